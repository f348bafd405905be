"""A result as a Python console or a notebook shows it."""

from html import escape
from typing import Any

from rtlib._reporting.finding import finding
from rtlib._reporting.manuscript import journal_table
from rtlib._reporting.markup import as_text, html_fragment
from rtlib._results.record import Result


def summary_text(result: Result, thresholds: Any) -> str:
    lines = [f"{result.name}: {', '.join(result.description.facts)}", finding(result).text]
    lines += [f"WARNING: {text}" for text in result.warnings or ()]
    methods = thresholds.drop(columns="contrast").to_string(index=False, na_rep="–")
    table = as_text(journal_table(result, result.lead.method, "clusters"))
    return "\n".join([*lines, "", table, methods])


def summary_html(result: Result, thresholds: Any) -> str:
    found = finding(result)
    parts = [
        f"<h3>{escape(result.name)}</h3>",
        f"<p>{escape(' · '.join(result.description.facts))}</p>",
        f"<p><strong>{escape(found.verdict)}.</strong> {escape(found.text)}</p>",
        *(f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in result.warnings or ()),
    ]
    methods = thresholds.drop(columns="contrast").to_html(
        index=False, na_rep="–", float_format="{:.4g}".format, border=0
    )
    return _cell("".join(parts)) + table_html(result, result.lead.method) + _cell(methods)


def table_html(result: Result, method: str) -> str:
    return _cell(html_fragment(journal_table(result, method, "clusters")))


def _cell(html: str) -> str:
    """A notebook would typeset whatever lies between two dollar signs."""
    return f"<div>{html.replace('$', '<span>$</span>')}</div>"
