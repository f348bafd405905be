from functools import partial

import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage, stats

import rtlib
from rtlib import Design
from rtlib._analysis.audit import audit
from rtlib._config.resolve import configured_method
from rtlib._config.settings import AuditSettings
from rtlib._methods.method import MethodInput
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.risk import dice

MASK = np.ones((16, 16, 14), bool)
BLOB = np.zeros(MASK.shape, bool)
BLOB[2:9, 3:10, 4:10] = True
BLOB = BLOB[MASK]


def noise(rng, n=15):
    values = ndimage.gaussian_filter(rng.normal(size=(n, *MASK.shape)), (0, 1, 1, 1), mode="wrap")
    return values[:, MASK] / values.std()


@pytest.mark.parametrize("sign", [1, -1])
def test_finds_a_blob_and_seldom_anything_in_the_other_tail(sign):
    rng, other_tail = np.random.default_rng(0), 0
    for _ in range(40):
        data = noise(rng) + sign * 1.5 * BLOB
        result = rtlib.calibrated_threshold(data, MASK, permutations=200)
        in_tail = sign * data.mean(axis=0) > 0
        assert dice(result.selected & in_tail, BLOB) > 0.8
        other_tail += (result.selected & ~in_tail).any()
    assert other_tail <= stats.binom.ppf(0.99, 40, 0.05)
    opposite = "negative" if sign > 0 else "positive"
    assert not rtlib.calibrated_threshold(data, MASK, tail=opposite).selected[in_tail].any()


def test_false_alarms_stay_at_five_percent_despite_global_offsets():
    rng = np.random.default_rng(1)
    alarms = sum(
        rtlib.calibrated_threshold(
            noise(rng) + rng.normal(0, 0.7, (15, 1)), MASK, seed, permutations=60
        ).selected.any()
        for seed in range(800)
    )
    assert alarms <= stats.binom.ppf(0.99, 800, 0.05)


@pytest.mark.parametrize("seed", range(5))
def test_an_effect_over_the_whole_mask_is_never_an_empty_map(seed):
    data = noise(np.random.default_rng(seed)) + 1.2
    result = rtlib.calibrated_threshold(data, MASK)
    assert result.selected.mean() > 0.5
    assert result.threshold_negative is None


def test_weak_signal_is_not_cut_down_to_its_few_strongest_voxels():
    rng = np.random.default_rng(5)
    truth = BLOB | np.roll(BLOB, 1800)
    results = [rtlib.calibrated_threshold(noise(rng) + 0.7 * truth, MASK) for _ in range(10)]
    assert "fallback" in {result.status for result in results}
    assert np.mean([dice(result.selected, truth) for result in results]) > 0.55


def test_group_differences_are_relabelled_not_flipped():
    first = np.arange(24) < 12
    data = noise(np.random.default_rng(2), 24) + 5 * np.roll(BLOB, 1800)
    design = Design.two_sample(first)
    assert rtlib.calibrated_threshold(data, MASK, design=design).status == "empty"
    found = rtlib.calibrated_threshold(data + 2.5 * np.outer(first, BLOB), MASK, design=design)
    assert dice(found.selected, BLOB) > 0.85


def test_faces_shows_the_occipito_temporal_activation_that_the_paper_misses(cohorts, real_z):
    data, mask, affine = cohorts["faces"]
    assert rtlib.random_threshold(real_z["faces"]).k == 0
    result = rtlib.calibrated_threshold(data, mask)
    chosen = apply_affine(affine, np.argwhere(mask)[result.selected & (real_z["faces"] > 0)])
    for fusiform in [(42, -50, -20), (-40, -50, -20)]:
        assert (np.linalg.norm(chosen - fusiform, axis=1) < 10).sum() > 20
    assert result.selected.mean() < 0.1


def test_broad_signal_gives_a_usable_map_and_says_it_fell_back(real_z):
    result = rtlib.calibrated_map_threshold(real_z["broad"])
    assert result.status == "fallback"
    assert 0.05 < result.selected.mean() < 0.45
    assert result.threshold_positive > 2
    assert result.threshold_negative < -2
    assert "weaker guarantee" in result.warnings[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_map_gate_is_the_simes_test(seed):
    z = np.random.default_rng(seed).normal(size=500) * (1 + seed / 25)
    simes = stats.false_discovery_control(2 * stats.norm.sf(abs(z))).min()
    result = rtlib.calibrated_map_threshold(z)
    assert min(tail["gate_p"] for tail in result.fit["tails"].values()) == pytest.approx(simes)
    assert result.selected.any() == (simes <= 0.05)


def audited(method, data, design, flips, bootstraps):
    model = GroupModel(data, design)
    evidence = MethodInput(model.fit.z, partial(Neighbours.of_mask, MASK), model)
    return audit(method, AuditSettings(flips, bootstraps, seed=0), evidence)


def test_audit_measures_known_error_rates():
    data = np.random.default_rng(3).normal(size=(20, MASK.sum()))
    method = configured_method("uncorrected", uncorrected={"p": 0.01})
    summary = audited(method, data, Design.one_sample(20), 100, 5).summary
    assert summary["false_alarm_rate"] == 1
    assert summary["null_voxels_mean"] == pytest.approx(0.01 * MASK.sum(), rel=0.1)
    assert summary["threshold_positive_low"] == pytest.approx(stats.norm.isf(0.005))


def test_audit_of_two_groups_keeps_the_shared_mean_out():
    first = np.arange(20) < 10
    data = noise(np.random.default_rng(4), 20) + 10 + 4 * np.outer(first, BLOB)
    result = audited(configured_method("bonferroni"), data, Design.two_sample(first), 100, 30)
    assert result.summary["false_alarm_rate"] < 0.12
    assert result.frequency[BLOB].mean() > 0.9
    assert result.frequency[~BLOB].mean() < 0.05


@pytest.mark.parametrize(("shift", "centred"), [(0.2, True), (0.6, False)])
def test_the_paragraph_says_median_centred_only_when_it_is(shift, centred):
    fit = rtlib.calibrated_threshold(noise(np.random.default_rng(0)) + shift, MASK).fit
    assert ("median-centred" in configured_method("rtCalibrated").describe(fit)) == centred


def test_three_against_three_is_not_said_to_have_found_no_signal():
    first = np.arange(6) < 3
    data = noise(np.random.default_rng(0), 6) + 9 * np.outer(first, BLOB)
    reason = rtlib.calibrated_threshold(data, MASK, design=Design.two_sample(first)).reason
    assert "p cannot fall below 0.1" in reason


def test_the_audits_false_alarms_do_not_grow_with_the_real_effect():
    data, design = noise(np.random.default_rng(6)), Design.one_sample(15)
    method = configured_method("rtFixed")
    without, strong = (audited(method, data + d * BLOB, design, 40, 1).summary for d in (0, 5))
    assert strong["false_alarm_rate"] == without["false_alarm_rate"]


@pytest.mark.parametrize("equal_var", [True, False])
def test_the_audit_exposes_a_pooled_test_of_unequal_variances(equal_var):
    first = np.arange(32) < 8
    data = noise(np.random.default_rng(7), 32) * np.where(first, 3, 1)[:, None]
    design = Design.two_sample(first, equal_var=equal_var)
    rate = audited(configured_method("fdr"), data, design, 40, 1).summary["false_alarm_rate"]
    assert rate > 0.9 if equal_var else rate < 0.2
