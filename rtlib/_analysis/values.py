"""Each subject's own mean over a cluster, a region or an ROI, and the test of those means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import GroupMaps
from rtlib._results.columns import column_names, level_text
from rtlib._results.record import Row, Table
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats, Ints
from rtlib._study.design.effects import effective_n, has_d
from rtlib._study.design.estimands import TestedEffect, tested_effect
from rtlib._study.design.estimates import correlation, estimates
from rtlib._study.study import Study

# Some of the analysed elements, or each subject's own.
Place = Ints | list[Ints]


@dataclass(frozen=True, eq=False)
class SubjectMeans:
    """The subjects' means over places.

    values : places × subjects × conditions, before any subtraction. NaN for a subject left out
    n_shared : how many elements each place's means are over. None where each subject has its own
    """

    study: Study
    values: Floats
    n_shared: Sequence[int | None]

    @classmethod
    def over(cls, maps: GroupMaps, places: Sequence[Place]) -> Self:
        """Average all subjects over the same elements, or the holes would pass for an effect.

        A subject who lacks over half of a place is left out of it, and the others are averaged
        over what they all have.
        """
        study, elements = maps.study, maps.domain.elements
        shared, included = _shared(maps, places)
        values = np.full((len(places), len(study.subjects), len(study.settings.measures)), np.nan)
        cohort = Cohort(study)
        for row, subject in enumerate(study.subjects if places else ()):
            mine = [place[row] if isinstance(place, list) else place for place in shared]
            owner = np.repeat(np.arange(len(mine)), list(map(len, mine)))
            for condition, whole in enumerate(cohort.conditions(subject)):
                picked = whole.ravel()[elements[np.concatenate(mine)]]
                sums = np.bincount(owner, np.nan_to_num(picked), len(mine))
                counts = np.bincount(owner, np.isfinite(picked), len(mine))
                values[:, row, condition] = sums / np.where(counts, counts, np.nan)
        values[~included] = np.nan
        return cls(study, values, [None if isinstance(one, list) else len(one) for one in shared])

    def part(self, places: slice) -> "SubjectMeans":
        return SubjectMeans(self.study, self.values[places], self.n_shared[places])

    def model(self) -> GroupModel:
        """By least squares: a mean's first-level variance would take its elements' covariances."""
        named = self.study.design
        assert named is not None
        data = self.values.transpose(1, 2, 0)
        if len(named.weights) == 1:
            data = np.einsum("c,scp->sp", named.weights[0], data) - self.study.settings.null_value
        return GroupModel(np.ascontiguousarray(data), named.build())

    def estimates(self) -> list[Row]:
        """For each place, the columns of the test of its means, and `z` as `mean_z`."""
        from rtlib._stats.effect_sizes import exact_interval

        fit, study = self.model().fit, self.study
        columns: dict[str, Any] = {"mean_effect": fit.effect, "t": fit.t, "F": fit.f}
        columns |= {"df": np.asarray(fit.df, float), "mean_z": fit.z}
        if fit.t is not None and has_d(study):
            n = columns["effective_n"] = np.where(fit.varies, effective_n(study, fit.precision), 1)
            columns["d"] = fit.t / np.sqrt(n)
            columns["d_low"], columns["d_high"] = exact_interval(fit.t, fit.df, n)
        every = {
            name: np.broadcast_to(values, len(fit.varies)).tolist()
            for name, values in columns.items()
            if values is not None
        }
        rows = []
        for index, levels in enumerate(self.level_means()):
            row = {name: every[name][index] for name in every} if fit.varies[index] else {}
            row |= {"n": int(fit.n[index]), "n_shared": self.n_shared[index]}
            rows.append(row | {"level_means": levels})
        return rows

    def level_means(self) -> list[str | None]:
        """For each place, the estimates of an F test as one cell. A t test has its effect."""
        effect = tested_effect(self.study) if self.study.stat == "F" else None
        if effect is None or not len(self.values):
            return [None] * len(self.values)
        each = {one.label: estimates(effect, one, self.values).estimate for one in effect.estimands}
        return [
            level_text({label: float(found[place]) for label, found in each.items()})
            for place in range(len(self.values))
        ]

    def table(self, kind: str, heads: Sequence[str], keys: Sequence[Sequence[Any]]) -> Table:
        """A row for each place, subject and condition. `heads` name what `keys` tell a place by."""
        study, conditions = self.study, list(self.study.settings.measures.values())
        variables = study.design.variables if study.design else ()
        columns = [*heads, "subject", "condition", "value"]
        taken = (*columns, "n_shared")
        columns += [f"{one.name}_in_table" if one.name in taken else one.name for one in variables]
        rows = [
            [*keys[place], study.subjects[subject].id, conditions[condition], float(value)]
            + [(variable.labels or variable.numbers)[subject] for variable in variables]
            + [self.n_shared[place]]
            for (place, subject, condition), value in np.ndenumerate(self.values)
        ]
        return Table(kind, [*columns, "n_shared"], rows)


def _shared(maps: GroupMaps, places: Sequence[Place]) -> tuple[list[Place], np.ndarray]:
    """What is averaged of each place, and places × subjects, who is."""
    n_rows, domain = len(maps.study.subjects), maps.domain
    included, shared = np.ones((len(places), n_rows), bool), list(places)
    if not (maps.mask.n_incomplete and places):
        return shared, included
    incomplete = maps.coverage[domain.mask] < n_rows
    whole, column_of = domain.spread(incomplete), np.cumsum(incomplete) - 1
    lacks = np.array([~subject.valid[whole] for subject in Cohort(maps.study)])
    for index, place in enumerate(places):
        if not isinstance(place, list):
            holes = lacks[:, column_of[place[incomplete[place]]]]
            included[index] = 2 * holes.sum(axis=1) <= len(place)
            shared[index] = np.setdiff1d(
                place, place[incomplete[place]][holes[included[index]].any(axis=0)]
            )
    return shared, included


def with_level_means(maps: GroupMaps, tables: Sequence[Table]) -> list[Table]:
    """Fill the cells that hold a row's elements in place of its `level_means`, all in one pass."""
    copies = [replace(table, rows=list(map(list, table.rows))) for table in tables]
    waiting: list[tuple[Any, int]] = [
        (row, place)
        for table in copies
        if "level_means" in table.columns
        for row in table.rows
        if isinstance(row[place := table.columns.index("level_means")], np.ndarray)
    ]
    means = SubjectMeans.over(maps, [row[place] for row, place in waiting])
    for (row, place), text in zip(waiting, means.level_means(), strict=True):
        row[place] = text
    return copies


def estimates_table(effect: TestedEffect, places: Mapping[tuple[str, Any], Floats]) -> Table:
    """The numbers of the effect's plot, for the subjects' means at each kind and name of place."""
    rows, means = [], np.array(list(places.values()))
    found = [estimates(effect, one, means) for one in effect.estimands] if places else []
    for index, (kind, name) in enumerate(places):
        for estimand, interval in zip(effect.estimands, found, strict=True):
            known = np.isfinite(means[index, estimand.rows, 0])
            people = np.array(effect.persons or range(means.shape[1]))[list(estimand.rows)]
            row: Row = {"place": kind, "name": str(name), "level": estimand.label}
            row |= {key: float(values[index]) for key, values in vars(interval).items()}
            r = correlation(effect, estimand, means[index])
            rows.append(row | {"r": r, "n": len(set(people[known]))})
    return Table.of("estimates", column_names("estimates"), rows)
