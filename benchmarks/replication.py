"""How well what a method finds in a few subjects holds in the rest of their cohort.

python -m benchmarks.replication "study/sub-{subject}/con_0001.nii" [more patterns]
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import special

from benchmarks.common import fresh_processes, print_table
from benchmarks.trials import cohort, run_methods, share, signed_clusters, trial_parser
from rtlib import Design, InputError, _defaults, group_fit
from rtlib._methods.base import Evidence
from rtlib._stats.result import Bools, Floats

JUDGE_Z = 1.96
_FEWEST_JUDGES = 5


class Score(NamedTuple):
    dice: float
    clusters: int
    failed_clusters: int
    voxels: int
    sign_errors: int


def judge(selected: Bools, evidence: Evidence, others: Floats, their_z: Floats) -> Score:
    """Dice is with the others' |z| > 1.96, where signs agree. A cluster replicates if their means
    over it pass a one-sided t test in its direction.
    """
    agreement = (np.sign(evidence.z) * their_z)[selected]
    sizes = len(agreement) + int((np.abs(their_z) > JUDGE_Z).sum())
    overlap = 2 * int((agreement > JUDGE_Z).sum()) / max(sizes, 1)
    critical = -special.stdtrit(len(others) - 1, _defaults.ALPHA)
    clusters = signed_clusters(selected, evidence)
    means = [sign * others[:, members].mean(axis=1) for members, sign in clusters]
    failed = sum(mean.mean() <= critical * mean.std(ddof=1) / np.sqrt(len(mean)) for mean in means)
    return Score(overlap, len(clusters), int(failed), len(agreement), int((agreement < 0).sum()))


def draw(pattern: str, options: argparse.Namespace, repeat: int) -> dict[str, Score]:
    data, mask = cohort(pattern)
    if len(data) < options.subjects + _FEWEST_JUDGES:
        raise InputError(
            f"{pattern} has {len(data)} subjects. Drawing {options.subjects} must leave "
            f"{_FEWEST_JUDGES} or more to judge them: lower --subjects."
        )
    order = np.random.default_rng([options.seed, repeat]).permutation(len(data))
    drawn, others = np.split(data[order], [options.subjects])
    evidence, results = run_methods(drawn, mask, Design.one_sample(len(drawn)), options, repeat)
    their_z = group_fit(others).z
    return {
        name: judge(result.selected, evidence, others, their_z) for name, result in results.items()
    }


def _row(name: str, draws: list[dict[str, Score]]) -> list[str]:
    scores = np.array([by_method[name] for by_method in draws])
    overlap = scores[:, 0]
    _, clusters, failed, voxels, sign_errors = scores.sum(axis=0)
    return [
        name,
        f"{overlap.mean():.3f} ± {overlap.std(ddof=1) / np.sqrt(len(draws)):.3f}",
        f"{failed:,.0f} of {clusters:,.0f}" + (f" ({failed / clusters:.0%})" if clusters else ""),
        share(sign_errors, voxels),
        share((scores[:, 3] == 0).sum(), len(draws)),
    ]


def main() -> None:
    parser = trial_parser(__doc__, ["rtCluster", "rtCalibrated", "fdr", "permCluster", "permTfce"])
    parser.add_argument("--draws", type=int, default=20, help="from each cohort")
    options = parser.parse_args()
    if options.draws < 2:
        parser.error("--draws must be 2 or more")

    header = ["Method", "Dice", "Clusters that fail", "Sign errors", "Empty results"]
    everything = []
    with fresh_processes(options.jobs) as pool:
        for pattern in options.patterns:
            jobs = [pool.submit(draw, pattern, options, i) for i in range(options.draws)]
            try:
                draws = [job.result() for job in jobs]
            except InputError as error:
                parser.exit(1, f"{error}\n")
            print_table(pattern, header, [_row(name, draws) for name in options.methods])
            everything += draws
    if len(options.patterns) > 1:
        print_table("All cohorts", header, [_row(name, everything) for name in options.methods])


if __name__ == "__main__":
    main()
