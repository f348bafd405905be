"""Conditions within subjects: Hotelling's T² on their differences, as an exact F."""

import numpy as np

from rtlib._stats.design import Design, Partition
from rtlib._stats.models.algebra import NO_VARIANCE, Estimates, chunks, dot, doubles, pivots
from rtlib._stats.models.quick_z import chi, chi_table, ratio_of_share
from rtlib._stats.relabel import Engine, relabellings
from rtlib._stats.result import Bools, Floats


def _differences(data: np.ndarray, chunk: slice) -> Floats:
    """Differences × subjects × elements. The test is the same for any choice of differences."""
    values = doubles(data, chunk).swapaxes(0, 1)
    return np.ascontiguousarray(values[1:] - values[0])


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


def repeated_fit(data: np.ndarray, design: Design) -> Estimates:
    basis = Partition(design).basis
    f, varies = np.empty(data.shape[-1]), np.empty(data.shape[-1], dtype=bool)
    for chunk in chunks(len(f), len(data)):
        differences = _differences(data, chunk)
        projections = basis.T @ differences
        # Differences that are constant in theory still vary by the rounding of the values.
        rounding = np.square(doubles(data, chunk)).sum(axis=(0, 1)) * 1e-28
        centred = np.square(differences - differences[:, :1]).sum(axis=(0, 1))
        least = np.maximum(NO_VARIANCE * centred, rounding)
        factor, varies[chunk] = _orthonormalise(differences - basis @ projections, least)
        means = _solve(factor, projections[:, 0])
        f[chunk] = dot(means, means) * design.df / design.df_numerator
    return Estimates(np.where(varies, f, 0), design.df, varies)


class RepeatedEngine(Engine):
    """Flips all of a subject's differences together. The score is the z of F.

    Their sums of squares and products stay the same, so one whitening serves every flip.
    """

    def __init__(
        self, data: np.ndarray, design: Design, varies: Bools, count: int, seed: int
    ) -> None:
        super().__init__(design, relabellings(design, count, seed), len(varies))
        self._data, self._varies = data, varies
        q = design.df_numerator
        self._factor = np.empty((q, q, len(varies)))
        for chunk in chunks(len(varies), len(data)):
            self._factor[..., chunk], _ = _orthonormalise(self._null_residuals(chunk), 0)
        self._factor[..., ~varies] = np.diag(np.full(q, np.inf))[..., None]

    def _null_residuals(self, chunk: slice) -> Floats:
        differences = _differences(self._data, chunk)
        if self._design.covariates.size:
            return self._partition.residuals(differences)
        return differences

    def scores(self, rows: np.ndarray) -> Floats:
        q, df = self._design.df_numerator, self._design.df
        moved = np.concatenate([column * rows for column in self._partition.basis.T])
        z = np.empty((len(rows), len(self._varies)))
        for chunk in chunks(z.shape[1], max(rows.shape)):
            projections = _solve(self._factor[..., chunk], moved @ self._null_residuals(chunk))
            explained = _explained(projections.reshape(q, -1, len(rows), projections.shape[-1]))
            z[:, chunk] = chi_table(q, df).z(chi(ratio_of_share(explained), q, df))
        z[:, ~self._varies] = 0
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
