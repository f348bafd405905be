"""The interface between arrays and space."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._words import plural, reworded

NIFTI, CIFTI, GIFTI = ".nii.gz", ".dscalar.nii", ".func.gii"
PARCELS = ".pscalar.nii"
# The formats in which Workbench takes labels, for those in which it takes scalars.
LABEL_FORMATS = {CIFTI: ".dlabel.nii", GIFTI: ".label.gii"}
# CONN keeps both hemispheres of fsaverage in a NIfTI file of this shape.
CONN, CONN_SHAPE = ".surf.nii", (42, 83, 94)


@dataclass(frozen=True)
class ImageFormat:
    """How a map is saved: as one file, or as one for each of `hemispheres`."""

    extension: str = NIFTI
    hemispheres: tuple[str, ...] = ()


@dataclass(frozen=True)
class Site:
    """A cluster's size and place, beyond its coordinates. What does not apply is None."""

    volume_mm3: float | None
    structure: str | None = None
    peak_vertex: int | None = None
    area_mm2: float | None = None


class Geometry(ABC):
    """Where each value of an image lies. A whole map is an array of `shape`."""

    shape: tuple[int, ...]

    @property
    def format(self) -> ImageFormat:
        return ImageFormat()

    @property
    def hemispheres(self) -> tuple[str, ...]:
        """Those that have a file each, as "L" and "R" in the order of `images`."""
        return self.format.hemispheres

    @property
    def noun(self) -> str:
        """What an element is called."""
        return "voxel"

    @property
    def nouns(self) -> str:
        return plural(self.noun)

    def reworded(self, text: str) -> str:
        """rtlib's own sentences about voxels, as they are true here. Never for users' text."""
        return reworded(text, self.noun)

    @property
    @abstractmethod
    def key(self) -> str:
        """Equal for geometries that store the same elements in the same order."""

    def unconnected(self, elements: Ints) -> Ints | None:
        """Where neighbours are unknown: a number for each element's surface, or else -1."""
        return None

    def extent(self, elements: Ints) -> float:
        """The size by which clusters are compared."""
        return len(elements)

    def site(self, peak: int, elements: Ints) -> Site:
        return Site(self.volume(elements))

    def contents(
        self, values: np.ndarray, space: str, intent: str, df: Any = None, name: str = ""
    ) -> list[bytes]:
        """The bytes of `images`. A viewer lists the map by its `name`, where the format has one."""
        return [image.to_bytes() for image in self.images(values, space, intent, df)]

    def label_contents(self, values: Ints, name: str, labels: Mapping[int, str]) -> list[bytes]:
        """A label image with its table inside, for the formats of `LABEL_FORMATS`."""
        return []

    @abstractmethod
    def matches(self, other: "Geometry") -> bool:
        """Whether `other` has the same elements, in whatever order it stores them."""

    @abstractmethod
    def take_map(self, values: Floats, valid: Bools, source: "Geometry") -> tuple[Floats, Bools]:
        """A map of `source`, zero where not `valid`, on this geometry."""

    @abstractmethod
    def take_mask(self, inside: Bools, source: "Geometry") -> Bools:
        """A mask of `source` on this geometry."""

    @abstractmethod
    def smooth(self, values: Floats, valid: Bools, fwhm: float) -> Floats:
        """A Gaussian average of valid elements alone, so the background cannot leak in."""

    @abstractmethod
    def neighbours(self, mask: Bools, connectivity: int) -> Neighbours:
        """Which of the mask's elements touch."""

    @abstractmethod
    def coordinates(self, mask: Bools) -> Floats:
        """The mask's elements in mm, a row each."""

    @abstractmethod
    def volume(self, elements: Ints) -> float:
        """The mm³ that these elements fill. They are indices into a flattened map."""

    @abstractmethod
    def images(self, values: np.ndarray, space: str, intent: str, df: Any = None) -> list[Any]:
        """A whole map, or a stack of them, as a nibabel image for each file that it takes."""


@dataclass(frozen=True, eq=False)
class Domain:
    """The analysed elements of a geometry. Statistics see a vector with a value for each."""

    geometry: Geometry
    mask: Bools
    space: str

    def __len__(self) -> int:
        return len(self.elements)

    @cached_property
    def elements(self) -> Ints:
        return np.flatnonzero(self.mask)

    @cached_property
    def coordinates(self) -> Floats:
        return self.geometry.coordinates(self.mask)

    @cached_property
    def _graphs(self) -> dict[int, Neighbours]:
        return {}

    def neighbours(self, connectivity: int) -> Neighbours:
        if connectivity not in self._graphs:
            self._graphs[connectivity] = self.geometry.neighbours(self.mask, connectivity)
        return self._graphs[connectivity]

    def volume(self, members: Ints) -> float:
        return self.geometry.volume(self.elements[members])

    def site(self, peak: int, members: Ints) -> Site:
        return self.geometry.site(int(self.elements[peak]), self.elements[members])

    def spread(self, values: np.ndarray, fill: int = 0) -> np.ndarray:
        """A vector as a whole map. Elements × k give a stack of k maps, along the last axis."""
        whole = np.full(self.mask.shape + values.shape[1:], fill, dtype=values.dtype)
        whole[self.mask] = values
        return whole

    def images(self, values: np.ndarray, intent: str, df: Any = None, fill: int = 0) -> list[Any]:
        return self.geometry.images(self.spread(values, fill), self.space, intent, df)

    def contents(
        self, values: np.ndarray, intent: str, df: Any = None, fill: int = 0
    ) -> list[bytes]:
        return self.geometry.contents(self.spread(values, fill), self.space, intent, df)
