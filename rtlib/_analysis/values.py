"""Each subject's own mean over a cluster or a region of interest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtlib._analysis.cohort import Cohort
from rtlib._results.record import Table
from rtlib._stats.result import Floats, Ints
from rtlib._study.study import Study


def values_table(
    kind: str, study: Study, heads: Sequence[str], places: Sequence[Sequence[Any]], means: Floats
) -> Table:
    """`means` is places × subjects × conditions, and `heads` name what tells a place."""
    variables = study.design.variables if study.design else ()
    conditions = list(study.settings.measures.values())
    columns = [*heads, "subject", "condition", "value"]
    columns += [f"{one.name}_in_table" if one.name in columns else one.name for one in variables]
    rows = [
        [*places[place], study.subjects[subject].id, conditions[condition], float(value)]
        + [(variable.labels or variable.numbers)[subject] for variable in variables]
        for (place, subject, condition), value in np.ndenumerate(means)
    ]
    return Table(kind, columns, rows)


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
