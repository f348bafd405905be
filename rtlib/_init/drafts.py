"""Which files of a folder are first-level contrasts, and the drafts of entries made from them."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtlib._io.formats import HEMI, HEMI_SPELLINGS

SPM, FSL, AFNI, FEATURE, SURFACE = "SPM", "FSL", "AFNI", "feature", "surface"
# A file that no package's naming explains.
OTHER = "other"
REGISTERED = "reg_standard"
VOLUME = r"\.(?:nii(?:\.gz)?|img)"
OVERLAY = r"\.(?:dscalar\.nii|(?:func\.|shape\.)?gii|mg[hz])"
_MAP = f"(?:{VOLUME}|{OVERLAY})"
_SUBJECT = r"sub(j|ject)?[-_]?\d+"
_IMAGE = re.compile(rf"({_MAP}|\.HEAD)$", re.IGNORECASE)
_NAMES = {
    FEATURE: rf"sub-(?!.*_stat-coverage_).*_(f?alff|reho|boldmap){_MAP}",
    SPM: rf"(.*[-_.])?con_\d{{4,}}([-_.].*)?{_MAP}",
    FSL: rf"(.*[-_.])?cope\d*([-_.].*)?{_MAP}",
    AFNI: r"(.*[-_.])?stats([-_.].*)?\+(tlrc|orig)\.HEAD|stats\..+\.nii(\.gz)?",
    SURFACE: r".*\.(dscalar\.nii|(func|shape)\.gii)|(.*[-_.])?(\{hemi\}|[lr]h)[-_.](.*\.)?mg[hz]",
    OTHER: rf"([a-z][^\W_]*[-_])+{_SUBJECT}{VOLUME}|{_SUBJECT}([-_][a-z][^\W_]*)+{VOLUME}",
}
_NO_CONTRAST = re.compile(
    r"(?<![a-z])(t[12]w?|anat\w*|struct\w*|mprage|flair|dwi|epi|func|rest|brain|[dp]\w*seg|\w+ref)"
    r"(?![a-z])",
    re.IGNORECASE,
)
# Words for what is not an effect.
NO_EFFECT = re.compile(
    r"(?<![a-z])(spm[tf]|ess|[tzfp]-?(stats?|maps?)|stat-[a-z]+|var(cope|iance)?|cesvar"
    r"|statmap|sig|mask|roi|bold|resms|dof)(?![a-z])",
    re.IGNORECASE,
)
# SPM puts a letter in front for each step: w for normalising, s or s6 for smoothing, and so on.
_STEP = re.compile(r"smooth(?:ed)?_?|s(?:[1-9]\d?(?:mm_?)?)?|w[23]?_?|[rm]")
_SET_ASIDE = re.compile(
    r"_*(excluded?|backups?|bak|trash|archived?|unused|pilots?)(_\w*[a-z])?", re.IGNORECASE
)
# Only a higher-level analysis has these folders, whatever its own is called.
IN_GFEAT = re.compile(r"/cope[\d*]+\.feat/")
_FEAT_FOLDER = re.compile(rf"(.*?){IN_GFEAT.pattern}|(.*?\.g?feat)/")
_DEPTH = 9


@dataclass(frozen=True)
class FirstLevelFile:
    """`plain` is the path without what tells the versions of one map apart.

    That is its `version`: SPM's prefix, FEAT's reg_standard or AFNI's view.
    """

    path: str
    plain: str
    tool: str
    version: str = ""

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    @property
    def place(self) -> str:
        """The folder by which a user knows it."""
        if folder := _FEAT_FOLDER.match(self.path):
            return folder[1] or folder[2]
        return os.path.dirname(self.path) or self.path


@dataclass(frozen=True)
class Member:
    """A map in a series. `pattern` is its file's path with `{subject}`.

    The last three come from the header. `name` is for comparing, and `title` keeps an ending such
    as "Session 1".
    """

    file: FirstLevelFile
    subject: str
    pattern: str
    run: tuple[str, ...]
    session: tuple[str, ...]
    number: tuple[str, ...]
    selector: str | None = None
    name: str | None = None
    title: str | None = None

    @property
    def slot(self) -> tuple[object, ...]:
        """What the versions of one map share. The first three are its occasion."""
        return self.subject, self.session, self.run, self.number, self.selector


@dataclass(frozen=True)
class Series:
    """Files that share a `template`. `groups` gives each subject's, if folders hold groups."""

    template: str
    members: list[Member]
    groups: dict[str, str] = field(default_factory=dict)

    @property
    def subjects(self) -> set[str]:
        return {member.subject for member in self.members}


@dataclass(frozen=True)
class Draft:
    """One contrast: each subject's maps, and the `source` that may match just those.

    `title` is the name that the files hold. `doubt` is why the maps must not be used, if so.
    A `stacked` source is one file with the `maps` in order, as is `variances`. `covariates` gives
    each column's value by subject. Without a `design`, any `groups` are compared.
    """

    name: str
    maps: dict[str, list[str]]
    source: str | dict[str, str | None]
    title: str | None = None
    by_title: bool = False
    groups: dict[str, str] = field(default_factory=dict)
    doubt: str = ""
    stacked: bool = False
    variances: str | None = None
    covariates: dict[str, dict[str, str]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    design: dict[str, Any] = field(default_factory=dict)


@dataclass
class Offer:
    """A config entry, with what a person should know about it, and why it cannot run, if so."""

    entry: dict[str, Any]
    draft: Draft
    remarks: list[str]
    refusal: str = ""


def visible_files(folder: str) -> list[str]:
    """Without hidden files, macOS's `._` files among them, and with no folder twice."""
    paths, root = [], Path(folder).resolve()
    followed = {root, *root.parents}
    for place, folders, names in os.walk(folder, followlinks=True):
        paths += [os.path.normpath(Path(place, name)) for name in sorted(names) if name[0] != "."]
        deep = os.path.relpath(place, folder).count(os.sep) >= _DEPTH
        kept = []
        for name in [] if deep else sorted(sub for sub in folders if sub[0] != "."):
            below = Path(place, name)
            if not below.is_symlink():
                kept.append(name)
            elif (target := below.resolve()) not in followed and not target.is_relative_to(root):
                followed.add(target)
                kept.append(name)
        folders[:] = kept
    return paths


def set_aside(folder: str, paths: Sequence[str]) -> dict[str, str]:
    """The files below a folder whose name says that they are not for use, each with that folder."""
    found = {}
    for path in paths:
        names = os.path.relpath(path, folder).split("/")[:-1]
        if name := next(filter(_SET_ASIDE.fullmatch, names), None):
            found[path] = name
    return found


def first_level_files(paths: Sequence[str], beside_bids: bool) -> list[FirstLevelFile]:
    """Beside BIDS maps, a cope is a pipeline's working file. Other names are a last resort."""
    present = set(paths)
    found = {file.path: file for path in paths if (file := _classify(path, present))}.values()
    if beside_bids:
        return [file for file in found if file.tool == FEATURE]
    named = [file for file in found if file.tool not in (SURFACE, OTHER)]
    overlays = [file for file in found if file.tool == SURFACE]
    # Only a folder that holds several subjects was put together for a group test.
    others = [file for file in found if file.tool == OTHER and not _NO_CONTRAST.search(file.name)]
    people: dict[str, set[str]] = defaultdict(set)
    for file in others:
        people[os.path.dirname(file.path)] |= {
            match[0] for match in re.finditer(_SUBJECT, file.name, re.I)
        }
    flat = [file for file in others if len(people[os.path.dirname(file.path)]) > 1]
    return named or overlays or flat


def all_images(paths: Sequence[str]) -> list[FirstLevelFile]:
    """Every image, whatever its name."""
    present = set(paths)
    images = dict.fromkeys(paired(path, present) for path in paths if _IMAGE.search(path))
    return [FirstLevelFile(path, path, OTHER) for path in images]


def _classify(path: str, present: set[str]) -> FirstLevelFile | None:
    folder, name = os.path.split(path)
    if not _IMAGE.search(name):
        return None
    prefix = _prefix(folder, name, present)
    both = paired(path, present)
    folder, name = os.path.split(both)
    name = name.removeprefix(prefix)
    tool = next((tool for tool, form in _NAMES.items() if re.fullmatch(form, name, re.I)), None)
    if tool is None or (tool not in (AFNI, FEATURE) and NO_EFFECT.search(name)):
        return None
    plain = os.path.join(folder, name)
    if tool == AFNI and "+orig." in name:
        return FirstLevelFile(both, plain.replace("+orig.", "+tlrc."), tool, "orig")
    if tool == FSL and f"/{REGISTERED}/" in plain:
        return FirstLevelFile(both, plain.replace(f"/{REGISTERED}/", "/"), tool, REGISTERED)
    if is_f_contrast(path, present):
        return None
    return FirstLevelFile(both, plain, tool, prefix)


def _prefix(folder: str, name: str, present: set[str]) -> str:
    """The letters that SPM put before a name. They may as well be the start of an ID."""
    end = 0
    while "con_" in name and not name.startswith(("con_", "sub-"), end):
        if not (step := _STEP.match(name, end)):
            break
        end = step.end()
        if os.path.join(folder, rest := name[end:]) in present:
            return name[:end] + _prefix(folder, rest, present)
    return name[:end] if name.startswith(("con_", "sub-"), end) else ""


def paired(path: str, present: set[str]) -> str:
    """With `{hemi}`, if the other hemisphere is there too."""
    if not re.search(f"{OVERLAY}$", path, re.IGNORECASE):
        return path
    folder, name = os.path.split(path)
    for sides in HEMI_SPELLINGS[:2]:
        # The side may be in a folder's name too. But an L elsewhere may be a hand.
        word = rf"(?<![^\W_])({'|'.join(sides)})(?![^\W_])"
        in_name = os.path.join(folder, re.sub(word, HEMI, name))
        for pattern in (re.sub(f"(?<=hemi-){word}", HEMI, path), in_name, re.sub(word, HEMI, path)):
            pair = {pattern.replace(HEMI, side) for side in sides}
            if len(pair) > 1 and path in pair and pair <= present:
                return pattern
    return path


def is_f_contrast(path: str, present: set[str]) -> bool:
    """nilearn writes an effect for an F test too, and SPM leaves the con file of an earlier t."""
    folder, name = os.path.split(path)

    def has(marker: str) -> bool:
        other = re.sub(r"con(?=_\d{4})|stat-effect", marker, name)
        return other != name and os.path.join(folder, other) in present

    return (has("spmF") or has("ess") or has("stat-F")) and not (has("spmT") or has("stat-t"))
