"""Paths with `{subject}` and `*`. Every other character, brackets included, is literal."""

import glob
import os
import re
from dataclasses import replace

from rtlib._errors import InputError, listing
from rtlib._files.formats import (
    HEMI,
    HEMI_SPELLINGS,
    InMemory,
    image_files,
    split_selector,
    user_path,
    with_selector,
)
from rtlib._settings.records import SUBJECT
from rtlib._study.entities import Match


def match_pattern(pattern: str) -> list[Match]:
    """Its files, and the subjects' folders that lack one. Without `{subject}`, the ID is ""."""
    path, selector = split_selector(user_path(pattern))
    if HEMI in path:
        return _match_hemispheres(path, selector)
    if path.endswith(("+tlrc", "+orig", "+acpc", "+tlrc.", "+orig.")):
        path = path.rstrip(".") + ".HEAD"
    parts = [part for part in path.split("/") if part]
    level = [("/" if path.startswith("/") else "", "")]
    folders: set[str] = set()
    for depth, part in enumerate(parts):
        below = [child for place in level for child in _children(*place, part)]
        if depth < len(parts) - 1:
            below = [(child, subject) for child, subject in below if os.path.isdir(child)]
            folders |= {subject for _, subject in below if subject}
        else:
            # Half a pair is a broken image, to be refused by name, and not an absent subject.
            seen = {subject for _, subject in below}
            for other in set(image_files(part)[:2]) - {part}:
                halves = [child for place in level for child in _children(*place, other)]
                below += [half for half in halves if half[1] not in seen]
        if not below:
            folder = level[0][0] or "."
            present = sorted(name for name in _names(folder) if not name.startswith("."))
            raise InputError(
                f"No file matches {pattern}: nothing in {folder} fits '{part}'. "
                f"It holds: {listing(present)}."
            )
        level = below

    images: dict[str, Match] = {}
    for child, subject in level:
        # Both halves of a pair may match, and they are one image.
        key = image_files(child)[0] if "*" in parts[-1] else child
        images.setdefault(key, Match(subject, with_selector(child, selector)))
    # A folder named like the subjects' is a subject, one named "logs" is not.
    shapes = {_shape(subject) for _, subject in level}
    lacking = sorted(folders - {subject for _, subject in level})
    return [*images.values(), *(Match(one, "") for one in lacking if _shape(one) in shapes)]


def any_match(pattern: str) -> str | None:
    """Some subject's file, found at once. A star in its name may match files of several kinds."""
    path = split_selector(user_path(pattern))[0]
    if isinstance(path, InMemory) or "*" in os.path.basename(path):
        return None
    pieces = path.replace(SUBJECT, "*").split("*")
    return next(glob.iglob("*".join(map(glob.escape, pieces))), None)


def _match_hemispheres(pattern: str, selector: str | None) -> list[Match]:
    """Paths that keep `{hemi}`. One file of a pair is enough, to be refused by name later."""
    pattern = re.sub("/+", "/", pattern)
    found, errors = [], []
    for side in (side for sides in HEMI_SPELLINGS for side in sides):
        try:
            matches = match_pattern(pattern.replace(HEMI, side))
        except InputError as error:
            errors.append(str(error))
            continue
        for match in matches:
            if not match.path:
                found.append(match)
            elif name := _with_hemi(pattern, match.subject, side, match.path):
                found.append(replace(match, path=with_selector(name, selector)))
    if not any(match.path for match in found):
        cause = errors[0] if errors else f"No file matches {pattern}."
        raise InputError(f"{cause} {HEMI} stands for L and R, lh and rh, or left and right.")
    return found


def _with_hemi(pattern: str, subject: str, side: str, path: str) -> str | None:
    """`path` with `{hemi}` put back. Beside a star it is a whole word, unlike the L of fsLR."""
    pieces = pattern.replace(SUBJECT, subject).split(HEMI)
    regex = ""
    for place, piece in enumerate(pieces):
        if place:
            regex += "(?<![^\\W_])" * pieces[place - 1].endswith("*") + side
            regex += "(?![^\\W_])" * piece.startswith("*")
        regex += f"({'[^/]*?'.join(map(re.escape, piece.split('*')))})"
    match = re.fullmatch(regex, path)
    return HEMI.join(match.groups()) if match else None


def _shape(subject: str) -> str:
    return re.sub(r"\d+", "0", subject)


def _names(folder: str) -> list[str]:
    try:
        return os.listdir(folder or ".")
    except OSError:
        return []


def _children(folder: str, subject: str, part: str) -> list[tuple[str, str]]:
    if "*" not in part and (subject or SUBJECT not in part):
        child = os.path.join(folder, part.replace(SUBJECT, subject))
        return [(child, subject)] if os.path.lexists(child) else []
    regex = _regex(part, subject)
    children = []
    for name in sorted(_names(folder)):
        if (match := regex.fullmatch(name)) and (part[0] == "." or name[0] != "."):
            children.append((os.path.join(folder, name), match.groupdict().get("id", subject)))
    return children


def _regex(part: str, subject: str) -> re.Pattern[str]:
    pieces = [piece for piece in re.split(r"(\{subject\}|\*)", part) if piece]
    text = ""
    for position, piece in enumerate(pieces):
        # Next to a star nothing else ends the ID, so it is a whole run of letters and digits.
        before = "(?<![^\\W_])" if pieces[max(position - 1, 0) : position] == ["*"] else ""
        after = "(?![^\\W_])" if pieces[position + 1 : position + 2] == ["*"] else ""
        if piece == "*":
            text += ".*?"
        elif piece != SUBJECT:
            text += re.escape(piece)
        elif subject:
            text += before + re.escape(subject) + after
        elif "(?P<id>" in text:
            text += before + "(?P=id)" + after
        elif before or after:
            text += before + "(?P<id>[^\\W_]+)" + after
        else:
            text += "(?P<id>.+?)"
    return re.compile(text)


def single_match(pattern: str) -> str:
    """The one file that a pattern without `{subject}` names."""
    if isinstance(pattern, InMemory) or "*" not in pattern:
        return user_path(pattern)
    paths = list(dict.fromkeys(match.path for match in match_pattern(pattern)))
    if len(paths) > 1:
        raise InputError(
            f"{pattern} matches {len(paths)} files: {listing(paths, 3)}. "
            "Put {subject} where the ID is, or name one file."
        )
    return paths[0]
