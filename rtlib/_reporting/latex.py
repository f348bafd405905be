"""The journal's table as LaTeX, for `\\input`. It needs no package, and uses booktabs if loaded."""

import re
import unicodedata

from rtlib._reporting.journal_table import Column, JournalTable
from rtlib._reporting.markup import SYMBOL, one_line

# A float cannot break, so a longer table goes on in another. A name takes a further line for
# about every so many letters.
_LINES_A_PAGE, _LETTERS_A_LINE = 42, 20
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


def as_latex(table: JournalTable) -> str:
    head = " & ".join(map(_title, table.columns)) + r" \\"
    pages = _pages(table)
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
            lines.append(rf"\par\smallskip\noindent\emph{{Note.}} {_escaped(table.note)}")
        lines.append(r"\end{table*}")
    return "\n".join([*lines, ""])


def _tabular(table: JournalTable, lines: list[str]) -> list[str]:
    """As wide as the text. The names get what the numbers leave, at about half an em a digit."""
    ems = sum(
        0.5 * max(map(len, [*_title_lines(column), *column.texts()])) + 0.7
        for column in table.columns
        if not column.is_name
    )
    names = rf"p{{\dimexpr\linewidth-{ems:.1f}em\relax}}"
    layout = "".join(names if column.is_name else "r" for column in table.columns)
    begin = rf"\noindent\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{layout}@{{}}}}"
    return [begin, *lines, r"\end{tabular*}"]


def _pages(table: JournalTable) -> list[list[str]]:
    pages: list[list[str]] = [[]]
    used = 0
    for row in table.rows():
        height = 1 + max(map(len, row)) // _LETTERS_A_LINE
        if used + height > _LINES_A_PAGE:
            pages.append([])
            used = 0
        cells = (
            r"\raggedright\hangindent1em " * (column.is_name and column is not table.columns[-1])
            + _escaped(cell)
            for column, cell in zip(table.columns, row, strict=True)
        )
        pages[-1].append(" & ".join(cells) + r" \\")
        used += height
    return pages


def _title_lines(column: Column) -> list[str]:
    return [column.title] if column.is_name or column.title[1:2] == "(" else column.title.split()


def _title(column: Column) -> str:
    lines = [SYMBOL.sub(r"\\textit{\g<0>}", _escaped(line)) for line in _title_lines(column)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"


def _escaped(text: str) -> str:
    letters = unicodedata.normalize("NFC", one_line(text))
    return re.sub("-(?=-)", "-{}", "".join(_COMMANDS.get(letter, letter) for letter in letters))
