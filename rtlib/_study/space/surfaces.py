"""Whether a study's surface maps lie on one mesh, and which."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtlib._config.settings import StudySettings, UserMesh
from rtlib._errors import CheckLog, InputError, listing
from rtlib._geometry.domain import CIFTI, Geometry
from rtlib._geometry.parcels import Parcels
from rtlib._geometry.structure import CORTICES, SIDE_NAMES, Mesh, Structure
from rtlib._geometry.surface import Surface
from rtlib._io.formats import user_path
from rtlib._io.map_file import MapFile
from rtlib._io.meshes import FS_LR, FSAVERAGE5, TEMPLATES, read_mesh, template_mesh
from rtlib._study.inputs.consistency import OpenMap

_NAMED = {
    FS_LR: re.compile(r"fs_?LR", re.IGNORECASE),
    FSAVERAGE5: re.compile(r"fsaverage(?![0-46-9])|(?<![^\W_])fs5(?![^\W_])", re.IGNORECASE),
}
# These have as many vertices as a standard mesh, in other places.
_OTHER_MESH = re.compile(
    r"(?<![a-z])(onavg|dhcp|yerkes|macaque|civet|fsnative|fsaverage_?sym|std\.\d)", re.IGNORECASE
)
_SPACE_ENTITY = re.compile(r"(?<![^\W_])(?:space|tpl)-(?!MNI)([^\W_]+)")
_FEW_VERTICES, _LEAST_JOINED = 10, 0.9
_LOOKALIKES = {FS_LR: "the dHCP's and macaque meshes", FSAVERAGE5: "onavg and macaque meshes"}


def sided_geometry(settings: StudySettings, image: MapFile) -> Surface:
    """A lone hemisphere that does not say which it is, is the one that `mesh` gives."""
    surface, mesh = image.geometry, settings.mesh
    assert isinstance(surface, Surface)
    unsaid = surface.extension != CIFTI and surface.structures[0].name == CORTICES[""]
    if unsaid and isinstance(mesh, UserMesh) and len(mesh.files) == 1:
        return surface.as_hemisphere(*mesh.files)
    return surface


def has_mesh(settings: StudySettings, image: MapFile) -> bool:
    surface = sided_geometry(settings, image)
    given = isinstance(settings.mesh, UserMesh) or not surface.cortices
    return not isinstance(surface, Parcels) and (
        given or bool(_template(settings, image.path, surface))
    )


def _template(settings: StudySettings, path: str, surface: Surface) -> str:
    """The standard mesh to take, or ""."""
    if settings.mesh != "auto":
        return str(settings.mesh) if settings.mesh in TEMPLATES.values() else ""
    counts = {
        cortex.n_vertices if cortex.hemisphere and not cortex.open_ended else 0
        for cortex in surface.cortices
    }
    template = TEMPLATES.get(counts.pop(), "") if len(counts) == 1 else ""
    name = path.rpartition("/")[2]
    spaces = _SPACE_ENTITY.findall(name)
    if not template or _OTHER_MESH.search(name if _NAMED[template].search(name) else path):
        return ""
    return template if not spaces or _NAMED[template].match(spaces[-1]) else ""


def place_surfaces(settings: StudySettings, maps: Sequence[OpenMap], log: CheckLog) -> Surface:
    """The first map's geometry, with its meshes."""
    first = maps[0].image
    surface = sided_geometry(settings, first)
    _require_one_layout(settings, maps, surface, log)
    if settings.search_mask == "mni":
        log.problems.add(
            f"`search_mask: mni` is a volume, and {first.path} holds surface data. "
            "Set `search_mask: null` on this entry, or give a surface mask."
        )
    if isinstance(surface, Parcels):
        if settings.smoothing_fwhm:
            log.problems.add(f"{first.path} holds parcels, which `smoothing_fwhm` cannot smooth.")
        log.notes.append("Parcels have no neighbours, so each is a row of its own in the tables.")
        return surface
    surface = _with_all_vertices(settings, maps, surface)
    if not has_mesh(settings, first):
        _without_mesh(settings, first, surface, log)
        return surface
    meshes = {}
    for cortex in surface.cortices:
        with log.problems.catch():
            meshes[cortex] = _mesh(settings, first.path, surface, cortex, log)
    structures = tuple(_on_mesh(part, meshes.get(part)) for part in surface.structures)
    if settings.mesh == "auto" and meshes:
        _doubt_template(first.path, structures, log)
    if any(mesh.wall is None for mesh in meshes.values()):
        log.notes.append(
            "The medial wall of this mesh is not known. It is left out only where the maps have "
            "no data, or `search_mask` excludes it."
        )
    return replace(surface, structures=structures)


def _with_all_vertices(settings: StudySettings, maps: Sequence[OpenMap], first: Surface) -> Surface:
    """Files that list their vertices may each stop at another."""
    if not any(cortex.open_ended for cortex in first.cortices):
        return first
    surfaces, cortices = [sided_geometry(settings, one.image) for one in maps], []
    for cortex in first.cortices:
        found = filter(None, (first.counterpart(cortex, other) for other in surfaces))
        count = max(other.n_vertices for other in found)
        cortices.append(replace(cortex, indices=np.arange(count), n_vertices=count))
    return replace(first, structures=tuple(cortices))


def _on_mesh(structure: Structure, mesh: Mesh | None) -> Structure:
    if mesh is not None and structure.open_ended:
        return Structure(structure.name, np.arange(len(mesh)), len(mesh), mesh)
    return replace(structure, mesh=mesh)


def _require_one_layout(
    settings: StudySettings, maps: Sequence[OpenMap], surface: Surface, log: CheckLog
) -> None:
    holders: dict[str, list[OpenMap]] = defaultdict(list)
    for one in maps:
        geometry = sided_geometry(settings, one.image)
        # Results take the format of the maps. Their variances need only fit.
        alike = geometry.format == surface.format or one.role == "variance"
        fits = alike and surface.matches(geometry)
        shown = surface if fits else geometry
        # Two parcellations of one size read alike.
        other = "other " if alike and not fits and str(shown) == str(surface) else ""
        holders[f"{other}{shown} ({shown.extension})"].append(one)
    usual = max(holders, key=lambda layout: len(holders[layout]))
    for layout, held in holders.items():
        if layout != usual:
            log.problems.add(
                f"The maps are on several meshes or in several formats. Subject "
                f"{listing(dict.fromkeys(one.subject for one in held), 4)} has {layout}, as in "
                f"{held[0].image.path}, where the others have {usual}. Bring them onto one mesh, "
                "with `wb_command -cifti-resample` or `mri_surf2surf`."
            )


def _without_mesh(settings: StudySettings, image: MapFile, surface: Surface, log: CheckLog) -> None:
    advice = "Give it as `mesh: {left: L.surf.gii, right: R.surf.gii}`."
    if not all(cortex.hemisphere for cortex in surface.cortices):
        advice = (
            "Nothing says which hemisphere it is, either. Put hemi-L or hemi-R in its name, or "
            "give its one mesh as `mesh: {left: ...}` or `mesh: {right: ...}`."
        )
    lacking = f"No mesh is known for {image.path}, which has {surface}"
    if settings.smoothing_fwhm:
        log.problems.add(f"{lacking}, and `smoothing_fwhm` needs one. {advice}")
    log.warn(
        f"{lacking}. So the cortex has no coordinates, areas or pictures, and no clusters: a row "
        f"of a table gathers all the selected vertices of one sign in a hemisphere. {advice}"
    )


def _mesh(
    settings: StudySettings, path: str, surface: Surface, cortex: Structure, log: CheckLog
) -> Mesh:
    side, given = cortex.hemisphere, settings.mesh
    if not side:
        raise InputError(
            f"Nothing says which hemisphere {path} holds. Put hemi-L or hemi-R in its name, or "
            "give only that hemisphere's file under `mesh`."
        )
    if not isinstance(given, UserMesh):
        mesh = template_mesh(_template(settings, path, surface), side)
    elif side not in given.files:
        raise InputError(
            f"{path} holds the {cortex.title}, but `mesh` has no `{SIDE_NAMES[side]}`. Give it."
        )
    else:
        mesh, shape = read_mesh(user_path(given.files[side]), side)
        if any(_OTHER_MESH.search(file.rpartition("/")[2]) for file in (path, mesh.source)):
            mesh = replace(mesh, template="", wall=None)
        if shape and cortex.fits(len(mesh)):
            cause = f"The mesh {mesh.source} is {shape}, which distorts areas and places."
            if not mesh.template:
                raise InputError(f"{cause} Give a midthickness, white or pial surface.")
            log.warn(
                f"{cause} It has the triangles of {mesh.template}, whose midthickness is used."
            )
            mesh = template_mesh(mesh.template, side)
    if not cortex.fits(len(mesh)):
        raise InputError(
            f"The mesh {mesh.source or mesh.template} has {len(mesh):,} vertices, but the "
            f"{cortex.title} of {path} has {cortex.n_vertices:,}. Give the maps' own mesh."
        )
    return mesh


def _doubt_template(path: str, structures: Sequence[Structure], log: CheckLog) -> None:
    """A count of vertices is weak evidence. A name or the HCP's own medial wall settles it."""
    for cortex in structures:
        if cortex.mesh is None or cortex.mesh.wall is None:
            continue
        template = cortex.mesh.template
        same_wall = np.array_equal(np.sort(cortex.indices), np.flatnonzero(~cortex.mesh.wall))
        if not (same_wall or _NAMED[template].search(path)):
            log.warn(
                f"The mesh was taken to be {template} from its {cortex.n_vertices:,} vertices "
                f"alone, which {_LOOKALIKES[template]} have too. Confirm it with "
                f"`mesh: {template}`, or give your own as `mesh`."
            )


def surface_space(surface: Surface) -> str:
    templates = {
        cortex.mesh.template if cortex.mesh is not None else "" for cortex in surface.cortices
    }
    return (templates.pop() if len(templates) == 1 else "") or "surface"


def require_fitting_mask(surface: Geometry, mask: MapFile, whole: bool) -> None:
    """A search mask may leave a hemisphere or the voxels out. A subject's must be `whole`."""
    assert isinstance(surface, Surface)
    source = mask.geometry
    if not isinstance(source, Surface):
        raise InputError(f"The mask {mask.path} is a volume, and the maps are surfaces.")
    try:
        covered = np.unique(surface.owners[surface.positions_in(source) >= 0])
    except InputError as error:
        raise InputError(f"The mask {mask.path} does not fit. {error}") from None
    if not len(covered) or (whole and not surface.matches(source)):
        raise InputError(
            f"The mask {mask.path} has {source}, but the maps have {surface}. Give a mask for "
            "each hemisphere with {hemi}, or analyse a part with `search_mask`."
        )
    if any(cortex.open_ended for cortex in source.cortices):
        _require_patches(surface, mask)


def _require_patches(surface: Surface, mask: MapFile) -> None:
    """A label does not say which mesh it is of. On another, its vertices lie scattered."""
    inside = surface.take_mask(np.nan_to_num(mask.read()) != 0, mask.geometry)
    if surface.lacks_mesh or inside.sum() < _FEW_VERTICES:
        return
    if len(np.unique(surface.neighbours(inside, 6).edges())) < _LEAST_JOINED * inside.sum():
        raise InputError(
            f"The vertices of {mask.path} lie scattered on the maps' mesh, so it is of another "
            "one. Bring it over with `mri_label2label`."
        )
