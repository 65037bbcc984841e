"""A state's whole emission: an angle family, a magnitude family, and a chance of zero.

This is all that the sampler knows of what states emit. It holds each state's parameters and each
step's features for the emission, and sums the features by state, without reading either.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import MOST_COEFFICIENTS, Theta
from pymc_cylihmm.families.conditional_angle import ConditionalAngle
from pymc_cylihmm.families.context import context_of
from pymc_cylihmm.families.generic import MOST_PARAMETERS, VECTORS, Sample, draw_from_priors
from pymc_cylihmm.families.laws import Beta, Law, Parameter
from pymc_cylihmm.families.rounding import Cells
from pymc_cylihmm.families.rows import (
    ANGLE,
    IS_ZERO,
    MAGNITUDE,
    MOST_FEATURES,
    OWN_FEATURES,
    Row,
    RowInLanes,
)
from pymc_cylihmm.families.scales import Scales
from pymc_cylihmm.numerics.compilation import (
    compiled,
    expose_constant,
    inlined,
    inlined_method,
    method,
    spliced,
)
from pymc_cylihmm.numerics.lanes import LANES, LOG_ZERO, column_loader, load, padded, store
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.records import aligned_zeros, new_record
from pymc_cylihmm.numerics.special import log_beta_function
from pymc_cylihmm.numerics.variates import draw_beta

ZERO = Parameter("p_zero", Beta, (1.0, 1.0), "probability of a magnitude of 0", stem="zero")

# A state's column of coefficients: each family's, and then these.
_LOG_POSITIVE, _LOG_CALM, _PADDING = range(2 * MOST_COEFFICIENTS, 2 * MOST_COEFFICIENTS + 3)
N_COEFFICIENTS = _PADDING + 1
N_PARAMETERS = 2 * MOST_PARAMETERS + 1

# A generic update costs several draws of the path, and nearly forgets the old parameters.
_GENERIC_UPDATE_CHANCE = 1 / 5

_numbers, _lanes = (column_loader(MOST_COEFFICIENTS, in_lanes=x) for x in (False, True))


class Room(NamedTuple):
    """Buffers into which one state's rows are gathered."""

    steps: np.ndarray
    columns: np.ndarray
    vectors: Any


def new_room(n_steps: int) -> Room:
    columns = aligned_zeros(MOST_FEATURES * padded(n_steps + 1)).reshape(MOST_FEATURES, -1)
    return Room(np.empty(n_steps + 1, np.uint32), columns, new_record(VECTORS))


class Members(NamedTuple):
    """The steps that a path spends in one state."""

    sums: np.ndarray  # of their features
    features: np.ndarray  # of all steps
    path: np.ndarray
    state: int
    room: Room


class _Parts(NamedTuple):
    angle: Any  # an `AngleFamily`, or a wrapper of one
    magnitude: Any
    has_zeros: bool
    zero: Law | None = None


class Emission(_Parts):
    """`theta` is the angle's parameters, the magnitude's, and then `p_zero`."""

    # Whether the log density of several steps is that of the sum of their features.
    is_additive: ClassVar[bool] = False

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        return *self.angle.parameters, *self.magnitude.parameters, ZERO

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that a result holds."""
        return self.all_parameters[: None if self.has_zeros else -1]

    @property
    def classes(self) -> tuple[type, ...]:
        parts = self.angle, self.magnitude
        return type(self), *map(type, parts), *(type(each.family) for each in parts)

    @property
    def is_conditional(self) -> bool:
        """Whether a row's distribution depends on recorded values."""
        return isinstance(self.angle, ConditionalAngle)

    @property
    def remembers(self) -> bool:
        return self.is_conditional and self.angle.remembers

    @property
    def choices(self) -> dict[str, Any]:
        """The arguments of `choose_emission`, but for `has_zeros`."""
        is_coupled = self.is_conditional and self.angle.is_coupled
        return {
            "angle_family": self.angle.family.name,
            "magnitude_family": self.magnitude.family.name,
            "memory": self.remembers,
            "coupled": is_coupled,
        } | ({"typical_magnitude": self.angle.typical_magnitude} if is_coupled else {})

    def split(self, theta: Theta) -> tuple[Theta, Theta, Value]:
        middle = len(self.angle.parameters)
        end = middle + len(self.magnitude.parameters)
        return theta[:middle], theta[middle:end], theta[end] if len(theta) > end else 0.0

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        angle, magnitude = (
            x.family.priors_from_data(scales, given) for x in (self.angle, self.magnitude)
        )
        return angle | magnitude

    def with_priors(self, values: dict[str, float]) -> "Emission":
        angle, magnitude = self.angle.with_priors(values), self.magnitude.with_priors(values)
        return type(self)(angle, magnitude, self.has_zeros, ZERO.prior(values))

    def features_of(
        self, angle: np.ndarray, magnitude: np.ndarray, follows: Any = False
    ) -> np.ndarray:
        """A row for each step. A missing component leaves its own at 0."""
        width = MOST_FEATURES if self.is_conditional else OWN_FEATURES
        features = aligned_zeros(len(angle) * width).reshape(-1, width)
        has_angle, is_positive = ~np.isnan(angle), magnitude > 0
        for family, start, is_seen, x in (
            (self.angle.family, ANGLE, has_angle, angle[has_angle]),
            (self.magnitude.family, MAGNITUDE, is_positive, np.log(magnitude[is_positive])),
        ):
            features[:, start] = is_seen
            features[is_seen, start + 1], features[is_seen, start + 2] = family.features(x)
        features[:, IS_ZERO] = magnitude == 0
        for each in (self.angle, self.magnitude) if self.is_conditional else ():
            each.add_features(features, context_of(angle, magnitude, follows))
        return features

    @method
    def draw_from_prior(self, rng: Generator, theta: np.ndarray) -> None:
        middle, end = _bounds(self)
        draw_from_priors(rng, self.angle.priors, theta)
        draw_from_priors(rng, self.magnitude.priors, theta[middle:])
        theta[end] = self.zero.draw_value(rng) if self.has_zeros else 0.0  # type: ignore[union-attr]

    @inlined_method
    def update_state(self, rng: Generator, members: Members, theta: np.ndarray) -> None:
        """Leave the conditional of a state's parameters invariant."""
        if not self.is_additive and rng.random() > _GENERIC_UPDATE_CHANCE:
            return
        (middle, end), count = _bounds(self), _find_steps(self, members)
        self.angle.update(rng, _sample(self.angle, members, count), theta)
        sample = _sample(self.magnitude, members, count)
        self.magnitude.update(rng, sample, theta[middle:])
        a, b = _zero_posterior(self, members.sums)
        theta[end] = draw_beta(rng, a, b)[0] if self.has_zeros else 0.0

    @method
    def weigh_state(
        self, rng: Generator, members: Members, theta: np.ndarray, is_fresh: bool
    ) -> float:
        """As `generic.weigh`, for a state whose steps a move changes."""
        (middle, end), count = _bounds(self), _find_steps(self, members)
        weight = self.angle.weigh(rng, _sample(self.angle, members, count), theta, is_fresh)
        sample = _sample(self.magnitude, members, count)
        weight += self.magnitude.weigh(rng, sample, theta[middle:], is_fresh)
        a, b = _zero_posterior(self, members.sums)
        if is_fresh:
            theta[end] = draw_beta(rng, a, b)[0] if self.has_zeros else 0.0
        if self.has_zeros:
            weight += log_beta_function(a, b) - self.zero.log_normaliser  # type: ignore[union-attr]
        return weight

    @method
    def estimate_state(self, sums: np.ndarray, theta: np.ndarray) -> None:
        """Typical parameters for some steps, from the sums of their features alone."""
        middle, end = _bounds(self)
        self.angle.estimate_from(sums, theta)
        self.magnitude.estimate_from(sums, theta[middle:])
        a, b = _zero_posterior(self, sums)
        theta[end] = a / (a + b) if self.has_zeros else 0.0

    @method
    def set_column(self, coefficients: np.ndarray, column: int, theta: np.ndarray) -> None:
        """Prepare a state for `row_density`, `fill_table` and `impute_step`."""
        middle, end = _bounds(self)
        _put(coefficients, 0, column, self.angle.coefficients(theta))
        _put(coefficients, MOST_COEFFICIENTS, column, self.magnitude.coefficients(theta[middle:]))
        of_zero = math.log1p(-theta[end]), math.log(theta[end])
        _put(coefficients, _LOG_POSITIVE, column, (of_zero[0], of_zero[1], 0.0))

    @inlined_method
    def row_density(
        self, coefficients: np.ndarray, column: int, features: np.ndarray, t: int
    ) -> float:
        c, row = coefficients, Row(features, t)
        density = self.angle.counted_density(_column(c, 0, column), row)
        density += self.magnitude.counted_density(_column(c, MOST_COEFFICIENTS, column), row)
        density += c[_LOG_POSITIVE, column] * row.read(MAGNITUDE)
        return density + c[_LOG_CALM, column] * row.read(IS_ZERO)

    @method
    def fill_table(
        self, features: np.ndarray, coefficients: np.ndarray, count: int, table: np.ndarray
    ) -> None:
        """The log density of each row in the first `count` columns, padded to whole lanes."""
        width, stride = padded(count), coefficients.shape[1]
        for row in range(N_COEFFICIENTS):
            for column in range(count, width):
                coefficients[row, column] = LOG_ZERO if row == _PADDING else coefficients[row, 0]
        for block in range(0, width, LANES):
            # Loaded here, because LLVM must assume that each store to the table changes them.
            angle = _lanes(coefficients, block, stride)
            magnitude = _lanes(coefficients, MOST_COEFFICIENTS * stride + block, stride)
            log_positive = load(coefficients, _LOG_POSITIVE * stride + block)
            log_calm = load(coefficients, _LOG_CALM * stride + block)
            padding = load(coefficients, _PADDING * stride + block)
            for t in range(len(features)):
                step = RowInLanes(features, t)
                density = (
                    padding + log_calm * step.read(IS_ZERO) + log_positive * step.read(MAGNITUDE)
                )
                density = density + self.angle.counted_density(angle, step)
                store(
                    table,
                    t * width + block,
                    density + self.magnitude.counted_density(magnitude, step),
                )

    @inlined_method
    def impute_step(
        self,
        rng: Generator,
        coefficients: np.ndarray,
        column: int,
        theta: np.ndarray,
        cells: Cells,
        row: Row,
    ) -> None:
        """Redraw a step's features, given the intervals that its values were rounded to."""
        (middle, end), t = _bounds(self), row.at
        if len(cells.angle) and not math.isnan(cells.angle[t]):
            self.angle.impute(rng, _column(coefficients, 0, column), theta, 0.0, cells, row)
        if len(cells.log_high) and not math.isnan(cells.log_high[t]):
            c = _column(coefficients, MOST_COEFFICIENTS, column)
            self.magnitude.impute(rng, c, theta[middle:], theta[end] * cells.is_calm[t], cells, row)


class AdditiveEmission(Emission):
    is_additive = True


expose_constant("is_additive")


def pair_of(angle: Any, magnitude: Any, has_zeros: bool) -> Emission:
    is_additive = angle.has_sufficient_statistics and magnitude.has_sufficient_statistics
    return (AdditiveEmission if is_additive else Emission)(angle, magnitude, bool(has_zeros))


@inlined
def _bounds(emission: Any) -> tuple[int, int]:
    middle = len(emission.angle.priors)
    return middle, middle + len(emission.magnitude.priors)


@inlined
def _zero_posterior(emission: Any, sums: np.ndarray) -> tuple[float, float]:
    return emission.zero.first + sums[IS_ZERO], emission.zero.second + sums[MAGNITUDE]


@inlined
def _put(c: np.ndarray, row: int, column: int, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        # A parameter that underflowed makes a value impossible, but not a missing one.
        c[row + i, column] = values[i] if abs(values[i]) < math.inf else LOG_ZERO


@inlined
def _column(c: np.ndarray, row: int, column: int) -> tuple[float, ...]:
    return _numbers(c, row * c.shape[1] + column, c.shape[1])


@inlined
def _find_steps(emission: Any, members: Members) -> int:
    count = 0
    for t in range(0 if emission.is_additive else len(members.path)):
        members.room.steps[np.uint64(count)] = t
        count += members.path[t] == members.state
    return count


@compiled
def _gather(component: Any, room: Room, features: np.ndarray, n_steps: int) -> None:
    size = 0
    for i in range(n_steps):
        t = room.steps[i]
        for feature in component.reads:
            room.columns[feature, np.uint64(size)] = features[t, feature]
        size += features[t, component.seen] > 0


@spliced  # Numba cannot return a tuple that holds a record
def _sample(component: Any, members: Members, n_steps: int) -> Sample:
    room, sums, seen = members.room, members.sums, component.seen
    if not component.has_sufficient_statistics:
        _gather(component, room, members.features, n_steps)
    return Sample(sums[seen], sums[seen + 1], sums[seen + 2], sums, room.columns, room.vectors)
