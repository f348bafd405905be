"""Group designs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtlib._errors import InputError, listing
from rtlib._stats.models.sandwich import Clustering, Sandwich
from rtlib._stats.result import Floats, Ints

MIN_DF = 2
MIN_GROUP_DF = 0.5
# Blocks of this mean size are taken for sites, and smaller ones for families.
_LARGE_BLOCK = 5
# Four clusters have 16 flips, so no p could reach 5%.
_FEWEST_CLUSTERS = 5
# Below these, docs/models.md measures too many false alarms even by relabelling.
_SMALLEST_SOUND_GROUP = 5
_FEWEST_SOUND_DF = 3


@dataclass(frozen=True, eq=False)
class Design:
    """A linear model, and what it tests. Build it with one of the class methods.

    For paired data, pass each subject's difference to a one-sample design.

    Every class method takes `covariates` (subjects × columns), which are centred, and these,
    each with a label for every row:

    - `families`: relatives may be alike in any way. The variance is then the CR2 sandwich, which
      pools nothing, and a family's residuals flip together.
    - `sites`: each site gets a mean in the model, and shuffles stay within it.
    - `persons`: each row is a visit, and a person's visits are treated as a family is. Each person
      gets an intercept if what is tested can be estimated within persons.
    - `blocks`: families or sites, guessed from their size. Prefer to say which.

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
    families, sites, persons, blocks : integer array or None
        Blocks are also in `families` or in `sites`, whichever they were taken for.
    n_conditions : int
        More than 1 where the data are subjects × conditions × voxels.
    contrasts : array or None
        Conditions × orthonormal contrasts of them, which are tested together.
    centred : bool
        False if a mean is taken where the covariates are 0, and not at their average.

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
    families: Ints | None = None
    sites: Ints | None = None
    persons: Ints | None = None
    contrasts: Floats | None = None
    centred: bool = True

    @classmethod
    def one_sample(
        cls,
        n_subjects: int,
        covariates: ArrayLike | None = None,
        *,
        families: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        persons: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """The mean, at the average of any covariates.

        Parameters
        ----------
        n_subjects : int
        covariates : array_like, subjects × columns, optional
        families, sites, persons, blocks : array_like, optional
            A label for each row. See `Design`.

        Returns
        -------
        Design
        """
        ties = _Ties(families, sites, persons, blocks)
        return _built(np.ones(n_subjects), covariates, "mean", ties)

    @classmethod
    def slope(
        cls,
        values: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        families: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        persons: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """The slope on `values`, with an intercept.

        Parameters
        ----------
        values : array_like
            A number for each subject.
        covariates : array_like, subjects × columns, optional
        families, sites, persons, blocks : array_like, optional
            A label for each row. See `Design`.

        Returns
        -------
        Design
        """
        ties = _Ties(families, sites, persons, blocks)
        return _built(_vector("values", values), covariates, "slope", ties)

    @classmethod
    def two_sample(
        cls,
        in_first: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        equal_var: bool = True,
        families: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        persons: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """The first group minus the second, by the pooled t or by Welch's.

        Parameters
        ----------
        in_first : array_like of bool
            Whether each subject is in the first group.
        covariates : array_like, subjects × columns, optional
        equal_var : bool
            False gives each group a variance of its own.
        families, sites, persons, blocks : array_like, optional
            A label for each row. See `Design`.

        Returns
        -------
        Design
        """
        if not np.isin(np.asarray(in_first), (0, 1)).all():
            raise InputError("in_first must be true or false for each subject.")
        tested = _vector("in_first", in_first)
        groups = (True, False), (tested == 0).astype(np.intp)
        ties = _Ties(families, sites, persons, blocks)
        return _built(tested, covariates, "groups", ties, groups, equal_var)

    @classmethod
    def groups(
        cls,
        labels: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        equal_var: bool = True,
        families: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        persons: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """Any difference among three or more groups, by the pooled F or by Welch's.

        Parameters
        ----------
        labels : array_like
            Each subject's group, as text or as a number.
        covariates : array_like, subjects × columns, optional
        equal_var : bool
            False gives each group a variance of its own.
        families, sites, persons, blocks : array_like, optional
            A label for each row. See `Design`.

        Returns
        -------
        Design
        """
        levels, membership = coded("labels", labels, np.size(labels))
        if len(levels) < 3:
            raise InputError(
                f"An F test needs three or more groups, got {listing(levels)}. "
                "For two, use Design.two_sample."
            )
        tested = np.eye(len(levels))[membership, 1:]
        ties = _Ties(families, sites, persons, blocks)
        return _built(tested, covariates, "groups", ties, (levels, membership), equal_var)

    @classmethod
    def linear(
        cls,
        tested: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        variance_groups: ArrayLike | None = None,
        families: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        persons: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """Any columns, with an intercept: t for one and F for several.

        Parameters
        ----------
        tested : array_like, subjects × columns
        covariates : array_like, subjects × columns, optional
        variance_groups : array_like, optional
            A label for each subject. Those with the same label share a variance.
        families, sites, persons, blocks : array_like, optional
            A label for each row. See `Design`.

        Returns
        -------
        Design
        """
        columns = _numbers("tested", tested)
        if columns.ndim not in (1, 2) or not columns.size:
            raise InputError(f"tested must be subjects × columns, got shape {columns.shape}.")
        columns = columns.ravel() if columns.size == len(columns) else columns
        ties = _Ties(families, sites, persons, blocks)
        if variance_groups is not None:
            groups = coded("variance_groups", variance_groups, len(columns))
            if len(groups[0]) > 1:
                return _built(columns, covariates, "slope", ties, groups, equal_var=False)
        return _built(columns, covariates, "slope", ties)

    @classmethod
    def repeated(
        cls,
        n_subjects: int,
        n_conditions: int,
        covariates: ArrayLike | None = None,
        *,
        families: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        persons: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> "Design":
        """Any difference among three or more conditions within subjects, by Hotelling's F.

        The data are subjects × conditions × voxels. Sphericity is not assumed.

        Parameters
        ----------
        n_subjects, n_conditions : int
        covariates : array_like, subjects × columns, optional
        families, sites, persons, blocks : array_like, optional
            A label for each row. See `Design`.

        Returns
        -------
        Design
        """
        if n_conditions < 3:
            raise InputError(
                f"A within-subject F test needs three or more conditions, got {n_conditions}. "
                "For two, pass each subject's difference to a one-sample design."
            )
        ties = _Ties(families, sites, persons, blocks)
        mean = _built(np.ones(n_subjects), covariates, "mean", ties)
        return with_contrasts(mean, all_differences(n_conditions))

    @property
    def n_subjects(self) -> int:
        """The number of rows, which with `persons` are visits."""
        return len(self.tested)

    @property
    def n_people(self) -> int:
        return self.n_subjects if self.persons is None else int(self.persons.max()) + 1

    @property
    def clusters(self) -> Ints | None:
        """The sets of rows that are independent of one another, unless single rows are."""
        if self.families is not None:
            return self.families
        if self.persons is None and self.contrasts is not None and not self.equal_var:
            # Groups may then differ in their whole covariance, which the sandwich does not pool.
            return np.arange(self.n_subjects)
        return self.persons

    @property
    def blocks_taken_for(self) -> Literal["families", "sites"] | None:
        if self.blocks is None:
            return None
        return "sites" if self.families is None else "families"

    @property
    def is_plain_mean(self) -> bool:
        return self.kind == "mean" and self.clusters is None and not self.untested.size

    @cached_property
    def untested(self) -> Floats:
        """The intercept if subjects are compared, the sites, and what covariates add."""
        columns = np.column_stack([np.ones(self.n_subjects), self.covariates])
        if self.sites is not None:
            indicators = np.eye(self.sites.max() + 1)[self.sites, 1:]
            columns = np.column_stack([columns[:, 0], indicators - indicators.mean(axis=0)])
            for covariate in self.covariates.T:
                if not dependent_columns(wider := np.column_stack([columns, covariate])):
                    columns = wider
        return columns if compares_subjects(self) else columns[:, 1:]

    @cached_property
    def person_intercepts(self) -> bool:
        """Whether each person has an intercept, so that only changes within persons count."""
        if self.persons is None or not compares_subjects(self):
            return False
        persons, q = Clustering(self.persons), self.n_tested
        return bool(
            np.isfinite(Sandwich(Partition(self).basis, q, persons, persons).lengths[:q]).all()
        )

    @property
    def n_tested(self) -> int:
        """How many columns are tested."""
        return self.tested.shape[1] if self.tested.ndim == 2 else 1

    @property
    def n_contrasts(self) -> int:
        """How many contrasts of a subject's conditions are tested."""
        return 1 if self.contrasts is None else self.contrasts.shape[1]

    @property
    def df_numerator(self) -> int:
        """How many effects are tested together."""
        return self.n_tested * self.n_contrasts

    @property
    def df(self) -> int:
        """Residual degrees of freedom, less one for each further contrast. The fit gives those of
        its statistic, which unequal variances, clusters, missing values and Rao's F change."""
        return self.n_subjects - self.untested.shape[1] - self.n_tested - (self.n_contrasts - 1)

    @property
    def statistic(self) -> Literal["t", "F"]:
        return "t" if self.df_numerator == 1 else "F"


def mean_at_zero(
    tested: Floats, covariates: ArrayLike | None, groups: ArrayLike | None, **ties: ArrayLike | None
) -> Design:
    """The intercept, with covariates as they stand. With groups coded to sum to zero, that is the
    mean of their means. `tested` is a constant, and `groups` each have a variance of their own."""
    levels = ((), None) if groups is None else coded("groups", groups, len(tested))
    return _built(tested, covariates, "mean", _Ties(**ties), levels, groups is None, centred=False)


def all_differences(n_conditions: int) -> Floats:
    """Conditions × contrasts: each but the last, minus the last."""
    return np.vstack([np.eye(n_conditions - 1), -np.ones(n_conditions - 1)])


def with_contrasts(design: Design, weights: ArrayLike) -> Design:
    """The same test of several contrasts of each subject's conditions at once, by Wilks's lambda.

    `weights` are conditions × independent contrasts. Only the space that they span matters.
    """
    contrasts = np.linalg.qr(np.asarray(weights, dtype=np.float64)).Q
    kind = "repeated" if design.kind == "mean" else design.kind
    return _checked(replace(design, kind=kind, contrasts=contrasts, n_conditions=len(contrasts)))


def compares_subjects(design: Design) -> bool:
    """False where the mean itself is tested."""
    return design.kind not in ("mean", "repeated")


def flips_signs(design: Design, weighted: bool) -> bool:
    """Subjects can be shuffled only if they are compared, independent and of equal weight."""
    unequal = weighted or not design.equal_var
    return unequal or design.clusters is not None or not compares_subjects(design)


def needs_calibration(design: Design, mixed: bool) -> bool:
    """Whether z only approximates a normal deviate, too roughly for its far tail."""
    if design.clusters is None or mixed:
        return mixed or not design.equal_var
    # The sandwich of equal families is the plain test of their means.
    equal_sizes = np.ptp(np.bincount(design.clusters)) == 0
    return compares_subjects(design) or bool(design.untested.size) or not equal_sizes


def level_doubt(design: Design) -> str:
    """Why no method's error rate is assured in this design, or nothing if there is no reason."""
    if design.clusters is not None:
        df = Sandwich(*clustered_columns(design)).df[0]
        if df < _FEWEST_SOUND_DF - 1e-9:
            return (
                f"So few {_cluster_word(design)} carry the tested effect that it has {df:.1f} "
                "degrees of freedom, and false alarms can exceed the stated rate."
            )
    if not design.equal_var and design.families is None and design.persons is None:
        smallest = min(map(len, variance_groups(design)))
        if smallest < _SMALLEST_SOUND_GROUP:
            return (
                f"A group of {smallest} has a variance of its own. With fewer than "
                f"{_SMALLEST_SOUND_GROUP}, false alarms can exceed the stated rate."
            )
    return ""


def clustered_columns(design: Design) -> tuple[Floats, int, Clustering, Clustering | None]:
    """The first arguments of a `Sandwich`. Each of a subject's conditions is a row."""
    assert design.clusters is not None
    columns, k = Partition(design).basis, design.n_conditions
    if design.contrasts is not None:
        columns = np.asarray(np.kron(columns, design.contrasts), dtype=np.float64)
    intercepts = None
    if design.persons is not None and design.person_intercepts:
        intercepts = Clustering((design.persons[:, None] * k + np.arange(k)).ravel())
    return columns, design.df_numerator, Clustering(np.repeat(design.clusters, k)), intercepts


def _cluster_word(design: Design) -> str:
    return "people" if design.families is None else "families"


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


class _Ties(NamedTuple):
    """What ties rows together, as a label for each."""

    families: ArrayLike | None = None
    sites: ArrayLike | None = None
    persons: ArrayLike | None = None
    blocks: ArrayLike | None = None


def _built(
    tested: Floats,
    covariates: ArrayLike | None,
    kind: str,
    ties: _Ties,
    groups: tuple[tuple[Any, ...], Ints | None] = ((), None),
    equal_var: bool = True,
    centred: bool = True,
) -> Design:
    n = len(tested)
    extra = np.empty((n, 0)) if covariates is None else _numbers("covariates", covariates)
    extra = extra[:, None] if extra.ndim == 1 else extra
    if extra.ndim != 2 or len(extra) != n:
        raise InputError(f"covariates must have {n} rows, got shape {extra.shape}.")
    if not (np.isfinite(tested).all() and np.isfinite(extra).all()):
        raise InputError("The design holds NaN or infinite values.")
    families, sites, persons, blocks = (
        None if labels is None else coded(name, labels, n)[1]
        for name, labels in ties._asdict().items()
    )
    design = Design(
        tested,
        extra,
        kind,
        *groups,
        bool(equal_var),
        blocks=blocks,
        families=families,
        sites=sites,
        persons=persons,
        centred=centred,
    )
    return _checked(_with_blocks_resolved(design))


def _with_blocks_resolved(design: Design) -> Design:
    blocks = design.blocks
    if blocks is None:
        return design
    if design.families is not None or design.sites is not None:
        raise InputError("`blocks` stands for either `families` or `sites`: give only those.")
    count = blocks.max() + 1
    like_sites = len(blocks) >= _LARGE_BLOCK * count or count < _FEWEST_CLUSTERS
    if compares_subjects(design) and like_sites:
        return replace(design, sites=blocks)
    return replace(design, families=blocks)


def _checked(given: Design) -> Design:
    """The design with its covariates centred, if it can be fitted."""
    n, extra = given.n_subjects, given.covariates
    design = replace(given, covariates=extra - extra.mean(axis=0)) if n and given.centred else given
    if design.df < MIN_DF:
        needed = n - design.df + MIN_DF
        sites = "" if design.sites is None else " Each site takes one, for its mean."
        raise InputError(f"Too few subjects: this design needs at least {needed}, got {n}.{sites}")
    tested = design.tested.reshape(n, -1) if compares_subjects(design) else extra[:, :0]
    names = [f"tested {k + 1}" for k in range(tested.shape[1])]
    names += [f"covariate {k + 1}" for k in range(extra.shape[1])]
    require_full_rank(np.column_stack([tested, extra, np.ones(n)]), [*names, "intercept"])
    if design.sites is not None and tested.size:
        _check_sites(design)
    if not design.equal_var:
        _check_variance_groups(design)
    if design.clusters is not None:
        _check_clusters(design)
    return design


def _check_sites(design: Design) -> None:
    if dependent_columns(np.column_stack([design.tested, design.untested])):
        taken = "" if design.blocks is None else "The blocks were taken for sites. "
        raise InputError(
            f"{taken}The sites leave nothing to relabel: "
            + ("what is tested" if design.statistic == "t" else "some of what is tested")
            + " differs only between sites, so it cannot be told from their means. To compare "
            f"whole sites, give them as `families`, which takes {_FEWEST_CLUSTERS} or more."
        )


def _check_variance_groups(design: Design) -> None:
    free = 1 - np.square(Partition(design).basis).sum(axis=1)
    for level, group in zip(design.levels, variance_groups(design), strict=True):
        if len(group) < 2 or free[group].sum() < MIN_GROUP_DF:
            name = {True: "1", False: "2"}[level] if isinstance(level, bool) else repr(level)
            raise InputError(
                f"Group {name} has too few subjects ({len(group)}) to estimate a variance of "
                "its own in this design."
            )


def _check_clusters(design: Design) -> None:
    assert design.clusters is not None
    word, count = _cluster_word(design), design.clusters.max() + 1
    if design.persons is not None:
        pairs = np.unique(np.column_stack([design.persons, design.clusters]), axis=0)
        if len(pairs) > design.n_people:
            raise InputError("All of a person's visits must be in one family.")
    if count < _FEWEST_CLUSTERS:
        given = word if design.blocks_taken_for != "families" else "blocks"
        advice = " For independent subjects from several sites, give `sites` instead."
        raise InputError(
            f"The {given} leave too little to relabel: each has its signs flipped as a whole, "
            f"which takes at least {_FEWEST_CLUSTERS} {given}, and there are {count}."
            + advice
            * (design.families is not None)
        )
    if not Sandwich(*clustered_columns(design)).estimable[0]:
        raise InputError(
            f"Too few {word} carry the tested effect to estimate its variance. Each group, and "
            f"each change that is tested, needs at least two {word}, and an F test needs more."
        )


def of_subjects(design: Design, rows: Ints, copies: Ints) -> Design:
    """The same model for these of its rows, which may repeat. A family or person counts anew
    under each label in `copies`."""
    membership = None if design.membership is None else design.membership[rows]
    if membership is not None and len(np.unique(membership)) < len(design.levels):
        raise InputError("A group has no subjects.")
    families, persons = (
        None if labels is None else copies * design.n_subjects + labels[rows]
        for labels in (design.families, design.persons)
    )
    drawn = _built(
        design.tested[rows],
        design.covariates[rows],
        design.kind if compares_subjects(design) else "mean",
        _Ties(families, None if design.sites is None else design.sites[rows], persons, None),
        (design.levels, membership),
        design.equal_var,
        design.centred,
    )
    return drawn if design.contrasts is None else with_contrasts(drawn, design.contrasts)


class Partition:
    """A design split into an orthonormal basis of its untested columns, and what only the
    tested columns explain: `unique`, and orthonormal rows that span it, `directions`."""

    def __init__(self, design: Design) -> None:
        self.nuisance: Floats = np.linalg.qr(design.untested).Q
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
