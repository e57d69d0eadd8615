"""Joe's convolution-closed models, against their plain twin and their stationary properties."""

from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import countinar as ci
from tests.models.regression.twins import (
    check_derivatives,
    convolution_transition,
    enumerate_paths,
    padded_close,
)

X = ci.datasets.load("strikes").to_numpy()[:60] // 2
WAVE = np.cos(np.arange(60) / 2)
ALPHAS = [[0.0], [0.45], [0.2, 0.1, 0.3], [0.0, 0.3, 0.0], [0.0, 0.0, 0.0], [0.4, 0.0, 0.1999]]


def window_model(window, alpha, dispersion):
    dist = "poisson" if dispersion is None else "genpoisson"
    return ci.ConvolutionAR(window[-2 - len(alpha) // 2 :], 1 + len(alpha) // 2, dist)


def check_transition(window, alpha, mean, dispersion):
    model, shape = window_model(window, alpha, dispersion), [dispersion] * (dispersion is not None)
    x, *past = model.data.counts[::-1].tolist()
    expected = float(mpmath.log(convolution_transition(x, past, alpha, mean, *shape)))
    fit = model.fix([*alpha, mean, *shape])
    assert_allclose([fit.llf, *fit.predictive.laws.logpmf(fit.observed)], expected, 1e-11, 1e-13)


@settings(max_examples=40, deadline=None)
@given(
    st.lists(st.integers(0, 7), min_size=3, max_size=3),
    st.sampled_from(ALPHAS),
    st.floats(1e-6, 30),
    st.sampled_from([None, 1.0, 1.5, 40.0]),
)
def test_transitions(window, alpha, mean, dispersion):
    check_transition(window, alpha, mean, dispersion)


@pytest.mark.parametrize(
    ("window", "alpha", "mean", "dispersion"),
    [
        ([2, 900], [0.3], 0.5, 1.0),
        ([800, 700], [0.0], 0.5, 1.1),
        ([1000, 1100], [0.6], 400.0, 3.0),
        ([3, 2, 600], [0.2, 0.1, 0.3], 0.5, None),
        ([1, 250, 3], [0.2, 0.1, 0.3], 0.5, None),
        ([2, 1, 0], [0.2, 0.1, 0.3], 2000.0, 1.2),
    ],
)
def test_probabilities_far_below_the_smallest_double(window, alpha, mean, dispersion):
    check_transition(window, alpha, mean, dispersion)


@pytest.mark.parametrize("alpha", ALPHAS[:4])
@pytest.mark.parametrize("shape", [[], [1.0], [2.5]])
@pytest.mark.parametrize("link", [None, "log", "identity"])
def test_derivatives(alpha, shape, link):
    inputs = {"exog": WAVE, "exposure": 2 + WAVE**2, "link": link} if link else {}
    model = ci.ConvolutionAR(X, 1 + len(alpha) // 2, "genpoisson" if shape else "poisson", **inputs)
    params = np.array([*alpha, 0.9, *[0.3] * bool(link), *shape])
    check_derivatives(model, params, step=1e-7)
    assert_allclose(model.loglike(params), model.loglike_obs(params).sum(), rtol=1e-12)


def test_order_1_is_the_other_first_order_models():
    quakes = ci.datasets.load("earthquakes")
    poisson, generalised = (ci.ConvolutionAR(quakes, 1, d).fit() for d in ("poisson", "genpoisson"))
    assert_allclose(poisson.params, ci.INAR(quakes, 1, "poisson").fit().params, rtol=1e-7)
    other = ci.ThinningAR(quakes, "gp_qinar").fit()
    assert_allclose(generalised.llf, other.llf, rtol=1e-11)
    assert_allclose(generalised.resid_pearson, other.resid_pearson, atol=1e-5)
    padded_close(generalised.forecast(4).pmf[3], other.forecast(4).pmf[3], 1e-7)


@pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")
@pytest.mark.parametrize("seed", range(6))
def test_no_other_start_or_search_goes_higher(seed):
    rng = np.random.default_rng(seed)
    x = [rng.binomial(4, 0.6, 30), rng.poisson(np.exp(WAVE[:30] * 2)), X[seed : seed + 30]][
        seed % 3
    ]
    model = ci.ConvolutionAR(x, 2, "genpoisson", WAVE[:30] if seed % 2 else None)
    fit = model.fit()
    assert fit.converged
    for alpha in rng.dirichlet(np.ones(4), 4)[:, :3] * [0.5, 1, 1]:
        start = [*alpha, 0.5, *[0] * (seed % 2), 1 + rng.exponential()]
        assert model.fit(start_params=start).llf <= fit.llf + 1e-7


def test_the_identity_link_reaches_a_mean_of_0():
    x, level = np.append(X[:40], [0] * 8), np.repeat([1.0, 0.0], [40, 8])
    model = ci.ConvolutionAR(x, exog=level, link="identity")
    with pytest.warns(ci.BoundaryWarning, match="all but 0"):
        fit = model.fit()
    found = optimize.minimize(
        lambda at: -model.loglike(np.array([at[0], 1e-13, at[1]])),
        [0.4, 1],
        bounds=[(0.01, 0.99), (0.01, 9)],
    )
    assert fit.converged
    assert_allclose(fit.llf, -found.fun, atol=1e-6)
    with pytest.raises(ci.CovariateError, match="above 0"):
        fit.forecast(1, [-1.0])


@pytest.mark.parametrize("alpha", [[0.4], [0.2, 0.1, 0.3]])
@pytest.mark.parametrize("ending", [[], [None, 1]])
def test_forecasts_sum_over_every_path(alpha, ending):
    p, hidden, means = 1 + len(alpha) // 2, len(ending), [0.2, 0.3, 0.15, 0.25]
    exposure = [1, 1, 1, *means[:hidden]]
    model = ci.ConvolutionAR([0, 2, 1, *ending], p, "genpoisson", None, exposure, missing="skip")

    @cache
    def pmf_after(step, past):  # `test_transitions` checks these against the twin
        fit = window_model([*past[::-1], 0], alpha, 1.05).fix([*alpha, means[step], 1.05])
        return [np.exp(fit.predictive.laws.logpmf(count)[0]) for count in range(20)]

    paths, weights = enumerate_paths(pmf_after, [2, 1][-p:], [*ending, None, None], 20)
    forecast = model.fix([*alpha, 0, 1.05]).forecast(2, exposure=means[hidden : hidden + 2])
    assert forecast.method == "exact"
    for pmf, counts in zip(forecast.pmf, paths.T[hidden:], strict=True):
        padded_close(pmf, np.bincount(counts, weights), 1e-10)
    padded_close(forecast.total().pmf, np.bincount(paths[:, hidden:].sum(axis=1), weights), 1e-10)
    assert -200 < forecast.distribution.logpmf(1, 40) < np.log(1e-12)


def test_forecasts_tend_to_the_marginal_distribution_even_after_an_outlier():
    fit = ci.ConvolutionAR([1, 2, 70], 2).fix([0.2, 0.1, 0.3, 0.8])
    forecast = fit.forecast(200)
    assert forecast.method == "exact"
    padded_close(forecast.pmf[-1], ci.laws.Poisson(2.0).table(), 1e-10)


def test_counts_too_large_to_tabulate_are_simulated():
    fit = ci.ConvolutionAR([290, 310, 300], 2).fix([0.2, 0.1, 0.3, 120])
    assert fit.forecast(1).method == "exact"
    forecast = fit.forecast(2, n_paths=100, rng=1)
    assert forecast.method == "simulation"
    padded_close(forecast.pmf[0], fit.forecast(1).pmf[0], 1e-15)
    assert abs(forecast.mean[1] - 300) < 5 * np.sqrt(300 / 100)
    assert -np.inf < forecast.distribution.logpmf(1, 3) < -100


@pytest.mark.parametrize("alpha", [[0.5], [0.2, 0.1, 0.3]])
def test_paths_of_the_process_have_its_moments_from_the_start(alpha):
    process, size = ci.processes.ConvolutionARProcess(alpha, 1.0, 1.6), 3000
    paths = process.simulate(5, size, rng=1)
    for column in paths.T:
        assert abs(column.mean() - process.mean) < 5 * np.sqrt(process.var / size)
    products = (paths[:, :1] - process.mean) * (paths - process.mean) / process.var
    assert (
        abs(products.mean(axis=0) - process.acf(4)) < 5 * products.std(axis=0) / size**0.5
    ).all()
    assert_allclose(process.acf(4)[:3], process.acf(2), atol=1e-9)


def test_the_marginal_distribution_is_stationary():
    process = ci.processes.ConvolutionARProcess(0.5, 1.0, 2.0)
    pmf = process.stationary_pmf()
    assert_allclose(pmf @ process.transition_matrix(), pmf, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ci.ConvolutionAR(X, 3), ci.ParameterError, "1 or 2"),
        (lambda: ci.ConvolutionAR(X, 0), ci.ParameterError, "at least 1"),
        (lambda: ci.ConvolutionAR(X, dist="negbin"), ci.ParameterError, "genpoisson"),
        (lambda: ci.ConvolutionAR(X, link="relu"), ci.ParameterError, "identity"),
        (lambda: ci.ConvolutionAR([1, 2], 2), ci.TooShortError, "3"),
        (lambda: ci.ConvolutionAR([1, None, 2, None], missing="skip"), ci.TooShortError, "row"),
        (lambda: ci.ConvolutionAR(X, 2).fix([0.45, 0, 0.2, 1]), ci.ParameterError, "2 alpha.L1"),
        (lambda: ci.ConvolutionAR(X * 1000, 2).fit(), ci.LimitError, "too large"),
        (lambda: ci.ConvolutionAR(X * 0 + 2).fit(), ci.DegenerateSeriesError, "2"),
        (lambda: ci.processes.ConvolutionARProcess([0.3, 0.3], 1), ci.ParameterError, "three"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()
