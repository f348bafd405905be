"""A method's cluster table as text, in the form that the page's script pages and sorts."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import isnan
from typing import Any

from rtlib._analysis.clusters import Cluster, Peak
from rtlib._analysis.cores import CoreRow
from rtlib._analysis.effect_sizes import SizeColumns
from rtlib._analysis.findings import MethodResult
from rtlib._analysis.maps import GroupMaps
from rtlib._geometry.domain import Geometry
from rtlib._geometry.structure import structure_title
from rtlib._geometry.surface import Surface
from rtlib._reporting.region_names import plain_name, region_words
from rtlib._words import count_title, number, p_text, place

_ABSENT = "–"
# How much of the leading method's table fits on the first screen.
_HEADLINE_ROWS = 8


@dataclass(frozen=True)
class _Column:
    """`cell` takes a cluster or a core. A column is blank in the rows that it is not `only_for`."""

    title: str
    cell: Callable[[Any], str]
    only_for: type = object
    is_text: bool = False
    in_headline: bool = True
    only_on: type = Geometry

    def text(self, row: Cluster | CoreRow) -> str:
        return self.cell(row) if isinstance(row, self.only_for) else ""


def _structure(row: Cluster | CoreRow) -> str:
    return structure_title(row.structure) if row.structure else _ABSENT


def _structure_and_vertex(row: Cluster | CoreRow) -> str:
    return _structure(row) + ("" if row.peak_vertex is None else f"\nvertex {row.peak_vertex}")


def _where(row: Cluster | CoreRow, atlas: str | None = None) -> str:
    """One that spans several regions is never named after one of them."""
    if (row.n_regions or 0) > 1:
        peak = f",\npeak: {region_words(row.peak_label, atlas)}" if row.peak_label else ""
        return f"Spans {row.n_regions} regions{peak}"
    return plain_name(row.peak_label, atlas) if row.peak_label else _structure(row)


def replication_text(row: SizeColumns) -> str:
    return _ABSENT if row.d_corrected is None else f"{row.n_replicate or 'none would'}"


_WHERE = _Column("Where", _where, is_text=True)
_PEAK_N = _Column("n at peak", lambda row: number(row.peak_n, 0))
_COUNT = _Column("Voxels", lambda row: f"{row.n_voxels:,}")
_COLUMNS = (
    _Column("#", lambda row: f"core {row.core}" if isinstance(row, CoreRow) else str(row.cluster)),
    _Column("Structure", _structure_and_vertex, is_text=True, in_headline=False),
    _COUNT,
    _Column("mm²", lambda row: number(row.area_mm2, 0), in_headline=False),
    _Column("mm³", lambda row: number(row.volume_mm3, 0), in_headline=False, only_on=Surface),
    _Column("Active\u00a0≥", lambda row: f"{row.min_active:,}"),
    _Column("Corrected p", lambda row: p_text(row.p_fwe)),
    _Column("Formed at p", lambda row: f"{row.forming_p:g}", CoreRow),
    _Column("Peak z", lambda row: number(row.peak_z)),
    _Column("Peak, mm", lambda row: place(row.x, row.y, row.z)),
    _PEAK_N,
    _Column("d", lambda row: number(row.d_corrected)),
    _Column("To replicate", replication_text, in_headline=False),
    _WHERE,
    _Column(
        "Means",
        lambda row: (row.level_means or _ABSENT).replace("; ", "\n"),
        is_text=True,
    ),
)


@dataclass(frozen=True)
class TableRow:
    """`peaks` holds [place] for the peak, and then [place, text, label] for each sub-peak.

    A place is [x, y, z], and on a surface also its structure and its vertex.
    """

    cells: list[str]
    peaks: list[list[Any]]
    supported: bool
    cores: list["TableRow"]


@dataclass(frozen=True)
class ClusterTable:
    titles: list[str]
    is_text: list[bool]
    rows: list[TableRow]


def cluster_table(result: MethodResult, maps: GroupMaps, headline: bool = False) -> ClusterTable:
    """Columns that say nothing are left out. A `headline` has only the first few rows."""
    clusters, cores = _headline_rows(result) if headline else (result.clusters.rows, result.cores)
    rows: list[Cluster | CoreRow] = [*clusters, *(cores or ())]
    geometry = maps.domain.geometry
    for_this_run = {
        "Where": replace(_WHERE, cell=partial(_where, atlas=result.atlas)),
        "Corrected p": _Column("Nominal p", lambda row: p_text(row.p_fwe)) if maps.void else None,
    }
    columns = [
        for_this_run.get(column.title) or column
        for column in _COLUMNS
        if (column.in_headline or not headline)
        and (column is not _PEAK_N or maps.mask.n_incomplete)
        and isinstance(geometry, column.only_on)
        and any(column.text(row) not in (_ABSENT, "") for row in rows)
    ]
    sub_peaks = defaultdict(list)
    for peak in result.clusters.peaks:
        if peak.peak > 1:
            where = f"vertex {peak.vertex}" if isnan(peak.x) else place(peak.x, peak.y, peak.z)
            label = plain_name(peak.label or "", result.atlas)
            text = f"{where} (z {number(peak.peak_z)})"
            sub_peaks[peak.cluster].append([_place(peak, peak.vertex), text, label])

    def as_text(row: Cluster | CoreRow) -> TableRow:
        cells, peak = [column.text(row) for column in columns], [_place(row, row.peak_vertex)]
        if isinstance(row, CoreRow):
            return TableRow(cells, [peak], False, [])
        inner = [as_text(core) for core in cores or () if core.cluster == row.cluster]
        return TableRow(cells, [peak, *sub_peaks[row.cluster]], row.p_fwe is not None, inner)

    titles = [
        count_title(geometry.nouns) if column is _COUNT else column.title for column in columns
    ]
    is_text = [column.is_text for column in columns]
    return ClusterTable(titles, is_text, list(map(as_text, clusters)))


def _place(row: Cluster | CoreRow | Peak, vertex: int | None) -> list[Any]:
    return [row.x, row.y, row.z, *([] if vertex is None else [row.structure, vertex])]


def _headline_rows(result: MethodResult) -> tuple[tuple[Cluster, ...], tuple[CoreRow, ...]]:
    """The largest clusters, and in the room that is left the largest cores of those."""
    clusters = result.clusters.rows[: _HEADLINE_ROWS - (3 if result.cores else 0)]
    cores = [core for core in result.cores or () if core.cluster <= len(clusters)]
    largest = sorted(cores, key=lambda core: -core.n_voxels)[: _HEADLINE_ROWS - len(clusters)]
    return clusters, tuple(core for core in cores if core in largest)
