import numpy as np
import pytest
from scipy import optimize, stats

import rtlib


def nipy_mixture(z):
    nipy = pytest.importorskip("nipy.algorithms.statistics.empirical_pvalue")
    return nipy.gamma_gaussian_fit(z, return_estimator=True)


def log_likelihood(z, mixture):
    density = mixture["weight"] * stats.norm.pdf(z, mixture["mean"], np.sqrt(mixture["variance"]))
    for sign, name in [(1, "positive"), (-1, "negative")]:
        gamma = mixture[name]
        density += gamma["weight"] * stats.gamma.pdf(sign * z, gamma["shape"], 0, gamma["scale"])
    return np.log(density).sum()


@pytest.mark.parametrize("seed", range(3))
def test_ggm_recovers_a_known_mixture(seed):
    rng = np.random.default_rng(seed)
    z = np.concatenate(
        [rng.normal(0.1, 1.1, 85_000), rng.gamma(16, 0.3, 10_000), -rng.gamma(25, 0.2, 5000)]
    )
    result = rtlib.gamma_gaussian_threshold(z)
    mixture = result.fit["mixture"]
    assert result.status == "ok"
    assert (mixture["mean"], mixture["variance"]) == pytest.approx((0.1, 1.21), abs=0.03)
    assert list(mixture["positive"].values()) == pytest.approx([0.1, 16, 0.3], rel=0.1)
    assert list(mixture["negative"].values()) == pytest.approx([0.05, 25, 0.2], rel=0.1)
    bayes = optimize.brentq(
        lambda x: 0.1 * stats.gamma.pdf(x, 16, 0, 0.3) - 0.85 * stats.norm.pdf(x, 0.1, 1.1), 1, 5
    )
    assert result.threshold_positive == pytest.approx(bayes, abs=0.05)
    beyond = (z >= result.threshold_positive) | (z <= result.threshold_negative)
    assert np.array_equal(result.selected, beyond)


@pytest.mark.parametrize("sd", [0.8, 1, 1.3])
@pytest.mark.parametrize("seed", range(4))
def test_ggm_selects_next_to_nothing_in_noise(seed, sd):
    result = rtlib.gamma_gaussian_threshold(np.random.default_rng(seed).normal(0, sd, 40_000))
    assert result.selected.sum() <= 20
    assert result.status != "not_converged"


@pytest.mark.parametrize("name", ["faces", "reappraisal", "motor", "broad"])
def test_ggm_is_at_least_as_likely_as_nipy(real_z, name):
    z = real_z[name]
    result = rtlib.gamma_gaussian_threshold(z)
    posterior, reference = nipy_mixture(z)
    assert result.fit["mixture"]["variance"] >= 1
    assert result.log_likelihood == pytest.approx(log_likelihood(z, result.fit["mixture"]))
    assert result.log_likelihood >= reference.Estep(z)[1] * len(z)
    theirs = z[(posterior[:, 2] > 0.5) & (z > 0.5)].min()
    # nipy stops after 100 steps. On reappraisal, EM goes on to a far better maximum.
    gain = result.log_likelihood - reference.Estep(z)[1] * len(z)
    assert abs(result.threshold_positive - theirs) < 0.15 or (name == "reappraisal" and gain > 50)


@pytest.mark.parametrize("seed", range(4))
def test_ggm_is_as_likely_as_nipy_when_a_class_has_nothing_to_fit(seed):
    z = np.random.default_rng(seed).normal(size=20_000) + 4 * (np.arange(20_000) < 2000)
    reference = nipy_mixture(z)[1]
    assert rtlib.gamma_gaussian_threshold(z).log_likelihood >= reference.Estep(z)[1] * len(z)


@pytest.mark.parametrize(
    "values", [[0.0], [2.0], np.zeros(9), np.full(9, 7.0), [-1, 1], np.arange(900.0), [0.1, 1e9]]
)
def test_ggm_survives_degenerate_input(values):
    result = rtlib.gamma_gaussian_threshold(values)
    assert np.isfinite(result.log_likelihood)
    assert not result.selected[np.equal(values, 0)].any()


def test_ggm_says_when_it_stopped_early():
    z = np.random.default_rng(0).normal(size=5000)
    assert rtlib.gamma_gaussian_threshold(z, max_iterations=2).status == "not_converged"


def test_gaussian_mixture_reaches_the_maximum_likelihood():
    rng = np.random.default_rng(0)
    y = np.append(rng.normal(size=1800), rng.normal(4, 1.5, 200))

    def cost(p):
        effect = p[0] * stats.norm.pdf(y, p[1], np.sqrt(p[2]))
        return -np.log(effect + (1 - p[0]) * stats.norm.pdf(y, 0, np.sqrt(p[3]))).sum()

    best = optimize.minimize(cost, [0.1, 4, 2.25, 1], method="Nelder-Mead", tol=1e-8)
    result = rtlib.gaussian_mixture_threshold(y)
    assert list(result.fit.values()) == pytest.approx(best.x, rel=2e-3)
    assert 2 < result.threshold_positive < 3


@pytest.mark.parametrize("seed", range(20))
def test_oracle_has_the_least_risk_of_any_threshold(seed):
    rng = np.random.default_rng(seed)
    truth = rng.random(40) < 0.3
    values = np.round(rng.normal(size=40) + seed / 8 * truth)
    risks = [np.sum((values >= cut) != truth) for cut in [*values, np.inf]]
    assert rtlib.binary_risk(values >= rtlib.oracle_threshold(values, truth), truth) == min(risks)
