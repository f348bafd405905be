import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rtlib
from rtlib._config.resolve import resolve
from rtlib._errors import CheckLog
from rtlib._study.design.build import named_design
from rtlib._study.inputs.participants import Participants

RNG = np.random.default_rng(0)
N = 60
TABLE = {
    "group": RNG.choice(["patient", "control"], N, p=[0.3, 0.7]).tolist(),
    "dose": RNG.choice(["low", "mid", "high"], N).tolist(),
    "age": RNG.normal(40, 9, N).tolist(),
    "IQ (full)": RNG.normal(100, 15, N).tolist(),
    "same": ["x"] * N,
}
TABLE["months"] = [12 * age for age in TABLE["age"]]
Y = RNG.normal(size=N)
TABLE["1"] = RNG.normal(size=N).tolist()
THEIRS = {"group": "C(group, Sum)", "dose": "C(dose, Sum)", "age": "center(age)"}


@pytest.fixture(autouse=True)
def table(here):
    pd.DataFrame(TABLE).to_csv("p.csv", index_label="id")


def design(formula, test):
    entry = {"name": "c", "maps": "{subject}.nii", "design": {"formula": formula, "test": test}}
    study = resolve({"participants": "p.csv", "contrasts": [entry]}).contrasts[0].study
    ids = [str(row) for row in range(N)]
    return named_design(
        study, ids, Participants(study, {one: (one, "") for one in ids}), CheckLog(())
    )


def fit(formula, test, y=Y):
    return rtlib.group_fit(y[:, None], design(formula, test).build())


def translated(text):
    for name, theirs in THEIRS.items():
        text = text.replace(name, theirs)
    return re.sub(r"(center\(age\))\^(\d)", r"I(\1 ** \2)", text).replace("`1`", "Q('1')")


@pytest.mark.parametrize(
    ("formula", "test"),
    [
        ("dose", "dose"),
        ("group * age + dose", "group:age"),
        ("group * age + dose", "group"),
        ("group * age + dose", "age"),
        ("group * dose", "group"),
        ("group * dose", "dose"),
        ("group * dose * age", "group:dose"),
        ("group * dose * age", "group:dose:age"),
        ("age + age^2", "age^2"),
        ("age + age^2 + age^3", "age"),
        ("group * (age + age^2)", "group:age^2"),
        ("group * group + `1`", "`1`"),
        ("group / age", "group:age"),
        ("group + group:dose", "group:dose"),
    ],
)
def test_agrees_with_statsmodels(formula, test):
    theirs = smf.ols(f"y ~ {translated(formula)}", pd.DataFrame(TABLE | {"y": Y})).fit()
    expected = theirs.wald_test_terms(scalar=True).table.loc[translated(test)]
    ours = fit(formula, test)
    assert (ours.t**2 if ours.f is None else ours.f)[0] == pytest.approx(expected["statistic"])
    assert (ours.df_numerator, ours.df) == (expected["df_constraint"], expected["df_denom"])


def test_a_main_effect_is_the_unweighted_difference_that_is_described():
    means = pd.DataFrame(TABLE | {"y": Y}).groupby(["group", "dose"]).y.mean()
    expected = means["control"].mean() - means["patient"].mean()
    assert fit("group * dose", "group").effect[0] == pytest.approx(expected)
    assert design("group * dose", "group").description == (
        "the term group of the linear model group * dose, with sum-to-zero coding of group and "
        "dose, so that the effect is averaged equally over the levels of dose; a positive effect "
        "means higher values for group control than for patient"
    )


def test_an_interaction_has_the_sign_that_is_described():
    steeper = Y + 3 * np.array(TABLE["age"]) * (np.array(TABLE["group"]) == "control")
    assert fit("group * age", "age : group", steeper).effect[0] == pytest.approx(3, abs=0.1)
    description = design("group * age", "age:group").description
    assert description.endswith("slope on age is more positive for group control than for patient")


def test_a_square_is_positive_for_a_u_however_it_is_written():
    u_shaped = Y + (np.array(TABLE["age"]) - 35) ** 2
    assert fit("age + age ** 2", "`age`^2", u_shaped).effect[0] == pytest.approx(1, abs=0.01)
    assert design("age + age^2", "age^2").positive.endswith("as a U does")
    assert "taken at the mean of age" in design("age + age^2", "age").description


def test_names_and_cells():
    formula = "~ group * dose + `IQ (full)`"
    columns = design(formula, "IQ (full)")
    assert [variable.name for variable in columns.variables] == ["group", "dose", "IQ (full)"]
    assert list(columns.tested) == ["IQ (full)"]
    assert list(columns.covariates)[:3] == ["group[control - patient]", "dose[high]", "dose[low]"]
    assert columns.cells.labels[0] == f"{TABLE['group'][0]}, {TABLE['dose'][0]}"
    assert design("age", "age").cells is None


@pytest.mark.parametrize("wrap", ["age + {}", "age + {{{}}}", "age + I({})", "age + `{}`"])
def test_code_is_never_run(wrap, tmp_path):
    text = wrap.format(f"open('{tmp_path}/ran', 'w')")
    for formula, test in ((text, "age"), ("age", text)):
        with pytest.raises(rtlib.InputError):
            design(formula, test)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "test", "message"),
    [
        ("group + age", "group:age", "not a term of the formula"),
        ("group * age", "group * age", "must be one term"),
        ("group + aeg", "group", "Did you mean 'age'"),
        ("C(group)", "group", "calls and code are not allowed"),
        ("group - 1", "group", "removes the intercept"),
        ("0 + group", "group", "removes the intercept"),
        ("y ~ group", "group", "only the right-hand side"),
        ("age + (1 | group)", "age", "Random effects"),
        ("(age + group)**2", "age", "A power is 2 or 3 and follows one column"),
        ("age + age*age", "age:age", r"crosses 'age' with itself.*age \+ age\^2"),
        ("(group + age) * age", "age", "crosses 'age' with itself"),
        ("age + age^2", "age:age", "crosses 'age' with itself"),
        ("age^2", "age^2", r"the term age\^2 without age"),
        ("group + group^2", "group", "a factor, which has no square"),
        ("(group) age", "group", "cannot be read.*age"),
        ("2:age", "age", "holds '2'"),
        ("full IQ", "age", "backticks"),
        ("group +", "group", "cannot be read"),
        ("(group", "group", "cannot be read"),
        ("`group", "group", "cannot be read"),
        (" ", "group", "names no column"),
        ("group + .", "group", r"holds '\.'"),
        ("group:age", "group:age", r"without group, age. Write group \* age"),
        ("age + group:age", "age", "without group"),
        ("age + months", "age", "columns age, months determine"),
        ("age + same", "age", "same for every subject"),
        ("*".join(f"x{k}" for k in range(40)), "x1", "too many interactions"),
    ],
)
def test_bad_formulas_name_their_cause(formula, test, message):
    with pytest.raises(rtlib.InputError, match=message):
        design(formula, test)
