"""Inputs of designs that were misread, or refused with poor advice."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import BRAIN, PATTERN, Analysis, assert_t_of, refusal, save, volumes, write_cohort

from rtlib import InputError
from rtlib._config.resolve import resolve
from rtlib._io.tables import read_table
from rtlib._study.contrasts import listed_contrasts
from rtlib._study.design.description import design_text, positive_text

N = 10
DATA = volumes(4 * N, effect=0).reshape(N, 2, 2, *BRAIN.shape) + volumes(N, 1)[:, None, None]
INTERACTION = DATA[:, 0, 0] - DATA[:, 0, 1] - DATA[:, 1, 0] + DATA[:, 1, 1]
CELLS = "sub-{subject}/{emotion}_{load}.nii"
LONG = pd.DataFrame(
    [
        (f"{s + 1:02}", "ab"[s >= 4], emotion, load, f"sub-{s + 1:02}/{emotion}_{load}.nii")
        for s, emotion, load in itertools.product(range(N), ["happy", "sad"], ["high", "low"])
    ],
    columns=["subject", "group", "emotion", "load", "path"],
)
WITHIN = {"within": ["emotion", "load"], "test": "emotion:load"}


@pytest.fixture
def cells(here):
    for path, volume in zip(LONG.path, DATA.reshape(-1, *BRAIN.shape), strict=True):
        save(path, volume)
    LONG.sample(frac=1, random_state=0).to_csv("cells.csv", index=False)
    rows = [["Subj", *LONG.columns[1:4], "InputFile"], *LONG.to_numpy()]
    Path("afni.txt").write_text("-dataTable \\\n" + " \\\n".join(map("  ".join, rows)) + "\n")


@pytest.mark.parametrize("maps", [CELLS, {"table": "cells.csv"}, {"table": "afni.txt"}])
def test_cells_come_from_a_pattern_or_a_long_table(cells, maps):
    assert "add `within: [emotion, load]`" in (message := refusal(maps=maps))
    assert "\n" not in message
    analysis = Analysis(maps=maps, design=WITHIN)
    assert_t_of(analysis, INTERACTION)
    assert design_text(analysis.study).startswith(
        "t test of emotion:load (happy minus sad, high minus low)"
    )


def test_a_long_table_serves_as_participants_and_its_cells_are_never_averaged(cells):
    entry = {"maps": {"table": "cells.csv"}, "participants": "cells.csv", "runs": "average"}
    design = {"formula": "group * emotion * load", "test": "group:emotion:load"}
    assert "add `within: [emotion, load]`" in refusal(**entry, design=design)
    analysis = Analysis(**entry, design=WITHIN | design)
    expected = stats.ttest_ind(INTERACTION[:4, BRAIN], INTERACTION[4:, BRAIN]).statistic
    np.testing.assert_allclose(analysis.t[BRAIN], expected, atol=1e-4)


def test_listed_levels_set_the_sign_and_pass_other_files_by(cells):
    save("sub-01/brain_mask.nii", DATA[0, 0, 0])
    assert "emotion: brain, happy, sad" in refusal(maps=CELLS, design=WITHIN)
    levels = {"within": {"emotion": ["sad", "happy"], "load": ["high", "low"]}}
    analysis = Analysis(maps=CELLS, design=WITHIN | levels)
    assert_t_of(analysis, -INTERACTION)
    assert "difference sad minus happy is more positive for load high" in positive_text(
        analysis.study
    )


@pytest.mark.parametrize("maps", [CELLS, {"table": "cells.csv"}])
def test_a_subject_who_lacks_a_cell_is_named_or_dropped(cells, maps):
    Path("sub-03/sad_low.nii").unlink()
    LONG[LONG.path != "sub-03/sad_low.nii"].to_csv("cells.csv", index=False)
    assert "Subject 03's condition sad, low is missing" in refusal(maps=maps, design=WITHIN)
    analysis = Analysis(maps=maps, design=WITHIN, drop_missing=True)
    assert analysis.study.unused == {"03": "no map for sad, low"}
    assert_t_of(analysis, np.delete(INTERACTION, 2, axis=0))


def test_one_cause_gives_one_message(cells):
    for subject in range(2, 9):
        Path(f"sub-{subject:02}/sad_low.nii").unlink()
    (message,) = refusal(maps=CELLS, design=WITHIN).splitlines()
    assert message.startswith("Subject 02's condition sad, low is missing")
    assert message.endswith("6 more: subject 03, subject 04, subject 05, subject 06 and 2 more.")


SCORES = np.random.default_rng(0).normal(20, 4, (N, 2)).round(1)
VISITS = pd.DataFrame(
    [
        (f"sub-{s + 1:02}", f"ses-{session}", "ab"[s >= 4], SCORES[s, visit])
        for s in range(N)
        for visit, session in enumerate(["pre", "post"])
    ],
    columns=["participant_id", "session_id", "group", "score"],
)
SESSIONS = "sub-{subject}/ses-{session}/con.nii"


@pytest.fixture
def visits(here):
    for visit, session in enumerate(["pre", "post"]):
        write_cohort(DATA[:, 0, visit], SESSIONS.replace("{session}", session))
    VISITS.to_csv("visits.csv", index=False)


@pytest.mark.parametrize(
    "maps",
    [
        {"maps": "sub-{subject}/ses-post/con.nii", "minus": "sub-{subject}/ses-pre/con.nii"},
        {"maps": SESSIONS},
    ],
)
def test_a_paired_test_takes_what_is_constant_from_a_table_of_visits(visits, maps):
    def entry(column):
        design = {"formula": column, "test": column}
        if "minus" not in maps:
            design = {"within": ["session"], "formula": f"{column} * session"}
            design["test"] = f"{column}:session"
        return maps | {"participants": "visits.csv", "design": design}

    change = DATA[:, 0, 1, BRAIN] - DATA[:, 0, 0, BRAIN]
    expected = stats.ttest_ind(change[:4], change[4:]).statistic
    np.testing.assert_allclose(Analysis(**entry("group")).t[BRAIN], expected, atol=1e-4)
    (message,) = refusal(**entry("score")).splitlines()
    assert "is a duplicate of row 2, with another 'score'" in message


def test_bids_sessions_files_are_joined(visits):
    VISITS.iloc[::2, [0, 2]].to_csv("participants.tsv", sep="\t", index=False)
    for person, rows in VISITS.groupby("participant_id"):
        rows.iloc[::-1, [1, 3]].to_csv(f"{person}/{person}_sessions.tsv", sep="\t", index=False)
    entry = {"maps": SESSIONS, "design": {"formula": "group * score", "test": "group:score"}}
    joined = Analysis(**entry, participants="participants.tsv")
    assert np.array_equal(joined.t, Analysis(**entry, participants="visits.csv").t)
    assert "sub-04/sub-04_sessions.tsv" in joined.study.files
    Path("sub-04/sub-04_sessions.tsv").write_text("session_id\tscore\nses-pre\t3\nses-post\tn/a\n")
    message = refusal(**entry, participants="participants.tsv")
    assert "sub-04/sub-04_sessions.tsv, row 3 (sub-04), column 'score' is 'n/a'" in message


def test_an_image_is_no_covariate(here):
    write_cohort(DATA[:, 0, 0])
    LONG[::4].to_csv("p.csv", index=False)
    message = refusal(participants="p.csv", design={"covariates": ["path"]})
    assert "'path' holds the names of image files" in message
    assert "cannot vary by voxel" in message


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gbk", ["患者", "对照"]),
        ("gbk", ["男", "女"]),
        ("shift_jis", ["患者", "健常"]),
        ("shift_jis", ["男", "m"]),
        ("cp1251", ["пациент", "контроль"]),
        ("cp1251", ["м", "ж"]),
        ("cp1252", ["témoin à l’été", "“a” – 5 °C, µg"]),
        ("cp1252", ["Größe år Öl", "atenção päättää ±"]),
    ],
)
def test_a_table_in_another_script_is_never_garbled(here, encoding, labels):
    Path("p.tsv").write_text("id\tgroup\n1\t{}\n2\t{}\n".format(*labels), encoding)
    if encoding == "cp1252":
        assert [row[1] for row in read_table("p.tsv", ["id"]).rows] == labels
    else:
        with pytest.raises(InputError, match="Save it as UTF-8"):
            read_table("p.tsv", ["id"])


def test_methods_that_a_conjunction_cannot_use_pass_it_by(here):
    entries = [{"name": name, "maps": PATTERN} for name in "ab"]
    entries.append({"name": "both", "conjunction": ["a", "b"]})
    both = listed_contrasts(resolve({"methods": ["permTfce"], "contrasts": entries}))[-1]
    assert [method.name for method in both.methods] == ["fdr"]
    assert "permTfce" in " ".join(both.notes)


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        (160, "a model of 160 subjects would need 144 covariates"),
        (12, "12 subjects leave at most 11"),
        ([8, 8], "16 subjects leave at most 14"),
        (16, ""),
        (20, ""),
        ([12, 30], ""),
    ],
)
def test_a_sample_must_fit_the_degrees_of_freedom(here, sample, words):
    save("t.nii", volumes(1)[0], description="SPM{T_[15.0]} - contrast 1: task")
    if words:
        assert words in refusal(statmap="t.nii", sample=sample)
    else:
        assert Analysis(statmap="t.nii", sample=sample).study.df == 15


@pytest.mark.parametrize("set_aside", [False, True])
def test_a_conjunction_takes_the_runs_rois_unless_a_part_has_none(set_aside):
    entries = [{"name": "a", "maps": PATTERN}, {"name": "b", "maps": PATTERN}]
    entries[1] |= {"rois": None} if set_aside else {}
    config = {"contrasts": [*entries, {"name": "both", "conjunction": ["a", "b"]}]}
    both = resolve(config | {"rois": {"mine": {"image": "roi.nii"}}}).contrasts[-1]
    assert [bool(part.study.rois) for part in both.study.conjunction] == [not set_aside] * 2
    assert ("b takes no ROIs" in " ".join(both.notes)) == set_aside
