"""The chances of the moves of a trellis's candidates, by the time spent in each."""

from pymc_cylihmm.dynamics.logistic_regression import logistic
from pymc_cylihmm.dynamics.states import States, fill_logits
from pymc_cylihmm.numerics.jit import compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import LANES, bounded_exp, load, maximum, splat, store
from pymc_cylihmm.sampler.kernel.records import Kernel, Stays


@inlined
def shares_at(stays: Stays, count: int, t: int, state: int) -> int:
    """In `shares`."""
    return (t * count + state) * stays.width


@compiled
def set_gains(kernel: Kernel, states: States) -> None:
    """Each outcome's log odds: by step for a stay's first, and what the time spent adds."""
    rules, stays, trellis = kernel.rules, kernel.stays, kernel.trellis
    for column in rules.stay_terms:
        rules.design[column, :] = 0.0
    n_sets = 1 if rules.holds else trellis.count
    for k in range(trellis.count):
        for outcome in range(n_sets):
            slopes, row = (
                states.slopes[trellis.state[k], outcome * rules.n_terms :],
                k * n_sets + outcome,
            )
            if stays.is_varying:
                fill_logits(rules, slopes, rules.chances[row])
            for spent in range(stays.width):
                gain = 0.0 if stays.is_varying else slopes[0]
                for column in rules.stay_terms:
                    gain += (
                        slopes[rules.dense[column]]
                        * rules.by_stay[column, min(spent, rules.max_stay - 1)]
                    )
                stays.gains[row, spent] = gain
    if not stays.is_varying:
        set_moves(kernel, 0)


@compiled
def set_moves(kernel: Kernel, t: int) -> None:
    """The chances of the outcomes on the way into a step.

    They are the destinations; or, for states that hold on, staying and drawing another state.
    """
    rules, stays, trellis = kernel.rules, kernel.stays, kernel.trellis
    count, width, moves = trellis.count, stays.width, stays.moves
    for k in range(count):
        for at in range(0, width, LANES):
            if rules.holds:
                base = rules.chances[k, t] if stays.is_varying else 0.0
                holding, drawing = logistic(load(stays.gains, k * width + at) + base)
                returning = trellis.fixed[k * trellis.width + k]
                store(moves, 2 * k * width + at, holding + drawing * returning)
                store(moves, (2 * k + 1) * width + at, drawing)
                continue
            highest, mass = splat(0.0), splat(0.0)
            for row in range(k * count, (k + 1) * count):
                base = rules.chances[row, t] if stays.is_varying else 0.0
                logits = load(stays.gains, row * width + at) + base
                store(moves, row * width + at, logits)
                highest = maximum(highest, logits)
            for row in range(k * count, (k + 1) * count):
                odds = bounded_exp(load(moves, row * width + at) - highest)
                store(moves, row * width + at, odds)
                mass = mass + odds
            for row in range(k * count, (k + 1) * count):
                store(moves, row * width + at, load(moves, row * width + at) / mass)
