"""What figures are drawn on: the anatomical image, and the meshes."""

import os
from contextlib import chdir
from dataclasses import replace

import numpy as np

from rtlib._config.settings import SUBJECT
from rtlib._errors import InputError
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid, resample
from rtlib._geometry.structure import Mesh, Structure
from rtlib._geometry.surface import Surface
from rtlib._io import bundled
from rtlib._io.formats import HEMI, hemisphere_files, split_selector, user_path
from rtlib._io.images import Image
from rtlib._io.meshes import read_mesh, template_mesh
from rtlib._results.record import BackgroundSpec, Result
from rtlib._stats.result import Floats
from rtlib._study.inputs.patterns import single_match
from rtlib._study.inputs.sources import made_file, subject_files


def background_files(setting: str, subjects: list[str], made_folder: str | None) -> list[str]:
    """The user's own background images: one, or one for each subject."""
    if setting in ("auto", "mni", "none"):
        return []
    if setting == "anatomical":
        return [made_file(made_folder or "", subject, "anatomical") for subject in subjects]
    return subject_files(setting, subjects) if SUBJECT in setting else [single_match(setting)]


def anatomy(result: Result, given: str | None = None) -> tuple[tuple[Floats, Grid] | None, str]:
    """The background of the slices, with tissue near 1, and words for it."""
    spec, geometry, space = result.background, result.domain.geometry, result.domain.space
    setting = given or spec.image
    try:
        with chdir("." if given or not os.path.isdir(spec.directory) else spec.directory):
            if files := background_files(setting, list(spec.people), spec.made_folder):
                several = f"the mean of {len(files)} anatomical images"
                return _mean_image(files), several if files[1:] else "an anatomical image"
    except InputError as error:
        advice = " That is the analysis's background: name a file, mni or none as `background`."
        raise InputError(str(error) + ("" if given else advice)) from None
    if isinstance(geometry, Surface) and geometry.grid:
        space = (geometry.grid.standard_space() or space) if spec.space == "auto" else spec.space
    if setting != "none" and space == "MNI":
        return _mean_image([bundled.mni_template()]), "the MNI152 template"
    if given == "mni":
        raise InputError(f"The maps' space is {space}, so the MNI template would not fit them.")
    return None, "the analysis mask"


def _mean_image(files: list[str]) -> tuple[Floats, Grid]:
    total, grid = _normalised(files[0])
    for file in files[1:]:
        total += resample(*_normalised(file), grid, order=1)
    total /= len(files)
    return total, grid


def _normalised(path: str) -> tuple[Floats, Grid]:
    file, selector = split_selector(path)
    image = Image(file)
    volume = image.read(image.index(selector), np.float32, order="K")
    volume[~np.isfinite(volume)] = 0
    sample = volume[::3, ::3, ::3]
    if (sample > 0).any():
        volume /= np.quantile(sample[sample > 0], 0.99)
    return np.clip(volume, 0, 1, out=volume), image.geometry


def with_meshes(result: Result, given: str | None = None) -> Domain:
    """The result's domain with its meshes, which a loaded result only names."""
    if not isinstance(surface := result.domain.geometry, Surface) or not surface.cortices:
        return result.domain
    structures = (
        replace(part, mesh=_mesh(result.background, part, given))
        if part.n_vertices and (given or part.mesh is None)
        else part
        for part in surface.structures
    )
    return replace(result.domain, geometry=replace(surface, structures=tuple(structures)))


def _mesh(spec: BackgroundSpec, cortex: Structure, given: str | None) -> Mesh | None:
    side = cortex.hemisphere
    if given and not side:
        raise InputError("Nothing says which hemisphere these maps hold, so it cannot be drawn.")
    if given:
        path = user_path(given)
        mesh = read_mesh(hemisphere_files(path)[side == "R"] if HEMI in path else path, side)[0]
    elif side not in spec.meshes:
        return None
    elif not spec.meshes[side]["source"]:
        mesh = template_mesh(spec.meshes[side]["template"], side)
    else:
        try:
            with chdir(spec.directory if os.path.isdir(spec.directory) else "."):
                mesh = read_mesh(user_path(spec.meshes[side]["source"]), side)[0]
        except InputError as error:
            raise InputError(f"{error} If the mesh has moved, give its place as `mesh`.") from None
        if not spec.meshes[side]["template"]:
            mesh = replace(mesh, template="", wall=None)
    if len(mesh) != cortex.n_vertices:
        raise InputError(
            f"The mesh {mesh.source} has {len(mesh):,} vertices, and the {cortex.title} of the "
            f"maps {cortex.n_vertices:,}. Give the maps' own mesh."
        )
    return mesh
