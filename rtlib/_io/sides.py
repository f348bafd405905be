"""Which hemisphere a file holds, from its metadata and its name."""

import os
import re
from collections.abc import Mapping
from typing import Any

from rtlib._errors import InputError
from rtlib._geometry.structure import SIDE_NAMES

# BIDS, the HCP and FreeSurfer. A bare "left" or "_L_" may as well be a hand or a cue.
_CONVENTIONS = [
    re.compile(pattern)
    for pattern in (
        r"(?i)(?<![^\W_])hemi-(l|r|lh|rh|left|right)(?![^\W_])",
        r"(?:^|\.)(L|R)\.",
        r"(?:^|\.)(lh|rh)\.",
    )
]
_WORD = re.compile(r"(?<![^\W_])(L|R|lh|rh|[Ll]eft|[Rr]ight)(?![^\W_])")
_UNSIDED = ("", "invalid", "unknown", "other", "cortex", "cortexrightandleft")


def side_in_name(path: str) -> str:
    """ "L", "R" or ""."""
    for convention in _CONVENTIONS:
        if found := convention.findall(os.path.basename(path)):
            return str(found[-1][0].upper())
    return ""


def hinted_side(path: str) -> str:
    """From any word for a side in the name, where they all agree."""
    sides = {word[0].upper() for word in _WORD.findall(os.path.basename(path))}
    return sides.pop() if len(sides) == 1 else ""


def sides_in_gifti(path: str, image: Any) -> dict[str, str]:
    """Evidence for `agreed_side`."""
    evidence = {"the mesh that it names": side_in_name(image.meta.get("SurfaceID", ""))}
    for place, owner in enumerate([image, *image.darrays]):
        structure = owner.meta.get("AnatomicalStructurePrimary", "")
        plain = structure.lower().replace("_", "")
        if plain in ("cortexleft", "cortexright"):
            evidence["an array's metadata" if place else "its metadata"] = plain[6].upper()
        elif plain not in _UNSIDED:
            raise InputError(f"{path} is a surface of the {structure}. Give one of the cortex.")
    return evidence


def agreed_side(path: str, evidence: Mapping[str, str]) -> str:
    """`evidence` has what each clue says, besides the name. They must not contradict."""
    clues = {side: clue for clue, side in {"its name": side_in_name(path), **evidence}.items()}
    clues.pop("", None)
    if len(clues) > 1:
        first, second = (f"{SIDE_NAMES[side]} by {clue}" for side, clue in clues.items())
        raise InputError(
            f"{path} is {first}, but {second}. Find out which hemisphere it holds, and correct "
            "the other."
        )
    return next(iter(clues), "")
