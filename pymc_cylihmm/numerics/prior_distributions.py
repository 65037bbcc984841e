"""The priors that a parameter can have. Each has two hyperparameters."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize_scalar

from pymc_cylihmm.numerics.bessel_exponential import draw_bessel_exponential
from pymc_cylihmm.numerics.jit import Matrix, compiled, inlined
from pymc_cylihmm.numerics.maths import Value, cos, exp, gammaln, log, log1p, log_i0e, wrap
from pymc_cylihmm.numerics.quadrature import bessel_exponential_log_normaliser
from pymc_cylihmm.numerics.variates import draw_beta, draw_gamma, draw_von_mises

ANY, AT_LEAST_ZERO, POSITIVE = "finite", "finite and at least 0", "finite and above 0"
FRACTION = "in [0, 1]"
PROPER_FRACTION = "in [0, 1)"


def within(value: Value, allowed: str) -> Value:
    tests = {
        ANY: abs(value) < math.inf,
        AT_LEAST_ZERO: value >= 0,
        POSITIVE: value > 0,
        FRACTION: (value >= 0) & (value <= 1),
        PROPER_FRACTION: (value >= 0) & (value < 1),
    }
    return tests[allowed]


def is_in_range(value: Value, allowed: str) -> bool:
    return bool(np.all(np.isfinite(value) & within(value, allowed)))


# The variates from which every prior is drawn.
_NORMAL, _GAMMA, _BETA, _VON_MISES, _BESSEL_EXPONENTIAL = range(5)


@compiled
def draw_variate(rng: Generator, variate: int, first: float, second: float) -> float:
    if variate == _NORMAL:
        return first + second * rng.standard_normal()
    if variate == _GAMMA:
        return draw_gamma(rng, first, second)
    if variate == _BETA:
        return draw_beta(rng, first, second)[0]
    if variate == _VON_MISES:
        return draw_von_mises(rng, first, second)
    return draw_bessel_exponential(rng, first, second)


class Prior(NamedTuple):
    first: Value
    second: Value
    log_normaliser: Value


@inlined
def prior_at(priors: Matrix, index: int) -> Prior:
    """In compiled code, priors are the rows of a matrix."""
    return Prior(priors[index, 0], priors[index, 1], priors[index, 2])


class PriorDistribution(Prior):
    """A distribution, and a map to unconstrained values, on which the generic moves are made."""

    arguments: ClassVar[dict[str, str]]  # each hyperparameter's name and range
    variate: ClassVar[int]
    support: ClassVar[str] = ANY

    @classmethod
    def of(cls, first: Value, second: Value) -> Self:
        return cls(first, second, cls.log_integral(first, second))

    @staticmethod
    def log_integral(first: Value, second: Value) -> Value:
        raise NotImplementedError

    @classmethod
    def check(cls, values: dict[str, Any]) -> None:
        """Refuse an improper prior. A value of None is not known yet."""
        for (name, value), allowed in zip(values.items(), cls.arguments.values(), strict=True):
            if value is not None and not is_in_range(value, allowed):
                raise ValueError(f"Priors: {name} must be {allowed}, but it is {value}.")

    def typical(self) -> float:
        """The mode of the unconstrained value."""

        def depth(u: float) -> float:
            value, log_slope = self.constrain(u)
            return -self.log_prior(value) - log_slope

        found = minimize_scalar(depth, bounds=(-30.0, 30.0), method="bounded")
        return self.constrain(found.x)[0]

    def log_prior(self, x: Value) -> Value:
        raise NotImplementedError

    def draw_value(self, rng: Generator) -> float:
        return self.from_variate(draw_variate(rng, self.variate, self.first, self.second))

    @staticmethod
    def from_variate(x: Value) -> Value:
        return x

    @staticmethod
    def scaled(x: Value, factor: Value) -> Value:
        """With the logarithm of a factor added to its unconstrained value."""
        return x * factor

    @classmethod
    def moved(cls, x: Value, by: Value) -> Value:
        """Through its usual link."""
        return cls.scaled(x, exp(by))

    def unconstrain(self, x: Value, near: Value) -> Value:
        return log(x)

    def constrain(self, u: Value) -> tuple[Value, Value]:
        """The value, and the logarithm of its derivative."""
        return exp(u), u


class _FractionPrior(PriorDistribution):
    @staticmethod
    def scaled(x: Value, factor: Value) -> Value:
        return x * factor / (1.0 - x + x * factor)

    def unconstrain(self, x: Value, near: Value) -> Value:
        return log(x / (1.0 - x))

    def constrain(self, u: Value) -> tuple[Value, Value]:
        x = 1.0 / (1.0 + exp(-u))
        return x, 2.0 * log(x) - u


class NormalLogarithmPrior(PriorDistribution):
    arguments: ClassVar = {"location": ANY, "spread": POSITIVE}
    variate, support = _NORMAL, POSITIVE
    from_variate = staticmethod(exp)

    @staticmethod
    def log_integral(location: Value, spread: Value) -> Value:
        return log(spread) + 0.5 * math.log(2 * math.pi)

    def log_prior(self, x: Value) -> Value:
        return -0.5 * ((log(x) - self.first) / self.second) ** 2 - log(x) - self.log_normaliser


class NormalPrior(PriorDistribution):
    """Unconstrained, it is in standard deviations, so that no move depends on a unit."""

    arguments, variate = NormalLogarithmPrior.arguments, _NORMAL
    log_integral = staticmethod(NormalLogarithmPrior.log_integral)  # type: ignore[assignment]

    @classmethod
    def moved(cls, x: Value, by: Value) -> Value:
        return x + by

    def log_prior(self, x: Value) -> Value:
        return -0.5 * self.unconstrain(x, x) ** 2 - self.log_normaliser

    def unconstrain(self, x: Value, near: Value) -> Value:
        return (x - self.first) / self.second

    def constrain(self, u: Value) -> tuple[Value, Value]:
        return self.first + self.second * u, log(self.second)


class DirectionPrior(PriorDistribution):
    """Von Mises; a concentration of 0 is uniform."""

    arguments: ClassVar = {"location": ANY, "concentration": AT_LEAST_ZERO}
    variate = _VON_MISES

    @staticmethod
    def log_integral(location: Value, concentration: Value) -> Value:
        return log_i0e(concentration) + math.log(2 * math.pi)

    @classmethod
    def moved(cls, x: Value, by: Value) -> Value:
        return x + by

    def log_prior(self, x: Value) -> Value:
        return self.second * (cos(x - self.first) - 1.0) - self.log_normaliser

    def unconstrain(self, x: Value, near: Value) -> Value:
        return near + wrap(x - near)

    def constrain(self, u: Value) -> tuple[Value, Value]:
        return wrap(u), 0.0


class BesselExponentialPrior(PriorDistribution):
    """Proportional to ``I0(x)**-rho * exp(-chi * x)``."""

    arguments: ClassVar = {"rho": AT_LEAST_ZERO, "chi": ANY}
    variate, support = _BESSEL_EXPONENTIAL, AT_LEAST_ZERO

    @staticmethod
    def log_integral(rho: Value, chi: Value) -> Value:
        return bessel_exponential_log_normaliser(rho, chi)

    @classmethod
    def check(cls, values: dict[str, Any]) -> None:
        super().check(values)
        rho, chi = values.values()
        if rho is not None and chi is not None and rho + chi <= 0:
            raise ValueError(
                f"Priors: {' + '.join(values)} must be above 0, or the prior is improper; they "
                f"are {rho} and {chi}."
            )

    def log_prior(self, x: Value) -> Value:
        return -self.first * log_i0e(x) - (self.first + self.second) * x - self.log_normaliser


class GammaPrior(PriorDistribution):
    arguments: ClassVar = {"shape": POSITIVE, "rate": POSITIVE}
    variate, support = _GAMMA, POSITIVE

    @staticmethod
    def log_integral(shape: Value, rate: Value) -> Value:
        return gammaln(shape) - shape * log(rate)

    def log_prior(self, x: Value) -> Value:
        return (self.first - 1.0) * log(x) - self.second * x - self.log_normaliser


class GammaReciprocalPrior(GammaPrior):
    """``1 / x`` is Gamma."""

    @staticmethod
    def from_variate(x: Value) -> Value:
        return 1.0 / x

    def log_prior(self, x: Value) -> Value:
        return -(self.first + 1.0) * log(x) - self.second / x - self.log_normaliser


class GammaOddsPrior(_FractionPrior, GammaPrior):  # type: ignore[misc]
    """``x / (1 - x)`` is Gamma."""

    support = PROPER_FRACTION

    @staticmethod
    def from_variate(x: Value) -> Value:
        return x / (1.0 + x)

    def log_prior(self, x: Value) -> Value:
        odds = x / (1.0 - x)
        kernel = (self.first - 1.0) * log(odds) - self.second * odds
        return kernel - 2.0 * log1p(-x) - self.log_normaliser


class BetaPrior(_FractionPrior):
    arguments: ClassVar = {"a": POSITIVE, "b": POSITIVE}
    variate, support = _BETA, FRACTION

    @staticmethod
    def log_integral(a: Value, b: Value) -> Value:
        return gammaln(a) + gammaln(b) - gammaln(a + b)

    def log_prior(self, x: Value) -> Value:
        return (self.first - 1.0) * log(x) + (self.second - 1.0) * log1p(-x) - self.log_normaliser


class WeightPrior(BetaPrior):
    support = PROPER_FRACTION


class Parameter(NamedTuple):
    """A parameter and its prior. A default of None is taken from the data."""

    name: str
    distribution: type[PriorDistribution]
    defaults: tuple[float | None, float | None]
    meaning: str
    stem: str = ""  # of its hyperparameters' names, if that is not its own
    # Whether its prior is that of a share of what the parameter before it leaves of 1.
    is_of_the_rest: bool = False

    @property
    def hyperparameters(self) -> tuple[str, ...]:
        return tuple(f"{self.stem or self.name}_{each}" for each in self.distribution.arguments)

    def prefixed(self, prefix: str) -> "Parameter":
        """NetCDF takes no "/" in a name."""
        name, stem = (f"{prefix}{x}".replace("/", "_") for x in (self.name, self.stem or self.name))
        return self._replace(name=name, stem=stem) if prefix else self

    def prior(self, values: dict[str, Value]) -> PriorDistribution:
        """With plain floats, as compiled code needs them."""
        return self.distribution(
            *map(float, self.distribution.of(*(values[x] for x in self.hyperparameters)))
        )


def hyperparameter_names(*parameters: Parameter) -> list[str]:
    return list(dict.fromkeys(name for each in parameters for name in each.hyperparameters))


def prior_matrix(parameters: Sequence[Parameter], values: dict[str, float]) -> np.ndarray:
    alike = [each._replace(name=each.stem or each.name) for each in parameters]
    priors = {each: each.prior(values) for each in set(alike)}
    return np.array([priors[each] for each in alike]).reshape(-1, 3)


def defaults_of(parameters: Iterable[Parameter]) -> dict[str, Any]:
    pairs = (zip(each.hyperparameters, each.defaults, strict=True) for each in parameters)
    return {name: default for pair in pairs for name, default in pair}
