"""What nilearn's `fetch_atlas_*` return, made here as they make it."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.datasets.atlas import Atlas
from support import AFFINE, BLOB, BRAIN, PATTERN, save, write_cohort
from surface_support import write_gifti

import rtlib

pytestmark = pytest.mark.usefixtures("here")
NAMES = ["Background", "Rest", "Blob"]
CODES = (BRAIN * np.where(BLOB, 2002, 2001)).astype("i2")
CHANCES = nib.Nifti1Image(np.stack([40 * BRAIN, 90 * BLOB], -1).astype("u1"), AFFINE)


def deterministic():
    save("aal.nii", CODES)
    lut = pd.DataFrame({"index": [0, 2001, 2002], "name": NAMES})
    return Atlas("aal.nii", "", "deterministic", NAMES, lut)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (deterministic, "Blob"),
        (lambda: Atlas(CHANCES, "", "probabilistic", NAMES, filename=Path("a/ho.nii")), "Blob"),
        (lambda: Atlas(CHANCES, "", "probabilistic"), "Component 2"),
        (lambda: {"image": nib.Nifti1Image(CODES, AFFINE), "labels": NAMES}, "Blob"),
    ],
)
def test_an_atlas_names_the_blob_and_gives_an_roi(make, name):
    write_cohort()
    rois = {"mine": {"labels": [name], "atlas": make()}}
    analysis = rtlib.analyse(PATTERN, methods=["fdr"], atlas=make(), rois=rois)
    assert analysis["fdr"].clusters.peak_label[0] == name
    assert analysis.rois.n_voxels[0] == BLOB.sum()


def test_a_surface_atlas():
    codes = np.arange(10_242) % 3
    z = np.random.default_rng(0).normal(size=(2, len(codes)))
    z[1, 2] = 12
    for side, values in zip("LR", z, strict=True):
        write_gifti(f"z.{side}.gii", values, intent="z score")
    lut = pd.DataFrame({"index": range(3), "name": ["Unknown", "A", "B"]})
    atlas = {"map_left": codes, "map_right": codes, "labels": list(lut.name), "lut": lut}
    found = rtlib.analyse(statmap="z.{hemi}.gii", methods=["fdr"], mesh="fsaverage5", atlas=atlas)
    assert found["fdr"].clusters.peak_label[0] == "B"
