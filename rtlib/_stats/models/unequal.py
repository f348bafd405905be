"""Subjects who differ in variance: Welch's test for groups, mixed effects, or both.

Each is a Wald test of a least-squares estimate, which mixed effects weight by 1 / (v + τ²). With
several variance groups, the degrees of freedom are Welch and Satterthwaite's, in the form that
Johansen (1980) gave them for any number of tested columns.
"""

import numpy as np

from rtlib._stats.design import Design, Partition, compares_subjects, variance_groups
from rtlib._stats.models.algebra import (
    NO_VARIANCE,
    Estimates,
    chunks,
    dot,
    doubles,
    inverse,
    outer_products,
    times,
)
from rtlib._stats.models.pooled import pooled_fit
from rtlib._stats.models.quick_z import chi, chi_table
from rtlib._stats.models.reml import between_variances
from rtlib._stats.relabel import Engine, relabellings
from rtlib._stats.result import Bools, Floats, Ints

# A first-level variance this far below another subject's counts as 0.
_WIDEST_RANGE = 1e-10
_FIT_VALUES = 100_000


class WeightedFit:
    """Least squares on the columns of `basis`, with weights for each subject and element."""

    def __init__(self, basis: Floats, groups: list[Ints], weights: Floats | None) -> None:
        self.basis, self.groups = basis, groups
        self.weights = np.ones((len(basis), 1)) if weights is None else weights
        self.grams = [outer_products(basis[group]) @ self.weights[group] for group in groups]
        self.covariance = inverse(np.sum(self.grams, axis=0))

    def coefficients(self, values: Floats) -> Floats:
        sums = self.basis.T @ (self.weights * values)
        return np.einsum("ij...,j...->i...", self.covariance, sums)

    def widened(self, residuals: Floats) -> Floats:
        """Residuals scaled back to the variance of the errors, which fitting shrinks."""
        spans = np.tensordot(outer_products(self.basis), self.covariance, ((0, 1),) * 2)
        free = 1 - self.weights * spans
        return residuals / np.sqrt(np.where(free > 1e-9, free, np.inf))


class _Wald:
    """The test that the first `q` coefficients of a fit are 0."""

    def __init__(self, fit: WeightedFit, q: int) -> None:
        self._q, tested = q, fit.covariance[:q]
        # What each group adds to the covariance of the tested coefficients, at a scale of 1.
        self._parts = [
            np.einsum("ikv,jkv->ijv", np.einsum("ijv,jkv->ikv", tested, gram), tested)[:, :, None]
            for gram in fit.grams
        ]
        self.group_dfs = [
            len(group) - (fit.covariance * gram).sum(axis=(0, 1))
            for group, gram in zip(fit.groups, fit.grams, strict=True)
        ]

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


def _chunk_of(
    data: np.ndarray, variances: np.ndarray, varies: Bools, chunk: slice
) -> tuple[Floats, Floats]:
    """Values and positive first-level variances, with harmless ones where there is no test."""
    values = np.where(varies[chunk], doubles(data, chunk), 0)
    least = values.var(axis=0) * (_WIDEST_RANGE / 10)
    return values, np.where(varies[chunk], np.maximum(variances[:, chunk], least), 1)


def _mixed_weights(variances: Floats, between: Floats, design: Design) -> Floats:
    return 1 / (variances + (between if design.equal_var else between[design.membership]))


def unequal_fit(data: np.ndarray, design: Design, variances: np.ndarray | None) -> Estimates:
    partition, groups = Partition(design), variance_groups(design)
    basis, varies = partition.basis, pooled_fit(data, design).varies
    statistic, df, effect = np.empty((3, len(varies)))
    between = np.empty((len(groups), len(varies)))
    for chunk in chunks(len(varies), len(data), _FIT_VALUES):
        if variances is None:
            values, weights = doubles(data, chunk), None
        else:
            given = doubles(variances, chunk)
            varies[chunk] &= given.min(axis=0) >= _WIDEST_RANGE * given.max(axis=0)
            values, first_level = _chunk_of(data, variances, varies, chunk)
            between[:, chunk] = between_variances(values, first_level, basis, groups)
            weights = _mixed_weights(first_level, between[:, chunk], design)
        if compares_subjects(design):
            values = values - values[0]
        fit = WeightedFit(basis, groups, weights)
        wald, coefficients = _Wald(fit, design.df_numerator), fit.coefficients(values)
        scales = np.ones((len(groups), values.shape[1]))
        if variances is None:
            residuals = values - basis @ coefficients
            squares = np.array([dot(residuals[group], residuals[group]) for group in groups])
            least = NO_VARIANCE * squares.sum(axis=0)
            # Two constant groups would differ with infinite certainty.
            varies[chunk] &= (squares <= least).sum(axis=0) < 2
            scales = np.where(varies[chunk], np.maximum(squares, least) / wald.group_dfs, 1)
        statistic[chunk], df[chunk] = wald.test(coefficients[:, None], list(scales))
        effect[chunk] = coefficients[0] / np.linalg.norm(partition.unique)
    return Estimates(
        np.where(varies, statistic, 0),
        design.df if design.equal_var else df,
        varies,
        effect if design.statistic == "t" else None,
        None if variances is None else between[0] if design.equal_var else between,
    )


def standardised_residuals(
    data: np.ndarray, design: Design, mixed: tuple[np.ndarray, Floats, Bools] | None, chunk: slice
) -> tuple[Floats, Floats]:
    """The full model's residuals, widened to the variance of the errors, and their weights.

    `mixed` holds the first-level variances, τ², and where there is a test.
    """
    values, weights = doubles(data, chunk), None
    if mixed is not None:
        variances, between, varies = mixed
        values, first_level = _chunk_of(data, variances, varies, chunk)
        weights = _mixed_weights(first_level, between[..., chunk], design)
    basis = Partition(design).basis
    model = WeightedFit(basis, variance_groups(design), weights)
    values = values - values[0]
    return model.widened(values - basis @ model.coefficients(values)), model.weights


class UnequalEngine(Engine):
    """Flips the signs of the null model's residuals, so each subject keeps its own variance.

    Mixed effects hold the weights fixed, at the τ² of the null model. For a mean no flip changes
    that τ², so the test is exact. Each flip estimates every group's scale afresh, and never below
    what the first level alone would give. With equal first-level variances that equals a refit.

    The score is t where its df is fixed, and otherwise z.
    """

    def __init__(
        self,
        data: np.ndarray,
        design: Design,
        variances: np.ndarray | None,
        varies: Bools,
        count: int,
        seed: int,
    ) -> None:
        used = relabellings(design, count, seed, mixed=variances is not None)
        super().__init__(design, used, len(varies))
        if design.equal_var and design.statistic == "t":
            self.df = design.df
        self._data, self._variances, self._varies = data, variances, varies
        self._basis, self._groups = self._partition.basis, variance_groups(design)
        nuisance = self._partition.nuisance
        self._between = np.empty((len(self._groups), len(varies)))
        self._fitted = np.empty((nuisance.shape[1], len(varies)))
        for chunk in chunks(len(varies), len(data), _FIT_VALUES):
            values, weights = doubles(data, chunk), None
            if variances is not None:
                values, first_level = _chunk_of(data, variances, varies, chunk)
                # Fixed weights need not be the very best ones.
                between = between_variances(values, first_level, nuisance, self._groups, cycles=2)
                self._between[:, chunk] = between
                weights = _mixed_weights(first_level, between, design)
            null = WeightedFit(nuisance, self._groups, weights)
            self._fitted[:, chunk] = null.coefficients(values)

    def scores(self, rows: np.ndarray) -> Floats:
        # A mixed statistic depends on the residuals' size, and the null model's are too small.
        widen = self._variances is not None and bool(self._partition.nuisance.size)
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
        weights = first_level = None
        if self._variances is None:
            values = doubles(self._data, chunk)
        else:
            values, first_level = _chunk_of(self._data, self._variances, self._varies, chunk)
            weights = _mixed_weights(first_level, self._between[:, chunk], self._design)
        fit = WeightedFit(self._basis, self._groups, weights)
        wald = _Wald(fit, self._design.df_numerator)
        residuals = values - self._partition.nuisance @ self._fitted[:, chunk]
        if widen:
            null = WeightedFit(self._partition.nuisance, self._groups, weights)
            residuals = null.widened(residuals)
        weighted = residuals if weights is None else weights * residuals
        sums = [
            (columns @ weighted[group]).reshape(-1, n_maps, values.shape[1])
            for columns, group in zip(moved, self._groups, strict=True)
        ]
        coefficients = times(fit.covariance, sum(sums[1:], sums[0]))
        squares = weighted * residuals
        least = np.where(self._varies[chunk], NO_VARIANCE * squares.mean(axis=0), 1)
        scales = []
        for group, gram, part, df in zip(
            self._groups, fit.grams, sums, wald.group_dfs, strict=True
        ):
            if len(sums) == 1:
                explained = dot(coefficients, part)
            else:
                explained = dot(coefficients, 2 * part - times(gram, coefficients))
            if weights is not None and first_level is not None:
                in_group = weights[group]
                least = dot(in_group, in_group * first_level[group]) / in_group.sum(axis=0)
            scales.append(np.maximum((squares[group].sum(axis=0) - explained) / df, least))
        return wald.test(coefficients, scales)

    def _to_scores(self, values: Floats, df: Floats) -> Floats:
        q = self._design.df_numerator
        if q > 1:
            ratio = np.maximum(values, 0) * (q / df)
            return chi_table(q, self._design.df).z(chi(ratio, q, df))
        if self._design.equal_var:
            return values
        # A group may have less than one degree of freedom, where chi fails.
        df = np.maximum(df, 1)
        return np.copysign(chi(values * values / df, 1, df), values)
