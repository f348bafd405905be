"""CIFTI's parcels, which have a value each, and neither a place nor neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import nibabel as nib
import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.domain import PARCELS, Geometry, Site
from rtlib._geometry.structure import Structure
from rtlib._geometry.surface import Surface
from rtlib._geometry.surface_images import cifti_bytes
from rtlib._stats.result import Ints


@dataclass(frozen=True, eq=False)
class Parcels(Surface):
    """A surface with no mesh, whose vertices are the parcels.

    members : for each parcel, a digest of its vertices and voxels
    xml : as the file describes them, for the results
    """

    names: tuple[str, ...] = ()
    members: tuple[str, ...] = ()
    xml: str = ""

    @classmethod
    def of(cls, names: Sequence[str], members: Sequence[str], xml: str) -> "Parcels":
        parcels = Structure("PARCELS", np.arange(len(names)), len(names))
        return cls((parcels,), PARCELS, names=tuple(names), members=tuple(members), xml=xml)

    def __str__(self) -> str:
        return f"{len(self.names):,} parcels"

    @property
    def noun(self) -> str:
        return "parcel"

    @cached_property
    def key(self) -> str:
        return " ".join(self.members)

    def matches(self, other: Geometry) -> bool:
        return isinstance(other, Parcels) and sorted(other.members) == sorted(self.members)

    def positions_in(self, source: Geometry) -> Ints:
        if not (isinstance(source, Parcels) and self.matches(source)):
            raise InputError(f"It has {source}, which are not the maps' {self}.")
        places = {members: place for place, members in enumerate(source.members)}
        return np.array([places[members] for members in self.members])

    def unconnected(self, elements: Ints) -> None:
        """Each parcel stands alone."""

    def site(self, peak: int, elements: Ints) -> Site:
        return Site(None)

    def images(self, values: np.ndarray, space: str, intent: str, df: Any = None) -> list[Any]:
        return [nib.Cifti2Image.from_bytes(self.contents(values, space, intent, df)[0])]

    def contents(
        self, values: np.ndarray, space: str, intent: str, df: Any = None, name: str = ""
    ) -> list[bytes]:
        return [cifti_bytes("PARCELS", self.xml, values, intent, df, name)]
