"""z values whose p holds in the far tail, for models whose z is only approximately normal."""

import numpy as np
from scipy import special

from rtlib import _defaults
from rtlib._stats.model import GroupModel
from rtlib._stats.relabel import in_parallel
from rtlib._stats.result import Floats, Ints

# Scores are counted in bins of asinh(score), since t with few degrees of freedom gets very large.
_BINS_PER_UNIT = 2048
_BINS = 16 * _BINS_PER_UNIT


def calibrated_z(
    model: GroupModel, count: int = _defaults.GATE_PERMUTATIONS, seed: int = 0, threads: int = 1
) -> Floats:
    """The model's z, moved toward 0 wherever sign flips say that its p value is too small.

    The flipped maps of all elements are pooled, which reaches p = 1 / (`count` × elements). Such a
    p holds on average over the elements. That is what Bonferroni's and Simes's inequalities use.
    """
    engine, z = model.engine(count, seed), model.fit.z
    varies, two_sided = model.fit.varies, model.design.statistic == "t"
    if not varies.any():
        return z

    def bins(scores: Floats) -> Ints:
        heights = np.abs(scores) if two_sided else np.maximum(scores, 0)
        position = np.arcsinh(heights, dtype=np.float32) * _BINS_PER_UNIT
        return np.minimum(position, _BINS - 1).astype(np.intp)

    def histogram(rows: np.ndarray) -> Ints:
        return np.bincount(bins(engine.scores(rows)).ravel(), minlength=_BINS)

    # The observed map counts as one value. Counted whole, its effects would fill the null's tail.
    rows = engine.relabellings.rows
    moved = rows[np.ptp(rows, axis=1) > 0]
    blocks = engine.blocks(moved)
    parts = in_parallel(histogram, blocks, len(blocks), threads, "Calibration")
    counts = sum(parts, np.zeros(_BINS, np.intp))
    observed = engine.observed()
    reached = np.cumsum(counts[::-1])[::-1][bins(observed)] + len(rows) - len(moved)
    p = np.minimum(reached / (len(rows) * varies.sum()), 1)
    if not two_sided:
        return np.minimum(z, np.maximum(-special.ndtri(p), 0))
    return np.where(observed * z > 0, np.sign(z) * np.minimum(abs(z), -special.ndtri(p / 2)), 0)
