"""What every threshold method returns, and the argument checks that they share."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtlib._errors import InputError, suggest

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Status = Literal["ok", "empty", "edge", "fallback", "not_converged", "not_run", "uncalibrated"]
Tail = Literal["both", "positive", "negative"]

SIGN_NAMES = {1: "positive", -1: "negative"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Threshold:
    """The outcome of a threshold method.

    Attributes
    ----------
    selected : boolean array
        In the order of the input.
    status : {"ok", "empty", "edge", "fallback", "not_converged"}
    reason : str
        A sentence that explains any status but "ok".
    threshold_positive, threshold_negative : float or None
        Signed cut-offs. None where the method has none for that tail.
    fit : dict
        The method's estimates, ready for JSON.
    warnings : tuple of str
    corrected_p : array or None
        Family-wise corrected p values, from the permutation methods.
    """

    selected: Bools
    status: Status
    reason: str = ""
    threshold_positive: float | None = None
    threshold_negative: float | None = None
    fit: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    corrected_p: Floats | None = field(default=None, repr=False)


AnyThreshold = TypeVar("AnyThreshold", bound=Threshold)


def finite_vector(values: ArrayLike) -> Floats:
    """`values` as a float vector, or an error that says why not."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"values must be a non-empty vector, got shape {array.shape}.")
    if bad := int(array.size - np.isfinite(array).sum()):
        raise InputError(f"values holds {bad} NaN or infinite entries. Mask them out first.")
    return array


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}={value!r} is not valid. {suggest(value, choices)}")


def require_probability(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, got {value!r}.")


def tail_signs(tail: Tail) -> tuple[int, ...]:
    signs = {"both": (1, -1), "positive": (1,), "negative": (-1,)}
    require_choice("tail", tail, tuple(signs))
    return signs[tail]


def toward_tail(values: np.ndarray, tail: Tail) -> np.ndarray:
    """`values` turned so that larger means more extreme in `tail`."""
    signs = tail_signs(tail)
    return np.abs(values) if len(signs) == 2 else signs[0] * values


def signed_cutoffs(cutoff: float | None, tail: Tail) -> dict[str, Any]:
    """One magnitude as the `threshold_*` fields of a result."""
    if cutoff is None:
        return {}
    return {f"threshold_{SIGN_NAMES[sign]}": sign * float(cutoff) for sign in tail_signs(tail)}


def separating_cutoffs(z: Floats, selected: Bools) -> dict[str, Any]:
    """The `threshold_*` fields of a selection made on another statistic: in each tail its least
    extreme z, if that cuts the map as the selection does."""
    cutoffs: dict[str, Any] = {}
    for sign, name in SIGN_NAMES.items():
        least = (sign * z)[selected & (sign * z > 0)].min(initial=np.inf)
        cuts = np.isfinite(least) and selected[sign * z >= least].all()
        cutoffs[f"threshold_{name}"] = sign * float(least) if cuts else None
    return cutoffs


def keep_tail(result: AnyThreshold, values: Floats, tail: Tail) -> AnyThreshold:
    """Report one tail of a method that is always fitted to the whole map."""
    if tail == "both":
        return result
    changes: dict[str, Any] = {
        "selected": result.selected & (toward_tail(values, tail) > 0),
        "threshold_negative" if tail == "positive" else "threshold_positive": None,
    }
    if result.status == "ok" and not changes["selected"].any():
        changes |= {"status": "empty", "reason": f"No {tail} value passes the threshold."}
    return replace(result, **changes)
