"""An emission's parameters under their prior and its constraints: draws, and one typical point."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.optimize import least_squares

from pymc_cylihmm.emissions.constraints import FIXED
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.wrappers.regression import FIRST_SPREAD, SPREADS
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.prior_distributions import DirectionPrior, PriorDistribution

_MOST_TRIES = 200_000
# How far apart the typical point puts ordered values, relative to their size.
_MARGIN = 0.05


def rises(emission: Emission, theta: Value, names: Sequence[str] | None = None) -> list[Value]:
    """From each ordered state to the next, relative to their size. All must be positive."""
    found = []
    for name, states in emission.constraints.ordered:
        if names is None or name in names:
            ranks = emission.ranks(theta, name)
            for low, high in itertools.pairwise(ranks[state] for state in states):
                found.append((high - low) / (abs(high) + abs(low) + 1e-300))
    return found


def settled(emission: Emission, values: np.ndarray, rows: range) -> np.ndarray:
    """Those rows of `theta`, from a value under each one's own prior."""
    holds = emission.holds(values.shape[1]).of(rows)
    theta = holds.apply(values)
    for i, each in enumerate(emission.parameters[rows.start : rows.stop]):
        if each.is_of_the_rest:
            theta[i] *= np.where(holds.leader[i] == FIXED, 1.0, 1.0 - theta[i - 1])
    return theta


def draw_theta(
    rng: Generator, emission: Emission, rows: range, priors: Sequence[Sequence[PriorDistribution]]
) -> np.ndarray:
    """`priors` are by row and slot. The rows hold all of a stream's that is ordered, or none."""
    theta, names = (
        np.full((len(emission.parameters), len(priors[0])), 0.25),
        ordered_in(emission, rows),
    )
    for _ in range(_MOST_TRIES):
        values = np.array([[each.draw_value(rng) for each in row] for row in priors])
        theta[rows] = settled(emission, values, rows)
        if all(each > 0 for each in rises(emission, theta, names)):
            return theta[rows]
    raise ValueError(
        f"Hardly any draw from the prior has the order of {names}. Give those parameters priors "
        "that reach the fixed values, or order fewer states."
    )


def ordered_in(emission: Emission, rows: range) -> list[str]:
    """The ordered names that depend on these rows."""
    found = []
    for name, _ in emission.constraints.ordered:
        stream = emission.stream_with(name)
        found += [name] * (emission.rows_of(stream)[stream.positions.get(name, 0)] in rows)
    return found


def typical_theta(emission: Emission, values: dict[str, float], n_slots: int) -> np.ndarray:
    """Near the modes of the priors, with no effect of any formula, and within the constraints."""
    parameters, everything = emission.parameters, range(len(emission.parameters))
    kinds = [each._replace(name=each.stem or each.name) for each in parameters]
    priors = {each: each.prior(values) for each in set(kinds)}
    modes = {each: prior.typical() for each, prior in priors.items()}
    theta = np.outer([modes[each] for each in kinds], np.ones(n_slots))
    for stream, each in emission.regressions.values():
        is_spread = [x.meaning == SPREADS.meaning for x in each.parameters]
        theta[emission.rows_of(stream, each)] = FIRST_SPREAD * np.c_[is_spread]
    if not emission.constraints.ordered:
        return settled(emission, theta, everything)
    rows = [
        emission.rows_of(x)[i]
        for x in emission.streams
        for i in x.positions.values()
        if i < len(x.parameters)
    ]
    for row in rows:
        if parameters[row].distribution is DirectionPrior:
            theta[row] = emission.constraints.centre

    def shifted(shifts: np.ndarray) -> np.ndarray:
        moved = theta.copy()
        for row, shift in zip(rows, shifts.reshape(len(rows), -1), strict=True):
            prior = priors[kinds[row]]
            moved[row] = prior.constrain(prior.unconstrain(theta[row], theta[row]) + shift)[0]
        return settled(emission, moved, everything)

    def shortfalls(shifts: np.ndarray) -> np.ndarray:
        lacking = np.maximum(_MARGIN - np.array(rises(emission, shifted(shifts))), 0.0)
        return np.r_[np.nan_to_num(lacking, nan=2.0), 1e-4 * shifts]

    starts = np.random.default_rng(0).normal(size=(8, len(rows) * n_slots))
    with np.errstate(all="ignore"):
        for number, start in enumerate(starts):
            found = shifted(least_squares(shortfalls, 0.3 * (number + 1) * start, max_nfev=60).x)
            if all(each > 0 for each in rises(emission, found)):
                return found
    broken = [x for x, _ in emission.constraints.ordered if min(rises(emission, found, [x])) <= 0]
    raise ValueError(
        f"ordered[{broken[0]!r}] contradicts the other constraints: no values rise in that order. "
        "States that share a value, or have it fixed the other way round, cannot be ordered."
    )
