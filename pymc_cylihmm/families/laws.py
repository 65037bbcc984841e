"""The priors that a parameter can have. Each has two hyperparameters."""

import math
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize_scalar

from pymc_cylihmm.numerics.bessel_exponential import draw_bessel_exponential
from pymc_cylihmm.numerics.compilation import inlined_method, method
from pymc_cylihmm.numerics.maths import Value, cos, gammaln, log, log1p, log_i0e
from pymc_cylihmm.numerics.quadrature import bessel_exponential_log_normaliser
from pymc_cylihmm.numerics.special import wrap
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


class _Hyperparameters(NamedTuple):
    first: Value
    second: Value
    log_normaliser: Value


class Law(_Hyperparameters):
    """A distribution on the real line. The generic updates move on that line."""

    arguments: ClassVar[dict[str, str]]  # each hyperparameter's name and range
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
        """The mode on the line."""

        def depth(u: float) -> float:
            value, log_slope = self.from_line(u)
            return -self.log_prior(value) - log_slope

        found = minimize_scalar(depth, bounds=(-30.0, 30.0), method="bounded")
        return self.from_line(found.x)[0]

    @inlined_method
    def log_prior(self, x: Value) -> Value:
        raise NotImplementedError

    @method
    def draw_value(self, rng: Generator) -> float:
        raise NotImplementedError

    @inlined_method
    def scaled(self, x: Value, factor: Value) -> Value:
        """Moved along the line by the logarithm of a factor."""
        return x * factor

    @inlined_method
    def to_line(self, x: float, near: float) -> float:
        return x

    @inlined_method
    def from_line(self, u: float) -> tuple[float, float]:
        """The value, and the logarithm of its derivative."""
        return u, 0.0


class _PositiveLaw(Law):
    support = POSITIVE

    def to_line(self, x: float, near: float) -> float:
        return math.log(x)

    def from_line(self, u: float) -> tuple[float, float]:
        return math.exp(u), u


class _FractionLaw(Law):
    def scaled(self, x: Value, factor: Value) -> Value:
        return x * factor / (1.0 - x + x * factor)

    def to_line(self, x: float, near: float) -> float:
        return math.log(x / (1.0 - x))

    def from_line(self, u: float) -> tuple[float, float]:
        x = 1.0 / (1.0 + math.exp(-u))
        return x, 2.0 * math.log(x) - u


class Normal(Law):
    arguments: ClassVar = {"location": ANY, "spread": POSITIVE}

    @staticmethod
    def log_integral(location: Value, spread: Value) -> Value:
        return log(spread) + 0.5 * math.log(2 * math.pi)

    def log_prior(self, x: Value) -> Value:
        return -0.5 * ((x - self.first) / self.second) ** 2 - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        return self.first + self.second * rng.standard_normal()


class NormalLogarithm(_PositiveLaw, Normal):  # type: ignore[misc]
    def log_prior(self, x: Value) -> Value:
        return -0.5 * ((log(x) - self.first) / self.second) ** 2 - log(x) - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        return math.exp(self.first + self.second * rng.standard_normal())


class Direction(Law):
    """Von Mises; a concentration of 0 is uniform."""

    arguments: ClassVar = {"location": ANY, "concentration": AT_LEAST_ZERO}

    @staticmethod
    def log_integral(location: Value, concentration: Value) -> Value:
        return log_i0e(concentration) + math.log(2 * math.pi)

    def log_prior(self, x: Value) -> Value:
        return self.second * (cos(x - self.first) - 1.0) - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        return draw_von_mises(rng, self.first, self.second)

    def to_line(self, x: float, near: float) -> float:
        return near + wrap(x - near)

    def from_line(self, u: float) -> tuple[float, float]:
        return wrap(u), 0.0


class BesselExponential(_PositiveLaw):
    """Proportional to ``I0(x)**-rho * exp(-chi * x)``."""

    arguments: ClassVar = {"rho": AT_LEAST_ZERO, "chi": ANY}
    support = AT_LEAST_ZERO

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

    def draw_value(self, rng: Generator) -> float:
        return draw_bessel_exponential(rng, self.first, self.second)


class GammaLaw(_PositiveLaw):
    arguments: ClassVar = {"shape": POSITIVE, "rate": POSITIVE}

    @staticmethod
    def log_integral(shape: Value, rate: Value) -> Value:
        return gammaln(shape) - shape * log(rate)

    def log_prior(self, x: Value) -> Value:
        return (self.first - 1.0) * log(x) - self.second * x - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        return draw_gamma(rng, self.first, self.second)


class GammaReciprocal(GammaLaw):
    """``1 / x`` is Gamma."""

    def log_prior(self, x: Value) -> Value:
        return -(self.first + 1.0) * log(x) - self.second / x - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        return 1.0 / draw_gamma(rng, self.first, self.second)


class GammaOdds(_FractionLaw, GammaLaw):  # type: ignore[misc]
    """``x / (1 - x)`` is Gamma."""

    support = PROPER_FRACTION

    def log_prior(self, x: Value) -> Value:
        odds = x / (1.0 - x)
        kernel = (self.first - 1.0) * log(odds) - self.second * odds
        return kernel - 2.0 * log1p(-x) - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        odds = draw_gamma(rng, self.first, self.second)
        return odds / (1.0 + odds)


class Beta(_FractionLaw):
    arguments: ClassVar = {"a": POSITIVE, "b": POSITIVE}
    support = FRACTION

    @staticmethod
    def log_integral(a: Value, b: Value) -> Value:
        return gammaln(a) + gammaln(b) - gammaln(a + b)

    def log_prior(self, x: Value) -> Value:
        return (self.first - 1.0) * log(x) + (self.second - 1.0) * log1p(-x) - self.log_normaliser

    def draw_value(self, rng: Generator) -> float:
        return draw_beta(rng, self.first, self.second)[0]


class Weight(Beta):
    support = PROPER_FRACTION


class Parameter(NamedTuple):
    """A parameter and its prior. A default of None is taken from the data."""

    name: str
    law: type[Law]
    defaults: tuple[float | None, float | None]
    meaning: str
    stem: str = ""  # of its hyperparameters' names, if that is not its own

    @property
    def hyperparameters(self) -> tuple[str, ...]:
        return tuple(f"{self.stem or self.name}_{each}" for each in self.law.arguments)

    def prior(self, values: dict[str, Value]) -> Law:
        """With plain floats, as compiled code needs them."""
        return self.law(*map(float, self.law.of(*(values[x] for x in self.hyperparameters))))


def hyperparameter_names(*parameters: Parameter) -> list[str]:
    return [name for each in parameters for name in each.hyperparameters]
