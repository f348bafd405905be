"""Volumes sampled on a picture's pixels."""

import numpy as np

from rtlib._geometry.grid import Grid, resample


def sample(volume: np.ndarray, source: Grid, target: Grid, order: int) -> np.ndarray:
    """As `resample`. Grids with parallel axes go an axis at a time, which is much quicker."""
    matrix = np.linalg.inv(source.affine) @ target.affine
    steps = matrix[:3, :3]
    if np.count_nonzero(np.abs(steps) > 1e-6) > 3:
        return resample(volume, source, target, order)
    along = np.abs(steps).argmax(axis=0)
    sampled = volume.transpose(along)
    # The thinnest axis first, so that a single slice never touches the whole volume again.
    for axis in np.argsort(target.shape):
        positions = steps[along[axis], axis] * np.arange(target.shape[axis])
        positions += matrix[along[axis], 3]
        if order == 0:
            sampled = _take(sampled, np.floor(positions + 0.5), axis, np.ones(1, volume.dtype))
        else:
            below = np.floor(positions)
            share = (positions - below).astype(np.float32)
            sampled = _take(sampled, below, axis, 1 - share) + _take(
                sampled, below + 1, axis, share
            )
    return sampled


def _take(volume: np.ndarray, indices: np.ndarray, axis: int, weights: np.ndarray) -> np.ndarray:
    """Weighted planes of a volume, and zeros beyond its ends."""
    within = (indices >= 0) & (indices < volume.shape[axis])
    shape = [-1 if other == axis else 1 for other in range(3)]
    planes = volume[(slice(None),) * axis + (np.where(within, indices, 0).astype(np.intp),)]
    return planes * (weights * within).reshape(shape)
