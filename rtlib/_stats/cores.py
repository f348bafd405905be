"""Cores: clusters that are significant in one permutation test over several forming levels."""

from dataclasses import dataclass

import numpy as np

from rtlib._stats.neighbours import Neighbours
from rtlib._stats.relabel import exceedance
from rtlib._stats.result import Floats, Ints, Tail, toward_tail

FORMING_P = (0.02, 0.005, 0.001, 0.0001)
# Maps may be computed in single precision.
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class Core:
    """A cluster that is significant at one forming level.

    Attributes
    ----------
    members : integer array
        Its elements' indices, increasing.
    sign : {1, -1}
    forming_p : float
        The uncorrected p that formed it, two-sided when both tails are tested.
    p : float
        Corrected for every cluster, level and tail.
    innermost : bool
        Whether it holds no core of a stricter level.
    """

    members: Ints
    sign: int
    forming_p: float
    p: float
    innermost: bool


@dataclass(frozen=True, eq=False)
class Excursions:
    """The entries of a block of maps that pass the most lenient level, with their signed values."""

    n_maps: int
    maps: Ints
    elements: Ints
    values: Floats

    @classmethod
    def above(cls, scores: Floats, cut: float, tail: Tail) -> "Excursions":
        flat = np.flatnonzero(toward_tail(scores, tail) > float(cut))
        maps, elements = np.divmod(flat, scores.shape[1])
        return cls(len(scores), maps, elements, scores.take(flat).astype(np.float64))


@dataclass(frozen=True, eq=False)
class Clusters:
    """One level's clusters. `entries` index the excursions, and `labels` index `masses`."""

    entries: Ints
    labels: Ints
    masses: Floats


def level_clusters(found: Excursions, cuts: Floats, neighbours: Neighbours) -> list[Clusters]:
    """The clusters above each of the increasing `cuts`.

    Mass sums the squared excess over the cut. Real noise shifts whole maps, which makes low,
    wide clusters. Those would set the null distribution of the plain sum.
    """
    layers, heights = 2 * found.maps + (found.values < 0), np.abs(found.values)
    levels = []
    for cut in cuts:
        entries = np.flatnonzero(heights > cut)
        elements = found.elements[entries]
        labels = neighbours.components(elements, layers[entries])
        masses = neighbours.totals(labels, elements, np.square(heights[entries] - cut))
        levels.append(Clusters(entries, labels, masses))
    return levels


def largest_masses(found: Excursions, cuts: Floats, neighbours: Neighbours) -> Floats:
    """Maps × levels."""
    largest = np.zeros((len(cuts), found.n_maps))
    for row, level in zip(largest, level_clusters(found, cuts, neighbours), strict=True):
        np.maximum.at(row, found.maps[level.entries], level.masses[level.labels])
    return largest.T


def find_cores(
    observed: Excursions, null: Floats, cuts: Floats, neighbours: Neighbours, alpha: float
) -> tuple[tuple[Core, ...], Floats]:
    """The cores, strictest level first, and at each element its clusters' smallest corrected p.

    `null` has `largest_masses` of every relabelling. A mass is ranked among its own level's, and
    that rank is judged against each relabelling's best rank at any level.
    """
    best_ranks = np.sort(np.min([exceedance(maxima, maxima, _TIE) for maxima in null.T], axis=0))
    cores: list[Core] = []
    smallest, covered = np.ones(len(neighbours)), np.zeros(len(neighbours), dtype=bool)
    levels = zip(FORMING_P, null.T, level_clusters(observed, cuts, neighbours), strict=True)
    for forming_p, maxima, level in reversed(list(levels)):
        ranks = exceedance(maxima, level.masses, _TIE)
        p = np.searchsorted(best_ranks, ranks, side="right") / len(null)
        np.minimum.at(smallest, observed.elements[level.entries], p[level.labels])
        by_mass = np.argsort(-level.masses, kind="stable")
        for label in by_mass[p[by_mass] <= alpha]:
            entries = level.entries[level.labels == label]
            members = np.sort(observed.elements[entries])
            sign = int(np.sign(observed.values[entries[0]]))
            cores.append(
                Core(members, sign, forming_p, float(p[label]), not covered[members].any())
            )
            covered[members] = True
    return tuple(cores), smallest
