"""The one model that has the posterior medians, and its most probable path."""

import numpy as np
from scipy.special import softmax

from pymc_cylihmm.data.steps import sequence_ends, start_flags, step_of_row
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.numerics.prior_distributions import DirectionPrior
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.labels.angles import unwrap
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.prediction.extension import Extended
from pymc_cylihmm.results.prediction.newcomers import NewEffects
from pymc_cylihmm.results.prediction.passes import Passes


class MedianModel:
    """That of regimes has the states that they were pooled from."""

    def __init__(self, labelled: Labelled, passes: Passes) -> None:
        stored, self._passes, pooling = labelled.stored, passes, labelled.stored.regimes
        aligned = Aligned(stored, pooling["n_states"]) if pooling else labelled
        theta = [
            np.median(unwrap(x, passes.data) if each.distribution is DirectionPrior else x, axis=0)
            for each in stored.emission.parameters
            for x in [aligned.by_column(each.name)]
        ]
        transition = np.median(aligned.stored_transition()[..., :-1], axis=0) + 1e-300
        self._draw = Extended(
            np.array(theta),
            np.median(aligned.first_chances(), axis=0),
            transition / transition.sum(axis=1, keepdims=True),
            None if stored.design is None else np.median(aligned.slopes(), axis=0),
            stored.dynamics.emitting(len(transition)),
        )
        self._label = np.arange(aligned.n_states)
        for regime, states in enumerate(pooling["states"] if pooling else ()):
            self._label[states] = regime
        effects = {name: np.median(x, axis=0) for name, x in passes.effects.items()}
        self.densities = Densities(stored.emission, passes.data, effects)

    def path(self, densities: Densities, draw: Extended | None = None) -> np.ndarray:
        """The labels by step."""
        passes, draw = self._passes, draw or self._draw
        chain = passes.stored.dynamics.chain(
            draw.initial, draw.transition, draw.slopes, passes.design
        )
        is_start = start_flags(sequence_ends(passes.data))
        return self._label[chain.given(densities.by_step(draw.theta), is_start).viterbi()]

    def decoded(self) -> np.ndarray:
        """By row. A new individual has the mean of its effects, given all its rows."""
        passes, path = self._passes, self.path(self.densities)
        if passes.newcomers is not None:
            owners, steps = np.unique(passes.newcomers, return_index=True)
            found = [
                (x.new_effects, passes.log_weights(x, is_ahead=False)[steps]) for x in passes()
            ]
            effects, log_weights = map(np.array, zip(*found, strict=True))
            places, order = NewEffects(passes.stored), np.arange(len(self._label))
            means, sds = places.population(self._draw, order)
            for owner, own in zip(owners, softmax(log_weights, axis=0).T @ effects, strict=True):
                draw = places.placed(
                    self._draw, order, (own - means) / np.where(sds > 0, sds, np.inf)
                )
                path = np.where(passes.newcomers == owner, self.path(self.densities, draw), path)
        return path[step_of_row(passes.data)]
