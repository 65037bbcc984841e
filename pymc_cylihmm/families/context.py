"""The recorded values on which a row's distribution may depend, besides its state."""

from typing import NamedTuple

from pymc_cylihmm.numerics.maths import Value, backend


class Context(NamedTuple):
    """With the effects of covariates taken out. A value is 1 where its flag is false."""

    last_angle: Value
    has_last_angle: Value
    last_magnitude: Value
    has_last_magnitude: Value  # false after a calm, too
    magnitude: Value
    has_magnitude: Value

    def take(self, index: Value) -> "Context":
        return Context(*(each[index] for each in self))


def context_of(
    angle: Value, magnitude: Value, follows: Value, shift: Value = 0.0, scale: Value = 1.0
) -> Context:
    """For arrays and graphs. `follows` is whether a row is the step after the row above it."""
    xp = backend(angle, magnitude, shift, scale)
    has_angle, is_positive = ~xp.isnan(angle), magnitude > 0
    # No NaN may meet a covariate, whose gradient it would spoil.
    angle = xp.where(has_angle, xp.where(has_angle, angle, 0.0) - shift, 1.0)
    magnitude = xp.where(is_positive, xp.where(is_positive, magnitude, 1.0) / scale, 1.0)
    lasts = []
    for values, is_known in ((angle, has_angle), (magnitude, is_positive)):
        has_last = xp.roll(is_known, 1) & follows
        lasts += [xp.where(has_last, xp.roll(values, 1), 1.0), has_last]
    return Context(*lasts, magnitude, is_positive)  # type: ignore[call-arg]
