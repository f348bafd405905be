"""A conjunction of regions and of ROIs."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AFFINE, BLOB, BRAIN, volumes

import rtlib
from benchmarks.conjunction import false_alarms

PLACES = {"both": BLOB, "first": np.roll(BLOB, 7, axis=0), "opposed": np.roll(BLOB, -4, axis=2)}
LABELS = sum(number * place for number, place in enumerate(PLACES.values(), 1)) * BRAIN
EFFECTS = np.tensordot([[2, 2, 2], [2, 0, -2]], list(PLACES.values()), 1) * BRAIN
DATA = [volumes(12, seed, 0) + effect for seed, effect in enumerate(EFFECTS)]


def image(values):
    return nib.Nifti1Image(np.float32(values), AFFINE)


def conjunction(tails):
    parts = [
        rtlib.analyse(list(map(image, data)), name=name, methods=["fdr"], tail=tail)
        for data, name, tail in zip(DATA, "ab", tails, strict=True)
    ]
    names = pd.DataFrame({"index": [1, 2, 3], "name": list(PLACES)})
    return rtlib.analyse(
        conjunction=parts,
        atlas={"image": image(LABELS), "labels": names},
        rois={name: {"image": image(place & BRAIN)} for name, place in PLACES.items()},
        calibrated={"permutations": 200},
        background="none",
    )


@pytest.mark.parametrize(
    ("tails", "expected"), [(["both", "both"], "both"), (["positive", "negative"], "opposed")]
)
def test_only_a_place_with_every_effect_is_found(tails, expected):
    table = conjunction(tails).conjunction
    found = table[table.p_fwe <= 0.05]
    assert found[["place", "name", "sign"]].to_numpy().tolist() == [
        ["roi", expected, "positive"],
        ["region", expected, "positive"],
    ]
    sides = [{"both": "two-sided", "positive": "greater", "negative": "less"}[one] for one in tails]
    means = [data[:, PLACES[expected] & BRAIN].mean(axis=1) for data in DATA]
    p = [stats.ttest_1samp(m, 0, alternative=s).pvalue for m, s in zip(means, sides, strict=True)]
    assert found.p_fwe.iloc[0] == pytest.approx(3 * max(p), rel=1e-4)
    tests = [
        rtlib.region_test(data[:, BRAIN], LABELS[BRAIN], tail=tail, permutations=200)
        for data, tail in zip(DATA, tails, strict=True)
    ]
    place = list(PLACES).index(expected)
    largest = max(min(test.p_positive[place], test.p_negative[place]) for test in tests)
    assert found.p_fwe.iloc[1] == pytest.approx(2 * largest)


def test_the_report_has_them(here):
    page = conjunction(["both", "both"]).save("out").read_text()
    assert page.count("Of 3, the conjunction is significant in 1.") == 2
    assert "The conjunction was significant in 1 of 3 atlas regions: both." in page
    assert "1 ROI, 1 region and " in page
    assert "multiplied by the number of contrasts" in page


def test_the_level_holds_where_each_region_has_one_of_the_effects():
    rng = np.random.default_rng(0)
    counts = np.sum([false_alarms(rng, 13, 40) for _ in range(40)], axis=0)
    assert counts[1:].max() <= stats.binom.ppf(0.999, 40, 0.05)
