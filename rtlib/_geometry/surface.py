"""Cortical surfaces, with any subcortical voxels that CIFTI stores beside them."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.domain import CIFTI, GIFTI, PARCELS, Geometry, ImageFormat, Site
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import CORTICES, SIDE_NAMES, Structure, structure_title  # noqa: F401
from rtlib._geometry.surface_images import (
    brain_models,
    cifti_bytes,
    dlabel_bytes,
    gifti_label_bytes,
    overlay_image,
)
from rtlib._stats.neighbours import VOLUME_TO_AREA, Neighbours
from rtlib._stats.result import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Surface(Geometry):
    """A whole map is a vector: each structure's values in turn.

    grid : holds the voxels
    merged : one GIFTI, MGH or NIfTI file has both hemispheres, the left first
    """

    structures: tuple[Structure, ...]
    extension: str
    grid: Grid | None = None
    merged: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", (sum(map(len, self.structures)),))

    def __str__(self) -> str:
        parts = [
            f"{cortex.n_vertices:,} vertices in the {cortex.title}" for cortex in self.cortices
        ]
        if self.grid:
            count = sum(len(structure) for structure in self.structures if not structure.n_vertices)
            parts.append(f"{count:,} of {self.grid}")
        return ", ".join(parts)

    @property
    def cortices(self) -> list[Structure]:
        return [structure for structure in self.structures if structure.n_vertices]

    @property
    def format(self) -> ImageFormat:
        sides = (
            []
            if self.merged or self.extension == CIFTI
            else [cortex.hemisphere for cortex in self.cortices]
        )
        return ImageFormat(self.extension, tuple(filter(None, sides)))

    @property
    def noun(self) -> str:
        return "voxel" if not self.cortices else "greyordinate" if self.grid else "vertex"

    @property
    def lacks_mesh(self) -> bool:
        return any(cortex.mesh is None for cortex in self.cortices)

    @cached_property
    def key(self) -> str:
        digest = hashlib.sha256(str(self).encode())
        for structure in self.structures:
            digest.update(structure.name.encode() + structure.indices.tobytes())
        return digest.hexdigest()

    def spans(self) -> Iterator[tuple[Structure, slice]]:
        """Each structure, and its place in a whole map."""
        start = 0
        for structure in self.structures:
            yield structure, slice(start, start := start + len(structure))

    def as_hemisphere(self, side: str) -> "Surface":
        """One surface that does not say which it is, as this one."""
        (only,) = self.structures
        return replace(self, structures=(replace(only, name=CORTICES[side]),))

    def counterpart(self, cortex: Structure, source: "Surface") -> Structure | None:
        """The surface of `source` that holds this cortex. Two lone ones need not both be named."""
        if len(self.cortices) == len(source.cortices) == 1 and source.extension != PARCELS:
            (other,) = source.cortices
            if not (cortex.hemisphere and other.hemisphere):
                return other
        return next((other for other in source.cortices if other.name == cortex.name), None)

    def matches(self, other: Geometry) -> bool:
        """Files may leave out different vertices and voxels of the same meshes and grid."""
        if not isinstance(other, Surface) or len(other.cortices) != len(self.cortices):
            return False
        for cortex in self.cortices:
            found = self.counterpart(cortex, other)
            if found is None or not found.shares_mesh(cortex):
                return False
        return (
            self.grid.matches(other.grid) if self.grid and other.grid else self.grid is other.grid
        )

    def positions_in(self, source: Geometry) -> Ints:
        """Where `source` stores each element, or -1."""
        if not isinstance(source, Surface):
            raise InputError(f"Surface data is needed here, but the image has {source}.")
        if source.key == self.key:
            return np.arange(self.shape[0])
        positions = np.full(self.shape, -1)
        starts = {other: span.start for other, span in source.spans()}
        for structure, span in self.spans():
            if structure.n_vertices and (other := self.counterpart(structure, source)) is not None:
                if not other.shares_mesh(structure):
                    raise InputError(f"It has {source}, where the maps have {self}.")
                by_vertex = np.full(max(structure.n_vertices, other.n_vertices), -1)
                by_vertex[other.indices] = starts[other] + np.arange(len(other))
                positions[span] = by_vertex[structure.indices]
        if self.grid and source.grid:
            numbers = source.voxel_elements()
            if not self.grid.matches(source.grid):
                raise InputError(f"It has {source.grid}, where the maps have {self.grid}.")
            numbers = self.grid.take_map(numbers, numbers >= 0, source.grid)[0]
            for structure, span in self.spans():
                if not structure.n_vertices:
                    positions[span] = numbers[tuple(structure.indices.T)]
        return positions

    def voxel_elements(self) -> np.ndarray:
        """On `grid`, each voxel's place in a whole map, or -1."""
        assert self.grid is not None
        numbers = np.full(self.grid.shape, -1, dtype=np.int32)
        for structure, span in self.spans():
            if not structure.n_vertices:
                numbers[tuple(structure.indices.T)] = np.arange(span.start, span.stop)
        return numbers

    @cached_property
    def _off_the_wall(self) -> Bools:
        kept = np.ones(self.shape, dtype=bool)
        for structure, span in self.spans():
            if structure.mesh is not None and structure.mesh.wall is not None:
                kept[span] = ~structure.mesh.wall[structure.indices]
        return kept

    def take_map(self, values: Floats, valid: Bools, source: Geometry) -> tuple[Floats, Bools]:
        """The medial wall is never valid."""
        positions = self.positions_in(source)
        inside = np.append(valid, False)[positions] & self._off_the_wall
        return np.where(inside, values[positions], 0), inside

    def take_mask(self, inside: Bools, source: Geometry) -> Bools:
        return np.append(inside, False)[self.positions_in(source)]

    def smooth(self, values: Floats, valid: Bools, fwhm: float) -> Floats:
        """Along each mesh, and within each subcortical structure."""
        smoothed = np.zeros(self.shape)
        for structure, span in self.spans():
            if structure.n_vertices:
                assert structure.mesh is not None
                whole = np.zeros((structure.n_vertices, 2))
                whole[structure.indices] = np.column_stack([values[span], valid[span]])
                total, weight = structure.mesh.blur(whole, fwhm)[structure.indices].T
                smoothed[span] = total / np.where(valid[span], weight, np.inf)
            else:
                box, places = self._box(structure)
                whole, inside = np.zeros(box.shape), np.zeros(box.shape, dtype=bool)
                whole[places], inside[places] = values[span], valid[span]
                smoothed[span] = box.smooth(whole, inside, fwhm)[places]
        return smoothed

    def _box(self, structure: Structure) -> tuple[Grid, tuple[Ints, ...]]:
        """A grid just large enough for a structure's voxels, and their places in it."""
        assert self.grid is not None
        places = structure.indices - structure.indices.min(axis=0)
        return Grid(tuple(places.max(axis=0) + 1), self.grid.affine), tuple(places.T)

    @cached_property
    def _extents(self) -> Floats:
        """A vertex's mm², and a voxel's mm³."""
        extents = np.ones(self.shape)
        for structure, span in self.spans():
            if structure.mesh is not None:
                extents[span] = structure.mesh.areas[structure.indices]
            elif self.grid and not structure.n_vertices:
                extents[span] = self.grid.volume(np.arange(1))
        return extents

    def neighbours(self, mask: Bools, connectivity: int) -> Neighbours:
        """Never across structures. Without a mesh, a vertex has none."""
        numbers, edges = np.where(mask, np.cumsum(mask) - 1, -1), [np.empty((0, 2), dtype=np.intp)]
        for structure, span in self.spans():
            if structure.mesh is not None:
                by_vertex = np.full(structure.n_vertices, -1)
                by_vertex[structure.indices] = numbers[span]
                edges.append(by_vertex[structure.mesh.edges])
            elif not structure.n_vertices:
                box, places = self._box(structure)
                by_voxel = np.full(box.shape, -1)
                by_voxel[places] = numbers[span]
                inside = by_voxel >= 0
                edges.append(by_voxel[inside][box.neighbours(inside, connectivity).edges()])
        pairs = np.concatenate(edges)
        pairs, solid = pairs[(pairs >= 0).all(axis=1)], self.vertices[mask] < 0
        beside_cortex = solid if solid.any() and not solid.all() else None
        return Neighbours.of_edges(len(solid), pairs, self._extents[mask], beside_cortex)

    def coordinates(self, mask: Bools) -> Floats:
        """NaN without a mesh."""
        mm = np.full((*self.shape, 3), np.nan)
        for structure, span in self.spans():
            if structure.mesh is not None:
                mm[span] = structure.mesh.points[structure.indices]
            elif self.grid and not structure.n_vertices:
                mm[span] = self.grid.to_mm(structure.indices)
        return mm[mask]

    @cached_property
    def owners(self) -> Ints:
        """Each element's place in `structures`."""
        return np.repeat(np.arange(len(self.structures)), list(map(len, self.structures)))

    @cached_property
    def vertices(self) -> Ints:
        """Each element's vertex, or -1 for a voxel."""
        return np.concatenate(
            [
                structure.indices if structure.n_vertices else np.full(len(structure), -1)
                for structure in self.structures
            ]
        )

    def unconnected(self, elements: Ints) -> Ints | None:
        if not self.lacks_mesh:
            return None
        return np.where(self.vertices[elements] < 0, -1, self.owners[elements])

    def volume(self, elements: Ints) -> float:
        return self.grid.volume(elements[self.vertices[elements] < 0]) if self.grid else 0.0

    def extent(self, elements: Ints) -> float:
        """An area. The elements are of one structure."""
        total = float(self._extents[elements].sum())
        return total**VOLUME_TO_AREA if self.vertices[elements[0]] < 0 else total

    def site(self, peak: int, elements: Ints) -> Site:
        structure = self.structures[self.owners[peak]]
        if not structure.n_vertices:
            return Site(self.volume(elements), structure.name)
        area = None if structure.mesh is None else self.extent(elements)
        return Site(None, structure.name, int(self.vertices[peak]), area)

    def images(self, values: np.ndarray, space: str, intent: str, df: Any = None) -> list[Any]:
        if self.extension == CIFTI:
            return [nib.Cifti2Image.from_bytes(self.contents(values, space, intent, df)[0])]
        return [
            overlay_image(structure, self.extension, part, intent, df)
            for structure, part in self._by_file(values)
        ]

    def contents(
        self, values: np.ndarray, space: str, intent: str, df: Any = None, name: str = ""
    ) -> list[bytes]:
        if self.extension == CIFTI:
            models = brain_models(self.structures, self.grid)
            return [cifti_bytes("BRAIN_MODELS", models, values, intent, df, name)]
        return [
            overlay_image(structure, self.extension, part, intent, df, name).to_bytes()
            for structure, part in self._by_file(values)
        ]

    def label_contents(self, values: Ints, name: str, labels: Mapping[int, str]) -> list[bytes]:
        if self.extension == CIFTI:
            return [dlabel_bytes(brain_models(self.structures, self.grid), values, name, labels)]
        if self.extension == GIFTI:
            return [gifti_label_bytes(*file, name, labels) for file in self._by_file(values)]
        return []

    def _by_file(self, values: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """The structure and the values of each overlay."""
        if self.merged:
            return [("CORTEX_RIGHT_AND_LEFT", values)]
        return [(cortex.name, values[span]) for cortex, span in self.spans()]
