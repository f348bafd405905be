"""A group design with the names that the user gave its columns and levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtlib._stats.design import Design

Columns = Mapping[str, tuple[float, ...]]
Labels = tuple[str, ...]


@dataclass(frozen=True)
class Variable:
    """A column of the participants table, for the subjects used: numbers, or labels."""

    name: str
    numbers: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()

    def indicator(self, level: str) -> tuple[float, ...]:
        return tuple(float(label == level) for label in self.labels)

    def varies_within(self, persons: Labels) -> bool:
        return len(set(zip(persons, self.labels or self.numbers, strict=True))) > len(set(persons))


@dataclass(frozen=True, kw_only=True)
class NamedDesign:
    """A design with names for its columns.

    kind : "mean", "slope", "groups", "formula" or "repeated"
    variables : the table's columns that it is made from
    cells : each subject's group or, in a formula, its levels of all the factors
    compared : the same, for only the factors that are tested
    slope_on : the number that the tested effect is a slope on
    families, sites : each row's, also where `blocks` was taken for one of them
    blocks : only until it is known which
    persons, sessions : each row's, where rows are visits
    time : what changes from visit to visit
    between : with visits, each row's levels of the factors that do not change
    description : a formula's coding, and what a positive effect means
    positive : that meaning alone, for a formula's t test
    """

    kind: str
    tested: Columns
    covariates: Columns
    variables: tuple[Variable, ...] = ()
    cells: Variable | None = None
    compared: Variable | None = None
    slope_on: Variable | None = None
    equal_var: bool = True
    families: Labels | None = None
    sites: Labels | None = None
    blocks: Labels | None = None
    persons: Labels | None = None
    sessions: Variable | None = None
    time: Variable | None = None
    between: Variable | None = None
    n_conditions: int = 1
    description: str = ""
    positive: str = ""

    @property
    def columns(self) -> Columns:
        return {**self.tested, **self.covariates}

    @property
    def statistic(self) -> str:
        return "F" if self.kind == "repeated" or len(self.tested) > 1 else "t"

    def n_people(self, factor: Variable, level: str) -> int:
        """How many have this level, at one visit or more."""
        persons = self.persons or range(len(factor.labels))
        pairs = zip(persons, factor.labels, strict=True)
        return len({person for person, label in pairs if label == level})

    def build(self) -> Design:
        tested, equal_var = _matrix(self.tested), self.equal_var
        covariates = _matrix(self.covariates) if self.covariates else None
        related: dict[str, Any] = {
            "families": self.families,
            "sites": self.sites,
            "blocks": self.blocks,
            "persons": self.persons,
        }
        if self.kind == "repeated":
            return Design.repeated(len(tested), self.n_conditions, covariates, **related)
        if self.kind == "mean":
            return Design.one_sample(len(tested), covariates, **related)
        if self.kind == "slope":
            return Design.slope(tested[:, 0], covariates, **related)
        labels = self.cells.labels if self.cells else ()
        if self.kind == "formula":
            groups = None if equal_var else labels
            return Design.linear(tested, covariates, variance_groups=groups, **related)
        if self.statistic == "F":
            return Design.groups(labels, covariates, equal_var=equal_var, **related)
        return Design.two_sample(tested[:, 0], covariates, equal_var=equal_var, **related)


def _matrix(columns: Columns) -> np.ndarray:
    return np.array(list(columns.values())).T
