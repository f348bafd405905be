"""Surface files: read as meant, written as read, or refused by name."""

import os
import re
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nibabel import cifti2
from scipy import stats
from support import BRAIN, save, volumes, write_participants
from surface_support import (
    BLOB,
    DENSE,
    MESH,
    PAIRS,
    SIDES,
    N,
    analyse,
    both_halves,
    brain_models,
    cortical_data,
    hemisphere,
    result,
    sphere,
    table,
    write_cifti,
    write_dense,
    write_gifti,
    write_mesh,
    write_meshes,
    write_pairs,
)

from rtlib import InputError
from rtlib._geometry.structure import Mesh
from rtlib._io.images import open_image
from rtlib._io.meshes import template_mesh
from rtlib._workflow.watch import Watched


@pytest.fixture(autouse=True)
def meshes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_meshes()


def refusal(**entry):
    with pytest.raises(InputError) as caught:
        analyse(**{"maps": PAIRS, "mesh": MESH} | entry)
    return str(caught.value)


def t_of(data):
    return stats.ttest_1samp(np.asarray(data, float), 0).statistic


def test_real_cifti_and_gifti_give_scipys_z(real):
    folder = f"{real}/surface"
    images = [nib.load(path) for path in sorted(Path(folder, "cifti").glob("*.nii"))]
    data = np.array([image.get_fdata()[0] for image in images])
    inside = (np.isfinite(data) & (data != 0)).all(axis=0)
    t = t_of(data[:, inside])
    expected = np.zeros(len(inside))
    expected[inside] = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), len(data) - 1))

    analysis = analyse(maps=folder + "/cifti/con_{subject}.dscalar.nii")
    for path in Path("results").rglob("*.dscalar.nii"):
        assert nib.load(path).header.get_axis(1) == images[0].header.get_axis(1)
    dense = nib.load(result("stat-z_statmap.dscalar.nii")).get_fdata()[0]
    np.testing.assert_allclose(dense, expected, atol=1e-5)

    analysis = analyse(maps=folder + "/gifti/con_{subject}.gii")
    left = nib.load(result("hemi-L_stat-z_statmap.func.gii"))
    assert left.meta["AnatomicalStructurePrimary"] == "CortexLeft"
    assert np.array_equal(left.agg_data(), dense[:4002])
    assert sum(name.endswith(".dat") for name in analysis.provenance["sha256"]) == 12
    mesh = {"left": f"{folder}/L.sphere.4k_fs_LR.surf.gii"}
    assert "is a sphere" in refusal(maps=folder + "/gifti/con_{subject}.gii", mesh=mesh)


def test_a_real_cifti_map_is_chosen_by_name(real):
    (path,) = Path(real, "formats").glob("Conte69*")
    image = open_image(shutil.copy(path, "plain.nii"))
    assert np.array_equal(image.read(image.index("corrThickness")), nib.load(path).get_fdata()[1])


def test_a_blob_on_the_left_is_on_the_left_in_every_output():
    data = write_pairs(cortical_data(seed=2))
    methods = ["bonferroni", "rtCluster", "permCluster"]
    few = {"permutation": {"n": 100}, "calibrated": {"permutations": 100}}
    analyse(maps=PAIRS, mesh=MESH, methods=methods, **few)
    np.testing.assert_allclose(both_halves("stat-t_statmap"), t_of(data), atol=1e-4)
    for side, name in SIDES.items():
        for path in Path("results").rglob(f"*_hemi-{side}_*"):
            assert nib.load(path).meta["AnatomicalStructurePrimary"] == name
    points, faces = hemisphere("L")
    for method in methods:
        left, right = both_halves(f"desc-{method}_dseg")
        assert np.mean(left[BLOB] == 1) > 0.8
        assert not right.any()
        row = table(method)[0]
        assert row["structure"] == table(method, "peaks")[0]["structure"] == "CORTEX_LEFT"
        peak = int(row["peak_vertex"])
        assert peak == np.argmax(t_of(data)[0] * (left == 1))
        np.testing.assert_allclose([float(row[axis]) for axis in "xyz"], points[peak], atol=1e-3)
        a, b, c = points[faces.T]
        area = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2 @ (left == 1)[faces].mean(axis=1)
        assert float(row["area_mm2"]) == pytest.approx(area, rel=1e-5)
        assert row["volume_mm3"] == "n/a"
    assert table("rtCluster", "cores")[0]["structure"] == "CORTEX_LEFT"
    assert "min_active structure peak_vertex area_mm2 n_regions" in " ".join(table()[0])


def test_clusters_never_join_two_structures():
    write_dense()
    analyse(maps=DENSE, mesh=MESH, methods=["uncorrected"], clusters={"min_voxels": 5})
    rows = {row["structure"]: row for row in table("uncorrected")}
    assert set(rows) == {"CORTEX_LEFT", "THALAMUS_LEFT", "THALAMUS_RIGHT"}
    thalamus = rows["THALAMUS_LEFT"]
    assert float(thalamus["volume_mm3"]) == pytest.approx(216 * int(thalamus["n_voxels"]))
    assert float(thalamus["x"]) < 0 < float(rows["THALAMUS_RIGHT"]["x"])
    assert thalamus["area_mm2"] == thalamus["peak_vertex"] == "n/a"


def test_brain_models_are_matched_whatever_their_order():
    data = write_dense()
    # The right cortex first and backwards, and without the left's first vertex.
    order = np.r_[2 * N - 1 : N - 1 : -1, 2 * N : data.shape[1], 1:N]
    write_cifti("sub-03.dscalar.nii", data[2, order], brain_models()[order])
    mask = np.arange(data.shape[1]) != 7
    write_cifti("mask.dscalar.nii", mask)
    analyse(maps=DENSE, mesh=MESH, masks="mask.dscalar.nii")
    mask[0] = False
    t = nib.load(result("stat-t_statmap.dscalar.nii")).get_fdata()[0]
    np.testing.assert_allclose(t, t_of(data) * mask, atol=1e-4)


@pytest.mark.parametrize("extension", ["mgh", "mgz"])
def test_freesurfer_overlays(extension):
    data = cortical_data()
    for side, name in enumerate(("lh", "rh")):
        stack = data[:, side].T.reshape(N, 1, 1, -1)
        nib.save(nib.MGHImage(stack, np.eye(4)), f"{name}.all.{extension}")
        nib.freesurfer.write_geometry(f"{name}.white", *hemisphere("LR"[side]))
    analyse(maps="{hemi}.all." + extension, mesh={"left": "lh.white", "right": "rh.white"})
    for side, name in enumerate("LR"):
        image = nib.load(result(f"hemi-{name}_stat-t_statmap.{extension}"))
        assert image.shape == (N, 1, 1)
        np.testing.assert_allclose(image.get_fdata().ravel(), t_of(data)[side], atol=1e-4)
    save("volume.mgz", volumes(1)[0], kind=nib.MGHImage)
    assert open_image("volume.mgz").geometry.shape == BRAIN.shape


def test_patterns_lists_and_bids():
    name = "bids/sub-{subject}/sub-{subject}_hemi-{hemi}_space-fsLR_stat-effect_statmap.func.gii"
    expected = t_of(write_pairs(pattern=name))
    listed = [name.replace("{subject}", f"{number:02}") for number in range(1, 11)]
    for maps in ({"bids": "bids"}, "bids/sub-{subject}/*{hemi}*.gii", listed):
        analysis = analyse(maps=maps, mesh=MESH)
        np.testing.assert_allclose(analysis.values("t"), expected.ravel(), atol=1e-4)
    right = analyse(maps={"bids": "bids", "hemi": "R"}, mesh=MESH)
    assert right.domain.geometry.hemispheres == ("R",)
    np.testing.assert_allclose(right.values("t"), expected[1], atol=1e-4)


def test_designs_on_a_surface():
    first, second = write_pairs(), write_pairs(cortical_data(seed=1, effect=0), "b/" + PAIRS)
    write_pairs(np.full(first.shape, 0.5), "v/" + PAIRS)
    paired = analyse(maps=PAIRS, minus="b/" + PAIRS, mesh=MESH, audit={"flips": 3, "bootstraps": 2})
    np.testing.assert_allclose(paired.values("t"), t_of(first - second).ravel(), atol=1e-4)
    assert paired.values("frequency", "bonferroni")[:N][BLOB].mean() > 0.3

    groups = {"column": "group", "compare": ["a", "b"], "variance": "unequal"}
    design = {"participants": write_participants(group="ab" * 5), "design": {"groups": groups}}
    mixed = analyse(maps=PAIRS, variances="v/" + PAIRS, mesh=MESH, **design)
    between = nib.load(result("hemi-R_desc-between_stat-variance_statmap.func.gii")).agg_data()
    assert np.array_equal(between, mixed.values("between_variance").T[:, N:])
    assert len(between) == 2

    parts = [{"name": "a", "maps": PAIRS}, {"name": "b", "maps": "b/" + PAIRS}]
    both = analyse(*(part | {"mesh": MESH} for part in parts), conjunction=["a", "b"])
    assert np.array_equal(both.values("z") > 0, ((t_of(first) > 0) & (t_of(second) > 0)).ravel())


def test_a_result_can_be_thresholded_again():
    write_dense()
    z = analyse(maps=DENSE, mesh=MESH).values("z")
    shutil.copy(result("stat-t_statmap.dscalar.nii"), "t.nii")
    np.testing.assert_allclose(analyse(statmap="t.nii", mesh=MESH).values("z"), z, atol=1e-5)


def test_a_search_mask_may_be_one_hemisphere():
    write_dense()
    write_gifti("roi.func.gii", BLOB, "R")
    mask = analyse(maps=DENSE, mesh=MESH, search_mask="roi.func.gii").domain.mask
    assert np.array_equal(np.flatnonzero(mask), N + np.flatnonzero(BLOB))
    assert "roi.func.gii has 600 vertices" in refusal(maps=DENSE, masks="roi.func.gii")
    save("volume.nii", BRAIN.astype("u1"))
    assert "volume.nii is a volume" in refusal(maps=DENSE, search_mask="volume.nii")
    assert "search_mask: null" in refusal(maps=DENSE, search_mask="mni")


def test_left_never_becomes_right():
    data = write_pairs()
    swapped = {"left": MESH["right"], "right": MESH["left"]}
    assert "R.surf.gii is right by" in refusal(mesh=swapped)
    write_mesh("unnamed.gii", *hemisphere("R"))
    assert "right by its coordinates" in refusal(mesh=MESH | {"left": "unnamed.gii"})
    left_alone = PAIRS.replace("{hemi}", "L")
    assert "`mesh` has no `left`" in refusal(maps=left_alone, mesh={"right": MESH["right"]})
    write_gifti("sub-04_hemi-L.func.gii", data[3, 1], "R")
    for maps in (PAIRS, left_alone):
        assert "sub-04_hemi-L.func.gii is left by" in refusal(maps=maps)

    for number, values in enumerate(data[:, 0]):
        write_gifti(f"plain{number}.gii", values)
    assert "Nothing says which hemisphere" in refusal(maps="plain{subject}.gii")
    told = analyse(maps="plain{subject}.gii", mesh={"left": MESH["left"]})
    assert told.domain.geometry.hemispheres == ("L",)


def test_files_that_do_not_fit_are_refused_by_name():
    data = write_pairs()
    write_mesh("small.gii", *sphere(300))
    assert "small.gii has 300 vertices" in refusal(mesh=MESH | {"left": "small.gii"})
    assert "Give it as `mesh`" in refusal(maps=None, statmap="L.surf.gii")
    write_gifti("sub-01_hemi-R.func.gii", data[0, 1, :300], "R")
    assert "Subject 01 has 600 vertices in the left cortex, 300 vertices" in refusal()
    os.remove("sub-01_hemi-L.func.gii")
    assert "left hemisphere is missing: sub-01_hemi-L.func.gii" in refusal()

    dense = write_dense()
    write_cifti("bold.dtseries.nii", dense, axis=cifti2.SeriesAxis(0, 2, len(dense)))
    assert "is a time series" in refusal(maps="bold.dtseries.nii")
    write_gifti("bold.L.func.gii", data[:, 0], intent="time series")
    assert "is a time series" in refusal(maps="bold.L.func.gii")
    labels = cifti2.LabelAxis(["atlas"], {1: ("one", (0, 0, 0, 1))})
    write_cifti("atlas.dlabel.nii", np.ones(dense.shape[1]), axis=labels)
    assert "is a label file" in refusal(maps=None, statmap="atlas.dlabel.nii")
    write_cifti("sub-02.dscalar.nii", dense[1], axis=cifti2.SeriesAxis(0, 1, 1))
    assert len(analyse(maps=DENSE, mesh=MESH).provenance["subjects"]) == 10
    write_cifti("sub-05.dscalar.nii", dense[4, :N], brain_models()[:N])
    assert "Subject 05 has 600 vertices in the left cortex (" in refusal(maps=DENSE)
    os.truncate("sub-06.dscalar.nii", os.path.getsize("sub-06.dscalar.nii") - 9)
    assert "sub-06.dscalar.nii is cut off" in refusal(maps=DENSE)


def test_without_a_mesh_what_needs_none_runs():
    write_pairs()
    analysis = analyse(maps=PAIRS, methods=None)
    names = list(analysis.methods)
    assert names == ["fdr", "ggm", "rtFixed", "rtVarying"]
    assert "rtCluster, rtCalibrated" in analysis.notes[-1]
    assert "No mesh is known" in analysis.warnings[0]
    row = table("fdr")[0]
    assert (row["structure"], row["x"], row["area_mm2"]) == ("CORTEX_LEFT", "n/a", "n/a")
    assert int(row["n_voxels"]) == (both_halves("desc-fdr_stat-z_statmap")[0] > 0).sum()
    assert "`smoothing_fwhm` needs one" in refusal(mesh=None, smoothing_fwhm=4)
    assert "permTfce cannot run" in refusal(mesh=None, methods=["permTfce"])


@pytest.mark.parametrize(
    ("template", "count", "place", "region"),
    [
        ("fsaverage5", 10_242, (-38, -22, 56), "L_(pre|post)central"),
        ("fs_LR_32k", 32_492, (-8, -88, 4), "L_V1"),
    ],
)
def test_standard_meshes_need_no_files(template, count, place, region):
    mesh = template_mesh(template, "L")
    z = np.random.default_rng(0).normal(size=count)
    z[np.argmin(np.linalg.norm(mesh.points - place, axis=1))] = 9
    # The wall is one patch, in the midline.
    assert 0.06 < mesh.wall.mean() < 0.11
    assert np.quantile(np.abs(mesh.points[mesh.wall, 0]), 0.5) < 12
    for name in ("z.L.func.gii", "space-onavg_z.L.func.gii"):
        write_gifti(name, np.where(mesh.wall, 12, z), intent="z score")
    guessed = analyse(statmap="z.L.func.gii")
    assert np.array_equal(guessed.domain.mask, ~mesh.wall)
    assert f"taken to be {template}" in guessed.warnings[0]
    assert re.fullmatch(region, table()[0]["peak_label"])
    assert not analyse(statmap="z.L.func.gii", mesh=template).warnings
    assert analyse(statmap="space-onavg_z.L.func.gii").domain.geometry.lacks_mesh


@pytest.mark.parametrize(
    ("name", "size", "space"),
    [("own", 0.9, "fsaverage5"), ("own", 0.6, "surface"), ("onavg", 1, "surface")],
)
def test_the_standard_triangles_alone_do_not_bring_the_adult_atlas(name, size, space):
    standard = template_mesh("fsaverage5", "L")
    write_mesh(f"{name}.surf.gii", size * standard.points, standard.faces)
    write_gifti("z.L.func.gii", np.random.default_rng(0).normal(size=10_242), intent="z score")
    domain = analyse(statmap="z.L.func.gii", mesh={"left": f"{name}.surf.gii"}).domain
    assert (domain.space, domain.mask.all()) == (space, space == "surface")


def test_the_users_own_fs_lr_mesh_and_atlas(real):
    folder = f"{real}/surface/fs_LR_32k"
    mesh = {name: f"{folder}/fs_LR.32k.{name[0].upper()}.midthickness.surf.gii" for name in MESH}
    z = np.random.default_rng(0).normal(size=(2, 32_492))
    labels = nib.load(f"{folder}/Desikan.32k.R.label.gii")
    codes = {name: code for code, name in labels.labeltable.get_labels_as_dict().items()}
    z[1, labels.agg_data() == codes["fusiform"]] += 9
    for side, values in zip(SIDES, z, strict=True):
        write_gifti(f"z.{side}.func.gii", values, intent="z score")
    entry = {"statmap": "z.{hemi}.func.gii", "mesh": mesh}
    atlas = {"image": folder + "/Desikan.32k.{hemi}.label.gii"}
    assert len(analyse(**entry, atlas=atlas).domain) == 59_412
    assert (table()[0]["structure"], table()[0]["regions"]) == ("CORTEX_RIGHT", "fusiform (100%)")
    analyse(**entry)
    assert "R_FFC" in table()[0]["regions"] or "R_VVC" in table()[0]["regions"]
    write_pairs()
    assert "The atlas" in refusal(atlas=atlas)


@pytest.mark.parametrize("fwhm", [12, 20])
def test_smoothing_is_a_gaussian_of_the_asked_width(fwhm):
    # Vertices are 2 mm apart. A kernel of only a few of them is more peaked than a Gaussian.
    points, faces = sphere(12_000)
    mesh, centre = Mesh(60 * points, faces), 6000
    impulse = (np.arange(len(points)) == centre) / mesh.areas[centre]
    distance = 60 * np.arccos(np.clip(points @ points[centre], -1, 1))
    variance = fwhm**2 / (8 * np.log(2))
    gaussian = np.exp(-(distance**2) / (2 * variance)) / (2 * np.pi * variance)
    blurred = mesh.blur(impulse[:, None], fwhm)[:, 0]
    assert np.abs(blurred - gaussian).max() < 0.12 * gaussian.max()
    assert blurred * mesh.areas @ distance**2 / 2 == pytest.approx(variance, rel=0.03)


def test_smoothing_stays_within_each_structure_and_the_mask():
    write_dense()
    geometry = analyse(maps=DENSE, mesh=MESH, smoothing_fwhm=10).domain.geometry
    valid = np.random.default_rng(0).random(geometry.shape) > 0.3
    levels = (geometry.owners + 1.0) * valid
    np.testing.assert_allclose(geometry.smooth(levels, valid, 10), levels, atol=1e-9)


def test_the_stamp_covers_both_hemispheres_and_external_data(real):
    write_pairs()
    for path in Path(real, "surface/gifti").glob("con_0003.*"):
        shutil.copyfile(path, path.name)
    names = ["sub-01_hemi-{hemi}.func.gii", "con_0003.gii"]
    for changed in ("sub-01_hemi-L.func.gii", "sub-01_hemi-R.func.gii", "con_0003.dat"):
        before = Watched(names).stamp
        os.utime(changed, (1e9, 1e9))
        assert Watched(names).stamp != before
