"""A formula's columns, and what its tested term means.

Numbers are centred, and factors are coded to sum to zero. So a main effect is its average over
the levels of the factors that it interacts with, at the mean of the numbers.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from rtlib._config.formula import Formula, Term, term_text
from rtlib._errors import InputError, listing
from rtlib._stats.result import Floats
from rtlib._study.design.named_design import Columns, Variable

Variables = Mapping[str, Variable]


def formula_columns(formula: Formula, variables: Variables) -> tuple[Columns, Columns]:
    """The columns of the tested term, and those of the others, without the intercept."""
    for name in formula.variables:
        values = variables[name].labels or variables[name].numbers
        if len(set(values)) < 2:
            raise InputError(f"The column '{name}' is the same for every subject.")
        if len(variables[name].levels) == len(values):
            raise InputError(f"The column '{name}' is text, and no two subjects share a value.")
        if variables[name].levels and any(term.count(name) > 1 for term in formula.terms):
            raise InputError(f"The column '{name}' is a factor, which has no square.")
        if variables[name].numbers and name in formula.self_crossed:
            raise InputError(
                f"The formula or its test crosses '{name}' with itself. For a square, write "
                f"{name} + {name}^2, and test {name}^2."
            )
    by_term = {term: _term_columns(term, formula, variables) for term in formula.terms}
    names = [name for columns in by_term.values() for name in columns]
    if len(set(names)) < len(names):
        raise InputError("Two columns of the design get the same name. Rename one in the table.")
    tested = by_term.pop(formula.tested)
    return tested, {name: column for rest in by_term.values() for name, column in rest.items()}


def centred(variable: Variable) -> Floats:
    return np.array(variable.numbers) - np.mean(variable.numbers)


def _coded(variable: Variable, power: int, separately: bool) -> dict[str, Floats]:
    """Centred numbers, sum-to-zero codes or, `separately`, an indicator for each level."""
    name = variable.name
    if not variable.levels:
        return {term_text((name,) * power): centred(variable) ** power}
    has = {level: np.array(variable.indicator(level)) for level in sorted(variable.levels)}
    if separately:
        return {f"{name}[{level}]": column for level, column in has.items()}
    *others, last = has
    if len(others) == 1:
        # Halves make the coefficient the difference between the two levels.
        return {f"{name}[{others[0]} - {last}]": (has[others[0]] - has[last]) / 2}
    return {f"{name}[{level}]": has[level] - has[last] for level in others}


def _nesting_factor(term: Term, formula: Formula, variables: Variables) -> str | None:
    """The factor within whose levels the rest is fitted, as `group` is in `group + group:age`.

    Any other gap below an interaction would make the model depend on the coding.
    """
    present = [Counter(), *map(Counter, formula.terms)]
    below = {name: Counter(term) - Counter([name]) for name in term}
    lacking = [name for name in below if below[name] not in present]
    if len(lacking) > 1 or (lacking and not variables[lacking[0]].levels):
        missing = listing(term_text(tuple(below[name].elements())) for name in lacking[::-1])
        advice = f"Write {' * '.join(term)}." if len(below) == len(term) else f"Add {missing}."
        raise InputError(f"The formula has the term {term_text(term)} without {missing}. {advice}")
    return lacking[0] if lacking else None


def _term_columns(term: Term, formula: Formula, variables: Variables) -> Columns:
    nesting = _nesting_factor(term, formula, variables)
    parts = [
        _coded(variables[name], power, name == nesting) for name, power in Counter(term).items()
    ]
    first, width = variables[term[0]], math.prod(map(len, parts))
    if width >= (n_subjects := len(first.labels or first.numbers)):
        raise InputError(
            f"Too few subjects: the term {term_text(term)} alone has {width} columns, "
            f"for {n_subjects} subjects."
        )
    products = {
        ":".join(names): np.prod([part[n] for part, n in zip(parts, names, strict=True)], axis=0)
        for names in product(*parts)
    }
    return {name: tuple(column.tolist()) for name, column in products.items()}


def describe_formula(formula: Formula, variables: Variables) -> str:
    """A phrase for a methods paragraph: the coding, and what is tested."""
    tested = formula.tested

    def phrases(names: Sequence[str], for_text: str, for_numbers: str) -> list[str]:
        factors = [name for name in names if variables[name].levels]
        numbers = [name for name in names if name not in factors]
        pairs = (for_text, factors), (for_numbers, numbers)
        return [template.format(_joined(listed)) for template, listed in pairs if listed]

    coding = phrases(formula.variables, "with sum-to-zero coding of {}", "with {} mean-centred")
    model = formula.text.strip().removeprefix("~").strip()
    text = f"the term {term_text(tested)} of the linear model {model}, {' and '.join(coding)}"
    above = [Counter(term) for term in formula.terms if Counter(term) > Counter(tested)]
    crossed = list(dict.fromkeys(name for term in above for name in term - Counter(tested)))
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
            return f"for {variable.name} {min(variable.levels)} than for {max(variable.levels)}"
        return f"at higher {variable.name}"

    if not rest:
        return f"higher values {side(first)}"
    effect = f"the slope on {first.name}"
    if first.levels:
        effect = f"the {first.name} difference {min(first.levels)} minus {max(first.levels)}"
    more = "".join(f", and that this change is more positive {side(one)}" for one in rest[1:])
    return f"that {effect} is more positive {side(rest[0])}{more}"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
