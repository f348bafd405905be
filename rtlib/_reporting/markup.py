"""The journal's table as text, Markdown, TSV and HTML. Users' words stay words in each."""

import csv
import io
import re
from html import escape

from rtlib._reporting.journal_table import Column, JournalTable

# The letters in a column's title that journals set in italics.
SYMBOL = re.compile(r"\b(?:[tFpdnxyz]|df)\b")
_RULE = "1pt solid currentColor"


def as_text(table: JournalTable) -> str:
    if not table.rows():
        return table.note + "\n"
    padded = [_padded(column, [column.title, *column.texts()]) for column in table.columns]
    lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    return "\n".join([*lines, table.note, ""])


def _padded(column: Column, cells: list[str]) -> list[str]:
    cells = list(map(one_line, cells))
    width = max(map(len, cells))
    return [cell.ljust(width) if column.is_name else cell.rjust(width) for cell in cells]


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def as_markdown(table: JournalTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([][\\`*_<>|~^$&@])", r"\\\1", one_line(text))

    def cells(column: Column) -> list[str]:
        texts = map(escaped, column.texts()) if column.is_name else column.texts()
        title, *rest = _padded(column, [SYMBOL.sub(r"*\g<0>*", column.title), *texts])
        dashes = "-" * (len(title) - 1)
        return [title, f":{dashes}" if column.is_name else f"{dashes}:", *rest]

    lines = [f"| {' | '.join(row)} |" for row in zip(*map(cells, table.columns), strict=True)]
    title, note = escaped(table.title).strip(), escaped(table.note)
    return "\n".join([f"**{title}**", "", *lines, "", f"*Note.* {note}", ""])


def as_tsv(table: JournalTable) -> str:
    """It has neither title nor note, so that any program reads it."""

    def cells(column: Column) -> list[str]:
        if column.is_name:
            # A spreadsheet would run these as a formula.
            return [re.sub(r"^(?=\s*[=+@-])", "'", one_line(text)) for text in column.texts()]
        values = column.values()
        return [cell if isinstance(cell, str) else f"{cell:.{column.digits}f}" for cell in values]

    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerow(column.title for column in table.columns)
    writer.writerows(zip(*map(cells, table.columns), strict=True))
    return stream.getvalue()


def as_html(table: JournalTable) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8">'
        f"<title>{escape(table.title)}</title></head>\n"
        "<body style=\"font-family:'Times New Roman',serif;font-size:10pt;max-width:170mm\">\n"
        f"{html_fragment(table)}</body>\n</html>\n"
    )


def html_fragment(table: JournalTable) -> str:
    """Each cell carries its style, since a word processor takes no style sheet from a paste."""

    def line(tag: str, contents: list[str], borders: str) -> str:
        cells = (
            f'<{tag} style="padding:1pt 4pt;vertical-align:top;{borders}text-align:'
            f'{"left" if column.is_name else "right;white-space:nowrap"}">{content}</{tag}>'
            for column, content in zip(table.columns, contents, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>\n"

    rows, below = table.rows(), f"border-bottom:{_RULE};"
    titles = [SYMBOL.sub(r"<i>\g<0></i>", escape(column.title)) for column in table.columns]
    body = "".join(
        line("td", list(map(escape, row)), below * (place == len(rows)))
        for place, row in enumerate(rows, 1)
    )
    return (
        f"<p><b>{escape(table.title)}</b></p>\n"
        '<table style="border-collapse:collapse;font-size:9pt">\n'
        f"<thead>{line('th', titles, f'border-top:{_RULE};{below}')}</thead>\n"
        f"<tbody>\n{body}</tbody></table>\n"
        f'<p style="font-size:9pt"><i>Note.</i> {escape(table.note)}</p>\n'
    )
