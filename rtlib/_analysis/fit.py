"""The group model fitted a block of elements at a time, so that no cohort is too large for it."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rtlib._analysis.stored_cohort import StoredCohort
from rtlib._stats.design import Design
from rtlib._stats.model import GroupFit, GroupModel
from rtlib._stats.result import Bools, Floats

# How many of the subjects' values judge the model's assumptions.
_SAMPLED_VALUES = 500_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """`fit` covers only the elements that are `tested`, and `sample` an even spread of those."""

    fit: GroupFit
    tested: Bools
    sample: GroupModel


def fit_cohort(cohort: StoredCohort, mask: Bools, design: Design) -> Fitted:
    fits, samples = [], []
    step = -(-int(mask.sum()) * len(cohort) // _SAMPLED_VALUES)
    for values, variances in cohort.blocks(mask):
        fits.append(fit := GroupModel(values, design, variances).fit)
        sampled = np.flatnonzero(fit.varies)[::step]
        samples.append([block[..., sampled] for block in (values, variances) if block is not None])
    tested = np.concatenate([fit.varies for fit in fits])

    def joined(name: str) -> Any:
        """Rounded as in the saved images, so that thresholding those gives the same result."""
        parts = [getattr(fit, name) for fit in fits]
        if not any(isinstance(part, np.ndarray) for part in parts):
            return parts[0]
        # A block that nobody lacks has one n and one df.
        parts = [
            part if np.ndim(part) else np.full(len(fit.varies), part)
            for part, fit in zip(parts, fits, strict=True)
        ]
        whole = np.concatenate(parts, axis=-1)[..., tested]
        return as_saved(whole) if whole.dtype.kind == "f" else whole

    fit = replace(fits[0], **{field.name: joined(field.name) for field in fields(GroupFit)})
    data, *first_level = (np.concatenate(blocks, axis=-1) for blocks in zip(*samples, strict=True))
    return Fitted(fit, tested, GroupModel(data, design, *first_level))


def as_saved(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)


def fit_maps(fit: GroupFit | None) -> dict[str, tuple[Floats, str, Any]]:
    """The values, intent and df of each map that this fit has."""
    if fit is None:
        return {}
    # A header has no room for each voxel's own df, and one for all would mislead.
    one_df, between = not np.ndim(fit.df), fit.between_variance
    maps = {
        "effect": (fit.effect, "estimate", None),
        "t": (fit.t, "t test", (fit.df,)) if one_df else (fit.t, "none", None),
        "f": (fit.f, "f test", (fit.df_numerator, fit.df)) if one_df else (fit.f, "none", None),
        "between_variance": (None if between is None else between.T, "estimate", None),
    }
    return {
        kind: (values, intent, df)
        for kind, (values, intent, df) in maps.items()
        if values is not None
    }
