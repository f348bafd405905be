"""Whatever `init` writes, `check` accepts, and it holds the right files."""

import os

import numpy as np
import pytest
from layouts import Layout, files_of, initialised

SEEDS = int(os.environ.get("RTLIB_TEST_LAYOUTS", 6))
PACKAGES = ["spm", "fsl", "afni", "fitlins", "nilearn", "halfpipe"]


@pytest.mark.usefixtures("here")
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("package", PACKAGES)
def test_a_generated_layout(package, seed):
    layout = Layout(np.random.default_rng([seed, PACKAGES.index(package)]))
    getattr(layout, package)()
    found = initialised(*layout.pick([[], ["--from", "first"]]))
    assert len(found) == len(layout.right)
    assert {files_of(study) for _, study in found} == layout.expected()
    for entry, study in found:
        assert ("variance" in study.subjects[0].runs) == layout.variances
        assert ("design" in entry) == bool(layout.groups)
        if layout.groups:
            assert entry["design"]["groups"]["variance"] == "unequal"
            assert study.design.cells.levels == layout.groups
            folders = [one.first.removeprefix("./").split("/")[1] for one in study.subjects]
            assert list(study.design.cells.labels) == folders
