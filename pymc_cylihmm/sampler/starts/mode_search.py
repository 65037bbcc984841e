"""The start of a finite chain: a search for its best mode.

No move there adds or removes a state, so a chain that begins at a poor mode may never leave it.
Short runs from many guesses compete. The winner is then challenged by guesses made from it, in
which one state gives up its rows and another is cut in two, until none does better. If
different solutions tie, the chains take them in turn, so that the run shows both.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.stats import rankdata

from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.numerics.prior_distributions import hyperparameter_names
from pymc_cylihmm.sampler.chain import Chain, Snapshot
from pymc_cylihmm.sampler.starts.medoids import to_known
from pymc_cylihmm.sampler.starts.orders import Orders
from pymc_cylihmm.sampler.starts.pilot import sample_of, take_over
from pymc_cylihmm.sampler.tuning.schedule import Schedule

_MOVES = Schedule(slow_chance=0.5)
# The sweeps of each heat, after which a third of the runs go on, and no two of one solution.
_HEATS = (12, 25, 50)
_GUESSES_PER_STATE, _MOST_GUESSES, _MOST_CHALLENGES = 5, 24, 5
# A challenger must gain this much in log density, which is about the noise of one draw's.
_CLEAR_GAIN = 5.0
# Solutions within this much are left to the run, which compares its chains more precisely.
_TIE = 12.0
# Two paths are of one solution if they agree in this share of the steps.
_SAME_SOLUTION, _CUTS = 0.85, 8
# States persist, so guesses also use means over these numbers of steps.
_WINDOWS = (1, 5, 25)
_STRETCHES, _STRETCH_LENGTH = 40, 400

Scored = tuple[float, Snapshot]


def start_from_search(rng: Generator, chain: Chain, number: int = 0) -> None:
    """`number` is that of the chain."""
    if len(chain.known) > 2 * _STRETCHES * _STRETCH_LENGTH:
        pilot, steps = sample_of(rng, chain, _STRETCHES, _STRETCH_LENGTH)
        start_from_search(rng, pilot, number)
        return take_over(rng, chain, pilot, steps)
    count, views = chain.n_slots, _views(chain)
    chain.start(rng, np.zeros(len(chain.known), int))
    if count == 1:
        return None
    # All runs see one draw of any rounded values, from a single broad state.
    chain.advance(rng, Schedule(beam=False), 1)
    n_guesses = min(_GUESSES_PER_STATE * count - 1, _MOST_GUESSES)
    orders, magnitudes = Orders(rng, chain), views[0, 2 + chain.emission.streams[0].remembers]
    if orders.matter:
        n_guesses, views = 2 * n_guesses, np.concatenate([views, _progress(chain)], axis=1)

    def guess() -> np.ndarray:
        return orders.suited(rng, to_known(_guess(rng, views, count), chain.known))

    def vary() -> np.ndarray:
        path = found[0][1]["path"]
        if orders.matter and rng.random() < 0.3:
            return (
                rng.permutation(count)[path] if count < 4 else orders.suited(rng, path.astype(int))
            )
        return _vary(rng, views, path, count)

    with chain.holding_rounded_values():
        simpler = None if orders.matter else _simpler(chain)
        guesses = [guess() for _ in range(n_guesses // (1 if simpler is None else 2))]
        if simpler is not None:
            start_from_search(rng, simpler, number)
            chain.kernel.work += simpler.kernel.work
            guesses.append(simpler.draw.path.astype(int))
        found = _race(rng, chain, guesses)
        if len(found) > 1 and count == 2 and simpler is None:  # beside two, there may be a third
            found = _distinct(found + _race(rng, chain, _cuts(rng, magnitudes, chain.known)))
        for _ in range(_MOST_CHALLENGES if count > 2 or orders.matter else 0):
            score = found[0][0]
            found = _distinct(found + _race(rng, chain, [vary() for _ in range(n_guesses)]))
            if not found[0][0] > score + _CLEAR_GAIN:
                break
        tied = [draw for score, draw in found if not score < found[0][0] - _TIE]
        tied.sort(key=lambda draw: np.bincount(draw["path"]).max())
        chain.load(tied[number % len(tied)] if number else found[0][1])
        if chain.is_named:
            order = orders.usual(chain.draw.path, magnitudes)
            if np.any(order != np.arange(count)):
                chain.start(rng, order[chain.draw.path])
                chain.advance(rng, _MOVES, _HEATS[-1])
    return None


def _progress(chain: Chain) -> np.ndarray:
    """How far along its sequence each step is, as one more quantity of the views."""
    lengths = np.diff(np.flatnonzero(chain.kernel.rules.is_start))
    shares = np.concatenate([np.linspace(-(3**0.5), 3**0.5, length) for length in lengths])
    return np.tile(shares, (len(_WINDOWS), 1, 1))


def _simpler(chain: Chain) -> Chain | None:
    """The same without its formulas, if it has any. Their effects can hide a poor guess."""
    if not (chain.emission.regressions or chain.dynamics.slopes):
        return None
    streams = [
        replace(each, wrappers=tuple(x for x in each.wrappers if x not in each.regressions))
        for each in chain.emission.streams
    ]
    dynamics = choose_dynamics(is_finite=True)._replace(initial=chain.dynamics.initial)
    ends = np.flatnonzero(chain.kernel.rules.is_start)[1:]
    emission = replace(chain.emission, streams=tuple(map(_without_terms, streams)))
    simpler = Chain(emission, dynamics, ends, chain.n_slots)
    simpler.set_priors(
        dict.fromkeys(hyperparameter_names(*dynamics.all_parameters), 1.0) | chain.hyperparameters
    )
    simpler.observe(chain.columns)
    simpler.known, simpler.is_named = chain.known, chain.is_named
    simpler.kernel.child_table = chain.kernel.child_table
    return simpler


def _without_terms(stream: Stream) -> Stream:
    if (slow := stream.slow_memory) is None:
        return stream
    return replace(stream, wrappers=(replace(slow, terms=()), *stream.wrappers[1:]))


def _race(rng: Generator, chain: Chain, guesses: list[np.ndarray]) -> list[Scored]:
    """The different solutions that last to the end, the best first."""
    runs: list[Scored] = []
    for path in guesses:
        chain.start(rng, path)
        runs.append((0.0, chain.snapshot()))
    for sweeps in _HEATS:
        for index, (_, draw) in enumerate(runs):
            chain.load(draw)
            chain.advance(rng, _MOVES, sweeps)
            runs[index] = chain.log_posterior(), chain.snapshot()
        runs = _distinct(runs)[: max(-(-len(runs) // 3), 2)]
    return runs


def _distinct(runs: list[Scored]) -> list[Scored]:
    """The best run of each solution, the best first."""
    kept: list[Scored] = []
    for run in sorted(runs, key=lambda each: -each[0]):
        if all(_agreement(run[1]["path"], other["path"]) < _SAME_SOLUTION for _, other in kept):
            kept.append(run)
    return kept


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    count = int(max(first.max(), second.max())) + 1
    table = np.bincount(first.astype(int) * count + second, minlength=count**2).reshape(
        count, count
    )
    return table[linear_sum_assignment(table, maximize=True)].sum() / len(first)


def _cuts(rng: Generator, values: np.ndarray, known: np.ndarray) -> list[np.ndarray]:
    """Two states, cut at evenly spread levels of one quantity."""
    levels = (np.arange(_CUTS) + rng.random()) / _CUTS
    return [to_known(1 * (values > x), known) for x in np.quantile(values, 0.1 + 0.8 * levels)]


def _views(chain: Chain) -> np.ndarray:
    """Standardised ranks of what may tell states apart, by window, quantity and step."""
    quantities = []
    for stream in chain.emission.streams:
        values, _, effect, _ = chain.columns[stream.name]
        plain = stream.support.without(effect, values)
        if stream.is_circular:
            offsets = plain - np.arctan2(np.nansum(np.sin(plain)), np.nansum(np.cos(plain)))
            quantities += [np.cos(offsets), np.sin(offsets)]
        else:
            quantities.append(plain)
        if stream.remembers:
            x = stream.support.coordinate(stream.known(Recorded(values, 0.0, effect)).values)
            quantities.append(
                np.cos(np.diff(x, prepend=0.0) / (1.0 if stream.is_circular else 4.0))
            )
    # Rounded, so that noise from a change of unit breaks no tie.
    ranks = rankdata(np.array(quantities, np.float32), axis=1, nan_policy="omit")
    centred = np.nan_to_num(ranks - (np.sum(~np.isnan(ranks), axis=1, keepdims=True) + 1) / 2)
    views = np.array([uniform_filter1d(centred, window) for window in _WINDOWS])
    return views / np.maximum(views.std(axis=2, keepdims=True), 1e-9)


def _guess(rng: Generator, views: np.ndarray, count: int) -> np.ndarray:
    """The nearest of some random steps, in one window and with random weights."""
    points = rng.choice(views) * rng.exponential(size=(views.shape[1], 1))
    centres = points[:, rng.integers(points.shape[1], size=count)].T
    return np.argmax(centres @ points - 0.5 * np.sum(centres**2, axis=1, keepdims=True), axis=0)


def _vary(rng: Generator, views: np.ndarray, path: np.ndarray, count: int) -> np.ndarray:
    sizes = np.bincount(path, minlength=count)
    freed = rng.choice(count, p=(odds := 1 / np.sqrt(sizes + 1.0)) / odds.sum())
    others = np.delete(np.arange(count), freed)
    means = np.array([np.bincount(path, each, count) for each in views[0]]) / np.maximum(sizes, 1)
    distances = np.sum((means[:, others] - means[:, [freed]]) ** 2, axis=0)
    labels = np.where(
        path == freed, others[np.argmin(distances * rng.exponential(size=count - 1))], path
    )
    steps = np.flatnonzero(labels == labels[rng.integers(len(labels))])
    side = rng.standard_normal(views.shape[1]) @ rng.choice(views)[:, steps]
    labels[steps[side > np.quantile(side, rng.uniform(0.5, 0.95))]] = freed
    return labels
