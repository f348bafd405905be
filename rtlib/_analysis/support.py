"""The evidence that every method's clusters are held against."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rtlib._stats.result import Ints

if TYPE_CHECKING:
    from rtlib._stats.cores import Core
    from rtlib._stats.discoveries import DiscoveryBound
    from rtlib._stats.regions import RegionTest


@dataclass(frozen=True, eq=False)
class Support:
    """From rtCluster's permutations or, without those, no cores and the bound of ARI."""

    cores: "tuple[Core, ...]"
    bound: "DiscoveryBound"
    regions: "RegionTest | None" = None


def containing_cluster(core: "Core", numbers: Ints) -> int:
    """The number of the cluster that holds all of a core, or 0."""
    found = numbers[core.members]
    return int(found[0]) if np.all(found == found[0]) else 0


def smallest_core_p(cores: "Iterable[Core]", numbers: Ints) -> dict[int, float]:
    """By cluster number, the smallest corrected p of a core that the cluster wholly contains."""
    smallest: dict[int, float] = {}
    for core in cores:
        if number := containing_cluster(core, numbers):
            smallest[number] = min(core.p, smallest.get(number, 1.0))
    return smallest
