"""What a test asks: weights over the model's columns, and weights over each subject's cells.

A term, a weighted sum of terms and weights over groups all come to that. The columns are then
recombined, so that the weighted sums are themselves coefficients.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rtlib._config.formula import Quantity, Term, term_text
from rtlib._config.weights import Weights, weights_text
from rtlib._errors import InputError, suggest
from rtlib._stats.design import all_differences
from rtlib._stats.result import Floats
from rtlib._study.design.formula_columns import Coding
from rtlib._study.design.named_design import Variable
from rtlib._study.inputs.join import spellings_of

# Of the largest weight. Less is rounding error.
_NOTHING = 1e-9


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Every set of `between` is tested on every set of `within`.

    between : sets × the coding's columns
    within : sets × cells
    d_unit : as in `NamedDesign`
    """

    between: Floats
    within: Floats
    d_unit: float | None = 1


def of_term(term: Term, coding: Coding, within: Sequence[Variable]) -> Hypothesis:
    """The term's factors within subjects are contrasted, and the others averaged over."""
    sets = [
        all_differences(len(factor.levels)).T if factor.name in term else _equally(factor)[None]
        for factor in within
    ]
    names = {factor.name for factor in within}
    between = coding.columns_of(tuple(name for name in term if name not in names))
    return Hypothesis(between, np.atleast_2d(kronecker(sets)))


def of_weights(
    weights: Weights, quantities: Mapping[str, Quantity], coding: Coding, within: Sequence[Variable]
) -> Hypothesis:
    variables = {**coding.variables, **{factor.name: factor for factor in within}}
    named = {name for quantity in quantities.values() for name in quantity.term}
    factors = [one for one in coding.variables.values() if one.levels and one.name in named]
    numbers = {
        name: tuple(sorted(one for one in quantity.term if variables[one].numbers))
        for name, quantity in quantities.items()
    }
    # A mean or a slope in each of the groups that the test names.
    slopes = list(dict.fromkeys(numbers.values()))
    groups = list(product(*(np.eye(len(factor.levels)) for factor in factors)))
    names = [factor.name for factor in factors]
    to_columns = np.array(
        [
            coding.estimate(dict(zip(names, group, strict=True)), slope)
            for slope in slopes
            for group in groups
        ]
    ).T

    def spread_out(name: str) -> Floats:
        """Its weight on each of those, in each cell."""
        at = _level_weights(name, quantities[name], variables)
        rows, cells = (
            kronecker([at.get(one.name, _equally(one)) for one in side])
            for side in (factors, within)
        )
        return np.outer(np.kron(np.eye(len(slopes))[slopes.index(numbers[name])], rows), cells)

    sets = []
    for one in weights:
        sets.append(np.sum([weight * spread_out(name) for name, weight in one.items()], axis=0))
        if np.abs(to_columns @ sets[-1]).max() <= _NOTHING * max(map(abs, one.values())):
            raise InputError(
                f"The weights {weights_text((one,))} cannot be estimated: in this model they "
                "cancel, whatever the data."
            )
    between, cells = _factorised([to_columns @ one for one in sets], weights)
    if len(sets) > 1:
        return Hypothesis(between, cells, None)
    # d is that of one difference, or of one mean or slope, whatever the weights' scale.
    shares = sets[0] @ cells[0] / (cells[0] @ cells[0])
    unit = float(max(shares[shares > 0].sum(), -shares[shares < 0].sum()))
    agreed = slopes == [()] or (len(slopes) == 1 and not factors)
    return Hypothesis(between, cells, unit if agreed else None)


def kronecker(factors: Sequence[Floats]) -> Floats:
    """From weights over each factor's levels to weights over their cells."""
    cells: Floats = np.ones(1)
    for weights in factors:
        cells = np.asarray(np.kron(cells, weights), dtype=np.float64)
    return cells


def _equally(factor: Variable) -> Floats:
    return np.full(len(factor.levels), 1 / len(factor.levels))


def _level_weights(
    typed: str, quantity: Quantity, variables: Mapping[str, Variable]
) -> dict[str, Floats]:
    """For each factor that it names: one level, or the first of two minus the second."""
    found = {}
    for name in Counter(quantity.term):
        variable, level = variables[name], quantity.levels.get(name)
        if variable.numbers and level is not None:
            raise InputError(
                f"'{typed}', in the test, takes a level of '{name}', which is a number. If it is "
                "a code for groups, list it under `factors`."
            )
        if level is not None:
            found[name] = np.eye(len(variable.levels))[level_index(variable, level)]
        elif len(variable.levels) == 2:
            found[name] = np.array([1.0, -1])
        elif variable.levels:
            raise InputError(
                f"One weight for '{typed}' cannot be estimated, since '{name}' has "
                f"{len(variable.levels)} levels. Give them weights, as in "
                f"{name}[{variable.levels[0]}] - {name}[{variable.levels[1]}]."
            )
    return found


def level_index(factor: Variable, level: str) -> int:
    found = {level} & set(factor.levels) or spellings_of(set(factor.levels), level)
    if len(found) != 1:
        raise InputError(
            f"A weight for the level '{level}' of '{factor.name}' cannot be estimated, since "
            f"nobody has it. {suggest(level, factor.levels)}"
        )
    return factor.levels.index(found.pop())


def _factorised(sets: list[Floats], weights: Weights) -> tuple[Floats, Floats]:
    """From sets of columns × cells to the `between` and `within` whose products span them."""
    scaled = [np.where(np.abs(one) > _NOTHING * np.abs(one).max(), one, 0) for one in sets]
    within, between = (rows[independent(rows)] for rows in (np.vstack(scaled), np.hstack(scaled).T))
    rank = len(independent(np.array([one.ravel() for one in scaled])))
    require_several(weights, rank)
    if rank < len(between) * len(within):
        raise InputError(
            f"The weights {weights_text(weights)} cannot be estimated with one error term: they "
            "ask different contrasts within subjects of different groups or slopes. Test each "
            "part as an entry of its own."
        )
    if within.shape[1] == 1:
        return between, np.ones((1, 1))
    # A set's scale and sign go to the cells, so that a plain mean of subjects stays one.
    return between / between[0, np.flatnonzero(between[0])[0]], within


def independent(rows: Floats) -> list[int]:
    """Which rows do not follow from earlier ones."""
    kept, basis = [], np.zeros((0, rows.shape[1]))
    for place, row in enumerate(rows):
        new = row - (basis @ row) @ basis
        if np.linalg.norm(new) > 1e-7 * np.linalg.norm(row):
            kept.append(place)
            basis = np.vstack([basis, new / np.linalg.norm(new)])
    return kept


def require_several(weights: Weights, rank: int) -> None:
    if rank == 1 < len(weights):
        raise InputError(
            f"The sets of weights {weights_text(weights)} are multiples of one another. Give one, "
            "for a t test."
        )


def recombined(columns: Floats, between: Floats) -> tuple[Floats, Floats, list[int]]:
    """The same model as tested and untested columns, and which of `columns` the tested replace.

    A tested column's coefficient is a set's weighted sum of the old coefficients. The intercept,
    which is column 0, is replaced if it has a weight.
    """
    left, replaced = between.astype(np.float64), []
    for row in left:
        place = 0 if row[0] else int(np.argmax(np.abs(row)))
        replaced.append(place)
        left -= np.outer(left[:, place] / row[place], row)
    tested = columns[:, replaced] @ np.linalg.inv(between[:, replaced])
    return tested, np.delete(columns - tested @ between, replaced, axis=1), replaced


def quantity_text(quantity: Quantity, variables: Mapping[str, Variable]) -> str:
    """As in "the slope on age for group a"."""
    numbers = tuple(name for name in quantity.term if variables[name].numbers)
    factors = [variables[name] for name in quantity.term if variables[name].levels]
    text = f"the slope on {term_text(numbers)}" if numbers else "the mean"
    for factor in (one for one in factors if one.name not in quantity.levels):
        difference = f"the {factor.name} difference ({' minus '.join(factor.levels)})"
        text = difference if text == "the mean" else f"{difference} in {text}"
    held = " and ".join(f"{name} {level}" for name, level in quantity.levels.items())
    return f"{text} for {held}" if held else text
