import math

import numpy as np
import pytest
from scipy import optimize, signal, stats

import countinar as ci

QUAKES = ci.datasets.load("earthquakes")
X = QUAKES.to_numpy()


def lagged(x):
    return np.concatenate([[x.mean()], x[:-1]])


def linear(params, x):
    return params[0] + params[1] * lagged(x)


def ingarch(params, x):
    drive = params[0] + params[1] * lagged(x)
    return signal.lfilter([1], [1, -params[2]], drive, zi=[params[2] * x.mean()])[0]


def threshold(params, x):
    last = lagged(x)
    return params[0] + np.where(last <= params[3], params[1], params[2]) * last


def threshold_model(x=QUAKES, **options):
    start = {"intercept": 8, "low": 0.5, "high": 0.5, "cut": 20}
    return ci.MeanModel(x, threshold, start, {"cut": (20, 20)}, **options)


@pytest.mark.parametrize(
    ("method", "size", "expected"),
    [
        ("qmle", None, [2.6426715014, 0.4046794252, 0.4573136265]),
        ("negbin_qmle", 20, [2.6834751179, 0.4070338887, 0.4528686390]),
        ("exponential_qmle", None, [2.7805825696, 0.4071468406, 0.4476041164]),
        ("ls", None, [2.6076464394, 0.3977937713, 0.4659678188]),
        ("wls", None, [2.6423651686, 0.4046387827, 0.4573690010]),
    ],
)
def test_an_ingarch_written_by_hand_gives_the_worked_estimates(method, size, expected):
    fit = ci.MeanModel(X, ingarch, [5, 0.3, 0.3], [(0, None), (0, 1), (0, 1)]).fit(
        method, size=size
    )
    assert fit.converged
    assert fit.params.to_numpy() == pytest.approx(expected, rel=2e-6)
    compiled = ci.INGARCH(X, init="mean").fit(method, size=size)
    z = [ci.stats.variance_test(one).statistic for one in (fit, compiled)]
    assert z[0] == pytest.approx(z[1], rel=1e-6)


def test_worked_inference():
    fit = ci.MeanModel(X, ingarch, [5, 0.3, 0.3]).fit()
    assert fit.bse.to_numpy() == pytest.approx([1.5640003721, 0.0963468174, 0.1386758670], rel=1e-5)
    assert [fit.quasi_llf, fit.tic] == pytest.approx([4119.916172, -8229.330144], abs=1e-4)


def test_a_threshold_model_matches_linear_least_squares():
    last = lagged(X)
    design = np.column_stack([np.ones(107), last * (last <= 20), last * (last > 20)])
    fit = threshold_model().fit("ls")
    assert fit.params.to_numpy()[:3] == pytest.approx(np.linalg.lstsq(design, X)[0])
    bread = np.linalg.pinv(design)
    assert fit.bse.to_numpy() == pytest.approx([*np.sqrt(bread**2 @ fit.resid**2), 0])
    assert fit.df_model == 3


@pytest.mark.parametrize("scale", [1, 10**6])
def test_a_nonlinear_mean_matches_scipy(scale):
    def power(params, x):
        return np.exp(params[0]) * (lagged(x) / scale) ** params[1]

    def loss(params):
        means = power(params, X * scale) / scale
        return np.sum(means - X * np.log(means))

    start = [math.log(scale), 1]
    expected = optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-10).x
    fit = ci.MeanModel(X * scale, power, start).fit()
    assert fit.params.to_numpy() == pytest.approx(expected, abs=2e-6)


def test_diagnostics_and_append():
    fit = threshold_model(dist="negbin", size=30).fit()
    means = fit.fittedvalues
    assert fit.llf == pytest.approx(stats.nbinom.logpmf(X, 30, 30 / (30 + means)).sum())
    assert fit.resid.index.equals(QUAKES.index)
    assert fit.pit().mean() == pytest.approx(1)
    assert "sandwich" in str(fit.summary())
    longer = fit.append([25])
    assert longer.params.equals(fit.params)
    assert longer.forecast().mean[2008] == pytest.approx(fit.params @ np.array([1, 0, 25, 0]))
    assert not fit.append([25], refit=True).params.equals(fit.params)


def test_forecasts_match_the_exact_ones_of_a_linear_mean():
    fit, paths = ci.MeanModel(X, linear, [8, 0.5]).fix([8, 0.6]), 4000
    forecast, k = fit.forecast(3, n_paths=paths, rng=1), np.arange(150)
    kernel = stats.poisson.pmf(k, 8 + 0.6 * k[:, None])
    width = forecast.pmf.shape[1]
    assert forecast.pmf[0] == pytest.approx(kernel[X[-1], :width], abs=1e-14)
    third = kernel[X[-1]] @ kernel @ kernel
    spread = np.sqrt((kernel[X[-1]] @ kernel @ kernel**2 - third**2) / paths)
    assert np.all(np.abs(forecast.pmf[2] - third[:width]) < 5 * spread[:width] + 1e-6)
    assert forecast.total().mean == pytest.approx(forecast.mean.sum(), abs=5 * 9 / math.sqrt(paths))
    assert (fit.forecast().method, forecast.method) == ("exact", "simulation")


def test_the_bootstrap_matches_the_information_matrix():
    x = ci.processes.INGARCHProcess(3, 0.4).simulate(200, rng=1)
    fit = ci.MeanModel(x, linear, [2, 0.2]).fit()
    design = np.column_stack([np.ones(200), lagged(x)])
    expected = np.sqrt(np.diag(np.linalg.inv(design.T / fit.fittedvalues @ design)))
    assert fit.bootstrap(150, rng=2).bse.to_numpy() == pytest.approx(
        expected, rel=5 / math.sqrt(300)
    )


def test_first_values_can_be_dropped():
    def unstarted(params, x):
        return params[0] + params[1] * np.concatenate([[np.nan], x[:-1]])

    with pytest.raises(ci.ParameterError, match="position 0"):
        ci.MeanModel(X, unstarted, [5, 0.5]).fit()
    fit = ci.MeanModel(X, unstarted, [5, 0.5], drop_initial=1).fit()
    assert fit.params.to_numpy() == pytest.approx([7.9478924336, 0.5902588074], rel=1e-6)


def test_a_saved_fit_is_loaded_with_its_function(tmp_path):
    fit = threshold_model(dist="negbin", size=30).fit("wls")
    fit.save(tmp_path / "fit.json")
    loaded = ci.load(tmp_path / "fit.json", means=threshold)
    assert loaded.params.equals(fit.params)
    assert loaded.bse.equals(fit.bse)


@pytest.mark.parametrize("x", [[2, 1, 0, 0], [6, 6, 4, 4, 2, 2, 1, 1, 0, 0]])
def test_means_that_run_to_zero_end_in_a_warning(x):
    with pytest.warns(ci.CountinarWarning):
        fit = ci.MeanModel(x, linear, [1, 0.1]).fit("exponential_qmle")
    assert fit.fittedvalues.min() > 0


def test_warnings():
    with pytest.warns(ci.BoundaryWarning, match="theta1 is 0.3"):
        ci.MeanModel(X, linear, [5, 0.1], [(None, None), (0, 0.3)]).fit()
    with pytest.warns(ci.IdentificationWarning):
        ci.MeanModel(X, lambda p, x: linear([p[0] + p[2], p[1]], x), [5, 0.5, 1]).fit()
    with pytest.warns(ci.IdentificationWarning):
        fit = ci.MeanModel(X, threshold, [8, 0.5, 0.5, 20.5]).fit()
    assert fit.bse.iloc[3] == np.inf


def test_bad_functions_and_arguments_are_refused():
    for arguments, words in [
        ((lambda p, x: p[0] + p[1] * x, [5, 0]), "itself"),
        ((lambda p, x: p[0] + x[1:], [5]), "one mean for each"),
        ((threshold, [8, 0.5, 0.6, 20]), "jump"),
        ((linear, [-50, 0.5]), "positive"),
        ((linear, [5, 2], [(0, 9), (0, 1)]), "outside its bounds"),
        ((linear, [5, 0.5], [(0, 9)]), "pair for each"),
        ((linear, [5, 0.5], {"slope": (0, 1)}), "slope"),
    ]:
        with pytest.raises(ci.ParameterError, match=words):
            ci.MeanModel(X, *arguments).fit()
    with pytest.raises(ci.DegenerateSeriesError):
        ci.MeanModel([2] * 9, linear, [1, 0.5]).fit()
    with pytest.raises(ci.TooShortError):
        ci.MeanModel([2, 3], linear, [1, 0.5]).fit()


def test_what_is_undefined_says_so():
    fit = ci.MeanModel(X, lambda p, x: p[0] + p[1] * np.arange(107), [20, 0]).fit()
    real = ci.MeanModel(X + 0.5, linear, [5, 0.5], real=True).fit("exponential_qmle")
    assert "TIC" in str(real.summary())
    calls = [fit.forecast, lambda: fit.process]
    for call in [*calls, real.forecast, real.pit, real.bootstrap, lambda: real.aic]:
        with pytest.raises(ci.UnsupportedError):
            call()
