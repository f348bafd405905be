"""How often a conjunction names a region or an ROI, where each has only one of two effects.

python -m benchmarks.conjunction
"""

import argparse

import numpy as np

from benchmarks.common import print_table
from benchmarks.null_cohorts import GRID, smooth_noise
from rtlib import _defaults, group_fit, region_test
from rtlib._analysis.conjunction import largest_p, shared_among_parts
from rtlib._analysis.rois import holm
from rtlib._stats.levels import p_values

CUBES = np.ravel_multi_index(tuple(np.indices(GRID) // 4), (3, 3, 3)).ravel()
RULES = ("Regions, largest p", "Regions, as reported", "ROIs, as reported")


def false_alarms(rng: np.random.Generator, n_first: int, permutations: int) -> list[bool]:
    """By each of `RULES`, one-sided. `n_first` cubes have one effect, and the rest the other."""
    of_regions, of_means = [], []
    for seed, has_effect in enumerate((n_first > CUBES, n_first <= CUBES)):
        data = smooth_noise(rng, 20) + 2 * has_effect
        test = region_test(data, CUBES + 1, seed, tail="positive", permutations=permutations)
        of_regions.append(np.column_stack([test.p_positive, test.p_negative]))
        means = np.column_stack([data[:, cube == CUBES].mean(axis=1) for cube in range(27)])
        of_means.append(np.column_stack([p_values(group_fit(means).z, "positive"), np.ones(27)]))
    regions, rois = (largest_p(np.array(p), "positive")[1] for p in (of_regions, of_means))
    each = regions, shared_among_parts(regions, 2), holm(rois)
    return [bool(p.min() <= _defaults.ALPHA) for p in each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=1000)
    options, rows = parser.parse_args(), []
    for n_first in (13, 27):
        rng = np.random.default_rng(n_first)
        shares = np.mean([false_alarms(rng, n_first, 200) for _ in range(options.cohorts)], axis=0)
        rows.append([f"{n_first} and {27 - n_first}", *(f"{100 * one:.1f}" for one in shares)])
    title = f"False alarms in {options.cohorts} cohorts, in %"
    print_table(title, ["Regions with each effect", *RULES], rows)


if __name__ == "__main__":
    main()
