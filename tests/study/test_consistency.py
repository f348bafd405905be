"""Files that do not belong together: other contrasts or spaces, repeated people, wrong pairs."""

import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import from_matvec
from support import (
    AFFINE,
    BRAIN,
    PATTERN,
    Analysis,
    assert_t_of,
    load,
    refusal,
    save,
    volumes,
    write_afni,
    write_cohort,
)

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes()
IDS = [f"{number:02}" for number in range(1, 9)]
# Two subjects had no errors, so their contrasts moved up by one.
ORDERS = [["errors", "go > stop", "go < stop"]] * 6 + [["go > stop", "go < stop"]] * 2


def contrasts_of(index):
    maps = {"errors": DATA[index - 1], "go > stop": DATA[index], "go < stop": -DATA[index]}
    return [(number, name, maps[name]) for number, name in enumerate(ORDERS[index], 1)]


def write_spm():
    for index, subject in enumerate(IDS):
        for number, name, volume in contrasts_of(index):
            title = (
                f"Contrast {number}: {name}" + ["", " - All Sessions", " - conv(6,6,6)"][index % 3]
            )
            save(f"sub-{subject}/con_{number:04}.nii", volume, description=title)
    return "sub-{subject}/con_0002.nii"


def write_feat():
    for index, subject in enumerate(IDS):
        for number, name, volume in contrasts_of(index):
            save(f"{subject}.feat/reg_standard/stats/cope{number}.nii.gz", volume)
            with open(f"{subject}.feat/design.con", "a") as stream:
                stream.write(f'/ContrastName{number}\t"{name} "\n')
    return "{subject}.feat/reg_standard/stats/cope2.nii.gz"


def write_gfeat():
    for index, subject in enumerate(IDS):
        for number, name, volume in contrasts_of(index):
            save(f"{subject}.gfeat/cope{number}.feat/stats/cope1.nii.gz", volume)
            Path(f"{subject}.gfeat/cope{number}.feat/design.lev").write_text(name + "\n")
    return "{subject}.gfeat/cope2.feat/stats/cope1.nii.gz"


def write_buckets():
    for index, subject in enumerate(IDS):
        _, names, bricks = zip(*contrasts_of(index), strict=True)
        write_afni(f"stats.{subject}+tlrc", bricks, [f"{name}_GLT#0_Coef" for name in names])
    return "stats.{subject}+tlrc[1]"


@pytest.mark.parametrize("write", [write_spm, write_feat, write_gfeat, write_buckets])
def test_another_contrast_under_the_same_number_is_refused_and_found_by_name(write):
    pattern = write()
    message = refusal(maps=pattern)
    assert "'go > stop' in 6, but 'go < stop' for subject 07, 08" in message
    assert_t_of(Analysis(maps=pattern, contrast="Go>Stop"), DATA)
    assert "Subject 07 has no contrast named 'errors'" in refusal(maps=pattern, contrast="errors")
    assert "allow: [mixed_contrasts]" in message
    assert_t_of(Analysis(maps=pattern, allow=["mixed_contrasts"]), [*DATA[:6], *-DATA[6:]])


def test_a_name_in_brackets_chooses_each_side_of_a_pair():
    write_spm()
    pattern = "sub-{subject}/con_*.nii"
    assert_t_of(Analysis(maps=pattern + "[go > stop]", minus=pattern + "[go < stop]"), 2 * DATA)


@pytest.mark.parametrize(
    ("names", "agree"),
    [
        (["faces - houses", "Faces > Houses", "faces_vs_houses"], True),
        (["sub-{subject} faces"], True),
        (["x" * 60, "x" * 60 + " - All Sessions"], True),
        (["faces", "faces > houses"], False),
        (["2back", "1back"], False),
        (["a+b", "a-b"], False),
    ],
)
def test_which_names_agree(names, agree):
    for index, subject in enumerate(IDS):
        name = names[index % len(names)].replace("{subject}", subject)
        save(f"sub-{subject}/con.nii", DATA[index], description=f"Contrast 1: {name}")
    assert Analysis().warnings == [] if agree else "not hold the same contrast" in refusal()


@pytest.mark.parametrize("ending", ["_run-{}", "_ses-{}", "run{}", "-session{}", "_ses-a_run-0{}"])
def test_runs_are_not_subjects(ending):
    runs = volumes(12)
    ids = [f"0{person}{ending.format(run)}" for person in (1, 2, 3, 4) for run in (1, 2, 3)]
    write_cohort(runs, ids=ids)
    message = refusal()
    assert "12 maps come from 4 people" in message
    assert "`runs: average`" in message
    assert_t_of(Analysis(runs="average"), runs.reshape(4, 3, *BRAIN.shape).mean(axis=1))
    assert len(Analysis(allow=["repeated_subjects"]).used) == 12


def test_subjects_may_have_different_numbers_of_runs_from_any_source():
    owners, runs = "aabccd", volumes(6)
    runs[1, 5, 5, 5] = np.nan
    paths = [f"sub-{owner}_run-{run}.nii" for run, owner in enumerate(owners)]
    for path, volume in zip(paths, runs, strict=True):
        save(path, volume)
        save(f"d/{path[:-4]}_contrast-x_stat-effect_statmap.nii", volume)
    Path("t.csv").write_text("id,path\n" + "".join(map("{},{}\n".format, owners, paths)))
    means, mask = (
        [runs[:2].mean(0), runs[2], runs[3:5].mean(0), runs[5]],
        BRAIN & ~np.isnan(runs[1]),
    )
    for source in ("sub-{subject}_run-*.nii", {"table": "t.csv"}, {"bids": "d"}):
        assert_t_of(Analysis(maps=source, runs="average"), means, mask)
    assert_t_of(Analysis(maps=paths, ids=list(owners), runs="average"), means, mask)
    assert "6 maps come from 4 people" in refusal(maps=paths)
    assert "combine runs with `runs: average`" in refusal(maps="sub-{subject}_run-*.nii")


def test_ids_that_only_may_be_repeats_get_a_warning_and_ordinary_ones_none():
    write_cohort(DATA, "a/{subject}.nii", [f"{one}_{run}" for one in "1234" for run in "12"])
    assert "several maps from each of 4 people" in Analysis(maps="a/{subject}.nii").warnings[0]
    for ids in (["1_1", "1_2", "1_3", "2_1", "2_2", "2_3"], [f"scan{i}" for i in range(6)]):
        write_cohort(DATA[:6], ids[0] + "/{subject}.nii", ids)
        assert Analysis(maps=ids[0] + "/{subject}.nii").warnings == []


def test_a_repeat_needs_no_separator():
    for folder, endings in [("a", ["pre", "post"]), ("b", ["r1", "r2"])]:
        write_cohort(DATA, folder + "/{subject}.nii", [f"s{n}{e}" for n in "1234" for e in endings])
    assert "8 maps come from 4 people" in refusal(maps="a/{subject}.nii")
    assert "several maps from each of 4 people" in Analysis(maps="b/{subject}.nii").warnings[0]


def test_one_file_cannot_be_two_subjects():
    write_cohort()
    paths = [f"sub-{subject}/con.nii" for subject in [*IDS, "03"]]
    assert "9 maps come from 8 people" in refusal(maps=paths)


@pytest.mark.parametrize("key", ["minus", "masks"])
def test_position_pairs_only_equal_stacks_and_never_meets_ids(key):
    other = volumes(9, seed=1) if key == "minus" else np.array([BRAIN] * 9, "u1")
    write_cohort()
    for name, stack in [("a", DATA), ("long", other), ("b", other[:8])]:
        save(f"{name}.nii", np.moveaxis(stack, 0, -1))
    assert "a.nii has 8 maps, but long.nii has 9" in refusal(maps="a.nii", **{key: "long.nii"})
    assert "b.nii does not say whose" in refusal(**{key: "b.nii"})
    assert "a.nii does not say whose" in refusal(maps="a.nii", **{key: PATTERN})
    expected = DATA - other[7::-1] if key == "minus" else DATA
    assert_t_of(Analysis(**{key: "b.nii"}, ids=IDS[::-1]), expected)


def test_lists_in_another_order_are_caught_by_their_names():
    write_cohort()
    write_cohort(volumes(seed=1), "sub-{subject}/b.nii")
    first, second = ([f"sub-{one}/{name}.nii" for one in IDS] for name in ("con", "b"))
    assert "subject 1 has sub-01/con.nii and sub-08/b.nii" in refusal(
        maps=first, minus=second[::-1]
    )
    assert "subject 01 has sub-08/con.nii" in refusal(maps=first, ids=IDS[::-1])
    assert_t_of(Analysis(maps=first[::-1]), DATA)


def test_unregistered_brains_are_never_told_to_resample():
    for index, subject in enumerate(IDS):
        moved = from_matvec(AFFINE[:3, :3], AFFINE[:3, 3] + index)
        save(f"sub-{subject}/con.nii", DATA[index], moved, code=1)
    message = refusal()
    assert "unregistered" in message
    assert "featregapply" in message
    assert "resample" not in message


def test_a_group_test_in_native_space_warns():
    write_cohort(code=1)
    assert "in native space" in Analysis().warnings[0]
    assert Analysis(space="other").warnings == Analysis(space="MNI").warnings == []
    write_cohort(pattern="sub-{subject}_space-T1w.nii", code=2)
    assert "in native space" in Analysis(maps="sub-{subject}_space-T1w.nii").warnings[0]


def test_spaces_are_not_mixed():
    write_cohort(pattern="sub-{subject}_space-MNI152NLin6Asym.nii")
    os.rename("sub-02_space-MNI152NLin6Asym.nii", "sub-02_space-T1w.nii")
    assert "T1w for subject 02" in refusal(maps="sub-{subject}_space-*.nii")


@pytest.mark.parametrize(("unit", "factor"), [("meter", 0.001), ("micron", 1000), ("meter", 1)])
def test_units_become_mm_unless_they_are_absurd(unit, factor):
    write_cohort()
    expected = Analysis().threshold("bonferroni")
    for subject, volume in zip(IDS, DATA, strict=True):
        image = save("spare.nii", volume, np.diag([factor] * 3 + [1]) @ AFFINE)
        image.header.set_xyzt_units(unit)
        nib.save(image, f"sub-{subject}/con.nii")
    analysis = Analysis()
    np.testing.assert_allclose(nib.load(analysis.path("z")).affine, AFFINE, rtol=1e-6)
    row = analysis.threshold("bonferroni")[0]
    assert [row[key] for key in ("x", "peak_label")] == [
        expected[0][key] for key in ("x", "peak_label")
    ]


def box(low, high, shape=(23, 27, 23)):
    steps = (np.array(high) - low) / (np.array(shape) - 1)
    volume = np.random.default_rng(0).normal(size=shape).astype("f4")
    volume[5:9, 10:14, 12:16] += 8
    return volume, from_matvec(np.diag(steps), low)


FSL_BOX, AFNI_BOX = box((-90, -126, -72), (90, 90, 108)), box((-80, -110, -65), (80, 80, 85))


@pytest.mark.parametrize(
    ("name", "image", "code", "space"),
    [
        ("space-MNI152NLin2009cAsym_z", FSL_BOX, 1, "MNI"),
        ("space-MNI152NLin2009cAsym_z", (FSL_BOX[0], AFFINE / [3, 3, 3, 1]), 1, "native"),
        ("space-MNIInfant_cohort-2_z", FSL_BOX, 4, "MNIInfant"),
        ("space-MNIPediatricAsym_z", FSL_BOX, 2, "MNIPediatricAsym"),
        ("space-Talairach_z", FSL_BOX, 2, "Talairach"),
        ("z", AFNI_BOX, 2, "Talairach"),
        ("z", FSL_BOX, 3, "Talairach"),
    ],
)
def test_only_adult_mni_maps_get_its_labels(name, image, code, space):
    save(f"{name}.nii", *image, code=code)
    analysis = Analysis(statmap=f"{name}.nii", stat="z")
    assert analysis.study.space == space
    assert (analysis.threshold("bonferroni")[0]["peak_label"] != "n/a") == (space == "MNI")
    assert any("labels are not used" in note for note in analysis.study.notes) == (space != "MNI")


@pytest.mark.parametrize(
    ("template", "space"),
    [("MNI_2009c_asym", "MNI"), ("MNI_ANAT", "MNI_ANAT"), ("TT_N27", "Talairach")],
)
def test_afnis_templates(template, space):
    write_afni("z+tlrc", DATA[:1], ["z"], template=template)
    assert Analysis(statmap="z+tlrc", stat="z").study.space == space


def test_windows_separators_in_patterns_and_tables():
    write_cohort(pattern="data/sub-{subject}/con.nii")
    Path("t.csv").write_text("id,path\n" + "".join(f"{i},data\\sub-{i}\\con.nii\n" for i in IDS))
    for source in ("data\\sub-{subject}\\con.nii", {"table": ".\\t.csv"}):
        assert_t_of(Analysis(maps=source), DATA)
    os.rename("data", "a\\b")
    assert load(Analysis(maps="a\\b/sub-{subject}/con.nii").path("z")).any()
