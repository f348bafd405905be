"""An atlas's regions, for the analysed elements of a map."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtlib._files.tables import read_table
from rtlib._stats.result import Ints

_MAIN_REGIONS, _LEAST_SHARE = 3, 0.1


@dataclass(frozen=True, eq=False)
class Labels:
    """`codes` has each element's region, or 0 for none. `names` has no name for 0."""

    name: str
    codes: Ints
    names: Mapping[int, str]

    def label(self, element: int) -> str | None:
        return self.names.get(int(self.codes[element]))

    def regions(self, members: Ints) -> str | None:
        """Those that hold most of these elements, with their shares."""
        codes = self.codes[members]
        found, counts = np.unique(codes[codes != 0], return_counts=True)
        largest = np.argsort(-counts, kind="stable")[:_MAIN_REGIONS]
        shares = [(self.names[found[i]], counts[i] / len(codes)) for i in largest]
        kept = shares[:1] + [pair for pair in shares[1:] if pair[1] >= _LEAST_SHARE]
        return "; ".join(f"{name} ({share:.0%})" for name, share in kept) or None


def region_names(path: str) -> dict[int, str]:
    table = read_table(path, ("index", "id", "value"))
    column = table.column("name", "label", "region")
    names = {int(table.number(row, table.key)): table.text(row, column) for row in table.rows}
    return {code: name for code, name in names.items() if code != 0}
