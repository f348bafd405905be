"""Maps and masks whose values are not what a contrast's usually are."""

import nibabel as nib
import numpy as np
import pytest
from scipy import special, stats
from support import (
    AFFINE,
    BLOB,
    BRAIN,
    SHAPE,
    Analysis,
    assert_t_of,
    load,
    refusal,
    save,
    volumes,
    write_cohort,
    write_participants,
)

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes()
GROUPS = {"groups": {"column": "group", "compare": ["a", "b"]}}


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4"])
@pytest.mark.parametrize("as_float_again", [False, True])
def test_integer_scaling_does_not_turn_the_background_into_data(dtype, as_float_again):
    for index, volume in enumerate(DATA):
        image = nib.Nifti1Image(volume, AFFINE, dtype=dtype)
        nib.save(image, f"{index}.nii")
        if as_float_again:
            save(f"{index}.nii", np.array(load(f"{index}.nii")))
    assert load("0.nii")[0, 0, 0] != 0
    analysis = Analysis(maps="{subject}.nii")
    assert not analysis.mask[~BRAIN].any()
    assert analysis.mask.sum() >= BRAIN.sum() - 1


def test_scaled_integers_give_the_real_cohorts_mask(real, cohorts):
    _, mask, affine = cohorts["faces"]
    for index, path in enumerate(sorted(real.glob("faces/*/*.img"))[:15]):
        nib.save(nib.Nifti1Image(np.nan_to_num(load(path)), affine, dtype="i2"), f"{index}.nii")
    found = Analysis(maps="{subject}.nii").mask
    assert not found[~mask].any()
    assert found.sum() > 0.999 * mask.sum()


@pytest.mark.parametrize("stacked", [False, True])
def test_accuracies_warn_until_they_have_their_chance_level(stacked):
    accuracy = (0.5 + 0.04 * DATA) * BRAIN
    write_cohort(accuracy)
    save("all.nii", np.moveaxis(accuracy, 0, -1))
    source = {"maps": "all.nii"} if stacked else {}
    assert "`null_value`" in Analysis(**source).warnings[0]
    analysis = Analysis(**source, null_value=0.5)
    assert_t_of(analysis, accuracy - 0.5)
    assert analysis.warnings == []


@pytest.mark.parametrize(
    "measure",
    [special.expit(3 * DATA), stats.norm.cdf(DATA), np.maximum(0.3 + 0.1 * DATA, 0.2)],
    ids=["grey matter", "uniform", "anisotropy with a floor"],
)
def test_measures_between_0_and_1_can_be_compared(measure):
    write_cohort((measure * BRAIN).astype("f4"))
    analysis = Analysis(participants=write_participants(group="aaaabbbb"), design=GROUPS)
    inside = measure.astype("f4")[:, analysis.mask].astype(float)
    expected = stats.ttest_ind(inside[:4], inside[4:]).statistic
    np.testing.assert_allclose(analysis.t[analysis.mask], expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("volume", [stats.norm.sf(DATA[0]) * BRAIN, DATA[0] * (abs(DATA[0]) > 0.7)])
def test_every_guess_names_its_override(volume):
    write_cohort([volume, *DATA[1:]])
    for entry in ({}, {"statmap": "sub-01/con.nii", "stat": "z"}):
        assert "allow: [unusual_maps]" in refusal(**entry)
        assert Analysis(**entry, allow=["unusual_maps"]).mask.any()


@pytest.mark.parametrize("key", ["search_mask", "masks"])
@pytest.mark.parametrize("top", [1, 100])
def test_a_graded_mask_warns_and_takes_a_cut_off(key, top):
    write_cohort()
    distance = np.linalg.norm(np.indices(SHAPE).T - [6, 7, 5], axis=-1).T
    percent = np.round(100 * np.exp(-(distance**2) / 14)) * BRAIN
    save("region.nii", (percent * top / 100).astype("f4"))
    assert "`mask_threshold`" in Analysis(**{key: "region.nii"}).warnings[0]
    analysis = Analysis(**{key: "region.nii"}, mask_threshold=0.49 * top)
    assert_t_of(analysis, DATA, percent >= 49)
    assert analysis.warnings == []


def test_numbered_regions_are_an_ordinary_mask_and_a_cut_off_spares_a_binary_one():
    write_cohort()
    save("regions.nii", (BRAIN * (1 + np.indices(SHAPE)[0])).astype("u1"))
    assert Analysis(search_mask="regions.nii").warnings == []
    save("blob.nii", BLOB.astype("u1"))
    assert_t_of(Analysis(masks="blob.nii", mask_threshold=50), DATA, BLOB)


@pytest.mark.parametrize(("tail", "sign"), [("positive", 1), ("negative", -1)])
def test_a_one_tailed_z_map_runs_the_methods_that_are_defined(tail, sign):
    save("half.nii", sign * np.maximum(DATA[0], 0))
    save("brain.nii", BRAIN.astype("u1"))
    entry = {"statmap": "half.nii", "stat": "z"}
    assert "give the brain as `masks`" in refusal(**entry, tail=tail)
    assert "set `tail`" in refusal(**entry, masks="brain.nii")
    analysis = Analysis(**entry, tail=tail, masks="brain.nii")
    analysis.threshold("rtCalibrated", "fdr", "ggm", "rtFixed")
    assert analysis.warnings == []
    assert [result.method for result in analysis.result.ran] == ["fdr"]
    assert "other tail was set to 0" in analysis.json("sidecar", "ggm")["reason"]
    expected = stats.false_discovery_control(stats.norm.sf(DATA[0][BRAIN])) <= 0.05
    assert np.array_equal(analysis.result.selected(analysis.result.lead.method), expected)


def test_subjects_who_share_a_gap_are_not_said_to_remove_0_voxels():
    write_cohort([*(DATA[:2] * (np.arange(12) < 6)), *DATA[2:]])
    warnings = Analysis().warnings
    assert ["shares its gaps" in text for text in warnings] == [True, True]
