"""False alarms on smooth noise on a mesh, and the cost of a run on surfaces.

python -m benchmarks.surfaces [--cohorts 1000] [--geometry fsaverage5|dense]
python -m benchmarks.surfaces --reports
python -m benchmarks.speed surfaces
"""

import argparse
import os
import time
from functools import cache, partial
from tempfile import TemporaryDirectory
from typing import Any

import nibabel as nib
import numpy as np

from benchmarks.common import (
    costs,
    fresh_processes,
    in_fresh_process,
    in_turns,
    print_table,
    seconds,
)
from benchmarks.trials import method_results, rate
from benchmarks.workflow import brain_sized_volume, workflow_cost
from rtlib import Design
from rtlib._api.run import run_entries
from rtlib._geometry.domain import CIFTI, GIFTI, Domain
from rtlib._geometry.grid import Grid, as_grid
from rtlib._geometry.structure import CORTICES, SIDE_NAMES, Mesh, Structure
from rtlib._geometry.surface import Surface
from rtlib._io.images import write_contents
from rtlib._io.meshes import FS_LR, FSAVERAGE5, template_mesh
from rtlib._methods.method import MethodInput
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats
from rtlib._study.space.atlas import aal

_METHODS = ("permVoxel", "permCluster", "permTfce", "rtCluster", "rtCalibrated")
_GREYORDINATES = 91_282
# CIFTI's structures, by the start of their names in AAL.
_NUCLEI = ("AMYGDALA", "CAUDATE", "HIPPOCAMPUS", "PALLIDUM", "PUTAMEN", "THALAMUS", "CEREBELLUM")


@cache
def standard_domain(name: str) -> Domain:
    """fsaverage5, or 91,282 greyordinates: the HCP's cortex, and AAL's subcortex on its grid."""
    structures = []
    for side in "LR":
        mesh = template_mesh(FSAVERAGE5 if name == FSAVERAGE5 else FS_LR, side)
        assert mesh.wall is not None
        structures.append(Structure(CORTICES[side], np.flatnonzero(~mesh.wall), len(mesh), mesh))
    surface = Surface(tuple(structures), GIFTI)
    if name != FSAVERAGE5:
        grid = as_grid(brain_sized_volume().geometry)
        voxels = _subcortex(grid, _GREYORDINATES - surface.shape[0])
        surface = Surface((*structures, *voxels), CIFTI, grid)
    return Domain(surface, np.ones(surface.shape, dtype=bool), name)


def _subcortex(grid: Grid, count: int) -> list[Structure]:
    """The voxels nearest to those regions, which themselves have a few too few."""
    from scipy.ndimage import distance_transform_edt

    atlas, indices = aal(), np.argwhere(np.ones(grid.shape))
    names = [f"{nucleus}_{side}" for nucleus in _NUCLEI for side in ("LEFT", "RIGHT")]
    codes, owners = atlas.codes(grid.to_mm(indices)), np.full(len(indices), -1)
    for place, name in enumerate(names):
        end = "_" + name.rpartition("_")[2][0]
        for code, region in atlas.names.items():
            if region.upper().startswith(name[:5]) and region.endswith(end):
                owners[codes == code] = place
    distance, nearest = distance_transform_edt(owners.reshape(grid.shape) < 0, return_indices=True)
    kept = np.sort(np.argsort(distance.ravel(), kind="stable")[:count])
    owners = owners.reshape(grid.shape)[tuple(nearest)].ravel()[kept]
    return [Structure(name, indices[kept][owners == place]) for place, name in enumerate(names)]


def _smooth_noise(domain: Domain, rng: np.random.Generator, fwhm: float) -> Floats:
    white = rng.normal(size=domain.mask.shape) * domain.mask
    return domain.geometry.smooth(white, domain.mask, fwhm)


def _alarms(options: argparse.Namespace, seed: int) -> list[tuple[bool, bool]]:
    """For each method, whether it selects anything on the cortex, and in the voxels."""
    domain, rng = standard_domain(options.geometry), np.random.default_rng([options.seed, seed])
    assert isinstance(domain.geometry, Surface)
    data = np.array([_smooth_noise(domain, rng, options.fwhm) for _ in range(options.subjects)])
    model = GroupModel(data, Design.one_sample(options.subjects))
    results = method_results(MethodInput(model.fit.z, domain.neighbours, model), options, seed)
    on_cortex = domain.geometry.vertices >= 0
    selections = [results[name].selected for name in options.methods]
    return [
        (bool(selected[on_cortex].any()), bool(selected[~on_cortex].any()))
        for selected in selections
    ]


def _write_cohorts(folder: str, subjects: int) -> int:
    """Smooth noise with an effect in the same ball. Returns the volume's count of voxels."""
    volume, rng = brain_sized_volume(), np.random.default_rng(0)
    for domain, extension in ((standard_domain("dense"), CIFTI), (volume, ".nii.gz")):
        mm = domain.coordinates - domain.coordinates.mean(axis=0)
        effect = np.linalg.norm(mm - [-40, 0, 25], axis=1) < 20
        for subject in range(subjects):
            noise = _smooth_noise(domain, rng, 6)[domain.mask]
            values = noise / noise.std() + effect
            write_contents([f"{folder}/{subject}{extension}"], domain.contents(values, "none"))
    return len(volume)


def against_a_volume(_: str) -> None:
    with TemporaryDirectory() as folder:
        voxels = in_fresh_process(_write_cohorts, folder, 30)
        runs = [
            partial(workflow_cost, [{"name": "c", "maps": folder + "/{subject}" + extension}])
            for extension in (CIFTI, ".nii.gz")
        ]
        dense, volume = in_turns(*runs)
    rows = [
        [f"{_GREYORDINATES:,} greyordinates", costs(dense), seconds(dense.value)],
        [f"{voxels:,} voxels of 2 mm", costs(volume), seconds(volume.value)],
        ["Ratio", f"{dense.seconds / volume.seconds:.2f}", f"{dense.value / volume.value:.2f}"],
    ]
    print_table("30 subjects to the report", ["Maps", "Cost", "Processor time"], rows)


def _subdivided(mesh: Mesh) -> Mesh:
    """Each triangle as four, with the new vertices last, as FreeSurfer's meshes are numbered."""
    count, keys = len(mesh), mesh.edges @ [len(mesh), 1]
    ends = np.sort(np.stack([mesh.faces, np.roll(mesh.faces, -1, axis=1)], axis=-1)) @ [count, 1]
    (a, b, c), (ab, bc, ca) = mesh.faces.T, count + np.searchsorted(keys, ends).T
    faces = np.hstack([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).T
    return Mesh(np.vstack([mesh.points, mesh.points[mesh.edges].mean(axis=1)]), faces)


def _write_pairs(folder: str, fine: bool) -> dict[str, Any]:
    """Ten subjects on fs_LR 32k, or on a user's mesh of 163,842 vertices. Returns their entry."""
    rng, files = np.random.default_rng(0), {}
    for side, name in SIDE_NAMES.items():
        mesh = template_mesh(FSAVERAGE5 if fine else FS_LR, side)
        if fine:
            mesh, files[name] = _subdivided(_subdivided(mesh)), f"{folder}/{name}.white"
            nib.freesurfer.write_geometry(files[name], mesh.points, mesh.faces)
        effect = np.linalg.norm(mesh.points - [-50, -20, 25], axis=1) < 20
        values = (rng.normal(size=(10, len(mesh))) + 2 * effect).astype(np.float32)
        nib.MGHImage(values.T[:, None, None], np.eye(4)).to_filename(f"{folder}/{name}.mgh")
    return {"name": "c", "maps": folder + "/{hemi}.mgh", "mesh": files or FS_LR}


def _report_seconds(fine: bool) -> float:
    with TemporaryDirectory() as folder:
        entry = _write_pairs(folder, fine) | {"methods": ["fdr", "rtCluster"]}
        (run,) = run_entries([entry])
        start = time.process_time()
        run.save(f"{folder}/results")
        return time.process_time() - start


def _compare_reports() -> None:
    coarse, fine = (in_fresh_process(_report_seconds, fine) for fine in (False, True))
    rows = [["32k", seconds(coarse)], ["164k", seconds(fine)], ["Ratio", f"{fine / coarse:.2f}"]]
    print_table("Saving the results and the report", ["Mesh", "Processor time"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--geometry", choices=(FSAVERAGE5, "dense"), default=FSAVERAGE5)
    parser.add_argument("--methods", nargs="+", choices=_METHODS, default=_METHODS)
    parser.add_argument("--cohorts", type=int, default=1000)
    parser.add_argument("--subjects", type=int, default=15)
    parser.add_argument("--fwhm", type=float, default=8, help="of the noise, in mm")
    parser.add_argument("--permutations", type=int, default=200)
    parser.add_argument("--tfce-permutations", type=int, default=40, help="for permTfce")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--reports", action="store_true", help="time a 164k report beside a 32k")
    options = parser.parse_args()
    if options.reports:
        return _compare_reports()
    with fresh_processes(options.jobs) as pool:
        found = np.array(list(pool.map(partial(_alarms, options), range(options.cohorts))))
    rows = [
        [name, rate(int(alarms.any(axis=1).sum()), len(alarms)), *alarms.sum(axis=0)]
        for name, alarms in zip(options.methods, found.swapaxes(0, 1), strict=True)
    ]
    header = ["Method", "False alarms", "On the cortex", "In the voxels"]
    print_table(f"{options.cohorts} cohorts of noise, {options.geometry}", header, rows)


if __name__ == "__main__":
    main()
