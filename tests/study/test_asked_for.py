"""The test that runs is the one that the config asks for, and `check` says which."""

import numpy as np
import pytest
from scipy import stats
from support import (
    BLOB,
    BRAIN,
    PATTERN,
    Analysis,
    refusal,
    volumes,
    write_cohort,
    write_participants,
)

from rtlib._config.resolve import resolve
from rtlib._workflow.preview import preview

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(18, effect=0)
DOSES = {"column": "dose", "compare": ["none", "low", "high"]}


def shown(analysis):
    return "\n".join(preview(analysis.contrast, analysis.study, analysis.maps))


@pytest.mark.parametrize("row", [0, 4, 17])
def test_one_capital_does_not_turn_the_sign(row):
    write_cohort(DATA)
    group = ["patient"] * 9 + ["control"] * 9
    group[row] = group[row].capitalize()
    design = {"formula": "group", "test": "group"}
    analysis = Analysis(participants=write_participants(group=group), design=design)
    expected = stats.ttest_ind(DATA[9:, BRAIN], DATA[:9, BRAIN]).statistic
    np.testing.assert_allclose(analysis.t[BRAIN], expected, atol=1e-4)
    assert "t test of group (control minus patient)" in shown(analysis)


def test_a_conjunction_follows_the_tails_of_its_parts():
    parts = []
    for seed, (name, effect, tail) in enumerate(
        [("up", 3, "positive"), ("down", -3, "negative"), ("low", -3, "positive")]
    ):
        write_cohort(volumes(12, seed, effect), name + "/{subject}.nii")
        parts.append({"name": name, "maps": name + "/{subject}.nii", "tail": tail})
    (cluster,) = Analysis(*parts, conjunction=["up", "down"], tail="positive").threshold("fdr")
    assert int(cluster["n_voxels"]) == BLOB.sum()
    assert Analysis(*parts, conjunction=["down", "low"], tail="positive").threshold("fdr") == []


@pytest.mark.parametrize(
    ("tails", "asked", "expected"),
    [
        (["both", "both"], {"tail": "negative"}, "negative"),
        (["negative", "both"], {}, "negative"),
        (["negative", "positive"], {}, "positive"),
        (["negative", "negative"], {"tail": "positive"}, "contradicts the tails of its parts"),
        (["negative", "positive", "both"], {}, "opposite tails, so each needs one"),
    ],
)
def test_the_tail_of_a_conjunction(tails, asked, expected):
    parts = [{"name": f"p{k}", "maps": PATTERN, "tail": tail} for k, tail in enumerate(tails)]
    entry = {"conjunction": [part["name"] for part in parts]} | asked
    if " " in expected:
        assert expected in refusal(*parts, **entry)
    else:
        contrast = resolve({"contrasts": [{"name": "c"} | entry, *parts]}).contrasts[0]
        assert {method.tail for method in contrast.methods} == {expected}


@pytest.mark.parametrize("key", ["families", "blocks"])
def test_the_mean_of_twins_is_that_of_their_pairs(key):
    write_cohort(DATA)
    table = write_participants(family=np.arange(18) // 2)
    analysis = Analysis(participants=table, design={key: "family"})
    expected = stats.ttest_1samp(DATA[:, BRAIN].reshape(9, 2, -1).mean(axis=1), 0).statistic
    np.testing.assert_allclose(analysis.t[BRAIN], expected, atol=1e-4)
    assert "in 9 families" in shown(analysis)
    assert ("`blocks: family` was taken for families" in shown(analysis)) == (key == "blocks")


def test_large_blocks_are_taken_for_sites_and_each_gets_a_mean():
    write_cohort(DATA)
    table = write_participants(site="aab" * 6, age=np.arange(18) ** 2 % 23)
    blocks, sites, covariate = (
        Analysis(participants=table, design={"slope": "age"} | more)
        for more in ({"blocks": "site"}, {"sites": "site"}, {"covariates": ["site"]})
    )
    assert "`blocks: site` was taken for sites" in shown(blocks)
    assert np.array_equal(blocks.t, sites.t)
    np.testing.assert_allclose(sites.t, covariate.t, atol=1e-5)


def test_pairwise_adds_a_two_sided_test_of_each_pair_of_groups():
    from rtlib._analysis.maps import group_maps
    from rtlib._study.check import check_study

    write_cohort(DATA)
    entry = {"name": "dose", "maps": PATTERN, "design": {"groups": DOSES, "pairwise": True}}
    entry |= {"participants": write_participants(dose=DOSES["compare"] * 6), "tail": "positive"}
    overall, *pairs = resolve({"contrasts": [entry]}).contrasts
    assert [pair.label for pair in pairs] == [
        "doseNoneMinusLow",
        "doseNoneMinusHigh",
        "doseLowMinusHigh",
    ]
    assert {method.comparisons for method in overall.methods} == {1}
    assert {(m.comparisons, m.tail) for pair in pairs for m in pair.methods} == {(3, "both")}
    study = check_study(pairs[2].study)
    expected = stats.ttest_ind(DATA[1::3, BRAIN], DATA[2::3, BRAIN]).statistic
    np.testing.assert_allclose(group_maps(study).fit.t, expected, atol=1e-4)
    assert study.warnings == ()


def test_pairwise_conditions_need_no_table():
    conditions = {name: name + "/{subject}.nii" for name in "abcd"}
    entry = {"name": "load", "conditions": conditions, "design": {"pairwise": True}}
    _, *pairs = resolve({"contrasts": [entry]}).contrasts
    assert ["".join(pair.study.conditions) for pair in pairs] == [
        "ab",
        "ac",
        "ad",
        "bc",
        "bd",
        "cd",
    ]
    assert pairs[0].name == "load: a minus b"
    assert pairs[0].methods[0].comparisons == 6


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"design": {"slope": "age", "pairwise": True}}, "needs three or more `groups`"),
        ({"design": {"groups": DOSES, "pairwise": True}, "subjects": 9}, "list the `subjects`"),
        ({"design": {"blocks": "site", "families": "family"}}, "`blocks` stands for"),
        ({"design": {"sites": "site", "families": "site"}}, "name the same column"),
        ({"min_coverage": 80}, "a share of the subjects above 0 and up to 1"),
        ({"sample": 15}, "`sample` does not apply"),
    ],
)
def test_keys_that_do_not_go_together(entry, words):
    assert words in refusal(participants="p.tsv", **entry)
