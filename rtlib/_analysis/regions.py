"""The atlas regions that hold an effect."""

from dataclasses import dataclass

import numpy as np

from rtlib._analysis.clusters import highest_peak, peak_columns
from rtlib._analysis.effect_sizes import MapSizes, SizeColumns
from rtlib._analysis.support import Support
from rtlib._geometry.domain import Domain
from rtlib._stats.result import SIGN_NAMES, Floats, Ints
from rtlib._study.space.labels import Labels


@dataclass(frozen=True, kw_only=True)
class RegionRow(SizeColumns):
    """A row of `regions.tsv`. `n_voxels` counts the whole region within the mask."""

    region: str
    sign: str
    p_fwe: float
    n_voxels: int
    peak_z: float
    x: float
    y: float
    z: float
    min_active: int
    structure: str | None = None
    peak_vertex: int | None = None


@dataclass(frozen=True, eq=False)
class Regions:
    """The significant `rows` with the elements of each, and the names of all that were `tested`."""

    rows: tuple[RegionRow, ...]
    members: tuple[Ints, ...]
    tested: tuple[str, ...]
    atlas: str


def find_regions(
    support: Support, z: Floats, domain: Domain, atlas: Labels | None, sizes: MapSizes
) -> Regions | None:
    """None where no regions were tested."""
    if support.regions is None or atlas is None:
        return None
    found = []
    for code, sign, p in support.regions.significant():
        members = np.flatnonzero(atlas.codes == code)
        signed = members[sign * z[members] > 0]
        peak = highest_peak(signed, z, domain)
        row = RegionRow(
            region=atlas.names[code],
            sign=SIGN_NAMES[sign],
            p_fwe=p,
            n_voxels=len(members),
            min_active=support.bound.count(signed),
            **peak_columns(peak, z, domain),
            **sizes.columns(peak, members),
        )
        found.append((row, members))
    found.sort(key=lambda pair: (pair[0].p_fwe, -abs(pair[0].peak_z), pair[0].region))
    return Regions(
        tuple(row for row, _ in found),
        tuple(members for _, members in found),
        tuple(atlas.names[code] for code in support.regions.labels.tolist()),
        atlas.name,
    )
