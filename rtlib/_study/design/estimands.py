"""The effect that was tested, as what a reader wants to see of it: cells' means, or slopes.

One description serves the tables and the plot. It is stored with the result, and is applied to the
subjects' means over any place.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rtlib._config.formula import Term
from rtlib._config.weights import sums_to_zero, weights_text
from rtlib._study.design.formula_columns import Coding, centred
from rtlib._study.design.hypothesis import independent, kronecker
from rtlib._study.design.named_design import NamedDesign, Variable
from rtlib._study.study import Study

Numbers = tuple[float, ...]
_EARLIEST = re.compile(r"(ses-)?(pre|before|baseline|bl)", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """One cell's mean, or one line.

    levels : its level of each of the `factors`
    rows : the subjects that it is about
    conditions : weights that make one value of each subject's conditions
    powers : weights over the model's columns that give its mean and, for a line, the coefficient
        of each power of the centred `x`
    x : the number that a line is over
    """

    levels: tuple[str, ...]
    rows: tuple[int, ...]
    conditions: Numbers
    powers: tuple[Numbers, ...]
    x: Variable | None = None

    @property
    def label(self) -> str:
        levels = ", ".join(self.levels)
        if self.x is None:
            return levels or "mean"
        return f"slope on {self.x.name}" + (f" in {levels}" if levels else "")


@dataclass(frozen=True, kw_only=True)
class TestedEffect:
    """The estimands of a test, and the model between subjects that estimates them.

    factors : the names of what tells the estimands apart. The last `n_within` are within subjects
    compares_cells : whether means are compared within subjects, so that a subject's level cancels
    contrast : names each subject's value, if that is a contrast of its conditions
    model : rows × columns, the intercept first
    adjusted_for : what the model holds besides the factors and the lines' numbers
    """

    factors: tuple[str, ...]
    n_within: int
    compares_cells: bool
    estimands: tuple[Estimand, ...]
    contrast: str
    model: tuple[Numbers, ...]
    adjusted_for: tuple[str, ...]
    variance_groups: tuple[str, ...] | None
    families: tuple[str, ...] | None
    persons: tuple[str, ...] | None

    @property
    def has_lines(self) -> bool:
        return self.estimands[0].x is not None


def tested_effect(study: Study) -> TestedEffect | None:
    if (design := study.design) is None:
        return None
    coding = _coding(design, len(study.subjects))
    groups = [coding.variables[one.name] for one in design.in_test if one.labels]
    if persons := design.persons:
        steady = [one for one in groups if not one.varies_within(persons)]
        groups = steady + [_in_time(one) for one in groups if one not in steady]
    slopes = _slopes(study, design)
    within, cells, contrast = _conditions(study, design, bool(slopes))
    # The slope on one number depends on another only where the test has their product.
    moderators = list(dict.fromkeys(name for term in slopes for name in term if name != term[0]))
    steps = [Variable(name, levels=("−1 SD", "+1 SD")) for name in moderators]
    factors = [*groups, *steps, *within]
    estimands = []
    for name, *levels in product(
        dict.fromkeys(term[0] for term in slopes) or [""], *(one.levels for one in factors)
    ):
        at, others, member = {}, {}, np.ones(len(study.subjects), bool)
        for factor, level in zip([*groups, *steps], levels, strict=False):
            variable, place = coding.variables[factor.name], factor.levels.index(level)
            if variable.labels:
                at[factor.name] = np.array([one == level for one in variable.levels], float)
                member &= np.array(variable.labels) == level
            else:
                others[factor.name] = (2 * place - 1) * np.std(variable.numbers, ddof=1)
                member &= (centred(variable) > 0) == place
        if member.any():
            estimands.append(
                Estimand(
                    levels=tuple(levels),
                    rows=tuple(np.flatnonzero(member).tolist()),
                    conditions=cells[tuple(levels[len(groups) + len(steps) :])],
                    powers=tuple(tuple(one.tolist()) for one in coding.curve(at, name, others)),
                    x=coding.variables.get(name),
                )
            )
    shown = {variable.name for variable in design.in_test}
    settings = study.settings.design
    others_in_model = [name for name in settings.modelled if name not in shown or slopes[1:]]
    return TestedEffect(
        factors=tuple(factor.name for factor in factors),
        n_within=len(within),
        compares_cells=bool(within) and not slopes and all(map(sums_to_zero, design.weights)),
        estimands=tuple(estimands),
        contrast=contrast,
        model=tuple(map(tuple, coding.values.tolist())),
        adjusted_for=(*others_in_model, *(["site"] if design.sites else [])),
        variance_groups=None if design.equal_var or not design.cells else design.cells.labels,
        families=design.families,
        persons=design.persons,
    )


def _in_time(visits: Variable) -> Variable:
    """With "pre" before "post", which the alphabet has the other way round."""
    levels = sorted(visits.levels, key=lambda level: not _EARLIEST.fullmatch(level))
    return replace(visits, levels=tuple(levels))


def _coding(design: NamedDesign, n_rows: int) -> Coding:
    """With a mean for each site, where the other columns do not give one already."""
    variables = {variable.name: variable for variable in design.variables}
    sites = Variable("site", labels=design.sites or ())
    adjusted = {**design.adjusted, **{f"site {one}": sites.indicator(one) for one in sites.labels}}
    full = Coding(design.terms, variables, adjusted, n_rows)
    needed = {full.names[place] for place in independent(full.values.T)}
    kept = {name: column for name, column in adjusted.items() if name in needed}
    return Coding(design.terms, variables, kept, n_rows)


def _slopes(study: Study, design: NamedDesign) -> list[Term]:
    """The products of numbers whose slopes the test names."""
    formula, numbers = study.settings.design.formula, {v.name for v in design.in_test if v.numbers}
    terms = [tuple(numbers)]
    if formula:
        terms = [quantity.term for quantity in formula.quantities.values()] or [formula.tested]
    products = (tuple(name for name in term if name in numbers) for term in terms)
    return list(dict.fromkeys(filter(None, products)))


def _conditions(
    study: Study, design: NamedDesign, for_lines: bool
) -> tuple[Sequence[Variable], dict[tuple[str, ...], Numbers], str]:
    """The factors within subjects to show, the weights of each of their cells, and any contrast."""
    settings = study.settings
    one_map: dict[tuple[str, ...], Numbers] = {(): design.weights[0]}
    names = tuple(settings.measures.values())
    factors = design.within or (Variable("condition", levels=names),)
    shown = [factor for factor in factors if not design.within or factor in design.in_test]
    compares = for_lines or (design.in_test and not design.within)
    if len(names) == 1 or not shown:
        return (), one_map, ""
    if compares and len(design.weights) == 1:
        text = weights_text(settings.weights) or " minus ".join(settings.conditions)
        if design.within:
            text = " × ".join(factor.name for factor in shown) + " contrast"
            if not shown[1:] and not (settings.design.formula and settings.design.formula.weights):
                text = " minus ".join(shown[0].levels)
        return (), one_map, text or "paired difference"
    # In the test's order, so that its last factor lies along the axis.
    shown = [factor for factor in design.in_test if factor in shown] or shown
    cells = {}
    for cell in product(*(factor.levels for factor in shown)):
        held = {factor.name: level for factor, level in zip(shown, cell, strict=True)}
        weights = [
            np.array([held.get(factor.name, level) == level for level in factor.levels], float)
            for factor in factors
        ]
        cells[cell] = tuple((kronecker(weights) / math.prod(map(sum, weights))).tolist())
    return shown, cells, ""
