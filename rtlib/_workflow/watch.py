"""A contrast's input files as the planner sees them. Nothing here raises: the check job does."""

import hashlib
import heapq
import math
import os
import stat
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from rtlib._config.settings import SUBJECT, Contrast, RandomDraw, StudySettings
from rtlib._errors import InputError
from rtlib._io.formats import split_selector, stored_files, user_path
from rtlib._io.images import open_image
from rtlib._io.stored_smoothness import smoothness_file
from rtlib._plotting.background import background_files
from rtlib._study.inputs.contrast_names import naming_files
from rtlib._study.inputs.matching import MOTOR_MAP
from rtlib._study.inputs.patterns import match_pattern
from rtlib._study.inputs.sources import discover, table_files
from rtlib._study.space.atlas import atlas_files
from rtlib._study.space.rois import roi_files
from rtlib._study.space.spaces import mesh_files
from rtlib._study.study import Subject

# A 2 mm MNI grid, assumed until there is a header to read.
_USUAL_VOXELS = 91 * 109 * 91
_DECLARED = 16


class Watched:
    """Files to declare as a rule's input, and a stamp that changes when any file does.

    Snakemake only notices inputs newer than the outputs. The stamp also catches a file that was
    renamed, or replaced by an older one, as `mv`, `cp -p` and `rsync` do.
    """

    def __init__(self, names: Iterable[str], *facts: object) -> None:
        paths = dict.fromkeys(split_selector(name)[0] for name in names)
        statuses = {}
        for file in (file for path in paths for file in stored_files(path)):
            with suppress(OSError):
                statuses[file] = os.stat(file)
        marks = {file: (status.st_size, status.st_mtime_ns) for file, status in statuses.items()}
        # Files out of one archive can share their size and time. Only content tells them apart.
        alike = Counter(marks.values())
        samples = [_sample(file, mark[0]) for file, mark in marks.items() if alike[mark] > 1]
        self.stamp = hashlib.sha256(ascii((facts, marks, samples)).encode()).hexdigest()[:16]
        # Snakemake would read braces and angle brackets as variables.
        plain = [
            file
            for file, status in statuses.items()
            if stat.S_ISREG(status.st_mode) and "{" not in file and "<" not in file
        ]
        # Snakemake plans slowly with many inputs, and only the newest can be newer than an output.
        self.files = sorted(heapq.nlargest(_DECLARED, plain, key=lambda file: marks[file][1]))


def _sample(file: str, size: int) -> str:
    """A hash of a few stretches from the middle of a file, where a brain has its values."""
    digest = hashlib.sha256()
    with suppress(OSError), open(file, "rb", buffering=0) as stream:
        for share in (0, 0.41, 0.5, 0.57):
            stream.seek(int(share * size))
            digest.update(stream.read(4096))
    return digest.hexdigest()


def _names(candidates: dict[str, Subject]) -> list[str]:
    return [name for one in candidates.values() for names in one.runs.values() for name in names]


def _candidates(settings: StudySettings, made_folder: str | None) -> dict[str, Subject]:
    try:
        found = discover(settings, made_folder)
    except InputError:
        return {}
    return {key: value for key, value in found.items() if settings.subject in (None, key)}


class Inputs:
    def __init__(self, contrast: Contrast, made: tuple[str | None, ...]) -> None:
        self._contrast, self.made = contrast, made
        self._studies = [part.study for part in contrast.study.conjunction] or [contrast.study]

    @cached_property
    def _candidates(self) -> list[dict[str, Subject]]:
        return list(map(_candidates, self._studies, self.made))

    @cached_property
    def analysed(self) -> Watched:
        names, found = [], []
        for settings, made, candidates in zip(
            self._studies, self.made, self._candidates, strict=True
        ):
            names += table_files(settings) + mesh_files(settings) + roi_files(settings)
            if not made and settings.statmap != MOTOR_MAP:
                found.append(candidates)
                names += [
                    file for name in _names(candidates) for file in (name, *naming_files(name))
                ]
                if settings.finished:
                    names += filter(None, map(smoothness_file, _names(candidates)))
            if settings.search_mask not in (None, "mni"):
                names.append(user_path(settings.search_mask))
        return Watched(names, found)

    @cached_property
    def atlas(self) -> Watched:
        return Watched(atlas_files(self._contrast.clusters.atlas))

    @cached_property
    def background(self) -> Watched:
        setting = self._contrast.background
        with suppress(InputError):
            if SUBJECT in setting:
                return Watched(match.path for match in match_pattern(setting) if match.path)
            return Watched(background_files(setting, [], None))
        return Watched([])

    @cached_property
    def size(self) -> tuple[int, int]:
        """Images and their voxels, closely enough to ask a scheduler for memory and time."""
        settings, candidates = self._studies[0], self._candidates[0]
        choice = settings.subjects
        choice = choice.count if isinstance(choice, RandomDraw) else choice
        subjects = len(choice) if isinstance(choice, tuple) else choice or len(candidates)
        images = subjects * (len(settings.measures) + (settings.variances is not None))
        with suppress(InputError):
            for name in [] if self.made[0] else _names(candidates):
                return images, math.prod(open_image(split_selector(name)[0]).geometry.shape)
        return images, _USUAL_VOXELS
