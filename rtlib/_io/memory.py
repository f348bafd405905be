"""Images, meshes and tables that were given as objects, named so that they go where paths go."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.domain import CIFTI, PARCELS
from rtlib._geometry.structure import SIDE_NAMES
from rtlib._io.formats import HEMI, InMemory
from rtlib._io.spool import compact
from rtlib._io.tables import frame_text


def is_image(value: Any) -> bool:
    return isinstance(value, nib.filebasedimages.FileBasedImage) or _is_surface_image(value)


def _is_surface_image(value: Any) -> bool:
    return hasattr(value, "mesh") and hasattr(getattr(value, "data", None), "parts")


def as_source(value: Any, name: str) -> str:
    """What a config would hold for it. nilearn's objects become GIFTI images."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_csv"):
        return InMemory.named(name, value)
    if _is_surface_image(value):
        parts = sorted(value.data.parts.items())
        halves = tuple(InMemory.named(name, _hemisphere(*part)) for part in parts)
        return InMemory.named(name, halves) if len(halves) > 1 else halves[0]
    if hasattr(value, "faces"):
        arrays = [
            nib.gifti.GiftiDataArray(np.float32(value.coordinates), "pointset"),
            nib.gifti.GiftiDataArray(np.int32(value.faces), "triangle"),
        ]
        return InMemory.named(name, nib.GiftiImage(darrays=arrays))
    if not is_image(value):
        raise InputError(f"{name} is a {type(value).__name__}. Give a path or an image.")
    file = value.get_filename()
    return str(file) if _is_as_on_disk(value) else InMemory.named(file or name, value)


def mesh_sources(mesh: Any) -> dict[str, str]:
    """A nilearn mesh, or a dict of its sides, as the `mesh` of a config."""
    parts = mesh if isinstance(mesh, Mapping) else mesh.parts
    return {side: as_source(part, f"the {side} mesh") for side, part in parts.items()}


def atlas_source(atlas: Any, name: str) -> Any:
    """What nilearn's `fetch_atlas_*` return, or a list of names, as an `atlas` of a config."""
    if isinstance(atlas, list | tuple):
        return [atlas_source(one, f"{name} {number}") for number, one in enumerate(atlas, 1)]
    if not isinstance(atlas, Mapping):
        return atlas
    import pandas as pd

    # A list has no numbers, and a lookup table has.
    labels = atlas.get("lut", atlas.get("labels"))
    if not (labels is None or isinstance(labels, str | os.PathLike) or hasattr(labels, "columns")):
        labels = pd.DataFrame({"name": list(labels)})
    if "map_left" in atlas:
        halves = (_hemisphere(side, atlas[f"map_{side}"]) for side in SIDE_NAMES.values())
        pair = InMemory.named(name, tuple(InMemory.named(name, half) for half in halves))
        return {"image": pair, "labels": labels}
    if "maps" not in atlas:
        return dict(atlas, labels=labels)
    maps = atlas["maps"]
    if labels is None:
        stack: Any = maps if is_image(maps) else nib.load(maps)
        labels = pd.DataFrame({"name": [f"Component {i + 1}" for i in range(stack.shape[3])]})
    # nilearn reorders FSL's atlases in memory, and keeps their file's name beside them.
    image = as_source(maps, os.path.basename(atlas.get("filename", name)))
    return {"image": image, "labels": labels} | {
        key: atlas[key] for key in ("space", "threshold") if key in atlas
    }


def _hemisphere(side: str, values: np.ndarray) -> nib.GiftiImage:
    maps = np.asarray(values, np.float32).reshape(len(values), -1).T
    meta = nib.gifti.GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{side.capitalize()}")
    return nib.GiftiImage(meta=meta, darrays=list(map(nib.gifti.GiftiDataArray, maps)))


def _is_as_on_disk(image: Any) -> bool:
    """Once its values have been read, they may have been changed."""
    file = image.get_filename()
    if not hasattr(image, "affine") or image.in_memory or not (file and os.path.exists(file)):
        return False
    stored: Any = nib.load(file)
    return stored.header == image.header and np.array_equal(stored.affine, image.affine)


def save_source(source: InMemory, stem: str, keys: Sequence[str] = ("participant_id",)) -> str:
    """Write it at `stem`, and return the path. `keys` are those of a table's `read_table`."""
    content = source.content
    if isinstance(content, tuple):
        for side, half in zip(SIDE_NAMES, content, strict=True):
            save_source(half, f"{stem}_hemi-{side}")
        return f"{stem}_hemi-{HEMI}.func.gii"
    if not is_image(content):
        with open(path := f"{stem}.tsv", "w", encoding="utf-8") as stream:
            stream.write(frame_text(content, keys))
        return path
    # A file's name may be all that tells its space or its hemisphere.
    if file := content.get_filename():
        stem += "_" + os.path.basename(file)
    copy, extension = _lossless_copy(content)
    copy.to_filename(path := stem.removesuffix(extension) + extension)
    return path


def _lossless_copy(image: Any) -> tuple[Any, str]:
    """In floating point, or nibabel would round the values to the type that the header names."""
    if isinstance(image, nib.GiftiImage):
        # Its data may have come from a file beside the original.
        arrays = [
            nib.gifti.GiftiDataArray(array.data, array.intent, array.datatype, meta=array.meta)
            for array in image.darrays
        ]
        copy = nib.GiftiImage(meta=image.meta, labeltable=image.labeltable, darrays=arrays)
        return copy, ".surf.gii" if image.get_arrays_from_intent("triangle") else ".func.gii"
    values = compact(image.get_fdata(caching="unchanged"))
    if isinstance(image, nib.Cifti2Image):
        is_dense = image.header.get_index_map(1).indices_map_to_data_type.endswith("MODELS")
        return nib.Cifti2Image(values, image.header), CIFTI if is_dense else PARCELS
    if isinstance(image, nib.MGHImage) and values.dtype == np.float32:
        return nib.MGHImage(values, image.affine), ".mgz"
    header = image.header if isinstance(image, nib.Nifti1Pair) else None
    return nib.Nifti1Image(values, image.affine, header, dtype=values.dtype), ".nii"
