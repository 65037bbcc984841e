"""Build a `NoisyTrack` from the data and the model."""

import numpy as np

from pymc_cylihmm.data.tracks.plane import TrackPlane
from pymc_cylihmm.dynamics.states import CAPACITY
from pymc_cylihmm.emissions.kernel.assembly import context_names
from pymc_cylihmm.emissions.stream import ANGLE, OWN_STREAMS
from pymc_cylihmm.emissions.wrappers.wrapper import Coupling
from pymc_cylihmm.sampler.kernel.noisy_track import N_FEATURES, TRANSITIONS, NoisyTrack
from pymc_cylihmm.spec.centre_terms import centre_weights, reads_centres
from pymc_cylihmm.spec.description import Description

# Rows past the last that a move may save.
_SPARE = 4


def new_noisy_track(model: Description) -> NoisyTrack:
    plane, count = TrackPlane(model.data), len(model.data)
    turns, steps = (context_names(model.emission[name])[0] for name in OWN_STREAMS)
    couplings = [x for x in model.emission[ANGLE].wrappers if isinstance(x, Coupling)]
    terms = _terms_of_centres(model, [turns, steps])
    features = np.ones(1 + N_FEATURES * len(plane.centres) * bool(terms))
    links = {
        "last_turn": turns.index("last") if "last" in turns else -1,
        "last_step": steps.index("last") if "last" in steps else -1,
        "log_ratio": turns.index("log_ratio") if couplings else -1,
    }
    has_contexts = bool(terms) or max(links.values()) >= 0
    scales = np.c_[plane.errors.first, plane.errors.second]
    return NoisyTrack(
        has_step=np.r_[plane.has_step, False],
        recorded=_pairs(plane.steps),
        **{name: np.zeros((count + _SPARE, 6)) for name in ("rows", "saved")},
        first_fix=np.searchsorted(plane.entry, range(count + 1)),
        fixes=np.ascontiguousarray(
            np.c_[
                plane.fraction,
                _pairs(plane.misses, plane.axes),
                scales,
                scales**2,
                0 * plane.fraction,
            ]
        ),
        entry=plane.entry,
        previous=plane.previous,
        factor_of=plane.factor_of.ravel(),
        scales=np.exp(plane.scale_priors[:, 0]),
        scale_priors=plane.scale_priors,
        scale_sums=np.zeros((3, len(plane.scale_names))),
        **links,
        log_typical=float(np.log(couplings[0].typical)) if couplings else 0.0,
        term_place=np.array([place for place, _ in terms], np.int64),
        term_row=np.array([row for _, row in terms], np.int64),
        term_weights=np.ascontiguousarray(np.hstack([np.empty((count, 0)), *terms.values()])),
        centres=_pairs(*plane.centres.values()) if terms else np.empty((count, 0)),
        features=features,
        steers_moves=any(place == TRANSITIONS for place, _ in terms),
        has_contexts=has_contexts,
        reach=int(has_contexts or plane.previous.max() >= 0),
        **{name: np.zeros(count + 1) for name in ("precision", "profile")},
        variance=np.zeros(CAPACITY),
        blank=np.zeros((len(steps) + 1, 2)),
    )


def _pairs(*vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.column_stack(vectors)).view(float)


def _terms_of_centres(
    model: Description, contexts: list[list[str]]
) -> dict[tuple[int, int], np.ndarray]:
    """The weights of each, by where it is."""
    found, data = {}, model.data
    for place, name in enumerate(OWN_STREAMS):
        for each in filter(
            lambda x: reads_centres(x.design, data), model.emission[name].regressions
        ):
            weights = centre_weights(each.design, data, whiten=each.whiten)
            for column, term in enumerate(each.dense_reads, 1):
                found[place, contexts[place].index(term)] = weights[:, column]
    if (design := model.design) is not None and reads_centres(design, data):
        weights, of_stays = (
            centre_weights(design, data),
            np.flatnonzero(model.dynamics.by_stay.any(axis=0)),
        )
        for column in range(1, len(design.predictor.dense)):
            if column not in of_stays:
                found[TRANSITIONS, column] = weights[:, column]
    return found
