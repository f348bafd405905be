"""The innermost significant clusters, which say where a large cluster's evidence lies."""

from dataclasses import dataclass

import numpy as np

from rtlib._analysis.atlas import Labels
from rtlib._analysis.clusters import highest_peak
from rtlib._analysis.support import Support, containing_cluster
from rtlib._geometry.base import Domain
from rtlib._stats.result import SIGN_NAMES, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class CoreRow:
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


def core_rows(
    support: Support, numbers: Ints, z: Floats, domain: Domain, atlas: Labels | None
) -> tuple[CoreRow, ...]:
    mm = domain.coordinates.round(4)
    placed = [
        (number, highest_peak(core.members, z, mm), core)
        for core in support.cores
        if core.innermost and (number := containing_cluster(core, numbers))
    ]
    sizes = {core: domain.geometry.extent(domain.elements[core.members]) for *_, core in placed}
    placed.sort(key=lambda entry: (entry[0], -sizes[entry[2]], -np.abs(z[entry[1]]), *mm[entry[1]]))
    rows: list[CoreRow] = []
    for number, peak, core in placed:
        rows.append(
            CoreRow(
                cluster=number,
                core=1 + sum(row.cluster == number for row in rows),
                sign=SIGN_NAMES[core.sign],
                n_voxels=len(core.members),
                peak_z=float(z[peak]),
                x=float(mm[peak, 0]),
                y=float(mm[peak, 1]),
                z=float(mm[peak, 2]),
                forming_p=core.forming_p,
                p_fwe=core.p,
                min_active=support.bound.count(core.members),
                peak_label=atlas.label(peak) if atlas else None,
                regions=atlas.regions(core.members) if atlas else None,
                **vars(domain.site(peak, core.members)),
            )
        )
    return tuple(rows)
