"""A whole surface map in its input's format, with the structures that viewers look for."""

import colorsys
from collections.abc import Mapping
from functools import lru_cache
from html import escape
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._geometry.domain import CONN, CONN_SHAPE, GIFTI
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import Structure

_CIFTI_EXTENSION = 32
_CIFTI_INTENTS = {
    ("SCALARS", "BRAIN_MODELS"): (3006, "ConnDenseScalar"),
    ("LABELS", "BRAIN_MODELS"): (3007, "ConnDenseLabel"),
    ("SCALARS", "PARCELS"): (3008, "ConnParcelScalr"),
}
# Steps of this size round the colour wheel keep successive labels' hues far apart.
_GOLDEN_RATIO = 0.618


def overlay_image(
    structure: str, extension: str, values: np.ndarray, intent: str, df: Any, name: str = ""
) -> Any:
    maps = _as_rows(values)
    if extension == GIFTI:
        intent, parameters = _described(intent, df)
        return _gifti(structure, maps, intent, name, parameters)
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


def _map_names(name: str, count: int) -> list[str]:
    if name and count == 1:
        return [name]
    return [f"{name} #{number}".strip() for number in range(1, count + 1)]


def _label_table(labels: Mapping[int, str]) -> list[tuple[int, str, tuple[float, ...]]]:
    """Each key with its name and RGBA. Workbench calls what has no label "???"."""
    table: list[tuple[int, str, tuple[float, ...]]] = [(0, "???", (1, 1, 1, 0))]
    for key, text in labels.items():
        colour = colorsys.hsv_to_rgb(key * _GOLDEN_RATIO % 1, 0.75, 0.95)
        table.append((int(key), text, (*(round(share, 3) for share in colour), 1)))
    return table


def _gifti(
    structure: str, maps: np.ndarray, intent: str, name: str, parameters: Mapping[str, str]
) -> nib.GiftiImage:
    meta = {"AnatomicalStructurePrimary": structure.title().replace("_", "")}
    image = nib.GiftiImage(meta=nib.gifti.GiftiMetaData(meta))
    for row, title in zip(maps, _map_names(name, len(maps)), strict=True):
        array = nib.gifti.GiftiDataArray(row, intent, meta={**meta, **parameters, "Name": title})
        # nibabel gives every array a coordinate system, which GIFTI has only for points.
        array.coordsys = None
        image.add_gifti_data_array(array)
    return image


def gifti_label_bytes(
    structure: str, values: np.ndarray, name: str, labels: Mapping[int, str]
) -> bytes:
    image = _gifti(structure, values[None].astype(np.int32), "label", name, {})
    for key, text, colour in _label_table(labels):
        label: Any = nib.gifti.GiftiLabel(key, *colour)
        label.label = text
        image.labeltable.labels.append(label)
    return image.to_bytes()


def cifti_bytes(
    kind: str, elements: str, values: np.ndarray, intent: str, df: Any, name: str
) -> bytes:
    """`elements` is the XML of the brain models or the parcels, as `kind` says."""
    intent, parameters = _described(intent, df)
    entries = "".join(
        f"<MD><Name>{key}</Name><Value>{value}</Value></MD>"
        for key, value in ({"intent": intent} | parameters).items()
    )
    return _cifti(("SCALARS", kind), elements, values, name, f"<MetaData>{entries}</MetaData>")


def dlabel_bytes(models: str, values: np.ndarray, name: str, labels: Mapping[int, str]) -> bytes:
    entries = "".join(
        f'<Label Key="{key}" Red="{red}" Green="{green}" Blue="{blue}" Alpha="{alpha}">'
        f"{escape(text)}</Label>"
        for key, text, (red, green, blue, alpha) in _label_table(labels)
    )
    table = f"<LabelTable>{entries}</LabelTable>"
    return _cifti(("LABELS", "BRAIN_MODELS"), models, values, name, table)


def _cifti(
    kinds: tuple[str, str], elements: str, values: np.ndarray, name: str, of_each_map: str
) -> bytes:
    """nibabel takes about a second to write the brain models, and a contrast has some 20 maps."""
    maps = _as_rows(values)
    named = "".join(
        f"<NamedMap>{of_each_map}<MapName>{escape(title)}</MapName></NamedMap>"
        for title in _map_names(name, len(maps))
    )
    xml = (
        '<?xml version="1.0" encoding="UTF-8"?>\n<CIFTI Version="2"><Matrix>'
        f"{_dimension(0, kinds[0], named)}{_dimension(1, kinds[1], elements)}"
        "</Matrix></CIFTI>"
    )
    image = nib.Nifti2Image(maps.reshape(1, 1, 1, 1, *maps.shape), None)
    code, intent_name = _CIFTI_INTENTS[kinds]
    image.header.set_intent(code, name=intent_name)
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
            kind = f'SURFACE" SurfaceNumberOfVertices="{structure.n_vertices}"'
            tag = "VertexIndices"
        parts.append(
            f'<BrainModel IndexOffset="{offset}" IndexCount="{len(structure)}" '
            f'BrainStructure="CIFTI_STRUCTURE_{structure.name}" ModelType="CIFTI_MODEL_TYPE_{kind}>'
            f"<{tag}>{_lines(np.atleast_2d(structure.indices))}</{tag}></BrainModel>"
        )
        offset += len(structure)
    return "".join(parts)


def _lines(rows: np.ndarray) -> str:
    return "\n".join(" ".join(map(str, row)) for row in rows.tolist())
