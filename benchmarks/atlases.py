"""Real atlases on a real cohort, and the time that 1,000 regions take beside AAL's 116.

python -m benchmarks.atlases "study/sub-{subject}/con_0001.nii" [ATLAS ...]
"""

import argparse
import os
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import rtlib
from benchmarks.common import cohort_study
from rtlib._analysis.maps import group_maps
from rtlib._config.regions import atlas_setting
from rtlib._geometry.domain import Domain
from rtlib._study.space.atlas import load_atlas

_REGIONS, _ROUNDS = 1000, 5


def write_parcels(domain: Domain, path: str) -> None:
    """Each voxel belongs to the nearest of some drawn at random."""
    mm = domain.coordinates
    seeds = mm[np.random.default_rng(0).choice(len(mm), _REGIONS, replace=False)]
    domain.images(KDTree(seeds).query(mm)[1] + 1, "label")[0].to_filename(path)
    names = "".join(f"{number} Parcel_{number}\n" for number in range(1, _REGIONS + 1))
    Path(f"{path}.txt").write_text(names)


def seconds(pattern: str, atlas: Any, folder: str) -> float:
    """Processor time for the default analysis with its files and report."""
    start = time.process_time()
    rtlib.analyse(pattern, atlas=atlas).save(folder)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort")
    parser.add_argument("atlases", nargs="*", help="list these, and time nothing")
    options = parser.parse_args()
    domain = group_maps(cohort_study(options.cohort)).domain
    for path in options.atlases:
        labels, doubts = load_atlas(atlas_setting(path), domain)
        found = f"{len(np.setdiff1d(labels.codes, 0))} of {len(labels.names)}" if labels else "no"
        print(f"{os.path.basename(path)}: {found} regions in the mask.", *doubts)
    if options.atlases:
        return
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as folder:
        write_parcels(domain, parcels := f"{folder}/parcels.nii")
        times = [
            [seconds(options.cohort, atlas, f"{folder}/results") for atlas in ("auto", parcels)]
            for _ in range(_ROUNDS)
        ]
    aal, many = np.min(times, axis=0)
    print(f"AAL: {aal:.2f} s. {_REGIONS:,} regions: {many:.2f} s. Ratio: {many / aal:.2f}.")


if __name__ == "__main__":
    main()
