"""z from t or F, at a cost that every relabelled map can bear.

For F with q and ν degrees of freedom, (ν + q/2 - 1) log(1 + qF/ν) is close to chi-squared with q.
Its root is called chi here.
"""

from functools import lru_cache

import numpy as np

from rtlib._stats.result import Floats, Ints
from rtlib._stats.zscore import f_to_z

_STEPS_PER_UNIT = 256
# The ratio of explained to residual squares beyond which the residual is rounding error.
LARGEST_RATIO = 1e15


def chi(ratio: Floats, q: int, df: float | Floats) -> Floats:
    """From `ratio`, which is qF/ν. For one tested column this is nearly |z|."""
    return np.sqrt((df + (q / 2 - 1)) * np.log1p(ratio))


class ChiTable:
    """The one-tailed z of an F test, interpolated in chi, in which it is nearly linear."""

    def __init__(self, q: int, df: float) -> None:
        steps = int(chi(np.array(LARGEST_RATIO), q, df) * _STEPS_PER_UNIT) + 2
        grid = np.maximum(np.arange(steps + 1), 0.01) / _STEPS_PER_UNIT
        self._z = f_to_z(np.expm1(grid * grid / (df + q / 2 - 1)) * df / q, q, df)
        self._slopes = np.diff(self._z)

    def z(self, values: Floats) -> Floats:
        position = np.minimum(values * _STEPS_PER_UNIT, len(self._slopes) - 1)
        index = position.astype(np.intp)
        position -= index
        position *= self._slopes.take(index)
        position += self._z.take(index)
        return position


# The audit builds hundreds of engines for one design.
chi_table = lru_cache(maxsize=8)(ChiTable)


def quick_f_to_z(f: Floats, q: int, df: float | Floats, usual_df: float) -> Floats:
    """Exact at `usual_df`, and close at any other."""
    return chi_table(q, usual_df).z(chi(np.maximum(f, 0) * (q / df), q, df))


def equivalent_t(t: Floats, df: Floats, usual_df: float) -> Floats:
    """The t with `usual_df` that has the same chi, and so nearly the same p."""
    logs = np.log1p(t * t / df) * ((df - 0.5) / (usual_df - 0.5))
    return np.copysign(np.sqrt(usual_df * np.expm1(np.minimum(logs, 100))), t)


def allow_for_holes(r: np.ndarray, counts: Ints, n: int) -> None:
    """`equivalent_t` for a mean's correlations, maps × elements, in place.

    They were computed for `n` subjects with 0 in the holes, and `counts` of them are present.
    """
    partial = np.flatnonzero(counts < n)
    found, present = r.take(partial, axis=1), counts[partial].astype(r.dtype)
    explained = np.minimum(found * found * (n / present), 1 - np.finfo(r.dtype).eps)
    logs = np.log1p(-explained) * ((present - 1.5) / (n - 1.5))
    r[:, partial] = np.copysign(np.sqrt(-np.expm1(logs)), found)


def ratio_of_share(explained: Floats) -> Floats:
    """Explained over residual squares, from the explained share of their sum."""
    return explained / np.maximum(1 - explained, 1 / LARGEST_RATIO)
