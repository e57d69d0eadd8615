"""The tscount functions against closed forms and countinar's own API."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar.r import tscount
from countinar.r._printing import format_numbers

QUAKES = ci.datasets.load("earthquakes")
COAL = ci.datasets.load("coal_disasters")
WAVE = pd.DataFrame({"wave": np.sin(np.arange(len(QUAKES)) / 12) + 1})


@pytest.fixture(scope="module")
def fit():
    return tscount.tsglm(QUAKES, {"past_obs": 1, "past_mean": 1}, distr="nbinom")


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


def test_lags_keep_their_meaning_and_order():
    fit = tscount.tsglm(QUAKES, {"past_obs": [3, 1]}, WAVE.to_numpy(), "log", init_drop=True)
    native = ci.INGARCH(QUAKES, [1, 3], 0, link="log", exog=WAVE, drop_initial=True).fit("qmle")
    order = ["intercept", "obs.L3", "obs.L1", "wave"]
    assert fit.coefficients.index.tolist() == ["(Intercept)", "beta_3", "beta_1", "eta_1"]
    assert_allclose(tscount.coef(fit), native.params[order])
    assert_allclose(tscount.vcov(fit), native.cov_params().loc[order, order])
    assert_allclose(np.exp(fit.linear_predictors), tscount.fitted(fit))
    assert (fit.n_eff, fit.response.index[0]) == (104, 1903)
    again = tscount.tsglm(
        QUAKES, fit.model, fit.xreg, "log", coefficients=fit.coefficients[::-1], init_drop=True
    )
    assert again.logLik == fit.logLik
    assert "beta_13" in tscount.tsglm(QUAKES, {"past_obs": 13}, link="log").coefficients


def test_fields_are_rs(fit):
    assert list(fit) == re.findall(r"\S+", (
        "coefficients start residuals fitted.values linear.predictors response logLik score "
        "info.matrix info.matrix_corrected call n_obs n_eff ts model xreg link distr distrcoefs "
        "sigmasq"
    ))  # fmt: skip
    assert fit["fitted.values"] is fit.fitted_values
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert_allclose((tscount.residuals(fit, "pearson") ** 2).sum(), 107 - 3)
    assert (tscount.logLik(fit).df, tscount.logLik(fit).nobs) == (4, 107)
    with pytest.raises(AttributeError):
        _ = fit.nothing


def test_meanfit_leaves_out_the_factorials(fit):
    mean = tscount.tsglm_meanfit(
        QUAKES, fit.model, None, "identity", final_control={"optim.method": "CG"}
    )
    means = mean.fitted_values.to_numpy()
    assert_allclose(mean.logLik, (QUAKES * np.log(means) - means).sum())
    assert_allclose(np.tensordot(1 / means, mean.outerscoreprod, 1), mean.info_matrix)
    assert "link" not in mean


def test_underdispersion_gives_a_poisson_fit():
    with pytest.warns(ci.PoissonLimitWarning):
        fit = tscount.tsglm([4, 5, 4, 5, 6, 5, 4, 5], distr="nbinom")
    assert (fit.distr, fit.distrcoefs, fit.sigmasq) == ("poisson", None, 0)


@pytest.mark.parametrize("info", ["score", "none", "hessian", "sandwich"])
def test_every_info_allows_for_overdispersion(info):
    fit = tscount.tsglm(QUAKES, distr="nbinom", info=info)
    assert_allclose(tscount.vcov(fit), [[QUAKES.var() / len(QUAKES)]], rtol=1e-7)


def test_bootstrap_standard_error_of_a_mean():
    result = tscount.summary(tscount.tsglm(QUAKES, distr="nbinom"), B=2000, rng=1)
    error = result.coefficients.loc["(Intercept)", "Std.Error"]
    assert_allclose(error, QUAKES.sem(), rtol=5 / np.sqrt(2 * 2000))
    assert result.coefficients.loc["sigmasq", "CI(lower)"] < result.coefficients.iloc[1, 0]
    assert "by parametric bootstrap with 2000 replications." in str(result)


def test_predictions_beyond_one_step():
    fit = tscount.tsglm(QUAKES, {"past_obs": 1})
    result, native = fit.predict(3, type="short"), fit.results.forecast(3)
    assert (result.method, result.B, result.B_estim, result.global_) == (
        "bootstrap",
        1000,
        0,
        False,
    )
    assert_array_equal(result.interval, native.interval(kind="shortest"))
    assert_allclose(result.pred, native.mean)
    given = tscount.predict(fit, estim="given", coefs_given=[[5, 0], [50, 0]], level=0.5, rng=0)
    assert_array_equal(given.interval, [stats.poisson.median([5, 50])])
    for estim in ("normapprox", "bootstrap"):
        assert tscount.predict(fit, 2, B=100, estim=estim, B_estim=20, rng=0).B_estim == 20


def test_future_covariates():
    fit = tscount.tsglm(QUAKES, {"past_obs": 1}, WAVE, "log")
    with pytest.raises(ci.CovariateError, match="newxreg"):
        tscount.predict(fit)
    with pytest.warns(ci.DataWarning, match="repeated"):
        short = tscount.predict(fit, 3, newxreg=[0.5], level=0)
    assert_array_equal(
        short.pred, tscount.predict(fit, 3, newxreg={"wave": [0.5] * 3}, level=0).pred
    )


def test_simulation(fit):
    xreg = np.linspace(0, 1, 3000)
    param = {"intercept": 2, "past_obs": 0.4, "xreg": 3}
    drawn = tscount.tsglm_sim(
        3000, param, {"past_obs": 2}, xreg, distr="nbinom", distrcoefs=4, rng=0
    )
    means = drawn.linear_predictors
    assert_allclose(means[2:], 2 + 0.4 * drawn.ts[:-2] + drawn.xreg_effects[2:])
    squares = (drawn.ts - means) ** 2 / (means + means**2 / 4)
    assert abs(squares.mean() - 1) < 5 * squares.std() / np.sqrt(3000)
    continued = tscount.tsglm_sim(2, fit=fit, n_start=0, rng=0)
    assert_allclose(continued.linear_predictors[0], tscount.predict(fit).pred)
    assert len(tscount.tsglm_sim(fit=fit).ts) == 107


def test_distribution_options():
    assert_array_equal(tscount.ddistr([-1, 0.5, np.inf], 2), 0)
    assert_allclose(
        tscount.ddistr([0, 1, 2, 3], [1, 2]), stats.poisson.pmf([0, 1, 2, 3], [1, 2, 1, 2])
    )
    assert_allclose(
        tscount.pdistr(40, 1, "nbinom", 1, lower_tail=False, log_p=True), -41 * np.log(2)
    )
    assert_array_equal(tscount.qdistr([0, 0.8, 1], 1, "nbinom", 1), [0, 2, np.inf])
    draws = tscount.rdistr(20_000, 3, "nbinom", 1, rng=0)
    assert abs(np.mean(draws == 0) - 0.25) < 5 * np.sqrt(0.25 * 0.75 / 20_000)
    assert_allclose(tscount.ardistr(15, 10, "nbinom", 1e9), tscount.ardistr(15, 10), rtol=1e-7)


def test_assessment_without_a_fit(fit):
    law = fit.response, fit.fitted_values, fit.distr, fit.distrcoefs
    assert_allclose(tscount.scoring(*law, individual=True), tscount.scoring(fit, True))
    assert_allclose(tscount.pit(*law, bins=5, plot=False), tscount.pit(fit, 5, plot=False))
    assert_allclose(tscount.marcal(*law, plot=False).y, tscount.marcal(fit, False).y)
    cut = tscount.scoring(response=[1], pred=[2], cutoff=0)
    assert_allclose(cut["rankprob"], np.exp(-4))


def test_invertinfo():
    assert_allclose(tscount.invertinfo([[2, 1], [1, 1]]).vcov, [[1, -1], [-1, 2]])
    failed = tscount.invertinfo(np.zeros((2, 2)))
    assert np.isnan(failed.vcov).all()
    assert failed.error_message
    with pytest.raises(ci.EstimationError):
        tscount.invertinfo([[-1]], stopOnError=True)


def test_interventions_count_times_from_one_and_print_as_r():
    fit = tscount.tsglm(COAL, {"past_obs": 1}, link="log")
    test = tscount.interv_test(fit, 40, 1, est_interv=True)
    assert_allclose(test.test_statistic, ci.stats.intervention_test(fit.results, 39).statistic)
    assert re.match(
        r"\n\tScore test on intervention\(s\) of given type at given time\n\nChisq-Statistic: "
        r"[\d.]+ on 1 degree\(s\) of freedom, p-value: [\d.e-]+\n\nFitted model with the specified "
        r"intervention:\n\nCall:\n",
        str(test),
    )
    found = tscount.interv_detect(fit, delta=1, B=19, rng=0)
    assert found.test_statistic_tau[40] == pytest.approx(test.test_statistic)
    assert f"at time {found.tau_max}, p-value: 0.05\n" in str(found)
    several = tscount.interv_multiple(fit, deltas=1, B=99, rng=0)
    assert several.interventions.loc[1, "tau"] == found.tau_max
    assert several.track.size.iloc[0, 0] == pytest.approx(found.fit_interv.coefficients["interv_1"])
    assert re.search(r"\n  tau delta +size test_statistic p_value\n1  \d\d     1 -", str(several))
    nothing = tscount.interv_multiple(
        fit, taus=3, deltas=0, B=19, final_control_bootstrap=None, rng=0
    )
    assert "No interventions detected" in str(nothing)
    for result in (found, several, nothing):
        assert tscount.plot(result, main="Coal").get_title("left") == "Coal"


def test_pictures(fit):
    assert all(ax.has_data() for ax in tscount.plot(fit))
    assert tscount.ingarch_acf(1, 0.3, 0.2, 3, "pacf").index.tolist() == [1, 2, 3]
    tscount.ingarch_acf(1, 0.3, 0.2, type="acvf", xlab="months")
    assert pyplot.gca().get_xlabel() == "months"


@pytest.mark.parametrize(
    ("values", "digits", "expected"),
    [
        ([2.38902, 0.51829], 4, ["2.3890", "0.5183"]),
        ([1e5], 7, ["1e+05"]),
        ([123456.0], 7, ["123456"]),
        ([0.0001], 7, ["1e-04"]),
        ([4.4249, 1.234e-9], 4, ["4.425e+00", "1.234e-09"]),
        ([0.5, np.nan, -np.inf], 3, ["0.5", "NA", "-Inf"]),
    ],
)
def test_numbers_are_written_as_r_writes_them(values, digits, expected):
    assert format_numbers(values, digits) == expected


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: tscount.tsglm([1, -2, 3]),
        lambda fit: tscount.tsglm([0] * 20, {"past_obs": 1}),
        lambda fit: tscount.tsglm(QUAKES, {"past_observations": 1}),
        lambda fit: tscount.tsglm(QUAKES, {"past_obs": [1, 1]}),
        lambda fit: tscount.tsglm(QUAKES, xreg=WAVE - 1),
        lambda fit: tscount.tsglm(QUAKES, init_mehtod="iid"),
        lambda fit: tscount.tsglm(QUAKES, coefficients=[1, 2]),
        lambda fit: tscount.tsglm_sim(5, {"past_obs": 0.3}),
        lambda fit: tscount.checkdistr("nbinom"),
        lambda fit: tscount.predict(fit, 2, method="conddistr"),
        lambda fit: tscount.predict(fit, 3, newobs=[1]),
        lambda fit: tscount.predict(fit, 2, B=5),
        lambda fit: tscount.predict(fit, estim="given"),
        lambda fit: tscount.interv_covariate(5, 0, 1),
        lambda fit: tscount.interv_detect(fit),
        lambda fit: tscount.interv_test(fit, 5, 1, init_method="zero"),
        lambda fit: tscount.summary(fit.results),
        lambda fit: tscount.plot(QUAKES),
    ],
)
def test_bad_input_is_refused(fit, call):
    with pytest.raises(ci.CountinarError):
        call(fit)
