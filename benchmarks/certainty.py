"""Check what a result says of its own certainty: its verdicts, and its borderline p values.

python -m benchmarks.certainty NOISE [--borderline MAPS SUBJECTS]
"""

import argparse
import warnings
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from scipy import ndimage

import rtlib
from benchmarks.common import print_table
from benchmarks.trials import cohort, cohort_regions
from rtlib import Design, _defaults
from rtlib._results.claims import Claim
from rtlib._stats.effect_sizes import exact_interval, shown_smaller
from rtlib._stats.result import Bools, Floats

DESIGNS = ("mean", "groups", "slope")
_LIMIT = _defaults.SMALLEST_EFFECT
_AFFINE = np.diag([4.0, 4, 4, 1])
_PLAIN: dict[str, Any] = {"space": "other", "background": "none"}


def region_means(pattern: str) -> Floats:
    """Subjects × regions, as noise with a mean of 0 and an SD of 1."""
    data, labels = cohort(pattern)[0], cohort_regions(pattern)
    means = np.column_stack(
        [data[:, labels == one].mean(axis=1) for one in np.setdiff1d(labels, 0)]
    )
    return (means - means.mean(axis=0)) / means.std(axis=0)


def verdicts(noise: Floats, kind: str, n: int, rng: np.random.Generator) -> tuple[float, int, int]:
    """The share of intervals that cover, how many regions are ruled out, and how many wrongly.

    Half the regions have no effect, and half exactly the smallest effect of interest.
    """
    true = _LIMIT * rng.permutation(np.arange(noise.shape[1]) % 2)
    x: Floats = np.ones(n)
    design = Design.one_sample(n)
    if kind == "groups":
        x = (np.arange(n) % 2).astype(np.float64)
        design = Design.two_sample(x)
    elif kind == "slope":
        x = rng.normal(size=n)
        design = Design.slope(x := x / x.std(ddof=1))
    fit = rtlib.group_fit(noise[rng.integers(len(noise), size=n)] + np.outer(x, true), design)
    assert fit.t is not None
    df, size = (np.full(len(true), value) for value in (fit.df, fit.precision))
    low, high = exact_interval(fit.t, df, size)
    ruled_out = shown_smaller(fit.t, df, size, _LIMIT)
    return (
        float(np.mean((low <= true) & (true <= high))),
        ruled_out.sum(),
        (ruled_out & (true > 0)).sum(),
    )


def _smooth(rng: np.random.Generator, n: int, shape: tuple[int, ...]) -> Floats:
    noise = ndimage.gaussian_filter(rng.normal(size=(n, *shape)), (0, 1, 1, 1), mode="wrap")
    return noise / noise.std()


def _images(volumes: np.ndarray) -> list[nib.Nifti1Image]:
    return [nib.Nifti1Image(volume.astype(np.float32), _AFFINE) for volume in volumes]


def uneven_coverage(seed: int, permutations: int = 100) -> tuple[bool, bool, bool]:
    """Whether an ROI, its region's mean and any region seem to differ between equal groups.

    A fifth of one group lacks the part where everyone responds most.
    """
    centre = np.zeros((8, 8, 8), bool)
    centre[1:3, 1:7, 1:7] = True
    volumes = _smooth(np.random.default_rng(seed), 30, centre.shape) + 6 * centre
    volumes[:3, centre] = np.nan
    (atlas,) = _images(np.broadcast_to(1 + (np.arange(8) > 3)[:, None, None], (1, 8, 8, 8)))
    analysis = rtlib.analyse(
        dict(enumerate(_images(volumes), 1)),
        participants=pd.DataFrame({"id": range(1, 31), "group": list("a" * 15 + "b" * 15)}),
        design={"groups": {"column": "group", "compare": ["a", "b"]}},
        atlas={"image": atlas, "labels": ["Near", "Far"]},
        rois={"near": {"labels": ["Near"]}},
        methods=["rtCluster"],
        calibrated={"permutations": permutations},
        min_coverage=0.8,
        **_PLAIN,
    )
    near = analysis.atlas_regions.iloc[0]
    found = (analysis.atlas_regions.verdict == "effect").any()
    return analysis.rois.p[0] <= _defaults.ALPHA, near.d_low > 0 or near.d_high < 0, found


def borderline_marks(p: Floats, relabellings: int) -> tuple[Bools, Bools]:
    """From seeds × findings: the marks of those that come and go, and of every p under 0.01."""
    claim = Claim(standing="valid", source="", about="", relabellings=relabellings)
    marked, found = np.vectorize(claim.is_borderline)(p), p <= claim.level
    return marked[:, found.any(axis=0) & ~found.all(axis=0)], marked[p < 0.01]


def _print_verdicts(pattern: str) -> None:
    noise, rng, rows = region_means(pattern), np.random.default_rng(0), []
    for kind, n in zip(DESIGNS, (40, 160, 40), strict=True):
        covered, ruled_out, wrong = np.transpose(
            [verdicts(noise, kind, n, rng) for _ in range(400)]
        )
        shares = f"{covered.mean():.1%}", f"{wrong.sum() / ruled_out.sum():.1%}"
        rows.append([kind, n, shares[0], f"{ruled_out.mean():.0f}", shares[1]])
    print_table("Verdicts", ["Design", "n", "Intervals that cover", "Ruled out", "Wrongly"], rows)
    rates = np.mean([uneven_coverage(seed) for seed in range(400)], axis=0)
    header = ["ROI", "A region's mean", "Any region"]
    print_table("False alarms with uneven coverage", header, [[f"{rate:.1%}" for rate in rates]])


def _print_borderline(pattern: str, subjects: str) -> None:
    data, mask = cohort(pattern)
    data, labels, rows = data[: int(subjects)], cohort_regions(pattern), []
    tests = [rtlib.region_test(data, labels, seed) for seed in range(20)]
    each = {
        "Regions": np.array([[*one.p_positive, *one.p_negative] for one in tests]),
        # The voxels of one cluster share their p values.
        "Clusters": np.unique(
            [rtlib.cluster_threshold(data, mask, seed).cluster_p for seed in range(20)], axis=1
        ),
    }
    for name, p in each.items():
        fickle, strong = borderline_marks(p, _defaults.GATE_PERMUTATIONS)
        marked = (
            f"{fickle.mean():.0%}, least {fickle.mean(axis=0).min():.0%}" if fickle.size else ""
        )
        rows.append([name, fickle.shape[1], marked, f"{strong.sum()} of {strong.size}"])
    header = ["Findings", "That come and go", "Runs that mark them", "Marked with p < 0.01"]
    print_table(f"Borderline: {subjects} of {pattern}", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("noise", nargs="?", help="a real cohort in MNI space, for the verdicts")
    parser.add_argument("--borderline", nargs=2, action="append", default=[])
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if options.noise:
        _print_verdicts(options.noise)
    for pattern, subjects in options.borderline:
        _print_borderline(pattern, subjects)


if __name__ == "__main__":
    main()
