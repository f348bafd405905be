"""Panels, the flat views of the brain that every figure is made of, and slices as panels.

The subject's left is on the left, however the image is stored.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from nibabel.affines import from_matvec

from rtlib._errors import InputError
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid, as_grid, resample
from rtlib._geometry.surface import Surface
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._words import number

_AXES = ("x", "y", "z")
_MOST_SLICES, _MAX_PIXELS, _MARGIN_MM = 60, 220, 5
_TISSUE = 0.15

Anatomy = tuple[Floats, Grid]


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows of pixels from the top: the anatomy's grey, and the element shown, or -1.

    element : an index into a flattened whole map
    extent : left, right, bottom and top, in mm
    marks : the names of its left and right edges
    """

    title: str
    grey: np.ndarray
    element: Ints
    extent: tuple[float, float, float, float] = (0, 1, 0, 1)
    marks: str = ""

    @property
    def width(self) -> float:
        return self.extent[1] - self.extent[0]

    @property
    def height(self) -> float:
        return self.extent[3] - self.extent[2]

    def show(self, whole: np.ndarray) -> np.ndarray:
        """A whole map's value at each pixel, and 0 where there is no element."""
        return np.where(self.element >= 0, whole.ravel()[self.element], whole.dtype.type(0))


@dataclass(frozen=True, eq=False)
class Scene:
    """The analysed voxels, of a volume or of a surface's subcortex, on their anatomy."""

    domain: Domain
    anatomy: Anatomy | None

    @cached_property
    def grid(self) -> Grid:
        geometry = self.domain.geometry
        return (
            geometry.grid if isinstance(geometry, Surface) and geometry.grid else as_grid(geometry)
        )

    @cached_property
    def elements(self) -> np.ndarray:
        """On `grid`, each voxel's place in a whole map, or -1."""
        if isinstance(surface := self.domain.geometry, Surface):
            return surface.voxel_elements()
        return np.arange(self.domain.mask.size, dtype=np.int32).reshape(self.grid.shape)

    @cached_property
    def members(self) -> Ints:
        return voxels_of(self.domain)

    @cached_property
    def mm(self) -> Floats:
        return self.domain.coordinates[self.members]

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        points = [self.mm]
        # A subcortex is cropped to its voxels.
        if self.anatomy is not None and self.grid is self.domain.geometry:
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

    def view(self, grid: Grid) -> Panel:
        """All of a RAS grid, as a panel with three axes."""
        element = sample(self.elements + 1, self.grid, grid, order=0) - 1
        if self.anatomy is None:
            analysed = (element >= 0) & self.domain.mask.ravel()[element]
            return Panel("", np.where(analysed, 205, 255).astype(np.uint8), element)
        intensity = sample(*self.anatomy, grid, order=1)
        # Tissue keeps its usual contrast, and the air around it fades to the page's white.
        opacity = np.clip(intensity / _TISSUE - 0.5, 0, 1)
        grey = 255 - opacity * (255 - (70 + 165 * intensity))
        return Panel("", grey.astype(np.uint8), element)

    @cached_property
    def volume(self) -> Panel:
        return self.view(self.display_grid(2.0))

    def slice(self, axis: int, position: float, pixels_per_mm: int = 1) -> Panel:
        screen = self.display_grid(1.0)
        # Finer pixels still divide the voxels evenly.
        step = screen.affine[0, 0] / pixels_per_mm
        shape = [pixels_per_mm * size for size in screen.shape]
        origin = screen.affine[:3, 3] - step * (pixels_per_mm - 1) / 2
        # Between two voxels, a slice shows the same one however the image is stored.
        shape[axis], origin[axis] = 1, position + 1e-3
        view = self.view(Grid(tuple(shape), from_matvec(np.eye(3) * step, origin)))
        (left, right), (bottom, top) = (
            (origin[other] - step / 2, origin[other] + (shape[other] - 0.5) * step)
            for other in range(3)
            if other != axis
        )
        title = f"{_AXES[axis]} = {number(position, 1).removesuffix('.0')}"
        if axis == 0 and position:
            title += " (L)" if position < 0 else " (R)"
        grey, element = (upright(pixels.squeeze(axis)) for pixels in (view.grey, view.element))
        return Panel(title, grey, element, (left, right, bottom, top), "LR" if axis else "PA")

    def heights(self, selections: list[Bools], z: Floats, count: int) -> list[float]:
        """Axial slices through the strongest selected voxels, spread out, then even ones."""
        height, strength = self.mm[:, 2].round(3), np.abs(z[self.members])
        low, high = np.quantile(height, [0.02, 0.98])
        gap = max((high - low) / (count * 1.7), 1e-3)
        chosen: list[float] = []
        for selected in selections:
            free = selected[self.members] & (np.abs(height[:, None] - chosen) >= gap).all(axis=1)
            while free.any() and len(chosen) < count:
                strongest = free & (strength == strength[free].max())
                chosen.append(float(np.quantile(height[strongest], 0.5, method="lower")))
                free &= np.abs(height - chosen[-1]) >= gap
        levels = np.unique(height[(height >= low) & (height <= high)])
        while len(chosen) < min(count, len(levels)):
            distance = np.abs(levels[:, None] - [low - gap, high + gap, *chosen]).min(axis=1)
            chosen.append(float(levels[np.argmax(distance)]))
        return sorted(set(chosen)) or [float(height[0])]


def voxels_of(domain: Domain) -> Ints:
    """Which of the analysed elements are voxels."""
    if not isinstance(surface := domain.geometry, Surface):
        return np.arange(len(domain))
    return np.flatnonzero(surface.vertices[domain.mask] < 0) if surface.grid else np.arange(0)


def upright(plane: np.ndarray) -> np.ndarray:
    """A plane of a RAS volume as an image: its first axis rightwards, its second upwards."""
    return plane.swapaxes(0, 1)[::-1]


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


def sample(volume: np.ndarray, source: Grid, target: Grid, order: int) -> np.ndarray:
    """As `resample`. Grids with parallel axes go an axis at a time, which is much quicker."""
    matrix = np.linalg.inv(source.affine) @ target.affine
    steps = matrix[:3, :3]
    if np.count_nonzero(np.abs(steps) > 1e-6) > 3:
        return resample(volume, source, target, order)
    along = np.abs(steps).argmax(axis=0)
    sampled = volume.transpose(along)
    # A single slice first, and then the axis whose planes lie together in memory.
    for axis in np.lexsort((-np.abs(sampled.strides), np.array(target.shape) > 1)):
        positions = steps[along[axis], axis] * np.arange(target.shape[axis])
        positions += matrix[along[axis], 3]
        if order == 0:
            sampled = _take(sampled, np.floor(positions + 0.5), axis, np.ones(1, volume.dtype))
        else:
            below = np.floor(positions)
            share = (positions - below).astype(np.float32)
            above = _take(sampled, below + 1, axis, share)
            sampled = _take(sampled, below, axis, 1 - share)
            sampled += above
    return sampled


def _take(volume: np.ndarray, indices: np.ndarray, axis: int, weights: np.ndarray) -> np.ndarray:
    """Weighted planes of a volume, and zeros beyond its ends."""
    within = (indices >= 0) & (indices < volume.shape[axis])
    shape = [-1 if other == axis else 1 for other in range(3)]
    planes = volume[(slice(None),) * axis + (np.where(within, indices, 0).astype(np.intp),)]
    planes *= (weights * within).reshape(shape)
    return planes
