"""The journal's table: its columns, rounded, and the note that states the test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtlib._analysis.effect_sizes import level_means
from rtlib._errors import InputError, suggest
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import structure_title
from rtlib._reporting.peaks import cluster_peaks, region_peaks
from rtlib._reporting.region_names import plain_name
from rtlib._reporting.statements import coordinates_statement, method_statement, test_statement
from rtlib._results.record import Record, Row
from rtlib._words import number, p_text


@dataclass(frozen=True)
class Column:
    """A cell is a number, text, or None for a blank. `is_name` marks words, which may be users'."""

    title: str
    cells: Sequence[Any]
    digits: int = 0
    is_name: bool = False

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
class JournalTable:
    title: str
    columns: Sequence[Column]
    note: str

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts() for column in self.columns), strict=True))


# A column, and the sentence of the note that explains it.
_Explained = tuple[Column, str]


def journal_table(record: Record, method: str, rows: str) -> JournalTable:
    if rows not in _KINDS:
        raise InputError(f"A table cannot have '{rows}' as its rows. {suggest(rows, _KINDS)}")
    subject, build = _KINDS[rows]
    opening, explained = build(record, method)
    filled = [pair for pair in explained if any(cell is not None for cell in pair[0].cells)]
    # A table with no rows still has a head.
    columns = [column for column, _ in filled] or [
        Column(title, ()) for title in (explained[0][0].title, *"xyz")
    ]
    sentences = [test_statement(record), opening, *(sentence for _, sentence in filled)]
    return JournalTable(f"{subject}: {record.name}", columns, " ".join(filter(None, sentences)))


def _clusters(record: Record, method: str) -> tuple[str, list[_Explained]]:
    sidecar, geometry = record.sidecar(method), record.domain.geometry
    rows = cluster_peaks(record, method)
    if record.rows("regions", method):
        listed = (
            "A cluster's highest peak comes first, then the other significant regions that peak "
            "in it."
        )
        if any(row.get("cluster") == "none" for row in rows):
            listed += " The last ones peak in no cluster."
        named = ""
    else:
        listed = "Each row is a peak."
        named = "A region's name places the peak, and does not show that region to be active."
    if rows and _known(rows[0]["x"]) is None:
        listed = "With no mesh, a row gathers the selected vertices of one sign in a hemisphere."
    source = sidecar.get("p_fwe_from") or "a permutation test"
    of_cluster = f"the smallest {_corrected(sidecar.get('void'))} p within it, from {source}"
    if any(row["p_fwe"] is None for row in record.rows("clusters", method)):
        of_cluster += "; a cluster without one is not shown by that test to hold an effect"
    return method_statement(record, method), [
        (_column("Cluster", rows, "cluster"), listed),
        (_column(geometry.nouns.capitalize(), rows, "n_voxels"), _voxel_size(record)),
        (_column("Area (mm²)", rows, "area_mm2"), ""),
        (_p_column("Cluster p", rows, "p_fwe"), f"Cluster p: {of_cluster}."),
        _names("Region at peak", rows, sidecar["atlas"], named),
        _region_p(record, rows, " It is blank where that is not significant."),
        *_at_the_peak(record, rows),
    ]


def _regions(record: Record, method: str) -> tuple[str, list[_Explained]]:
    if record.table("regions", method) is None:
        raise InputError(
            f"{method} has no test of regions here. That takes rtCluster, the subjects' maps and "
            "an atlas, in release 1.2 or later."
        )
    rows, nouns = region_peaks(record, method), record.domain.geometry.nouns
    sidecar = record.sidecar(method)
    opening = record.about.get("void") or ("" if rows else "No region is shown to hold an effect.")
    size = f"{nouns.capitalize()}: the region's size in the mask, not the effect's."
    return opening, [
        _names("Region", rows, sidecar["atlas"], ""),
        (_column(nouns.capitalize(), rows, "region_size"), f"{size} {_voxel_size(record)}".strip()),
        _region_p(record, rows, ""),
        *_at_the_peak(record, rows),
    ]


def _rois(record: Record, _method: str) -> tuple[str, list[_Explained]]:
    if not (rows := record.rows("rois")):
        raise InputError(f"{record.name} has no regions of interest. Name them under `rois`.")
    rows = [row | {"statistic": row.get(record.about["stat"])} for row in rows]
    nouns = record.domain.geometry.nouns
    opening = "Each region of interest (ROI) was tested on the subjects' means over it."
    if void := record.about.get("void"):
        opening += f" Its p values are only nominal. {void}"
    return opening, [
        (Column("ROI", [row["roi"] for row in rows], is_name=True), ""),
        (_column(nouns.capitalize(), rows, "n_voxels"), _voxel_size(record)),
        *_statistic(record, rows),
        (_p_column("p", rows, "p"), ""),
        (
            _p_column("Corrected p", rows, "p_fwe"),
            "Corrected p: across the ROIs, by Holm's method.",
        ),
        (_column("d", rows, "d", 2), f"{_d_meaning(record)}."),
        (_intervals("95% CI", rows), ""),
        *_level_means(rows),
        *_coordinates(record, rows),
        (
            _p_column("Peak p", rows, "peak_p_fwe"),
            "Peak p: by a permutation test, corrected within that ROI alone.",
        ),
    ]


_KINDS: dict[str, tuple[str, Callable[[Record, str], tuple[str, list[_Explained]]]]] = {
    "clusters": ("Clusters", _clusters),
    "regions": ("Regions", _regions),
    "rois": ("Regions of interest", _rois),
}


def _corrected(void: str | None) -> str:
    return "nominal" if void else "family-wise corrected"


def _voxel_size(record: Record) -> str:
    if not isinstance(grid := record.domain.geometry, Grid):
        return ""
    return f"A voxel is {' × '.join(f'{size:.3g}' for size in np.sort(grid.voxel_sizes))} mm."


def _names(title: str, rows: list[Row], atlas: str | None, sentence: str) -> _Explained:
    def name(row: Row) -> str | None:
        if row["label"]:
            return plain_name(row["label"], atlas)
        if row.get("structure") not in (None, "OTHER"):
            return structure_title(row["structure"]).capitalize()
        return "Outside the atlas" if atlas else None

    column = Column(title, list(map(name, rows)), is_name=True)
    return column, f"Atlas: {atlas}. {sentence}".strip() if atlas else ""


def _region_p(record: Record, rows: list[Row], blank: str) -> _Explained:
    column = _p_column("Region p", rows, "region_p")
    return column, (
        f"Region p: for an effect of that sign somewhere in the region, "
        f"{_corrected(record.about.get('void'))} over all regions, in a permutation test apart "
        f"from the clusters'.{blank * (None in column.cells)}"
    )


def _at_the_peak(record: Record, rows: list[Row]) -> list[_Explained]:
    about, counts = record.about, _column("n", rows, "peak_n")
    some_lack_data = {*counts.cells} - {None, about.get("n", len(about["subjects"]))}
    statistic = _statistic(record, rows)
    if not rows or rows[0]["statistic"] is None:
        statistic = [(_column("Peak z", rows, "peak_z", 2), "")]
    return [
        *_coordinates(record, rows),
        *[(counts, "n: how many have data at the peak.")] * bool(some_lack_data),
        *statistic,
        (
            _column("d", rows, "d_corrected", 2),
            f"{_d_meaning(record)}, corrected for the selection of peaks.",
        ),
        (_intervals("Interval", rows), f"Interval: {about.get('interval')}."),
        *_level_means(rows),
    ]


def _level_means(rows: list[Row]) -> list[_Explained]:
    means: list[Row] = [level_means(row.get("level_means") or "") for row in rows]
    largest = max((abs(mean) for one in means for mean in one.values() if _known(mean)), default=1)
    digits = max(2 - math.floor(math.log10(largest)), 0)
    sentence = (
        "Means: of each level, unadjusted, over the cluster or region that the row opens, or else "
        "at its peak. Selection exaggerates their differences, except in a region of interest."
    )
    return [
        (_column(f"Mean {level}", means, level, digits), sentence * (place == 0))
        for place, level in enumerate(means[0] if means else ())
    ]


def _d_meaning(record: Record) -> str:
    return "d: " + str(record.about.get("effect_size")).removeprefix("d, ")


def _coordinates(record: Record, rows: list[Row]) -> list[_Explained]:
    x, y, z = (_column(axis, rows, axis) for axis in "xyz")
    vertices = [
        str(vertex) if cell is None and vertex is not None else None
        for row, cell in zip(rows, x.cells, strict=True)
        for vertex in [row.get("vertex", row.get("peak_vertex"))]
    ]
    return [(x, coordinates_statement(record)), (y, ""), (z, ""), (Column("Vertex", vertices), "")]


def _statistic(record: Record, rows: list[Row]) -> list[_Explained]:
    """The df stand in the head where all rows share them."""
    name, degrees = record.about["stat"], [_df_text(record, row.get("df")) for row in rows]
    if len(set(degrees)) == 1 and degrees[0]:
        return [(_column(f"{name}({degrees[0]})", rows, "statistic", 2), "")]
    return [(_column(name, rows, "statistic", 2), ""), (Column("df", degrees), "")]


def _df_text(record: Record, df: float | None) -> str | None:
    if _known(df) is None:
        return None
    degrees = [df]
    if record.about["stat"] == "F":
        stated = record.about["df"]
        degrees.insert(0, record.about.get("df_numerator") or stated[0])
    return ", ".join(f"{value:.1f}".removesuffix(".0") for value in degrees)


def _known(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _column(title: str, rows: list[Row], key: str, digits: int = 0) -> Column:
    return Column(title, [_known(row.get(key)) for row in rows], digits)


def _p_column(title: str, rows: list[Row], key: str) -> Column:
    cells = _column(title, rows, key).cells
    return Column(title, [None if p is None else p_text(p) for p in cells])


def _intervals(title: str, rows: list[Row]) -> Column:
    ends = zip(*(_column(title, rows, key).cells for key in ("d_low", "d_high")), strict=True)
    return Column(
        title, [None if low is None else f"[{number(low)}, {number(high)}]" for low, high in ends]
    )
