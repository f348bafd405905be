"""The one place where tables are read and written, as text or as workbooks."""

import codecs
import csv
import io
import math
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from rtlib._errors import InputError, listing, suggest
from rtlib._io.formats import InMemory
from rtlib._io.storage import (
    MAX_LINE_CHARACTERS,
    MAX_TABLE_BYTES,
    MAX_TABLE_ROWS,
    reading,
    require_content,
    write_bytes,
)

_DELIMITERS = "\t,;| "
_SAVE_AGAIN = "It is not a readable xlsx file. Save it again."
_ZERO_PADDED = re.compile(r'(?:"([^\W\d_]+[-_]?)")?(00+)')
# Excel's codes for the parts of a date. It shows its default format as the reader's locale has it.
_DATE_PARTS = {"yyyy": "{0:%Y}", "yy": "{0:%y}", "mmmm": "{0:%B}", "mmm": "{0:%b}", "mm": "{0:%m}"}
_DATE_PARTS |= {"m": "{0.month}", "dd": "{0:%d}", "d": "{0.day}"}
_DATE_FORMAT = re.compile(rf"(?:(?:{'|'.join(_DATE_PARTS)})(?:[-/., ]+|$)){{2,3}}")
_LOCAL_DATE = "mm-dd-yy"

# A delimiter, or "" for a sheet, and the lines as it cuts them.
Reading = tuple[str, Iterator[list[str]]]
_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "."}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_TITLE_ROWS = 30
_ROWS_SAMPLED = 50
# Each contrast reads its table more than once.
_REMEMBERED_BYTES = 500_000
_SEPARATORS = re.compile(r"[\s_-]+")
# AFNI's data tables are part of a shell command, so their lines end in a backslash.
_CONTINUED = re.compile(r"[ \t]\\\s*$")
# As Windows-1252, other scripts give words that no Western language has: three accented letters
# in a row, two with no plain one, or the pairs of bytes that start Shift-JIS's characters.
_OTHER_SCRIPT = re.compile(
    rb"[\xc0-\xff]{3}"
    rb"|(?<![A-Za-z\x80-\xff])"
    rb"(?:(?:[\xb0-\xff][\xa1-\xff])+|(?:[\x81-\x9f][\x40-\x7e\x80-\xfc])+)"
    rb"(?![A-Za-z\x80-\xff])"
)
_JOINT = "\0"
_VISIBLE = re.compile(r"[^\s\0\ufeff\u200b]")
# What East Asian keyboards type for ASCII.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def delimited(path: str) -> Iterator[Reading]:
    encoding = _encoding(path)
    for delimiter in _DELIMITERS:
        with open(path, encoding=encoding, newline="") as stream:
            lines = _lines(path, iter(lambda: stream.readline(MAX_LINE_CHARACTERS), ""))
            lines = (line.strip(" \r\n") + "\n" for line in lines) if delimiter == " " else lines
            yield delimiter, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _lines(path: str, lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line of over {MAX_LINE_CHARACTERS:,} characters, which is the "
                "limit. Keep only the columns that you need."
            )
        # Exports pad with NUL and end with Ctrl-Z. A table pasted from a chat has a fence.
        line = "\n" if line.startswith("```") else line.replace("\0", "").rstrip("\x1a")
        yield _CONTINUED.sub("\n", line) if "\\" in line[-20:] else line


def _encoding(path: str) -> str:
    with open(path, "rb") as stream:
        start = stream.read(4)
        encodings = ["utf-8-sig", "cp1252"]
        if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encodings = ["utf-32"]
        elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encodings = ["utf-16"]
        elif b"\0" in start[:2]:
            encodings = ["utf-16-be" if start[0] == 0 else "utf-16-le"]
        for encoding in encodings:
            stream.seek(0)
            with suppress(UnicodeError):
                for _ in codecs.iterdecode(iter(lambda: stream.read(1 << 20), b""), encoding):
                    pass
                stream.seek(0)
                if encoding != "cp1252" or not _in_another_script(stream.read(1 << 20)):
                    return encoding
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _in_another_script(content: bytes) -> bool:
    # One Cyrillic letter for each sex, say, is too short to tell by itself.
    lone_letters = set(re.findall(rb"(?m)(?:^|[\t,;])([\xc0-\xff])(?=[\t,;\r]|$)", content))
    return len(lone_letters) > 1 or _OTHER_SCRIPT.search(content) is not None


def sheets(path: str) -> Iterator[Reading]:
    """The visible sheets of an xlsx file."""
    from openpyxl import load_workbook

    def lines(sheet: Any) -> Iterator[list[str]]:
        with reading(path, _SAVE_AGAIN):
            # Or else one formatted cell far away has every row padded out to it.
            sheet.reset_dimensions()
            yield from (list(map(_shown, row)) for row in sheet.iter_rows())

    with open(path, "rb") as stream, warnings.catch_warnings(), reading(path, _SAVE_AGAIN):
        # openpyxl warns of each feature that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        if sum(item.file_size for item in zipfile.ZipFile(stream).infolist()) > MAX_TABLE_BYTES:
            raise InputError(f"{path} unpacks to more than {MAX_TABLE_BYTES:,} bytes.")
        book = load_workbook(stream, read_only=True, data_only=True)
        yield from (("", lines(one)) for one in book.worksheets if one.sheet_state == "visible")


def _shown(cell: Any) -> str:
    """As Excel shows an ID, a date or an error. A measure keeps its hidden digits."""
    value = cell.value
    if type(value) is int and (padded := _ZERO_PADDED.fullmatch(cell.number_format)):
        return (padded[1] or "") + str(value).zfill(len(padded[2]))
    if isinstance(value, datetime):
        code = cell.number_format.lower().replace("\\", "").removesuffix(";@")
        if code != _LOCAL_DATE and _DATE_FORMAT.fullmatch(code):
            return re.sub("[ymd]+", lambda part: _DATE_PARTS[part[0]].format(value), code)
        return str(value).removesuffix(" 00:00:00")
    if type(value) is not float:
        return "" if value is None else str(value)
    if value.is_integer():
        return str(int(value))
    text = repr(value)
    # As text, 1.234 might be a thousand. A stored number is in no doubt.
    return text + "0" if text[-4:-3] == "." and "e" not in text and abs(value) >= 1 else text


def fold(text: str) -> str:
    """For comparing: without case, and with accents composed whichever way they were stored."""
    return unicodedata.normalize("NFC", text).casefold()


def level_key(text: str) -> str:
    """Levels match whatever their case, their letters' width, their spaces and a last full stop."""
    return " ".join(fold(text).translate(_FULL_WIDTH).split()).rstrip(".")


def column_key(name: str) -> str:
    """Headers match whatever their case, spaces, hyphens and underscores."""
    return fold(_SEPARATORS.sub("", name))


@dataclass(slots=True)
class Row:
    """Kept as one text, since a string for each cell takes ten times the memory."""

    number: int
    text: str

    @classmethod
    def of(cls, number: int, cells: Iterable[str]) -> "Row":
        return cls(number, _JOINT.join(cells))

    def __getitem__(self, column: int) -> str:
        cells = self.text.split(_JOINT, column + 1)
        return _trimmed(cells[column]) if column < len(cells) else ""

    def cells(self) -> list[str]:
        return list(map(_trimmed, self.text.split(_JOINT)))


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")


@dataclass(frozen=True)
class Table:
    """Cells as trimmed text. `key` is the index of the column that identifies a row."""

    path: str
    header: list[str]
    rows: list[Row]
    key: int
    delimiter: str
    _marks: dict[int, str] = field(default_factory=dict)
    _distinct: dict[int, set[str]] = field(default_factory=dict)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.header):
            places.setdefault(column_key(name), []).append(place)
        return places

    def find(self, *names: str) -> int | None:
        for name in names:
            if len(found := self._places.get(column_key(name), [])) > 1:
                raise InputError(f"{self.path} has {len(found)} columns named '{name}'. Keep one.")
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        if (index := self.find(*names)) is None:
            hint = suggest(names[0], filter(None, self.header))
            raise InputError(f"{self.path} has no column '{names[0]}'. {hint}")
        return index

    def distinct(self, column: int) -> set[str]:
        if column not in self._distinct:
            self._distinct[column] = {row[column] for row in self.rows}
        return self._distinct[column]

    def with_rows(self, rows: list[Row]) -> "Table":
        return replace(self, rows=rows, _marks={}, _distinct={})

    def source(self, row: Row, column: int) -> tuple[str, int]:
        """The file and the row in which a person finds this cell."""
        return self.path, row.number

    def where(self, row: Row, column: int) -> str:
        path, number = self.source(row, column)
        return f"{path}, row {number} ({row[self.key]}), column '{self.header[column]}'"

    def text(self, row: Row, column: int) -> str:
        if is_missing(row[column]):
            shown = repr(row[column]) if row[column] else "empty"
            raise InputError(
                f"{self.where(row, column)} is {shown}. Fill it in, or `exclude` that subject."
            )
        return row[column]

    def number(self, row: Row, column: int) -> float:
        cell = self.text(row, column)
        if (value := parse_number(cell)) is None:
            raise InputError(
                f"{self.where(row, column)}: '{cell}' is not a plain number, such as -1234.5."
            )
        if (marked := _THOUSANDS.fullmatch(cell)) and marked[1] != self._decimal_mark(column):
            raise InputError(
                f"{self.where(row, column)}: '{cell}' may hold a decimal mark or a thousands "
                "separator. Save the table with decimal points and no thousands separators."
            )
        return value

    def _decimal_mark(self, column: int) -> str:
        """1,234 may be a thousand or one. Its column settles that, or else the file. "" if not."""
        if column not in self._marks:
            marks = _clear_marks(self.distinct(column))
            if not marks:
                usual = "," if self.delimiter == ";" else "."
                # In a sheet, a stored number says nothing about those typed as text.
                cells = (cell for row in self.rows[:_ROWS_SAMPLED] for cell in row.cells())
                others = _clear_marks(cells) - (set() if self.delimiter else {"."})
                marks = {usual} if usual in others or not others else set()
            self._marks[column] = marks.pop() if len(marks) == 1 else ""
        return self._marks[column]


def _clear_marks(cells: Iterable[str]) -> set[str]:
    clear = "".join(c for c in set(cells) if _NUMBER.fullmatch(c) and not _THOUSANDS.fullmatch(c))
    return {mark for mark in ".," if mark in clear}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def parse_number(cell: str) -> float | None:
    text = cell if cell.isascii() else cell.replace("−", "-").translate(_FULL_WIDTH)
    value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.inf
    return value if math.isfinite(value) else None


def read_table(path: str, keys: Sequence[str]) -> Table:
    """Read TSV, CSV or xlsx. The header is the first row that holds one of the names in `keys`."""
    if isinstance(path, InMemory):
        lines = csv.reader(io.StringIO(frame_text(path.content, keys)), delimiter="\t")
        return _find_table(path, keys, [("\t", lines)])
    start = require_content(path)
    status = os.stat(path)
    if (size := status.st_size) > MAX_TABLE_BYTES:
        raise InputError(f"{path} has {size:,} bytes. The limit is {MAX_TABLE_BYTES:,}.")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file. Save it as .xlsx or .csv.")
    # A small file may be rewritten within one tick of the file system's clock.
    read = _read if size > _REMEMBERED_BYTES else _read.__wrapped__
    stamp = status.st_dev, status.st_ino, status.st_ctime_ns, size
    return read(path, tuple(keys), start.startswith(b"PK\x03\x04"), stamp)


@lru_cache(maxsize=1)
def _read(path: str, keys: Sequence[str], is_workbook: bool, _stamp: object) -> Table:
    return _find_table(path, keys, sheets(path) if is_workbook else delimited(path))


def frame_text(frame: Any, keys: Sequence[str]) -> str:
    """A DataFrame as TSV. Its index is the IDs if no column is, unless it only counts the rows."""
    has_key = {column_key(str(name)) for name in frame.columns} & set(map(column_key, keys))
    counts_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
    if not has_key and not counts_rows:
        frame = frame.rename_axis(keys[0]).reset_index()
    return str(frame.to_csv(sep="\t", index=False, na_rep="n/a"))


def _find_table(path: str, keys: Sequence[str], readings: Iterable[Reading]) -> Table:
    wanted = [column_key(key) for key in keys]
    first_row: list[str] = []
    for delimiter, lines in readings:
        rows = _rows(path, lines)
        # Under the wrong delimiter, a long line is more than a cell may hold.
        with suppress(csv.Error):
            for position, row in enumerate(islice(rows, _TITLE_ROWS)):
                names = [column_key(cell) for cell in row.cells()]
                found = [names.index(key) for key in wanted if key in names]
                if found and sum(map(bool, names)) > 1:
                    return _table(path, row.cells(), rows, found[0], delimiter)
                if position == 0 and delimiter != " ":
                    first_row = max(first_row, row.cells(), key=len)
    raise InputError(
        f"{path} needs a header with an ID column, named one of {listing(keys)}, and at least "
        f"one more column. Its first row holds: {listing(first_row)}."
    )


def _rows(path: str, lines: Iterable[list[str]]) -> Iterator[Row]:
    """Those that are not blank."""
    count = 0
    for number, cells in enumerate(lines, 1):
        if cells and _VISIBLE.search(text := _JOINT.join(cells)):
            if (count := count + 1) > MAX_TABLE_ROWS:
                raise InputError(
                    f"{path} has more than {MAX_TABLE_ROWS:,} rows, which is the limit. Keep only "
                    "those of your subjects."
                )
            yield Row(number, text)


def _table(path: str, header: list[str], body: Iterable[Row], key: int, delimiter: str) -> Table:
    names = list(header)
    while not names[-1]:
        names.pop()
    rows = []
    try:
        for row in body:
            width = row.text.count(_JOINT) + 1
            if width > len(header) and any(row.cells()[len(header) :]):
                raise InputError(
                    f"{path}, row {row.number} has {width} cells, but the header has "
                    f"{len(names)}. Look for a stray separator or an unquoted decimal comma."
                )
            if delimiter == " " and width < len(names):
                raise InputError(f"{path}, row {row.number} lacks a cell. Write n/a in empty ones.")
            if names[key] not in row.text or row.cells()[: len(names)] != names:
                rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}.") from None
    if not rows:
        raise InputError(f"{path} has a header but no rows.")
    return Table(path, names, rows, key, delimiter)


def write_table(path: str | Path, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_format, columns))
    writer.writerows(map(_format, row) for row in rows)
    write_bytes(path, stream.getvalue().encode())


def _format(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value + 0.0:.8g}" if math.isfinite(value) else "n/a"
    if not isinstance(value, str):
        return "n/a" if value is None else str(value)
    text = re.sub(r"[\t\r\n]+", " ", value).strip() or "n/a"
    # A spreadsheet would run these as a formula.
    return f"'{text}" if text[0] in "=+-@" else text
