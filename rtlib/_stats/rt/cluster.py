"""Clusters that a permutation test vouches for, and the regions and bounds of the same pass."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtlib import _defaults
from rtlib._stats.cores import FORMING_P, Core, Excursions, find_cores, largest_masses
from rtlib._stats.design import Design
from rtlib._stats.discoveries import COUNTED_P, DiscoveryBound, calibrated_bound, count_above
from rtlib._stats.model import GroupModel, checked_model
from rtlib._stats.neighbours import Neighbours, checked_mask
from rtlib._stats.permutation import describe, too_few_relabellings
from rtlib._stats.regions import RegionScore, RegionTest
from rtlib._stats.relabel import Engine
from rtlib._stats.result import (
    SIGN_NAMES,
    Bools,
    Floats,
    Ints,
    Tail,
    Threshold,
    tail_signs,
    toward_tail,
)
from rtlib._stats.rt.curves import Curves
from rtlib._stats.rt.extent import Extent, extent_curves, floor_warnings, tail_extent
from rtlib._stats.weighted import WeightedMean

_EXTENT_RULES = {
    "valley": "the random threshold [keller]",
    "fallback": "the threshold with the fewest estimated errors",
    "floor": "a one-sided p of 0.05",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class ClusterThreshold(Threshold):
    """A `Threshold` with the evidence for its clusters.

    Attributes
    ----------
    cores : tuple of Core
        Every significant cluster at every forming level, the strictest level first. Each has
        `members` (indices), `sign`, `forming_p`, `p` (corrected) and `innermost`.
    bound : DiscoveryBound
        Its `count(indices)` is a lower bound on the active voxels of any set, at 95% for all
        sets at once.
    regions : RegionTest or None
        From the same relabellings, where the workflow has an atlas.
    cluster_p : array
        At each voxel, the smallest corrected p of a cluster that holds it, significant or not.
    """

    cores: tuple[Core, ...] = field(repr=False)
    bound: DiscoveryBound = field(repr=False)
    regions: RegionTest | None = field(default=None, repr=False)
    cluster_p: Floats = field(repr=False)
    _extents: tuple[Extent, ...] = field(repr=False)

    def curves(self) -> list[Curves]:
        """The curves behind each tail's threshold, thinned for plotting."""
        return extent_curves(self._extents)


def cluster_threshold(
    data: ArrayLike,
    mask: ArrayLike,
    seed: int = _defaults.SEED,
    *,
    design: Design | None = None,
    variances: ArrayLike | None = None,
    tail: Tail = _defaults.TAIL,
    permutations: int = _defaults.GATE_PERMUTATIONS,
    connectivity: int = _defaults.CONNECTIVITY,
    threads: int = 1,
) -> ClusterThreshold:
    """Find clusters with no level to tune, and a 5% chance that any of them is wholly false.

    A permutation test at four cluster-forming levels finds cores. A cluster is its cores, and
    whatever adjoins them above a threshold for that tail. On real maps the cores are most of it,
    and `fit["tails"]` says how much. A cluster holds an effect somewhere in each of its cores,
    which does not make each of its voxels active.

    Parameters
    ----------
    data : array_like, subjects × voxels of `mask`
        Or subjects × conditions × voxels, for a within-subject design.
    mask : 3D boolean array
    seed : int
    design : Design, optional
        One-sample by default. With no covariates or variances, that design weighs subjects by
        their precision and, up to 30 of them, smooths their spread.
    variances : array_like, optional
        First-level variances in the shape of `data`, for a mixed model.
    tail : {"both", "positive", "negative"}
    permutations : int
        Including the observed labelling. All are used when there are no more than this.
    connectivity : {6, 18, 26}
    threads : int
        The result does not depend on them.

    Returns
    -------
    ClusterThreshold
        With `cores` and `bound`. No value of z separates the selection from the rest, so
        `threshold_positive` and `threshold_negative` are None.

    References
    ----------
    Keller and Lavielle, Random threshold for linear model selection, revisited.
    Nichols and Holmes (2002), Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> mask = np.ones((12, 12, 12), bool)
    >>> data = np.random.default_rng(0).normal(size=(15, 12, 12, 12))
    >>> data[:, :5, :5, :5] += 2
    >>> result = cluster_threshold(data[:, mask], mask)
    >>> bool(result.selected.reshape(mask.shape)[:5, :5, :5].all()), result.cores[0].p <= 0.05
    (True, True)
    """
    model = checked_model(data, design, variances)
    neighbours = Neighbours.of_mask(checked_mask(mask, model.data.shape[-1]), connectivity)
    return cluster_test(
        model, neighbours, seed=seed, tail=tail, permutations=permutations, threads=threads
    )


def cluster_test(
    model: GroupModel,
    neighbours: Neighbours,
    *,
    seed: int,
    tail: Tail,
    permutations: int,
    threads: int,
    regions: Ints | None = None,
    comparisons: int = 1,
) -> ClusterThreshold:
    """`cluster_threshold` for any model and any geometry.

    regions : each element's region in an atlas, or 0
    comparisons : how many contrasts share the 5%. Corrected p values are multiplied by it
    """
    engine, tail = model.engine(permutations, seed), model.tested_tail(tail)
    statistic, z = _statistic(model, engine, neighbours, tail), model.fit.z
    score = RegionScore(regions, engine, tail) if regions is not None and regions.any() else None
    found = _relabel(statistic, score, z, neighbours, tail, comparisons, threads)

    selected = np.zeros(len(neighbours), dtype=bool)
    tails: dict[str, dict[str, Any]] = {}
    extents: tuple[Extent, ...] = ()
    for sign in tail_signs(tail):
        cores = [core for core in found.cores if core.sign == sign]
        tails[SIGN_NAMES[sign]] = {"rule": "none", "cores": len(cores)}
        if not cores:
            continue
        extent = tail_extent(statistic.z, sign, np.inf)
        in_core = np.zeros(len(z), dtype=bool)
        in_core[np.concatenate([core.members for core in cores])] = True
        kept = _around(in_core, (sign * statistic.z >= extent.cutoff) & (sign * z > 0), neighbours)
        selected |= kept
        tails[SIGN_NAMES[sign]] |= extent.record() | {
            "cutoff": sign * extent.cutoff,
            "floored": extent.floored,
            "n_selected": int(kept.sum()),
            "n_in_cores": int(in_core.sum()),
        }
        extents += (extent,)
    smallest_p = float(found.p.min())
    reason = too_few_relabellings(engine, tail, _defaults.ALPHA / comparisons) or (
        f"No cluster is significant: the smallest corrected p is {smallest_p:.3g}."
    )
    fit = {"forming_p": list(FORMING_P), "alpha": _defaults.ALPHA, "smallest_p": smallest_p}
    fit |= describe(engine) | statistic.fit | {"tails": tails}
    if found.regions:
        significant = {label for label, _, _ in found.regions.significant()}
        fit["regions"] = {"tested": len(found.regions.labels), "significant": len(significant)}
    return ClusterThreshold(
        selected=selected,
        status="ok" if found.cores else "empty",
        reason="" if found.cores else reason,
        warnings=floor_warnings(extents),
        fit=fit,
        cores=found.cores,
        bound=found.bound,
        regions=found.regions,
        cluster_p=found.p,
        _extents=extents,
    )


@dataclass(frozen=True, eq=False)
class _Statistic:
    """What is relabelled.

    split : from the engine's scores, the maps that form clusters and the model's own
    forming, counted : the cuts on those two, for `FORMING_P` and `COUNTED_P`
    z : the map that sets the clusters' extent
    """

    engine: Engine
    split: Callable[[Floats], tuple[Floats, Floats]]
    forming: Floats
    counted: Floats
    z: Floats
    fit: dict[str, Any]


def _statistic(model: GroupModel, engine: Engine, neighbours: Neighbours, tail: Tail) -> _Statistic:
    sides = len(tail_signs(tail))
    forming_p = np.array(FORMING_P) / sides
    forming, counted = (
        engine.to_score(-special.stdtrit(engine.df, p)) for p in (forming_p, COUNTED_P / sides)
    )
    if not model.flips_own_values:
        fit: dict[str, Any] = {"weighted": False, "smoothing_steps": 0}
        return _Statistic(engine, lambda maps: (maps, maps), forming, counted, model.fit.z, fit)
    mean = WeightedMean(model, neighbours, engine.relabellings)
    fit = {
        "weighted": True,
        "smoothing_steps": mean.steps,
        "weights": mean.weights.round(4).tolist(),
    }
    counted = counted.astype(np.float32)
    return _Statistic(
        mean, lambda maps: (maps[0], maps[1]), mean.cuts(forming_p), counted, mean.z, fit
    )


class _Relabelled(NamedTuple):
    cores: tuple[Core, ...]
    p: Floats
    bound: DiscoveryBound
    regions: RegionTest | None


def _relabel(
    statistic: _Statistic,
    region_score: RegionScore | None,
    z: Floats,
    neighbours: Neighbours,
    tail: Tail,
    comparisons: int,
    threads: int,
) -> _Relabelled:
    """The one pass over the relabellings."""
    engine, forming, counted = statistic.engine, statistic.forming, statistic.counted
    alpha = _defaults.ALPHA / comparisons

    def summarise(scores: Floats) -> Floats:
        tested, plain = statistic.split(scores)
        masses = largest_masses(Excursions.above(tested, forming[0], tail), forming, neighbours)
        counts = count_above(toward_tail(plain, tail), counted)
        return np.hstack([masses, counts, *([region_score(plain)] if region_score else [])])

    null, counts, of_regions = np.hsplit(
        engine.null_distribution(summarise, threads), np.cumsum([len(forming), len(counted)])
    )
    tested, plain = statistic.split(engine.scores(engine.relabellings.rows[:1]))
    # No core may hold an element whose reported z has the other sign. Dropping them from the
    # observed map alone can only make the test stricter.
    observed = Excursions.above(np.where(tested * z > 0, tested, 0), forming[0], tail)
    cores, smallest = find_cores(observed, null, forming, neighbours, alpha)
    heights = toward_tail(plain, tail)
    # Rounding differs between one map and a block, and the bound must count what it is given.
    counts[0] = count_above(heights, counted)
    return _Relabelled(
        tuple(replace(core, p=core.p * comparisons) for core in cores),
        np.minimum(smallest * comparisons, 1),
        calibrated_bound(counts, np.searchsorted(counted, heights[0]), alpha),
        region_score.test(of_regions, plain[0], z, comparisons) if region_score else None,
    )


def _around(in_core: Bools, above: Bools, neighbours: Neighbours) -> Bools:
    """The cores, and whatever is joined to one through elements `above` the threshold."""
    elements = np.flatnonzero(above | in_core)
    labels = neighbours.components(elements, np.zeros_like(elements))
    kept = np.zeros(len(above), dtype=bool)
    kept[elements] = np.isin(labels, labels[in_core[elements]])
    return kept


def describe_cluster_test(fit: dict[str, Any]) -> str:
    """The sentences for a methods paragraph."""
    *lenient, strictest = (f"{p:g}" for p in fit["forming_p"])
    text = ""
    if fit["weighted"]:
        smoothed = ", and the variance smoothed" if fit["smoothing_steps"] else ""
        text = f"For clusters, subjects were weighted by their precision{smoothed}. "
    text += (
        f"In Cluster RT, clusters formed at p < {', '.join(lenient)} and {strictest} were "
        "tested by their "
        f"squared excess ({'all ' if fit['exhaustive'] else ''}{fit['permutations']:,} "
        f"{fit['relabelling']}) [nichols], at a family-wise error rate of {fit['alpha']:g} over "
        "all levels. The significant ones are called cores."
    )
    return text + _describe_extent([tail for tail in fit["tails"].values() if tail["cores"]])


def _describe_extent(tails: list[dict[str, Any]]) -> str:
    """How much of the selection the cores make up, and only those rules that added to it."""
    if not tails:
        return ""
    added = sum(tail["n_selected"] - tail["n_in_cores"] for tail in tails)
    if not added:
        return " They were not extended."
    rules = dict.fromkeys(
        _EXTENT_RULES["floor" if tail["floored"] else tail["rule"]]
        for tail in tails
        if tail["n_selected"] > tail["n_in_cores"]
    )
    share = added / sum(tail["n_selected"] for tail in tails)
    amount = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
    return (
        f" Adjoining voxels above {' or '.join(rules)} were added without a test ({amount} of the "
        "selection)."
    )
