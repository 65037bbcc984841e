"""What a chain is made of: its model, its series, its states and its stored draw.

States are numbered compactly here, visited ones first. Each visited state also owns a *slot*,
its position in the stored draw, which it keeps for as long as the path visits it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pymc_cylihmm.dynamics.interface import CAPACITY, TRANSITION_FIELDS, WIDEST, Dynamics
from pymc_cylihmm.families.emission import N_PARAMETERS, Emission
from pymc_cylihmm.families.rows import MOST_FEATURES

# Arrays come first in each record and fill whole lanes, so that they stay on cache lines.
STATES = np.dtype(
    [
        *TRANSITION_FIELDS,
        ("emission", float, (CAPACITY, N_PARAMETERS)),
        ("slot", np.int64, CAPACITY),  # -1 until a state needs one
        ("sums", float, (WIDEST, MOST_FEATURES)),  # of the features along the path
        ("size", float, WIDEST),  # the steps that the path spends in each state
    ],
    align=True,
)

MOVES = ("split", "merge", "unsliced")
SPLIT, MERGE, UNSLICED = range(len(MOVES))
TALLY = np.dtype(
    [
        ("tried", np.int64, len(MOVES)),
        ("accepted", np.int64, len(MOVES)),
        ("refused", np.int64),  # path updates that the number of slots turned down
        ("log_likelihood", float),  # of the observations, given the path
    ]
)

# Numba passes a NumPy record by reference, and reads its fields as attributes.
States: TypeAlias = Any
Tally: TypeAlias = Any


class Model(NamedTuple):
    """The two seams, with their priors."""

    emission: Emission
    dynamics: Dynamics
    idle: Emission  # fills the slots that hold no state

    @property
    def classes(self) -> tuple[type, ...]:
        """They fix the types of everything in the model."""
        laws = (each.law for each in self.emission.all_parameters)
        return *self.emission.classes, *laws, type(self.dynamics)


def new_model(
    emission: Emission,
    dynamics: Dynamics,
    hyperparameters: dict[str, float],
    idle: dict[str, float] | None = None,
) -> Model:
    active = emission.with_priors(hyperparameters)
    in_idle_slots = emission.with_priors(hyperparameters | idle) if idle else active
    return Model(active, dynamics.with_priors(hyperparameters), in_idle_slots)


class Series(NamedTuple):
    """The observations, as the sampler sees them."""

    features: np.ndarray  # (steps, features); rounded values are imputed in place
    is_start: np.ndarray  # (steps + 1,), true where a sequence starts and past the end
    child_table: np.ndarray  # (steps, slots) log-likelihoods of other variables, or no rows
    design: np.ndarray  # (steps, terms); no terms without covariates on the transitions
    n_slots: int


class Draw(NamedTuple):
    """One draw as it is stored: by slot, with zero weights for the slots it does not visit."""

    path: np.ndarray  # (steps,) int8
    weights: np.ndarray  # (slots + 1,); the last entry is the mass of all unvisited states
    transition: np.ndarray  # (slots, slots + 1)
    emission: np.ndarray  # (parameters, slots)
    scalars: np.ndarray  # of the dynamics
    slopes: np.ndarray  # (slots, outcomes * terms)


def new_draw(model: Model, n_steps: int, n_slots: int, n_terms: int) -> Draw:
    return Draw(
        path=np.zeros(n_steps, np.int8),
        weights=np.zeros(n_slots + 1),
        transition=np.zeros((n_slots, n_slots + 1)),
        emission=np.zeros((len(model.emission.all_parameters), n_slots)),
        scalars=np.zeros(len(model.dynamics.all_parameters)),
        slopes=np.zeros((n_slots, model.dynamics.outcomes(n_slots).shape[1] * n_terms)),
    )
