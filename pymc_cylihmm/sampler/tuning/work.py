"""What moves cost, so that a budget can count work and still not depend on a machine's clock.

The unit is a *pass*: hmmlearn's forward algorithm on 1,000 steps and 4 states. The figures are
rough fits to the times that `tests/benchmarks/work.py` measures.
"""

from pymc_cylihmm.numerics.jit import inlined

PER_CALL = 1.5  # from Python
PER_STEP = 0.00025  # of any loop over the steps that does little
PER_OPERATION = 0.0000018  # of a generated density, on one row
PER_TERM = 0.000008  # of a regression, on one row
PER_ALLOCATION = 0.0009
PER_IMPUTATION = 0.002
PER_POSITION = 0.022


@inlined
def of_path(n_rows: int, count: int, width: int, is_varying: bool) -> float:
    per_lane = 0.00008 + 0.000001 * count
    return n_rows * (width * per_lane + is_varying * 0.00005 * count * count)


@inlined
def of_parameters(count: int, n_parameters: int) -> float:
    return count * (0.012 * n_parameters + 0.002 * count)


@inlined
def of_gradient(n_steps: int, count: int, per_state: float) -> float:
    return n_steps * count * (0.0001 + 0.00004 * count + per_state)


@inlined
def of_stays(n_steps: int, count: int, n_outcomes: int, width: int, is_varying: bool) -> float:
    per_entry = 0.000005 + is_varying * 0.00003
    return n_steps * count * (0.0012 + 0.00004 * count + n_outcomes * width * per_entry)


@inlined
def of_track(n_steps: int, n_fixes: int) -> float:
    return 0.025 * n_steps + 0.0028 * n_fixes
