import numpy as np
import pytest
from scipy import stats

import rtlib
from rtlib import Design
from rtlib._stats.relabel import relabellings

RNG = np.random.default_rng(0)
DATA, AGE, SCORE = RNG.normal(size=(14, 50)), RNG.normal(40, 9, 14), RNG.normal(size=14)
FIRST = np.arange(14) % 3 == 0


def test_one_and_two_sample_agree_with_scipy():
    np.testing.assert_allclose(rtlib.group_fit(DATA).t, stats.ttest_1samp(DATA, 0).statistic)
    fit = rtlib.group_fit(DATA, Design.two_sample(FIRST))
    np.testing.assert_allclose(fit.t, stats.ttest_ind(DATA[FIRST], DATA[~FIRST]).statistic)
    np.testing.assert_allclose(fit.effect, DATA[FIRST].mean(0) - DATA[~FIRST].mean(0))


@pytest.mark.parametrize(
    ("design", "columns"),
    [
        (Design.one_sample(14, AGE), [np.ones(14), AGE - AGE.mean()]),
        (Design.slope(SCORE, AGE), [SCORE, np.ones(14), AGE]),
        (Design.two_sample(FIRST, AGE), [FIRST, np.ones(14), AGE]),
    ],
)
def test_covariates_agree_with_the_normal_equations(design, columns):
    x = np.column_stack(columns)
    beta, rss, *_ = np.linalg.lstsq(x, DATA)
    df = 14 - x.shape[1]
    fit = rtlib.group_fit(DATA, design)
    assert fit.df == df
    np.testing.assert_allclose(fit.effect, beta[0])
    np.testing.assert_allclose(fit.t, beta[0] / np.sqrt(rss / df * np.linalg.inv(x.T @ x)[0, 0]))


def test_a_huge_mean_loses_no_precision():
    data = DATA + 1e9
    np.testing.assert_allclose(rtlib.group_fit(data).t, stats.ttest_1samp(data, 0).statistic)


def test_voxels_without_residual_variance_are_flagged():
    data = np.column_stack([DATA[:, 0], np.full(14, 0.1), 0.3 * FIRST])
    fit = rtlib.group_fit(data, Design.two_sample(FIRST))
    assert fit.varies.tolist() == [True, False, False]
    assert not fit.t[1:].any()


def test_impossible_designs_are_refused():
    with pytest.raises(rtlib.InputError, match="at least 3, got 2"):
        Design.one_sample(2)
    with pytest.raises(rtlib.InputError, match="rank-deficient"):
        Design.slope(AGE, 2 * AGE + 1)
    with pytest.raises(rtlib.InputError, match="14 subjects, the design 5"):
        rtlib.group_fit(DATA, Design.one_sample(5))


def test_one_tested_column_is_a_slope_and_several_give_f():
    linear = rtlib.group_fit(DATA, Design.linear(SCORE[:, None], AGE))
    assert np.array_equal(linear.t, rtlib.group_fit(DATA, Design.slope(SCORE, AGE)).t)
    assert Design.linear(np.column_stack([SCORE, AGE])).statistic == "F"
    welch = rtlib.group_fit(DATA, Design.linear(FIRST, variance_groups=FIRST))
    expected = stats.ttest_ind(DATA[FIRST], DATA[~FIRST], equal_var=False)
    np.testing.assert_allclose(welch.t, expected.statistic)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Design.groups(list("aaabbb")), "three or more groups, got a, b"),
        (lambda: Design.groups(["a", "a", None, "b", "c"]), "no value for subject number 3"),
        (lambda: Design.groups(list("aaabbbc"), equal_var=False), "Group 'c' has too few"),
        (lambda: Design.repeated(10, 2), "three or more conditions"),
        (lambda: Design.repeated(5, 5), "at least 6, got 5"),
        (lambda: Design.slope(AGE, blocks=[1, 2]), "one label for each of 14"),
        (lambda: Design.two_sample(FIRST, blocks=FIRST), "nothing to relabel"),
        (lambda: Design.two_sample(FIRST, equal_var=False, blocks=FIRST), "nothing to relabel"),
        (lambda: Design.groups(list("aabbcc"), blocks=[1, 1, 1, 1, 2, 2]), "some of what"),
        (lambda: Design.one_sample(14, blocks=FIRST), "at least 5 blocks, and there are 2"),
    ],
)
def test_bad_designs_name_their_cause(build, message):
    with pytest.raises(rtlib.InputError, match=message):
        build()


@pytest.mark.parametrize(("count", "exhaustive"), [(50, False), (1000, True)])
def test_shuffles_stay_within_blocks(count, exhaustive):
    labels, sites = np.array(list("abcabcaabc")), np.array([7, 7, 7, 2, 2, 2, 7, 2, 7, 2])
    used = relabellings(Design.groups(labels, blocks=sites), count, 0)
    assert used.exhaustive == exhaustive
    assert np.array_equal(used.rows[0], np.arange(10))
    assert (sites[used.rows] == sites).all()
    assert (np.sort(used.rows) == np.arange(10)).all()
    distinct = len(np.unique(labels[used.rows], axis=0))
    assert distinct == len(used.rows) == 30 * 30 if exhaustive else distinct > 40


def test_a_family_flips_as_a_whole():
    rows = relabellings(Design.one_sample(14, blocks=np.arange(14) % 7), 1000, 0).rows
    assert np.array_equal(rows[:, :7], rows[:, 7:])
    assert len(np.unique(rows, axis=0)) == len(rows) == 2**7


@pytest.mark.parametrize("given", [False, True])
def test_sites_get_their_own_means_where_signs_are_flipped(given):
    sites = np.arange(14) < 6
    blocked = Design.two_sample(FIRST, sites if given else None, equal_var=False, blocks=sites)
    expected = rtlib.group_fit(DATA, Design.two_sample(FIRST, sites, equal_var=False))
    np.testing.assert_allclose(rtlib.group_fit(DATA + 9 * sites[:, None], blocked).t, expected.t)
