"""The estimates and the plot of the effect that was tested."""

import itertools
import re

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support import AFFINE, BLOB, BRAIN, volumes

import rtlib
from rtlib._cli import main
from rtlib._results.columns import level_means

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 18
RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "id": [str(row) for row in range(N)],
        "group": RNG.permutation(list("aaaaabbbbbbccccccc")),
        "age": RNG.normal(40, 9, N).round(),
        "iq": RNG.normal(100, 15, N).round(),
    }
)
SLOPES = PEOPLE.group.map({"a": 0.5, "b": 0, "c": -0.5}) * (PEOPLE.age - 40) + PEOPLE.iq / 10
SLOPED = volumes(N, effect=0) + np.multiply.outer(SLOPES.to_numpy(), BLOB)
CELLS = {
    f"{emotion}, {load}": volumes(N, seed, 4 * (seed == 3)) + 3 * volumes(N, 9, 0)
    for seed, (emotion, load) in enumerate(itertools.product(["happy", "sad"], ["low", "high"]))
}


def images(data):
    return [nib.Nifti1Image(np.float32(one), AFFINE) for one in data]


def analyse(data=None, run=rtlib.analyse, **settings):
    settings = {
        "methods": ["bonferroni"],
        "ids": list(PEOPLE.id),
        "participants": PEOPLE,
    } | settings
    settings |= {"rois": {"blob": {"image": images([BLOB])[0]}}, "calibrated": {"permutations": 20}}
    return run(data if data is None else images(data), background="none", **settings)


def in_roi(analysis):
    return analysis.estimates.query("place == 'roi'").set_index("level")


def test_an_f_test_of_slopes_shows_the_slopes_in_tables_and_plot():
    analysis = analyse(SLOPED, design={"formula": "group * age + iq", "test": "group:age"})
    table, found = PEOPLE.assign(y=SLOPED[:, BLOB].mean(axis=1)), in_roi(analysis)
    theirs = smf.ols("y ~ 0 + group + group:age + iq", table).fit()
    names = [f"group[{level}]:age" for level in "abc"]
    assert list(found.index) == [f"slope on age in {level}" for level in "abc"]
    np.testing.assert_allclose(found.estimate, theirs.params[names], atol=1e-6)
    np.testing.assert_allclose(found[["low", "high"]], theirs.conf_int().loc[names], atol=1e-6)
    first = table[table.group == "a"]
    left = [smf.ols(f"{name} ~ iq", first).fit().resid for name in ("age", "y")]
    assert found.r.iloc[0] == pytest.approx(stats.pearsonr(*left).statistic)
    assert level_means(analysis.rois.level_means[0]) == pytest.approx(dict(found.estimate), 1e-3)
    in_cluster = analysis.estimates.query("place == 'cluster' and name == '1'").estimate
    listed = level_means(analysis["bonferroni"].clusters.level_means[0])
    np.testing.assert_allclose(list(listed.values()), in_cluster, rtol=1e-3)

    figure = analysis.plot_effect("blob")
    (axes,) = figure.axes
    lines = [line for line in axes.lines if "r = " in line.get_label()]
    drawn = [np.polyfit(*line.get_data(), 1)[0] for line in lines]
    np.testing.assert_allclose(drawn, found.estimate)
    assert (axes.get_xlabel(), axes.get_legend().get_title().get_text()) == ("age", "group")
    assert "adjusted for iq" in figure.caption
    assert "F(2, 11) = " in figure.caption
    assert "selected" not in figure.caption
    assert "selected by the same test" in analysis.plot_effect(1).caption
    with pytest.raises(rtlib.InputError, match="Did you mean 'blob'"):
        analysis.plot_effect("blobb")


def test_cells_have_within_subject_intervals_also_from_saved_results(here, capsys):
    conditions = {name: images(data) for name, data in CELLS.items()}
    design = {"within": ["emotion", "load"], "test": "emotion:load"}
    analysis = analyse(conditions=conditions, design=design)
    means, found = (
        np.array([data[:, BLOB].mean(axis=1) for data in CELLS.values()]),
        in_roi(analysis),
    )
    margins = (
        stats.sem(means - means.mean(axis=0), axis=1) * np.sqrt(4 / 3) * stats.t.ppf(0.975, 17)
    )
    assert list(found.index) == list(CELLS)
    np.testing.assert_allclose(found.estimate, means.mean(axis=1), atol=1e-5)
    np.testing.assert_allclose(found.high - found.estimate, margins, atol=1e-5)
    assert analysis.rois.mean_effect[0] == pytest.approx(found.estimate @ [1, -1, -1, 1])
    assert analysis.rois.d[0] == pytest.approx(analysis.rois.t[0] / np.sqrt(N))

    (axes,) = analysis.plot_effect("blob").axes
    marks = {line.get_label(): line.get_ydata() for line in axes.lines}
    np.testing.assert_allclose([*marks["happy"], *marks["sad"]], found.estimate)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["low", "high"]
    analysis.save("out")
    assert main(["figure", "out", "-o", "effect.svg", "--effect", "blob"]) == 0
    assert analysis.plot_effect("blob").caption in " ".join(capsys.readouterr().out.split())
    assert ">emotion</text>" in (here / "effect.svg").read_text()


def test_a_sum_of_conditions_keeps_each_subjects_level_in_its_intervals():
    conditions = {name: images(data) for name, data in CELLS.items()}
    found = in_roi(analyse(conditions=conditions, weights={"sad, low": 1, "sad, high": 1}))
    means = np.array([data[:, BLOB].mean(axis=1) for data in CELLS.values()])
    expected = stats.ttest_1samp(means, 0, axis=1).confidence_interval()
    np.testing.assert_allclose([found.low, found.high], expected, atol=1e-5)


def test_a_slope_over_visits_is_the_one_within_people(here):
    data = SLOPED.copy()
    visits = pd.DataFrame({"id": np.arange(N) // 3, "session": np.arange(N) % 3, "age": PEOPLE.age})
    data += 9 * (visits.id.to_numpy()[:, None, None, None] * BRAIN)
    ids = [
        f"{person}_ses-{session}" for person, session in zip(visits.id, visits.session, strict=True)
    ]
    analysis = analyse(data, ids=ids, participants=visits, design={"slope": "age"})
    theirs = smf.ols("y ~ age + C(id)", visits.assign(y=data[:, BLOB].mean(axis=1))).fit()
    assert in_roi(analysis).estimate.item() == pytest.approx(theirs.params["age"])
    assert in_roi(analysis).n.item() == 6
    line = analysis.plot_effect("blob").axes[0].lines[-1]
    assert np.polyfit(*line.get_data(), 1)[0] == pytest.approx(theirs.params["age"])


def test_one_entry_gives_every_term_and_one_table_of_them(here):
    conditions = {tuple(name.split(", ")): images(data) for name, data in CELLS.items()}
    design = {"within": ["emotion", "load"], "formula": "group * emotion * load", "test": "all"}
    settings = {"conditions": conditions, "design": design}
    with pytest.raises(rtlib.InputError, match="Use `analyse_all`"):
        analyse(**settings)
    terms = analyse(run=rtlib.analyse_all, name="anova", **settings)
    assert len(terms) == 7
    alone = analyse(**settings | {"design": design | {"test": "emotion:load"}})
    assert np.array_equal(terms["anovaEmotionByLoad"].z.dataobj, alone.z.dataobj)

    for name in ("anova: emotion × load", "anova: group × load"):
        terms[name].save("out")
    table = re.search("<table>.*?</table>", (here / "out/index.html").read_text(), re.DOTALL)[0]
    first, second = re.findall('scope="row">(.*)</tr>', table)
    assert f"t(15) = {alone.rois.t[0]:.2f}, p &lt; 0.001" in first
    assert re.search(r">group × load<.*>F\(2, 15\)<", second)


def test_pairs_come_with_their_f_test():
    design = {"groups": {"column": "group", "compare": list("abc")}, "pairwise": True}
    found = analyse(SLOPED, run=rtlib.analyse_all, name="g", design=design)
    assert list(found) == ["g", "g: a minus b", "g: a minus c", "g: b minus c"]
    means = SLOPED[:, BLOB].mean(axis=1)
    expected = stats.ttest_ind(means[PEOPLE.group == "a"], means[PEOPLE.group == "c"])
    assert found["g: a minus c"].rois.t[0] == pytest.approx(expected.statistic, abs=1e-5)
