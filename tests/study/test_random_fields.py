"""rftVoxel and rftCluster, against the values of SPM and FSL."""

import shutil
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from scipy import stats
from scipy.io import savemat
from support import AFFINE, BRAIN, SHAPE, Analysis, save, volumes, write_cohort

import rtlib

pytestmark = pytest.mark.usefixtures("here")
SPM_FWHM = np.array([5.412790, 5.436390, 4.516667])
AS_SPM = {"tail": "positive", "clusters": {"connectivity": 18}}


def run(method, **entry):
    analysis = Analysis(**entry)
    analysis.threshold(method)
    return analysis.result.methods[method], analysis.result.rows("clusters", method)


def write_spm_mat(path, image, fwhm, df, hdf5=False):
    values = image.get_fdata()
    from_one = image.affine @ nib.affines.from_matvec(np.eye(3), [-1, -1, -1])
    voxels = np.count_nonzero(np.nan_to_num(values))
    volume = {"FWHM": fwhm, "DIM": values.shape[:3], "M": from_one, "S": voxels}
    if not hdf5:
        savemat(path, {"SPM": {"xVol": volume, "xX": {"erdf": df}}})
        return
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file["SPM/xX/erdf"] = [[df]]
        for name, value in volume.items():
            file[f"SPM/xVol/{name}"] = np.atleast_2d(value).T
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("source", ["setting", "SPM.mat", "HDF5"])
def test_spms_peak_p_values(real, source):
    image, entry = nib.load(shutil.copy(real / "rft/spm_t.nii.gz", ".")), {}
    if source == "setting":
        entry["rft"] = {"fwhm": (SPM_FWHM * image.header.get_zooms()).tolist()}
    else:
        write_spm_mat("SPM.mat", image, SPM_FWHM, 84, source == "HDF5")
    result, rows = run("rftVoxel", statmap="spm_t.nii.gz", stat="t", df=84, **AS_SPM, **entry)
    fit = result.fit
    assert fit["resels"] == pytest.approx([7, 42.9631, 269.409, 467.076], rel=1e-5)
    assert fit["height"] == pytest.approx(4.852417, abs=1e-4)
    assert ("setting" if source == "setting" else "SPM.mat") in result.description
    found = {round(row["peak_t"], 4): row["p_fwe"] for row in rows}
    assert [found[5.2732], found[6.1956]] == pytest.approx([0.011910, 0.00038246], rel=0.01)


def test_without_h5py_an_hdf5_file_says_what_to_install(monkeypatch):
    write_spm_mat("SPM.mat", save("t.nii", volumes(1)[0]), SPM_FWHM, 84, hdf5=True)
    monkeypatch.setitem(sys.modules, "h5py", None)
    result, _ = run("rftVoxel", statmap="t.nii", stat="t", df=84)
    assert result.status == "not_run"
    assert "pip install h5py" in result.reason


def test_spms_cluster_p_values(real):
    image = nib.load(shutil.copy(real / "rft/spm_t.nii.gz", "."))
    write_spm_mat("SPM.mat", image, SPM_FWHM, 84)
    rft = {"cluster_p": float(stats.t.sf(4.852417, 84))}
    _, rows = run("rftCluster", statmap="spm_t.nii.gz", stat="t", df=84, rft=rft, **AS_SPM)
    found = {row["n_voxels"]: row["p_fwe"] for row in rows}
    expected = [0.0041890, 0.00056538, 0.00025538]
    assert [found[12], found[29], found[37]] == pytest.approx(expected, rel=0.01)


def test_the_smoothness_of_residuals_and_bonferronis_height_are_spms(real):
    result, _ = run("rftVoxel", maps=str(real / "rft/subjects.nii.gz"), **AS_SPM)
    sizes = nib.load(real / "rft/subjects.nii.gz").header.get_zooms()[:3]
    spms = np.array([4.354077, 4.411487, 4.584936]) * sizes
    assert result.fit["fwhm_mm"] == pytest.approx(spms, rel=0.01)
    finished, _ = run(
        "rftVoxel", statmap=str(real / "maps/spmT_0002.nii"), rft={"fwhm": spms.tolist()}, **AS_SPM
    )
    resels = finished.fit["resels"]
    assert resels == pytest.approx([1, 33.1196, 279.095, 521.159], rel=1e-5)
    for found in (result, finished):
        assert found.n_selected == 371
        assert found.fit["height"] == pytest.approx(9.0717, abs=1e-4)


def test_fsls_cluster_p_values_which_other_methods_borrow(real):
    shutil.copy(real / "rft/fsl_z.nii.gz", ".")
    Path("smoothness").write_text("DLH 1.51981\nVOLUME 6514\nRESELS 3.03746\n")
    entry = {"statmap": "fsl_z.nii.gz", "stat": "z", "tail": "positive"}
    entry |= {"rft": {"cluster_p": float(stats.norm.sf(2.3))}, "clusters": {"connectivity": 26}}
    result, rows = run("rftCluster", **entry)
    found = {row["n_voxels"]: row["p_fwe"] for row in rows}
    assert [found[18], found[684]] == pytest.approx([0.0113, 4.17e-42], rel=0.01, abs=0)
    warnings = " ".join(result.warnings)
    assert "Above 0.001" in warnings
    assert "too coarse" in warnings

    wider, rows = run("uncorrected", uncorrected={"p": 0.02}, **entry)
    assert rows[0]["p_fwe"] == found[684]
    assert "Cluster RFT" in wider.p_fwe_from
    _, narrower = run("bonferroni", **entry)
    assert {row["p_fwe"] for row in narrower} == {None}


@pytest.mark.parametrize(
    ("beside", "words"),
    [("", "no SPM.mat"), ("damaged", "cannot be read"), ("df", "30 degrees"), ("grid", "voxels")],
)
def test_the_smoothness_of_a_finished_map_is_never_guessed(beside, words):
    image = save("t.nii", volumes(1)[0])
    if beside == "damaged":
        Path("SPM.mat").write_bytes(b"MATLAB 5.0 MAT-file" + bytes(200))
    elif beside:
        other = nib.Nifti1Image(np.ones(SHAPE), AFFINE) if beside == "grid" else image
        write_spm_mat("SPM.mat", other, [3.0, 3, 3], 30 if beside == "df" else 20)
    result, rows = run("rftVoxel", statmap="t.nii", stat="t", df=20)
    assert (result.status, rows) == ("not_run", [])
    assert words in result.reason
    assert "`rft.fwhm`" in result.reason


def test_a_map_that_is_no_t_field_is_not_run():
    write_cohort()
    write_cohort(np.array([BRAIN] * 8, "f4"), "sub-{subject}/var.nii")
    result, _ = run("rftCluster", variances="sub-{subject}/var.nii")
    assert result.status == "not_run"
    assert "mixed effects" in result.reason


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_finished_map_leads_with_what_is_corrected(real):
    shutil.copy(real / "maps/spmT_0002.nii", ".")
    assert next(iter(rtlib.analyse(statmap="spmT_0002.nii"))) == "fdr"
    write_spm_mat("SPM.mat", nib.load("spmT_0002.nii"), [4.354077, 4.411487, 4.584936], 11)
    analysis = rtlib.analyse(statmap="spmT_0002.nii", tail="positive")
    assert list(analysis)[:3] == ["rftCluster", "rftVoxel", "fdr"]
    assert analysis["rftCluster"].clusters.p_fwe.max() <= 0.05
    # As in SPM's own table.
    assert analysis["rftVoxel"].clusters.n_voxels.sum() == 371
