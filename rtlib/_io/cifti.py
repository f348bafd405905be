"""CIFTI-2 files of dense or parcellated maps.

nibabel takes half a second over each header, and refuses some of the HCP's own files. So it reads
only the NIfTI container here, and the brain models that a cohort shares are parsed once.
"""

import hashlib
import math
import os
from functools import lru_cache
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
from nibabel.arrayproxy import ArrayProxy

from rtlib._errors import InputError
from rtlib._geometry.domain import CIFTI
from rtlib._geometry.grid import Grid
from rtlib._geometry.parcels import Parcels
from rtlib._geometry.structure import CORTICES, Structure, structure_title
from rtlib._geometry.surface import Surface
from rtlib._io.formats import InMemory, image_files
from rtlib._io.map_file import MapFile, VolumeInfo, declared_map
from rtlib._io.storage import MAX_SUBJECTS, MAX_VOXELS, reading, require_length
from rtlib._stats.result import Floats

_EXTENSION_CODE = 32
_Model = tuple[tuple[tuple[str, str], ...], str]


class CiftiFile(MapFile):
    geometry: Surface

    def __init__(self, path: str) -> None:
        self.path, self.files = path, image_files(path)
        with reading(path):
            try:
                self._open()
            except InputError as error:
                raise InputError(f"{path} {error}") from None

    def _open(self) -> None:
        if isinstance(self.path, InMemory):
            image = self.path.content
            self._describe(image.header.to_xml(), image.shape, image.get_data_dtype())
            return
        with open(self.path, "rb") as stream:
            header = nib.Nifti2Header.from_fileobj(stream, check=False)
        (xml,) = [part.content for part in header.extensions if part.get_code() == _EXTENSION_CODE]
        shape, dtype = tuple(map(int, header.get_data_shape()[4:])), header.get_data_dtype()
        self._describe(xml.rstrip(b"\0"), shape, dtype)
        slope, intercept = header.get_slope_inter()
        layout = shape, dtype, header.get_data_offset(), slope or 1.0, intercept or 0.0
        self._data = ArrayProxy(self.path, layout)

    def _describe(self, xml: bytes, shape: tuple[int, ...], dtype: np.dtype) -> None:
        root = ElementTree.fromstring(xml)
        if not root.get("Version", "").startswith("2"):
            raise InputError("is CIFTI-1. Convert it: `wb_command -file-convert`.")
        axes = {
            axis.get("AppliesToMatrixDimension"): axis for axis in root.iter("MatrixIndicesMap")
        }
        kinds = [_kind(axes[axis]) if axis in axes else "" for axis in "01"]
        if kinds[0] not in ("SCALARS", "SERIES", "LABELS") or kinds[1] not in _GEOMETRIES:
            raise InputError("holds connectivity. Give maps (.dscalar.nii or .pscalar.nii).")
        count, size = shape
        if count > MAX_SUBJECTS or size > MAX_VOXELS:
            raise InputError(f"claims {count:,} maps of {size:,} values. Check its header.")
        if dtype.kind not in "fiu":
            raise InputError(f"holds {dtype} values. Give real numbers.")
        self.geometry = _GEOMETRIES[kinds[1]](axes["1"])
        self._maps = axes["0"].findall("NamedMap")
        self.volumes = [_info(named, kinds[0] == "LABELS") for named in self._maps]
        if kinds[0] == "SERIES":
            # The HCP stores each cope as a series of one point.
            self.volumes = [VolumeInfo(kind="time series" if count > 1 else None)] * count
        if (len(self.volumes), *self.geometry.shape) != (count, size):
            raise InputError("has another size than its header describes. Write it again.")

    def check_length(self) -> None:
        if self.files:
            size = math.prod(self._data.shape) * self._data.dtype.itemsize
            require_length(self.path, os.path.getsize(self.path), self._data.offset + size)

    def read(self, index: int = 0) -> Floats:
        if isinstance(self.path, InMemory):
            return np.array(self.path.content.get_fdata(caching="unchanged")[index])
        self.check_length()
        # The maps are interleaved, so one alone is quickest from the mapped file.
        with np.errstate(invalid="ignore"):
            stored = np.array(self._data.get_unscaled()[index], np.float64)
        return stored * float(self._data.slope) + float(self._data.inter)

    def region_names(self, index: int) -> dict[int, str]:
        labels = self._maps[index].iter("Label") if self._maps else ()
        return {int(label.attrib["Key"]): label.text or "" for label in labels}


def _kind(axis: ElementTree.Element) -> str:
    return axis.get("IndicesMapToDataType", "").removeprefix("CIFTI_INDEX_TYPE_")


def _info(named: ElementTree.Element, labels: bool) -> VolumeInfo:
    meta = {entry.findtext("Name", ""): entry.findtext("Value", "") for entry in named.iter("MD")}
    intent = "label" if labels else meta.get("intent", "none")
    return declared_map(named.findtext("MapName", ""), intent, meta)


def _parcels(axis: ElementTree.Element) -> Surface:
    parcels = axis.findall("Parcel")
    names = [parcel.attrib["Name"] for parcel in parcels]
    if len(set(names)) < len(names):
        raise InputError("has several parcels of one name. Give each its own.")
    xml = "".join(ElementTree.tostring(part, "unicode") for part in axis)
    return Parcels.of(names, list(map(_members, parcels)), xml)


def _members(parcel: ElementTree.Element) -> str:
    """Two versions of an atlas may give one name to different vertices."""
    parts = [(part.get("BrainStructure", ""), sorted((part.text or "").split())) for part in parcel]
    held = parcel.attrib["Name"], sorted(part for part in parts if part[1])
    return hashlib.sha256(repr(held).encode()).hexdigest()[:16]


def _dense(axis: ElementTree.Element) -> Surface:
    models = tuple((tuple(model.items()), model[0].text or "") for model in axis.iter("BrainModel"))
    volume = axis.find("Volume")
    if volume is None:
        return _parsed(models, None)
    matrix = volume[0]
    exponent = int(matrix.attrib["MeterExponent"])
    return _parsed(models, (volume.attrib["VolumeDimensions"], matrix.text or "", exponent))


@lru_cache(maxsize=4)
def _parsed(models: tuple[_Model, ...], volume: tuple[str, str, int] | None) -> Surface:
    grid, structures, offset = None, [], 0
    if volume:
        affine = np.array(volume[1].split(), float).reshape(4, 4)
        affine[:3] *= 10.0 ** (volume[2] + 3)
        grid = Grid(tuple(map(int, volume[0].split(","))), affine)
        if np.prod(grid.shape, dtype=float) > MAX_VOXELS:
            raise InputError(f"claims {grid}. Check its header.")
    described = [(dict(attributes), text) for attributes, text in models]
    for model, text in sorted(described, key=lambda pair: int(pair[0]["IndexOffset"])):
        name = model["BrainStructure"].removeprefix("CIFTI_STRUCTURE_")
        indices, n_vertices = np.array(text.split(), np.intp), 0
        if model["ModelType"].endswith("SURFACE"):
            if name not in CORTICES.values():
                raise InputError(
                    f"has a surface of the {structure_title(name)}, and only the cortex can be "
                    "one. Remove it with `wb_command -cifti-create-dense-from-template`."
                )
            n_vertices = int(model["SurfaceNumberOfVertices"])
        else:
            indices = indices.reshape(-1, 3)
        ends = n_vertices or (grid.shape if grid else 0)
        sound = name.isidentifier() and int(model["IndexOffset"]) == offset and len(indices)
        if not sound or n_vertices > MAX_VOXELS or np.any((indices < 0) | (indices >= ends)):
            raise InputError(f"has a damaged brain model, {name}. Write it again.")
        structures.append(Structure(name, indices, n_vertices))
        offset += len(indices)
    has_voxels = any(not structure.n_vertices for structure in structures)
    return Surface(tuple(structures), CIFTI, grid if has_voxels else None)


_GEOMETRIES = {"BRAIN_MODELS": _dense, "PARCELS": _parcels}
