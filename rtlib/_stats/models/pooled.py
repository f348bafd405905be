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
# For the voxel maximum: voxels at a time, and about the fewest relabellings that share a bound.
_RUN, _ROWS = 1024, 256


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

        Relabellings that agree on the first subjects' signs share a bound on each voxel's r, which
        leaves few voxels to compute exactly. Dividing by the covariates' term would void it.
        """
        if len(self._covariates):
            return super().null_maxima(tail, threads)
        rows, n = self.relabellings.rows, len(self._tested)
        shared = min((len(rows) // _ROWS).bit_length(), n) if self.relabellings.flips else 0
        rough, rest = np.empty((len(self._lengths), n), np.float32), np.empty(len(self._lengths))
        for chunk in self._chunks:
            residuals = self._residuals_at(chunk)
            rough[chunk], rest[chunk] = residuals.T, self._largest_sum(residuals, shared)
        first = rough[:, :shared].T.copy()

        def maxima(block: Ints) -> Floats:
            moved = self._moved(self._tested, rows[block])
            single = moved.astype(np.float32)
            bound = np.abs(single[0, :shared] @ first) + rest.astype(np.float32)
            voxels = _contenders(single, rough, bound, tail)
            # Voxels with no variance all tie at 0, so there may be many.
            parts = (voxels[chunk] for chunk in chunks(len(voxels), len(block), _CHUNK_VALUES))
            exact = (moved @ np.asfortranarray(self._residuals_at(part)) for part in parts)
            return np.max([toward_tail(r, tail).max(axis=1) for r in exact], axis=0)

        blocks = _agreeing(rows, shared)
        each = in_parallel(maxima, blocks, len(blocks), threads, "Permutations")
        return np.concatenate(each)[np.argsort(np.concatenate(blocks))]

    def _largest_sum(self, residuals: Floats, start: int) -> Floats:
        """For each voxel, the most that the subjects from `start` on can add to |r|."""
        if self.relabellings.flips:
            return np.abs(self._tested[start:]) @ np.abs(residuals[start:])
        rising, weights = np.sort(residuals, axis=0), np.sort(self._tested)
        return np.maximum(weights @ rising, -weights[::-1] @ rising)


def _agreeing(rows: np.ndarray, count: int) -> list[Ints]:
    """Blocks of relabellings whose first `count` signs are the same, or all opposite."""
    pattern = (rows[:, :count] != rows[:, :1]) @ (1 << np.arange(count))
    alike = (np.flatnonzero(pattern == one) for one in np.unique(pattern))
    return [block for one in alike for block in np.array_split(one, len(one) // _RUN + 1)]


def _contenders(moved: np.ndarray, residuals: np.ndarray, bound: np.ndarray, tail: Tail) -> Ints:
    """The voxels that may hold a maximum of `moved @ residuals.T`, found in single precision.

    Each relabelling meets the voxels from the highest bound down, until none can beat its best.
    """
    rounding = 2 * (moved.shape[1] + 2) * np.finfo(np.float32).eps
    order, best, found = np.argsort(-bound), np.full(len(moved), -np.inf, np.float32), []
    for run in (order[start : start + _RUN] for start in range(0, len(order), _RUN)):
        if not len(going := np.flatnonzero(best <= bound[run[0]] + rounding)):
            break
        r = moved[going] @ residuals.take(run, axis=0).T
        r = np.abs(r, out=r) if tail == "both" else toward_tail(r, tail)
        top = r.max(axis=1)
        near = top >= best[going] - rounding
        found.append(run[(r[near] >= top[near, None] - rounding).any(axis=0)])
        best[going] = np.maximum(best[going], top)
    return np.concatenate(found)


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
