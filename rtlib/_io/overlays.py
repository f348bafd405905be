"""Values on the cortex: GIFTI, FreeSurfer's files, and vertices stored in a volume's format."""

import io
import math
import os
import re
import struct
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.domain import CONN, CONN_SHAPE, GIFTI
from rtlib._geometry.structure import CORTICES, SIDE_NAMES, Structure
from rtlib._geometry.surface import Surface
from rtlib._io.formats import HEMI, InMemory, hemisphere_files, is_gifti, stored_files
from rtlib._io.map_file import MapFile, VolumeInfo, declared_map
from rtlib._io.meshes import (
    TEMPLATES,
    agreed_side,
    hinted_side,
    is_regular,
    load_gifti,
    side_in_name,
    sides_in_gifti,
)
from rtlib._io.storage import MAX_VOXELS, reading, require_content, require_length
from rtlib._io.volumes import Image
from rtlib._stats.result import Floats, Ints

_POINTS, _TRIANGLES, _NODE_INDEX = 1008, 1009, 2002
_FSAVERAGE_VERTICES = 163_842
# No slice of a brain is this many voxels long.
_LONGEST_SLICE = 512
# CAT12 writes this where a single hemisphere has lh or rh.
_BOTH_SIDES = re.compile(r"(?:^|[./\\])mesh\.")
_BOLD = re.compile(r"(?<![^\W_])bold(?![^\W_])", re.IGNORECASE)
# A list of vertices that ends this close to a standard mesh's last is taken to be of that mesh.
_NEARLY_ALL = 0.98
_MORPHOMETRY_HEADER = 15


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


def open_overlay(path: str, side: str = "") -> "Overlay | None":
    """For the formats that can only hold a surface."""
    if is_gifti(path) or isinstance(getattr(path, "content", None), nib.GiftiImage):
        return _Gifti(path, side)
    if path.lower().endswith((".annot", ".label")):
        return _Regions(path, side)
    return _Morphometry(path, side) if _is_morphometry(path) else None


def _is_morphometry(path: str) -> bool:
    """Files such as lh.thickness have no extension. Old meshes start alike, with no 1 after."""
    if isinstance(path, InMemory) or not os.path.isfile(path):
        return False
    start = require_content(path)
    return start[:3] == b"\xff\xff\xff" and start[11:_MORPHOMETRY_HEADER] == b"\0\0\0\1"


def as_overlay(image: Image, side: str = "") -> "Overlay | None":
    """The vertices that a volume's format holds, if its shape cannot be a picture of a brain."""
    shape, count = image.geometry.shape, math.prod(image.geometry.shape)
    is_row = count == max(shape)
    # FreeSurfer folds a row into n/k × 1 × k, since NIfTI-1 has no axis longer than 32,767.
    is_folded = is_row or shape[1] == 1
    of_a_mesh = max(shape) > _LONGEST_SLICE and (is_regular(count) or is_regular(count / 2))
    of_freesurfer = image.mgh_extension and (is_row or shape[0] > 2000)
    if count in (_FSAVERAGE_VERTICES, 2 * _FSAVERAGE_VERTICES) or (
        is_folded and (of_a_mesh or of_freesurfer or side or side_in_name(image.path))
    ):
        return _Folded(image, side)
    return None


class Overlay(MapFile):
    """One hemisphere, or both in a row. `side` is what its place in a `{hemi}` pair says."""

    geometry: Surface
    _maps: list[np.ndarray]

    def __init__(self, path: str, side: str) -> None:
        self.path, self.files, self._evidence = path, stored_files(path), {HEMI: side}
        self._names: dict[int, str] = {}
        self._left_is_first = _BOTH_SIDES.search(os.path.basename(path)) is not None
        for file in self.files:
            require_content(file)

    def _place(self, count: int, extension: str, open_ended: bool = False) -> None:
        side = agreed_side(self.path, self._evidence)
        if not side and not open_ended and is_regular(count / 2):
            if not self._left_is_first:
                self.orientation_doubt = "nothing says which of the two hemispheres comes first"
            half = count // 2
            both = tuple(Structure(CORTICES[side], np.arange(half), half) for side in SIDE_NAMES)
            self.geometry = Surface(both, extension, merged=True)
            return
        if not side and (side := hinted_side(self.path)):
            self.orientation_doubt = f"only a word in the name says {SIDE_NAMES[side]}"
        cortex = Structure(CORTICES[side], np.arange(count), count, open_ended=open_ended)
        self.geometry = Surface((cortex,), extension)

    def read(self, index: int = 0) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.array(self._maps[index], np.float64)

    def region_names(self, index: int) -> dict[int, str]:
        return self._names


class _Gifti(Overlay):
    def __init__(self, path: str, side: str) -> None:
        super().__init__(path, side)
        with reading(path):
            image = load_gifti(path)
            self._evidence |= sides_in_gifti(path, image)
            self._left_is_first |= _BOTH_SIDES.search(image.meta.get("SurfaceID", "")) is not None
            self._names = image.labeltable.get_labels_as_dict()
            self._take_maps(image.darrays)
            listed = image.get_arrays_from_intent(_NODE_INDEX)
            open_ended = self._spread(listed[0].data.ravel()) if listed else False
        self._place(len(self._maps[0]), GIFTI, open_ended)

    def _take_maps(self, arrays: list[Any]) -> None:
        arrays = [a for a in arrays if a.intent not in (_POINTS, _TRIANGLES, _NODE_INDEX)]
        if not arrays:
            raise InputError(f"{self.path} is a mesh with no values. Give it as `mesh`.")
        if len({len(array.data) for array in arrays}) > 1:
            raise InputError(f"{self.path} has arrays of several lengths. Give one mesh's maps.")
        columns = [(a, column) for a in arrays for column in a.data.reshape(len(a.data), -1).T]
        self._maps = [column for _, column in columns]
        self.volumes = [declared_map(a.meta.get("Name", ""), a.intent, a.meta) for a, _ in columns]
        # FreeSurfer calls any stack a time series, so only the name or the values can tell.
        if len(columns) == 1 or not _BOLD.search(os.path.basename(self.path)):
            self.volumes = [
                VolumeInfo(info.label) if info.kind == "time series" else info
                for info in self.volumes
            ]

    def _spread(self, vertices: np.ndarray) -> bool:
        """Put each value at its listed vertex. Returns whether the mesh's size is still unknown."""
        distinct = len(np.unique(vertices)) == len(vertices) == len(self._maps[0])
        if not distinct or vertices.min() < 0 or vertices.max() >= MAX_VOXELS:
            raise InputError(f"{self.path} does not give each value one vertex. Write it again.")
        end = int(vertices.max()) + 1
        count = next((size for size in TEMPLATES if _NEARLY_ALL * size < end <= size), end)
        places = np.full(count, -1)
        places[vertices.astype(np.intp)] = np.arange(len(vertices))
        self._maps = [np.append(values, np.float32("nan"))[places] for values in self._maps]
        return not (count in TEMPLATES or (count == len(vertices) and is_regular(count)))


class _Regions(Overlay):
    """FreeSurfer's annotation, or its label of one region."""

    def __init__(self, path: str, side: str) -> None:
        super().__init__(path, side)
        stem, extension = os.path.splitext(os.path.basename(path))
        with reading(path, "Give a file that FreeSurfer wrote."):
            if is_label := extension.lower() == ".label":
                codes, self._names = np.minimum(np.bincount(read_label(path)), 1), {1: stem}
            else:
                codes, self._names = read_annotation(path)
        self._maps, self.volumes = [codes], [VolumeInfo(kind="label")]
        self._place(len(codes), extension.lower(), open_ended=is_label)


class _Morphometry(Overlay):
    """FreeSurfer's thickness, area, curvature and the like."""

    def __init__(self, path: str, side: str) -> None:
        super().__init__(path, side)
        count = int.from_bytes(require_content(path)[3:7])
        require_length(path, os.path.getsize(path), _MORPHOMETRY_HEADER + 4 * count)
        with reading(path, "Give a file that FreeSurfer wrote."):
            self._maps, self.volumes = [nib.freesurfer.read_morph_data(path)], [VolumeInfo()]
        self._place(count, ".mgz")


class _Folded(Overlay):
    """Vertices along a volume's axes, the first axis fastest."""

    def __init__(self, image: Image, side: str) -> None:
        super().__init__(image.path, side)
        self._image, self.volumes, self.description = image, image.volumes, image.description
        shape = image.geometry.shape
        of_conn = math.prod(shape) == math.prod(CONN_SHAPE) and min(shape) > 1
        self._left_is_first |= of_conn
        self._place(math.prod(shape), CONN if of_conn else image.mgh_extension or ".mgz")
        if of_conn and not self.geometry.merged:
            raise InputError(f"{self.path} holds both hemispheres, but is named as one. Rename it.")

    def check_length(self) -> None:
        self._image.check_length()

    def read(self, index: int = 0) -> Floats:
        return self._image.read(index).ravel(order="F")


def _half(path: str, side: str) -> Overlay:
    if overlay := open_overlay(path, side) or as_overlay(Image(path), side):
        return overlay
    raise InputError(f"{path} is a volume, and {HEMI} is for the two files of a surface.")


class HemispherePair(MapFile):
    """The two files that a path with `{hemi}` names, as one image."""

    geometry: Surface

    def __init__(self, path: str) -> None:
        self.path = path
        names = path.content if isinstance(path, InMemory) else _both_files(path)
        self.halves = left, right = list(map(_half, names, SIDE_NAMES))
        kinds = [[(info.kind, info.df) for info in half.volumes] for half in self.halves]
        labels = [[info.label for info in half.volumes] for half in self.halves]
        reordered = labels[0] != labels[1] and sorted(labels[0]) == sorted(labels[1])
        if kinds[0] != kinds[1] or reordered:
            raise InputError(f"{names[0]} and {names[1]} do not hold the same maps in one order.")
        self.files, self.volumes = left.files + right.files, left.volumes
        cortices = left.geometry.structures + right.geometry.structures
        self.geometry = Surface(cortices, left.geometry.extension)

    def check_length(self) -> None:
        for half in self.halves:
            half.check_length()

    def read(self, index: int = 0) -> Floats:
        return np.concatenate([half.read(index) for half in self.halves])


def _both_files(path: str) -> list[str]:
    names = hemisphere_files(path)
    if not any(map(os.path.lexists, names)):
        raise InputError(f"{path} does not exist, with {HEMI} as L, lh or left. Check the path.")
    for side, name in zip(SIDE_NAMES.values(), names, strict=True):
        if not os.path.lexists(name):
            raise InputError(
                f"The {side} hemisphere is missing: {name}. Restore it or, to analyse one "
                f"hemisphere alone, write its name in place of {HEMI}."
            )
    if all(map(os.path.exists, names)) and os.path.samefile(*names):
        raise InputError(f"{names[0]} and {names[1]} are one file. Give both hemispheres.")
    return names
