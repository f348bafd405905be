"""Family-wise error in a smooth t or Gaussian field in three dimensions (Worsley et al., 1996).

Lengths are in voxels. A resel is a box whose sides are the field's FWHM.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Bools, Floats, Ints, Tail, tail_signs, toward_tail

# The variance of the slope of a field with unit variance and unit FWHM.
ROUGHNESS = 4 * np.log(2)
# Beyond this z the tail probability underflows, and t with it.
_LARGEST_Z = 37.0


@dataclass(frozen=True)
class RandomField:
    """Noise in a search region of `voxels`.

    resels : the region's Euler characteristic, and its length, area and volume in resels
    df : None for a Gaussian field
    """

    resels: tuple[float, ...]
    voxels_per_resel: float
    voxels: int
    df: float | None = None

    def height(self, z: ArrayLike) -> Floats:
        """The field's own statistic at this z."""
        z = np.clip(z, -_LARGEST_Z, _LARGEST_Z, dtype=np.float64)
        if self.df is None:
            return z
        return np.sign(z) * np.abs(special.stdtrit(self.df, special.ndtr(-np.abs(z))))

    def _densities(self, z: ArrayLike) -> Floats:
        """Of the Euler characteristic above z, per resel of 0 to 3 dimensions."""
        t, df = np.minimum(self.height(z), 1e100), self.df
        if df is None:
            decay, slope, curvature = np.exp(-t * t / 2), t, t * t - 1
        else:
            decay = (1 + t * t / df) ** ((1 - df) / 2)
            slope = t * special.poch(df / 2, 0.5) / np.sqrt(df / 2)
            curvature = (df - 1) * t * t / df - 1
        shapes = enumerate((1, slope, curvature), 1)
        rest = [ROUGHNESS ** (d / 2) * decay * f / (2 * np.pi) ** ((d + 1) / 2) for d, f in shapes]
        return np.array([special.ndtr(-np.asarray(z, dtype=np.float64)), *rest])

    def _expected_clusters(self, z: ArrayLike) -> Floats:
        """Low down, holes cancel clusters in the Euler characteristic, which then counts none."""
        densities = self._densities(z)
        return np.maximum(np.dot(self.resels, densities), densities[0])

    def peak_p(self, z: Floats) -> Floats:
        """The chance of a maximum above each z. As in SPM, it is never above Bonferroni's."""
        low = np.linspace(0, 3, 61)
        counts_clusters = z >= low[np.argmax(self._expected_clusters(low))]
        p = np.ones(len(z))
        p[counts_clusters] = -np.expm1(-self._expected_clusters(z[counts_clusters]))
        return np.minimum(p, self.voxels * special.ndtr(-np.minimum(z, _LARGEST_Z)))

    def critical_z(self, alpha: float) -> float:
        from scipy.optimize import brentq

        return float(brentq(lambda z: self.peak_p(np.array([z]))[0] - alpha, -8, _LARGEST_Z))

    def cluster_p(self, sizes: ArrayLike, forming_z: float) -> Floats:
        """The chance of a cluster of so many voxels or more (Friston et al., 1994)."""
        densities = self._densities(forming_z)
        relative = np.divide(sizes, self.voxels_per_resel) * max(densities[3], 0) / densities[0]
        larger = np.exp(-((special.gamma(5 / 2) * relative) ** (2 / 3)))
        return -np.expm1(-self._expected_clusters(forming_z) * larger)


@dataclass(frozen=True)
class Smoothness:
    """`fwhm_mm` is along x, y and z, or their mean. `source` completes "The smoothness was"."""

    field: RandomField
    fwhm_mm: tuple[float, ...]
    source: str


def field_in(mask: Bools, fwhm: ArrayLike, df: float | None) -> RandomField:
    """With the resels of the lattice's points, edges, faces and cubes that lie within `mask`."""
    spacing = 1 / np.broadcast_to(fwhm, 3)
    cells: dict[tuple[int, ...], Bools] = {(): mask}
    for axes in (axes for d in (1, 2, 3) for axes in combinations(range(3), d)):
        lower = np.moveaxis(cells[axes[:-1]], axes[-1], 0)
        cells[axes] = np.moveaxis(lower[1:] & lower[:-1], 0, axes[-1])
    counts = {axes: int(inside.sum()) for axes, inside in cells.items()}
    resels = np.zeros(4)
    for axes in counts:
        net = sum((-1) ** (len(k) - len(axes)) * n for k, n in counts.items() if {*axes} <= {*k})
        resels[len(axes)] += net * spacing[list(axes)].prod()
    return RandomField(tuple(resels.tolist()), float(1 / spacing.prod()), counts[()], df)


def residual_fwhm(data: np.ndarray, basis: Floats, numbers: Ints) -> Floats:
    """The smoothness along each axis, from the residuals as SPM does (Kiebel et al., 1999).

    `data` is subjects × voxels, and `basis` has orthonormal columns for the whole model. `numbers`
    is a volume of each voxel's column in `data`, with -1 outside.
    """
    inner = numbers[:-1, :-1, :-1]
    steps = np.array([inner, numbers[1:, :-1, :-1], numbers[:-1, 1:, :-1], numbers[:-1, :-1, 1:]])
    steps = steps[:, (steps >= 0).all(axis=0)]
    per_axis, per_voxel = np.zeros(3), 0.0
    for block in np.array_split(steps, 1 + steps.size * len(data) // 2_000_000, axis=1):
        values = data[:, block.T].astype(np.float64)
        residuals = values - np.tensordot(basis, np.tensordot(basis.T, values, 1), 1)
        residuals /= np.linalg.norm(residuals, axis=0)
        slopes = (residuals[..., 1:] - residuals[..., :1]).transpose(1, 0, 2)
        covariance = slopes.transpose(0, 2, 1) @ slopes / ROUGHNESS
        per_axis += np.sqrt(covariance.diagonal(axis1=1, axis2=2)).sum(axis=0)
        per_voxel += np.sqrt(np.linalg.det(covariance).clip(0)).sum()
    # The determinant is unbiased for the volume of a resel. The diagonal gives only its shape.
    return np.cbrt(per_axis.prod() * steps.shape[1] / per_voxel) / per_axis


def voxelwise_p(field: RandomField, z: Floats, tail: Tail) -> Floats:
    """Two tails are two searches, so each p is doubled."""
    return np.minimum(len(tail_signs(tail)) * field.peak_p(toward_tail(z, tail)), 1)


def clusterwise_p(
    field: RandomField, z: Floats, neighbours: Neighbours, tail: Tail, forming_z: float
) -> Floats:
    """At each voxel, the p of its cluster's extent, or 1 outside the clusters."""
    above = np.flatnonzero(toward_tail(z, tail) > forming_z)
    labels = neighbours.components(above, (z[above] < 0).astype(np.intp))
    p = np.ones(len(z))
    p[above] = len(tail_signs(tail)) * field.cluster_p(np.bincount(labels), forming_z)[labels]
    return np.minimum(p, 1)
