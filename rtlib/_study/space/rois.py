"""Regions chosen beforehand, as elements of the maps' geometry."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from rtlib._config.regions import ImageRoi, LabelRoi, SphereRoi
from rtlib._config.settings import StudySettings
from rtlib._errors import CheckLog, InputError, suggest
from rtlib._geometry.domain import Domain, Geometry
from rtlib._geometry.grid import Grid
from rtlib._io.formats import split_selector, user_path
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile
from rtlib._stats.result import Bools, Ints
from rtlib._study.space.atlas import atlas_files, load_atlas
from rtlib._study.space.labels import Labels
from rtlib._study.space.spaces import space_of, space_text

# Most atlas regions lose a little at the brain's edge.
_WELL_COVERED = 0.9
# Rounding must not decide about an element that lies exactly on a sphere.
_SLACK_MM = 1e-4


def roi_files(settings: StudySettings) -> list[str]:
    names = []
    for roi in settings.rois.values():
        names += atlas_files(roi.atlas) if isinstance(roi, LabelRoi) else []
        names += [user_path(roi.image)] if isinstance(roi, ImageRoi) else []
    return list(dict.fromkeys(split_selector(name)[0] for name in names))


def locate_rois(
    settings: StudySettings, geometry: Geometry, space: str, log: CheckLog
) -> dict[str, Ints]:
    """Each ROI as indices into a flattened map. What is wrong with any goes to the log."""
    whole, located = Domain(geometry, np.ones(geometry.shape, dtype=bool), space), {}
    atlas = cache(load_atlas)
    for name, roi in settings.rois.items():
        with log.problems.catch(f"The ROI '{name}': "):
            if isinstance(roi, LabelRoi):
                inside = _of_labels(roi, *atlas(roi.atlas, whole))
            elif isinstance(roi, SphereRoi):
                inside = _of_sphere(roi, whole)
            else:
                inside = _of_image(name, roi, whole, log)
            if not inside.any():
                raise InputError(f"it holds none of the maps' {geometry.nouns}. Check its place.")
            located[name] = np.flatnonzero(inside)
    return located


def rois_in_mask(rois: Mapping[str, Ints], domain: Domain) -> tuple[dict[str, Ints], list[str]]:
    """What the analysis mask leaves of each, as indices into its elements, and warnings."""
    members = {name: np.flatnonzero(np.isin(domain.elements, roi)) for name, roi in rois.items()}
    nouns = domain.geometry.nouns
    if outside := [name for name in rois if not len(members[name])]:
        raise InputError(
            "\n".join(
                f"The ROI '{name}' lies outside the analysis mask, which has none of its "
                f"{len(rois[name]):,} {nouns}. Check its place, or remove it."
                for name in outside
            )
        )
    warnings = [
        f"The ROI '{name}' is only partly in the analysis mask: "
        f"{coverage_text(len(members[name]), len(roi), nouns)} are tested."
        for name, roi in rois.items()
        if len(members[name]) < _WELL_COVERED * len(roi)
    ]
    warnings += [
        f"The ROI '{name}' reaches the edge of the images, and any part beyond it is not tested."
        for name, roi in rois.items()
        if _at_edge(roi, domain.geometry)
    ]
    return members, warnings


def coverage_text(left: int, size: int, nouns: str) -> str:
    return f"{left:,} of its {size:,} {nouns} ({100 * left // size}%)"


def _at_edge(elements: Ints, geometry: Geometry) -> bool:
    if not isinstance(geometry, Grid):
        return False
    places = zip(np.unravel_index(elements, geometry.shape), geometry.shape, strict=True)
    return any(axis.min() == 0 or axis.max() == length - 1 for axis, length in places)


def _of_labels(roi: LabelRoi, atlas: Labels | None, reasons: list[str]) -> Bools:
    if atlas is None:
        reason = " ".join(reasons) or "Set `atlas`, or `space: MNI` if the maps are in it."
        raise InputError(f"`labels` needs an atlas in the maps' space. {reason}")
    return np.isin(atlas.codes, [code for label in roi.labels for code in _codes(label, atlas)])


def _codes(label: str, atlas: Labels) -> list[int]:
    """A name that the atlas gives to several regions means them all."""
    codes = [code for code, name in atlas.names.items() if name == label]
    codes += [code for code, name in atlas.stored_names.items() if name == label]
    if not codes:
        hint = suggest(label, sorted(atlas.names.values()))
        raise InputError(f"the atlas {atlas.name} has no region '{label}'. {hint}")
    if not np.isin(codes, atlas.codes).any():
        raise InputError(
            f"the region '{label}' lies outside the maps, or has no voxels. Remove it."
        )
    return codes


def _of_sphere(roi: SphereRoi, whole: Domain) -> Bools:
    if np.isnan(whole.coordinates).all():
        raise InputError("a `sphere` needs coordinates, and so a mesh. Give `mesh`.")
    return np.linalg.norm(whole.coordinates - roi.centre, axis=1) <= roi.radius + _SLACK_MM


def _of_image(name: str, roi: ImageRoi, whole: Domain, log: CheckLog) -> Bools:
    path, selector = split_selector(user_path(roi.image))
    image = open_image(path)
    if isinstance(image.geometry, Grid) != isinstance(whole.geometry, Grid):
        raise InputError(f"{path} and the maps must both be volumes, or both surfaces.")
    if isinstance(image.geometry, Grid):
        _require_same_space(name, image, whole, log)
    values = image.read(image.index(selector))
    inside = np.isfinite(values) & (values != 0)
    if not inside.any():
        raise InputError(f"{path} is empty.")
    if np.ptp(values[inside]) > 1e-3 * np.abs(values[inside]).max():
        log.warn(
            f"The ROI '{name}' is all of {path} that is not 0, though its values run from "
            f"{values[inside].min():g} to {values[inside].max():g}. If they are probabilities or "
            "several regions, give a mask of the part that you mean."
        )
    return whole.geometry.take_mask(inside, image.geometry).ravel()


def _require_same_space(name: str, image: MapFile, whole: Domain, log: CheckLog) -> None:
    space, evidence = space_of(image)
    # Many tools write a mask with no space, or the scanner's, on the grid that they were given.
    on_same_grid = whole.geometry.matches(image.geometry) and evidence != "the file name"
    if space == whole.space or (on_same_grid and "native" in (space, whole.space)):
        return
    if (space, evidence) == ("native", "the grid"):
        log.warn(
            f"The ROI '{name}' is placed by its coordinates alone: {image.path} does not say "
            "which space it is in, and has another grid than the maps."
        )
    else:
        log.refuse(
            "mixed_spaces",
            f"The ROI '{name}': {image.path} is in {space_text(space, evidence)}, and the maps "
            f"are in {space_text(whole.space, 'the config')}. Register it to them.",
        )
