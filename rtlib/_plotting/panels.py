"""The views of the brain in the journal's figure: slices, and the inflated cortex."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from nibabel.affines import from_matvec

from rtlib._errors import InputError
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import SIDE_NAMES
from rtlib._geometry.surface import Surface
from rtlib._plotting.cortex import hemisphere_views
from rtlib._plotting.scene import Scene, upright
from rtlib._stats.result import Ints
from rtlib._words import number

_AXES = ("x", "y", "z")
_MOST_SLICES = 60
# A lateral view in pixels, and the mm that it counts for beside a slice.
_VIEW_WIDTH, _VIEW_HEIGHT, _VIEW_MM = 720, 480, 180


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows of pixels from the top: the anatomy's grey, and the analysed element shown, or -1.

    `extent` is left, right, bottom and top, in mm. `marks` name its left and right edges.
    """

    title: str
    grey: np.ndarray
    element: Ints
    extent: tuple[float, float, float, float]
    marks: str = ""

    @property
    def width(self) -> float:
        return self.extent[1] - self.extent[0]

    @property
    def height(self) -> float:
        return self.extent[3] - self.extent[2]


def checked_slices(slices: Any, scene: Scene) -> list[tuple[int, float]]:
    """Each slice's axis and position."""
    if not isinstance(slices, Mapping) or not set(slices) <= set(_AXES):
        raise InputError(f"Give slices by x, y or z, as in {{'z': [-18, 0, 20]}}, not {slices!r}.")
    cuts = []
    for name, given in slices.items():
        try:
            positions = np.ravel(np.asarray(given, dtype=float)).tolist()
        except (TypeError, ValueError):
            raise InputError(f"The slices along {name} must be numbers, not {given!r}.") from None
        axis = _AXES.index(name)
        half = np.abs(scene.grid.affine[axis, :3]).sum() / 2
        low, high = scene.mm[:, axis].min(), scene.mm[:, axis].max()
        if beyond := [mm for mm in positions if not low - half <= mm < high + half]:
            raise InputError(
                f"The slice at {name} = {beyond[0]:g} misses the analysed voxels, which lie from "
                f"{name} = {low:.4g} to {high:.4g} mm."
            )
        cuts += [(axis, mm) for mm in positions]
    if not 0 < len(cuts) <= _MOST_SLICES:
        raise InputError(f"Give from 1 to {_MOST_SLICES} slices, not {len(cuts)}.")
    return cuts


def slice_panel(scene: Scene, axis: int, position: float, members: Ints) -> Panel:
    """`members` gives each of the scene's voxels its place among the analysed elements."""
    # The report's pixels, halved for print, still divide the voxels evenly.
    screen = scene.display_grid(1.0)
    step = screen.affine[0, 0] / 2
    shape, origin = [2 * size for size in screen.shape], screen.affine[:3, 3] - step / 2
    # Between two voxels, a slice shows the same one however the image is stored.
    shape[axis], origin[axis] = 1, position + 1e-3
    view = scene.view(Grid(tuple(shape), from_matvec(np.eye(3) * step, origin)))
    (left, right), (bottom, top) = (
        (origin[other] - step / 2, origin[other] + (shape[other] - 0.5) * step)
        for other in range(3)
        if other != axis
    )
    title = f"{_AXES[axis]} = {number(position, 1).removesuffix('.0')}"
    if axis == 0 and position:
        title += " (L)" if position < 0 else " (R)"
    return Panel(
        title,
        upright(view.grey.squeeze(axis)),
        np.append(members, -1)[upright(view.voxel.squeeze(axis))],
        (left, right, bottom, top),
        "LR" if axis else "PA",
    )


def cortex_rows(domain: Domain, surface: Surface) -> list[list[Panel]]:
    """`surface` is the domain's, with its meshes. Left is on the left from above and below."""
    places = domain.spread(np.arange(len(domain)), fill=-1)
    views: dict[str, dict[str, tuple[np.ndarray, Ints]]] = {}
    for cortex, span in surface.spans():
        if cortex.mesh is not None:
            # The last entry answers the -1 of a pixel off the surface.
            by_vertex = np.full(cortex.n_vertices + 1, -1)
            by_vertex[cortex.indices] = places[span]
            drawn = hemisphere_views(cortex.mesh, cortex.hemisphere, _VIEW_WIDTH, _VIEW_HEIGHT)
            views[cortex.hemisphere] = {
                name: (view.grey, by_vertex[view.index]) for name, view in drawn.items()
            }
    sides = sorted(views)

    def panel(title: str, name: str, shown: list[str]) -> Panel:
        grey, element = map(np.hstack, zip(*(views[side][name] for side in shown), strict=True))
        height, width = np.array(grey.shape) * _VIEW_MM / _VIEW_WIDTH
        return Panel(title, grey, element, (0, width, 0, height), "LR" * (len(shown) > 1))

    rows = []
    for name, between, title in (("lateral", "above", "Dorsal"), ("medial", "below", "Ventral")):
        row = [panel(f"{SIDE_NAMES[side].title()} {name}", name, [side]) for side in sides]
        rows.append([row[0], panel(title, between, sides), *row[1:]])
    return rows
