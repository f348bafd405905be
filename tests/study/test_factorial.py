"""Factors within subjects, and weights: from a config's entry to the statistic."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import rtlib
from rtlib._config.resolve import resolve
from rtlib._errors import CheckLog
from rtlib._study.design.build import named_design
from rtlib._study.inputs.cells import with_cells
from rtlib._study.inputs.participants import Participants

# reference.R makes both, with car::Anova 3.1 (type III, Wilks).
FOLDER = Path(__file__).parent / "anova"
PEOPLE = pd.read_csv(FOLDER / "cells.tsv", sep="\t")
REFERENCE = pd.read_csv(FOLDER / "reference.tsv", sep="\t")
# Subjects × cells × voxels.
CELLS = PEOPLE.iloc[:, 5:].to_numpy().reshape(len(PEOPLE), 2, 8).swapaxes(1, 2)
TABLE = PEOPLE.iloc[:, :5].assign(mood=CELLS[:, 7, 0], y=CELLS[:, 0, 0])
LOADS = ["low", "mid", "high", "top"]


@pytest.fixture(autouse=True)
def table(here):
    TABLE.to_csv("p.csv", index=False)


def factorial(loads=3):
    cells = itertools.product(["happy", "sad"], LOADS[:loads])
    return {f"{emotion}, {load}": CELLS[:, place] for place, (emotion, load) in enumerate(cells)}


def fits(conditions=None, log=None, **entry):
    """Each contrast's design and fit. `conditions` have their values in place of files."""
    source = {"maps": "{subject}.nii"}
    if conditions:
        source = {"conditions": {name: name + "{subject}.nii" for name in conditions}}
    config = resolve({"participants": "p.csv", "contrasts": [{"name": "c"} | source | entry]})
    ids, found = list(map(str, PEOPLE.id)), {}
    for contrast in config.contrasts:
        study, people = with_cells(contrast.study), None
        if study.participants:
            people = Participants(study, {one: (one, "") for one in ids})
        design = named_design(study, ids, people, log or CheckLog(()))
        values = [conditions[name] for name in study.conditions] or [CELLS[:, 0]]
        data = np.stack(values, axis=1)
        data = data if design.weights[1:] else design.weights[0] @ data
        found[contrast.name] = design, rtlib.group_fit(data, design.build())
    return found


def fit(conditions=None, **entry):
    return fits(conditions, **entry)["c"][1]


def within(test, between="three", **more):
    design = {"within": ["emotion", "load"], "formula": f"({between}) * emotion * load"}
    return {"design": design | {"test": test} | more}


def f_of(found):
    return found.t**2 if found.f is None else found.f


@pytest.mark.parametrize(("between", "loads"), REFERENCE.groupby(["between", "loads"]).groups)
def test_every_term_is_that_of_rs_anova(between, loads):
    expected = REFERENCE[(REFERENCE.between == between) & (REFERENCE.loads == loads)]
    entry = within("all", between)
    if between == "1":
        del entry["design"]["formula"]
    found = fits(factorial(loads), **entry)
    assert len(found) == len(expected)
    for row in expected.itertuples():
        ours = found["c: " + row.term.replace(":", " × ")][1]
        np.testing.assert_allclose(f_of(ours), [row.F1, row.F2], rtol=1e-8)
        assert (ours.df_numerator, ours.df) == (row.df1, pytest.approx(row.df2))


def test_an_interaction_has_the_sign_that_is_stated():
    cells = factorial(2)
    design, found = fits(cells, **within("two:emotion:load", "two"))["c"]
    change = cells["happy, low"] - cells["sad, low"] - cells["happy, mid"] + cells["sad, mid"]
    first = (TABLE.two == "a").to_numpy()
    np.testing.assert_allclose(found.effect, change[first].mean(0) - change[~first].mean(0))
    assert design.positive == (
        "that the two difference a minus b is more positive for emotion happy than for sad, and "
        "that this change is more positive for load low than for mid"
    )


def test_a_main_effect_under_unequal_variances_is_welchs_sum_of_the_groups_means():
    cells, first = factorial(2), (TABLE.two == "a").to_numpy()
    found = fit(cells, **within("emotion", "two", variance="unequal"))
    change = (cells["happy, low"] + cells["happy, mid"] - cells["sad, low"] - cells["sad, mid"]) / 2
    expected = stats.ttest_ind(change[first], -change[~first], equal_var=False)
    np.testing.assert_allclose([found.t, found.df], [expected.statistic, expected.df])


def test_unequal_variances_pool_no_covariance():
    cells, first = factorial(), (TABLE.two == "a").to_numpy()
    found = fit(cells, **within("two:load", "two", variance="unequal"))
    loads = np.array([cells[f"happy, {load}"] + cells[f"sad, {load}"] for load in LOADS[:3]])
    a, b = (np.diff(loads[:, rows, 0], axis=0) for rows in (first, ~first))
    gap = a.mean(axis=1) - b.mean(axis=1)
    wald = gap @ np.linalg.solve(np.cov(a) / first.sum() + np.cov(b) / (~first).sum(), gap)
    assert found.f[0] == pytest.approx(wald * found.df / (found.df + 1) / 2)


def test_a_simple_effect_is_the_paired_test_at_that_level():
    cells = factorial()
    design, found = fits(
        cells, design={"within": ["emotion", "load"], "test": "emotion:load[high]"}
    )["c"]
    expected = stats.ttest_rel(cells["happy, high"], cells["sad, high"])
    np.testing.assert_allclose(found.t, expected.statistic)
    assert design.build().is_plain_mean


def test_weights_over_conditions_make_one_map_and_are_noted_if_unbalanced():
    conditions, log = dict(zip("abc", CELLS.swapaxes(0, 1), strict=False)), CheckLog(())
    for weights, notes in (({"a": "1/2", "b": 0.5, "c": -1}, 0), ({"a": 1, "c": 1}, 1)):
        found = fit(conditions, weights=weights, log=log)
        values = CELLS[:, 0] + CELLS[:, 2] if notes else CELLS[:, :2].mean(1) - CELLS[:, 2]
        np.testing.assert_allclose(found.t, stats.ttest_1samp(values, 0).statistic)
        np.testing.assert_allclose(found.effect, values.mean(axis=0))
        assert len(log.notes) == notes
    assert "(a + c) sum to 2, not 0" in log.notes[0]
    sets = [{"a": 1, "b": -1}, {"b": 1, "c": -1}, {"a": 1, "c": -1}]
    np.testing.assert_allclose(fit(conditions, weights=sets).f, fit(conditions).f)


GROUPS = "y ~ 0 + three + center(age)"
SLOPES = "y ~ 0 + three + three:center(age)"


def groups(weights):
    return {"groups": {"column": "three", "weights": weights}, "covariates": ["age"]}


@pytest.mark.parametrize(
    ("design", "model", "rows"),
    [
        (groups({"a": -1, "b": 0, "c": 1}), GROUPS, [[-1, 0, 1, 0]]),
        (groups({"c": -2, "A": 1, "b": 1}), GROUPS, [[1, 1, -2, 0]]),
        (groups({"a": -3, "b": 0, "c": 1}), GROUPS, [[-3, 0, 1, 0]]),
        (groups([{"a": 1, "b": -1}, {"b": 1, "c": -1}]), GROUPS, [[1, -1, 0, 0], [0, 1, -1, 0]]),
        ({"formula": "age + mood", "test": "age - mood"}, "y ~ age + mood", [[0, 1, -1]]),
        ({"formula": "age + mood", "test": "-mood"}, "y ~ age + mood", [[0, 0, -1]]),
        ({"formula": "age + mood", "test": "2*age + 1/2 * mood"}, "y ~ age + mood", [[0, 2, 0.5]]),
        (
            {"formula": "age + mood", "test": [{"age": 1}, {"mood": 1}]},
            "y ~ age + mood",
            np.eye(3)[1:],
        ),
        ({"formula": "age", "test": {"intercept": 1}}, "y ~ center(age)", [[1, 0]]),
        ({"formula": "three * age", "test": "three[b]:age"}, SLOPES, [[0, 0, 0, 0, 1, 0]]),
        (
            {"formula": "three / age", "test": "three[c]:age - age:three[a]"},
            SLOPES,
            [[0, 0, 0, -1, 0, 1]],
        ),
        ({"formula": "three * age", "test": "three[c] - three[a]"}, SLOPES, [[-1, 0, 1, 0, 0, 0]]),
    ],
)
def test_weights_between_subjects_agree_with_statsmodels(design, model, rows):
    theirs, ours = smf.ols(model, TABLE).fit(), fit(design=design)
    assert ours.df == theirs.df_resid
    if len(rows) > 1:
        assert ours.f[0] == pytest.approx(theirs.f_test(np.array(rows)).fvalue)
    else:
        expected = theirs.t_test(np.array(rows))
        assert ours.t[0] == pytest.approx(expected.tvalue.item())
        assert ours.effect[0] == pytest.approx(expected.effect.item())


@pytest.mark.parametrize("seed", range(4))
def test_order_and_scale_change_nothing_but_the_sign(seed):
    rng, cells = np.random.default_rng(seed), factorial()

    def shuffled(mapping, scale=1):
        return {name: mapping[name] * scale for name in rng.permutation(list(mapping)).tolist()}

    def standardised(conditions, **entry):
        design, found = fits(conditions, **entry)["c"]
        return np.array([found.t, found.t / np.sqrt(found.precision) / design.d_unit])

    listed = {"emotion": ["happy", "sad"], "load": LOADS[:3]}
    over_cells = dict(zip(cells, rng.normal(size=6).tolist(), strict=True))
    over_groups = dict(zip("abc", rng.normal(size=3).tolist(), strict=True))
    mixed = {
        f"three[{group}]:load[{load}]": first * second
        for group, first in (("a", 1), ("b", 2), ("c", -3))
        for load, second in (("low", -1), ("high", 1))
    }
    before = [
        standardised(cells, weights=over_cells),
        standardised(None, design=groups(over_groups)),
        standardised(cells, **within(mixed)),
    ]
    terms = fits(cells, **within("all", within=listed))

    TABLE.sample(frac=1, random_state=seed).to_csv("p.csv", index=False)
    scale = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3))
    after = [
        standardised(shuffled(cells), weights=shuffled(over_cells, scale)),
        standardised(None, design=groups(shuffled(over_groups, scale))),
        standardised(shuffled(cells), **within(shuffled(mixed, scale))),
    ]
    np.testing.assert_allclose(after, np.sign(scale) * np.array(before))
    reordered = {"emotion": ["sad", "happy"], "load": rng.permutation(LOADS[:3]).tolist()}
    for name, (design, found) in fits(shuffled(cells), **within("all", within=reordered)).items():
        np.testing.assert_allclose(f_of(found), f_of(terms[name][1]))
        if found.t is not None:
            np.testing.assert_allclose(found.t, -terms[name][1].t)
            assert design.positive == "higher values for emotion sad than for happy"


NAMES = ["age", "mood", "two", "three", "three[a]", "three[c]", "two:age", "two[b]:age", "mod"]


def test_every_name_in_a_test_changes_it_or_is_refused():
    rng, accepted = np.random.default_rng(0), 0

    def statistic(parts):
        try:
            test = " ".join(parts).lstrip("+:*/ ")
            return f_of(fit(design={"formula": "two * age + mood + three", "test": test}))
        except rtlib.InputError:
            return None

    for _ in range(80):
        names = rng.choice(NAMES, rng.integers(2, 4))
        parts = [f"{rng.choice([*'---+:*/', '+ 2 *'])} {name}" for name in names]
        if (whole := statistic(parts)) is not None:
            accepted += 1
            for place in range(len(parts)):
                without = statistic(parts[:place] + parts[place + 1 :])
                assert without is None or not np.allclose(without, whole), parts
    assert accepted > 10


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"design": groups({"a": 0, "b": 0})}, "all 0"),
        ({"design": groups({"a": 1, "b": "x"})}, "weight of 'b' is 'x'"),
        ({"design": groups([{"a": 1, "b": 0}, {"b": 1, "c": 0}])}, "must sum to 0"),
        ({"design": groups([{"a": 1, "b": -1, "c": 0}, {"a": -2, "b": 2}])}, "multiples"),
        ({"design": {"formula": "age + mood", "test": "age + mood"}}, "To test a sum"),
        ({"design": {"formula": "age + mood", "test": "age - mod"}}, "Did you mean 'mood'"),
        ({"design": {"formula": "age + mood", "test": "age[1] - mood"}}, "which is a number"),
        ({"design": {"formula": "three + age", "test": "three - age"}}, "'three' has 3 levels"),
        ({"design": {"formula": "three", "test": "three[a] - three[z]"}}, "level 'z' of 'three'"),
        ({"design": {"formula": "two", "test": "two - two[a] + two[b]"}}, "they cancel"),
        ({"design": {"formula": "two + age", "test": "two[a]:age"}}, "not a term"),
        ({"weights": {"a": 1}}, "`weights` does not apply"),
        ({"conditions": factorial(), "weights": {"sad, hihg": 1}}, "Did you mean 'sad, high'"),
        (
            {"conditions": factorial()} | within("three[a]:load[low] - three[b]:load[mid]"),
            "one error term",
        ),
        (
            {"conditions": factorial()} | within("three", formula="three / emotion"),
            "without",
        ),
        ({"conditions": factorial()} | within("emotion", within=["emotion"]), "no column 'load'"),
        ({"conditions": {"a": 0, "b": 0}} | within("all"), "not named by its levels"),
        (
            {"conditions": dict.fromkeys(["a, x", "a, y", "b, x"])} | within("all"),
            "nobody has 'b, y'",
        ),
        ({"design": {"within": ["load"], "slope": "age"}}, r'`formula: "age \* load"`'),
        ({"design": {"within": ["load"], "test": "all"}}, "has no {load}"),
        ({"design": {"within": ["load"], "test": "all"}, "filter": {"load": "a"}}, "List each"),
    ],
)
def test_what_cannot_be_tested_is_refused_by_name(entry, message):
    with pytest.raises(rtlib.InputError, match=message):
        fits(**entry)
