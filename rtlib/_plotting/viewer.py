"""The data behind the page's viewer: what is known of each element, and where it is drawn."""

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
from rtlib._plotting.layers import FAINT, UNTESTED_OPACITY, z_scale
from rtlib._plotting.panels import Scene, upright
from rtlib._plotting.style import Z_COLOURS
from rtlib._results.record import Result

_PALETTE = Z_COLOURS(np.arange(Z_COLOURS.N), bytes=True)[:, :3]
# z travels in hundredths, as it is printed.
_Z_STEPS = 100


def colour_bar() -> str:
    return data_url(Image.fromarray(_PALETTE[None]), "png")


def viewer_data(
    result: Result, domain: Domain, scene: Scene | None, sheet: Sheet | None
) -> dict[str, Any]:
    """Elements are numbered as they were analysed, and -1 is none."""
    numbers = domain.spread(np.arange(1, len(domain) + 1))
    regions = np.zeros(len(domain), np.intp)
    for number, runs in enumerate(result.region_runs.values(), 1):
        for start, stop in zip(runs[::2], runs[1::2], strict=True):
            regions[start:stop] = number
    data = {
        "z": _packed(np.round(result.values("z").astype(float) * _Z_STEPS)),
        "steps": _Z_STEPS,
        "limit": z_scale(result).high,
        "ofF": result.stat == "F",
        "palette": _packed(_PALETTE),
        "untested": UNTESTED_OPACITY,
        "faint": FAINT,
        # Twice the cluster's number, and one more where it is drawn solid.
        "methods": {
            name: _packed(2 * result.values("dseg", name) + result.tested(name))
            for name in result.methods
        },
        "regions": _packed(regions),
        "rois": [_packed(np.array(members)) for members in result.roi_members.values()],
        "volume": _volume(scene, numbers) if scene else None,
        "cortex": _cortex(domain, sheet, numbers) if sheet else None,
    }
    return plain(data)


def _volume(scene: Scene, numbers: np.ndarray) -> dict[str, Any]:
    """The anatomy on a grid of pixels, and the elements on the maps' own grid."""
    pixels, elements = scene.display_grid(2.0), scene.elements
    centre = scene.mm[np.square(scene.mm - scene.mm.mean(axis=0)).sum(axis=1).argmin()]
    return {
        "pixels": pixels.shape,
        "origin": pixels.affine[:3, 3],
        "step": pixels.affine[0, 0],
        "anatomy": _picture(_sprite(scene.volume.grey)),
        "shape": elements.shape,
        "toMm": scene.grid.affine,
        "toVoxel": np.linalg.inv(scene.grid.affine),
        "elements": _packed(np.where(elements >= 0, numbers.ravel()[elements], 0) - 1),
        "centre": centre,
    }


def _cortex(domain: Domain, sheet: Sheet, numbers: np.ndarray) -> dict[str, Any]:
    surface = domain.geometry
    assert isinstance(surface, Surface)
    structures = [
        {"name": structure.name, "title": structure.title, "start": start, "end": end}
        for structure, span in surface.spans()
        for start, end in [np.searchsorted(domain.elements, [span.start, span.stop])]
        if start < end and structure.mesh is not None
    ]
    return {
        "height": sheet.one.grey.shape[0],
        "width": sheet.one.grey.shape[1],
        "panels": [
            dict(zip(("title", "left", "top", "width", "height"), one, strict=True))
            for one in sheet.places
        ],
        "structures": structures,
        "anatomy": _picture(sheet.one.grey),
        "shown": _packed(sheet.one.show(numbers) - 1),
        "vertices": _packed(surface.vertices[domain.elements]),
        "mm": [_packed(np.nan_to_num(axis).round()) for axis in domain.coordinates.T],
    }


def _picture(grey: np.ndarray) -> str:
    return data_url(Image.fromarray(grey), "webp", quality=88, method=0)


def _packed(values: np.ndarray) -> str:
    """Whole numbers as the steps between them, which compress far better."""
    steps = np.diff(values.ravel().astype(np.int64), prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(steps.tobytes(), 6)).decode()


def _sprite(volume: np.ndarray) -> np.ndarray:
    """Sagittal slices tiled row by row, left hemisphere first."""
    columns = int(np.ceil(np.sqrt(len(volume))))
    tiles = [upright(plane) for plane in volume]
    tiles += [np.full_like(tiles[0], 255)] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[at : at + columns]) for at in range(0, len(tiles), columns)])
