"""The surface example through Snakemake, with every method."""

import os

import nibabel as nib
import numpy as np
from support import ROOT, planned, read_tsv, snakemake, write_config
from surface_support import (
    BLOB,
    MESH,
    SIDES,
    cortical_data,
    write_dense,
    write_meshes,
    write_pairs,
)

from rtlib._config.yaml_text import read_config
from rtlib._io.storage import read_json
from rtlib._methods import METHODS


def write_atlas(folder):
    for side in SIDES:
        labels = nib.gifti.GiftiLabelTable()
        for key, name in enumerate(["rest", f"blob {side}"], 1):
            labels.labels.append(nib.gifti.GiftiLabel(key))
            labels.labels[-1].label = name
        codes = nib.gifti.GiftiDataArray(BLOB.astype("i4") + 1, "label")
        image = nib.GiftiImage(labeltable=labels, darrays=[codes])
        nib.save(image, folder / f"atlas.{side}.label.gii")


def test_every_method_runs_and_a_changed_mesh_reruns(tmp_path):
    write_meshes(tmp_path)
    write_atlas(tmp_path)
    write_dense(folder=tmp_path)
    write_pairs(cortical_data(seed=2), folder=tmp_path)
    dense, pairs = read_config(str(ROOT / "examples/surfaces.yaml"))["contrasts"]
    dense |= {"mesh": MESH, "methods": ["fdr"], "audit": {"flips": 3, "bootstraps": 3}}
    few = {"permutation": {"n": 100}, "calibrated": {"permutations": 100}}
    write_config(tmp_path, contrasts=[dense, pairs | few | {"methods": list(METHODS)}])
    snakemake(tmp_path)

    stem = tmp_path / "results/contrast-pairs/contrast-pairs"
    for method in METHODS:
        if method.startswith("rft"):
            assert read_json(f"{stem}_desc-{method}_stat-z_statmap.json")["status"] == "not_run"
            continue
        found = nib.load(f"{stem}_hemi-L_desc-{method}_dseg.func.gii").agg_data() == 1
        assert 2 * (found & BLOB).sum() / (found.sum() + BLOB.sum()) > 0.8, method
        row = read_tsv(f"{stem}_desc-{method}_clusters.tsv")[0]
        assert (row["structure"], row["peak_label"]) == ("CORTEX_LEFT", "blob L")
    (path,) = tmp_path.glob("results/contrast-dense/*frequency_statmap.dscalar.nii")
    assert np.mean(nib.load(path).get_fdata()[0, : len(BLOB)][BLOB]) > 0.9
    assert not list(tmp_path.glob("results/*/*.nii.gz"))

    assert not planned(tmp_path)
    os.utime(tmp_path / MESH["right"], (1e9, 1e9))
    assert {"group_maps dense", "group_maps pairs"} <= planned(tmp_path)
