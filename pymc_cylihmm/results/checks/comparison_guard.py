"""`arviz.compare` sees only a number for each row, and so would rank models of different data."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import arviz as az

from pymc_cylihmm.data.report import warn_caller

# The attribute of a log-likelihood that lists what it explains.
STREAMS = "streams"


def guard_comparison() -> None:
    """ArviZ has no hook for this. Results without that attribute pass straight through."""
    if getattr(az.compare, "func", None) is not _compare:
        az.compare = functools.wraps(az.compare)(functools.partial(_compare, az.compare))


def _compare(stock: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    results, explained = next(iter(arguments), options.get("compare_dict")), {}
    for name, result in results.items() if isinstance(results, Mapping) else ():
        arrays = getattr(getattr(result, "log_likelihood", None), "data_vars", {}).values()
        explained[name] = " and ".join(x.attrs[STREAMS] for x in arrays if STREAMS in x.attrs)
    if len(set(explained.values()) - {""}) > 1:
        lines = "; ".join(f"{name!r} explains {streams}" for name, streams in explained.items())
        warn_caller(
            f"These fits explain different data, so their ranking means nothing: {lines}. Give "
            "them the same streams."
        )
    return stock(*arguments, **options)
