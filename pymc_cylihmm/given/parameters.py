"""The parameters of a finite hidden Markov model, as a user gives them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.dynamics import choose_dynamics, semi_markov
from pymc_cylihmm.dynamics.inference import MarkovChain
from pymc_cylihmm.dynamics.markov import stationary
from pymc_cylihmm.emissions.choosing import (
    DEFAULT_ANGLE,
    DEFAULT_MAGNITUDE,
    choose_emission,
    restated_values,
    with_given_ends,
)
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.stream import ZERO
from pymc_cylihmm.emissions.stream_formulas import parse_all, with_formulas
from pymc_cylihmm.formulas.design import Design, parse
from pymc_cylihmm.formulas.parsing import Formula
from pymc_cylihmm.formulas.stays import LONGEST_MAX_STAY
from pymc_cylihmm.numerics.prior_distributions import ANY, POSITIVE, is_in_range

_MAX_STAY = 60
_MEMORIES = frozenset({"angle_memory", "magnitude_memory"})


class Parameters:
    """The parameters of a hidden Markov model with a fixed number of states.

    Parameters
    ----------
    transition : array_like
        Row j holds the probabilities of the state that follows j.
    dwell : list of array_like, optional
        For each state, the chances of a stay of 1, 2, ..., R steps. The chance of leaving at R
        holds after it. `transition` then has a zero diagonal. With `initial`, a sequence begins
        with a new stay; by default it begins at a random point of a long series.
    max_stay : int
        For a formula with ``stay()``, as in `CylindricalIHMM`.
    initial : array_like, optional
        The distribution of each sequence's first state. The default is the stationary one, or
        equal chances if there is no `transition`.
    transition_formula : str, optional
        As in `CylindricalIHMM`.
    coefficients : mapping, optional
        For "Intercept" and each other term of the formula, in its own units. Without
        `transition`, a matrix: entry (j, k) is for the log odds of a move from j to k against
        staying, so the diagonal is 0. With it, a value for each state, for the log odds of
        holding on instead of drawing from its row.
    emission_formulas : mapping, optional
        As in `CylindricalIHMM`, with one formula for all states.
    effects : mapping, optional
        For each of those, a value for each state for each term, in the term's own units:
        ``{"magnitude": {"temp": [0.1, 0.0]}}``. The other parameters are where all terms are 0.
    p_zero : array_like, optional
        Each state's probability of zero magnitude.
    angle_family, magnitude_family : str
        As in `CylindricalIHMM`.
    streams : mapping, optional
        The same. A stream's parameters begin with its name, as in `depth_shape`. A categorical
        one needs its levels: ``{"family": "categorical", "levels": ["wet", "dry"]}``.
    memory, coupled : bool
        The same. Giving `angle_memory`, `magnitude_memory` or `coupling` sets them.
    memory_span : float, optional
        The same, in steps. It needs `magnitude_slow_memory`.
    typical_magnitude : float
        At this magnitude, coupling leaves the concentration as it is, and `memory_span` the spread.
    **by_state : array_like
        Each parameter of the families, by its name; `mu` is in radians. The defaults have `mu`,
        `kappa`, `shape` and `rate`.

    Examples
    --------
    >>> calm_and_windy = Parameters(
    ...     mu=[0, 1.5], kappa=[0.5, 8], shape=4, rate=[8, 2], transition=[[0.9, 0.1], [0.3, 0.7]]
    ... )
    >>> calm_and_windy.initial.round(2)
    array([0.75, 0.25])
    """

    # These also serve pickles of earlier releases.
    dwell: list[np.ndarray] | None = None
    memory_span: float | None = None
    max_stay, _is_stationary = _MAX_STAY, False

    def __init__(
        self,
        *,
        transition: ArrayLike | None = None,
        dwell: Sequence[ArrayLike] | None = None,
        max_stay: int = _MAX_STAY,
        initial: ArrayLike | None = None,
        transition_formula: str | None = None,
        coefficients: Mapping[str, ArrayLike] | None = None,
        emission_formulas: Mapping[str, str] | None = None,
        effects: Mapping[str, Mapping[str, ArrayLike]] | None = None,
        p_zero: ArrayLike = 0.0,
        angle_family: str = DEFAULT_ANGLE,
        magnitude_family: str = DEFAULT_MAGNITUDE,
        streams: Mapping[str, Any] | None = None,
        memory: bool = False,
        memory_span: float | None = None,
        coupled: bool = False,
        typical_magnitude: float = 1.0,
        **by_state: ArrayLike,
    ) -> None:
        self.angle_family, self.magnitude_family = angle_family, magnitude_family
        self.streams = streams and {k: with_given_ends(k, x, by_state) for k, x in streams.items()}
        self.memory_span = memory_span
        self.memory = bool(memory or memory_span) or not _MEMORIES.isdisjoint(by_state)
        self.coupled = coupled or "coupling" in by_state
        self.typical_magnitude = float(
            _per_state("typical_magnitude", typical_magnitude, 1, POSITIVE)[0]
        )
        by_state = dict.fromkeys(_MEMORIES if self.memory else (), 0.0) | by_state
        emission = _emission(self)
        zeros = {each.name: 0.0 for each in emission.all_parameters if each.meaning == ZERO.meaning}
        names = [each.name for each in emission.all_parameters if each.name not in zeros]
        if set(by_state) - set(zeros) != set(names):
            raise TypeError(
                f"This model needs the parameters {names}, but got {list(by_state)}. Other "
                "families are chosen by angle_family and magnitude_family."
            )
        if (transition_formula is None) != (not coefficients):
            raise TypeError(
                "transition_formula and coefficients go together. Give both or neither."
            )
        if transition is None and not coefficients:
            raise TypeError("Give transition, or else transition_formula and coefficients.")
        self.transition_formula = transition_formula and Formula(transition_formula).text
        self.coefficients = {k: np.array(v, float) for k, v in (coefficients or {}).items()}
        self._dynamics = choose_dynamics(
            is_finite=transition is None, is_varying=bool(coefficients)
        )
        if transition is None:
            transition = np.eye(len(np.atleast_1d(next(iter(self.coefficients.values())))))
        matrix = np.array(transition, float)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise ValueError(
                f"transition must be a square matrix, but its shape is {matrix.shape}."
            )
        count = len(matrix)
        self.transition = _distributions("Each row of transition", matrix)
        for term, values in self.coefficients.items():
            _check_coefficient(term, values, self._dynamics.slopes.is_free(count))
        for each in emission.all_parameters:
            given = (zeros | {ZERO.name: p_zero} | by_state)[each.name]
            setattr(self, each.name, _per_state(each.name, given, count, each.distribution.support))
        for first, each in itertools.pairwise(emission.all_parameters):
            if each.is_of_the_rest and np.any(
                getattr(self, first.name) + getattr(self, each.name) >= 1
            ):
                raise ValueError(
                    f"{first.name} and {each.name} must sum to less than 1 in every state."
                )
        formulas = [
            *parse_all(emission, emission_formulas),
            *parse(transition_formula or {}, "transition_formula"),
        ]
        for formula in formulas:
            formula.check_powers()
        if any(each.groups or each.smooths or each.has_smooth_stay for each in formulas):
            raise ValueError(
                "Parameters take only plain terms. For (1 | column) and s(), simulate from a fit."
            )
        if set(emission_formulas or ()) != set(effects or ()):
            raise TypeError("emission_formulas and effects go together. Give both the same keys.")
        self.emission_formulas = emission_formulas
        self.effects = {
            of: {
                term: _per_state(f"The effect of {term}", x, count, ANY) for term, x in own.items()
            }
            for of, own in (effects or {}).items()
        }
        self.max_stay = check_count(max_stay, "max_stay", least=2, most=LONGEST_MAX_STAY)
        if dwell is not None:
            if coefficients:
                raise TypeError(
                    'dwell cannot have a formula beside it. Use "stay()" in the formula instead.'
                )
            self.dwell, self._is_stationary = _read_dwell(dwell, self.transition), initial is None
            if initial is None:
                initial = _stationary_stays(semi_markov.moves_of(self.dwell, self.transition)).sum(
                    axis=1
                )
        if initial is None:
            initial = stationary(np.full(count, 1 / count), self.transition)
        self.initial = _distributions("initial", _per_state("initial", initial, count, ANY))

    def __repr__(self) -> str:
        emission = _emission(self)
        arrays = {
            k: v.round(4).tolist() for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        defaults = choose_emission().choices
        fields = arrays | {k: v for k, v in emission.choices.items() if v != defaults.get(k)}
        if self.coefficients:
            slopes = {term: x.round(4).tolist() for term, x in self.coefficients.items()}
            fields |= {"transition_formula": self.transition_formula, "coefficients": slopes}
        if self.effects:
            effects = {
                of: {k: x.round(4).tolist() for k, x in own.items()}
                for of, own in self.effects.items()
            }
            fields |= {"emission_formulas": self.emission_formulas, "effects": effects}
        if self.dwell is not None:
            fields["dwell"] = [each.round(4).tolist() for each in self.dwell]
        fields |= {"max_stay": self.max_stay} if self.max_stay != _MAX_STAY else {}
        if self._is_stationary:
            del fields["initial"]
        if self._dynamics.is_finite:
            del fields["transition"]
        return f"Parameters({', '.join(f'{name}={value!r}' for name, value in fields.items())})"


def _emission(parameters: Parameters) -> Emission:
    names = *choose_emission().choices, "typical_magnitude", "streams", "memory_span"
    return choose_emission(**{name: getattr(parameters, name) for name in names})


def _per_state(name: str, values: ArrayLike, count: int, allowed: str) -> np.ndarray:
    array = np.array(values, float)
    if array.shape not in ((), (count,)):
        raise ValueError(
            f"{name} needs one value, or one for each of the {count} states of transition, but "
            f"its shape is {array.shape}."
        )
    if not is_in_range(array, allowed):
        raise ValueError(f"{name} must be {allowed}, but it is {array.tolist()}.")
    return np.full(count, array)


def _check_coefficient(term: str, values: np.ndarray, is_free: np.ndarray) -> None:
    shape = is_free.shape if is_free.shape[1] > 1 else is_free.shape[:1]
    if (
        values.shape != shape
        or not is_in_range(values, ANY)
        or values.ravel()[~is_free.ravel()].any()
    ):
        diagonal = ", with 0 on the diagonal" if len(shape) > 1 else ""
        raise ValueError(
            f"The coefficients of {term!r} must be finite and have the shape {shape}{diagonal}, "
            f"but they are {values.tolist()}."
        )


def _distributions(name: str, array: np.ndarray) -> np.ndarray:
    sums = array.sum(axis=-1, keepdims=True)
    if not (np.all(array >= 0) and np.allclose(sums, 1, rtol=0, atol=1e-5)):
        raise ValueError(f"{name} must be probabilities that sum to 1, but it is {array.tolist()}.")
    return array / sums


def emission_of(p: Parameters, data: CylindricalData) -> tuple[Emission, np.ndarray]:
    """The families, and their values as (parameters, states)."""
    streams = (
        replace(
            each, has_zeros=bool(each.support.tilt and np.any(getattr(p, each.prefix + ZERO.name)))
        )
        for each in _emission(p).streams
    )
    emission = with_formulas(Emission(tuple(streams)), p.emission_formulas, data, whiten=False)
    values = dict(vars(p))
    for stream in emission.streams:
        values |= restated_values(stream, values)
    for of, (stream, each) in emission.regressions.items():
        _check_terms(terms := each.design.terms[1:], p.effects[of], f"effects[{of!r}]")
        names = [x.name for x in stream.parameters[stream.places[each]]]
        values |= {name: p.effects[of][term] for name, term in zip(names, terms, strict=True)}
    return emission, np.array([values[each.name] for each in emission.parameters])


def _check_terms(terms: list[str], given: Mapping[str, Any], argument: str) -> None:
    if set(terms) != set(given):
        raise ValueError(
            f"On these rows the formula has the terms {terms}, but {argument} has {list(given)}. "
            "Give one entry for each term."
        )


def chain_of(p: Parameters, data: CylindricalData) -> MarkovChain:
    if p.dwell is not None:
        moves = semi_markov.moves_of(p.dwell, p.transition)
        initial = _stationary_stays(moves) if p._is_stationary else p.initial
        return semi_markov.chain(initial, moves[None])
    if p.transition_formula is None:
        return p._dynamics.chain(p.initial, p.transition, None, None)
    design = Design(p.transition_formula, data, max_stay=p.max_stay)
    _check_terms(design.terms, p.coefficients, "coefficients")
    slopes = np.stack([p.coefficients[x].reshape(len(p.initial), -1) for x in design.terms], -1)
    dynamics = p._dynamics._replace(predictor=design.predictor)
    return dynamics.chain(p.initial, p.transition, slopes, design.on_steps(data, whiten=False))


def _stationary_stays(moves: np.ndarray) -> np.ndarray:
    """By state and time spent."""
    states = np.arange(len(moves))
    shares = stationary(np.full(len(moves), 1 / len(moves)), semi_markov.over_a_stay(moves, states))
    steps = semi_markov.steps_spent(moves, states)
    return shares[:, None] * steps / steps.sum(axis=1, keepdims=True)


def _read_dwell(dwell: Sequence[ArrayLike], transition: np.ndarray) -> list[np.ndarray]:
    chances = [np.array(each, float) for each in dwell]
    is_fair = all(
        x.ndim == 1 and len(x) and x.min() >= 0 and 0 < x.sum() <= 1 + 1e-5 for x in chances
    )
    if len(chances) != len(transition) or not is_fair:
        raise ValueError(
            f"dwell needs, for each of the {len(transition)} states, the chances of a stay of 1, "
            "2, ... steps. They cannot be negative, or sum to more than 1."
        )
    if transition.diagonal().any():
        raise ValueError(
            "With dwell, transition says only where a stay ends, so its diagonal must be 0, but it "
            f"is {transition.diagonal().tolist()}."
        )
    return chances
