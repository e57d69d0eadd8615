"""The automatic forecaster's kernels against plain twins, closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from countinar._ext.bindings import auto as kernels
from countinar.models.auto import _mixtures, _series
from countinar.models.auto._candidates import FLAT_PRIOR, candidate_settings
from countinar.models.auto._seasons import profile_factors


def plain_filter(counts, drivers, scale):
    """Each candidate's one-step means and its score, by matrix algebra in double precision."""
    own = {name: candidate_settings(True)[row] for name, row in kernels.SETTINGS.items()}
    phi, rho, power = own["swing_decay"], own["slope_decay"], own["variance_power"]
    zero, robust = 0 * phi, own["robustness"]
    move = np.moveaxis([[1 + zero, zero, zero], [zero, phi, rho], [zero, zero, rho]], 2, 0)
    seen, shock = np.array([1.0, 1, 0]), np.array([0.0, 1, 1])

    def unit(log_dispersion):
        return 1 / (0.5 + 1 / (1 / scale.typical + scale.dispersion * np.exp(log_dispersion)))

    def diagonal(*variances):
        return np.transpose(variances)[:, None] * np.eye(3)

    log_dispersion, information, score, rate = own["first_dispersion"], 4.0, zero, zero
    noise, state = unit(log_dispersion), np.outer(1 + zero, [scale.level, 0, 0])
    slope = np.minimum(own["slope_noise"] * noise / (1 - rho**2), 0.3)
    swing = np.minimum((own["swing_noise"] * noise + slope) / (1 - phi**2), 2)
    cov, means = diagonal(noise / 2, swing, slope + own["trend_sd"] ** 2), []
    for t, (y, (offset, common, season, beside)) in enumerate(zip(counts, drivers, strict=True)):
        step = noise / (1 + cov @ seen @ seen / 4)
        depletion = own["depletion"] * (rate - scale.typical / 2).clip(0) / (rate + scale.typical)
        state = np.einsum("lij,lj->li", move, state) - np.outer(depletion, shock)
        slope = own["slope_noise"] * step + own["trend_sd"] ** 2 * (1 - rho**2)
        cov = move @ cov @ move.swapaxes(1, 2) + slope[:, None, None] * np.outer(shock, shock)
        cov += diagonal(own["level_noise"] * step, own["swing_noise"] * step, zero)
        gain, variance = cov @ seen, cov @ seen @ seen
        spread, shared = np.sqrt(1 + 2 * variance) - 1, own["common_loading"]
        known = offset + shared * common + own["season_loading"] * np.where(shared, beside, season)
        mean = np.exp(state @ seen + known + own["skew"] * spread.clip(max=1))
        means.append(mean)
        k = scale.dispersion * np.exp(log_dispersion) * (mean / scale.typical) ** (power - 2)
        size = 1 / (k + spread + k * spread * (power - 1))
        logpmf = stats.nbinom.logpmf(y, size, size / (size + mean))
        score = 0.995 * score + (t > 0) * np.maximum(logpmf, -12 - np.log1p(y) / 2)
        digammas = special.digamma(y + size) - special.digamma(size)
        gradient = (size * (np.log1p(mean / size) - digammas + (y - mean) / (size + mean))).clip(
            -2, 2
        )
        information = 4 + own["dispersion_memory"] * (information - 4) + gradient**2
        log_dispersion = (log_dispersion + gradient / information).clip(-6, 4)
        clusters = (y > 0) * (1 + np.log1p(k * max(y - 1, 0) / (1 + k / 2)) / k)
        events = (1 - robust) * y / (1 + k * mean) + robust * clusters
        expected = (1 - robust) * mean / (1 + k * mean) + robust * np.log1p(k * mean) / k
        rate, after = (
            mean * (1 / spread + events) / (1 / spread + expected),
            1 / (1 / spread + events),
        )
        state += (
            gain
            * (
                (np.log(rate / mean) + own["skew"] * (spread.clip(max=1) - after.clip(max=1)))
                / variance
            )[:, None]
        )
        shrink = (variance - after - after**2 / 2) / variance**2
        cov -= gain[:, None] * gain[..., None] * shrink[:, None, None]
        noise = unit(log_dispersion) * ((rate + 0.5) / (scale.typical + 0.5)) ** -own["noise_power"]
    return np.array(means), score


@pytest.mark.parametrize(("level", "size"), [(0.4, 0.5), (30, 5), (1e7, 1e4)])
def test_the_bank_matches_a_plain_twin(level, size):
    source = np.random.default_rng(0)
    drivers = source.normal(0, 0.3 / np.sqrt(size), (25, 4))
    counts = source.negative_binomial(size, size / (size + level), 25).astype(float)
    scale = _series.Scale(np.log(level), level, 1 / size)
    bank = kernels.Bank(candidate_settings(True), FLAT_PRIOR, *scale, np.zeros((1, 4)))
    bank.observe(counts, drivers, 1)
    weights = special.softmax(0.45 * plain_filter(counts, drivers, scale)[1])
    assert_allclose(bank.weights(), weights, rtol=0.02, atol=1e-7)
    ahead = plain_filter([*counts, 0], np.vstack([drivers, np.zeros(4)]), scale)[0][-1]
    step, total = bank.forecast(np.zeros((1, 4)), np.zeros(1), 0)
    assert_allclose(_mixtures.means(step), weights @ ahead, rtol=1e-3)
    assert_allclose(_mixtures.variances(total), _mixtures.variances(step), rtol=1e-4)


@settings(max_examples=25, deadline=None)
@given(st.floats(-6, 20), st.floats(-16, 2), st.integers(0, 99))
def test_mixtures_match_scipy(log_mean, log_excess, seed):
    source, size = np.random.default_rng(seed), kernels.N_COMPONENTS
    weight, excess = source.dirichlet(np.ones(size)), np.exp(log_excess + source.normal(0, 1, size))
    mean = np.exp(log_mean + source.normal(0, 0.5, size))
    mixtures, parts = (
        np.array([[weight, mean, excess]]),
        stats.nbinom(1 / excess, 1 / (1 + mean * excess)),
    )
    levels = np.array([0.99, 0.01, 0.5])
    counts = _mixtures.quantiles(mixtures, levels)[0][:, None]
    assert (parts.cdf(counts) @ weight >= levels - 1e-5).all()
    assert (parts.cdf(counts - 1) @ weight < levels + 1e-5).all()
    assert_allclose(
        _mixtures.upper_tails(mixtures, counts[0]), parts.sf(counts[0]) @ weight, atol=1e-5
    )
    logpmf = _mixtures.MixtureLaws(mixtures).logpmf(counts[2])
    assert_allclose(np.exp(logpmf), parts.pmf(counts[2]) @ weight, rtol=1e-4)
    if counts[0] < 2000:
        pmf = _mixtures.total_pmf(mixtures[0])[:2000]
        assert_allclose(pmf, parts.pmf(np.arange(len(pmf))[:, None]) @ weight, atol=1e-7)


@pytest.mark.parametrize("width", [1, 2.3, 40])
def test_triangular_sums_are_a_convolution(width):
    x = np.random.default_rng(0).random((1, 30))
    kernel = (1 - np.abs(np.subtract.outer(np.arange(30), np.arange(30))) / width).clip(0)
    assert_allclose(kernels.triangular_sums(x, width), x @ kernel)


def test_two_seasons_are_recovered_beside_a_trend():
    times, week = np.arange(900), np.log([1, 1, 1.2, 0.7, 1.5, 2, 0.4])
    truth = week[times % 7] + 0.5 * np.sin(2 * np.pi * times / 91.3)
    counts = np.random.default_rng(0).poisson(200 * np.exp(truth + times / 900)).astype(float)
    counts[100:120] = np.nan
    profiles = _series.prepare(counts, np.zeros(900), (7, 91.3)).profiles
    assert np.std(profile_factors(profiles, (7, 91.3), 900) - truth) < 0.04


def test_a_count_does_not_set_its_own_season():
    counts = np.tile([50.0, 80, 20, 40], 6)
    spiked = counts.copy()
    spiked[13] *= 20
    before, after = (kernels.estimate_seasons(x, 0 * x, 0, (4,))[0] for x in (counts, spiked))
    assert_array_equal(before.argsort()[-6:] % 4, 1)
    assert abs(after[13] - before[13]) < 0.1
