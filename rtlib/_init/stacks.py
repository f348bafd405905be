"""One folder that holds all subjects: a .gfeat, or FreeSurfer's stack with its FSGD file."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rtlib._config.settings import SUBJECT
from rtlib._errors import InputError
from rtlib._init.drafts import FSL, Draft, FirstLevelFile, Series, paired
from rtlib._init.subjects import find_series, typical_likeness
from rtlib._io.formats import with_selector
from rtlib._io.images import open_image
from rtlib._study.inputs.ids import bare_id, natural_key

_COPE = re.compile(r"(.*)/(cope\d+)\.feat/stats/cope(\d+)(\.nii(?:\.gz)?)")
_FITTED_STACK = re.compile(r"(.*)/(cope\d+)\.feat/filtered_func_data\.nii(?:\.gz)?")
_FIXED_EFFECTS = "3"
# Where no design says what they are, fewer copes are more likely those of a group's contrasts.
_FEWEST_UNEXPLAINED = 5
_STACK = re.compile(r"\.mg[hz]$", re.IGNORECASE)
# These of mri_glmfit's outputs have a frame for each subject too, or may have.
_FITTED = re.compile(r"(eres|yhat|beta|wn?)\.")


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


def fsgd_drafts(paths: Sequence[str], notes: list[str]) -> list[Draft]:
    descriptors = [path for path in paths if path.lower().endswith(".fsgd")]
    stacks = list(filter(_STACK.search, paths))
    drafts: dict[str, list[Draft]] = {}
    for descriptor in descriptors:
        try:
            tags = _read(descriptor)
        except InputError as error:
            notes.append(str(error))
            continue
        folder = os.path.dirname(descriptor)
        alone = sum(os.path.dirname(other) == folder for other in descriptors) == 1
        found = _stacks_of(descriptor, tags, stacks, alone)
        if not found:
            notes.append(f"Found no stack with a frame for each subject of {descriptor}.")
        for stack in dict.fromkeys(paired(path, set(found)) for path in found):
            drafts.setdefault(stack, []).append(_draft(stack, descriptor, tags))
    # mri_glmfit copies the descriptor into its folder.
    return [
        draft
        for alike in drafts.values()
        for draft in {repr((one.groups, one.covariates)): one for one in alike}.values()
    ]


def _read(path: str) -> dict[str, list[list[str]]]:
    """By tag, the words of each line that has it. Tags have no case."""
    tags: dict[str, list[list[str]]] = {"input": [], "variables": [], "plotfile": []}
    with suppress(OSError):
        for words in map(str.split, Path(path).read_text("utf-8-sig", "replace").splitlines()):
            if words and not words[0].startswith("#"):
                tags.setdefault(words[0].lower(), []).append(words[1:])
    if "groupdescriptorfile" not in tags:
        raise InputError(f"{path} is no FSGD file: it has no line GroupDescriptorFile.")
    width = 2 + sum(map(len, tags["variables"]))
    for words in tags["input"]:
        if len(words) != width:
            raise InputError(
                f"In {path}, 'Input {' '.join(words)}' must give an ID, a class and each variable."
            )
    if len({bare_id(words[0]) for words in tags["input"]}) < len(tags["input"]):
        raise InputError(f"{path} lists a subject twice.")
    return tags


def _stacks_of(
    descriptor: str, tags: dict[str, list[list[str]]], stacks: list[str], alone: bool
) -> list[str]:
    """The one that it names, else its namesake, else any beside it if it is `alone` there."""
    folder = os.path.dirname(descriptor)
    beside = [path for path in stacks if os.path.dirname(path) == folder]
    above = [path for path in stacks if os.path.dirname(path) == os.path.dirname(folder)]
    # Its path is as it was given to mri_glmfit, perhaps on another machine.
    named = [os.path.basename(" ".join(words)) for words in tags["plotfile"]]
    choices = (
        [path for path in beside if os.path.basename(path) in named],
        [path for path in above if os.path.basename(path) in named],
        [path for path in beside if os.path.splitext(path)[0] == descriptor[: -len(".fsgd")]],
        [path for path in beside if alone and not _FITTED.match(os.path.basename(path))],
    )
    return [path for path in next(filter(None, choices), []) if _frames(path) == len(tags["input"])]


def _frames(path: str) -> int:
    with suppress(InputError):
        return len(open_image(path).volumes)
    return 0


def _draft(stack: str, descriptor: str, tags: dict[str, list[list[str]]]) -> Draft:
    rows = {bare_id(words[0]): words[1:] for words in tags["input"]}
    variables = enumerate((name for words in tags["variables"] for name in words), 1)
    covariates = {name: {one: row[i] for one, row in rows.items()} for i, name in variables}
    remarks = [f"Its subjects, classes and variables are from {descriptor}."]
    remarks += ["Each variable is a covariate, with one slope for all classes."] * bool(covariates)
    classes = {subject: row[0] for subject, row in rows.items()}
    return Draft(
        name=_STACK.sub("", os.path.basename(stack)).replace("{hemi}", "").strip("._-") or "y",
        maps={subject: [with_selector(stack, place)] for place, subject in enumerate(rows)},
        source=stack,
        groups=classes if len(set(classes.values())) > 1 else {},
        stacked=True,
        covariates=covariates,
        remarks=tuple(remarks),
    )
