"""What the sampler asks of an angle or a magnitude: of a family, or of a wrapper of one."""

from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families import generic
from pymc_cylihmm.families.generic import Sample
from pymc_cylihmm.families.rounding import Cells
from pymc_cylihmm.families.rows import Row
from pymc_cylihmm.numerics.compilation import expose_constant, inlined, inlined_method, method
from pymc_cylihmm.numerics.lanes import keep_where
from pymc_cylihmm.numerics.maths import Value

MOST_COEFFICIENTS = 14

# Parameters, along the first axis.
Theta = Any


class Component:
    """Mixed into a NamedTuple with the field `priors`, a `Law` for each parameter."""

    seen: ClassVar[int]  # the feature that says whether a step has this component
    reads: ClassVar[tuple[int, ...]]  # the features that `density_of` reads
    has_sufficient_statistics: ClassVar[bool] = False

    @method
    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        """What the density needs of the parameters."""
        raise NotImplementedError

    @inlined_method
    def density_of(self, c: Any, row: Row) -> Value:
        raise NotImplementedError

    @method
    def estimate_from(self, sums: np.ndarray, theta: np.ndarray) -> None:
        """Set rough, valid parameters from the sums of some steps' features, or of none."""
        raise NotImplementedError

    @inlined_method
    def impute(
        self, rng: Generator, c: Any, theta: np.ndarray, p_zero: float, cells: Cells, row: Row
    ) -> None:
        """Redraw a step's features, given the interval that its value was rounded to."""
        raise NotImplementedError

    # These have generic forms, which may be overridden to be faster.

    @inlined_method
    def counted_density(self, c: Any, row: Row) -> Value:
        """0 for a step that lacks the component."""
        return keep_where(row.read(self.seen), self.density_of(c, row))

    @inlined_method
    def log_likelihood(self, sample: Sample, theta: np.ndarray) -> float:
        return generic.sum_over_rows(self, sample, self.coefficients(theta))

    update = method(generic.update)
    weigh = method(generic.weigh)


@inlined
def four(c: tuple[Value, ...]) -> tuple[Value, ...]:
    """A family's coefficients, repeated to the most that any may have."""
    return (c + c + c + c)[:4]


for _name in ("seen", "reads", "has_sufficient_statistics"):
    expose_constant(_name)
