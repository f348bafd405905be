"""Families, sites and visits."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import rtlib
from rtlib import Design, InputError
from rtlib._stats.design import level_doubt

RNG = np.random.default_rng(0)
FAMILIES = RNG.permutation(np.repeat(np.arange(14), [1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 4, 5, 6]))
N = len(FAMILIES)
LABELS, SITES, AGE = FAMILIES % 3, RNG.integers(3, size=N), RNG.normal(40, 9, N)
FIRST = LABELS == 0
CONDITIONS = RNG.normal(size=(N, 3, 1)) + RNG.normal(size=(14, 3, 1))[FAMILIES]
DATA, VARIANCES = CONDITIONS[:, 0], np.exp(RNG.normal(0, 1, (N, 1)))

ATTENDED = np.flatnonzero((RNG.random(48) > 0.2) | (np.arange(48) % 3 == 0))
PERSON, VISIT = np.divmod(ATTENDED, 3)
DRUG, MONTH = (PERSON < 6) - 0.5, np.array([0.0, 3, 12])[VISIT]
SESSIONS = np.eye(3)[VISIT, 1:]
VISITS = RNG.normal(size=(len(PERSON), 1)) + RNG.normal(0, 2, (16, 1))[PERSON]


def over_time(tested, *untested, **ties):
    return Design.linear(tested, np.column_stack(untested), persons=PERSON, **ties)


CASES = {
    "mean": (DATA, Design.one_sample(N, families=FAMILIES)),
    "groups, covariate": (DATA, Design.two_sample(FIRST, AGE, families=FAMILIES)),
    "slope, sites": (DATA, Design.slope(AGE, families=FAMILIES, sites=SITES)),
    "F": (DATA, Design.groups(LABELS, AGE, families=FAMILIES)),
    "conditions": (CONDITIONS, Design.repeated(N, 3, AGE, families=FAMILIES)),
    "mixed": (DATA, Design.two_sample(FIRST, families=FAMILIES)),
    "group by month": (VISITS, over_time(DRUG * MONTH, DRUG, MONTH)),
    "group by session": (VISITS, over_time(DRUG[:, None] * SESSIONS, DRUG, SESSIONS)),
    "group, between persons": (VISITS, over_time(DRUG, MONTH, DRUG * MONTH)),
    "visits of twins": (VISITS, over_time(DRUG * MONTH, DRUG, MONTH, families=PERSON // 2)),
}
# t or F, and df, from R's clubSandwich 0.5.8: vcovCR(lm(...), type = "CR2"), then coef_test with
# "Satterthwaite" or Wald_test with "HTZ". Terms within persons had factor(person) in the formula.
# For mixed effects, the rows were first divided by the root of v + τ².
CLUB_SANDWICH = {
    "mean": (1.025673903, 9.657379481),
    "groups, covariate": (1.032721019, 6.109894128),
    "slope, sites": (0.4729788495, 7.686418923),
    "F": (0.4376494355, 5.237949933),
    "conditions": (0.6311687288, 8.573296369),
    "mixed": (1.25712885, 6.038084851),
    "group by month": (1.088620872, 8.942467047),
    "group by session": (3.266478859, 9.187149087),
    "group, between persons": (0.8669552715, 10.92505837),
    "visits of twins": (0.9621342339, 4.065894961),
}


@pytest.mark.parametrize("name", CASES)
def test_the_sandwich_equals_clubsandwich(name):
    fit = rtlib.group_fit(*CASES[name], variances=VARIANCES if name == "mixed" else None)
    found = np.append(fit.f if fit.t is None else fit.t, fit.df)
    np.testing.assert_allclose(found, CLUB_SANDWICH[name], rtol=1e-8)


def test_equal_families_give_the_test_of_their_means():
    data = np.random.default_rng(1).normal(1e6, 1, (12, 2, 30))
    fit = rtlib.group_fit(data.reshape(24, 30), Design.one_sample(24, blocks=np.arange(24) // 2))
    np.testing.assert_allclose(fit.t, stats.ttest_1samp(data.mean(axis=1), 0).statistic)
    np.testing.assert_allclose(fit.effect, data.mean(axis=(0, 1)))
    assert fit.df == pytest.approx(11)


def test_unrelated_subjects_conditions_give_hotellings_f():
    alone = rtlib.group_fit(CONDITIONS, Design.repeated(N, 3, families=range(N)))
    plain = rtlib.group_fit(CONDITIONS, Design.repeated(N, 3))
    np.testing.assert_allclose([*alone.f, alone.df], [*plain.f, plain.df])


def test_two_complete_visits_give_welchs_t_on_the_differences():
    rng = np.random.default_rng(2)
    data = rng.normal(size=(20, 2, 30)) + rng.normal(0, 50, (20, 1, 30))
    person, later = np.divmod(np.arange(40), 2)
    first = person < 7
    design = Design.linear(first * later, np.column_stack([first, later]), persons=person)
    fit, change = rtlib.group_fit(data.reshape(40, 30), design), data[:, 1] - data[:, 0]
    expected = stats.ttest_ind(change[:7], change[7:], equal_var=False)
    np.testing.assert_allclose(fit.t, expected.statistic)
    np.testing.assert_allclose(fit.effect, change[:7].mean(axis=0) - change[7:].mean(axis=0))
    assert (design.n_people, design.person_intercepts, set(fit.n)) == (20, True, {20})


def test_values_that_never_change_within_a_person_have_no_test():
    data = np.column_stack([VISITS[:, 0], 0.1 * PERSON**2, 0.3 * DRUG * MONTH, 0 * MONTH])
    fit = rtlib.group_fit(data, CASES["group by month"][1])
    assert fit.varies.tolist() == [True, False, False, False]
    assert not fit.z[1:].any()


@pytest.mark.parametrize("as_covariate_too", [False, True])
def test_each_site_gets_a_mean(as_covariate_too):
    indicators = np.eye(3)[SITES]
    covariates = np.column_stack([AGE, indicators[:, :2]]) if as_covariate_too else AGE
    fit = rtlib.group_fit(
        DATA + 9 * SITES[:, None], Design.two_sample(FIRST, covariates, sites=SITES)
    )
    expected = sm.OLS(DATA, np.column_stack([FIRST, AGE, indicators])).fit()
    np.testing.assert_allclose([*fit.t, fit.df], [expected.tvalues[0], expected.df_resid])


def test_the_mean_over_sites_is_judged_against_the_spread_within_them():
    data = DATA + 9 * SITES[:, None]
    fit = rtlib.group_fit(data, Design.one_sample(N, sites=SITES))
    within = sm.OLS(data, np.eye(3)[SITES]).fit().scale
    np.testing.assert_allclose(fit.t, data.mean() / np.sqrt(within / N))


@pytest.mark.parametrize(
    ("design", "meaning"),
    [
        (Design.one_sample(N, blocks=np.arange(N) % 6), "families"),
        (Design.slope(AGE, blocks=FAMILIES), "families"),
        (Design.slope(AGE, blocks=SITES), "sites"),
        (Design.slope(AGE[:12], blocks=np.arange(12) % 4), "sites"),
        (Design.slope(AGE, sites=SITES), None),
    ],
)
def test_blocks_are_taken_for_families_or_sites(design, meaning):
    assert design.blocks_taken_for == meaning
    assert meaning is None or np.array_equal(getattr(design, meaning), design.blocks)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Design.slope(AGE, blocks=SITES, families=FAMILIES), "give only those"),
        (lambda: Design.slope(AGE, families=SITES), "at least 5 families, and there are 3"),
        (lambda: Design.two_sample(FAMILIES == 13, families=FAMILIES), "Too few families carry"),
        (lambda: Design.two_sample(SITES == 0, sites=SITES), "differs only between sites"),
        (lambda: Design.slope(AGE, sites=range(N)), "Each site takes one"),
        (lambda: Design.slope(MONTH, persons=PERSON, families=VISIT), "in one family"),
        (lambda: Design.slope(MONTH, persons=PERSON // 4), "at least 5 people"),
    ],
)
def test_bad_ties_name_their_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_only_designs_with_too_little_behind_them_are_doubted():
    family, subject = np.arange(48) // 4, np.arange(30)
    # Welch's for 2 and 10 of one variance: (1/2 + 1/10)² / (1/4 + 1/900).
    assert "1.4 degrees" in level_doubt(Design.two_sample(family < 2, families=family))
    assert not level_doubt(Design.two_sample(family < 3, families=family))
    assert "group of 4" in level_doubt(Design.two_sample(subject < 4, equal_var=False))
    assert not level_doubt(Design.two_sample(subject < 4))
    assert not level_doubt(Design.two_sample(subject < 8, equal_var=False))
