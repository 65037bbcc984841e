"""The files that the command line saves."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from pymc_cylihmm import plots
from pymc_cylihmm.cli.geojson import as_geojson
from pymc_cylihmm.cli.shown_regimes import Pooled
from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.input_rows import by_input_row, file_lines
from pymc_cylihmm.plots.regime_levels import draw_levels
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.prediction.decoding import decode
from pymc_cylihmm.results.regimes.levels import Levels
from pymc_cylihmm.results.regimes.scan_table import Scan
from pymc_cylihmm.results.tables.coefficients import coefficients
from pymc_cylihmm.results.tables.estimated_track import error_scales, positions
from pymc_cylihmm.results.tables.summaries import summary
from pymc_cylihmm.results.tables.time_budgets import tabulate_budget
from pymc_cylihmm.stored.files import atomically, check_writable, save_result
from pymc_cylihmm.stored.result import Result, Stored


def _effects(idata: Result, name: str | None) -> pd.DataFrame:
    formulas = Stored(idata, name).emission.regressions
    return pd.concat({x: coefficients(idata, of=x, name=name) for x in formulas}, names=["of"])


def _budget(idata: Result, name: str | None) -> pd.DataFrame:
    """For each track, or for the whole series if it has none or very many."""
    regimes = labelled_draws(idata, name)
    return tabulate_budget(regimes, "track" if _has_tracks(regimes.data) else None)


def _positions(idata: Result, name: str | None) -> pd.DataFrame:
    """With the state of the step that leaves each."""
    states = labelled_draws(idata, name)
    return positions(idata, name=name).assign(state=states.named(states.decoded))


def _has_tracks(data: CylindricalData) -> bool:
    return data.track is not None and len(set(data.track)) <= _MOST_TRACKS


# Each file's function of the result. None is the result itself.
_OF_STATES: dict[str, Any] = {
    "summary.csv": summary,
    "coefficients.csv": coefficients,
    "effects.csv": _effects,
    "time_budget.csv": _budget,
    "overview.png": plots.plot_overview,
    "magnitudes.png": plots.plot_magnitudes,
    "streams.png": plots.plot_parameters,
    "n_states.png": plots.plot_n_states,
    "transitions.png": plots.plot_transitions,
    "residuals.png": plots.plot_residuals,
    "map.png": plots.plot_track,
    "track.geojson": as_geojson,
    "positions.csv": _positions,
    "error_scales.csv": error_scales,
}
_OF_REGIMES: dict[str, Any] = {
    "regimes.csv": summary,
    "regimes.png": plots.plot_overview,
    "regime_budget.csv": _budget,
    "regime_map.png": plots.plot_track,
    "regime_track.geojson": as_geojson,
    "regimes.nc": None,
    "merges.png": plots.plot_merges,
    "dwell_times.png": plots.plot_dwell_times,
}
_OF_LEVELS: dict[str, Any] = {"levels.csv": Levels.table, "levels.png": draw_levels}
_ROWS, _RESULT, _SET_ASIDE = "states.csv", "result.nc", "result-all-fixes.nc"
_OF_POOLING = (_ROWS, *_OF_REGIMES, *_OF_LEVELS)
_OF_A_RUN = (_RESULT, *_OF_STATES, *_OF_POOLING, _SET_ASIDE, "scan.csv", "scan.png")
OUTPUT_NAMES = dict.fromkeys(("fit", "scan", "extend"), _OF_A_RUN) | {"pool": _OF_POOLING}
# Spreadsheets run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_TRACKS = 500


class Output:
    """A folder, in which each file is either the old one or the new one, whole."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.saved, self._is_new = folder, list[str](), not folder.exists()
        # A run that is under way must not replace a finished one.
        self.checkpoint = folder / ("unfinished.nc" if (folder / _RESULT).exists() else _RESULT)

    def __enter__(self) -> "Output":
        """Now, so that a folder that cannot be written costs no fit."""
        self.folder.mkdir(parents=True, exist_ok=True)
        check_writable(self.folder / _RESULT)
        matplotlib.use("Agg")
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_new and not any(self.folder.iterdir()):
            self.folder.rmdir()
        elif not self.saved and self.checkpoint.exists():
            self.saved.append(self.checkpoint.name)
            self._announce()

    def save_result(self, idata: Result) -> None:
        """First, since all else can be made from it."""
        self._save(_RESULT, idata)
        # An earlier fit's would be taken for this one's.
        stale = [self.folder / x for x in (*_OF_A_RUN, "unfinished.nc") if x not in self.saved]
        for path in (
            *stale,
            *self.folder.glob("result-[0-9].nc"),
            *self.folder.glob("result-[12][0-9].nc"),
        ):
            path.unlink(missing_ok=True)

    def set_aside(self) -> None:
        """The result so far, to make way for that of a second fit."""
        (self.folder / _RESULT).replace(self.folder / _SET_ASIDE)
        self.saved[self.saved.index(_RESULT)], self.checkpoint = _SET_ASIDE, self.folder / _RESULT

    def save_scan(self, scan: Scan, shown: Result) -> None:
        self.save_result(shown)
        for count, idata in scan.items():
            self._save(f"result-{count}.nc", idata)
        self._save("scan.csv", scan.table)
        self._save("scan.png", plots.plot_scan(scan))

    def save_views(
        self,
        idata: Result,
        pooled: Pooled | None,
        name: str | None = None,
        *,
        with_states: bool = True,
    ) -> None:
        stored = Stored(idata, name)
        data, places = stored.data, stored.data._contents.positions
        has = {
            **dict.fromkeys(("positions.csv", "error_scales.csv"), stored.plane),
            "coefficients.csv": stored.design is not None,
            "effects.csv": stored.emission.regressions,
            "time_budget.csv": _has_tracks(data),
            "magnitudes.png": not np.isnan(data.magnitude).all(),
            "streams.png": len(stored.emission.streams) > 2,
            **dict.fromkeys(("map.png", "regime_map.png"), places),
            **dict.fromkeys(("track.geojson", "regime_track.geojson"), places and places.lonlat),
        }
        views = [(_OF_REGIMES, pooled.result)] if pooled else []
        try:
            self._save(_ROWS, _rows(stored, pooled and pooled.result))
            for file, make in _OF_LEVELS.items() if pooled else ():
                self._save(file, make(pooled and pooled.levels))
            for files, result in views + [(_OF_STATES, idata)] * with_states:
                for file in (x for x in files if has.get(x, True)):
                    self._save(file, files[file](result, name=name) if files[file] else result)
        finally:
            self._announce()

    def _save(self, file: str, output: Any) -> None:
        if file.endswith(".nc"):
            save_result(output, self.folder / file)
        else:
            with atomically(self.folder / file) as path:
                _write(output, path)
        self.saved.append(file)

    def _announce(self) -> None:
        print(f"\nSaved in {self.folder}: {', '.join(self.saved)}", flush=True)


def _rows(stored: Stored, pooled: Result) -> pd.DataFrame:
    """For each row of the input, its state and its regime."""
    table = pd.DataFrame()
    if stored.regimes is None:
        table = decode(stored.idata, name=stored.name)
    if pooled is not None:
        regimes = decode(pooled, name=stored.name).rename(columns=_for_regimes)
        table = pd.concat([table, regimes.drop(columns=table.columns, errors="ignore")], axis=1)
    data = stored.data
    if (places := data.positions) is not None:
        table[["x", "y"]] = places.to_numpy()
    table = by_input_row(data, table.rename_axis("row"))
    if places is not None and data._contents.origin.mean_row is not None:
        # A fix that is no entry shares the state of its step, but not its place.
        own = [x for x in ("time", "x", "y") if x in table]
        if stored.plane is not None and (fixes := data.fixes) is not None:
            table[own] = fixes[own]
        else:
            table.loc[~table.index.isin(data.row), own] = None
    if (lines := file_lines(stored.data)) is not None:
        table["line"] = lines
    return table.round({name: 4 for name in table if name.startswith("p_")})


def _for_regimes(column: str) -> str:
    return "regime" if column == "state" else column.replace("p_", "p_regime_", 1)


def _write(output: Any, path: Path) -> None:
    if isinstance(output, str):
        path.write_text(output, encoding="utf-8")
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
