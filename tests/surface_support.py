"""Small surface cohorts on disk, written by nibabel alone."""

from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel import cifti2
from scipy.spatial import ConvexHull
from support import AFFINE, SHAPE, read_tsv

from rtlib._analysis.contrast import analyse_contrast
from rtlib._config.resolve import resolve
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_files
from rtlib._study.contrasts import listed_contrasts
from rtlib._workflow.checks import checked_study

N = 600
SIDES = {"L": "CortexLeft", "R": "CortexRight"}
PAIRS = "sub-{subject}_hemi-{hemi}.func.gii"
DENSE = "sub-{subject}.dscalar.nii"
MESH = {"left": "L.surf.gii", "right": "R.surf.gii"}
# Two structures that touch.
THALAMI = np.zeros((2, *SHAPE), bool)
THALAMI[0, 4:8, 5:9, 2:5] = THALAMI[1, 8:12, 5:9, 2:5] = True


@cache
def sphere(count=N):
    turn, height = np.arange(count) * np.pi * (3 - 5**0.5), np.linspace(-1, 1, count + 2)[1:-1]
    radius = np.sqrt(1 - height**2)
    points = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])
    return points, ConvexHull(points).simplices.astype(np.int32)


def hemisphere(side):
    points, faces = sphere()
    return (points * [28, 80, 55] + [32, 0, 0]) * [-1 if side == "L" else 1, 1, 1], faces


# On the lateral surface.
BLOB = np.linalg.norm(sphere()[0] - [1, 0, 0], axis=1) < 0.5


def write_mesh(path, points, faces, side=None):
    meta = {"AnatomicalStructurePrimary": SIDES[side]} if side else {}
    arrays = [
        nib.gifti.GiftiDataArray(points.astype("f4"), "pointset", meta=meta),
        nib.gifti.GiftiDataArray(faces, "triangle"),
    ]
    nib.save(nib.GiftiImage(darrays=arrays), path)


def write_meshes(folder="."):
    for side in SIDES:
        write_mesh(Path(folder, f"{side}.surf.gii"), *hemisphere(side), side)


def write_gifti(path, maps, side=None, intent="none"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    meta = nib.gifti.GiftiMetaData({"AnatomicalStructurePrimary": SIDES[side]} if side else {})
    arrays = [nib.gifti.GiftiDataArray(row.astype("f4"), intent) for row in np.atleast_2d(maps)]
    nib.save(nib.GiftiImage(meta=meta, darrays=arrays), path)


def cortical_data(subjects=10, seed=0, effect=3.0):
    """Subjects × hemispheres × vertices, with an effect on the left alone."""
    data = np.random.default_rng(seed).normal(size=(subjects, 2, N))
    data[:, 0] += effect * BLOB
    return data.astype("f4")


def write_pairs(data=None, pattern=PAIRS, folder="."):
    data = cortical_data() if data is None else data
    for number, halves in enumerate(data, 1):
        for side, values in zip(SIDES, halves, strict=True):
            name = pattern.format(subject=f"{number:02}", hemi=side)
            write_gifti(Path(folder, name), values, side)
    return data


def brain_models():
    left, right = (cifti2.BrainModelAxis.from_surface(np.arange(N), N, s) for s in SIDES.values())
    voxels = [
        cifti2.BrainModelAxis.from_mask(mask, f"thalamus_{side}", AFFINE)
        for mask, side in zip(THALAMI, ("left", "right"), strict=True)
    ]
    return left + right + voxels[0] + voxels[1]


def write_cifti(path, maps, models=None, axis=None):
    maps = np.atleast_2d(maps).astype("f4")
    axis = cifti2.ScalarAxis([""] * len(maps)) if axis is None else axis
    image = nib.Cifti2Image(maps, (axis, brain_models() if models is None else models))
    image.nifti_header.set_intent("ConnDenseScalar")
    Path(path).write_bytes(image.to_bytes())


def write_dense(subjects=10, folder="."):
    """With the effect in the left cortex, and in both thalami."""
    voxels = np.random.default_rng(1).normal(3, size=(subjects, THALAMI.sum()))
    data = np.hstack([cortical_data(subjects).reshape(subjects, -1), voxels]).astype("f4")
    for number, values in enumerate(data, 1):
        write_cifti(Path(folder, DENSE.format(subject=f"{number:02}")), values)
    return data


def analyse(*others, **entry):
    """One contrast, analysed in this process and saved without its report."""
    entry = {"name": "c", "methods": ["bonferroni"]} | entry
    entry = {key: value for key, value in entry.items() if value is not None}
    contrast = listed_contrasts(resolve({"contrasts": [entry, *others]}))[0]
    analysis = analyse_contrast(contrast, checked_study(contrast))
    assert contrast.format == analysis.domain.geometry.format
    save_files(ContrastFolder("results", "c"), analysis)
    return analysis


def result(ending):
    return f"results/contrast-c/contrast-c_{ending}"


def table(method="bonferroni", kind="clusters"):
    return read_tsv(result(f"desc-{method}_{kind}.tsv"))


def both_halves(ending):
    return np.array([nib.load(result(f"hemi-{s}_{ending}.func.gii")).agg_data() for s in SIDES])
