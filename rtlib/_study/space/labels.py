"""An atlas's regions, for the analysed elements of a map."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rtlib._errors import InputError, listing
from rtlib._io.formats import user_path
from rtlib._io.map_file import MapFile
from rtlib._io.tables import read_table
from rtlib._stats.result import Ints

_MAIN_REGIONS, _LEAST_SHARE = 3, 0.1


@dataclass(frozen=True, eq=False)
class Labels:
    """`codes` has each element's region, or 0 for none. `names` has no name for 0.

    stored_names : as the atlas has them, where `names` had to add a side. Clusters are given these
    """

    name: str
    codes: Ints
    names: Mapping[int, str]
    stored_names: Mapping[int, str] | None = field(default=None, kw_only=True)

    def label(self, element: int) -> str | None:
        return (self.stored_names or self.names).get(int(self.codes[element]))

    def regions(self, members: Ints) -> str | None:
        """Those that hold most of these elements, with their shares."""
        codes, names = self.codes[members], self.stored_names or self.names
        found, counts = np.unique(codes[codes != 0], return_counts=True)
        largest = np.argsort(-counts, kind="stable")[:_MAIN_REGIONS]
        shares = [(names[found[i]], counts[i] / len(codes)) for i in largest]
        kept = shares[:1] + [pair for pair in shares[1:] if pair[1] >= _LEAST_SHARE]
        return "; ".join(f"{name} ({share:.0%})" for name, share in kept) or None


def region_names(path: str) -> dict[int, str]:
    table = read_table(path, ("index", "id", "value"))
    column = table.column("name", "label", "region")
    names = {int(table.number(row, table.key)): table.text(row, column) for row in table.rows}
    return {code: name for code, name in names.items() if code != 0}


def read_regions(image: MapFile, index: int, table: str | None) -> tuple[Ints, dict[int, str]]:
    """A user's atlas as codes, and their names from `table` or else from the file."""
    values = np.nan_to_num(image.read(index), posinf=0, neginf=0)
    if np.abs(values - values.round()).max() > 1e-3:
        raise InputError(f"{image.path} holds fractions. An atlas must number its regions.")
    codes = values.round().astype(np.intp)
    names = region_names(user_path(table)) if table else image.region_names(index)
    # Some label files mark the medial wall with -1.
    if codes.ndim == 1 and -1 not in names:
        codes[codes == -1] = 0
    if unnamed := sorted(set(np.unique(codes).tolist()) - {0, *names}):
        raise InputError(
            f"{table or image.path} has no name for region {listing(unnamed)} of {image.path}. "
            "Name each under `labels`."
        )
    return codes, names
