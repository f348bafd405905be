"""What `rtlib init` makes of each kind of folder."""

import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from layouts import initialised, write_map, write_text
from scipy import stats
from support import AFFINE, BRAIN, Analysis, assert_t_of, save, volumes, write_afni, write_cohort
from surface_support import brain_models, cortical_data, write_cifti, write_gifti

from rtlib._cli import main
from rtlib._config.contrast_labels import contrast_labels

pytestmark = pytest.mark.usefixtures("here")
FOUR = ["s01", "s02", "s03", "s04"]


def write_maps(pattern, ids=FOUR, description="", **options):
    for subject in ids:
        write_map(pattern.replace("{subject}", subject), description, **options)


def entries():
    return [entry for entry, _ in initialised()]


def refused(capsys):
    assert main(["init", "."]) == 1
    assert not Path("config.yaml").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("first/sub-{subject}/model/con_0002.nii", "con_0002"),
        ("first/{subject}/con_0002.nii", "con_0002"),
        ("first/{subject}_con_0002.nii", "con_0002"),
        ("first/con_0002_{subject}.nii", "con_0002"),
        ("only/sub-{subject}/s6con_0001.nii", "con_0001"),
        ("sub-{subject}/swsub-{subject}_con_0001.nii", "con_0001"),
        ("{subject}/model_01/con_0001.nii", "con_0001"),
        ("first/{subject}.feat/stats/cope1.nii.gz", "cope1"),
        ("first/sub-{subject}.gfeat/cope3.feat/stats/cope1.nii.gz", "cope3"),
        ("sub-{subject}/func/sub-{subject}_task-rest_feature-fALFF_falff.nii.gz", "fALFF"),
    ],
)
def test_one_contrast(pattern, name):
    write_maps(pattern, ["01", "02", "03"])
    assert entries() == [{"name": name, "maps": pattern}]


@pytest.mark.parametrize(
    ("pattern", "ids", "others"),
    [
        ("{other}/{subject}", FOUR[:3], [f"model{n}" for n in range(1, 6)]),
        ("{other}/{subject}", ["101", "102", "103"], ["faces", "houses", "words", "tools"]),
        ("{other}/{subject}", ["AB", "CD", "EF", "GH"], ["faces", "houses"]),
        ("{other}/{subject}", FOUR, ["control", "drug"]),
        ("{other}/{subject}", FOUR, ["patients-on", "patients-off"]),
        ("{subject}/{other}", ["1001", "1002", "1003"], ["S1", "S2"]),
        ("{subject}/{other}", ["anna", "ben", "cleo"], ["model1", "model2", "model3", "model4"]),
        ("{subject}/{other}", FOUR, ["ses-pre", "ses-post"]),
        ("{subject}{other}", FOUR, ["post", "pre"]),
        ("{subject}_{other}", ["101", "102", "103"], ["pre", "post"]),
        ("{other}_{subject}", ["AB_01", "AB_02", "CD_03"], ["faces", "houses"]),
        ("{subject}", ["AB_01", "AB_02", "CD_03", "CD_04"], [""]),
        ("{subject}", ["sub-con_01", "sub-con_02", "sub-pat_03", "sub-pat_04"], [""]),
        ("{subject}", ["s01", "s02", "s03b", "s04"], [""]),
        ("{subject}", ["CON01", "CON02", "PAT01", "PAT02"], [""]),
        ("{subject}", ["20190304", "20190305", "20190411"], [""]),
    ],
)
def test_the_level_that_varies_like_ids_is_the_subject(pattern, ids, others):
    for other in others:
        write_maps(pattern.replace("{other}", other) + "/con_0001.nii", ids, "Contrast 1: a")
    found = initialised()
    bare = sorted(name.removeprefix("sub-") for name in ids)
    assert [sorted(study.ids) for _, study in found] == [bare] * len(others)
    assert not any({"design", "runs", "exclude"} & set(entry) for entry, _ in found)
    if len(others) > 1:
        assert {entry["name"] for entry, _ in found} == {f"a ({other})" for other in others}
        assert [entry["label"] for entry, _ in found][:2] == ["a1", "a2"]


def test_a_scan_date_is_no_part_of_an_id():
    write_maps("{subject}/con_0001.nii", ["s01_20190304", "s02_20190304", "s03_20190411"])
    assert entries()[0]["maps"] == "{subject}_*/con_0001.nii"


@pytest.mark.parametrize("place", ["run{subject}", "sub-01/ses-{subject}", "sub-01/{subject}"])
def test_one_persons_runs_are_not_a_group(place, capsys):
    write_maps(f"first/{place}/con_0001.nii", "1234")
    assert main(["init", ".", "--from", "first"]) == 1
    assert "Found no con_" in capsys.readouterr().err


def test_runs_in_one_folder_are_averaged():
    data = volumes(12).reshape(2, 6, *BRAIN.shape)
    for run in (0, 1):
        write_cohort(data[run], f"data/sub-{{subject}}_run-{run + 1}_cope.nii.gz")
    (entry,) = entries()
    assert entry["maps"] == "data/sub-{subject}_run-*_cope.nii.gz"
    assert_t_of(Analysis(**entry), data.mean(axis=0))


def test_folders_that_are_no_subject_are_left_out(capsys):
    write_maps("{subject}/con_0001.nii", [*FOUR, "s02_old", "group", "faces_stats", "rfx_n4"])
    write_maps("second_level/{subject}/con_0001.nii", ["faces1", "faces2", "faces3"])
    write_maps("excluded/{subject}/con_0001.nii", ["s05", "s06", "s07"])
    os.makedirs("s08")
    os.symlink(".", "loop")
    ((entry, study),) = initialised()
    assert list(study.ids) == FOUR
    assert "s08" in entry["exclude"]
    assert "s02_old" in capsys.readouterr().out


@pytest.mark.parametrize("folder", ["2nd_level", "results", "group", "RFX/ttests"])
@pytest.mark.parametrize("names", [["con1", "con2", "con3"], [*"abcdefghijklmnopqrst"]])
def test_group_results_are_neither_subjects_nor_a_group(folder, names):
    write_maps("first/{subject}/con_0001.nii", ["101", "102", "103"])
    write_maps(folder + "/{subject}/con_0001.nii", names)
    assert entries() == [{"name": "con_0001", "maps": "first/{subject}/con_0001.nii"}]


def test_group_folders_are_compared_by_welchs_test():
    data = volumes(9)
    write_cohort(data[:4], "patients/s{subject}/con_0001.nii")
    write_cohort(data[4:], "healthy controls/s{subject}/con_0001.nii")
    write_text("groups.tsv", "mine")
    (entry,) = entries()
    assert Path("groups.tsv").read_text() == "mine"
    expected = stats.ttest_ind(data[:4, BRAIN], data[4:, BRAIN], equal_var=False).statistic
    np.testing.assert_allclose(Analysis(**entry).t[BRAIN], expected, atol=1e-4)


def test_sites_are_one_sample():
    write_maps("site1/{subject}/con_0001.nii", FOUR[:2])
    write_maps("site2/{subject}/con_0001.nii", FOUR[2:])
    assert entries() == [{"name": "con_0001", "maps": "site*/{subject}/con_0001.nii"}]


def test_normalised_maps_are_chosen_by_the_originals_names():
    data = volumes(8)
    for place, subject in enumerate(FOUR):
        names = ["faces", "errors"][:: -1 if place == 3 else 1]
        for number, name in enumerate(names, 1):
            values, file = data[place + 4 * (name == "errors")], f"con_000{number}.nii"
            save(f"{subject}/{file}", values[::-1], description=f"Contrast {number}: {name}")
            save(f"{subject}/s6{file}", values[::-1], description="conv(6,6,6)")
            save(f"{subject}/w{file}", values, description="Warped")
    found = {entry["name"]: entry for entry in entries()}
    assert set(found) == {"faces", "errors"}
    assert_t_of(Analysis(**found["faces"]), data[:4])


def test_contrasts_whose_numbers_differ_are_chosen_by_name():
    for subject in FOUR:
        for number, name in enumerate(["errors", "faces"][subject == "s04" :], 1):
            write_map(f"{subject}/con_000{number}.nii", f"Contrast {number}: {name}")
    assert entries() == [
        {"name": "errors", "maps": "{subject}/con_0001.nii", "exclude": ["s04"]},
        {"name": "faces", "maps": "{subject}/con_*.nii", "contrast": "faces"},
    ]


def test_names_stay_whole_and_their_labels_differ(capsys):
    names = [
        "go > stop",
        "go < stop",
        "A-B",
        "A+B",
        "AB",
        "かき",
        "かぎ",
        "faces (all)",
        "CS+",
        "+",
    ]
    names += ["-", "010", "yes", "a: #b", "faces - Session 1", "faces - Session 2", "x\x1b[2Jy"]
    for number, name in enumerate([*names, "얼굴과 집 " * 9], 1):
        write_maps(f"{{subject}}/con_{number:04}.nii", FOUR[:3], f"Contrast {number}: {name}")
    assert main(["init", "."]) == 0
    assert "\x1b" not in capsys.readouterr().out
    os.remove("config.yaml")
    found = entries()
    written = [entry["name"] for entry in found]
    assert written[:-1] == names
    assert written[-1].startswith("얼굴과 집 얼굴과 집")
    labels = contrast_labels(written, [entry.get("label") for entry in found])
    assert labels[:2] == ["goGtstop", "goLtstop"]
    assert labels[7:9] == ["facesall", "CS"]


def test_f_contrasts_are_left_out():
    for file in ("con_0001", "spmT_0001", "con_0002", "spmF_0002", "ess_0003", "spmF_0003"):
        write_maps(f"{{subject}}/{file}.nii")
    assert [entry["name"] for entry in entries()] == ["con_0001"]


@pytest.mark.parametrize("one_grid", [False, True])
def test_feats_unregistered_copes_are_not_offered(one_grid, capsys):
    for place, subject in enumerate(FOUR, 1):
        moved = np.eye(4)
        moved[0, 3] = place
        write_map(
            f"{subject}.feat/stats/cope1.nii.gz", affine=AFFINE if one_grid else moved, code=1
        )
        if one_grid:
            os.makedirs(f"{subject}.feat/reg")
            np.savetxt(f"{subject}.feat/reg/example_func2standard.mat", moved)
    message = refused(capsys)
    assert "unregistered" in message
    assert "featregapply" in message
    assert "resample" not in message
    write_maps(registered := "{subject}.feat/reg_standard/stats/cope1.nii.gz")
    assert entries() == [{"name": "cope1", "maps": registered}]


def test_a_rerun_of_feat_is_not_another_run():
    for run in ("run1", "run2"):
        write_maps(f"{{subject}}/{run}.feat/stats/cope1.nii.gz")
    write_map("s02/run1+.feat/stats/cope1.nii.gz")
    ((_, study),) = initialised()
    assert [len(subject.runs["map"]) for subject in study.subjects] == [2] * 4


def test_what_check_would_refuse_is_left_out_and_said(capsys):
    for file in ("cope1", "varcope1", "cope2", "varcope2", "cope3", "varcope3"):
        write_maps(f"{{subject}}.feat/stats/{file}.nii")
    write_maps("{subject}.feat/stats/cope4.nii", FOUR[:2])
    Path("s03.feat/stats/cope2.nii").write_bytes(b"")
    Path("s01.feat/stats/varcope3.nii").write_bytes(b"")
    assert [(entry.get("exclude"), entry.get("variances")) for entry in entries()] == [
        (None, "auto"),
        (["s03"], "auto"),
        (None, None),
    ]
    said = capsys.readouterr().out
    assert "Excluded subject s03. s03.feat/stats/cope2.nii is empty" in said
    assert "# - name: cope4" in Path("config.yaml").read_text()


def test_afni(capsys):
    labels = ["Full_Fstat", "Run#1Pol#0_Coef", "vis#0_Coef"]
    for view in ("orig", "tlrc"):
        for seed, name in enumerate(FOUR):
            os.makedirs(f"all/{name}.results", exist_ok=True)
            write_afni(f"all/{name}.results/stats.{name}+{view}", volumes(3, seed), labels)
        if view == "orig":
            assert "unregistered" in refused(capsys)
    pattern = "all/{subject}.results/stats.{subject}+tlrc.HEAD[vis#0_Coef]"
    assert entries() == [{"name": "vis", "maps": pattern}]


def test_real_spm_contrasts_are_named_by_their_headers(real):
    ((entry, _),) = initialised("--from", str(real / "faces"))
    pattern = f"{real}/faces/sub-{{subject}}/con_0006.img"
    assert entry == {"name": "Faces > Scrambled", "maps": pattern}


@pytest.mark.parametrize(
    ("pattern", "sides"),
    [
        ("sub-{subject}/sub-{subject}_hemi-{hemi}_contrast-a_stat-effect_statmap.func.gii", "LR"),
        ("sub-{subject}/sub-{subject}_contrast-a_stat-effect_statmap.dscalar.nii", None),
        ("{subject}/cope1.{hemi}.func.gii", "LR"),
        ("{subject}/{hemi}.faces.func.gii", ["lh", "rh"]),
        ("{subject}/surf/{hemi}.thickness.fwhm10.mgh", ["lh", "rh"]),
        ("{subject}/loc.{hemi}/{hemi}.ces.mgz", ["lh", "rh"]),
        ("{subject}/con_0001.dscalar.nii", None),
        ("{subject}_faces.dscalar.nii", None),
    ],
)
def test_surfaces(pattern, sides):
    for subject, halves in zip(FOUR, cortical_data(4), strict=True):
        path = Path(pattern.replace("{subject}", subject))
        for side, values in zip(sides or [""], halves, strict=False):
            (file := Path(str(path).replace("{hemi}", side))).parent.mkdir(
                parents=True, exist_ok=True
            )
            if sides is None:
                write_cifti(file, np.resize(values, len(brain_models())))
            elif file.suffix == ".gii":
                write_gifti(file, values, side[0].upper())
            else:
                nib.save(nib.MGHImage(values[:, None, None], np.eye(4)), file)
    ((_, study),) = initialised()
    assert [str(Path(subject.first)) for subject in study.subjects] == [
        pattern.replace("{subject}", subject) for subject in FOUR
    ]


@pytest.mark.parametrize("form", ["{word}_sub_{subject}.nii", "flat/subj{subject}_{word}.nii.gz"])
def test_a_flat_folder_has_a_contrast_for_each_word(form):
    for word in ("heat", "warmth", "T1w", "mask"):
        write_maps(form.replace("{word}", word), ["001", "002", "003"])
    found = initialised()
    assert [entry["name"] for entry, _ in found] == ["heat", "warmth"]
    for entry, study in found:
        assert [one.first for one in study.subjects] == [
            form.format(word=entry["name"], subject=f"00{number}") for number in (1, 2, 3)
        ]


def test_where_no_layout_is_known_the_patterns_are_listed(capsys):
    write_maps("first/{subject}/beta_faces.nii")
    write_maps("first/{subject}/{subject}_thing.nii.gz", FOUR[:3])
    assert main(["init", ".", "--from", "first"]) == 1
    said = " ".join(capsys.readouterr().err.split())
    assert "first/{subject}/beta_faces.nii (4 subjects: s01, s02, s03 and 1 more)" in said
    assert "first/{subject}/{subject}_thing.nii.gz (3 subjects" in said


def test_subjects_gfeat_folders_without_their_suffix_supersede_their_runs():
    for run in ("run1", "run2"):
        write_maps(f"{{subject}}/{run}.feat/stats/cope1.nii.gz")
    write_maps("{subject}/level2/cope1.feat/stats/cope1.nii.gz")
    assert [one["maps"] for one in entries()] == ["{subject}/level2/cope1.feat/stats/cope1.nii.gz"]
