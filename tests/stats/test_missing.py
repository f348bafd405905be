"""Missing values: each voxel is fitted on the subjects who have it."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import rtlib
from rtlib import Design, InputError
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.rt.cluster import cluster_test
from rtlib._stats.weighted import WeightedMean

RNG = np.random.default_rng(0)
N, VOXELS = 30, 8
ROW = np.arange(N)
LABELS, SITES, AGE = ROW % 3, ROW // 10, RNG.normal(40, 9, N)
FIRST = LABELS == 0
MISSING = RNG.random((N, VOXELS)) < 0.2
MISSING[:, 0], MISSING[:, 1] = False, SITES == 1
CONDITIONS = np.where(MISSING[:, None], np.nan, RNG.normal(3, 2, (N, 3, VOXELS)))
DATA, VARIANCES = CONDITIONS[:, 0], np.where(MISSING, np.nan, RNG.lognormal(size=(N, VOXELS)))


def omitting(data, design=None, variances=None):
    return rtlib.group_fit(data, design, variances=variances, nan_policy="omit")


@pytest.mark.parametrize("equal_var", [None, True, False])
def test_t_equals_scipy(equal_var):
    a, b = (~MISSING[FIRST]).sum(axis=0), (~MISSING[~FIRST]).sum(axis=0)
    if equal_var is None:
        fit, expected = omitting(DATA), stats.ttest_1samp(DATA, 0, nan_policy="omit")
    else:
        fit = omitting(DATA, Design.two_sample(FIRST, equal_var=equal_var))
        expected = stats.ttest_ind(
            DATA[FIRST], DATA[~FIRST], equal_var=equal_var, nan_policy="omit"
        )
    np.testing.assert_allclose(fit.t, expected.statistic)
    np.testing.assert_allclose(fit.df, expected.df)
    np.testing.assert_allclose(fit.precision, a + b if equal_var is None else a * b / (a + b))
    assert np.array_equal(fit.n, a + b)


@pytest.mark.parametrize(
    ("design", "columns"),
    [
        (Design.one_sample(N, AGE), [np.ones(N), AGE - AGE.mean()]),
        (Design.two_sample(FIRST, AGE), [FIRST, np.ones(N), AGE]),
    ],
)
def test_covariates_equal_statsmodels(design, columns):
    fit = omitting(DATA, design)
    for voxel, values in enumerate(DATA.T):
        ols = sm.OLS(values, np.column_stack(columns), missing="drop").fit()
        found = fit.t[voxel], fit.effect[voxel], fit.df[voxel]
        np.testing.assert_allclose(found, (ols.tvalues[0], ols.params[0], ols.df_resid))


BUILDERS = {
    "F, sites": lambda k: Design.groups(LABELS[k], AGE[k], sites=SITES[k]),
    "Welch": lambda k: Design.two_sample(FIRST[k], equal_var=False),
    "Welch F, sites": lambda k: Design.groups(LABELS[k], equal_var=False, sites=SITES[k]),
    "families, sites": lambda k: Design.slope(AGE[k], families=ROW[k] // 2, sites=SITES[k]),
    "visits": lambda k: Design.slope(AGE[k], persons=ROW[k] // 3),
    "conditions": lambda k: Design.repeated(len(k), 3),
    "conditions, families": lambda k: Design.repeated(len(k), 3, families=ROW[k] // 2),
}


@pytest.mark.parametrize(
    ("name", "mixed"),
    [(name, False) for name in BUILDERS] + [(name, True) for name in list(BUILDERS)[:5]],
)
def test_a_hole_is_the_same_as_leaving_the_subject_out(name, mixed):
    """At the second voxel a whole site is missing."""
    data = CONDITIONS if name.startswith("conditions") else DATA
    fit = omitting(data, BUILDERS[name](ROW), VARIANCES if mixed else None)
    for voxel in range(4):
        kept = np.flatnonzero(~MISSING[:, voxel])
        variances = VARIANCES[kept][:, [voxel]] if mixed else None
        alone = rtlib.group_fit(data[kept][..., [voxel]], BUILDERS[name](kept), variances=variances)
        found = fit.z[voxel], fit.df[voxel], fit.n[voxel]
        np.testing.assert_allclose(found, np.hstack([alone.z, alone.df, alone.n]), rtol=1e-5)


def test_voxels_that_cannot_be_fitted_are_flagged():
    gone = [ROW < 0, ROW >= 0, FIRST, ROW > 2, FIRST & (ROW > 0), ROW < 3]
    data = np.where(np.transpose(gone), np.nan, DATA[:, :1])
    data[3:, -1] = 0.1
    for design, one_is_enough in (
        (Design.two_sample(FIRST), True),
        (Design.two_sample(FIRST, equal_var=False), False),
        (Design.two_sample(FIRST, families=ROW // 2), False),
    ):
        for variances in (None, np.ones_like(data)):
            model = GroupModel(data, design, variances)
            assert model.fit.estimable.tolist() == [True, False, False, False, one_is_enough, True]
            assert model.fit.varies.tolist() == [*model.fit.estimable[:-1], False]
            assert np.array_equal(model.fit.z != 0, model.fit.varies)
            assert np.array_equal(model.engine(4, 0).observed() != 0, model.fit.varies)


def test_nan_is_refused_unless_asked_for_and_infinity_always():
    with pytest.raises(InputError, match="NaN"):
        rtlib.group_fit(DATA)
    with pytest.raises(InputError, match="infinite"):
        omitting(np.where(MISSING, np.inf, DATA))


def test_the_weighted_mean_stays_exact_and_gives_holes_no_weight():
    rng, neighbours = np.random.default_rng(1), Neighbours.of_mask(np.ones((8, 8, 8), bool), 18)
    data = rng.normal(size=(16, 512))
    data[:, :128] += 2
    data[0, 200:] = data[rng.random(data.shape) < 0.05] = np.nan
    model = GroupModel(data, Design.one_sample(16))
    engine = model.engine(4, 0)
    mean, rows = WeightedMean(model, neighbours, engine.relabellings), engine.relabellings.rows
    flipped = GroupModel(data * rows[3][:, None], model.design)
    again = WeightedMean(flipped, neighbours, engine.relabellings)
    np.testing.assert_allclose(again.scores(rows[:1]), mean.scores(rows[3:]), atol=1e-5)
    np.testing.assert_allclose(mean.scores(rows)[1], engine.scores(rows), atol=1e-5)
    assert mean.weights[0] < 1.5
    found = cluster_test(model, neighbours, seed=0, tail="both", permutations=40, threads=1)
    assert found.selected[:128].all()
