"""Regions chosen beforehand, as elements of the maps' geometry."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from rtlib._config.regions import ImageRoi, LabelRoi, SphereRoi
from rtlib._config.settings import SESSION, SUBJECT, StudySettings
from rtlib._errors import CheckLog, InputError, listing, suggest
from rtlib._geometry.domain import Domain, Geometry
from rtlib._geometry.grid import Grid
from rtlib._io.formats import image_files, split_selector, user_path
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile
from rtlib._io.storage import MAX_LABEL_VOXELS
from rtlib._stats.result import Bools, Ints
from rtlib._study.inputs.ids import bare_id, match_ids, session_key, visit_id
from rtlib._study.inputs.patterns import match_pattern
from rtlib._study.space.atlas import atlas_files, load_atlas
from rtlib._study.space.labels import Drawing, Labels
from rtlib._study.space.placed_roi import PlacedRoi, StudyRoi, SubjectRois
from rtlib._study.space.spaces import space_of, space_text
from rtlib._study.space.volume_atlas import drawing_of
from rtlib._words import count

# Most atlas regions lose a little at the brain's edge.
_WELL_COVERED = 0.9
# Rounding must not decide about an element that lies exactly on a sphere.
_SLACK_MM = 1e-4


def roi_files(settings: StudySettings) -> list[str]:
    names = []
    for roi in settings.rois.values():
        if isinstance(roi, LabelRoi):
            names += atlas_files(roi.atlas)
        elif isinstance(roi, ImageRoi) and SUBJECT not in roi.image:
            names.append(user_path(roi.image))
        elif isinstance(roi, ImageRoi):
            with suppress(InputError):
                paths = (split_selector(match.path)[0] for match in match_pattern(roi.image))
                names += [path for path in paths if all(map(os.path.exists, image_files(path)))]
    return list(dict.fromkeys(split_selector(name)[0] for name in names))


def locate_rois(
    settings: StudySettings,
    geometry: Geometry,
    space: str,
    log: CheckLog,
    visits: Sequence[tuple[str, str]],
) -> dict[str, StudyRoi]:
    """`visits` are the design's rows, as person and session. What is wrong goes to the log."""
    whole = Domain(geometry, np.ones(geometry.shape, dtype=bool), space)
    located: dict[str, StudyRoi] = {}
    atlas = cache(load_atlas)
    for name, roi in settings.rois.items():
        with log.problems.catch(f"The ROI '{name}': "):
            if isinstance(roi, LabelRoi):
                placed = _of_labels(roi, *atlas(roi.atlas, whole), whole, log)
            elif isinstance(roi, SphereRoi):
                placed = _of_sphere(roi, whole)
            elif SUBJECT in roi.image:
                located[name] = _of_subjects(name, roi.image, visits, whole, log)
                continue
            elif (drawn := _of_image(name, user_path(roi.image), whole, log)) is None:
                raise InputError(f"{roi.image} is empty.")
            else:
                placed = drawn
            if not len(placed.elements):
                advice = "Check its place."
                if len(placed.touched):
                    advice = (
                        f"Its {placed.mm3:,.0f} mm³ lie between their centres. Draw it thicker."
                    )
                raise InputError(f"it holds none of the maps' {geometry.nouns}. {advice}")
            located[name] = placed
    return located


def rois_in_mask(rois: Mapping[str, StudyRoi], domain: Domain) -> tuple[dict[str, Ints], list[str]]:
    """What the analysis mask leaves of each, as indices into its elements, and warnings."""
    members = {name: roi.members(domain) for name, roi in rois.items()}
    if outside := [name for name in rois if not len(members[name])]:
        raise InputError(
            "\n".join(
                f"The ROI '{name}' lies outside the analysis mask. Check its place, or remove it."
                for name in outside
            )
        )
    warnings = [
        f"The ROI '{name}' {doubt}" for name, roi in rois.items() for doubt in _doubts(roi, domain)
    ]
    return members, warnings


def _doubts(roi: StudyRoi, domain: Domain) -> list[str]:
    if isinstance(roi, SubjectRois):
        within = roi.within(domain)
        causes = {
            "lies outside the analysis mask, and is not tested,": roi.own.keys() - within.keys(),
            "is too thin for the maps' grid": {one for one in within if within[one].is_thin},
            "is only partly in the analysis mask": {
                one
                for one in within
                if within[one].coverage(domain) < _WELL_COVERED and not within[one].is_thin
            },
        }
        return [
            f"{cause} for subject {listing(one for one in roi.own if one in subjects)}."
            for cause, subjects in causes.items()
            if subjects
        ]
    if roi.is_thin:
        members = roi.members(domain)
        return [
            f"is too thin for the maps' grid: it was drawn with {roi.mm3:,.0f} mm³, and is tested "
            f"as {domain.volume(members):,.0f} mm³ in {count(len(members), 'voxel')}."
        ]
    if roi.coverage(domain) < _WELL_COVERED:
        return [f"is only partly in the analysis mask: {roi.coverage_text(domain)}."]
    return []


def _placed(inside: Bools, drawing: Iterable[Drawing], geometry: Geometry) -> PlacedRoi:
    """`inside` is the ROI on the maps' geometry. On a surface it is drawn as it is there."""
    elements = np.flatnonzero(inside)
    if not isinstance(geometry, Grid):
        return PlacedRoi(elements, len(elements), elements, np.ones(len(elements)) / len(elements))
    held, size, mm3 = np.zeros(inside.size), 0, 0.0
    for mm, voxel_mm3 in drawing:
        index = geometry.nearest(mm)
        flat = np.ravel_multi_index(tuple(index[geometry.holds(index)].T), geometry.shape)
        np.add.at(held, flat, voxel_mm3)
        size, mm3 = size + len(mm), mm3 + len(mm) * voxel_mm3
    touched = np.flatnonzero(held)
    distortion = geometry.volume(elements) / held.sum() if len(touched) else 1
    return PlacedRoi(elements, size, touched, held[touched] / mm3, mm3, float(distortion))


def _of_labels(
    roi: LabelRoi, atlas: Labels | None, warnings: list[str], whole: Domain, log: CheckLog
) -> PlacedRoi:
    if atlas is None:
        reason = " ".join(warnings) or "Set `atlas`, or `space: MNI` if the maps are in it."
        raise InputError(f"`labels` needs an atlas in the maps' space. {reason}")
    for warning in warnings:
        log.warn(warning)
    codes = [code for label in roi.labels for code in _codes(label, atlas)]
    return _placed(np.isin(atlas.codes, codes), atlas.drawing(codes), whole.geometry)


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


def _of_sphere(roi: SphereRoi, whole: Domain) -> PlacedRoi:
    if np.isnan(whole.coordinates).all():
        raise InputError("a `sphere` needs coordinates, and so a mesh. Give `mesh`.")
    inside = np.linalg.norm(whole.coordinates - roi.centre, axis=1) <= roi.radius + _SLACK_MM
    if not (isinstance(grid := whole.geometry, Grid) and inside.any()):
        return _placed(inside, [], grid)
    elements, size = np.flatnonzero(inside), _voxels_in_sphere(roi, grid)
    shares = np.full(len(elements), 1 / size)
    return PlacedRoi(elements, size, elements, shares, 4 / 3 * math.pi * roi.radius**3)


def _voxels_in_sphere(roi: SphereRoi, grid: Grid) -> int:
    """As if the grid had no end. Each column of voxels crosses the sphere between two roots."""
    radius, axes = roi.radius + _SLACK_MM, grid.affine[:3, :3]
    centre = grid.to_index(np.array(roi.centre))
    reach = radius * np.linalg.norm(np.linalg.inv(axes), axis=1)
    rows, columns = (
        np.arange(math.ceil(c - r), c + r) for c, r in zip(centre[:2], reach[:2], strict=True)
    )
    size, step = 0, axes[:, 2] @ axes[:, 2]
    for row in rows:
        starts = grid.to_mm(np.column_stack([np.full_like(columns, row), columns, 0 * columns]))
        offsets = starts - roi.centre
        middle = -offsets @ axes[:, 2] / step
        squares = middle**2 + (radius**2 - np.square(offsets).sum(axis=1)) / step
        middle, half = middle[squares >= 0], np.sqrt(squares[squares >= 0])
        size += int(np.sum(np.floor(middle + half) - np.ceil(middle - half) + 1))
    return size


def _of_subjects(
    name: str, pattern: str, visits: Sequence[tuple[str, str]], whole: Domain, log: CheckLog
) -> SubjectRois:
    files: dict[tuple[str, str], list[str]] = defaultdict(list)
    for match in match_pattern(pattern):
        session = session_key(match.session) if SESSION in pattern else ""
        files[bare_id(match.subject), session] += filter(None, [match.path])
    spelt = match_ids({person for person, _ in visits}, {person for person, _ in files})
    own, lacking = {}, []
    # One cause gives one message, however many subjects have it.
    of_files = CheckLog(["mixed_spaces"] if log.allows("mixed_spaces") else [])
    for person, session in visits:
        subject = visit_id(person, session)
        paths = files[spelt.get(person, ""), session_key(session) if SESSION in pattern else ""]
        if len(paths) > 1:
            raise InputError(f"{pattern} matches {listing(paths, 3)} for subject {subject}.")
        placed = _of_image(name, paths[0], whole, of_files) if paths else None
        if placed and len(placed.elements):
            own[subject] = placed
        else:
            lacking.append(subject)
    if len(own) < 2:
        raise InputError(
            f"{pattern} gives an ROI within the images for {count(len(own), 'subject')} of the "
            f"{len(visits)}. Check the pattern against their IDs: {listing(lacking, 3)}."
        )
    for report, texts in (
        (log.warn, of_files.warnings),
        (log.problems.add, of_files.problems.messages),
    ):
        if texts:
            report(texts[0] + (f" {len(texts) - 1} more like it." if len(texts) > 1 else ""))
    if lacking:
        log.warn(
            f"The ROI '{name}' is tested without subject {listing(lacking, 20)}, for whom "
            f"{pattern} is missing, empty or beyond the images."
        )
    return SubjectRois(own)


def _of_image(name: str, source: str, whole: Domain, log: CheckLog) -> PlacedRoi | None:
    """None if it is empty."""
    path, selector = split_selector(source)
    image, geometry = open_image(path, MAX_LABEL_VOXELS), whole.geometry
    if isinstance(image.geometry, Grid) != isinstance(geometry, Grid):
        raise InputError(f"{path} and the maps must both be volumes, or both surfaces.")
    if isinstance(image.geometry, Grid):
        _require_same_space(name, image, whole, log)
    values = image.read_compactly(image.index(selector))
    inside = np.isfinite(values) & ((values > image.rounding) | (values < -image.rounding))
    if not inside.any():
        return None
    low, high = float(values[inside].min()), float(values[inside].max())
    if high - low > 1e-3 * max(high, -low):
        log.warn(
            f"The ROI '{name}' is all of {path} that is not 0, though its values run from "
            f"{low:g} to {high:g}. If they are probabilities or several regions, give a mask of "
            "the part that you mean."
        )
    drawing = drawing_of(inside, image.geometry) if isinstance(image.geometry, Grid) else ()
    return _placed(geometry.take_mask(inside, image.geometry), drawing, geometry)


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
