"""Add later draws to earlier ones, which are thinned so that a result keeps its size."""

import math
from typing import NamedTuple

import numpy as np

from pymc_cylihmm.model.running.traces import Batch
from pymc_cylihmm.stored.result import evenly_spaced

# For each new sweep, this much of an early one is dropped, so that the start fades from the result.
_DISCARDED = 0.1


class Stage(NamedTuple):
    thin: int
    n_draws: int  # the new ones

    @property
    def n_sweeps(self) -> int:
        return self.thin * self.n_draws


def sweeps_of(batch: Batch | None) -> np.ndarray:
    """Those behind each draw of a chain."""
    if batch is None:
        return np.zeros(0, int)
    return next(x[0] for name, x in batch.sample_stats.items() if name.endswith("sweeps"))


def work_of(batch: Batch) -> np.ndarray:
    """By chain."""
    works = [x for name, x in batch.sample_stats.items() if name.endswith("work")]
    return np.sum(works, axis=(0, 2))


def next_stage(sweeps: np.ndarray, n_draws: int, growth: float, most: float) -> Stage | None:
    """The longest within `most` sweeps that leaves `n_draws` evenly spaced, if there is one."""
    span = int(sweeps.sum())
    for thin in range(max(math.ceil(growth * span / n_draws), 1), span // n_draws, -1):
        new = math.ceil((n_draws - span / thin) / (1 - _DISCARDED))
        stage = Stage(thin, min(max(new, n_draws - len(sweeps)), n_draws))
        if stage.n_sweeps <= most:
            return stage
    return None


def splice(earlier: Batch | None, batches: list[Batch], n_draws: int) -> Batch:
    """At most `n_draws` for each chain, of which the batches are the last."""
    sweeps, added = sweeps_of(earlier), np.concatenate(list(map(sweeps_of, batches)))
    if earlier is not None:
        first = min(math.ceil(_DISCARDED * added.sum() / sweeps.mean()), len(added), len(sweeps))
        kept = evenly_spaced(len(sweeps) - first, n_draws - len(added))
        batches = [
            Batch(
                *(
                    {
                        k: _thinned(k, v[:, first:], kept, x is earlier.sample_stats)
                        for k, v in x.items()
                    }
                    for x in earlier
                )
            ),
            *batches,
        ]
    groups = zip(*batches, strict=True)
    return Batch(*({name: _joined(name, each) for name in each[-1]} for each in groups))


def _thinned(name: str, values: np.ndarray, kept: np.ndarray, is_statistic: bool) -> np.ndarray:
    """A count of all that happened since the draw before takes in the draws that are dropped."""
    if is_statistic and name.endswith(("sweeps", "work", "diverging")):
        return np.diff(values.cumsum(axis=1)[:, kept], prepend=0).astype(values.dtype)
    return values[:, kept]


def _joined(name: str, groups: tuple[dict[str, np.ndarray], ...]) -> np.ndarray:
    """A result of an earlier release lacks some statistics."""
    like = groups[-1][name]
    blank = np.nan if like.dtype.kind == "f" else 0
    parts = [
        x[name] if name in x else np.full(next(iter(x.values())).shape[:2], blank) for x in groups
    ]
    return np.concatenate(parts, axis=1, dtype=like.dtype, casting="unsafe")
