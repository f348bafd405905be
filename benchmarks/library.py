"""The library against the direct sum, nipy and nilearn."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import rtlib
from benchmarks.common import (
    best_time,
    cohort_study,
    costs,
    in_turns,
    isolated,
    print_table,
    read_cohort,
)
from rtlib._geometry.grid import as_grid
from rtlib._stats.result import Floats
from rtlib._stats.rt.criterion import Criterion

# The paper's mask, and a 2 mm one.
SIZES = (43_367, 228_483)
_TIMED_CANDIDATES = 100


def sample(kind: str, n: int) -> Floats:
    values = np.random.default_rng(0).normal(size=n)
    if kind != "noise":
        values[: n // 10] += 4
    return np.round(2 * values) / 2 if kind == "tied" else values


def _fast(kind: str, n: int) -> tuple[float, Any]:
    values = sample(kind, n)
    repeats = max(3, 1_000_000 // n)
    return best_time(lambda: rtlib.random_threshold(values, test=False).k, repeats)


def _direct(n: int) -> tuple[float, Any]:
    """The vectorised definition at evenly spread candidates, scaled up to all of them."""
    eta = Criterion(-np.sort(-np.abs(sample("signal", n)))).eta
    ks = np.linspace(0, n - n // 2, _TIMED_CANDIDATES).astype(int)
    took, _ = best_time(lambda: [eta(k) for k in ks], 5)
    return took * (ks[-1] + 1) / len(ks), None


def random_threshold(_: str) -> None:
    rows = []
    for n in SIZES:
        ours, direct = in_turns(
            partial(isolated, _fast, "signal", n), partial(isolated, _direct, n)
        )
        rows.append([f"{n:,}", costs(ours), costs(direct), f"{direct.seconds / ours.seconds:,.0f}"])
    title = f"Varying-window RT (direct sum: {_TIMED_CANDIDATES} candidates timed, scaled up)"
    print_table(title, ["Values", "rtlib", "Direct sum", "Ratio"], rows)


def scaling(_: str) -> None:
    def rows() -> Iterator[list[str]]:
        for kind in ("signal", "noise", "tied"):
            sizes = (20_000, 200_000, 2_000_000)
            measured = in_turns(*(partial(isolated, _fast, kind, n) for n in sizes))
            steps = [f"{measured[i + 1].seconds / measured[i].seconds:.1f}" for i in (0, 1)]
            yield [kind, *map(costs, measured), ", ".join(steps)]

    print_table("RT by size", ["Input", "20,000", "200,000", "2,000,000", "Growth"], rows())


def _option(pattern: str, name: str) -> tuple[float, Any]:
    data, mask = read_cohort(pattern, 15)
    z = rtlib.group_fit(data).z
    choices: dict[str, Any] = {"maximum": {}, "L2 norm": {"norm": 2}, "spatial": {"mask": mask}}
    return best_time(lambda: rtlib.random_threshold(z, **choices[name]).k, 5)


def options(pattern: str) -> None:
    rows = [
        [name, costs(isolated(_option, pattern, name))]
        for name in ("maximum", "L2 norm", "spatial")
    ]
    print_table("RT's options on the cohort's z map", ["Option", "Cost"], rows)


def _our_mixture(kind: str) -> tuple[float, Any]:
    values = sample(kind, SIZES[1])
    return best_time(lambda: rtlib.gamma_gaussian_threshold(values).log_likelihood, 3)


def _nipy_mixture(kind: str) -> tuple[float, Any]:
    from nipy.algorithms.statistics.empirical_pvalue import gamma_gaussian_fit

    values = sample(kind, SIZES[1])
    took, (_, model) = best_time(lambda: gamma_gaussian_fit(values, return_estimator=True), 3)
    return took, model.Estep(values)[1] * len(values)


def mixture(_: str) -> None:
    rows = []
    for kind in ("signal", "noise"):
        ours, nipy = in_turns(
            partial(isolated, _our_mixture, kind), partial(isolated, _nipy_mixture, kind)
        )
        ratio, gain = nipy.seconds / ours.seconds, ours.value - nipy.value
        rows.append([kind, costs(ours), costs(nipy), f"{ratio:.1f}", f"{gain:+.2f}"])
    header = ["Input", "rtlib", "nipy", "Ratio", "Log-likelihood gain"]
    print_table(f"GGM on {SIZES[1]:,} values", header, rows)


def _per_permutation(run: Any, few: int, many: int) -> tuple[float, Any]:
    """The difference of two run lengths, so that neither side is charged for its set-up."""
    run(few)
    short, long = (best_time(partial(run, count), 2)[0] for count in (few, many))
    return (long - short) / (many - few), None


def _our_permutations(pattern: str, statistic: Any) -> tuple[float, Any]:
    data, mask = read_cohort(pattern, 15)
    if statistic == "rtCluster":
        return _per_permutation(
            lambda count: rtlib.cluster_threshold(data, mask, permutations=count), 100, 2100
        )
    return _per_permutation(
        lambda count: rtlib.permutation_threshold(data, mask, statistic, permutations=count),
        20,
        520 if statistic == "tfce" else 5000,
    )


def _nilearn_permutations(pattern: str, statistic: str) -> tuple[float, Any]:
    import nibabel as nib
    import pandas as pd
    from nilearn.glm.second_level import non_parametric_inference

    warnings.simplefilter("ignore")
    study, mask = cohort_study(pattern, 15), read_cohort(pattern, 15)[1]
    settings = {
        "second_level_input": [subject.files["map"] for subject in study.subjects],
        "design_matrix": pd.DataFrame({"mean": np.ones(15)}),
        "mask": nib.Nifti1Image(mask.astype(np.uint8), as_grid(study.geometry).affine),
        "two_sided_test": True,
        "threshold": 0.001 if statistic == "mass" else None,
        "tfce": statistic == "tfce",
    }
    many = {"voxel": 1000, "mass": 80, "tfce": 10}[statistic]
    return _per_permutation(
        lambda count: non_parametric_inference(n_perm=count, **settings), 2, many
    )


def _side_by_side(pattern: str, ours: str, theirs: str) -> list[str]:
    rtlib_cost, nilearn = in_turns(
        partial(isolated, _our_permutations, pattern, ours),
        partial(isolated, _nilearn_permutations, pattern, theirs),
    )
    return [ours, costs(rtlib_cost), costs(nilearn), f"{nilearn.seconds / rtlib_cost.seconds:.0f}"]


def permutations(pattern: str) -> None:
    rows = [_side_by_side(pattern, name, name) for name in ("voxel", "mass", "tfce")]
    print_table("One permutation of the cohort", ["Statistic", "rtlib", "nilearn", "Ratio"], rows)


def _large_cohort() -> tuple[float, Any]:
    mask = np.ones((60, 76, 50), dtype=bool)
    data = np.random.default_rng(0).standard_normal((500, mask.size), dtype=np.float32)
    data[:, :5000] += 0.2
    return best_time(lambda: rtlib.cluster_threshold(data, mask).status, 1)


def clusters(pattern: str) -> None:
    title = "One permutation: four levels and the bound, against nilearn's mass at one level"
    header = ["Method", "rtlib", "nilearn", "Ratio"]
    print_table(title, header, [_side_by_side(pattern, "rtCluster", "mass")])
    rows = [["500 × 228,000", costs(isolated(_large_cohort))]]
    print_table("rtCluster on a large cohort", ["Subjects × voxels", "Cost"], rows)
