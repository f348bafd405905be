import gc
import os
import re
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

SLOW = re.findall(r"(?m)^tests/.*", Path(__file__).with_name("slow.txt").read_text())

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    # In the slow tests, a worker often waits for a scheduler or a package index.
    return os.cpu_count() + (config.option.markexpr != "not slow")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and put them first, so that no long one is left to run alone."""

    def rank(item):
        return next((i for i, start in enumerate(SLOW) if item.nodeid.startswith(start)), len(SLOW))

    for item in items:
        if rank(item) < len(SLOW):
            item.add_marker(pytest.mark.slow)
    yield
    items.sort(key=lambda item: (rank(item), not item.get_closest_marker("slow")))


def pytest_collection_finish():
    # The workers share the cores, and nilearn collects garbage over all that was ever imported.
    threadpool_limits(1)
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs the programs, so a skip there is a failure. It may lack the real images."""
    report = yield
    lacks_data = "real" in item.fixturenames and not os.environ.get("RTLIB_TEST_DATA")
    if report.skipped and os.environ.get("RTLIB_NO_SKIPS") and not lacks_data:
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("RTLIB_TEST_DATA"):
        pytest.skip("RTLIB_TEST_DATA does not name the folder of real test images")
    return Path(os.environ["RTLIB_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def cohorts(real):
    """The first 15 subjects of each real cohort, read without rtlib: data, mask, affine."""
    found = {}
    for name, pattern in [("faces", "faces/*/*.img"), ("reappraisal", "reappraisal/*.img")]:
        images = [nib.load(path) for path in sorted(real.glob(pattern))[:15]]
        stack = np.array([np.squeeze(image.get_fdata()) for image in images])
        mask = (np.isfinite(stack) & (stack != 0)).all(axis=0)
        found[name] = stack[:, mask], mask, images[0].affine
    return found


@pytest.fixture(scope="session")
def real_z(real, cohorts):
    from nilearn.datasets import load_sample_motor_activation_image
    from scipy import stats

    maps = {
        name: stats.norm.isf(stats.t.sf(stats.ttest_1samp(data, 0).statistic, 14))
        for name, (data, _, _) in cohorts.items()
    }
    files = {
        "motor": load_sample_motor_activation_image(),
        "broad": real / "maps/broad_fsl_zstat.nii.gz",
    }
    for name, path in files.items():
        volume = nib.load(path).get_fdata()
        maps[name] = volume[volume != 0]
    return maps


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
