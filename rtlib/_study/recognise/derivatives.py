"""Contrasts in BIDS derivatives, as FitLins, nilearn and HALFpipe write them."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rtlib._errors import listing
from rtlib._study.bids import Entities, paired_hemispheres, scan
from rtlib._study.recognise.files import is_f_contrast
from rtlib._study.recognise.groups import are_groups, enrol
from rtlib._study.recognise.records import Draft
from rtlib._study.spaces import is_own_brain

_OF_A_RUN = ("run", "dir")
# A model across runs differs from its runs in these.
_OF_A_LEVEL = ("node", "level", "model", "name", "contrast", *_OF_A_RUN)

_Files = list[tuple[str, Entities]]


def _name(entities: Mapping[str, str | None]) -> str:
    """HALFpipe's model across runs has `contrast-intercept` besides the contrast's own name."""
    if entities.get("component"):
        return f"{entities.get('map') or 'component'} {entities['component']}"
    keys = ("taskcontrast", "seed", "contrast", "feature", "desc", "task")
    return next(filter(None, map(entities.get, keys)), "effect")


def bids_drafts(folder: str, paths: Sequence[str], notes: list[str]) -> list[Draft]:
    scan.cache_clear()
    present, roots = set(paths), defaultdict(list)
    for path, entities in scan(folder):
        if _is_effect(path, entities, present):
            roots[_root(folder, path)].append((os.path.normpath(path), entities))
    subjects = {
        os.path.basename(root): {entities["sub"] for _, entities in roots[root]} for root in roots
    }
    if len(subjects) == len(roots) and are_groups(subjects):
        ids, groups = enrol(subjects, notes)
        effects = [
            (path, entities | {"sub": ids[os.path.basename(root), entities["sub"]]})
            for root in roots
            for path, entities in roots[root]
        ]
        return [replace(draft, groups=groups) for draft in _drafts(folder, effects, notes)]
    return [
        draft
        for root, effects in roots.items()
        for draft in _drafts(root if len(roots) > 1 else folder, effects, notes)
    ]


def _is_effect(path: str, entities: Entities, present: set[str]) -> bool:
    path = os.path.normpath(path)
    return entities.get("stat") == "effect" and path in present and not is_f_contrast(path, present)


def _root(folder: str, path: str) -> str:
    """The folder above the first that is named by an entity."""
    names = os.path.relpath(os.path.dirname(path), folder).split("/")
    first = next((i for i, name in enumerate(names) if re.match("(sub|node)-", name)), len(names))
    return os.path.normpath(os.path.join(folder, *names[:first]))


def _drafts(root: str, effects: _Files, notes: list[str]) -> list[Draft]:
    keys = sorted({key for _, entities in scan(root) for key in entities} - {"sub", "stat"})
    sets: dict[object, _Files] = defaultdict(list)
    for path, entities in paired_hemispheres(effects):
        sets[tuple(entities.get(key) for key in keys if key not in _OF_A_RUN)].append(
            (path, entities)
        )
    chosen = [_whole_subjects(files) for files in sets.values()]
    wholes = [files[0][1] for files in chosen if len(files) > 2 and not _of_runs(files)]
    registered = [files[0][1] for files in chosen if not is_own_brain(files[0][1].get("space", ""))]
    drafts = []
    for files in chosen:
        first = files[0][1]
        if _of_runs(files) and any(_combines(whole, first) for whole in wholes):
            continue
        if first not in registered and any(
            _agree(other, first, "space", "res") for other in registered
        ):
            notes.append(f"Left out the maps in space-{first['space']}, which are unregistered.")
        else:
            drafts.append(_draft(root, files, keys))
    if (
        len(sessions := sorted({entities["ses"] for _, entities in effects if "ses" in entities}))
        > 1
    ):
        notes.append(
            f"Each session ({listing(sessions)}) has its own entry. To compare two, give one as "
            "`minus`. To combine them, remove `ses` and set `runs: average`."
        )
    return drafts


def _of_runs(files: _Files) -> bool:
    return any(key in entities for _, entities in files for key in _OF_A_RUN)


def _whole_subjects(files: _Files) -> _Files:
    """A subject's runs count only where no map combines them."""
    whole = {file[1]["sub"] for file in files if not _of_runs([file])}
    return [file for file in files if file[1]["sub"] not in whole or not _of_runs([file])]


def _agree(first: Entities, second: Entities, *ignored: str) -> bool:
    keys = (first.keys() | second.keys()) - {"sub", *ignored}
    return all(first.get(key) == second.get(key) for key in keys)


def _combines(whole: Entities, run: Entities) -> bool:
    # A model across runs may span sessions and tasks too.
    spanned = [key for key in ("ses", "task", "acq") if key not in whole]
    return _name(whole) == _name(run) and _agree(whole, run, *_OF_A_LEVEL, *spanned)


def _draft(root: str, files: _Files, keys: list[str]) -> Draft:
    maps = defaultdict(list)
    for path, entities in files:
        maps[entities["sub"]].append(path)
    first = files[0][1]
    query = {
        key: first.get(key)
        for key in keys
        if len({entities.get(key) for _, entities in files}) == 1
        # A pair of hemispheres has lost this entity, which its files have.
        and (key != "hemi" or key in first)
    }
    doubt = (
        f"These maps are in space-{first['space']}, so they are unregistered. Fit the first level "
        "again on data in a template's space."
        if is_own_brain(first.get("space", ""))
        else ""
    )
    return Draft(_name(first), dict(maps), {"bids": root} | query, doubt=doubt)
