"""Check a contrast's headers and tables, and record exactly what will be analysed."""

from collections.abc import Sequence
from dataclasses import replace

from rtlib._config.settings import StudySettings
from rtlib._errors import CheckLog, InputError, Problems
from rtlib._geometry.domain import ImageFormat
from rtlib._io.formats import split_selector, stored_files, user_path, with_selector
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile
from rtlib._io.stored_smoothness import smoothness_file
from rtlib._study.design.build import named_design
from rtlib._study.inputs import consistency
from rtlib._study.inputs.cells import with_cells
from rtlib._study.inputs.consistency import OpenMap
from rtlib._study.inputs.finished import finished_statistic, statistic_volume
from rtlib._study.inputs.selection import Selection, select
from rtlib._study.inputs.sources import discover, table_files
from rtlib._study.space.rois import locate_rois, roi_files
from rtlib._study.space.spaces import mesh_files, place_maps, require_fitting_masks
from rtlib._study.study import Study, Subject, stamp


class _Headers:
    """Opens each file once, and gathers its maps and what is wrong with any of them."""

    def __init__(self, problems: Problems, finished: bool) -> None:
        self._problems, self._finished = problems, finished
        self.images: dict[str, MapFile] = {}
        self.maps: list[OpenMap] = []
        self.masks: list[OpenMap] = []

    def open(self, name: str, subject: str, role: str) -> str:
        """The map's name with its volume as a number. A finished map may be found in a bucket."""
        path, selector = split_selector(name)
        with self._problems.catch():
            if path not in self.images:
                image = open_image(path)
                image.check_length()
                self.images[path] = image
            image, is_mask = self.images[path], role in ("mask", "search mask")
            finished = self._finished and not is_mask
            index = statistic_volume(image, selector) if finished else image.index(selector)
            (self.masks if is_mask else self.maps).append(OpenMap(subject, role, image, index))
            return with_selector(image.path, index if len(image.volumes) > 1 else None)
        return name

    def subject(self, subject: Subject) -> Subject:
        self._problems.add("\n".join(subject.problems))
        inputs = tuple(
            replace(
                row,
                effect=self.open(row.effect, subject.id, row.condition),
                variance=row.variance and self.open(row.variance, subject.id, "variance"),
                masks=tuple(self.open(mask, subject.id, "mask") for mask in row.masks),
            )
            for row in subject.inputs
        )
        return replace(subject, inputs=inputs)


def check_study(settings: StudySettings, made: Sequence[str | None] = ()) -> Study:
    """Raises one `InputError` that lists every problem found.

    `made` is where simulated or downloaded input is: the study's own, or that of each part.
    """
    if settings.conjunction:
        return _conjunction(settings, made)
    settings = with_cells(settings)
    made_folder = next(iter(made), None)
    candidates, log = discover(settings, made_folder), CheckLog(settings.allow)
    problems = log.problems
    selection = _choose(settings, candidates, problems)
    headers = _Headers(problems, settings.finished)
    subjects = [headers.subject(candidates[one]) for one in selection.used]
    if settings.search_mask not in (None, "mni"):
        headers.open(user_path(settings.search_mask), "", "search mask")

    design, stat, df, contrast_names, rois = None, "t", None, {}, {}
    if maps := headers.maps:
        placement = place_maps(settings, maps, log)
        require_fitting_masks(placement.geometry, headers.masks, problems)
        visits = [(one.person, one.session) for one in subjects]
        rois = locate_rois(settings, placement.geometry, placement.space, log, visits)
        with problems.catch():
            if settings.finished:
                stat, df = finished_statistic(settings, maps[0], log)
            else:
                contrast_names = consistency.review_inputs(settings, subjects, maps, log)
    if not settings.finished and (selection.participants or not settings.design.columns):
        with problems.catch():
            design = named_design(settings, selection.used, selection.participants, log)
            stat = design.statistic
            design.build()
    problems.raise_any()

    files_read = [file for image in headers.images.values() for file in image.files]
    if settings.finished:
        files_read += filter(None, [smoothness_file(subjects[0].first)])
    files_read += [file for name in roi_files(settings) for file in stored_files(name)]
    if placement.geometry.format != ImageFormat():
        files_read += mesh_files(settings)
    return Study(
        settings=settings,
        subjects=tuple(subjects),
        unused=selection.unused,
        contrast_names=contrast_names,
        design=design,
        stat=stat,
        df=df,
        geometry=placement.geometry,
        space=placement.space,
        space_from=placement.space_from,
        resampled=placement.resampled,
        stamps={file: stamp(file) for file in (*files_read, *table_files(settings))},
        made_folder=made_folder,
        warnings=(*log.warnings, *selection.warnings(settings)),
        notes=tuple(log.notes),
        rois=rois,
    )


def _conjunction(settings: StudySettings, made: Sequence[str | None]) -> Study:
    problems, parts = Problems(), []
    for index, part in enumerate(settings.conjunction):
        with problems.catch(f"In {part.name}: "):
            parts.append(check_study(part.study, made[index : index + 1]))
    problems.raise_any()
    first = parts[0]
    for part, study in zip(settings.conjunction, parts, strict=True):
        if not first.geometry.matches(study.geometry) or study.space != first.space:
            raise InputError(
                f"A conjunction needs one grid and one space, but {part.name} has {study.geometry} "
                f"({study.space}), and {settings.conjunction[0].name} has {first.geometry} "
                f"({first.space})."
            )
    return replace(
        first,
        settings=settings,
        parts=tuple(parts),
        subjects=(),
        unused={},
        contrast_names={},
        design=None,
        stat="F" if first.stat == "F" else "z",
        df=None,
        resampled=(),
        rois={},
        stamps={file: mark for study in parts for file, mark in study.stamps.items()},
        warnings=(),
    )


def _choose(
    settings: StudySettings, candidates: dict[str, Subject], problems: Problems
) -> Selection:
    if settings.finished and (settings.subject or "" in candidates):
        subject = settings.subject or ""
        if subject not in candidates:
            raise InputError(f"Subject {subject} has no map any more.")
        return Selection([subject], {}, None)
    with problems.catch():
        return select(settings, candidates)
    # With no selection the headers can still be checked, so that all problems show together.
    return Selection([one.id for one in candidates.values() if not one.left_out], {}, None)
