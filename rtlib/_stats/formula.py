"""Design columns from a formula such as `group * age + sex`.

formulaic only parses it. Nothing in it is evaluated, so a formula cannot run code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rtlib._errors import InputError, listing, suggest
from rtlib._stats.design import dependent_columns
from rtlib._stats.result import Floats

Term = tuple[str, ...]
Values = Mapping[str, Sequence[float] | Sequence[str]]

_OPERATORS = ("+", "-", "*", ":", "/")
_ADVICE = {
    "~": "Give only the right-hand side: the maps are what is modelled.",
    "|": "Random effects are not supported. Each subject gives one map.",
    "**": "Write out the interactions. For a square, add a column to the table.",
    "^": "Write out the interactions. For a square, add a column to the table.",
}
# Every `*` or bracket can double the number of terms.
_MOST_CROSSINGS = 12
_LONGEST = 2000


@dataclass(frozen=True)
class FormulaColumns:
    """A formula's columns by name, without the intercept.

    Attributes
    ----------
    tested, covariates : dict of str to list of float
    description : str
        A phrase for a methods paragraph: the coding, and what is tested.
    cells : list of str or None
        Each subject's levels of all text variables, joined by ", ". None if there are none.
    """

    tested: dict[str, list[float]]
    covariates: dict[str, list[float]]
    description: str
    cells: list[str] | None


@dataclass(frozen=True, eq=False)
class _Variable:
    """A table's column. Numbers have no `levels`."""

    name: str
    values: np.ndarray
    levels: list[str]

    def columns(self, separately: bool) -> dict[str, Floats]:
        """Centred numbers, sum-to-zero codes or, `separately`, an indicator for each level."""
        if not self.levels:
            return {self.name: self.values - self.values.mean()}
        has = {level: (self.values == level).astype(np.float64) for level in self.levels}
        if separately:
            return {f"{self.name}[{level}]": column for level, column in has.items()}
        *others, last = self.levels
        if len(others) == 1:
            # Halves make the coefficient the difference between the two levels.
            return {f"{self.name}[{others[0]} - {last}]": (has[others[0]] - has[last]) / 2}
        return {f"{self.name}[{level}]": has[level] - has[last] for level in others}


def formula_variables(formula: str) -> list[str]:
    """The table columns that a formula uses, each once."""
    return list(dict.fromkeys(name for term in _terms(formula) for name in term))


def formula_columns(formula: str, test: str, values: Values) -> FormulaColumns:
    """The columns of the term `test`, and those of the formula's other terms.

    `values` has numbers or text for each variable. Numbers are centred. Text is coded to sum to
    zero over its sorted levels. So a main effect is its average over the levels of the factors
    that it interacts with, at the mean of the numbers.
    """
    terms = _terms(formula)
    tested = _tested_term(test, terms)
    variables = {name: _variable(name, values) for name in formula_variables(formula)}
    if len({len(variable.values) for variable in variables.values()}) > 1:
        raise InputError("The formula's variables must each have one value for every subject.")
    columns = {term: _term_columns(term, terms, variables) for term in terms}
    _require_full_rank([pair for named in columns.values() for pair in named.items()])

    def lists(chosen: list[Term]) -> dict[str, list[float]]:
        return {name: one.tolist() for term in chosen for name, one in columns[term].items()}

    factors = [variable.values for variable in variables.values() if variable.levels]
    return FormulaColumns(
        tested=lists([tested]),
        covariates=lists([term for term in terms if term != tested]),
        description=_describe(formula, tested, len(columns[tested]), terms, variables),
        cells=[", ".join(levels) for levels in zip(*factors, strict=True)] if factors else None,
    )


def _terms(formula: str, what: str = "formula") -> list[Term]:
    """The terms but the intercept, with main effects first."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    text = formula.strip().removeprefix("~")
    try:
        _require_plain(text, what)
        parsed = Formula(text)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"The {what} '{formula}' cannot be read: {cause}") from None
    assert isinstance(parsed, SimpleFormula)
    if any(len(term.factors) > 1 and term.degree < len(term.factors) for term in parsed):
        raise InputError(f"The {what} '{formula}' multiplies a term by a number.")
    if all(term.degree for term in parsed):
        raise InputError(f"The {what} '{formula}' removes the intercept, which must stay.")
    terms = [tuple(factor.expr for factor in term.factors) for term in parsed if term.degree]
    if not terms:
        raise InputError(f"The {what} '{formula}' names no column.")
    return terms


def _require_plain(text: str, what: str) -> None:
    """Allow only names, brackets and the operators that combine terms."""
    from formulaic.parser.algos.tokenize import tokenize

    if len(text) > _LONGEST:
        raise InputError(f"The {what} is longer than {_LONGEST:,} characters.")
    previous = None
    for token in tokenize(text):
        kind, word = token.kind and token.kind.value, token.token
        if kind == "python":
            raise InputError(
                f"The {what} holds '{word}', but calls and code are not allowed. Text columns are "
                "factors and numbers are centred already. Put any other transform in the table, "
                "and a column name with spaces or brackets in `backticks`."
            )
        if word == "." or (kind == "value" and word not in ("0", "1")):
            raise InputError(
                f"The {what} holds '{word}'. If that is a column, put its name in `backticks`."
            )
        if kind == "operator" and word not in _OPERATORS:
            advice = _ADVICE.get(word, f"Terms are combined with {' '.join(_OPERATORS)}.")
            raise InputError(f"The {what} cannot use '{word}'. {advice}")
        if kind == previous == "name":
            raise InputError(
                f"The {what} has no operator before '{word}'. "
                "Put a column name with spaces in `backticks`."
            )
        previous = kind
    if text.count("*") + text.count("(") > _MOST_CROSSINGS:
        raise InputError(f"The {what} has too many interactions or brackets.")


def _tested_term(test: str, terms: list[Term]) -> Term:
    if (test,) in terms:
        return (test,)
    asked = _terms(test, "test")
    written = [":".join(term) for term in terms]
    if len(asked) > 1:
        raise InputError(f"The test '{test}' must be one term. Choose from: {listing(written)}.")
    for term in terms:
        if set(term) == set(asked[0]):
            return term
    raise InputError(f"The test '{test}' is not a term of the formula. {suggest(test, written)}")


def _variable(name: str, table: Values) -> _Variable:
    if name not in table:
        raise InputError(f"The formula uses '{name}', which is no column. {suggest(name, table)}")
    given = table[name]
    texts = [value for value in given if isinstance(value, str)]
    if texts and len(texts) < len(given):
        raise InputError(f"The column '{name}' mixes text and numbers.")
    values = np.array(given, dtype=object if texts else np.float64)
    if not texts and not np.isfinite(values).all():
        raise InputError(f"The column '{name}' holds NaN or infinite values.")
    if len(set(given)) < 2:
        raise InputError(f"The column '{name}' is the same for every subject.")
    if len(set(texts)) == len(given):
        raise InputError(f"The column '{name}' is text, and no two subjects share a value of it.")
    return _Variable(name, values, sorted(set(texts)))


def _nesting_factor(term: Term, terms: list[Term], variables: dict[str, _Variable]) -> str | None:
    """The factor within whose levels the rest is fitted, as `group` is in `group + group:age`.

    Any other gap below an interaction would make the model depend on the coding.
    """
    present = [set(), *map(set, terms)]
    lacking = [name for name in term if set(term) - {name} not in present]
    if len(lacking) > 1 or (lacking and not variables[lacking[0]].levels):
        missing = (":".join(other for other in term if other != name) for name in lacking[::-1])
        raise InputError(
            f"The formula has the interaction {':'.join(term)} without {listing(missing)}. "
            f"Write {' * '.join(term)}."
        )
    return lacking[0] if lacking else None


def _term_columns(
    term: Term, terms: list[Term], variables: dict[str, _Variable]
) -> dict[str, Floats]:
    nesting = _nesting_factor(term, terms, variables)
    parts = [variables[name].columns(separately=name == nesting) for name in term]
    n_subjects, width = len(variables[term[0]].values), int(np.prod(list(map(len, parts))))
    if width >= n_subjects:
        raise InputError(
            f"Too few subjects: the term {':'.join(term)} alone has {width} columns, "
            f"for {n_subjects} subjects."
        )
    return {
        ":".join(names): np.prod([part[n] for part, n in zip(parts, names, strict=True)], axis=0)
        for names in product(*parts)
    }


def _require_full_rank(columns: list[tuple[str, Floats]]) -> None:
    names = [name for name, _ in columns]
    if len(set(names)) < len(names):
        raise InputError("Two columns of the design get the same name. Rename one in the table.")
    matrix = np.column_stack([*(column for _, column in columns), np.ones(len(columns[0][1]))])
    if len(matrix) <= matrix.shape[1]:
        raise InputError(
            f"Too few subjects: the formula has {matrix.shape[1]} columns with its intercept, "
            f"for {len(matrix)} subjects."
        )
    if dependent := dependent_columns(matrix):
        raise InputError(
            "The design is rank-deficient: the columns "
            f"{listing([*names, 'intercept'][index] for index in dependent)} determine one "
            "another. Remove a term, or check that every combination of levels has subjects."
        )


def _describe(
    formula: str, tested: Term, width: int, terms: list[Term], variables: dict[str, _Variable]
) -> str:
    def phrases(names: Sequence[str], for_text: str, for_numbers: str) -> list[str]:
        factors = [name for name in names if variables[name].levels]
        numbers = [name for name in names if name not in factors]
        pairs = (for_text, factors), (for_numbers, numbers)
        return [template.format(_joined(listed)) for template, listed in pairs if listed]

    coding = phrases(list(variables), "with sum-to-zero coding of {}", "with {} mean-centred")
    model = formula.strip().removeprefix("~").strip()
    text = f"the term {':'.join(tested)} of the linear model {model}, {' and '.join(coding)}"
    above = [term for term in terms if set(term) > set(tested)]
    crossed = list(dict.fromkeys(name for term in above for name in term if name not in tested))
    where = phrases(crossed, "averaged equally over the levels of {}", "taken at the mean of {}")
    if where:
        text += f", so that the effect is {' and '.join(where)}"
    if width == 1:
        text += f"; a positive effect means {_meaning([variables[name] for name in tested])}"
    return text


def _meaning(variables: list[_Variable]) -> str:
    """What a positive coefficient on the product of these one-column variables says."""
    first, *rest = sorted(variables, key=lambda variable: bool(variable.levels))

    def side(variable: _Variable) -> str:
        if variable.levels:
            return f"for {variable.name} {variable.levels[0]} than for {variable.levels[1]}"
        return f"at higher {variable.name}"

    if not rest:
        return f"higher values {side(first)}"
    effect = f"the slope on {first.name}"
    if first.levels:
        effect = f"the {first.name} difference {first.levels[0]} minus {first.levels[1]}"
    more = "".join(f", and that this change is more positive {side(one)}" for one in rest[1:])
    return f"that {effect} is more positive {side(rest[0])}{more}"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
