"""Bounds on true discoveries against closed testing, published values and simulation."""

from itertools import combinations

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage, stats

import rtlib
from rtlib._stats.discoveries import hommel_h


@pytest.mark.parametrize("seed", range(12))
def test_ari_equals_closed_testing_with_simes(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=7) + rng.choice([0, 2.5, -3], 7)
    p = 2 * stats.norm.sf(np.abs(z))
    sets = [set(chosen) for size in range(8) for chosen in combinations(range(7), size)]
    kept = [
        chosen
        for chosen in sets
        if not (len(chosen) * np.sort(p[list(chosen)]) <= 0.1 * np.arange(1, len(chosen) + 1)).any()
    ]
    for chosen in sets:
        selected = np.isin(range(7), list(chosen))
        expected = min(len(chosen - null) for null in kept)
        assert rtlib.true_discoveries(z, selected, alpha=0.1) == expected


def test_ari_gives_the_published_values(real):
    z, mask, numbers = (
        nib.load(real / f"ari/{name}.nii.gz").get_fdata()
        for name in ("zstat", "mask", "cluster_th_3.2")
    )
    z, numbers = z[mask > 0], numbers[mask > 0].astype(int)
    assert hommel_h(stats.norm.sf(z), 0.05) == 135_015
    sizes = np.bincount(numbers).tolist()
    sets = [numbers >= 0, *(numbers == sizes.index(size) for size in (6907, 4607, 385, 249))]
    found = [rtlib.true_discoveries(z, chosen, tail="positive") for chosen in sets]
    assert found == [10_857, 5179, 3409, 0, 15]


def test_ari_equals_nilearn():
    from nilearn.glm import cluster_level_inference

    z = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(14, 14, 14)), 1)
    z /= z.std()
    z[2:8, 2:8, 2:8] += 3.5
    image, mask = (nib.Nifti1Image(array, np.eye(4)) for array in (z, np.ones(z.shape, np.uint8)))
    shares = cluster_level_inference(image, mask, threshold=2.5).get_fdata()
    labels, count = ndimage.label(z > 2.5)
    assert 0 < shares.max() < 1
    for label in range(1, count + 1):
        cluster = labels == label
        found = rtlib.true_discoveries(z.ravel(), cluster.ravel(), tail="positive")
        assert found == round(shares[cluster][0] * cluster.sum())


@pytest.mark.parametrize("selected", [[0, 2], [0, 1, 2], [[True, False, True]]])
def test_indices_are_not_mistaken_for_a_selection(selected):
    with pytest.raises(rtlib.InputError, match="true or false for each of the 3"):
        rtlib.true_discoveries([1.0, 2.0, 3.0], selected)


@pytest.mark.parametrize(("side", "runs"), [(3, 150), (14, 100)])
def test_the_calibrated_bound_is_seldom_above_the_truth(side, runs):
    rng, mask = np.random.default_rng(1), np.ones((side,) * 3, bool)
    active = np.arange(mask.size) < mask.size // 5
    exceeded = shown = 0
    for seed in range(runs):
        noise = ndimage.gaussian_filter(rng.standard_t(4, (14, *mask.shape)), (0, 0.8, 0.8, 0.8))
        data = noise[:, mask] / noise.std() + rng.normal(0, 0.5, (14, 1)) + 2 * active
        bound = rtlib.cluster_threshold(data, mask, seed, permutations=100).bound
        exceeded += bound.count(np.flatnonzero(~active)) > 0
        shown += bound.count(np.flatnonzero(active))
    assert exceeded <= stats.binom.ppf(0.99, runs, 0.05)
    assert shown > 0.7 * runs * active.sum()


@pytest.mark.parametrize("name", ["faces", "reappraisal"])
def test_the_calibrated_bound_is_three_times_ari_on_real_cohorts(cohorts, name):
    data, mask, _ = cohorts[name]
    selected = rtlib.calibrated_threshold(data, mask).selected
    ari = rtlib.true_discoveries(rtlib.group_fit(data).z, selected)
    assert rtlib.cluster_threshold(data, mask).bound.count(np.flatnonzero(selected)) >= 3 * ari > 0
