"""Which version of a contrast belongs in a group test: the registered one, of the whole subject."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rtlib._errors import listing
from rtlib._init.drafts import Draft, FirstLevelFile, Member
from rtlib._init.files import FSL, REGISTERED, SPM


def best_version(members: Sequence[Member], notes: list[str]) -> str:
    """Registered, then there for most subjects, then smoothed."""
    subjects = defaultdict(set)
    for member in members:
        subjects[member.file.version].add(member.subject)

    def rank(version: str) -> tuple[bool, bool, int, bool]:
        registered = version == REGISTERED or "w" in version
        return registered, version != "orig", len(subjects[version]), "s" in version

    best = max(sorted(subjects), key=rank)
    if len(subjects) > 1 and members[0].file.tool == SPM:
        others = listing(f"{version}con_*" for version in sorted(subjects) if version != best)
        notes.append(
            f"Took {best}con_*, not {others}: normalised maps go first, then smoothed ones."
        )
    elif len(subjects) > 1 and best == REGISTERED:
        notes.append(f"Took the copes in {REGISTERED}, since those in stats are not registered.")
    return best


def registration_doubt(files: Sequence[FirstLevelFile]) -> str:
    """Headers cannot tell where all subjects were scanned with the same slices."""
    if files[0].version == "orig":
        return (
            "These +orig maps are unregistered: each lies where the head lay in the scanner. "
            "Register them to a template first, as afni_proc.py's tlrc block does."
        )
    if files[0].tool == FSL and not files[0].version and any(map(_needs_moving, files)):
        return (
            "These copes are unregistered: each lies where the head lay in the scanner. Run "
            f"`featregapply` on each .feat folder, which writes {REGISTERED}/stats/cope*."
        )
    return ""


def _needs_moving(file: FirstLevelFile) -> bool:
    """Those who give FEAT data in template space put the identity there, or nothing."""
    if file.place.endswith(".feat"):
        with (
            suppress(OSError, ValueError),
            open(f"{file.place}/reg/example_func2standard.mat") as f,
        ):
            return not np.allclose(np.array(f.read().split(), float), np.eye(4).ravel(), atol=0.01)
    return False


def without_superseded(drafts: list[Draft], notes: list[str]) -> list[Draft]:
    """A subject's .gfeat folder has combined the runs in the .feat folders."""
    combined = [draft for draft in drafts if ".gfeat/" in str(draft.source) and len(draft.maps) > 2]
    kept = [draft for draft in drafts if not any(_combines(whole, draft) for whole in combined)]
    if len(kept) < len(drafts):
        notes.append("Took the subjects' .gfeat folders, not the .feat folders of their runs.")
    return kept


def _combines(whole: Draft, part: Draft) -> bool:
    source = str(part.source)
    if ".gfeat/" in source or ".feat/" not in source or not whole.maps.keys() & part.maps.keys():
        return False
    same = whole.title == part.title if whole.title and part.title else whole.name == part.name
    of_part, of_whole = (
        set(re.findall(r"[^\W\d_]+", os.path.basename(re.split(r"\.g?feat/", str(one.source))[0])))
        for one in (part, whole)
    )
    # houses_run1.feat is no part of faces.gfeat, while run1.feat may be part of anything.
    neutral = {"run", "sub", "subject", "task", "level", "first", "second", "fixed", "ffx", "fe"}
    of_part, of_whole = (
        {word.lower() for word in words} - neutral for words in (of_part, of_whole)
    )
    return same and (bool(part.doubt) or not of_part or not of_whole or bool(of_part & of_whole))
