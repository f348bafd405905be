"""Stored results: each release's folders, stopped reruns, and the record."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from releases import RELEASES, unpack
from support import PATTERN, execute, read_tsv, save, volumes, write_cohort, write_participants
from surface_support import DENSE, MESH, write_dense, write_meshes

import rtlib
from rtlib._cli import main
from rtlib._reporting.report import contrast_report
from rtlib._results.loading import ResultsFolder

pytestmark = pytest.mark.usefixtures("here")
QUICK = {"methods": ["fdr"], "background": "none"}


def indexed(folder):
    """The contrasts, which the index, the thresholds and the provenance must agree on."""
    names, page = list(rtlib.load(folder)), (folder / "index.html").read_text()
    assert (
        list(dict.fromkeys(row["contrast"] for row in read_tsv(folder / "thresholds.tsv"))) == names
    )
    assert page.count("<h2>") == len(names)
    assert all(f"contrast-{name}_report.html" in page for name in names)
    return names


@pytest.mark.parametrize("release", ["1.1", "1.2"])
def test_a_saved_folder_is_loaded_added_to_and_rerun(release, here):
    write_cohort()
    save("z.nii", volumes(1, effect=5)[0])
    maps, folder = str(here / PATTERN), here / "results"
    script = f"""import rtlib
assert rtlib.__version__.startswith({release!r})
rtlib.analyse({maps!r}, name="old", **{QUICK}).save({str(folder)!r})
rtlib.analyse({str(here / "z.nii")!r}, stat="z", name="map", **{QUICK}).save({str(folder)!r})
"""
    execute([sys.executable, "-c", script], unpack(release, here))
    released = rtlib.load(folder)["old"]
    assert len(released["fdr"].clusters)

    rtlib.analyse(maps, name="new", **QUICK).save(folder)
    assert indexed(folder) == ["old", "map", "new"]
    assert rtlib.load(folder)["old"]["fdr"].clusters.equals(released["fdr"].clusters)
    assert rtlib.load(folder)["old"].warnings == released.warnings

    rtlib.analyse(maps, name="old", **QUICK).save(folder)
    assert indexed(folder) == ["old", "map", "new"]
    again = rtlib.load(folder)["old"]["fdr"].image
    assert np.array_equal(again.get_fdata(), released["fdr"].image.get_fdata())


@pytest.mark.parametrize("release", RELEASES)
def test_a_thresholded_folder_is_loaded_added_to_and_rerun(release, here):
    for name, seed in (("first", 0), ("second", 1)):
        save(f"{name}.nii", volumes(1, seed, effect=5)[0])
    flags = ["--stat", "z", "--method", "fdr", "-o", str(folder := here / "out")]
    command = [sys.executable, "-m", "rtlib", "threshold", here / "first.nii", *flags]
    execute(command, unpack(release, here))
    assert release in (folder / "dataset_description.json").read_text()
    released = rtlib.load(folder)["first"]["fdr"]
    assert len(released.clusters)

    assert main(["threshold", "second.nii", *flags]) == 0
    assert indexed(folder) == ["first", "second"]
    assert rtlib.load(folder)["first"]["fdr"].clusters.equals(released.clusters)

    assert main(["threshold", "first.nii", *flags]) == 0
    assert indexed(folder) == ["first", "second"]
    again = rtlib.load(folder)["first"]["fdr"].image
    assert np.array_equal(again.get_fdata(), released.image.get_fdata())
    for path in folder.rglob("*.json"):
        assert "rtlib._" not in path.read_text() or ".snakemake" in path.parts


def two_groups(*compare):
    design = {"groups": {"column": "group", "compare": list(compare)}}
    return {"name": "c", "participants": os.path.abspath("p.tsv"), "design": design, **QUICK}


# With no effect, the old selection is empty and would fit any z map.
@pytest.mark.parametrize(("release", "effect"), [("today", 4), ("1.2", 0)])
def test_a_rerun_that_is_stopped_after_any_file_is_whole_or_refused(
    release, effect, here, monkeypatch
):
    write_cohort(np.concatenate([volumes(6, 0, effect), volumes(6, 1, effect=0)]))
    write_participants(group=list("aaaaaabbbbbb"))
    maps, before = str(here / PATTERN), here / "before"
    if release == "today":
        rtlib.analyse(maps, **two_groups("a", "b")).save(before)
    else:
        script = f"import rtlib; rtlib.analyse({maps!r}, **{two_groups('a', 'b')}).save('{before}')"
        execute([sys.executable, "-c", script], unpack(release, here))
    old, new = rtlib.load(before)["c"], rtlib.analyse(maps, **two_groups("b", "a"))

    # A file appears by being renamed, so the folder is copied as it is after each.
    shutil.copytree(before, folder := here / "results")
    stages, rename = [], Path.replace

    def renamed(path, target):
        rename(path, target)
        stages.append(shutil.copytree(folder, here / f"stage-{len(stages)}"))

    with monkeypatch.context() as patched:
        patched.setattr(Path, "replace", renamed)
        new.save(folder)
    outcomes = []
    for stage in stages:
        try:
            found = rtlib.load(stage)["c"]
        except rtlib.InputError as error:
            outcomes.append("refused" if "Run it again" in str(error) else str(error))
            continue
        note = found["fdr"].table().attrs["note"]
        outcomes.append("old" if "a minus b" in note else "new")
        whole = old if "a minus b" in note else new
        assert np.array_equal(found.z.get_fdata(), whole.z.get_fdata())
        assert np.array_equal(found["fdr"].image.get_fdata(), whole["fdr"].image.get_fdata())
        assert list(found["fdr"].clusters.sign) == list(whole["fdr"].clusters.sign)
    assert list(dict.fromkeys(outcomes)) == ["old", "refused", "new"]


@pytest.mark.parametrize("kind", ["volume", "surface"])
def test_a_report_drawn_from_the_loaded_record_is_the_runs_own(kind, here):
    if kind == "volume":
        write_cohort(volumes(12))
        write_participants(age=range(12))
        given = {"maps": PATTERN, "participants": "p.tsv", "design": {"covariates": ["age"]}}
        given["rois"] = {"n/a": {"sphere": [-30, -24, 55], "radius": 12}}
    else:
        write_meshes()
        write_dense()
        given = {"maps": DENSE, "mesh": MESH}
    given |= {"calibrated": {"permutations": 100}, "audit": {"flips": 2, "bootstraps": 2}}
    analysis = rtlib.analyse(name="c", methods=["rtCluster", "rtFixed", "ggm"], **given)
    page = analysis.save("results").read_text()
    assert contrast_report(ResultsFolder("results").result("c"), threads=3).html == page
    loaded = rtlib.load("results")["c"]
    assert loaded["rtCluster"].clusters.equals(analysis["rtCluster"].clusters)
    assert kind == "surface" or list(loaded.rois.roi) == ["n/a"]


def test_visits_are_drawn_on_each_persons_own_background():
    for session, seed in (("a", 0), ("b", 1)):
        write_cohort(volumes(8, seed, effect=3 * seed), f"sub-{{subject}}/ses-{session}.nii")
    write_cohort(np.abs(volumes(8, 2)), "sub-{subject}/t1.nii")
    design = {"formula": "session", "test": "session"}
    given = {"design": design, "methods": ["fdr"], "background": "sub-{subject}/t1.nii"}
    analysis = rtlib.analyse("sub-{subject}/ses-{session}.nii", **given)
    analysis.save("results")
    for one in (analysis, rtlib.load("results")["analysis"]):
        assert "the mean of 8 anatomical images" in one["fdr"].plot().caption
