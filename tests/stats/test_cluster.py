"""rtCluster against its definition, and where its assumptions are strained."""

import json
from itertools import product

import numpy as np
import pytest
from scipy import ndimage, stats

import rtlib
from rtlib import Design
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.risk import dice
from rtlib._stats.rt.cluster import describe_cluster_test
from rtlib._stats.weighted import WeightedMean

MASK = np.ones((12, 11, 10), bool)
BLOB = np.zeros(MASK.shape, bool)
BLOB[1:7, 2:8, 3:8] = True
BLOB = BLOB[MASK]
EDGES = ndimage.generate_binary_structure(3, 2)
LEVELS = (0.02, 0.005, 0.001, 0.0001)


def noise(rng, n=15):
    values = ndimage.gaussian_filter(rng.normal(size=(n, *MASK.shape)), (0, 1, 1, 1), mode="wrap")
    return values[:, MASK] / values.std()


def uneven(rng, n, offset=0.6):
    """Subjects of unequal variance, each shifted as a whole."""
    shifted = noise(rng, n) + rng.normal(0, offset, (n, 1))
    return shifted * rng.lognormal(0, 0.3, (n, 1))


def clusters(selected):
    labels, count = ndimage.label(selected.reshape(MASK.shape), EDGES)
    return [np.flatnonzero(labels.ravel() == label) for label in range(1, count + 1)]


def test_cores_and_their_p_values_equal_the_definition():
    data = noise(np.random.default_rng(0), 10)
    data[:5] += 2.2 * BLOB - 2.5 * np.roll(BLOB, 660) * (np.arange(len(BLOB)) % 10 < 6)
    t = np.array(LEVELS) / 2
    cuts = stats.t.isf(t, 8) / np.sqrt(8 + stats.t.isf(t, 8) ** 2)

    def masses(group):
        r = np.array([group - 0.5]) @ stats.zscore(data) / 5
        return [
            {
                (tuple(members), sign): ((sign * r[0, members] - cut) ** 2).sum()
                for sign in (1, -1)
                for members in clusters(sign * r[0] > cut)
            }
            for cut in cuts
        ]

    groups = [np.array(row) for row in product((1, 0), repeat=10) if sum(row) == 5]
    null = np.array([[max(found.values(), default=0) for found in masses(g)] for g in groups])
    best = (null[:, None] * (1 - 1e-9) <= null).mean(axis=1).min(axis=1)
    expected = {
        (*key, level): (best <= (maxima >= mass * (1 - 1e-9)).mean()).mean()
        for level, found, maxima in zip(LEVELS, masses(groups[0]), null.T, strict=True)
        for key, mass in found.items()
    }
    expected = {key: p for key, p in expected.items() if p <= 0.05}

    result = rtlib.cluster_threshold(data, MASK, design=Design.two_sample(groups[0]))
    found = {(tuple(core.members), core.sign, core.forming_p): core.p for core in result.cores}
    assert {sign for _, sign, _ in expected} == {1, -1}
    assert found == pytest.approx(expected)
    for core in result.cores:
        stricter = (other for other in result.cores if other.forming_p < core.forming_p)
        holds_one = any(np.isin(other.members, core.members).all() for other in stricter)
        assert core.innermost != holds_one


@pytest.mark.parametrize("seed", range(6))
def test_each_cluster_holds_a_core_and_has_one_sign(seed):
    rng = np.random.default_rng(seed)
    data = noise(rng) + 1.5 * BLOB - 1.5 * np.roll(BLOB, 660)
    # One wild subject turns the plain mean where the weighted one stays.
    data[0] = 25 * rng.normal(size=len(BLOB))
    result, z = rtlib.cluster_threshold(data, MASK, permutations=200), rtlib.group_fit(data).z
    assert result.status == "ok"
    assert (z[BLOB] < 0).any()
    for core in result.cores:
        assert (core.sign * z[core.members] > 0).all()
        assert result.selected[core.members].all()
    for sign in (1, -1):
        for members in clusters(result.selected & (sign * z > 0)):
            assert any(np.isin(core.members, members).all() for core in result.cores)


def test_no_sign_flip_changes_the_weights_the_smoothing_or_the_levels():
    rng, neighbours = np.random.default_rng(0), Neighbours.of_mask(MASK, 18)
    data = uneven(rng, 12) + BLOB
    means = []
    for signs in (1, rng.choice([-1, 1], (12, 1))):
        model = GroupModel(data * signs, Design.one_sample(12))
        means.append(WeightedMean(model, neighbours, model.engine(50, 0).relabellings))
    first, second = means
    assert first.steps == second.steps > 0
    np.testing.assert_allclose(first.weights, second.weights)
    np.testing.assert_allclose(first.cuts(np.array(LEVELS)), second.cuts(np.array(LEVELS)))
    np.testing.assert_allclose(first.scores(signs.T), second.scores(signs.T**2), atol=1e-5)


@pytest.mark.parametrize("n", [10, 40])
def test_forming_levels_are_the_null_quantiles_of_the_weighted_statistic(n):
    rng = np.random.default_rng(1)
    model = GroupModel(noise(rng, n) * rng.lognormal(0, 0.3, (n, 1)), Design.one_sample(n))
    used = model.engine(1000, 0).relabellings
    mean = WeightedMean(model, Neighbours.of_mask(MASK, 18), used)
    p = np.array([0.01, 0.0025, 0.0005])
    shares = [(mean.scores(used.rows)[0] > cut).mean() for cut in mean.cuts(p)]
    np.testing.assert_allclose(shares, p, rtol=0.35)


def test_false_alarms_stay_at_five_percent():
    rng = np.random.default_rng(2)
    runs = (rtlib.cluster_threshold(uneven(rng, 12), MASK, i, permutations=60) for i in range(300))
    assert sum(run.selected.any() for run in runs) <= stats.binom.ppf(0.99, 300, 0.05)


def test_a_broad_effect_in_many_subjects_conjures_no_cluster_elsewhere():
    """Weights from each map's whole mean square fail this in half of the runs."""
    rng, active = np.random.default_rng(3), np.arange(len(BLOB)) < 0.8 * len(BLOB)
    false = 0
    for seed in range(60):
        data = uneven(rng, 200) + 0.7 * active
        cores = rtlib.cluster_threshold(data, MASK, seed, permutations=60).cores
        false += any(core.sign < 0 or not active[core.members].any() for core in cores)
    assert false <= stats.binom.ppf(0.99, 60, 0.05)


def test_storage_order_threads_and_units_change_nothing():
    rng = np.random.default_rng(4)
    volumes = (uneven(rng, 15, 0.2) + 1.3 * BLOB).reshape(15, *MASK.shape)
    mask = rng.random(MASK.shape) < 0.9
    first = rtlib.cluster_threshold(volumes[:, mask], mask, permutations=300)

    def turned(array):
        return np.swapaxes(array[..., ::-1, :], -1, -3)

    values = 1e-30 * turned(volumes)[:, turned(mask)]
    second = rtlib.cluster_threshold(values, turned(mask), permutations=300, threads=3)
    order = turned(np.cumsum(mask).reshape(mask.shape) - 1)[turned(mask)]
    assert first.selected.any()
    assert (first.selected[order] == second.selected).all()
    assert [core.p for core in first.cores] == [core.p for core in second.cores]
    assert (first.bound.ranks[order] == second.bound.ranks).all()


def test_one_tail_mirrors_the_other():
    data = noise(np.random.default_rng(5)) + 1.5 * BLOB
    up, down, wrong = (
        rtlib.cluster_threshold(sign * data, MASK, tail=tail, permutations=200)
        for sign, tail in [(1, "positive"), (-1, "negative"), (1, "negative")]
    )
    assert dice(up.selected, BLOB) > 0.85
    assert (up.selected == down.selected).all()
    assert (wrong.status, wrong.cores, wrong.bound.count(np.flatnonzero(BLOB))) == ("empty", (), 0)


@pytest.mark.parametrize("flaw", ["blank map", "tiny map", "repeated map", "constant voxels"])
def test_a_flawed_cohort_still_gives_its_effect(flaw):
    data = noise(np.random.default_rng(6)) + 1.5 * BLOB
    if flaw == "constant voxels":
        data[:, -200:-100], data[:, -100:] = 0, 3
    else:
        data[0] = data[1] * {"blank map": 0, "tiny map": 1e-4, "repeated map": 1}[flaw]
    result = rtlib.cluster_threshold(data, MASK, permutations=200)
    assert dice(result.selected, BLOB) > 0.85
    assert not result.selected[-200:].any()


@pytest.mark.parametrize("values", [np.ones((8, 2)), np.arange(1.0, 9)[:, None] + 10])
def test_the_smallest_masks_run(values):
    result = rtlib.cluster_threshold(values, np.ones((1, 1, values.shape[1]), bool))
    assert (result.selected == rtlib.group_fit(values).varies).all()


def test_too_few_relabellings_are_named():
    data = noise(np.random.default_rng(7), 6)
    data[:3] += 50 * BLOB
    design = Design.two_sample([1, 1, 1, 0, 0, 0])
    for run in (rtlib.cluster_threshold, rtlib.calibrated_threshold, rtlib.permutation_threshold):
        assert "p cannot fall below 0.1:" in run(data, MASK, design=design).reason
        assert run(data, MASK, design=design, tail="positive").selected.any()


def test_the_description_follows_what_was_done():
    data = noise(np.random.default_rng(8), 40) + np.linspace(0, 3, 40)[:, None] * BLOB
    few, many, slope = (
        describe_cluster_test(json.loads(json.dumps(result.fit)))
        for result in (
            rtlib.cluster_threshold(data[-9:], MASK),
            rtlib.cluster_threshold(data, MASK, permutations=100, tail="positive"),
            rtlib.cluster_threshold(data, MASK, permutations=100, design=Design.slope(range(40))),
        )
    )
    for words in ("variance smoothed", "all 512 sign flips"):
        assert words in few
        assert words not in many
    assert "weighted" in many
    assert "weighted" not in slope
    assert "100 permutations" in slope


GROUP = np.arange(24) % 2
MODELS = {
    "covariate": (Design.one_sample(24, np.arange(24.0)), 1),
    "blocks": (Design.one_sample(24, blocks=np.arange(24) // 2), 1),
    "groups in blocks": (Design.two_sample(GROUP, blocks=np.arange(24) // 6), 2 * GROUP),
    "Welch": (Design.two_sample(GROUP, equal_var=False), 2 * GROUP),
    "F": (Design.groups(np.arange(24) % 3), 1.5 * (np.arange(24) % 3)),
    "Welch F": (Design.groups(np.arange(24) % 3, equal_var=False), 1.5 * (np.arange(24) % 3)),
    "mixed": (Design.one_sample(24), 1),
    "repeated": (Design.repeated(24, 3), 1),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_model_finds_its_effect(name):
    rng, (design, column) = np.random.default_rng(9), MODELS[name]
    data = noise(rng, 24) + 1.3 * np.outer(column, BLOB)
    if name == "repeated":
        data = np.stack([data + BLOB, noise(rng, 24), noise(rng, 24)], axis=1)
    variances = rng.uniform(0.2, 0.8, data.shape) if name == "mixed" else None
    result = rtlib.cluster_threshold(
        data, MASK, design=design, variances=variances, permutations=200
    )
    assert dice(result.selected, BLOB) > 0.85
    assert not result.fit["weighted"]
    assert ("negative" in result.fit["tails"]) == (design.statistic == "t")
    assert 0.5 * BLOB.sum() < result.bound.count(np.flatnonzero(result.selected)) <= BLOB.sum()


def test_the_description_credits_only_what_added_to_the_cores():
    data = noise(np.random.default_rng(10)) + BLOB
    result = rtlib.cluster_threshold(data, MASK, permutations=100, tail="positive")
    in_cores = len(set().union(*(core.members for core in result.cores)))
    tail = result.fit["tails"]["positive"]
    assert (tail["n_in_cores"], tail["n_selected"]) == (in_cores, result.selected.sum())

    def described(rule, selected):
        changed = tail | {"rule": rule, "floored": False, "n_in_cores": 90, "n_selected": selected}
        return describe_cluster_test(result.fit | {"tails": {"positive": changed}})

    assert described("valley", 90).endswith("were not extended.")
    assert "[keller] were added without a test (10% of the selection)" in described("valley", 100)
    assert "[keller]" not in described("fallback", 100)
