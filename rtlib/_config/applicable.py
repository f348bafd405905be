"""Fit the methods to a contrast: leave out those with no meaning, or share a level among pairs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

from rtlib._config.contrast_labels import spelled_label
from rtlib._config.settings import Condition, Contrast, Groups, Part, RandomDraw, StudySettings
from rtlib._errors import InputError, listing
from rtlib._methods.method import Method
from rtlib._stats.result import Tail


def _without(contrast: Contrast, unfit: Callable[[Method], bool], because: str) -> Contrast:
    """A method that the user listed is missed with a warning, and a default one with a remark."""
    names = [method.name for method in contrast.methods if unfit(method)]
    if not names:
        return contrast
    kept = tuple(method for method in contrast.methods if not unfit(method))
    if not kept:
        raise InputError(f"{listing(names)} cannot run, since {because}. List other `methods`.")
    text = (f"Not run, since {because}: {listing(names)}.",)
    if contrast.default_methods:
        return replace(contrast, methods=kept, remarks=contrast.remarks + text)
    return replace(contrast, methods=kept, notes=contrast.notes + text)


def with_tail(contrast: Contrast, tail: Tail) -> Contrast:
    methods = tuple(replace(method, tail=tail) for method in contrast.methods)
    roi_test = replace(contrast.roi_test, tail=tail) if contrast.roi_test else None
    return replace(contrast, methods=methods, roi_test=roi_test)


def as_conjunction(
    contrast: Contrast, parts: tuple[Part, ...], written: Mapping[str, Any]
) -> Contrast:
    """Parts with a tail direct the conjunction. If theirs differ, positive means each as asked."""
    rois, asked = contrast.study.rois, written.get("tail")
    # The run's ROIs pass it by if one of its contrasts has set them aside.
    lacking = [
        part.name
        for part in parts
        if part.study.finished or ("rois" not in written and not part.study.rois)
    ]
    if rois and lacking:
        note = f"Not run, since {listing(lacking)} takes no ROIs: the test of `rois`."
        contrast, rois = replace(contrast, notes=(*contrast.notes, note)), {}
    # Each part is tested in the conjunction's ROIs, whichever it has as an entry of its own.
    parts = tuple(replace(part, study=replace(part.study, rois=rois)) for part in parts)
    contrast = replace(contrast, study=StudySettings(conjunction=parts))
    tails = {part.tail for part in parts}
    if tails == {"both"}:
        return contrast
    directions = listing(f"{part.name} ({part.tail})" for part in parts)
    if len(tails) == 3:
        raise InputError(
            f"its parts have opposite tails, so each needs one: {directions}. "
            "Set `tail` on the entries that have `both`."
        )
    tail: Tail = "positive" if "positive" in tails else "negative"
    if asked not in (None, tail):
        raise InputError(
            f"`tail: {asked}` contradicts the tails of its parts: {directions}. Remove it."
        )
    return with_tail(contrast, tail)


def for_statistic(contrast: Contrast, statistic: str) -> Contrast:
    if statistic != "F":
        return contrast
    if contrast.methods[0].tail == "negative":
        raise InputError("an F test has no negative tail. Set `tail: positive` on this entry.")
    contrast = replace(with_tail(contrast, "positive"), statistic="F")
    return _without(contrast, lambda method: not method.takes_f, "an F test has no sign to model")


def without_mesh(contrast: Contrast) -> Contrast:
    because = "the maps have no `mesh` to form clusters on"
    if contrast.format.extension == ".pscalar.nii":
        because = "parcels have no neighbours to form clusters on"
    if contrast.clusters.min_voxels > 1:
        raise InputError(f"`min_voxels` needs clusters, but {because}.")
    subjects = contrast.study.has_subjects
    return _without(contrast, lambda method: method.needs_neighbours(subjects), because)


def without_subjects(contrast: Contrast, written_keys: set[str], conjunction: bool) -> Contrast:
    """Set for the whole run, what needs subjects passes by. Set on the entry, it is an error."""
    what = "a conjunction" if conjunction else "a finished map"
    needy = [method.name for method in contrast.methods if method.needs_subjects]
    asked = {
        "methods": [] if contrast.default_methods else needy,
        "audit": ["the audit"] if contrast.audit else [],
        "smoothing_fwhm": ["smoothing"] if contrast.study.smoothing_fwhm else [],
        "rois": ["the test of `rois`"] if contrast.study.rois and not conjunction else [],
        "min_coverage": ["`min_coverage`"] if contrast.study.min_coverage < 1 else [],
    }
    for key, names in asked.items():
        if names and key in written_keys:
            raise InputError(f"{listing(names)} cannot run on {what}, which has no subjects.")
    contrast = _without(contrast, lambda method: method.needs_subjects, f"{what} has no subjects")
    if conjunction:
        because = "a minimum of several z maps is not the noise that they model"
        contrast = _without(contrast, lambda method: method.fits_the_noise, because)
    passed = asked["audit"] + asked["rois"] + ([] if conjunction else asked["smoothing_fwhm"])
    notes = tuple(f"Not run, since {what} has no subjects: {name}." for name in passed)
    study = replace(contrast.study, smoothing_fwhm=0, min_coverage=1)
    contrast = replace(contrast, study=study, audit=None, notes=contrast.notes + notes)
    return (
        contrast if conjunction else replace(contrast, study=replace(study, rois={}), roi_test=None)
    )


def pair_contrasts(contrast: Contrast) -> list[Contrast]:
    """An ordinary two-sided t test for each pair of levels. They share one level of error."""
    pairs = _pairs(contrast.study)
    if len(pairs) < 3:
        raise InputError("`pairwise` needs three or more `groups` or `conditions`.")
    if isinstance(contrast.study.subjects, int | RandomDraw) and contrast.study.design.groups:
        raise InputError(
            "with `pairwise`, list the `subjects` by ID. A count would take other subjects for "
            "each pair of groups."
        )
    shared = with_tail(contrast, "both")
    methods = tuple(replace(method, comparisons=len(pairs)) for method in shared.methods)
    roi_test = replace(shared.roi_test, comparisons=len(pairs)) if shared.roi_test else None
    remark = (
        f"This is one of the {len(pairs)} pairs of {contrast.name}. They share each method's "
        f"level, so corrected p values are multiplied by {len(pairs)}."
    )
    return [
        replace(
            shared,
            name=f"{contrast.name}: {first} minus {second}",
            label=spelled_label(f"{contrast.label} {_capital(first)} Minus {_capital(second)}"),
            study=study,
            methods=methods,
            roi_test=roi_test,
            remarks=(*contrast.remarks, remark),
        )
        for first, second, study in pairs
    ]


def _pairs(study: StudySettings) -> list[tuple[str, str, StudySettings]]:
    groups = study.design.groups
    if groups is None:
        return [
            (first[0], second[0], replace(study, conditions=dict([first, second]), weights=()))
            for first, second in combinations(study.conditions.items(), 2)
        ]
    # As a filter, the other groups are left out on purpose, and with no warning.
    return [
        (
            str(pair[0]),
            str(pair[1]),
            replace(
                study,
                design=replace(study.design, groups=Groups(groups.column, pair)),
                filter=(*study.filter, Condition(groups.column, groups.compare)),
            ),
        )
        for pair in combinations(groups.compare, 2)
    ]


def _capital(level: str) -> str:
    return level[:1].upper() + level[1:]
