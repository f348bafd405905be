"""Anatomical labels for surfaces: the user's atlas, or the one that goes with a standard mesh."""

import os
from typing import Any

import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.domain import Domain
from rtlib._geometry.parcels import Parcels
from rtlib._geometry.structure import Structure
from rtlib._geometry.surface import Surface
from rtlib._io.map_file import MapFile
from rtlib._io.meshes import FS_LR, FSAVERAGE5, desikan_labels, hcp_file
from rtlib._io.overlays import HemispherePair
from rtlib._study.space.labels import Labels, read_regions

GLASSER, DESIKAN = "HCP-MMP1.0", "Desikan-Killiany"
_NO_REGION = ("", "???", "unknown", "medial_wall")


def standard_labels(setting: str, domain: Domain) -> Labels | None:
    surface = domain.geometry
    assert isinstance(surface, Surface)
    if isinstance(surface, Parcels):
        return _numbered("the parcels' names", np.array(surface.names), domain)
    if setting != "auto" or domain.space not in (FS_LR, FSAVERAGE5):
        return None
    name, of_cortex = (GLASSER, _glasser) if domain.space == FS_LR else (DESIKAN, _desikan)
    regions = np.full(surface.shape, "", dtype=object)
    for part, span in surface.spans():
        regions[span] = of_cortex(part)[part.indices] if part.n_vertices else part.title
    return _numbered(name, regions, domain)


def _numbered(atlas: str, regions: np.ndarray, domain: Domain) -> Labels:
    """A name that both hemispheres use, as in FreeSurfer's annotations, is two regions."""
    surface, regions = domain.geometry, regions.astype(str)
    assert isinstance(surface, Surface)
    spans = {part.hemisphere: span for part, span in surface.spans() if part.hemisphere}
    shared: Any = np.intersect1d(regions[spans["L"]], regions[spans["R"]]) if len(spans) > 1 else []
    sides = np.full(surface.shape, "", "U2")
    for side, span in spans.items():
        sides[span][np.isin(regions[span], shared) & (regions[span] != "")] = f"{side}_"
    # The empty name sorts first, and so gets code 0.
    keys = np.append(np.strings.add(sides, regions), "")
    names, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
    sided, stored = (
        dict(enumerate(found.tolist(), 1)) for found in (names[1:], regions[firsts[1:]])
    )
    return Labels(atlas, codes[:-1][domain.elements], sided, stored_names=stored)


def _glasser(cortex: Structure) -> np.ndarray:
    """Each vertex's area. The file has the left cortex, the right, and then the voxels."""
    side = cortex.hemisphere
    with np.load(hcp_file("fMRI_vertex_info_32k.npz")) as info:
        vertices, start = info[f"gray{side.lower()}"], 0 if side == "L" else len(info["grayl"])
    regions = np.full(cortex.n_vertices, "", dtype=object)
    with np.load(hcp_file("mmp_1.0.npz")) as atlas:
        regions[vertices] = atlas["labels"][atlas["map_all"][start : start + len(vertices)]]
    return regions


def _desikan(cortex: Structure) -> np.ndarray:
    image = desikan_labels(cortex.hemisphere)
    names = image.labeltable.get_labels_as_dict()
    names = {code: f"{cortex.hemisphere}_{name}" if code else "" for code, name in names.items()}
    return np.array([names[code] for code in image.agg_data()], object)


def user_labels(image: MapFile, index: int, table: str | None, domain: Domain) -> Labels:
    surface, path, regions = domain.geometry, image.path, []
    assert isinstance(surface, Surface)
    # Each hemisphere has a table of its own.
    for half in image.halves if isinstance(image, HemispherePair) else [image]:
        codes, names = read_regions(half, index, table)
        names = {code: name for code, name in names.items() if name.lower() not in _NO_REGION}
        regions += [names.get(code, "") for code in codes.tolist()]
    try:
        positions = surface.positions_in(image.geometry)
    except InputError as error:
        raise InputError(f"The atlas {path} does not fit. {error}") from None
    if (positions < 0).all():
        raise InputError(f"The atlas {path} has {image.geometry}, but the maps have {surface}.")
    return _numbered(os.path.basename(path), np.array([*regions, ""])[positions], domain)
