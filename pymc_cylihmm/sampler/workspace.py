"""Buffers whose contents mean nothing between moves. Python allocates them once per chain."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymc_cylihmm.dynamics.interface import CAPACITY, SPARE_CANDIDATES, WIDEST
from pymc_cylihmm.dynamics.regression import Regression, new_regression
from pymc_cylihmm.families.emission import N_COEFFICIENTS, N_PARAMETERS, Room, new_room
from pymc_cylihmm.families.rows import MOST_FEATURES, OWN_FEATURES
from pymc_cylihmm.numerics.lanes import padded
from pymc_cylihmm.numerics.records import aligned_zeros, new_record
from pymc_cylihmm.sampler.structures import STATES, States

# A step this unlikely could hang on terms that have underflowed, so logarithms take over.
UNDERFLOW_RISK = 1e-100
# The filter rescales only once its mass is this far from 1, since every step would wait for that.
DRIFT = 1e-20

# The candidate states of a path update.
TRELLIS = np.dtype(
    [
        ("state", np.int64, WIDEST),  # the state behind each candidate
        ("initial", float, WIDEST),
        ("forward", float, WIDEST * WIDEST),  # the transition matrix, in rows of `width`
        ("backward", float, WIDEST * WIDEST),  # its transpose
        ("coefficients", float, (N_COEFFICIENTS, WIDEST)),
        ("scratch", float, CAPACITY),
        ("is_chosen", np.int64, CAPACITY),  # whether each instantiated state is a candidate
        ("size", np.int64, WIDEST),  # each candidate's steps in the proposal
        ("new_state", np.int64, WIDEST),  # and its number once the proposal is adopted
        ("count", np.int64),
        ("width", np.int64),  # `count` rounded up to whole lanes: the row length of the tables
    ],
    align=True,
)

# The running model of the two sides of a split. Neighbours are indexed by state; the index
# `WIDEST - 1` stands for the edge of a sequence.
SIDES = np.dtype(
    [
        ("sums", float, (2, MOST_FEATURES)),
        ("entering", float, (WIDEST, 2)),  # counts of moves from a neighbour to a side
        ("leaving", float, (WIDEST, 2)),  # from a side to a neighbour
        ("within", float, (2, 2)),  # from side to side
        ("moves", float, 2),  # all from each side, with the pooled ones
        ("entry_odds", float, WIDEST),  # the proposal's odds on side 1 after each neighbour
        ("exit_odds", float, WIDEST),  # and before it
        ("moving", float, (2, 2)),
        ("pooled", float, WIDEST),  # the share of the merged state's moves that go to a neighbour
        ("pooled_within", float),
        ("emission", float, N_PARAMETERS),
        ("size", np.int64),  # the number of steps to deal
        ("anchor", np.int64, 2),  # the position, among them, that each side must hold
        ("slot", np.int64, 2),
    ],
    align=True,
)

Trellis: TypeAlias = Any
Sides: TypeAlias = Any


class Runs(NamedTuple):
    """Stretches of steps in which the slices allow no change of state."""

    features: np.ndarray  # summed over each run
    is_start: np.ndarray
    highest_slice: np.ndarray  # among a run's later steps; negative if it has none
    first_step: np.ndarray
    of_step: np.ndarray


class Messages(NamedTuple):
    """For a draw of the whole path."""

    trellis: Trellis
    table: np.ndarray  # log-likelihoods, steps by `trellis.width`
    filtered: np.ndarray  # forward probabilities, laid out alike
    slices: np.ndarray
    uniforms: np.ndarray
    proposal: np.ndarray


class Deal(NamedTuple):
    """For the proposal of a split."""

    sides: Sides
    coefficients: np.ndarray  # a column for each side
    times: np.ndarray  # the steps to deal
    dealt: np.ndarray  # the side of each of those
    filtered: np.ndarray  # and its forward odds
    order: np.ndarray


class Workspace(NamedTuple):
    messages: Messages
    runs: Runs
    deal: Deal
    trial: States  # what a split or merge proposes
    room: Room
    regression: Regression


def new_workspace(n_steps: int, n_slots: int, n_terms: int) -> Workspace:
    # The system only backs the pages that are written, so unused width costs no memory.
    size = n_steps * padded(n_slots + SPARE_CANDIDATES)
    return Workspace(
        Messages(
            trellis=new_record(TRELLIS),
            table=aligned_zeros(size),
            filtered=aligned_zeros(size),
            slices=np.empty(n_steps),
            uniforms=np.empty(n_steps),
            proposal=np.empty(n_steps, np.uint8),
        ),
        Runs(
            features=aligned_zeros(n_steps * OWN_FEATURES).reshape(-1, OWN_FEATURES),
            is_start=np.empty(n_steps + 1, bool),
            highest_slice=np.empty(n_steps),
            first_step=np.empty(n_steps, np.uint32),
            of_step=np.empty(n_steps, np.uint32),
        ),
        Deal(
            sides=new_record(SIDES),
            coefficients=np.zeros((N_COEFFICIENTS, 2)),
            times=np.empty(n_steps, np.int64),
            dealt=np.empty(n_steps, np.uint8),
            filtered=np.empty(n_steps),
            order=np.empty(n_steps, np.int64),
        ),
        trial=new_record(STATES),
        room=new_room(n_steps),
        regression=new_regression(n_steps, n_terms),
    )
