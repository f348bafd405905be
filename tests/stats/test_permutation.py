import logging
from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import ndimage, stats

import rtlib
from rtlib import Design
from rtlib._stats import relabel
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours

MASK = np.ones((8, 9, 7), bool)
MASK[0, :3] = False


def smooth_noise(rng, n, mask=MASK):
    noise = ndimage.gaussian_filter(rng.normal(size=(n, *mask.shape)), (0, 1, 1, 1))[:, mask]
    return noise / noise.std()


def volume(values):
    filled = np.zeros(MASK.shape)
    filled[MASK] = values
    return filled


def cluster_scores(t, cut, mass):
    scores = np.zeros(MASK.shape)
    for side in (volume(t), -volume(t)):
        labels, count = ndimage.label(side > cut, ndimage.generate_binary_structure(3, 2))
        for label in range(1, count + 1):
            member = labels == label
            scores[member] = (side[member] - cut).sum() if mass else member.sum()
    return scores[MASK]


def corrected(scores):
    maxima = np.array([score.max() for score in scores])
    return (maxima[:, None] >= scores[0] * (1 - 1e-9)).mean(axis=0)


@pytest.mark.parametrize("statistic", ["voxel", "mass", "size"])
def test_sign_flips_agree_with_a_plain_loop(statistic):
    data = smooth_noise(np.random.default_rng(0), 7) + 1.5 * (np.arange(MASK.sum()) < 90)
    maps = [
        stats.ttest_1samp(data * np.array(signs)[:, None], 0).statistic
        for signs in product([1, -1], repeat=7)
    ]
    cut = stats.t.isf(0.01, 6)
    scores = [
        abs(t) if statistic == "voxel" else cluster_scores(t, cut, statistic == "mass")
        for t in maps
    ]
    result = rtlib.permutation_threshold(data, MASK, statistic, cluster_p=0.02)
    np.testing.assert_allclose(result.corrected_p, corrected(scores))
    assert result.fit["exhaustive"]
    assert result.selected.any()
    if statistic == "voxel":
        z = np.abs(rtlib.t_to_z(maps[0], 6))
        assert np.array_equal(result.selected, z > result.threshold_positive + 1e-9)


@pytest.mark.parametrize("tail", ["both", "positive", "negative"])
def test_screening_in_single_precision_keeps_the_exact_maximum(tail):
    rng = np.random.default_rng(9)
    near_ties = np.tile(rng.normal(size=(20, 5)), 200) + rng.normal(0, 1e-7, (20, 1000))
    engine = GroupModel(near_ties, Design.one_sample(20)).engine(200, 0)
    r = engine.scores(engine.relabellings.rows)
    expected = {"both": abs(r), "positive": r, "negative": -r}[tail].max(axis=1)
    np.testing.assert_allclose(engine.null_maxima(tail, 1), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("tail", ["both", "positive", "negative"])
@pytest.mark.parametrize(
    "design",
    [
        Design.one_sample(3),
        Design.one_sample(12),
        Design.two_sample(np.arange(10) < 4),
        Design.slope(np.arange(8.0) ** 2),
    ],
)
def test_stopping_early_keeps_the_exact_maximum(design, tail):
    data = np.random.default_rng(10).standard_t(3, (design.n_subjects, 5000))
    engine = GroupModel(data, design).engine(1100, 0)
    r = engine.scores(engine.relabellings.rows)
    expected = {"both": abs(r), "positive": r, "negative": -r}[tail].max(axis=1)
    np.testing.assert_allclose(engine.null_maxima(tail, 2), expected, rtol=0, atol=1e-14)


def test_tfce_agrees_with_its_stepped_integral():
    from rtlib._stats.permutation import TfceScore

    data = smooth_noise(np.random.default_rng(1), 12)
    t = stats.ttest_1samp(data, 0).statistic
    heights = np.arange(0.005, abs(t).max(), 0.01)
    stepped = sum(np.sqrt(cluster_scores(t, h, False)) * h**2 * 0.01 for h in heights)
    engine = GroupModel(data, Design.one_sample(12)).engine(1, 0)
    exact = TfceScore(engine, Neighbours.of_mask(MASK, 18), "both").voxelwise(engine.observed())
    np.testing.assert_allclose(exact, stepped, rtol=0.02, atol=0.02)


def test_two_groups_agree_with_a_plain_loop():
    data = smooth_noise(np.random.default_rng(2), 8)
    splits = [np.isin(np.arange(8), chosen) for chosen in combinations([6, 1, 4, 0, 2, 3, 5, 7], 3)]
    scores = [stats.ttest_ind(data[split], data[~split]).statistic for split in splits]
    design = Design.two_sample(splits[0])
    result = rtlib.permutation_threshold(data, MASK, design=design, tail="positive")
    assert result.fit["permutations"] == 56
    np.testing.assert_allclose(result.corrected_p, corrected(scores))


@pytest.mark.parametrize("kind", ["mean", "slope"])
def test_freedman_lane_agrees_with_refitting(kind):
    rng = np.random.default_rng(3)
    age, score = rng.normal(size=(2, 6))
    data = rng.normal(size=(6, 27)) + 3 * age[:, None]
    if kind == "mean":
        design, nuisance = Design.one_sample(6, age), (age - age.mean())[:, None]
        x, moves = np.c_[np.ones(6), nuisance], map(np.diag, product([1, -1], repeat=6))
    else:
        design, nuisance = Design.slope(score, age), np.c_[np.ones(6), age]
        x, moves = np.c_[score, nuisance], (np.eye(6)[list(p)] for p in permutations(range(6)))
    fitted = nuisance @ np.linalg.lstsq(nuisance, data)[0]
    fits = [np.linalg.lstsq(x, move @ (data - fitted) + fitted) for move in moves]
    scores = [abs(beta[0]) / np.sqrt(rss) for beta, rss, *_ in fits]
    result = rtlib.permutation_threshold(data, np.ones((3, 3, 3), bool), design=design)
    np.testing.assert_allclose(result.corrected_p, corrected(scores))


@pytest.mark.parametrize("statistic", ["voxel", "mass", "size", "tfce"])
def test_false_alarms_stay_at_five_percent_on_smooth_noise(statistic):
    rng, cohorts = np.random.default_rng(4), 200 if statistic == "tfce" else 400
    alarms = [
        rtlib.permutation_threshold(
            smooth_noise(rng, 12), MASK, statistic, permutations=40, cluster_p=0.02, seed=seed
        ).selected.any()
        for seed in range(cohorts)
    ]
    low, high = stats.binom.interval(0.99, cohorts, 0.05)
    assert sum(alarms) <= high
    # Sizes tie, which makes that test conservative.
    assert sum(alarms) >= (1 if statistic == "size" else low)


@pytest.mark.parametrize("statistic", ["voxel", "mass", "tfce"])
def test_the_seed_matters_and_the_threads_do_not(statistic):
    data = smooth_noise(np.random.default_rng(5), 14) + 0.5

    def p(**options):
        result = rtlib.permutation_threshold(data, MASK, statistic, permutations=200, **options)
        return result.corrected_p

    assert np.array_equal(p(threads=1), p(threads=3))
    assert not np.array_equal(p(seed=0), p(seed=1))
    assert p().min() >= 1 / 200


def test_too_few_subjects_to_reject_is_explained():
    result = rtlib.permutation_threshold(smooth_noise(np.random.default_rng(6), 5) + 9, MASK)
    assert result.status == "empty"
    assert "32 relabellings" in result.reason


def test_long_runs_show_progress(monkeypatch, caplog):
    monkeypatch.setattr(relabel, "_PROGRESS_SECONDS", -1)
    with caplog.at_level(logging.INFO, "rtlib"):
        rtlib.permutation_threshold(smooth_noise(np.random.default_rng(7), 6), MASK)
    assert "Permutations: 100% done" in caplog.text


@pytest.mark.parametrize(("connectivity", "rank"), [(6, 1), (18, 2), (26, 3)])
def test_components_agree_with_ndimage(connectivity, rank):
    chosen = np.flatnonzero(np.random.default_rng(8).random(MASK.sum()) < 0.15)
    ours = Neighbours.of_mask(MASK, connectivity).components(chosen, np.zeros(len(chosen), int))
    image = volume(np.isin(np.arange(MASK.sum()), chosen))
    theirs = ndimage.label(image, ndimage.generate_binary_structure(3, rank))[0][MASK][chosen]
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == len(set(theirs))


@pytest.mark.parametrize(
    ("design", "tail", "expected"),
    [
        (Design.one_sample(5), "both", 2 / 32),
        (Design.one_sample(5), "negative", 1 / 32),
        (Design.two_sample(np.arange(6) < 3), "both", 0.1),
        (Design.two_sample(np.arange(6) < 3), "positive", 0.05),
        (Design.two_sample(np.arange(6) < 2), "both", 1 / 15),
        (Design.slope([1, 2, 3, 4]), "both", 2 / 24),
        (Design.slope([1, 1, 3, 7]), "both", 2 / 24),
    ],
)
def test_a_huge_effect_reaches_the_smallest_p(design, tail, expected):
    model = GroupModel(np.eye(design.n_subjects), design)
    assert model.engine(1000, 0).smallest_p(tail) == pytest.approx(expected)
    effect = (-1 if tail == "negative" else 1) * 100 * design.tested[:, None]
    data = effect + np.random.default_rng(0).normal(size=(design.n_subjects, 1))
    result = rtlib.permutation_threshold(data, np.ones((1, 1, 1), bool), design=design, tail=tail)
    assert result.corrected_p[0] == pytest.approx(expected)
