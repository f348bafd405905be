"""The reference values of both real cohorts, through Snakemake with the default methods."""

import hashlib
import json
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import execute, load, planned, read_tsv, snakemake, write_config

import rtlib
from rtlib import _defaults

pytestmark = pytest.mark.xdist_group("real")


@pytest.fixture(scope="module")
def results(real, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    contrasts = [
        {"name": "faces", "maps": f"{real}/faces/sub-{{subject}}/con_0006.img", "subjects": 15},
        {
            "name": "reappraisal",
            "maps": f"{real}/reappraisal/con_008100{{subject}}.hdr",
            "subjects": 15,
            "rt": {"fixed_width": 15000},
        },
    ]
    write_config(folder, contrasts=contrasts)
    snakemake(folder)
    return folder / "results"


@pytest.mark.parametrize(
    ("name", "method", "voxels", "d", "k", "threshold"),
    [
        ("reappraisal", "rtFixed", 78_498, 2.198, 189, 4.1157),
        ("reappraisal", "rtVarying", 78_498, 2.198, 72, 4.5131),
        ("faces", "rtFixed", 55_993, 11.85, 0, None),
        ("faces", "rtVarying", 55_993, 11.85, 0, None),
    ],
)
def test_reference_values(results, name, method, voxels, d, k, threshold):
    stem = results / f"contrast-{name}/contrast-{name}"
    fit = json.loads(stem.with_name(f"{stem.name}_desc-{method}_stat-z_statmap.json").read_text())[
        "fit"
    ]
    assert (load(f"{stem}_mask.nii.gz").sum(), float(f"{fit['D']:.4g}"), fit["k"]) == (voxels, d, k)
    assert np.count_nonzero(load(f"{stem}_desc-{method}_stat-z_statmap.nii.gz")) == k
    rows = {(row["contrast"], row["method"]): row for row in read_tsv(results / "thresholds.tsv")}
    row = rows[name, method]
    if threshold is None:
        assert (row["status"], row["threshold_positive"]) == ("empty", "n/a")
    else:
        assert float(row["threshold_positive"]) == pytest.approx(threshold, abs=1e-4)


@pytest.mark.parametrize("name", ["faces", "reappraisal"])
def test_t_agrees_with_scipy(results, cohorts, name):
    data, mask, _ = cohorts[name]
    t = load(results / f"contrast-{name}/contrast-{name}_stat-t_statmap.nii.gz")
    np.testing.assert_allclose(t[mask], stats.ttest_1samp(data, 0).statistic, atol=1e-5)


def test_the_report_is_small_and_explains_an_empty_result(results):
    report = results / "contrast-faces/contrast-faces_report.html"
    assert report.stat().st_size < 5e6
    assert "η is lowest at k = 0" in report.read_text()
    assert "imulated data" not in report.read_text()
    assert (
        'href="contrast-faces/contrast-faces_report.html"' in (results / "index.html").read_text()
    )


def test_provenance(results, real):
    provenance = json.loads((results / "provenance.json").read_text())
    path = real / "faces/sub-03/con_0006.img"
    faces = provenance["contrasts"]["faces"]
    assert faces["sha256"][str(path)] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (len(faces["sha256"]), faces["seeds"]) == (30, {"rtCluster": 0, "rtCalibrated": 0})
    assert provenance["format_version"] == 2
    assert provenance["versions"]["numpy"] == np.__version__
    assert provenance["config"]["rt"]["min_null"] == 0.5


def test_the_bids_validator_accepts_the_folder(results):
    assert "ERROR" not in execute(
        [Path(sys.executable).with_name("bids-validator-deno"), results], results.parent
    )


def test_a_second_run_does_nothing_and_snakemakes_report_builds(results):
    assert planned(results.parent) == set()
    snakemake(results.parent, "--report", "all.html")
    page = (results.parent / "all.html").read_text()
    for words in ["Clusters, rtFixed", "All contrasts", "Figure, slices", "Who was used"]:
        assert words in page


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_analyse_gives_the_workflows_images_and_tables(results, real):
    images = [nib.load(path) for path in sorted(real.glob("faces/*/*.img"))[:15]]
    in_memory = [nib.Nifti1Image(one.get_fdata(), one.affine, one.header) for one in images]
    analysis, stem = rtlib.analyse(in_memory, threads=2), f"{results}/contrast-faces/contrast-faces"
    assert np.array_equal(analysis.z.get_fdata(), load(f"{stem}_stat-z_statmap.nii.gz"))
    assert list(analysis) == _defaults.ANALYSIS["methods"]
    for name, result in analysis.items():
        expected = load(f"{stem}_desc-{name}_stat-z_statmap.nii.gz")
        assert np.array_equal(result.image.get_fdata(), expected)
        for kind in ["clusters", "peaks"] + ["cores"] * (name == "rtCluster"):
            table = pd.read_csv(f"{stem}_desc-{name}_{kind}.tsv", sep="\t")
            # The two spell a gap differently until they have nullable types.
            ours, table = getattr(result, kind).convert_dtypes(), table.convert_dtypes()
            assert ours.isna().equals(table.isna())
            ours, table = (one.dropna(axis=1, how="all") for one in (ours, table))
            pd.testing.assert_frame_equal(
                ours, table, check_dtype=False, check_exact=False, rtol=1e-7
            )
