"""The families and their priors as SciPy has them. It shares no formula with the package."""

import functools
from types import SimpleNamespace

import numpy as np
from scipy import stats

from tests.densities import BesselExponentialByQuadrature
from tests.enumeration import SPREAD

TURN = 2 * np.pi


class ThreeLevels(stats.rv_discrete):
    def _pmf(self, k, first, second):
        return np.select([k == 0, k == 1], [first, second], 1 - first - second)

    def _rvs(self, first, second, size, random_state):
        level = random_state.random(size)
        return 1 * (level > first) + (level > first + second)


THREE_LEVELS = ThreeLevels(b=2)
# An angle's distribution is that of its offset from `mu`.
DISTRIBUTIONS = {
    "von_mises": lambda mu, kappa: (stats.vonmises, (kappa,), 0.0, 1.0),
    "wrapped_cauchy": lambda mu, rho: (stats.wrapcauchy, (rho,), 0.0, 1.0),
    "gamma": lambda shape, rate: (stats.gamma, (shape,), 0.0, 1 / rate),
    "weibull": lambda shape, scale: (stats.weibull_min, (shape,), 0.0, scale),
    "lognormal": lambda meanlog, sdlog: (stats.lognorm, (sdlog,), 0.0, np.exp(meanlog)),
    "normal": lambda mean, sd: (stats.norm, (), mean, sd),
    "student_t": lambda mean, scale, df: (stats.t, (df,), mean, scale),
    "negative_binomial": lambda mean, size: (stats.nbinom, (size, size / (size + mean)), 0.0, None),
    "binomial": lambda p: (stats.binom, (5, p), 0.0, None),
    "beta": lambda mean, size: (stats.beta, (mean * size, (1 - mean) * size), 0.0, 1.0),
    "poisson": lambda mean: (stats.poisson, (mean,), 0.0, None),
    "bernoulli": lambda p: (stats.bernoulli, (p,), 0.0, None),
    "categorical": lambda a, b, c: (THREE_LEVELS, (a / (a + b + c), b / (a + b + c)), 0.0, None),
}
_PAIRS = {"location": 0.2, "spread": 0.9, "shape": 2.4, "rate": 1.7, "a": 1.3, "b": 1.9}


class _Hyperparameters(dict):
    def __missing__(self, name):
        own = name.partition("_")[2]
        return self.get(own) or _PAIRS[name.rpartition("_")[2]]


# With a wider coupling, a Weibull magnitude from the prior can round a wrapped Cauchy's rho to 1.
HYPERPARAMETERS = _Hyperparameters(
    SPREAD,
    df_shape=30.0,
    df_rate=4.0,
    coupling_spread=0.35,
    standard_location=0.0,
    standard_spread=1.0,
)


def scipy(method, family, theta, *x):
    """Not through a frozen distribution, which is slow to make."""
    distribution, shapes, location, scale = DISTRIBUTIONS[family.name](*theta)
    if scale is None:
        return getattr(distribution, method.replace("pdf", "pmf"))(*x, *shapes)
    return getattr(distribution, method)(*x, *shapes, loc=location, scale=scale)


def angle_density(family, theta, angle):
    return scipy("pdf", family, theta, (angle - theta[0]) % TURN)


def winding(family, theta, angle):
    turns, offset = np.divmod(angle - theta[0], TURN)
    return turns + scipy("cdf", family, theta, offset) - scipy("cdf", family, theta, 0.0)


def draw(rng, family, theta):
    distribution, shapes, location, scale = DISTRIBUTIONS[family.name](*theta)
    size, shapes = np.broadcast(*theta).shape, np.broadcast_arrays(*shapes, *theta)[: len(shapes)]
    standard = distribution._rvs(*shapes, size=size, random_state=rng)
    return location + standard * (1.0 if scale is None else scale)


def split(emission, theta):
    """The parameters of the angle and of the magnitude, and the chance of a zero."""
    of_angle, of_magnitude, *_ = emission.split(theta).values()
    if emission["magnitude"].has_zeros:
        return of_angle, of_magnitude[:-1], of_magnitude[-1]
    return of_angle, of_magnitude, 0.0


def draw_others(rng, emission, theta):
    """The added streams, each with a value missing."""
    thetas = emission.split(theta)
    series = [draw(rng, x.family, thetas[x.name]) for x in emission.streams[2:]]
    for index, values in enumerate(series):
        values[index] = np.nan
    return series


def draw_series(rng, emission, theta, widths):
    of_angle, of_magnitude, p_zero = split(emission, theta)
    angle = of_angle[0] + draw(rng, emission["angle"].family, of_angle)
    magnitude = draw(rng, emission["magnitude"].family, of_magnitude) * (
        rng.random(len(angle)) > p_zero
    )
    return [
        w * np.round(x / w) if w else x for x, w in zip((angle, magnitude), widths, strict=True)
    ]


def _tabulated(grid, levels):
    return SimpleNamespace(
        cdf=lambda x: np.interp(x, grid, levels), ppf=lambda p: np.interp(p, levels, grid)
    )


def _transformed(base, forward, back):
    return SimpleNamespace(cdf=lambda x: base.cdf(back(x)), ppf=lambda p: forward(base.ppf(p)))


def _direction(location, concentration):
    grid = np.linspace(-np.pi, np.pi, 20_001)
    levels = stats.vonmises.cdf(grid, concentration, location)
    return _tabulated(grid, levels - levels[0])


def _bessel_exponential(rho, chi):
    grid = np.r_[0, np.geomspace(1e-6, 200, 20_000)]
    return _tabulated(grid, BesselExponentialByQuadrature(rho, chi).cdf(grid))


PRIORS = {
    "NormalPrior": stats.norm,
    "NormalLogarithmPrior": lambda location, spread: stats.lognorm(spread, scale=np.exp(location)),
    "DirectionPrior": _direction,
    "BesselExponentialPrior": _bessel_exponential,
    "GammaPrior": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "GammaReciprocalPrior": lambda shape, rate: stats.invgamma(shape, scale=rate),
    "GammaOddsPrior": lambda shape, rate: _transformed(
        stats.gamma(shape, scale=1 / rate), lambda odds: odds / (1 + odds), lambda x: x / (1 - x)
    ),
    "BetaPrior": stats.beta,
    "WeightPrior": stats.beta,
}


@functools.cache
def prior_of(parameter, values=None):
    return PRIORS[parameter.distribution.__name__](
        *values or (HYPERPARAMETERS[x] for x in parameter.hyperparameters)
    )


def spread_over(parameters, log_count):
    """Points that follow the priors, more evenly than random ones: (parameters, points)."""
    levels = stats.qmc.Sobol(len(parameters), seed=0).random_base2(log_count).T
    return np.array([prior_of(each).ppf(p) for each, p in zip(parameters, levels, strict=True)])


def evidence_of_stream(stream, values, width=0.0):
    theta, values = spread_over(stream.parameters, 16), np.array(values, float)[:, None]
    table = scipy("pdf", stream.family, theta, np.nan_to_num(values))
    if stream.is_circular:
        table = angle_density(stream.family, theta, np.nan_to_num(values))
    if width:
        low, high = (scipy("cdf", stream.family, theta, values + x / 2) for x in (-width, width))
        table = high - low
    table = np.where(np.isnan(values), 1.0, table)
    return lambda steps: table[steps].prod(axis=0).mean()


def evidence_of(emission, angle, magnitude, widths):
    """The density of any set of steps in one state, with its parameters integrated out."""
    angle, magnitude = (np.array(x, float)[:, None] for x in (angle, magnitude))
    family, half = emission["angle"].family, widths[0] / 2
    theta = spread_over(family.parameters, 16)
    circular = angle_density(family, theta, angle)
    if half:
        known = np.nan_to_num(angle)
        circular = winding(family, theta, known + half) - winding(family, theta, known - half)

    family, half = emission["magnitude"].family, widths[1] / 2
    *theta, p_zero = spread_over(emission["magnitude"].all_parameters, 16)
    p_zero *= 0 in magnitude
    linear = scipy("pdf", family, theta, np.where(magnitude > 0, magnitude, -1.0))
    if half:
        linear = scipy("cdf", family, theta, magnitude + half) - scipy(
            "cdf", family, theta, magnitude - half
        )
    linear = p_zero * (magnitude == 0) + (1 - p_zero) * linear

    tables = np.where(np.isnan(angle), 1.0, circular), np.where(np.isnan(magnitude), 1.0, linear)
    return lambda steps: np.prod([table[steps].prod(axis=0).mean() for table in tables])
