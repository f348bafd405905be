"""The speed of each group model, and mixed effects against FLAME1 and PyMARE.

python -m benchmarks.models speed | flame FOLDER
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import in_fresh_process, isolated, print_table, seconds
from rtlib import Design, group_fit, t_to_z
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.permutation import permutation_test
from rtlib._stats.result import Threshold
from rtlib._stats.rt.calibrated import calibrated_test
from rtlib._stats.rt.cluster import cluster_test

TESTS: dict[str, Callable[..., Threshold]] = {
    "permVoxel": partial(permutation_test, statistic="voxel", alpha=0.05),
    "rtCalibrated": calibrated_test,
    "rtCluster": cluster_test,
}
BRAIN = (57, 80, 50)


def _processor_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _flame_rows(folder: Path) -> list[list[str]]:
    from nibabel import nifti1
    from pymare.estimators import VarianceBasedLikelihoodEstimator

    names = ("cope", "varcope", "flame1_zstat")
    cope, varcope, z = (nifti1.load(folder / f"{name}.nii.gz").get_fdata() for name in names)
    data, variances = (np.ascontiguousarray(one[z != 0].T) for one in (cope, varcope))
    model = GroupModel(data, Design.one_sample(len(data)), variances)
    error = np.abs(model.fit.z - z[z != 0])
    engine = model.engine(1, 0)
    gap = np.abs(t_to_z(engine.observed(), engine.df) - model.fit.z)
    peer, ones = VarianceBasedLikelihoodEstimator(method="reml"), np.ones((len(data), 1))
    works = (lambda: group_fit(data, variances=variances), lambda: peer.fit(data, variances, ones))
    ours, theirs = np.min([[_processor_time(work) for work in works] for _ in range(3)], axis=0)
    return [
        ["Voxels", f"{data.shape[1]:,}"],
        ["z against FLAME1: 99.9%, largest", f"{np.quantile(error, 0.999):.4f}, {error.max():.4f}"],
        [
            "Relabelled statistic against z: 99%, largest",
            f"{np.quantile(gap, 0.99):.2f}, {gap.max():.2f}",
        ],
        ["Fit", seconds(ours)],
        ["PyMARE's REML", f"{seconds(theirs)}, {theirs / ours:.1f} times as long"],
    ]


def _brain_model(name: str, n: int) -> GroupModel:
    rng, labels = np.random.default_rng(0), np.arange(n) % 3
    group, (age, sex) = (labels == 0) - 0.5, np.random.default_rng(1).normal(size=(2, n))
    design = {
        "Mean": Design.one_sample(n),
        "Welch": Design.two_sample(labels == 0, equal_var=False),
        "F": Design.groups(labels),
        "Welch F": Design.groups(labels, equal_var=False),
        "Group × slope": Design.linear(group * age, np.column_stack([group, age, sex])),
        "3 conditions": Design.repeated(n, 3),
    }[name.removesuffix(", mixed")]
    shape = (n, *([3] if design.kind == "repeated" else []), int(np.prod(BRAIN)))
    data, variances = rng.standard_normal(shape, np.float32), None
    if name.endswith("mixed"):
        variances = rng.standard_exponential(shape, np.float32)
        variances += 0.1
    return GroupModel(data, design, variances)


def _brain_cost(name: str, n: int, permutations: int) -> tuple[float, list[float]]:
    """The time of the fit, and of each permutation method after it."""
    model, neighbours = _brain_model(name, n), Neighbours.of_mask(np.ones(BRAIN, bool), 18)
    fitting = _processor_time(lambda: model.fit.z)
    times = [
        _processor_time(
            partial(
                test, model, neighbours, tail="both", permutations=permutations, seed=0, threads=1
            )
        )
        for test in TESTS.values()
    ]
    return fitting, times


def speed(options: argparse.Namespace) -> None:
    names = ["Mean", "Welch", "F", "Welch F", "Group × slope", "3 conditions"]
    names += ["Mean, mixed", "Welch, mixed"]
    header = ["Model", "Fit", *TESTS, "Peak memory"]
    rows = []
    for name in (name for name in names if options.only in name):
        cost = isolated(_brain_cost, name, options.subjects, options.permutations)
        rows.append([name, *map(seconds, [cost.seconds, *cost.value]), f"{cost.megabytes:,.0f} MB"])
    title = f"{options.subjects} subjects, {options.permutations} relabellings, processor time"
    print_table(title, header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "flame"])
    parser.add_argument("folder", nargs="?", type=Path, help="with cope, varcope and flame1_zstat")
    parser.add_argument("--permutations", type=int, default=100)
    parser.add_argument("--subjects", type=int, default=26, help="for speed")
    parser.add_argument("--only", default="", help="only cases whose name holds this")
    options = parser.parse_args()
    if options.part == "speed":
        speed(options)
    elif options.folder is None:
        parser.error("flame needs a folder")
    else:
        print_table("Mixed effects", ["", ""], in_fresh_process(_flame_rows, options.folder))


if __name__ == "__main__":
    main()
