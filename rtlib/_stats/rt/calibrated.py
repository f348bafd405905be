"""The calibrated random threshold: a gate on each tail, then RT on that tail alone."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtlib import _defaults
from rtlib._stats.design import Design
from rtlib._stats.levels import benjamini_hochberg, p_values
from rtlib._stats.model import GroupModel, checked_model
from rtlib._stats.neighbours import Neighbours, checked_mask
from rtlib._stats.permutation import ClusterScore, describe, too_few_relabellings
from rtlib._stats.relabel import Engine, exceedance
from rtlib._stats.result import (
    SIGN_NAMES,
    Floats,
    Status,
    Tail,
    Threshold,
    finite_vector,
    tail_signs,
)
from rtlib._stats.rt.curves import Curves
from rtlib._stats.rt.extent import (
    LARGEST_OFFSET,
    Extent,
    extent_curves,
    floor_warnings,
    tail_extent,
)

_MEDIAN_SAMPLE = 2048
_SIMES = "Simes"
# For each sign, its p value and, if that rejects, a magnitude that its evidence reaches.
_Gates = dict[int, tuple[float, float | None]]


@dataclass(frozen=True, kw_only=True, eq=False)
class CalibratedThreshold(Threshold):
    """A `Threshold` whose `fit["tails"]` gives each tail's gate p value and the rule used."""

    _extents: tuple[Extent, ...] = field(repr=False)

    def curves(self) -> list[Curves]:
        """The curves behind each tail's threshold, thinned for plotting."""
        return extent_curves(self._extents)


class _CentredMass(ClusterScore):
    """Cluster mass above the map's median.

    Whole-map offsets make huge clusters under the null, and cost the plain test its power. The
    tail opposite the offset stays as it is, or signal in one tail would conjure some in the other.
    """

    def __init__(
        self, engine: Engine, neighbours: Neighbours, tail: Tail, sample: np.ndarray
    ) -> None:
        super().__init__(engine, neighbours, tail, _defaults.VOXEL_P, mass=True)
        self._sample = sample

    def offsets(self, r: Floats) -> Floats:
        median = self.engine.to_t(np.median(r[:, self._sample], axis=1))
        return np.clip(median, -LARGEST_OFFSET, LARGEST_OFFSET)


def calibrated_threshold(
    data: ArrayLike,
    mask: ArrayLike,
    seed: int = _defaults.SEED,
    *,
    design: Design | None = None,
    variances: ArrayLike | None = None,
    tail: Tail = _defaults.TAIL,
    permutations: int = _defaults.GATE_PERMUTATIONS,
    threads: int = 1,
) -> CalibratedThreshold:
    """Threshold a group map with no level to tune, and a 5% chance of reporting pure noise.

    A tail is reported only if a permutation test on the largest cluster mass rejects. Its
    threshold is then the deepest valley of eta for that tail, centred on the map's median. Where
    there is no usable valley the status is "fallback". This is not voxel-wise error control.

    Parameters
    ----------
    data : array_like, subjects × voxels of `mask`
        Or subjects × conditions × voxels, for a within-subject design.
    mask : 3D boolean array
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
    Threshold
        `fit["tails"]` has each tail's gate p value, rule and centre.

    Examples
    --------
    >>> mask = np.ones((12, 12, 12), bool)
    >>> data = np.random.default_rng(0).normal(size=(15, 12, 12, 12))
    >>> data[:, :5, :5, :5] += 2
    >>> calibrated_threshold(data[:, mask], mask).status
    'ok'
    """
    model = checked_model(data, design, variances)
    inside = checked_mask(mask, model.data.shape[-1])
    neighbours = Neighbours.of_mask(inside, _defaults.CONNECTIVITY)
    return calibrated_test(
        model, neighbours, seed=seed, tail=tail, permutations=permutations, threads=threads
    )


def calibrated_test(
    model: GroupModel,
    neighbours: Neighbours,
    *,
    seed: int,
    tail: Tail,
    permutations: int,
    threads: int,
    alpha: float = _defaults.ALPHA,
) -> CalibratedThreshold:
    """`calibrated_threshold` for any model and any geometry, with a gate at `alpha`."""
    engine, tail = model.engine(permutations, seed), model.tested_tail(tail)
    # The sample must not depend on how the image is stored or, for an exact test, on the labels.
    by_spread = np.argsort(model.spread(), kind="stable")
    sample = np.sort(by_spread[:: max(len(by_spread) // _MEDIAN_SAMPLE, 1)])
    score = _CentredMass(engine, neighbours, tail, sample)
    null = engine.null_distribution(score.maxima, threads)
    observed = engine.observed()
    mass = score.voxelwise(observed)
    z = model.fit.z

    gates: _Gates = {}
    for sign in tail_signs(tail):
        tail_mass = np.where(sign * observed > 0, mass, 0)
        p = float(exceedance(null, tail_mass.max()))
        reached = float((sign * z)[tail_mass == tail_mass.max()].min())
        gates[sign] = p, reached if p <= alpha else None
    closed = too_few_relabellings(engine, tail, alpha)
    return _threshold_tails(z, gates, {"gate": "cluster mass"} | describe(engine), closed)


def calibrated_map_threshold(z: ArrayLike, *, tail: Tail = _defaults.TAIL) -> CalibratedThreshold:
    """`calibrated_threshold` for a finished z map, gated by the Simes test.

    That is the weaker guarantee: it trusts the map to be standard normal under the null.

    Parameters
    ----------
    z : array_like, one-dimensional
    tail : {"both", "positive", "negative"}

    Returns
    -------
    Threshold
        As from `calibrated_threshold`.

    Examples
    --------
    >>> z = np.random.default_rng(0).normal(size=2000)
    >>> z[:200] += 7
    >>> bool(calibrated_map_threshold(z).selected[:200].all())
    True
    """
    result = simes_gated(finite_vector(z), tail)
    weaker = (
        "A finished map has no subjects to relabel, so the gate is the Simes test. That is the "
        "weaker guarantee: it trusts the map to be standard normal where there is no effect."
    )
    return replace(result, warnings=(weaker, *result.warnings))


def simes_gated(values: Floats, tail: Tail, alpha: float = _defaults.ALPHA) -> CalibratedThreshold:
    """`calibrated_map_threshold` with a gate at `alpha`."""
    adjusted = benjamini_hochberg(p_values(values, tail))

    gates: _Gates = {}
    for sign in tail_signs(tail):
        in_tail = sign * values > 0
        rejected = np.abs(values[in_tail & (adjusted <= alpha)])
        reached = float(rejected.min()) if len(rejected) else None
        gates[sign] = float(adjusted[in_tail].min(initial=1)), reached
    return _threshold_tails(values, gates, {"gate": _SIMES}, "")


def _threshold_tails(
    z: Floats, gates: _Gates, fit: dict[str, Any], closed: str
) -> CalibratedThreshold:
    median = float(np.median(z))
    selected = np.zeros(len(z), dtype=bool)
    tails: dict[str, dict[str, Any]] = {}
    cutoffs: dict[str, Any] = {}
    extents: tuple[Extent, ...] = ()
    for sign, (p, reached) in gates.items():
        name = SIGN_NAMES[sign]
        tails[name] = {"gate_p": p, "rule": "none"}
        if reached is None:
            continue
        # A finished map's noise may well be wider than 1, which would mislead a count of errors.
        extent = tail_extent(z, sign, reached, trust_valley=fit["gate"] == _SIMES)
        tails[name] |= extent.record()
        selected |= sign * z >= extent.cutoff
        cutoffs[f"threshold_{name}"] = sign * extent.cutoff
        extents += (extent,)

    status: Status = "ok"
    reason = ""
    if fell_back := [name for name, found in tails.items() if found["rule"] == "fallback"]:
        status = "fallback"
        reason = (
            f"In the {' and the '.join(fell_back)} tail, signal and noise have no sharp boundary, "
            "as is usual on real maps. The threshold there has the fewest estimated errors among "
            "those that keep what the gate found."
        )
    elif not selected.any():
        status = "empty"
        smallest = min(p for p, _ in gates.values())
        reason = closed or f"The {fit['gate']} gate found no signal (p = {smallest:.3g})."
    return CalibratedThreshold(
        selected=selected,
        status=status,
        reason=reason,
        warnings=floor_warnings(extents),
        fit=fit | {"median": median, "tails": tails},
        _extents=extents,
        **cutoffs,
    )
