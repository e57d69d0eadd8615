"""BinomialAR and its process against a plain twin, closed forms and a worked maximum."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import countinar as ci
from countinar.processes import BinomialARProcess
from tests.models.differences import search_scale_differences
from tests.reference import series


def plain_log_transition(y, x, trials, prob, rho, corr=0):
    def thinned(k, units, q):
        if not corr:
            return stats.binom.logpmf(k, units, q)
        return stats.betabinom.logpmf(k, units, q * (1 / corr - 1), (1 - q) * (1 / corr - 1))

    enter, k = prob * (1 - rho), np.arange(min(x, y) + 1)
    return special.logsumexp(thinned(k, y, enter + rho) + thinned(x - k, trials - y, enter))


def plain_matrix(trials, *params):
    counts = range(trials + 1)
    return np.exp([[plain_log_transition(y, x, trials, *params) for x in counts] for y in counts])


def test_the_worked_maximum():
    fit = ci.BinomialAR(series("cuts"), 25, "betabinom").fit()
    assert list(fit.params.index) == ["prob", "rho", "corr"]
    assert_allclose(fit.params, [0.24980, 0.48880, 0.09050], atol=1e-5)
    assert fit.llf == pytest.approx(-286.778368, abs=1e-6)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([2, 9, 80, 3000]), st.sampled_from([0, 0.003, 0.4]))
def test_the_kernel_matches_its_twin_and_numerical_derivatives(seed, trials, corr):
    rng = np.random.default_rng(seed)
    x = np.array([0, trials, *rng.integers(0, trials + 1, 5), trials, trials, 0, 0])
    stay, enter = rng.uniform(0.02, 0.98, 2)
    params = np.array([enter / (1 - stay + enter), stay - enter, corr][: 3 if corr else 2])
    model = ci.BinomialAR(x, trials, "betabinom" if corr else "binomial")
    logs = [plain_log_transition(y, z, trials, *params) for y, z in pairwise(x)]
    assert_allclose(model.loglike_obs(params), logs, rtol=1e-9, atol=1e-11)
    for function, exact in (
        (model.loglike_obs, model.score_obs(params)),
        (model.score, model.hessian(params)),
        (lambda at: model.predictive(at)[0].mean, model.mean_gradient(params)),
    ):
        numerical = search_scale_differences(
            model, function, params, [1e-6, 1e-6, 1e-7][: len(params)]
        )
        assert_allclose(exact, numerical, rtol=1e-5, atol=1e-6 * abs(exact).max())


def test_one_trial_gives_the_frequencies_of_a_two_state_chain():
    x = BinomialARProcess(1, 0.4, -0.3).simulate(300, rng=1)
    stay, enter = x[1:][x[:-1] == 1].mean(), x[1:][x[:-1] == 0].mean()
    fit = ci.BinomialAR(x, 1).fit()
    prob = enter / (1 - stay + enter)
    assert_allclose(fit.params, [prob, stay - enter])
    ends = stats.norm.interval(0.9, special.logit(prob), fit.bse["prob"] / (prob * (1 - prob)))
    assert_allclose(fit.conf_int(0.1).loc["prob"], special.expit(ends))


@pytest.mark.parametrize("truth", [(0.3, 0.6, 0.1), (0.5, -0.5, 0.2)])
def test_another_optimiser_finds_no_more(truth):
    model = ci.BinomialAR(BinomialARProcess(12, *truth).simulate(200, rng=2), 12, "betabinom")
    found = optimize.minimize(lambda at: -model.loglike(at), truth, method="Nelder-Mead", tol=1e-6)
    assert model.fit().llf == pytest.approx(-found.fun, abs=1e-7)


@pytest.mark.parametrize("params", [(0.3, 0.6, 0), (0.45, -0.4, 0.2)])
def test_forecasts_and_moments_follow_the_matrix(params):
    matrix, process = plain_matrix(5, *params), BinomialARProcess(5, *params)
    assert_allclose(process.transition_matrix(5), matrix, rtol=1e-10)
    fit = ci.BinomialAR([1, 4, np.nan], 5, "betabinom", "skip").fix(params)
    forecast, first = fit.forecast(2), (matrix @ matrix)[4]
    assert_allclose(forecast.pmf, [first, first @ matrix], rtol=1e-10)
    assert_allclose(forecast.mean, forecast.pmf @ np.arange(6))
    sums = np.add.outer(range(6), range(6)).ravel()
    assert_allclose(forecast.total().pmf, np.bincount(sums, (first[:, None] * matrix).ravel()))
    assert forecast.distribution.logpmf(1, 5) == pytest.approx(np.log(forecast.pmf[1, 5]))
    stationary = np.linalg.matrix_power(matrix, 200)[0]
    assert_allclose(process.stationary_pmf(), stationary, rtol=1e-9)
    assert process.var == pytest.approx(stationary @ (np.arange(6) - process.mean) ** 2)
    draws = process.simulate(2, size=20_000, rng=1)
    pairs = np.bincount(6 * draws[:, 0] + draws[:, 1], minlength=36)
    assert stats.chisquare(pairs, 20_000 * (stationary[:, None] * matrix).ravel()).pvalue > 1e-4


def test_few_events_among_many_trials_are_a_poisson_inar():
    x = ci.datasets.load("strikes")
    fit, limit = ci.BinomialAR(x, 10**8).fit(), ci.INAR(x, innovation="poisson").fit()
    assert fit.llf == pytest.approx(limit.llf, abs=1e-4)
    assert_allclose(fit.forecast(3).pmf[:, :15], limit.forecast(3).pmf[:, :15], atol=1e-6)


def test_bounds_are_named():
    with pytest.warns(ci.BoundaryWarning, match="no unit leaves"):
        ci.BinomialAR([0, 1, 1, 2, 4, 4, 5, 7], 9).fit()
    with pytest.warns(ci.BoundaryWarning, match="no unit leaves"):
        assert ci.BinomialAR([3, 5, 9, 9, 14, 20, 26, 26, 27], 27, "betabinom").fit().converged
    with pytest.warns(ci.BoundaryWarning, match="corr is 0"):
        ci.BinomialAR([4, 5, 5, 6, 6, 5, 4, 3, 4] * 4, 10, "betabinom").fit()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ci.BinomialAR([1, 6, 2], 5), ci.InvalidCountsError, "above its trials"),
        (lambda: ci.BinomialAR([1, 2, 2], [5, 5, 6]), ci.CovariateError, "one number"),
        (lambda: ci.BinomialAR([1, 2, 2], None), ci.CovariateError, "one number"),
        (lambda: ci.BinomialAR([1, 0, 1], 1, "betabinom"), ci.CovariateError, "One trial"),
        (lambda: ci.BinomialAR([1, 2], 5).fit(), ci.TooShortError, "pairs"),
        (lambda: ci.BinomialAR([5] * 9, 5).fit(), ci.DegenerateSeriesError, "5"),
        (lambda: ci.BinomialAR([1, 2], 5).fix([0.2, -0.3]), ci.ParameterError, "-0.25 and 1"),
        (lambda: ci.BinomialAR([1, 2], 5).fix([0.2, 0]).forecast(trials=6), ci.CovariateError, "5"),
        (lambda: ci.BinomialAR(5 * 10**8 + np.arange(9), 10**9).fit(), ci.LimitError, "too large"),
        (lambda: BinomialARProcess(5, 0.5, 0).simulate(3, start=6), ci.InvalidCountsError, "above"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_it_is_chosen_for_its_own_counts_and_only_with_trials():
    x = BinomialARProcess(6, 0.4, -0.55).simulate(1500, rng=1)
    assert not ci.BinomialAR.suits(ci.models.CountData(x))
    assert isinstance(ci.select_order(x, 1, 1, trials=6).best.model, ci.BinomialAR)
