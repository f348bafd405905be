"""A contrast's voxels as pictures, with the subject's left on the left however it is stored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel.affines import from_matvec

from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid, as_grid
from rtlib._plotting.layers import ZMap
from rtlib._plotting.sampling import sample
from rtlib._stats.result import Bools, Floats, Ints

_MAX_PIXELS = 220
_MARGIN_MM = 5
_TISSUE = 0.15


@dataclass(frozen=True, eq=False)
class View:
    """A RAS grid, the anatomy's grey level there, and each pixel's voxel of the mask, or -1."""

    grid: Grid
    grey: np.ndarray
    voxel: Ints

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of the mask's voxels at each pixel, and 0 outside the mask."""
        return np.append(values, np.zeros(1, values.dtype))[self.voxel]


@dataclass(frozen=True, eq=False)
class Scene:
    z: ZMap
    domain: Domain
    anatomy: tuple[Floats, Grid] | None
    # To the analysed voxels, where the pictures otherwise hold all of the anatomy.
    cropped: bool = False

    @property
    def grid(self) -> Grid:
        return as_grid(self.domain.geometry)

    @property
    def mm(self) -> Floats:
        return self.domain.coordinates

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        points = [self.mm]
        if self.anatomy is not None and not self.cropped:
            volume, grid = self.anatomy
            points.append(grid.to_mm(4 * np.argwhere(volume[::4, ::4, ::4] > _TISSUE)))
        both = np.concatenate(points)
        return both.min(axis=0) - _MARGIN_MM, both.max(axis=0) + _MARGIN_MM

    def display_grid(self, pixel_mm: float) -> Grid:
        """Pixels of about this size that divide the voxels evenly, so that nothing is shifted."""
        low, high = self._box
        voxel = self.grid.voxel_sizes.min()
        step = max(voxel / np.ceil(voxel / pixel_mm - 1e-3), (high - low).max() / _MAX_PIXELS)
        anchor = self.mm[0] - np.abs(self.grid.affine[:3, :3]).max(axis=1) / 2 + step / 2
        origin = anchor + np.floor((low - anchor) / step) * step
        shape = tuple(int(size) + 1 for size in np.ceil((high - origin) / step))
        return Grid(shape, from_matvec(np.eye(3) * step, origin))

    @cached_property
    def _numbers(self) -> np.ndarray:
        return self.domain.spread(np.arange(1, len(self.domain) + 1, dtype=np.int32))

    def view(self, grid: Grid) -> View:
        voxel = sample(self._numbers, self.grid, grid, order=0) - 1
        if self.anatomy is None:
            return View(grid, np.where(voxel >= 0, 205, 255).astype(np.uint8), voxel)
        intensity = sample(*self.anatomy, grid, order=1)
        # Tissue keeps its usual contrast, and the air around it fades to the page's white.
        opacity = np.clip(intensity / _TISSUE - 0.5, 0, 1)
        grey = 255 - opacity * (255 - (70 + 165 * intensity))
        return View(grid, grey.astype(np.uint8), voxel)

    @cached_property
    def volume(self) -> View:
        return self.view(self.display_grid(2.0))

    def axial(self, height: float) -> View:
        grid = self.display_grid(1.0)
        affine = grid.affine.copy()
        affine[2, 3] = height
        return self.view(Grid((*grid.shape[:2], 1), affine))

    def heights(self, selections: list[Bools], count: int) -> list[float]:
        """Axial slices through the strongest selected voxels, spread out, then even ones."""
        height, strength = self.mm[:, 2].round(3), np.abs(self.z.coloured)
        low, high = np.quantile(height, [0.02, 0.98])
        gap = max((high - low) / (count * 1.7), 1e-3)
        chosen: list[float] = []
        for selected in selections:
            free = selected & (np.abs(height[:, None] - chosen) >= gap).all(axis=1)
            while free.any() and len(chosen) < count:
                strongest = free & (strength == strength[free].max())
                chosen.append(float(np.quantile(height[strongest], 0.5, method="lower")))
                free &= np.abs(height - chosen[-1]) >= gap
        levels = np.unique(height[(height >= low) & (height <= high)])
        while len(chosen) < min(count, len(levels)):
            distance = np.abs(levels[:, None] - [low - gap, high + gap, *chosen]).min(axis=1)
            chosen.append(float(levels[np.argmax(distance)]))
        return sorted(set(chosen)) or [float(height[0])]


def upright(plane: np.ndarray) -> np.ndarray:
    """A plane of a RAS volume as an image: its first axis rightwards, its second upwards."""
    return plane.swapaxes(0, 1)[::-1]
