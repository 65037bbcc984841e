"""The files that the command line saves."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from pymc_cylihmm import plots
from pymc_cylihmm.data.tracing import by_input_row, file_lines
from pymc_cylihmm.results.decoding import decode
from pymc_cylihmm.results.effects import coefficients
from pymc_cylihmm.results.tables import summary
from pymc_cylihmm.stored.files import atomically, save_result
from pymc_cylihmm.stored.result import Result, Stored

# Each file's function of the result. None is the result itself.
_OF_STATES: dict[str, Any] = {
    "result.nc": None,
    "summary.csv": summary,
    "coefficients.csv": coefficients,
    "overview.png": plots.plot_overview,
    "magnitudes.png": plots.plot_magnitudes,
    "n_states.png": plots.plot_n_states,
    "transitions.png": plots.plot_transitions,
    "residuals.png": plots.plot_residuals,
}
_OF_REGIMES: dict[str, Any] = {
    "regimes.nc": None,
    "regimes.csv": summary,
    "regimes.png": plots.plot_overview,
    "merges.png": plots.plot_merges,
    "dwell_times.png": plots.plot_dwell_times,
}
_ROWS = "states.csv"
_OF_A_RUN = (*_OF_STATES, _ROWS, *_OF_REGIMES)
OUTPUT_NAMES = {"fit": _OF_A_RUN, "extend": _OF_A_RUN, "pool": (_ROWS, *_OF_REGIMES)}
# Spreadsheets run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def save(
    folder: Path,
    idata: Result,
    pooled: Result,
    name: str | None = None,
    *,
    with_states: bool = True,
) -> list[str]:
    """Write every output, and only then move them into place. Returns their names."""
    matplotlib.use("Agg")
    stored = Stored(idata, name)
    jobs = {file: (make, idata) for file, make in _OF_STATES.items() if with_states}
    if pooled is not None:
        jobs |= {file: (make, pooled) for file, make in _OF_REGIMES.items()}
    if np.isnan(stored.data.magnitude).all():
        jobs.pop("magnitudes.png", None)
    if stored.design is None:
        jobs.pop("coefficients.csv", None)
    with ExitStack() as stack:
        for file, (make, result) in jobs.items():
            path = stack.enter_context(atomically(folder / file))
            _write(result if make is None else make(result, name=name), path)
        _write(_rows(stored, pooled), stack.enter_context(atomically(folder / _ROWS)))
    for file in set(_OF_A_RUN if with_states else ()) - {*jobs, _ROWS}:
        (folder / file).unlink(missing_ok=True)  # an earlier fit's would be taken for this one's
    return [*jobs, _ROWS]


def _rows(stored: Stored, pooled: Result) -> pd.DataFrame:
    """For each row of the input, its state and its regime."""
    table = pd.DataFrame()
    if stored.regimes is None:
        table = decode(stored.idata, name=stored.name)
    if pooled is not None:
        regimes = decode(pooled, name=stored.name).rename(columns=_for_regimes)
        table = pd.concat([table, regimes.drop(columns=table.columns, errors="ignore")], axis=1)
    table = by_input_row(stored.data, table.rename_axis("row"))
    if (lines := file_lines(stored.data)) is not None:
        table["line"] = lines
    return table.round({name: 4 for name in table if name.startswith("p_")})


def _for_regimes(column: str) -> str:
    return "regime" if column == "state" else column.replace("p_", "p_regime_", 1)


def _write(output: Any, path: Path) -> None:
    if path.suffix == ".nc":
        save_result(output, path)
    elif path.suffix == ".csv":
        table = output.reset_index()
        texts = {name: x.map(_as_text) for name, x in table.items() if x.dtype.kind == "O"}
        table.assign(**texts).to_csv(path, index=False)
    else:
        from matplotlib import pyplot

        figure = np.ravel(output)[0].figure
        figure.savefig(path, dpi=130)
        pyplot.close(figure)


def _as_text(label: Any) -> Any:
    return f"'{label}" if isinstance(label, str) and label.startswith(_FORMULA_STARTS) else label
