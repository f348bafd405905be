"""Dice, false clusters, false regions and effect sizes, for effects planted in real noise.

python -m benchmarks.accuracy "study/sub-{subject}/con_0001.nii" [more patterns]
"""

import argparse
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.common import fresh_processes, print_table
from benchmarks.trials import (
    bias_and_error,
    cohort,
    cohort_regions,
    named_regions,
    rate,
    run_methods,
    share,
    signed_clusters,
    top_peaks,
    trial_parser,
)
from rtlib import ClusterThreshold, Design, Threshold, _defaults
from rtlib._methods import METHODS
from rtlib._methods.method import MethodInput
from rtlib._stats.discoveries import ari_bound
from rtlib._stats.effect_sizes import effect_sizes
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._stats.risk import dice

# The share of the mask that is active, and the effect in voxel standard deviations.
CASES = list(product((0.02, 0.08, 0.2), (0.7, 1.0)))
BLOB_SIGMA = 4
# Whole regions get this many times the effect, so that their neighbours border a strong one.
REGION_GAIN = 2
BEST = "best threshold"
COMPARED = [
    "rtCluster",
    "rtCalibrated",
    "permCluster",
    "permTfce",
    "fdr",
    "ggm",
    "rtFixed",
    "rtVarying",
]


class Score(NamedTuple):
    """A voxel is false unless it is planted and has the planted sign, a cluster if all are."""

    dice: float
    clusters: int = 0
    false_clusters: int = 0
    voxels: int = 0
    false_voxels: int = 0


class Run(NamedTuple):
    scores: dict[str, Score]
    # For each bound, whether it is above the truth for any set at all.
    exceeded: dict[str, bool]
    # How many regions each method names, and how many of them are false.
    regions: dict[str, tuple[int, int]]
    # At the highest peaks: the plain d's error, the corrected one's, and if the interval holds.
    sizes: Floats


def _null_cohort(
    data: Floats, options: argparse.Namespace, rng: np.random.Generator
) -> tuple[Floats, Design]:
    if options.drawn:
        data = data[rng.integers(len(data), size=options.subjects)] - data.mean(axis=0)
    n = len(data)
    if options.design == "mean":
        if not options.drawn:
            data = (data - data.mean(axis=0)) * rng.choice([-1, 1], (n, 1))
        return data, Design.one_sample(n)
    if options.design == "groups":
        return data, Design.two_sample(rng.permutation(n) < n // 2)
    return data, Design.slope(rng.normal(size=n))


def _score(result: Threshold, evidence: MethodInput, truth: Bools) -> Score:
    clusters = signed_clusters(result.selected, evidence)
    false = sum(sign < 0 or not truth[members].any() for members, sign in clusters)
    wrong = result.selected & ~(truth & (evidence.z > 0))
    voxels = int(result.selected.sum())
    return Score(dice(result.selected, truth), len(clusters), false, voxels, int(wrong.sum()))


def _sizes(evidence: MethodInput, slope: Floats, column: Floats) -> Floats:
    """`slope` is the true effect of one unit of `column`, in standard deviations of the noise."""
    assert evidence.model is not None
    fit, peaks = evidence.model.fit, top_peaks(evidence)
    assert fit.t is not None
    unit = np.ptp(column) if evidence.model.design.kind == "groups" else 1
    sizes = effect_sizes(fit.t, fit.df, np.square(column / unit).sum())
    true, signs = unit * slope[peaks], np.sign(fit.t[peaks])
    holds = (sizes.low[peaks] <= true) & (true <= sizes.high[peaks])
    return np.array(
        [signs * (sizes.d[peaks] - true), signs * (sizes.corrected[peaks] - true), holds]
    )


def _whole_regions(labels: Ints, active: float, rng: np.random.Generator) -> Bools:
    regions = np.unique(labels[labels != 0])
    return np.isin(labels, rng.choice(regions, round(active * len(regions)), replace=False))


def planted(pattern: str, options: argparse.Namespace, case: int, repeat: int) -> Run:
    taken = None if options.drawn else options.subjects
    (data, mask), labels = cohort(pattern, taken), cohort_regions(pattern, taken)
    active, effect = CASES[case]
    rng = np.random.default_rng([options.seed, case, repeat])
    if options.whole_regions:
        truth, effect = _whole_regions(labels, active, rng), REGION_GAIN * effect
    else:
        field = ndimage.gaussian_filter(rng.normal(size=mask.shape), BLOB_SIGMA)[mask]
        truth = field > np.quantile(field, 1 - active)
    noise, design = _null_cohort(data, options, rng)
    # Standardised, so that every design has the same expected t.
    column = design.tested
    if options.design != "mean":
        column = (column - column.mean()) / column.std()
    values = noise + np.outer(
        column, effect * data.std(axis=0, ddof=int(not options.drawn)) * truth
    )
    evidence, results = run_methods(values, mask, design, options, repeat)

    hits = np.cumsum(truth[np.argsort(-evidence.z)])
    scores = {BEST: Score((2 * hits / (np.arange(1, len(hits) + 1) + truth.sum())).max())}
    scores |= {name: _score(result, evidence, truth) for name, result in results.items()}
    bounds = [found.bound for found in results.values() if isinstance(found, ClusterThreshold)]
    bounds.append(ari_bound(evidence.z, _defaults.ALPHA, _defaults.TAIL))
    # Some set's bound is too high exactly when that of the inactive voxels is above 0.
    exceeded = {bound.method: bound.count(np.flatnonzero(~truth)) > 0 for bound in bounds}
    named = named_regions(results, evidence, labels, options.permutations, repeat)
    true = {(label, 1) for label in np.unique(labels[truth])}
    regions = {name: (len(found), len(found - true)) for name, found in named.items()}
    return Run(scores, exceeded, regions, _sizes(evidence, np.where(truth, effect, 0.0), column))


def flipped(pattern: str, options: argparse.Namespace, repeat: int) -> dict[str, bool]:
    """Methods that relabel are left out: they would score their level by construction."""
    data, mask = cohort(pattern, options.subjects)
    signs = np.random.default_rng([options.seed, len(CASES), repeat]).choice([-1, 1], len(data))
    others = [name for name in options.methods if not METHODS[name].relabels]
    chosen = argparse.Namespace(**vars(options) | {"methods": others})
    _, results = run_methods(
        data * signs[:, None], mask, Design.one_sample(len(data)), chosen, repeat
    )
    return {name: bool(result.selected.any()) for name, result in results.items()}


def _row(name: str, runs: list[list[Run]], nulls: list[dict[str, bool]]) -> list[str]:
    scores = np.array([[run.scores[name] for run in case] for case in runs])
    overlap = scores[..., 0]
    error = np.sqrt(overlap.var(axis=1, ddof=1).sum() / overlap.shape[1]) / len(CASES)
    row = [name, *(f"{mean:.2f}" for mean in overlap.mean(axis=1))]
    row.append(f"{overlap.mean():.2f} ± {error:.2f}")
    if name == BEST:
        return [*row, "", "", "", ""]
    _, clusters, false_clusters, voxels, false_voxels = scores.sum(axis=(0, 1))
    alarms = [run[name] for run in nulls if name in run]
    return [
        *row,
        share(false_clusters, clusters),
        rate(int((scores[..., 2] > 0).sum()), overlap.size),
        share(false_voxels, voxels),
        rate(sum(alarms), len(alarms)) if alarms else "",
    ]


def _print_regions_and_sizes(runs: list[Run]) -> None:
    rows = []
    for name in runs[0].regions:
        named, false = np.transpose([run.regions[name] for run in runs])
        tables = rate(int(np.count_nonzero(false)), len(runs))
        rows.append(
            [name, f"{(named - false).mean():.1f}", share(false.sum(), named.sum()), tables]
        )
    print_table("Regions", ["Named by", "True ones a run", "False ones", "Tables with one"], rows)
    plain, corrected, holds = np.hstack([run.sizes for run in runs])
    row = [bias_and_error(plain), bias_and_error(corrected), f"{holds.mean():.1%}"]
    print_table("Highest peaks", ["Plain d: bias, error", "Corrected", "Interval holds"], [row])


def main() -> None:
    parser = trial_parser(__doc__, COMPARED)
    parser.add_argument("--design", choices=("mean", "groups", "slope"), default="mean")
    parser.add_argument("--repeats", type=int, default=20, help="planted cohorts for each case")
    parser.add_argument("--flips", type=int, default=400, help="null cohorts, for a mean")
    parser.add_argument(
        "--drawn", action="store_true", help="draw the noise from the whole cohort, with no flips"
    )
    parser.add_argument("--whole-regions", action="store_true", help="plant in regions, not blobs")
    options = parser.parse_args()
    if options.repeats < 2:
        parser.error("--repeats must be 2 or more")

    header = ["Method", *(f"{active:.0%}, d {d}" for active, d in CASES), "Mean"]
    header += ["False clusters", "Tables with one", "False voxels", "False alarms"]
    flips = range(options.flips if options.design == "mean" else 0)
    with fresh_processes(options.jobs) as pool:
        for pattern in options.patterns:
            jobs = [
                [pool.submit(planted, pattern, options, case, i) for i in range(options.repeats)]
                for case in range(len(CASES))
            ]
            nulls = [
                job.result() for job in [pool.submit(flipped, pattern, options, i) for i in flips]
            ]
            runs = [[job.result() for job in case] for case in jobs]
            rows = [_row(name, runs, nulls) for name in [BEST, *options.methods]]
            print_table(f"{pattern}: {options.design}", header, rows)
            exceeded = [run.exceeded for case in runs for run in case]
            rows = [
                [name, rate(sum(run[name] for run in exceeded), len(exceeded))]
                for name in exceeded[0]
            ]
            print_table("Bounds on true discoveries", ["Bound", "Above the truth"], rows)
            _print_regions_and_sizes([run for case in runs for run in case])


if __name__ == "__main__":
    main()
