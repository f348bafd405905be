"""A result's tables for print, on a page or in a journal, from the description of each column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rtlib._geometry.structure import structure_title
from rtlib._reporting.finding import typical_peak
from rtlib._reporting.references import without_citations
from rtlib._reporting.region_names import plain_name, region_words
from rtlib._results.columns import column
from rtlib._results.record import Record, Row
from rtlib._words import number, p_text, place, reworded

# How much of the leading method's table fits on the first screen.
_HEADLINE_ROWS = 8


@dataclass(frozen=True)
class PrintedColumn:
    """A cell is a number, text, or None for a blank. `is_name` marks words, which may be users'."""

    title: str
    cells: Sequence[Any]
    digits: int = 0
    is_name: bool = False
    meaning: str = ""

    @property
    def is_blank(self) -> bool:
        return all(cell is None for cell in self.cells)

    @property
    def note(self) -> str:
        return f"{self.title}: {self.meaning}." if self.meaning else ""

    def values(self) -> list[Any]:
        """For a program or a spreadsheet."""

        def value(cell: Any) -> Any:
            if cell is None or isinstance(cell, str):
                return (cell or "") if self.is_name else (cell or "").replace("−", "-")
            return round(cell, self.digits) + 0.0 if self.digits else round(cell)

        return list(map(value, self.cells))

    def texts(self) -> list[str]:
        """For print."""
        return [
            (cell or "") if cell is None or isinstance(cell, str) else number(cell, self.digits)
            for cell in self.cells
        ]


@dataclass(frozen=True)
class PrintedTable:
    title: str
    columns: Sequence[PrintedColumn]
    note: str

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(one.texts() for one in self.columns), strict=True))


@dataclass(frozen=True)
class Printer:
    """Prints `rows` as the columns of the table `kind` are described, and as their claims allow."""

    record: Record
    kind: str
    rows: Sequence[Row]
    method: str = ""

    def column(self, name: str, title: str = "", key: str = "") -> PrintedColumn:
        """`title` replaces its heading, and `key` is where the rows have it, if not at `name`."""
        described, cells = (
            column(self.kind, name),
            [known(row.get(key or name)) for row in self.rows],
        )
        title, meaning = title or described.heading, described.meaning
        if claim := self.record.claim(described.claim, self.method):
            title, meaning = claim.worded(title), claim.worded(meaning)
            if described.digits == "p":
                meaning = ", ".join(filter(None, [meaning, f"from {claim.note}"]))
                if claim.control and not (claim.holds or title.startswith("Nominal")):
                    title = f"Nominal {title[0].lower()}{title[1:]}"
        if described.digits == "p":
            cells = [None if p is None else p_text(p) for p in cells]
        elif described.digits == "%":
            cells = [None if share is None else f"{share:.1%}" for share in cells]
        noun, digits = (
            self.record.noun,
            described.digits if isinstance(described.digits, int) else 0,
        )
        meaning = reworded(without_citations(meaning), noun)
        return PrintedColumn(reworded(title, noun), cells, digits, described.type is str, meaning)

    def interval(self, low: str, high: str, title: str = "") -> PrintedColumn:
        lows, highs = self.column(low, title), self.column(high)
        ends = zip(lows.cells, lows.texts(), highs.texts(), strict=True)
        return replace(lows, cells=[None if a is None else f"[{b}, {c}]" for a, b, c in ends])

    def place(self) -> PrintedColumn:
        places = [place(*map(row.get, "xyz")) for row in self.rows]
        return PrintedColumn("Peak, mm", [None if text == "–" else text for text in places])

    def names(self, name: str) -> PrintedColumn:
        """Regions, in a paper's words."""
        cells = [row[name] and plain_name(row[name], self.record.atlas) for row in self.rows]
        return replace(self.column(name), cells=cells)

    def tested_size(self) -> list[PrintedColumn]:
        """To stand before a p, where that is not for the whole of each cluster."""
        differs = any(row["tested_voxels"] not in (None, row["n_voxels"]) for row in self.rows)
        return [self.column("tested_voxels")] if differs else []

    def shared_size(self) -> list[PrintedColumn]:
        differs = any(row["n_shared"] not in (None, row["n_voxels"]) for row in self.rows)
        return [self.column("n_shared")] if differs else []

    def how_sure(self) -> list[PrintedColumn]:
        """To stand after a p."""
        marks = ["yes" if row["borderline"] else None for row in self.rows]
        return [replace(self.column("borderline"), cells=marks), self.column("p_without_flagged")]

    def peak_sizes(self, corrected_title: str = "") -> list[PrintedColumn]:
        """The corrected d has a column only where it tells the peaks apart."""
        if typical_peak(self.record, self.rows):
            return [self.column("d")]
        corrected = self.column("d_corrected", corrected_title)
        return [self.column("d"), corrected, self.interval("d_low", "d_high")]

    def incomplete_n(self) -> list[PrintedColumn]:
        """How many have data at the peak, where some do not."""
        about, counts = self.record.provenance, self.column("peak_n")
        return [counts] if {*counts.cells} - {None, about.get("n", len(about["subjects"]))} else []


def known(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def table_of(title: str, columns: Sequence[PrintedColumn], *opening: str) -> PrintedTable:
    """Columns that say nothing are left out. The note explains the others."""
    filled = [one for one in columns if not one.is_blank]
    return PrintedTable(
        title, filled, " ".join(filter(None, [*opening, *(one.note for one in filled)]))
    )


def mean_size_columns(record: Record, regions: Sequence[Row]) -> list[PrintedColumn]:
    """Each significant region's own mean d, with its interval."""
    means = {row["region"]: row for row in record.rows("atlas_regions")}
    printer = Printer(record, "atlas_regions", [means.get(row["region"], {}) for row in regions])
    size, interval = printer.column("d"), printer.interval("d_low", "d_high")
    size = replace(
        size, meaning=f"{size.meaning}, somewhat too large among regions picked by their p"
    )
    if any(row.get("d") is not None and row["d_low"] < 0 < row["d_high"] for row in printer.rows):
        why = ". It can span zero, since p is for an effect anywhere in the region"
        interval = replace(interval, meaning=interval.meaning + why)
    return [size, interval]


def region_table(record: Record) -> PrintedTable:
    printer = Printer(record, "regions", rows := record.rows("regions", "rtCluster"))
    columns = [printer.names("region"), *mean_size_columns(record, rows), printer.column("p_fwe")]
    columns += [*printer.how_sure(), printer.place(), printer.column(f"peak_{record.stat}")]
    columns += [*printer.incomplete_n(), *printer.peak_sizes(), printer.column("level_means")]
    return table_of("Regions", columns, record.claims["regions"].caveat, typical_peak(record, rows))


def atlas_table(record: Record) -> PrintedTable:
    """Every region, with its verdict."""
    order, side = ["effect", "undecided", "ruled_out"], record.methods["rtCluster"].settings["tail"]
    rows = sorted(record.rows("atlas_regions"), key=lambda row: order.index(row["verdict"]))
    effect = "effect" if record.claims["regions"].holds else "nominal effect"
    rows = [
        row | {"verdict": row["verdict"].replace("_", " ").replace("effect", effect)}
        for row in rows
    ]
    printer = Printer(record, "atlas_regions", rows)
    columns = [
        printer.names("region"),
        *map(printer.column, ("verdict", "n_voxels")),
        *printer.shared_size(),
    ]
    columns += [
        printer.column("d"),
        printer.interval("d_low", "d_high"),
        printer.column(record.stat),
    ]
    columns += [
        printer.column(f"p_{sign}") for sign in ("positive", "negative") if side in ("both", sign)
    ]
    return table_of("All regions", columns, record.claims["regions"].caveat)


def roi_table(record: Record) -> PrintedTable:
    printer = Printer(record, "rois", rows := record.rows("rois"))
    columns = [*map(printer.column, ("roi", "n_voxels", "coverage")), *printer.shared_size()]
    columns += map(printer.column, ("n", record.stat, "df", "p", "p_fwe", "p_without_flagged", "d"))
    columns += [printer.interval("d_low", "d_high"), printer.place()]
    marks = ["yes" if row["peak_borderline"] else None for row in rows]
    columns += map(printer.column, ("peak_z", "peak_p_fwe"))
    columns += [
        replace(printer.column("peak_borderline"), cells=marks),
        printer.column("level_means"),
    ]
    return table_of("Regions of interest", columns, record.claims["rois"].caveat)


def conjunction_tables(record: Record) -> list[PrintedTable]:
    """All the ROIs, and the regions that hold every effect."""
    found = []
    for kind, title in (("roi", "Regions of interest"), ("region", "Regions")):
        if claim := record.claim(f"conjunction_{kind}"):
            tested = [row for row in record.rows("conjunction") if row["place"] == kind]
            rows = [row for row in tested if kind == "roi" or row["p_fwe"] <= claim.level]
            printer = Printer(record, "conjunction", sorted(rows, key=lambda row: row["p_fwe"]))
            columns = [printer.names("name") if kind == "region" else printer.column("name")]
            columns += [
                printer.column("sign"),
                printer.column("p_fwe", claim.worded("Corrected p")),
            ]
            columns.append(printer.column("p_parts"))
            passed = sum(row["p_fwe"] <= claim.level for row in tested)
            summary = claim.worded(f"Of {len(tested)}, the conjunction is significant in {passed}.")
            how = f"p is {claim.note}."
            if kind == "region":
                how += " The effects need not lie in the same part of a region."
            found.append(table_of(title, columns, summary, how, claim.caveat))
    return found


def audit_table(record: Record) -> PrintedTable:
    rows = [row | {"method": record.methods[row["method"]].title} for row in record.rows("audit")]
    printer = Printer(record, "audit", rows)
    columns = [printer.column("method"), printer.column("false_alarm_rate")]
    columns += [printer.interval("false_alarm_low", "false_alarm_high")]
    columns += map(
        printer.column, ("null_voxels_when_any", "null_voxels_max", "bootstrap_selects_any")
    )
    for name in ("threshold_positive", "threshold_negative"):
        columns.append(printer.interval(f"{name}_low", f"{name}_high"))
    return table_of("Audit", columns)


def cluster_table(record: Record, method: str, headline: bool = False) -> dict[str, Any]:
    """In the form that the page's script pages and sorts. A `headline` has only a few rows.

    A row's `peaks` holds [place] for its peak, and then [place, text, label] for each sub-peak.
    A place is [x, y, z], and on a surface also its structure and its vertex.
    """
    clusters, cores = record.rows("clusters", method), record.rows("cores", method)
    if headline:
        clusters = clusters[: _HEADLINE_ROWS - (3 if cores else 0)]
        cores = [core for core in cores if core["cluster"] <= len(clusters)]
        largest = sorted(cores, key=lambda core: -core["n_voxels"])[
            : _HEADLINE_ROWS - len(clusters)
        ]
        cores = [core for core in cores if core in largest]
    rows = [
        *clusters,
        *(core | {"tested_voxels": core["n_voxels"], "p_without_flagged": None} for core in cores),
    ]
    columns = _cluster_columns(Printer(record, "clusters", rows, method), headline)
    table = table_of("", columns, typical_peak(record, rows))
    printed: list[dict[str, Any]] = [
        {
            "cells": [text or "–" for text in cells],
            "peaks": [[_place(row, row["peak_vertex"])]],
            "cores": [],
        }
        | {"supported": row["p_fwe"] is not None and "core" not in row}
        for row, cells in zip(rows, table.rows(), strict=True)
    ]
    for core, row in zip(cores, printed[len(clusters) :], strict=True):
        printed[core["cluster"] - 1]["cores"].append(row)
    for peak in record.rows("peaks", method):
        if peak["peak"] > 1 and peak["cluster"] <= len(clusters):
            where = (
                f"vertex {peak['vertex']}" if peak["x"] is None else place(*map(peak.get, "xyz"))
            )
            text, label = (
                f"{where} (z {number(peak['peak_z'])})",
                plain_name(peak["label"] or "", record.atlas),
            )
            printed[peak["cluster"] - 1]["peaks"].append(
                [_place(peak, peak["vertex"]), text, label]
            )
    return {
        "titles": [one.title for one in table.columns],
        "is_text": [one.is_name for one in table.columns],
        "rows": printed[: len(clusters)],
        "note": table.note,
    }


def _cluster_columns(printer: Printer, headline: bool) -> list[PrintedColumn]:
    rows, atlas = printer.rows, printer.record.atlas
    numbers = [f"core {row['core']}" if "core" in row else str(row["cluster"]) for row in rows]
    columns = [PrintedColumn("#", numbers), printer.column("n_voxels")]
    if not headline and any(row["structure"] for row in rows):
        structures = [
            structure_title(row["structure"] or "")
            + ("" if row["peak_vertex"] is None else f"\nvertex {row['peak_vertex']}")
            for row in rows
        ]
        columns.insert(1, PrintedColumn("Structure", structures, is_name=True))
        columns += [printer.column("area_mm2", "mm²"), printer.column("volume_mm3", "mm³")]
    columns += [printer.column("min_active"), *printer.tested_size(), printer.column("p_fwe")]
    columns += [*printer.how_sure(), *map(printer.column, ("forming_p", "peak_z")), printer.place()]
    columns += [*printer.incomplete_n(), *printer.peak_sizes()[:2]]
    means = [row["level_means"] and row["level_means"].replace("; ", "\n") for row in rows]
    return [
        *columns,
        PrintedColumn("Where", [_where(row, atlas) for row in rows], is_name=True),
        replace(printer.column("level_means"), cells=means),
    ]


def _where(row: Row, atlas: str | None) -> str | None:
    """One that spans several regions is never named after one of them."""
    if (row["n_regions"] or 0) > 1:
        peak = f",\npeak: {region_words(row['peak_label'], atlas)}" if row["peak_label"] else ""
        return f"Spans {row['n_regions']} regions{peak}"
    if row["peak_label"]:
        return plain_name(row["peak_label"], atlas)
    return row["structure"] and structure_title(row["structure"])


def _place(row: Row, vertex: int | None) -> list[Any]:
    return [*map(row.get, "xyz"), *([] if vertex is None else [row["structure"], vertex])]
