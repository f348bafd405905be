"""FreeSurfer's stack of subjects, with the design and the contrasts of its FSGD file."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from rtlib._config.formula import INTERCEPT, quoted
from rtlib._errors import InputError
from rtlib._init.drafts import Draft, paired
from rtlib._init.entries import GROUP_COLUMN
from rtlib._io.formats import with_selector
from rtlib._io.images import open_image
from rtlib._study.inputs.ids import bare_id

_STACK = re.compile(r"\.mg[hz]$", re.IGNORECASE)
# These of mri_glmfit's outputs have a frame for each subject too, or may have.
_FITTED = re.compile(r"(eres|yhat|beta|wn?)\.")
_TAGS = ("input", "class", "variables", "plotfile", "contrast", "fcontrast")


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
            drafts.setdefault(stack, []).extend(_drafts(stack, descriptor, tags, notes))
    # mri_glmfit copies the descriptor into its folder.
    return [
        draft
        for alike in drafts.values()
        for draft in {repr((one.groups, one.covariates, one.design)): one for one in alike}.values()
    ]


def _read(path: str) -> dict[str, list[list[str]]]:
    """By tag, the words of each line that has it. Tags have no case."""
    tags: dict[str, list[list[str]]] = {tag: [] for tag in _TAGS}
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


def _drafts(
    stack: str, descriptor: str, tags: dict[str, list[list[str]]], notes: list[str]
) -> list[Draft]:
    """One for each contrast. A file with none gets its classes compared, or else its slopes."""
    rows = {bare_id(words[0]): words[1:] for words in tags["input"]}
    variables = enumerate((name for words in tags["variables"] for name in words), 1)
    covariates = {name: {one: row[i] for one, row in rows.items()} for i, name in variables}
    groups = {subject: row[0] for subject, row in rows.items()}
    listed = [words[0] for words in tags["class"] if words]
    classes = [
        name for name in dict.fromkeys([*listed, *groups.values()]) if name in groups.values()
    ]
    draft = Draft(
        name=_STACK.sub("", os.path.basename(stack)).replace("{hemi}", "").strip("._-") or "y",
        maps={subject: [with_selector(stack, place)] for place, subject in enumerate(rows)},
        source=stack,
        groups=groups if classes[1:] else {},
        stacked=True,
        covariates=covariates,
        remarks=(f"Its subjects, classes and variables are from {descriptor}.",),
    )

    def testing(title: str, design: dict[str, Any], *remarks: str) -> Draft:
        name = f"{draft.name}: {title}"
        return replace(draft, name=name, design=design, remarks=(*draft.remarks, *remarks))

    contrasts = {words[0]: [words[0]] for words in tags["contrast"] if words}
    contrasts |= {words[0]: words[1:] for words in tags["fcontrast"] if words}
    defined = []
    for name, parts in contrasts.items():
        try:
            defined.append(testing(name, *_design(parts, tags, classes, covariates)))
        except InputError as error:
            notes.append(f"Left out the contrast {name} of {descriptor}: {error}")
    if contrasts:
        return defined
    if classes[1:]:
        compared = {"groups": {"column": GROUP_COLUMN, "compare": classes, "variance": "unequal"}}
        if not covariates:
            return [testing(" vs ".join(classes), compared)]
        remark = "Each variable is a covariate, with one slope for all classes."
        return [testing(" vs ".join(classes), compared | {"covariates": list(covariates)}, remark)]
    formula = " + ".join(quoted((name,)) for name in covariates)
    return [testing(name, {"formula": formula, "test": name}) for name in covariates] or [draft]


def _design(
    parts: list[str],
    tags: dict[str, list[list[str]]],
    classes: list[str],
    covariates: dict[str, dict[str, str]],
) -> tuple[dict[str, Any], str]:
    """The design that tests these `Contrast` lines together, and a remark on it.

    The weights are those of each class's offset, then for each variable one slope (DOSS) or one
    for each class (DODS).
    """
    lines = {words[0]: words[1:] for words in tags["contrast"] if words}
    try:
        sets = [list(map(float, lines[name])) for name in parts]
        values = {name: list(map(float, column.values())) for name, column in covariates.items()}
    except (KeyError, ValueError) as error:
        raise InputError(f"it has {error}, which is no contrast or no number.") from None
    k, widths = len(classes), set(map(len, sets))
    if widths not in ({k + len(values)}, {k + k * len(values)}):
        raise InputError("the number of its weights fits neither DOSS nor DODS.")
    each_class = widths != {k + len(values)}
    offsets = [f"{GROUP_COLUMN}[{name}]" for name in classes] if k > 1 else [INTERCEPT]
    demeaned, rescaled = (tags.get(f"{tag}flag") == [["1"]] for tag in ("demean", "rescale"))
    test = []
    for weights in sets:
        of_offsets, rest = weights[:k], iter(weights[k:])
        named = dict(zip(offsets, of_offsets, strict=True))
        for name, column in values.items():
            slope = quoted((name,))
            slopes = [f"{offset}:{slope}" for offset in offsets] if each_class else [slope]
            for key, offset in zip(
                slopes, of_offsets if each_class else [sum(of_offsets)], strict=True
            ):
                # rtlib's offsets lie at the variables' means, and FreeSurfer's at 0.
                to_zero = 0 if demeaned else offset * fmean(column)
                named[key] = round(next(rest) * (stdev(column) if rescaled else 1) - to_zero, 9)
        test.append({key: weight for key, weight in named.items() if weight})
    if not all(test):
        raise InputError("its weights are all 0.")
    terms = [quoted((name,)) for name in values]
    formula = " + ".join([GROUP_COLUMN, *terms] if k > 1 else terms)
    if each_class:
        formula = f"{GROUP_COLUMN} * ({' + '.join(terms)})"
    remark = "The test is that file's, with one variance for all classes, as in mri_glmfit."
    at_zero = (any(one[:k]) if each_class else sum(one[:k]) for one in sets)
    if values and not demeaned and any(at_zero):
        remark += " Its offsets lie where the variables are 0. For their means, set DeMeanFlag 1."
    if not formula:
        if sets[0][0] < 0:
            raise InputError("it is minus the mean, which is the negative tail of the mean.")
        return {}, remark
    return {"formula": formula, "test": test if test[1:] else test[0]}, remark
