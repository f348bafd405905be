"""The group models as a config asks for them. tests/stats has their mathematics."""

import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    BLOB,
    BRAIN,
    PATTERN,
    Analysis,
    assert_t_of,
    load,
    read_tsv,
    refusal,
    save,
    volumes,
    write_cohort,
    write_participants,
)

import rtlib

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(18)
AGES = [20 + number * 7 % 18 for number in range(18)]


def groups(labels, *compare, **options):
    design = {"groups": {"column": "group", "compare": list(compare)} | options}
    return {"participants": write_participants(group=labels), "design": design}


def test_unequal_variances_warn_until_welchs_test_is_chosen():
    data = write_cohort(volumes(18, effect=0) * np.float32([3] * 5 + [1] * 13)[:, None, None, None])
    labels = "p" * 5 + "c" * 13
    warning = Analysis(**groups(labels, "p", "c")).warnings[0]
    assert "the SD of 'p' is 2." in warning or "the SD of 'p' is 3." in warning
    assert "`variance: unequal`" in warning
    analysis = Analysis(**groups(labels, "p", "c", variance="unequal"))
    assert not any("variances differ" in text for text in analysis.warnings)
    inside = data[:, BRAIN].astype(float)
    welch = stats.ttest_ind(inside[:5], inside[5:], equal_var=False)
    np.testing.assert_allclose(analysis.t[BRAIN], welch.statistic, atol=1e-5)
    np.testing.assert_allclose(2 * stats.norm.sf(abs(analysis.z[BRAIN])), welch.pvalue, rtol=1e-4)
    assert nib.load(analysis.path("t")).header.get_intent()[0] == "none"


def test_three_groups_agree_with_snpm(real):
    maps = [f"{real}/snpm/test_data_0{number}.nii" for number in range(1, 6)]
    maps.append(f"{real}/snpm/ANOVAbetween_1/test_data_06.nii")
    analysis = Analysis(maps=maps, ids=list(range(1, 7)), **groups("aabbcc", "c", "a", "b"))
    expected = real / "snpm/ANOVAbetween_1"
    np.testing.assert_allclose(load(analysis.path("f")), load(expected / "snpmF.img"), rtol=1e-4)
    p = 10 ** -load(expected / "lP_FWE+.img")
    np.testing.assert_allclose(analysis.corrected_p("permVoxel"), p, atol=1e-6)
    assert nib.load(analysis.path("f")).header.get_intent()[:2] == ("f test", (2.0, 3.0))


def test_a_finished_f_map_has_one_tail_and_rts_known_null(real):
    analysis = Analysis(statmap=f"{real}/maps/spmF_0001.nii")
    f = load(real / "maps/spmF_0001.nii")[analysis.mask]
    p = stats.f.sf(f, *analysis.study.df)
    np.testing.assert_allclose(stats.norm.sf(analysis.z[analysis.mask]), p, rtol=1e-4)
    assert "ggm" in analysis.contrast.remarks[-1]
    analysis.threshold("fdr", "rtVarying")
    _, rt = analysis.result.methods.values()
    assert np.array_equal(analysis.result.selected("fdr"), stats.false_discovery_control(p) <= 0.05)
    direct = rtlib.random_threshold(-np.log(p), null="exponential")
    assert np.array_equal(analysis.result.selected(rt.method), direct.selected & (p < 0.5))
    assert rt.threshold_negative is None


def test_an_f_map_whose_header_says_nothing():
    save("f.nii", DATA[0] ** 2)
    assert "Set `df` to two numbers" in refusal(statmap="f.nii", stat="F")
    assert "`df` must be two numbers" in refusal(statmap="f.nii", stat="F", df=9)
    assert Analysis(statmap="f.nii", df=[1, 30]).contrast.statistic == "F"
    assert "no negative tail" in refusal(statmap="f.nii", df=[1, 30], tail="negative")
    assert "ggm cannot run" in refusal(statmap="f.nii", df=[1, 30], methods=["ggm"])
    save("t.nii", DATA[0])
    assert "has values down to" in refusal(statmap="t.nii", df=[1, 30])


def test_mixed_effects_agree_with_flame1(real):
    folder = real / "flanker"
    analysis = Analysis(maps=f"{folder}/cope.nii.gz", variances="auto")
    assert (analysis.mask.sum(), analysis.warnings) == (30_478, [])
    gaps = abs(analysis.z - load(folder / "flame1_zstat.nii.gz"))[analysis.mask]
    assert np.mean(gaps < 0.01) > 0.999
    ours, theirs = (
        load(analysis.path("between_variance")),
        load(folder / "flame1_between_variance.nii.gz"),
    )
    assert np.mean(np.isclose(ours, theirs, rtol=0.02, atol=1)[analysis.mask]) > 0.99


def write_runs():
    runs = np.array([volumes(6, seed) for seed in (0, 1)])
    variances = (np.random.default_rng(0).uniform(0.2, 3, runs.shape) * BRAIN).astype("f4")
    for run in (0, 1):
        stem = f"d/sub-{{subject}}_run-{run}_contrast-a_stat-"
        write_cohort(runs[run], stem + "effect_statmap.nii")
        write_cohort(variances[run], stem + "variance_statmap.nii")
    return runs[:, :, BRAIN].astype(float), variances[:, :, BRAIN].astype(float)


@pytest.mark.parametrize("variances", ["auto", {"bids": "d"}, "d/sub-{subject}_*-variance_*.nii"])
def test_variances_weight_the_runs(variances):
    runs, each = write_runs()
    analysis = Analysis(maps={"bids": "d"}, variances=variances, runs="average")
    combined = 1 / (1 / each).sum(axis=0)
    expected = rtlib.group_fit((runs / each).sum(axis=0) * combined, variances=combined)
    np.testing.assert_allclose(analysis.t[BRAIN], expected.t, atol=1e-5)


def test_bad_variances_are_named():
    write_runs()
    entry = {"maps": {"bids": "d"}, "variances": {"bids": "d"}, "runs": "average"}
    path = "d/sub-03_run-1_contrast-a_stat-variance_statmap.nii"
    save(path, DATA[0])
    assert refusal(**entry).startswith(f"{path} has")
    assert "cannot be negative" in refusal(**entry)
    os.rename(path, path.replace("run-1", "run-2"))
    assert "different contrasts or runs" in refusal(**entry)
    os.remove(path.replace("run-1", "run-2"))
    assert "Each map needs a variance of its own" in refusal(**entry)
    assert "do not give that of their difference" in refusal(**entry, minus=PATTERN)
    assert "unsmoothed" in refusal(**entry, smoothing_fwhm=4)


def write_conditions(count):
    data = [write_cohort(volumes(9, i, i), f"{i}/{{subject}}.nii") for i in range(count)]
    return np.array(data, float), {f"load {i}": f"{i}/{{subject}}.nii" for i in range(count)}


def test_conditions_give_hotellings_f_and_two_give_the_paired_t():
    data, conditions = write_conditions(3)
    analysis = Analysis(conditions=conditions)
    for voxel in [(2, 5, 5), (9, 9, 9)]:
        differences = np.diff(data[(..., *voxel)], axis=0)
        mean = differences.mean(axis=1)
        t_squared = 9 * mean @ np.linalg.solve(np.cov(differences), mean)
        assert load(analysis.path("f"))[voxel] == pytest.approx(t_squared * 7 / 16, rel=1e-5)
    del conditions["load 2"]
    assert_t_of(Analysis(conditions=conditions), data[0] - data[1])


@pytest.mark.parametrize("lacking", [0, 2])
def test_a_subject_who_misses_a_condition_is_named(lacking):
    conditions = write_conditions(3)[1]
    os.remove(f"{lacking}/04.nii")
    assert f"Subject 04's condition load {lacking} is missing" in refusal(conditions=conditions)
    assert len(Analysis(conditions=conditions, exclude=["04"]).used) == 8


@pytest.mark.parametrize(("test", "kind"), [("group:age", "f"), ("age", "t"), ("group", "f")])
def test_formulas_agree_with_statsmodels(test, kind):
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    write_cohort(DATA)
    table = write_participants(Group=[1, 2, 3] * 6, Age=AGES)
    design = {"formula": "group * age", "test": test, "factors": ["group"]}
    analysis = Analysis(participants=table, design=design)
    frame = pd.DataFrame({"y": DATA[:, 6, 6, 6], "g": [1, 2, 3] * 6, "age": AGES - np.mean(AGES)})
    expected = anova_lm(ols("y ~ C(g, Sum) * age", frame).fit(), typ=3)["F"]
    found = load(analysis.path(kind))[6, 6, 6] ** (2 if kind == "t" else 1)
    assert found == pytest.approx(expected[test.replace("group", "C(g, Sum)")], rel=1e-4)
    assert analysis.contrast.statistic == analysis.study.stat


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"formula": "group + age", "test": "group:age"}, "is not a term of the formula"),
        ({"formula": "group + agee", "test": "group"}, "no column 'agee'. Did you mean 'age'?"),
        ({"formula": "open('ran', 'w')", "test": "age"}, "calls and code are not allowed"),
        ({"formula": "age"}, "goes with `test`"),
        ({"formula": "age", "test": "age", "variance": "unequal"}, "needs groups"),
        (
            {"groups": {"column": "group", "compare": ["a", "b"]}, "blocks": "group"},
            "nothing to rel",
        ),
    ],
)
def test_bad_designs_name_their_cause(design, words):
    write_cohort(DATA)
    assert words in refusal(
        participants=write_participants(group="ab" * 9, age=AGES), design=design
    )
    assert not Path("ran").exists()


def test_a_conjunction_is_the_weakest_z_in_the_common_mask():
    second = volumes(8, 1) * (np.arange(12) < 9)
    write_cohort()
    write_cohort(second, "b/{subject}.nii")
    others = {"name": "a", "maps": PATTERN}, {"name": "b!", "maps": "b/{subject}.nii"}
    z = np.array([Analysis(maps=other["maps"]).z for other in others])
    analysis = Analysis(*others, conjunction=["a", "b!"])
    assert np.array_equal(analysis.mask, BRAIN & (np.arange(12) < 9))
    weakest = np.where(z[0] * z[1] > 0, np.sign(z[0]) * abs(z).min(axis=0), 0)
    assert np.array_equal(analysis.z, weakest)
    assert [method.name for method in analysis.contrast.methods] == ["fdr"]
    assert "names 'x', which is not one test" in refusal(*others, conjunction=["a", "x"])
    save("small.nii", DATA[0, 1:])
    small = {"name": "s", "statmap": "small.nii", "stat": "z"}
    assert "needs one grid" in refusal(*others, small, conjunction=["a", "s"])


def test_one_strong_effect_is_no_conjunction():
    write_cohort(volumes(12, effect=9))
    write_cohort(volumes(12, 1, effect=0), "b/{subject}.nii")
    others = {"name": "a", "maps": PATTERN}, {"name": "b", "maps": "b/{subject}.nii"}
    assert Analysis(*others, conjunction=["a", "b"]).threshold("fdr") == []


def test_the_subjects_own_values_in_the_leading_clusters():
    data = write_cohort(DATA + np.float32([4, 0] * 9)[:, None, None, None] * BLOB)
    analysis = Analysis(**groups("ab" * 9, "a", "b"))
    analysis.threshold("bonferroni", "fdr")
    cluster = load(analysis.path("dseg", "bonferroni")) == 1
    rows = [row for row in read_tsv(analysis.path("values")) if row["cluster"] == "1"]
    assert [(row["subject"], row["group"]) for row in rows] == list(
        zip(analysis.used, "ab" * 9, strict=True)
    )
    values = [float(row["value"]) for row in rows]
    np.testing.assert_allclose(values, data[:, cluster].mean(axis=1), rtol=1e-5)
