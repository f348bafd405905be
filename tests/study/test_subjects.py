"""Finding subjects' files, and choosing among them."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import BRAIN, PATTERN, Analysis, load, read_tsv, refusal, save, volumes, write_cohort

from rtlib._init import recognise
from rtlib._study.check import check_study
from rtlib._workflow.plan import Plan

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(12)
UNPADDED = [str(number) for number in range(1, 13)]


def assert_mean_of(analysis, rows):
    np.testing.assert_allclose(load(analysis.path("effect")), DATA[rows].mean(axis=0), atol=1e-6)


def test_natural_order_and_the_record_of_who_was_left_out():
    write_cohort(DATA, ids=UNPADDED)
    analysis = Analysis(subjects=9, exclude=["sub-2"])
    assert analysis.used == ["1", *UNPADDED[2:10]]
    assert_mean_of(analysis, [0, *range(2, 10)])
    left_out = {
        row["subject"]: row["reason"]
        for row in read_tsv(analysis.path("subjects"))
        if row["used"] == "false"
    }
    assert left_out == {"2": "listed under exclude"} | dict.fromkeys(
        ["11", "12"], "not among the first 9"
    )


def test_a_random_choice_follows_its_seed():
    write_cohort(DATA)
    first = Analysis(subjects={"random": 5}).used
    assert len(first) == 5
    assert first == Analysis(subjects={"random": 5, "seed": 0}).used
    assert first != Analysis(subjects={"random": 5}, seed=1).used


def test_ids_are_text():
    write_cohort(DATA[:6], ids=["01", "010", "8", "10", "2", "3"])
    assert_mean_of(Analysis(subjects=["sub-010", "01", 2]), [0, 1, 4])
    assert "may have been typed 010" in refusal(subjects=[8, 2, 3])
    assert "lists 0010" in refusal(subjects=["0010", "2", "3"])
    assert "lists 99" in refusal(exclude=["99"])
    assert "more than once" in refusal(subjects=["2", "sub-2", "3"])


@pytest.mark.parametrize("nested", [False, True])
def test_a_bare_010_in_yaml_is_taken_as_typed(nested):
    import yaml

    write_cohort(DATA, ids=UNPADDED)
    text = f'{{contrasts: [{{name: c, maps: "{PATTERN}", subjects: [01, 010, 011]}}]}}'
    Path("config.yaml").write_text(f"rt: {text}" if nested else text)
    plan = Plan(yaml.safe_load(text), ["config.yaml"])
    chosen = check_study(plan.contrasts["c"].study)
    assert chosen.ids == ["1", "10", "11"]


@pytest.mark.parametrize(
    ("written", "pattern"),
    [
        ("sub-{subject}/sub-{subject}_con.nii", None),
        ("sub-{subject}_{subject}.nii", None),
        ("sub-{subject}_run_7.nii", "sub-{subject}*.nii"),
        ("sub-{subject}_run_7.nii", "sub-{subject}_*.nii"),
        ("con_{subject}.nii", "*{subject}.nii"),
        ("sub-{subject}/a/sub-{subject}_x.nii", "sub-{subject}/*/sub-{subject}*.nii"),
        ("sub-{subject}/con.nii", "{subject}/con.nii"),
        ("home/{subject}.nii", "~/{subject}.nii"),
        ("Zoë's [a & b] (1)?/{subject} [x].nii", None),
    ],
)
def test_patterns(written, pattern, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here / "home"))
    write_cohort(DATA, written, UNPADDED)
    analysis = Analysis(maps=pattern or written)
    assert analysis.used == UNPADDED
    assert_mean_of(analysis, range(12))


def test_a_stray_match_is_pointed_out():
    write_cohort(DATA[:4], "con_{subject}.nii", ["1", "2", "3", "mean"])
    assert "named unlike the others: mean" in Analysis(maps="con_{subject}.nii").warnings[0]


def test_no_match_and_two_matches():
    write_cohort(DATA[:4])
    message = refusal(maps="sub-{subject}/cope.nii")
    assert "No file matches sub-{subject}/cope.nii" in message
    assert "It holds: con.nii" in message
    save("sub-02/con_old.nii", DATA[0])
    assert "2 files for subject 02: sub-02/con.nii, sub-02/con_old.nii" in refusal(
        maps="sub-{subject}/con*"
    )
    assert "Put {subject}" in refusal(maps="sub-*/con.nii")


def test_a_subject_folder_without_its_map_is_not_passed_over():
    write_cohort(DATA[:6])
    os.remove("sub-03/con.nii")
    os.mkdir("logs")
    assert "Subject 03's map is missing: sub-03/con.nii" in refusal(subjects=4)
    assert Analysis(maps="{subject}/con.nii", exclude=["03"]).used == ["01", "02", "04", "05", "06"]
    write_cohort([BRAIN.astype("u1")] * 2, "sub-{subject}/mask.nii")
    assert "Subject 04's mask is missing" in refusal(masks="sub-{subject}/mask.nii", exclude=["03"])


def test_a_table_or_a_list_of_paths():
    write_cohort(DATA[:4], "study/{subject}.nii")
    Path("study/maps.csv").write_text("subject,path\nd,04.nii\nb,study/02.nii\na,01.nii\nc,\n")
    assert "row 5 (c), column 'path' is empty" in refusal(maps={"table": "study/maps.csv"})
    assert_mean_of(Analysis(maps={"table": "study/maps.csv"}, exclude=["c"]), [0, 1, 3])
    assert_mean_of(Analysis(maps=[f"study/0{number}.nii" for number in (2, 3, 4)]), [1, 2, 3])


def write_bids(rows, entities, node="subject"):
    name = f"d/node-{node}/sub-{{subject}}/sub-{{subject}}_{entities}_stat-effect_statmap.nii.gz"
    write_cohort(DATA[rows], name)
    write_cohort(DATA[rows] ** 2, name.replace("effect", "variance"))


def test_bids_entities():
    write_bids(range(4), "ses-01_task-loc_contrast-facesVsHouses")
    write_bids(range(4, 8), "ses-02_task-loc_contrast-facesVsHouses")
    write_bids(range(8, 12), "ses-02_task-loc_run-1_contrast-facesVsHouses", node="run")
    query = {"bids": "d", "task": "loc", "contrast": "faces vs houses"}
    message = refusal(maps=query)
    assert "ambiguous" in message
    assert "ses (01, 02)" in message
    assert_mean_of(Analysis(maps=query | {"session": 1}), range(4))
    assert_mean_of(Analysis(maps=query | {"session": "02", "run": None}), range(4, 8))
    assert_mean_of(Analysis(maps=query | {"node": "run"}), range(8, 12))
    assert "It has task: loc" in refusal(maps=query | {"task": "rest"})
    found = [offer.entry for offer in recognise("d")[0]]
    assert len(found) == 2
    assert_mean_of(Analysis(maps=found[1]["maps"]), range(4, 8))


def test_bids_subjects_with_unlike_maps_are_not_mixed():
    write_bids(range(4), "space-MNI_contrast-a")
    path = "d/node-subject/sub-04/sub-04_space-{}_contrast-a_stat-effect_statmap.nii.gz"
    os.rename(path.format("MNI"), path.format("T1w"))
    assert "space (MNI, T1w)" in refusal(maps={"bids": "d", "contrast": "a"})


def test_each_subjects_own_map_is_one_entry():
    write_cohort(DATA[:4])
    entry = {"name": "own", "statmap": PATTERN, "stat": "z", "exclude": ["02"]}
    plan = Plan({"contrasts": [entry]})
    assert list(plan.contrasts) == ["ownsub01", "ownsub03", "ownsub04"]
    assert check_study(plan.contrasts["ownsub03"].study).files == ("sub-03/con.nii",)


def test_a_subject_with_only_the_second_map_of_a_pair_is_named():
    write_cohort(volumes(8), "s{subject}_post.nii")
    write_cohort(volumes(9, seed=1), "s{subject}_pre.nii")
    paired = {"maps": "s{subject}_post.nii", "minus": "s{subject}_pre.nii"}
    assert "none under `maps`: 09." in " ".join(Analysis(**paired).warnings)
    assert "09" not in " ".join(Analysis(**paired, exclude=["09"]).warnings)
