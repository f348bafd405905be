"""Quick, seeded versions of the simulations in benchmarks/."""

import argparse

import numpy as np
import pytest
from scipy import stats

from benchmarks import accuracy, certainty, replication
from benchmarks.false_alarms import claims
from benchmarks.null_cohorts import CASES
from benchmarks.trials import REGION_TEST

OPTIONS = {"subjects": 15, "permutations": 200, "seed": 0, "cluster_p": 0.001}


@pytest.mark.parametrize(
    ("case", "method"),
    [
        ("Mixed, 20, very unequal", "fdr"),
        ("3 against 9 families of 4", "rtCluster"),
        ("Visits, 8 and 24, ratio 2", "permVoxel"),
        ("Mean, 20, scattered holes", "rtCluster"),
    ],
)
def test_claims_hold_their_level_in_designs_that_strain_them(case, method):
    rng, cohorts = np.random.default_rng(0), 15 if method == "fdr" else 50
    found = [claims(CASES[case](rng)[0], [method], 40, seed) for seed in range(cohorts)]
    for claim in found[0]:
        assert sum(one[claim] for one in found) <= stats.binom.ppf(0.999, cohorts, 0.05), claim


def test_regions_and_corrected_sizes_hold_in_other_subjects(real):
    options = argparse.Namespace(methods=["permVoxel"], **OPTIONS)
    draws = [replication.draw(str(real / "pain/rejection.nii.gz"), options, i) for i in range(3)]
    ours, voxelwise = (
        [passed for one in draws for passed in one.regions[name]]
        for name in (REGION_TEST, "permVoxel")
    )
    assert len(ours) > len(voxelwise)
    assert np.mean(ours) > 0.9
    plain, corrected = np.hstack([one.peaks[:2] for one in draws])
    assert np.square(corrected).mean() < np.square(plain).mean() / 4


def test_planted_regions_are_named_and_their_neighbours_are_not(real):
    options = argparse.Namespace(
        methods=[], design="mean", drawn=False, whole_regions=True, **OPTIONS
    )
    run = accuracy.planted(str(real / "pain/rejection.nii.gz"), options, 3, 0)
    named, false = run.regions[REGION_TEST]
    assert (named > 5, false) == (True, 0)


@pytest.mark.parametrize("kind", certainty.DESIGNS)
def test_region_intervals_cover_and_few_are_wrongly_ruled_out(real, kind):
    noise, rng = (
        certainty.region_means(str(real / "pain/rejection.nii.gz")),
        np.random.default_rng(0),
    )
    n = 160 if kind == "groups" else 40
    covered, ruled_out, wrong = np.transpose(
        [certainty.verdicts(noise, kind, n, rng) for _ in range(400)]
    )
    assert 0.93 < covered.mean() < 0.97
    assert 0 < wrong.sum() < 0.05 * ruled_out.sum()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_uneven_coverage_invents_no_difference():
    alarms = np.sum([certainty.uneven_coverage(seed, 40) for seed in range(10)], axis=0)
    assert (alarms <= stats.binom.ppf(0.999, 10, 0.05)).all()
