"""How far down one tail of a z map to select, once that tail is known to hold signal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rtlib import _defaults
from rtlib._stats.result import SIGN_NAMES, Floats
from rtlib._stats.rt.criterion import Criterion
from rtlib._stats.rt.curves import Curves, rt_curves
from rtlib._stats.rt.search import minimise, spread, trace

# A median within one null standard deviation is an offset. Beyond that it is an effect.
LARGEST_OFFSET = 1.0
# eta must rise by this factor on both sides of a minimum for it to count as a valley.
_VALLEY_RISE = 1.1
_VALLEY_GRID = 200
# A valley must select this share of what the fallback rule would.
_LEAST_KEPT = 0.5
# No voxel is reported that would fail a one-sided, uncorrected test at 5%.
_LOWEST_Z = float(-special.ndtri(_defaults.ALPHA))


@dataclass(frozen=True, eq=False)
class Extent:
    """One tail's threshold.

    cutoff : a magnitude, which `floored` says was raised to the lowest allowed
    centre : the signed value that was taken off the map
    k : the valley of eta among the candidates up to `last_k`, or None for the fallback rule
    """

    sign: int
    cutoff: float
    floored: bool
    centre: float
    k: int | None
    last_k: int
    criterion: Criterion

    def record(self) -> dict[str, Any]:
        rule = "fallback" if self.k is None else "valley"
        return {"rule": rule, "k": self.k, "last_k": self.last_k, "centre": self.centre}


def tail_extent(z: Floats, sign: int, reached: float, *, trust_valley: bool = False) -> Extent:
    """The deepest valley of eta or, failing that, the fewest estimated errors down to `reached`."""
    centre = float(np.clip(sign * np.median(z), -LARGEST_OFFSET, LARGEST_OFFSET))
    ordered = -np.sort(-sign * z)
    criterion = Criterion(ordered[ordered > centre] - centre)
    last = int(len(criterion.a) * (1 - _defaults.RT_MIN_NULL))
    k = _deepest_valley(criterion, last)
    balanced = _fewest_errors(ordered, max(centre, 0))
    # Weak signal leaves a valley far out in the tail.
    if k is not None and not trust_valley and k < _LEAST_KEPT * balanced:
        k = None
    cutoff = float(ordered[k - 1] if k else min(ordered[balanced - 1], reached))
    floored = cutoff < _LOWEST_Z
    return Extent(sign, max(cutoff, _LOWEST_Z), floored, sign * centre, k, last, criterion)


def floor_warnings(extents: tuple[Extent, ...]) -> tuple[str, ...]:
    return tuple(
        f"The {SIGN_NAMES[extent.sign]} threshold was raised to its floor, |z| = {_LOWEST_Z:.2f}."
        for extent in extents
        if extent.floored
    )


def extent_curves(extents: tuple[Extent, ...]) -> list[Curves]:
    return [
        rt_curves(extent.criterion, extent.last_k, extent.k, f"{SIGN_NAMES[extent.sign]} tail")
        for extent in extents
        if extent.last_k
    ]


def _deepest_valley(criterion: Criterion, last: int) -> int | None:
    if last < 2:
        return None
    ks = spread(last, _VALLEY_GRID)
    eta = trace(criterion, ks, probes=128)
    for index in np.argsort(eta, kind="stable"):
        if _rise(eta[index::-1]) > _VALLEY_RISE and _rise(eta[index:]) > _VALLEY_RISE:
            return minimise(criterion, int(ks[index + 1]) - 1, int(ks[index - 1]) + 1)[1]
    return None


def _rise(eta: Floats) -> float:
    """By what factor eta climbs from its first value, before it falls below that or ends."""
    lower = np.flatnonzero(eta < eta[0])
    climb = eta[: lower[0] if len(lower) else len(eta)]
    return float(climb.max() / eta[0]) if 0 < eta[0] < np.inf else 1.0


def _fewest_errors(ordered: Floats, centre: float) -> int:
    """How many to select for the least binary risk, if most values are N(centre, 1) noise.

    Selecting k values, F of them noise, costs F false alarms and saves k - F misses.
    """
    false_alarms = len(ordered) * special.ndtr(centre - ordered)
    return int(np.argmax(np.arange(1, len(ordered) + 1) - 2 * false_alarms)) + 1
