"""What every family must satisfy. Each check takes an instance of it."""

import functools

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy import stats

from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.families.family import AngleFamily, MagnitudeFamily
from pymc_cylihmm.emissions.families.supports import REAL, UNIT_INTERVAL
from pymc_cylihmm.emissions.kernel import assembly
from pymc_cylihmm.emissions.kernel.emitter import set_column
from pymc_cylihmm.emissions.kernel.imputation import impute
from pymc_cylihmm.emissions.stream import Recorded, Stream
from tests.enumeration import SPREAD, Enumeration, partition_features
from tests.families import conditional, reference
from tests.monte_carlo import assert_follows, assert_matches
from tests.sampler.chains import SCHEDULES, THIN, bare_chain, new_chain, observe, sample_paths
from tests.sampler.test_enumeration import CASES

_INSIDE = (np.arange(20_000) + 0.5) / 20_000


def is_angular(family):
    return isinstance(family, AngleFamily)


def is_positive(family):
    return isinstance(family, MagnitudeFamily)


def some_parameters(family):
    return reference.spread_over(family.parameters, 3).T


def some_values(family, theta):
    if is_angular(family):
        return np.linspace(-7, 7, 23)
    if not is_positive(family):
        return reference.scipy("ppf", family, theta, np.array([0.01, 0.3, 0.5, 0.7, 0.8]))
    return reference.scipy("ppf", family, theta, np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9]))


def check_the_density_integrates_to_one(family):
    for theta in some_parameters(family):
        if is_angular(family):
            grid, tilt = np.linspace(0, 2 * np.pi, 4000, endpoint=False), 0.0
        elif family.support.is_discrete:
            grid, tilt = np.arange(len(getattr(family, "levels", range(999))), dtype=float), 0.0
        elif family.support is REAL:
            grid, tilt = np.linspace(-200, 200, 72_001), 0.0
        elif family.support is UNIT_INTERVAL:
            # Doubles near 1 are too few for a density that rises there, so it is made to fall.
            theta, grid, tilt = (theta[0], 4 / min(theta[0], 1 - theta[0])), _INSIDE, 0.0
        else:
            grid = tilt = np.linspace(-300, 60, 72_001)
        with np.errstate(over="ignore"):
            mass = np.exp(family.log_pdf(theta, grid) + tilt).sum() * (grid[1] - grid[0])
        np.testing.assert_allclose(mass, 1, rtol=1e-7)


def check_agreement_with_scipy(family):
    close = functools.partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-14)
    for theta in some_parameters(family):
        x = some_values(family, theta)
        if is_angular(family):
            winding = functools.partial(reference.winding, family, theta)
            close(np.exp(family.log_pdf(theta, x)), reference.angle_density(family, theta, x))
            close(family.winding(theta, x), winding(x), atol=1e-9)
            turn = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
            density = reference.angle_density(family, theta, theta[0] + turn)
            close(family.resultant(theta), np.average(np.cos(turn), weights=density))
            close(
                np.exp(family.log_cell(theta, x, 0.3)),
                winding(x + 0.15) - winding(x - 0.15),
                atol=1e-9,
            )
            continue
        scipy = functools.partial(
            lambda method, *x, t=theta: reference.scipy(method, family, t, *x)
        )
        close(family.log_pdf(theta, family.support.coordinate(x)), scipy("logpdf", x))
        close(family.cdf(theta, x), scipy("cdf", x))
        for name, value in family.means(theta).items():
            close(value, scipy("mean") if name == "mean" else scipy("pdf", int(name[2:])))
        if family.support.can_round:
            close(
                np.exp(family.log_cell(theta, x, 0.3)),
                scipy("sf", x - 0.15) - scipy("sf", x + 0.15),
            )
        if not is_positive(family):
            continue
        close(family.cdf(theta, np.r_[0, x]), scipy("cdf", np.r_[0, x]))
        close(family.quantile(theta, scipy("cdf", x[:-1])), x[:-1])
        close(np.exp(family.log_mass(theta, 0 * x, x)), scipy("cdf", x))
        close(np.exp(family.log_mass(theta, x, 2 * x)), scipy("sf", x) - scipy("sf", 2 * x))


def check_the_graph(family):
    """The same values, with a finite gradient, also for an interval that reaches 0."""
    inputs, value = [pt.dvector() for _ in family.parameters], pt.dvector()

    def densities(theta, x, log):
        if not family.support.can_round:
            return (family.log_pdf(theta, x),)
        if not is_positive(family):
            return family.log_pdf(theta, x), family.log_cell(theta, x, 0.3)
        return family.log_pdf(theta, log(x)), family.log_mass(theta, x * (x > x[2]), 2 * x)

    outputs = densities(inputs, value, pt.log)
    gradient = pt.grad(
        sum(each.sum() for each in outputs), inputs[0] if family.support.is_discrete else value
    )
    evaluate = pytensor.function([*inputs, value], [*outputs, gradient], mode="FAST_COMPILE")
    for theta in some_parameters(family):
        x = some_values(family, theta)
        *found, slopes = evaluate(*np.outer(theta, np.ones(len(x))), x)
        np.testing.assert_allclose(found, densities(theta, x, np.log), rtol=1e-6, atol=1e-9)
        assert np.isfinite(slopes).all()


def distribution_function(family, theta):
    if is_angular(family):
        return lambda x: family.winding(theta, x) % 1
    return lambda x: family.cdf(theta, x)


def check_draws(family):
    rng = np.random.default_rng(0)
    for theta in some_parameters(family):
        cdf = distribution_function(family, theta)
        draws = family.draw(rng, np.outer(theta, np.ones(4000)))
        if family.support.is_discrete:
            assert_follows(rng.uniform(cdf(draws - 1.0), cdf(draws * 1.0)), "uniform")
        elif family.support is UNIT_INTERVAL:
            assert_matches(draws[:, None] < [0.1, 0.5, 0.9], cdf(np.array([0.1, 0.5, 0.9])))
        else:
            assert_follows(cdf(draws), "uniform")


@numba.njit
def _take_state(emitter, theta):
    set_column(emitter, 0, theta)


def imputed(rng, family, theta, value, width, p_zero=None, count=800):
    """The coordinates behind a rounded value. NaN stands for a true zero."""
    stream = Stream("x", family, has_zeros=p_zero is not None)
    emission = Emission((stream,))
    thetas = np.array([[*theta, *[p_zero] * stream.has_zeros]], float)
    emitter = assembly.new_emitter(emission, count, 8)
    columns = {"x": Recorded(np.full(count, float(value)), width, stream.support.no_effect)}
    assembly.observe(emitter, emission, columns, columns, np.zeros(count, bool))
    _take_state(emitter, thetas[0])
    impute(rng, emitter, thetas, np.zeros(count, np.uint8), 0, 1)
    flag, first, *rest = emitter.features[:count, emitter.parts[0].first_sum :].T
    return np.arctan2(rest[0], first) if is_angular(family) else np.where(flag, first, np.nan)


def check_rounded_values(family, points=None):
    """The values behind rounded ones follow the density within their cell."""
    rng, n = np.random.default_rng(0), 800
    for theta in some_parameters(family)[:3] if points is None else np.array(points):
        if is_angular(family):
            for middle in theta[0] + np.array([0.1, -1.0, 3.0, -np.pi]):
                offsets = np.angle(np.exp(1j * (imputed(rng, family, theta, middle, 0.8) - middle)))
                assert_follows(
                    offsets,
                    _within(lambda x, t=theta, m=middle: family.log_pdf(t, m + x), -0.4, 0.4),
                )
        elif family.support.can_round:
            draws = functools.partial(imputed, rng, family, theta)
            density = functools.partial(reference.scipy, "logpdf", family, theta)
            back = np.exp if is_positive(family) else np.array
            assert_follows(back(draws(1.0, 1.0)), _within(density, 0.5, 1.5))
        if is_positive(family):
            cdf = distribution_function(family, theta)
            assert_follows(cdf(np.exp(draws(0.0, 2.0, 0.0))) / cdf(np.ones(1)), "uniform")
            zeros = int(np.isnan(draws(0.0, 2.0, 0.1)).sum())
            assert stats.binomtest(zeros, n, 0.1 / (0.1 + 0.9 * cdf(np.ones(1))[0])).pvalue > 1e-5


def _within(log_density, low, high):
    grid = np.linspace(low, high, 100_001)
    heights = log_density((grid[1:] + grid[:-1]) / 2)
    levels = np.r_[0, np.exp(heights - heights.max()).cumsum()]
    return lambda x: np.interp(x, grid, levels / levels[-1])


def check_the_gradient(family):
    """The sampler's own, of a whole finite chain, against differences of its density."""
    rng, theta = np.random.default_rng(0), some_parameters(family)[1]
    values = reference.draw(rng, family, np.outer(theta, np.ones(21)))
    values[3] = np.nan
    emission = Emission((Stream("x", family),))
    chain = bare_chain(emission, DYNAMICS["finite"](), reference.HYPERPARAMETERS, [9, 21], 2, None)
    observe(chain, [np.clip(values, 0.01, 0.99) if family.support is UNIT_INTERVAL else values])
    chain.start(rng, np.arange(21) % 2)
    assert_gradient_matches(chain)


def assert_gradient_matches(chain):
    marginal = chain.kernel.marginal
    chain.log_posterior()
    point, gradient = marginal.point.copy(), marginal.gradient.copy()
    is_free = chain.is_free & np.isfinite(point)
    steps = 1e-5 * np.eye(len(point))[is_free]
    slopes = [
        (chain.log_posterior(point + x) - chain.log_posterior(point - x)) / 2e-5 for x in steps
    ]
    np.testing.assert_allclose(gradient[is_free], slopes, rtol=1e-4, atol=1e-5)


FORMULA_CHECKS = [
    check_the_density_integrates_to_one,
    check_agreement_with_scipy,
    check_the_graph,
    check_draws,
    check_rounded_values,
    check_the_gradient,
]


def check_enumeration(emission, case, schedules=tuple(SCHEDULES)):
    (series, options), rng = CASES[case], np.random.default_rng(1)
    widths = options.get("widths", (0, 0))
    if emission["angle"].wrappers or emission.memory:
        evidence = conditional.evidence_of(emission, *series, widths, options.get("starts", (0,)))
    else:
        evidence = reference.evidence_of(emission, *series, widths)
    exact = Enumeration(*series, SPREAD, **options, emission=evidence).expectations()
    for name in schedules:
        chain = new_chain(rng, *series, reference.HYPERPARAMETERS, **options, emission=emission)
        assert_matches(
            partition_features(sample_paths(rng, chain, SCHEDULES[name], 10_000, THIN[name])), exact
        )
