"""What every model promises the methods: relabelled scores, null cohorts and resamples."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import rtlib
from rtlib import Design
from rtlib._stats.design import Partition, all_differences, mean_at_zero, with_contrasts
from rtlib._stats.model import GroupModel
from rtlib._stats.relabel import exceedance

RNG = np.random.default_rng(0)
N = 24
LABELS = RNG.permutation(np.repeat(["a", "b", "c"], [6, 8, 10]))
FIRST, AGE = LABELS == "a", RNG.normal(40, 9, N)
SITES, FAMILIES = np.arange(N) % 2, np.arange(N) // 2
DESIGNS = {
    "mean": Design.one_sample(N, AGE),
    "mean, families": Design.one_sample(N, blocks=FAMILIES),
    "slope, families": Design.slope(AGE, blocks=FAMILIES),
    "F": Design.groups(LABELS),
    "F, covariate, sites": Design.groups(LABELS, AGE, blocks=SITES),
    "Welch": Design.two_sample(FIRST, equal_var=False),
    "Welch, covariate, sites": Design.two_sample(FIRST, AGE, equal_var=False, blocks=SITES),
    "Welch F, covariate": Design.groups(LABELS, AGE, equal_var=False),
    "repeated": Design.repeated(N, 3),
    "repeated, covariate": Design.repeated(N, 4, AGE),
    "repeated, groups": with_contrasts(Design.groups(LABELS, AGE), all_differences(4)),
    "repeated, Welch": with_contrasts(
        Design.two_sample(FIRST, equal_var=False), all_differences(3)
    ),
    "mean of groups, Welch": mean_at_zero(np.ones(N), FIRST - 0.5, FIRST),
}
MIXED = ["mean", "F", "Welch", "Welch F, covariate"]
EVERY_MODEL = pytest.mark.parametrize(
    ("name", "mixed"), [(name, False) for name in DESIGNS] + [(name, True) for name in MIXED]
)


def noise(name, mixed, rng, voxels=40):
    design = DESIGNS[name]
    conditions = [design.n_conditions] if design.contrasts is not None else []
    data = rng.normal(size=(N, *conditions, voxels))
    if not design.equal_var:
        data[FIRST] *= 2
    variances = np.exp(rng.normal(0, 1, (N, 1))) * np.ones(voxels) if mixed else None
    if mixed:
        data += rng.normal(size=data.shape) * np.sqrt(variances)
    return GroupModel(data, design, variances)


def with_effect(model, size):
    design = model.design
    effect = design.tested.reshape(N, -1)[:, :1]
    if design.contrasts is not None:
        effect = effect[:, None] * np.arange(design.n_conditions)[:, None]
    return GroupModel(model.data + size * effect, design, model.variances)


def refitted(model, engine, row):
    """The fit of the cohort that a relabelling stands for."""
    partition = Partition(model.design)
    residuals = partition.residuals(model.data.reshape(N, -1))
    if model.variances is not None:
        residuals /= np.sqrt(1 - np.square(partition.nuisance).sum(axis=1, keepdims=True))
    moved = residuals * row[:, None] if engine.relabellings.flips else residuals[np.argsort(row)]
    return GroupModel(moved.reshape(model.data.shape), model.design, model.variances).fit


@pytest.mark.parametrize("name", DESIGNS)
def test_scores_are_the_refitted_z(name):
    model = with_effect(noise(name, False, np.random.default_rng(1), 300), 0.3)
    engine = model.engine(20, 0)
    rows = engine.relabellings.rows
    z = rtlib.t_to_z(engine.to_t(engine.scores(rows)), engine.df)
    expected = np.array([refitted(model, engine, row).z for row in rows])
    np.testing.assert_allclose(expected[0], model.fit.z, atol=1e-9)
    # Where each voxel has its own df, z is an approximation.
    tolerance = 1e-3 if model.design.equal_var else 0.05
    np.testing.assert_allclose(z[expected > -2], expected[expected > -2], atol=tolerance)
    np.testing.assert_allclose(engine.to_score(engine.to_t(engine.observed())), engine.observed())


@pytest.mark.parametrize("name", ["mean", "F", "Welch"])
def test_mixed_scores_are_a_full_refit_when_first_level_variances_are_equal(name):
    data = noise(name, False, np.random.default_rng(2)).data
    if name == "Welch":
        data[FIRST] /= 2
    model = GroupModel(data, DESIGNS[name], np.full_like(data, 0.9))
    assert 0.1 < np.mean(model.fit.between_variance == 0) < 0.9
    engine = model.engine(5, 0)
    z = rtlib.t_to_z(engine.to_t(engine.observed()), engine.df)
    np.testing.assert_allclose(z, model.fit.z, atol=0.03 if name == "Welch" else 1e-3)
    if name != "Welch":
        row = engine.relabellings.rows[3]
        z = rtlib.t_to_z(engine.to_t(engine.scores(row[None])[0]), engine.df)
        np.testing.assert_allclose(z, refitted(model, engine, row).z, atol=1e-3)


def test_the_mixed_test_of_a_mean_is_exact():
    """Flipping the data gives the scores that the engine has for that flip."""
    rng = np.random.default_rng(3)
    variances = np.exp(rng.normal(0, 2, (N, 50)))
    data = rng.normal(0.5, np.sqrt(variances + 0.3))
    engine = GroupModel(data, Design.one_sample(N), variances).engine(5, 0)
    row = engine.relabellings.rows[2]
    flipped = GroupModel(data * row[:, None], Design.one_sample(N), variances)
    np.testing.assert_allclose(flipped.engine(1, 0).observed(), engine.scores(row[None])[0])


def corrected_p(model, seed):
    engine, tail = model.engine(20, seed), model.tested_tail("both")
    scores = engine.scores(engine.relabellings.rows)
    maxima = (abs(scores) if tail == "both" else scores).max(axis=1)
    return exceedance(maxima, maxima[0])


def rejects(model, seed):
    return corrected_p(model, seed) <= 0.05


@EVERY_MODEL
def test_the_p_of_the_maximum_is_uniform_and_finds_an_effect(name, mixed):
    """A count of rejections alone would pass an engine that is too strict, or a little too lax."""
    rng, cohorts = np.random.default_rng(4), 60 if mixed else 200
    p = np.array([corrected_p(noise(name, mixed, rng), seed) for seed in range(cohorts)])
    assert (p <= 0.05).sum() <= stats.binom.ppf(0.999, cohorts, 0.05)
    assert p.mean() == pytest.approx(0.525, abs=3.3 * np.sqrt(1 / 12 / cohorts))
    assert rejects(with_effect(noise(name, mixed, rng), 6), 0)


@EVERY_MODEL
def test_null_cohorts_hold_nothing_of_the_effect(name, mixed):
    model = noise(name, mixed, np.random.default_rng(5), 400)
    plain, planted = (list(one.null_cohorts(6, 0)) for one in (model, with_effect(model, 50)))
    np.testing.assert_allclose(planted[0].data, plain[0].data, atol=1e-5)
    z = np.array([cohort.fit.z for cohort in plain])
    assert abs(z.mean()) < 0.25
    assert z.std() == pytest.approx(1, abs=0.15)


def test_null_cohorts_expose_a_pooled_test_on_unequal_variances():
    data = noise("Welch", False, np.random.default_rng(6), 300).data

    def false_alarms(data, equal_var):
        cohorts = GroupModel(data, Design.two_sample(FIRST, equal_var=equal_var)).null_cohorts(
            100, 0
        )
        return np.mean([rejects(cohort, seed) for seed, cohort in enumerate(cohorts)])

    assert false_alarms(data, equal_var=True) > 0.5
    assert false_alarms(data, equal_var=False) < 0.13
    assert false_alarms(data / np.where(FIRST, 2, 1)[:, None], equal_var=True) < 0.13


@EVERY_MODEL
def test_a_resample_keeps_each_subject_whole(name, mixed):
    model = noise(name, mixed, np.random.default_rng(7))
    drawn = model.resampled(np.random.default_rng(0))
    keys = model.data.reshape(N, -1)[:, 0].tolist()
    rows = [keys.index(key) for key in drawn.data.reshape(N, -1)[:, 0]]
    assert len(set(rows)) < N
    assert np.array_equal(drawn.design.tested, model.design.tested[rows])
    assert not mixed or np.array_equal(drawn.variances, model.variances[rows])
    assert drawn.fit.varies.all()


@EVERY_MODEL
def test_single_precision_threads_and_constant_voxels_change_nothing(name, mixed):
    model = noise(name, mixed, np.random.default_rng(8))
    single = model.data.astype(np.float32)
    single[..., :2] = [0, 3]
    tail, maxima = model.tested_tail("both"), []
    for data, threads in ((single, 1), (single.astype(float), 3)):
        engine = GroupModel(data, model.design, model.variances).engine(60, 0)
        assert not engine.observed()[:2].any()
        # Maps this small would all go into one block, and so to one thread.
        engine.blocks = lambda rows: np.array_split(rows, 7)
        maxima.append(engine.null_maxima(tail, threads))
    assert np.isfinite(maxima).all()
    assert np.array_equal(*maxima)
    scores = engine.scores(engine.relabellings.rows)
    expected = (abs(scores) if tail == "both" else scores).max(axis=1)
    np.testing.assert_allclose(maxima[0], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("design", "mixed", "copies"),
    [
        (Design.one_sample(200), False, 2),
        (Design.two_sample(np.arange(200) < 50, equal_var=False), False, 0),
        (Design.one_sample(200), True, 0),
    ],
)
def test_memory_is_at_most_one_copy_in_double_precision(design, mixed, copies, monkeypatch):
    monkeypatch.setattr("rtlib._stats.models.pooled._CHUNK_VALUES", 50_000)
    data = np.random.default_rng(9).random((200, 20_000), np.float32)
    model = GroupModel(data, design, data if mixed else None)
    tracemalloc.start()
    try:
        model.fit.z, model.spread()
        fitting = tracemalloc.get_traced_memory()[1]
        engine = model.engine(4, 0)
        engine.null_maxima("both", 1), engine.observed()
        relabelling = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fitting < 0.5 * data.nbytes
    assert relabelling < (copies + 0.6) * data.nbytes
