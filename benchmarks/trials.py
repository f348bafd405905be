"""What the accuracy and replication benchmarks share: their options, and running the methods."""

import argparse
import os
from functools import cache

import numpy as np

from benchmarks.common import cohort_study, read_cohort
from rtlib import Design, Threshold, _defaults
from rtlib._analysis.audit import exact_interval
from rtlib._analysis.maps import group_maps
from rtlib._config.resolve import configured_method
from rtlib._methods import METHODS
from rtlib._methods.method import MethodInput
from rtlib._stats.design import Partition
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.regions import region_test
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._stats.rft import Smoothness, field_in, residual_fwhm
from rtlib._study.space.atlas import load_atlas

REGION_TEST = "region test"
_TOP_PEAKS = 10

cohort = cache(read_cohort)


@cache
def cohort_regions(pattern: str, subjects: int | None = None) -> Ints:
    """The AAL region of each voxel of `cohort`. All are 0 outside MNI space."""
    domain = group_maps(cohort_study(pattern, subjects)).domain
    atlas = load_atlas("auto", domain)[0]
    return atlas.codes if atlas else np.zeros(len(domain), dtype=np.intp)


def trial_parser(description: str | None, methods: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("patterns", nargs="+", help="a path with {subject}, or a stack, per cohort")
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=methods)
    parser.add_argument("--subjects", type=int, default=15, help="how many each run analyses")
    parser.add_argument("--permutations", type=int, default=_defaults.GATE_PERMUTATIONS)
    parser.add_argument("--tfce-permutations", type=int, default=200, help="for permTfce")
    parser.add_argument("--cluster-p", type=float, default=0.001, help="for rftCluster")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--seed", type=int, default=0)
    return parser


def run_methods(
    data: Floats, mask: Bools, design: Design, options: argparse.Namespace, seed: int
) -> tuple[MethodInput, dict[str, Threshold]]:
    model = GroupModel(data, design)
    neighbours = cache(lambda steps: Neighbours.of_mask(mask, steps))
    smoothness = cache(lambda _: _smoothness(model, mask))
    evidence = MethodInput(model.fit.z, neighbours, model, smoothness=smoothness)
    return evidence, method_results(evidence, options, seed)


def _smoothness(model: GroupModel, mask: Bools) -> Smoothness:
    numbers = np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1)
    fwhm = residual_fwhm(model.data, Partition(model.design).basis, numbers)
    return Smoothness(field_in(mask, fwhm, model.design.df), tuple(fwhm), "from the residuals")


def method_results(
    evidence: MethodInput, options: argparse.Namespace, seed: int
) -> dict[str, Threshold]:
    """Each method as the workflow runs it, but for the number of permutations."""
    results = {}
    for name in options.methods:
        count = options.tfce_permutations if name == "permTfce" else options.permutations
        counts = {"permutation": {"n": count}, "calibrated": {"permutations": count}}
        rft = {"cluster_p": options.cluster_p} if name == "rftCluster" else {}
        results[name] = configured_method(name, seed=seed, rft=rft, **counts).run(evidence)
    return results


def signed_clusters(selected: Bools, evidence: MethodInput) -> list[tuple[Ints, int]]:
    """The members and the sign of each row of the cluster table."""
    elements = np.flatnonzero(selected)
    negative = (evidence.z[elements] < 0).astype(np.intp)
    labels = evidence.neighbours(_defaults.CONNECTIVITY).components(elements, negative)
    clusters = np.split(elements[np.argsort(labels)], np.cumsum(np.bincount(labels)))[:-1]
    return [(members, int(np.sign(evidence.z[members[0]]))) for members in clusters]


def named_regions(
    results: dict[str, Threshold], evidence: MethodInput, labels: Ints, permutations: int, seed: int
) -> dict[str, set[tuple[int, int]]]:
    """The label and sign of each region that a method touches, or that the region test finds."""
    named = {}
    for name, result in results.items():
        inside = result.selected & (labels != 0)
        named[name] = set(zip(labels[inside], np.sign(evidence.z[inside]).astype(int), strict=True))
    named[REGION_TEST] = set()
    if labels.any() and (model := evidence.model):
        found = region_test(
            model.data, labels, seed, design=model.design, permutations=permutations
        )
        named[REGION_TEST] = {(label, sign) for label, sign, _ in found.significant()}
    return named


def top_peaks(evidence: MethodInput) -> Ints:
    """The highest local maxima of |z|."""
    depth = -np.abs(evidence.z)
    around = evidence.neighbours(_defaults.CONNECTIVITY).neighbour_minimum(depth, 0)
    summits = np.flatnonzero(depth <= around)
    return summits[np.argsort(depth[summits])[:_TOP_PEAKS]]


def bias_and_error(errors: Floats) -> str:
    return f"{errors.mean():.2f}, {np.sqrt(np.square(errors).mean()):.2f}"


def share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else ""


def rate(hits: int, trials: int) -> str:
    """With an exact 95% interval."""
    low, high = exact_interval(hits, trials)
    return f"{hits / trials:.1%} ({100 * low:.1f} to {100 * high:.1f})"
