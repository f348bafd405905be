"""A contrast's weights, as they are typed and in words."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from rtlib._errors import InputError
from rtlib._words import joined

# Sets of weights by name. One set is a t test, and several are an F test.
Weights = tuple[Mapping[str, float], ...]
# Beyond these, the squares of weighted maps leave the range of single precision.
_SMALLEST, _LARGEST = 1e-12, 1e12


def weight_sets(given: Any) -> Weights:
    """From a mapping, or a list of them."""
    sets = tuple(
        {str(name): weight_value(value, name) for name, value in one.items()}
        for one in (given if isinstance(given, list) else [given])
    )
    if not all(any(one.values()) for one in sets):
        raise InputError("a set of weights is all 0, so it tests nothing.")
    return sets


def weight_value(given: object, name: object) -> float:
    """A number, or a fraction such as 1/3."""
    try:
        value = float(Fraction(text) if "/" in (text := str(given)) else text)
    except (ValueError, ZeroDivisionError, OverflowError):
        value = float("nan")
    if not (value == 0 or _SMALLEST <= abs(value) <= _LARGEST):
        raise InputError(f"the weight of '{name}' is {given!r}. Give a number such as -1 or 1/3.")
    return value


def sums_to_zero(weights: Collection[float]) -> bool:
    return abs(sum(weights)) <= 1e-9 * sum(map(abs, weights))


def weights_text(sets: Weights) -> str:
    """As in "high minus low", or "(a + b) minus 2 × c"."""
    return joined([" minus ".join(filter(None, _sides(one, "0", ""))) for one in sets])


def weights_meaning(weights: Mapping[str, float]) -> str:
    """What it says if their sum is positive."""
    return "that {} is greater than {}".format(*_sides(weights, "0", "0"))


def _sides(weights: Mapping[str, float], no_plus: str, no_minus: str) -> tuple[str, str]:
    def side(sign: int) -> str:
        parts = [
            name if abs(weight) == 1 else f"{abs(weight):.4g} × {name}"
            for name, weight in weights.items()
            if sign * weight > 0
        ]
        return f"({' + '.join(parts)})" if len(parts) > 1 else "".join(parts)

    return side(1) or no_plus, side(-1) or no_minus
