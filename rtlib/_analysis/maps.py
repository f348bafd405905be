"""From a study to its mask, its group fit and its z map. Each subject is read once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtlib._analysis.assumptions import (
    AssumptionViolation,
    doubts_about_z,
    skewness,
    violations,
)
from rtlib._analysis.cohort import Cohort, StoredCohort
from rtlib._analysis.content import review_finished_map, review_stack, review_subject_maps
from rtlib._analysis.mask import Coverage, MaskSummary
from rtlib._analysis.quality import SubjectQuality, rate_subjects
from rtlib._analysis.smoothness import find_smoothness, sampled_fwhm
from rtlib._errors import CheckLog, InputError, listing
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._methods.method import MethodInput
from rtlib._results.claims import Standing
from rtlib._results.columns import column_names
from rtlib._results.record import Map, Row, Table
from rtlib._stats.design import Design
from rtlib._stats.model import GroupFit, GroupModel
from rtlib._stats.result import Bools, Floats
from rtlib._stats.zscore import f_to_z, t_to_z
from rtlib._study.check import check_study
from rtlib._study.space.rois import rois_in_mask
from rtlib._study.study import Study

# A smaller F is rounding error, and 0 has no finite z.
_SMALLEST_F = 1e-16
# How many of the subjects' values judge the model's assumptions.
_SAMPLED_VALUES = 500_000


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupMaps:
    """The maps that every method starts from, as vectors over `domain`.

    `coverage` is a whole map. Without subjects there is no fit and no quality. A `half_map` is a
    finished one whose other tail was set to 0. `statistic` is t or F, where z was made from one.
    `parts` are those of a conjunction. `fwhm` is the residuals' smoothness in mm.
    """

    study: Study
    domain: Domain
    z: Floats
    coverage: np.ndarray
    mask: MaskSummary
    sha256: Mapping[str, str]
    fit: GroupFit | None = None
    statistic: Floats | None = None
    skewness: float | None = None
    violations: tuple[AssumptionViolation, ...] = ()
    quality: tuple[SubjectQuality, ...] = ()
    half_map: bool = False
    fwhm: tuple[float, ...] = ()
    parts: tuple["GroupMaps", ...] = ()

    @property
    def warnings(self) -> list[str]:
        """All that is doubtful about the study, the gravest first."""
        about_subjects = [text for row in self.quality for text in row.flags.values()]
        strained = [violation.warning for violation in self.violations if violation.warning]
        about_z = [] if self.half_map or self.parts else doubts_about_z(self.z)
        return [*strained, *self.study.warnings, *self.mask.warnings, *about_subjects, *about_z]

    @property
    def df_numerator(self) -> float | None:
        if isinstance(self.study.df, tuple):
            return self.study.df[0]
        return self.fit.df_numerator if self.fit else None

    @property
    def withheld(self) -> str:
        """Why the design allows no corrected p at all, or ""."""
        return " ".join(violation.reason for violation in self.violations if violation.certain)

    def standing(self, method: str = "") -> tuple[Standing, str]:
        """Whether stated levels hold, and why not. A method may be spared where others are not."""
        reason = " ".join(one.reason for one in self.violations if method not in one.spares)
        return "withheld" if self.withheld else "nominal" if reason else "valid", reason

    @property
    def flagged(self) -> tuple[str, ...]:
        return tuple(row.subject for row in self.quality if row.flags)

    @cached_property
    def without_flagged(self) -> "GroupMaps | str | None":
        """The maps of a run that excludes the flagged subjects, or why there can be none."""
        if not self.flagged:
            return None
        study, settings = self.study, self.study.settings
        kept = dict.fromkeys(one.person for one in study.subjects if one.id not in self.flagged)
        # A count must not draw others in their place.
        chosen = None if settings.subjects is None else tuple(kept)
        fewer = replace(settings, subjects=chosen, exclude=(*settings.exclude, *self.flagged))
        try:
            return group_maps(check_study(fewer, [study.made_folder]))
        except InputError as error:
            return str(error).splitlines()[0]

    def table(self, kind: str, rows: Iterable[Row], method: str = "") -> Table:
        """A table with the columns that it has for this study."""
        on_surface = not isinstance(self.study.geometry, Grid)
        return Table.of(kind, column_names(kind, self.study.stat, on_surface, method), rows, method)

    def outputs(self) -> list[Map | Table]:
        """The maps and tables that need no method."""
        maps = [Map("mask", self.domain.mask), Map("coverage", self.coverage), Map("z", self.z)]
        return [*maps, *(_fitted_maps(self.fit) if self.fit else ()), *_study_tables(self)]

    def model(self) -> GroupModel:
        """The subjects are read again."""
        assert self.study.design
        data, variances = Cohort(self.study).matrices(self.domain.mask)
        return GroupModel(data, self.study.design.build(), variances)

    def method_input(self, threads: int, with_subjects: bool) -> MethodInput:
        """What a method is given."""
        model = self.model() if with_subjects and self.study.design else None
        smoothness = partial(find_smoothness, self.study, self.domain, self.model, self.half_map)
        return MethodInput(
            self.z,
            self.domain.neighbours,
            model,
            threads,
            of_f_test=self.study.stat == "F",
            smoothness=cache(smoothness),
        )


def group_maps(study: Study) -> GroupMaps:
    """Find the mask, fit the group model where subjects vary, and convert it to z."""
    if study.parts:
        return _conjunction(study, [group_maps(part) for part in study.parts])
    cohort, log = Cohort(study, screen=True), CheckLog(study.settings.allow)
    search = cohort.search_region()
    coverage, fitted, quality = Coverage(study, search), None, tuple[SubjectQuality, ...]()
    # Quality is judged on the subjects' whole maps, whatever is searched.
    everywhere = np.ones_like(search)
    whole = coverage if search.all() else Coverage(study, everywhere)
    with StoredCohort(everywhere, study.in_memory) as stored:
        for subject in study.subjects:
            with log.problems.catch():
                subject_map = cohort.read(subject)
                coverage.add(subject.id, subject_map)
                if whole is not coverage:
                    whole.add(subject.id, subject_map)
                stored.add(subject_map)
        half_map = _review(study, cohort, log)
        mask = coverage.enough(study.settings.min_coverage)
        if study.design and mask.any():
            fitted = fit_cohort(stored, mask, study.design.build())
            mask[mask] = fitted.tested
        if not mask.any():
            raise coverage.why_empty()
        if fitted:
            review_stack(study, fitted.fit, log)
            log.problems.raise_any()
            z, statistic = fitted.fit.z, fitted.fit.f if fitted.fit.t is None else fitted.fit.t
            judged = mask if whole is coverage else whole.enough(study.settings.min_coverage)
            quality = rate_subjects(
                study.ids, stored.subjects(judged), whole.counts, judged, study.geometry.nouns
            )
            fwhm = sampled_fwhm(stored, study, mask & (coverage.counts == len(study.subjects)))
        else:
            values = next(stored.subjects(mask))[1]
            z, statistic = _finished_z(study, values), None if study.df is None else values

    domain = Domain(study.geometry, mask, study.space)
    maps = GroupMaps(
        study=study,
        domain=domain,
        z=as_saved(z),
        statistic=statistic,
        coverage=coverage.counts,
        mask=coverage.summary(
            domain, [*log.warnings, *rois_in_mask(study.rois, domain)[1]], half_map
        ),
        sha256=study.checksums(),
        quality=quality,
        half_map=half_map,
    )
    if not (fitted and study.design):
        return maps
    skew = skewness(fitted.sample)
    found = violations(fitted.sample, study.design, skew)
    return replace(maps, fit=fitted.fit, skewness=skew, violations=found, fwhm=fwhm)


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


def mirrored_parts(study: Study) -> list[bool]:
    """Where a conjunction's tails are opposite, its negative parts are mirrored, so that positive
    means that each effect has its own direction."""
    tails = [part.tail for part in study.settings.conjunction]
    return [tail == "negative" and "positive" in tails for tail in tails]


def conjoined(study: Study, parts: Sequence[GroupMaps], vectors: Sequence[Floats]) -> Floats:
    """The weakest of the parts' z, as a whole map."""
    wholes = [
        _onto(study, part, -z if mirrored else z)[0]
        for part, z, mirrored in zip(parts, vectors, mirrored_parts(study), strict=True)
    ]
    return minimum_statistic(wholes, signed=study.stat != "F")


def _onto(study: Study, part: GroupMaps, z: Floats) -> tuple[Floats, Bools]:
    return study.geometry.take_map(part.domain.spread(z), part.domain.mask, part.study.geometry)


def _conjunction(study: Study, parts: list[GroupMaps]) -> GroupMaps:
    coverage = np.sum([_onto(study, part, part.z)[1] for part in parts], axis=0)
    domain = Domain(study.geometry, coverage == len(parts), study.space)
    if not len(domain):
        raise InputError(
            f"The mask is empty: the conjunction's contrasts share no {study.geometry.noun}."
        )
    named = list(zip((part.name for part in study.settings.conjunction), parts, strict=True))
    warnings = tuple(f"In {name}: {text}" for name, maps in named for text in maps.warnings)
    return GroupMaps(
        study=study,
        domain=domain,
        z=conjoined(study, parts, [part.z for part in parts])[domain.mask],
        coverage=coverage,
        mask=MaskSummary(len(domain), int(np.count_nonzero(coverage)), 0, {}, warnings),
        sha256={file: digest for part in parts for file, digest in part.sha256.items()},
        violations=tuple(
            replace(violation, reason=f"In {name}: {violation.reason}", warning="")
            for name, maps in named
            for violation in maps.violations
        ),
        parts=tuple(parts),
    )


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


def _fitted_maps(fit: GroupFit) -> Iterator[Map]:
    # A header has no room for each voxel's own df, and one for all would mislead.
    one_df = not np.ndim(fit.df)
    if fit.effect is not None:
        yield Map("effect", fit.effect)
    if fit.t is not None:
        yield Map("t", fit.t, df=(fit.df,) if one_df else None)
    if fit.f is not None:
        yield Map("f", fit.f, df=(fit.df_numerator, fit.df) if one_df else None)
    if fit.between_variance is not None:
        yield Map("between_variance", fit.between_variance.T)


def _study_tables(maps: GroupMaps) -> Iterator[Table]:
    study, names = maps.study, maps.study.settings.measures
    rows = [
        (r.subject, r.session, r.run, names[r.condition], r.effect, r.variance, "; ".join(r.masks))
        for r in study.inputs
    ]
    yield Table(
        "inputs", ("subject", "session", "run", "condition", "effect", "variance", "mask"), rows
    )
    if study.design:
        columns = study.design.columns
        yield Table(
            "design", ["subject", *columns], list(zip(study.ids, *columns.values(), strict=True))
        )
        used = [
            vars(row)
            | {
                "used": True,
                "flags": ", ".join(row.flags),
                "resampled": row.subject in study.resampled,
            }
            for row in maps.quality
        ]
        unused = [
            {"subject": one, "used": False, "reason": why} for one, why in study.unused.items()
        ]
        yield maps.table("subjects", used + unused)


def minimum_statistic(maps: ArrayLike, signed: bool) -> Floats:
    """The weakest of several z maps. `signed` ones give 0 where their signs disagree.

    Where any one effect is absent, this is no more extreme than that effect's z. So it is tested
    as a single z would be, however the maps depend on one another.
    """
    z = np.asarray(maps, dtype=np.float64)
    if not signed:
        return z.min(axis=0)
    return np.maximum(z.min(axis=0), 0) + np.minimum(z.max(axis=0), 0)
