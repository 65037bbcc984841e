"""Splitting lines into cells.

The csv module does this rather than pandas, which cannot tell on which line a row stood and
passes over surplus cells when it reads only some columns.
"""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from pymc_cylihmm.data.reading.source import Source
from pymc_cylihmm.data.values.compass import WITH_HEMISPHERE, is_direction_word

SPACES = " "
WIDE_SPACES = "  "  # aligned columns, whose cells may hold single spaces
SEPARATOR_NAMES = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    SPACES: "spaces",
    WIDE_SPACES: "runs of spaces",
}
_NUMERAL = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,'\u2019\s]*([eE][+-]?\d+)?\s*[°º]?")


def split_records(source: Source, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and cells of each record after the first `start` lines."""
    lines: Iterator[str] = islice(source.lines, start, None)
    if separator == SPACES:
        lines = (" ".join(line.split()) for line in lines)
    elif separator == WIDE_SPACES:
        lines = (re.sub(r"\s{2,}", "\t", line.strip()) for line in lines)
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter="\t" if separator == WIDE_SPACES else separator,
        skipinitialspace=True,
    )
    line_number = start + 1
    try:
        for cells in reader:
            yield line_number, cells
            line_number = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Line {line_number} of {source.name} cannot be split into cells: {error}. Look for "
            "a quotation mark that is not closed."
        ) from error


def holds_value(cell: str) -> bool:
    """Whether a cell is a number in any spelling, or a direction."""
    cell = cell.strip()
    is_coordinate = "." in cell.replace(",", ".") and re.fullmatch(WITH_HEMISPHERE, cell.upper())
    return bool(_NUMERAL.fullmatch(cell) or is_coordinate or is_direction_word(cell))
