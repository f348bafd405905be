"""Student's t and F to the z of equal tail probability: exactly, or quickly for relabellings.

For F with q and ν degrees of freedom, (ν + q/2 - 1) log(1 + qF/ν) is close to chi-squared with q.
Its root is called chi here.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.typing import ArrayLike
from scipy import special

from rtlib._errors import InputError
from rtlib._stats.result import Floats, Ints

# Past this many nats the quadrature below is exact, and `stdtr` is still far from underflow.
_FAR_TAIL = 100.0
_NEAR_UNDERFLOW = 1e-200
# Beyond this, F is chi-squared over its degrees of freedom to within rounding.
_LARGEST_DF = 1e12
_STEPS_PER_UNIT = 256
# The ratio of explained to residual squares beyond which the residual is rounding error.
LARGEST_RATIO = 1e15


def t_to_z(t: ArrayLike, df: ArrayLike) -> Floats:
    """Convert t values to z values with the same tail probability.

    The result is finite for every finite t, also where the probability underflows.

    Parameters
    ----------
    t : array_like
    df : float or array_like
        Degrees of freedom, positive: one for all values, or one for each.

    Examples
    --------
    >>> round(float(t_to_z(85, 1384)), 6)
    50.288556
    """
    values, dfs = _with_dfs(t, df=df)
    z = values.flatten()
    finite = np.isfinite(dfs).ravel()
    size, nu = np.abs(z[finite]), dfs.ravel()[finite]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_x = -np.logaddexp(0, 2 * np.log(size) - np.log(nu))
        log_tail = np.log(special.stdtr(nu, -size))
    far = (-nu / 2 * log_x > _FAR_TAIL) | (size > 1e100)
    log_tail[far] = _log_far_beta(log_x[far], nu[far] / 2, np.array([0.5])) - np.log(2)
    z[finite] = np.sign(z[finite]) * np.abs(special.ndtri_exp(log_tail))
    return z.reshape(values.shape)[()]


def f_to_z(f: ArrayLike, df_numerator: ArrayLike, df_denominator: ArrayLike) -> Floats:
    """Convert F values to z values with the same upper tail probability.

    An F below its median gives a negative z, which is no evidence of an effect. The result is
    finite for every finite F, also where either tail's probability underflows. An F of 0 counts
    as the smallest positive number.

    Parameters
    ----------
    f : array_like
        Not negative.
    df_numerator, df_denominator : float or array_like
        Degrees of freedom, positive: one for all values, or one for each.

    Examples
    --------
    >>> round(float(f_to_z(9, 2, 20)), 4)
    2.9419
    """
    values, *dfs = _with_dfs(f, df_numerator=df_numerator, df_denominator=df_denominator)
    if (values < 0).any():
        raise InputError(f"F cannot be negative, got {np.nanmin(values):g}.")
    size = np.maximum(values.ravel(), np.finfo(np.float64).tiny)
    q, nu = (np.minimum(df.ravel(), _LARGEST_DF) for df in dfs)
    # The lower tail of F is the upper tail of 1/F, with the degrees of freedom exchanged.
    upper = size >= 1
    size, q, nu = np.where(upper, size, 1 / size), np.where(upper, q, nu), np.where(upper, nu, q)
    tail = special.fdtrc(q, nu, np.minimum(size, 1e100))
    far = (tail < _NEAR_UNDERFLOW) | (size > 1e100)
    log_tail = np.log(np.where(far, 1, tail))
    log_x = -np.logaddexp(0, np.log(size[far]) + np.log(q[far] / nu[far]))
    log_tail[far] = _log_far_beta(log_x, nu[far] / 2, q[far] / 2)
    return (np.where(upper, -1, 1) * special.ndtri_exp(log_tail)).reshape(values.shape)[()]


def _with_dfs(statistic: ArrayLike, **dfs: ArrayLike) -> list[Floats]:
    """The statistic and its degrees of freedom, in one shape."""
    arrays = [np.asarray(statistic, dtype=np.float64)]
    for name, given in dfs.items():
        df = np.asarray(given, dtype=np.float64)
        if not (df > 0).all():
            raise InputError(f"{name} must be positive, got {df.min():g}.")
        arrays.append(df)
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"The values and their degrees of freedom have shapes {shapes}.") from None


def _log_far_beta(log_x: Floats, a: Floats, b: Floats) -> Floats:
    """log of I_x(a, b), where that is tiny.

    Substituting u = x exp(-s / a) turns its integral over u into a Gauss-Laguerre one.
    """
    log_integral = np.full(len(log_x), -np.inf)
    for node, weight in zip(*laggauss(12), strict=True):
        term = np.log(weight) + (b - 1) * np.log(-np.expm1(log_x - node / a))
        log_integral = np.logaddexp(log_integral, term)
    return a * log_x + log_integral - np.log(a) - special.betaln(a, b)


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
