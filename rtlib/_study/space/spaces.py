"""Whether a study's maps lie in one space, and which."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rtlib._config.settings import StudySettings, UserMesh
from rtlib._errors import CheckLog, InputError, Problems, listing
from rtlib._geometry.domain import Geometry
from rtlib._geometry.grid import Grid
from rtlib._io.formats import stored_files, user_path
from rtlib._io.map_file import MapFile
from rtlib._study.inputs.consistency import OpenMap
from rtlib._study.space.surfaces import place_surfaces, require_fitting_mask, surface_space

_ENTITY = re.compile(r"(?<![^\W_])(?:space|tpl)-([^\W_]+)")
_ADULT_MNI = re.compile(r"MNI(152\w*|Colin27)?|IXI549Space", re.IGNORECASE)
_OWN_BRAIN = re.compile(
    r"T[12]w|orig|native|anat|func|bold(ref)?|individual|scanner", re.IGNORECASE
)
# Templates that a header may well call MNI, and that adult MNI labels do not fit.
_OTHER_TEMPLATE = re.compile(
    r"infant|pediatric|peds|neonat|dhcp|nihpd|MNI305|MNIANAT|NMT|macaque|Fischer|WHS|SUIT|PAM50",
    re.IGNORECASE,
)
_REGISTER = (
    "Register them to a template first. For FEAT, `featregapply` writes "
    "reg_standard/stats/cope*, and for SPM, Normalise (Write) gives wcon_*."
)
# Beyond this many, comparing each subject's grid with all others would take long.
_MOST_GRIDS = 50
_MOST_IN_A_ROW = 10_000


@dataclass(frozen=True)
class Placement:
    """`space_from` is what tells the space. `resampled` subjects are on another grid."""

    geometry: Geometry
    space: str
    space_from: str
    resampled: tuple[str, ...]


def place_maps(settings: StudySettings, maps: Sequence[OpenMap], log: CheckLog) -> Placement:
    surfaces = [one for one in maps if not isinstance(one.image.geometry, Grid)]
    volumes = [one for one in maps if isinstance(one.image.geometry, Grid)]
    if surfaces and volumes:
        log.problems.add(
            f"{surfaces[0].image.path} holds surface data, but {volumes[0].image.path} is a "
            "volume. Give maps of one kind."
        )
    if volumes:
        return _place_volumes(settings, volumes, log)
    surface = place_surfaces(settings, maps, log)
    _doubt_orientation(maps, log)
    _require_one_space(settings, maps, log)
    return Placement(surface, surface_space(surface), "the mesh", ())


def require_fitting_masks(geometry: Geometry, masks: Sequence[OpenMap], problems: Problems) -> None:
    for one in {one.image: one for one in masks}.values():
        with problems.catch():
            if not isinstance(geometry, Grid):
                require_fitting_mask(geometry, one.image, whole=one.role == "mask")
            elif not isinstance(one.image.geometry, Grid):
                raise InputError(f"The mask {one.image.path} is a surface, and the maps are not.")


def mesh_files(settings: StudySettings) -> list[str]:
    given = settings.mesh.files.values() if isinstance(settings.mesh, UserMesh) else ()
    return [file for path in given for file in stored_files(user_path(path))]


def _place_volumes(settings: StudySettings, maps: Sequence[OpenMap], log: CheckLog) -> Placement:
    classes: dict[Geometry, list[OpenMap]] = {}
    for one in maps:
        grid = one.image.geometry
        seen = (other for other in list(classes)[:_MOST_GRIDS] if other.matches(grid))
        classes.setdefault(next(seen, grid), []).append(one)
    # The commonest, so that the odd one out gets the blame.
    usual = max(classes, key=lambda grid: len(classes[grid]))
    others = [one for grid in classes if grid is not usual for one in classes[grid]]
    alone = {held[0].subject for held in classes.values() if len({o.subject for o in held}) == 1}
    scattered = len(classes) > 1 and 2 * len(alone) > len({one.subject for one in maps})
    resampled = tuple(dict.fromkeys(one.subject for one in others))
    if scattered:
        cause = (
            f"Most subjects' maps have a grid of their own, as {maps[0].image.path} and "
            f"{maps[-1].image.path} do, so they look unregistered: each lies where the head lay "
            f"in the scanner. {_REGISTER}"
        )
        (log.warn if settings.resample else log.problems.add)(cause)
    for one in [] if settings.resample or scattered else others:
        log.problems.add(
            f"Subject {one.subject}'s {one.image.path} is on another grid: {one.image.geometry}, "
            f"where the others have {usual}. Normalise it again, or set `resample: true`."
        )
    if resampled:
        log.warn(f"Resampled onto the others' grid: subject {listing(resampled)}.")

    _doubt_orientation(maps, log)
    _require_one_space(settings, maps, log)
    image = classes[usual][0].image
    if usual.shape[1] == 1 and usual.shape[0] > _MOST_IN_A_ROW:
        log.warn(
            f"{image.path} looks like a surface stored as a volume, so its clusters and "
            "coordinates mean nothing. Convert it to .mgz or GIFTI, with `mri_convert`."
        )
    space, evidence = space_of(image)
    if settings.space != "auto":
        space, evidence = settings.space, "the config"
    elif settings.localizer:
        space, evidence = "MNI", "the source"
    if settings.search_mask == "mni" and space != "MNI":
        log.problems.add(
            f"`search_mask: mni` needs maps in MNI space, and {image.path} does not say it is. "
            "Set `space: MNI` if it is."
        )
    if space == "native" and evidence != "the grid" and not (settings.finished or scattered):
        log.warn(
            f"The maps are in native space, says {evidence}, where a voxel is not the same place "
            f"in any two subjects. {_REGISTER} If they are registered, set `space` to MNI or other."
        )
    if space != "MNI":
        log.notes.append(
            f"The adult MNI template and its labels are not used: the maps are in "
            f"{space_text(space, evidence)}. `background` and `atlas` take your own."
        )
    return Placement(usual, space, evidence, resampled)


def space_text(space: str, evidence: str) -> str:
    if (space, evidence) == ("native", "the grid"):
        return "an unidentified space"
    if space == "surface":
        return "surface space, on no standard mesh"
    if space == "fs_LR_32k":
        return "fs_LR 32k space"
    if space == "other":
        return "a template space other than MNI"
    return f"{space} space" + (", judging by the grid" if evidence == "the grid" else "")


def is_own_brain(space: str) -> bool:
    """Whether a `space-` entity names the subject's own anatomy."""
    return _OWN_BRAIN.fullmatch(space) is not None


def _named_space(image: MapFile) -> str | None:
    names = _ENTITY.findall(image.path)
    return names[-1] if names else None


def space_of(image: MapFile) -> tuple[str, str]:
    """The space, and what tells. A name knows more than a header's few codes."""
    name, geometry = _named_space(image) or "", image.geometry
    if _OTHER_TEMPLATE.search(name):
        return name, "the file name"
    if re.fullmatch("Talairach|TLRC|TTN27", name, re.IGNORECASE):
        return "Talairach", "the file name"
    if is_own_brain(name):
        return "native", "the file name"
    if _ADULT_MNI.fullmatch(name) and image.space_evidence == "the grid":
        return "MNI", "the source"
    # ANTs writes the scanner's code whatever the space.
    on_mni_grid = isinstance(geometry, Grid) and geometry.standard_space() == "MNI"
    if _ADULT_MNI.fullmatch(name) and image.space == "native" and on_mni_grid:
        return "MNI", "the file name"
    return image.space, image.space_evidence


def _require_one_space(settings: StudySettings, maps: Sequence[OpenMap], log: CheckLog) -> None:
    named, declared = defaultdict(list), defaultdict(list)
    for one in maps:
        if name := _named_space(one.image):
            named[name].append(one.subject)
        if one.image.space_evidence == "the header":
            declared[space_of(one.image)[0]].append(one.subject)

    def who(spaces: dict[str, list[str]]) -> str:
        return "; ".join(
            f"{space} for subject {listing(dict.fromkeys(subjects), 4)}"
            for space, subjects in spaces.items()
        )

    if len(named) > 1:
        log.refuse("mixed_spaces", f"The files' names give several spaces: {who(named)}.")
    elif len(declared) > 1 and settings.space == "auto":
        log.warn(f"The headers give several spaces: {who(declared)}. Set `space` if it is one.")


def _doubt_orientation(maps: Sequence[OpenMap], log: CheckLog) -> None:
    files = defaultdict(list)
    for path, doubt in {one.image.path: one.image.orientation_doubt for one in maps}.items():
        files[doubt].append(os.path.basename(path))
    for doubt in filter(None, files):
        log.warn(
            f"Left and right are assumed: in {listing(files[doubt], 2)}, {doubt}. "
            "Check a known landmark."
        )
