"""Refuse, before sampling, a result that cannot fit in memory."""

from pathlib import Path

import psutil
import pymc as pm

from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.model.blueprint import blueprints_in
from pymc_cylihmm.sampler.kernel.allocation import bytes_per_step
from pymc_cylihmm.spec.description import Description

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_room(model: pm.Model, draws: int, spare: int, chains: int) -> None:
    """`spare` draws of each chain are held for a time beside the result."""
    for block in blueprints_in(model):
        n_effects = sum(block.prefix + name in model.named_vars for name in EFFECTS.values())
        _check_block(block, draws, spare, chains, n_effects)


def _check_block(model: Description, draws: int, tune: int, chains: int, n_effects: int) -> None:
    """`n_effects` variables with a value for each row are stored with every draw."""
    n_steps, n_rows, n_slots = count_steps(model.data), len(model.data), model.n_slots
    by_row = n_steps + n_rows * (
        (n_steps > n_rows) + 8 * (n_effects + model.data._contents.has_errors)
    )
    emitted = sum(len(x.rows) * (1 if x.is_common else n_slots) for x in model.emission.variables)
    n_terms = 0 if model.design is None else len(model.design.terms)
    slopes = model.dynamics.slopes.outcomes(n_slots).size * n_terms
    per_draw = by_row + 8 * ((n_slots + 1) ** 2 + emitted + slopes)
    working = bytes_per_step(model.emission, model.dynamics, n_slots, model.design is not None)
    result = chains * draws * per_draw
    # PyMC holds the tuning draws until the end, and then copies the others.
    needed = 2 * result + chains * (tune * per_draw + n_steps * working)
    if needed > (limit := memory_limit()):
        raise MemoryError(
            f"{chains} chains of {draws:,} draws of {n_steps:,} steps make a result of "
            f"{result / 1e9:,.1f} GB, and need {needed / 1e9:,.1f} GB while sampling; this machine "
            f"has {limit / 1e9:,.1f} GB. Lower draws, tune, chains or max_states. Raising thin "
            "keeps the run as long and stores less of it."
        )
