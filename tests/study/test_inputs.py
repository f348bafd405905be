"""The table of inputs: which map is taken for what, whatever the source."""

import os
import re
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AFFINE, BRAIN, PATTERN, Analysis, assert_t_of, read_tsv, refusal, save, volumes
from support import write_cohort as write

import rtlib
from rtlib._analysis.maps import group_maps

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(6)
IDS = [f"{number:02}" for number in range(1, 7)]
RUNS = np.array([DATA, volumes(6, seed=1)])
VARIANCES = (np.random.default_rng(0).uniform(0.2, 3, RUNS.shape) * BRAIN).astype("f4")


def write_runs(effects, variances):
    for run in (0, 1):
        write(RUNS[run], "{subject}/" + effects[run])
        write(VARIANCES[run], "{subject}/" + variances[run])


def assert_weighted(analysis):
    weights = 1 / VARIANCES[..., BRAIN].astype(float)
    means = (weights * RUNS[..., BRAIN]).sum(0) / weights.sum(0)
    expected = rtlib.group_fit(means, variances=1 / weights.sum(0)).t
    np.testing.assert_allclose(analysis.t[BRAIN], expected, atol=1e-5)


def test_a_row_pairs_an_effect_with_its_variance_whatever_their_names():
    pairs = [("early.nii", "var2.nii"), ("late.nii", "var1.nii")]
    write_runs(*zip(*pairs, strict=True))
    rows = "".join(f"{one},{one}/{e},{one}/{v}\n" for one in IDS for e, v in pairs)
    Path("t.csv").write_text("subject,effect,variance\n" + rows)
    maps, variances = ({"table": "t.csv", "column": name} for name in ("effect", "variance"))
    analysis = Analysis(maps=maps, variances=variances, runs="average")
    assert_weighted(analysis)
    listed = read_tsv(analysis.path("inputs"))
    taken = [(row["subject"], row["effect"], row["variance"]) for row in listed]
    assert taken == [(one, f"{one}/{e}", f"{one}/{v}") for one in IDS for e, v in pairs]
    message = refusal(maps=maps, variances="{subject}/var*.nii", runs="average")
    assert "names do not say which belong together" in message


@pytest.mark.parametrize(
    ("effects", "variances"),
    [
        (["b1_run-1.nii", "b2_run-2.nii"], ["v9_run01.nii", "v3_run02.nii"]),
        (["b_ses-1_run-2.nii", "b_ses-2_run-1.nii"], ["v_run-2_ses-1.nii", "v_run-1_ses-2.nii"]),
        (["b_AP.nii", "b_PA.nii"], ["v_AP_AP.nii", "v_PA_PA.nii"]),
        (["b.nii", "b_2.nii"], ["v.nii", "v_2.nii"]),
    ],
)
def test_names_pair_runs(effects, variances):
    write_runs(effects, variances)
    assert_weighted(Analysis(maps="{subject}/b*", variances="{subject}/v*", runs="average"))


@pytest.mark.parametrize("source", [{"table": "t.csv"}, "{subject}_ses-*.nii"])
def test_no_other_session_stands_in_for_a_missing_one(source):
    write(RUNS[0], "{subject}_ses-pre.nii")
    write(RUNS[1, :4], "{subject}_ses-post.nii")
    rows = [f"{name[:2]},{name[7:-4]},{name}\n" for name in os.listdir()]
    Path("t.csv").write_text("subject,session,path\n" + "".join(rows))
    Path("p.csv").write_text("id,session\n" + "".join(f"{i},pre\n{i},post\n" for i in IDS))
    entry = {"maps": source, "participants": "p.csv", "filter": {"session": "post"}}
    assert re.findall(r"Subject (\d+) has a map only for session pre", refusal(**entry)) == IDS[4:]
    analysis = Analysis(**entry, drop_missing=True)
    assert_t_of(analysis, RUNS[1, :4])
    assert analysis.study.unused["05"] == "has a map only for session pre"


@pytest.mark.parametrize(
    "names", [("task-1back_run-1", "task-2back_run-2"), ("faces_run1", "motor_run1")]
)
def test_two_tasks_are_not_runs(names):
    for name, data in zip(names, RUNS, strict=True):
        write(data, f"sub-{{subject}}_{name}.nii")
    entry = {"maps": "sub-{subject}_*.nii", "runs": "average"}
    assert "differ in more than their run or session" in refusal(**entry)
    assert_t_of(Analysis(**entry, allow=["mixed_contrasts"]), RUNS.mean(axis=0))


def test_one_mask_serves_subjects_stored_in_other_axis_orders():
    data = np.random.default_rng(0).normal(size=(6, 9, 9, 9)).astype("f4")
    affine, inside = np.diag([3.0, 3, 3, 1]), np.zeros((9, 9, 9), bool)
    inside[1:4, 1:8, 1:8] = True
    save("mask.nii", inside.astype("u1"), affine)
    for subject, volume in zip(IDS, data, strict=True):
        turned = volume.swapaxes(0, 1), affine[:, [1, 0, 2, 3]]
        save(PATTERN.format(subject=subject), *(turned if subject == "03" else (volume, affine)))
    assert_t_of(Analysis(masks="mask.nii"), data, inside)


@pytest.mark.parametrize(
    "name", ["A_0{0}_MR{1}.long.A_0{0}", "s{0}_MR{1}", "{0}_V{1}", "p{0}tp{1}", "{0}_month{1}"]
)
def test_visits_are_not_people(name):
    write(DATA, "{subject}/m.nii", [name.format(one, visit) for one in "123" for visit in "12"])
    assert "6 maps come from 3 people" in refusal(maps="{subject}/m.nii")


@pytest.mark.parametrize("name", ["site1_MR00{}", "ctl_V{}", "MR{}"])
def test_people_are_not_visits(name):
    write(DATA, "{subject}/m.nii", list(map(name.format, range(6))))
    assert len(Analysis(maps="{subject}/m.nii", runs="average").used) == 6


def test_standard_errors_are_refused_as_variances_or_squared():
    ids = ["SD", "SE", *IDS[2:]]
    write(DATA, "{subject}_b.nii", ids)
    for name, values in [("variance", VARIANCES[0]), ("stat-se", np.sqrt(VARIANCES[0]))]:
        write(values, f"{{subject}}_{name}.nii", ids)
    write(VARIANCES[0], "{subject}_v.nii", ids, description="SPM{T_[12.0]}")
    errors = {"maps": "{subject}_b.nii", "variances": "{subject}_stat-se.nii"}
    variances = errors | {"variances": "{subject}_variance.nii"}
    assert "set `standard_errors: true`" in refusal(**errors)
    squared = Analysis(**errors, standard_errors=True)
    np.testing.assert_allclose(squared.t, Analysis(**variances).t, atol=1e-4)
    assert "must not be squared" in refusal(**variances, standard_errors=True)
    assert "t or z maps" in refusal(**errors | {"variances": "{subject}_v.nii"})


def test_an_input_that_is_replaced_stops_the_analysis():
    write(DATA)
    study = Analysis().study
    save("sub-04/con.nii", -DATA[3])
    os.utime("sub-04/con.nii", (0, 0))
    for step in (group_maps, type(study).checksums):
        with pytest.raises(rtlib.InputError, match=r"sub-04/con\.nii has changed"):
            step(study)


def test_a_file_name_tells_the_contrast_where_every_map_has_one_label():
    axes = nib.cifti2.ScalarAxis(["effect_size"]), nib.cifti2.BrainModelAxis.from_mask(BRAIN)
    for subject, volume in zip(IDS, DATA, strict=True):
        name = f"sub-{subject}_contrast-{'b' if subject == '02' else 'a'}_statmap.dscalar.nii"
        nib.Cifti2Image(volume[BRAIN][None], axes).to_filename(name)
    assert "'a' in 5, but 'b' for subject 02" in refusal(maps="sub-{subject}_*.nii")


def turned(volume, rng):
    image = nib.Nifti1Image(volume, AFFINE)
    image.set_sform(AFFINE, "mni")
    return image.as_reoriented(np.column_stack([rng.permutation(3), rng.choice([-1, 1], 3)]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_z_map_is_the_same_from_every_source_in_any_order(seed):
    rng = np.random.default_rng(seed)
    names = [f"{rng.choice(list('abc'))}{number}" for number in rng.permutation(30)[:6]]
    ages, rows = [20, 31, 25, 47, 38, 52], []
    for subject, run in rng.permutation(list(np.ndindex(6, 2))):
        row = {"subject": names[subject]}
        for stat, values in [("effect", RUNS), ("variance", VARIANCES)]:
            image = row[f"{stat} image"] = turned(values[run, subject], rng)
            label = (run + subject + seed) % 2
            row[stat] = f"{rng.integers(10**9)}.nii"
            nib.save(image, row[stat])
            os.link(row[stat], f"sub-{names[subject]}_run-{label}_stat-{stat}_statmap.nii")
        rows.append(row)
    files = pd.DataFrame(rows)
    files[["subject", "effect", "variance"]].to_csv("t.csv", index=False)
    people = pd.DataFrame({"subject": names, "age": ages}).iloc[rng.permutation(6)]

    weights = 1 / VARIANCES[..., BRAIN].astype(float)
    means, design = (weights * RUNS[..., BRAIN]).sum(0) / weights.sum(0), rtlib.Design.slope(ages)
    expected = rtlib.group_fit(means, design=design, variances=1 / weights.sum(0)).z
    assert stats.iqr(expected) > 0.5
    sources = {
        "pattern": lambda stat: f"sub-{{subject}}_*_stat-{stat}_statmap.nii",
        "table": lambda stat: {"table": "t.csv", "column": stat},
        "BIDS": lambda stat: {"bids": ".", "stat": stat},
        "list": lambda stat: list(files[stat]),
        "memory": lambda stat: [
            nib.Nifti1Image(image.get_fdata(), image.affine) for image in files[f"{stat} image"]
        ],
    }
    for kind, source in sources.items():
        analysis = rtlib.analyse(
            source("effect"),
            variances=source("variance"),
            ids=list(files["subject"]),
            runs="average",
            participants=people,
            design={"slope": "age"},
            methods=["fdr"],
            atlas="none",
        )
        stored = nib.io_orientation(analysis.z.affine)
        turn = nib.orientations.ornt_transform(stored, nib.io_orientation(AFFINE))
        z = analysis.z.as_reoriented(turn).get_fdata()
        np.testing.assert_allclose(z[BRAIN], expected, atol=1e-5, err_msg=kind)
