"""Values in the participants table that leave a design valid, and its result wrong."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import BRAIN, PATTERN, Analysis, refusal, volumes, write_cohort, write_participants

from rtlib._cli import main
from rtlib._config.yaml_text import read_config

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(12)
SCORES = [104, 99, 121, 87, 110, 95, 130, 101, 92, 115, 108, 84]
SLOPE = {"participants": "p.tsv", "design": {"slope": "iq"}}


@pytest.fixture(autouse=True)
def cohort(here):
    write_cohort(DATA)


def with_scores(*odd):
    write_participants(iq=[*odd, *SCORES[len(odd) :]])


@pytest.mark.parametrize("code", [-9999, 999, -99, 9999.0, 888, -999.99])
def test_a_missing_code_is_refused_listed_and_dropped(code):
    with_scores(code, code)
    message = refusal(**SLOPE)
    assert "p.tsv, row 2 (01), row 3 (02), column 'iq'" in message
    assert f"`missing_codes: [{code:g}]`" in message
    assert "row 2 (01), column 'iq' is" in refusal(**SLOPE, missing_codes=[code])
    analysis = Analysis(**SLOPE, missing_codes=[code], drop_missing=True)
    assert analysis.study.unused == dict.fromkeys(["01", "02"], "no value for iq")
    r = stats.pearsonr(np.array(SCORES[2:])[:, None], DATA[2:, BRAIN].astype(float)).statistic
    np.testing.assert_allclose(analysis.t[BRAIN], r * np.sqrt(8 / (1 - r * r)), atol=1e-4)
    assert len(Analysis(**SLOPE, allow=["extreme_values"]).used) == 12


@pytest.mark.parametrize(("value", "words"), [(1040, "dominates the slope"), (-1, "may be a code")])
def test_one_odd_value_is_named(value, words):
    with_scores(value)
    (warning,) = Analysis(**SLOPE).warnings
    assert "row 2 (01), column 'iq'" in warning
    assert words in warning


@pytest.mark.parametrize("values", [SCORES, [-1, 0, 1] * 4, [0] * 8 + [1, 2, 3, 5], range(88, 100)])
def test_ordinary_numbers_raise_no_doubt(values):
    write_participants(iq=list(values))
    assert Analysis(**SLOPE).warnings == []


def adjusted_for(**column):
    return {"participants": write_participants(**column), "design": {"covariates": list(column)}}


def test_a_stray_level_names_its_row():
    assert "row 4 (03), column 'sex': 'Male' looks like another spelling of 'M'" in refusal(
        **adjusted_for(sex=["M", "F", "Male", *"FMFMFMFMF"])
    )
    (warning,) = Analysis(**adjusted_for(hand=["rihgt", *["left", "right"] * 5, "Left"])).warnings
    assert "row 2 (01), column 'hand': no other subject has 'rihgt'" in warning


def test_numbered_sites_warn_until_they_are_factors():
    entry = adjusted_for(scanner_id=[1, 2, 3] * 4)
    assert "`factors: [scanner_id]`" in Analysis(**entry).warnings[0]
    entry["design"]["factors"] = ["scanner_id"]
    analysis = Analysis(**entry)
    assert analysis.warnings == []
    assert np.array_equal(analysis.t, Analysis(**adjusted_for(scanner_id="abc" * 4)).t)
    assert Analysis(**adjusted_for(education=[1, 2, 3] * 4)).warnings == []


@pytest.mark.parametrize(
    ("typed", "cells"),
    [("ON, OFF", "ON OFF"), ("no, yes", "no yes"), ("1.0, 2.50", "1 2.5"), ("yes, no", "Y N")],
)
def test_levels_stay_as_typed(typed, cells):
    write_participants(state=cells.split() * 6)
    Path("c.yaml").write_text(f"design: {{groups: {{column: state, compare: [{typed}]}}}}")
    design = Analysis(participants="p.tsv", **read_config("c.yaml")).study.design
    assert design.tested == {typed.replace(",", " minus"): (1, 0) * 6}


def test_a_table_with_a_row_for_each_session_is_filtered_first():
    rows = [
        f"{i}\t{ses}\t{score + ses * i}\n" for i, score in enumerate(SCORES, 1) for ses in (1, 0)
    ]
    Path("p.tsv").write_text("id\tsession\tiq\n" + "".join(rows))
    assert "choose among them with `filter`" in refusal(**SLOPE)
    assert Analysis(**SLOPE, filter={"session": 0}).study.design.tested == {"iq": tuple(SCORES)}


def test_check_shows_what_will_be_analysed(capsys):
    write_cohort(DATA, description="Contrast 3: faces - All Sessions")
    write_participants(group="aaaaabbbbbbb", iq=SCORES, site=[1, 2, 3] * 4)
    design = "{groups: {column: group, compare: [a, b]}, covariates: [iq, site]}"
    Path("config.yaml").write_text(
        f'participants: p.tsv\ncontrasts: [{{name: c, maps: "{PATTERN}", exclude: [12], '
        f"design: {design}}}]"
    )
    assert main(["check"]) == 0
    shown = capsys.readouterr().out
    for words in ["11 subjects in MNI space", "01, 02, 03", "12 (listed under exclude)", "'faces'"]:
        assert words in shown
    for words in ["a (5), b (6)", "from 87 to 130", "6×6×6 mm", "1,680 voxels", "WARNING: The col"]:
        assert words in shown
