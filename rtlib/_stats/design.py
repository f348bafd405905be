"""Group designs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rtlib._errors import InputError, listing
from rtlib._stats.result import Floats, Ints

MIN_DF = 2
# Blocks of this mean size, such as sites, can each be given a mean. Smaller ones are families.
_LARGE_BLOCK = 5
# Four blocks have 16 flips, so no p could reach 5%.
_FEWEST_FLIPPED_BLOCKS = 5


@dataclass(frozen=True, eq=False)
class Design:
    """A linear model, and what it tests. Build it with one of the class methods.

    For paired data, pass each subject's difference to a one-sample design.

    Every class method takes `covariates` (subjects × columns), which are centred, and `blocks`,
    a label for each subject's site or family, which relabellings respect.

    Attributes
    ----------
    tested : array
        A value for each subject or, for several tested columns, subjects × columns.
    covariates : array, subjects × columns
    kind : {"mean", "slope", "groups", "repeated"}
    levels : tuple
        The groups' labels. For `two_sample` they are True and False.
    membership : integer array or None
        Each subject's index into `levels`.
    equal_var : bool
        False if each group has a variance of its own.
    blocks : integer array or None
    n_conditions : int

    Examples
    --------
    >>> Design.groups(list("aaabbbccc"), equal_var=False).statistic
    'F'
    """

    tested: Floats
    covariates: Floats
    kind: str
    levels: tuple[Any, ...] = ()
    membership: Ints | None = None
    equal_var: bool = True
    blocks: Ints | None = None
    n_conditions: int = 1

    @classmethod
    def one_sample(
        cls,
        n_subjects: int,
        covariates: ArrayLike | None = None,
        *,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """The mean, at the average of any covariates (subjects × columns)."""
        return _built(np.ones(n_subjects), covariates, "mean", blocks)

    @classmethod
    def slope(
        cls,
        values: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """The slope on `values`, with an intercept."""
        return _built(_vector("values", values), covariates, "slope", blocks)

    @classmethod
    def two_sample(
        cls,
        in_first: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        equal_var: bool = True,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """The first group minus the second: the pooled t or, without `equal_var`, Welch's."""
        if not np.isin(np.asarray(in_first), (0, 1)).all():
            raise InputError("in_first must be true or false for each subject.")
        tested = _vector("in_first", in_first)
        groups = (True, False), (tested == 0).astype(np.intp)
        return _built(tested, covariates, "groups", blocks, groups, equal_var)

    @classmethod
    def groups(
        cls,
        labels: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        equal_var: bool = True,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """Any difference among three or more groups: the pooled F or, without `equal_var`,
        Welch's."""
        levels, membership = coded("labels", labels, np.size(labels))
        if len(levels) < 3:
            raise InputError(
                f"An F test needs three or more groups, got {listing(levels)}. "
                "For two, use Design.two_sample."
            )
        tested = np.eye(len(levels))[membership, 1:]
        return _built(tested, covariates, "groups", blocks, (levels, membership), equal_var)

    @classmethod
    def linear(
        cls,
        tested: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        variance_groups: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """Any columns (subjects × columns), with an intercept: t for one and F for several.

        Subjects with the same label in `variance_groups` share a variance.
        """
        columns = _numbers("tested", tested)
        if columns.ndim not in (1, 2) or not columns.size:
            raise InputError(f"tested must be subjects × columns, got shape {columns.shape}.")
        columns = columns.ravel() if columns.size == len(columns) else columns
        if variance_groups is not None:
            groups = coded("variance_groups", variance_groups, len(columns))
            if len(groups[0]) > 1:
                return _built(columns, covariates, "slope", blocks, groups, equal_var=False)
        return _built(columns, covariates, "slope", blocks)

    @classmethod
    def repeated(
        cls,
        n_subjects: int,
        n_conditions: int,
        covariates: ArrayLike | None = None,
        *,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """Any difference among three or more conditions within subjects, by Hotelling's F.

        The data are subjects × conditions × voxels. Sphericity is not assumed.
        """
        if n_conditions < 3:
            raise InputError(
                f"A within-subject F test needs three or more conditions, got {n_conditions}. "
                "For two, pass each subject's difference to a one-sample design."
            )
        ones = np.ones(n_subjects)
        return _built(ones, covariates, "repeated", blocks, n_conditions=n_conditions)

    @property
    def n_subjects(self) -> int:
        return len(self.tested)

    @property
    def df_numerator(self) -> int:
        """How many effects are tested together."""
        if self.kind == "repeated":
            return self.n_conditions - 1
        return self.tested.shape[1] if self.tested.ndim == 2 else 1

    @property
    def df(self) -> int:
        """Residual degrees of freedom. Unequal variances leave fewer, which the fit gives."""
        intercepts = int(compares_subjects(self))
        return self.n_subjects - intercepts - self.covariates.shape[1] - self.df_numerator

    @property
    def statistic(self) -> Literal["t", "F"]:
        return "t" if self.df_numerator == 1 else "F"


def compares_subjects(design: Design) -> bool:
    """False where the mean itself is tested."""
    return design.kind not in ("mean", "repeated")


def flips_signs(design: Design, mixed: bool) -> bool:
    """Subjects can be shuffled only if they are compared, and share one variance."""
    return mixed or not design.equal_var or not compares_subjects(design)


def members(labels: Ints | None, n_subjects: int) -> list[Ints]:
    """The subjects that have each label, or all of them together."""
    if labels is None:
        return [np.arange(n_subjects)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def variance_groups(design: Design) -> list[Ints]:
    return members(None if design.equal_var else design.membership, design.n_subjects)


def coded(name: str, labels: ArrayLike, n_subjects: int) -> tuple[tuple[Any, ...], Ints]:
    """The sorted distinct labels, and each subject's index among them."""
    given = np.asarray(labels, dtype=object)
    if given.shape != (n_subjects,):
        raise InputError(
            f"{name} must hold one label for each of {n_subjects} subjects, "
            f"got shape {given.shape}."
        )
    try:
        missing = [row + 1 for row, label in enumerate(given) if label is None or label != label]
        if not missing:
            levels, index = np.unique(given, return_inverse=True)
            return tuple(levels.tolist()), index
    except TypeError:
        raise InputError(f"{name} must be all text or all numbers, with none missing.") from None
    raise InputError(f"{name} has no value for subject number {listing(missing)}.")


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None


def _vector(name: str, values: ArrayLike) -> Floats:
    vector = _numbers(name, values)
    if vector.ndim != 1:
        raise InputError(f"{name} must hold one value for each subject, got shape {vector.shape}.")
    return vector


def _built(
    tested: Floats,
    covariates: ArrayLike | None,
    kind: str,
    blocks: ArrayLike | None,
    groups: tuple[tuple[Any, ...], Ints | None] = ((), None),
    equal_var: bool = True,
    n_conditions: int = 1,
) -> Design:
    n = len(tested)
    extra = np.empty((n, 0)) if covariates is None else _numbers("covariates", covariates)
    extra = extra[:, None] if extra.ndim == 1 else extra
    if extra.ndim != 2 or len(extra) != n:
        raise InputError(f"covariates must have {n} rows, got shape {extra.shape}.")
    if not (np.isfinite(tested).all() and np.isfinite(extra).all()):
        raise InputError("The design holds NaN or infinite values.")
    numbered = None if blocks is None else coded("blocks", blocks, n)[1]
    design = _checked(Design(tested, extra, kind, *groups, bool(equal_var), numbered, n_conditions))
    fitted_design(design, mixed=False)
    return design


def _checked(design: Design) -> Design:
    """The design with its covariates centred, if it can be fitted."""
    n, extra = design.n_subjects, design.covariates
    if design.df < MIN_DF:
        needed = n - design.df + MIN_DF
        raise InputError(f"Too few subjects: this design needs at least {needed}, got {n}.")
    tested = design.tested.reshape(n, -1) if compares_subjects(design) else extra[:, :0]
    names = [f"tested {k + 1}" for k in range(tested.shape[1])]
    names += [f"covariate {k + 1}" for k in range(extra.shape[1])]
    require_full_rank(np.column_stack([tested, extra, np.ones(n)]), [*names, "intercept"])
    design = replace(design, covariates=extra - extra.mean(axis=0))
    if not design.equal_var:
        free = 1 - np.square(Partition(design).basis).sum(axis=1)
        for level, group in zip(design.levels, variance_groups(design), strict=True):
            if len(group) < 2 or free[group].sum() < 0.5:
                name = {True: "1", False: "2"}[level] if isinstance(level, bool) else repr(level)
                raise InputError(
                    f"Group {name} has too few subjects ({len(group)}) to estimate a variance of "
                    "its own in this design."
                )
    return design


def of_subjects(design: Design, rows: Ints, blocks: Ints | None) -> Design:
    """The same model for these of its subjects, who may repeat, in these blocks."""
    membership = None if design.membership is None else design.membership[rows]
    if membership is not None and len(np.unique(membership)) < len(design.levels):
        raise InputError("A group has no subjects.")
    return _built(
        design.tested[rows],
        design.covariates[rows],
        design.kind,
        blocks,
        (design.levels, membership),
        design.equal_var,
        design.n_conditions,
    )


def has_large_blocks(design: Design) -> bool:
    blocks = design.blocks
    return blocks is not None and len(blocks) >= _LARGE_BLOCK * len(np.unique(blocks))


def with_block_means(design: Design) -> Design:
    """A comparison with covariates in place of its large blocks. Other designs stay as they are."""
    if not (compares_subjects(design) and has_large_blocks(design)):
        return design
    n, extra = design.n_subjects, design.covariates
    for block in members(design.blocks, n):
        wider = np.column_stack([extra, np.isin(np.arange(n), block)])
        if not dependent_columns(np.column_stack([np.ones(n), wider])):
            extra = wider
    return replace(design, covariates=extra - extra.mean(axis=0), blocks=None)


def fitted_design(design: Design, mixed: bool) -> Design:
    """The design as it is fitted and relabelled, if its blocks allow that.

    A flip cannot stay within a block as a shuffle does. So a comparison gives each large block
    a mean, and flips single subjects. Any other block that is left flips as a whole.
    """
    if design.blocks is None:
        return design
    blocks, flips = members(design.blocks, design.n_subjects), flips_signs(design, mixed)
    if flips and not (compares_subjects(design) and has_large_blocks(design)):
        if len(blocks) < _FEWEST_FLIPPED_BLOCKS:
            raise InputError(
                "The blocks leave too little to relabel: this design flips the signs of a whole "
                f"block at a time, which takes at least {_FEWEST_FLIPPED_BLOCKS} blocks, and "
                f"there are {len(blocks)}. Independent subjects from several sites need no "
                "blocks here: give the site as a covariate."
            )
        return design
    within = np.concatenate([design.tested[block] - design.tested[block[0]] for block in blocks])
    if dependent_columns(within.reshape(design.n_subjects, -1)):
        raise InputError(
            "The blocks leave nothing to relabel: "
            + ("what is tested" if design.statistic == "t" else "some of what is tested")
            + " differs only between blocks, never among the subjects of one."
        )
    if not flips:
        return design
    try:
        return _checked(with_block_means(design))
    except InputError as error:
        raise InputError(f"Each block gets a mean of its own in this design. {error}") from None


class Partition:
    """A design split into an orthonormal basis of its untested columns, and what only the
    tested columns explain: `unique`, and orthonormal rows that span it, `directions`."""

    def __init__(self, design: Design) -> None:
        columns = design.covariates
        if compares_subjects(design):
            columns = np.column_stack([np.ones(design.n_subjects), columns])
        self.nuisance: Floats = np.linalg.qr(columns).Q
        self.unique = self.residuals(design.tested)
        if self.unique.ndim == 1:
            self.directions: Floats = (self.unique / np.linalg.norm(self.unique))[None]
        else:
            self.directions = np.linalg.qr(self.unique).Q.T

    @property
    def basis(self) -> Floats:
        """Orthonormal columns for the whole model, the tested ones first."""
        return np.column_stack([*self.directions, self.nuisance])

    def residuals(self, data: Floats) -> Floats:
        return data - self.nuisance @ (self.nuisance.T @ data)


def require_full_rank(matrix: Floats, names: Sequence[str]) -> None:
    """A matrix with too few rows passes, since the count of subjects is the better complaint."""
    if len(matrix) > len(names) and (dependent := dependent_columns(matrix)):
        raise InputError(
            f"The design is rank-deficient: the columns {listing(names[k] for k in dependent)} "
            "determine one another. Remove one, or check that every combination of levels has "
            "subjects."
        )


def dependent_columns(matrix: Floats) -> list[int]:
    """The columns that take part in a linear dependence."""
    norms = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(norms > 0, norms, 1)
    _, singular, directions = np.linalg.svd(scaled, full_matrices=len(matrix) < len(norms))
    null_space = directions[int((singular > 1e-9).sum()) :]
    return np.flatnonzero((np.abs(null_space) > 1e-6).any(axis=0)).tolist()
