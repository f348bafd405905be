"""Designs whose rows are visits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import BRAIN, Analysis, refusal, save, volumes

from rtlib._errors import CheckLog
from rtlib._study.design.columns import review_dropout
from rtlib._workflow.preview import preview

MAPS = "sub-{subject}/ses-{session}/con.nii"
DATA = volumes(24).reshape(12, 2, *BRAIN.shape) + 2 * volumes(12, 1)[:, None]
CHANGE = DATA[:, 1, BRAIN] - DATA[:, 0, BRAIN]
VISITS = pd.DataFrame(
    [
        (f"sub-{person + 1:02}", visit + 1, "drug" if person < 5 else "placebo", 6 * visit)
        for person in range(12)
        for visit in range(2)
    ],
    columns=["participant_id", "session", "group", "month"],
)
BY_MONTH = {"formula": "group * month", "test": "group:month"}


@pytest.fixture(autouse=True)
def cohort(here):
    for person, visit in np.ndindex(12, 2):
        save(f"sub-{person + 1:02}/ses-{visit + 1}/con.nii", DATA[person, visit])


def entry(table, design):
    table.to_csv("p.csv", index=False)
    return {"maps": MAPS, "participants": "p.csv", "design": design}


@pytest.mark.parametrize(
    ("table", "design", "sign"),
    [
        (VISITS.sample(frac=1, random_state=0), BY_MONTH, 1),
        (VISITS.assign(session="ses-0" + VISITS.session.astype(str)), BY_MONTH, 1),
        (
            VISITS[["participant_id", "group"]].drop_duplicates(),
            {"formula": "group * session", "test": "group:session"},
            -1,
        ),
    ],
)
def test_two_visits_in_two_groups_are_welchs_test_of_the_changes(table, design, sign):
    analysis = Analysis(**entry(table, design))
    expected = stats.ttest_ind(CHANGE[:5], CHANGE[5:], equal_var=False).statistic
    np.testing.assert_allclose(analysis.t[BRAIN], sign * expected, atol=1e-4)
    assert "12 subjects (24 visits in all)" in preview(analysis.contrast, analysis.study, None)[0]


def test_sessions_need_no_table():
    analysis = Analysis(maps=MAPS, design={"groups": {"column": "session", "compare": [2, 1]}})
    expected = stats.ttest_1samp(CHANGE, 0).statistic
    np.testing.assert_allclose(analysis.t[BRAIN], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("table", "design", "words"),
    [
        (VISITS, {"formula": "group", "test": "group"}, "To compare visits, put `session`"),
        (
            VISITS.drop(3),
            BY_MONTH,
            "no row for subject 02 in column 'participant_id', at session 2",
        ),
        (VISITS.drop(columns="session"), BY_MONTH, "is a duplicate of row"),
    ],
)
def test_visits_that_the_design_or_the_table_cannot_tell_apart(table, design, words):
    assert words in refusal(**entry(table, design))


def test_a_visit_in_the_table_without_a_map_is_named(here):
    (here / "sub-03/ses-2/con.nii").unlink()
    (here / "sub-03/ses-2").rmdir()
    analysis = Analysis(**entry(VISITS, BY_MONTH))
    assert len(analysis.used) == 23
    assert "without a map: 03_ses-2." in " ".join(analysis.warnings)


def dropout_warnings(missed):
    """`missed` is persons × later visits. The first 15 persons are one group."""
    persons = np.nonzero(np.column_stack([np.ones(len(missed)), ~missed]))[0]
    log = CheckLog(())
    review_dropout(persons.tolist(), np.where(persons < 15, "drug", "placebo").tolist(), log)
    return log.warnings


def test_uneven_dropout_is_warned_of_and_chance_seldom_is():
    missed = np.zeros((30, 2), bool)
    missed[:8, 1] = missed[20] = True
    assert "8 of 15 in 'drug', and 1 of 15 in 'placebo'" in dropout_warnings(missed)[0]
    by_chance = np.random.default_rng(0).random((100, 30, 2)) < 0.2
    assert sum(bool(dropout_warnings(missed)) for missed in by_chance) <= 5
