"""Pictures and sentences show what was tested, and say how sure it is."""

import re

import nibabel as nib
import numpy as np
import pytest
from scipy import stats
from support import BLOB, BRAIN, PATTERN, read_tsv, save, volumes, write_cohort, write_participants

import rtlib
from benchmarks.certainty import borderline_marks
from rtlib._cli import main
from rtlib._plotting.layers import z_scale
from rtlib._plotting.panels import Scene
from rtlib._reporting.certainty import how_sure
from rtlib._reporting.finding import results_text
from rtlib._reporting.paragraph import methods_paragraphs
from rtlib._workflow.console.summary import summary

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]
QUICK = {"methods": ["rtCluster"], "calibrated": {"permutations": 100}, "background": "none"}
ROIS = {"blob": {"sphere": [-30, -24, 55], "radius": 12}}


def solid_voxels(result, figure):
    """The voxels that the figure's slices paint in the colour bar's full colour."""
    z, scale, found = result.domain.spread(result.values("z")), z_scale(result), []
    for axes in figure.axes[:-1]:
        height = float(axes.texts[0].get_text().removeprefix("z = ").replace("−", "-"))
        panel = Scene(result.domain, None).slice(2, height, pixels_per_mm=2)
        full = scale.colours(panel.show(z) / scale.high / 2 + 0.5, bytes=True)[..., :3]
        same = np.abs(axes.images[0].get_array().astype(int) - full).max(axis=-1) <= 1
        found += panel.element[same & (np.abs(panel.show(z)) > 1)].tolist()
    return np.unique(found).astype(int)


@pytest.mark.parametrize("contrast", ["rejection", "heat_minus_warmth"])
def test_what_is_solid_and_what_stands_beside_a_p_was_tested(real, contrast):
    stack = nib.load(real / f"pain/{contrast}.nii.gz")
    data, drawn, extended = np.asarray(stack.dataobj), 0, 0
    for seed in range(20):
        chosen = np.random.default_rng(seed).permutation(59)[:15]
        analysis = rtlib.analyse(
            nib.Nifti1Image(data[..., chosen], stack.affine), atlas="none", **QUICK
        )
        result, found = analysis._result, analysis["rtCluster"]
        cores = {(row["n_voxels"], f"{row['p_fwe']:.3f}") for row in result.rows("cores_names")}
        assert all(float(p) <= 0.05 for _, p in cores)
        in_cores = result.domain.spread(result.values("cores_dseg") > 0)
        assert in_cores.sum() == found.clusters.core_voxels.sum()

        heights = list(found.clusters.z[:1]) or [0]
        figure = found.plot({"z": heights})
        solid = solid_voxels(result, figure)
        assert in_cores.ravel()[solid].all()
        if (untested := found.clusters.n_voxels.sum() - in_cores.sum()) > 1:
            assert (
                f"The {untested:,} voxels that adjoin them in paler colour were not"
                in figure.caption
            )
            assert "Adjoining, untested" in [
                one.get_text() for one in figure.axes[-1].get_yticklabels()
            ]
        drawn, extended = drawn + len(solid), extended + untested

        table = found.table()
        if "Cluster p" in table:
            before = table.columns[list(table.columns).index("Cluster p") - 1]
            printed = {
                (size, p) for size, p in zip(table[before], table["Cluster p"], strict=True) if p
            }
            assert printed <= cores
        written = re.findall(r"([\d,]+) voxels?, corrected p = ([\d.]+)", results_text(result))
        assert {(int(size.replace(",", "")), p) for size, p in written} <= cores
        assert bool(written) == bool(cores)
    assert drawn > 500
    assert extended > 500


def test_the_label_images_hold_the_librarys_cores_and_the_tables_regions():
    data = write_cohort(volumes(12, effect=1.2))
    rtlib.analyse(PATTERN, name="c", **QUICK).save("results")
    cores = rtlib.cluster_threshold(data[:, BRAIN], BRAIN, permutations=100).cores
    stem = "results/contrast-c/contrast-c_desc-"
    labels, names = (
        nib.load(stem + "cores_dseg.nii.gz").get_fdata(),
        read_tsv(stem + "cores_dseg.tsv"),
    )
    assert sorted(int(row["n_voxels"]) for row in names) == sorted(
        len(core.members) for core in cores
    )
    assert np.array_equal(
        np.flatnonzero(labels[BRAIN]), np.unique(np.concatenate([one.members for one in cores]))
    )

    labels, regions = (
        nib.load(stem + "regions_dseg.nii.gz").get_fdata(),
        read_tsv(stem + "rtCluster_regions.tsv"),
    )
    sizes = {
        row["name"]: (labels == int(row["index"])).sum()
        for row in read_tsv(stem + "regions_dseg.tsv")
    }
    assert sizes == {row["region"]: int(row["n_voxels"]) for row in regions}
    assert main(["figure", "results", "-o", "regions.png", "--show", "regions"]) == 0
    with open("regions_caption.txt") as caption:
        assert f"The {len(sizes)} of " in caption.read()


def test_rois_come_first_even_where_the_map_has_nothing():
    write_cohort(volumes(12, effect=0) - 0.45 * BLOB)
    save("roi.nii", BLOB.astype("u1"))
    analysis = rtlib.analyse(PATTERN, rois={"mine": {"image": "roi.nii"}}, atlas="none", **QUICK)
    result, opening = (
        analysis._result,
        "In the region of interest mine, the mean effect was significant and negative",
    )
    assert not result.lead.n_selected
    assert results_text(result).startswith(opening)
    assert opening in " ".join(summary(".", [result]))
    methods = methods_paragraphs(result).leading
    assert "mine (the image roi.nii)" in methods
    assert "Voxels were 6 × 6 × 6 mm, and the search volume 363 cm³" in methods
    page = analysis.save("results").read_text()
    with open("results/index.html") as index:
        for text in (page, index.read()):
            assert opening in text
            assert "Nothing found" not in text


def test_the_stated_smoothness_is_near_spms(real):
    analysis = rtlib.analyse(str(real / "rft/subjects.nii.gz"), methods=["fdr"], atlas="none")
    stated = re.search(r"about (.+) mm FWHM", analysis._result.description.search)[1].split(" × ")
    in_voxels = np.array(stated, float) / analysis.z.header.get_zooms()[:3]
    assert in_voxels == pytest.approx([4.354077, 4.411487, 4.584936], rel=0.03)


def test_findings_that_come_and_go_are_marked_and_strong_ones_never():
    data = np.random.default_rng(0).normal(size=(16, 1200)) + np.linspace(0, 0.9, 1200)
    labels = 1 + np.arange(1200) // 10
    p = np.array([rtlib.region_test(data, labels, seed).p_positive for seed in range(20)])
    fickle, strong = borderline_marks(p, 1000)
    assert fickle.shape[1] > 1
    assert fickle.mean() >= 0.9
    assert strong.size
    assert not strong.any()


def test_a_borderline_finding_or_a_near_miss_is_named_with_what_would_settle_it():
    write_cohort(volumes(12, effect=0.5))
    outcomes = set()
    for seed in range(8):
        analysis = rtlib.analyse(
            PATTERN, seed=seed, atlas="none", **QUICK | {"calibrated": {"permutations": 200}}
        )
        result, text = analysis._result, " ".join(how_sure(analysis._result))
        outcomes.add(found := bool(result.lead.n_clusters))
        assert ("Borderline" if found else "Narrowly missed") in text
        assert "relabellings (calibrated.permutations)" in text
        assert analysis["rtCluster"].clusters.borderline.all()
    assert outcomes == {True, False}


def test_all_relabellings_have_no_monte_carlo_error():
    write_cohort(volumes(7))
    clusters = rtlib.analyse(PATTERN, methods=["rtCluster"])["rtCluster"].clusters
    assert len(clusters)
    assert clusters.borderline.isna().all()


def test_p_without_flagged_is_that_of_a_run_that_excludes_them():
    data = volumes(16, effect=1.1) + 2 * volumes(1, 5, effect=0) * ~BLOB * (np.arange(12) < 3)
    data[3] = -2 * data[3]
    write_cohort(data.astype("f4"))
    save("search.nii", (BRAIN & (np.arange(12) > 2)).astype("u1"))
    given = QUICK | {
        "rois": ROIS,
        "search_mask": "search.nii",
        "methods": ["rtCluster", "permCluster"],
        "permutation": {"n": 100},
    }
    full, fewer = rtlib.analyse(PATTERN, **given), rtlib.analyse(PATTERN, exclude=["04"], **given)
    assert any("Subject 04 is an outlier" in text for text in full.warnings)
    assert full.rois.p_without_flagged[0] == fewer.rois.p_fwe[0] != full.rois.p_fwe[0]
    theirs = fewer.atlas_regions.set_index("region").p_positive
    regions = full["rtCluster"].regions
    assert list(regions.p_without_flagged) == list(theirs[regions.region]) != list(regions.p_fwe)
    for method in full:
        assert full[method].clusters.p_without_flagged[0] == fewer[method].clusters.p_fwe[0]
        assert fewer[method].clusters.p_without_flagged.isna().all()
    assert "Repeated without subject 04" in results_text(full._result)


def test_a_subject_on_whom_an_rois_verdict_hinges_is_named():
    data, x = volumes(20, effect=0), np.r_[np.random.default_rng(3).normal(size=19), 5]
    data[19] += 1.2 * BLOB
    write_cohort(data)
    save("roi.nii", BLOB.astype("u1"))
    given = {"participants": write_participants(x=x), "design": {"slope": "x"}, "methods": ["fdr"]}
    analysis = rtlib.analyse(PATTERN, rois={"blob": {"image": "roi.nii"}}, **given)
    means = data[:, BLOB].mean(axis=1, dtype=float)
    p = [stats.linregress(np.delete(x, i), np.delete(means, i)).pvalue for i in range(20)]
    assert analysis.rois.p_fwe[0] < 0.05
    assert (
        analysis.rois.hinges_on[0]
        == ", ".join(f"{i + 1:02}" for i in range(20) if p[i] > 0.05)
        == "20"
    )
    assert "Leaving out subject 20 alone would undo the finding in blob" in results_text(
        analysis._result
    )


def test_a_mixed_model_has_no_corrected_d_and_says_so():
    write_cohort(volumes(12))
    write_cohort(np.abs(volumes(12, 1, effect=0)) + 0.1 * BRAIN, "sub-{subject}/var.nii")
    analysis = rtlib.analyse(PATTERN, variances="sub-{subject}/var.nii", **QUICK)
    clusters = analysis["rtCluster"].clusters
    assert clusters.d.notna().all()
    assert clusters[["d_corrected", "d_low", "n_replicate"]].isna().all(axis=None)
    assert analysis.atlas_regions.d.notna().all()
    assert "no d is corrected for selection" in analysis._result.notes[0]
