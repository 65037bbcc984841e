"""What makes a family's parameters differ from row to row, and the simplest such thing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, exp, log, where
from pymc_cylihmm.numerics.prior_distributions import NormalPrior, Parameter

# What a row's distribution depends on besides its state, by name. No value is NaN.
Context = dict[str, Value]


class Observed(NamedTuple):
    """A stream's values without the effects of covariates. A zero or a gap has a filler."""

    flag: Value
    values: Value


@dataclass(frozen=True)
class Wrapper:
    """Its parameters are its *strengths*. `given` is traced, like a family's density."""

    parameters: ClassVar[tuple[Parameter, ...]]
    reads: ClassVar[tuple[str, ...]]  # the names in its context

    def context(self, own: Observed, partner: Observed, follows: Value) -> Context:
        """`follows` is whether a row is the step after the row above it."""
        return {}

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        """A family for each row, and its parameters there."""
        raise NotImplementedError

    def statistics(self, x: Value, context: Context) -> tuple[Value, ...]:
        return ()

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        """The family's sums as they would be without the wrapper, and rough strengths."""
        return sums, [0.0]


def concentrated(family: Family, theta: Theta, factor: Value) -> Theta:
    return theta[0], family.parameters[1].distribution.scaled(theta[1], factor), *theta[2:]


@dataclass(frozen=True)
class Coupling(Wrapper):
    """An angle's concentration is multiplied by a power of its partner, the row's magnitude."""

    parameters = (
        Parameter(
            "coupling", NormalPrior, (0.0, 1.0), "power of the magnitude in the concentration"
        ),
    )
    reads = ("log_ratio",)

    typical: float = 1.0  # the magnitude at which the concentration stays as it is

    def context(self, own: Observed, partner: Observed, follows: Value) -> Context:
        return {"log_ratio": where(partner.flag, log(partner.values / self.typical), 0.0)}

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        return family, concentrated(family, theta, exp(strengths[0] * context["log_ratio"]))
