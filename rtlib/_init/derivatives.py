"""Contrasts in BIDS derivatives, as FitLins, nilearn and HALFpipe write them."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rtlib._errors import listing
from rtlib._init.drafts import Draft, is_f_contrast
from rtlib._init.groups import are_groups, enrol
from rtlib._study.inputs.bids import Entities, paired_hemispheres, scan
from rtlib._study.space.spaces import is_own_brain

_OF_A_RUN = ("run", "dir")
# A model across runs differs from its runs in these.
_OF_A_LEVEL = ("node", "level", "model", "name", "contrast", *_OF_A_RUN)

_Files = dict[str, Entities]


def _name(entities: Mapping[str, str | None]) -> str:
    """HALFpipe's model across runs has `contrast-intercept` besides the contrast's own name."""
    if entities.get("component"):
        return f"{entities.get('map') or 'component'} {entities['component']}"
    keys = ("taskcontrast", "seed", "contrast", "feature", "desc", "task")
    return next(filter(None, map(entities.get, keys)), "effect")


def bids_drafts(folder: str, paths: Sequence[str], notes: list[str]) -> list[Draft]:
    scan.cache_clear()
    present = set(paths)
    present -= {path for path in present if is_f_contrast(path, present)}
    roots: dict[str, _Files] = defaultdict(dict)
    for name, entities in scan(folder):
        path = os.path.normpath(name)
        if entities.get("stat") == "effect" and path in present:
            roots[_root(folder, path)][path] = entities
    subjects = {os.path.basename(root): set(_values(roots[root], "sub")) for root in roots}
    if len(subjects) == len(roots) and are_groups(subjects):
        ids, groups = enrol(subjects, notes)
        effects = {
            path: entities | {"sub": ids[os.path.basename(root), entities["sub"]]}
            for root in roots
            for path, entities in roots[root].items()
        }
        return [replace(draft, groups=groups) for draft in _drafts(folder, effects, notes)]
    starts = [folder] if len(roots) == 1 else roots
    places = zip(starts, roots.values(), strict=True)
    return [draft for start, files in places for draft in _drafts(start, files, notes)]


def _values(files: _Files, key: str) -> list[str]:
    return sorted({entities[key] for entities in files.values() if key in entities})


def _root(folder: str, path: str) -> str:
    """The folder above the first that is named by an entity."""
    names = os.path.relpath(os.path.dirname(path), folder).split("/")
    first = next((i for i, name in enumerate(names) if re.match("(sub|node)-", name)), len(names))
    return os.path.normpath(os.path.join(folder, *names[:first]))


def _drafts(root: str, effects: _Files, notes: list[str]) -> list[Draft]:
    keys = sorted({key for _, entities in scan(root) for key in entities} - {"sub", "stat"})
    sets: dict[object, _Files] = defaultdict(dict)
    for path, entities in paired_hemispheres(list(effects.items())):
        sets[tuple(entities.get(key) for key in keys if key not in _OF_A_RUN)][path] = entities
    chosen = [(files, next(iter(files.values()))) for files in map(_whole_subjects, sets.values())]
    wholes = [first for files, first in chosen if len(files) > 2 and not _of_runs(*files.values())]
    registered = [first for _, first in chosen if not is_own_brain(first.get("space", ""))]
    drafts = []
    for files, first in chosen:
        if _of_runs(*files.values()) and any(_combines(whole, first) for whole in wholes):
            continue
        if first in registered:
            drafts.append(_draft(root, files, keys))
        elif any(_agree(other, first, "space", "res") for other in registered):
            notes.append(f"Left out the maps in space-{first['space']}, which are unregistered.")
        else:
            doubt = (
                f"These maps are in space-{first['space']}, so they are unregistered. Fit the "
                "first level again on data in a template's space."
            )
            drafts.append(replace(_draft(root, files, keys), doubt=doubt))
    if len(sessions := _values(effects, "ses")) > 1:
        notes.append(
            f"Each session ({listing(sessions)}) has its own entry. To compare two, give one as "
            "`minus`. To combine them, remove `ses` and set `runs: average`."
        )
    return drafts


def _of_runs(*files: Entities) -> bool:
    return any(key in entities for entities in files for key in _OF_A_RUN)


def _whole_subjects(files: _Files) -> _Files:
    """A subject's runs count only where no map combines them."""
    whole = {entities["sub"] for entities in files.values() if not _of_runs(entities)}
    return {path: one for path, one in files.items() if not (one["sub"] in whole and _of_runs(one))}


def _agree(first: Entities, second: Entities, *ignored: str) -> bool:
    keys = (first.keys() | second.keys()) - {"sub", *ignored}
    return all(first.get(key) == second.get(key) for key in keys)


def _combines(whole: Entities, run: Entities) -> bool:
    # A model across runs may span sessions and tasks too.
    spanned = [key for key in ("ses", "task", "acq") if key not in whole]
    return _name(whole) == _name(run) and _agree(whole, run, *_OF_A_LEVEL, *spanned)


def _draft(root: str, files: _Files, keys: list[str]) -> Draft:
    maps = defaultdict(list)
    for path, entities in files.items():
        maps[entities["sub"]].append(path)
    first = next(iter(files.values()))
    shared = [key for key in keys if len({one.get(key) for one in files.values()}) == 1]
    # A pair of hemispheres has lost that entity, which its files have.
    query = {key: first.get(key) for key in shared if key != "hemi" or key in first}
    return Draft(_name(first), dict(maps), {"bids": root} | query)
