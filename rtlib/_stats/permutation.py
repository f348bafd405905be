"""Family-wise permutation tests on voxels, clusters and TFCE."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtlib import _defaults
from rtlib._errors import InputError
from rtlib._stats.design import Design
from rtlib._stats.model import GroupModel, checked_model
from rtlib._stats.neighbours import Neighbours, checked_mask
from rtlib._stats.relabel import Engine, exceedance
from rtlib._stats.result import (
    Bools,
    Floats,
    Ints,
    Tail,
    Threshold,
    require_choice,
    require_probability,
    separating_cutoffs,
    signed_cutoffs,
    tail_signs,
    toward_tail,
)
from rtlib._stats.tfce import Enhancer
from rtlib._stats.zscore import t_to_z

Statistic = Literal["voxel", "mass", "size", "tfce"]
# TFCE takes its heights in single precision.
_TFCE_TIE = 1e-6
# Thresholds are printed to two decimals.
_SAME_Z = 0.005


class ClusterScore:
    """A cluster's size, or its mass: the sum of t in excess of the cluster-forming threshold.

    Like `TfceScore`, it maps blocks of r maps to their maxima, and one map to a score per voxel.
    """

    def __init__(
        self, engine: Engine, neighbours: Neighbours, tail: Tail, p: float, mass: bool
    ) -> None:
        self.engine, self.neighbours, self.tail, self.mass = engine, neighbours, tail, mass
        self.forming_t = float(-special.stdtrit(engine.df, p / len(tail_signs(tail))))

    def offsets(self, r: Floats) -> Floats:
        """For each map, a t that is taken off the tail on its side."""
        return np.zeros(len(r))

    def _clusters(self, r: Floats) -> tuple[Ints, Ints, Floats]:
        """The map, the voxel and the cluster's score, for each voxel above the threshold."""
        offsets = self.offsets(r)
        above = []
        for sign in tail_signs(self.tail):
            cut = self.engine.to_score(self.forming_t + np.maximum(sign * offsets, 0))[:, None]
            above.append(np.flatnonzero(r > cut if sign > 0 else r < -cut))
        flat = np.concatenate(above)
        maps, voxels = np.divmod(flat, r.shape[1])
        t = self.engine.to_t(r.ravel()[flat])
        labels = self.neighbours.components(voxels, maps + len(r) * (t < 0))
        excess = np.ones(len(t))
        if self.mass:
            excess = np.abs(t) - self.forming_t - np.maximum(np.sign(t) * offsets[maps], 0)
        return maps, voxels, self.neighbours.totals(labels, voxels, excess)[labels]

    def maxima(self, r: Floats) -> Floats:
        maps, _, scores = self._clusters(r)
        largest = np.zeros(len(r))
        np.maximum.at(largest, maps, scores)
        return largest

    def voxelwise(self, r: Floats) -> Floats:
        _, voxels, scores = self._clusters(r[None])
        spread = np.zeros(len(r))
        spread[voxels] = scores
        return spread


class TfceScore:
    """Exact TFCE of the t map, with E = 0.5 and H = 2."""

    def __init__(self, engine: Engine, neighbours: Neighbours, tail: Tail) -> None:
        signs = tail_signs(tail)
        self.engine, self._sign = engine, signs[0]
        self._enhance = Enhancer(neighbours, two_sided=len(signs) == 2)

    def maxima(self, r: Floats) -> Floats:
        return np.array([self._enhance.maximum(self._sign * self.engine.to_t(row)) for row in r])

    def voxelwise(self, r: Floats) -> Floats:
        return self._enhance(self._sign * self.engine.to_t(r))


def permutation_threshold(
    data: ArrayLike,
    mask: ArrayLike,
    statistic: Statistic = "voxel",
    *,
    design: Design | None = None,
    variances: ArrayLike | None = None,
    tail: Tail = _defaults.TAIL,
    alpha: float = _defaults.ALPHA,
    permutations: int = _defaults.PERMUTATIONS,
    cluster_p: float = _defaults.VOXEL_P,
    connectivity: int = _defaults.CONNECTIVITY,
    seed: int = _defaults.SEED,
    threads: int = 1,
) -> Threshold:
    """Control the family-wise error rate by the permutation distribution of a maximum.

    Parameters
    ----------
    data : array_like, subjects × voxels of `mask`
        Or subjects × conditions × voxels, for a within-subject design.
    mask : 3D boolean array
    statistic : {"voxel", "mass", "size", "tfce"}
        The largest t, cluster mass, cluster size or threshold-free cluster enhancement.
    design : Design, optional
        One-sample by default.
    variances : array_like, optional
        First-level variances in the shape of `data`, for a mixed model.
    tail : {"both", "positive", "negative"}
    alpha : float
        Voxels with a corrected p of at most `alpha` are selected.
    permutations : int
        Including the observed labelling. All are used when there are no more than this.
    cluster_p : float
        The voxel p that forms clusters, two-sided when `tail` is "both".
    connectivity : {6, 18, 26}
    seed, threads : int
        The result depends on the seed, and not on the threads.

    Returns
    -------
    Threshold
        With `corrected_p`. Its cut-offs are z values: the critical z for "voxel", the
        cluster-forming z for "mass" and "size", and None for "tfce". They are None too where
        the relabelled statistic differs from z, so that no z cuts the map as the test does.

    References
    ----------
    Nichols and Holmes (2002), Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> data = np.random.default_rng(0).normal(size=(8, 27))
    >>> data[:, 0] += 10
    >>> result = permutation_threshold(data, np.ones((3, 3, 3), bool), tail="positive")
    >>> float(result.corrected_p[0] * 2**8)
    1.0
    """
    require_choice("statistic", statistic, ("voxel", "mass", "size", "tfce"))
    require_choice("connectivity", connectivity, (6, 18, 26))
    require_probability("alpha", alpha)
    if not 0 < cluster_p < 0.5:
        raise InputError(f"cluster_p must lie between 0 and 0.5, got {cluster_p!r}.")
    model = checked_model(data, design, variances)
    return permutation_test(
        model,
        Neighbours.of_mask(checked_mask(mask, model.data.shape[-1]), connectivity),
        statistic,
        tail=tail,
        alpha=alpha,
        permutations=permutations,
        cluster_p=cluster_p,
        seed=seed,
        threads=threads,
    )


def permutation_test(
    model: GroupModel,
    neighbours: Neighbours,
    statistic: Statistic,
    *,
    tail: Tail,
    alpha: float,
    permutations: int,
    cluster_p: float = _defaults.VOXEL_P,
    seed: int,
    threads: int,
    comparisons: int = 1,
) -> Threshold:
    """`permutation_threshold` for any model and geometry. `comparisons` contrasts share `alpha`."""
    engine, tail = model.engine(permutations, seed), model.tested_tail(tail)

    cutoff = None
    if statistic == "voxel":
        null, observed = engine.null_maxima(tail, threads), toward_tail(engine.observed(), tail)
    else:
        score: ClusterScore | TfceScore
        if statistic == "tfce":
            score = TfceScore(engine, neighbours, tail)
        else:
            score = ClusterScore(engine, neighbours, tail, cluster_p, mass=statistic == "mass")
            cutoff = float(t_to_z(score.forming_t, engine.df))
        null = engine.null_distribution(score.maxima, threads)
        observed = score.voxelwise(engine.observed())
    p = exceedance(null, observed, _TFCE_TIE) if statistic == "tfce" else exceedance(null, observed)
    p, share = np.minimum(p * comparisons, 1), alpha / comparisons
    selected = (p <= alpha) & (observed > 0)

    # A score is significant when it lies above this one.
    critical = float(np.sort(null)[::-1][int(share * len(null) + 1e-9)])
    if statistic == "voxel":
        critical = float(engine.to_t(np.array(critical)))
        cutoff = float(t_to_z(critical, engine.df))
    fit: dict[str, Any] = {"statistic": statistic, "critical_value": critical}
    reason = too_few_relabellings(engine, tail, share) or (
        f"The smallest corrected p is {p.min():.3g}, above {alpha:g}."
    )
    return Threshold(
        selected=selected,
        status="ok" if selected.any() else "empty",
        reason="" if selected.any() else reason,
        fit=fit | describe(engine),
        corrected_p=p,
        **_true_cutoffs(cutoff, model.fit.z, selected, tail, statistic == "voxel"),
    )


def _true_cutoffs(
    cutoff: float | None, z: Floats, selected: Bools, tail: Tail, by_voxel: bool
) -> dict[str, Any]:
    """Where the relabelled statistic is not quite z, its cut-off may not cut the z map."""
    if cutoff is None:
        return {}
    heights = toward_tail(z, tail)
    too_low = (heights[selected] < cutoff - _SAME_Z).any()
    if not by_voxel:
        return {} if too_low else signed_cutoffs(cutoff, tail)
    if too_low or (heights[~selected] > cutoff + _SAME_Z).any():
        return separating_cutoffs(z, selected)
    return signed_cutoffs(cutoff, tail)


def describe(engine: Engine) -> dict[str, Any]:
    used = engine.relabellings
    return {
        "permutations": len(used.rows),
        "exhaustive": used.exhaustive,
        "relabelling": "sign flips" if used.flips else "permutations",
    }


def too_few_relabellings(engine: Engine, tail: Tail, alpha: float) -> str:
    """Says so when no data at all could reach `alpha`."""
    smallest = engine.smallest_p(tail)
    if smallest <= alpha:
        return ""
    return (
        f"With only {len(engine.relabellings.rows)} relabellings, p cannot fall below "
        f"{smallest:.3g}: no effect could reach {alpha:.3g}."
    )
