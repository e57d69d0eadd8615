"""coconots' functions, against results recorded from R and against their definitions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import countinar as ci
from countinar.r import coconots
from tests.models.regression.twins import recorded_arguments
from tests.reference import recorded_cases

pytestmark = pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")
X = ci.datasets.load("strikes").to_numpy()
WAVE = np.cos(np.arange(len(X)) / 2)


@pytest.mark.parametrize("case", recorded_cases("coconots", "cases"))
def test_at_the_parameters_of_r(case):
    r, ours = case["results"], case["countinar"]
    fit = coconots.cocoReg(**recorded_arguments(case), coefficients=r["par"])
    assert list(fit.par.index) == r["names"]
    assert fit.results.params.to_dict() == pytest.approx(ours["params"], rel=1e-12)
    assert_allclose(coconots.logLik(fit), r["objective"], rtol=0, atol=1e-8)
    residuals, rows = coconots.cocoResid(fit), np.array(r["t"]) - 1 - fit.order
    assert_allclose(residuals.fitted[rows], r["fitted"], rtol=1e-8)
    assert_allclose(residuals.cond_var[rows], ours["exact"]["cond.var"], rtol=1e-8)
    if fit.ts.max() < 30:  # R cuts its sums at 50
        scores = coconots.cocoScore(fit)
        assert {name: scores[name] for name in r["scores"]} == pytest.approx(r["scores"], abs=1e-8)
    (step,), expected = coconots.predict(fit, max=60, xcast=r["predict"]["xcast"]), r["predict"]
    assert_allclose(step.density[:25], expected["density"], atol=1e-12)
    assert_allclose(step.mean, ours["exact"]["forecast_mean"], rtol=1e-8)
    assert all(step[name] == expected[name] for name in ("median", "mode", "lower", "upper"))


@pytest.mark.parametrize("case", recorded_cases("coconots", "cases"))
def test_the_maximum(case):
    fit, best = coconots.cocoReg(**recorded_arguments(case)), case["countinar"]["best"]
    assert fit.likelihood >= max(best["loglik"] - 1e-8, case["results"]["objective"])
    assert fit.results.active_bounds == tuple(f"{name} is 0" for name in best["on_bound"])
    if not best["on_bound"]:
        assert_allclose(fit.results.bse, best["bse"], rtol=1e-3)
        assert_allclose(fit.se, case["results"]["se"], rtol=1e-3)


@pytest.mark.parametrize("link", ["log", "identity"])
@pytest.mark.parametrize("xreg", [None, 2 + 0 * WAVE, np.column_stack([WAVE, 2 + 0 * WAVE])])
def test_parameters_and_derivatives_are_on_the_scale_of_r(link, xreg):
    def at(par=None):
        return coconots.cocoReg("GP", 1, X, xreg, link_function=link, coefficients=par)

    fit = at()
    par, moves = fit.par.to_numpy(), 1e-5 * np.eye(len(fit.par))
    assert_allclose(at(par).results.params, fit.results.params, rtol=1e-12)
    slopes = [(at(par * 0.9 - m).likelihood - at(par * 0.9 + m).likelihood) / 2e-5 for m in moves]
    assert_allclose(at(par * 0.9).gradient, slopes, rtol=1e-5)
    hessian = [(at(par + move).gradient - at(par - move).gradient) / 2e-5 for move in moves]
    assert_allclose(fit.hessian, hessian, rtol=1e-4, atol=1e-4)
    assert_allclose(coconots.vcov(fit) @ fit.hessian, np.eye(len(par)), atol=1e-8)
    if xreg is not None:
        assert_allclose(fit.cov, xreg.reshape(len(X), -1))
    assert pickle.loads(pickle.dumps(fit)).par.equals(fit.par)


def test_the_pit_test_rejects_a_poor_fit_alone():
    x = coconots.cocoSim("GP", 1, [1.5, 0.4, 0.4], 500, rng=1)
    good, poor = (coconots.cocoPit(coconots.cocoReg(kind, 1, x)) for kind in ("GP", "Poisson"))
    assert_allclose(good["PIT values"].sum(), 1)
    assert_allclose(good.p_value, stats.chisquare(499 * good["PIT values"]).pvalue)
    assert poor.p_value < 1e-6 < good.p_value


def test_envelopes_surround_the_autocorrelations_of_the_model():
    fit = coconots.cocoReg("Poisson", 1, X, coefficients=[2.5, 0.5])
    table = coconots.cocoBoot(fit, 3, 200, rng=1).df_plot
    assert ((table.lower < 0.5**table.x) & (0.5**table.x < table.upper)).all()
    assert table.equals(coconots.cocoBoot(fit, 3, 200, julia_seed=1).df_plot)


def test_scores_are_on_a_common_sample():
    result = coconots.cocoSoc(X, xreg=np.column_stack([1 + 0 * WAVE, WAVE]))
    assert list(result.scores_df[""]) == ["PAR1", "PAR2", "GP1", "GP2"]
    expected = [-fit.likelihood / (len(X) - 2) for fit in result.fits.values()]
    assert_allclose(result.scores_df["Logarithmic Score"], expected)


def test_simulation_follows_the_design_and_the_start():
    xreg = np.column_stack([np.ones(3000), np.cos(np.arange(3000) / 5)])
    par = np.array([0.2, 0.15, 0.3, 0.25, 0.3, 0.6])
    fit = coconots.cocoReg("GP", 2, coconots.cocoSim("GP", 2, par, 3000, xreg, rng=1), xreg)
    assert (abs(fit.par - par) < 5 * fit.se).all()
    assert coconots.cocoSim("Poisson", 1, [1, 0.9], 1, init=[0, 1000], rng=1)[0] > 800


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: coconots.cocoReg("NB", 1, X), ci.ParameterError, "'GP'"),
        (lambda: coconots.cocoReg("GP", 3, X), ci.ParameterError, "1 or 2"),
        (lambda: coconots.cocoReg("GP", 1, X, WAVE), ci.CovariateError, "column of ones"),
        (lambda: coconots.cocoReg("GP", 1, X, link_function="relu"), ci.UnsupportedError, "relu"),
        (lambda: coconots.cocoReg("GP", 1, X, coefficients=[1, 0.5, 1]), ci.ParameterError, "eta"),
        (lambda: coconots.cocoSim("GP", 1, [1, 0.5], 9), ci.ParameterError, "3 values"),
        (
            lambda: coconots.predict(coconots.cocoReg("GP", 1, X, 0 * X + 1)),
            ci.CovariateError,
            "xcast",
        ),
        (lambda: coconots.cocoScore(ci.ConvolutionAR(X).fit()), ci.ParameterError, "cocoReg"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()
