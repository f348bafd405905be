"""The name that a first-level tool gave a contrast, and finding a contrast by that name."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rtlib._errors import InputError, listing, suggest
from rtlib._io.formats import HEMI, InMemory, image_files, split_selector, with_selector
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile, has_part
from rtlib._io.tables import fold
from rtlib._study.inputs.ids import Match

_SPM_TITLE = re.compile(r"(?:SPM contrast - |Contrast )\d+: (.+)")
# What SPM adds to a name, for sessions and after smoothing.
_SPM_SUFFIX = re.compile(
    r"\s*(-\s*|\(\s*)?\b(all\s+(sessions|runs)|conv\s*\([\d.,\s]*\)?|(sessions?|runs?)\s*\d+)\)?\s*$",
    re.IGNORECASE,
)
_AFNI_SUFFIX = re.compile(r"(_GLT)?(#0)?_Coef$")
_ENTITY = re.compile(r"(?:^|_)(?:task)?contrast-([^_.]+)")
_NUMBER = re.compile(r"(?:(?<=con_)|(?<=cope))\d+", re.IGNORECASE)
# The header's field has 80 bytes, so a long name may lack its end.
_CUT_OFF = "…"


def contrast_name(image: MapFile, index: int = 0) -> str | None:
    """From SPM's header, a BIDS file name, a sub-brick's label or FEAT's design files."""
    if titled := _SPM_TITLE.match(image.description):
        name = titled[1].strip()
        while (shorter := _SPM_SUFFIX.sub("", name)) not in (name, ""):
            name = shorter
        return name + _CUT_OFF * (
            len(image.description.encode()) >= 77 and name == titled[1].strip()
        )
    entity = _ENTITY.search(os.path.basename(image.path))
    # FitLins labels the one map of every file "effect_size".
    if entity and len(image.volumes) == 1:
        return entity[1]
    label = image.volumes[index].label
    if label and not re.fullmatch(r"#?\d+|\?", label):
        return _AFNI_SUFFIX.sub("", label)
    return _feat_name(image.path) or (entity[1] if entity else None)


def naming_files(path: str) -> list[str]:
    """The file beside a FEAT cope that holds its name, if there is one."""
    if "cope" not in os.path.basename(path) or ".feat" not in path:
        return []
    feat = path[: path.rindex(".feat") + len(".feat")]
    # A second-level folder, cope3.feat, is named after the first-level contrast that it combines.
    name = "design.lev" if re.fullmatch(r"cope\d+\.feat", os.path.basename(feat)) else "design.con"
    return [file for file in [os.path.join(feat, name)] if os.path.isfile(file)]


def _feat_name(path: str) -> str | None:
    number = _NUMBER.search(os.path.basename(path))
    for file in naming_files(path):
        text = Path(file).read_text("utf-8", errors="replace")
        if file.endswith(".lev"):
            return text.strip() or None
        if number and (line := re.search(rf"(?m)^/ContrastName{int(number[0])}\b(.*)", text)):
            return line[1].strip().strip('"').strip() or None
    return None


def same_contrast(first: str, second: str) -> bool:
    """Names agree whatever their case and spacing, and however they write a difference."""
    keys = [_key(name) for name in (first, second)]
    for key, other in (keys, keys[::-1]):
        if key.endswith(_CUT_OFF):
            start = key.removesuffix(_CUT_OFF)
            whole = other.removesuffix(_CUT_OFF) + "-allsessions"
            if whole.replace("-", ">").startswith(start):
                return True
    return keys[0] == keys[1]


def _key(name: str) -> str:
    spaced = re.sub(r"[\s_]+", " ", fold(name))
    return re.sub(r" (vs\.?|versus|minus|gt) |[-−–]", ">", spaced).replace(" ", "")


def is_numbered(path: str) -> bool:
    """Whether a path, or a pattern, is of SPM's or FEAT's numbered contrast files."""
    return re.search(r"(con_|cope)[\d*]+\.", os.path.basename(path), re.IGNORECASE) is not None


def named(matches: list[Match], name: str, subject: str) -> list[Match]:
    """The maps of this name among `matches`, and among the files that differ only by number.

    In a file of several maps, it may be a part of the name that no other map there has.
    """
    seen: list[tuple[str, Match]] = []
    by_part: list[Match] = []
    files = {path: match for match in matches for path in _renumbered(match.path)}
    for path, match in files.items():
        with suppress(InputError):
            image = open_image(path)
            several, holders = len(image.volumes) > 1, []
            for index, volume in enumerate(image.volumes):
                if (stored := contrast_name(image, index)) and not (several and volume.kind):
                    chosen = with_selector(path, index if several else None)
                    seen.append((stored, replace(match, path=chosen)))
                    if several and has_part(stored, name):
                        holders.append(seen[-1][1])
            if len(holders) == 1:
                by_part += holders
    if found := [match for stored, match in seen if same_contrast(stored, name)] or by_part:
        return found
    hint = f"No name is stored in {listing((match.path for match in matches), 2)}."
    hint = suggest(name, (stored for stored, _ in seen)) if seen else hint
    raise InputError(
        f"Subject {subject} has no contrast named '{name}'. {hint} Otherwise `exclude` the subject."
    )


def _renumbered(name: str) -> list[str]:
    if isinstance(name, InMemory) or HEMI in name:
        return [split_selector(name)[0]]
    path = Path(split_selector(name)[0])
    parts = path.parts
    # In a .gfeat folder it is copeN.feat that carries the number.
    folders = [i for i, part in enumerate(parts) if re.fullmatch(r"cope\d+\.feat", part)]
    at = folders[-1] if folders else len(parts) - 1
    parent, shape = Path(*parts[:at]), _NUMBER.sub("0", parts[at])
    siblings = sorted(entry for entry in os.listdir(parent) if _NUMBER.sub("0", entry) == shape)
    others = [str(Path(parent, sibling, *parts[at + 1 :])) for sibling in siblings]
    return [other for other in others if os.path.lexists(image_files(other)[0])] or [str(path)]
