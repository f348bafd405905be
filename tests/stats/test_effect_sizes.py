"""Effect sizes against Bayes' rule with the true prior, and against SciPy's noncentral t."""

import numpy as np
import pytest
from scipy import stats

from rtlib import InputError
from rtlib._stats.effect_sizes import Posterior, effect_sizes, exact_interval


def t_map(d, n, seed=0):
    rng = np.random.default_rng(seed)
    spread = np.sqrt(rng.chisquare(n - 1, len(d)) / (n - 1))
    return (d * np.sqrt(n) + rng.normal(size=len(d))) / spread


@pytest.mark.parametrize("n", [6, 15, 100])
def test_the_correction_is_that_of_bayes_rule_with_the_true_prior(n):
    values, shares = np.array([-2, 0, 3.5]) / np.sqrt(n), [0.1, 0.7, 0.2]
    t = t_map(np.random.default_rng(1).choice(values, 50_000, p=shares), n)
    posterior = shares * stats.nct.pdf(t[:300, None], n - 1, values * np.sqrt(n))
    sizes = effect_sizes(t, n - 1, n)
    np.testing.assert_allclose(sizes.d, t / np.sqrt(n))
    expected = posterior @ values / posterior.sum(axis=1)
    # The prior is estimated, so they agree to a small part of a standard error.
    assert np.sqrt(n * np.square(sizes.corrected[:300] - expected).mean()) < 0.08


@pytest.mark.parametrize("uneven", [False, True])
def test_the_highest_values_lose_their_bias_and_their_intervals_hold(uneven):
    rng = np.random.default_rng(2)
    d, n = rng.normal(0.2, 0.3, 20_000), rng.integers(10, 30, 20_000) if uneven else 15
    t = t_map(d, n)
    sizes, top = effect_sizes(t, n - 1, n), np.argsort(t)[-100:]
    assert (sizes.d - d)[top].mean() > 0.5
    assert abs((sizes.corrected - d)[top].mean()) < 0.08
    assert ((sizes.low <= d) & (d <= sizes.high))[top].mean() >= 0.9


def test_a_mirrored_map_has_mirrored_sizes():
    t = t_map(np.linspace(-0.2, 1, 2000), 12)
    up, down = effect_sizes(t, 11, 12), effect_sizes(-t, 11, 12)
    np.testing.assert_allclose(up.corrected, -down.corrected, atol=1e-9)
    np.testing.assert_allclose(up.low, -down.high, atol=1e-9)


@pytest.mark.parametrize(("d", "n"), [(8, 15), (3, 2000), (0, 3)])
def test_strong_maps_and_extreme_samples_keep_their_sizes(d, n):
    true = np.repeat([0.0, d], 2000)
    sizes = effect_sizes(t_map(true, n), n - 1, n)
    assert np.median(sizes.corrected[2000:]) == pytest.approx(d, rel=0.03, abs=0.05)
    assert np.all((sizes.low < sizes.corrected) & (sizes.corrected < sizes.high))


def test_one_absurd_value_leaves_the_others_alone():
    t = t_map(np.linspace(0, 1, 3000), 15)
    spoilt = effect_sizes(np.append(t, 1e9), 14, 15).corrected[:-1]
    np.testing.assert_allclose(spoilt, effect_sizes(t, 14, 15).corrected, atol=0.03)


@pytest.mark.parametrize(("d", "per_subject", "lost"), [(0.5, 1, 1), (-0.8, 1, 1), (0.8, 0.25, 2)])
def test_a_well_known_effect_needs_the_textbook_sample(d, per_subject, lost):
    t, n = t_map(np.full(2000, d), 5000), np.full(2000, 5000.0)
    sizes = np.arange(4, 100)
    critical = stats.t.isf(0.05, sizes - lost)
    power = stats.nct.sf(critical, sizes - lost, abs(d) * np.sqrt(sizes * per_subject))
    needed = Posterior(t, n - 1, n).replication_size(per_subject, lost)
    assert np.median(needed) == sizes[power >= 0.8][0]


def test_the_peak_of_pure_noise_is_seldom_promised_a_replication():
    maps, n = [t_map(np.zeros(5000), 15, seed) for seed in range(20)], np.full(5000, 15.0)
    needed = [Posterior(t, n - 1, n).replication_size(1, 1)[t.argmax()] for t in maps]
    assert np.count_nonzero(needed) <= 2


@pytest.mark.parametrize(("t", "df"), [(0.3, 5), (-4, 14), (30, 200)])
def test_the_exact_interval_inverts_the_noncentral_t(t, df):
    ends = np.array(exact_interval(t, df, 9))
    np.testing.assert_allclose(stats.nct.cdf(t, df, 3 * ends), [0.975, 0.025], atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, np.nan], 5, 6), "NaN"),
        (([1, 2], 0, 6), "df must be positive"),
        (([1, 2, 3], 5, [12, 18]), "n must be one number"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        effect_sizes(*arguments)
