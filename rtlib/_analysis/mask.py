"""The analysis mask: what it leaves out, and why it may be empty or in doubt."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtlib._analysis.cohort import SubjectMap
from rtlib._errors import InputError, listing
from rtlib._geometry.base import Domain
from rtlib._stats.result import Bools
from rtlib._study.records import Study

_MANY_ZEROS = 0.05
# Generous MNI masks hold a little over 2.
_LARGEST_BRAIN_LITRES = 3.0


@dataclass(frozen=True)
class MaskSummary:
    """What `mask.json` says."""

    n_voxels: int
    n_in_any_subject: int
    n_no_variance: int
    n_summed_over_subjects: Mapping[str, int]
    warnings: tuple[str, ...]


class Intersection:
    """Where all the subjects added so far have data, within the search region."""

    def __init__(self, study: Study, search: Bools) -> None:
        self._study, self._search, self._nouns = study, search, study.geometry.nouns
        self.coverage = np.zeros(search.shape, dtype=np.int32)
        self._counts: dict[str, Mapping[str, int]] = {}
        self._sizes: dict[str, int] = {}

    def add(self, subject: str, subject_map: SubjectMap) -> None:
        self.coverage += subject_map.valid & self._search
        self._counts[subject] = subject_map.counts
        self._sizes[subject] = int(subject_map.valid.sum())

    @property
    def shared(self) -> Bools:
        return self.coverage == len(self._sizes)

    def summary(self, domain: Domain, doubts: list[str], half_map: bool) -> MaskSummary:
        """Of the final mask, which leaves out shared elements that do not vary."""
        warnings = [*doubts, *self._count_warnings(zeros_expected=half_map)]
        if constant := int(self.shared.sum()) - len(domain):
            warnings.append(f"Dropped {constant:,} {self._nouns} that do not vary across subjects.")
        litres = domain.volume(np.arange(len(domain))) / 1e6
        if litres > _LARGEST_BRAIN_LITRES:
            warnings.append(
                f"The mask holds {litres:.1f} litres, more than a brain, and voxels outside the "
                "brain move every threshold. Set `search_mask`, for example to mni."
            )
        totals: Counter[str] = Counter()
        for counts in self._counts.values():
            totals.update(counts)
        in_any = int(np.count_nonzero(self.coverage))
        return MaskSummary(len(domain), in_any, constant, dict(totals), tuple(warnings))

    def why_empty(self) -> InputError:
        study, sizes = self._study, self._sizes
        search_mask = study.settings.search_mask
        if not self._search.any():
            return InputError(
                f"The search mask {search_mask} is empty on the maps' grid. Check it"
                + ("." if study.settings.mask_threshold is None else ", and `mask_threshold`.")
            )
        if shared := int(self.shared.sum()):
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
        return InputError(
            f"The mask is empty: 0 {self._nouns} have data in all {len(sizes)} maps{within}. The "
            f"smallest are {listing(smallest, 3)}. Check their alignment, or `exclude` the subject."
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
