"""Where an ROI lies, and which are refused."""

import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from scipy import stats
from support import (
    AFFINE,
    BLOB,
    BRAIN,
    PATTERN,
    SHAPE,
    Analysis,
    mirrored,
    refusal,
    save,
    volumes,
    write_cohort,
)

import rtlib
from rtlib._config.resolve import resolve
from rtlib._study.check import check_study

ATLAS = {"image": "atlas.nii", "labels": "atlas.tsv"}
OTHER = np.roll(BLOB, 7, axis=0)


@pytest.fixture(autouse=True)
def cohort(here):
    write_cohort()
    save("atlas.nii", (BLOB + 2 * OTHER).astype("u1"))
    Path("atlas.tsv").write_text("index\tname\n1\tBlob_L\n2\tBlob_R\n3\tElsewhere\n")


def contrast(**entry):
    return resolve({"contrasts": [{"name": "c", "maps": PATTERN} | entry]}).contrasts[0]


def located(roi, **entry):
    study = check_study(contrast(rois={"r": roi}, **entry).study)
    return np.isin(np.arange(BRAIN.size), study.rois["r"].elements).reshape(SHAPE), study.warnings


def test_labels_are_joined():
    assert np.array_equal(located({"labels": ["Blob_L"]}, atlas=ATLAS)[0], BLOB)
    assert np.array_equal(located({"labels": ["Blob_R", "Blob_L"]}, atlas=ATLAS)[0], BLOB | OTHER)


def test_a_sphere_holds_the_voxels_within_its_radius_in_mm():
    centre = nib.affines.apply_affine(AFFINE, [3, 6, 5]).tolist()
    steps = np.abs(np.indices(SHAPE) - np.reshape([3, 6, 5], (3, 1, 1, 1))).sum(axis=0)
    assert np.array_equal(located({"sphere": centre, "radius": 6})[0], steps <= 1)


def test_an_image_keeps_its_side_however_it_is_stored():
    save("roi.nii", *mirrored(np.where(BLOB, 255, np.nan).astype("f4")), code=1)
    inside, warnings = located({"image": "roi.nii"})
    assert np.array_equal(inside, BLOB)
    assert warnings == ()


def test_a_cropped_image_with_no_space_is_placed_with_a_warning():
    shifted = AFFINE @ nib.affines.from_matvec(np.eye(3), [1, 4, 4])
    save("roi.nii", np.ones((4, 5, 4), "u1"), shifted, code=2)
    inside, (warning,) = located({"image": "roi.nii"})
    assert np.array_equal(inside, BLOB)
    assert "by its coordinates alone" in warning


def test_an_image_of_several_values_is_doubted():
    assert "run from 1 to 2" in located({"image": "atlas.nii"})[1][0]


@pytest.mark.parametrize(
    ("roi", "entry", "words"),
    [
        (
            {"labels": ["Amygdala_l"]},
            {},
            "AAL has no region 'Amygdala_l'. Did you mean 'Amygdala_L'",
        ),
        ({"labels": ["Elsewhere"]}, {"atlas": ATLAS}, "'Elsewhere' lies outside the maps"),
        ({"labels": ["Amygdala_L"]}, {"space": "native"}, "needs an atlas in the maps' space"),
        ({"sphere": [500, 0, 0], "radius": 8}, {}, "holds none of the maps' voxels"),
        ({"sphere": [-45, -60, 22], "radius": 3}, {}, "lies outside the analysis mask"),
        ({"sphere": [0, 0, 0]}, {}, "`sphere` with `radius`"),
        ({"image": "talairach.nii"}, {}, "is in Talairach space, and the maps are in MNI space"),
        ({"image": "absent.nii"}, {}, "absent.nii"),
    ],
)
def test_a_wrong_roi_is_refused_by_name(roi, entry, words):
    save("talairach.nii", BLOB.astype("u1"), code=3)
    message = refusal(rois={"mine": roi}, **entry)
    assert words in message
    assert "ROI 'mine'" in message


def test_a_partly_covered_roi_says_how_much_is_left():
    from rtlib._analysis.maps import group_maps

    save("roi.nii", BLOB.astype("u1"))
    save("search.nii", (BRAIN & (np.arange(12) < 5)).astype("u1"))
    study = check_study(contrast(rois={"r": {"image": "roi.nii"}}, search_mask="search.nii").study)
    assert "20 of its 80 voxels (25%) are tested" in " ".join(group_maps(study).warnings)


def analysed(roi, **entry):
    """Its row, and all warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        analysis = rtlib.analyse(PATTERN, methods=["fdr"], rois={"r": roi}, **entry)
    return analysis.rois.iloc[0], " ".join(str(one.message) for one in caught)


def test_an_roi_may_have_an_atlas_of_its_own():
    assert np.array_equal(located({"labels": ["Blob_L"], "atlas": "atlas.nii"})[0], BLOB)
    Path("atlas.tsv").write_text("index\tname\n1\tBlob\n2\tBlob\n")
    assert np.array_equal(located({"labels": ["Blob"], "atlas": ATLAS})[0], BLOB | OTHER)
    assert np.array_equal(located({"labels": ["Right Blob"], "atlas": ATLAS})[0], OTHER)


@pytest.mark.parametrize("roi", [{"image": "atlas.nii"}, {"labels": ["Tall"], "atlas": ATLAS}])
def test_coverage_counts_what_lies_beyond_the_images(roi):
    write_cohort(volumes()[..., :5])
    tall = np.zeros(SHAPE, "u1")
    tall[2:5, 3:12, 4:10] = 1
    save("atlas.nii", tall)
    Path("atlas.tsv").write_text("Tall")
    row, said = analysed(roi)
    assert (row.n_voxels, row.coverage) == (27, pytest.approx(1 / 6))
    assert row.drawn_mm3 == pytest.approx(162 * 216)
    assert "27 of its 162 voxels (16%) are tested" in said


def test_a_spheres_coverage_counts_the_voxels_that_an_endless_grid_would_have():
    random = np.random.default_rng(0)
    oblique = AFFINE + np.pad(random.normal(size=(3, 3)), (0, 1))
    write_cohort(affine=oblique)
    lattice = nib.affines.apply_affine(oblique, np.argwhere(np.ones((50, 50, 50))) - 20)
    for radius in random.uniform(8, 40, 5).tolist():
        centre = nib.affines.apply_affine(oblique, random.uniform(0, 3, 3)).tolist()
        study = check_study(contrast(rois={"r": {"sphere": centre, "radius": radius}}).study)
        assert study.rois["r"].size == np.sum(np.linalg.norm(lattice - centre, axis=1) <= radius)


def test_a_finer_roi_is_whole_unless_it_is_too_thin_for_the_grid():
    fine, affine = np.zeros((42, 48, 36), "u1"), AFFINE @ np.diag([1 / 3, 1 / 3, 1 / 3, 1])
    fine[9:20, 9:20, 11:21] = 1
    save("roi.nii", fine, affine)
    row, said = analysed({"image": "roi.nii"})
    assert (row.coverage, row.drawn_mm3) == (1, pytest.approx(1210 * 8))
    assert "ROI" not in said
    fine[:, :, :13] = fine[:, :, 15:] = 0
    save("roi.nii", fine, affine)
    assert "1,936 mm³ lie between their centres" in refusal(rois={"r": {"image": "roi.nii"}})
    fine[12, 12, 12] = 1
    save("roi.nii", fine, affine)
    row, said = analysed({"image": "roi.nii"})
    assert row.coverage == pytest.approx(216 / 1944)
    assert "too thin for the maps' grid: it was drawn with 1,944 mm³, and is tested as 216" in said


def test_each_subjects_own_roi_gets_the_test_of_the_means_and_no_peak():
    data = write_cohort(volumes(10, effect=0.6))
    own = [np.roll(BLOB, subject % 3, axis=1) for subject in range(10)]
    own[3], own[4] = np.zeros_like(BLOB), ~BRAIN
    for subject, roi in enumerate(own[:9], 1):
        save(f"ffa/{subject}.nii", roi.astype("u1"))
    row, said = analysed({"image": "ffa/{subject}.nii"})
    means = [data[subject][own[subject]].mean() for subject in (0, 1, 2, 5, 6, 7, 8)]
    expected = stats.ttest_1samp(means, 0)
    assert (row.t, row.p) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-4)
    assert (row.n, row.df, row.n_voxels) == (7, 6, 80)
    assert row[["peak_z", "x", "peak_p_fwe"]].isna().all()
    assert "tested without subject 04, 10" in said
    assert "outside the analysis mask, and is not tested, for subject 05" in said
    assert "for 0 subjects of the 10" in refusal(rois={"r": {"image": "{subject}.nii"}})


def test_rois_of_the_whole_run_pass_a_finished_map_by():
    rois, finished = {"r": {"image": "roi.nii"}}, {"name": "z", "statmap": "z.nii"}
    (passed,) = resolve({"rois": rois, "contrasts": [finished]}).contrasts
    assert not passed.study.rois
    assert "`rois`" in " ".join(passed.notes)
    assert "has no subjects" in refusal(statmap="z.nii", rois=rois)


def test_the_mean_is_scipys_and_the_peak_is_permvoxels_within_the_roi():
    data = write_cohort(volumes(10, effect=0.6))
    elsewhere = np.roll(BLOB, 6, axis=0)
    for name, roi in (("blob", BLOB), ("other", elsewhere)):
        save(f"{name}.nii", roi.astype("u1"))
    rois = {name: {"image": f"{name}.nii"} for name in ("blob", "other")}
    found = rtlib.analyse(PATTERN, methods=["fdr"], rois=rois).rois
    expected = stats.ttest_1samp(
        [data[:, roi].mean(axis=1) for roi in (BLOB, elsewhere)], 0, axis=1
    )
    np.testing.assert_allclose(found.t, expected.statistic, rtol=1e-5)
    np.testing.assert_allclose(found.p, expected.pvalue, rtol=1e-4)
    np.testing.assert_allclose(found.p_fwe, expected.pvalue * [2, 1], rtol=1e-4)
    np.testing.assert_allclose(found.d, expected.statistic / np.sqrt(10), rtol=1e-5)
    for name, peak_p in zip(rois, found.peak_p_fwe, strict=True):
        alone = Analysis(search_mask=f"{name}.nii", permutation={"n": 1000})
        assert peak_p == pytest.approx(alone.corrected_p("permVoxel")[alone.mask].min())
