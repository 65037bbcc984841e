"""Memory and coupling as docs/model.md states them, on SciPy's distributions."""

import numpy as np

from tests.families import reference
from tests.sampler.chains import with_zeros


def _last(values, starts):
    last = np.roll(values, 1)
    last[list(starts)] = np.nan
    return last


def _named(stream, theta):
    return dict(zip((each.name for each in stream.parameters), theta, strict=False))


def angle_parameters(stream, theta, last, magnitude):
    """Those of the plain family, in rows with this last angle and this magnitude."""
    values = _named(stream, theta)
    weight, power = values.get("angle_memory", 0.0), values.get("coupling", 0.0)
    typical = next((x.typical for x in stream.wrappers if hasattr(x, "typical")), 1.0)
    pull = (1 - weight) * np.exp(1j * theta[0]) + weight * np.nan_to_num(np.exp(1j * last))
    factor = np.where(np.isnan(last), 1 - weight**2, 1.0)
    factor = factor * np.where(magnitude > 0, magnitude / typical, 1.0) ** power
    if "rho" in values:
        odds = theta[1] / (1 - theta[1]) * factor
        return np.angle(pull), odds / (1 + odds)
    return np.angle(pull), theta[1] * factor


def magnitude_map(stream, theta, last):
    """The family's own parameters and level; a row's level; and the power between the two."""
    own = theta[: len(stream.family.parameters)]
    weight = _named(stream, theta).get("magnitude_memory", 0.0)
    level = np.exp(stream.family.mode(own))
    moved = np.where(last > 0, (1 - weight) * level + weight * last, level)
    return own, level, moved, np.where(last > 0, 1.0, np.sqrt(1 - weight**2))


def tables(emission, theta, angle, magnitude, widths, starts=(0,)):
    """The density of each row's angle, and of its magnitude, at each column of `theta`."""
    angle, magnitude = (np.array(x, float)[:, None] for x in (angle, magnitude))
    of_angle, of_magnitude, p_zero = reference.split(emission, theta)

    family, half, known = emission["angle"].family, widths[0] / 2, np.nan_to_num(angle)
    own = angle_parameters(emission["angle"], of_angle, _last(angle, starts), magnitude)
    if half:
        circular = reference.winding(family, own, known + half) - reference.winding(
            family, own, known - half
        )
    else:
        circular = reference.angle_density(family, own, known)

    family, half = emission["magnitude"].family, widths[1] / 2
    own, level, moved, power = magnitude_map(
        emission["magnitude"], of_magnitude, _last(magnitude, starts)
    )

    def back(y):
        return level * (np.maximum(y, 0) / moved) ** power

    if half:
        linear = reference.scipy("cdf", family, own, back(magnitude + half))
        linear -= reference.scipy("cdf", family, own, back(magnitude - half))
    else:
        y = np.where(magnitude > 0, magnitude, 1.0)
        linear = (
            (magnitude > 0) * reference.scipy("pdf", family, own, back(y)) * power * back(y) / y
        )
    linear = p_zero * (magnitude == 0) + (1 - p_zero) * linear
    return np.where(np.isnan(angle), 1.0, circular), np.where(np.isnan(magnitude), 1.0, linear)


def evidence_of(emission, angle, magnitude, widths, starts):
    """As `reference.evidence_of`."""
    of_angle = reference.spread_over(emission["angle"].parameters, 16)
    others = reference.spread_over(emission.all_parameters[len(of_angle) :], 16)
    others[-1] *= 0 in magnitude
    both = tables(
        with_zeros(emission), np.vstack([of_angle, others]), angle, magnitude, widths, starts
    )
    return lambda steps: np.prod([table[steps].prod(axis=0).mean() for table in both])


def draw_series(rng, emission, theta, widths, starts, no_angle, no_magnitude):
    """Row by row, each from what was recorded of the last."""

    def record(value, width):
        return width * round(value / width) if width else value

    of_angle, of_magnitude, p_zero = reference.split(emission, theta)
    own, level, _, power = magnitude_map(emission["magnitude"], of_magnitude, np.nan)
    weight = np.sqrt(1 - np.broadcast_to(power, level.shape) ** 2)
    magnitude = reference.draw(rng, emission["magnitude"].family, own) / level
    magnitude *= rng.random(len(level)) > p_zero
    for t, w in enumerate(weight):
        last = np.nan if t in starts else magnitude[t - 1]
        if last > 0:
            value = magnitude[t] * ((1 - w) * level[t] + w * last)
        else:
            value = magnitude[t] ** (1 - w * w) ** -0.5 * level[t]
        magnitude[t] = np.nan if t in no_magnitude else record(value, widths[1])

    angle = np.where(magnitude == 0, np.nan, 0.0)
    angle[no_angle] = np.nan
    spread = angle_parameters(emission["angle"], of_angle, _last(angle, starts), magnitude)
    angle += reference.draw(rng, emission["angle"].family, spread)
    weight = _named(emission["angle"], of_angle).get("angle_memory", 0 * weight)
    for t in np.flatnonzero(~np.isnan(angle)):
        pull = (1 - weight[t]) * np.exp(1j * of_angle[0][t])
        if t not in starts and not np.isnan(angle[t - 1]):
            pull += weight[t] * np.exp(1j * angle[t - 1])
        angle[t] = record(angle[t] + np.angle(pull), widths[0])
    return angle, magnitude
