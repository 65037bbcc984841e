"""The records that the compiled code works on. Python allocates them once per chain.

States are numbered compactly here, visited ones first. Each visited state also owns a *slot*,
its position in the stored draw, which it keeps for as long as the path visits it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymc_cylihmm.sampler.lanes import LANES
from pymc_cylihmm.sampler.quadrature import bessel_exponential_log_normaliser

# Paths are stored as int8.
MOST_SLOTS = 127
# The sticks that one sweep may break. It takes a gamma above 20 to come near.
CAPACITY = 520
# Unvisited states that a path update may consider beyond the number of slots.
_SPARE_CANDIDATES = 2 * LANES
WIDEST = MOST_SLOTS + 1 + _SPARE_CANDIDATES

# The log emission density is linear in these features of an observation, one per lane.
COS, SIN, HAS_ANGLE, LOG_MAGNITUDE, MAGNITUDE, IS_POSITIVE, IS_ZERO, ONE = range(LANES)
# Stands for log 0 where a factor of 0 must be able to cancel it.
LOG_ZERO = -1e300
# The emission parameters of one state.
MU, KAPPA, SHAPE, RATE, P_ZERO = range(5)
EMISSION_NAMES = ("mu", "kappa", "shape", "rate", "p_zero")
N_EMISSION = len(EMISSION_NAMES)

HYPERPARAMETERS = (
    "mu_location",
    "mu_concentration",
    "kappa_rho",
    "kappa_chi",
    "shape_shape",
    "shape_rate",
    "rate_shape",
    "rate_rate",
    "zero_a",
    "zero_b",
    "alpha_shape",
    "alpha_rate",
    "gamma_shape",
    "gamma_rate",
    "sticky_a",
    "sticky_b",
)
PRIOR = np.dtype(
    [(name, float) for name in HYPERPARAMETERS]
    + [("kappa_log_normaliser", float), ("has_zeros", bool), ("sticky", bool)],
    align=True,
)

# Arrays come first in each record and fill whole lanes, so that they stay on cache lines.
STATES = np.dtype(
    [
        ("beta", float, CAPACITY),  # entry `count` is the mass of all other states
        ("transition", float, (CAPACITY, CAPACITY)),  # and so is column `count`
        ("emission", float, (CAPACITY, N_EMISSION)),
        ("slot", np.int64, CAPACITY),  # -1 until a state needs one
        ("sums", float, (WIDEST, LANES)),  # of the features along the path
        ("moves", float, (WIDEST, WIDEST)),  # the path's transition counts
        ("starts", float, WIDEST),  # the sequences that start in each state
        ("count", np.int64),  # instantiated states; outside a path update, the visited ones
        ("alpha", float),
        ("gamma", float),
        ("stickiness", float),
    ],
    align=True,
)

TRELLIS = np.dtype(
    [
        ("state", np.int64, WIDEST),  # the state behind each candidate
        ("initial", float, WIDEST),
        ("forward", float, WIDEST * WIDEST),  # the transition matrix, in rows of `width`
        ("backward", float, WIDEST * WIDEST),  # its transpose
        ("coefficients", float, (LANES, WIDEST)),
        ("scratch", float, CAPACITY),
        ("mapping", np.int64, CAPACITY),
        ("count", np.int64),
        ("width", np.int64),  # `count` rounded up to whole lanes: the row length of the tables
    ],
    align=True,
)

# The running model of the two sides of a split. Neighbours are indexed by state; the index
# `WIDEST - 1` stands for the edge of a sequence.
SIDES = np.dtype(
    [
        ("sums", float, (2, LANES)),
        ("contrast", float, LANES),  # features to the log-likelihood ratio of side 1 to side 0
        ("entering", float, (WIDEST, 2)),  # counts of moves from a neighbour to a side
        ("leaving", float, (WIDEST, 2)),  # from a side to a neighbour
        ("within", float, (2, 2)),  # from side to side
        ("entry_odds", float, WIDEST),  # the proposal's odds on side 1 after each neighbour
        ("exit_odds", float, WIDEST),  # and before it
        ("moving", float, (2, 2)),
        ("pooled", float, WIDEST),  # the share of the merged state's moves that go to a neighbour
        ("pooled_within", float),
        ("emission", float, N_EMISSION),
        ("size", np.int64),  # the number of steps to deal
        ("anchor", np.int64, 2),  # the position, among them, that each side must hold
        ("slot", np.int64, 2),
    ],
    align=True,
)

MOVES = ("split", "merge", "birth", "death", "unsliced")
SPLIT, MERGE, BIRTH, DEATH, UNSLICED = range(len(MOVES))
TALLY = np.dtype(
    [
        ("tried", np.int64, len(MOVES)),
        ("accepted", np.int64, len(MOVES)),
        ("refused", np.int64),  # path updates that the number of slots turned down
        ("log_likelihood", float),  # of the observations, given the path
    ]
)

# Numba passes a NumPy record by reference, and reads its fields as attributes.
Prior: TypeAlias = Any
States: TypeAlias = Any
Trellis: TypeAlias = Any
Sides: TypeAlias = Any
Tally: TypeAlias = Any


class Series(NamedTuple):
    """The observations, as the sampler sees them."""

    features: np.ndarray  # (steps, LANES); rounded values are imputed in place
    is_start: np.ndarray  # (steps + 1,), true where a sequence starts and past the end
    child_table: np.ndarray  # (steps, slots) log-likelihoods of other variables, or no rows
    n_slots: int


class Cells(NamedTuple):
    """The intervals that rounded values stand for. An exact component has no rows."""

    angle: np.ndarray  # middles; NaN where missing
    angle_width: float
    magnitude: np.ndarray  # middles; NaN where missing, 0 for a calm
    magnitude_width: np.ndarray


class Draw(NamedTuple):
    """One draw as it is stored: by slot, with zero weights for the slots it does not visit."""

    path: np.ndarray  # (steps,) int8
    beta: np.ndarray  # (slots + 1,); the last entry is the mass of all unvisited states
    transition: np.ndarray  # (slots, slots + 1)
    emission: np.ndarray  # (N_EMISSION, slots)
    concentrations: np.ndarray  # alpha, gamma, stickiness


class Runs(NamedTuple):
    """Stretches of steps in which the slices allow no change of state."""

    features: np.ndarray  # summed over each run
    is_start: np.ndarray
    highest_slice: np.ndarray  # among a run's later steps; negative if it has none
    of_step: np.ndarray


class Workspace(NamedTuple):
    """Buffers whose contents mean nothing between moves."""

    trellis: Trellis
    table: np.ndarray  # log-likelihoods, steps by `trellis.width`
    filtered: np.ndarray  # forward probabilities, laid out alike
    slices: np.ndarray
    uniforms: np.ndarray
    proposal: np.ndarray
    runs: Runs
    trial: States  # what a split or merge proposes
    sides: Sides
    times: np.ndarray  # the steps that it deals
    dealt: np.ndarray  # the side of each of those
    order: np.ndarray


def new_record(dtype: np.dtype) -> Any:
    return aligned_zeros(dtype.itemsize // 8).view(dtype)[0]


def new_prior(hyperparameters: Mapping[str, float], has_zeros: bool, sticky: bool) -> Prior:
    values = (hyperparameters[name] for name in HYPERPARAMETERS)
    prior = np.array([(*values, 0.0, has_zeros, sticky)], PRIOR)[0]
    rho, chi = np.asarray(prior["kappa_rho"]), np.asarray(prior["kappa_chi"])
    prior["kappa_log_normaliser"] = bessel_exponential_log_normaliser(rho, chi)
    return prior


def new_draw(n_steps: int, n_slots: int) -> Draw:
    return Draw(
        path=np.zeros(n_steps, np.int8),
        beta=np.zeros(n_slots + 1),
        transition=np.zeros((n_slots, n_slots + 1)),
        emission=np.zeros((N_EMISSION, n_slots)),
        concentrations=np.zeros(3),
    )


def start_flags(ends: np.ndarray) -> np.ndarray:
    """``Series.is_start`` for sequences with these exclusive ends."""
    flags = np.zeros(ends[-1] + 1, bool)
    flags[0] = flags[ends] = True
    return flags


def new_workspace(n_steps: int, n_slots: int) -> Workspace:
    # The system only backs the pages that are written, so unused width costs no memory.
    size = n_steps * LANES * -(-(n_slots + _SPARE_CANDIDATES) // LANES)
    return Workspace(
        trellis=new_record(TRELLIS),
        table=aligned_zeros(size),
        filtered=aligned_zeros(size),
        slices=np.empty(n_steps),
        uniforms=np.empty(n_steps),
        proposal=np.empty(n_steps, np.uint8),
        runs=Runs(
            features=aligned_zeros(n_steps * LANES).reshape(-1, LANES),
            is_start=np.empty(n_steps + 1, bool),
            highest_slice=np.empty(n_steps),
            of_step=np.empty(n_steps, np.uint32),
        ),
        trial=new_record(STATES),
        sides=new_record(SIDES),
        times=np.empty(n_steps, np.int64),
        dealt=np.empty(n_steps, np.uint8),
        order=np.empty(n_steps, np.int64),
    )


def aligned_zeros(size: int) -> np.ndarray:
    """Doubles that start on a cache line, so that no load of lanes straddles two."""
    padded = np.zeros(size + LANES)
    offset = -(padded.ctypes.data // 8) % LANES
    return padded[offset : offset + size]
