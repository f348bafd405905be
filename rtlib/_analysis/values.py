"""Each subject's own mean over a cluster or a region of interest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import GroupMaps
from rtlib._stats.result import Floats, Ints
from rtlib._study.study import Study

_MOST_CLUSTERS = 20


@dataclass(frozen=True, eq=False)
class ClusterValues:
    """`means` is clusters × subjects × conditions. With one map a subject, its name is ""."""

    conditions: tuple[str, ...]
    means: Floats


def cluster_values(maps: GroupMaps, numbers: Ints) -> ClusterValues:
    """For the largest clusters of `numbers`."""
    count = min(int(numbers.max()), _MOST_CLUSTERS)
    places = [maps.domain.elements[numbers == number + 1] for number in range(count)]
    return ClusterValues(tuple(maps.study.settings.measures.values()), means_in(maps.study, places))


def means_in(study: Study, places: Sequence[Ints]) -> Floats:
    """Places × subjects × conditions, before any subtraction. A place indexes a flattened map."""
    cohort = Cohort(study)
    means = np.empty((len(places), len(study.subjects), len(study.settings.measures)))
    for row, subject in enumerate(study.subjects if places else ()):
        wholes = np.array(cohort.conditions(subject)).reshape(means.shape[-1], -1)
        means[:, row] = [mean_of_known(wholes[:, place]) for place in places]
    return means


def mean_of_known(values: np.ndarray) -> Floats:
    """Over the last axis. NaN where all are."""
    counts = np.isfinite(values).sum(axis=-1)
    return np.nansum(values, axis=-1, dtype=np.float64) / np.where(counts, counts, np.nan)
