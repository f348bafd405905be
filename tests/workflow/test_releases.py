"""Each release, taken from the history, against this code on the same study."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest
from releases import RELEASES, unpack
from support import (
    PATTERN,
    load,
    planned,
    read_tsv,
    save,
    snakemake,
    volumes,
    write_cohort,
    write_config,
)

import rtlib

GROUPS = {"groups": {"column": "group", "compare": ["a", "b"]}, "covariates": ["age"]}
CONFIG = {
    "participants": "participants.tsv",
    "background": "none",
    "permutation": {"n": 200},
    "contrasts": [
        {"name": "mean", "maps": PATTERN, "exclude": ["12"]},
        {"name": "groups", "maps": PATTERN, "design": GROUPS, "methods": ["permCluster"]},
        {"name": "finished", "statmap": "t.nii", "df": 20, "methods": ["rtCalibrated"]},
    ],
}
ADDED = {"name": "added", "statmap": "t.nii", "df": 30, "methods": ["fdr"]}


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in RELEASES],
)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def study(release, tmp_path_factory):
    """Run by a release, whose results are copied to `released`. Then added to and run again."""
    folder = tmp_path_factory.mktemp("release")
    code = unpack(release, folder)
    write_cohort(np.concatenate([volumes(6, 0, effect=4), volumes(6, 1, effect=1)]), folder=folder)
    save(folder / "t.nii", volumes(1, effect=5)[0])
    rows = [f"{i + 1}\t{'ab'[i // 6]}\t{20 + i * 7 % 12}\n" for i in range(12)]
    (folder / "participants.tsv").write_text("id\tgroup\tage\n" + "".join(rows))
    write_config(folder, **CONFIG)
    snakemake(folder, snakefile=code / "Snakefile")
    shutil.copytree(folder / "results", folder / "released")
    write_config(folder, **CONFIG | {"contrasts": [*CONFIG["contrasts"], ADDED]})
    snakemake(folder)
    return folder


def pairs(study, pattern):
    old = [path for path in (study / "released").rglob(pattern) if "work" not in path.parts[-3:]]
    assert old
    return [(path, study / "results" / path.relative_to(study / "released")) for path in old]


def test_the_release_wrote_the_folder(study, release):
    provenance = json.loads((study / "released/provenance.json").read_text())
    assert provenance["versions"]["rtlib"] == f"{release}.0"


def test_the_added_contrast_is_listed_with_the_others(study):
    names, results = ["mean", "groups", "finished", "added"], study / "results"
    loaded = rtlib.load(results)
    assert list(loaded) == names
    assert len(loaded["added"]["fdr"].clusters)
    assert (
        list(dict.fromkeys(row["contrast"] for row in read_tsv(results / "thresholds.tsv")))
        == names
    )
    assert all(
        f"contrast-{name}_report.html" in (results / "index.html").read_text() for name in names
    )


def test_everything_was_made_again_and_is_then_up_to_date(study):
    for old, new in pairs(study, "*.*"):
        if old.suffix != ".log" and not old.name.startswith("."):
            assert new.stat().st_mtime_ns > old.stat().st_mtime_ns, new
    assert planned(study) == set()


def test_every_image_is_the_same(study):
    for old, new in pairs(study, "*.nii.gz"):
        if old.name != "contrast-mean_stat-agreement_statmap.nii.gz":
            assert nib.load(new).to_bytes() == nib.load(old).to_bytes(), new


def test_the_agreement_map_counts_any_new_default_method_too(study, release):
    ((old, new),) = pairs(study, "contrast-mean_stat-agreement_statmap.nii.gz")
    added = load(new.with_name("contrast-mean_desc-rtCluster_dseg.nii.gz")) > 0
    assert np.array_equal(load(new), load(old) + added * (release == "1.0"))


def test_every_table_is_the_same(study, release):
    for old, new in pairs(study, "*.tsv"):
        before, after = read_tsv(old), read_tsv(new)
        after = [row for row in after if row.get("contrast") != "added"]
        assert new.read_text().startswith(old.read_text().partition("\n")[0]), new
        if release == "1.0" and old.name in ("thresholds.tsv", "contrast-mean_agreement.tsv"):
            after = [row for row in after if "rtCluster" not in row.values()]
        for was, now in zip(before, after, strict=True):
            # rtCluster's permutations fill in what was empty.
            filled = ("p_fwe", "n/a") if release == "1.0" else None
            kept = [key for key in was if (key, was[key]) != filled]
            assert [now[key] for key in kept] == [was[key] for key in kept], new


def assert_holds(new, old, where):
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key], f"{where}.{key}")
    else:
        assert new == old, where


def test_every_record_keeps_what_it_held(study):
    for old, new in pairs(study, "*.json"):
        held = json.loads(old.read_text())
        # The last three are prose, which later releases corrected.
        for key in ("code", "versions", "GeneratedBy", "description", "reason", "warnings"):
            held.pop(key, None)
        # Release 1.2's wording of the first screen. Format 2 words it from result.json.
        for contrast in held.get("contrasts", {}).values():
            contrast.pop("overview", None)
        # The default methods.
        held.get("config", {}).pop("methods", None)
        now = json.loads(new.read_text())
        if "format_version" in held:
            assert (held.pop("format_version"), now["format_version"]) == (1, 2)
        if old.name == "provenance.json":
            assert now["config"]["contrasts"].pop()["name"] == "added"
        assert_holds(now, held, new.name)


def test_load_opens_the_released_folder(study, release):
    released, today = (rtlib.load(study / name) for name in ("released", "results"))
    assert list(released) == ["mean", "groups", "finished"]
    for name, old in released.items():
        if release != "1.2":
            assert old.d is old.rois is old.warnings is None
        assert np.array_equal(old.z.get_fdata(), today[name].z.get_fdata())
        for method, result in old.items():
            now = today[name][method]
            assert np.array_equal(result.image.get_fdata(), now.image.get_fdata())
            assert result.clusters.n_voxels.equals(now.clusters.n_voxels)
            assert (result.regions is None) == (release != "1.2" or now.regions is None)
    result = released["groups"]["permCluster"]
    assert result.table()["Voxels"][0] == result.clusters.n_voxels[0]
    assert result.plot().caption.startswith("groups")
