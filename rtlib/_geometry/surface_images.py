"""A whole surface map as CIFTI, GIFTI or MGH, with the structures that viewers look for."""

from functools import lru_cache
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._geometry.base import CIFTI, GIFTI
from rtlib._geometry.surface import Structure, Surface

_CIFTI_EXTENSION = 32


def surface_images(surface: Surface, values: np.ndarray, intent: str, df: Any) -> list[Any]:
    if surface.extension == CIFTI:
        return [nib.Cifti2Image.from_bytes(cifti_bytes(surface, values, intent, df))]
    maps = _as_rows(values)
    if surface.extension == GIFTI:
        return [_gifti(cortex, maps[:, span], intent, df) for cortex, span in surface.spans()]
    shape = (-1, 1, 1, *values.shape[1:]) if len(maps) > 1 else (-1, 1, 1)
    return [nib.MGHImage(maps[:, span].T.reshape(shape), np.eye(4)) for _, span in surface.spans()]


def _as_rows(values: np.ndarray) -> np.ndarray:
    """Workbench takes scalars only as floats."""
    return np.ascontiguousarray(values.reshape(len(values), -1).T, dtype=np.float32)


def _described(intent: str, df: Any) -> tuple[str, dict[str, str]]:
    """The intent, and its parameters as metadata. Clusters' numbers are plain scalars here."""
    numbers = () if df is None else np.atleast_1d(df)
    parameters = {f"intent_p{place}": f"{value:g}" for place, value in enumerate(numbers, 1)}
    return "none" if intent == "label" else intent, parameters


def _gifti(cortex: Structure, maps: np.ndarray, intent: str, df: Any) -> nib.GiftiImage:
    intent, parameters = _described(intent, df)
    structure = {"AnatomicalStructurePrimary": cortex.name.title().replace("_", "")}
    arrays = [nib.gifti.GiftiDataArray(row, intent, meta=structure | parameters) for row in maps]
    return nib.GiftiImage(meta=nib.gifti.GiftiMetaData(structure), darrays=arrays)


def cifti_bytes(surface: Surface, values: np.ndarray, intent: str, df: Any) -> bytes:
    """nibabel takes about a second to write the brain models, and a contrast has some 20 maps."""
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
        f"{_dimension(0, 'SCALARS', named)}{_dimension(1, 'BRAIN_MODELS', _brain_models(surface))}"
        "</Matrix></CIFTI>"
    )
    image = nib.Nifti2Image(maps.reshape(1, 1, 1, 1, *maps.shape), None)
    image.header.set_intent("ConnDenseScalar", name="ConnDenseScalar")
    image.header.extensions.append(nib.nifti1.Nifti1Extension(_CIFTI_EXTENSION, xml.encode()))
    return image.to_bytes()


def _dimension(number: int, kind: str, content: str) -> str:
    return (
        f'<MatrixIndicesMap AppliesToMatrixDimension="{number}" '
        f'IndicesMapToDataType="CIFTI_INDEX_TYPE_{kind}">{content}</MatrixIndicesMap>'
    )


@lru_cache(maxsize=1)
def _brain_models(surface: Surface) -> str:
    parts = []
    if grid := surface.grid:
        tag = "TransformationMatrixVoxelIndicesIJKtoXYZ"
        parts.append(
            f'<Volume VolumeDimensions="{",".join(map(str, grid.shape))}">'
            f'<{tag} MeterExponent="-3">{_lines(grid.affine)}</{tag}></Volume>'
        )
    for structure, span in surface.spans():
        kind, tag = 'VOXELS"', "VoxelIndicesIJK"
        if structure.n_vertices:
            kind, tag = (
                f'SURFACE" SurfaceNumberOfVertices="{structure.n_vertices}"',
                "VertexIndices",
            )
        parts.append(
            f'<BrainModel IndexOffset="{span.start}" IndexCount="{len(structure)}" '
            f'BrainStructure="CIFTI_STRUCTURE_{structure.name}" ModelType="CIFTI_MODEL_TYPE_{kind}>'
            f"<{tag}>{_lines(np.atleast_2d(structure.indices))}</{tag}></BrainModel>"
        )
    return "".join(parts)


def _lines(rows: np.ndarray) -> str:
    return "\n".join(" ".join(map(str, row)) for row in rows.tolist())
