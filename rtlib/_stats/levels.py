"""Thresholds that hold an error rate at a chosen level, from Gaussian p values."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtlib import _defaults
from rtlib._stats.result import (
    Floats,
    Tail,
    Threshold,
    finite_vector,
    require_probability,
    signed_cutoffs,
    tail_signs,
    toward_tail,
)


def p_values(z: Floats, tail: Tail) -> Floats:
    return len(tail_signs(tail)) * special.ndtr(-toward_tail(z, tail))


def benjamini_hochberg(p: Floats) -> Floats:
    """For each p value, the least false discovery rate at which the step-up rule rejects it.

    This equals SciPy's `false_discovery_control`, whose import would cost each job half a second.
    """
    order = np.argsort(p)
    stepped = p[order] * len(p) / np.arange(1, len(p) + 1)
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum.accumulate(stepped[::-1])[::-1]
    return adjusted


def fdr_threshold(
    z: ArrayLike, q: float = _defaults.ALPHA, *, tail: Tail = _defaults.TAIL
) -> Threshold:
    """Control the false discovery rate at `q` (Benjamini and Hochberg, 1995).

    Parameters
    ----------
    z : array_like, one-dimensional
        Standard normal where there is no effect.
    q : float
    tail : {"both", "positive", "negative"}

    Returns
    -------
    Threshold
        Its cut-off is the least extreme z that is selected, or None if none is.

    Examples
    --------
    >>> fdr_threshold([0.3, -4.0, 1.0]).selected
    array([False,  True, False])
    """
    require_probability("q", q)
    values = finite_vector(z)
    rejected = benjamini_hochberg(p_values(values, tail)) <= q
    cutoff = float(toward_tail(values, tail)[rejected].min()) if rejected.any() else None
    return _select(values, cutoff, tail, f"a false discovery rate of {q:.3g}")


def bonferroni_threshold(
    z: ArrayLike, alpha: float = _defaults.ALPHA, *, tail: Tail = _defaults.TAIL
) -> Threshold:
    """Control the family-wise error rate by testing each value at `alpha` / n.

    Parameters
    ----------
    z : array_like, one-dimensional
        Standard normal where there is no effect.
    alpha : float
    tail : {"both", "positive", "negative"}

    Returns
    -------
    Threshold
        With the critical z as its cut-off.

    Examples
    --------
    >>> bonferroni_threshold([0.3, -4.0, 2.2]).selected
    array([False,  True, False])
    """
    require_probability("alpha", alpha)
    values = finite_vector(z)
    cutoff = _critical_z(alpha / len(values), tail)
    return _select(values, cutoff, tail, f"a Bonferroni-corrected p of {alpha:.3g}")


def uncorrected_threshold(
    z: ArrayLike, p: float = _defaults.VOXEL_P, *, tail: Tail = _defaults.TAIL
) -> Threshold:
    """Test each value at level `p`, which is two-sided when `tail` is "both".

    Parameters
    ----------
    z : array_like, one-dimensional
        Standard normal where there is no effect.
    p : float
    tail : {"both", "positive", "negative"}

    Returns
    -------
    Threshold
        With the critical z as its cut-off.

    Examples
    --------
    >>> uncorrected_threshold([0.3, -4.0, 2.2], 0.05).selected
    array([False,  True,  True])
    """
    require_probability("p", p)
    return _select(finite_vector(z), _critical_z(p, tail), tail, f"an uncorrected p of {p:g}")


def _critical_z(p: float, tail: Tail) -> float:
    return float(-special.ndtri(p / len(tail_signs(tail))))


def _select(z: Floats, cutoff: float | None, tail: Tail, level: str) -> Threshold:
    selected = toward_tail(z, tail) >= (np.inf if cutoff is None else cutoff)
    return Threshold(
        selected=selected,
        status="ok" if selected.any() else "empty",
        reason="" if selected.any() else f"No voxel reaches {level}.",
        **signed_cutoffs(cutoff, tail),
    )
