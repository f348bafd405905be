"""The rows of a model at each element: which are present, and what each weighs."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rtlib._stats.design import MIN_DF, MIN_GROUP_DF, Design, Partition, variance_groups
from rtlib._stats.models.least_squares import (
    NO_VARIANCE,
    Elements,
    WeightedFit,
    chunks,
    dot,
    doubles,
)
from rtlib._stats.models.reml import between_variances
from rtlib._stats.result import Bools, Floats, Ints

FIT_VALUES = 100_000
# A first-level variance this far below another subject's counts as 0.
_WIDEST_RANGE = 1e-10


def absent(values: np.ndarray) -> Bools:
    """Rows × elements. A row that lacks one condition lacks the element."""
    return np.isnan(values if values.ndim == 2 else values.sum(axis=1))


def contrasts_of(values: Floats, design: Design) -> Floats:
    """From subjects × conditions × elements to contrasts × subjects × elements."""
    assert design.contrasts is not None
    return np.ascontiguousarray((design.contrasts.T @ values).swapaxes(0, 1))


def _presence(missing: Bools) -> Floats:
    return (~missing).astype(np.float64)


def _zeroed(values: Floats, unused: Bools) -> Floats:
    return np.where(unused if values.ndim == 2 else unused[:, None], 0, values)


@dataclass(frozen=True, eq=False)
class WeightedRows:
    """Values with their weights: 0 for a missing one, and 1 / (v + τ²) under mixed effects.

    Elements outside `varies` get harmless values. `between` is τ², variance groups × elements.
    """

    data: np.ndarray
    design: Design
    variances: np.ndarray | None
    varies: Bools
    has_holes: bool
    between: Floats | None = None

    @property
    def weighted(self) -> bool:
        return self.has_holes or self.variances is not None

    def at(self, elements: Elements) -> tuple[Floats, Floats | None]:
        """The values, and the weights unless all are 1."""
        if not self.weighted:
            return doubles(self.data, elements), None
        if self.between is None:
            values, missing = self._values(elements)
            return values, _presence(missing) if missing.any() else None
        values, first_level = self._with_variances(elements)
        between = self.between[:, elements]
        first_level += between if self.design.equal_var else between[self.design.membership]
        return values, 1 / first_level

    def weighted_for(self, columns: Floats, cycles: int = 6) -> Self:
        """With the τ² of the model that has these orthonormal columns."""
        if self.variances is None:
            return self
        groups = variance_groups(self.design)
        parts = [
            between_variances(*self._with_variances(chunk), columns, groups, cycles)
            for chunk in chunks(len(self.varies), len(self.data), FIT_VALUES)
        ]
        return replace(self, between=np.hstack(parts))

    def _values(self, elements: Elements) -> tuple[Floats, Bools]:
        values, varies = doubles(self.data, elements), self.varies[elements]
        missing = absent(values) if self.has_holes else np.zeros((1, 1), dtype=bool)
        return _zeroed(values, missing | ~varies), missing & varies

    def _with_variances(self, elements: Elements) -> tuple[Floats, Floats]:
        """The values, and positive first-level variances. A missing value's is infinite."""
        assert self.variances is not None
        values, missing = self._values(elements)
        least = values.var(axis=0) * (_WIDEST_RANGE / 10)
        given = np.maximum(self.variances[:, elements], least)
        first_level = np.where(self.varies[elements], given, 1)
        np.copyto(first_level, np.inf, where=missing)
        return values, first_level


def has_usable_variances(data: np.ndarray, variances: np.ndarray) -> Bools:
    """False where only some of the subjects have a first-level variance of 0."""
    usable = np.empty(data.shape[1], dtype=bool)
    for chunk in chunks(len(usable), len(data), FIT_VALUES):
        given = np.where(np.isnan(data[:, chunk]), np.nan, doubles(variances, chunk))
        usable[chunk] = np.fmin.reduce(given) >= _WIDEST_RANGE * np.fmax.reduce(given)
    return usable


class Coverage(NamedTuple):
    """What the missing values leave at each element. The fields are those of `GroupFit`."""

    n: Ints
    estimable: Bools
    varies: Bools
    precision: Floats


def coverage(data: np.ndarray, design: Design) -> Coverage:
    partition = Partition(design)
    runs = chunks(data.shape[-1], len(data), FIT_VALUES)
    parts = [_coverage(doubles(data, chunk), design, partition) for chunk in runs]
    return Coverage(*map(np.concatenate, zip(*parts, strict=True)))


def _coverage(values: Floats, design: Design, partition: Partition) -> Coverage:
    missing = absent(values)
    fit = WeightedFit(partition.basis, _presence(missing), variance_groups(design))
    estimable = ~fit.lost[: len(partition.directions)].any(axis=0)
    spent = design.n_contrasts - 1
    estimable = estimable & (np.rint(sum(fit.group_dfs)) - spent >= MIN_DF)
    for count, df in zip(fit.counts, fit.group_dfs, strict=True):
        estimable &= (count > 1) & (df >= MIN_GROUP_DF)
    varies = estimable
    if values.ndim == 2:
        # Every design spans a constant, so this shift changes no residual.
        shifted = _zeroed(values - np.fmax.reduce(values), missing)
        residuals = fit.residuals(shifted)
        varies = estimable & (dot(residuals, residuals) > NO_VARIANCE * dot(shifted, shifted))
    present = ~missing
    if design.persons is not None:
        present = np.eye(design.n_people, dtype=np.float32)[design.persons].T @ present > 0
    precision = estimable * np.square(partition.unique).sum() / fit.covariance[0, 0]
    return Coverage(present.sum(axis=0), estimable, varies, precision)


def null_squares(data: np.ndarray, design: Design) -> Floats:
    """The sum of squares that the untested columns leave at each element. For conditions, that
    is over their tested contrasts."""
    partition, squares = Partition(design), np.empty(data.shape[-1])
    for chunk in chunks(len(squares), len(data)):
        values = doubles(data, chunk)
        missing = absent(values)
        values = _zeroed(values, missing)
        maps = values[None] if design.contrasts is None else contrasts_of(values, design)
        fit = WeightedFit(partition.nuisance, _presence(missing)) if missing.any() else partition
        squares[chunk] = sum(np.square(fit.residuals(one)).sum(axis=0) for one in maps)
    return squares
