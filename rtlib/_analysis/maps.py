"""From a study to its mask, its group fit and its z map. Each subject is read once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtlib._analysis.cohort import Cohort
from rtlib._analysis.fit import StoredCohort, as_saved, fit_cohort
from rtlib._analysis.map_kinds import review_finished_map, review_stack, review_subject_maps
from rtlib._analysis.mask import Intersection, MaskSummary
from rtlib._analysis.quality import SubjectQuality, rate_subjects
from rtlib._errors import InputError, listing
from rtlib._geometry.base import Domain
from rtlib._methods.base import Evidence
from rtlib._stats.conjunction import minimum_statistic
from rtlib._stats.model import GroupFit, GroupModel
from rtlib._stats.result import Floats
from rtlib._stats.zscore import f_to_z, t_to_z
from rtlib._study.check_log import CheckLog
from rtlib._study.records import Study

# A smaller F is rounding error, and 0 has no finite z.
_SMALLEST_F = 1e-16


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupMaps:
    """The maps that every method starts from, as vectors over `domain`.

    `coverage` is a whole map. Without subjects there is no fit and no quality. A `half_map` is a
    finished one whose other tail was set to 0.
    """

    study: Study
    domain: Domain
    z: Floats
    coverage: np.ndarray
    mask: MaskSummary
    sha256: Mapping[str, str]
    fit: GroupFit | None = None
    fit_warnings: tuple[str, ...] = ()
    quality: tuple[SubjectQuality, ...] = ()
    half_map: bool = False

    @property
    def warnings(self) -> list[str]:
        """All that is doubtful about the study, the gravest first."""
        about_subjects = [text for row in self.quality for text in row.flags.values()]
        return [*self.fit_warnings, *self.study.warnings, *self.mask.warnings, *about_subjects]

    def evidence(self, threads: int, with_subjects: bool) -> Evidence:
        """What a method is given. For one that relabels the subjects, they are read again."""
        model = None
        if with_subjects and self.study.design:
            data, variances = Cohort(self.study).matrices(self.domain.mask)
            model = GroupModel(data, self.study.design.build(), variances)
        return Evidence(self.z, self.domain.neighbours, model, threads, self.study.stat == "F")


def group_maps(study: Study) -> GroupMaps:
    """Intersect the masks, fit the group model where subjects vary, and convert it to z."""
    if study.parts:
        return _conjunction(study, [group_maps(part) for part in study.parts])
    cohort, log = Cohort(study, screen=True), CheckLog(study.settings.allow)
    search = cohort.search_region()
    intersection, fitted, quality = Intersection(study, search), None, tuple[SubjectQuality, ...]()
    with StoredCohort(search, study.in_memory) as stored:
        for subject in study.subjects:
            with log.problems.catch():
                subject_map = cohort.read(subject)
                intersection.add(subject.id, subject_map)
                stored.add(subject_map)
        half_map = _review(study, cohort, log)
        # Of the stored elements, those that are analysed.
        kept = intersection.shared[stored.region]
        if study.design and kept.any():
            fitted = fit_cohort(stored, kept, study.design)
            kept[kept] = fitted.varies
        if not kept.any():
            raise intersection.why_empty()
        if fitted:
            review_stack(study, fitted.fit, log)
            log.problems.raise_any()
            z, quality = (
                fitted.fit.z,
                rate_subjects(
                    study.ids, stored.subjects(kept), intersection.coverage, study.geometry.nouns
                ),
            )
        else:
            z = _finished_z(study, next(stored.subjects(kept))[1])

    mask = stored.region.copy()
    mask[stored.region] = kept
    domain = Domain(study.geometry, mask, study.space)
    return GroupMaps(
        study=study,
        domain=domain,
        z=as_saved(z),
        coverage=intersection.coverage,
        mask=intersection.summary(domain, log.warnings, half_map),
        sha256=study.checksums(),
        fit=fitted.fit if fitted else None,
        fit_warnings=fitted.warnings if fitted else (),
        quality=quality,
        half_map=half_map,
    )


def _review(study: Study, cohort: Cohort, log: CheckLog) -> bool:
    """Refuse or doubt what was read. Returns whether it is half a map."""
    half_map = False
    if cohort.graded_masks:
        log.warn(
            f"The mask {listing(dict.fromkeys(cohort.graded_masks), 2)} is graded, as "
            f"probabilities are, and every {study.geometry.noun} that is not 0 was taken as "
            "inside. Give a cut-off with `mask_threshold`."
        )
    if cohort.seen and study.design:
        review_subject_maps(study, cohort.seen, log)
    elif cohort.seen:
        half_map = review_finished_map(study, cohort.seen[0], log)
    log.problems.raise_any()
    return half_map


def _finished_z(study: Study, values: Floats) -> Floats:
    if isinstance(study.df, tuple):
        return f_to_z(np.maximum(values, _SMALLEST_F), *study.df)
    return values if study.df is None else t_to_z(values, study.df)


def _conjunction(study: Study, parts: list[GroupMaps]) -> GroupMaps:
    wholes = [
        study.geometry.take_map(maps.domain.spread(maps.z), maps.domain.mask, maps.study.geometry)
        for maps in parts
    ]
    coverage = np.sum([inside for _, inside in wholes], axis=0)
    domain = Domain(study.geometry, coverage == len(parts), study.space)
    if not len(domain):
        raise InputError(
            f"The mask is empty: the conjunction's contrasts share no {study.geometry.noun}."
        )
    warnings = tuple(
        f"In {part.name}: {text}"
        for part, maps in zip(study.settings.conjunction, parts, strict=True)
        for text in maps.warnings
    )
    return GroupMaps(
        study=study,
        domain=domain,
        z=minimum_statistic([z[domain.mask] for z, _ in wholes], signed=study.stat != "F"),
        coverage=coverage,
        mask=MaskSummary(len(domain), int(np.count_nonzero(coverage)), 0, {}, warnings),
        sha256={file: digest for maps in parts for file, digest in maps.sha256.items()},
    )
