"""A group design with the names that the user gave its columns and levels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtlib._config.formula import Term
from rtlib._stats.design import Design, mean_at_zero, with_contrasts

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

    kind : "mean", "slope", "groups" or "formula", for the model between subjects
    weights : sets × a subject's conditions. One set makes one map, and several are tested together
    within : the factors whose cells the conditions are, with only their levels
    terms, adjusted : the model between subjects, as its terms and the columns of `covariates`
    in_test : the variables that the test names, in order, those `within` too
    centred : false where a mean is taken with the covariates as they stand
    d_unit : the effect of one difference between groups, or of one slope. None if it has no d
    variables : the table's columns that it is made from
    cells : each subject's group or, in a formula, its levels of all the factors
    slope_on : the number that the tested effect is a slope on
    families, sites : each row's, also where `blocks` was taken for one of them
    blocks : only until it is known which
    persons : each row's, where rows are visits
    description : a formula's coding, and what a positive effect means
    positive : that meaning alone, for a formula's t test
    """

    kind: str
    tested: Columns
    covariates: Columns
    variables: tuple[Variable, ...] = ()
    cells: Variable | None = None
    slope_on: Variable | None = None
    equal_var: bool = True
    families: Labels | None = None
    sites: Labels | None = None
    blocks: Labels | None = None
    persons: Labels | None = None
    weights: tuple[tuple[float, ...], ...] = ((1.0,),)
    within: tuple[Variable, ...] = ()
    terms: tuple[Term, ...] = ()
    adjusted: Columns = field(default_factory=dict)
    in_test: tuple[Variable, ...] = ()
    centred: bool = True
    d_unit: float | None = 1
    description: str = ""
    positive: str = ""

    @property
    def columns(self) -> Columns:
        return {**self.tested, **self.covariates}

    @property
    def statistic(self) -> str:
        return "F" if len(self.weights) > 1 or len(self.tested) > 1 else "t"

    def n_people(self, factor: Variable, level: str) -> int:
        """How many have this level, at one visit or more."""
        persons = self.persons or range(len(factor.labels))
        pairs = zip(persons, factor.labels, strict=True)
        return len({person for person, label in pairs if label == level})

    def build(self) -> Design:
        design = self._between_subjects()
        return with_contrasts(design, np.transpose(self.weights)) if self.weights[1:] else design

    def _between_subjects(self) -> Design:
        tested, equal_var = _matrix(self.tested), self.equal_var
        covariates = _matrix(self.covariates) if self.covariates else None
        related: dict[str, Any] = {
            "families": self.families,
            "sites": self.sites,
            "blocks": self.blocks,
            "persons": self.persons,
        }
        labels = self.cells.labels if self.cells else ()
        groups = None if equal_var else labels
        if not self.centred:
            return mean_at_zero(tested[:, 0], covariates, groups, **related)
        if self.kind == "mean":
            return Design.one_sample(len(tested), covariates, **related)
        if self.kind == "slope":
            return Design.slope(tested[:, 0], covariates, **related)
        if self.kind == "formula":
            return Design.linear(tested, covariates, variance_groups=groups, **related)
        if len(self.tested) > 1:
            return Design.groups(labels, covariates, equal_var=equal_var, **related)
        return Design.two_sample(tested[:, 0], covariates, equal_var=equal_var, **related)


def _matrix(columns: Columns) -> np.ndarray:
    return np.array(list(columns.values())).T
