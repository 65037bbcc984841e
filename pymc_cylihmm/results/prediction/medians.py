"""The one model that has the posterior medians, and its most probable path."""

import numpy as np

from pymc_cylihmm.data.steps import sequence_ends, start_flags, step_of_row
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.numerics.prior_distributions import DirectionPrior
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.labels.angles import unwrap
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.prediction.passes import Passes


def path_at_the_medians(labelled: Labelled, passes: Passes) -> np.ndarray:
    """By row. That of regimes is the path of the states that they were pooled from."""
    stored, data, pooling = labelled.stored, passes.data, labelled.stored.regimes
    aligned = Aligned(stored, pooling["n_states"]) if pooling else labelled
    theta = [
        np.median(unwrap(x, data) if each.distribution is DirectionPrior else x, axis=0)
        for each in stored.emission.parameters
        for x in [aligned.by_column(each.name)]
    ]
    effects = {name: np.median(x, axis=0) for name, x in passes.effects.items()}
    table = Densities(stored.emission, data, effects).by_step(np.array(theta))
    transition = np.median(aligned.stored_transition()[..., :-1], axis=0) + 1e-300
    slopes = None if stored.design is None else np.median(aligned.slopes(), axis=0)
    transition /= transition.sum(axis=1, keepdims=True)
    initial = np.median(aligned.by_column("beta"), axis=0)
    is_start = start_flags(sequence_ends(data))
    label = np.arange(aligned.n_states)
    for regime, states in enumerate(pooling["states"] if pooling else ()):
        label[states] = regime
    chain = stored.dynamics.chain(initial, transition, slopes, passes.design)
    return label[chain.given(table, is_start).viterbi()[step_of_row(data)]]
