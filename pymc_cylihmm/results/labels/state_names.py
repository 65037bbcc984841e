"""Names for the states of a result."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymc_cylihmm.data.known_states import check_names
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.stored.pooled import with_names
from pymc_cylihmm.stored.result import Result


def name_states(
    idata: Result, names: Mapping[Any, str] | Sequence[str], *, name: str | None = None
) -> Result:
    """A result whose states, or regimes, go by these names in every table, plot and file.

    Parameters
    ----------
    idata, name
        As in `summary`. The result is left as it is.
    names : mapping or list
        New names for some of those in `summary`, as in ``{0: "rest", 1: "travel"}``, or for all of
        them in its order.

    Returns
    -------
    InferenceData or DataTree
        It shares the draws of `idata`. `extend` drops the names, since states may then change.
    """
    aligned = labelled_draws(idata, name)
    old = list(map(str, aligned.names))
    if not isinstance(names, Mapping):
        if isinstance(names, str) or len(names) != len(old):
            raise ValueError(
                f"names needs one for each of {listing(aligned.names, 20)}, not {names!r}."
            )
        names = dict(zip(old, names, strict=True))
    if unknown := [key for key in names if str(key) not in old]:
        raise ValueError(
            f"There is no {aligned.noun} {listing(unknown)}. Choose from "
            f"{listing(aligned.names, 20)}."
        )
    changes = {str(key): str(value) for key, value in names.items()}
    new = check_names([changes.get(each, each) for each in old], "names")
    if len(set(new)) < len(new):
        raise ValueError(
            f"Two {aligned.noun}s would share a name in {new}. To join them, use pool."
        )
    return with_names(aligned.stored, new)
