"""A whole surface map in its input's format, with the structures that viewers look for."""

from functools import lru_cache
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._geometry.domain import CONN, CONN_SHAPE, GIFTI
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import Structure

_CIFTI_EXTENSION = 32
_CIFTI_INTENTS = {"BRAIN_MODELS": (3006, "ConnDenseScalar"), "PARCELS": (3008, "ConnParcelScalr")}


def overlay_image(structure: str, extension: str, values: np.ndarray, intent: str, df: Any) -> Any:
    maps = _as_rows(values)
    if extension == GIFTI:
        return _gifti(structure, maps, intent, df)
    if extension == CONN:
        volumes = values.reshape(*CONN_SHAPE, *values.shape[1:], order="F")
        return Grid(CONN_SHAPE, np.eye(4)).images(volumes, "", intent, df)[0]
    shape = (-1, 1, 1, len(maps)) if len(maps) > 1 else (-1, 1, 1)
    return nib.MGHImage(maps.T.reshape(shape), np.eye(4))


def _as_rows(values: np.ndarray) -> np.ndarray:
    """Workbench takes scalars only as floats."""
    return np.ascontiguousarray(values.reshape(len(values), -1).T, dtype=np.float32)


def _described(intent: str, df: Any) -> tuple[str, dict[str, str]]:
    """The intent, and its parameters as metadata. Clusters' numbers are plain scalars here."""
    numbers = () if df is None else np.atleast_1d(df)
    parameters = {f"intent_p{place}": f"{value:g}" for place, value in enumerate(numbers, 1)}
    return "none" if intent == "label" else intent, parameters


def _gifti(name: str, maps: np.ndarray, intent: str, df: Any) -> nib.GiftiImage:
    intent, parameters = _described(intent, df)
    structure = {"AnatomicalStructurePrimary": name.title().replace("_", "")}
    arrays = [nib.gifti.GiftiDataArray(row, intent, meta=structure | parameters) for row in maps]
    return nib.GiftiImage(meta=nib.gifti.GiftiMetaData(structure), darrays=arrays)


def cifti_bytes(kind: str, elements: str, values: np.ndarray, intent: str, df: Any) -> bytes:
    """`elements` is the XML of the brain models or the parcels, as `kind` says.

    nibabel takes about a second to write the brain models, and a contrast has some 20 maps.
    """
    maps, (intent, parameters) = _as_rows(values), _described(intent, df)
    entries = "".join(
        f"<MD><Name>{name}</Name><Value>{value}</Value></MD>"
        for name, value in ({"intent": intent} | parameters).items()
    )
    named = "".join(
        f"<NamedMap><MetaData>{entries}</MetaData><MapName>#{number}</MapName></NamedMap>"
        for number in range(1, len(maps) + 1)
    )
    xml = (
        '<?xml version="1.0" encoding="UTF-8"?>\n<CIFTI Version="2"><Matrix>'
        f"{_dimension(0, 'SCALARS', named)}{_dimension(1, kind, elements)}"
        "</Matrix></CIFTI>"
    )
    image = nib.Nifti2Image(maps.reshape(1, 1, 1, 1, *maps.shape), None)
    code, name = _CIFTI_INTENTS[kind]
    image.header.set_intent(code, name=name)
    image.header.extensions.append(nib.nifti1.Nifti1Extension(_CIFTI_EXTENSION, xml.encode()))
    return image.to_bytes()


def _dimension(number: int, kind: str, content: str) -> str:
    return (
        f'<MatrixIndicesMap AppliesToMatrixDimension="{number}" '
        f'IndicesMapToDataType="CIFTI_INDEX_TYPE_{kind}">{content}</MatrixIndicesMap>'
    )


@lru_cache(maxsize=1)
def brain_models(structures: tuple[Structure, ...], grid: Grid | None) -> str:
    parts, offset = [], 0
    if grid:
        tag = "TransformationMatrixVoxelIndicesIJKtoXYZ"
        parts.append(
            f'<Volume VolumeDimensions="{",".join(map(str, grid.shape))}">'
            f'<{tag} MeterExponent="-3">{_lines(grid.affine)}</{tag}></Volume>'
        )
    for structure in structures:
        kind, tag = 'VOXELS"', "VoxelIndicesIJK"
        if structure.n_vertices:
            kind, tag = (
                f'SURFACE" SurfaceNumberOfVertices="{structure.n_vertices}"',
                "VertexIndices",
            )
        parts.append(
            f'<BrainModel IndexOffset="{offset}" IndexCount="{len(structure)}" '
            f'BrainStructure="CIFTI_STRUCTURE_{structure.name}" ModelType="CIFTI_MODEL_TYPE_{kind}>'
            f"<{tag}>{_lines(np.atleast_2d(structure.indices))}</{tag}></BrainModel>"
        )
        offset += len(structure)
    return "".join(parts)


def _lines(rows: np.ndarray) -> str:
    return "\n".join(" ".join(map(str, row)) for row in rows.tolist())
