"""A state's whole emission: an angle family, a magnitude family, and a chance of zero.

This is all that the sampler knows of what states emit. It holds each state's parameters and each
step's features for the emission, and sums the features by state, without reading either.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.family import MOST_COEFFICIENTS, AngleFamily, MagnitudeFamily, Theta
from pymc_cylihmm.families.generic import MOST_PARAMETERS, VECTORS, Sample, draw_from_priors
from pymc_cylihmm.families.laws import Beta, Law, Parameter
from pymc_cylihmm.families.rounding import Cells, impute_angle, impute_magnitude
from pymc_cylihmm.families.scales import Scales
from pymc_cylihmm.numerics.compilation import (
    compiled,
    expose_constant,
    inlined,
    inlined_method,
    method,
    spliced,
)
from pymc_cylihmm.numerics.lanes import LANES, LOG_ZERO, load, load_splat, padded, store
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.records import aligned_zeros, new_record
from pymc_cylihmm.numerics.special import log_beta_function
from pymc_cylihmm.numerics.variates import draw_beta

ZERO = Parameter("p_zero", Beta, (1.0, 1.0), "probability of a magnitude of 0", stem="zero")

# A step's features. Each component has whether it was seen, and then its family's two.
_ANGLE, _MAGNITUDE, _IS_ZERO = 0, 3, 6
N_FEATURES = padded(_IS_ZERO + 1)
# A state's column of coefficients: each family's, and then these.
_LOG_POSITIVE, _LOG_CALM, _PADDING = range(2 * MOST_COEFFICIENTS, 2 * MOST_COEFFICIENTS + 3)
N_COEFFICIENTS = _PADDING + 1
N_PARAMETERS = 2 * MOST_PARAMETERS + 1


class Room(NamedTuple):
    """Buffers into which one state's rows are gathered."""

    steps: np.ndarray
    first: np.ndarray
    second: np.ndarray
    vectors: Any


def new_room(n_steps: int) -> Room:
    columns = (aligned_zeros(n_steps + LANES) for _ in range(2))
    return Room(np.empty(n_steps + 1, np.uint32), *columns, new_record(VECTORS))  # type: ignore[call-arg]


class Members(NamedTuple):
    """The steps that a path spends in one state."""

    sums: np.ndarray  # of their features
    features: np.ndarray  # of all steps
    path: np.ndarray
    state: int
    room: Room


class _Parts(NamedTuple):
    angle: AngleFamily
    magnitude: MagnitudeFamily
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
        return type(self), type(self.angle), type(self.magnitude)

    @property
    def choices(self) -> dict[str, str]:
        return {"angle_family": self.angle.name, "magnitude_family": self.magnitude.name}

    def split(self, theta: Theta) -> tuple[Theta, Theta, Value]:
        middle = len(self.angle.parameters)
        end = middle + len(self.magnitude.parameters)
        return theta[:middle], theta[middle:end], theta[end] if len(theta) > end else 0.0

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        angle, magnitude = (x.priors_from_data(scales, given) for x in (self.angle, self.magnitude))
        return angle | magnitude

    def with_priors(self, values: dict[str, float]) -> "Emission":
        angle, magnitude = (
            family._replace(priors=tuple(each.prior(values) for each in family.parameters))
            for family in (self.angle, self.magnitude)
        )
        return type(self)(angle, magnitude, self.has_zeros, ZERO.prior(values))

    def features_of(self, angle: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
        """A row for each step. A missing component leaves its own at 0."""
        features = aligned_zeros(len(angle) * N_FEATURES).reshape(-1, N_FEATURES)
        has_angle, is_positive = ~np.isnan(angle), magnitude > 0
        for family, start, is_seen, x in (
            (self.angle, _ANGLE, has_angle, angle[has_angle]),
            (self.magnitude, _MAGNITUDE, is_positive, np.log(magnitude[is_positive])),
        ):
            features[:, start] = is_seen
            features[is_seen, start + 1], features[is_seen, start + 2] = family.features(x)
        features[:, _IS_ZERO] = magnitude == 0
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
        (middle, end), count = _bounds(self), _find_steps(self, members)
        self.angle.update(rng, _sample(self.angle, members, count, _ANGLE), theta)
        sample = _sample(self.magnitude, members, count, _MAGNITUDE)
        self.magnitude.update(rng, sample, theta[middle:])
        a, b = _zero_posterior(self, members.sums)
        theta[end] = draw_beta(rng, a, b)[0] if self.has_zeros else 0.0

    @method
    def weigh_state(
        self, rng: Generator, members: Members, theta: np.ndarray, is_fresh: bool
    ) -> float:
        """As `Family.weigh`. A split or a merge cannot keep the old parameters."""
        (middle, end), count = _bounds(self), _find_steps(self, members)
        weight = self.angle.weigh(rng, _sample(self.angle, members, count, _ANGLE), theta, is_fresh)
        sample = _sample(self.magnitude, members, count, _MAGNITUDE)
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
        self.angle.estimate(sums[_ANGLE], sums[_ANGLE + 1], sums[_ANGLE + 2], theta)
        first, second = sums[_MAGNITUDE + 1], sums[_MAGNITUDE + 2]
        self.magnitude.estimate(sums[_MAGNITUDE], first, second, theta[middle:])
        a, b = _zero_posterior(self, sums)
        theta[end] = a / (a + b) if self.has_zeros else 0.0

    @method
    def set_column(self, coefficients: np.ndarray, column: int, theta: np.ndarray) -> None:
        """Prepare a state for `row_density`, `fill_table` and `impute`."""
        middle, end = _bounds(self)
        of_angle, of_magnitude = (
            self.angle.coefficients(theta),
            self.magnitude.coefficients(theta[middle:]),
        )
        for row in range(len(of_angle)):
            coefficients[row, column] = of_angle[row]
        for row in range(len(of_magnitude)):
            coefficients[MOST_COEFFICIENTS + row, column] = of_magnitude[row]
        coefficients[_LOG_POSITIVE, column] = math.log1p(-theta[end])
        coefficients[_LOG_CALM, column], coefficients[_PADDING, column] = math.log(theta[end]), 0.0
        for row in range(N_COEFFICIENTS):
            # A parameter that underflowed makes a value impossible, but not a missing one.
            if not abs(coefficients[row, column]) < math.inf:
                coefficients[row, column] = LOG_ZERO

    @inlined_method
    def row_density(
        self, coefficients: np.ndarray, column: int, features: np.ndarray, t: int
    ) -> float:
        c, row = coefficients, features[t]
        angle, magnitude = _column(c, 0, column), _column(c, MOST_COEFFICIENTS, column)
        density = self.angle.counted_density(angle, row[_ANGLE], row[_ANGLE + 1], row[_ANGLE + 2])
        first, second = row[_MAGNITUDE + 1], row[_MAGNITUDE + 2]
        density += self.magnitude.counted_density(magnitude, row[_MAGNITUDE], first, second)
        density += c[_LOG_POSITIVE, column] * row[_MAGNITUDE]
        return density + c[_LOG_CALM, column] * row[_IS_ZERO]

    @method
    def fill_table(
        self, features: np.ndarray, coefficients: np.ndarray, count: int, table: np.ndarray
    ) -> None:
        """The log density of each row in the first `count` columns, padded to whole lanes."""
        width, stride = padded(count), coefficients.shape[1]
        for column in range(count, width):
            for row in range(N_COEFFICIENTS):
                coefficients[row, column] = LOG_ZERO if row == _PADDING else coefficients[row, 0]
        for block in range(0, width, LANES):
            # Loaded here, because LLVM must assume that each store to the table changes them.
            angle = _lanes(coefficients, 0, block)
            magnitude = _lanes(coefficients, MOST_COEFFICIENTS, block)
            log_positive = load(coefficients, _LOG_POSITIVE * stride + block)
            log_calm = load(coefficients, _LOG_CALM * stride + block)
            padding = load(coefficients, _PADDING * stride + block)
            for t in range(len(features)):
                at = t * N_FEATURES
                seen, first, second = _splats(features, at + _ANGLE)
                density = padding + log_calm * load_splat(features, at + _IS_ZERO)
                density = density + self.angle.counted_density(angle, seen, first, second)
                seen, first, second = _splats(features, at + _MAGNITUDE)
                density = density + self.magnitude.counted_density(magnitude, seen, first, second)
                store(table, t * width + block, density + log_positive * seen)

    @inlined_method
    def impute(
        self,
        rng: Generator,
        coefficients: np.ndarray,
        column: int,
        theta: np.ndarray,
        cells: Cells,
        t: int,
        row: np.ndarray,
    ) -> None:
        """Redraw the features in `row`, given the intervals that step `t` was rounded to."""
        middle, end = _bounds(self)
        if len(cells.angle) and not math.isnan(cells.angle[t]):
            c = _column(coefficients, 0, column)
            row[_ANGLE + 1], row[_ANGLE + 2] = impute_angle(
                rng, self.angle, c, theta[0], cells.angle[t], cells.angle_width
            )
        if len(cells.log_high) and not math.isnan(cells.log_high[t]):
            c, p_zero = (
                _column(coefficients, MOST_COEFFICIENTS, column),
                theta[end] * cells.is_calm[t],
            )
            row[_MAGNITUDE], row[_MAGNITUDE + 1], row[_MAGNITUDE + 2] = impute_magnitude(
                rng, self.magnitude, c, theta[middle:], p_zero, cells.log_low[t], cells.log_high[t]
            )
            row[_IS_ZERO] = 1.0 - row[_MAGNITUDE]


class AdditiveEmission(Emission):
    is_additive = True


expose_constant("is_additive")


def pair_of(angle: AngleFamily, magnitude: MagnitudeFamily, has_zeros: bool) -> Emission:
    is_additive = angle.has_sufficient_statistics and magnitude.has_sufficient_statistics
    return (AdditiveEmission if is_additive else Emission)(angle, magnitude, bool(has_zeros))


@inlined
def _bounds(emission: Any) -> tuple[int, int]:
    middle = len(emission.angle.priors)
    return middle, middle + len(emission.magnitude.priors)


@inlined
def _zero_posterior(emission: Any, sums: np.ndarray) -> tuple[float, float]:
    return emission.zero.first + sums[_IS_ZERO], emission.zero.second + sums[_MAGNITUDE]


@inlined
def _column(c: np.ndarray, row: int, column: int) -> tuple[float, ...]:
    return (
        c[row, column],
        c[row + 1, column],
        c[row + 2, column],
        c[row + 3, column],
        c[row + 4, column],
    )


@inlined
def _lanes(c: np.ndarray, row: int, column: int) -> tuple[Any, ...]:
    at, down = row * c.shape[1] + column, c.shape[1]
    return (
        load(c, at),
        load(c, at + down),
        load(c, at + 2 * down),
        load(c, at + 3 * down),
        load(c, at + 4 * down),
    )


@inlined
def _splats(features: np.ndarray, at: int) -> tuple[Any, Any, Any]:
    return load_splat(features, at), load_splat(features, at + 1), load_splat(features, at + 2)


@inlined
def _find_steps(emission: Any, members: Members) -> int:
    count = 0
    for t in range(0 if emission.is_additive else len(members.path)):
        members.room.steps[np.uint64(count)] = t
        count += members.path[t] == members.state
    return count


@compiled
def _gather(room: Room, features: np.ndarray, n_steps: int, start: int) -> None:
    size = 0
    for i in range(n_steps):
        row, at = features[room.steps[i]], np.uint64(size)
        room.first[at], room.second[at] = row[start + 1], row[start + 2]
        size += row[start] > 0


@spliced  # Numba cannot return a tuple that holds a record
def _sample(family: Any, members: Members, n_steps: int, start: int) -> Sample:
    room, sums = members.room, members.sums
    if not family.has_sufficient_statistics:
        _gather(room, members.features, n_steps, start)
    return Sample(
        sums[start], sums[start + 1], sums[start + 2], room.first, room.second, room.vectors
    )
