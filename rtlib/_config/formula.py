"""The terms of a formula such as `group * age + age^2`, and what its `test` asks.

formulaic only expands its operators, and never sees a column's name. So a formula cannot run
code, and any name works.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from rtlib._config.weights import Weights, weight_sets, weight_value, weights_text
from rtlib._errors import InputError, listing, suggest

# The columns that are multiplied. A square has its column twice.
Term = tuple[str, ...]
INTERCEPT = "intercept"

_TOKEN = re.compile(
    r"(?:`(?P<quoted>[^`]+)`|(?P<bare>[\w.]+))(?:\s*(?:\^|\*\*)\s*(?P<power>[23])(?![\w.]))?"
    r"|\*\*|\S"
)
_QUOTED = re.compile("`[^`]*`")
# A minus, a level in brackets, or a number times something.
_WEIGHTED = re.compile(r"[-−[]|(?<![\w.^*])[\d.]+\s*\*(?!\*)")
_PART = r"(`[^`]+`|[\w.]+)(?:\s*(?:\^|\*\*)\s*([23])(?![\w.]))?(?:\[([^\]]*)\])?"
_PRODUCT = rf"{_PART}(?:\s*:\s*{_PART})*"
_ADDEND = re.compile(
    rf"\s*(?P<sign>[-+]?)\s*(?:(?P<weight>[\d.]+(?:/\d+)?)\s*\*\s*)?(?P<name>{_PRODUCT})"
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
class Quantity:
    """What a weight multiplies: a term, in which factors may be held at one of their `levels`.

    `age` is a slope, `dose[high]` a mean, and `group[a]:age` the slope in one group. The
    intercept has an empty term.
    """

    term: Term
    levels: Mapping[str, str]


@dataclass(frozen=True)
class Formula:
    """`text` and `test` are as the user wrote them. `terms` has main effects first, and no
    intercept. `self_crossed` are the columns that `*` or `:` joins to themselves.

    A test is of the term `tested`, or else of `weights`, whose names are the keys of
    `quantities`. Then `tested` has all their columns.
    """

    text: str
    test: str
    terms: tuple[Term, ...]
    tested: Term
    self_crossed: tuple[str, ...]
    weights: Weights = ()
    quantities: Mapping[str, Quantity] = field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))


def formula_terms(text: str) -> list[Term]:
    return _parse(text, "formula")[0]


def parse_formula(text: str, test: Any) -> Formula:
    """`test` is a term, a weighted sum as text, or sets of weights."""
    terms, self_crossed = _parse(text, "formula")
    if isinstance(test, str) and ((test,) in terms or not _WEIGHTED.search(_QUOTED.sub("", test))):
        tested, also_crossed = _one_term(test, terms)
        return Formula(text, test, tuple(terms), tested, (*self_crossed, *also_crossed))
    weights = (_weighted_sum(test),) if isinstance(test, str) else weight_sets(test)
    quantities = {name: _quantity(name, terms) for one in weights for name in one}
    tested = tuple(dict.fromkeys(name for one in quantities.values() for name in one.term))
    written = test if isinstance(test, str) else weights_text(weights)
    return Formula(text, written, tuple(terms), tested, tuple(self_crossed), weights, quantities)


def _one_term(test: str, terms: list[Term]) -> tuple[Term, list[str]]:
    asked, self_crossed = ([(test,)], []) if (test,) in terms else _parse(test, "test")
    if len(asked) > 1:
        first, second = map(term_text, asked[:2])
        raise InputError(
            f"The test '{test}' must be one term. Choose from: {listing(map(term_text, terms))}. "
            f"To test a sum, write {{{first}: 1, {second}: 1}}, and to test them together by F, "
            f"[{{{first}: 1}}, {{{second}: 1}}]."
        )
    return _in_formula(asked[0], test, terms), self_crossed


def _in_formula(asked: Term, typed: str, terms: list[Term]) -> Term:
    for term in terms:
        if sorted(term) == sorted(asked):
            return term
    hint = suggest(typed, map(term_text, terms))
    raise InputError(f"'{typed}', in the test, is not a term of the formula. {hint}")


def _weighted_sum(test: str) -> dict[str, float]:
    weights: dict[str, float] = {}
    position, text = 0, test.strip().replace("−", "-")
    while position < len(text):
        part = _ADDEND.match(text, position)
        if part is None or (position and not part["sign"]):
            raise InputError(
                f"The test '{test}' cannot be read from '{text[position:].strip()}'. Write a sum "
                "of terms with weights, as in a + b - 2 * c, or as {a: 1, b: 1, c: -2}."
            )
        if (name := part["name"]) in weights:
            raise InputError(f"The test '{test}' names '{name}' twice. Give it one weight.")
        weights[name] = weight_value(f"{part['sign']}{part['weight'] or 1}", name)
        position = part.end()
    return dict(weight_sets(weights)[0])


def _quantity(text: str, terms: list[Term]) -> Quantity:
    if (text,) in terms:
        return Quantity((text,), {})
    if text == INTERCEPT:
        return Quantity((), {})
    term, levels = list[str](), {}
    for part in re.finditer(_PART, text) if re.fullmatch(_PRODUCT, text.strip()) else ():
        name = part[1].strip("`")
        term += [name] * int(part[2] or 1)
        if part[3] is not None:
            levels[name] = part[3].strip()
    return Quantity(_in_formula(tuple(term), text, terms), levels)


def quoted(term: Term) -> str:
    """A term as a formula or a test must have it."""
    return term_text(tuple(name if name.isidentifier() else f"`{name}`" for name in term))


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
