"""`rtlib.analyse`. tests/workflow/test_real_cohorts.py holds it against the workflow."""

import json
import os
import runpy
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AFFINE, BRAIN, PATTERN, ROOT, load, read_tsv, save, volumes, write_cohort

import rtlib
from rtlib._cli import main

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(10)
IMAGES = [nib.Nifti1Image(volume, AFFINE) for volume in DATA]
IDS = [f"{number:02}" for number in range(1, 11)]
QUICK = {"methods": ["fdr"], "background": "none"}


def assert_t(analysis, expected):
    np.testing.assert_allclose(analysis.t.get_fdata()[BRAIN], expected.statistic, atol=1e-4)


@pytest.mark.parametrize(
    "form",
    [
        lambda: IMAGES,
        lambda: dict(zip(IDS, IMAGES, strict=True)),
        lambda: nib.Nifti1Image(np.moveaxis(DATA, 0, -1), AFFINE),
        lambda: PATTERN,
        lambda: Path().glob("sub-*/con.nii"),
        lambda: [nib.load(path) for path in Path().glob("sub-*/con.nii")],
    ],
)
def test_every_form_of_images(form):
    write_cohort(DATA)
    analysis = rtlib.analyse(form(), **QUICK)
    assert_t(analysis, stats.ttest_1samp(DATA[:, BRAIN].astype(float), 0))
    assert np.array_equal(analysis.mask.get_fdata(), BRAIN)
    np.testing.assert_allclose(analysis.z.affine, AFFINE)


def test_an_image_is_taken_as_it_is_in_memory_not_as_on_disk():
    images = []
    for index, volume in enumerate(DATA):
        save(f"{index}.nii", np.int16(100 * volume))
        images.append(nib.load(f"{index}.nii"))
        images[-1].get_fdata()[:] = -volume / 7
    assert_t(rtlib.analyse(images, **QUICK), stats.ttest_1samp(-DATA[:, BRAIN].astype(float), 0))


@pytest.mark.parametrize("by_index", [False, True])
def test_a_data_frame_is_joined_by_id_and_so_are_dicts(by_index):
    frame = pd.DataFrame({"subject": IDS, "patient": [True] * 4 + [False] * 6}).iloc[::-1]
    other = volumes(10, seed=1)
    options = {
        "participants": frame.set_index("subject").rename_axis(None) if by_index else frame,
        "design": {"groups": {"column": "patient", "compare": (True, False)}},
    }
    minus = {one: nib.Nifti1Image(v, AFFINE) for one, v in zip(IDS[::-1], other[::-1], strict=True)}
    analysis = rtlib.analyse(dict(zip(IDS, IMAGES, strict=True)), minus=minus, **options, **QUICK)
    inside = (DATA.astype(float) - other)[:, BRAIN]
    assert_t(analysis, stats.ttest_ind(inside[:4], inside[4:]))
    with pytest.raises(rtlib.InputError, match="joined by ID, never by row"):
        rtlib.analyse(IMAGES, **options)


def test_paths_that_name_their_subjects_need_no_ids():
    write_cohort(DATA)
    frame = pd.DataFrame({"subject": IDS, "group": list("aaaabbbbbb")})
    paths = [PATTERN.format(subject=one) for one in IDS[3:] + IDS[:3]]
    design = {"groups": {"column": "group", "compare": ["a", "b"]}}
    analysis = rtlib.analyse(paths, participants=frame, design=design, **QUICK)
    inside = DATA[:, BRAIN].astype(float)
    assert_t(analysis, stats.ttest_ind(inside[:4], inside[4:]))
    assert analysis["fdr"].clusters.empty
    assert analysis["fdr"].clusters["peak_z"].dtype == float


@pytest.mark.parametrize(
    ("images", "options", "words"),
    [
        (IMAGES, {"method": ["fdr"]}, "Did you mean 'methods'"),
        (
            [*IMAGES, nib.Nifti1Image(DATA[0, 1:], AFFINE)],
            {},
            "11's maps_11 .in memory. is on",
        ),
        (DATA, {}, "bare array"),
        ([*IMAGES, DATA[0]], {}, "maps_11 is a ndarray"),
        ({"a": IMAGES[0]}, {"minus": {"b": IMAGES[1]}}, "differ in subject a, b"),
    ],
)
def test_it_has_the_workflows_refusals(images, options, words):
    with pytest.raises(rtlib.InputError, match=words):
        rtlib.analyse(images, **options)


def test_it_warns_and_shows_users_text_as_text():
    with pytest.warns(UserWarning, match="Subject 1 has .* times the others' scale"):
        analysis = rtlib.analyse(
            [nib.Nifti1Image(100 * DATA[0], AFFINE), *IMAGES[1:]], name="<b>a</b>", **QUICK
        )
    shown = analysis._repr_html_()
    assert "<b>a" not in shown
    assert "&lt;b&gt;a" in shown
    assert "others&#x27; scale" in shown
    assert "10 subjects" in repr(analysis)
    with pytest.raises(KeyError, match="ggm was not run"):
        analysis["ggm"]


def test_saved_analyses_share_a_folder_and_can_be_repeated(capsys):
    first = rtlib.analyse(IMAGES, name="a", **QUICK)
    second = rtlib.analyse([nib.Nifti1Image(v, AFFINE) for v in volumes(9, 1)], name="b", **QUICK)
    both = rtlib.analyse(conjunction=[first, second], name="both", **QUICK)
    assert first.save("out").name == "contrast-a_report.html"
    both.save("out")
    saved = load("out/contrast-both/contrast-both_desc-fdr_stat-z_statmap.nii.gz")
    assert np.array_equal(saved, both["fdr"].image.get_fdata())
    assert [row["contrast"] for row in read_tsv("out/thresholds.tsv")] == ["a", "both"]

    del first, second, both
    config = json.loads(Path("out/provenance.json").read_text())["config"]
    assert "rtlib-" not in json.dumps(config["contrasts"])
    Path("config.yaml").write_text(json.dumps(config))
    assert main(["check"]) == 0
    assert "a: 10 subjects" in capsys.readouterr().out


def test_it_does_not_write_over_a_workflows_results():
    Path("thresholds.tsv").write_text("mine")
    with pytest.raises(rtlib.InputError, match="another analysis"):
        rtlib.analyse(IMAGES, **QUICK).save(".")
    assert Path("thresholds.tsv").read_text() == "mine"


def test_the_worked_example():
    found = runpy.run_path(str(ROOT / "examples/notebook.py"))
    selected, active = found["analysis"]["rtCluster"].labels.get_fdata() > 0, found["active"] > 0
    assert 2 * (selected & active).sum() / (selected.sum() + active.sum()) > 0.8
    assert "mixed-effects" in Path("results/contrast-task/contrast-task_report.html").read_text()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_guarantee_says_what_it_rests_on():
    assert "rests on simulation" in rtlib.analyse(IMAGES, methods=["rtCluster"])._repr_html_()
    assert "trusts the map" in rtlib.analyse(IMAGES[0], stat="z", methods=["fdr"])._repr_html_()


def test_images_in_memory_write_no_file():
    written, watching = [], [True]

    def note(event, arguments):
        opened = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if watching and (opened or event == "os.mkdir") and "__pycache__" not in str(arguments[0]):
            written.append(arguments[0])

    frame = pd.DataFrame({"subject": IDS, "age": range(20, 30)})
    options = {"ids": IDS, "participants": frame, "design": {"slope": "age"}, **QUICK}
    sys.addaudithook(note)
    try:
        rtlib.analyse(IMAGES, masks=nib.Nifti1Image(np.uint8(BRAIN), AFFINE), **options)
        assert written == []
        Path("noticed").write_text("")
        assert len(written) == 1
    finally:
        watching.clear()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_reading_an_images_values_changes_nothing():
    pattern = "sub-{subject}_space-MNIInfant_cope.nii"
    write_cohort(DATA, pattern)
    write_cohort(DATA**2 + BRAIN, pattern.replace("cope", "varcope"))
    images = [nib.load(pattern.format(subject=subject)) for subject in IDS]
    before = rtlib.analyse(images, variances="auto", **QUICK)
    for image in images:
        image.get_fdata()
    after = rtlib.analyse(images, variances="auto", **QUICK)
    assert "MNIInfant" in repr(after)
    assert repr(after) == repr(before)
    assert np.array_equal(after.z.get_fdata(), before.z.get_fdata())


class Model:
    """Stands in for a fitted nilearn model of two regressors."""

    def __init__(self, label, betas):
        self.subject_label, self.betas = label, np.array(betas)

    def compute_contrast(self, contrast, **_):
        weights = {"a": [1, 0], "b": [0, 1]}[contrast] if isinstance(contrast, str) else contrast
        assert not isinstance(contrast, list)
        return {"effect_size": nib.Nifti1Image(np.tensordot(weights, self.betas, 1), AFFINE)}


def test_first_level_models_are_paired_by_their_labels():
    other = volumes(10, seed=1)
    first = list(map(Model, IDS, zip(DATA, other, strict=True)))
    second = list(map(Model, IDS, zip(other, DATA, strict=True)))[::-1]
    expected = stats.ttest_rel(DATA[:, BRAIN].astype(float), other[:, BRAIN])
    for options in [
        {"images": first, "minus": second, "contrast": "a"},
        {"images": first, "contrast": [1, -1]},
        {"conditions": {"x": first, "y": second}, "contrast": "a"},
        {"conditions": {"x": first, "y": first}, "contrast": {"x": "a", "y": "b"}},
    ]:
        assert_t(rtlib.analyse(**options, **QUICK), expected)


def test_a_design_matrix():
    ages = np.array([20, 31, 25, 47, 38, 52, 29, 44, 33, 60])
    matrix = pd.DataFrame({"age (years)": ages, "intercept": 1})
    inside = DATA[:, BRAIN].astype(float)
    r = stats.pearsonr(ages[:, None], inside, axis=0).statistic
    by_id = {"images": dict(zip(IDS, IMAGES, strict=True)), "design": matrix.set_axis(IDS)[::-1]}
    for options in ({"images": IMAGES, "design": matrix}, by_id):
        t = rtlib.analyse(**options, test="age (years)", **QUICK).t.get_fdata()[BRAIN]
        np.testing.assert_allclose(t, r * np.sqrt(8 / (1 - r**2)), atol=1e-4)
    mean = rtlib.analyse(IMAGES, design=matrix[["intercept"]], **QUICK)
    assert_t(mean, stats.ttest_1samp(inside, 0))
    with pytest.raises(rtlib.InputError, match="Name the column of `design` to test"):
        rtlib.analyse(IMAGES, design=matrix)
