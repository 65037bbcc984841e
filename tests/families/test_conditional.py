"""Memory and coupling: their densities, their draws and the sampler."""

import numpy as np
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.given.likelihood import Densities
from tests.families import conditional, conformance, reference
from tests.families.test_conformance import PAIRS
from tests.monte_carlo import assert_follows
from tests.sampler.joint import WIDTHS, check_prior_is_kept

NAN = np.nan
OPTIONS = [{"memory": True}, {"coupled": True}, {"memory": True, "coupled": True}]
OPTIONS += [{"memory": "angle"}, {"memory": "magnitude"}]
# With a calm, missing values, a gap before row 7, and a second track from row 9.
ANGLE = [0.5, 1.0, NAN, 2.0, NAN, 3.0, 3.5, 3.0, 6.0, 0.5, 0.0]
MAGNITUDE = [2.0, 3.0, 0.0, 1.0, 2.0, NAN, 4.0, 1.0, 1.0, 3.0, 2.0]


def test_memory_of_one_stream():
    for name in ("angle", "magnitude"):
        emission = choose_emission(memory=name)
        assert [x.name for x in emission.parameters if "memory" in x.name] == [f"{name}_memory"]
        assert emission.choices["memory"] == name
    with pytest.raises(ValueError, match='"angle" or "magnitude", not \'speed\''):
        choose_emission(memory="speed")


def given(emission, theta):
    values = {each.name: x for each, x in zip(emission.all_parameters, theta, strict=True)}
    count = theta.shape[1]
    return cy.Parameters(transition=np.eye(count), **emission.choices | values)


@pytest.mark.parametrize("widths", [(0, 0), (0.5, 1.0)])
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_the_densities_are_the_stated_ones(pair, options, widths):
    emission = choose_emission(*pair, has_zeros=True, typical_magnitude=1.7, **options)
    theta = reference.spread_over(emission.parameters, 3)
    data = cy.CylindricalData(
        ANGLE,
        MAGNITUDE,
        time=[*range(7), 9, 10, 0, 1],
        track=[0] * 9 + [1] * 2,
        angle_resolution=widths[0],
        magnitude_resolution=widths[1],
    )
    expected = conditional.tables(emission, theta, ANGLE, MAGNITUDE, widths, (0, 7, 9))
    found = np.exp([Densities(emission, data).of_stream(each, theta) for each in emission.streams])
    found[0, ~np.isnan(ANGLE)] *= widths[0] or 1.0
    found[1, np.greater(MAGNITUDE, 0)] *= widths[1] or 1.0
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_simulated_rows_follow_the_row_before(pair, options):
    emission = choose_emission(*pair, has_zeros=True, typical_magnitude=1.7, **options)
    theta = reference.spread_over(emission.parameters, 3)[:, 1:2]
    theta[-1] = 0.2  # calms, of which a draw from the prior may give too few or too many
    data = cy.simulate(given(emission, theta), 4000, random_seed=0)[0]
    (of_angle, of_magnitude, _), x, y = reference.split(emission, theta), data.angle, data.magnitude

    own = conditional.angle_parameters(emission["angle"], of_angle, x[:-1], y[1:])
    levels = reference.winding(emission["angle"].family, own, np.nan_to_num(x[1:])) % 1
    own, level, moved, power = conditional.magnitude_map(
        emission["magnitude"], of_magnitude, y[:-1]
    )
    back = level * (y[1:] / moved) ** power
    for is_after_calm in (False, True):
        rows = (y[1:] > 0) & ((y[:-1] == 0) == is_after_calm)
        assert rows.sum() > 100
        assert_follows(levels[rows], "uniform")
        assert_follows(
            reference.scipy("cdf", emission["magnitude"].family, own, back[rows]), "uniform"
        )


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(("pair", "options"), [(PAIRS[0], OPTIONS[0]), (PAIRS[1], OPTIONS[2])])
def test_the_sampler_is_exact(pair, options):
    emission = choose_emission(*pair, typical_magnitude=1.7, **options)
    for case in ("complete", "zeros, missing, sequences", "rounded"):
        conformance.check_enumeration(emission, case, ("beam", "split-merge", "all"))
    # Unrounded, a magnitude from the prior can couple to a spread of angles that no double holds.
    for kind in list(WIDTHS)[1:] if "coupled" in options else WIDTHS:
        check_prior_is_kept(kind, "all", emission)


@pytest.mark.slow
@pytest.mark.once
def test_the_sampler_is_exact_with_memory_of_the_magnitude_alone():
    emission = choose_emission(memory="magnitude")
    conformance.check_enumeration(emission, "zeros, missing, sequences", ("all",))
