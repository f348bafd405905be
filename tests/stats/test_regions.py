"""The region test against its definition, and beside true effects."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage, stats

from rtlib import Design, InputError
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.regions import region_test
from rtlib._stats.rt.cluster import cluster_test

# Regions of unequal size, numbered with gaps, and some voxels in none.
LABELS = np.repeat([7, 0, 2, 30, 4, 5, 11], [60, 20, 30, 90, 40, 10, 50])
LINE = Neighbours.of_mask(np.ones((1, 1, len(LABELS)), bool), 6)


def noise(rng, n):
    values = ndimage.gaussian_filter1d(rng.normal(size=(n, len(LABELS))), 1.5)
    return values / values.std() + rng.normal(0, 0.4, (n, 1))


def test_p_values_equal_the_definition():
    data = noise(np.random.default_rng(0), 8) + 2 * (LABELS == 7) - 1.3 * (LABELS == 4)
    data[:, LABELS == 0] += 9
    flips = np.array(list(product((1, -1), repeat=8)))
    t = stats.ttest_1samp(flips[:, :, None] * data, 0, axis=1).statistic
    scores = {
        (label, sign): np.square(np.maximum(sign * inside - stats.t.isf(0.01, 7), 0)).sum(axis=1)
        / np.sqrt(inside.shape[1])
        for label in set(LABELS) - {0}
        for inside in [t[:, label == LABELS]]
        for sign in (1, -1)
    }
    expected, p = {}, 0
    while scores:
        strongest = max(scores, key=lambda key: scores[key][0])
        maxima = np.max(list(scores.values()), axis=0)
        p = expected[strongest] = max(p, (maxima >= scores.pop(strongest)[0] - 1e-9).mean())

    found = region_test(data, LABELS)
    assert found.labels.tolist() == [2, 4, 5, 7, 11, 30]
    assert found.p_positive.tolist() == [expected[label, 1] for label in found.labels]
    assert found.p_negative.tolist() == [expected[label, -1] for label in found.labels]
    assert [finding[:2] for finding in found.significant()] == [(7, 1), (4, -1)]


GROUP = np.arange(20) % 2
MODELS = {
    "mean": (Design.one_sample(20), 1),
    "slope": (Design.slope(np.arange(20)), np.arange(20) / 6),
    "Welch": (Design.two_sample(GROUP, equal_var=False), 2 * GROUP),
    "F": (Design.groups(np.arange(20) % 3), 1.5 * (np.arange(20) % 3)),
    "mixed": (Design.one_sample(20), 1),
}


@pytest.mark.parametrize("name", MODELS)
def test_rtcluster_gives_the_same_test_in_every_model(name):
    rng, (design, column) = np.random.default_rng(1), MODELS[name]
    data = noise(rng, 20) + 1.5 * np.outer(column, LABELS == 2)
    variances = rng.uniform(0.2, 0.8, data.shape) if name == "mixed" else None
    alone = region_test(data, LABELS, 3, design=design, variances=variances, permutations=200)
    settings = {"seed": 3, "tail": "both", "permutations": 200, "threads": 1}
    result = cluster_test(GroupModel(data, design, variances), LINE, regions=LABELS, **settings)
    assert [finding[:2] for finding in alone.significant()] == [(2, 1)]
    np.testing.assert_array_equal(result.regions.p_positive, alone.p_positive)
    np.testing.assert_array_equal(result.regions.p_negative, alone.p_negative)
    assert result.fit["regions"] == {"tested": 6, "significant": 1}


def test_comparisons_multiply_every_corrected_p():
    data = noise(np.random.default_rng(2), 12) + 2 * (LABELS == 7) + 0.9 * (LABELS == 11)
    model = GroupModel(data, Design.one_sample(12))
    settings = {"seed": 0, "tail": "both", "permutations": 500, "threads": 1, "regions": LABELS}
    one, ten = (cluster_test(model, LINE, comparisons=count, **settings) for count in (1, 10))
    kept = [10 * core.p for core in one.cores if core.p <= 0.005]
    assert 0 < len(kept) < len(one.cores)
    assert [core.p for core in ten.cores] == kept
    np.testing.assert_allclose(ten.regions.p_positive, np.minimum(10 * one.regions.p_positive, 1))


@pytest.mark.parametrize("name", ["mean", "slope"])
def test_strong_neighbours_make_no_false_region(name):
    rng, (design, column) = np.random.default_rng(3), MODELS[name]
    effect, false = 3 * np.outer(column, np.isin(LABELS, (2, 4))), 0
    for seed in range(100):
        found = region_test(noise(rng, 20) + effect, LABELS, seed, design=design, permutations=40)
        named = {finding[:2] for finding in found.significant()}
        assert named >= {(2, 1), (4, 1)}
        false += len(named) > 2
    assert 0 < false <= stats.binom.ppf(0.99, 100, 0.05)


def test_one_tail_mirrors_the_other():
    data = noise(np.random.default_rng(4), 12) + 2 * (LABELS == 7) - 2 * (LABELS == 4)
    up = region_test(data, LABELS, tail="positive")
    down = region_test(-data, LABELS, tail="negative")
    assert [finding[:2] for finding in up.significant()] == [(7, 1)]
    np.testing.assert_array_equal(up.p_positive, down.p_negative)
    assert (up.p_negative == 1).all()


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (LABELS[1:], "each of 300 voxels"),
        (LABELS / 4, "whole numbers"),
        (LABELS * np.nan, "whole numbers"),
        (LABELS.astype(str), "whole numbers"),
        (LABELS * 0, "no region"),
    ],
)
def test_bad_labels_are_refused(labels, words):
    with pytest.raises(InputError, match=words):
        region_test(noise(np.random.default_rng(5), 8), labels)
