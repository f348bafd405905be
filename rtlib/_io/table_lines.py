"""The lines of a text table or a workbook, one at a time, as cells of text."""

import codecs
import csv
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from rtlib._errors import InputError
from rtlib._io.limits import MAX_LINE_CHARACTERS, MAX_TABLE_BYTES
from rtlib._io.storage import reading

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
        yield "\n" if line.startswith("```") else line.replace("\0", "").rstrip("\x1a")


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
                return encoding
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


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
