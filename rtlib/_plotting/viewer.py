"""The data behind the page's viewers: three planes of a volume, and views of the cortex."""

import base64
import zlib
from typing import Any

import numpy as np
from PIL import Image

from rtlib._geometry.domain import Domain
from rtlib._geometry.surface import Surface
from rtlib._io.storage import plain
from rtlib._plotting.brains import Sheet
from rtlib._plotting.inline import data_url
from rtlib._plotting.layers import UNTESTED_OPACITY, coloured_z, z_layer, z_scale
from rtlib._plotting.panels import Panel, Scene, upright
from rtlib._plotting.style import Z_COLOURS
from rtlib._results.record import Result
from rtlib._stats.result import Floats

_STEPS, _CLEAR = 127, 255
_OUTSIDE = -32768
_PALETTE = Z_COLOURS(np.arange(Z_COLOURS.N), bytes=True)[:, :3]


def colour_bar() -> str:
    return data_url(Image.fromarray(_PALETTE[None]), "png")


def viewer_data(result: Result, scene: Scene) -> dict[str, Any]:
    """The three planes, in the form that brainsprite takes."""
    view, grid, domain, z = scene.volume, scene.display_grid(2.0), result.domain, result.values("z")
    levels = view.show(domain.spread(_levels(result)))

    def overlay(strength: np.ndarray) -> str:
        # Half the palette is opaque, and half has the same colours for what is untested.
        shown, steps = view.show(domain.spread(strength)), np.minimum(levels // 2, _STEPS - 1)
        pixels = np.where(shown > 0, steps + _STEPS * (shown == 1), _CLEAR).astype(np.uint8)
        image = Image.fromarray(_sprite(pixels))
        image.putpalette(2 * _PALETTE[1::2].tobytes() + 6 * b"\xff")
        opacity = [255] * _STEPS + [round(255 * UNTESTED_OPACITY)] * _STEPS + [0, 0]
        return data_url(image, "png", transparency=bytes(opacity), compress_level=3)

    # Colours are too coarse to read z from, so the values travel too, in the mask's box.
    indices, unit = np.rint(scene.grid.to_index(scene.mm)).astype(np.intp), _unit(z)
    corner = indices.min(axis=0)
    values = np.full(indices.max(axis=0) - corner + 1, _OUTSIDE, dtype="<i2")
    values[tuple((indices - corner).T)] = np.round(z[scene.members] / unit)
    affine = scene.grid.affine.copy()
    affine[:3, 3] = scene.grid.to_mm(corner)
    background = _background(result, view)
    layers = {"raw": np.full(len(z), 2)} | _selections(result)
    data = {
        "shape": grid.shape,
        "origin": grid.affine[:3, 3],
        "step": grid.affine[0, 0],
        "start": scene.mm[np.argmax(np.abs(coloured_z(result)[scene.members]))],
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


def cortex_data(result: Result, domain: Domain, sheet: Sheet) -> dict[str, Any]:
    """Its arrays have a value for each analysed vertex, but `shown`, which has one a pixel."""
    surface, z = domain.geometry, result.values("z")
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
    peak = int(np.argmax(np.abs(coloured_z(result))))
    start, site = domain.coordinates[peak].tolist(), domain.site(peak, np.array([peak]))
    if site.peak_vertex is not None:
        start += [site.structure, site.peak_vertex]
    background = _background(result, sheet.one)
    data = {
        "height": sheet.one.grey.shape[0],
        "width": sheet.one.grey.shape[1],
        "panels": [
            dict(zip(("title", "left", "top", "width", "height"), one, strict=True))
            for one in sheet.places
        ],
        "structures": structures,
        "start": start,
        "background": data_url(Image.fromarray(background), "webp", quality=90, method=0),
        "palette": _PALETTE,
        "untested": UNTESTED_OPACITY,
        "unit": _unit(z),
        "shown": _packed(sheet.one.show(numbers) - 1, "<i4"),
        "z": _packed(np.round(z[kept] / _unit(z)), "<i2"),
        "levels": _packed(_levels(result)[kept], "u1"),
        "vertices": _packed(surface.vertices[elements], "<i4"),
        "mm": [_packed(axis.round(), "<i2") for axis in domain.coordinates[kept].T],
        "selections": {
            name: _packed(selected[kept], "u1") for name, selected in _selections(result).items()
        },
    }
    return plain(data)


def _selections(result: Result) -> dict[str, np.ndarray]:
    """For each method: 2 where it is solid, 1 where it is selected untested, and else 0."""
    return {
        name: result.selected(name).astype(np.uint8) + result.tested(name)
        for name in result.methods
    }


def _background(result: Result, view: Panel) -> np.ndarray:
    """The anatomy with the faint z map."""
    return z_layer(result, np.zeros(len(result.domain), bool)).paint(view, z_scale(result))


def _levels(result: Result) -> np.ndarray:
    """Each element's step on the colour scale."""
    share = np.clip(coloured_z(result) / z_scale(result).high, -1, 1) / 2 + 0.5
    return np.round(share * (Z_COLOURS.N - 1)).astype(np.uint8)


def _unit(z: Floats) -> float:
    """Of z as 16-bit integers."""
    return max(float(np.abs(z).max()) / 32000, 0.01)


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(kind).tobytes(), 4)).decode()


def _sprite(volume: np.ndarray) -> np.ndarray:
    """Sagittal slices tiled row by row, left hemisphere first. A fourth axis holds colours."""
    columns = int(np.ceil(np.sqrt(len(volume))))
    tiles = [upright(plane) for plane in volume]
    tiles += [np.full_like(tiles[0], _CLEAR)] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[at : at + columns]) for at in range(0, len(tiles), columns)])
