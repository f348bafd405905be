"""A permutation test of each region of an atlas, in each direction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtlib import _defaults
from rtlib._errors import InputError
from rtlib._stats.cores import Excursions
from rtlib._stats.design import Design
from rtlib._stats.model import GroupModel, checked_model
from rtlib._stats.relabel import Engine
from rtlib._stats.result import Floats, Ints, Tail, tail_signs

# Two-sided when both tails are tested. Adding stricter levels, as for cores, found fewer regions.
REGION_P = 0.02
# Maps may be computed in single precision, and t magnifies their rounding.
_TIE = 1e-4


@dataclass(frozen=True, eq=False)
class RegionTest:
    """Each region's p values, corrected for all regions and both directions.

    Attributes
    ----------
    labels : integer array
        The regions, increasing.
    p_positive, p_negative : array
        For an effect of that sign somewhere in the region. 1 in a direction that is not tested.
        An F test has only `p_positive`.
    """

    labels: Ints
    p_positive: Floats
    p_negative: Floats

    def significant(self) -> list[tuple[int, int, float]]:
        """The label, sign and p of each finding at 5%."""
        return [
            (int(label), sign, float(p))
            for sign, p_values in ((1, self.p_positive), (-1, self.p_negative))
            for label, p in zip(self.labels, p_values, strict=True)
            if p <= _defaults.ALPHA
        ]


class RegionScore:
    """The sum of t's squared excess over a level, divided by the root of the region's size.

    It depends on the region's elements alone, so an effect next door cannot raise it.
    """

    def __init__(self, labels: Ints, engine: Engine, tail: Tail) -> None:
        self._engine, self._tail = engine, tail
        self._labels, self._index, sizes = np.unique(
            labels, return_inverse=True, return_counts=True
        )
        self._named = self._labels != 0
        self._root_sizes = np.sqrt(sizes)
        self._level = -special.stdtrit(engine.df, REGION_P / len(tail_signs(tail)))

    def __call__(self, maps: Floats) -> Floats:
        """For a block of the engine's maps: the regions' positive scores, then their negative."""
        found = Excursions.above(maps, float(self._engine.to_score(self._level)), self._tail)
        excess = np.abs(self._engine.to_t(found.values)) - self._level
        shape = len(maps), 2, len(self._labels)
        cells = np.ravel_multi_index(
            (found.maps, found.values < 0, self._index[found.elements]), shape
        )
        sums = np.bincount(cells, np.square(excess), int(np.prod(shape))).reshape(shape)
        return (sums / self._root_sizes)[..., self._named].reshape(len(maps), -1)

    def test(self, null: Floats, observed: Floats, z: Floats, comparisons: int = 1) -> RegionTest:
        """`null` has every relabelling's scores, `observed` is the engine's map, `z` the fit's."""
        # Where the two differ in sign, as under mixed effects, an element counts for neither.
        scores = np.minimum(null[0], self(np.where(observed * z > 0, observed, 0)[None])[0])
        p = np.minimum(comparisons * _step_down(null, scores), 1)
        return RegionTest(self._labels[self._named], *np.split(p, 2))


def _step_down(null: Floats, scores: Floats) -> Floats:
    """Westfall and Young's p: each score meets the maximum over itself and the weaker ones."""
    rising = np.argsort(scores, kind="stable")
    maxima = np.maximum.accumulate(null[:, rising], axis=1)
    shares = (maxima >= scores[rising] * (1 - _TIE)).mean(axis=0)
    p = np.empty(len(scores))
    p[rising] = np.maximum.accumulate(shares[::-1])[::-1]
    return p


def region_test(
    data: ArrayLike,
    labels: ArrayLike,
    seed: int = _defaults.SEED,
    *,
    design: Design | None = None,
    variances: ArrayLike | None = None,
    tail: Tail = _defaults.TAIL,
    permutations: int = _defaults.GATE_PERMUTATIONS,
    threads: int = 1,
) -> RegionTest:
    """Test which regions hold an effect, with family-wise error control over all of them.

    A significant region holds an effect of that sign somewhere, which does not make each of its
    voxels active. The regions must be chosen without a look at the data.

    Parameters
    ----------
    data : array_like, subjects × voxels
        Or subjects × conditions × voxels, for a within-subject design.
    labels : integer array
        Each voxel's region, or 0 for none.
    seed : int
    design : Design, optional
        One-sample by default.
    variances : array_like, optional
        First-level variances in the shape of `data`, for a mixed model.
    tail : {"both", "positive", "negative"}
    permutations : int
        Including the observed labelling. All are used when there are no more than this.
    threads : int
        The result does not depend on them.

    Returns
    -------
    RegionTest

    References
    ----------
    Westfall and Young (1993), Resampling-Based Multiple Testing. Wiley.

    Examples
    --------
    >>> labels = np.repeat([1, 2, 3], 50)
    >>> data = np.random.default_rng(0).normal(size=(15, 150))
    >>> data[:, 60:80] -= 1.5
    >>> found = region_test(data, labels)
    >>> found.labels[found.p_negative <= 0.05].tolist()
    [2]
    """
    model = checked_model(data, design, variances)
    numbers = _checked_labels(labels, model.data.shape[-1])
    return regions_of_model(model, numbers, tail, permutations, seed, threads)


def regions_of_model(
    model: GroupModel, labels: Ints, tail: Tail, permutations: int, seed: int, threads: int
) -> RegionTest:
    """`region_test` for any model, also one with missing values."""
    engine = model.engine(permutations, seed)
    score = RegionScore(labels, engine, model.tested_tail(tail))
    return score.test(engine.null_distribution(score, threads), engine.observed(), model.fit.z)


def _checked_labels(labels: ArrayLike, n_voxels: int) -> Ints:
    given = np.asarray(labels)
    if given.shape != (n_voxels,):
        raise InputError(
            f"labels must hold one number for each of {n_voxels} voxels, got shape {given.shape}."
        )
    if given.dtype.kind not in "biuf" or not np.isfinite(given).all() or (given % 1).any():
        raise InputError("labels must be whole numbers, with 0 for a voxel that is in no region.")
    if not given.any():
        raise InputError("labels are all 0, so there is no region to test.")
    return given.astype(np.intp)
