"""The group model: the one place where it is fitted, relabelled and resampled."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtlib._errors import InputError
from rtlib._stats.design import (
    Design,
    Partition,
    compares_subjects,
    members,
    needs_calibration,
    of_subjects,
    variance_groups,
)
from rtlib._stats.models.clustered import ClusteredEngine, clustered_fit
from rtlib._stats.models.least_squares import Estimates, WeightedFit, chunks
from rtlib._stats.models.pooled import MeanWithHolesEngine, PooledFEngine, PooledTEngine, pooled_fit
from rtlib._stats.models.repeated import RepeatedEngine, repeated_fit
from rtlib._stats.models.rows import (
    Coverage,
    WeightedRows,
    coverage,
    has_usable_variances,
    null_squares,
)
from rtlib._stats.models.unequal import UnequalEngine, unequal_fit
from rtlib._stats.relabel import Engine, sign_flips
from rtlib._stats.result import Bools, Floats, Ints, Tail, require_choice
from rtlib._stats.zscore import f_to_z, t_to_z

NanPolicy = Literal["raise", "omit"]

# A smaller F is rounding error.
_SMALLEST_F = 1e-16
# Of the variance that the usual flip leaves to the tested effect.
_LEAST_LEFT = 2 / 3
_ATTEMPTS = 1000


@dataclass(frozen=True, eq=False)
class GroupFit:
    """The group model at each voxel.

    Attributes
    ----------
    effect, t : array or None
        None for an F test.
    df : number or array
        Degrees of freedom, those of the denominator for F. Each voxel's where they differ, as with
        unequal variances or missing values.
    varies : boolean array
        False where there is no variance to test against. There t, F and z are 0.
    statistic : {"t", "F"}
    f : array or None
        None for a t test.
    df_numerator : int
    between_variance : array or None
        The between-subject variance of a mixed model. With unequal variances it has a row for
        each group, in the order of the design's `levels`.
    n : integer array
        How many people have a value.
    estimable : boolean array
        False where too many values are missing to fit the design. There `varies` is false too.
    precision : number, array or None
        One over the effect's variance, were the rows independent with a variance of 1. That is n
        for a mean, and n₁n₂ / (n₁ + n₂) for two groups. None for an F test.
    """

    effect: Floats | None
    t: Floats | None
    df: float | Floats
    varies: Bools
    statistic: Literal["t", "F"] = "t"
    f: Floats | None = None
    df_numerator: int = 1
    between_variance: Floats | None = None
    n: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    estimable: Bools = field(default_factory=lambda: np.zeros(0, bool))
    precision: float | Floats | None = None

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
    precision, and may be mapped from disk. NaN is a missing value, and has a weight of 0.
    `variances`, of the same shape, are first-level variances, and make the model mixed.
    """

    data: np.ndarray
    design: Design
    variances: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.variances is not None and self.design.contrasts is not None:
            raise InputError(
                "A within-subject F test cannot use first-level variances: those of the "
                "conditions do not give those of their differences. Leave the variances out, or "
                "test a first-level contrast of the conditions with its own variance."
            )

    @property
    def flips_own_values(self) -> bool:
        """Whether a relabelling only flips the signs of `data`, and the statistic is a plain t."""
        return self.variances is None and self.design.is_plain_mean

    @property
    def needs_calibration(self) -> bool:
        return needs_calibration(self.design, self.variances is not None)

    @cached_property
    def has_holes(self) -> bool:
        return any(np.isnan(row).any() for row in self.data)

    @cached_property
    def zero_filled(self) -> np.ndarray:
        """`data` for sums over subjects, to which a hole adds nothing."""
        if not self.has_holes:
            return self.data
        filled = np.array(self.data)
        for row in filled:
            row[np.isnan(row)] = 0
        return filled

    @property
    def _is_pooled(self) -> bool:
        """Whether all rows are independent and weigh the same."""
        design = self.design
        alike = design.equal_var and self.variances is None and not self.has_holes
        return alike and design.clusters is None and design.contrasts is None

    def _rows(self, varies: Bools) -> WeightedRows:
        return WeightedRows(self.data, self.design, self.variances, varies, self.has_holes)

    @cached_property
    def fit(self) -> GroupFit:
        design, n_elements = self.design, self.data.shape[-1]
        covered = coverage(self.data, design) if self.has_holes else None
        found, between = self._estimates(covered)
        n, estimable = np.full(n_elements, design.n_people), np.ones(n_elements, dtype=bool)
        precision: float | Floats = float(np.square(Partition(design).unique).sum())
        if covered is not None:
            n, estimable, _, precision = covered
        is_t = design.statistic == "t"
        return GroupFit(
            effect=found.effect,
            t=found.values if is_t else None,
            df=found.df,
            varies=found.varies,
            statistic=design.statistic,
            f=None if is_t else found.values,
            df_numerator=design.df_numerator,
            between_variance=between[0] if between is not None and design.equal_var else between,
            n=n,
            estimable=estimable if found.estimable is None else estimable & found.estimable,
            precision=precision if is_t else None,
        )

    def _estimates(self, covered: Coverage | None) -> tuple[Estimates, Floats | None]:
        """The fit, and any τ² behind it."""
        data, design = self.data, self.design
        if self._is_pooled:
            return pooled_fit(data, design), None
        if covered is not None:
            varies = covered.varies
        elif design.contrasts is not None:
            varies = np.ones(data.shape[-1], dtype=bool)
        else:
            varies = pooled_fit(data, design).varies
        if self.variances is not None:
            varies = varies & has_usable_variances(data, self.variances)
        rows = self._rows(varies).weighted_for(Partition(design).basis)
        if design.clusters is not None:
            return clustered_fit(rows), rows.between
        return (repeated_fit if design.contrasts is not None else unequal_fit)(rows), rows.between

    def tested_tail(self, tail: Tail) -> Tail:
        """The tail in which this model's statistic is tested, when the user asks for `tail`."""
        return "positive" if self.design.statistic == "F" else tail

    def engine(self, count: int, seed: int) -> Engine:
        """The model's statistic under at most `count` relabellings."""
        design = self.design
        if self._is_pooled:
            pooled = PooledTEngine if design.statistic == "t" else PooledFEngine
            return pooled(self.data, design, count, seed)
        fit = self.fit
        if self.flips_own_values:
            return MeanWithHolesEngine(self.zero_filled, design, fit.n, fit.varies, count, seed)
        if design.clusters is not None:
            return ClusteredEngine(self._rows(fit.varies), count, seed)
        weighted = RepeatedEngine if design.contrasts is not None else UnequalEngine
        return weighted(self._rows(fit.varies), count, seed)

    def spread(self) -> Floats:
        """A measure of each element's variability that no relabelling changes."""
        return null_squares(self.data, self.design)

    def residuals(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Runs of elements, with the full model's residuals and the subjects' weights there.

        The residuals are widened to the variance of the errors. They keep any person's intercept,
        and are 0 in a hole. Conditions lie side by side, as if they were further elements.
        """
        flat, between = self.data.reshape(len(self.data), -1), self.fit.between_variance
        rows = replace(
            self._rows(np.tile(self.fit.varies, self.design.n_conditions)),
            data=flat,
            between=None if between is None else np.atleast_2d(between),
        )
        basis = Partition(self.design).basis
        for chunk in chunks(flat.shape[1], len(flat), 1_000_000):
            values, weights = rows.at(chunk)
            fit = WeightedFit(basis, weights)
            yield chunk, fit.widened(fit.residuals(values - values[0])), fit.weights

    def contrasts_side_by_side(self) -> "GroupModel":
        """The model between subjects, with each contrast of the conditions as further elements."""
        return self if self.design.contrasts is None else self.of_contrasts(self.design.contrasts.T)

    def of_contrasts(self, weights: Floats) -> "GroupModel":
        """The model between subjects, on one or more sets of weights over the conditions."""
        kind = self.design.kind if compares_subjects(self.design) else "mean"
        between = replace(self.design, kind=kind, contrasts=None, n_conditions=1)
        return GroupModel((weights @ self.data).reshape(len(self.data), -1), between)

    def null_cohorts(self, count: int, seed: int) -> Iterator["GroupModel"]:
        """At most `count` cohorts like this one, but with no effect.

        They are the full model's residuals with their signs flipped. Those hold nothing of the
        real effect, and a flip, unlike a shuffle, leaves each subject its own variance and holes.
        Relatives and visits flip together, and so stay alike. The cohorts are symmetric and have
        no ties but those of the design, so they cannot show what skew or an unnamed family does.
        """
        residuals = np.empty((len(self.data), self.data[0].size), self.data.dtype)
        for chunk, values, _ in self.residuals():
            residuals[:, chunk] = values
        if self.has_holes:
            residuals[np.isnan(self.data).reshape(residuals.shape)] = np.nan
        for signs in _telling_flips(self.design, count, seed):
            flipped = (residuals * signs[:, None]).reshape(self.data.shape)
            yield GroupModel(flipped, self.design, self.variances)

    def resampled(self, rng: np.random.Generator) -> "GroupModel":
        """Subjects drawn with replacement, within groups, until the design can be fitted."""
        rows, design = resample(self.design, rng)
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
    data: ArrayLike,
    design: Design | None,
    variances: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> GroupModel:
    """Check subjects' values against their design, by default one-sample."""
    require_choice("nan_policy", nan_policy, ("raise", "omit"))
    values = _floats(data)
    if design is not None and design.contrasts is not None:
        if values.ndim != 3 or values.shape[1] != design.n_conditions or values.size == 0:
            raise InputError(
                f"data must be subjects × {design.n_conditions} conditions × voxels, "
                f"got shape {values.shape}."
            )
    elif values.ndim != 2 or values.size == 0:
        raise InputError(f"data must be subjects × voxels, got shape {values.shape}.")
    if nan_policy == "omit":
        if any(np.isinf(row).any() for row in values):
            raise InputError("data holds infinite values. Set them to NaN to leave them out.")
    elif not all(np.isfinite(row).all() for row in values):
        raise InputError("data holds NaN or infinite values. Mask them out first.")
    design = design or Design.one_sample(len(values))
    if design.n_subjects != len(values):
        raise InputError(f"data has {len(values)} subjects, the design {design.n_subjects}.")
    if variances is None:
        return GroupModel(values, design)
    return GroupModel(values, design, _checked_variances(_floats(variances), values))


def _floats(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    return array if array.dtype == np.float32 else np.asarray(array, dtype=np.float64)


def _checked_variances(variances: np.ndarray, data: np.ndarray) -> np.ndarray:
    if variances.shape != data.shape:
        raise InputError(
            f"variances must have the shape of data, {data.shape}, got {variances.shape}."
        )
    for number, (given, values) in enumerate(zip(variances, data, strict=True), 1):
        row = given[~np.isnan(values)]
        if not np.isfinite(row).all():
            raise InputError(
                f"The variances of subject number {number} hold NaN or infinite values. "
                "Mask them out first."
            )
        if row.min(initial=0) < 0:
            raise InputError(
                f"The variances of subject number {number} hold negative values, down to "
                f"{row.min():.3g}. A variance cannot be negative: is this another kind of map?"
            )
    return variances


def group_fit(
    data: ArrayLike,
    design: Design | None = None,
    *,
    variances: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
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
    nan_policy : {"raise", "omit"}
        With "omit", each voxel is fitted on the subjects who have a value there.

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
    return checked_model(data, design, variances, nan_policy).fit


def resample(design: Design, rng: np.random.Generator) -> tuple[Ints, Design]:
    """Rows drawn with replacement until the design can be fitted, and their design."""
    for _ in range(_ATTEMPTS):
        rows, copies = _draw(design, rng)
        try:
            drawn = of_subjects(design, rows, copies)
        except InputError:
            continue
        varied = all(len(np.unique(rows[group])) > 1 for group in variance_groups(drawn))
        if varied and len(np.unique(rows)) > drawn.n_subjects - drawn.df:
            return rows, drawn
    raise InputError("There are too few subjects to bootstrap this design. Set `audit: false`.")


def _draw(design: Design, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Rows, and the draw that gave each. Clusters come whole, else subjects by group and site."""
    n = design.n_subjects
    if design.clusters is not None:
        clusters = members(design.clusters, n)
        drawn = [clusters[k] for k in rng.integers(len(clusters), size=len(clusters))]
        return np.concatenate(drawn), np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
    strata = np.zeros(n, np.intp) if design.membership is None else -design.membership
    if design.sites is not None:
        strata = strata * n + design.sites
    rows = np.concatenate([rng.choice(group, len(group)) for group in members(strata, n)])
    return rows, np.arange(n)
