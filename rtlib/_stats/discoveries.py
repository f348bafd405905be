"""Lower bounds on the true discoveries in any set of voxels, valid for all sets at once.

Both rest on a rising sequence c(k) such that, with confidence 1 - alpha, the k-th smallest null
p value lies above c(k) for every k. At most k - 1 of the p values up to c(k) are then null.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtlib import _defaults
from rtlib._errors import InputError
from rtlib._stats.levels import p_values
from rtlib._stats.result import Floats, Ints, Tail, finite_vector, require_probability

# The p values at which relabelled maps are counted, each 12% below the last.
COUNTED_P = 0.02 * 0.88 ** np.arange(128)
# The calibrated family gives up on sets below this share of the mask, for power in larger ones.
_SHIFT_SHARE = 1 / 2000


@dataclass(frozen=True, eq=False)
class DiscoveryBound:
    """A bound that holds for every set of elements at once, with confidence 1 - `alpha`.

    Attributes
    ----------
    method : {"calibrated", "ARI"}
    alpha : float
    ranks : integer array
        For each element, the first k at which c(k) reaches its p value.
    """

    method: str
    alpha: float
    ranks: NDArray[np.int32]

    def count(self, members: Ints) -> int:
        """At least this many of `members`, distinct indices, are active. 0 means "not shown"."""
        ranks = np.sort(self.ranks[members])
        return int((np.arange(2, len(ranks) + 2) - ranks).max(initial=0))


def true_discoveries(
    z: ArrayLike,
    selected: ArrayLike,
    *,
    alpha: float = _defaults.ALPHA,
    tail: Tail = _defaults.TAIL,
) -> int:
    """Bound from below the number of truly active voxels in a set, by all-resolutions inference.

    The bound holds for all sets at once, so the set may be chosen after seeing the map. It trusts
    z to be standard normal where there is no effect, and the Simes inequality to hold.

    Parameters
    ----------
    z : array_like, one-dimensional
        Every voxel of the analysis, selected or not.
    selected : boolean array
        The set, in the order of `z`.
    alpha : float
        The chance that any set's bound is too high.
    tail : {"both", "positive", "negative"}

    Returns
    -------
    int
        0 means that no activity was shown, not that there is none.

    References
    ----------
    Rosenblatt, Finos, Weeda, Solari and Goeman (2018), NeuroImage 181, 786-796.

    Examples
    --------
    >>> z = np.array([5.0, 4.5, 1.0, -0.3, 0.2])
    >>> true_discoveries(z, z > 0.5)
    2
    """
    values, chosen = finite_vector(z), np.asarray(selected)
    if chosen.shape != values.shape or not np.isin(chosen, (0, 1)).all():
        raise InputError(
            f"selected must be true or false for each of the {len(values)} values of z, "
            f"got {chosen.dtype} {chosen.shape}."
        )
    return ari_bound(values, alpha, tail).count(np.flatnonzero(chosen))


def ari_bound(z: Floats, alpha: float, tail: Tail) -> DiscoveryBound:
    """The bound with c(k) = k alpha / h, which needs no subjects."""
    require_probability("alpha", alpha)
    p = p_values(finite_vector(z), tail)
    return _bound("ARI", alpha, np.ceil(p * hommel_h(p, alpha) / alpha))


def hommel_h(p: Floats, alpha: float) -> int:
    """The size of the largest set of p values that the Simes test does not reject."""
    ordered = np.sort(p)

    def rejected(size: int) -> bool:
        return bool((size * ordered[-size:] <= alpha * np.arange(1, size + 1)).any())

    # If the largest p values are rejected as a set, they are with one more as well.
    return bisect_left(range(1, len(p) + 1), True, key=rejected)


def count_above(heights: Floats, cuts: Floats) -> Floats:
    """Maps × increasing `cuts`: how many of each map's `heights` lie above each."""
    counts = np.empty((len(heights), len(cuts)))
    for row, one_map in zip(counts, heights, strict=True):
        top = np.sort(one_map.take(np.flatnonzero(one_map > cuts[0])))
        row[:] = len(top) - np.searchsorted(top, cuts, side="right")
    return counts


def calibrated_bound(counts: Floats, passed: Ints, alpha: float) -> DiscoveryBound:
    """The bound with c(k) in proportion to k - shift, as steep as the relabellings allow.

    counts : relabellings × `COUNTED_P`, how many elements of each map pass that p value
    passed : for each element of the observed map, how many of `COUNTED_P` it passes

    See Andreella, Hemerik, Finos, Weeda and Goeman (2023), Statistics in Medicine 42, 2311-2340.
    """
    shift = int(_SHIFT_SHARE * len(passed))
    excess = np.maximum((counts - shift) / COUNTED_P, 0).max(axis=1)
    critical = np.sort(excess)[::-1][int(alpha * len(excess) + 1e-9)]
    most_null = shift + np.floor(critical * COUNTED_P + 1e-6)
    return _bound("calibrated", alpha, np.append(np.inf, most_null + 1)[passed])


def _bound(method: str, alpha: float, ranks: Floats) -> DiscoveryBound:
    return DiscoveryBound(method, alpha, np.clip(ranks, 1, len(ranks) + 1).astype(np.int32))
