"""The analysis mask: what it leaves out, and why it may be empty or in doubt."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from rtlib._analysis.cohort import SubjectMap
from rtlib._errors import InputError, listing
from rtlib._geometry.domain import Domain
from rtlib._stats.result import Bools
from rtlib._study.study import Study

_MANY_ZEROS = 0.05
# Generous MNI masks hold a little over 2.
_LARGEST_BRAIN_LITRES = 3.0
_USUAL_COVERAGE, _NOTABLE_LOSS = 0.8, 0.1


@dataclass(frozen=True)
class MaskSummary:
    """What `mask.json` says. `n_incomplete` elements are tested without some of the subjects."""

    n_voxels: int
    n_in_any_subject: int
    n_no_variance: int
    n_summed_over_subjects: Mapping[str, int]
    warnings: tuple[str, ...]
    min_coverage: float = 1
    n_incomplete: int = 0
    n_unfitted: int = 0
    hint: str = ""


class Coverage:
    """How many of the subjects added so far have data at each element of the search region."""

    def __init__(self, study: Study, search: Bools) -> None:
        self._study, self._search, self._nouns = study, search, study.geometry.nouns
        cells = study.design.cells if study.design else None
        labels = cells.labels if cells else [""] * len(study.ids)
        self._groups = dict(zip(study.ids, labels, strict=True))
        self._by_group = {label: np.zeros(search.shape, dtype=np.int32) for label in set(labels)}
        self._counts: dict[str, Mapping[str, int]] = {}
        self._sizes: dict[str, int] = {}

    def add(self, subject: str, subject_map: SubjectMap) -> None:
        self._by_group[self._groups[subject]] += subject_map.valid & self._search
        self._counts[subject] = subject_map.counts
        self._sizes[subject] = int(subject_map.valid.sum())

    @property
    def counts(self) -> np.ndarray:
        return reduce(np.add, self._by_group.values())

    def enough(self, share: float) -> Bools:
        """Where at least this share of each group has data, and so of all subjects."""
        sizes = Counter(self._groups.values())
        # 0.56 times 25 is a little over 14 in floating point.
        needed = {label: math.ceil(round(share * size, 9)) for label, size in sizes.items()}
        return np.all([self._by_group[label] >= needed[label] for label in sizes], axis=0)

    def summary(self, domain: Domain, doubts: list[str], half_map: bool) -> MaskSummary:
        """Of the final mask, which leaves out elements where the model cannot be fitted."""
        warnings = [*doubts, *self._count_warnings(zeros_expected=half_map)]
        share, counts = self._study.settings.min_coverage, self.counts
        dropped = self.enough(share) & ~domain.mask
        constant = int(np.count_nonzero(dropped & (counts == len(self._sizes))))
        if constant:
            warnings.append(f"Dropped {constant:,} {self._nouns} that do not vary across subjects.")
        if unfitted := int(dropped.sum()) - constant:
            warnings.append(
                f"Dropped {unfitted:,} {self._nouns} where the design cannot be fitted to the "
                "subjects who have data."
            )
        litres = domain.volume(np.arange(len(domain))) / 1e6
        if litres > _LARGEST_BRAIN_LITRES:
            warnings.append(
                f"The mask holds {litres:.1f} litres, more than a brain, and voxels outside the "
                "brain move every threshold. Set `search_mask`, for example to mni."
            )
        totals: Counter[str] = Counter()
        for causes in self._counts.values():
            totals.update(causes)
        return MaskSummary(
            n_voxels=len(domain),
            n_in_any_subject=int(np.count_nonzero(counts)),
            n_no_variance=constant,
            n_summed_over_subjects=dict(totals),
            warnings=tuple(warnings),
            min_coverage=share,
            n_incomplete=int(np.count_nonzero(counts[domain.mask] < len(self._sizes))),
            n_unfitted=unfitted,
            hint=self._hint() if share == 1 else "",
        )

    def _hint(self) -> str:
        shared, most = (int(self.enough(share).sum()) for share in (1, _USUAL_COVERAGE))
        if shared >= (1 - _NOTABLE_LOSS) * most:
            return ""
        return (
            f"The mask is the {shared:,} {self._nouns} that every subject has. "
            f"`min_coverage: {_USUAL_COVERAGE}` would test up to {most:,}, each on the subjects "
            "who have it."
        )

    def why_empty(self) -> InputError:
        study, sizes = self._study, self._sizes
        search_mask = study.settings.search_mask
        if not self._search.any():
            return InputError(
                f"The search mask {search_mask} is empty on the maps' grid. Check it"
                + ("." if study.settings.mask_threshold is None else ", and `mask_threshold`.")
            )
        share = study.settings.min_coverage
        if shared := int(self.enough(share).sum()):
            return InputError(
                f"The mask is empty: none of the {shared:,} shared {self._nouns} varies across the "
                f"{len(sizes)} subjects. Check that they are not copies of "
                f"{study.subjects[0].first}."
            )
        smallest = [
            f"{one.files.get('mask', one.first)} ({sizes[one.id]:,} {self._nouns})"
            for one in sorted(study.subjects, key=lambda one: sizes[one.id])
        ]
        within = " inside the search mask" if search_mask else ""
        maps = f"{'all' if share == 1 else f'{share:.0%} of the'} {len(sizes)} maps{within}"
        return InputError(
            f"The mask is empty: 0 {self._nouns} have data in {maps}. The smallest are "
            f"{listing(smallest, 3)}. Check their alignment, `exclude` the subject, or lower "
            "`min_coverage`."
        )

    def _count_warnings(self, zeros_expected: bool) -> list[str]:
        def affected(key: str, share: float) -> list[str]:
            return [
                f"{'subject ' + subject if subject else 'the map'} ({counts[key]:,})"
                for subject, counts in self._counts.items()
                if counts.get(key, 0) > share * self._sizes[subject]
            ]

        warnings = []
        if missing := affected("nan_inside_mask", 0):
            warnings.append(
                f"NaN {self._nouns} inside the given mask were left out: {listing(missing, 4)}."
            )
        if not zeros_expected and (zeros := affected("zero_inside_mask", _MANY_ZEROS)):
            warnings.append(
                f"Many zeros inside the given mask were taken as data: {listing(zeros, 4)}. "
                "If they are background, give the mask as `search_mask` instead."
            )
        return warnings
