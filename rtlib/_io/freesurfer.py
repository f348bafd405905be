"""FreeSurfer's annotations and labels."""

import io
import struct
from pathlib import Path

import numpy as np

from rtlib._errors import InputError
from rtlib._io.limits import MAX_VOXELS
from rtlib._stats.result import Ints


def read_annotation(path: str) -> tuple[Ints, dict[int, str]]:
    """Each vertex's code, which is its place in the colour table from 1, and the codes' names.

    nibabel drops the entries' numbers, so after a gap in the table its names are shifted.
    """
    stream = io.BytesIO(Path(path).read_bytes())

    def number() -> int:
        return int(struct.unpack(">i", stream.read(4))[0])

    def text() -> str:
        return stream.read(number()).split(b"\0")[0].decode(errors="replace")

    count = number()
    vertices, colours = np.frombuffer(stream.read(8 * count), ">i4").reshape(count, 2).T
    if not number():
        raise InputError(f"{path} has no colour table, so its regions have no names.")
    # The old layout starts with its length. The new has minus its version, and numbers its entries.
    if numbered := (length := number()) < 0:
        number()
    text()
    names, by_colour = {}, {0: 0}
    for place in range(number() if numbered else length):
        code = 1 + (number() if numbered else place)
        names[code] = text()
        red, green, blue, _ = (number() for _ in range(4))
        colour = red + (green << 8) + (blue << 16)
        by_colour.setdefault(colour, 0 if names[code].lower() == "unknown" else code)
    codes = np.zeros(count, np.intp)
    codes[vertices] = [by_colour.get(colour, 0) for colour in colours.tolist()]
    return codes, names


def read_label(path: str) -> Ints:
    """Its vertices. The file does not say how many the mesh has."""
    _, count, *rows = Path(path).read_text("latin-1").strip().splitlines()
    vertices = np.array([int(row.split()[0]) for row in rows], np.intp)
    if len(vertices) != int(count):
        raise InputError(f"{path} lists {len(rows):,} of {int(count):,} vertices. Copy it again.")
    if not len(vertices) or vertices.min() < 0 or vertices.max() >= MAX_VOXELS:
        raise InputError(f"{path} lists no vertices of a surface. Give a label drawn on one.")
    return vertices
