"""An analysis as a console or a notebook shows it. Older folders have no overview."""

from html import escape
from typing import Any

from rtlib._reporting.journal_table import journal_table
from rtlib._reporting.markup import as_text, html_fragment
from rtlib._results.record import Record


def summary_text(record: Record, thresholds: Any) -> str:
    lines, doubts = [record.name], []
    if overview := record.about.get("overview"):
        lines = [f"{record.name}: {', '.join(overview['facts'])}", overview["finding"]["text"]]
        doubts = [f"WARNING: {text}" for text in overview["doubts"]]
    methods = thresholds.drop(columns="contrast").to_string(index=False, na_rep="–")
    table = as_text(journal_table(record, record.lead, "clusters"))
    return "\n".join([*lines, *doubts, "", table, methods])


def summary_html(record: Record, thresholds: Any) -> str:
    parts = [f"<h3>{escape(record.name)}</h3>"]
    if overview := record.about.get("overview"):
        verdict, finding = (escape(overview["finding"][key]) for key in ("verdict", "text"))
        parts += [
            f"<p>{escape(' · '.join(overview['facts']))}</p>",
            f"<p><strong>{verdict}.</strong> {finding}</p>",
            *(f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in overview["doubts"]),
            f"<p><small>{escape(overview['guarantee'])}</small></p>",
        ]
    methods = thresholds.drop(columns="contrast").to_html(
        index=False, na_rep="–", float_format="{:.4g}".format, border=0
    )
    return _cell("".join(parts)) + table_html(record, record.lead) + _cell(methods)


def table_html(record: Record, method: str) -> str:
    return _cell(html_fragment(journal_table(record, method, "clusters")))


def _cell(html: str) -> str:
    """A notebook would typeset whatever lies between two dollar signs."""
    return f"<div>{html.replace('$', '<span>$</span>')}</div>"
