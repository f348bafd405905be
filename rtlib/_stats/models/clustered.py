"""Rows that are clustered, by family or by person: least squares with a sandwich variance."""

from collections.abc import Iterator

import numpy as np

from rtlib._stats.design import Partition, clustered_columns
from rtlib._stats.models.least_squares import NO_VARIANCE, Estimates, chunks, dot, pivots, times
from rtlib._stats.models.rows import FIT_VALUES, WeightedRows, absent
from rtlib._stats.models.sandwich import Sandwich, wald_statistic
from rtlib._stats.relabel import Engine, relabellings
from rtlib._stats.result import Floats, Ints
from rtlib._stats.zscore import equivalent_t, quick_f_to_z


class _Sandwiches:
    """The sandwich at any elements. Those whose rows all weigh the same share one."""

    def __init__(self, rows: WeightedRows) -> None:
        self._rows, self._columns = rows, clustered_columns(rows.design)
        self.shared = Sandwich(*self._columns)

    def runs(self) -> Iterator[Ints]:
        """The elements that vary, with those that share a sandwich kept apart from the rest."""
        rows = self._rows
        partial = np.zeros(len(rows.varies), dtype=bool)
        if rows.has_holes:
            for chunk in chunks(len(partial), len(rows.data), FIT_VALUES):
                partial[chunk] = absent(rows.data[..., chunk]).any(axis=0)
        for kind in (~partial, partial):
            elements = np.flatnonzero(kind & rows.varies)
            yield from (elements[chunk] for chunk in chunks(len(elements), len(rows.data)))

    def at(self, elements: Ints, adjusted: np.ndarray | None = None) -> tuple[Floats, Sandwich]:
        """The values, with a row for each condition, and their sandwich."""
        values, weights = self._rows.at(elements)
        values = values.reshape(-1, len(elements))
        if weights is None:
            return values, self.shared
        weights = np.repeat(weights, self._rows.design.n_conditions, axis=0)
        return values, Sandwich(*self._columns, weights, adjusted)


def clustered_fit(rows: WeightedRows) -> Estimates:
    design, sandwiches, varies = rows.design, _Sandwiches(rows), rows.varies.copy()
    q, estimable = design.df_numerator, np.ones(len(varies), dtype=bool)
    statistic, effect = np.zeros((2, len(varies)))
    df = np.full(len(varies), sandwiches.shared.df[0])
    for elements in sandwiches.runs():
        values, sandwich = sandwiches.at(elements)
        scaled = sandwich.scaled(values)
        tested = np.array([dot(column, scaled) for column in sandwich.basis[:q]])
        residuals = sandwich.residuals(scaled)
        scores = sandwich.cluster_scores(residuals)
        covariance = np.einsum("sgv,tgv->stv", scores, scores)
        # The second term is for residuals that are themselves only the rounding of the values.
        least = NO_VARIANCE * np.square(residuals).mean(axis=0) + 1e-28 * dot(scaled, scaled)
        least += np.finfo(np.float64).tiny
        np.einsum("ssv->sv", covariance)[:] += least
        estimable[elements] = sandwich.estimable
        varies[elements] = sandwich.estimable & (pivots(covariance.copy()) > 10 * least).all(axis=0)
        covariance[..., ~varies[elements]] = np.eye(q)[..., None]
        statistic[elements] = wald_statistic(tested, covariance, sandwich.df)
        effect[elements], df[elements] = tested[0] / sandwich.lengths[0], sandwich.df
    return Estimates(
        np.where(varies, statistic, 0),
        df if rows.weighted else float(sandwiches.shared.df[0]),
        varies,
        effect / np.linalg.norm(Partition(design).unique) if q == 1 else None,
        estimable,
    )


class ClusteredEngine(Engine):
    """Gives each cluster's residuals under the null model one sign, and refits the sandwich.

    Mixed effects hold the weights fixed, at the τ² of the null model. The score is t, at the
    degrees of freedom of unweighted rows, or the z of F.
    """

    def __init__(self, rows: WeightedRows, count: int, seed: int) -> None:
        design = rows.design
        assert design.clusters is not None
        super().__init__(design, relabellings(design, count, seed), len(rows.varies))
        self._sandwiches = _Sandwiches(rows.weighted_for(self._partition.nuisance, cycles=2))
        self._n_elements = len(rows.varies)
        self._first_rows = np.unique(design.clusters, return_index=True)[1]
        self._shared_df = float(self._sandwiches.shared.df[0])
        if design.statistic == "t":
            self.df = self._shared_df
        self._runs = []
        for elements in self._sandwiches.runs():
            sandwich = self._sandwiches.at(elements)[1]
            self._runs.append((elements, sandwich.adjusted.astype(np.float32), sandwich.df))

    def scores(self, rows: np.ndarray) -> Floats:
        q, signs = self._design.df_numerator, rows[:, self._first_rows].astype(np.float64)
        scores = np.zeros((len(rows), self._n_elements))
        for elements, adjusted, df in self._runs:
            values, sandwich = self._sandwiches.at(elements, adjusted)
            found = wald_statistic(*_flipped(sandwich, values, signs), df)
            if q > 1:
                found = quick_f_to_z(found, q, df, self._shared_df)
            elif sandwich is not self._sandwiches.shared:
                found = equivalent_t(found, df, self._shared_df)
            scores[:, elements] = found
        return scores


def _flipped(sandwich: Sandwich, values: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """The tested coefficients and their covariance, for each row of clusters' signs.

    A cluster's score is its sign times that of the null model, less its `shifts` times the
    coefficients. Multiplied out, every sum over clusters is one matrix product.
    """
    q = sandwich.q
    residuals = sandwich.residuals(sandwich.scaled(values), first_column=q)
    coefficients = signs @ sandwich.clusters.sums(sandwich.basis * residuals)
    null_scores = sandwich.cluster_scores(residuals)
    products = sandwich.shift_products
    linear = times(products.reshape(-1, *products.shape[3:]), coefficients)
    linear = linear.reshape(q, q, *coefficients.shape)
    linear -= signs @ (2 * null_scores[:, None, None] * sandwich.shifts)
    covariance = np.einsum("stimv,imv->stmv", linear, coefficients)
    if q > 1:
        covariance = (covariance + covariance.swapaxes(0, 1)) / 2
    unmoved = np.einsum("sgv,tgv->stv", null_scores, null_scores)
    # The terms cancel where t is huge, and must not leave less than their rounding error.
    np.einsum("ssv->sv", unmoved)[:] += NO_VARIANCE * np.trace(unmoved) + 1e-300
    covariance += unmoved[:, :, None]
    return coefficients[:q], covariance
