"""The last lines of a run: a table of results, each warning once, and where the report is."""

import os
from collections.abc import Iterable, Iterator, Sequence

from rtlib._reporting.finding import roi_sentences, verdict
from rtlib._results.names import output_path
from rtlib._results.record import MethodResult, Record

_HEADER = ("Method", "z above", "z below", "Positive", "Negative", "Clusters", "Status")


def summary(
    root: str, records: Sequence[Record], warnings: Iterable[tuple[str, str]] = ()
) -> list[str]:
    """`warnings` are pairs of a contrast's name and a text, beyond those in the records."""
    tables = [[_HEADER, *map(_cells, record.methods.values())] for record in records]
    rows = [row for table in tables for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines, hinted = [], False
    for record, table in zip(records, tables, strict=True):
        name = f"{record.name} (simulated)" if record.simulated else record.name
        lines += ["", f"{name}: {', '.join(record.description.facts)}"]
        lines += [f"  {verdict(record)}.", *(f"  {text}" for text in roi_sentences(record))]
        lines += [_aligned(row, widths) for row in table]
        if record.mask["hint"] and not hinted:
            lines.append(f"  Hint: {record.mask['hint']}")
            hinted = True
    doubts = [(record.name, text) for record in records for text in record.warnings or ()]
    if warned := list(warning_lines([*doubts, *warnings])):
        lines += ["", *warned]
    return [*lines, "", report_line(output_path(root, "index"))]


def warning_lines(warnings: Iterable[tuple[str, str]]) -> Iterator[str]:
    """A text that several contrasts share comes once, after all their names."""
    names: dict[str, dict[str, None]] = {}
    for name, text in warnings:
        names.setdefault(text, {})[name] = None
    return (f"{', '.join(sharing)}: WARNING: {text}" for text, sharing in names.items())


def report_line(page: str) -> str:
    return f"Report: {os.path.abspath(page)}"


def _cells(row: MethodResult) -> tuple[str, ...]:
    cuts = (row.threshold_positive, row.threshold_negative)
    return (
        row.method,
        *("-" if cut is None else f"{cut:.2f}" for cut in cuts),
        *(f"{amount:,}" for amount in (row.n_positive, row.n_negative, row.n_clusters)),
        row.status.replace("_", " ")
        + (", nominal" if row.void and row.status != "uncalibrated" else ""),
    )


def _aligned(cells: Sequence[str], widths: Sequence[int]) -> str:
    numbers = map(str.rjust, cells[1:-1], widths[1:-1])
    return "  ".join(["", cells[0].ljust(widths[0]), *numbers, cells[-1]])
