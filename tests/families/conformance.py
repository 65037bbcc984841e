"""What every family must satisfy. Each check takes an instance of it."""

import functools

import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy import stats

from pymc_cylihmm.families.family import AngleFamily
from pymc_cylihmm.families.rounding import impute_angle, impute_magnitude
from tests.enumeration import SPREAD, Enumeration, partition_features
from tests.families import conditional, reference
from tests.monte_carlo import assert_follows, assert_matches
from tests.sampler.chains import SCHEDULES, THIN, new_chain, sample_paths
from tests.sampler.test_enumeration import CASES


def is_angular(family):
    return isinstance(family, AngleFamily)


def some_parameters(family):
    return reference.spread_over(family.parameters, 3).T


def some_values(family, theta):
    if is_angular(family):
        return np.linspace(-7, 7, 23)
    return reference.scipy("ppf", family, theta, np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9]))


def check_the_density_integrates_to_one(family):
    for theta in some_parameters(family):
        if is_angular(family):
            grid, tilt = np.linspace(0, 2 * np.pi, 4000, endpoint=False), 0.0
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
                np.exp(family.log_mass(theta, x, 0.3)),
                winding(x + 0.15) - winding(x - 0.15),
                atol=1e-9,
            )
            continue
        scipy = functools.partial(
            lambda method, *x, t=theta: reference.scipy(method, family, t, *x)
        )
        close(family.log_pdf(theta, np.log(x)), scipy("logpdf", x))
        close(family.cdf(theta, np.r_[0, x]), scipy("cdf", np.r_[0, x]))
        close(family.quantile(theta, scipy("cdf", x[:-1])), x[:-1])
        close(np.exp(family.log_mass(theta, 0 * x, x)), scipy("cdf", x))
        close(np.exp(family.log_mass(theta, x, 2 * x)), scipy("sf", x) - scipy("sf", 2 * x))
        close(family.mean(theta), scipy("mean"))


def check_the_graph(family):
    """The same values, with a finite gradient, also for an interval that reaches 0."""
    inputs, value = [pt.dvector() for _ in family.parameters], pt.dvector()

    def densities(theta, x, log):
        if is_angular(family):
            return family.log_pdf(theta, x), family.log_mass(theta, x, 0.3)
        return family.log_pdf(theta, log(x)), family.log_mass(theta, x * (x > x[2]), 2 * x)

    outputs = densities(inputs, value, pt.log)
    gradient = pt.grad(sum(each.sum() for each in outputs), value)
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
        assert_follows(cdf(family.draw(rng, np.outer(theta, np.ones(4000)))), "uniform")
        if not is_angular(family):
            assert_follows(
                cdf(np.exp([family.draw_log(rng, theta) for _ in range(4000)])), "uniform"
            )


def check_rounded_values(family, points=None):
    """The values behind rounded ones follow the density within their cell."""
    rng, n = np.random.default_rng(0), 800
    for theta in some_parameters(family)[:3] if points is None else np.array(points):
        c = family.coefficients(theta)
        if is_angular(family):
            for middle in theta[0] + np.array([0.1, -1.0, 3.0, -np.pi]):
                pairs = [impute_angle(rng, family, c, theta[0], middle, 0.8) for _ in range(n)]
                offsets = np.angle(np.dot(pairs, [1, 1j]) / np.exp(1j * middle))
                assert_follows(
                    offsets,
                    _within(lambda x, t=theta, m=middle: family.log_pdf(t, m + x), -0.4, 0.4),
                )
            continue

        def draws(p_zero, low, high, c=c, theta=theta):
            return np.array(
                [impute_magnitude(rng, family, c, theta, p_zero, low, high) for _ in range(n)]
            )

        density = functools.partial(reference.scipy, "logpdf", family, theta)
        assert_follows(
            np.exp(draws(0.0, np.log(0.5), np.log(1.5))[:, 1]), _within(density, 0.5, 1.5)
        )
        cdf = distribution_function(family, theta)
        assert_follows(cdf(np.exp(draws(0.0, -np.inf, 0.0)[:, 1])) / cdf(np.ones(1)), "uniform")
        zeros = int(np.sum(draws(0.1, -np.inf, 0.0)[:, 0] == 0))
        assert stats.binomtest(zeros, n, 0.1 / (0.1 + 0.9 * cdf(np.ones(1))[0])).pvalue > 1e-5


def _within(log_density, low, high):
    grid = np.linspace(low, high, 100_001)
    heights = log_density((grid[1:] + grid[:-1]) / 2)
    levels = np.r_[0, np.exp(heights - heights.max()).cumsum()]
    return lambda x: np.interp(x, grid, levels / levels[-1])


FORMULA_CHECKS = [
    check_the_density_integrates_to_one,
    check_agreement_with_scipy,
    check_the_graph,
    check_draws,
    check_rounded_values,
]


def check_enumeration(emission, case, schedules=tuple(SCHEDULES)):
    (series, options), rng = CASES[case], np.random.default_rng(1)
    widths = options.get("widths", (0, 0))
    if emission.is_conditional:
        evidence = conditional.evidence_of(emission, *series, widths, options.get("starts", (0,)))
    else:
        evidence = reference.evidence_of(emission, *series, widths)
    exact = Enumeration(*series, SPREAD, **options, emission=evidence).expectations()
    for name in schedules:
        chain = new_chain(rng, *series, reference.HYPERPARAMETERS, **options, emission=emission)
        assert_matches(
            partition_features(sample_paths(rng, chain, SCHEDULES[name], 10_000, THIN[name])), exact
        )
