"""Paths with `{subject}`, `{session}`, `{hemi}` and `*`. All else is literal, brackets too."""

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rtlib._config.settings import SESSION, SESSION_COLUMN, SUBJECT
from rtlib._errors import InputError, listing
from rtlib._io.formats import (
    HEMI,
    HEMI_SPELLINGS,
    InMemory,
    image_files,
    split_selector,
    user_path,
    with_selector,
)
from rtlib._study.inputs.ids import Match

# What each placeholder matches.
_SIDES = "|".join(side for sides in HEMI_SPELLINGS for side in sides)
_FIELDS = {SUBJECT: ".+?", SESSION: ".+?", HEMI: _SIDES}


class _Place(NamedTuple):
    """A file or folder that fits so far. `name` keeps `{hemi}`, and so stands for a pair."""

    path: str
    name: str
    fields: Mapping[str, str]

    @property
    def subject(self) -> str:
        return self.fields.get(SUBJECT, "")


def match_pattern(pattern: str, factors: Sequence[str] = ()) -> list[Match]:
    """Its files, and the subjects' folders that lack one. Without `{subject}`, the ID is "".

    Each of the `factors` is a placeholder too, and a match states its level.
    """
    facts = {name: f"{{{name}}}" for name in (SESSION_COLUMN, *factors)}
    fields = dict.fromkeys(facts.values(), ".+?") | _FIELDS
    path, selector = split_selector(user_path(pattern))
    if path.endswith(("+tlrc", "+orig", "+acpc", "+tlrc.", "+orig.")):
        path = path.rstrip(".") + ".HEAD"
    parts, root = [part for part in path.split("/") if part], "/" if path.startswith("/") else ""
    level, folders = [_Place(root, root, {})], set[str]()
    for depth, part in enumerate(parts):
        below = [child for place in level for child in _children(place, part, fields)]
        if depth < len(parts) - 1:
            below = [child for child in below if os.path.isdir(child.path)]
            folders |= {child.subject for child in below}
        else:
            # Half a pair is a broken image, to be refused by name, and not an absent subject.
            seen = {child.subject for child in below}
            for other in set(image_files(part)[:2]) - {part}:
                halves = [child for place in level for child in _children(place, other, fields)]
                below += [half for half in halves if half.subject not in seen]
        if not below:
            folder = level[0].path or "."
            present = sorted(name for name in _names(folder) if not name.startswith("."))
            raise InputError(
                f"No file matches {pattern}: nothing in {folder} fits '{part}'. "
                f"It holds: {listing(present)}.{_hint(part, fields)}"
            )
        level = below

    images: dict[str, Match] = {}
    for file in level:
        # Both halves of a pair may match, and they are one image.
        key = image_files(file.name)[0] if "*" in parts[-1] else file.name
        stated = {name: file.fields[field] for name, field in facts.items() if field in file.fields}
        images.setdefault(key, Match(file.subject, with_selector(file.name, selector), stated))
    # A folder named like the subjects' is a subject, one named "logs" is not.
    shapes = {_shape(file.subject) for file in level}
    lacking = sorted(folders - {file.subject for file in level})
    return [*images.values(), *(Match(one, "") for one in lacking if _shape(one) in shapes)]


def _hint(part: str, fields: Mapping[str, str]) -> str:
    if unknown := [name for name in re.findall(r"\{(\w+)\}", part) if f"{{{name}}}" not in fields]:
        return f" For factors within subjects, add `within: [{', '.join(unknown)}]` to `design`."
    return f" {HEMI} stands for L and R, lh and rh, or left and right." if HEMI in part else ""


def any_match(pattern: str) -> str | None:
    """Some subject's file, found at once. A star in its name may match files of several kinds."""
    path = split_selector(user_path(pattern))[0]
    if isinstance(path, InMemory) or "*" in os.path.basename(path):
        return None
    pieces = path.replace(SUBJECT, "*").replace(SESSION, "*").split("*")
    return next(glob.iglob("*".join(map(glob.escape, pieces))), None)


def _shape(subject: str) -> str:
    return re.sub(r"\d+", "0", subject)


def _names(folder: str) -> list[str]:
    try:
        return os.listdir(folder or ".")
    except OSError:
        return []


def _children(place: _Place, part: str, fields: Mapping[str, str]) -> Iterator[_Place]:
    pieces = list(filter(None, re.split(f"({'|'.join(map(re.escape, [*fields, '*']))})", part)))
    filled = [place.fields.get(piece, piece) for piece in pieces]
    if not {"*", *fields} & set(filled):
        if os.path.lexists(path := os.path.join(place.path, "".join(filled))):
            yield _Place(path, os.path.join(place.name, _name(pieces, filled)), place.fields)
        return
    regex = _regex(pieces, place.fields, fields)
    for name in sorted(_names(place.path)):
        if (match := regex.fullmatch(name)) and (part[0] == "." or name[0] != "."):
            found = {p: text for p, text in zip(pieces, match.groups(), strict=True) if p in fields}
            shown = os.path.join(place.name, _name(pieces, match.groups()))
            yield _Place(os.path.join(place.path, name), shown, {**place.fields, **found})


def _name(pieces: Sequence[str], texts: Sequence[str]) -> str:
    return "".join(
        HEMI if piece == HEMI else text for piece, text in zip(pieces, texts, strict=True)
    )


def _regex(
    pieces: list[str], known: Mapping[str, str], fields: Mapping[str, str]
) -> re.Pattern[str]:
    """With a group for each piece."""
    text = ""
    for position, piece in enumerate(pieces):
        if piece not in fields:
            text += "(.*?)" if piece == "*" else f"({re.escape(piece)})"
            continue
        # Next to a star nothing else ends a field, so it is a whole run of letters and digits.
        before = "(?<![^\\W_])" if pieces[max(position - 1, 0) : position] == ["*"] else ""
        after = "(?![^\\W_])" if pieces[position + 1 : position + 2] == ["*"] else ""
        fits = "[^\\W_]+" if (before or after) and piece != HEMI else fields[piece]
        if piece in known:
            fits = re.escape(known[piece])
        elif pieces.index(piece) < position:
            fits = f"\\{pieces.index(piece) + 1}"
        text += f"{before}({fits}){after}"
    return re.compile(text)


def single_match(pattern: str) -> str:
    """The one file that a pattern without `{subject}` names."""
    if isinstance(pattern, InMemory) or "*" not in pattern:
        return user_path(pattern)
    paths = [match.path for match in match_pattern(pattern)]
    if len(paths) > 1:
        raise InputError(
            f"{pattern} matches {len(paths)} files: {listing(paths, 3)}. "
            "Put {subject} where the ID is, or name one file."
        )
    return paths[0]
