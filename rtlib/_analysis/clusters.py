"""Signed clusters, with their peaks and cores. No result depends on how the image is stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from rtlib._analysis.effect_sizes import MapSizes
from rtlib._config.settings import ClusterSettings
from rtlib._geometry.domain import Domain
from rtlib._results.record import Row
from rtlib._stats.result import SIGN_NAMES, Bools, Floats, Ints
from rtlib._study.space.labels import Labels

if TYPE_CHECKING:
    from rtlib._stats.cores import Core
    from rtlib._stats.discoveries import DiscoveryBound

SUBPEAK_MM = 8.0
_PEAKS_PER_CLUSTER = 4


def number_clusters(z: Floats, selected: Bools, domain: Domain, settings: ClusterSettings) -> Ints:
    """Give each element its cluster, numbered from the largest, or 0."""
    chosen = np.flatnonzero(selected & (z != 0))
    numbers = np.zeros(len(z), dtype=np.intp)
    if not len(chosen):
        return numbers
    neighbours = domain.neighbours(settings.connectivity)
    labels = neighbours.components(chosen, (z[chosen] < 0).astype(np.intp))
    if (surfaces := domain.geometry.unconnected(domain.elements[chosen])) is not None:
        labels = np.where(surfaces < 0, labels, len(chosen) + 2 * surfaces + (z[chosen] < 0))
    mm, extent = domain.coordinates.round(4), domain.geometry.extent
    groups = [one for one in _grouped(chosen, labels, z, mm) if len(one) >= settings.min_voxels]
    groups.sort(key=lambda one: (-extent(domain.elements[one]), -abs(z[one[0]]), *mm[one[0]]))
    for number, members in enumerate(groups, 1):
        numbers[members] = number
    return numbers


def _grouped(chosen: Ints, labels: Ints, z: Floats, mm: Floats) -> list[Ints]:
    """Each label's elements: the highest first, and ties by position in the world."""
    order = np.lexsort((*mm[chosen].T[::-1], -np.abs(z[chosen]), labels))
    return np.split(chosen[order], np.flatnonzero(np.diff(labels[order])) + 1)


def best_sets(tested: Iterable[tuple[Ints, float]], numbers: Ints) -> dict[int, tuple[Ints, float]]:
    """By cluster, the set with the smallest p that it wholly contains, the largest of any ties.

    A cluster that holds all of a significant set is wholly false only if that set is.
    """
    ordered = sorted(tested, key=lambda one: (-one[1], len(one[0])))
    return {number: one for one in ordered if (number := containing(one[0], numbers))}


def containing(members: Ints, numbers: Ints) -> int:
    found = numbers[members]
    return int(found[0]) if np.all(found == found[0]) else 0


@dataclass(frozen=True, eq=False)
class Describer:
    """Makes the rows of the tables of clusters, peaks and cores, alike for every method."""

    z: Floats
    domain: Domain
    connectivity: int
    bound: "DiscoveryBound"
    sizes: MapSizes
    atlas: Labels | None = None
    effect: Floats | None = None

    def clusters(self, numbers: Ints) -> tuple[list[Row], list[Row]]:
        """The rows of the clusters, and those of their peaks."""
        z, chosen, mm = self.z, np.flatnonzero(numbers), self.domain.coordinates.round(4)
        if not len(chosen):
            return [], []
        height = np.append(np.where(numbers > 0, z, 0), 0)
        around = height[self.domain.neighbours(self.connectivity).table[chosen]]
        is_summit = np.zeros(len(z), dtype=bool)
        is_summit[chosen] = np.abs(z[chosen]) >= (np.sign(z[chosen, None]) * around).max(axis=1)

        clusters, peaks = [], []
        for number, members in enumerate(_grouped(chosen, numbers[chosen], z, mm), 1):
            for rank, peak in enumerate(_peaks(members[is_summit[members]], z, mm), 1):
                row = peak_columns(peak, z, self.domain) | self.sizes.columns(
                    peak, np.array([peak])
                )
                row |= {"cluster": number, "peak": rank, "vertex": row["peak_vertex"]}
                peaks.append(row | {"label": self.atlas.label(peak) if self.atlas else None})
            centre = mm[members].mean(axis=0).round(2).tolist()
            row = self.columns(members) | dict(
                zip(("com_x", "com_y", "com_z"), centre, strict=True)
            )
            row |= {"cluster": number, "mean_z": float(z[members].mean())}
            if self.effect is not None:
                row["mean_effect"] = float(self.effect[members].mean())
            clusters.append(row)
        return clusters, peaks

    def cores(self, cores: "Iterable[Core]", numbers: Ints) -> list[Row]:
        """The innermost cores, which say where a large cluster's evidence lies."""
        found = []
        for core in cores:
            if core.innermost and (number := containing(core.members, numbers)):
                row = self.columns(core.members)
                row |= {"cluster": number, "forming_p": core.forming_p, "p_fwe": core.p}
                size = self.domain.geometry.extent(self.domain.elements[core.members])
                found.append(((number, -size, -abs(row["peak_z"]), *map(row.get, "xyz")), row))
        ordered = (row for _, row in sorted(found, key=itemgetter(0)))
        return [
            row | {"core": rank}
            for _, in_cluster in groupby(ordered, itemgetter("cluster"))
            for rank, row in enumerate(in_cluster, 1)
        ]

    def columns(self, members: Ints) -> Row:
        """The columns that a cluster and a core share."""
        z, atlas, peak = self.z, self.atlas, highest_peak(members, self.z, self.domain)
        return {
            "sign": SIGN_NAMES[1 if z[peak] > 0 else -1],
            "n_voxels": len(members),
            "peak_label": atlas.label(peak) if atlas else None,
            "regions": atlas.regions(members) if atlas else None,
            "n_regions": len(np.setdiff1d(atlas.codes[members], 0)) if atlas else None,
            "min_active": self.bound.count(members),
            **peak_columns(peak, z, self.domain),
            **vars(self.domain.site(peak, members)),
            **self.sizes.columns(peak, members),
        }


def peak_columns(peak: int, z: Floats, domain: Domain) -> Row:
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
