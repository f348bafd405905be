"""Subjects who differ in weight: Welch's test for groups, mixed effects and missing values.

Each is a Wald test of a weighted least-squares estimate. With several variance groups, the degrees
of freedom are Welch and Satterthwaite's, in the form that Johansen (1980) gave them for any number
of tested columns.
"""

import numpy as np

from rtlib._stats.design import Partition, compares_subjects, variance_groups
from rtlib._stats.models.least_squares import (
    NO_VARIANCE,
    Estimates,
    WeightedFit,
    chunks,
    dot,
    inverse,
    times,
)
from rtlib._stats.models.rows import FIT_VALUES, WeightedRows
from rtlib._stats.relabel import Engine, relabellings
from rtlib._stats.result import Floats
from rtlib._stats.zscore import chi, equivalent_t, quick_f_to_z


class _Wald:
    """The test that the first `q` coefficients of a fit are 0."""

    def __init__(self, fit: WeightedFit, q: int) -> None:
        self._q, tested = q, fit.covariance[:q]
        # What each group adds to the covariance of the tested coefficients, at a scale of 1.
        self._parts = [
            np.einsum("ikv,jkv->ijv", np.einsum("ijv,jkv->ikv", tested, gram), tested)[:, :, None]
            for gram in fit.grams
        ]
        self.group_dfs = fit.group_dfs

    def test(self, coefficients: Floats, scales: list[Floats]) -> tuple[Floats, Floats]:
        """t or F, and its df, for coefficients × maps × elements.

        A group's variances are its scale over its weights.
        """
        q, tested = self._q, coefficients[: self._q]
        parts = [part * scale for part, scale in zip(self._parts, scales, strict=True)]
        precision = inverse(sum(parts[1:], parts[0]))
        if q == 1:
            values = tested[0] * np.sqrt(precision[0, 0])
        else:
            values = dot(tested, np.einsum("ij...,j...->i...", precision, tested)) / q
        if len(parts) == 1:
            return values, self.group_dfs[0]
        doubt = sum(
            _squared_share(precision, part) / df
            for part, df in zip(parts, self.group_dfs, strict=True)
        )
        if q > 1:
            values /= 1 + doubt * (2 * (q - 1) / (q * (q + 2)))
        return values, np.divide(q * (q + 2) / 3, doubt)


def _squared_share(precision: Floats, part: Floats) -> Floats:
    """Half of tr(M)² + tr(M²), where M is a group's share of the covariance."""
    if len(part) == 1:
        return np.square(precision[0, 0] * part[0, 0])
    share = np.einsum("ij...,jk...->ik...", precision, part)
    return (np.square(np.trace(share)) + np.einsum("ij...,ji...->...", share, share)) / 2


def unequal_fit(rows: WeightedRows) -> Estimates:
    design, varies = rows.design, rows.varies.copy()
    partition, groups = Partition(design), variance_groups(design)
    basis = partition.basis
    statistic, df, effect = np.empty((3, len(varies)))
    for chunk in chunks(len(varies), design.n_subjects, FIT_VALUES):
        values, weights = rows.at(chunk)
        if compares_subjects(design):
            values = values - values[0]
        fit = WeightedFit(basis, weights, groups)
        wald, coefficients = _Wald(fit, design.df_numerator), fit.coefficients(values)
        scales = np.ones((len(groups), values.shape[1]))
        if rows.variances is None:
            residuals = fit.residuals(values)
            squares = np.array([dot(residuals[group], residuals[group]) for group in groups])
            least = NO_VARIANCE * squares.sum(axis=0)
            # Two constant groups would differ with infinite certainty.
            varies[chunk] &= (squares <= least).sum(axis=0) < 2
            scales = np.where(varies[chunk], np.maximum(squares, least) / wald.group_dfs, 1)
        statistic[chunk], df[chunk] = wald.test(coefficients[:, None], list(scales))
        effect[chunk] = coefficients[0] / np.linalg.norm(partition.unique)
    return Estimates(
        np.where(varies, statistic, 0),
        df if not design.equal_var else np.rint(df) if rows.has_holes else design.df,
        varies,
        effect if design.statistic == "t" else None,
    )


class UnequalEngine(Engine):
    """Flips the signs of the null model's residuals, so each subject keeps its own variance.

    Mixed effects hold the weights fixed, at the τ² of the null model. For a mean no flip changes
    that τ², so the test is exact. Each flip estimates every group's scale afresh, and never below
    what the first level alone would give. With equal first-level variances that equals a refit.

    The score is z for F and for Welch's t. Otherwise it is t, at the df of complete data.
    """

    def __init__(self, rows: WeightedRows, count: int, seed: int) -> None:
        design, varies = rows.design, rows.varies
        super().__init__(design, relabellings(design, count, seed, rows.weighted), len(varies))
        if design.equal_var and design.statistic == "t":
            self.df = design.df
        self._basis, self._groups = self._partition.basis, variance_groups(design)
        nuisance = self._partition.nuisance
        # Fixed weights need not be the very best ones.
        self._rows, self._varies = rows.weighted_for(nuisance, cycles=2), varies
        self._fitted = np.empty((nuisance.shape[1], len(varies)))
        for chunk in chunks(len(varies), design.n_subjects, FIT_VALUES):
            values, weights = self._rows.at(chunk)
            self._fitted[:, chunk] = WeightedFit(nuisance, weights).coefficients(values)

    def scores(self, rows: np.ndarray) -> Floats:
        # A mixed statistic depends on the residuals' size, and the null model's are too small.
        widen = self._rows.variances is not None and bool(self._partition.nuisance.size)
        scores = self._scores(rows, widen)
        if widen and (unmoved := np.ptp(rows, axis=1) == 0).any():
            scores[unmoved] = self._scores(rows[unmoved], widen=False)
        return scores

    def _scores(self, rows: np.ndarray, widen: bool) -> Floats:
        flipped = self._basis.T[:, None] * rows
        moved = [flipped[..., group].reshape(-1, len(group)) for group in self._groups]
        scores = np.empty((len(rows), len(self._varies)))
        for chunk in chunks(scores.shape[1], max(rows.shape)):
            scores[:, chunk] = self._to_scores(*self._statistic(moved, len(rows), chunk, widen))
        scores[:, ~self._varies] = 0
        return scores

    def _statistic(
        self, moved: list[Floats], n_maps: int, chunk: slice, widen: bool
    ) -> tuple[Floats, Floats]:
        values, weights = self._rows.at(chunk)
        fit = WeightedFit(self._basis, weights, self._groups)
        wald = _Wald(fit, self._design.df_numerator)
        residuals = values - self._partition.nuisance @ self._fitted[:, chunk]
        if widen:
            residuals = WeightedFit(self._partition.nuisance, weights).widened(residuals)
        weighted = residuals if weights is None else weights * residuals
        sums = [
            (columns @ weighted[group]).reshape(-1, n_maps, values.shape[1])
            for columns, group in zip(moved, self._groups, strict=True)
        ]
        coefficients = times(fit.covariance, sum(sums[1:], sums[0]))
        squares = weighted * residuals
        least = np.where(self._varies[chunk], NO_VARIANCE * squares.mean(axis=0), 1)
        scales = []
        for k, (group, gram, part) in enumerate(zip(self._groups, fit.grams, sums, strict=True)):
            if len(sums) == 1:
                explained = dot(coefficients, part)
            else:
                explained = dot(coefficients, 2 * part - times(gram, coefficients))
            if weights is not None and self._rows.between is not None:
                # The first level's share of v + τ², averaged with the weights.
                shares = self._rows.between[k, chunk] * dot(weights[group], weights[group])
                least = np.maximum(1 - shares / weights[group].sum(axis=0), NO_VARIANCE)
            left = squares[group].sum(axis=0) - explained
            scales.append(np.maximum(left / wald.group_dfs[k], least))
        return wald.test(coefficients, scales)

    def _to_scores(self, values: Floats, df: Floats) -> Floats:
        q = self._design.df_numerator
        if q > 1:
            return quick_f_to_z(values, q, df, self._design.df)
        if self._design.equal_var:
            return equivalent_t(values, df, self.df) if self._rows.has_holes else values
        # A group may have less than one degree of freedom, where chi fails.
        df = np.maximum(df, 1)
        return np.copysign(chi(values * values / df, 1, df), values)
