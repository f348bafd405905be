"""Check a contrast's headers and tables, and record exactly what will be analysed."""

from collections.abc import Sequence
from dataclasses import replace

from rtlib._errors import InputError, Problems
from rtlib._files.formats import split_selector, user_path, with_selector
from rtlib._files.images import open_image
from rtlib._files.map_file import MapFile
from rtlib._geometry.base import ImageFormat
from rtlib._settings.records import StudySettings
from rtlib._stats.design import fitted_design
from rtlib._study import consistency
from rtlib._study.check_log import CheckLog
from rtlib._study.consistency import OpenMap
from rtlib._study.design import named_design
from rtlib._study.finished import finished_statistic, statistic_volume
from rtlib._study.records import Study, Subject
from rtlib._study.selection import Selection, select
from rtlib._study.sources import Candidate, discover, table_files
from rtlib._study.spaces import mesh_files, place_maps, require_fitting_masks


class _Headers:
    """Opens each file once, and gathers what is wrong with any of them."""

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self.images: dict[str, MapFile] = {}

    def open(self, name: str, subject: str, role: str, finished: bool = False) -> list[OpenMap]:
        """The map, or nothing if it cannot be read. A `finished` one may be found in a bucket."""
        path, selector = split_selector(name)
        with self._problems.catch():
            if path not in self.images:
                image = open_image(path)
                image.check_length()
                self.images[path] = image
            image = self.images[path]
            index = statistic_volume(image, selector) if finished else image.index(selector)
            return [OpenMap(subject, role, image, index)]
        return []

    def subject(self, id_: str, candidate: Candidate, finished: bool) -> list[OpenMap]:
        for message in candidate.problems:
            self._problems.add(message)
        return [
            one
            for role, names in candidate.runs.items()
            for name in names
            for one in self.open(name, id_, role, finished and role == "map")
        ]


def check_study(settings: StudySettings, made: Sequence[str | None] = ()) -> Study:
    """Raises one `InputError` that lists every problem found.

    `made` is where simulated or downloaded input is: the study's own, or that of each part.
    """
    if settings.conjunction:
        return _conjunction(settings, made)
    made_folder = next(iter(made), None)
    candidates, log = discover(settings, made_folder), CheckLog(settings.allow)
    problems = log.problems
    selection, headers = _choose(settings, candidates, problems), _Headers(problems)
    opened = {
        one: headers.subject(one, candidates[one], settings.finished) for one in selection.used
    }
    subjects = [_subject(own, candidates[one].named) for one, own in opened.items() if own]
    masks = [one for own in opened.values() for one in own if one.role == "mask"]
    if settings.search_mask not in (None, "mni"):
        masks += headers.open(user_path(settings.search_mask), "", "search mask")

    maps = [one for own in opened.values() for one in own if one.role != "mask"]
    design, stat, df, contrast_names = None, "t", None, {}
    if maps:
        placement = place_maps(settings, maps, log)
        require_fitting_masks(placement.geometry, masks, problems)
        with problems.catch():
            if settings.finished:
                stat, df = finished_statistic(settings, maps[0], log)
            else:
                consistency.require_contrast_maps(maps, log)
                contrast_names = consistency.shared_contrast_names(maps, log)
                consistency.require_one_map_a_person(subjects, log)
                consistency.require_matching_ids(subjects, log)
                consistency.require_own_variances(subjects, log)
    if not settings.finished and (selection.participants or not settings.design.columns):
        with problems.catch():
            design = named_design(settings, selection.used, selection.participants, log)
            stat = design.statistic
            fitted_design(design.build(), mixed=settings.variances is not None)
    problems.raise_any()

    files_read = [file for image in headers.images.values() for file in image.files]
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
        files=(*files_read, *table_files(settings)),
        made_folder=made_folder,
        warnings=(*log.warnings, *selection.warnings(settings)),
        notes=tuple(log.notes),
    )


def _conjunction(settings: StudySettings, made: Sequence[str | None]) -> Study:
    problems, parts = Problems(), []
    for index, part in enumerate(settings.conjunction):
        with problems.catch(f"In {part.name}: "):
            parts.append(check_study(part.study, made[index : index + 1]))
    problems.raise_any()
    first = parts[0]
    for part, own in zip(settings.conjunction, parts, strict=True):
        if not first.geometry.matches(own.geometry) or own.space != first.space:
            raise InputError(
                f"A conjunction needs one grid and one space, but {part.name} has {own.geometry} "
                f"({own.space}), and {settings.conjunction[0].name} has {first.geometry} "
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
        files=tuple(dict.fromkeys(file for own in parts for file in own.files)),
        warnings=(),
    )


def _subject(maps: list[OpenMap], named: bool) -> Subject:
    runs: dict[str, tuple[str, ...]] = {}
    for one in maps:
        name = with_selector(one.image.path, one.index if len(one.image.volumes) > 1 else None)
        runs[one.role] = (*runs.get(one.role, ()), name)
    return Subject(maps[0].subject, runs, named)


def _choose(
    settings: StudySettings, candidates: dict[str, Candidate], problems: Problems
) -> Selection:
    if settings.finished and (settings.subject or "" in candidates):
        subject = settings.subject or ""
        if subject not in candidates:
            raise InputError(f"Subject {subject} has no map any more.")
        return Selection([subject], {}, None)
    with problems.catch():
        return select(settings, list(candidates))
    # With no selection the headers can still be checked, so that all problems show together.
    return Selection(list(candidates), {}, None)
