"""The atlas regions that hold an effect."""

from typing import TYPE_CHECKING

import numpy as np

from rtlib._analysis.clusters import Describer, highest_peak, peak_columns
from rtlib._results.record import Row
from rtlib._stats.result import SIGN_NAMES

if TYPE_CHECKING:
    from rtlib._stats.regions import RegionTest


def significant_regions(test: "RegionTest", describer: Describer) -> list[Row]:
    """The rows of `regions.tsv`, each with its region's number in the atlas as `code`."""
    z, domain, atlas, rows = describer.z, describer.domain, describer.atlas, []
    assert atlas is not None
    for code, sign, p in test.significant():
        members = np.flatnonzero(atlas.codes == code)
        signed = members[sign * z[members] > 0]
        peak = highest_peak(signed, z, domain)
        row = {"region": atlas.names[code], "code": code, "sign": SIGN_NAMES[sign], "p_fwe": p}
        row |= {"n_voxels": len(members), "min_active": describer.bound.count(signed)}
        rows.append(row | peak_columns(peak, z, domain) | describer.sizes.columns(peak, members))
    return sorted(rows, key=lambda row: (row["p_fwe"], -abs(row["peak_z"]), row["region"]))
