"""The data behind the page's viewers: three planes of a volume, and views of the cortex."""

import base64
import zlib
from typing import Any

import numpy as np
from PIL import Image

from rtlib._geometry.domain import Domain
from rtlib._geometry.surface import Surface
from rtlib._io.storage import plain
from rtlib._plotting.layers import ZMap
from rtlib._plotting.scene import Scene, upright
from rtlib._plotting.sheet import Sheet
from rtlib._plotting.style import Z_COLOURS, with_faint_z
from rtlib._reporting.pages import data_url
from rtlib._stats.result import Bools

_CLEAR = 255
_OUTSIDE = -32768
_PALETTE = Z_COLOURS(np.arange(Z_COLOURS.N), bytes=True)[:, :3]


def colour_bar() -> str:
    return data_url(Image.fromarray(_PALETTE[None]), "png")


def viewer_data(scene: Scene, selections: dict[str, Bools]) -> dict[str, Any]:
    """In the form that brainsprite takes."""
    view, levels = scene.volume, scene.z.levels()

    def overlay(shown: Bools) -> str:
        pixels = np.append(np.where(shown, levels, _CLEAR), _CLEAR).astype(np.uint8)[view.voxel]
        image = Image.fromarray(_sprite(pixels))
        image.putpalette(_PALETTE.tobytes() + b"\xff\xff\xff")
        return data_url(image, "png", transparency=_CLEAR, compress_level=3)

    # Colours are too coarse to read z from, so the values travel too, in the mask's box.
    indices = np.argwhere(scene.domain.mask)
    corner = indices.min(axis=0)
    unit = _unit(scene.z)
    values = np.full(indices.max(axis=0) - corner + 1, _OUTSIDE, dtype="<i2")
    values[tuple((indices - corner).T)] = np.round(scene.z.values / unit)
    affine = scene.grid.affine.copy()
    affine[:3, 3] = scene.grid.to_mm(corner)
    background = with_faint_z(view.grey, view.spread(scene.z.coloured), scene.z.limit)
    layers = {"raw": np.ones(len(levels), dtype=bool)} | selections
    data = {
        "shape": view.grid.shape,
        "origin": view.grid.affine[:3, 3],
        "step": view.grid.affine[0, 0],
        "start": scene.mm[np.argmax(np.abs(scene.z.coloured))],
        "background": data_url(Image.fromarray(_sprite(background)), "webp", quality=85, method=0),
        "overlays": {name: overlay(shown) for name, shown in layers.items()},
        "z": {
            "shape": values.shape,
            "toMm": affine,
            "toVoxel": np.linalg.inv(affine),
            "unit": unit,
            "outside": _OUTSIDE,
            "values": base64.b64encode(values.tobytes()).decode(),
        },
    }
    return plain(data)


def cortex_data(
    sheet: Sheet, z: ZMap, domain: Domain, selections: dict[str, Bools]
) -> dict[str, Any]:
    """Its arrays have a value for each analysed vertex, but `shown`, which has one a pixel."""
    surface = domain.geometry
    assert isinstance(surface, Surface)
    kept = surface.vertices[domain.elements] >= 0
    elements = domain.elements[kept]
    numbers = np.zeros(surface.shape, np.int32)
    numbers[elements] = np.arange(1, len(elements) + 1)
    structures = [
        {"name": structure.name, "title": structure.title, "start": start, "end": end}
        for structure, span in surface.spans()
        for start, end in [np.searchsorted(elements, [span.start, span.stop])]
        if start < end
    ]
    peak = int(np.argmax(np.abs(z.coloured)))
    start, site = domain.coordinates[peak].tolist(), domain.site(peak, np.array([peak]))
    if site.peak_vertex is not None:
        start += [site.structure, site.peak_vertex]
    background = with_faint_z(sheet.grey, sheet.spread(domain.spread(z.coloured)), z.limit)
    data = {
        "height": sheet.grey.shape[0],
        "width": sheet.grey.shape[1],
        "panels": sheet.panels,
        "structures": structures,
        "start": start,
        "background": data_url(Image.fromarray(background), "webp", quality=90, method=0),
        "palette": _PALETTE,
        "unit": _unit(z),
        "shown": _packed(sheet.spread(numbers) - 1, "<i4"),
        "z": _packed(np.round(z.values[kept] / _unit(z)), "<i2"),
        "levels": _packed(z.levels()[kept], "u1"),
        "vertices": _packed(surface.vertices[elements], "<i4"),
        "mm": [_packed(axis.round(), "<i2") for axis in domain.coordinates[kept].T],
        "selections": {
            name: _packed(selected[kept], "u1") for name, selected in selections.items()
        },
    }
    return plain(data)


def _unit(z: ZMap) -> float:
    """Of z as 16-bit integers."""
    return max(float(np.abs(z.values).max()) / 32000, 0.01)


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(kind).tobytes(), 4)).decode()


def _sprite(volume: np.ndarray) -> np.ndarray:
    """Sagittal slices tiled row by row, left hemisphere first. A fourth axis holds colours."""
    columns = int(np.ceil(np.sqrt(len(volume))))
    tiles = [upright(plane) for plane in volume]
    tiles += [np.full_like(tiles[0], _CLEAR)] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[at : at + columns]) for at in range(0, len(tiles), columns)])
