"""Check all that a contrast reads."""

import math
import os
from collections.abc import Iterable, Sequence

from rtlib._config.settings import SUBJECT, Contrast
from rtlib._errors import Problems
from rtlib._io.formats import split_selector
from rtlib._io.images import Image
from rtlib._plotting.background import background_files
from rtlib._results.names import ContrastFolder, made_folders
from rtlib._study.check import check_study
from rtlib._study.inputs.patterns import match_pattern
from rtlib._study.space.atlas import check_atlas
from rtlib._study.study import Study

# A check reads the voxels too, as far as that takes seconds and little memory.
_VALUES_READ, _LARGEST_READ, _MOST_READ = 200_000_000, 4_000_000, 1000


def display_problems(contrast: Contrast) -> list[str]:
    """What is wrong with the background or the atlas.

    The planner asks this, not the check job, so that a new one of either reruns no test.
    """
    problems = Problems()
    with problems.catch():
        if SUBJECT in contrast.background:
            match_pattern(contrast.background)
        else:
            for name in background_files(contrast.background, [], None):
                Image(split_selector(name)[0]).check_length()
    with problems.catch():
        check_atlas(contrast.clusters.atlas)
    return problems.messages


def checked_study(contrast: Contrast, made: Sequence[str | None] = ()) -> Study:
    """Raises one `InputError` that lists every problem of the contrast."""
    problems = Problems()
    with problems.catch():
        study = check_study(contrast.study, made)
    for message in display_problems(contrast):
        problems.add(message)
    problems.raise_any()
    return study


def check_contrasts(
    contrasts: Iterable[Contrast], root: str, read_values: bool = True
) -> tuple[list[str], list[str]]:
    """Every contrast's problems, and lines that say what each sound one will analyse."""
    from rtlib._analysis.maps import group_maps
    from rtlib._workflow.preview import preview

    problems, remarks = Problems(), []
    budget = _VALUES_READ if read_values else 0
    for contrast in contrasts:
        prefix = f"{contrast.name}: "
        made = made_folders(contrast.study, ContrastFolder(root, contrast.label))
        if contrast.study.localizer or not all(map(os.path.isdir, filter(None, made))):
            for message in display_problems(contrast):
                problems.add(prefix + message)
            remarks.append(prefix + "its maps are made or downloaded, and checked, during the run.")
            continue
        # The terms of one ANOVA share their inputs, and so their faults.
        with problems.catch(f"{contrast.anova or contrast.name}: "):
            study, maps = checked_study(contrast, made), None
            size = math.prod(study.geometry.shape)
            subjects = [one for part in study.parts or [study] for one in part.subjects]
            cost = size * sum(len(names) for one in subjects for names in one.runs.values())
            if size <= _LARGEST_READ and cost <= budget and len(subjects) <= _MOST_READ:
                budget, maps = budget - cost, group_maps(study)
            remarks += preview(contrast, study, maps)
    return problems.messages, remarks
