"""How often each claim that states a level is false, in cohorts of smooth noise.

python -m benchmarks.false_alarms [--strained] [--audit] [--only NAME]
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import fresh_processes, print_table
from benchmarks.null_cohorts import CASES, GRID, STRAINED
from rtlib import ClusterThreshold, _defaults
from rtlib._analysis.assumptions import skewness, violations
from rtlib._config.resolve import configured_method
from rtlib._methods import METHODS
from rtlib._methods.method import MethodInput
from rtlib._stats.discoveries import ari_bound
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.null_p import calibrated_z

TESTED = ["rtCluster", "rtCalibrated", "permVoxel", "permCluster", "permTfce", "fdr", "bonferroni"]
# What comes with rtCluster, and the bound that stands in for its own.
ALSO = ["Regions", "Bound", "ARI"]
_MASK = np.ones(GRID, bool)
_CUBES = np.ravel_multi_index(tuple(np.indices(GRID) // 4), (3, 3, 3)).ravel() + 1
_neighbours = cache(lambda steps: Neighbours.of_mask(_MASK, steps))


def claims(
    model: GroupModel, methods: Sequence[str], permutations: int, seed: int, comparisons: int = 1
) -> dict[str, bool]:
    """Whether each method, as the workflow runs it, finds anything. So for `ALSO`."""
    tail, everything = model.tested_tail("both"), np.arange(_MASK.size)
    evidence = MethodInput(model.fit.z, _neighbours, model, regions=_CUBES)
    trusted, found = evidence, {}
    if any(METHODS[name].trusts_z for name in methods):
        if model.needs_calibration:
            trusted = replace(evidence, z=calibrated_z(model, seed=seed))
        bound = ari_bound(trusted.z, _defaults.ALPHA / comparisons, tail)
        found["ARI"] = bound.count(everything) > 0
    counts = {"permutation": {"n": permutations}, "calibrated": {"permutations": permutations}}
    for name in methods:
        method = configured_method(name, seed=seed, tail=tail, comparisons=comparisons, **counts)
        result = method.run(trusted if method.trusts_z else evidence)
        found[name] = bool(result.selected.any())
        if isinstance(result, ClusterThreshold) and result.regions:
            found["Regions"] = bool(result.regions.significant())
            found["Bound"] = result.bound.count(everything) > 0
    return found


def _studies(name: str, options: argparse.Namespace) -> Iterator[list[GroupModel]]:
    # Each case has noise of its own.
    rng = np.random.default_rng(options.seed + int.from_bytes(name.encode(), "big"))
    draw = (CASES | STRAINED)[name]
    if not options.audit:
        yield from (draw(rng) for _ in range(options.cohorts))
        return
    for number in range(10):
        nulls = draw(rng)[0].null_cohorts(options.cohorts // 10, number)
        yield from ([cohort] for cohort in nulls)


def row(name: str, options: argparse.Namespace) -> list[str]:
    # Until it has freed a large array, glibc maps fresh pages for every mid-sized one.
    bytes(30_000_000)
    alarms, voided = [], []
    for seed, models in enumerate(_studies(name, options)):
        count = options.permutations * len(models)
        each = [claims(model, options.methods, count, seed, len(models)) for model in models]
        alarms.append({claim: any(found[claim] for found in each) for claim in each[0]})
        voided.append(any(violations(model, None, skewness(model)) for model in models))
    shares = [
        f"{100 * np.mean([found[claim] for found in alarms]):.1f}" if claim in alarms[0] else ""
        for claim in [*options.methods, *ALSO]
    ]
    return [name, *shares, f"{100 * np.mean(voided):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strained", action="store_true", help="where the assumptions fail")
    parser.add_argument("--audit", action="store_true", help="on the null cohorts of ten audits")
    parser.add_argument("--methods", nargs="+", choices=TESTED, default=TESTED)
    parser.add_argument("--cohorts", type=int, default=400)
    parser.add_argument("--permutations", type=int, default=100, help="for each contrast's share")
    parser.add_argument("--only", nargs="+", default=[""], help="cases whose name holds one")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cases = STRAINED if options.strained else CASES
    names = [name for name in cases if any(part in name for part in options.only)]
    with fresh_processes(options.jobs) as pool:
        rows = [pool.submit(row, name, options) for name in names]
        title = f"False alarms in {options.cohorts} cohorts, in %"
        header = ["Design", *options.methods, *ALSO, "Voided"]
        print_table(title, header, (one.result() for one in rows))


if __name__ == "__main__":
    main()
