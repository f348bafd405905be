"""Subjects' maps in a BIDS derivatives folder, chosen by entities."""

import os
import re
from collections.abc import Collection
from functools import lru_cache

from rtlib._config.contrast_labels import contrast_label
from rtlib._config.settings import BidsSource
from rtlib._errors import InputError, listing
from rtlib._io.formats import HEMI, user_path
from rtlib._study.inputs.ids import KINDS, Match

_LONG_NAMES = {"session": "ses", "acquisition": "acq", "resolution": "res", "description": "desc"}
_ENTITY = re.compile(r"(?:^|[_/])([a-zA-Z]+)-([^_/]+)")
_STATMAP = re.compile(
    r"sub-.*_statmap(\.nii(\.gz)?|(?P<surface>\.dscalar\.nii|(\.func|\.shape)?\.gii))",
    re.IGNORECASE,
)
# What a subject's runs may differ in.
OF_A_RUN = ("run", "ses", "dir")

Entities = dict[str, str]


@lru_cache(maxsize=8)
def scan(root: str) -> list[tuple[str, Entities]]:
    """Every subject's statmap, with the entities of its name and folders."""
    found = []
    for folder, folders, names in os.walk(root, followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        inherited = dict(_ENTITY.findall(os.path.relpath(folder, root)))
        for match in filter(None, map(_STATMAP.fullmatch, sorted(names))):
            name = match.string
            entities = inherited | dict(_ENTITY.findall(name))
            if match["surface"]:
                entities["extension"] = match["surface"]
            found.append((os.path.join(folder, name), entities))
    return found


def has_surfaces(source: BidsSource) -> bool:
    return any("extension" in entities for _, entities in scan(user_path(source.folder)))


def _volumes(files: list[tuple[str, Entities]]) -> list[tuple[str, Entities]]:
    return [(path, entities) for path, entities in files if "extension" not in entities]


def paired_hemispheres(files: list[tuple[str, Entities]]) -> list[tuple[str, Entities]]:
    """Each hemi-L and hemi-R as one path with `{hemi}`."""
    pairs = {}
    for path, entities in files:
        if "extension" in entities and entities.get("hemi") in ("L", "R"):
            path = re.sub(r"(?<![^\W_])hemi-[LR](?![^\W_])", f"hemi-{HEMI}", path)
            entities = {key: value for key, value in entities.items() if key != "hemi"}
        pairs[path] = entities
    return list(pairs.items())


def match_entities(source: BidsSource, may_vary: Collection[str] = ()) -> list[Match]:
    """A subject's maps may differ in the entities that `may_vary`."""
    root = user_path(source.folder)
    given = {_LONG_NAMES.get(key, key): value for key, value in source.entities.items()}
    wanted = {"stat": "effect", **given}
    everything = files = scan(root)
    if not files:
        raise InputError(
            f"{root} holds no files named sub-*_statmap.nii, .nii.gz, .dscalar.nii or .func.gii."
        )
    for key, value in wanted.items():
        kept = [(path, entities) for path, entities in files if _same(entities.get(key), value)]
        if not kept:
            present = sorted({entities[key] for _, entities in files if key in entities})
            keys = sorted({name for _, entities in files for name in entities} - {"sub"})
            seen = f"It has {key}: {listing(present)}" if present else f"It uses {listing(keys)}"
            raise InputError(f"No map in {root} has {key}-{value}. {seen}.")
        files = kept
    # Where there are both, surfaces are chosen by their `space` or `extension`.
    if volumes := _volumes(files):
        everything, files = _volumes(everything), volumes
    elif "hemi" not in wanted:
        files = paired_hemispheres(files)

    subjects = {entities["sub"] for _, entities in files}
    keys = (
        sorted({key for _, entities in files for key in entities} - {"sub"})
        if len(subjects) < len(files)
        else [*KINDS, "ses", "cohort"]
    )
    # A map that already combines the runs must not be averaged with them.
    everywhere = [key for key in may_vary if all(key in entities for _, entities in files)]
    keys = [key for key in keys if key not in everywhere]
    choices = {key: sorted({entities.get(key, "null") for _, entities in files}) for key in keys}
    if open_choices := [
        f"{key} ({listing(seen)})" for key, seen in choices.items() if len(seen) > 1
    ]:
        raise InputError(
            f"The choice of maps in {root} is ambiguous. Beside `bids`, set: "
            f"{'; '.join(open_choices)}. Use null for files without that entity, or "
            "`runs: average` to combine runs."
        )
    lacking = sorted({entities["sub"] for _, entities in everything} - subjects)
    found = [Match(entities["sub"], path) for path, entities in files]
    return found + [Match(subject, "", absence=root) for subject in lacking]


def _same(label: str | None, wanted: object) -> bool:
    if label is None or wanted is None:
        return label is wanted
    text = str(wanted)
    if label.isdecimal() and text.isdecimal():
        return int(label) == int(text)
    # Tools write "faces - houses" into a name in different cases, but "a-b" is not "a+b".
    return label == text or (label.isalnum() and not text.isalnum() and _reduces(text, label))


def _reduces(text: str, label: str) -> bool:
    return re.fullmatch(r"[\w ]+", text) is not None and (
        contrast_label(text).casefold() == label.casefold()
    )
