"""Refuse, before sampling, a result that cannot fit in memory."""

import functools
from pathlib import Path
from typing import Any

import psutil
from pymc.sampling import mcmc

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.sampler.structures import N_EMISSION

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
    n_steps = int(data._layout.ends[-1])
    paths = n_steps + (len(data) if n_steps > len(data) else 0)
    per_draw = paths + 8 * (n_slots + 1) * (n_slots + 1 + N_EMISSION)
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


@functools.cache
def guard_trace_allocation() -> None:
    """Check plain `pm.sample` too. A step is not told the number of draws, but this function is."""
    stock_traces = mcmc.init_traces

    @functools.wraps(stock_traces)
    def init_traces(**options: Any) -> Any:
        # Another backend, or a choice of variables, may store much less.
        if options.get("backend") is None and options.get("trace_vars") is None:
            tune, chains = options.get("tune", 0), options["chains"]
            draws = options["expected_length"] - tune
            for variable in options["model"].free_RVs:
                block = getattr(variable.tag, "ihmm", None)
                if block is not None and variable.name == block.path_name:
                    check_memory(block.data, block.n_slots, draws, tune, chains)
        return stock_traces(**options)

    mcmc.init_traces = init_traces
