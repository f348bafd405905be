"""Weighted least squares for many elements at once. A missing value has a weight of 0.

The matrix axes come first and the elements last.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtlib._stats.result import Bools, Floats, Ints

# A residual sum of squares this far below the total is rounding error.
NO_VARIANCE = 1e-12
_CACHED_VALUES = 32_768
_FEWEST_ELEMENTS = 128

Elements = slice | Ints
# Of a column's sum of squares. Less than this is rounding error, in a sum and in a difference.
_LOST_IN_GRAM = 1e-9
_LOST_IN_COLUMN = 1e-18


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


class WeightedFit:
    """Least squares on the orthonormal columns of `basis`, for rows in variance `groups`.

    `lost` is columns × elements: those that add nothing among the rows that are present, such as
    the mean of a site that lacks the element. Their coefficients are 0.
    """

    def __init__(
        self, basis: Floats, weights: Floats | None, groups: list[Ints] | None = None
    ) -> None:
        self.basis, self.groups = basis, groups or [np.arange(len(basis))]
        self.weights = np.ones((len(basis), 1)) if weights is None else weights
        self.grams = [outer_products(basis[rows]) @ self.weights[rows] for rows in self.groups]
        self.lost = np.zeros((basis.shape[1], 1), dtype=bool)
        self.counts: list[int | Ints] = [len(rows) for rows in self.groups]
        gram = np.sum(self.grams, axis=0)
        if not self.weights.all():
            present = self.weights > 0
            self.lost = _lost_columns(basis, present)
            self.counts = [present[rows].sum(axis=0) for rows in self.groups]
            # Any penalty holds such a coefficient at 0, and changes nothing else.
            penalty = np.where(present.any(axis=0), self.weights.max(axis=0), 1)
            np.einsum("iiv->iv", gram)[:] += self.lost * penalty
        self.covariance = inverse(gram)

    @cached_property
    def group_dfs(self) -> list[Floats]:
        return [
            count - (self.covariance * gram).sum(axis=(0, 1))
            for count, gram in zip(self.counts, self.grams, strict=True)
        ]

    def coefficients(self, values: Floats) -> Floats:
        sums = self.basis.T @ (self.weights * values)
        return np.einsum("ij...,j...->i...", self.covariance, sums)

    def residuals(self, values: Floats) -> Floats:
        """They are 0 where the weight is."""
        return (values - self.basis @ self.coefficients(values)) * (self.weights > 0)

    def widened(self, residuals: Floats) -> Floats:
        """Residuals scaled back to the variance of the errors, which fitting shrinks."""
        spans = np.tensordot(outer_products(self.basis), self.covariance, ((0, 1),) * 2)
        free = 1 - self.weights * spans
        return residuals / np.sqrt(np.where(free > 1e-9, free, np.inf))


def _lost_columns(basis: Floats, present: Bools) -> Bools:
    """From the last column to the first, so a tested one is lost if the others can mimic it."""
    gram = outer_products(basis) @ present.astype(np.float64)
    lost = np.empty((len(gram), present.shape[1]), dtype=bool)
    for k in reversed(range(len(gram))):
        lost[k] = gram[k, k] < _LOST_IN_GRAM
        gram[:k, :k] -= gram[:k, k, None] * (gram[k, :k] / np.where(lost[k], np.inf, gram[k, k]))
    return lost


def orthonormalise(columns: Floats, scale: Floats | float = 1) -> Floats:
    """Gram-Schmidt on columns × rows × elements, in place and from the last column to the first.

    It gives the length that was left of each. One that adds nothing, for a sum of squares that
    began near `scale`, becomes 0 and has a length of infinity.
    """
    lengths = np.empty((len(columns), columns.shape[-1]))
    for k in reversed(range(len(columns))):
        for later in columns[:k:-1]:
            columns[k] -= dot(later, columns[k]) * later
        squares = dot(columns[k], columns[k])
        lengths[k] = np.sqrt(np.where(squares > _LOST_IN_COLUMN * scale, squares, np.inf))
        columns[k] /= lengths[k]
    return lengths
