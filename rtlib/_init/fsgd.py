"""FreeSurfer's stacks of subjects, with the group descriptor (FSGD) that lists them in order."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rtlib._errors import InputError
from rtlib._init.drafts import Draft
from rtlib._init.files import paired
from rtlib._io.formats import with_selector
from rtlib._io.images import open_image
from rtlib._study.inputs.ids import bare_id

_STACK = re.compile(r"\.mg[hz]$", re.IGNORECASE)
# These of mri_glmfit's outputs have a frame for each subject too, or may have.
_FITTED = re.compile(r"(eres|yhat|beta|wn?)\.")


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
