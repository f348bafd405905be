"""Conditions within subjects: Hotelling's T² on their differences, as an exact F."""

import numpy as np

from rtlib._stats.design import Design, Partition
from rtlib._stats.models.least_squares import (
    NO_VARIANCE,
    Estimates,
    chunks,
    dot,
    orthonormalise,
    pivots,
)
from rtlib._stats.models.rows import WeightedRows
from rtlib._stats.relabel import Engine, relabellings
from rtlib._stats.result import Bools, Floats
from rtlib._stats.zscore import chi, chi_table, ratio_of_share


def _differences(values: Floats) -> Floats:
    """Differences × subjects × elements. The test is the same for any choice of differences."""
    by_condition = values.swapaxes(0, 1)
    return np.ascontiguousarray(by_condition[1:] - by_condition[0])


class _Columns:
    """The design's orthonormal columns, the mean first, among the subjects who are `present`."""

    def __init__(self, design: Design, basis: Floats, present: Floats | None) -> None:
        self._shared, self._each = basis, None
        self.df: int | Floats = design.df
        if present is not None:
            self._each = basis.T[..., None] * present
            lost = np.isinf(orthonormalise(self._each)).sum(axis=0)
            self.df = design.df - (1 - present).sum(axis=0) + lost

    def projections(self, differences: Floats, signs: np.ndarray) -> Floats:
        """Differences × columns × rows of `signs` × elements."""
        if self._each is not None:
            return signs @ (differences[:, None] * self._each)
        moved = np.concatenate([column * signs for column in self._shared.T])
        return (moved @ differences).reshape(len(differences), -1, len(signs), differences.shape[2])

    def residuals(self, differences: Floats, first_column: int = 0) -> Floats:
        if self._each is None:
            columns = self._shared[:, first_column:]
            return differences - columns @ (columns.T @ differences)
        for column in self._each[first_column:]:
            differences = differences - column * (column * differences).sum(axis=1, keepdims=True)
        return differences


def _orthonormalise(vectors: Floats, least: Floats | float) -> tuple[Floats, Bools]:
    """Gram-Schmidt at each element, in place: the triangular factor, and whether every vector
    kept a sum of squares above `least`."""
    factor = np.zeros((len(vectors), len(vectors), vectors.shape[-1]))
    full = np.ones(vectors.shape[-1], dtype=bool)
    for k, vector in enumerate(vectors):
        for j in range(k):
            factor[k, j] = dot(vectors[j], vector)
            vector -= factor[k, j] * vectors[j]
        squares = dot(vector, vector)
        full &= squares > least
        factor[k, k] = np.sqrt(np.where(full, squares, np.inf))
        vector /= factor[k, k]
    return factor, full


def _solve(lower: Floats, vectors: Floats) -> Floats:
    """Forward substitution at each element, in place."""
    for k, vector in enumerate(vectors):
        for j in range(k):
            vector -= lower[k, j] * vectors[j]
        vector /= lower[k, k]
    return vectors


def repeated_fit(rows: WeightedRows) -> Estimates:
    design, varies = rows.design, rows.varies.copy()
    basis, unflipped = Partition(design).basis, np.ones((1, design.n_subjects))
    f, df = np.empty((2, len(varies)))
    for chunk in chunks(len(f), design.n_subjects):
        values, present = rows.at(chunk)
        differences, columns = _differences(values), _Columns(design, basis, present)
        # Differences that are constant in theory still vary by the rounding of the values.
        rounding = np.square(values).sum(axis=(0, 1)) * 1e-28
        centred = np.square(differences - differences[:, :1]).sum(axis=(0, 1))
        least = np.maximum(NO_VARIANCE * centred, rounding)
        means = columns.projections(differences, unflipped)[:, 0, 0]
        factor, full = _orthonormalise(columns.residuals(differences), least)
        means = _solve(factor, means)
        f[chunk], df[chunk] = dot(means, means) * columns.df / design.df_numerator, columns.df
        varies[chunk] &= full
    return Estimates(np.where(varies, f, 0), df if rows.has_holes else design.df, varies)


class RepeatedEngine(Engine):
    """Flips all of a subject's differences together. The score is the z of F.

    Their sums of squares and products stay the same, so one whitening serves every flip.
    """

    def __init__(self, rows: WeightedRows, count: int, seed: int) -> None:
        design, varies = rows.design, rows.varies
        super().__init__(design, relabellings(design, count, seed), len(varies))
        self._rows, self._basis, q = rows, self._partition.basis, design.df_numerator
        self._factor = np.empty((q, q, len(varies)))
        for chunk in chunks(len(varies), design.n_subjects):
            self._factor[..., chunk], _ = _orthonormalise(self._null_residuals(chunk)[0], 0)
        self._factor[..., ~varies] = np.diag(np.full(q, np.inf))[..., None]

    def _null_residuals(self, chunk: slice) -> tuple[Floats, _Columns]:
        values, present = self._rows.at(chunk)
        differences, columns = _differences(values), _Columns(self._design, self._basis, present)
        if self._partition.nuisance.size:
            differences = columns.residuals(differences, first_column=1)
        return differences, columns

    def scores(self, rows: np.ndarray) -> Floats:
        q, varies = self._design.df_numerator, self._rows.varies
        z = np.empty((len(rows), len(varies)))
        for chunk in chunks(z.shape[1], max(rows.shape)):
            residuals, columns = self._null_residuals(chunk)
            projections = _solve(self._factor[..., chunk], columns.projections(residuals, rows))
            ratio = ratio_of_share(_explained(projections))
            z[:, chunk] = chi_table(q, self._design.df).z(chi(ratio, q, columns.df))
        z[:, ~varies] = 0
        return z


def _explained(projections: Floats) -> Floats:
    """Pillai's trace, from whitened differences × columns, of which the first is the mean."""
    means, slopes = projections[:, 0], projections[:, 1:]
    if not slopes.size:
        return dot(means, means)
    q = len(means)
    bordered = np.zeros((q + 1, q + 1, *means.shape[1:]))
    bordered[:q, :q] = -np.einsum("ic...,jc...->ij...", slopes, slopes)
    bordered[range(q), range(q)] += 1 + 1e-15
    bordered[:q, q] = means
    return np.maximum(-pivots(bordered)[-1], 0)
