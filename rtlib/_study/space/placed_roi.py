"""Where an ROI lies on the maps, and how much of it a mask leaves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtlib._geometry.domain import Domain
from rtlib._stats.result import Floats, Ints
from rtlib._words import count

# By this factor, the maps' voxels may make an ROI larger or smaller than it was drawn.
_MOST_DISTORTED = 2


@dataclass(frozen=True, eq=False)
class PlacedRoi:
    """An ROI on the maps' geometry. Elements are indices into a flattened map.

    elements : those whose centre lies in it
    size : how many voxels or vertices it has as it was drawn, beyond the images too
    touched, shares : the elements that hold any of it, and how much of it each holds
    mm3 : its volume as drawn, on a grid
    distortion : the volume that the maps' voxels give it, over what they hold of it
    """

    elements: Ints
    size: int
    touched: Ints
    shares: Floats
    mm3: float | None = None
    distortion: float = 1

    @property
    def is_thin(self) -> bool:
        return not 1 / _MOST_DISTORTED <= self.distortion <= _MOST_DISTORTED

    def members(self, domain: Domain) -> Ints:
        """What the mask leaves of it, as indices into the mask's elements."""
        return np.searchsorted(domain.elements, self.elements[domain.mask.flat[self.elements]])

    def coverage(self, domain: Domain) -> float:
        """The share of it that lies in the mask. What falls between the voxels does not count."""
        share = round(float(self.shares[domain.mask.flat[self.touched]].sum()), 9)
        return share * min(self.distortion, 1) if self.is_thin else share

    def coverage_text(self, domain: Domain) -> str:
        left, share, nouns = len(self.members(domain)), self.coverage(domain), domain.geometry.nouns
        per_cent = f"{math.floor(100 * share + 1e-6)}%"
        if self.mm3 is None or abs(share * self.size - left) < 0.01:
            text = f"{left:,} of its {self.size:,} {nouns} ({per_cent}) are tested"
            return text if self.mm3 is None else f"{text}, of {self.mm3:,.0f} mm³ as drawn"
        return f"{per_cent} of its {self.mm3:,.0f} mm³ is tested, in {count(left, 'voxel')}"


@dataclass(frozen=True, eq=False)
class SubjectRois:
    """Each subject's own ROI, as from a localiser, by the subject's ID. Some may lack one."""

    own: Mapping[str, PlacedRoi]

    def within(self, domain: Domain) -> dict[str, PlacedRoi]:
        """Those of which the mask leaves anything."""
        return {subject: roi for subject, roi in self.own.items() if len(roi.members(domain))}

    def members(self, domain: Domain) -> Ints:
        """Of any subject's."""
        return np.unique(np.concatenate([roi.members(domain) for roi in self.own.values()]))

    def coverage(self, domain: Domain) -> float:
        return float(np.mean([roi.coverage(domain) for roi in self.within(domain).values()]))

    def coverage_text(self, domain: Domain) -> str:
        sizes = [len(roi.members(domain)) for roi in self.within(domain).values()]
        return (
            f"{min(sizes):,} to {max(sizes):,} {domain.geometry.nouns} are tested in each of "
            f"{count(len(sizes), 'subject')}, on average {self.coverage(domain):.0%} of their own"
        )


StudyRoi = PlacedRoi | SubjectRois
