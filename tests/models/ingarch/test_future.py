import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from tests.reference import series

QUAKES = ci.datasets.load("earthquakes")
N = len(QUAKES)
EXOG = np.random.default_rng(0).random((N + 4, 2))
EXPOSURE = np.random.default_rng(1).uniform(0.5, 2, N + 4)


def full_fit(link, init, dist="poisson"):
    x = QUAKES.astype(float)
    x.iloc[[5, N - 2]] = np.nan
    model = ci.INGARCH(
        x, [1, 3], [1, 2], dist, link, EXOG[:N], [False, True], EXPOSURE[:N], init, missing="skip"
    )
    extra = [2.5] * (init == "estimate") + [3.0] * (dist != "poisson")
    return model.fix([0.4, 0.1, 0.05, 0.6, 0.1, 0.2, 0.3, *extra])


@pytest.mark.parametrize("init", ["marginal", "iid", "firstobs", "zero", "mean", "estimate"])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_first_step_is_the_models_own_next_law(link, init):
    fit = full_fit(link, init, "negbin")
    mean = fit.append([0], EXOG[N : N + 1], EXPOSURE[N : N + 1]).fittedvalues.iloc[-1]
    forecast = fit.forecast(4, EXOG[N:], EXPOSURE[N:], n_paths=200, rng=0)
    expected = stats.nbinom.pmf(np.arange(forecast.pmf.shape[1]), 3, 3 / (3 + mean))
    assert forecast.method == "simulation"
    assert_allclose(forecast.pmf[0], expected, atol=1e-14)
    assert forecast.mean.index.tolist() == [2007, 2008, 2009, 2010]


def test_exact_means_are_those_of_the_model_run_over_gaps():
    fit = full_fit("identity", "estimate", "genpoisson")
    forecast = fit.forecast(4, EXOG[N:], EXPOSURE[N:])
    longer = fit.append([np.nan, np.nan, np.nan, 0], EXOG[N:], EXPOSURE[N:])
    assert forecast.method == "exact"
    assert_allclose(
        forecast.pmf[3] @ np.arange(forecast.pmf.shape[1]), longer.fittedvalues.iloc[-1]
    )
    total = forecast.total().pmf
    assert_allclose(total @ np.arange(len(total)), forecast.mean.sum())


def test_future_covariates_are_never_invented():
    fit = full_fit("identity", "marginal")
    with pytest.raises(ci.CovariateError, match="exog"):
        fit.forecast(4, exposure=EXPOSURE[N:])
    with pytest.raises(ci.CovariateError, match="exposure"):
        fit.forecast(4, EXOG[N:])


@pytest.mark.parametrize("uncertainty", ["normal", "bootstrap"])
def test_uncertainty_adds_the_variance_of_the_estimate(uncertainty):
    # Without lags the estimate is the sample mean, whose variance is mean / n.
    fit = ci.INGARCH([48, 55, 41, 52, 54], 0, 0).fit()
    forecast = fit.forecast(2, uncertainty=uncertainty, rng=3)
    assert forecast.method == "simulation"
    assert_allclose(forecast.var, 60, atol=5 * 10 * np.sqrt(2 / 1000))
    assert_array_equal(forecast.pmf, fit.forecast(2, uncertainty=uncertainty, rng=3).pmf)


def test_bootstrap_uncertainty_varies_the_law_too():
    fit = ci.INGARCH(QUAKES, 1, 0, "negbin").fit()
    plain, wider = fit.forecast(), fit.forecast(uncertainty="bootstrap", n_paths=300, rng=0)
    assert_allclose(wider.pmf.sum(), 1)
    assert wider.prob_above(45).iloc[0] > plain.prob_above(45).iloc[0]


def test_bad_options_are_refused():
    fit = ci.INGARCH(QUAKES, link="log").fit()
    for options in ({"uncertainty": "yes"}, {"n_paths": 0}, {"rng": "seed"}):
        with pytest.raises(ci.ParameterError):
            fit.forecast(2, **options)
    with pytest.raises(ci.LimitError):
        fit.forecast(1000, n_paths=10**6)
    with pytest.raises(ci.UnsupportedError, match="given"):
        fit.model.fix(fit.params).forecast(uncertainty="normal")
    with pytest.raises(ci.UnsupportedError, match="real-valued"):
        ci.INGARCH(QUAKES / 3, real=True).fit("qmle").forecast()


@pytest.mark.parametrize("init", ["marginal", "estimate"])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_bootstrap_series_follow_the_fitted_model(link, init):
    model = ci.INGARCH(QUAKES, 1, 1, link=link, exog=EXOG[:N], exposure=EXPOSURE[:N], init=init)
    params = [0.5, 0.3, 0.4, 0.6, 0.2] + [3.0] * (init == "estimate")
    fit = model.fix(params)
    paths = fit.bootstrap_samples(11, 0, 300)
    assert_array_equal(paths[7:9], fit.bootstrap_samples(11, 7, 2))
    pearson = np.array(
        [model.with_data(model.data.with_counts(path)).fix(params).resid_pearson for path in paths]
    )
    assert np.abs(pearson.mean(axis=0)).max() < 5 / np.sqrt(300)
    assert abs(pearson.mean()) < 5 / np.sqrt(pearson.size)


def test_a_first_mean_holds_without_any_lags():
    paths = ci.INGARCH(QUAKES, 0, 0, init="estimate").fix([20, 2]).bootstrap_samples(0, 0, 500)
    assert_allclose(paths[:, :2].mean(axis=0), [2, 20], atol=5 * np.sqrt(20 / 500))


def test_bootstrap_series_keep_the_gaps():
    paths = full_fit("log", "mean").bootstrap_samples(0, 0, 3)
    assert_array_equal(np.flatnonzero((paths < 0).any(axis=0)), [5, N - 2])


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
@pytest.mark.parametrize(("dist", "link"), [("negbin1", "identity"), ("negbin", "log")])
def test_forecast_from_an_epidemic_peak_stays_bounded(dist, link):
    x = series("influenza")
    forecast = ci.INGARCH(x[: x.argmax() + 1], dist=dist, link=link).fit().forecast(8, rng=0)
    assert forecast.pmf.nbytes < 10**8
    assert_allclose(forecast.pmf.sum(axis=1), 1)
    assert (forecast.interval()[:, 1] < forecast.pmf.shape[1] - 1).all()
