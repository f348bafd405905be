"""Ordinary least squares: subjects share one variance."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from rtlib._stats.design import Design, Partition, compares_subjects, members
from rtlib._stats.models.least_squares import NO_VARIANCE, Estimates, chunks, dot, doubles
from rtlib._stats.relabel import Engine, in_parallel, relabellings
from rtlib._stats.result import Bools, Floats, Ints, Tail, toward_tail
from rtlib._stats.zscore import allow_for_holes, chi, chi_table, ratio_of_share

_CHUNK_VALUES = 4_000_000
_CACHED_VALUES = 100_000
# For the voxel maximum: so many voxels meet so many relabellings at a time.
_RUN, _ROWS = 128, 2560


def pooled_fit(data: np.ndarray, design: Design) -> Estimates:
    """One subject at a time, so that memory does not grow with their number."""
    partition = Partition(design)
    basis = partition.basis
    # Every design spans a constant, so this shift changes no residual. It keeps the sums of
    # squares from cancelling when the mean dwarfs the spread.
    origin = np.array(data[0], dtype=np.float64)
    projections, squares = np.zeros((basis.shape[1], len(origin))), np.zeros(len(origin))
    for values, weights in zip(data, basis, strict=True):
        shifted = values - origin
        for projection, weight in zip(projections, weights, strict=True):
            projection += weight * shifted
        squares += shifted * shifted
    residual = squares - np.square(projections).sum(axis=0)
    varies = residual > NO_VARIANCE * squares
    variance = np.where(varies, residual, np.inf) / design.df
    if design.statistic == "F":
        explained = np.square(projections[: design.df_numerator]).mean(axis=0)
        return Estimates(explained / variance, design.df, varies)
    tested = projections[0] + (0 if compares_subjects(design) else basis[:, 0].sum() * origin)
    effect = tested / float(np.linalg.norm(partition.unique))
    return Estimates(tested / np.sqrt(variance), design.df, varies, effect)


class _PooledEngine(Engine):
    """Projects each element's residuals, scaled to length 1, on the relabelled design."""

    def __init__(self, data: np.ndarray, design: Design, count: int, seed: int) -> None:
        super().__init__(design, relabellings(design, count, seed), data.shape[1])
        nuisance = self._partition.nuisance
        self._data = data
        self._chunks = list(chunks(data.shape[1], len(data), _CHUNK_VALUES))
        self._fitted = np.empty((nuisance.shape[1], data.shape[1]))
        self._lengths = np.empty(data.shape[1])
        for chunk in self._chunks:
            values = doubles(data, chunk)
            self._fitted[:, chunk] = nuisance.T @ values
            residuals = values - nuisance @ self._fitted[:, chunk]
            length = np.sqrt(np.einsum("sv,sv->v", residuals, residuals))
            # A voxel with no variance has no t: zeros keep it out of every maximum.
            varies = (np.ptp(values, axis=0) > 0) & (length > 0)
            self._lengths[chunk] = np.where(varies, length, np.inf)
        # Shuffled residuals stay orthogonal to the intercept and the sites, which come first.
        unmoved = len(members(design.sites, len(data)))
        self._covariates = nuisance.T[0 if self.relabellings.flips else unmoved :]

    def null_distribution(self, summarise: Callable[[Floats], Floats], threads: int) -> Floats:
        # Before the threads start, or each might make a copy of its own.
        _ = self._residuals
        return super().null_distribution(summarise, threads)

    @cached_property
    def _residuals(self) -> Floats:
        residuals = np.empty(self._data.shape)
        for chunk in self._chunks:
            residuals[:, chunk] = self._residuals_at(chunk)
        return residuals

    def _residuals_at(self, voxels: Ints | slice) -> Floats:
        residuals = self._data[:, voxels] - self._partition.nuisance @ self._fitted[:, voxels]
        residuals /= self._lengths[voxels]
        return residuals

    def _explained(self, rows: np.ndarray) -> Iterator[tuple[slice, Floats, Floats | float]]:
        """Runs of elements, with the projections on the relabelled tested columns, and the share
        of the squares that the relabelled covariates leave.

        The runs fit the cache. For whole maps, each covariate would cost more than the test.
        """
        columns, q = [*self._partition.directions, *self._covariates], self._design.n_tested
        moved = np.concatenate([self._moved(column, rows) for column in columns])
        for chunk in chunks(len(self._lengths), len(moved), _CACHED_VALUES):
            projections = (moved @ self._residuals[:, chunk]).reshape(len(columns), len(rows), -1)
            left: Floats | float = 1
            if len(self._covariates):
                left = np.maximum(1 - dot(projections[q:], projections[q:]), 1e-15)
            yield chunk, projections[:q], left


class PooledTEngine(_PooledEngine):
    """The score is the partial correlation r."""

    def __init__(self, data: np.ndarray, design: Design, count: int, seed: int) -> None:
        super().__init__(data, design, count, seed)
        self.df = design.df
        self._tested = self._partition.directions[0]

    def scores(self, rows: np.ndarray) -> Floats:
        if not len(self._covariates):
            return self._moved(self._tested, rows) @ self._residuals
        r = np.empty((len(rows), len(self._lengths)))
        for chunk, tested, left in self._explained(rows):
            np.divide(tested[0], np.sqrt(left), out=r[:, chunk])
        return r

    def to_t(self, scores: Floats) -> Floats:
        return scores * np.sqrt(self.df / np.maximum(1 - scores * scores, 1e-15))

    def to_score(self, t: Floats) -> Floats:
        return t / np.sqrt(self.df + t * t)

    def null_maxima(self, tail: Tail, threads: int) -> Floats:
        """The most extreme r of every relabelled map.

        Voxels are taken in runs, from those whose r can be largest, and a relabelling is done once
        no later voxel can beat its best. Single precision, at twice the speed, finds the runs
        that can hold the maximum. Their r is then computed exactly. Dividing by the covariates'
        term would void both bounds.
        """
        if len(self._covariates):
            return super().null_maxima(tail, threads)
        reach = np.concatenate([self._largest_r(self._residuals_at(run)) for run in self._chunks])
        order = np.argsort(-reach, kind="stable")
        runs = [order[start : start + _RUN] for start in range(0, len(order), _RUN)]
        rough = [self._residuals_at(run).T.astype(np.float32, order="C") for run in runs]
        slack = 2 * (len(self._tested) + 2) * np.finfo(np.float32).eps

        def maxima(rows: np.ndarray) -> Floats:
            moved = self._moved(self._tested, rows)
            single, unfinished = moved.T.astype(np.float32, order="C"), np.arange(len(rows))
            by_run = np.full((len(runs), len(rows)), -np.inf, np.float32)
            best = by_run[0].copy()
            for index, run in enumerate(runs):
                if (done := best[unfinished] > reach[run[0]] + slack).any():
                    unfinished, single = unfinished[~done], single.compress(~done, axis=1)
                r = rough[index] @ single
                r = np.abs(r, out=r) if tail == "both" else toward_tail(r, tail)
                by_run[index, unfinished] = r.max(axis=0)
                np.maximum(best, by_run[index], out=best)
            exact, close = np.full(len(rows), -np.inf), by_run >= best - slack
            for run, near in zip(runs, close, strict=True):
                if near.any():
                    r = toward_tail(moved[near] @ self._residuals_at(run), tail)
                    exact[near] = np.maximum(exact[near], r.max(axis=1))
            return exact

        rows = self.relabellings.rows
        blocks = [rows[start : start + _ROWS] for start in range(0, len(rows), _ROWS)]
        return np.concatenate(in_parallel(maxima, blocks, len(blocks), threads, "Permutations"))

    def _largest_r(self, residuals: Floats) -> Floats:
        """For each voxel, the largest |r| that any relabelling could give."""
        if self.relabellings.flips:
            return np.abs(self._tested) @ np.abs(residuals)
        rising, weights = np.sort(residuals, axis=0), np.sort(self._tested)
        return np.maximum(weights @ rising, -weights[::-1] @ rising)


class MeanWithHolesEngine(PooledTEngine):
    """The plain mean of data with 0 in the holes, where `counts` subjects are present.

    No flip moves a hole, so the test stays exact.
    """

    def __init__(
        self, data: np.ndarray, design: Design, counts: Ints, varies: Bools, count: int, seed: int
    ) -> None:
        super().__init__(data, design, count, seed)
        self._lengths[~varies] = np.inf
        self._counts = np.where(varies, counts, len(data))

    def scores(self, rows: np.ndarray) -> Floats:
        r = super().scores(rows)
        allow_for_holes(r, self._counts, len(self._data))
        return r

    def null_maxima(self, tail: Tail, threads: int) -> Floats:
        return Engine.null_maxima(self, tail, threads)


class PooledFEngine(_PooledEngine):
    """The score is the z of F."""

    def scores(self, rows: np.ndarray) -> Floats:
        q, df = self._design.df_numerator, self._design.df
        z = np.empty((len(rows), len(self._lengths)))
        for chunk, tested, left in self._explained(rows):
            z[:, chunk] = chi_table(q, df).z(chi(ratio_of_share(dot(tested, tested) / left), q, df))
        z[:, np.isinf(self._lengths)] = 0
        return z
