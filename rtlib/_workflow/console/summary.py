"""The last lines of a run: a table of results, each warning once, and where the report is."""

import os
from collections.abc import Iterable, Iterator, Sequence

from rtlib._reporting.overview import MethodSummary
from rtlib._results.digest import Digest
from rtlib._results.names import output_path

_HEADER = ("Method", "z above", "z below", "Positive", "Negative", "Clusters", "Status")


def summary(
    root: str, digests: Sequence[Digest], warnings: Iterable[tuple[str, str]] = ()
) -> list[str]:
    """`warnings` are pairs of a contrast's name and a text, beyond those in the digests."""
    overviews = [digest.overview for digest in digests]
    tables = [[_HEADER, *map(_cells, overview.methods)] for overview in overviews]
    rows = [row for table in tables for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines, hinted = [], False
    for overview, table in zip(overviews, tables, strict=True):
        name = f"{overview.name} (simulated)" if overview.simulated else overview.name
        lines += ["", f"{name}: {', '.join(overview.facts)}"]
        lines += [_aligned(row, widths) for row in table]
        lines += [f"  Hint: {overview.hint}"] * bool(overview.hint and not hinted)
        hinted |= bool(overview.hint)
    doubts = [(overview.name, text) for overview in overviews for text in overview.doubts]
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


def _cells(row: MethodSummary) -> tuple[str, ...]:
    cuts = (row.threshold_positive, row.threshold_negative)
    return (
        row.method,
        *("-" if cut is None else f"{cut:.2f}" for cut in cuts),
        *(f"{amount:,}" for amount in (row.n_positive, row.n_negative, row.n_clusters)),
        row.status.replace("_", " "),
    )


def _aligned(cells: Sequence[str], widths: Sequence[int]) -> str:
    numbers = map(str.rjust, cells[1:-1], widths[1:-1])
    return "  ".join(["", cells[0].ljust(widths[0]), *numbers, cells[-1]])
