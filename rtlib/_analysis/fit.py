"""The group model fitted a block of elements at a time, so that no cohort is too large for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rtlib._analysis.cohort import SubjectMap
from rtlib._files.spool import Spool
from rtlib._stats.model import GroupFit, GroupModel
from rtlib._stats.result import Bools, Floats
from rtlib._stats.variance_ratio import variance_ratio
from rtlib._study.named_design import NamedDesign

# How many of the subjects' values are fitted at a time, and how many compare the variances.
_BLOCK_VALUES = 2_000_000
_SAMPLED_VALUES = 500_000


class StoredCohort:
    """The subjects' maps, within `region`: where the first of them has data."""

    def __init__(self, search: Bools, in_memory: bool) -> None:
        self.region = search
        self._values, self._variances, self._validity = (Spool(in_memory) for _ in range(3))
        self._conditions: tuple[int, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spool in (self._values, self._variances, self._validity):
            spool.close()

    def __len__(self) -> int:
        return len(self._validity)

    def add(self, subject: SubjectMap) -> None:
        if not len(self):
            self.region = self.region & subject.valid
        values = subject.values[..., self.region]
        self._conditions = values.shape[:-1]
        for row in np.atleast_2d(values):
            self._values.append(row)
        if subject.variances is not None:
            self._variances.append(subject.variances[self.region])
        self._validity.append(np.packbits(subject.valid))

    def subjects(self, kept: Bools) -> Iterator[tuple[Bools, Floats]]:
        """Where each has data, and its `kept` values, averaged over any conditions."""
        each = len(self._values) // len(self)
        for index in range(len(self)):
            valid = np.unpackbits(self._validity.row(index), count=self.region.size).view(bool)
            rows = [self._values.row(index * each + row)[kept] for row in range(each)]
            yield valid.reshape(self.region.shape), np.mean(rows, axis=0, dtype=np.float64)

    def blocks(self, kept: Bools) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Values and variances of all subjects, for runs of the `kept` elements."""
        width = max(_BLOCK_VALUES // len(self._values), 1)
        for start in range(0, len(kept), width):
            if (chosen := kept[start : start + width]).any():
                values = self._values.columns(start, start + width).compress(chosen, -1)
                variances = None
                if len(self._variances):
                    variances = self._variances.columns(start, start + width).compress(chosen, -1)
                yield values.reshape(len(self), *self._conditions, -1), variances


@dataclass(frozen=True, eq=False)
class Fitted:
    """`fit` covers only the elements that vary, and `varies` says which those are."""

    fit: GroupFit
    varies: Bools
    warnings: tuple[str, ...]


def fit_cohort(cohort: StoredCohort, kept: Bools, named: NamedDesign) -> Fitted:
    design, fits, samples = named.build(), [], []
    step = -(-int(kept.sum()) * len(cohort) // _SAMPLED_VALUES)
    for values, variances in cohort.blocks(kept):
        fits.append(GroupModel(values, design, variances).fit)
        samples.append(
            [block[..., ::step].copy() for block in (values, variances) if block is not None]
        )
    varies = np.concatenate([fit.varies for fit in fits])

    def joined(parts: list[Any]) -> Any:
        """Rounded as in the saved images, so that thresholding those gives the same result."""
        if not isinstance(parts[0], np.ndarray):
            return parts[0]
        return as_saved(np.concatenate(parts, axis=-1)[..., varies])

    fit = replace(
        fits[0],
        effect=joined([fit.effect for fit in fits]),
        t=joined([fit.t for fit in fits]),
        f=joined([fit.f for fit in fits]),
        df=joined([fit.df for fit in fits]),
        between_variance=joined([fit.between_variance for fit in fits]),
        varies=varies[varies],
    )
    data, *first_level = (np.concatenate(blocks, axis=-1) for blocks in zip(*samples, strict=True))
    return Fitted(fit, varies, _pooling_doubts(GroupModel(data, design, *first_level), named))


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


def _pooling_doubts(model: GroupModel, named: NamedDesign) -> tuple[str, ...]:
    found = variance_ratio(model, named.cells.labels) if named.cells else None
    if found is None or not found.differs:
        return ()
    where = "inside `groups`" if named.kind == "groups" else "beside `formula`"
    return (
        f"The groups' variances differ: the SD of '{found.larger}' is {found.ratio:.1f} times that "
        f"of '{found.smaller}'. A test that pools them can report pure noise, whatever the method. "
        f"Set `variance: unequal` {where}.",
    )
