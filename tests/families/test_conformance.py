"""The conformance suite, over every listed family."""

import itertools

import numpy as np
import pytest

from pymc_cylihmm.emissions.choosing import FAMILIES, choose_emission, families_of
from pymc_cylihmm.emissions.stream import ZERO
from pymc_cylihmm.spec.priors import DEFAULTS
from tests.enumeration import SPREAD, Enumeration
from tests.families import conformance, reference
from tests.monte_carlo import assert_follows
from tests.sampler.joint import WIDTHS, check_prior_is_kept
from tests.sampler.test_enumeration import CASES

_ANGLES, _MAGNITUDES = map(families_of, ("angle", "magnitude"))
# As many pairs as hold every family.
_CYCLED = zip(itertools.cycle(_ANGLES), itertools.cycle(_MAGNITUDES))
PAIRS = list(itertools.islice(_CYCLED, max(len(_ANGLES), len(_MAGNITUDES))))
PARAMETERS = list(dict.fromkeys([ZERO, *(x for family in FAMILIES for x in family().parameters)]))


@pytest.mark.slow
@pytest.mark.parametrize("check", conformance.FORMULA_CHECKS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_formulas(family, check):
    check(family())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("von_mises", [(0.0, 0.0), (0.0, 2000.0)]),
        ("wrapped_cauchy", [(0.0, 0.995)]),
        ("gamma", [(0.3, 1.0), (900.0, 800.0), (50.0, 1.0), (2.0, 300.0)]),
        ("weibull", [(0.3, 1.0), (40.0, 1.1), (6.0, 0.2)]),
        ("lognormal", [(2.0, 0.1), (-3.0, 0.1)]),
    ],
)
def test_rounded_values_under_steep_densities(name, points):
    conformance.check_rounded_values((_ANGLES | _MAGNITUDES)[name](), points)


@pytest.mark.parametrize("family", [*_ANGLES.values(), *_MAGNITUDES.values()])
def test_shared_names_of_hyperparameters_share_their_defaults(family):
    for each in family.parameters:
        assert each.defaults == tuple(DEFAULTS[name] for name in each.hyperparameters)


@pytest.mark.parametrize("parameter", PARAMETERS, ids=lambda each: each.name)
def test_the_priors(parameter, rng):
    distribution, expected = (
        parameter.prior(reference.HYPERPARAMETERS),
        reference.prior_of(parameter),
    )
    assert_follows([distribution.draw_value(rng) for _ in range(3000)], expected.cdf)
    x = expected.ppf(np.array([0.1, 0.5, 0.9]))
    slopes = (expected.cdf(x + 1e-3) - expected.cdf(x - 1e-3)) / 2e-3
    np.testing.assert_allclose(np.exp(distribution.log_prior(x)), slopes, rtol=2e-3)
    for value in x:
        u = distribution.unconstrain(value, value)
        assert distribution.constrain(u)[0] == pytest.approx(value)
        assert np.log((distribution.constrain(u + 1e-6)[0] - value) / 1e-6) == pytest.approx(
            distribution.constrain(u)[1], abs=1e-4
        )


@pytest.mark.parametrize("case", ["complete", "rounded"])
def test_the_two_enumerators_agree(case):
    series, options = CASES[case]
    evidence = reference.evidence_of(choose_emission(), *series, options.get("widths", (0, 0)))
    by_points, by_formula = (
        Enumeration(*series, SPREAD, **options, emission=x) for x in (evidence, None)
    )
    np.testing.assert_allclose(by_points.expectations(), by_formula.expectations(), atol=1e-3)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("pair", PAIRS[1:], ids="-".join)
def test_the_sampler_is_exact(pair):
    """`tests/sampler` holds the default pair to the same checks."""
    for case in ("complete", "zeros, missing, sequences", "rounded"):
        conformance.check_enumeration(choose_emission(*pair), case)
    for kind, schedule in zip(WIDTHS, ("beam", "all"), strict=True):
        check_prior_is_kept(kind, schedule, choose_emission(*pair))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_density_beyond_floating_point_is_an_error_and_no_endless_search(rng):
    family = choose_emission("wrapped_cauchy")["angle"].family
    with pytest.raises(FloatingPointError, match="beyond floating point"):
        conformance.imputed(rng, family, (0.0, 1.0), 1.0, 0.8)
