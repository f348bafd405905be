"""The atlas's regions: those that hold an effect, and every region's mean and verdict."""

from typing import TYPE_CHECKING

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import Describer, highest_peak, peak_columns
from rtlib._analysis.values import SubjectMeans
from rtlib._results.record import Row
from rtlib._stats.result import SIGN_NAMES
from rtlib._study.space.labels import Labels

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


def region_members(test: "RegionTest", atlas: Labels) -> list[np.ndarray]:
    """The elements of each tested region."""
    order = np.argsort(atlas.codes, kind="stable")
    starts, ends = (
        np.searchsorted(atlas.codes[order], test.labels, side) for side in ("left", "right")
    )
    return [order[start:end] for start, end in zip(starts, ends, strict=True)]


def all_regions(
    test: "RegionTest", atlas: Labels, means: SubjectMeans, smallest_effect: float | None
) -> list[Row]:
    """The rows of `atlas_regions.tsv`. With no `smallest_effect`, nothing is ruled out."""
    from rtlib._stats.effect_sizes import shown_smaller

    rows = means.estimates()
    ruled_out = np.zeros(len(rows), bool)
    if smallest_effect and (sized := [index for index, row in enumerate(rows) if "d" in row]):
        t, df, n = (
            np.array([rows[index][key] for index in sized]) for key in ("t", "df", "effective_n")
        )
        ruled_out[sized] = shown_smaller(t, df, n, smallest_effect)
    for index, (row, members) in enumerate(zip(rows, region_members(test, atlas), strict=True)):
        p = float(test.p_positive[index]), float(test.p_negative[index])
        verdict = "ruled_out" if ruled_out[index] else "undecided"
        row |= {"region": atlas.names[int(test.labels[index])], "n_voxels": len(members)}
        row |= {"p_positive": p[0], "p_negative": p[1]}
        row["verdict"] = "effect" if min(p) <= _defaults.ALPHA else verdict
    return rows
