"""A config's contrasts as they will be run, which takes a first look at the disk."""

from contextlib import suppress
from dataclasses import replace

from rtlib._config.applicable import for_statistic, without_mesh
from rtlib._config.contrast_labels import contrast_label, require_distinct_labels
from rtlib._config.settings import BidsSource, Config, Contrast, StudySettings
from rtlib._errors import CheckLog, InputError, Problems, listing
from rtlib._geometry.domain import ImageFormat
from rtlib._geometry.grid import Grid
from rtlib._io.formats import split_selector
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile
from rtlib._io.stored_smoothness import smoothness_file
from rtlib._methods.rft import ClusterField, VoxelField
from rtlib._study.design.build import named_design
from rtlib._study.inputs.bids import has_surfaces, scan
from rtlib._study.inputs.cells import with_cells
from rtlib._study.inputs.finished import statistic_volume
from rtlib._study.inputs.patterns import any_match
from rtlib._study.inputs.selection import select
from rtlib._study.inputs.sources import discover


def listed_contrasts(config: Config) -> list[Contrast]:
    scan.cache_clear()
    problems, contrasts = Problems(), []
    for contrast in config.contrasts:
        with problems.catch(f"contrast '{contrast.name}': "):
            contrasts += [
                _corrected_first(_for_format(for_statistic(single, _statistic(single.study))))
                for single in _per_subject(_with_cells(contrast))
            ]
    problems.raise_any()
    require_distinct_labels(contrasts)
    return contrasts


def _with_cells(contrast: Contrast) -> Contrast:
    """If they cannot be found, its check says why."""
    with suppress(InputError):
        return replace(contrast, study=with_cells(contrast.study))
    return contrast


def _for_format(contrast: Contrast) -> Contrast:
    """What cannot be read counts as a volume here, and its check then says why."""
    study = contrast.study.conjunction[0].study if contrast.study.conjunction else contrast.study
    first = None if _plainly_volumes(study) else _first_map(study)
    if first is None or isinstance((image := first[0]).geometry, Grid):
        return contrast
    from rtlib._study.space.surfaces import has_mesh, sided_geometry

    contrast = replace(contrast, format=sided_geometry(study, image).format)
    return contrast if has_mesh(study, image) else without_mesh(contrast)


def _corrected_first(contrast: Contrast) -> Contrast:
    """By default, a finished map leads with the methods whose findings are corrected."""
    if not (contrast.default_methods and contrast.study.finished):
        return contrast
    methods = sorted(contrast.methods, key=lambda method: method.name != "fdr")
    field = contrast.clusters.field_test
    if (
        isinstance(field, ClusterField)
        and contrast.statistic == "t"
        and contrast.format == ImageFormat()
    ):
        first = _first_map(contrast.study)
        if field.fwhm != "auto" or (first and smoothness_file(first[0].path)):
            methods = [
                field,
                VoxelField(tail=field.tail, alpha=field.alpha, fwhm=field.fwhm),
                *methods,
            ]
    return replace(contrast, methods=tuple(methods))


def _plainly_volumes(study: StudySettings) -> bool:
    """Every job plans every contrast, so the usual sources are told without matching them all."""
    source = study.maps or study.statmap or next(iter(study.conditions.values()), None)
    if isinstance(source, BidsSource):
        return not has_surfaces(source)
    if isinstance(source, str) and (path := any_match(source)):
        with suppress(InputError):
            return isinstance(open_image(path).geometry, Grid)
    return bool(study.example or study.localizer)


def _first_map(study: StudySettings) -> tuple[MapFile, str | None] | None:
    """The file, and what picks a map from it."""
    with suppress(InputError):
        candidates = discover(study)
        chosen = study.subject or ("" if "" in candidates else select(study, candidates).used[0])
        if chosen in candidates and candidates[chosen].inputs:
            path, selector = split_selector(candidates[chosen].first)
            return open_image(path), selector
    return None


def _statistic(study: StudySettings) -> str:
    """ "t" or "F". What cannot be read counts as t here, and its check then says why."""
    if study.conjunction:
        kinds = {part.name: _statistic(part.study) for part in study.conjunction}
        if len(set(kinds.values())) > 1:
            tests = listing(f"{name} ({kind})" for name, kind in kinds.items())
            raise InputError(f"a conjunction needs all t tests or all F tests. It has: {tests}.")
        return kinds.popitem()[1]
    design = study.design
    of_groups = design.groups and (len(design.groups.weights) or len(design.groups.compare) - 1)
    of_conditions = 0 if design.within else len(study.weights) or len(study.conditions) - 1
    if max(of_groups or 0, of_conditions) > 1 or study.stat == "F" or isinstance(study.df, tuple):
        return "F"
    with suppress(InputError):
        if study.statmap and not study.stat and (first := _first_map(study)):
            return "F" if first[0].volumes[statistic_volume(*first)].kind == "F" else "t"
        if design.formula:
            study = with_cells(study)
            chosen = select(study, discover(study, ""))
            return named_design(study, chosen.used, chosen.participants, CheckLog(())).statistic
    return "t"


def _per_subject(contrast: Contrast) -> list[Contrast]:
    """A contrast for each subject whose own t or z map is to be thresholded."""
    study = contrast.study
    if not study.per_subject:
        return [contrast]
    try:
        subjects = select(study, discover(study, made_folder="")).used
    except InputError:
        if study.localizer:
            raise
        # Its check meets the same error and reports it, while other contrasts go on.
        return [contrast]
    unchosen = replace(study, subjects=None, exclude=(), filter=(), participants=None)
    return [
        replace(
            contrast,
            name=f"{contrast.name} sub-{subject}",
            label=contrast.label + contrast_label(f"sub-{subject}"),
            study=replace(unchosen, subject=subject),
        )
        for subject in subjects
    ]
