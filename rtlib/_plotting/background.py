"""The anatomical image that figures are drawn on."""

import os

import numpy as np

from rtlib._config.settings import SUBJECT
from rtlib._geometry.grid import Grid, resample
from rtlib._geometry.surface import Surface
from rtlib._io import bundled
from rtlib._io.formats import split_selector
from rtlib._io.images import Image
from rtlib._stats.result import Floats
from rtlib._study.inputs.patterns import single_match
from rtlib._study.inputs.sources import made_file, subject_files
from rtlib._study.study import Study


def background_files(setting: str, subjects: list[str], made_folder: str | None) -> list[str]:
    """The user's own background images: one, or one for each subject."""
    if setting in ("auto", "mni", "none"):
        return []
    if setting == "anatomical":
        return [made_file(made_folder or "", subject, "anatomical") for subject in subjects]
    return subject_files(setting, subjects) if SUBJECT in setting else [single_match(setting)]


def load_background(setting: str, study: Study) -> tuple[tuple[Floats, Grid] | None, str]:
    """The image, with tissue near 1, and words for it."""
    files = background_files(setting, study.people, study.made_folder)
    if not files and (setting == "none" or not _has_mni_voxels(study)):
        return None, "the analysis mask"
    if len(files) > 1:
        return read_anatomy(files), f"the mean of {len(files)} anatomical images"
    name = os.path.basename(files[0]) if files else "the MNI152 template"
    return read_anatomy(files or [bundled.mni_template()]), name


def read_anatomy(files: list[str]) -> tuple[Floats, Grid]:
    """Their mean on the first one's grid, with tissue near 1."""
    total, grid = _normalised(files[0])
    for file in files[1:]:
        total += resample(*_normalised(file), grid, order=1)
    total /= len(files)
    return total, grid


def _has_mni_voxels(study: Study) -> bool:
    if not isinstance(study.geometry, Surface):
        return study.space == "MNI"
    grid, told = study.geometry.grid, study.settings.space
    return grid is not None and (grid.standard_space() if told == "auto" else told) == "MNI"


def _normalised(path: str) -> tuple[Floats, Grid]:
    file, selector = split_selector(path)
    image = Image(file)
    volume = image.read(image.index(selector), np.float32, order="K")
    volume[~np.isfinite(volume)] = 0
    sample = volume[::3, ::3, ::3]
    if (sample > 0).any():
        volume /= np.quantile(sample[sample > 0], 0.99)
    return np.clip(volume, 0, 1, out=volume), image.geometry
