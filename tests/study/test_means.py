"""The subjects' means over ROIs and atlas regions, and each region's verdict."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import BLOB, BRAIN, PATTERN, save, volumes, write_cohort, write_participants

import rtlib

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]
GROUPS = {"groups": {"column": "group", "compare": ["a", "b"]}}
SLABS = BRAIN * (1 + np.arange(16)[:, None] // 4)


def test_subjects_are_compared_on_the_voxels_that_they_share():
    roi = np.zeros_like(BRAIN)
    roi[1:7, 3:11, 3:9] = True
    data = volumes(30, effect=6)
    # Three lack the part where everyone responds, and one nearly all of the ROI.
    data[:3, BLOB] = data[29, 1:6] = 0
    write_cohort(data)
    save("roi.nii", roi.astype("u1"))
    given = {"participants": write_participants(group=list("a" * 15 + "b" * 15)), "design": GROUPS}
    rois = {"ball": {"image": "roi.nii"}}
    analysis = rtlib.analyse(PATTERN, min_coverage=0.7, rois=rois, methods=["fdr"], **given)
    (row,) = analysis.rois.itertuples()
    means = data[:29, roi & ~BLOB].mean(axis=1, dtype=float)
    expected = stats.ttest_ind(means[:15], means[15:])
    assert (row.n, row.n_voxels, row.n_shared) == (29, roi.sum(), (roi & ~BLOB).sum())
    assert (row.t, row.p) == pytest.approx((expected.statistic, expected.pvalue))


def with_atlas(data, **settings):
    """Four slabs along y, of which the second holds the blob."""
    write_cohort(data)
    save("atlas.nii", SLABS.astype("u1"))
    Path("atlas.tsv").write_text("index\tname\n1\tA\n2\tB\n3\tC\n4\tD\n")
    quick = {"methods": ["rtCluster"], "calibrated": {"permutations": 200}, "atlas": "atlas.nii"}
    return rtlib.analyse(PATTERN, **quick | settings)


@pytest.mark.parametrize("kind", ["mean", "groups", "slope"])
def test_a_regions_mean_t_and_interval_are_scipys(kind):
    data, x = volumes(24, effect=2), np.random.default_rng(0).normal(size=24)
    table = write_participants(group=list("ab" * 12), x=x)
    design = {"mean": None, "groups": GROUPS, "slope": {"slope": "x"}}[kind]
    regions = with_atlas(data, participants=table, design=design).atlas_regions
    assert list(regions.region) == list("ABCD")
    for code, row in enumerate(regions.itertuples(), 1):
        means = data[:, code == SLABS].mean(axis=1, dtype=float)
        if kind == "slope":
            line = stats.linregress(x, means)
            effect, t, n = line.slope, line.slope / line.stderr, 23
        elif kind == "groups":
            a, b = means[::2], means[1::2]
            effect, t, n = a.mean() - b.mean(), stats.ttest_ind(a, b).statistic, 6
        else:
            effect, t, n = means.mean(), stats.ttest_1samp(means, 0).statistic, 24
        assert (row.mean_effect, row.t, row.d) == pytest.approx((effect, t, t / n**0.5))
        ends = stats.nct.cdf(t, row.df, np.array([row.d_low, row.d_high]) * n**0.5)
        assert ends == pytest.approx([0.975, 0.025], abs=1e-5)


def test_a_null_result_says_what_it_rules_out():
    many = with_atlas(volumes(80, effect=0))
    p = stats.nct.cdf(many.atlas_regions.t.abs(), 79, 0.5 * 80**0.5)
    expected = np.where(stats.false_discovery_control(p) <= 0.05, "ruled_out", "undecided")
    assert list(many.atlas_regions.verdict) == list(expected) == ["ruled_out"] * 4
    assert "Nothing found, and 4 regions ruled out" in many._repr_html_()

    strict = with_atlas(volumes(80, effect=0), smallest_effect=0.1)
    assert set(strict.atlas_regions.verdict) == {"undecided"}
    assert "Nothing found, and nothing ruled out" in strict._repr_html_()

    families = {
        "participants": write_participants(family=np.arange(80) // 2),
        "design": {"families": "family"},
    }
    related = with_atlas(volumes(80, effect=0), **families)
    assert set(related.atlas_regions.verdict) == {"undecided"}
    assert "no agreed d" in repr(related)


def test_a_region_that_is_found_has_an_effect_whatever_its_mean():
    data = volumes(80, effect=1)
    data[:, SLABS == 2] -= data[:, SLABS == 2].mean()
    data[:, SLABS == 2] += np.random.default_rng(1).normal(size=(80, 1))
    row = with_atlas(data).atlas_regions.iloc[1]
    assert (row.verdict, row.d_low < 0 < row.d_high) == ("effect", True)
