"""Telling the rows of data from the other lines below a header."""

import re
from collections import defaultdict
from itertools import islice

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks import limits
from pymc_cylihmm.data.reading.header import Header
from pymc_cylihmm.data.reading.splitting import SEPARATOR_NAMES, SPACES, WIDE_SPACES, holds_value
from pymc_cylihmm.data.report import Report, counted, listing
from pymc_cylihmm.data.values.numbers import MISSING_WORDS

# Cells that begin like a comment: a spreadsheet's errors, and numbered labels.
_HASH_VALUE = re.compile(r"#(n/?a|[a-z/0]+[!?]|\d{1,5})", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
# These could also be the name of an animal or a station.
_STATISTIC = re.compile(
    r"(avg|min(imum)?|max(imum)?|count|median|rms|s(t?d|t?dev)):?", re.IGNORECASE
)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d\d?:\d\d|(19|20)\d{6}")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")

Record = tuple[int, list[str]]


class RowCollector:
    """Gathers the wanted cells, and accounts for every line that it leaves out."""

    def __init__(
        self,
        header: Header,
        values: list[int],
        times: list[int],
        tracks: list[int],
        others: list[int],
    ) -> None:
        self._header = header
        self._values, self._times, self._starts_with_track = values, times, 0 in tracks
        self._wanted = sorted({*values, *times, *tracks, *others})
        self._last_row: list[str] = []
        self._width = len(header.names)
        # The columns by which a repeat of the header is known. Numbers recur in the data.
        is_numeric = any(holds_value(header.names[position]) for position in values)
        self._telling = range(self._width) if is_numeric else values
        self._named_width = max(index for index, name in enumerate(header.names) if name) + 1
        self._cells: dict[int, list[str]] = {position: [] for position in self._wanted}
        self._lines: list[int] = []
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self._short: list[int] = []
        self._has_row_numbers = False
        self._dated: int | None = None  # the first column that holds dates
        self._follows_header = True

    def collect(self, missing_words: set[str], report: Report) -> dict[int, pd.Series]:
        """Return the trimmed text of each wanted column, by its position."""
        lines = self._header.source.lines
        if len(lines) > limits.MAX_ROWS:
            below = islice(lines, self._header.line_number, None)
            limits.check_row_count(sum(1 for line in below if line[:1] not in "#"))
        # Lines that are a footer if no row follows them.
        pending: list[Record] = []
        for line, cells in self._header.records():
            reason = self._reason_to_skip(cells, missing_words)
            if reason is not None:
                self._skipped[reason].append(line)
            elif self._may_be_footer(cells, bool(pending)):
                pending.append((line, cells))
            else:
                for record in (*pending, (line, cells)):
                    self._add(*record)
                pending.clear()
        self._skipped["a footer"] = [line for line, cells in pending if cells]
        self._account(report)
        return {
            position: pd.Series(cells, dtype=object, name=self._header.name_at(position))
            for position, cells in self._cells.items()
        }

    def _reason_to_skip(self, cells: list[str], missing_words: set[str]) -> str | None:
        if not "".join(cells).strip():
            if len(cells) < 2:
                return None if self._width == 1 and self._lines else "blank"
            # With nothing but the two values in the table, this is how both are missing.
            return None if self._width == len(self._values) == len(self._wanted) else "empty"
        first = cells[0].strip()
        if first.startswith("#"):
            is_value = self._starts_with_track or _HASH_VALUE.fullmatch(first)
            if not (is_value and len(cells) == self._width and self._lines_up(cells)):
                return "comments"
        if len(cells) == self._width and all(
            cells[position].strip() == self._header.names[position] for position in self._telling
        ):
            self._follows_header = True
            return "the header again"
        if self._follows_header and self._is_units_line(cells, missing_words):
            return "units"
        return None

    def _lines_up(self, cells: list[str]) -> bool:
        return all(
            holds_value(cell) or cell.lower() in MISSING_WORDS or _HASH_VALUE.fullmatch(cell)
            for cell in self._pick(cells, self._values)
        )

    def _is_units_line(self, cells: list[str], missing_words: set[str]) -> bool:
        values = self._pick(cells, self._values)
        if any(map(holds_value, values)):
            return False
        if self._times:
            return not self._has_time(cells)
        if all(re.fullmatch(r":?[-=_]{3,}:?|", cell.strip()) for cell in cells):
            return any(cells)
        # As a unit, m is not the M for missing.
        return any(cell in ("m", "mm") or cell.lower() not in missing_words for cell in values)

    def _has_time(self, cells: list[str]) -> bool:
        return any(re.search(r"^\W*\d|\d\d\W", cell) for cell in self._pick(cells, self._times))

    def _may_be_footer(self, cells: list[str], follows_footer: bool) -> bool:
        if not cells:
            return True  # in a table of one column, a missing value or the end
        first = cells[0].strip()
        if self._width == 1 and self._lines_up(cells):
            return False
        is_total = _SUMMARY.fullmatch(first) and "".join(self._last_row[:1]).strip().isdigit()
        if is_total or self._lacks_a_date(cells, follows_footer):
            return True
        if len(cells) == self._width + 1 and self._lines_up(cells[1:]):
            return False  # after a row's name
        if first[:1].isdigit() and not follows_footer and len(cells) > 1:
            return False
        if len(cells) == self._width and self._has_time(cells) and any(cells[1:]):
            return False
        if _SUMMARY.fullmatch(first) or (
            _STATISTIC.fullmatch(first) and (follows_footer or self._times)
        ):
            return True
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) == 1 and first:
            is_label = self._starts_with_track and len(cells) == self._width and " " not in first
            return not is_label and re.search(r"[^\W\d]{4}|^[`=*_]{3}", first) is not None
        is_prose = bool(filled) and not first[:1].isdigit() and len(cells) != self._width
        return is_prose and not self._lines_up(cells)

    def _lacks_a_date(self, cells: list[str], follows_footer: bool) -> bool:
        """Whether a label stands where the rows above have their dates, or beside that blank."""
        if self._dated is None or self._dated >= len(cells):
            return False
        cell, first = cells[self._dated].strip(), cells[0].strip()
        if cell.lower() not in MISSING_WORDS:
            return cell[0].isalpha() and not re.search(r"\d{4}|\d:\d", cell)
        return follows_footer or (first[:1].isalpha() and first != self._last_row[0].strip())

    @staticmethod
    def _pick(cells: list[str], positions: list[int]) -> list[str]:
        return [cells[position].strip() for position in positions if position < len(cells)]

    def _add(self, line: int, cells: list[str]) -> None:
        if len(cells) != self._width or self._has_row_numbers:
            cells = self._fit_to_header(line, cells)
        if "\n" in "".join(cells):
            self._refuse_swallowed_rows(line, cells)
        if not self._lines:
            dated = (index for index, cell in enumerate(cells) if _DATE.match(cell.strip()))
            self._dated = None if self._has_row_numbers else next(dated, None)
        self._follows_header, self._last_row = False, cells
        self._lines.append(line)
        limits.check_row_count(len(self._lines))
        for position, column in self._cells.items():
            column.append(cells[position].strip())

    def _fit_to_header(self, line: int, cells: list[str]) -> list[str]:
        separator = self._header.separator
        if separator == SPACES and len(cells) > self._width:
            cells = _join_dates_to_clocks(cells)
        is_wide = len(cells) == self._width + 1
        if is_wide and not self._lines and cells[-1].strip():
            self._has_row_numbers = self._rows_are_numbered()
        if self._has_row_numbers:
            cells = cells[1:]
        has_surplus = any(cell.strip() for cell in cells[self._width :])
        # Between spaces, an empty cell would shift all the cells after it.
        if has_surplus or (len(cells) < self._width and separator in (SPACES, WIDE_SPACES)):
            raise ValueError(
                f"Line {line} of {self._header.source.name} has {counted(len(cells), 'cell')} "
                f"separated by {SEPARATOR_NAMES.get(separator, repr(separator))}, but the header "
                f"in line {self._header.line_number} has {self._width}. Give every row one cell "
                "for each column, with quotes around any cell that holds the separator."
            )
        if cells and len(cells) < self._named_width:
            self._short.append(line)
        return cells + [""] * (self._width - len(cells))

    def _rows_are_numbered(self) -> bool:
        """R and pandas can write row names, for which the header has no name."""
        rows = [(line, cells) for line, cells in self._header.records() if cells]
        names, lines = {cells[0].strip() for _, cells in rows}, self._header.source.lines
        are_quoted = all(lines[line - 1].startswith('"') for line, _ in rows)
        # Not dates or labels, which come first in a table whose last column has no name.
        are_numbers = all(x.isdecimal() and int(x) < 100 * len(rows) for x in names)
        are_wide = all(len(cells) > self._width for _, cells in rows)
        return len(names) == len(rows) > 1 and are_wide and (are_quoted or are_numbers)

    def _refuse_swallowed_rows(self, line: int, cells: list[str]) -> None:
        for inner_line in (part for cell in cells for part in cell.split("\n")[1:]):
            inner = inner_line.split(self._header.separator)
            if len(inner) >= self._named_width and any(map(holds_value, inner)):
                raise ValueError(
                    f"A quotation mark in line {line} of {self._header.source.name} is not "
                    "closed, and hides the rows after it. Close or remove it."
                )

    def _account(self, report: Report) -> None:
        name = self._header.source.name
        if not self._lines:
            raise ValueError(
                f"{name} has no rows of data below its header in line {self._header.line_number}."
            )
        where = "with no header, from" if self._header.is_absent else "below the header in"
        report.refer_to_lines(name, np.array(self._lines))
        report.note(
            f"Read {counted(len(self._lines), 'row')} from {name}, {where} line "
            f"{self._header.line_number}."
        )
        if self._has_row_numbers:
            report.note("The first cell of each row has no name in the header, and is left out.")
        for reason, lines in self._skipped.items():
            if lines and reason != "blank":
                report.note(f"Skipped line{'s' * (len(lines) > 1)} {listing(lines)}: {reason}.")
        if self._short:
            report.warn(
                f"{name} has fewer cells than its header in line{'s' * (len(self._short) > 1)} "
                f"{listing(self._short)}. The cells at the end are taken as missing; check that "
                "those rows were not cut off."
            )


def _join_dates_to_clocks(cells: list[str]) -> list[str]:
    joined = cells[:1]
    for cell in cells[1:]:
        if _TIME_OF_DAY.match(cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined
