"""Linear algebra for many elements at once. The matrix axes come first and the elements last."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtlib._stats.result import Bools, Floats, Ints

# A residual sum of squares this far below the total is rounding error.
NO_VARIANCE = 1e-12
_CACHED_VALUES = 32_768
_FEWEST_ELEMENTS = 128

Elements = slice | Ints


class Estimates(NamedTuple):
    """A fit. `values` are t or F, and 0 where `varies` is false. `estimable` is for a model
    that asks more of the rows that are present than least squares does."""

    values: Floats
    df: float | Floats
    varies: Bools
    effect: Floats | None = None
    estimable: Bools | None = None


def chunks(n_elements: int, depth: int, values: int = _CACHED_VALUES) -> Iterator[slice]:
    """Runs of elements that hold about `values` numbers, at `depth` for each element."""
    step = max(values // depth // _FEWEST_ELEMENTS, 1) * _FEWEST_ELEMENTS
    return (slice(start, start + step) for start in range(0, n_elements, step))


def doubles(data: np.ndarray, elements: Elements) -> Floats:
    """Some elements in double precision. This may be a view, so do not write to it."""
    part = data[..., elements] if isinstance(elements, slice) else data.take(elements, -1)
    return np.asarray(part, dtype=np.float64)


def dot(first: Floats, second: Floats) -> Floats:
    """The sum of products over the first axis."""
    return np.einsum("i...,i...->...", first, second)


def times(matrix: Floats, vectors: Floats) -> Floats:
    """Each element's matrix times its vectors. One matrix may stand for all elements."""
    if matrix.shape[-1] == 1:
        flat = matrix[..., 0] @ vectors.reshape(len(vectors), -1)
        return flat.reshape(len(matrix), *vectors.shape[1:])
    return np.einsum("ij...,jk...->ik...", matrix, vectors)


def outer_products(columns: Floats) -> Floats:
    """Columns × columns × subjects: times the subjects' weights, it gives X'WX."""
    return np.einsum("si,sj->ijs", columns, columns)


def pivots(matrix: Floats) -> Floats:
    """The pivots of symmetric matrices, which are overwritten.

    Their product is the determinant. For [[A, u], [u', s]], the last is s - u' A⁻¹ u.
    """
    for k in range(len(matrix) - 1):
        ratios = matrix[k, k + 1 :] / matrix[k, k]
        for row, ratio in enumerate(ratios, k + 1):
            matrix[row, row:] -= ratio * matrix[k, row:]
    return np.einsum("ii...->i...", matrix)


def inverse(matrix: Floats) -> Floats:
    """The inverses of positive definite matrices, by Gauss-Jordan elimination."""
    result = matrix.copy()
    for k in range(len(result)):
        scale = 1 / result[k, k]
        result[k, k] = 1
        result[k] *= scale
        for row in (*range(k), *range(k + 1, len(result))):
            factor = result[row, k].copy()
            result[row, k] = 0
            result[row] -= factor * result[k]
    return result
