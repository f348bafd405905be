"""The journal's table as text, Markdown, TSV, HTML and LaTeX. Users' words stay words in each."""

import csv
import io
import re
import unicodedata
from html import escape

from rtlib._reporting.tables import PrintedColumn, PrintedTable

# The letters in a column's title that journals set in italics.
SYMBOL = re.compile(r"\b(?:[tFpdnxyz]|df)\b")
_RULE = "1pt solid currentColor"
# A float cannot break, so a longer table goes on in another. A name takes a further line for
# about every so many letters.
_LINES_A_PAGE, _LETTERS_A_LINE, _LETTERS_OF_A_NOTE = 50, 20, 80
_COMMANDS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    # In braces, or a row that starts with one would pass for an argument of the line break.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
    "²": "$^2$",
    "³": "$^3$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "×": r"$\times$",
    "∩": r"$\cap$",
    "∧": r"$\wedge$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
for _letter in _GREEK:
    _name = unicodedata.name(_letter).split()[-1].replace("LAMDA", "LAMBDA")
    _COMMANDS[_letter] = f"$\\{_name.lower() if _letter.islower() else _name.title()}$"


def as_text(table: PrintedTable) -> str:
    if not table.rows():
        return table.note + "\n"
    padded = [_padded(column, [column.title, *column.texts()]) for column in table.columns]
    lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    return "\n".join([*lines, table.note, ""])


def _padded(column: PrintedColumn, cells: list[str]) -> list[str]:
    cells = list(map(one_line, cells))
    width = max(map(len, cells))
    return [cell.ljust(width) if column.is_name else cell.rjust(width) for cell in cells]


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def as_markdown(table: PrintedTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([][\\`*_<>|~^$&@])", r"\\\1", one_line(text))

    def cells(column: PrintedColumn) -> list[str]:
        texts = map(escaped, column.texts()) if column.is_name else column.texts()
        # The heading of a level's means ends in the user's name for it.
        level = column.title.startswith("Mean ")
        heading = escaped(column.title) if level else SYMBOL.sub(r"*\g<0>*", column.title)
        title, *rest = _padded(column, [heading, *texts])
        dashes = "-" * (len(title) - 1)
        return [title, f":{dashes}" if column.is_name else f"{dashes}:", *rest]

    lines = [f"| {' | '.join(row)} |" for row in zip(*map(cells, table.columns), strict=True)]
    title, note = escaped(table.title).strip(), escaped(table.note)
    return "\n".join([f"**{title}**", "", *lines, "", f"*Note.* {note}", ""])


def as_tsv(table: PrintedTable) -> str:
    """It has neither title nor note, so that any program reads it."""

    def cells(column: PrintedColumn) -> list[str]:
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


def as_html(table: PrintedTable) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8">'
        f"<title>{escape(table.title)}</title></head>\n"
        "<body style=\"font-family:'Times New Roman',serif;font-size:10pt;max-width:170mm\">\n"
        f"{html_fragment(table)}</body>\n</html>\n"
    )


def html_fragment(table: PrintedTable) -> str:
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
        line("td", list(map(escape, row)), below if place == len(rows) else "")
        for place, row in enumerate(rows, 1)
    )
    return (
        f"<p><b>{escape(table.title)}</b></p>\n"
        '<table style="border-collapse:collapse;font-size:9pt">\n'
        f"<thead>{line('th', titles, f'border-top:{_RULE};{below}')}</thead>\n"
        f"<tbody>\n{body}</tbody></table>\n"
        f'<p style="font-size:9pt"><i>Note.</i> {escape(table.note)}</p>\n'
    )


def as_latex(table: PrintedTable) -> str:
    head = " & ".join(map(_title, table.columns)) + r" \\"
    pages, note = _pages(table), _escaped(table.note)
    lines = []
    for place, page in enumerate(pages):
        lines += [
            r"\begin{table*}[tp]" if len(pages) == 1 else r"\begin{table*}[p]",
            r"\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}%",
            r"\providecommand{\bottomrule}{\hline}%",
            r"\noindent\emph{Table~\thetable, continued}\par"
            if place
            else f"\\caption{{{_escaped(table.title)}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{2.5pt}",
            *_tabular(table, [r"\toprule", head, r"\midrule", *page, r"\bottomrule"]),
        ]
        if page is pages[-1]:
            lines.append(rf"\par\smallskip\footnotesize\sloppy\noindent\emph{{Note.}} {note}")
        lines.append(r"\end{table*}")
    return "\n".join([*lines, ""])


def _tabular(table: PrintedTable, lines: list[str]) -> list[str]:
    """As wide as the text, in the largest type that fits. The names get what the numbers leave."""
    names = [one for one in table.columns if one.is_name]
    words = (word for one in names for text in (one.title, *one.texts()) for word in text.split())
    # Room for the longest word after an indent, at a little over half an em a letter.
    least = f"{1 + 0.55 * max(map(len, words), default=0):.1f}em"
    layout = "".join("p{#1}" if one.is_name else "r" for one in table.columns)
    spare = rf"(\linewidth-\wd0-1pt)/{max(len(names), 1)}"
    measure = rf"\sbox0{{\rtlibtable{{{least}}}}}"
    return [
        rf"\def\rtlibtable#1{{\begin{{tabular}}{{@{{}}{layout}@{{}}}}",
        *lines,
        r"\end{tabular}}" + f"{measure}%",
        rf"\ifdim\wd0>\linewidth\scriptsize\setlength{{\tabcolsep}}{{2pt}}{measure}\fi",
        rf"\ifdim\wd0>\linewidth\tiny\setlength{{\tabcolsep}}{{1.2pt}}{measure}\fi",
        rf"\edef\rtlibnames{{\the\dimexpr{least}+{spare}\relax}}%",
        r"\noindent\rtlibtable{\rtlibnames}",
    ]


def _pages(table: PrintedTable) -> list[list[str]]:
    pages: list[list[str]] = [[]]
    used = 0
    for row in table.rows():
        height = 1 + max(map(len, row)) // _LETTERS_A_LINE
        if used + height > _LINES_A_PAGE:
            pages.append([])
            used = 0
        cells = (
            rf"\raggedright\hangindent1em {_escaped(cell)}"
            if column.is_name and column is not table.columns[-1]
            else _escaped(cell)
            for column, cell in zip(table.columns, row, strict=True)
        )
        pages[-1].append(" & ".join(cells) + r" \\")
        used += height
    fits = used + len(table.note) // _LETTERS_OF_A_NOTE <= _LINES_A_PAGE
    # The note needs room on the last page.
    if not fits and len(last := pages[-1]) > 1:
        pages[-1:] = last[:-1], last[-1:]
    return pages


def _title_lines(column: PrintedColumn) -> list[str]:
    return [column.title] if column.is_name or column.title[1:2] == "(" else column.title.split()


def _title(column: PrintedColumn) -> str:
    lines = [SYMBOL.sub(r"\\textit{\g<0>}", _escaped(line)) for line in _title_lines(column)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"


def _escaped(text: str) -> str:
    letters = unicodedata.normalize("NFC", one_line(text))
    return re.sub("-(?=-)", "-{}", "".join(_COMMANDS.get(letter, letter) for letter in letters))
