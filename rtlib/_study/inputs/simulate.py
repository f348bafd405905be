"""The example cohort: smooth noise and planted effects on nilearn's MNI mask at 3 mm."""

import numpy as np
from scipy import ndimage

from rtlib._geometry.grid import Grid
from rtlib._io.images import write_contents
from rtlib._stats.result import Floats
from rtlib._study.inputs.sources import EXAMPLE_SUBJECTS, made_file, truth_file

# Spheres as (x, y, z, radius) in mm, and the effect in noise standard deviations.
_REGIONS = {
    "calculation": [
        (-38, -50, 44, 16, 1.3),  # intraparietal sulci
        (40, -46, 46, 14, 1.1),
        (-46, 6, 32, 13, 1.2),  # precentral
        (0, 16, 46, 13, 1.0),  # anterior cingulate and pre-SMA
        (0, 54, -4, 13, -1.1),  # medial prefrontal deactivation
    ],
    "language": [
        (-54, -40, 4, 16, 1.4),  # posterior temporal
        (-54, -8, -14, 12, 1.1),
        (-48, 22, 14, 14, 1.2),  # inferior frontal
        (54, -30, 0, 11, 0.9),
    ],
}
_NOISE_FWHM_MM = 8.0


def simulate_cohort(folder: str, seed: int) -> None:
    from nilearn.datasets import load_mni152_brain_mask

    image = load_mni152_brain_mask(resolution=3)
    brain, grid = image.get_fdata() > 0, Grid(image.shape, image.affine)
    mm = grid.to_mm(np.moveaxis(np.indices(grid.shape), 0, -1))
    rng = np.random.default_rng(seed)

    def smooth_noise(fwhm: float) -> Floats:
        sigma = fwhm / np.sqrt(8 * np.log(2)) / grid.voxel_sizes
        field = ndimage.gaussian_filter(rng.normal(size=grid.shape), sigma, mode="wrap")
        return field / field.std()

    def save(path: str, values: np.ndarray) -> None:
        write_contents([path], grid.contents(values, "MNI", "none"))

    effects = {}
    for contrast, spheres in _REGIONS.items():
        effects[contrast] = brain * sum(
            size * (np.linalg.norm(mm - centre, axis=-1) <= radius)
            for *centre, radius, size in spheres
        )
        save(truth_file(folder, contrast), effects[contrast])
    depth = ndimage.distance_transform_edt(brain)
    for subject in EXAMPLE_SUBJECTS:
        # Each subject loses different patches of the brain's rim.
        mask = brain & (depth > np.minimum(0.6 * smooth_noise(40), 2))
        save(made_file(folder, subject, "mask"), mask)
        for contrast, effect in effects.items():
            values = rng.normal(1, 0.15) * effect + smooth_noise(_NOISE_FWHM_MM)
            save(made_file(folder, subject, contrast), mask * values)
