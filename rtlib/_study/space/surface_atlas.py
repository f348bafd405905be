"""Anatomical labels on a surface, from a standard mesh's atlas or the user's."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtlib._errors import InputError, listing
from rtlib._geometry.domain import Domain
from rtlib._geometry.parcels import Parcels
from rtlib._geometry.structure import Structure
from rtlib._geometry.surface import Surface
from rtlib._io.meshes import FS_LR, FSAVERAGE5, desikan_labels, hcp_file
from rtlib._io.overlays import HemispherePair
from rtlib._study.space import label_checks
from rtlib._study.space.labels import Labels
from rtlib._study.space.user_atlas import AtlasFiles, whole_numbers

GLASSER, DESIKAN = "HCP-MMP1.0", "Desikan-Killiany"


@dataclass(frozen=True, eq=False)
class _SurfaceLabels(Labels):
    @property
    def cluster_names(self) -> Mapping[int, str]:
        """A cluster's side has a column of its own."""
        return self.stored_names


def standard_labels(setting: str, domain: Domain) -> Labels | None:
    surface = domain.geometry
    assert isinstance(surface, Surface)
    if isinstance(surface, Parcels):
        parcels = _numbered("the parcels' names", np.array(surface.names), domain)
        sides = {code: label_checks.named_side(name)[0] for code, name in parcels.names.items()}
        return replace(parcels, sides=sides)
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
    prefixes = np.full(surface.shape, "", "U2")
    for side, span in spans.items():
        prefixes[span][np.isin(regions[span], shared) & (regions[span] != "")] = f"{side}_"
    # The empty name sorts first, and so gets code 0.
    keys = np.append(np.strings.add(prefixes, regions), "")
    names, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
    sided, stored = (
        dict(enumerate(found.tolist(), 1)) for found in (names[1:], regions[firsts[1:]])
    )
    lies_in: dict[int, set[str]] = {code: set() for code in range(len(names))}
    for part, span in surface.spans():
        for code in np.unique(codes[span]).tolist():
            lies_in[code].add(label_checks.named_side(part.title)[0])
    sides = {code: min(lies_in[code]) if len(lies_in[code]) == 1 else "" for code in sided}
    return _SurfaceLabels(atlas, codes[domain.elements], sided, sides=sides, stored_names=stored)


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


def read_regions(files: AtlasFiles) -> tuple[list[str], list[str]]:
    """Each element's region by name, in the file's order, and warnings."""
    image, index, table = files.image, files.index or 0, files.labels
    halves = image.halves if isinstance(image, HemispherePair) else [image]
    codes = [whole_numbers(half, index) for half in halves]
    # Each hemisphere has a table of its own.
    tables = [table.names if table else half.region_names(index) for half in halves]
    for values, names in zip(codes, tables, strict=True):
        # Some label files mark the medial wall with -1.
        if -1 not in names:
            values[values == -1] = 0
    warnings: list[str] = []
    if table and (present := np.setdiff1d(np.concatenate(codes), 0).tolist()):
        names, warnings = label_checks.names_of_values(table, present, image.path)
        tables = [names] * len(halves)
    regions = []
    for half, values, names in zip(halves, codes, tables, strict=True):
        if unnamed := sorted(set(values.tolist()) - {0, *names}):
            raise InputError(
                f"{half.path} has no name for region {listing(unnamed)}. Name each under `labels`."
            )
        assert isinstance(half.geometry, Surface)
        for _, span in half.geometry.spans():
            regions += _names_within(values[span].tolist(), names)
    return regions, warnings


def _names_within(codes: list[int], names: Mapping[int, str]) -> list[str]:
    """Two regions of one name in one structure are told apart by their numbers."""
    used = {code: names.get(code, "") for code in set(codes)}
    used = {code: name for code, name in used.items() if not label_checks.is_background(name)}
    uses = Counter(used.values())
    used = {code: name if uses[name] == 1 else f"{name} ({code})" for code, name in used.items()}
    return [used.get(code, "") for code in codes]


def surface_labels(files: AtlasFiles, domain: Domain) -> tuple[Labels, list[str]]:
    surface, image = domain.geometry, files.image
    assert isinstance(surface, Surface)
    regions, warnings = read_regions(files)
    try:
        positions = surface.positions_in(image.geometry)
    except InputError as error:
        raise InputError(f"The atlas {image.path} does not fit. {error}") from None
    if (positions < 0).all():
        raise InputError(
            f"The atlas {image.path} has {image.geometry}, but the maps have {surface}."
        )
    labels = _numbered(files.name, np.array([*regions, ""])[positions], domain)
    warnings += label_checks.side_warnings(files.name, labels.stored_names, labels.sides)
    return labels, warnings
