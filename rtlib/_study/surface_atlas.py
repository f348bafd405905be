"""Anatomical labels for surfaces: the user's atlas, or the one that goes with a standard mesh."""

import os

import numpy as np

from rtlib._errors import InputError, listing
from rtlib._files.formats import split_selector, user_path
from rtlib._files.images import open_image
from rtlib._files.meshes import FS_LR, FSAVERAGE5, desikan_labels, hcp_file
from rtlib._files.overlays import HemispherePair
from rtlib._geometry.base import Domain
from rtlib._geometry.structure import Structure
from rtlib._geometry.surface import Surface
from rtlib._settings.records import UserAtlas
from rtlib._study.labels import Labels, region_names

GLASSER, DESIKAN = "HCP-MMP1.0", "Desikan-Killiany"
_NO_REGION = ("", "???", "unknown", "medial_wall")


def surface_labels(setting: UserAtlas | str, domain: Domain) -> tuple[Labels | None, list[str]]:
    surface = domain.geometry
    assert isinstance(surface, Surface)
    if isinstance(setting, UserAtlas):
        path = user_path(setting.image)
        name, regions = os.path.basename(path), _of_the_user(path, setting.labels, surface)
        if regions is None:
            return None, [f"No anatomical labels: {name} is a volume, and the map a surface."]
    elif setting == "auto" and domain.space in (FS_LR, FSAVERAGE5):
        name, of_cortex = (GLASSER, _glasser) if domain.space == FS_LR else (DESIKAN, _desikan)
        regions = np.full(surface.shape, "", dtype=object)
        for structure, span in surface.spans():
            regions[span] = (
                of_cortex(structure)[structure.indices] if structure.n_vertices else structure.title
            )
    else:
        return None, []
    # The empty name sorts first, and so gets code 0.
    names, codes = np.unique(np.append(regions, "").astype(str), return_inverse=True)
    return Labels(name, codes[:-1][domain.elements], dict(enumerate(names[1:].tolist(), 1))), []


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
    return np.array([f"{cortex.hemisphere}_{names[code]}" for code in image.agg_data()], object)


def _of_the_user(name: str, table: str | None, surface: Surface) -> np.ndarray | None:
    """Each element's region, or None if the atlas is a volume."""
    path, selector = split_selector(name)
    image = open_image(path)
    if not isinstance(image.geometry, Surface):
        return None
    index, regions = image.index(selector), []
    # Each hemisphere has a table of its own.
    for half in image.halves if isinstance(image, HemispherePair) else [image]:
        names = region_names(user_path(table)) if table else half.region_names(index)
        codes = np.nan_to_num(half.read(index), posinf=0, neginf=0)
        if unnamed := sorted(set(np.unique(codes).tolist()) - {0, -1, *names}):
            raise InputError(
                f"{table or half.path} has no name for region "
                f"{listing(f'{code:g}' for code in unnamed)}. Give a label file, or `labels`."
            )
        names = {code: region for code, region in names.items() if region.lower() not in _NO_REGION}
        regions += [names.get(code, "") for code in codes.astype(int).tolist()]
    try:
        positions = surface.positions_in(image.geometry)
    except InputError as error:
        raise InputError(f"The atlas {path} does not fit. {error}") from None
    if (positions < 0).all():
        raise InputError(f"The atlas {path} has {image.geometry}, but the maps have {surface}.")
    return np.array([*regions, ""], dtype=object)[positions]
