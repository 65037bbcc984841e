"""The block's density under other families, memory and dynamics, and their default priors."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pymc_cylihmm as cy
from pymc_cylihmm.emissions.choosing import suit_emission
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.spec.options import Options
from pymc_cylihmm.spec.priors import resolve
from tests.designs import simulated
from tests.families import conditional
from tests.families.test_conditional import ANGLE, MAGNITUDE
from tests.families.test_conformance import PAIRS
from tests.fits import exact_data


def at_a_prior_draw(data, **options):
    """The values, and each variable's log density."""
    with pm.Model() as model:
        cy.CylindricalIHMM("", observed=data, **options)
    names = [rv.name for rv in model.free_RVs]
    point = dict(
        zip(names, pm.draw(model.free_RVs, random_seed=2, mode="FAST_COMPILE"), strict=True)
    )
    terms = model.compile_logp(sum=False, mode="FAST_COMPILE")(point)
    return point, dict(zip([*names, "observed"], terms, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pair", "widths"), list(zip(PAIRS, [(0, 0), (0.5, 1), (0, 1)], strict=False))
)
def test_the_observations(pair, widths):
    data = exact_data(
        ANGLE,
        MAGNITUDE,
        track=[0] * 7 + [1] * 4,
        angle_resolution=widths[0],
        magnitude_resolution=widths[1],
    )
    choices = {
        "angle_family": pair[0],
        "magnitude_family": pair[1],
        "memory": True,
        "coupled": True,
    }
    point, terms = at_a_prior_draw(data, n_states=1, priors=cy.Priors(shape_rate=1.0), **choices)
    emission = suit_emission(data, **choices)
    theta = np.array([point[each.name] for each in emission.parameters])
    expected = np.multiply(*conditional.tables(emission, theta, ANGLE, MAGNITUDE, widths, (0, 7)))
    np.testing.assert_allclose(np.exp(terms["observed"]), expected[:, 0], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "fields"), [({"n_states": 3}, {}), ({"max_states": 30}, {"gamma_shape": 120.0})]
)
def test_the_path_and_the_slopes(options, fields):
    data = exact_data(np.ones(30), np.ones(30), covariates={"z": np.sin(np.arange(30))})
    priors = cy.Priors(slope_spread=0.8, **fields)
    point, terms = at_a_prior_draw(data, transition_formula="z", priors=priors, **options)
    path, slopes = point["states"].astype(int), point["slopes"]
    logits = np.einsum("tom,tm->to", slopes[path[:-1]], Design("z", data).on_steps(data)[1:])
    if "n_states" in options:
        moves = special.softmax(logits, axis=1)[np.arange(29), path[1:]]
    else:
        holding = special.expit(logits[:, 0])
        moves = holding * (path[1:] == path[:-1])
        moves += (1 - holding) * point["transition"][path[:-1], path[1:]]
    assert len(set(path)) > 1
    assert terms["states"] == pytest.approx(np.log(point["beta"][path[0]]) + np.log(moves).sum())
    assert terms["slopes"] == pytest.approx(stats.norm.logpdf(slopes[slopes != 0], 0, 0.8).sum())


def test_a_finite_chains_weights_and_transitions():
    point, terms = at_a_prior_draw(
        simulated(2, 9)[0], n_states=3, sticky=True, priors=cy.Priors(alpha_shape=30)
    )
    beta, sticking = point["beta"][:3], point["stickiness"]
    shapes = point["alpha"] * ((1 - sticking) * beta + sticking * np.eye(3))
    assert terms["beta"] == pytest.approx(stats.dirichlet.logpdf(beta, np.ones(3)))
    assert terms["transition"] == pytest.approx(
        sum(map(stats.dirichlet.logpdf, point["transition"][:, :3], shapes))
    )


@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_default_priors_follow_the_unit(pair):
    data, draws = simulated(4, 300)[0], []
    for unit in (1.0, 1000.0):
        scaled = exact_data((data.angle + np.log(unit)) % (2 * np.pi), unit * data.magnitude)
        description = Options(angle_family=pair[0], magnitude_family=pair[1]).describe(scaled)
        values, rng = resolve("auto", description), np.random.default_rng(0)
        angle, magnitude = (
            np.array([[x.prior(values).draw_value(rng) for _ in range(9)] for x in each.parameters])
            for each in description.emission.streams
        )
        family = description.emission["magnitude"].family
        draws.append([angle[1], family.quantile(magnitude, np.array(0.8)) / unit])
    np.testing.assert_allclose(*draws, rtol=1e-6)


@pytest.mark.parametrize(
    ("field", "options"), [("rho_rate", {}), ("gamma_rate", {"n_states": 2}), ("sticky_a", {})]
)
def test_a_prior_that_is_not_in_use_is_not_ignored_silently(field, options):
    data, priors = simulated(2, 9)[0], cy.Priors(**{field: 2.0})
    with pytest.warns(UserWarning, match=f"{field} belong to a family or an option"), pm.Model():
        cy.CylindricalIHMM("x", observed=data, priors=priors, **options)
