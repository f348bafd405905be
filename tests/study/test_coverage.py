"""Voxels that some subjects lack."""

import numpy as np
import pytest
from scipy import stats
from support import AFFINE, BRAIN, Analysis, result_bytes, volumes, write_cohort, write_participants

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes(20, effect=2)
HOLED = np.where(np.random.default_rng(0).random(DATA.shape) < 0.12, np.nan, DATA) * BRAIN
PRESENT = np.isfinite(HOLED) & BRAIN


def test_each_voxel_is_tested_on_the_subjects_who_have_it():
    write_cohort(HOLED.astype("f4"))
    analysis, counts = Analysis(min_coverage=0.8), PRESENT.sum(axis=0)
    assert np.array_equal(analysis.mask, counts >= 16)
    expected = stats.ttest_1samp(HOLED[:, analysis.mask], 0, nan_policy="omit")
    np.testing.assert_allclose(analysis.t[analysis.mask], expected.statistic, atol=1e-4)
    p = 2 * stats.norm.sf(abs(analysis.z[analysis.mask]))
    np.testing.assert_allclose(p, expected.pvalue, rtol=1e-3)
    rows = analysis.threshold("fdr")
    passing = stats.false_discovery_control(expected.pvalue) <= 0.05
    assert np.array_equal(analysis.result.selected(analysis.result.lead.method), passing)
    for row in rows:
        peak = np.linalg.solve(AFFINE, [*(float(row[axis]) for axis in "xyz"), 1])[:3]
        assert int(row["peak_n"]) == counts[tuple(np.rint(peak).astype(int))]


def test_the_default_is_the_intersection_with_a_hint_where_it_loses_much():
    write_cohort(HOLED.astype("f4"))
    analysis = Analysis()
    assert np.array_equal(analysis.mask, PRESENT.all(axis=0))
    assert f"up to {(PRESENT.sum(axis=0) >= 16).sum():,}" in analysis.maps.mask.hint
    write_cohort(DATA)
    assert not Analysis().maps.mask.hint


def test_each_group_needs_the_share():
    data = DATA.copy()
    data[:2, :5] = np.nan
    write_cohort(data)
    table = write_participants(group=list("a" * 5 + "b" * 15))
    design = {"groups": {"column": "group", "compare": ["a", "b"]}}
    assert Analysis(min_coverage=0.8).mask[:5].any()
    assert not Analysis(min_coverage=0.8, participants=table, design=design).mask[:5].any()


def test_with_complete_data_it_changes_nothing():
    write_cohort(DATA)
    saved = []
    for share in (1, 0.8):
        Analysis(min_coverage=share).threshold("rtCluster", "fdr", "permVoxel")
        saved.append(result_bytes("."))
    assert saved[0] == saved[1]
