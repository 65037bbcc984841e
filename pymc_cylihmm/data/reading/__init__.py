"""Reading delimited text and workbooks as stations and spreadsheets write them."""

import os
from collections.abc import Sequence
from typing import Any

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import prepare
from pymc_cylihmm.data.positions import steps_and_turns
from pymc_cylihmm.data.reading.table import FileOptions, MissingCodes, read_columns
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timeline import arrange

_RESOLUTIONS = ("angle_resolution", "magnitude_resolution")


def read_csv(
    path: str | os.PathLike[str],
    *,
    angle: str,
    magnitude: str,
    time: str | Sequence[str] | None = None,
    track: str | None = None,
    na_values: MissingCodes = (),
    **data_options: Any,
) -> CylindricalData:
    """Read angles and magnitudes from delimited text, gzipped text or an .xlsx workbook.

    The encoding, separator, decimal mark, header line and spelling of dates are found from
    the file. Where it can be read in two ways, an error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
    angle, magnitude : str
        Column names. Case and padding do not matter, unless case tells two columns apart.
    time : str or list of str, optional
        One column; a date and a time of day; or year, month, day, hour, minute and second,
        as far as they go.
    track : str, optional
        The column that names each row's animal or station.
    na_values : list or dict, optional
        Numbers or words that mean missing, beside blanks and the usual words such as NA. A
        dict gives them for each column by name.
    **data_options
        `units`, `convention`, `angle_resolution` and `magnitude_resolution`, as for
        `CylindricalData`, and the options below.

    Other Parameters
    ----------------
    sep : str
        The separator: one character, "tab" or "space".
    decimal : {".", ","}
    encoding : str
    sheet : str or int
        A workbook's sheet, by name or counting from 0.
    dayfirst : bool
        Whether 01/02/2024 is the first of February.
    time_format : str
        A `strptime` format for the time columns, joined by spaces.
    timezone : str
        The zone of local times that follow clock changes, such as "Europe/Rome".

    Returns
    -------
    CylindricalData
        Its `.row` counts the file's rows of data from 0, and its `.notes` say what was done.

    Raises
    ------
    ValueError
        If the content is ambiguous or wrong. The message names the line.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> from pymc_cylihmm.data import example_path
    >>> path = example_path("wind")
    >>> len(read_csv(path, angle="direction", magnitude="speed", time="time", units="degrees"))
    364
    """
    report = Report()
    file_options, rest = _split_options(data_options, ("units", "convention", *_RESOLUTIONS))
    names = {"angle": angle, "magnitude": magnitude}
    columns = read_columns(path, names, time, track, na_values, file_options, report)
    timeline = arrange(len(columns["angle"]), columns.get("time"), columns.get("track"), report)
    contents = prepare(columns["angle"], columns["magnitude"], timeline, report, **rest)
    return CylindricalData._from_contents(contents)


def read_positions(
    path: str | os.PathLike[str],
    *,
    x: str,
    y: str,
    lonlat: bool = False,
    time: str | Sequence[str] | None = None,
    track: str | None = None,
    na_values: MissingCodes = (),
    **data_options: Any,
) -> CylindricalData:
    """Read positions from a file, and derive turning angles and step lengths from them.

    Parameters
    ----------
    path, time, track, na_values
        As for `read_csv`.
    x, y : str
        The columns of the projected coordinates, or of longitude and latitude.
    lonlat : bool
        As for `from_positions`.
    **data_options
        The options of `read_csv`, except `units` and `convention`.

    Returns
    -------
    CylindricalData
        With the convention "turning".
    """
    report = Report()
    file_options, rest = _split_options(data_options, _RESOLUTIONS)
    columns = read_columns(path, {"x": x, "y": y}, time, track, na_values, file_options, report)
    return steps_and_turns(columns, lonlat, report, **rest)


def _split_options(
    options: dict[str, Any], for_data: tuple[str, ...]
) -> tuple[FileOptions, dict[str, Any]]:
    known = (*for_data, *FileOptions._fields)
    for name in options:
        if name not in known:
            raise TypeError(f"There is no option {name!r}. The options are {', '.join(known)}.")
    return (
        FileOptions(**{name: options[name] for name in options if name not in for_data}),
        {name: options[name] for name in options if name in for_data},
    )
