"""Refuse, before sampling, a result that cannot fit in memory."""

from pathlib import Path

import psutil

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.families.emission import N_PARAMETERS

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# The sampler's buffers, for each step and process, with up to 16 candidate states.
_WORKING_BYTES = 480


def memory_limit() -> int:
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_memory(data: CylindricalData, n_slots: int, draws: int, tune: int, chains: int) -> None:
    n_steps = count_steps(data)
    paths = n_steps + (len(data) if n_steps > len(data) else 0)
    per_draw = paths + 8 * (n_slots + 1) * (n_slots + 1 + N_PARAMETERS)
    result = chains * draws * per_draw
    # PyMC holds the tuning draws until the end, and then copies the others.
    needed = 2 * result + chains * (tune * per_draw + n_steps * _WORKING_BYTES)
    if needed > (limit := memory_limit()):
        raise MemoryError(
            f"{chains} chains of {draws:,} draws of {n_steps:,} steps make a result of "
            f"{result / 1e9:,.1f} GB, and need {needed / 1e9:,.1f} GB while sampling; this machine "
            f"has {limit / 1e9:,.1f} GB. Lower draws, tune, chains or max_states. Raising thin "
            "keeps the run as long and stores less of it."
        )
