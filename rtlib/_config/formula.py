"""The terms of a formula such as `group * age + age^2`.

formulaic only expands its operators, and never sees a column's name. So a formula cannot run
code, and any name works.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from rtlib._errors import InputError, listing, suggest

# The columns that are multiplied. A square has its column twice.
Term = tuple[str, ...]

_TOKEN = re.compile(
    r"(?:`(?P<quoted>[^`]+)`|(?P<bare>[\w.]+))(?:\s*(?:\^|\*\*)\s*(?P<power>[23])(?![\w.]))?"
    r"|\*\*|\S"
)
_NUMBER = re.compile(r"[\d.]+")
_STAND_IN = re.compile(r"\bx(\d+)\b")
_OPERATORS = ("+", "-", "*", ":", "/")
_POWERS = "A power is 2 or 3 and follows one column, as in age^2. Write out any interactions."
_ADVICE = {
    "~": "Give only the right-hand side: the maps are what is modelled.",
    "|": "Random effects need no term: `families`, `sites` and visits stand for them.",
    "**": _POWERS,
    "^": _POWERS,
}
# Every `*` or bracket can double the number of terms.
_MOST_CROSSINGS = 12
_LONGEST = 2000


@dataclass(frozen=True)
class Formula:
    """`text` and `test` are as the user wrote them. `terms` has main effects first, and no
    intercept. `self_crossed` are the columns that `*` or `:` joins to themselves."""

    text: str
    test: str
    terms: tuple[Term, ...]
    tested: Term
    self_crossed: tuple[str, ...]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))


def parse_formula(text: str, test: str) -> Formula:
    terms, self_crossed = _parse(text, "formula")
    asked, also_crossed = ([(test,)], []) if (test,) in terms else _parse(test, "test")
    written = list(map(term_text, terms))
    if len(asked) > 1:
        raise InputError(f"The test '{test}' must be one term. Choose from: {listing(written)}.")
    for term in terms:
        if sorted(term) == sorted(asked[0]):
            return Formula(text, test, tuple(terms), term, (*self_crossed, *also_crossed))
    raise InputError(f"The test '{test}' is not a term of the formula. {suggest(test, written)}")


def term_text(term: Term, joint: str = ":") -> str:
    powers = Counter(term).items()
    return joint.join(name if power == 1 else f"{name}^{power}" for name, power in powers)


def _parse(formula: str, what: str) -> tuple[list[Term], list[str]]:
    """The terms, and the columns that are crossed with themselves."""
    tokens = list(_tokens(formula.strip().removeprefix("~"), what))
    parsed = _expand(tokens, [tokens.index(token) for token in tokens], formula, what)
    if [] not in parsed:
        raise InputError(f"The {what} '{formula}' removes the intercept, which must stay.")
    if parsed == [[]]:
        raise InputError(f"The {what} '{formula}' names no column.")
    # formulaic reads age:age as age, so each mention of a column must look different to it.
    apart = _expand(tokens, list(range(len(tokens))), formula, what)
    mentions = (Counter(factor[0] for factor in term) for term in apart)
    return (
        [tuple(name for factor in term for name in factor) for term in parsed if term],
        sorted({name for counts in mentions for name in counts if counts[name] > 1}),
    )


def _expand(
    tokens: list[Term | str], numbers: list[int], formula: str, what: str
) -> list[list[Term]]:
    """Each term's factors. A column stands in as x and its number, a place among the tokens."""
    import formulaic
    from formulaic.errors import FormulaicError

    pairs = zip(tokens, numbers, strict=True)
    text = " ".join(token if isinstance(token, str) else f"x{number}" for token, number in pairs)
    try:
        parsed = formulaic.Formula(text)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        cause = _STAND_IN.sub(lambda x: tokens[int(x[1])][0], str(error).partition("\n")[0])
        raise InputError(f"The {what} '{formula}' cannot be read: {cause}") from None
    assert isinstance(parsed, formulaic.SimpleFormula)
    if any(len(term.factors) > 1 and term.degree < len(term.factors) for term in parsed):
        raise InputError(f"The {what} '{formula}' multiplies a term by a number.")
    return [
        [tuple(tokens[int(factor.expr[1:])]) for factor in term.factors if term.degree]
        for term in parsed
    ]


def _tokens(text: str, what: str) -> Iterator[Term | str]:
    """Columns with their powers as terms, and brackets, operators, 0 and 1 as text."""
    if len(text) > _LONGEST:
        raise InputError(f"The {what} is longer than {_LONGEST:,} characters.")
    if text.replace("**", "").count("*") + text.count("(") > _MOST_CROSSINGS:
        raise InputError(f"The {what} has too many interactions or brackets.")
    after_name = False
    for token in _TOKEN.finditer(text):
        word, name = token[0], token["quoted"] or token["bare"]
        if word in ("{", "[") or (word == "(" and after_name):
            raise InputError(
                f"The {what} is '{text}', but calls and code are not allowed. Text columns are "
                "factors, numbers are centred already, and age^2 is a square. Put any other "
                "transform in the table, and a column name with brackets in `backticks`."
            )
        if word in (*_OPERATORS, "(", ")", "0", "1"):
            yield word
            name = None
        elif word == "`":
            raise InputError(f"The {what} '{text}' cannot be read: a backtick is not closed.")
        elif name is None:
            advice = _ADVICE.get(word, f"Terms are combined with {' '.join(_OPERATORS)}.")
            raise InputError(f"The {what} cannot use '{word}'. {advice}")
        elif _NUMBER.fullmatch(token["bare"] or ""):
            raise InputError(
                f"The {what} holds '{word}'. If that is a column, put its name in `backticks`."
            )
        elif after_name:
            raise InputError(
                f"The {what} has no operator before '{word}'. "
                "Put a column name with spaces in `backticks`."
            )
        else:
            yield (name,) * int(token["power"] or 1)
        after_name = name is not None
