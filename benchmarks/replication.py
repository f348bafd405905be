"""How well what a method finds in a few subjects holds in the rest of their cohort.

python -m benchmarks.replication "study/sub-{subject}/con_0001.nii" [more patterns]
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import special

from benchmarks.common import fresh_processes, print_table
from benchmarks.trials import (
    REGION_TEST,
    bias_and_error,
    cohort,
    cohort_regions,
    named_regions,
    run_methods,
    share,
    signed_clusters,
    top_peaks,
    trial_parser,
)
from rtlib import Design, InputError, _defaults, group_fit
from rtlib._methods.method import MethodInput
from rtlib._stats.effect_sizes import Posterior
from rtlib._stats.regions import REGION_P
from rtlib._stats.result import Bools, Floats

JUDGE_Z = 1.96
_FEWEST_JUDGES = 5
COMPARED = ["rtCluster", "rtCalibrated", "fdr", "permVoxel", "permCluster", "permTfce"]
COMPARED += ["rftVoxel", "rftCluster"]


class Score(NamedTuple):
    dice: float
    clusters: int
    failed_clusters: int
    voxels: int
    sign_errors: int


class Peaks(NamedTuple):
    """A value for each of the highest peaks. Errors are from Hedges' g in the others."""

    plain_error: Floats
    corrected_error: Floats
    predicted: Floats
    replicated: Floats
    # By `n_replicate` of the others. NaN where there are not so many.
    found_again: Floats


class Draw(NamedTuple):
    scores: dict[str, Score]
    # Whether each region that is named replicates.
    regions: dict[str, list[bool]]
    peaks: Peaks


def replicates(values: Floats) -> bool:
    """Whether the subjects' values pass a one-sided t test."""
    critical = -special.stdtrit(len(values) - 1, _defaults.ALPHA)
    return bool(values.mean() > critical * values.std(ddof=1) / np.sqrt(len(values)))


def judge(selected: Bools, evidence: MethodInput, others: Floats, their_z: Floats) -> Score:
    """Dice is with the others' |z| > 1.96, where signs agree. A cluster is judged by its means."""
    agreement = (np.sign(evidence.z) * their_z)[selected]
    sizes = len(agreement) + int((np.abs(their_z) > JUDGE_Z).sum())
    overlap = 2 * int((agreement > JUDGE_Z).sum()) / max(sizes, 1)
    clusters = signed_clusters(selected, evidence)
    failed = sum(not replicates(sign * others[:, part].mean(axis=1)) for part, sign in clusters)
    return Score(overlap, len(clusters), failed, len(agreement), int((agreement < 0).sum()))


def judge_region(region: Bools, sign: int, z: Floats, others: Floats) -> bool:
    """By the means over its voxels that pass the region test's level, or else its highest."""
    heights = np.where(region, sign * z, -np.inf)
    voxels = heights >= min(-special.ndtri(REGION_P / 2), heights.max())
    return replicates(sign * others[:, voxels].mean(axis=1))


def judge_peaks(evidence: MethodInput, drawn: Floats, others: Floats) -> Peaks:
    t, peaks = group_fit(drawn).t, top_peaks(evidence)
    assert t is not None
    n, judges, signs = len(drawn), len(others), np.sign(t[peaks])
    posterior = Posterior(t, np.full(len(t), n - 1.0), np.full(len(t), float(n)))
    sizes, theirs = posterior.sizes(), (signs * others[:, peaks]).T
    g = theirs.mean(axis=1) / theirs.std(axis=1, ddof=1) * (1 - 3 / (4 * judges - 5))
    needed = zip(theirs, posterior.replication_size(1, 1)[peaks], strict=True)
    return Peaks(
        signs * sizes.d[peaks] - g,
        signs * sizes.corrected[peaks] - g,
        posterior.power(np.array([judges]), np.array([judges - 1]))[peaks, 0],
        np.array([replicates(values) for values in theirs]),
        np.array(
            [replicates(row[:size]) if 0 < size <= judges else np.nan for row, size in needed]
        ),
    )


def draw(pattern: str, options: argparse.Namespace, repeat: int) -> Draw:
    data, mask = cohort(pattern)
    if len(data) < options.subjects + _FEWEST_JUDGES:
        raise InputError(
            f"{pattern} has {len(data)} subjects. Drawing {options.subjects} must leave "
            f"{_FEWEST_JUDGES} or more to judge them: lower --subjects."
        )
    order = np.random.default_rng([options.seed, repeat]).permutation(len(data))
    drawn, others = np.split(data[order], [options.subjects])
    evidence, results = run_methods(drawn, mask, Design.one_sample(len(drawn)), options, repeat)
    their_z, labels = group_fit(others).z, cohort_regions(pattern)
    named = named_regions(results, evidence, labels, options.permutations, repeat)
    return Draw(
        {name: judge(found.selected, evidence, others, their_z) for name, found in results.items()},
        {
            name: [judge_region(labels == label, sign, evidence.z, others) for label, sign in found]
            for name, found in named.items()
        },
        judge_peaks(evidence, drawn, others),
    )


def _row(name: str, draws: list[Draw]) -> list[str]:
    regions = [passed for one in draws for passed in one.regions[name]]
    of_regions = [f"{len(regions) / len(draws):.1f}", share(regions.count(False), len(regions))]
    if name == REGION_TEST:
        return [name, "", "", "", "", *of_regions]
    scores = np.array([one.scores[name] for one in draws])
    overlap = scores[:, 0]
    _, clusters, failed, voxels, sign_errors = scores.sum(axis=0)
    return [
        name,
        f"{overlap.mean():.3f} ± {overlap.std(ddof=1) / np.sqrt(len(draws)):.3f}",
        f"{failed:,.0f} of {clusters:,.0f}" + (f" ({failed / clusters:.0%})" if clusters else ""),
        share(sign_errors, voxels),
        share((scores[:, 3] == 0).sum(), len(draws)),
        *of_regions,
    ]


def _print(title: str, methods: list[str], draws: list[Draw]) -> None:
    header = ["Method", "Dice", "Clusters that fail", "Sign errors", "Empty results"]
    header += ["Regions a draw", "Regions that fail"]
    print_table(title, header, [_row(name, draws) for name in [*methods, REGION_TEST]])
    peaks = Peaks(*np.hstack([one.peaks for one in draws]))
    judged = peaks.found_again[np.isfinite(peaks.found_again)]
    header = ["Plain d: bias, error", "Corrected", "Predicted to replicate", "Replicated"]
    row = [bias_and_error(peaks.plain_error), bias_and_error(peaks.corrected_error)]
    row += [f"{peaks.predicted.mean():.0%}", f"{peaks.replicated.mean():.0%}"]
    row.append(f"{share(judged.sum(), len(judged))} of {len(judged)}")
    print_table(f"{title}: highest peaks", [*header, "Found again by n_replicate"], [row])


def main() -> None:
    parser = trial_parser(__doc__, COMPARED)
    parser.add_argument("--draws", type=int, default=20, help="from each cohort")
    options = parser.parse_args()
    if options.draws < 2:
        parser.error("--draws must be 2 or more")

    everything = []
    with fresh_processes(options.jobs) as pool:
        for pattern in options.patterns:
            jobs = [pool.submit(draw, pattern, options, i) for i in range(options.draws)]
            try:
                draws = [job.result() for job in jobs]
            except InputError as error:
                parser.exit(1, f"{error}\n")
            _print(pattern, options.methods, draws)
            everything += draws
    if len(options.patterns) > 1:
        _print("All cohorts", options.methods, everything)


if __name__ == "__main__":
    main()
