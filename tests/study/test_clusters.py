from itertools import combinations
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage
from support import (
    AFFINE,
    BLOB,
    Analysis,
    load,
    mirrored,
    read_tsv,
    refusal,
    save,
    volumes,
    write_cohort,
)

pytestmark = pytest.mark.usefixtures("here")


def place(row, prefix=""):
    return np.array([float(row[prefix + axis]) for axis in "xyz"])


def test_image_labels_and_tables_agree_on_the_clipped_motor_map():
    analysis = Analysis(statmap="nilearn:motor", stat="z", clusters={"min_voxels": 5})
    rows = analysis.threshold("rtVarying")
    image = nib.load(analysis.path("dseg", "rtVarying"))
    numbers, kept = image.get_fdata(), load(analysis.path("thresholded", "rtVarying"))
    sidecar = analysis.json("sidecar", "rtVarying")
    assert (analysis.mask.sum(), sidecar["fit"]["k"]) == (45_448, 3892)
    assert np.array_equal(kept, analysis.z * (numbers > 0))
    assert [(kept > 0).sum(), (kept < 0).sum()] == [sidecar["n_positive"], sidecar["n_negative"]]

    sizes = []
    for side in (analysis.z, -analysis.z):
        labels = ndimage.label(
            side >= sidecar["threshold_positive"], ndimage.generate_binary_structure(3, 2)
        )[0]
        sizes += [size for size in np.bincount(labels.ravel())[1:] if size >= 5]
    assert [int(row["n_voxels"]) for row in rows] == sorted(sizes, reverse=True)

    lookup = read_tsv(analysis.path("dseg_names", "rtVarying"))
    assert [int(row["index"]) for row in lookup] == np.unique(numbers)[1:].tolist()
    assert lookup[0]["name"] == "cluster 1 (positive)"

    peaks = read_tsv(analysis.path("peaks", "rtVarying"))
    for row in rows:
        member = numbers == int(row["cluster"])
        peak = tuple(apply_affine(np.linalg.inv(image.affine), place(row)).round().astype(int))
        assert member[peak]
        assert (
            abs(kept[peak]) == abs(kept[member]).max() == pytest.approx(abs(float(row["peak_z"])))
        )
        assert float(row["volume_mm3"]) == pytest.approx(27 * member.sum())
        centre = apply_affine(image.affine, ndimage.center_of_mass(member))
        np.testing.assert_allclose(place(row, "com_"), centre, atol=0.006)
        summits = [place(one) for one in peaks if one["cluster"] == row["cluster"]]
        assert all(np.linalg.norm(a - b) >= 8 for a, b in combinations(summits, 2))
    assert len(peaks) > len(rows)
    assert "central_R" in rows[0]["peak_label"]


def test_touching_signs_are_separate_clusters():
    z = volumes(1, effect=0)[0] / 2
    z[3:5, 3:6, 3:6], z[5:8, 3:6, 3:6] = 6, -6
    save("z.nii", z)
    rows = Analysis(statmap="z.nii", stat="z").threshold("bonferroni")
    assert [(row["sign"], row["n_voxels"]) for row in rows] == [
        ("negative", "27"),
        ("positive", "18"),
    ]


@pytest.mark.parametrize("method", ["rtCalibrated", "permCluster"])
def test_storage_order_changes_no_table(method):
    data = write_cohort()
    rows = Analysis().threshold(method)
    write_cohort(data[:, ::-1], affine=mirrored(data[0])[1])
    assert Analysis().threshold(method) == rows
    assert float(rows[0]["x"]) < 0
    assert rows[0]["peak_label"].endswith("_L")
    assert float(rows[0]["mean_effect"]) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(
    ("effect", "least", "words"), [(0, 1, "No voxel reaches"), (3, 500, "no cluster reaches")]
)
def test_nothing_selected(effect, least, words):
    write_cohort(volumes(effect=effect))
    analysis = Analysis(clusters={"min_voxels": least})
    assert analysis.threshold("fdr") == []
    assert Path(analysis.path("clusters", "fdr")).read_text().startswith("cluster\tsign\tn_voxels")
    assert not load(analysis.path("thresholded", "fdr")).any()
    sidecar = analysis.json("sidecar", "fdr")
    assert sidecar["status"] == "empty"
    assert words in sidecar["reason"]


@pytest.mark.parametrize("method", ["rtFixed", "ggm", "fdr", "rtCalibrated", "permTfce"])
@pytest.mark.parametrize(("tail", "sign"), [("positive", 1), ("negative", -1)])
def test_one_tail(method, tail, sign):
    data = volumes()
    write_cohort(data - 3 * np.roll(BLOB, 7, axis=0).astype("f4"))
    analysis = Analysis(tail=tail)
    assert {row["sign"] for row in analysis.threshold(method)} == {tail}
    assert (sign * load(analysis.path("thresholded", method)) >= 0).all()


def test_the_users_atlas_labels_only_its_own_space():
    write_cohort()
    save("atlas.nii", 7 * BLOB.astype("i2"), AFFINE)
    Path("atlas.tsv").write_text("index\tname\n7\tMy region\n")
    atlas = {"image": "atlas.nii", "labels": "atlas.tsv"}
    row = Analysis(atlas=atlas).threshold("bonferroni")[0]
    assert (row["peak_label"], row["regions"]) == ("My region", "My region (100%)")
    elsewhere = Analysis(atlas=atlas, space="native")
    assert elsewhere.threshold("fdr")[0]["peak_label"] == "n/a"
    assert "No anatomical labels" in elsewhere.json("sidecar", "fdr")["warnings"][0]
    assert "gone.tsv does not exist" in refusal(atlas=atlas | {"labels": "gone.tsv"})
    assert "gone.nii does not exist" in refusal(background="gone.nii")
