"""Numbers and lists as short text."""

import math
import re
from collections.abc import Sequence


def plural(noun: str) -> str:
    return "vertices" if noun == "vertex" else noun + "s"


def number(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def tenths(value: float) -> str:
    """Degrees of freedom, which are mostly whole."""
    return f"{value:.1f}".removesuffix(".0")


def significant(value: float | None) -> str:
    return "–" if value is None else f"{value:.3g}".replace("-", "−")


def p_text(p: float | None, equals: str = "") -> str:
    """As journals print it."""
    return "–" if p is None else "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun if amount == 1 else plural(noun)}"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def place(*mm: float | None) -> str:
    """A surface with no mesh has none."""
    parts = [number(value, 0) for value in mm]
    return "–" if "–" in parts else ", ".join(parts)


def cut_texts(high: float | None, low: float | None) -> list[str]:
    """Signed thresholds of z as conditions."""
    if high is not None and low == -high:
        return [f"|z| ≥ {number(high)}"]
    return [f"z {sign} {number(cut)}" for sign, cut in (("≥", high), ("≤", low)) if cut is not None]


def reworded(text: str, noun: str) -> str:
    """rtlib's own sentences about voxels, for elements called `noun`. Never for users' text."""

    def word(match: re.Match[str]) -> str:
        other = plural(noun) if match[0].endswith("s") else noun
        return other.capitalize() if match[0][0] == "V" else other

    return re.sub(r"\b[Vv]oxels?\b", word, text)
