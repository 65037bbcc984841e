"""What a chain is made of, as compiled code sees it. Python allocates all of it once."""

from __future__ import annotations

from collections.abc import Callable

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import Rules, States
from pymc_cylihmm.emissions.kernel.emitter import Emitter
from pymc_cylihmm.emissions.kernel.position_updates import Track
from pymc_cylihmm.numerics.jit import Flags, Floats, Ints, Matrix, Path, Slots, Struct
from pymc_cylihmm.sampler.kernel.noisy_track import NoisyTrack

MOVES = ("split", "merge", "unsliced", "hamiltonian")
SPLIT, MERGE, UNSLICED, HAMILTONIAN = range(len(MOVES))
# A step this unlikely could hang on terms that have underflowed, so scaling will not do.
UNDERFLOW_RISK = 1e-100
# A filter rescales only once its mass is this far from 1, since every step would wait for that.
DRIFT = 1e-20


class Draw(Struct):
    """One draw as it is stored: by slot, with zero weights for the slots it does not visit."""

    path: Slots
    weights: Floats  # the last entry is the mass of all unvisited states
    transition: Matrix  # and so is the last column
    emission: Matrix  # by parameter and slot
    scalars: Floats
    slopes: Matrix  # by slot, and by outcome and then term


class Trellis(Struct):
    """The candidate states of a path update, and its messages."""

    count: int
    width: int  # `count` rounded up to whole lanes: the length of the rows below
    state: Ints  # the state behind each candidate
    initial: Floats
    forward: Floats  # the transition matrix
    backward: Floats  # its transpose
    fixed: Floats  # what covariates turn into each step's matrix
    table: Floats  # log-likelihoods by step
    filtered: Floats
    slices: Floats
    uniforms: Floats
    proposal: Path
    scratch: Floats
    is_chosen: Flags  # whether each instantiated state is a candidate
    size: Ints  # each candidate's steps in the proposal
    new_state: Ints  # and its number once the proposal is adopted


class Stays(Struct):
    """The messages of a path update, by the time spent in a state."""

    width: int  # `max_stay` and one more, in whole lanes
    n_outcomes: int  # of each state
    is_varying: bool  # whether covariates act too
    shares: Floats  # by step, candidate and time spent
    gains: Matrix  # in the log odds, by candidate and set of slopes, and by time spent
    moves: Matrix  # the chances, by candidate and outcome
    flows: Floats
    weights: Floats
    by_time: Floats
    onward: Matrix  # the backward messages of one step
    scores: Matrix  # the gradient by the log odds of each move


class Runs(Struct):
    """Stretches of steps in which the slices allow no change of state."""

    features: Matrix  # summed over each run
    is_start: Flags
    highest_slice: Floats  # among a run's later steps; negative if it has none
    first_step: Ints
    of_step: Ints


class Split(Struct):
    """The two sides of a split. Neighbours are states; the last stands for a sequence's edge."""

    size: int  # the number of steps to allocate
    times: Ints  # those steps
    side_of: Path  # the side of each
    filtered: Floats  # and its forward odds
    order: Ints  # of the blocks
    queue: Ints  # the steps that one fit of the sides allocates
    contrasts: Floats  # and their log odds on side 1
    anchor: Ints  # the position, among the steps, that each side must hold
    slot: Ints
    sums: Matrix
    theta: Floats
    entering: Matrix  # counts of moves from a neighbour to a side
    leaving: Matrix  # from a side to a neighbour
    within: Matrix  # from side to side
    moves: Floats  # all from each side, with the pooled ones
    moving: Matrix
    entry_odds: Floats  # the proposal's odds on side 1 after each neighbour
    exit_odds: Floats  # and before it
    pooled: Floats  # the share of the merged state's moves that go to a neighbour
    pooled_within: float


class Marginal(Struct):
    """A finite chain's parameters as an unconstrained point, with the path summed out."""

    point: Floats  # each state's emission parameters, and then the transitions
    gradient: Floats
    moving: Ints  # the coordinates that are neither fixed nor levels
    momentum: Floats
    factor: Matrix  # turns momenta into velocities; a row of zeros holds a coordinate still
    step: float
    most_leapfrogs: int
    hop: Floats  # from one lobe of the posterior to another; no entries if it has only one
    before_hop: Floats
    # By state and step.
    likelihoods: Matrix
    forward: Matrix
    smoothed: Matrix
    rows: Matrix
    log_likelihood: float


class Kernel(Struct):
    draw: Draw
    emitter: Emitter
    rules: Rules
    child_table: Matrix  # other variables' log-likelihoods by step and slot, or no rows
    track: Track
    noisy: NoisyTrack
    n_slots: int

    states: States
    path: Path  # by state, where the draw's is by slot
    trial: States  # what a move proposes
    trellis: Trellis
    runs: Runs
    stays: Stays
    split: Split
    marginal: Marginal

    # As in `Schedule`.
    beam: bool
    passes: int
    unsliced: bool
    split_chance: float
    boosts: Floats
    slow_chance: float
    hamiltonian: bool

    # Each is compiled only for a chain that needs it.
    is_rounded: bool
    impute: Callable[[Generator, Emitter, Matrix, Path, int, int], None]
    has_track: bool
    move_positions: Callable[[Generator, Emitter, Track, Path, int, int], None]
    has_errors: bool
    move_track: Callable[[Generator, Kernel], None]
    sample_with_stays: Callable[[Generator, Kernel], None]
    pass_stay_messages: Callable[[Kernel, Floats], float]
    split_or_merge: Callable[[Generator, Kernel, Floats], None]
    log_posterior: Callable[[Kernel, bool], float]
    hamiltonian_move: Callable[[Generator, Kernel], None]

    tried: Floats  # by move
    accepted: Floats
    refused: int  # path updates that the number of slots turned down
    diverged: int
    log_likelihood: float  # of the observations, given the path
    work: float  # see `work.py`
