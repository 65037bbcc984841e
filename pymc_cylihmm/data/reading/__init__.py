"""Reading delimited text and workbooks as stations and spreadsheets write them."""

import numbers
import os
from collections.abc import Sequence
from typing import Any

from pymc_cylihmm.data.components import directions_and_speeds
from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import ValueOptions, prepare
from pymc_cylihmm.data.reading.table import Column, FileOptions, MissingCodes, Wanted, read_table
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.data.timing.row_selection import Spacing
from pymc_cylihmm.data.timing.timeline import arrange
from pymc_cylihmm.data.tracks.fix_errors import error_inputs, with_error
from pymc_cylihmm.data.tracks.steps_and_turns import steps_and_turns

_RESOLUTIONS = ("angle_resolution", "magnitude_resolution")


def read_csv(
    path: str | os.PathLike[str],
    *,
    angle: Column | None = None,
    magnitude: Column | None = None,
    u: Column | None = None,
    v: Column | None = None,
    direction: str | None = None,
    time: Column | Sequence[Column] | None = None,
    track: Column | Sequence[Column] | None = None,
    step: Duration | None = None,
    tolerance: Duration | None = None,
    covariates: Sequence[Column] | None = None,
    na_values: MissingCodes = (),
    **data_options: Any,
) -> CylindricalData:
    """Read angles and magnitudes from delimited text, also as .gz or .zip, or an .xlsx workbook.

    The encoding, separator, decimal mark, header line and spelling of dates are found from
    the file. Where it can be read in two ways, an error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
    angle, magnitude : str, int or tuple of str
        Column names; one may be left out, or both if `covariates` hold the streams.
        Case and padding do not matter, unless case tells two
        columns apart. A whole number is a position from 0, unless a header has that name. Under
        a header of several lines, name a column by its parts: ``("nose", "x")`` or "nose x".
    u, v, direction : optional
        Instead of those two, the columns of components, as for `from_components`.
    time : str or list of str, optional
        One column; a date and a time of day; or year, month, day, hour, minute and second,
        as far as they go.
    track : str or list of str, optional
        The column that names each row's animal or station, or several that do so together.
    step, tolerance : optional
        As for `CylindricalData`.
    covariates : list of str, optional
        Columns of numbers or text to carry along.
    na_values : list or dict, optional
        Numbers or words that mean missing, beside blanks and the usual words such as NA. A
        dict gives them for each column by name.
    **data_options
        `units`, `convention`, `compass_letters` and the two resolutions, as for
        `CylindricalData`, and the options below.

    Other Parameters
    ----------------
    sep : str
        The separator: one character, "tab" or "space".
    decimal : {".", ","}
    encoding : str
    sheet : str or int
        A workbook's sheet, by name or counting from 0; or a file in an archive.
    dayfirst : bool
        Whether 01/02/2024 is the first of February.
    time_format : str
        A `strptime` format for the time columns, joined by spaces. Or "spreadsheet", for a
        spreadsheet's numbers of days.
    timezone : str
        The zone of local times that follow clock changes, such as "Europe/Rome".
    keep_flagged : bool
        Use the rows that a Movebank export marks as outliers.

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
    given = {"angle": angle, "magnitude": magnitude, "u": u, "v": v}
    names = {role: name for role, name in given.items() if name is not None}
    has_components = set(names) == {"u", "v"}
    if not (
        has_components or ((names or covariates) and u is None and v is None and direction is None)
    ):
        raise TypeError(
            "Name the columns, either with angle and magnitude, or with u and v (and perhaps "
            "direction)."
        )
    report, spacing = Report(), Spacing(step, tolerance)
    for_values = _RESOLUTIONS if has_components else ValueOptions._fields[:5]
    file_options, options = _split_options(data_options, for_values)
    table = read_table(
        path, Wanted(names, time, track, covariates, na_values), file_options, report
    )
    if has_components:
        return directions_and_speeds(table, direction or "from", spacing, options, report)
    contents = prepare(table, arrange(table, spacing, report), options, report)
    return CylindricalData._from_contents(contents)


def read_positions(
    path: str | os.PathLike[str],
    *,
    x: Column,
    y: Column,
    lonlat: bool | None = None,
    na_position: tuple[float, float] | None = None,
    time: Column | Sequence[Column] | None = None,
    track: Column | Sequence[Column] | None = None,
    step: Duration | None = None,
    tolerance: Duration | None = None,
    covariates: Sequence[Column] | None = None,
    na_values: MissingCodes = (),
    error: float | str | None = None,
    argos_class: Column | None = None,
    error_ellipse: Sequence[Column] | None = None,
    **data_options: Any,
) -> CylindricalData:
    """Read positions from a file, and derive turning angles and step lengths from them.

    Parameters
    ----------
    path, time, track, step, tolerance, covariates, na_values
        As for `read_csv`.
    x, y : str
        The columns of the projected coordinates, or of longitude and latitude.
    lonlat, na_position
        As for `from_positions`.
    error, argos_class, error_ellipse : optional
        The same, by the names of columns. `error` may also be one number for all fixes.
    **data_options
        `position_resolution`, `centres` and `max_speed`, as for `from_positions`, and the options
        of `read_csv` except `units`, `convention` and `compass_letters`.

    Returns
    -------
    CylindricalData
        With the convention "turning".
    """
    constant = error if isinstance(error, numbers.Real) else None
    errors = error_inputs(error if constant is None else None, argos_class, error_ellipse)
    report, wanted = Report(), Wanted({"x": x, "y": y}, time, track, covariates, na_values, errors)
    file_options, options = _split_options(
        data_options, (*_RESOLUTIONS, "position_resolution", "centres", "max_speed")
    )
    table = with_error(read_table(path, wanted, file_options, report), constant)
    spacing = Spacing(step, tolerance)
    return CylindricalData._from_contents(
        steps_and_turns(table, lonlat, na_position, spacing, options, report)
    )


def _split_options(
    options: dict[str, Any], for_data: tuple[str, ...]
) -> tuple[FileOptions, ValueOptions]:
    known = (*for_data, *FileOptions._fields)
    for name in options:
        if name not in known:
            raise TypeError(f"There is no option {name!r}. The options are {', '.join(known)}.")
    return (
        FileOptions(**{name: options[name] for name in options if name not in for_data}),
        ValueOptions(**{name: options[name] for name in options if name in for_data}),
    )
