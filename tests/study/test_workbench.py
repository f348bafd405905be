"""Surface results, as Connectome Workbench and the GIFTI library read them."""

import re
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from support import execute, read_tsv
from surface_support import (
    DENSE,
    MESH,
    PAIRS,
    analyse,
    result,
    write_dense,
    write_meshes,
    write_pairs,
)

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.skipif(
        not (shutil.which("wb_command") and shutil.which("gifti_tool")),
        reason="needs wb_command and gifti_tool",
    ),
]
FORMATS = {
    "cifti": (DENSE, "{}.dscalar.nii", "{}.dlabel.nii"),
    "gifti": (PAIRS, "hemi-L_{}.func.gii", "hemi-L_{}.label.gii"),
}


def workbench(*words):
    output = execute(["wb_command", *words], ".")
    assert "WARNING" not in output
    return output


@pytest.fixture(params=FORMATS)
def files(request):
    """Templates of the paths of a result's scalar and label files."""
    maps, *endings = FORMATS[request.param]
    write_meshes()
    (write_dense if request.param == "cifti" else write_pairs)()
    analyse(maps=maps, mesh=MESH)
    return list(map(result, endings))


def test_maps_have_names_and_clusters_their_labels(files):
    scalars, labels = (path.format("desc-bonferroni_dseg") for path in files)
    for path, name in [
        (files[0].format("stat-z_statmap"), "contrast-c_stat-z_statmap"),
        (labels, "contrast-c_desc-bonferroni_dseg"),
    ]:
        assert workbench("-file-information", path, "-only-map-names").strip() == name

    is_cifti = labels.endswith(".nii")
    export = (
        ["-cifti-label-export-table", labels, 1] if is_cifti else ["-label-export-table", labels]
    )
    workbench(*export, "table.txt")
    exported = re.findall(r"(?m)^(.+)\n(\d+) ", Path("table.txt").read_text())
    lookup = read_tsv(result("desc-bonferroni_dseg.tsv"))
    assert exported == [(row["name"], row["index"]) for row in lookup] != []

    def values(path):
        return nib.load(path).get_fdata() if is_cifti else nib.load(path).agg_data()

    roi = "roi.dscalar.nii" if is_cifti else "roi.func.gii"
    command = "-cifti-label-to-roi" if is_cifti else "-gifti-label-to-roi"
    workbench(command, labels, roi, "-name", lookup[0]["name"])
    assert values(roi).any()
    assert np.array_equal(values(roi), values(scalars) == 1)


@pytest.mark.parametrize("files", ["gifti"], indirect=True)
def test_gifti_files_are_valid_and_have_no_coordinate_system(files):
    for path in [files[0].format("stat-z_statmap"), files[1].format("desc-bonferroni_dseg")]:
        verdict = execute(["gifti_tool", "-infile", path, "-gifti_test"], ".")
        assert "is VALID" in verdict
        assert "**" not in verdict
        assert "CoordinateSystemTransformMatrix" not in Path(path).read_text()
