"""The terms of a formula such as `group * age + sex`.

formulaic only parses it. Nothing in it is evaluated, so a formula cannot run code.
"""

from dataclasses import dataclass

from rtlib._errors import InputError, listing, suggest

Term = tuple[str, ...]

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
class Formula:
    """`text` and `test` are as the user wrote them. `terms` has main effects first, and no
    intercept."""

    text: str
    test: str
    terms: tuple[Term, ...]
    tested: Term

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))


def parse_formula(text: str, test: str) -> Formula:
    terms = _terms(text, "formula")
    return Formula(text, test, tuple(terms), _tested_term(test, terms))


def _terms(formula: str, what: str) -> list[Term]:
    import formulaic
    from formulaic.errors import FormulaicError

    text = formula.strip().removeprefix("~")
    try:
        _require_plain(text, what)
        parsed = formulaic.Formula(text)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"The {what} '{formula}' cannot be read: {cause}") from None
    assert isinstance(parsed, formulaic.SimpleFormula)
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
