"""The innermost significant clusters, which say where a large cluster's evidence lies."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter, itemgetter

from rtlib._analysis.clusters import NO_SIZES, cluster_columns
from rtlib._analysis.effect_sizes import MapSizes, SizeColumns
from rtlib._analysis.support import Support, containing_cluster
from rtlib._geometry.domain import Domain
from rtlib._stats.result import Floats, Ints
from rtlib._study.space.labels import Labels


@dataclass(frozen=True, kw_only=True)
class CoreRow(SizeColumns):
    """A row of `cores.tsv`. Cores are numbered within their cluster, largest first."""

    cluster: int
    core: int
    sign: str
    n_voxels: int
    volume_mm3: float | None
    peak_z: float
    x: float
    y: float
    z: float
    forming_p: float
    p_fwe: float
    min_active: int
    peak_label: str | None
    regions: str | None
    structure: str | None = None
    peak_vertex: int | None = None
    area_mm2: float | None = None
    n_regions: int | None = None


def core_rows(
    support: Support,
    numbers: Ints,
    z: Floats,
    domain: Domain,
    atlas: Labels | None,
    sizes: MapSizes = NO_SIZES,
) -> tuple[CoreRow, ...]:
    rows = []
    for core in support.cores:
        if core.innermost and (number := containing_cluster(core, numbers)):
            columns = cluster_columns(core.members, z, domain, support, atlas, sizes)
            row = CoreRow(cluster=number, core=0, forming_p=core.forming_p, p_fwe=core.p, **columns)
            size = domain.geometry.extent(domain.elements[core.members])
            rows.append(((number, -size, -abs(row.peak_z), row.x, row.y, row.z), row))
    ordered = (row for _, row in sorted(rows, key=itemgetter(0)))
    return tuple(
        replace(row, core=rank)
        for _, in_cluster in groupby(ordered, attrgetter("cluster"))
        for rank, row in enumerate(in_cluster, 1)
    )
