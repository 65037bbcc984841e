"""Getting text out of a file: plain, gzipped, zipped or a workbook, in any encoding."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer

from pymc_cylihmm.data.checks import limits
from pymc_cylihmm.data.report import Report, listing

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_COMMON_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab")
_SAMPLE_BYTES = 100_000
_SPARE_LINES = 10_000  # for a preamble, comments and a footer


class Source(NamedTuple):
    """A text file, alone or in an archive, or one sheet of a workbook written out with tabs."""

    name: str
    lines: list[str]
    separator: str | None = None
    guessed_encoding: str | None = None


def load_sources(
    path: Path, names: list[str], encoding: str | None, sheet: str | int | None, report: Report
) -> list[Source]:
    """Return the texts in which the table may be. The column `names` help to find the encoding."""
    content = _read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        if (members := _archived_texts(content, path.name, sheet)) is None:
            return _sheets(content, path.name, sheet)
        return [_text(text, name, names, encoding, report) for name, text in members.items()]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path.name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise ValueError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}.")
    return [_text(content, path.name, names, encoding, report)]


def _text(
    content: bytes, name: str, names: list[str], encoding: str | None, report: Report
) -> Source:
    known = encoding or _evident_encoding(content)
    if not known and _is_mostly_utf8(content):
        report.note(f"{name} has bytes that are not UTF-8; each became a replacement mark.")
        content, known = content.decode("utf-8", "replace").encode(), "utf-8"
    used = known or _guess_code_page(content, names)
    text = _decode(content, used, name)
    if not known:
        report.note(f"{name} is not UTF-8; read it as {used}. Set encoding to change this.")
    return Source(name, _split_lines(text), None, None if known else used)


def _archived_texts(content: bytes, name: str, sheet: str | int | None) -> dict[str, bytes] | None:
    """The files of a .zip that may hold a table; None for a workbook, sound or not."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except zipfile.BadZipFile:
        return None
    if "[Content_Types].xml" in archive.namelist():
        return None
    limits.check_file_size(sum(member.file_size for member in archive.infolist()), name)
    files = [x for x in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX|\.[^/]*$)", x)]
    texts = [x for x in files if len(files) == 1 or x.lower().endswith(_TEXT_SUFFIXES)]
    chosen = [x for x in texts if sheet in (None, x, x.rpartition("/")[2])]
    if not chosen or chosen[0].lower().endswith(".xlsx"):
        raise ValueError(
            f"{name} holds no delimited text{'' if sheet is None else f' named {sheet!r}'}, but "
            f"{listing(files, 10) or 'nothing'}. Unpack it, or set sheet to one of its CSV files."
        )
    try:
        return {f"{name}, file {member!r}": archive.read(member) for member in chosen}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"{name} cannot be unpacked: {error}. Unpack it yourself.") from error


def _read_bytes(path: Path) -> bytes:
    limits.check_file_size(path.stat().st_size, path.name)
    with path.open("rb") as file:
        content = file.read(limits.MAX_FILE_BYTES + 1)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MAX_FILE_BYTES + 1)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{path.name} is a damaged gzip file: {error}.") from error
    limits.check_file_size(len(content), path.name)
    return content


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and Latin letters is zero.
    sample = content[:_SAMPLE_BYTES]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    return "utf-8" if _can_decode(content, "utf-8") else None


def _is_mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text.count("\ufffd") < 0.25 * not_ascii


def _guess_code_page(content: bytes, names: list[str]) -> str:
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())
    sample = sample[:_SAMPLE_BYTES].rpartition(b"\n")[0] if len(sample) > _SAMPLE_BYTES else sample
    telling = [name.strip().casefold() for name in names if not name.isascii()]
    western = sample.decode("cp1252", "replace")
    # Western text has accents here and there; other scripts read as long runs of them.
    looks_western = not re.search(r"[^\x00-\x7f]{3}|\ufffd", western)
    candidates = list(_COMMON_CODE_PAGES)
    if not looks_western:
        candidates[:0] = [match.encoding for match in charset_normalizer.from_bytes(sample)]
    possible = [encoding for encoding in candidates if _can_decode(sample, encoding)]
    return max(
        possible,
        key=lambda encoding: sum(name in sample.decode(encoding).casefold() for name in telling),
    )


def _can_decode(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _decode(content: bytes, encoding: str, name: str) -> str:
    try:
        # Old loggers pad the end of a file, and joined files repeat the byte-order mark.
        text = content.decode(encoding).replace("\ufeff", "").rstrip("\x00\x1a")
    except LookupError as error:
        raise ValueError(f'encoding={encoding!r} is unknown. Try "utf-8" or "cp1252".') from error
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"Line {line} of {name} is not valid {encoding}. Set encoding to the file's own."
        ) from error
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ValueError(
            f"{name} is damaged or not a text file: line {line} has a zero byte. Give delimited "
            "text, also as .gz or .zip, or an .xlsx workbook."
        )
    return text


def _split_lines(text: str) -> list[str]:
    # Not splitlines, which also splits at form feeds and so would miscount the lines.
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    # Refuse what is plainly too long before splitting it; the rows are counted exactly later.
    limits.check_row_count(text.count("\n") - text.count("\n\n") - _SPARE_LINES)
    return text.split("\n")


def _sheets(content: bytes, name: str, sheet: str | int | None) -> list[Source]:
    try:
        import openpyxl
    except ImportError as error:
        raise ValueError(
            f"Reading {name} needs openpyxl. Run `pip install openpyxl`, or save it as CSV."
        ) from error
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        limits.check_file_size(sum(member.file_size for member in members), name)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return [
            Source(f"{name}, sheet {page.title!r}", _sheet_lines(page), "\t")
            for page in _chosen_sheets(book.worksheets, sheet, name)
        ]
    # The XML parsers' errors are kinds of SyntaxError.
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"{name} is not a sound .xlsx workbook or .zip archive. Save it again as .xlsx or CSV."
        ) from error


def _chosen_sheets(pages: list[Any], sheet: str | int | None, name: str) -> list[Any]:
    if sheet is None:
        return pages
    by_title = [page for page in pages if page.title.strip().lower() == str(sheet).strip().lower()]
    chosen = by_title or [page for index, page in enumerate(pages) if str(index) == str(sheet)]
    if not chosen:
        titles = listing([page.title for page in pages], 20)
        raise ValueError(f"{name} has no sheet {sheet!r}. Set sheet to one of {titles}.")
    return chosen


def _sheet_lines(page: Any) -> list[str]:
    page.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    rows = [[_cell_text(cell) for cell in row] for row in page.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return _split_lines(text.getvalue())


def _cell_text(cell: Any) -> str:
    text = "" if cell is None else " ".join(str(cell).split())
    # A true number 1.234 must never be taken for text with a thousands separator.
    return text + "0" if isinstance(cell, float) and re.search(r"\.\d{3}$", text) else text
