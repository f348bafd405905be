"""Whether the groups of a pooled design really share one variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtlib._stats.design import coded, members
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats

# With 8 subjects against 24, this ratio of SDs about doubles the false alarms of a pooled test.
_HARMFUL_RATIO = 1.1
# Groups of about one size bear more: at this ratio a nominal 5% is still under 7%.
_HARMFUL_IF_BALANCED = 1.25
_BALANCED_SIZES = 1.15
_LEVEL = 0.01
# Whole numbers leave some residuals at 0, which has no logarithm.
_SMALLEST_SHARE = 1e-6


@dataclass(frozen=True)
class VarianceRatio:
    """The largest group SD over the smallest, and the labels of those two groups.

    `p` tests whether groups differ in scale by more than their subjects do. `differs` is true if
    they do, and by enough to matter.
    """

    ratio: float
    larger: Any
    smaller: Any
    p: float
    differs: bool


def variance_ratio(model: GroupModel, groups: ArrayLike | None = None) -> VarianceRatio | None:
    """Compare the groups' residuals over the whole map. None if there is no pooling to doubt.

    `groups` has a label for each subject, for a design that has no groups of its own. In a mixed
    model, only what the first-level variances do not account for is compared.
    """
    design = model.design
    levels, membership = design.levels, design.membership
    if groups is not None:
        levels, membership = coded("groups", groups, design.n_subjects)
    pools = design.equal_var and design.clusters is None
    if membership is None or not pools or not model.fit.varies.any():
        return None
    log_variances = _log_variances(model.contrasts_side_by_side())
    # A subject whom the design fits exactly says nothing about variance.
    informative = log_variances > np.log(2 * _SMALLEST_SHARE)
    kept = {
        level: log_variances[group[informative[group]]]
        for level, group in zip(levels, members(membership, design.n_subjects), strict=True)
        if informative[group].sum() > 1
    }
    if len(kept) < 2:
        return None
    from scipy.stats import f_oneway

    sds = np.sqrt([np.exp(group).mean() for group in kept.values()])
    # Subjects are the units: real ones differ in scale, and voxels are far from independent.
    ratio, p = float(sds.max() / sds.min()), float(f_oneway(*kept.values()).pvalue)
    names, sizes = list(kept), list(map(len, kept.values()))
    balanced = max(sizes) <= _BALANCED_SIZES * min(sizes)
    differs = ratio >= (_HARMFUL_IF_BALANCED if balanced else _HARMFUL_RATIO) and p <= _LEVEL
    return VarianceRatio(ratio, names[sds.argmax()], names[sds.argmin()], p, differs)


def _log_variances(model: GroupModel) -> Floats:
    """Each subject's, up to a constant. In a mean of logarithms an element's scale cancels."""
    total, counts = np.zeros((2, model.design.n_subjects))
    for chunk, residuals, weights in model.residuals():
        varies = model.fit.varies[chunk]
        present = np.broadcast_to(weights > 0, residuals.shape)[:, varies]
        squares = (weights * np.square(residuals))[:, varies]
        means = squares.sum(axis=0) / present.sum(axis=0)
        shares = squares / np.maximum(means, np.finfo(np.float64).tiny)
        total += np.log(np.maximum(shares, _SMALLEST_SHARE)).sum(axis=1, where=present)
        counts += present.sum(axis=1)
    return np.where(counts, total / np.maximum(counts, 1), -np.inf)
