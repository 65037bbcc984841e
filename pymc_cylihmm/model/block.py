"""The model block: every variable of one infinite hidden Markov model."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data, warn_of_other_order
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.emissions.choosing import DEFAULT_ANGLE, DEFAULT_MAGNITUDE
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.formulas.design import Formulas
from pymc_cylihmm.model.block_variables import BlockVariables
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float
from pymc_cylihmm.model.wide_sums import allow_wide_sums
from pymc_cylihmm.sampler.starts.given_start import path_of
from pymc_cylihmm.spec.options import DEFAULT_SLOTS, Options
from pymc_cylihmm.spec.priors import Priors, resolve

allow_wide_sums()


class CylindricalIHMM(BlockVariables):
    """Add an infinite hidden Markov model for angles and magnitudes to the current model.

    `pm.sample()` then assigns `BeamStep` to its variables, which are named ``<name>_states``,
    ``<name>_mu`` and so on.

    Parameters
    ----------
    name : str
        The name of the observed variable, and the prefix of all others.
    observed : CylindricalData
    angle_family : str
        "von_mises" (`mu`, `kappa`) or "wrapped_cauchy" (`mu`, `rho`).
    magnitude_family : str
        "gamma" (`shape`, `rate`), "weibull" (`shape`, `scale`) or "lognormal" (`meanlog`,
        `sdlog`).
    streams : mapping, optional
        Covariates of `observed` that the states also emit, each with its family: one of those
        above, or "normal", "student_t", "beta", "poisson", "negative_binomial", "bernoulli",
        "categorical" or ``{"family": "binomial", "trials": column}``. docs/streams.md lists their
        parameters, which begin with the column's name.
    memory : bool, "angle" or "magnitude"
        Within a state, the angle and the magnitude are drawn towards their last values, by weights
        of the state's own: `angle_memory` and `magnitude_memory`. For smooth series. A name gives
        memory to that one alone.
    memory_span : number or duration, optional
        With memory, the magnitude is also drawn towards its running mean over this span, in steps
        or such as "12h". The weight is `magnitude_slow_memory`. A formula then acts on the series
        itself, and free runs keep to the range of the record.
    coupled : bool
        Within a state, the angle's concentration goes with the magnitude to the power `coupling`.
    n_states : int, optional
        A fixed number of states. By default it is learnt.
    transition_formula : str or mapping, optional
        Covariates on the transitions, such as ``"slope + I(slope**2) + daily()"``: on every move
        if `n_states` is given, and otherwise on each state's chance of holding on. The terms are
        described in docs/covariates.md. With ``"stay()"``, the chance of leaving a state depends on
        the time spent in it. Where states have names, a mapping gives a formula to the
        moves from a state, ``{"out": "x"}``, or to one move, ``{("out", "feed"): "x"}``.
    emission_formulas : mapping, optional
        A formula for any of "magnitude" (its log mean), "concentration" (the log of the angle's),
        "angle" (directions that pull) or a stream (its mean, through the usual link); or for any
        parameter, by its name in `summary`. Every state has its own coefficients, except for the
        terms in ``shared()``. In place of a formula, a mapping gives one to some named states.
    allowed_moves : mapping, optional
        Each state's name, and the states that it may enter. Staying is always allowed. It fixes
        the number of states.
    known_states : array_like or str, optional
        A label, or None, for each entry of `observed`; or the name of such a covariate. Rows with
        one label share a state, which takes its name. Rows with different labels do not.
    state_names : list, optional
        It fixes the number of states and names them, with every move allowed.
    fixed : mapping, optional
        Known values, by the names and in the units of `summary`: ``{"mu": 0}`` for all states, or
        ``{"kappa": {"forage": 0}}`` for some. ``{"initial": {"out": 1}}`` is each track's start.
    shared : mapping, optional
        One unknown value for all states, ``{"shape": True}``, or for some, ``{"shape": ["a",
        "b"]}``.
    ordered : mapping, optional
        A parameter rises along these states: ``{"mean": ["rest", "forage", "travel"]}``.
    max_stay : int, optional
        With ``stay()``: from this many steps on, the chance of leaving stays as it is. The default
        follows the data, and a note gives it.
    start : InferenceData, DataTree or Parameters, optional
        All chains begin with the states that it sees in the data, and no search is made.
    priors : Priors, "auto" or "paper"
    sticky : bool
        Learn an extra weight on staying in the same state (Fox et al. 2011).
    max_states : int
        The number of slots, and so the most states that one draw can visit. At most 127.
    magnitude_scale, angle_shift : tensor_like, optional
        One value for each entry of `observed`. A state's magnitude is multiplied by the scale,
        which must be positive, and its direction is turned by the shift, in radians.
    dims : str, optional
        The model's dimension for the rows. The default is ``<name>_time``.

    Attributes
    ----------
    states
        The slot of each row's state. Index per-state variables with it: ``effect[states]``.
    n_states, alpha, gamma, beta, transition
        The other variables, with each parameter of the families under its own name. Those,
        `beta` and `transition` are by slot.
    p_zero, stickiness, slopes
        None without zeros, `sticky` or `transition_formula`, as is any that the model lacks.
    observed
        The observed variable.
    max_states, slot_dim, time_dim
        The length and the dimension for per-state variables, and the dimension of the rows.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_cylihmm as cy
    >>> with pm.Model():
    ...     regimes = cy.CylindricalIHMM("wind", observed=cy.load_example("wind"))
    >>> regimes.states.name
    'wind_states'
    """

    def __init__(
        self,
        name: str,
        *,
        observed: CylindricalData,
        angle_family: str = DEFAULT_ANGLE,
        magnitude_family: str = DEFAULT_MAGNITUDE,
        streams: Mapping[str, Any] | None = None,
        memory: bool | str = False,
        memory_span: Duration | None = None,
        coupled: bool = False,
        n_states: int | None = None,
        transition_formula: Formulas | None = None,
        emission_formulas: Mapping[str, Formulas] | None = None,
        allowed_moves: Mapping[Any, Any] | None = None,
        known_states: Any = None,
        state_names: Sequence[Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        shared: Mapping[str, Any] | None = None,
        ordered: Mapping[str, Any] | None = None,
        max_stay: int | None = None,
        start: Any = None,
        priors: Priors | str = "auto",
        sticky: bool = False,
        max_states: int = DEFAULT_SLOTS,
        magnitude_scale: Any = None,
        angle_shift: Any = None,
        dims: str | None = None,
    ) -> None:
        if not isinstance(name, str) or "/" in name:
            raise ValueError(f"name must be text without '/', which NetCDF refuses, not {name!r}.")
        arguments, data = dict(locals()), check_data(observed, "observed")
        effects = {
            k: _per_row(v, arguments[v], data)
            for k, v in EFFECTS.items()
            if arguments[v] is not None
        }
        description = Options.among(arguments).describe(data, bool(effects))
        path = None if start is None else path_of(start, description)
        super().__init__(name, description, resolve(priors, description), effects, dims, path)


def _per_row(name: str, value: Any, data: CylindricalData) -> Tensor:
    warn_of_other_order(name, value, data)
    tensor, n_rows = as_float(value), len(data)
    if tensor.ndim != 1 or tensor.type.shape[0] not in (None, n_rows):
        raise ValueError(
            f"{name} needs one value for each of the {n_rows} rows, but its shape is "
            f"{tensor.type.shape}."
        )
    return tensor.copy()
