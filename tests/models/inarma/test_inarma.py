"""INARMA and its process against a plain twin, the INAR(1) and a worked maximum."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import countinar as ci
from countinar.processes import INARMAProcess
from tests.models.differences import search_scale_differences
from tests.reference import series


def plain_logs(x, alpha, beta, rate):
    """The log probability of each count after the first, with every sum on the log scale."""
    arrivals, logs = stats.binom.logpmf(np.arange(x[0] + 1), x[0], (1 - alpha) / (1 + beta)), []
    for y, count in pairwise(x):
        s, j = np.arange(y + 1)[:, None], np.arange(count + 1)
        echoes = special.logsumexp(arrivals[:, None] + stats.binom.logpmf(j, s, beta), axis=0)
        survivors = stats.binom.logpmf(j - j[:, None], y, alpha)
        carried = special.logsumexp(echoes[:, None] + survivors, axis=0)
        joint = stats.poisson.logpmf(j, rate) + carried[::-1]
        logs.append(special.logsumexp(joint))
        arrivals = joint - logs[-1]
    return np.array(logs)


def test_the_worked_maximum():
    fit = ci.INARMA(series("cuts")).fit()
    assert list(fit.params.index) == ["alpha.L1", "beta.L1", "lambda"]
    assert_allclose(fit.params, [0.34556, 0.24035, 3.23165], atol=1e-5)
    assert fit.llf == pytest.approx(-290.328051, abs=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([1, 8, 100]), st.sampled_from([0, 400]))
def test_the_kernel_matches_its_twin_and_numerical_derivatives(seed, level, spike):
    rng = np.random.default_rng(seed)
    x = rng.poisson(level, 7) + spike * (np.arange(7) == 3)
    params = rng.uniform(0.05, 0.95, 3) * [1, 1, level]
    model = ci.INARMA(x)
    assert_allclose(model.loglike_obs(params), plain_logs(x, *params), rtol=1e-10)
    for function, exact in (
        (model.loglike_obs, model.score_obs(params)),
        (model.score, model.hessian(params)),
    ):
        numerical = search_scale_differences(model, function, params, [1e-6] * 3)
        assert_allclose(exact, numerical, rtol=1e-5, atol=1e-6 * abs(exact).max())


@pytest.mark.parametrize("corner", [(0, 0, 2), (0, 1, 2), (0.4, 0, 2)])
def test_derivatives_on_the_bounds_are_the_limits_of_those_inside(corner):
    model, corner = ci.INARMA([2, 3, 5, 4, 2, 3]), np.array(corner, dtype=float)
    inside = corner + 1e-9 * (0.5 - corner)
    assert_allclose(model.score(corner), model.score(inside), atol=1e-5)
    assert_allclose(model.hessian(corner), model.hessian(inside), atol=1e-4)


def test_without_an_echo_it_is_the_inar():
    x = ci.datasets.load("strikes").astype(float)
    x.iloc[[30, -1]] = np.nan
    fit = ci.INARMA(x, missing="skip").fix([0.6, 0, 2])
    inar = ci.INAR(x, innovation="poisson", missing="skip").fix([0.6, 2])
    assert fit.llf == pytest.approx(inar.llf, abs=1e-9)
    assert_allclose(fit.scores(), inar.scores())
    ours, theirs = fit.forecast(3), inar.forecast(3)
    assert_allclose(ours.pmf[:, :20], theirs.pmf[:, :20], atol=1e-13)
    assert_allclose(ours.total().pmf[:40], theirs.total().pmf[:40], atol=1e-13)


def test_forecasts_sum_the_probabilities_of_paths():
    x, params = [2, 4, 3], (0.35, 0.6, 0.4)
    forecast, counts = ci.INARMA(x).fix(params).forecast(2), range(16)
    joint = np.exp(
        [[ci.INARMA([*x, j, k]).loglike_obs(params)[2:].sum() for k in counts] for j in counts]
    )
    assert_allclose(forecast.pmf[:, :16], [joint.sum(axis=1), joint.sum(axis=0)], atol=1e-8)
    sums = np.bincount(np.add.outer(counts, counts).ravel(), joint.ravel())
    assert_allclose(forecast.total().pmf[:16], sums[:16], atol=1e-13)
    assert_allclose(forecast.mean, forecast.pmf @ np.arange(forecast.pmf.shape[1]))


def test_the_moments_are_those_of_paths():
    process = INARMAProcess(0.5, 0.8, 1.5)
    draws = process.simulate(3, size=40_000, rng=1)
    assert draws[:, 0].mean() == pytest.approx(process.mean, abs=5 * (process.var / 40_000) ** 0.5)
    assert draws[:, 0].var() == pytest.approx(process.var, rel=0.04)
    assert_allclose(np.corrcoef(draws.T)[0], process.acf(2), atol=0.025)
    distant = ci.INARMA([1, 2]).fix([0.5, 0.8, 1.5]).forecast(60).pmf[-1]
    assert_allclose(process.stationary_pmf()[:25], distant[:25], atol=1e-13)


def test_another_optimiser_finds_no_more():
    model = ci.INARMA(INARMAProcess(0.3, 0.6, 1).simulate(200, rng=3))
    bounds = [(0, 0.99), (0, 0.99), (0.1, 9)]
    found = optimize.minimize(lambda at: -model.loglike(at), [0.5] * 3, bounds=bounds, tol=1e-12)
    assert model.fit().llf == pytest.approx(-found.fun, abs=1e-7)


def test_trouble_is_named():
    with pytest.warns(ci.BoundaryWarning, match=r"beta\.L1 is 0"):
        ci.INARMA([0, 3, 1, 4, 0, 2] * 6).fit()
    with pytest.raises(ci.LimitError, match="too large"):
        ci.INARMA(10**7 + np.arange(20)).fit()
    with pytest.raises(ci.ParameterError, match="beta"):
        ci.INARMA([1, 2]).fix([0.5, 1.5, 1])


def test_it_is_chosen_for_its_own_counts_alone():
    x = INARMAProcess(0.1, 0.9, 1).simulate(500, rng=1)
    assert isinstance(ci.select_order(x).best.model, ci.INARMA)
    assert "inarma" not in set(ci.select_order(x, dist="negbin").table["family"])
    assert not ci.INARMA.suits(ci.models.CountData(ci.datasets.load("earthquakes")))
