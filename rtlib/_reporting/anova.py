"""The terms of one entry with `test: all`, as one table."""

from collections.abc import Sequence

from rtlib._reporting.finding import degrees_text, statistic_text, verdict
from rtlib._reporting.tables import PrintedColumn, PrintedTable, table_of
from rtlib._results.claims import Claim
from rtlib._results.record import Record, Row
from rtlib._words import p_text

_MOST_ROIS = 6


def anova_table(terms: Sequence[Record]) -> PrintedTable:
    """A row for each term: what the leading method found, and the test of each ROI's mean."""
    names = [term.name.removeprefix(f"{term.anova}: ") for term in terms]
    tests = list(map(_test, terms))
    columns = [
        PrintedColumn("Term", names, is_name=True),
        PrintedColumn("Test", tests, is_name=True),
        PrintedColumn("Method", [term.lead.title for term in terms], is_name=True),
        PrintedColumn("Found", list(map(verdict, terms)), is_name=True),
        PrintedColumn(
            "Smallest p",
            [_p(term.claim("p", term.lead.method), _smallest_p(term)) for term in terms],
            keys=list(map(_smallest_p, terms)),
            meaning="of any cluster, corrected over the mask unless it is called nominal",
        ),
    ]
    rois = [{row["roi"]: row for row in term.rows("rois")} for term in terms]
    for name in list(rois[0])[:_MOST_ROIS]:
        cells = [_of_roi(term, rows.get(name, {})) for term, rows in zip(terms, rois, strict=True)]
        columns.append(PrintedColumn(name, cells, is_name=True))
    notes = ["Each term has the whole level: nothing corrects for their number."]
    if rois[0]:
        notes.append("An ROI's column tests the subjects' means, with p adjusted over the ROIs.")
    return table_of(f"{terms[0].anova}: all terms", columns, *notes)


def _test(term: Record) -> str:
    return f"{term.stat}({degrees_text(term, None if term.df_varies else term.provenance['df'])})"


def _p(claim: Claim | None, value: float | None, equals: str = "") -> str | None:
    if claim is None or value is None or claim.standing == "withheld":
        return None
    return p_text(value, equals) + ("" if claim.holds else ", nominal")


def _smallest_p(term: Record) -> float | None:
    lead = term.lead
    listed = [row["p_fwe"] for row in term.rows("clusters", lead.method) if row["p_fwe"]]
    return min(listed, default=lead.fit.get("smallest_p"))


def _of_roi(term: Record, row: Row) -> str | None:
    if (value := row.get(term.stat)) is None:
        return None
    p = _p(term.claim("rois"), row["p_fwe"], "= ")
    return statistic_text(term, value, row["df"]) + (f", p {p}" if p else "")
