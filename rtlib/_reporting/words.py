"""Numbers and results as short text."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rtlib._geometry.domain import plural

if TYPE_CHECKING:
    from rtlib._analysis.findings import MethodResult


def number(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def significant(value: float | None) -> str:
    return "–" if value is None else f"{value:.3g}".replace("-", "−")


def p_text(p: float | None, equals: str = "") -> str:
    """As journals print it."""
    return "–" if p is None else "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun if amount == 1 else plural(noun)}"


def count_title(nouns: str) -> str:
    """Above a narrow column of counts, where "Greyordinates" does not fit."""
    return nouns.capitalize() if len(nouns) < 10 else "Count"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def place(*mm: float | None) -> str:
    """A surface with no mesh has none."""
    parts = [number(value, 0) for value in mm]
    return "–" if "–" in parts else ", ".join(parts)


def threshold_text(result: "MethodResult", noun: str) -> str:
    if not result.n_selected:
        return "nothing selected"
    threshold = result.threshold
    high, low = threshold.threshold_positive, threshold.threshold_negative
    parts = [
        f"z {sign} {number(cut)}" for sign, cut in (("≥", high), ("≤", low)) if cut is not None
    ]
    if high is not None and low == -high:
        parts = [f"|z| ≥ {number(high)}"]
    formed = "formed at " if parts and result.method.forms_clusters else ""
    lines = [formed + ", ".join(parts), count(result.n_selected, noun)]
    if threshold.status not in ("ok", "fallback"):
        lines.append(f"status: {threshold.status.replace('_', ' ')}")
    return "\n".join(filter(None, lines))
