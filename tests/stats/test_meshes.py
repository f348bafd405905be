"""The methods on a graph that is no lattice, and whose elements differ in extent."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from rtlib import Design
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.permutation import ClusterScore, permutation_test
from rtlib._stats.rt.calibrated import calibrated_test
from rtlib._stats.rt.cluster import cluster_test
from rtlib._stats.tfce import Enhancer

N = 300
POINTS = np.random.default_rng(0).normal(size=(N, 3))
POINTS /= np.linalg.norm(POINTS, axis=1, keepdims=True)
FACES = ConvexHull(POINTS).simplices
EDGES = FACES[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
SIDES = POINTS[FACES[:, 1:]] - POINTS[FACES[:, :1]]
AREAS = np.bincount(
    FACES.ravel(), np.repeat(np.linalg.norm(np.cross(SIDES[:, 0], SIDES[:, 1]), axis=1) / 6, 3)
)
SPHERE = Neighbours.of_edges(N, EDGES, AREAS)
KERNEL = np.exp(30 * (POINTS @ POINTS.T - 1))
KERNEL /= np.linalg.norm(KERNEL, axis=0)
SETTINGS = {"seed": 0, "tail": "both", "threads": 1}


def cohort(rng, effect=0):
    return GroupModel(rng.normal(size=(12, N)) @ KERNEL + effect, Design.one_sample(12))


def cluster_sums(inside, values, edges=EDGES):
    kept = edges[inside[edges].all(axis=1)]
    graph = sparse.coo_array((np.ones(len(kept)), kept.T), shape=(N, N))
    labels = connected_components(graph, directed=False)[1]
    return np.bincount(labels, values * inside)[labels]


def brute_tfce(t, edges, areas, power=0.5):
    heights = np.unique(np.append(t[t > 0], 0))
    return sum(
        cluster_sums(t >= high, areas, edges) ** power * (high**3 - low**3) / 3
        for low, high in pairwise(heights)
    )


@pytest.mark.parametrize("kind", ["smooth", "rough", "tied", "broken", "no edges", "flat"])
def test_tfce_equals_its_integral(kind):
    rng = np.random.default_rng(1)
    t = rng.normal(size=N) @ (KERNEL if kind == "smooth" else np.eye(N))
    t = {"tied": t.round(), "flat": np.full(N, 2.0)}.get(kind, t).astype("f4").astype(float)
    edges = {"broken": EDGES[::5], "no edges": EDGES[:0]}.get(kind, EDGES)
    for areas in (AREAS, None):
        graph = Neighbours.of_edges(N, edges, areas)
        up, down = (brute_tfce(signed, edges, 1 if areas is None else areas) for signed in (t, -t))
        np.testing.assert_allclose(Enhancer(graph, True)(t), up + down, atol=1e-10)
        np.testing.assert_allclose(Enhancer(graph, False)(t), up, atol=1e-10)


@pytest.mark.parametrize("connectivity", [6, 18, 26])
@pytest.mark.parametrize("kind", ["rough", "smooth", "tied", "nothing"])
def test_tfce_on_a_lattice_equals_the_tfce_packages(connectivity, kind):
    from scipy.ndimage import gaussian_filter
    from tfce import tfce

    rng = np.random.default_rng(2)
    mask, volume = rng.random((12, 11, 10)) < 0.8, rng.normal(size=(12, 11, 10))
    kinds = {"smooth": 9 * gaussian_filter(volume, 1), "tied": volume.round(), "nothing": 0}
    volume = mask * kinds.get(kind, volume)
    expected = abs(tfce(volume, connectivity=connectivity)[mask])
    enhance = Enhancer(Neighbours.of_mask(mask, connectivity), True)
    np.testing.assert_allclose(enhance(volume[mask]), expected, 1e-5, 1e-9)
    assert enhance.maximum(volume[mask]) == pytest.approx(expected.max(), 1e-5)


@pytest.mark.parametrize("mass", [False, True])
def test_size_and_mass_are_weighed_by_area(mass):
    model = cohort(np.random.default_rng(3), POINTS[:, 2])
    engine, cut = model.engine(10, 0), stats.t.isf(0.025, 11)
    found = ClusterScore(engine, SPHERE, "both", 0.05, mass).voxelwise(engine.observed())
    t = stats.ttest_1samp(model.data, 0).statistic
    values = AREAS * (np.abs(t) - cut if mass else 1)
    np.testing.assert_allclose(
        found, cluster_sums(t > cut, values) + cluster_sums(t < -cut, values)
    )


def test_volumes_are_compared_with_areas_as_the_face_of_a_cube():
    solid = POINTS[:, 0] > 0
    edges = EDGES[solid[EDGES[:, 0]] == solid[EDGES[:, 1]]]
    graph, powers = Neighbours.of_edges(N, edges, AREAS, solid), np.where(solid, 2 / 3, 1)
    model = cohort(np.random.default_rng(3), np.maximum(POINTS[:, 2], 0))
    engine, t = model.engine(10, 0), stats.ttest_1samp(model.data, 0).statistic
    excess = np.maximum(t - stats.t.isf(0.05, 11), 0)
    assert excess[solid].any()
    assert excess[~solid].any()
    for mass, values in [(False, 1), (True, excess)]:
        found = ClusterScore(engine, graph, "positive", 0.05, mass).voxelwise(engine.observed())
        expected = cluster_sums(excess > 0, AREAS * values ** (1 / powers), edges) ** powers
        np.testing.assert_allclose(found, expected)
    t = t.astype("f4").astype(float)
    expected = brute_tfce(t, edges, AREAS, powers / 2)
    np.testing.assert_allclose(Enhancer(graph, False)(t), expected, atol=1e-10)


def test_an_effect_on_next_to_no_area_has_no_mass():
    model = cohort(np.random.default_rng(4), 1.5 * (POINTS[:, 2] > 0.85))
    shrunk = Neighbours.of_edges(N, EDGES, np.where(POINTS[:, 2] > 0.6, 1e-9, AREAS))
    for graph, found in [(SPHERE, True), (shrunk, False)]:
        assert calibrated_test(model, graph, permutations=500, **SETTINGS).selected.any() == found
        # At a strict level, on so few vertices, any cluster at all is significant.
        cores = cluster_test(model, graph, permutations=500, **SETTINGS).cores
        assert any(core.forming_p == 0.02 for core in cores) == found


@pytest.mark.parametrize("method", ["voxel", "mass", "size", "tfce", "rtCluster"])
def test_false_alarms_stay_at_five_percent(method):
    rng, alarms, runs = np.random.default_rng(5), 0, 200
    for seed in range(runs):
        settings = SETTINGS | {"seed": seed, "permutations": 20 if method == "tfce" else 100}
        if method == "rtCluster":
            result = cluster_test(cohort(rng), SPHERE, **settings)
        else:
            settings |= {"alpha": 0.05, "cluster_p": 0.01}
            result = permutation_test(cohort(rng), SPHERE, method, **settings)
        alarms += result.selected.any()
    assert 0 < alarms <= stats.binom.ppf(0.99, runs, 0.05)
