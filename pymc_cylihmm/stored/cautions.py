"""What a converged fit still cannot tell: numbers that come from the prior alone."""

import numpy as np

from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.timing.durations import as_argument, round_sizes
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_DRAWS, _FEWEST_ROWS = 21, 20
# A state takes in a few values from its neighbours by chance.
_NEXT_TO_NONE, _TINY_SHARE = 3, 0.03
_TOO_SHORT, _LARGE = 0.8, 0.05


def _sums(stored: Stored, weights: np.ndarray | None = None) -> np.ndarray:
    """Over each slot's rows, for some draws."""
    paths = stored.paths(evenly_spaced(stored.n_chains * stored.n_draws, _DRAWS))
    return np.array([np.bincount(path, weights, stored.n_slots) for path in paths])


def unseen_streams(stored: Stored) -> list[str]:
    columns, sizes, names = stored.emission.read(stored.data), _sums(stored), []
    for stream in stored.emission.observed_in(stored.data):
        seen = _sums(stored, ~np.isnan(columns[stream.name].values))
        is_unseen = (sizes >= _FEWEST_ROWS) & (
            seen < np.minimum(_NEXT_TO_NONE, _TINY_SHARE * sizes)
        )
        names += [stream.label_in(stored.data)] * bool(is_unseen.any(axis=1).mean() > 0.5)
    return [
        f"One of the states has next to no values of {listing(names)}, so only the prior speaks "
        "for those parameters of it. Do not report them."
    ] * bool(names)


def empty_states(stored: Stored) -> list[str]:
    if stored.learns_count or len(stored.data) < _FEWEST_ROWS * stored.n_slots:
        return []
    count = int(np.median(np.sum(_sums(stored) == 0, axis=1)))
    return [
        f"In most draws, {count} of the {stored.n_slots} states {'is' if count == 1 else 'are'} "
        "empty, with parameters from the prior alone. Fit fewer states, or let the number be "
        "learnt."
    ] * bool(count)


def steps_within_the_error(stored: Stored) -> list[str]:
    """For fixes with errors: a state whose steps they hardly show."""
    if (plane := stored.plane) is None:
        return []
    data, factors = stored.data, np.median(stored.draws(layout.ERROR_SCALES), axis=0)
    variances = np.prod(np.column_stack(plane.errors[:2]) * factors[plane.factor_of[:, :2]], axis=1)
    precision = np.bincount(plane.entry, 1 / variances, len(data)) * plane.has_step
    sizes, has_fix = _sums(stored, precision > 0), precision > 0
    steps = np.nan_to_num(abs(plane.true_steps(stored.offsets)).mean(axis=0))
    # Geometric means, of a step and of what its fixes together leave of the error.
    lengths, errors = (
        np.exp(_sums(stored, np.log(np.where(has_fix, x, 1.0))) / np.maximum(sizes, 1))
        for x in (steps, np.where(has_fix, precision, 1.0) ** -0.5)
    )
    is_large = sizes > max(_FEWEST_ROWS, _LARGE * has_fix.sum())
    if (is_hidden := is_large & (lengths < _TOO_SHORT * errors)).any(axis=1).mean() <= 0.5:
        return []
    time, step = data._contents.timeline.time, data._contents.timeline.time_step
    assert time is not None and step is not None
    longer = as_argument(round_sizes(time)[round_sizes(time) >= 3 * step.size][0], time)
    return [
        f"A state's steps, of about {float(f'{np.median(lengths[is_hidden]):.2g}'):g}, are too "
        "short to be told from the errors of the fixes. The fit shows when the animal is in it and "
        "where, but the shape of its steps and its turns rest on the prior. To learn those, take a "
        f"longer step: data.resample(step={longer})."
    ]
