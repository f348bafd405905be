"""An edit reruns what it touches, and nothing else."""

import os
import shutil

import nibabel as nib
import pytest
from support import planned, snakemake, write_cohort, write_config

pytestmark = pytest.mark.xdist_group("reruns")
A = {"name": "a", "maps": "a/{subject}.hdr"}
B = {"name": "b", "maps": "b/{subject}.img", "methods": ["fdr"]}
CONFIG = {
    "contrasts": [A, B],
    "methods": ["ggm", "rtCluster", "permVoxel"],
    "background": "none",
}
ALL_OF_A = {"group_maps a", "relabel a rtCluster", "permutation_test a permVoxel", "threshold a"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    for name in "ab":
        write_cohort(pattern=name + "/{subject}.img", folder=folder, kind=nib.Nifti1Pair)
    write_config(folder, **CONFIG)
    snakemake(folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    """A copy, which also shows that a study can move without rerunning."""
    return shutil.copytree(finished, tmp_path / "moved")


def computing(folder):
    steps = ("group_maps", "relabel", "permutation_test", "threshold")
    return {job for job in planned(folder) if job.split()[0] in steps}


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ({"ggm": {"min_variance": 0.8}}, {"threshold a"}),
        ({"permutation": {"n": 99}}, {"permutation_test a permVoxel", "threshold a"}),
        ({"methods": ["permVoxel", "bonferroni"]}, {"threshold a"}),
        ({"clusters": {"min_voxels": 3}}, {"threshold a", "threshold b"}),
        ({"atlas": "none"}, {"relabel a rtCluster", "threshold a", "threshold b"}),
        ({"rt": {"fixed_width": 0.3}, "background": "auto"}, set()),
        ({"contrasts": [A | {"subjects": 6}, B]}, ALL_OF_A),
        ({"contrasts": [B | {"name": "c"}, A]}, {"group_maps c", "threshold c"}),
    ],
)
def test_config_edits(study, edit, expected):
    write_config(study, **CONFIG | edit)
    assert computing(study) == expected


@pytest.mark.parametrize("half", ["hdr", "img"])
def test_either_half_of_a_pair_even_when_replaced_by_an_older_file(study, half):
    shutil.copy(study / f"a/02.{half}", study / f"a/01.{half}")
    os.utime(study / f"a/01.{half}", (1e9, 1e9))
    assert computing(study) == ALL_OF_A


def test_old_results_are_not_passed_off_as_current(study):
    shutil.rmtree(study / ".snakemake")
    (study / "results/thresholds.tsv").unlink()
    write_config(study, **CONFIG | {"tail": "negative"})
    assert "made with other settings" in snakemake(study, ok=False)
