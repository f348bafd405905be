"""All the views of a surface map in one picture: both hemispheres, and any subcortical slices."""

from dataclasses import dataclass

import numpy as np

from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._geometry.surface import Surface
from rtlib._plotting.cortex import Picture, hemisphere_views
from rtlib._plotting.layers import ZMap
from rtlib._plotting.sampling import sample
from rtlib._plotting.scene import Scene, upright
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._words import number

# In pixels: a lateral view, and the line under each row for its titles.
_VIEW_WIDTH, _VIEW_HEIGHT, _TITLES = 400, 270, 28
WIDTH = 2 * (_VIEW_WIDTH + _VIEW_WIDTH // 4)
_MOST_SLICES = 7
_BOTH = (
    (("L", "lateral"), ("L", "above"), ("R", "above"), ("R", "lateral")),
    (("L", "medial"), ("L", "below"), ("R", "below"), ("R", "medial")),
)
_ALONE = ("lateral", "above", "below", "medial")


@dataclass(frozen=True)
class Panel:
    """A view's place on its sheet, in pixels."""

    title: str
    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True, eq=False)
class Sheet:
    """`element` is each pixel's place in a whole map, or -1."""

    grey: np.ndarray
    element: np.ndarray
    panels: tuple[Panel, ...]

    def spread(self, whole: np.ndarray) -> np.ndarray:
        return np.append(whole, np.zeros(1, whole.dtype))[self.element]


_Row = list[tuple[str, Picture]]


def sheet_of(rows: list[_Row]) -> Sheet:
    heights = [row[0][1].grey.shape[0] + _TITLES for row in rows]
    grey = np.full((sum(heights), WIDTH), 255, np.uint8)
    element, panels, top = np.full(grey.shape, -1, np.int32), [], 0
    for row, row_height in zip(rows, heights, strict=True):
        gap = (WIDTH - sum(picture.grey.shape[1] for _, picture in row)) // len(row)
        left = gap // 2
        for title, picture in row:
            height, width = picture.grey.shape
            place = slice(top, top + height), slice(left, left + width)
            grey[place], element[place] = picture.grey, picture.index
            panels.append(Panel(title, left, top, width, height))
            left += width + gap
        top += row_height
    return Sheet(grey, element, tuple(panels))


def cortical_rows(surface: Surface) -> list[_Row]:
    """None without a mesh."""
    views = {}
    for cortex, span in surface.spans():
        if cortex.mesh is not None:
            # The last entry answers the -1 of a pixel off the surface.
            elements = np.full(cortex.n_vertices + 1, -1)
            elements[cortex.indices] = np.arange(span.start, span.stop)
            drawn = hemisphere_views(cortex.mesh, cortex.hemisphere, _VIEW_WIDTH, _VIEW_HEIGHT)
            for name, view in drawn.items():
                views[cortex.hemisphere, name] = Picture(view.grey, elements[view.index])
    sides = {side for side, _ in views}
    rows = _BOTH if len(sides) == 2 else [[(side, name) for name in _ALONE] for side in sides]
    return [[(f"{side} {name}", views[side, name]) for side, name in row] for row in rows]


@dataclass(frozen=True, eq=False)
class Subcortex:
    """The analysed voxels as a volume. `members` are their places among the analysed elements."""

    scene: Scene
    members: Ints
    elements: np.ndarray

    @classmethod
    def of(cls, z: ZMap, domain: Domain, anatomy: tuple[Floats, Grid] | None) -> "Subcortex | None":
        surface = domain.geometry
        if not isinstance(surface, Surface) or surface.grid is None:
            return None
        elements = surface.voxel_elements()
        inside = np.append(domain.mask, False)[elements]
        if not inside.any():
            return None
        members = np.searchsorted(domain.elements, elements[inside])
        voxels = Domain(surface.grid, inside, domain.space)
        return cls(Scene(z.part(members), voxels, anatomy, cropped=True), members, elements)

    def row(self, selections: list[Bools]) -> _Row:
        scene, row = self.scene, []
        count = min(WIDTH // (scene.display_grid(1.0).shape[0] + 4), _MOST_SLICES)
        for height in scene.heights([selected[self.members] for selected in selections], count):
            view = scene.axial(height)
            elements = sample(self.elements + 1, scene.grid, view.grid, order=0) - 1
            picture = Picture(upright(view.grey[..., 0]), upright(elements[..., 0]))
            row.append((f"z = {number(height, 0)}", picture))
        return row
