"""A result's tables for print, on a page or in a journal, from the description of each column."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rtlib._methods import METHODS
from rtlib._reporting.finding import largest_regions, typical_peak
from rtlib._reporting.glossary import is_slope
from rtlib._reporting.references import without_citations
from rtlib._reporting.region_names import plain_name
from rtlib._results.columns import column
from rtlib._results.record import Record, Row
from rtlib._words import joined, number, p_text, place, reworded

_CLUSTERS_PLOTTED = 6
_STATUSES = {
    "ok": "ran as designed",
    "empty": "nothing selected",
    "edge": "do not report",
    "fallback": "used its fallback rule",
    "uncalibrated": "no level holds",
    "not_converged": "did not converge",
    "not_run": "not run",
}


@dataclass(frozen=True)
class PrintedColumn:
    """A cell is a number, text, or None for a blank. `is_name` marks words, which may be users'.

    keys : what the cells are sorted by, where they are numbers that were turned to text
    """

    title: str
    cells: Sequence[Any]
    digits: int = 0
    is_name: bool = False
    meaning: str = ""
    keys: Sequence[Any] = ()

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

    def ranks(self) -> list[int | None]:
        """Each cell's place when sorted by value. A blank has none."""
        keys = [
            None if cell is None else _natural(key) if isinstance(key, str) else key
            for cell, key in zip(self.cells, self.keys or self.cells, strict=True)
        ]
        values = sorted({key for key in keys if key is not None})
        order: dict[Any, int] = {key: rank for rank, key in enumerate(values)}
        return list(map(order.get, keys))

    def texts(self) -> list[str]:
        """For print."""
        return [
            (cell or "") if cell is None or isinstance(cell, str) else number(cell, self.digits)
            for cell in self.cells
        ]


@dataclass(frozen=True)
class PrintedTable:
    """`opening` is what its note says before the columns' meanings.

    targets : for each row, what the viewer outlines and where it goes, as from `_of_places`
    """

    title: str
    columns: Sequence[PrintedColumn]
    note: str
    opening: str = ""
    targets: Sequence[Sequence[Any]] = ()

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
        described = column(self.kind, name)
        cells = [known(row.get(key or name)) for row in self.rows]
        title, meaning = title or described.heading, described.meaning
        if claim := self.record.claim(described.claim, self.method):
            title, meaning = claim.worded(title), claim.worded(meaning)
            if described.digits == "p":
                meaning = ", ".join(filter(None, [meaning, f"from {claim.note}"]))
                if claim.control and not (claim.holds or title.startswith("Nominal")):
                    title = f"Nominal {title[0].lower()}{title[1:]}"
        keys = cells if isinstance(described.digits, str) else []
        if described.digits == "p":
            cells = [None if p is None else p_text(p) for p in cells]
        elif described.digits == "%":
            cells = [None if share is None else f"{share:.1%}" for share in cells]
        noun = self.record.noun
        digits = described.digits if isinstance(described.digits, int) else 0
        meaning = reworded(without_citations(meaning), noun)
        is_name = described.type is str
        return PrintedColumn(reworded(title, noun), cells, digits, is_name, meaning, keys)

    def interval(self, low: str, high: str, title: str = "") -> PrintedColumn:
        lows, highs = self.column(low, title), self.column(high)
        ends = zip(lows.cells, lows.texts(), highs.texts(), strict=True)
        cells = [None if a is None else f"[{b}, {c}]" for a, b, c in ends]
        return replace(lows, cells=cells, keys=lows.keys or lows.cells)

    def place(self) -> PrintedColumn:
        """A vertex has no coordinates without a mesh, and is then given by its number."""
        keys = [tuple(row.get(axis) or 0 for axis in "xyz") for row in self.rows]
        cells: list[str | None] = []
        for row in self.rows:
            if row.get("x") is not None:
                cells.append(place(*map(row.get, "xyz")))
            else:
                cells.append(f"vertex {peak[-1]}" if (peak := peak_of(row)) else None)
        return PrintedColumn("Peak, mm", cells, keys=keys)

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

    def marks(self, name: str) -> PrintedColumn:
        """A column of true and false, in which only true shows."""
        return replace(self.column(name), cells=["yes" if row[name] else None for row in self.rows])

    def how_sure(self) -> list[PrintedColumn]:
        """To stand after a p."""
        return [self.marks("borderline"), self.column("p_without_flagged")]

    def peak_sizes(self, corrected_title: str = "") -> list[PrintedColumn]:
        """The corrected d has a column only where it tells the peaks apart."""
        if typical_peak(self.record, self.rows):
            return [self.column("d")]
        corrected = self.column("d_corrected", corrected_title)
        return [self.column("d"), corrected, self.interval("d_low", "d_high")]

    def incomplete_n(self, name: str = "peak_n") -> list[PrintedColumn]:
        """How many have data, where some do not."""
        about, counts = self.record.provenance, self.column(name)
        return [counts] if {*counts.cells} - {None, about.get("n", len(about["subjects"]))} else []


def _natural(text: str) -> tuple[Any, ...]:
    """So that subject 2 comes before subject 10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return tuple(int(part) if index % 2 else part for index, part in enumerate(parts))


def known(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def table_of(title: str, columns: Sequence[PrintedColumn], *opening: str) -> PrintedTable:
    """Columns that say nothing are left out. The note explains the others."""
    filled = [one for one in columns if not one.is_blank]
    first = " ".join(filter(None, opening))
    note = " ".join(filter(None, [first, *(one.note for one in filled)]))
    return PrintedTable(title, filled, note, first)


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


def vertex_of(row: Row) -> int | None:
    return row.get("peak_vertex", row.get("vertex"))


def peak_of(row: Row) -> list[Any]:
    """For the viewer: x, y and z, and for a vertex also its structure and its number."""
    if (vertex := vertex_of(row)) is not None:
        return [*map(row.get, "xyz"), row["structure"], vertex]
    return [] if row.get("x") is None else [round(row[axis], 2) for axis in "xyz"]


def _of_places(
    title: str, printer: Printer, columns: Sequence[PrintedColumn], kind: str, *opening: str
) -> PrintedTable:
    """A table whose rows each lead the viewer to their "roi", "region" or "cluster"."""
    if is_slope(printer.record):
        columns = [
            replace(one, title=re.sub(r"^(?:Mean )?(.*\bd)$", r"\1 per SD", one.title))
            for one in columns
        ]
    names = printer.record.roi_members if kind == "roi" else printer.record.region_runs
    numbers = {name: number for number, name in enumerate(names, 1)}
    targets = [
        [kind, row[kind] if kind == "cluster" else numbers.get(row[kind], 0), *peak_of(row)]
        for row in printer.rows
    ]
    return replace(table_of(title, columns, *opening), targets=targets)


def region_table(record: Record) -> PrintedTable:
    printer = Printer(record, "regions", rows := record.rows("regions", "rtCluster"))
    columns = [printer.names("region"), *mean_size_columns(record, rows), printer.column("p_fwe")]
    columns += [*printer.how_sure(), printer.place(), printer.column(f"peak_{record.stat}")]
    columns += [*printer.incomplete_n(), *printer.peak_sizes(), printer.column("level_means")]
    if record.stat != "F":
        columns.insert(1, replace(printer.column("sign"), meaning="of what was found in it"))
    return _of_places("Regions found", printer, columns, "region")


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
    columns = [printer.names("region"), *map(printer.column, ("verdict", "n_voxels"))]
    columns += [*printer.shared_size(), printer.column("d"), printer.interval("d_low", "d_high")]
    columns.append(printer.column(record.stat))
    columns += [
        printer.column(f"p_{sign}") for sign in ("positive", "negative") if side in ("both", sign)
    ]
    return _of_places("All regions", printer, columns, "region")


def roi_table(record: Record) -> PrintedTable:
    printer = Printer(record, "rois", record.rows("rois"))
    columns = [*map(printer.column, ("roi", "n_voxels", "coverage")), *printer.shared_size()]
    columns += map(printer.column, ("n", record.stat, "df", "p", "p_fwe", "p_without_flagged", "d"))
    columns += [printer.interval("d_low", "d_high"), printer.place()]
    columns += map(printer.column, ("peak_z", "peak_p_fwe"))
    columns += [printer.marks("peak_borderline"), printer.column("level_means")]
    return _of_places("Regions of interest", printer, columns, "roi")


def cluster_tables(record: Record, method: str) -> list[PrintedTable]:
    """A method's clusters, and then any cores and further peaks."""
    clusters = Printer(record, "clusters", record.rows("clusters", method), method)
    cores = Printer(record, "cores", record.rows("cores", method), method)
    further = [row for row in record.rows("peaks", method) if row["peak"] > 1]
    peaks = Printer(record, "peaks", further, method)
    sizes = [clusters.column("area_mm2", "mm²")]
    if record.noun != "voxel":
        sizes.append(clusters.column("volume_mm3", "mm³"))
    tested = [clusters.column("min_active"), *clusters.tested_size(), clusters.column("p_fwe")]
    of_cores = [*map(cores.column, ("forming_p", "p_fwe")), cores.marks("borderline")]
    at_peaks = [peaks.names("label"), peaks.column("peak_z"), peaks.place()]
    # The leading method's typical peak has its own place on the page.
    typical = "" if method == record.lead.method else typical_peak(record, clusters.rows)
    parts = [
        ("Clusters", clusters, _set_columns(clusters, *sizes, *tested, *clusters.how_sure())),
        ("Cores", cores, _set_columns(cores, cores.column("min_active"), *of_cores)),
        ("Further peaks", peaks, at_peaks),
    ]
    openings = [
        typical,
        "Cores nest, and these are the innermost, so a cluster's p can be smaller than theirs.",
        "Up to three more local maxima of each cluster, at least 8 mm apart.",
    ]
    return [
        _of_places(
            f"{title} ({record.methods[method].title})",
            printer,
            [replace(printer.column("cluster"), meaning=""), *columns],
            "cluster",
            opening,
        )
        for (title, printer, columns), opening in zip(parts, openings, strict=True)
        if printer.rows
    ]


def _set_columns(printer: Printer, *tests: PrintedColumn) -> list[PrintedColumn]:
    """Where clusters or cores lie, their size, then `tests`, and their peaks."""
    places = [largest_regions(row, printer.record.atlas) for row in printer.rows]
    where = replace(printer.column("regions"), cells=[text or None for text in places])
    columns = [where, printer.column("n_voxels"), *tests, printer.column("peak_z"), printer.place()]
    columns += [*printer.incomplete_n(), *printer.peak_sizes()[:2]]
    return [*columns, printer.column("level_means")]


def values_table(record: Record, kind: str) -> PrintedTable:
    """Each subject's mean in each "roi", or in each "cluster" that is plotted."""
    places: dict[Any, dict[tuple[str, str], float]] = {}
    for row in record.rows("roi_values" if kind == "roi" else "values"):
        places.setdefault(row[kind], {})[row["subject"], row["condition"]] = known(row["value"])
    if kind == "cluster":
        places = {f"Cluster {one}": places[one] for one in list(places)[:_CLUSTERS_PLOTTED]}
    keys = list(next(iter(places.values()), ()))
    columns = [
        PrintedColumn(title, [key[index] or None for key in keys], is_name=True)
        for index, title in enumerate(["Subject", "Condition"])
    ]
    for name, values in places.items():
        largest = max((abs(value) for value in values.values() if value), default=1)
        digits = max(3 - math.floor(math.log10(largest)), 0)
        columns.append(PrintedColumn(name, list(map(values.get, keys)), digits))
    title = f"Subjects' means in the {'ROIs' if kind == 'roi' else 'clusters'}"
    return table_of(title, columns, "In the maps' units, before any adjustment.")


def subject_table(record: Record) -> PrintedTable:
    rows = [row | {"flags": row["flags"] or None} for row in record.rows("subjects") if row["used"]]
    printer = Printer(record, "subjects", rows)
    names = ("subject", "coverage", "voxels_lost", "scale", "similarity", "flags")
    return table_of("Subject quality", list(map(printer.column, names)))


def method_table(record: Record) -> PrintedTable:
    rows = []
    for one in record.methods.values():
        row: Row = {"method": one.title, "status": _STATUSES.get(one.status, one.status)}
        if one.status not in ("empty", "not_run"):
            with_p = sum(row["p_fwe"] is not None for row in record.rows("clusters", one.method))
            row = vars(one) | row | {"n_voxels": one.n_selected}
            row["n_with_p"] = with_p if one.p_claim else None
        rows.append(row)
    names = ["method", "status", "threshold_positive", "threshold_negative", "n_voxels"]
    names += ["min_active", "n_clusters", "n_with_p", "dice_with_planted"]
    forming = [
        one.title
        for one in record.methods.values()
        if METHODS[one.method].forms_clusters and one.n_selected
    ]
    opening = f"For {joined(forming)}, the thresholds only form the clusters." if forming else ""
    return table_of(
        "Methods", list(map(Printer(record, "thresholds", rows).column, names)), opening
    )


def overlap_table(record: Record) -> PrintedTable:
    """Dice for each pair of the methods that selected something."""
    dice = {(row["method_a"], row["method_b"]): row["dice"] for row in record.rows("overlap")}
    found = [one for one in record.methods.values() if one.n_selected]
    columns = [PrintedColumn("Method", [one.title for one in found[:-1]], is_name=True)]
    columns += [
        PrintedColumn(other.title, [dice.get((one.method, other.method)) for one in found[:-1]], 2)
        for other in found[1:]
    ]
    return table_of("Dice overlap of each pair", columns)


def conjunction_tables(record: Record) -> list[PrintedTable]:
    """All the ROIs, and the regions that hold every effect."""
    found = []
    for kind, title in (("roi", "Regions of interest"), ("region", "Regions")):
        if claim := record.claim(f"conjunction_{kind}"):
            tested = [row for row in record.rows("conjunction") if row["place"] == kind]
            rows = [
                row | {kind: row["name"]}
                for row in tested
                if kind == "roi" or row["p_fwe"] <= claim.level
            ]
            printer = Printer(record, "conjunction", sorted(rows, key=lambda row: row["p_fwe"]))
            columns = [printer.names("name") if kind == "region" else printer.column("name")]
            p = printer.column("p_fwe", claim.worded("Corrected p"))
            columns += [printer.column("sign"), p, printer.column("p_parts")]
            passed = sum(row["p_fwe"] <= claim.level for row in tested)
            summary = claim.worded(f"Of {len(tested)}, the conjunction is significant in {passed}.")
            how = f"p is {claim.note}."
            if kind == "region":
                how += " The effects need not lie in the same part of a region."
            if rows:
                found.append(_of_places(title, printer, columns, kind, summary, how, claim.caveat))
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
