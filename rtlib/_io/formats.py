"""Image file names: sub-brick selectors, and the files that make up one image."""

import glob
import os
import re
import unicodedata
from contextlib import suppress
from typing import Any

HEMI = "{hemi}"
HEMI_SPELLINGS = (("L", "R"), ("lh", "rh"), ("left", "right"))
_EXTERNAL = re.compile(rb'ExternalFileName="([^"]+)"')
_INLINE = re.compile(rb'Encoding="(ASCII|(GZip)?Base64Binary)"')
_GIFTI_START = 16_384
_SELECTOR = re.compile(r"(?P<path>.+?)'?\[(?P<selector>[^][/]+)\]'?")
_AFNI = re.compile(r"(?P<stem>.+\+(?:tlrc|orig|acpc))(?:\.|\.HEAD|\.BRIK(?:\.gz|\.bz2)?)?")
_PAIR = re.compile(r"(?P<stem>.+)\.(?P<half>hdr|img)(?P<zipped>\.gz)?", re.IGNORECASE)


class InMemory(str):
    """The name of an object that stands where a path would. It is never that of a file."""

    content: Any

    @classmethod
    def named(cls, name: str, content: Any, suffix: str = " (in memory)") -> "InMemory":
        source = cls(name + suffix)
        source.content = content
        return source

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, InMemory) and other.content is self.content
        return same and str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __deepcopy__(self, _memo: object) -> "InMemory":
        return self


def _renamed(source: str, text: str) -> str:
    return InMemory.named(text, source.content, "") if isinstance(source, InMemory) else text


def split_selector(name: str) -> tuple[str, str | None]:
    """'stats+tlrc[2]' as the path and the volume's index or label."""
    match = _SELECTOR.fullmatch(name)
    return (_renamed(name, match["path"]), match["selector"]) if match else (name, None)


def with_selector(path: str, selector: object) -> str:
    return path if selector is None else _renamed(path, f"{path}[{selector}]")


def is_gifti(path: str) -> bool:
    return path.lower().endswith((".gii", ".gii.gz"))


def hemisphere_files(path: str) -> list[str]:
    """The left and the right file, in the first spelling of which most exist."""
    pairs = [[path.replace(HEMI, side) for side in sides] for sides in HEMI_SPELLINGS]
    return max(pairs, key=lambda pair: sum(map(os.path.lexists, pair)))


def stored_files(path: str) -> list[str]:
    """`image_files`, and those in which a GIFTI file keeps its data."""
    files = image_files(path)
    for file in list(filter(is_gifti, files)):
        with suppress(OSError), open(file, "rb") as stream:
            from html import unescape

            # Planning must not read every subject's data. Writers store all arrays alike.
            start = stream.read(_GIFTI_START)
            found = [] if _INLINE.search(start) else _EXTERNAL.findall(start + stream.read())
            names = [unescape(os.fsdecode(name)) for name in found]
            files += [os.path.join(os.path.dirname(file), name) for name in dict.fromkeys(names)]
    return files


def image_files(path: str) -> list[str]:
    """The files of an image, header first, whichever of them `path` names."""
    if isinstance(path, InMemory):
        return []
    if HEMI in path:
        return hemisphere_files(path)
    if match := _AFNI.fullmatch(path):
        bricks = [f"{match['stem']}.BRIK{suffix}" for suffix in ("", ".gz", ".bz2")]
        return [f"{match['stem']}.HEAD", next(filter(os.path.lexists, bricks), bricks[0])]
    if match := _PAIR.fullmatch(path):
        cased = str.upper if match["half"].isupper() else str.lower
        files = [f"{match['stem']}.{cased(half)}{match['zipped'] or ''}" for half in ("hdr", "img")]
        # Old SPM keeps the orientation in a third file.
        orientation = f"{match['stem']}.{cased('mat')}"
        return [*files, orientation] if os.path.exists(orientation) else files
    return [path]


def user_path(text: str) -> str:
    """A path as typed, with `~` expanded, and Windows separators unless a name really has one."""
    if isinstance(text, InMemory):
        return text
    path = os.path.expanduser(text)
    literal = re.match(r"[^\\]*\\[^/]*", path)
    if literal is None or os.path.lexists(literal[0]):
        return _as_stored(path)
    return _as_stored(os.path.expanduser(text.replace("\\", "/")))


def _as_stored(path: str) -> str:
    """macOS writes é as two characters and others as one, and Linux tells them apart."""
    if path.isascii():
        return path
    for form in (path, *(unicodedata.normalize(norm, path) for norm in ("NFC", "NFD"))):
        pieces = re.split(r"\{\w+\}|\*", image_files(split_selector(form)[0])[0])
        # In an ASCII locale no form can be spelt, and opening the file says so.
        with suppress(UnicodeEncodeError):
            if next(glob.iglob("*".join(map(glob.escape, pieces))), None):
                return form
    return path
