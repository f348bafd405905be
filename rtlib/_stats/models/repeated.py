"""Several contrasts of each subject's conditions: Wilks's lambda, as Rao's F.

With one tested column that is Hotelling's T². It is exact if the tested columns or the contrasts
are at most two.
"""

import math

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
from rtlib._stats.models.rows import WeightedRows, contrasts_of
from rtlib._stats.relabel import Engine, relabellings
from rtlib._stats.result import Bools, Floats
from rtlib._stats.zscore import LARGEST_RATIO, chi, chi_table


def _rao_power(design: Design) -> float:
    """Rao's s: F is a function of lambda to the power 1/s."""
    p, q = design.n_contrasts, design.n_tested
    return 1 if q == 1 else math.sqrt((p * p * q * q - 4) / (p * p + q * q - 5))


def _rao_df(design: Design, df: float | Floats) -> float | Floats:
    """The denominator's degrees of freedom, from what the design would have as its `df`."""
    p, q = design.n_contrasts, design.n_tested
    return df if q == 1 else (df + (p + q - 3) / 2) * _rao_power(design) - (p * q - 2) / 2


class _Columns:
    """The design's orthonormal columns, the tested first, among the subjects who are `present`."""

    def __init__(self, design: Design, basis: Floats, present: Floats | None) -> None:
        self._shared, self._each = basis, None
        self.df = _rao_df(design, design.df)
        if present is not None:
            self._each = basis.T[..., None] * present
            lost = np.isinf(orthonormalise(self._each)).sum(axis=0)
            self.df = _rao_df(design, design.df - (1 - present).sum(axis=0) + lost)

    def projections(self, contrasts: Floats, rows: np.ndarray, flips: bool = True) -> Floats:
        """Contrasts × columns × relabellings × elements. With holes, `rows` must be signs."""
        if self._each is not None:
            return rows @ (contrasts[:, None] * self._each)
        moved = np.concatenate([one * rows if flips else one[rows] for one in self._shared.T])
        return (moved @ contrasts).reshape(len(contrasts), -1, len(rows), contrasts.shape[2])

    def residuals(self, contrasts: Floats, first_column: int = 0) -> Floats:
        if self._each is None:
            columns = self._shared[:, first_column:]
            return contrasts - columns @ (columns.T @ contrasts)
        for column in self._each[first_column:]:
            contrasts = contrasts - column * (column * contrasts).sum(axis=1, keepdims=True)
        return contrasts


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


def _products(projections: Floats) -> Floats:
    """Contrasts × contrasts × ...: the sums of squares and products over the columns."""
    return np.einsum("ic...,jc...->ij...", projections, projections)


def _plus_identity(matrices: Floats) -> Floats:
    np.einsum("ii...->i...", matrices)[:] += 1
    return matrices


def repeated_fit(rows: WeightedRows) -> Estimates:
    design, varies = rows.design, rows.varies.copy()
    basis, unflipped = Partition(design).basis, np.ones((1, design.n_subjects))
    f, df = np.empty((2, len(varies)))
    for chunk in chunks(len(f), design.n_subjects):
        values, present = rows.at(chunk)
        contrasts, columns = contrasts_of(values, design), _Columns(design, basis, present)
        # Contrasts that are constant in theory still vary by the rounding of the values.
        rounding = np.square(values).sum(axis=(0, 1)) * 1e-28
        centred = np.square(contrasts - contrasts[:, :1]).sum(axis=(0, 1))
        least = np.maximum(NO_VARIANCE * centred, rounding)
        tested = columns.projections(contrasts, unflipped)[:, : design.n_tested, 0]
        factor, full = _orthonormalise(columns.residuals(contrasts), least)
        tested = _solve(factor, tested).swapaxes(0, 1)
        inverse_lambda = np.maximum(pivots(_plus_identity(_products(tested))), 1).prod(axis=0)
        ratio = inverse_lambda ** (1 / _rao_power(design)) - 1
        f[chunk], df[chunk] = ratio * columns.df / design.df_numerator, columns.df
        varies[chunk] &= full
    return Estimates(np.where(varies, f, 0), df if rows.has_holes else columns.df, varies)


class RepeatedEngine(Engine):
    """Flips or moves all of a subject's contrasts together. The score is the z of F.

    Their sums of squares and products stay the same, so one whitening serves every relabelling.
    """

    def __init__(self, rows: WeightedRows, count: int, seed: int) -> None:
        design, varies = rows.design, rows.varies
        super().__init__(design, relabellings(design, count, seed, rows.weighted), len(varies))
        self._rows, self._basis, p = rows, self._partition.basis, design.n_contrasts
        self._factor = np.empty((p, p, len(varies)))
        for chunk in chunks(len(varies), design.n_subjects):
            self._factor[..., chunk], _ = _orthonormalise(self._null_residuals(chunk)[0], 0)
        self._factor[..., ~varies] = np.diag(np.full(p, np.inf))[..., None]

    def _null_residuals(self, chunk: slice) -> tuple[Floats, _Columns]:
        values, present = self._rows.at(chunk)
        contrasts = contrasts_of(values, self._design)
        columns = _Columns(self._design, self._basis, present)
        if self._partition.nuisance.size:
            contrasts = columns.residuals(contrasts, first_column=self._design.n_tested)
        return contrasts, columns

    def scores(self, rows: np.ndarray) -> Floats:
        design, varies = self._design, self._rows.varies
        q, z = design.df_numerator, np.empty((len(rows), len(varies)))
        table = chi_table(q, float(_rao_df(design, design.df)))
        for chunk in chunks(z.shape[1], max(rows.shape)):
            residuals, columns = self._null_residuals(chunk)
            whitened = _solve(self._factor[..., chunk], residuals)
            projections = columns.projections(whitened, rows, self.relabellings.flips)
            ratio = _inverse_lambda(projections, design.n_tested) ** (1 / _rao_power(design)) - 1
            z[:, chunk] = table.z(chi(ratio, q, columns.df))
        z[:, ~varies] = 0
        return z


def _inverse_lambda(projections: Floats, n_tested: int) -> Floats:
    """From whitened contrasts × columns: what the untested columns leave, over what all leave."""

    def left_by(columns: Floats) -> Floats | float:
        if not columns.size:
            return 1
        # Either product has the same determinant, so take the smaller.
        smaller = columns if len(columns) < columns.shape[1] else columns.swapaxes(0, 1)
        unexplained = _plus_identity(_products(smaller) * (1 / LARGEST_RATIO - 1))
        return np.maximum(pivots(unexplained), 1 / LARGEST_RATIO).prod(axis=0)

    return np.maximum(left_by(projections[:, n_tested:]) / left_by(projections), 1)
