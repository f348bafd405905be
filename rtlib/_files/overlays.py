"""Files that hold one hemisphere's values: GIFTI, and FreeSurfer's MGH and annotations."""

import os
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._errors import InputError
from rtlib._files.formats import HEMI, InMemory, hemisphere_files, is_gifti, stored_files
from rtlib._files.headers import VolumeInfo, declared_map
from rtlib._files.limits import MAX_SUBJECTS, MAX_VOXELS
from rtlib._files.map_file import MapFile
from rtlib._files.sides import agreed_side, hinted_side, sides_in_gifti
from rtlib._files.storage import reading, require_content
from rtlib._geometry.base import GIFTI
from rtlib._geometry.structure import CORTICES, SIDE_NAMES, Structure
from rtlib._geometry.surface import Surface
from rtlib._stats.result import Floats

_POINTS, _TRIANGLES, _NODE_INDEX = 1008, 1009, 2002


def is_overlay(shape: tuple[int, ...]) -> bool:
    """Whether an MGH shape is a list of vertices, which FreeSurfer may fold to 27307×1×6."""
    return sum(size > 1 for size in shape[:3]) == 1 or (shape[1] == 1 and shape[0] > 2000)


class Overlay(MapFile):
    """One hemisphere. `side` is the one that its place in a `{hemi}` pair gives it."""

    geometry: Surface

    def __init__(self, path: str, side: str = "") -> None:
        self.path, self.files = path, stored_files(path)
        for file in self.files:
            require_content(file)
        self._names: dict[int, str] = {}
        self._evidence = {HEMI: side}
        self._content: Any = getattr(path, "content", None)
        file = path if self._content is None else self._content.get_filename() or "overlay.mgz"
        extension = os.path.splitext(file)[1].lower()
        if is_gifti(path) or isinstance(self._content, nib.GiftiImage):
            extension = GIFTI
        readers = {GIFTI: self._read_gifti, ".annot": self._read_annotation}
        with reading(path):
            self._maps = readers.get(extension, self._read_mgh)()
        side = agreed_side(path, self._evidence)
        if not side and (side := hinted_side(path)):
            self.orientation_doubt = f"only a word in the name says {SIDE_NAMES[side]}"
        count = len(self._maps[0])
        cortex = Structure(CORTICES[side], np.arange(count), count)
        self.geometry = Surface((cortex,), extension)

    def _read_gifti(self) -> list[np.ndarray]:
        image: Any = self._content or nib.GiftiImage.from_filename(self.path, mmap=False)
        self._evidence |= sides_in_gifti(self.path, image)
        self._names = image.labeltable.get_labels_as_dict()
        arrays = [array for array in image.darrays if array.intent not in (_POINTS, _TRIANGLES)]
        if not arrays:
            raise InputError(f"{self.path} is a mesh with no values. Give it as `mesh`.")
        if any(array.intent == _NODE_INDEX for array in arrays):
            raise InputError(f"{self.path} lists only some vertices. Write a value for each.")
        if len({len(array.data) for array in arrays}) > 1:
            raise InputError(f"{self.path} has arrays of several lengths. Give one mesh's maps.")
        columns = [
            (array, column)
            for array in arrays
            for column in array.data.reshape(len(array.data), -1).T
        ]
        self.volumes = [
            declared_map(array.meta.get("Name", ""), array.intent, array.meta)
            for array, _ in columns
        ]
        if len(columns) == 1 and self.volumes[0].kind == "time series":
            self.volumes = [VolumeInfo(self.volumes[0].label)]
        return [column for _, column in columns]

    def _read_mgh(self) -> list[np.ndarray]:
        image: Any = self._content or nib.load(self.path, mmap=False)
        shape = tuple(map(int, image.shape))
        if not (isinstance(image, nib.MGHImage) and is_overlay(shape)):
            raise InputError(f"{self.path} is not a GIFTI or MGH overlay, which {HEMI} is for.")
        count, maps = shape[0] * shape[1] * shape[2], (*shape, 1)[3]
        if count > MAX_VOXELS or maps > MAX_SUBJECTS:
            raise InputError(f"{self.path} claims shape {shape}. Check its header.")
        self.volumes = [VolumeInfo()] * maps
        return list(image.get_fdata(caching="unchanged").reshape(count, maps, order="F").T)

    def _read_annotation(self) -> list[np.ndarray]:
        codes, _, names = nib.freesurfer.read_annot(self.path)
        self._names = {code: name.decode() for code, name in enumerate(names, 1)}
        self.volumes = [VolumeInfo(kind="label")]
        nothing = [code - 1 for code, name in self._names.items() if name.lower() == "unknown"]
        return [np.where(np.isin(codes, nothing), 0, codes + 1)]

    def read(self, index: int = 0) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.array(self._maps[index], np.float64)

    def region_names(self, index: int) -> dict[int, str]:
        return self._names


class HemispherePair(MapFile):
    """The two files that a path with `{hemi}` names, as one image."""

    geometry: Surface

    def __init__(self, path: str) -> None:
        self.path = path
        names = path.content if isinstance(path, InMemory) else _both_files(path)
        self.halves = left, right = list(map(Overlay, names, SIDE_NAMES))
        kinds = [[(info.kind, info.df) for info in half.volumes] for half in self.halves]
        labels = [[info.label for info in half.volumes] for half in self.halves]
        reordered = labels[0] != labels[1] and sorted(labels[0]) == sorted(labels[1])
        if kinds[0] != kinds[1] or reordered:
            raise InputError(f"{names[0]} and {names[1]} do not hold the same maps in one order.")
        self.files, self.volumes = left.files + right.files, left.volumes
        cortices = left.geometry.structures + right.geometry.structures
        self.geometry = Surface(cortices, left.geometry.extension)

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
