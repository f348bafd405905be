"""An atlas's regions, for the analysed elements of a map."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from rtlib._stats.result import Floats, Ints
from rtlib._study.space.label_checks import named_side
from rtlib._words import joined

_MAIN_REGIONS, _LEAST_SHARE = 3, 0.1

# Some voxels of an atlas or an ROI on its own grid: their places in mm, and the volume of one.
Drawing = tuple[Floats, float]


@dataclass(frozen=True, eq=False)
class Labels:
    """`codes` has each element's region, or 0 for none.

    names : of every region of the atlas, in the mask or not. No two are alike
    sides : "L" or "R" for a region that lies in one hemisphere, and "" for any other
    stored_names : as the label file has them, where two may be alike, and some not in the image
    choices : how the regions were made from the files, as sentences for a methods paragraph
    """

    name: str
    codes: Ints
    names: Mapping[int, str]
    sides: Mapping[int, str] = field(kw_only=True)
    stored_names: Mapping[int, str] = field(kw_only=True)
    choices: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def n_outside(self) -> int:
        """How many of its regions hold none of the elements."""
        return len(self.names) - len(np.setdiff1d(self.codes, 0))

    @property
    def cluster_names(self) -> Mapping[int, str]:
        return self.names

    def region_at(self, element: int) -> tuple[int, bool]:
        """Its region or else one close by, or 0, and whether the element lies in it."""
        return int(self.codes[element]), True

    def drawing(self, codes: Sequence[int]) -> Iterator[Drawing]:
        """These regions on the atlas's own grid, if it has one."""
        return iter(())

    def codes_at(self, mm: Floats) -> Ints:
        """Only an atlas on a grid has regions at any place."""
        return np.zeros(len(mm), np.intp)

    def label(self, element: int) -> str | None:
        code, inside = self.region_at(element)
        if not code:
            return None
        name = self.cluster_names[code]
        # There, the side is only that to which the atlas's grid happens to round.
        if self.is_on_midline(element):
            name = named_side(name)[1]
        return name if inside else f"near {name}"

    def is_on_midline(self, element: int) -> bool:
        return False

    def runs(self) -> dict[str, list[int]]:
        """Each region's elements, as the start and stop of each run of them."""
        edges = np.flatnonzero(np.diff(self.codes, prepend=0, append=0)).tolist()
        found: dict[str, list[int]] = {}
        for start, stop in pairwise(edges):
            if code := int(self.codes[start]):
                found.setdefault(self.names[code], []).extend((start, stop))
        return found

    def regions(self, members: Ints) -> str | None:
        """Those that hold most of these elements, with their shares."""
        codes, names = self.codes[members], self.cluster_names
        found, counts = np.unique(codes[codes != 0], return_counts=True)
        largest = np.argsort(-counts, kind="stable")[:_MAIN_REGIONS]
        shares = [(names[found[i]], counts[i] / len(codes)) for i in largest]
        kept = shares[:1] + [pair for pair in shares[1:] if pair[1] >= _LEAST_SHARE]
        return "; ".join(f"{name} ({share:.0%})" for name, share in kept) or None


@dataclass(frozen=True, eq=False)
class Family(Labels):
    """Several atlases as one. Each of `parts` comes with its codes' numbers in the family."""

    parts: tuple[tuple[Labels, Mapping[int, int]], ...]

    @classmethod
    def of(cls, atlases: Sequence[Labels]) -> "Family":
        """Where they overlap, the first wins."""
        uses = Counter(name for atlas in atlases for name in atlas.names.values())
        codes, parts = np.zeros_like(atlases[0].codes), []
        names: dict[int, str] = {}
        sides, stored = {}, {}
        for atlas in atlases:
            numbers = {code: number for number, code in enumerate(atlas.names, len(names) + 1)}
            for code, number in numbers.items():
                name = atlas.names[code]
                names[number] = name if uses[name] == 1 else f"{name} ({atlas.name})"
                sides[number], stored[number] = atlas.sides[code], atlas.stored_names[code]
            found, index = np.unique(atlas.codes, return_inverse=True)
            renumbered = np.array([numbers.get(code, 0) for code in found.tolist()])[index]
            codes = np.where(codes != 0, codes, renumbered)
            parts.append((atlas, numbers))
        title, names = joined([atlas.name for atlas in atlases]), distinct_names(names, sides)
        choices = (
            *(sentence for atlas in atlases for sentence in atlas.choices),
            "Where the atlases overlapped, the one named first was used.",
        )
        return cls(
            title, codes, names, tuple(parts), sides=sides, stored_names=stored, choices=choices
        )

    def region_at(self, element: int) -> tuple[int, bool]:
        if self.codes[element]:
            return int(self.codes[element]), True
        nearby = (numbers.get(atlas.region_at(element)[0], 0) for atlas, numbers in self.parts)
        return next(filter(None, nearby), 0), False

    def is_on_midline(self, element: int) -> bool:
        return any(atlas.is_on_midline(element) for atlas, _ in self.parts)

    def drawing(self, codes: Sequence[int]) -> Iterator[Drawing]:
        for place, (atlas, numbers) in enumerate(self.parts):
            for mm, voxel_mm3 in atlas.drawing([c for c in numbers if numbers[c] in codes]):
                taken = [earlier.codes_at(mm) != 0 for earlier, _ in self.parts[:place]]
                yield mm[~np.any([np.zeros(len(mm), bool), *taken], axis=0)], voxel_mm3


def distinct_names(names: Mapping[int, str], sides: Mapping[int, str]) -> dict[int, str]:
    """Regions of one name are told apart by their sides, or else by their numbers."""
    namesakes = defaultdict(list)
    for code, name in names.items():
        namesakes[name].append(code)
    distinct = dict(names)
    for name, codes in namesakes.items():
        sided = {"L": f"Left {name}", "R": f"Right {name}"}
        by_side = sorted(sides[code] for code in codes) == ["L", "R"]
        by_side = by_side and not namesakes.keys() & sided.values()
        for code in codes if len(codes) > 1 else ():
            distinct[code] = sided[sides[code]] if by_side else f"{name} ({code})"
    return distinct
