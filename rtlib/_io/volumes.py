"""Files of volumes: NIfTI, Analyze, AFNI and MGH."""

import math
import os
from functools import cached_property
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.openers import ImageOpener

from rtlib._errors import InputError
from rtlib._geometry.grid import Grid
from rtlib._io.formats import InMemory, image_files, is_gifti
from rtlib._io.map_file import (
    MapFile,
    affine_in_mm,
    detect_space,
    header_description,
    orientation_doubt,
    volume_infos,
)
from rtlib._io.storage import MAX_SUBJECTS, MAX_VOXELS, reading, require_content, require_length
from rtlib._stats.result import Floats

_DAMAGED = "It is cut off or damaged. Copy it again."


class Image(MapFile):
    """A file of volumes whose header has been checked. Voxels are read on request."""

    geometry: Grid

    def __init__(self, path: str, max_voxels: int = MAX_VOXELS) -> None:
        self.path = path
        self.files = image_files(path)
        for file in self.files:
            require_content(file)
        self._image = self._open()
        if not hasattr(self._image, "affine"):
            advice = "Unpack it." if path.endswith(".nii.gz") else "Give a volume."
            raise InputError(f"{path} is a GIFTI or CIFTI file, of surface data. {advice}")
        header, shape = self._image.header, tuple(map(int, self._image.shape))
        self._check_layout(shape, max_voxels)
        self.geometry = Grid(shape[:3], affine_in_mm(header, np.array(self._image.affine, float)))
        self.volumes = volume_infos(header, math.prod(shape[3:]))
        self.description = header_description(header)
        self.space, self.space_evidence = detect_space(header, self.geometry)
        has_mat_file = len(image_files(self._image.get_filename() or "")) > 2
        self.orientation_doubt = orientation_doubt(header, has_mat_file)

    @property
    def mgh_extension(self) -> str:
        """Empty for any other format."""
        if not isinstance(self._image, nib.MGHImage):
            return ""
        return ".mgh" if (self._image.get_filename() or "").lower().endswith(".mgh") else ".mgz"

    def _open(self) -> Any:
        if is_gifti(self.path):
            return None
        if isinstance(self.path, InMemory):
            return self.path.content
        is_afni = self.files[0].endswith(".HEAD")
        with reading(
            self.path, "Rewrite it with AFNI's 3dcopy or 3dAFNItoNIFTI." if is_afni else ""
        ):
            return nib.load(self.files[0], mmap=False, keep_file_open=True)

    def _check_layout(self, shape: tuple[int, ...], max_voxels: int) -> None:
        if len(shape) < 3 or min(shape) < 1 or sum(size > 1 for size in shape[3:]) > 1:
            raise InputError(f"{self.path} has shape {shape}. Give a 3D volume or a stack of them.")
        if math.prod(shape[:3]) > max_voxels or math.prod(shape[3:]) > MAX_SUBJECTS:
            raise InputError(
                f"{self.path} claims shape {shape}. The limit is {max_voxels:,} voxels in each of "
                f"{MAX_SUBJECTS:,} volumes. Check the header, or resample the image."
            )
        if (dtype := self._image.get_data_dtype()).kind not in "fiu":
            raise InputError(f"{self.path} holds {dtype} values. Give an image of real numbers.")
        affine = self._image.affine
        if affine is None:
            raise InputError(
                f"{self.path} has no affine, so its voxels have no place. Give it one."
            )
        if not np.isfinite(affine).all() or abs(np.linalg.det(affine)) < 1e-18:
            raise InputError(f"{self.path} has no usable voxel-to-world matrix. Repair its header.")

    def check_length(self) -> None:
        """Refuse a cut-off file, nearly always without reading its voxels."""
        if not self.files:
            return
        proxy, data_file = self._image.dataobj, self.files[min(len(self.files) - 1, 1)]
        expected = int(getattr(proxy, "offset", 0))
        expected += math.prod(map(int, proxy.shape)) * self._image.get_data_dtype().itemsize
        if data_file.lower().endswith((".gz", ".mgz", ".bz2")):
            with open(data_file, "rb") as stream:
                stream.seek(-4, os.SEEK_END)
                # A gzip file ends with the length of its content.
                if int.from_bytes(stream.read(), "little") == expected % 2**32:
                    return
            with reading(self.path, _DAMAGED), ImageOpener(data_file) as unpacked:
                found = sum(map(len, iter(lambda: unpacked.read(1 << 20), b"")))
        else:
            found = os.path.getsize(data_file)
        require_length(data_file, found, expected)

    @cached_property
    def _values(self) -> Any:
        """`get_fdata` keeps an array that the user may have edited."""
        return self._image.dataobj if self.files else self._image.get_fdata(caching="unchanged")

    @property
    def _scaling(self) -> tuple[float, float] | None:
        """The slope and intercept, for a file of integers."""
        proxy = self._image.dataobj
        if not self.files or proxy.dtype.kind not in "iu" or not hasattr(proxy, "slope"):
            return None
        # AFNI has a factor for each sub-brick.
        factors = getattr(proxy, "scaling", None)
        return float(proxy.slope if factors is None else np.max(factors)), float(proxy.inter)

    @property
    def rounding(self) -> float:
        step = abs(self._scaling[0]) if self._scaling else 0
        return step / 2 if step < 1 else 0

    def read_compactly(self, index: int = 0) -> np.ndarray:
        stored = self._image.get_data_dtype().newbyteorder("=")
        return self.read(index, stored if self._scaling == (1, 0) else np.float32, "K")

    def read(self, index: int = 0, dtype: type = np.float64, order: Any = "C") -> Floats:
        place = np.unravel_index(index, self._image.shape[3:]) if self._image.ndim > 3 else ()
        with reading(self.path, _DAMAGED), np.errstate(invalid="ignore"):
            volume: Floats = np.array(self._values[(..., *map(int, place))], dtype, order=order)
            # Only at its end does a gzip stream compare its checksum.
            stream = getattr(self._values, "_opener", None)
            if stream is not None and index == len(self.volumes) - 1:
                stream.read(1)
        return volume
