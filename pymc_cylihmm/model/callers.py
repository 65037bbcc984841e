"""Stop PyMC's other methods, which reach a block's density and then give a wrong answer.

PyMC tells a density nothing of its purpose, so the modules on the call stack do.
"""

import inspect

from pymc_cylihmm.data.report import warn_caller

_REFUSED = {"pymc.tuning.starting": "find_MAP", "pymc.smc": "sample_smc"}


def _is_called_from(module: str) -> bool:
    frame = inspect.currentframe()
    while frame is not None and not str(frame.f_globals.get("__name__")).startswith(module):
        frame = frame.f_back
    return frame is not None


def refuse_other_methods() -> None:
    for module, method in _REFUSED.items():
        if _is_called_from(module):
            raise ValueError(
                f"pm.{method} cannot fit a CylindricalIHMM: it cannot add states, and would report "
                "one. Use pm.sample(), and compare models with cy.compute_log_likelihood."
            )


def warn_of_comparison() -> None:
    if _is_called_from("pymc.stats.log_density"):
        warn_caller(
            "PyMC's log-likelihood of a CylindricalIHMM is given the path, so az.loo and "
            "az.compare would favour too many states. For those, use "
            "cy.compute_log_likelihood(idata), which sums the path out."
        )
