"""The group model: the one place where it is fitted, relabelled and resampled."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtlib._errors import InputError
from rtlib._stats.design import Design, Partition, fitted_design, with_block_means
from rtlib._stats.models.algebra import Estimates, chunks, doubles
from rtlib._stats.models.bootstrap import resample
from rtlib._stats.models.pooled import PooledFEngine, PooledTEngine, pooled_fit
from rtlib._stats.models.repeated import RepeatedEngine, repeated_fit
from rtlib._stats.models.unequal import UnequalEngine, standardised_residuals, unequal_fit
from rtlib._stats.relabel import Engine, sign_flips
from rtlib._stats.result import Bools, Floats, Tail
from rtlib._stats.zscore import f_to_z, t_to_z

# A smaller F is rounding error.
_SMALLEST_F = 1e-16
# Of the variance that the usual flip leaves to the tested effect.
_LEAST_LEFT = 2 / 3


@dataclass(frozen=True, eq=False)
class GroupFit:
    """The group model at each voxel.

    Attributes
    ----------
    effect, t : array or None
        None for an F test.
    df : int or array
        Degrees of freedom, those of the denominator for F. With unequal variances, each voxel's.
    varies : boolean array
        False where there is no variance to test against. There t, F and z are 0.
    statistic : {"t", "F"}
    f : array or None
        None for a t test.
    df_numerator : int
    between_variance : array or None
        The between-subject variance of a mixed model. With unequal variances it has a row for
        each group, in the order of the design's `levels`.
    """

    effect: Floats | None
    t: Floats | None
    df: int | Floats
    varies: Bools
    statistic: Literal["t", "F"] = "t"
    f: Floats | None = None
    df_numerator: int = 1
    between_variance: Floats | None = None

    @cached_property
    def z(self) -> Floats:
        """The z of equal tail probability. For F that is the upper tail."""
        if self.t is not None:
            return t_to_z(self.t, self.df)
        assert self.f is not None
        z = f_to_z(np.maximum(self.f, _SMALLEST_F), self.df_numerator, self.df)
        return np.where(self.varies, z, 0)


@dataclass(frozen=True, eq=False)
class GroupModel:
    """Subjects' values under a design: what a method is given to fit and to relabel.

    `data` is subjects × elements, or subjects × conditions × elements, in single or double
    precision, and may be mapped from disk. `variances`, of the same shape, are first-level
    variances, and make the model mixed.
    """

    data: np.ndarray
    design: Design
    variances: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.variances is not None and self.design.kind == "repeated":
            raise InputError(
                "A within-subject F test cannot use first-level variances: those of the "
                "conditions do not give those of their differences. Leave the variances out, or "
                "test a first-level contrast of the conditions with its own variance."
            )

    @property
    def flips_own_values(self) -> bool:
        """Whether a relabelling only flips the signs of `data`, and the statistic is a plain t."""
        plain = self.variances is None and not self.design.covariates.size
        return plain and self.design.kind == "mean"

    @cached_property
    def _fitted_design(self) -> Design:
        return fitted_design(self.design, self.variances is not None)

    @property
    def _shares_variance(self) -> bool:
        return self.variances is None and self.design.equal_var

    @cached_property
    def fit(self) -> GroupFit:
        design, found = self._fitted_design, self._estimates()
        t, f = (found.values, None) if design.statistic == "t" else (None, found.values)
        return GroupFit(
            effect=found.effect,
            t=t,
            df=found.df,
            varies=found.varies,
            statistic=design.statistic,
            f=f,
            df_numerator=design.df_numerator,
            between_variance=found.between_variance,
        )

    def _estimates(self) -> Estimates:
        if self.design.kind == "repeated":
            return repeated_fit(self.data, self._fitted_design)
        if self._shares_variance:
            return pooled_fit(self.data, self._fitted_design)
        return unequal_fit(self.data, self._fitted_design, self.variances)

    def tested_tail(self, tail: Tail) -> Tail:
        """The tail in which this model's statistic is tested, when the user asks for `tail`."""
        return "positive" if self.design.statistic == "F" else tail

    def engine(self, count: int, seed: int) -> Engine:
        """The model's statistic under at most `count` relabellings."""
        data, design = self.data, self._fitted_design
        if design.kind == "repeated":
            return RepeatedEngine(data, design, self.fit.varies, count, seed)
        if self._shares_variance:
            pooled = PooledTEngine if design.statistic == "t" else PooledFEngine
            return pooled(data, design, count, seed)
        return UnequalEngine(data, design, self.variances, self.fit.varies, count, seed)

    def spread(self) -> Floats:
        """A measure of each element's variability that no relabelling changes."""
        partition, squares = Partition(self._fitted_design), np.empty(self.data.shape[-1])
        for chunk in chunks(len(squares), len(self.data), 100_000):
            values = doubles(self.data, chunk)
            maps = values[None] if values.ndim == 2 else values.swapaxes(0, 1) - values.mean(axis=1)
            squares[chunk] = np.square(partition.residuals(maps)).sum(axis=(0, 1))
        return squares

    def residuals(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Runs of elements, with the full model's residuals and the subjects' weights there.

        The residuals are widened to the variance of the errors, and free of large blocks' means.
        Conditions lie side by side, as if they were further elements.
        """
        design, flat = with_block_means(self.design), self.data.reshape(len(self.data), -1)
        mixed = None
        if self.variances is not None and self.fit.between_variance is not None:
            mixed = self.variances, self.fit.between_variance, self.fit.varies
        for chunk in chunks(flat.shape[1], len(flat), 1_000_000):
            yield chunk, *standardised_residuals(flat, design, mixed, chunk)

    def null_cohorts(self, count: int, seed: int) -> Iterator["GroupModel"]:
        """At most `count` cohorts like this one, but with no effect.

        They are the full model's residuals with their signs flipped. Those hold nothing of the
        real effect, and a flip, unlike a shuffle, leaves each group its own variance.
        """
        residuals = np.empty((len(self.data), self.data[0].size), self.data.dtype)
        for chunk, values, _ in self.residuals():
            residuals[:, chunk] = values
        for signs in _telling_flips(with_block_means(self.design), count, seed):
            flipped = (residuals * signs[:, None]).reshape(self.data.shape)
            yield GroupModel(flipped, self.design, self.variances)

    def resampled(self, rng: np.random.Generator) -> "GroupModel":
        """Subjects drawn with replacement, within groups, until the design can be fitted."""
        rows, design = resample(self.design, self.variances is not None, rng)
        variances = None if self.variances is None else self.variances[rows]
        return GroupModel(self.data[rows], design, variances)


def _telling_flips(design: Design, count: int, seed: int) -> np.ndarray:
    """Residuals have an effect of exactly 0, and nearly so if most of a group flips alike. Such a
    cohort is quieter than any real one, so it is passed over."""
    rows, partition = sign_flips(design, 2 * count + 1, seed).rows, Partition(design)
    absorbed = np.square((rows[:, None] * partition.directions) @ partition.basis).sum(axis=2)
    left = 1 - absorbed.mean(axis=1)
    return rows[left > _LEAST_LEFT * left.mean()][:count]


def checked_model(
    data: ArrayLike, design: Design | None, variances: ArrayLike | None = None
) -> GroupModel:
    """Check subjects' values against their design, by default one-sample."""
    values = _floats(data)
    if design is not None and design.kind == "repeated":
        if values.ndim != 3 or values.shape[1] != design.n_conditions or values.size == 0:
            raise InputError(
                f"data must be subjects × {design.n_conditions} conditions × voxels, "
                f"got shape {values.shape}."
            )
    elif values.ndim != 2 or values.size == 0:
        raise InputError(f"data must be subjects × voxels, got shape {values.shape}.")
    if not all(np.isfinite(row).all() for row in values):
        raise InputError("data holds NaN or infinite values. Mask them out first.")
    design = design or Design.one_sample(len(values))
    if design.n_subjects != len(values):
        raise InputError(f"data has {len(values)} subjects, the design {design.n_subjects}.")
    if variances is None:
        return GroupModel(values, design)
    return GroupModel(values, design, _checked_variances(_floats(variances), values.shape))


def _floats(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    return array if array.dtype == np.float32 else np.asarray(array, dtype=np.float64)


def _checked_variances(variances: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if variances.shape != shape:
        raise InputError(f"variances must have the shape of data, {shape}, got {variances.shape}.")
    for number, row in enumerate(variances, 1):
        if not np.isfinite(row).all():
            raise InputError(
                f"The variances of subject number {number} hold NaN or infinite values. "
                "Mask them out first."
            )
        if row.min() < 0:
            raise InputError(
                f"The variances of subject number {number} hold negative values, down to "
                f"{row.min():.3g}. A variance cannot be negative: is this another kind of map?"
            )
    return variances


def group_fit(
    data: ArrayLike, design: Design | None = None, *, variances: ArrayLike | None = None
) -> GroupFit:
    """Fit the group model at every voxel.

    Parameters
    ----------
    data : array_like, subjects × voxels
        For `Design.repeated`, subjects × conditions × voxels.
    design : Design, optional
        One-sample by default.
    variances : array_like, subjects × voxels, optional
        The first-level variances of `data`, for mixed effects as in FSL's FLAME1. A voxel where
        only some subjects have a variance of 0 is not tested.

    Returns
    -------
    GroupFit

    Examples
    --------
    >>> group_fit([[1.0], [2.0], [3.0]]).t.round(3)
    array([3.464])
    >>> group_fit([[1.0], [2.0], [3.0]], variances=[[0.25]] * 3).between_variance.round(3)
    array([0.75])
    """
    return checked_model(data, design, variances).fit
