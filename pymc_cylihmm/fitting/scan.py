"""Fit each small number of states in turn."""

from typing import Any

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count, check_data, check_no_errors
from pymc_cylihmm.data.known_states import read_known
from pymc_cylihmm.data.report import Report, quietly
from pymc_cylihmm.fitting.budget import Budget
from pymc_cylihmm.fitting.fit import model_of, options_of
from pymc_cylihmm.fitting.sample import as_seed, has_fixed_length, run
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT, check_effect_size
from pymc_cylihmm.results.regimes.scan_table import Scan
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.advice import next_call
from pymc_cylihmm.stored.result import Stored

# In passes, for each state of a fit and up to so many steps.
_WORK, _STEPS = 14_000.0, 1000
_LENGTHS = {"draws": 250, "tune": 150}


def scan_n_states(
    data: CylindricalData, up_to: int = 6, *, min_effect: float = MIN_EFFECT, **fit_options: Any
) -> Scan:
    """Fit 1 to `up_to` states, and compare them.

    Each fit is a short one. Carry on the one that you choose with `extend`.

    Parameters
    ----------
    data : CylindricalData
    up_to : int
    min_effect : float
        As in `n_regimes`.
    **fit_options
        As in `fit`. With `known_states`, the scan starts at the number of their labels.

    Returns
    -------
    Scan
        After Ctrl-C, it has the fits so far.
    """
    for name in (
        "n_states",
        "allowed_moves",
        "state_names",
        "start",
        "max_states",
        "initial_states",
        "checkpoint",
    ):
        if name in fit_options:
            raise TypeError(f"scan_n_states tries several numbers of states. Leave out {name}.")
    options, data = options_of(fit_options | {"n_states": 2}), check_data(data, "data")
    check_effect_size(min_effect)
    check_no_errors(data, "The BIC of a scan", "Let fit learn the number of states, or give it.")
    known = options["known_states"]
    first = 1 if known is None else len(read_known(known, data).labels)
    is_staged = not has_fixed_length(options)
    options |= {name: count for name, count in _LENGTHS.items() if options[name] is None}
    fits, seed = dict[int, Any](), as_seed(options["random_seed"])
    for count in range(first, check_count(up_to, "up_to", least=first + 1, most=20) + 1):
        own = options | {"n_states": count, "random_seed": [seed, count]}
        own |= {"transition_formula": None, "max_stay": None} if count == 1 else {}
        with quietly(count != 2):
            model = model_of(data, own)
        try:
            fit = run(model, own, Budget(_WORK * count, _STEPS), is_staged)
        except KeyboardInterrupt:
            if not fits:
                raise
            break
        fits[count] = fit
        if fit.posterior.attrs.get(layout.STOPPED) == layout.INTERRUPTED:
            break
    scan = Scan(fits, min_effect)
    Report().hint(scan.verdict)
    if scan.suggested is None and (advice := next_call(Stored(fits[first]), {}, "scan_n_states")):
        Report().hint(advice)
    return scan
