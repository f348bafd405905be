"""Signed clusters and their peaks. No result depends on how the image is stored."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rtlib._analysis.effect_sizes import MapSizes, SizeColumns
from rtlib._analysis.support import Support, smallest_core_p
from rtlib._config.settings import ClusterSettings
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._stats.result import SIGN_NAMES, Bools, Floats, Ints
from rtlib._study.space.labels import Labels
from rtlib._study.study import Study

SUBPEAK_MM = 8.0
_PEAKS_PER_CLUSTER = 4
_OF_SURFACES = ("structure", "peak_vertex", "vertex", "area_mm2")
_OF_F_TESTS = ("peak_F", "F", "level_means")
NO_SIZES = MapSizes()


@dataclass(frozen=True, kw_only=True)
class Cluster(SizeColumns):
    """A row of `clusters.tsv`."""

    cluster: int
    sign: str
    n_voxels: int
    volume_mm3: float | None
    peak_z: float
    x: float
    y: float
    z: float
    mean_z: float
    com_x: float
    com_y: float
    com_z: float
    mean_effect: float | None
    p_fwe: float | None
    peak_label: str | None
    regions: str | None
    min_active: int
    structure: str | None = None
    peak_vertex: int | None = None
    area_mm2: float | None = None
    n_regions: int | None = None


@dataclass(frozen=True)
class Peak(SizeColumns):
    """A row of `peaks.tsv`."""

    cluster: int
    peak: int
    peak_z: float
    x: float
    y: float
    z: float
    label: str | None
    structure: str | None = None
    vertex: int | None = None


def table_columns(kind: type, study: Study) -> list[str]:
    """The fields of a kind of row that are columns of this study's table, in their order."""
    absent = [*(("peak_t", "t") if study.stat == "F" else _OF_F_TESTS)]
    absent += _OF_SURFACES if isinstance(study.geometry, Grid) else ()
    names = [field.name for field in fields(kind)]
    # A dataclass lists its base's fields first, but released columns keep their places.
    inherited = len(fields(SizeColumns)) if issubclass(kind, SizeColumns) else 0
    return [name for name in names[inherited:] + names[:inherited] if name not in absent]


@dataclass(frozen=True, eq=False)
class Clusters:
    """`numbers` gives each element its cluster, largest first, or 0."""

    numbers: Ints
    rows: tuple[Cluster, ...]
    peaks: tuple[Peak, ...]


def find_clusters(
    z: Floats,
    selected: Bools,
    domain: Domain,
    settings: ClusterSettings,
    support: Support,
    *,
    atlas: Labels | None = None,
    effect: Floats | None = None,
    corrected_p: Floats | None = None,
    sizes: MapSizes = NO_SIZES,
) -> Clusters:
    chosen = np.flatnonzero(selected & (z != 0))
    numbers = np.zeros(len(z), dtype=np.intp)
    if not len(chosen):
        return Clusters(numbers, (), ())
    neighbours = domain.neighbours(settings.connectivity)
    labels = neighbours.components(chosen, (z[chosen] < 0).astype(np.intp))
    if (surfaces := domain.geometry.unconnected(domain.elements[chosen])) is not None:
        labels = np.where(surfaces < 0, labels, len(chosen) + 2 * surfaces + (z[chosen] < 0))
    mm = domain.coordinates.round(4)

    # Within a cluster: highest first, and ties by position in the world.
    order = np.lexsort((*mm[chosen].T[::-1], -np.abs(z[chosen]), labels))
    groups = np.split(chosen[order], np.flatnonzero(np.diff(labels[order])) + 1)
    groups = [members for members in groups if len(members) >= settings.min_voxels]
    extent, elements = domain.geometry.extent, domain.elements
    groups.sort(key=lambda group: (-extent(elements[group]), -abs(z[group[0]]), *mm[group[0]]))
    for number, members in enumerate(groups, 1):
        numbers[members] = number

    height = np.append(np.where(numbers > 0, z, 0), 0)
    around = np.sign(z[chosen, None]) * height[neighbours.table[chosen]]
    is_summit = np.zeros(len(z), dtype=bool)
    is_summit[chosen] = np.abs(z[chosen]) >= around.max(axis=1)

    core_p = smallest_core_p(support.cores, numbers)
    rows, peaks = [], []
    for number, members in enumerate(groups, 1):
        for rank, peak in enumerate(_peaks(members[is_summit[members]], z, mm), 1):
            site, label = domain.site(peak, members), atlas.label(peak) if atlas else None
            x, y, height_mm = mm[peak].tolist()
            where = x, y, height_mm, label, site.structure, site.peak_vertex
            size = sizes.columns(peak, np.array([peak]))
            peaks.append(Peak(number, rank, float(z[peak]), *where, **size))
        centre = mm[members].mean(axis=0).round(2).tolist()
        p = core_p.get(number) if corrected_p is None else float(corrected_p[members].min())
        rows.append(
            Cluster(
                cluster=number,
                mean_z=float(z[members].mean()),
                com_x=centre[0],
                com_y=centre[1],
                com_z=centre[2],
                mean_effect=None if effect is None else float(effect[members].mean()),
                p_fwe=p,
                **cluster_columns(members, z, domain, support, atlas, sizes),
            )
        )
    return Clusters(numbers, tuple(rows), tuple(peaks))


def cluster_columns(
    members: Ints,
    z: Floats,
    domain: Domain,
    support: Support,
    atlas: Labels | None,
    sizes: MapSizes,
) -> dict[str, Any]:
    """The columns that a cluster and a core share."""
    peak = highest_peak(members, z, domain)
    return {
        "sign": SIGN_NAMES[1 if z[peak] > 0 else -1],
        "n_voxels": len(members),
        "peak_label": atlas.label(peak) if atlas else None,
        "regions": atlas.regions(members) if atlas else None,
        "n_regions": len(np.setdiff1d(atlas.codes[members], 0)) if atlas else None,
        "min_active": support.bound.count(members),
        **peak_columns(peak, z, domain),
        **vars(domain.site(peak, members)),
        **sizes.columns(peak, members),
    }


def peak_columns(peak: int, z: Floats, domain: Domain) -> dict[str, Any]:
    """How high a peak is, and where."""
    site = domain.site(peak, np.array([peak]))
    return {
        "peak_z": float(z[peak]),
        **dict(zip("xyz", domain.coordinates[peak].round(4).tolist(), strict=True)),
        "structure": site.structure,
        "peak_vertex": site.peak_vertex,
    }


def highest_peak(members: Ints, z: Floats, domain: Domain) -> int:
    mm, heights = domain.coordinates[members].round(4), z[members]
    return int(members[_peaks(np.lexsort((*mm.T[::-1], -np.abs(heights))), heights, mm)[0]])


def _peaks(summits: Ints, z: Floats, mm: Floats) -> list[int]:
    """The highest local maxima that lie far enough apart. `summits` is ordered by height."""
    peaks: list[int] = []
    while len(summits) and len(peaks) < _PEAKS_PER_CLUSTER:
        plateau = summits[z[summits] == z[summits[0]]]
        # The middle of a plateau may lie outside the cluster, so take the voxel nearest to it.
        off_centre = np.linalg.norm(mm[plateau] - mm[plateau].mean(axis=0), axis=1)
        peaks.append(int(plateau[np.argmin(off_centre.round(6))]))
        summits = summits[len(plateau) :]
        summits = summits[np.linalg.norm(mm[summits] - mm[peaks[-1]], axis=1) >= SUBPEAK_MM]
    return peaks
