"""Voxel grids."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import orientations
from nibabel.affines import apply_affine, voxel_sizes

from rtlib._errors import InputError
from rtlib._geometry.domain import Geometry
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Bools, Floats, Ints

# In voxels, at the corners: above a header's rounding, below any real shift.
_SAME_PLACE = 0.05
_SPACE_CODES = {"MNI": "mni", "Talairach": "talairach"}
_STORED_TYPES = {"b": np.uint8, "i": np.int32, "f": np.float32}
# Lowest and highest voxel centres of the MNI grids of SPM (old and new), FSL and TemplateFlow.
_MNI_BOXES = np.array(
    [
        [(-78, -112, -50), (78, 76, 85)],
        [(-78, -112, -70), (78, 76, 85)],
        [(-90, -126, -72), (90, 90, 108)],
        [(-96, -132, -78), (96, 96, 114)],
        [(-98, -134, -72), (98, 98, 116)],
    ]
)
# AFNI's.
_TALAIRACH_BOX = np.array([(-80, -110, -65), (80, 80, 85)])


@dataclass(frozen=True, eq=False)
class Grid(Geometry):
    shape: tuple[int, ...]
    affine: Floats

    def __str__(self) -> str:
        sizes = "×".join(f"{size:.4g}" for size in self.voxel_sizes)
        origin = ", ".join(f"{value:.5g}" for value in self.affine[:3, 3])
        return f"{'×'.join(map(str, self.shape))} voxels of {sizes} mm from ({origin})"

    @property
    def key(self) -> str:
        return f"{self.shape}{self.affine.tolist()}"

    @property
    def voxel_sizes(self) -> Floats:
        return voxel_sizes(self.affine)

    @property
    def corners(self) -> Floats:
        return self.to_mm(np.array(list(product(*[(0, size - 1) for size in self.shape]))))

    def to_mm(self, indices: np.ndarray) -> Floats:
        return apply_affine(self.affine, indices)

    def to_index(self, mm: Floats) -> Floats:
        return apply_affine(np.linalg.inv(self.affine), mm)

    def nearest(self, mm: Floats) -> Ints:
        """The indices of each point's voxel, which may lie beyond the grid."""
        return np.floor(self.to_index(mm) + 0.5 + 1e-6).astype(np.intp)

    def holds(self, indices: Ints) -> Bools:
        return np.asarray(((indices >= 0) & (indices < self.shape)).all(axis=1))

    def turn_onto(self, target: "Grid") -> np.ndarray | None:
        """The flips and swaps of axes that give `target`, if it has the same voxels."""
        if self.shape == target.shape and np.array_equal(self.affine, target.affine):
            return np.array([[0, 1], [1, 1], [2, 1]])
        turn = orientations.ornt_transform(
            orientations.io_orientation(self.affine), orientations.io_orientation(target.affine)
        )
        shape = tuple(int(size) for size in np.array(self.shape)[np.argsort(turn[:, 0])])
        turned = Grid(shape, self.affine @ orientations.inv_ornt_aff(turn, self.shape))
        distance = np.abs(turned.corners - target.corners).max()
        same = shape == target.shape and distance < _SAME_PLACE * target.voxel_sizes.min()
        return turn if same else None

    def standard_space(self) -> str | None:
        """ "MNI" or "Talairach", if the grid fills one of their usual boxes."""
        axes = np.abs(self.affine[:3, :3])
        if np.count_nonzero(axes > 1e-3 * axes.max()) > 3:
            return None
        box = np.array([self.corners.min(axis=0), self.corners.max(axis=0)])
        misses = np.abs(np.array([*_MNI_BOXES, _TALAIRACH_BOX]) - box)
        fitting = np.flatnonzero((misses <= axes.max(axis=1) + 1).all(axis=(1, 2)))
        if not len(fitting):
            return None
        nearest = fitting[np.argmin(misses[fitting].sum(axis=(1, 2)))]
        return "MNI" if nearest < len(_MNI_BOXES) else "Talairach"

    def matches(self, other: Geometry) -> bool:
        return isinstance(other, Grid) and other.turn_onto(self) is not None

    def take_map(self, values: Floats, valid: Bools, source: Geometry) -> tuple[Floats, Bools]:
        """Between unlike grids, this interpolates from valid voxels alone."""
        grid = as_grid(source)
        if self.matches(grid):
            return resample(values, grid, self, 0), resample(valid, grid, self, 0)
        weight = resample(valid.astype(np.float64), grid, self, 1)
        inside = weight > 0.5
        return resample(values, grid, self, 1) / np.where(inside, weight, np.inf), inside

    def take_mask(self, inside: Bools, source: Geometry) -> Bools:
        return resample(inside.view(np.uint8), as_grid(source), self, order=0) > 0

    def smooth(self, values: Floats, valid: Bools, fwhm: float) -> Floats:
        from scipy import ndimage

        sigma = fwhm / np.sqrt(8 * np.log(2)) / self.voxel_sizes
        weight = ndimage.gaussian_filter(valid.astype(np.float64), sigma, mode="constant")
        total = ndimage.gaussian_filter(values, sigma, mode="constant")
        return total / np.where(valid, weight, np.inf)

    def neighbours(self, mask: Bools, connectivity: int) -> Neighbours:
        return Neighbours.of_mask(mask, connectivity)

    def coordinates(self, mask: Bools) -> Floats:
        return self.to_mm(np.argwhere(mask))

    def volume(self, elements: Ints) -> float:
        return len(elements) * abs(float(np.linalg.det(self.affine[:3, :3])))

    def images(self, values: np.ndarray, space: str, intent: str, df: Any = None) -> list[Any]:
        image = nib.Nifti1Image(values.astype(_STORED_TYPES[values.dtype.kind]), self.affine)
        image.set_sform(self.affine, _SPACE_CODES.get(space, "aligned"))
        image.set_qform(self.affine, _SPACE_CODES.get(space, "aligned"))
        image.header.set_xyzt_units("mm")
        image.header.set_intent(intent, () if df is None else tuple(np.atleast_1d(df)))
        return [image]


def as_grid(geometry: Geometry) -> Grid:
    if not isinstance(geometry, Grid):
        raise InputError(f"A volume is needed here, but the image has {geometry}.")
    return geometry


def resample(volume: np.ndarray, source: Grid, target: Grid, order: int) -> np.ndarray:
    """Nearest (order 0) or linear (1), with zeros outside. Exact between equal grids."""
    if (turn := source.turn_onto(target)) is not None:
        return orientations.apply_orientation(volume, turn)
    from scipy import ndimage

    matrix = np.linalg.inv(source.affine) @ target.affine
    return ndimage.affine_transform(
        volume, matrix, output_shape=target.shape, order=order, mode="grid-constant"
    )
