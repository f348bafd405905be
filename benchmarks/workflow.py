"""Whole runs of Snakemake, start-up included."""

import json
import os
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from nibabel.affines import from_matvec

from benchmarks.common import (
    ROOT,
    Cost,
    cohort_study,
    command_cost,
    costs,
    in_turns,
    print_table,
)
from rtlib._analysis.maps import group_maps
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._io.bundled import project_file
from rtlib._io.images import write_contents


def workflow_cost(contrasts: list[dict[str, Any]] | None, *flags: str) -> Cost:
    with TemporaryDirectory() as folder:
        if contrasts:
            Path(folder, "config.yaml").write_text(json.dumps({"contrasts": contrasts}))
        snakemake = [sys.executable, "-m", "snakemake", "-s", str(project_file("Snakefile"))]
        return command_cost([*snakemake, "--cores", "2", *flags], folder)


def _in_empty_folder(command: list[str]) -> Cost:
    with TemporaryDirectory() as folder:
        return command_cost(command, folder)


def against_nilearn(pattern: str) -> None:
    maps = [subject.files["map"] for subject in cohort_study(pattern, 15).subjects]
    script = [sys.executable, str(ROOT / "benchmarks/nilearn_script.py")]
    contrasts = [{"name": f"c{i}", "maps": pattern, "subjects": 15} for i in range(6)]
    with TemporaryDirectory() as folder:
        group = group_maps(cohort_study(pattern, 15))
        write_contents([f"{folder}/z.nii.gz"], group.domain.contents(group.z, "z score"))
        command = [sys.executable, "-m", "rtlib", "threshold", f"{folder}/z.nii.gz"]
        one, theirs_one, finished_map, six, theirs_six = in_turns(
            partial(workflow_cost, contrasts[:1]),
            partial(_in_empty_folder, [*script, "1", *maps]),
            partial(_in_empty_folder, command),
            partial(workflow_cost, contrasts),
            partial(_in_empty_folder, [*script, "6", *maps]),
            median=True,
        )
    rows = [
        [task, costs(ours), costs(theirs), f"{ours.seconds / theirs.seconds:.2f}"]
        for task, ours, theirs in [
            ("Workflow, one contrast", one, theirs_one),
            ("Workflow, six contrasts", six, theirs_six),
            ("rtlib threshold", finished_map, theirs_one),
        ]
    ]
    print_table("To the reports", ["Task", "rtlib", "nilearn script", "Time ratio"], rows)


def examples(_: str) -> None:
    rows = [
        ["Shipped config", costs(workflow_cost(None))],
        ["snakemake paper", costs(workflow_cost(None, "paper"))],
    ]
    print_table("From an empty folder", ["Run", "Cost"], rows)


def brain_sized_volume() -> Domain:
    """An ellipsoid on the 2 mm MNI grid."""
    grid = Grid((91, 109, 91), from_matvec(np.diag([-2.0, 2, 2]), [90, -126, -72]))
    offsets = (np.indices(grid.shape).T - [45, 54, 45]) / [36, 44, 35]
    return Domain(grid, (np.linalg.norm(offsets, axis=-1) < 1).T, "MNI")


def many_subjects(_: str) -> None:
    brain, rng = brain_sized_volume(), np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        for subject in range(500):
            contents = brain.contents(rng.normal(size=len(brain)), "none")
            write_contents([f"{folder}/{subject}.nii.gz"], contents)
        entry = {"name": "c", "maps": folder + "/{subject}.nii.gz"}
        target = "results/contrast-c/contrast-c_stat-z_statmap.nii.gz"
        rows = [
            [n, costs(workflow_cost([entry | {"subjects": n}], target))] for n in (50, 150, 500)
        ]
        print_table(f"To the z map, {len(brain):,} voxels", ["Subjects", "Cost"], rows)


def coverage(pattern: str) -> None:
    entry = {"name": "c", "maps": pattern}
    whole, partial_maps = in_turns(
        *(partial(workflow_cost, [entry | {"min_coverage": share}]) for share in (1, 0.8))
    )
    rows = [
        ["The cohort, intersected", costs(whole)],
        ["With min_coverage: 0.8", costs(partial_maps)],
        ["Time ratio", f"{partial_maps.seconds / whole.seconds:.2f}"],
    ]
    brain, rng = brain_sized_volume(), np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        for subject in range(500):
            values = np.where(rng.random(len(brain)) < 0.1, np.nan, rng.normal(size=len(brain)))
            write_contents([f"{folder}/{subject}.nii.gz"], brain.contents(values, "none"))
        entry = {"name": "c", "maps": folder + "/{subject}.nii.gz"}
        cost = workflow_cost([entry | {"min_coverage": 0.8}])
        rows.append(["500 subjects at 2 mm, each lacking a tenth", costs(cost)])
    print_table("To the report", ["Study", "Cost"], rows)


def planning(_: str) -> None:
    with TemporaryDirectory() as folder:
        for subject in range(500):
            os.mkdir(f"{folder}/sub-{subject}")
            first = f"{folder}/sub-{subject}/con_0.nii.gz"
            write_contents(
                [first], Grid((4, 4, 4), np.eye(4)).contents(np.ones((4, 4, 4)), "MNI", "none")
            )
            for contrast in range(1, 100):
                os.link(first, f"{folder}/sub-{subject}/con_{contrast}.nii.gz")
        contrasts = [
            {"name": f"c{i}", "maps": f"{folder}/sub-{{subject}}/con_{i}.nii.gz"}
            for i in range(100)
        ]
        row = ["100 contrasts by 500 subjects", costs(workflow_cost(contrasts, "--dry-run"))]
    print_table("A dry run", ["Study", "Cost"], [row])
