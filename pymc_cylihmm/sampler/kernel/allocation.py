"""The buffers of one chain. The system backs only the pages that are written."""

import numpy as np

from pymc_cylihmm.dynamics.finite.slope_layout import SlopeLayout
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.logistic_regression import new_regression
from pymc_cylihmm.dynamics.states import (
    CAPACITY,
    SLOPE_PRIOR,
    SPARE_CANDIDATES,
    SPREAD_PRIOR,
    WIDEST,
    Rules,
    new_states,
)
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.kernel.assembly import new_emitter, width_for
from pymc_cylihmm.formulas.predictor import Predictor
from pymc_cylihmm.numerics.jit.lanes import LANES, aligned_zeros, padded
from pymc_cylihmm.numerics.random_effects import new_level_moves
from pymc_cylihmm.sampler.kernel.records import (
    MOVES,
    Draw,
    Kernel,
    Marginal,
    Runs,
    Split,
    Stays,
    Trellis,
)

# With up to 16 candidate states.
_BYTES_PER_STEP, _BYTES_PER_STREAM = 440, 80


def bytes_per_step(emission: Emission, dynamics: Dynamics, n_slots: int, has_design: bool) -> int:
    """Roughly what the buffers take for each step of the series."""
    by_slot = 8 * dynamics.is_finite * n_slots * (3 + n_slots * has_design)
    by_stay = 8 * (dynamics.max_stay - 1) * min(n_slots, 16)
    return _BYTES_PER_STEP + _BYTES_PER_STREAM * len(emission.streams) + by_slot + by_stay


def new_kernel(
    emission: Emission, dynamics: Dynamics, is_start: np.ndarray, n_slots: int, design: np.ndarray
) -> Kernel:
    predictor = dynamics.predictor or Predictor.plain(design.shape[1])
    n_steps, n_parameters = len(design), len(emission.parameters)
    n_slopes = dynamics.slopes.outcomes(n_slots).shape[1] * len(predictor.spread_of)
    emitter = new_emitter(emission, n_steps, WIDEST, n_slots * dynamics.is_finite)
    n_sums, by_step = emitter.features.shape[1], (n_slots * dynamics.is_finite, width_for(n_steps))
    size = n_slots * (n_parameters + (n_slopes or n_slots))
    return Kernel(
        draw=Draw(
            path=np.zeros(n_steps, np.int8),
            weights=np.zeros(n_slots + 1),
            transition=np.zeros((n_slots, n_slots + 1)),
            emission=np.zeros((n_parameters, n_slots)),
            scalars=np.zeros(SLOPE_PRIOR),
            slopes=np.zeros((n_slots, n_slopes)),
        ),
        emitter=emitter,
        rules=_new_rules(dynamics, predictor, is_start, n_slots, design),
        stays=_new_stays(dynamics, n_slots, design),
        child_table=np.empty((0, 0)),
        n_slots=n_slots,
        states=new_states(n_slopes, n_parameters, n_sums),
        path=np.zeros(n_steps, np.uint8),
        trial=new_states(n_slopes, n_parameters, n_sums),
        trellis=new_trellis(n_steps, n_slots),
        runs=Runs(
            features=aligned_zeros(n_steps, n_sums),
            is_start=np.zeros(n_steps + 1, bool),
            highest_slice=np.zeros(n_steps),
            **_each("first_step of_step", n_steps, np.int64),
        ),
        split=Split(
            **_each("times order queue", n_steps, np.int64),
            side_of=np.zeros(n_steps, np.uint8),
            **_each("filtered contrasts", width_for(n_steps)),
            **_each("anchor slot", 2, np.int64),
            sums=aligned_zeros(2, n_sums),
            theta=np.zeros(n_parameters),
            **_each("entering leaving", (WIDEST, 2)),
            **_each("within moving", (2, 2)),
            **_each("moves entry_odds exit_odds pooled", WIDEST),
        ),
        marginal=Marginal(
            **_each("point gradient before_hop", size),
            **{name: aligned_zeros(*by_step) for name in ("likelihoods", "forward", "smoothed")},
            rows=aligned_zeros(2, width_for(n_steps)),
        ),
        **_each("tried accepted", len(MOVES)),
    )


def new_trellis(n_steps: int, n_slots: int) -> Trellis:
    size = n_steps * padded(n_slots + SPARE_CANDIDATES)
    return Trellis(
        **_each("state size new_state", WIDEST, np.int64),
        **{name: aligned_zeros(WIDEST**2) for name in ("forward", "backward", "fixed")},
        **{name: aligned_zeros(CAPACITY) for name in ("initial", "scratch")},
        **{name: aligned_zeros(size) for name in ("table", "filtered")},
        **_each("slices uniforms", n_steps),
        proposal=np.zeros(n_steps, np.uint8),
        is_chosen=np.zeros(CAPACITY, bool),
    )


def _new_rules(
    dynamics: Dynamics, predictor: Predictor, is_start: np.ndarray, n_slots: int, design: np.ndarray
) -> Rules:
    (n_steps, n_columns), n_dense, n_terms = (
        design.shape,
        len(predictor.dense),
        len(predictor.spread_of),
    )
    columns = aligned_zeros(n_columns, width_for(n_steps))
    columns[:, :n_steps] = design.T
    n_chances = n_slots**2 if dynamics.is_finite else 2 * padded(n_slots + SPARE_CANDIDATES)
    layout = dynamics.layout or SlopeLayout.plain(n_slots, n_terms * dynamics.is_finite)
    first_level, n_levels = np.array(predictor.groups, np.int64).reshape(-1, 2).T.copy()
    return Rules(
        **dynamics.parts,
        priors=np.ones((SPREAD_PRIOR + 1, 3)),
        sticky=dynamics.sticky,
        keeps_all=dynamics.is_finite,
        is_start=is_start,
        initial=np.array(dynamics.initial, float),
        n_terms=n_terms,
        design=columns[:n_dense],
        dense=predictor.dense,
        level_index=columns[n_dense:],
        first_level=first_level,
        n_levels=n_levels,
        spread_of=layout.spread_of,
        is_free=layout.is_free.reshape(n_slots, -1) * 1.0,
        by_stay=np.array(dynamics.by_stay.T, order="C"),
        stay_terms=np.flatnonzero(dynamics.by_stay.any(axis=0)),
        max_stay=dynamics.max_stay,
        steps=np.zeros(n_steps, np.int64),
        level_moves=new_level_moves(int(n_levels.max(initial=0))),
        chances=aligned_zeros(n_chances, width_for(n_steps) if n_terms else 1),
        regression=new_regression(n_steps, n_dense),
        scratch=np.zeros(CAPACITY),
    )


def _new_stays(dynamics: Dynamics, n_slots: int, design: np.ndarray) -> Stays:
    if dynamics.max_stay == 1:
        return Stays()
    width, n_outcomes = padded(dynamics.max_stay + 1), n_slots if dynamics.is_finite else 2
    count = padded(n_slots + SPARE_CANDIDATES * dynamics.learns_count)
    return Stays(
        width=width,
        n_outcomes=n_outcomes,
        is_varying=design.shape[1] > 1 + dynamics.by_stay.any(axis=0).sum(),
        shares=aligned_zeros((len(design) + 1) * count * width),
        **{name: aligned_zeros(count * n_outcomes, width) for name in ("gains", "moves", "scores")},
        onward=aligned_zeros(count, width + LANES),
        flows=np.zeros(count * n_outcomes),
        weights=aligned_zeros(count),
        by_time=aligned_zeros(width),
    )


def _each(names: str, shape: int | tuple[int, int], dtype: type = float) -> dict[str, np.ndarray]:
    return {name: np.zeros(shape, dtype) for name in names.split()}
