"""After any change to the config or the inputs, a rerun gives what a run from nothing would.

For each change, Snakemake says which files it would make again. All others must equal those of a
fresh analysis, which runs in this process.
"""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import (
    BLOB,
    BRAIN,
    PATTERN,
    ROOT,
    result_bytes,
    save,
    saved,
    schema_keys,
    snakemake,
    volumes,
    write_cohort,
    write_config,
)

from rtlib._analysis.contrast import analyse_contrast
from rtlib._config.resolve import resolve
from rtlib._reporting.pages import save_index
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_files, save_summary
from rtlib._study.contrasts import listed_contrasts
from rtlib._workflow.checks import checked_study

pytestmark = pytest.mark.xdist_group("every setting")
SUFFIXES = ("nii.gz", "tsv", "png", "html", "json")
IDS = [f"{number:02}" for number in range(1, 13)]
ATLAS = {"image": "atlas.nii", "labels": "atlas.tsv"}
GROUPS = {"column": "group", "compare": ["a", "b"]}
METHODS = ["rtCluster", "rtCalibrated", "permCluster", "fdr", "ggm", "rtFixed", "rtVarying"]
CONFIG = {
    "methods": [*METHODS, "bonferroni", "uncorrected", "rftCluster"],
    "calibrated": {"permutations": 40},
    "permutation": {"n": 40},
    "participants": "p.tsv",
    "background": "anatomy.nii",
    "atlas": ATLAS,
    "search_mask": "search.nii",
}
ENTRY = {"name": "c", "maps": PATTERN, "masks": "mask.nii", "design": {"covariates": ["age"]}}
# The audit is slow, so a second contrast has it.
AUDITED = {"name": "d", "maps": "d/{subject}.nii", "methods": ["rtCalibrated"]}
AUDITED["audit"] = {"flips": 2, "bootstraps": 2}
OTHER_SOURCE = {"maps": None, "masks": None, "design": None}
FINISHED = OTHER_SOURCE | {"statmap": "z.nii", "stat": "z"}
LOCALIZER = OTHER_SOURCE | {"localizer": "calculation vs sentences"}

# A change for each key of the schema. These are made at the top level,
SHARED = {
    "methods": {"methods": CONFIG["methods"][::-1]},
    "tail": {"tail": "positive"},
    "seed": {"seed": 1},
    "rt.fixed_width": {"rt": {"fixed_width": 0.2}},
    "rt.min_null": {"rt": {"min_null": 0.7}},
    "rt.noise": {"rt": {"noise": "standard"}},
    "rt.global_test": {"rt": {"global_test": False}},
    "rt.norm": {"rt": {"norm": 2}},
    "rt.spatial": {"rt": {"spatial": True}},
    "ggm.min_variance": {"ggm": {"min_variance": 2}},
    "ggm.max_iterations": {"ggm": {"max_iterations": 2}},
    "calibrated.permutations": {"calibrated": {"permutations": 50}},
    "fdr.q": {"fdr": {"q": 0.2}},
    "bonferroni.alpha": {"bonferroni": {"alpha": 0.2}},
    "uncorrected.p": {"uncorrected": {"p": 0.01}},
    "permutation.n": {"permutation": {"n": 50}},
    "permutation.alpha": {"permutation": {"n": 40, "alpha": 0.2}},
    "permutation.cluster_p": {"permutation": {"n": 40, "cluster_p": 0.01}},
    "permutation.cluster_statistic": {"permutation": {"n": 40, "cluster_statistic": "size"}},
    "rft.alpha": {"rft": {"alpha": 0.2}},
    "rft.cluster_p": {"rft": {"cluster_p": 0.0005}},
    "rft.fwhm": {"rft": {"fwhm": 9}},
    "clusters.connectivity": {"clusters": {"connectivity": 6}},
    "clusters.min_voxels": {"clusters": {"min_voxels": 4}},
    "participants.table": {"participants": {"table": "other.tsv"}},
    "participants.id_column": {"participants": {"table": "p.tsv", "id_column": "code"}},
    "missing_codes": {"missing_codes": [20], "drop_missing": True},
    "drop_missing": {"drop_missing": True},
    "min_coverage": {"min_coverage": 0.8},
    "rois": {"rois": {"blob": {"labels": ["Blob"]}}},
    "mask_threshold": {"mask_threshold": 0.5},
    "allow": {"allow": ["rare_levels"]},
    "search_mask": {"search_mask": None},
    "smoothing_fwhm": {"smoothing_fwhm": 6},
    "resample": {"resample": True},
    "space": {"space": "native"},
    "mesh.left": {"mesh": {"left": "L.surf.gii"}},
    "mesh.right": {"mesh": {"right": "R.surf.gii"}},
    "background": {"background": "none"},
    "atlas.image": {"atlas": ATLAS | {"image": "other_atlas.nii"}},
    "atlas.labels": {"atlas": ATLAS | {"labels": "other_atlas.tsv"}},
    "atlas.space": {"atlas": ATLAS | {"space": "native"}},
    "atlas.threshold": {"atlas": {"image": "chances.nii", "threshold": 50}},
    "smallest_effect": {"smallest_effect": 2},
    "output": {"output": "elsewhere"},
    "paper.runs": {"paper": {"runs": 5}},
}
# these on the first contrast,
OF_THE_FIRST = {
    "name": {"name": "c!"},
    "variances": {"variances": "variance/{subject}.nii"},
    "standard_errors": {"variances": "error/{subject}.nii", "standard_errors": True},
    "conditions": OTHER_SOURCE | {"conditions": {"a": PATTERN, "b": "d/{subject}.nii"}},
    "conjunction": OTHER_SOURCE | {"conjunction": ["d", "e"]},
    "design.formula": {"design": {"formula": "group + age", "test": "group"}},
    "design.test": {"design": {"formula": "group + age", "test": "age"}},
    "design.variance": {"design": {"formula": "group", "test": "group", "variance": "unequal"}},
    "design.blocks": {"design": {"slope": "age", "blocks": "group"}},
    "design.families": {"design": {"families": "code"}},
    "design.sites": {"design": {"slope": "age", "sites": "group"}},
    "design.within": OTHER_SOURCE
    | {"conditions": {"a": PATTERN, "b": "d/{subject}.nii"}}
    | {"design": {"within": ["task"], "test": "task"}},
    "weights": OTHER_SOURCE
    | {"conditions": {"a": PATTERN, "b": "d/{subject}.nii"}, "weights": {"a": -1, "b": 2}},
    "design.groups.weights": {
        "design": {"groups": {"column": "group", "weights": {"a": -1, "b": 1}}}
    },
    "design.pairwise": {"design": {"covariates": ["age"], "pairwise": False}},
    "design.groups.variance": {"design": {"groups": GROUPS | {"variance": "unequal"}}},
    "label": {"label": "other"},
    "contrast": {"contrast": "faces"},
    "runs": {"maps": "sub-{subject}/*.nii", "runs": "average"},
    "null_value": {"null_value": 0.5},
    "design.factors": {"design": {"covariates": ["age"], "factors": ["age"]}},
    "maps.table": {"maps": {"table": "p.tsv"}},
    "maps.column": {"maps": {"table": "p.tsv", "column": "other"}},
    "maps.bids": {"maps": {"bids": "."}},
    "minus": {"minus": "d/{subject}.nii"},
    "masks": {"masks": None},
    "ids": {"maps": [f"d/{subject}.nii" for subject in IDS], "ids": IDS[::-1]},
    "statmap": FINISHED,
    "stat": FINISHED | {"stat": "t", "df": 9},
    "df": FINISHED | {"stat": None, "df": 30},
    "sample": FINISHED | {"stat": "t", "df": 9, "sample": 10},
    "localizer": LOCALIZER,
    "per_subject": LOCALIZER | {"per_subject": True, "subjects": 1},
    "cache": LOCALIZER | {"cache": "elsewhere"},
    "example": OTHER_SOURCE | {"example": "language"},
    "subjects.random": {"subjects": {"random": 9}},
    "subjects.seed": {"subjects": {"random": 9, "seed": 3}},
    "exclude": {"exclude": ["03"]},
    "filter": {"filter": {"group": "a"}},
    "design.covariates": {"design": {"covariates": ["group"]}},
    "design.slope": {"design": {"slope": "age"}},
    "design.groups.column": {"design": {"groups": GROUPS}},
    "design.groups.compare": {"design": {"groups": GROUPS | {"compare": ["b", "a"]}}},
}
# and these on the second.
OF_THE_AUDIT = {
    "audit.flips": {"audit": {"flips": 3, "bootstraps": 2}},
    "audit.bootstraps": {"audit": {"flips": 2, "bootstraps": 3}},
}


def configured(shared=(), first=(), audited=()):
    entry = {key: value for key, value in (ENTRY | dict(first)).items() if value is not None}
    third = [ENTRY | {"name": "e"}] * ("conjunction" in entry)
    return CONFIG | dict(shared) | {"contrasts": [entry, AUDITED | dict(audited), *third]}


CHANGED = (
    {key: configured(shared=change) for key, change in SHARED.items()}
    | {key: configured(first=change) for key, change in OF_THE_FIRST.items()}
    | {key: configured(audited=change) for key, change in OF_THE_AUDIT.items()}
)


def write_table(path, shift):
    rows = [
        f"{one}\t{IDS[i - 1]}\t{20 + (i * 7 + shift) % 12}\t{'ab'[i % 2]}\t"
        f"sub-{one}/con.nii\td/{one}.nii\n"
        for i, one in enumerate(IDS)
    ]
    Path(path).write_text("id\tcode\tage\tgroup\tpath\tother\n" + "".join(rows))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("every setting")
    write_cohort(volumes(12, effect=2), folder=folder)
    write_cohort(volumes(12, seed=1), "d/{subject}.nii", folder=folder)
    # As if they came out of one archive.
    for path in folder.glob("sub-*/con.nii"):
        os.utime(path, (1e9, 1e9))
    save(folder / "z.nii", volumes(1, effect=5)[0])
    for name in ("mask", "search", "anatomy", "other_atlas"):
        save(folder / f"{name}.nii", BRAIN.astype("u1"))
    save(folder / "atlas.nii", BLOB.astype("u1"))
    save(folder / "chances.nii", np.stack([60 * BLOB, 40 * BRAIN], -1).astype("u1"))
    (folder / "chances.txt").write_text("Blob\nRest\n")
    (folder / "atlas.tsv").write_text("index\tname\n1\tBlob\n")
    (folder / "other_atlas.tsv").write_text("index\tname\n1\tOther\n")
    write_table(folder / "p.tsv", 0)
    write_table(folder / "other.tsv", 5)
    write_config(folder, **configured())
    snakemake(folder)
    return folder


@pytest.fixture
def study(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "study"))
    return Path.cwd()


def to_be_made(study):
    """The files that a run would write."""
    text = snakemake(study, "--summary")
    rows = [line.split("\t") for line in text.splitlines() if line.count("\t") == 5][1:]
    assert rows, text
    return {row[0]: row[-1] == "update pending" for row in rows}


def fresh_results(study, labels):
    """The files of an analysis of these contrasts from nothing."""
    config = resolve(yaml.safe_load((study / "config.yaml").read_text()))
    root = str(study.parent / "fresh/results")
    records = [
        saved(root, contrast, by_workflow=True)
        for contrast in listed_contrasts(config)
        if contrast.label in labels
    ]
    save_summary(root, config.resolved, records)
    save_index(root, records)
    # A record names its study's folder, which lies elsewhere from these results.
    moved = f'"directory": "{study}"'.encode(), b'"directory": ".."'
    files = result_bytes(study.parent / "fresh", SUFFIXES)
    return {name: content.replace(*moved) for name, content in files.items()}


def fresh_numbers(study, label):
    """As `fresh_results`, without the report that takes most of the time."""
    config = resolve(yaml.safe_load((study / "config.yaml").read_text()))
    (contrast,) = [one for one in listed_contrasts(config) if one.label == label]
    analysis = analyse_contrast(contrast, checked_study(contrast))
    folder = ContrastFolder(str(study.parent / "fresh/results"), label)
    save_files(folder, analysis)
    return result_bytes(study.parent / "fresh", SUFFIXES)


def assert_what_is_kept_is_right(study, labels):
    """Returns the names of the files that would be made again."""
    plan = to_be_made(study)
    kept = [name for name, pending in plan.items() if not pending and name.endswith(SUFFIXES)]
    for label in labels:
        files = [name for name in kept if f"/contrast-{label}/" in name]
        drawn = any(name.endswith(("png", "html", "result.json")) for name in files)
        fresh = (fresh_results if drawn else fresh_numbers)(study, label) if files else {}
        for name in files:
            assert Path(name).read_bytes() == fresh[name.removeprefix("results/")], name
    return {name for name, pending in plan.items() if pending}


def test_every_key_of_the_schema_has_a_change():
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    keys = {key.removeprefix("contrasts.") for key in schema_keys(schema)}
    # Every source takes the forms of `maps`.
    forms = (".table", ".column", ".bids")
    sources = {key.removesuffix(".bids") for key in keys if key.endswith(".bids")} - {"maps"}
    keys -= {source + form for source in sources for form in forms}
    assert keys | sources == set(CHANGED)


def test_the_workflow_and_one_process_write_the_same_files(study):
    assert not any(to_be_made(study).values())
    assert result_bytes(study, SUFFIXES) == fresh_results(study, "cd")


@pytest.mark.parametrize("key", CHANGED)
def test_a_changed_setting(study, key):
    write_config(study, **CHANGED[key])
    audit_matters = key in (*OF_THE_AUDIT, "seed", "tail", "calibrated.permutations")
    made = assert_what_is_kept_is_right(
        study, "d" if key in OF_THE_AUDIT else "cd"[: 1 + audit_matters]
    )
    assert any(name.endswith("provenance.json") for name in made)
    if key.startswith(("ggm", "background", "methods")):
        slow = ("_outcome.npz", "_audit.npz", "stat-p_statmap.nii.gz", "frequency_statmap.nii.gz")
        assert not [name for name in made if name.endswith(slow) and "rftCluster" not in name]


def replace_with_older(name, volume):
    status = os.stat(name)
    save(name, volume)
    os.utime(name, (status.st_mtime - 99, status.st_mtime - 99))


def swap(first, second):
    for old, new in [(first, "spare"), (second, first), ("spare", second)]:
        os.rename(old, new)


EDITS = {
    "map": (lambda: replace_with_older("sub-05/con.nii", volumes(1, 7)[0]), "c_stat-t"),
    "swapped subjects": (lambda: swap("sub-01", "sub-02"), "c_stat-t"),
    "renamed subject": (lambda: os.rename("sub-12", "sub-012"), "c_subjects.tsv"),
    "removed subject": (lambda: shutil.rmtree("sub-07"), "c_stat-t"),
    "new subject": (lambda: shutil.copy2("d/01.nii", "d/13.nii"), "d_stat-t"),
    "mask": (lambda: replace_with_older("mask.nii", BLOB.astype("u1")), "c_mask.nii"),
    "search mask": (lambda: replace_with_older("search.nii", BLOB.astype("u1")), "c_mask.nii"),
    "participants": (lambda: write_table("p.tsv", 3), "c_stat-t"),
    "atlas": (lambda: replace_with_older("atlas.nii", BRAIN.astype("u1")), "fdr_clusters.tsv"),
    "atlas labels": (lambda: os.replace("other_atlas.tsv", "atlas.tsv"), "fdr_clusters.tsv"),
    "background": (lambda: replace_with_older("anatomy.nii", BLOB.astype("u1")), "c_report.html"),
}


@pytest.mark.parametrize("kind", EDITS)
def test_a_changed_input(study, kind):
    edit, affected = EDITS[kind]
    edit()
    assert any(affected in name for name in assert_what_is_kept_is_right(study, "c"))


def test_every_result_is_a_target_so_a_deleted_one_is_restored(study):
    results = {f"results/{name}" for name in result_bytes(study, SUFFIXES)}
    assert results <= set(to_be_made(study))
    for name in ("stat-t_statmap.nii.gz", "subjects.tsv", "desc-fdr_peaks.tsv"):
        os.rename(path := f"results/contrast-c/contrast-c_{name}", "spare")
        assert to_be_made(study)[path]
        os.rename("spare", path)


def test_a_real_rerun_leaves_nothing_of_the_old_config_and_keeps_the_users_files(study):
    mine = [study / "results/contrast-c" / name for name in ("notes.txt", "figures/mine.svg")]
    mine.append(study / "results/contrast-c/contrast-c_desc-mine_clusters.csv")
    for path in mine:
        path.write_text("mine")
    changes = {"methods": ["fdr", "rtCalibrated"]}, FINISHED, {"audit": False}
    write_config(study, **configured(*changes))
    snakemake(study)
    assert result_bytes(study, SUFFIXES) == fresh_results(study, "cd")
    assert all(path.read_text() == "mine" for path in mine)
