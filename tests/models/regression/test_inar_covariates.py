"""INAR with covariates and exposure, against its plain twin and worked values."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import countinar as ci
from tests.models.regression.twins import (
    check_derivatives,
    enumerate_paths,
    inar_pmf,
    padded_close,
    thinning,
)
from tests.reference import series

X = ci.datasets.load("strikes").to_numpy()[:40]
TIME = np.arange(1, 41)
EXOG = pd.DataFrame({"wave": np.cos(TIME / 2), "trend": TIME / 40})
EXPOSURE = 1 + TIME % 3 / 4


@pytest.mark.parametrize("name", ci.laws.family_names(bounded=False))
@pytest.mark.parametrize(("p", "varies"), [(0, False), (1, False), (1, True), (3, True)])
def test_likelihood_and_derivatives(name, p, varies):
    family, x = ci.laws.get_family(name), np.where(TIME == 17, np.nan, X)
    model = ci.INAR(x, p, name, "skip", exog=EXOG, exposure=EXPOSURE, in_thinning=[varies, False])
    first = [*[-1.0, -2.0, -1.5][:p], 0.7] if varies else [0.4] * p
    shape = family.start_params(3.0, 5.0)
    params = np.array([*first, 0.8, -0.3, 0.2, *shape])
    expected = []
    for t in model.data.complete_times(p):
        alpha = thinning(first[:p], 0.7 * EXOG.wave[t]) if varies else first
        mean = EXPOSURE[t] * np.exp(0.8 - 0.3 * EXOG.wave[t] + 0.2 * EXOG.trend[t])
        innovation = np.exp(family.logpmf(np.arange(X[t] + 1), mean, shape))
        expected.append(np.log(inar_pmf(X[t - p : t][::-1], alpha, innovation)[-1]))
    assert_allclose(model.loglike_obs(params), expected, rtol=1e-11)
    assert_allclose(model.fix(params).llf, sum(expected), rtol=1e-12)
    check_derivatives(model, params)


def test_large_counts_and_outliers():
    x = np.array([5000, 5200, 3, 4900, 0, 0, 9000])
    model = ci.INAR(x, 1, "poisson", exposure=np.arange(1, 8))
    expected = 0
    for t in range(1, 7):
        kept = np.arange(min(x[t - 1 : t + 1]) + 1)
        logs = stats.binom.logpmf(kept, x[t - 1], 0.6) + stats.poisson.logpmf(x[t] - kept, t + 1)
        expected += np.logaddexp.reduce(logs)
    assert_allclose(model.fix([0.6, 0]).llf, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "params", "llf"),
    [
        ({"innovation": "negbin"}, [0.46065, 1.14764, -0.3479, -0.25099, 5.11129], -275.69642),
        (
            {"innovation": "poisson", "in_thinning": True},
            [-0.38405, 0.03959, -0.00105, 1.24921, -0.32991, -0.2427],
            -280.072673,
        ),
    ],
)
def test_worked_maxima(options, params, llf):
    angle = 2 * np.pi * np.arange(1, 121) / 12
    fit = ci.INAR(
        series("cuts"), exog={"cos": np.cos(angle), "sin": np.sin(angle)}, **options
    ).fit()
    assert_allclose(fit.params, params, atol=1e-5)
    assert_allclose(fit.llf, llf, atol=1e-6)


def test_a_general_search_finds_the_same_maximum():
    model = ci.INAR(X, 1, "poisson", exog=EXOG, in_mean=["trend"], in_thinning=["wave"])
    fit, found = model.fit(), optimize.minimize(lambda at: -model.loglike(at), np.zeros(4))
    assert list(fit.params.index) == ["logit.L1", "thinning.wave", "intercept", "trend"]
    assert_allclose(fit.params, found.x, atol=1e-4)
    assert fit.llf >= -found.fun - 1e-9
    assert_allclose(
        fit.alpha[:, 0], 1 / (1 + np.exp(-found.x[0] - found.x[1] * EXOG.wave[1:])), 1e-3
    )


def test_origin_and_units_of_the_inputs_do_not_matter():
    plain = ci.INAR(X, 1, "negbin").fit()
    exposed = ci.INAR(X, 1, "negbin", exposure=1e6).fit()
    assert_allclose(np.exp(exposed.params["intercept"]) * 1e6, plain.params["mean"], rtol=1e-6)
    near, far = (ci.INAR(X, 1, "negbin", exog=z).fit() for z in (TIME, 1.6e9 + 86400 * TIME))
    assert_allclose([far.llf, far.bse["x1"] * 86400], [near.llf, near.bse["x1"]], rtol=1e-6)


def test_worked_forecast():
    from countinar.processes._inar_origin import Origin
    from countinar.processes._varying_inar import VaryingINAR

    alphas, poisson = np.array([[0.3, 0.2], [0.4, 0.1], [0.5, 0.2]]), ci.laws.get_family("poisson")
    chain = VaryingINAR(2, poisson, np.empty(0), alphas, np.array([1.0, 2.0, 3.0]))
    forecast = chain.forecast(Origin(np.array([[3, 4]]), np.ones(1), 0))
    assert_allclose(forecast.pmf[2, 5], 0.172319536469, rtol=1e-11)


@pytest.mark.parametrize("name", ["poisson", "zip"])
@pytest.mark.parametrize("ending", [[], [None], [None, 2]])
def test_forecasts_sum_over_every_path(name, ending):
    shape, hidden = [0.3] * (name == "zip"), len(ending)
    wave, exposure = np.cos(np.arange(7 + hidden)), 1 + np.arange(7 + hidden) / 10
    inputs = {"exog": wave[:-2], "exposure": exposure[:-2], "in_thinning": True}
    fit = ci.INAR([1, 0, 2, 3, 1, *ending], 2, name, "skip", **inputs).fix(
        [-1, -1.5, 0.6, -0.7, 0.4, *shape]
    )

    @cache
    def pmf_after(step, past):
        mean = exposure[5 + step] * np.exp(-0.7 + 0.4 * wave[5 + step])
        innovation = ci.laws.get_family(name).law(mean, shape).pmf(np.arange(24))
        return inar_pmf(past, thinning([-1, -1.5], 0.6 * wave[5 + step]), innovation)

    paths, weights = enumerate_paths(pmf_after, [3, 1], [*ending, None, None], 24)
    forecast = fit.forecast(2, wave[-2:], exposure[-2:])
    assert forecast.method == "exact"
    for pmf, counts in zip(forecast.pmf, paths.T[hidden:], strict=True):
        padded_close(pmf, np.bincount(counts, weights), 1e-11)
    padded_close(forecast.total().pmf, np.bincount(paths[:, hidden:].sum(axis=1), weights), 1e-11)
    assert_allclose(forecast.mean, weights @ paths[:, hidden:], rtol=1e-10)


def test_long_forecasts_at_constant_inputs_are_those_of_the_plain_model():
    plain = ci.INAR(X, 2, "negbin").fix([0.3, 0.1, 2.0, 3.0]).forecast(70)
    fit = ci.INAR(X, 2, "negbin", exposure=2).fix([0.3, 0.1, 0.0, 3.0])
    forecast = fit.forecast(70, exposure=2)
    for step in (0, 5, 69):
        padded_close(forecast.pmf[step], plain.pmf[step], 1e-14)
    padded_close(forecast.total().pmf, plain.total().pmf, 1e-14)


def test_a_regime_without_events_is_reported():
    x, closed = np.concatenate([X[:30], [1], np.zeros(9, int)]), TIME > 31
    with pytest.warns(ci.BoundaryWarning, match="innovation mean is all but 0"):
        fit = ci.INAR(x, 1, "poisson", exog={"closed": closed}).fit()
    assert fit.converged
    assert fit.model.fix(fit.params).active_bounds == fit.active_bounds


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"innovation": "semiparametric"}, ci.UnsupportedError, "parametric distribution"),
        ({"innovation": "binomial"}, ci.ParameterError, "unbounded"),
        ({"exog": EXOG.assign(twice=2 * EXOG.wave)}, ci.CovariateError, "'twice' is collinear"),
        ({"exog": EXOG.assign(one=1)}, ci.CovariateError, "'one' is constant"),
        ({"exog": {"intercept": TIME}}, ci.CovariateError, "name of another"),
        ({"exog": EXOG[:5]}, ci.CovariateError, "40 values"),
        ({"in_mean": ["other"]}, ci.CovariateError, "in_mean must"),
        ({"in_mean": False}, ci.CovariateError, "No covariate"),
        ({"exog": None, "in_thinning": True}, ci.CovariateError, "needs covariates"),
        ({"p": 0, "in_thinning": True}, ci.CovariateError, "no thinning"),
        ({"exposure": 0}, ci.CovariateError, "positive"),
        ({"x": X[:4], "exog": EXOG[:4]}, ci.TooShortError, "4 parameters"),
        ({"x": 0 * X}, ci.DegenerateSeriesError, ""),
        ({"x": 10**8 + X}, ci.LimitError, "too large"),
    ],
)
def test_bad_models_are_refused(options, error, words):
    with pytest.raises(error, match=words or None):
        ci.INAR(**{"x": X, "innovation": "poisson", "exog": EXOG, **options}).fit()


def test_bad_calls_are_refused():
    fit = ci.INAR(X, 1, "poisson", exog=EXOG).fix([0.3, 1, 0.1, 0.2])
    with pytest.raises(ci.CovariateError, match="future values"):
        fit.forecast(2)
    with pytest.raises(ci.CovariateError, match="position 41"):
        fit.forecast(2, [[0, 0], [0, 1e6]])
    with pytest.raises(ci.UnsupportedError, match='method="ml"'):
        fit.model.fit("cls")
    with pytest.raises(ci.UnsupportedError, match="not stationary"):
        _ = fit.process


@pytest.mark.parametrize("name", ["negbin1", "neyman"])
def test_least_squares_errors_of_a_dispersion_do_not_depend_on_the_family(name):
    strikes = ci.datasets.load("strikes")
    ours, other = (ci.INAR(strikes, 1, each).fit("cls") for each in (name, "genpoisson"))
    assert_allclose(ours.bse, other.bse, rtol=1e-8)


@pytest.mark.parametrize("params", [[-0.2, 0.0], [1.5, 0.0], [np.nan, 0.0], [0.5, np.inf], [0.5]])
def test_parameters_outside_their_ranges_never_reach_a_kernel(params):
    for model in ci.INAR(X, 1, "poisson", exposure=2), ci.ConvolutionAR(X):
        for method in model.loglike, model.hessian, model.predictive:
            with pytest.raises(ci.ParameterError, match="within their ranges"):
                method(np.array(params))
