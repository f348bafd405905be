import numpy as np
import pytest
from direct import direct_curve, isolated
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special, stats

import rtlib
from rtlib._stats.rt.search import GaussianTable, bounded_groups, spread, trace

NULLS = {
    "gaussian": "gaussian",
    "standard": "standard",
    "exponential": "exponential",
    "student": stats.t(5),
    "skewed": stats.gumbel_r(),
    "bounded": stats.uniform(-3, 6),
}
KINDS = ["signal", "noise", "ties", "huge", "zeros", "heavy"]


def sample(kind, n, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=n)
    if kind != "noise":
        values[: n // 6] += rng.uniform(2, 6)
    if kind == "ties":
        values = np.round(values * 2) / 2
    if kind == "huge":
        values[: rng.integers(1, 6)] *= 10.0 ** rng.integers(2, 9)
    if kind == "zeros":
        values[rng.random(n) < rng.uniform(0.2, 0.8)] = 0
    if kind == "heavy":
        values = rng.standard_cauchy(n)
    return rng.permutation(values)


def assert_first_minimiser(k, curve):
    """Equal, unless the direct sum's own rounding decides between two candidates."""
    best = int(np.argmin(curve))
    if k != best:
        assert curve[k] != curve[best]
        assert curve[k] == pytest.approx(curve[best], rel=1e-11, abs=1e-13)


@pytest.mark.parametrize("window", ["fixed", "varying"])
@pytest.mark.parametrize("name", NULLS)
@settings(max_examples=60)
@given(
    kind=st.sampled_from(KINDS),
    n=st.integers(1, 12) | st.integers(13, 400),
    share=st.floats(0.02, 1),
    seed=st.integers(0, 2**32 - 1),
)
def test_fast_search_equals_direct_sum(window, name, kind, n, share, seed):
    values = sample(kind, n, seed)
    values = np.abs(values) if name == "exponential" else values
    width = max(int(share * n), 1)
    result = rtlib.random_threshold(values, window, width, NULLS[name], test=False)
    assert_first_minimiser(result.k, direct_curve(values, window, width, null=NULLS[name]))
    cut = np.sort(np.abs(values))[-result.k] if result.k else np.inf
    assert result.threshold == cut
    assert np.array_equal(result.selected, np.abs(values) >= cut)


@pytest.mark.parametrize("window", ["fixed", "varying"])
@pytest.mark.parametrize("norm", [None, 1, 2.5])
@pytest.mark.parametrize("kind", KINDS)
def test_equal_at_thousands_of_values_and_bounds_never_exceed_eta(window, norm, kind):
    values = sample(kind, 3000, 1)
    result = rtlib.random_threshold(values, window, 1200, test=False, norm=norm)
    curve = direct_curve(values, window, 1200, norm=norm)
    assert result.k == np.argmin(curve)
    for bounds in bounded_groups(result.criterion, np.arange(len(curve))):
        assert (bounds.lower(np.arange(len(bounds.ks)), 64) <= curve[bounds.ks]).all()


@settings(max_examples=80)
@given(
    window=st.sampled_from(["fixed", "varying"]),
    null=st.sampled_from(["gaussian", "standard"]),
    norm=st.sampled_from([None, 2]),
    kind=st.sampled_from(KINDS),
    share=st.floats(0.02, 0.9),
    seed=st.integers(0, 2**32 - 1),
)
def test_spatial_constraint_equals_its_definition(window, null, norm, kind, share, seed):
    rng = np.random.default_rng(seed)
    mask = rng.random((7, 8, 7)) < 0.7
    values = sample(kind, mask.sum(), seed)
    values += 4 * (ndimage.gaussian_filter(rng.normal(size=mask.shape), 1.5)[mask] > 0.1)
    width = max(int(share * len(values)), 2)
    result = rtlib.random_threshold(values, window, width, null, False, norm=norm, mask=mask)
    curve = direct_curve(values, window, width, null=null, norm=norm, mask=mask)
    assert result.k == np.argmin(curve) or curve[result.k] == pytest.approx(curve.min(), rel=1e-11)
    above = np.abs(values) >= result.threshold
    assert np.array_equal(result.selected, above & ~isolated(above, mask))


@pytest.mark.parametrize("largest", [3, 30, 3000])
def test_table_keeps_its_error_bound(largest):
    a = np.geomspace(largest, 1e-3, 500)
    table = GaussianTable(a, 0.5, 2.0)
    sigma = np.geomspace(0.5, 2.0, 23)
    exact = -np.log(2) - special.log_ndtr(-a[:, None] / sigma)
    terms = -np.diff(table.sums, axis=0) @ table.weights(sigma).T
    assert table.error < 1e-6
    assert (np.abs(terms - exact) <= table.error + 1e-13 * exact.sum(axis=0)).all()


def test_plotted_curve_follows_eta():
    values = sample("signal", 4000, 2)
    ks = spread(2000, 50)
    traced = trace(rtlib.random_threshold(values).criterion, ks)
    np.testing.assert_allclose(traced, direct_curve(values, "varying", 2000)[ks], rtol=2e-3)


@pytest.mark.parametrize("scale", [1e-200, 1e-3, 1e200])
def test_unknown_variance_ignores_the_unit(scale):
    values = sample("signal", 2000, 3)
    plain, scaled = rtlib.random_threshold(values), rtlib.random_threshold(values * scale)
    assert scaled.k == plain.k > 0
    assert scaled.sigma == pytest.approx(plain.sigma * scale)


@pytest.mark.parametrize("null", ["gaussian", "standard"])
def test_global_test_rejects_about_one_noise_sample_in_twenty(null):
    samples = np.random.default_rng(0).normal(size=(2000, 300))
    assert 0.03 < np.mean([rtlib.global_test(row, null).reject for row in samples]) < 0.07
    expected = direct_curve(samples[0], "varying", 300, null=null)[0]
    assert rtlib.global_test(samples[0], null).statistic == pytest.approx(expected)


def test_statuses_come_with_reasons():
    rng = np.random.default_rng(1)
    noise = rtlib.random_threshold(rng.normal(size=1000))
    assert (noise.status, noise.k, noise.selected.any()) == ("empty", 0, False)
    assert "global test" in noise.reason
    values = rng.normal(size=1000) + 8 * (np.arange(1000) < 300)
    edge = rtlib.random_threshold(values, width=750, null="standard")
    assert (edge.status, edge.k) == ("edge", 250)
    assert "last candidate" in edge.reason
    assert rtlib.random_threshold(np.zeros(50)).status == "empty"


def test_default_widths():
    values = sample("signal", 1000, 0)
    assert rtlib.random_threshold(values, "fixed").fit["width"] == 350
    assert rtlib.random_threshold(values).fit["width"] == 500


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "non-empty"),
        ([1, np.nan], {}, "1 NaN"),
        ([1, 2], {"width": 3}, "there are 2 values"),
        ([1, 2], {"window": "fixd"}, "Did you mean 'fixed'"),
        ([1, 2], {"null": "normal"}, "null='normal'"),
        ([1, -2], {"null": "exponential"}, "negative"),
        ([1, 2], {"norm": 0.5}, "between 1 and"),
        ([1, 2], {"mask": np.ones((2, 2, 2), bool)}, "mask has 8 voxels"),
    ],
)
def test_bad_arguments_are_named(values, options, message):
    with pytest.raises(rtlib.InputError, match=message):
        rtlib.random_threshold(values, **options)
