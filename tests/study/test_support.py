"""Cores, corrected p and bounds, in the tables of every method."""

import numpy as np
import pytest
from support import BLOB, Analysis, load, read_tsv, save, volumes, write_cohort

import rtlib
from rtlib._config.resolve import resolve

pytestmark = pytest.mark.usefixtures("here")
SECOND = np.roll(BLOB, 7, axis=0)
DATA = volumes(14, effect=2) - np.float32(2) * SECOND


@pytest.fixture
def analysis():
    write_cohort(DATA)
    analysis = Analysis(uncorrected={"p": 0.05})
    analysis.threshold("uncorrected", "rtCluster", "permVoxel")
    return analysis


def test_the_workflow_gives_the_public_functions_selection_and_cores(analysis):
    direct = rtlib.cluster_threshold(DATA[:, analysis.mask], analysis.mask)
    numbers = load(analysis.path("dseg", "rtCluster"))[analysis.mask]
    assert np.array_equal(numbers > 0, direct.selected)
    rows = read_tsv(analysis.path("cores", "rtCluster"))
    expected = [
        (numbers[core.members[0]], len(core.members), core.forming_p, core.p)
        for core in direct.cores
        if core.innermost
    ]
    found = [
        tuple(float(row[k]) for k in ("cluster", "n_voxels", "forming_p", "p_fwe")) for row in rows
    ]
    assert sorted(found) == sorted(expected)
    clusters = read_tsv(analysis.path("clusters", "rtCluster"))
    assert {row["cluster"] for row in rows} == {row["cluster"] for row in clusters} == {"1", "2"}


def test_only_clusters_that_hold_a_whole_core_get_its_p(analysis):
    direct = rtlib.cluster_threshold(DATA[:, analysis.mask], analysis.mask)
    numbers = load(analysis.path("dseg", "uncorrected"))[analysis.mask]
    rows = read_tsv(analysis.path("clusters", "uncorrected"))
    for row in rows:
        members = np.flatnonzero(numbers == int(row["cluster"]))
        held = [core.p for core in direct.cores if set(core.members) <= set(members)]
        assert row["p_fwe"] == (f"{min(held):g}" if held else "n/a")
        assert int(row["min_active"]) == direct.bound.count(members)
    assert [row["p_fwe"] != "n/a" for row in rows] == [True] * 2 + [False] * (len(rows) - 2)
    assert len(rows) > 5
    assert 40 < int(rows[0]["min_active"]) <= BLOB.sum()


def test_a_permutation_test_keeps_its_own_p(analysis):
    rows = read_tsv(analysis.path("clusters", "permVoxel"))
    assert [row["p_fwe"] for row in rows] == [
        row["p_fwe"] for row in analysis.threshold("permVoxel")
    ]


def test_without_the_permutations_the_bound_is_aris():
    save("z.nii", volumes(1, effect=5)[0])
    analysis = Analysis(statmap="z.nii", stat="z", tail="positive")
    row = analysis.threshold("fdr")[0]
    z, numbers = analysis.z[analysis.mask], load(analysis.path("dseg", "fdr"))[analysis.mask]
    assert int(row["min_active"]) == rtlib.true_discoveries(z, numbers == 1, tail="positive") > 0
    assert row["p_fwe"] == "n/a"
    whole = rtlib.true_discoveries(z, numbers > 0, tail="positive")
    assert analysis.json("sidecar", "fdr")["min_active"] == whole


def test_rtcluster_leads_the_defaults_and_quietly_leaves_a_finished_map_out():
    entries = [{"name": "a", "maps": "{subject}.nii"}, {"name": "b", "statmap": "z.nii"}]
    subjects, finished = resolve({"contrasts": entries}).contrasts
    assert subjects.methods[0].name == "rtCluster"
    assert (finished.methods, finished.notes) == (subjects.methods[1:], ())
