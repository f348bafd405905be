"""What the figure is drawn on, which a results folder names but does not hold."""

from collections.abc import Mapping
from contextlib import chdir
from dataclasses import replace

from rtlib._errors import InputError
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import SIDE_NAMES, Mesh, Structure
from rtlib._geometry.surface import Surface
from rtlib._io import bundled
from rtlib._io.formats import HEMI, hemisphere_files, user_path
from rtlib._io.meshes import TEMPLATES, read_mesh, template_mesh
from rtlib._plotting.background import background_files, read_anatomy
from rtlib._results.record import Record
from rtlib._stats.result import Floats


def anatomy(record: Record, given: str | None) -> tuple[tuple[Floats, Grid] | None, str]:
    """The background of the slices, and words for it."""
    scenery, geometry, space = record.scenery, record.domain.geometry, record.domain.space
    setting = given or scenery.background
    subjects = [subject["id"] for subject in record.about["subjects"]]
    try:
        with chdir("." if given else scenery.directory):
            if files := background_files(setting, subjects, scenery.made_folder):
                several = f"the mean of {len(files)} anatomical images"
                return read_anatomy(files), several if files[1:] else "an anatomical image"
    except InputError as error:
        advice = " That is the analysis's background: name a file, mni or none as `background`."
        raise InputError(str(error) + advice * (not given)) from None
    if isinstance(geometry, Surface) and geometry.grid:
        space = geometry.grid.standard_space() or space
    if setting != "none" and space == "MNI":
        return read_anatomy([bundled.mni_template()]), "the MNI152 template"
    if given == "mni":
        raise InputError(f"The maps' space is {space}, so the MNI template would not fit them.")
    return None, "the analysis mask"


def with_meshes(record: Record, surface: Surface, given: str | None) -> Surface:
    structures = (
        replace(part, mesh=_mesh(record, part, given))
        if part.n_vertices and (given or part.mesh is None)
        else part
        for part in surface.structures
    )
    return replace(surface, structures=tuple(structures))


def _mesh(record: Record, cortex: Structure, given: str | None) -> Mesh:
    side, setting = cortex.hemisphere, record.scenery.mesh
    if not side:
        raise InputError("Nothing says which hemisphere these maps hold, so it cannot be drawn.")
    if given:
        path = user_path(given)
        mesh = read_mesh(hemisphere_files(path)[side == "R"] if HEMI in path else path, side)[0]
    elif record.domain.space in TEMPLATES.values():
        mesh = template_mesh(record.domain.space, side)
    elif isinstance(setting, Mapping):
        try:
            with chdir(record.scenery.directory):
                mesh = read_mesh(user_path(setting[SIDE_NAMES[side]]), side)[0]
        except InputError as error:
            raise InputError(f"{error} If the mesh has moved, give its place as `mesh`.") from None
    else:
        raise InputError("These maps have no mesh to be drawn on. Give its files as `mesh`.")
    if len(mesh) != cortex.n_vertices:
        raise InputError(
            f"The mesh {mesh.source} has {len(mesh):,} vertices, and the {cortex.title} of the "
            f"maps {cortex.n_vertices:,}. Give the maps' own mesh."
        )
    return mesh
