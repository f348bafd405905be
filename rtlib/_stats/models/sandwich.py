"""The sandwich variance of clustered rows, with Bell and McCaffrey's (2002) CR2 adjustment.

t has their degrees of freedom, and F is Hotelling's approximation (Pustejovsky and Tipton, 2018).
Weights scale the rows first. In the subscripts, s and t are tested columns, i and j any columns,
g is a cluster and v an element.
"""

from functools import cached_property

import numpy as np

from rtlib._stats.models.least_squares import dot, orthonormalise, pivots
from rtlib._stats.result import Bools, Floats, Ints

# The sandwich is blind to any part of the effect that one cluster alone determines.
_LARGEST_BLIND_SHARE = 0.1
_FEWEST_DF = 1 - 1e-9


class Clustering:
    """Which rows belong together. `labels` run from 0, with no gap."""

    def __init__(self, labels: Ints) -> None:
        from scipy.sparse import csr_array

        self.labels = labels
        self._indicators = csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
        order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
        # For each size, clusters × their rows.
        self.by_size = [
            order[sizes[labels[order]] == size].reshape(-1, size) for size in np.unique(sizes)
        ]

    def sums(self, values: Floats) -> Floats:
        """From ... × rows × elements to ... × clusters × elements."""
        stacked = values.reshape(-1, *values.shape[-2:])
        sums = np.array([self._indicators @ matrix for matrix in stacked])
        return sums.reshape(*values.shape[:-2], *sums.shape[1:])


class Sandwich:
    """A design at some elements or, without `weights`, at all of them.

    columns : rows × columns, orthonormal, with the `q` tested ones first
    intercepts : rows that share an intercept, each set within one cluster
    adjusted : that attribute from an earlier time, since it is slow to compute
    """

    def __init__(
        self,
        columns: Floats,
        q: int,
        clusters: Clustering,
        intercepts: Clustering | None,
        weights: Floats | None = None,
        adjusted: np.ndarray | None = None,
    ) -> None:
        self.q, self.clusters, self._intercepts = q, clusters, intercepts
        self._weights = np.ones((len(columns), 1)) if weights is None else weights
        self._roots = np.sqrt(self._weights)
        self.basis = np.array([self.scaled(column[:, None]) for column in columns.T])
        self.lengths = orthonormalise(self.basis, self._weights.max(axis=0))
        self.adjusted = self._adjusted() if adjusted is None else adjusted.astype(np.float64)
        # What a unit of each coefficient takes from each cluster's score.
        self.shifts = clusters.sums(self.adjusted[:, None] * self.basis)
        self.shift_products = np.einsum("sigv,tjgv->stijv", self.shifts, self.shifts)

    def scaled(self, values: Floats) -> Floats:
        """Rows × elements, less their intercepts, times the roots of their weights."""
        if self._intercepts is not None:
            totals = self._intercepts.sums(self._weights)
            means = self._intercepts.sums(self._weights * values) / np.where(totals, totals, 1)
            values = values - means[self._intercepts.labels]
        return self._roots * values

    def _adjusted(self) -> Floats:
        """Tested columns times (I - H)^(-1/2), for each cluster's block of the hat matrix H."""
        adjusted = np.empty_like(self.basis[: self.q])
        for rows in self.clusters.by_size:
            blocks = self.basis[:, rows].transpose(1, 3, 2, 0)
            # Either product has the eigenvalues of H, so take the smaller.
            if rows.shape[1] < len(self.basis):
                found = _inverse_root(blocks @ blocks.swapaxes(2, 3)) @ blocks[..., : self.q]
            else:
                found = blocks @ _inverse_root(blocks.swapaxes(2, 3) @ blocks)[..., : self.q]
            adjusted[:, rows] = found.transpose(3, 0, 2, 1)
        return adjusted

    def residuals(self, scaled: Floats, first_column: int = 0) -> Floats:
        for column in self.basis[first_column:]:
            scaled = scaled - column * dot(column, scaled)
        return scaled

    def cluster_scores(self, residuals: Floats) -> Floats:
        """Tested columns × clusters × elements. Their products sum to the covariance."""
        return self.clusters.sums(self.adjusted * residuals)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The covariance's mean diagonal, ideally 1, and the summed variance of its entries, if
        the scaled rows were independent and standard normal."""

        def spread(matrices: Floats) -> Floats:
            squares = np.einsum("stgv,tsgv->v", matrices, matrices)
            return squares + np.square(np.trace(matrices)).sum(axis=0)

        fitted = np.einsum("sigv,tigv->stgv", self.shifts, self.shifts)
        within = self.clusters.sums(self.adjusted[:, None] * self.adjusted) - fitted
        products = self.shift_products
        all_pairs = np.einsum("stijv,stijv->v", products, products + products.swapaxes(0, 1))
        return np.trace(within).sum(axis=0) / self.q, all_pairs - spread(fitted) + spread(within)

    @cached_property
    def _raw_df(self) -> Floats:
        mean, variance = self._moments
        return self.q * (self.q + 1) * mean**2 / np.maximum(variance, 1e-300) - (self.q - 1)

    @property
    def estimable(self) -> Bools:
        seen = self.q * (1 - self._moments[0]) < _LARGEST_BLIND_SHARE
        return seen & (self._raw_df >= _FEWEST_DF)

    @property
    def df(self) -> Floats:
        """Those of the denominator for F."""
        return np.maximum(self._raw_df, 1)


def _inverse_root(hat: Floats) -> Floats:
    """Of I - `hat`, over the last two axes. It is 0 where the fit leaves no residual."""
    leverages, vectors = np.linalg.eigh(hat)
    free = np.where(leverages < 1 - 1e-10, 1 - leverages, np.inf)
    return (vectors / np.sqrt(free)[..., None, :]) @ vectors.swapaxes(-1, -2)


def wald_statistic(tested: Floats, covariance: Floats, df: Floats) -> Floats:
    """t or F, from the tested coefficients and their covariance, with those axes first."""
    q = len(tested)
    if q == 1:
        return tested[0] / np.sqrt(covariance[0, 0])
    bordered = np.zeros((q + 1, q + 1, *tested.shape[1:]))
    bordered[:q, :q], bordered[:q, q] = covariance, tested
    return np.maximum(-pivots(bordered)[-1], 0) * (df / (df + q - 1) / q)
