"""The one place where images are read and written."""

import gzip
from collections.abc import Sequence
from pathlib import Path

import nibabel as nib

from rtlib._io.cifti import CiftiFile
from rtlib._io.formats import HEMI, split_selector
from rtlib._io.map_file import MapFile
from rtlib._io.overlays import HemispherePair, as_overlay, open_overlay
from rtlib._io.storage import MAX_VOXELS, require_content, write_bytes
from rtlib._io.volumes import Image
from rtlib._stats.result import Floats


def open_image(path: str, max_voxels: int = MAX_VOXELS) -> MapFile:
    """A volume or a surface, in a file or `InMemory`."""
    name, content = path.lower(), getattr(path, "content", None)
    if HEMI in path or isinstance(content, tuple):
        return HemispherePair(path)
    if overlay := open_overlay(path):
        return overlay
    if isinstance(content, nib.Cifti2Image) or (
        name.endswith(".nii") and _is_cifti(require_content(path))
    ):
        return CiftiFile(path)
    image = Image(path, max_voxels)
    return as_overlay(image) or image


def _is_cifti(start: bytes) -> bool:
    """A NIfTI-2 header with one of CIFTI's intent codes."""
    return any(
        int.from_bytes(start[:4], order) == 540
        and 3000 <= int.from_bytes(start[504:508], order) < 3100
        for order in ("little", "big")
    )


def read_volume(name: str) -> tuple[Floats, Image]:
    """The volume that a path, with an optional [selector], names."""
    path, selector = split_selector(name)
    image = Image(path)
    return image.read(image.index(selector)), image


def write_contents(paths: Sequence[str | Path], contents: Sequence[bytes]) -> None:
    """Save what `Geometry.contents` gives. Equal content gives equal bytes."""
    for path, content in zip(paths, contents, strict=True):
        packed = str(path).endswith("gz")
        write_bytes(path, gzip.compress(content, compresslevel=3, mtime=0) if packed else content)
