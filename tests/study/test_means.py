"""The subjects' means over ROIs and atlas regions, and each region's verdict."""

import numpy as np
import pytest
from scipy import stats
from support import BLOB, BRAIN, PATTERN, save, volumes, write_cohort, write_participants

import rtlib

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]
GROUPS = {"groups": {"column": "group", "compare": ["a", "b"]}}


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
