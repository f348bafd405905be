"""A formula's columns, and what its tested term means.

Numbers are centred, and factors are coded to sum to zero. So a main effect is its average over
the levels of the factors that it interacts with, at the mean of the numbers.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtlib._config.formula import INTERCEPT, Formula, Term, term_text
from rtlib._errors import InputError, listing
from rtlib._stats.result import Floats
from rtlib._study.design.named_design import Columns, Variable
from rtlib._words import joined

Variables = Mapping[str, Variable]


def require_codable(formula: Formula, variables: Variables) -> None:
    """`variables` are those between subjects."""
    for name in formula.variables:
        variable = variables.get(name)
        if variable and len(set(variable.labels or variable.numbers)) < 2:
            raise InputError(f"The column '{name}' is the same for every subject.")
        if variable and variable.levels and len(variable.levels) == len(variable.labels):
            raise InputError(f"The column '{name}' is text, and no two subjects share a value.")
        if variable and variable.numbers:
            if name in formula.self_crossed:
                raise InputError(
                    f"The formula or its test crosses '{name}' with itself. For a square, write "
                    f"{name} + {name}^2, and test {name}^2."
                )
        elif any(term.count(name) > 1 for term in formula.terms):
            raise InputError(f"The column '{name}' is a factor, which has no square.")
    present = [Counter(), *map(Counter, formula.terms)]
    for term in formula.terms:
        within = [name for name in term if name not in variables]
        below = [Counter(within), *(Counter(term) - Counter([name]) for name in within)]
        if lacking := [term_text(tuple(one.elements())) for one in below if one not in present]:
            raise InputError(
                f"The formula has the term {term_text(term)} without "
                f"{listing(dict.fromkeys(lacking))}. Write {' * '.join(term)}."
            )


def centred(variable: Variable) -> Floats:
    return np.array(variable.numbers) - np.mean(variable.numbers)


class _Column(NamedTuple):
    """The product of `numbers`, and of a code for the levels of each of some `factors`."""

    name: str
    term: Term
    numbers: Term
    factors: Mapping[str, Floats]


class Coding:
    """The columns of a model between subjects: the intercept, each term's, then any `adjusted`.

    Those last are taken as they stand, and centred.
    """

    def __init__(
        self, terms: Sequence[Term], variables: Variables, adjusted: Columns, n_rows: int
    ) -> None:
        self.variables = {name: variables[name] for term in terms for name in term}
        self._columns = [_Column(INTERCEPT, (), (), {})]
        for term in terms:
            self._columns += _term_columns(term, terms, variables, n_rows)
        names = [column.name for column in self._columns[1:]]
        if len(set(names)) < len(names):
            raise InputError(
                "Two columns of the design get the same name. Rename one in the table."
            )
        self.names = [INTERCEPT, *names, *adjusted]
        self.values: Floats = np.column_stack(
            [self._values(column, n_rows) for column in self._columns]
            + [np.array(values) - np.mean(values) for values in adjusted.values()]
        )

    def _values(self, column: _Column, n_rows: int) -> Floats:
        values = np.ones(n_rows)
        for name in column.numbers:
            values *= centred(self.variables[name])
        for name, code in column.factors.items():
            factor = self.variables[name]
            values *= code[[factor.levels.index(label) for label in factor.labels]]
        return values

    def columns_of(self, term: Term) -> Floats:
        """Weights that pick each of a term's columns."""
        own = [sorted(column.term) == sorted(term) for column in self._columns]
        return np.eye(len(self.names))[np.flatnonzero(own)]

    def estimate(self, at: Mapping[str, Floats], slope_on: Term = ()) -> Floats:
        """Weights over the columns that give a mean, or the slope on a product of numbers.

        `at` has weights over the levels of some factors. The others are averaged over equally,
        and the other numbers are at their mean.
        """
        weights = np.zeros(len(self.names))
        for place, column in enumerate(self._columns):
            if sorted(column.numbers) == sorted(slope_on):
                averaged = [code.mean() for name, code in column.factors.items() if name not in at]
                held = [np.sum(at[name] * column.factors.get(name, 1)) for name in at]
                weights[place] = math.prod([*averaged, *held])
        return weights

    def curve(self, at: Mapping[str, Floats], x: str, others: Mapping[str, float]) -> Floats:
        """`estimate` for each power of the number `x`, with `others` this far from their means."""
        products = dict.fromkeys(tuple(sorted(column.numbers)) for column in self._columns)
        powers = np.zeros((max(numbers.count(x) for numbers in products) + 1, len(self.names)))
        for numbers in products:
            scale = math.prod(others.get(name, 0) for name in numbers if name != x)
            powers[numbers.count(x)] += scale * self.estimate(at, numbers)
        return powers


def _codes(factor: Variable, separately: bool) -> dict[str, Floats]:
    """Codes that sum to zero or, `separately`, an indicator for each level."""
    name, has = factor.name, dict(zip(factor.levels, np.eye(len(factor.levels)), strict=True))
    if separately:
        return {f"{name}[{level}]": code for level, code in has.items()}
    *others, last = has
    if len(others) == 1:
        # Halves make the coefficient the difference between the two levels.
        return {f"{name}[{others[0]} - {last}]": (has[others[0]] - has[last]) / 2}
    return {f"{name}[{level}]": has[level] - has[last] for level in others}


def _nesting_factor(term: Term, terms: Sequence[Term], variables: Variables) -> str | None:
    """The factor within whose levels the rest is fitted, as `group` is in `group + group:age`.

    Any other gap below an interaction would make the model depend on the coding.
    """
    present = [Counter(), *map(Counter, terms)]
    below = {name: Counter(term) - Counter([name]) for name in term}
    lacking = [name for name in below if below[name] not in present]
    if len(lacking) > 1 or (lacking and not variables[lacking[0]].levels):
        missing = listing(term_text(tuple(below[name].elements())) for name in lacking[::-1])
        advice = f"Write {' * '.join(term)}." if len(below) == len(term) else f"Add {missing}."
        raise InputError(f"The formula has the term {term_text(term)} without {missing}. {advice}")
    return lacking[0] if lacking else None


def _term_columns(
    term: Term, terms: Sequence[Term], variables: Variables, n_rows: int
) -> list[_Column]:
    nesting, powers = _nesting_factor(term, terms, variables), Counter(term)
    codes = {
        name: _codes(variables[name], name == nesting) for name in powers if variables[name].levels
    }
    if (width := math.prod(map(len, codes.values()))) >= n_rows:
        raise InputError(
            f"Too few subjects: the term {term_text(term)} alone has {width} columns, "
            f"for {n_rows} subjects."
        )
    numbers, columns = tuple(name for name in term if name not in codes), []
    for chosen in product(*codes.values()):
        titles = dict(zip(codes, chosen, strict=True))
        name = ":".join(titles.get(one) or term_text((one,) * powers[one]) for one in powers)
        factors = {one: codes[one][title] for one, title in titles.items()}
        columns.append(_Column(name, term, numbers, factors))
    return columns


def describe_formula(formula: Formula, variables: Variables, weighted_sum: str) -> str:
    """A phrase for a methods paragraph: the coding, and what is tested."""
    tested = formula.tested
    what = f"{weighted_sum}, in" if weighted_sum else f"the term {term_text(tested)} of"

    def phrases(names: Sequence[str], for_text: str, for_numbers: str) -> list[str]:
        factors = [name for name in names if variables[name].levels]
        numbers = [name for name in names if name not in factors]
        pairs = (for_text, factors), (for_numbers, numbers)
        return [template.format(joined(listed)) for template, listed in pairs if listed]

    coding = phrases(formula.variables, "with sum-to-zero coding of {}", "with {} mean-centred")
    model = formula.text.strip().removeprefix("~").strip()
    text = f"{what} the linear model {model}, {' and '.join(coding)}"
    asked = [Counter(one.term) for one in formula.quantities.values()] or [Counter(tested)]
    above = [Counter(term) - one for one in asked for term in formula.terms if Counter(term) > one]
    crossed = list(dict.fromkeys(name for term in above for name in term))
    where = phrases(crossed, "averaged equally over the levels of {}", "taken at the mean of {}")
    if where:
        text += f", so that the effect is {' and '.join(where)}"
    return text


def meaning(variables: list[Variable]) -> str:
    """What a positive coefficient on the product of these one-column variables says."""
    if len(variables) == 2 and variables[0] == variables[1]:
        return f"a curve over {variables[0].name} that bends upwards, as a U does"
    first, *rest = sorted(variables, key=lambda variable: bool(variable.levels))

    def side(variable: Variable) -> str:
        if variable.levels:
            return f"for {variable.name} {variable.levels[0]} than for {variable.levels[1]}"
        return f"at higher {variable.name}"

    if not rest:
        return f"higher values {side(first)}"
    effect = f"the slope on {first.name}"
    if first.levels:
        effect = f"the {first.name} difference {' minus '.join(first.levels)}"
    more = "".join(f", and that this change is more positive {side(one)}" for one in rest[1:])
    return f"that {effect} is more positive {side(rest[0])}{more}"
