"""One .gfeat folder that holds all subjects."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rtlib._config.settings import SUBJECT
from rtlib._errors import InputError
from rtlib._init.drafts import FSL, Draft, FirstLevelFile, Series
from rtlib._init.subjects import find_series, typical_likeness
from rtlib._io.formats import with_selector
from rtlib._io.images import open_image
from rtlib._study.inputs.ids import natural_key

_COPE = re.compile(r"(.*)/(cope\d+)\.feat/stats/cope(\d+)(\.nii(?:\.gz)?)")
_FITTED_STACK = re.compile(r"(.*)/(cope\d+)\.feat/filtered_func_data\.nii(?:\.gz)?")
_FIXED_EFFECTS = "3"
# Where no design says what they are, fewer copes are more likely those of a group's contrasts.
_FEWEST_UNEXPLAINED = 5


def _in_gfeat(form: re.Pattern[str], paths: Sequence[str]) -> list[re.Match[str]]:
    """A folder that was renamed without its suffix still has its design."""
    found = filter(None, map(form.fullmatch, sorted(paths, key=natural_key)))
    return [one for one in found if one[1].endswith(".gfeat") or _text(one[1], "design.fsf")]


def are_group_models(series: Series) -> bool:
    """Whether its "subjects" are .gfeat folders of everyone, as a second and a third level are."""
    copes = _in_gfeat(_COPE, [member.file.path for member in series.members])
    if not copes or typical_likeness(series) > 1:
        return False
    folders = {member.file.place: member.subject for member in series.members}
    inputs = {folder: _setting(folder, r"feat_files\(\d+\)") for folder in folders}
    if all(inputs.values()):
        # A subject's own model is of its runs, which carry its ID.
        return not any(
            all(re.search(rf"(?<!\d){re.escape(name)}(?!\d)", path) for path in inputs[folder])
            for folder, name in folders.items()
        )
    # Subjects have the same contrasts. A folder with far more than the others has the subjects.
    counts = Counter(cope[1] for cope in {(cope[1], cope[3]): cope for cope in copes}.values())
    most, *others = sorted(counts.values(), reverse=True)
    return most >= max(_FEWEST_UNEXPLAINED, len(folders) + 1, 2 * max(others, default=0))


def subjects_as_contrasts(paths: Sequence[str], guess: bool) -> list[Draft]:
    """A fixed-effects model with a contrast for each subject combines everyone's runs at once."""
    found: dict[tuple[str, ...], dict[str, list[str]]] = defaultdict(dict)
    for cope in _in_gfeat(_COPE, paths):
        found[cope[1], cope[2], cope[4]][cope[3]] = [cope[0]]
    drafts = []
    for (gfeat, name, extension), maps in found.items():
        model = _setting(gfeat, r"fmri\(mixed_yn\)")
        weights = _text(gfeat, "design.con").partition("/Matrix")[2].strip().splitlines()
        # Each contrast must pick one column, and no other contrast the same.
        picked = [tuple(bool(re.search("^[^eE]*[1-9]", w)) for w in row.split()) for row in weights]
        one_each = all(sum(row) == 1 for row in picked) and len(set(picked)) == len(picked)
        people = set(_inputs(gfeat))
        explained = model == [_FIXED_EFFECTS] and len(people) >= len(maps)
        plausible = guess and not people and len(maps) >= _FEWEST_UNEXPLAINED
        if one_each and (explained or (plausible and model in ([], [_FIXED_EFFECTS]))):
            source = f"{gfeat}/{name}.feat/stats/cope{SUBJECT}{extension}"
            remark = f"Each contrast of {gfeat} is taken for a subject, with its number as the ID."
            drafts.append(Draft(name, maps, source, remarks=(remark,)))
    return drafts


def subjects_as_stack(paths: Sequence[str], notes: list[str]) -> list[Draft]:
    """A group model keeps its inputs and their variances, a volume each."""
    drafts = []
    for stack in _in_gfeat(_FITTED_STACK, paths):
        path, gfeat, name = stack[0], stack[1], stack[2]
        if _setting(gfeat, r"fmri\(mixed_yn\)") == [_FIXED_EFFECTS]:
            continue
        try:
            count = len(open_image(path).volumes)
        except InputError as error:
            notes.append(str(error))
            continue
        ids = _inputs(gfeat)
        remark = f"It tests the mean of the inputs of {gfeat}, whose design is not read."
        if not ids:
            ids = [str(number) for number in range(1, count + 1)]
            remark += " No design.fsf says whose they are, so each is taken for a subject."
        elif not len(set(ids)) == len(ids) == count or "" in ids:
            notes.append(f"Left out {gfeat}, whose inputs are not one for each subject.")
            continue
        maps = {subject: [with_selector(path, place)] for place, subject in enumerate(ids)}
        variances = os.path.join(os.path.dirname(path), f"var_{os.path.basename(path)}")
        known = variances if variances in paths else None
        drafts.append(Draft(name, maps, path, stacked=True, variances=known, remarks=(remark,)))
    return drafts


def _inputs(gfeat: str) -> list[str]:
    """Whose each input is, in the design's order, or "". They need not exist any more."""
    names = [os.path.join("/", name) for name in _setting(gfeat, r"feat_files\(\d+\)")]
    files = [FirstLevelFile(name, name, FSL) for name in names]
    found, _ = find_series("/", files)
    whose = {member.file.path: member.subject for series in found for member in series.members}
    return [whose.get(name, "") for name in names]


def _setting(gfeat: str, key: str) -> list[str]:
    return re.findall(rf'(?m)^set {key} +"?([^"\r\n]*)', _text(gfeat, "design.fsf"))


def _text(gfeat: str, name: str) -> str:
    with suppress(OSError):
        return Path(gfeat, name).read_text("utf-8", "replace")
    return ""
