"""`forward_filtering.sample_path` for two states, where most lanes would be idle."""

import numpy as np

from pymc_cylihmm.numerics.jit import Flags, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, bounded_exp, load, maximum, padded, splat, store
from pymc_cylihmm.sampler.kernel.records import DRIFT, UNDERFLOW_RISK, Trellis


@compiled
def sample_two(is_start: Flags, trellis: Trellis) -> bool:
    """False, with nothing drawn, if the filter could underflow."""
    table, n_steps = trellis.table, len(is_start) - 1
    firsts, seconds = trellis.filtered, trellis.filtered[padded(n_steps) :]
    for t in range(n_steps):
        firsts[t] = table[np.uint64(t * LANES + 1)] - table[np.uint64(t * LANES)]
    for at in range(0, n_steps, LANES):
        contrast = load(firsts, at)
        store(firsts, at, bounded_exp(-maximum(splat(0.0), contrast)))
        store(seconds, at, bounded_exp(-maximum(splat(0.0), -contrast)))

    stay_first, leave_first = trellis.forward[0], trellis.forward[1]
    leave_second, stay_second = trellis.forward[LANES], trellis.forward[LANES + 1]
    first, second = 0.0, 0.0
    for t in range(n_steps):
        before = first + second
        to_first = first * stay_first + second * leave_second
        to_second = first * leave_first + second * stay_second
        if is_start[t]:
            to_first, to_second, before = trellis.initial[0], trellis.initial[1], 1.0
        first, second = to_first * firsts[t], to_second * seconds[t]
        firsts[t], seconds[t], mass = first, second, first + second
        if not mass > DRIFT:
            if not mass > before * UNDERFLOW_RISK:
                return False
            first, second = first / mass, second / mass

    state = 0
    for back in range(n_steps):
        # Both outcomes are drawn, so that no step waits for the one after it.
        t = np.uint64(n_steps - 1 - back)  # type: ignore[assignment]
        first, second = firsts[t] * trellis.uniforms[t], seconds[t] * (1.0 - trellis.uniforms[t])
        outcomes = (first * stay_first < second * leave_second) * 1
        outcomes |= (first * leave_first < second * stay_second) * 2
        state = outcomes >> state & 1
        if is_start[t + np.uint64(1)]:
            state = (first < second) * 1
        trellis.proposal[t] = state
    return True
