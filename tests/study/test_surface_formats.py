"""Surface files as FreeSurfer, CAT12, CONN, SUMA and the HCP lay them out."""

import struct
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nibabel import cifti2
from nibabel.gifti import GiftiDataArray
from scipy import stats
from surface_support import analyse, brain_models, result, table, write_cifti, write_gifti

from rtlib._config.regions import UserAtlas
from rtlib._errors import InputError
from rtlib._geometry.grid import Grid
from rtlib._io.images import open_image
from rtlib._io.meshes import template_mesh
from rtlib._study.space.atlas import load_atlas

N = 10_242
PATCH = np.linalg.norm(template_mesh("fsaverage5", "R").points - (60, -38, 15), axis=1) < 12
DATA = np.random.default_rng(0).normal(size=(10, 2, N)).astype("f4")
DATA[:, 1] += 12 * PATCH
RIGHT = DATA[:, 1]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_patch(analysis, patch=PATCH):
    (row,) = table()
    assert (row["structure"], int(row["n_voxels"])) == ("CORTEX_RIGHT", patch.sum())
    selected = analysis.domain.spread(analysis.selected(analysis.lead.method))
    assert np.array_equal(selected[-N:], patch)


def write_listed(path, vertices, values):
    arrays = [GiftiDataArray(vertices.astype("i4"), "node index"), GiftiDataArray(values[vertices])]
    nib.GiftiImage(darrays=arrays).to_filename(path)


def write_label(path, vertices):
    rows = "".join(f"{vertex}  1.0  2.0  3.0 0.0\n" for vertex in vertices)
    Path(path).write_text(f"#!ascii label  , from subject fsaverage5\n{len(vertices)}\n{rows}")


def write_annotation(path, entries, vertices):
    """`entries` has a name and a red for some places in the table, and `vertices` a red each."""

    def numbers(*values):
        return struct.pack(f">{len(values)}i", *values)

    def text(name):
        return numbers(len(name) + 1) + name.encode() + b"\0"

    body = np.column_stack([np.arange(len(vertices)), vertices]).astype(">i4").tobytes()
    head = numbers(1, -2, max(entries) + 1) + text("table") + numbers(len(entries))
    rows = [numbers(at) + text(name) + numbers(red, 0, 0, 0) for at, (name, red) in entries.items()]
    Path(path).write_bytes(numbers(len(vertices)) + body + head + b"".join(rows))


def test_merged_hemispheres_are_parted_and_come_back_merged():
    write_gifti("s12.mesh.thickness.gii", DATA.reshape(10, -1))
    analysis = analyse(maps="s12.mesh.thickness.gii", mesh="fsaverage5")
    assert_patch(analysis)
    assert not any("Left and right" in text for text in analysis.warnings)
    saved = nib.load(result("desc-bonferroni_stat-z_statmap.func.gii")).agg_data()
    assert np.array_equal(saved != 0, np.append(np.zeros(N, bool), PATCH))
    write_gifti("con.gii", DATA[0].ravel())
    assert "which of the two" in open_image("con.gii").orientation_doubt
    write_gifti("lh.con.gii", DATA[0].ravel())
    assert open_image("lh.con.gii").geometry.hemispheres == ("L",)


@pytest.mark.parametrize("extension", [".mgz", ".nii"])
@pytest.mark.parametrize(
    "shape", [(N, 1, 1), (1707, 1, 6), (3414, 1, 3), (6827, 1, 6), (27307, 1, 6), (42, 83, 47)]
)
def test_folded_vertices_are_unfolded(shape, extension):
    values = np.arange(np.prod(shape), dtype="f4")
    nib.save(nib.Nifti1Image(values.reshape(shape, order="F"), np.eye(4)), "ces" + extension)
    assert np.array_equal(open_image("ces" + extension).read(), values)


@pytest.mark.parametrize("shape", [(42, 61, 1), (91, 1, 91), (3000, 1, 1)])
def test_a_slice_or_a_row_of_voxels_stays_a_volume(shape):
    nib.save(nib.Nifti1Image(np.ones(shape, "f4"), np.eye(4)), "con.nii")
    assert isinstance(open_image("con.nii").geometry, Grid)


def test_a_pair_of_surfaces_in_nifti_gives_freesurfers_overlays():
    for side, maps in zip(("lh", "rh"), DATA.swapaxes(0, 1), strict=True):
        folded = maps.T.reshape((1707, 1, 6, 10), order="F")
        nib.save(nib.Nifti1Image(folded, np.eye(4)), f"{side}.ces.nii")
    assert_patch(analyse(maps="{hemi}.ces.nii"))
    saved = nib.load(result("hemi-R_desc-bonferroni_stat-z_statmap.mgz")).get_fdata()
    assert np.array_equal(saved[:, 0, 0] != 0, PATCH)


def test_conn_has_the_left_hemisphere_first_and_gets_its_layout_back():
    values = np.arange(2 * 163_842, dtype="f4")
    folded = values.reshape((42, 83, 94), order="F")
    nib.save(nib.Nifti1Image(folded, np.eye(4)), "BETA_Subject001.nii")
    image = open_image("BETA_Subject001.nii")
    assert [cortex.name for cortex in image.geometry.cortices] == ["CORTEX_LEFT", "CORTEX_RIGHT"]
    assert np.array_equal(image.read(), values)
    (saved,) = image.geometry.images(values, "surface", "z score")
    assert np.array_equal(saved.get_fdata(), folded)


def test_a_gifti_stack_has_a_subject_in_each_array():
    write_gifti("rh.all.func.gii", RIGHT, intent="time series")
    assert_patch(analyse(maps="rh.all.func.gii"))


@pytest.mark.parametrize(("end", "mesh"), [(N, "auto"), (9000, "fsaverage5")])
def test_vertices_that_are_not_listed_have_no_data(end, mesh):
    rng, listed = np.random.default_rng(1), np.ones(N, bool)
    for number, values in enumerate(RIGHT):
        vertices = rng.permutation(end - number)[3:]
        listed &= np.isin(np.arange(N), vertices)
        write_listed(f"s{number}.rh.gii", vertices, values)
    analysis = analyse(maps="s{subject}.rh.gii", mesh=mesh)
    mask = listed & ~template_mesh("fsaverage5", "R").wall
    assert np.array_equal(analysis.domain.mask, mask)
    t = stats.ttest_1samp(RIGHT[:, mask].astype(float), 0).statistic
    z = nib.load(result("hemi-R_stat-z_statmap.func.gii")).agg_data()
    np.testing.assert_allclose(z[mask], np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), 9)), 0, 1e-4)


def test_a_vertex_listed_twice_is_refused():
    write_listed("rh.gii", np.array([0, 1, 1]), RIGHT[0])
    with pytest.raises(InputError, match="each value one vertex"):
        open_image("rh.gii")


def test_a_label_is_a_mask_on_its_own_mesh_alone():
    write_gifti("rh.all.gii", DATA[:, 0])
    write_label("rh.patch.label", np.flatnonzero(PATCH))
    for key in ("search_mask", "masks"):
        analysis = analyse(maps="rh.all.gii", **{key: "rh.patch.label"})
        assert np.array_equal(analysis.domain.mask, PATCH)
    write_label("rh.coarser.label", np.flatnonzero(PATCH[:2562]))
    with pytest.raises(InputError, match="lie scattered"):
        analyse(maps="rh.all.gii", search_mask="rh.coarser.label")
    write_label("rh.finer.label", [5, 20_000])
    with pytest.raises(InputError, match="does not fit"):
        analyse(maps="rh.all.gii", search_mask="rh.finer.label")


def test_an_annotation_with_gaps_keeps_its_names_and_its_sides():
    entries = {0: ("unknown", 25), 2: ("rest", 9), 5: ("patch", 7), 6: ("unused", 8)}
    for side, maps in zip(("lh", "rh"), DATA.swapaxes(0, 1), strict=True):
        write_annotation(f"{side}.aparc.annot", entries, np.where(PATCH, 7, [25, 9, 200] * 3414))
        write_gifti(f"{side}.gii", maps)
    domain = analyse(maps="{hemi}.gii", atlas={"image": "{hemi}.aparc.annot"}).domain
    assert table()[0]["peak_label"] == "patch"
    labels, _ = load_atlas(UserAtlas("{hemi}.aparc.annot"), domain)
    names = np.array([labels.names.get(code, "") for code in domain.spread(labels.codes)])
    stored = np.where(PATCH, "patch", ["", "rest", ""] * 3414)
    expected = np.array([f"{side}_{name}" if name else "" for side in "LR" for name in stored])
    assert np.array_equal(names[domain.mask], expected[domain.mask])


def test_an_annotation_without_gaps_is_read_as_nibabel_does():
    codes, colours = np.arange(60) % 3, np.array([[1, 2, 3, 0], [9, 0, 0, 0], [0, 0, 9, 0]])
    nib.freesurfer.write_annot("lh.a.annot", codes, colours, ["a", "b", "c"])
    image = open_image("lh.a.annot")
    assert [image.region_names(0)[code] for code in image.read()] == ["a", "b", "c"] * 20


def parcel_axis(names, width=5):
    models = brain_models()
    starts = {name: 10 * int(name[1:]) for name in names}
    return cifti2.ParcelsAxis.from_brain_models(
        [(name, models[start : start + width]) for name, start in starts.items()]
    )


def test_parcels_are_matched_by_name_and_tested_one_by_one():
    names, data = [f"p{n}" for n in range(40)], DATA[:, 0, :40].copy()
    data[:, [3, 4]] += 12
    axis = parcel_axis(names)
    for number, values in enumerate(data):
        order = slice(None, None, -1 if number % 2 else 1)
        write_cifti(f"s{number}.pscalar.nii", values[order], axis[order])
    analysis = analyse(maps="s{subject}.pscalar.nii")
    assert not any("mesh" in text for text in analysis.warnings)
    assert sorted(row["peak_label"] for row in table()) == ["p3", "p4"]
    saved = nib.load(result("stat-t_statmap.pscalar.nii"))
    assert saved.header.get_axis(1) == axis
    np.testing.assert_allclose(saved.get_fdata()[0], stats.ttest_1samp(data, 0).statistic, 1e-4)
    write_cifti("s5.pscalar.nii", data[5], parcel_axis(names, width=6))
    with pytest.raises(InputError, match="Subject 5 has other 40 parcels"):
        analyse(maps="s{subject}.pscalar.nii")


@pytest.mark.parametrize("claim", ['Dimensionality="2000000000"', 'Dim0="9000000000"'])
def test_an_absurd_gifti_header_is_refused(claim):
    write_gifti("lh.gii", np.ones(1))
    path = Path("lh.gii")
    path.write_text(path.read_text().replace(claim.split('"')[0] + '"1"', claim))
    with pytest.raises(InputError, match=r"lh\.gii cannot be read.*claims"):
        open_image("lh.gii")


@pytest.mark.parametrize(
    "choice",
    [
        {"contrast": "WM_2BK-0BK_hp200"},
        {"contrast": "2BK-0BK"},
        {"maps": "{subject}.dscalar.nii[2BK-0BK]"},
    ],
)
def test_a_map_is_chosen_by_a_part_of_its_name_that_no_other_has(choice):
    sides = (np.ones(N, bool), "cortex_left"), (np.ones(N, bool), "cortex_right")
    left, right = (cifti2.BrainModelAxis.from_mask(*side) for side in sides)
    for subject, both in enumerate(DATA.reshape(10, -1), 100301):
        names = [f"{subject}_WM_{name}_hp200" for name in ("0BK-2BK", "2BK-0BK")]
        write_cifti(f"{subject}.dscalar.nii", [-both, both], left + right, cifti2.ScalarAxis(names))
    entry = {"maps": "{subject}.dscalar.nii", "mesh": "fsaverage5"}
    assert_patch(analyse(**entry | choice))
    assert table()[0]["sign"] == "positive"
    for ambiguous in ("WM", "2BK"):
        with pytest.raises(InputError, match="no contrast named"):
            analyse(**entry, contrast=ambiguous)


def test_freesurfers_morphometry_files():
    for subject, halves in enumerate(DATA):
        Path(f"s{subject}").mkdir()
        for side, values in zip(("lh", "rh"), halves, strict=True):
            nib.freesurfer.write_morph_data(f"s{subject}/{side}.thickness", values)
    assert_patch(analyse(maps="s{subject}/{hemi}.thickness"))
    assert_patch(analyse(maps="s{subject}/rh.thickness"))
    Path("s0/rh.thickness").write_bytes(Path("s1/rh.thickness").read_bytes()[:-4])
    with pytest.raises(InputError, match="is cut off"):
        open_image("s0/rh.thickness")
