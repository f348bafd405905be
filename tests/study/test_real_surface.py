"""A real cohort projected to fsaverage5, against counts made from nilearn's own mesh."""

from itertools import pairwise
from pathlib import Path

import nibabel as nib
import numpy as np
from nilearn import datasets, surface
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from surface_support import SIDES, analyse, both_halves, table, write_gifti

from rtlib._stats.tfce import Enhancer


def signed_components(edges, values):
    signs = np.sign(values)
    kept = edges[signs[edges[:, 0]] * signs[edges[:, 1]] > 0]
    graph = sparse.coo_array((np.ones(len(kept)), kept.T), shape=(len(values),) * 2)
    return connected_components(graph, directed=False)[1]


def test_faces_on_fsaverage5(real, here):
    images = [nib.load(path) for path in sorted(Path(real, "faces").glob("*/con_0006.img"))]
    stack = np.nan_to_num(np.stack([image.get_fdata() for image in images], axis=-1))
    meshes, edges, areas = datasets.load_fsaverage("fsaverage5"), [], []
    for side, name in zip(SIDES, ("left", "right"), strict=True):
        pial, white = (meshes[kind].parts[name] for kind in ("pial", "white_matter"))
        maps = surface.vol_to_surf(nib.Nifti1Image(stack, images[0].affine), pial, inner_mesh=white)
        write_gifti(f"fsaverage5_hemi-{side}.func.gii", maps.T, side)
        edges.append(pial.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2) + len(maps) * len(edges))
        a, b, c = ((pial.coordinates + white.coordinates) / 2)[pial.faces.T].astype(float)
        thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
        areas.append(np.bincount(pial.faces.ravel(), thirds.repeat(3)))
    edges, areas = np.concatenate(edges), np.concatenate(areas)

    analysis = analyse(maps="fsaverage5_hemi-{hemi}.func.gii", methods=["rtCluster", "fdr"])
    for method in ("rtCluster", "fdr"):
        z = both_halves(f"desc-{method}_stat-z_statmap").ravel()
        labels, numbers = signed_components(edges, z), both_halves(f"desc-{method}_dseg").ravel()
        assert len(set(zip(labels[z != 0], numbers[z != 0], strict=True))) == len(table(method))
        sizes = np.sort(np.bincount(labels, areas)[np.unique(labels[z != 0])])[::-1]
        np.testing.assert_allclose([float(row["area_mm2"]) for row in table(method)], sizes, 1e-5)
    cores = table("rtCluster", "cores")
    assert {"L_fusiform", "R_fusiform"} <= {
        row["peak_label"] for row in cores if row["sign"] == "positive"
    }

    # Rounding leaves few enough heights to visit each.
    domain = analysis.domain
    t = domain.spread(analysis.values("t")).round(1)
    expected = np.zeros(len(t))
    for low, high in pairwise(np.unique(np.abs(t))):
        above = np.abs(t) >= high
        labels = signed_components(edges, t * above)
        expected += above * np.sqrt(np.bincount(labels, areas)[labels]) * (high**3 - low**3) / 3
    found = Enhancer(domain.neighbours(18), True)(t[domain.mask])
    np.testing.assert_allclose(found, expected[domain.mask], rtol=1e-6, atol=1e-6)
