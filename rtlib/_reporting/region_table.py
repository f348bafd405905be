"""The significant regions, with left and right side by side."""

from dataclasses import dataclass

from rtlib._analysis.regions import RegionRow, Regions
from rtlib._reporting.region_names import split_side

_ON_THE_FIRST_SCREEN = 42


@dataclass(frozen=True)
class RegionPair:
    """`rows` are by side: "L", "R", or "" for a region that has none."""

    name: str
    sign: str
    rows: dict[str, RegionRow]

    @property
    def words(self) -> str:
        sides = [word for side, word in (("L", "left"), ("R", "right")) if side in self.rows]
        return f"{' and '.join(sides)} {self.name}".strip()


def paired_regions(regions: Regions) -> list[RegionPair]:
    """The positive ones and then the negative, each from the highest peak down."""
    pairs: dict[tuple[str, str, bool], RegionPair] = {}
    for row in sorted(regions.rows, key=lambda row: (row.sign != "positive", -abs(row.peak_z))):
        name, side = split_side(row.region, regions.atlas)
        pair = pairs.setdefault((name, row.sign, bool(side)), RegionPair(name, row.sign, {}))
        if pair.rows.setdefault(side, row) is not row:
            # A user's atlas may give two regions one name.
            pairs[row.region, str(len(pairs)), False] = RegionPair(name, row.sign, {side: row})
    return list(pairs.values())


def strongest_pairs(regions: Regions) -> list[RegionPair]:
    """As many as fit on the first screen."""
    pairs = paired_regions(regions)
    by_height = sorted(pairs, key=lambda pair: -max(abs(row.peak_z) for row in pair.rows.values()))
    return [pair for pair in pairs if pair in by_height[:_ON_THE_FIRST_SCREEN]]
