"""Only an anatomical surface gives areas and coordinates."""

import nibabel as nib
import numpy as np
import pytest
from surface_support import analyse, hemisphere, sphere, table, write_gifti, write_mesh

from rtlib._errors import InputError
from rtlib._io.bundled import dependency_file
from rtlib._io.meshes import read_mesh, template_mesh


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fsaverage(name):
    path = dependency_file("nilearn", f"datasets/data/fsaverage5/{name}_right.gii.gz")
    return nib.load(path).agg_data(("pointset", "triangle"))


@pytest.mark.parametrize(
    ("name", "shape"),
    [("pial", ""), ("white", ""), ("infl", "inflated"), ("flat", "flat"), ("sphere", "a sphere")],
)
def test_the_points_alone_tell_the_shape(name, shape):
    write_mesh("inflammation.gii", *fsaverage(name))
    mesh, found = read_mesh("inflammation.gii", "R")
    assert (found, mesh.template) == (shape, "fsaverage5")


def test_the_standard_midthickness_stands_in_for_an_inflated_mesh():
    points = template_mesh("fsaverage5", "R").points
    peak = np.argmin(np.linalg.norm(points - (60, -38, 15), axis=1))
    z = np.random.default_rng(0).normal(size=len(points))
    z[peak] = 9
    write_gifti("rh.z.gii", z, intent="z score")
    write_mesh("right.gii", *fsaverage("infl"))
    analysis = analyse(statmap="rh.z.gii", mesh={"right": "right.gii"})
    assert "whose midthickness is used" in analysis.warnings[0]
    np.testing.assert_allclose([float(table()[0][axis]) for axis in "xyz"], points[peak], 0, 1e-3)


def test_any_other_unnatural_mesh_is_refused():
    write_gifti("rh.z.gii", np.random.default_rng(0).normal(size=600), intent="z score")
    write_mesh("ball.gii", *sphere())
    write_mesh("rh.inflated.gii", *hemisphere("R"))
    for name, shape in [("ball.gii", "a sphere"), ("rh.inflated.gii", "inflated")]:
        with pytest.raises(InputError, match=f"{name} is {shape}"):
            analyse(statmap="rh.z.gii", mesh={"right": name})


def test_a_mesh_of_both_hemispheres_gives_each():
    left, right = (template_mesh("fsaverage5", side) for side in "LR")
    faces = np.vstack([left.faces, right.faces + len(left)])
    write_mesh("mesh.central.gii", np.vstack([left.points, right.points]), faces)
    for side, half in [("L", left), ("R", right)]:
        mesh, _ = read_mesh("mesh.central.gii", side)
        assert np.array_equal(mesh.points[mesh.faces], half.points[half.faces])
