"""An object in memory reads as its file does."""

from copy import deepcopy

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from surface_support import brain_models, hemisphere, write_cifti, write_gifti

from rtlib._io.formats import InMemory, split_selector, user_path, with_selector
from rtlib._io.images import open_image
from rtlib._io.memory import as_source, mesh_sources, save_source
from rtlib._io.meshes import read_mesh
from rtlib._io.tables import read_table

VALUES = np.random.default_rng(0).normal(size=(6, 7, 8, 2)).astype(np.float32)
AFFINE = np.diag([-2.0, 2, 2, 1])
WRITERS = {
    "space-MNIInfant_con.nii.gz": nib.Nifti1Image(VALUES, AFFINE, dtype=np.int16).to_filename,
    "con.img": nib.Spm2AnalyzeImage(VALUES, AFFINE).to_filename,
    "volume.mgz": nib.MGHImage(VALUES, AFFINE).to_filename,
    "rh.con.mgh": nib.MGHImage(VALUES.reshape(-1, 1, 1, 2), AFFINE).to_filename,
    "hemi-L_con.func.gii": lambda path: write_gifti(path, VALUES.reshape(2, -1), "L"),
    "con.dscalar.nii": lambda path: write_cifti(path, np.arange(len(brain_models()))[None]),
}


def seen(source):
    image = open_image(source)
    maps = [image.read(index).tolist() for index in range(len(image.volumes))]
    return str(image.geometry), image.geometry.format, image.volumes, image.space, maps


@pytest.mark.parametrize("name", WRITERS)
def test_an_image_whose_values_were_read_is_as_its_file(tmp_path, name):
    WRITERS[name](path := str(tmp_path / name))
    image = nib.load(path)
    getattr(image, "get_fdata", tuple)()
    source = as_source(image, "maps")
    assert isinstance(source, InMemory)
    assert name in source or name.endswith(".gii"), "nibabel forgets only a GIFTI file's name"
    assert seen(source) == seen(path)
    assert open_image(source).orientation_doubt == open_image(path).orientation_doubt
    assert seen(save_source(source, str(tmp_path / "copy")))[4] == seen(path)[4]


def test_edited_values_count_and_an_untouched_image_is_its_file(tmp_path):
    nib.Nifti1Image(VALUES, AFFINE).to_filename(path := str(tmp_path / "con.nii"))
    image = nib.load(path)
    assert as_source(image, "maps") == path
    image.get_fdata()[0] = 5
    source, selector = split_selector(user_path(with_selector(as_source(image, "maps"), 1)))
    assert (open_image(source).read(int(selector))[0] == 5).all()


def test_two_objects_of_one_name_differ():
    first, second = (as_source(nib.Nifti1Image(VALUES, AFFINE), "maps") for _ in range(2))
    assert len({first, deepcopy(first), second, split_selector(with_selector(first, 0))[0]}) == 2


def test_a_surface_image_and_its_mesh(tmp_path):
    from nilearn.surface import InMemoryMesh, SurfaceImage

    meshes = {"right": InMemoryMesh(*hemisphere("R")), "left": InMemoryMesh(*hemisphere("L"))}
    count = meshes["left"].n_vertices
    image = SurfaceImage(meshes, {"right": np.full(count, 2.0), "left": np.ones(count)})
    source = as_source(image, "maps")
    assert open_image(source).geometry.hemispheres == ("L", "R")
    assert open_image(source).read().tolist() == [1] * count + [2] * count
    assert seen(save_source(source, str(tmp_path / "copy"))) == seen(source)
    mesh, _ = read_mesh(mesh_sources(image.mesh)["right"], "R")
    assert np.allclose(mesh.points, hemisphere("R")[0])


def test_a_data_frames_index_is_its_ids():
    frame = pd.DataFrame({"age": [20.5, None]}, index=["007", "010"])
    table = read_table(as_source(frame, "participants"), ["id"])
    assert [row.cells() for row in table.rows] == [["007", "20.5"], ["010", "n/a"]]
