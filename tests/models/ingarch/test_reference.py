"""INGARCH fits against tscount's recorded results and published worked values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.inference._quasi import gram
from countinar.r.tscount._short_derivative import short_gradients
from tests.reference import recorded_cases, series

CASES = recorded_cases("tscount", "cases")


def covariate(column, n):
    t = np.arange(1, n + 1)
    if column["type"] == "trend":
        return (t - column["center"]) / column["scale"]
    if column["type"] == "interv":
        return np.where(t >= column["tau"], column["delta"] ** abs(t - column["tau"]), 0.0)
    return column["shift"] + getattr(np, column["type"])(2 * np.pi * t / column["period"])


def model_of(case, distr):
    x, args = series(case["data"]), case["args"]
    return ci.INGARCH(
        x,
        args["past_obs"],
        args["past_mean"],
        dist="negbin" if distr == "nbinom" else "poisson",
        link=args["link"],
        exog={column["name"]: covariate(column, len(x)) for column in args["xreg"]},
        external=args["external"],
        init=args["init.method"],
        drop_initial=args["init.drop"],
    )


def at_r_coefficients(case):
    r = case["results"]
    size = [r["distrcoefs"]] if r["distr"] == "nbinom" else []
    return model_of(case, r["distr"]).fix([*np.atleast_1d(r["coefficients"]), *size])


def assert_close(actual, expected, scale=None):
    expected = np.asarray(expected, dtype=float)
    scale = np.maximum(1, abs(expected)) if scale is None else scale
    assert np.max(abs(np.asarray(actual) - expected) / scale) < 1e-8


def assert_matrix_close(actual, expected):
    diagonal = np.sqrt(abs(np.diag(np.atleast_2d(expected))))
    assert_close(actual, expected, np.outer(diagonal, diagonal))


@pytest.mark.parametrize("case", CASES)
def test_values_at_r_coefficients(case):
    fit, r = at_r_coefficients(case), case["results"]
    exact, k = r["exact"], fit.model._spec.n_mean
    rows = np.array(r["t"]) - 1 - (r["n_obs"] - r["n_eff"])
    assert fit.nobs == r["n_eff"]
    assert_close(fit.fittedvalues[rows], r["fitted"])
    assert_close(fit.resid[rows], r["residuals"]["response"])
    assert_close(fit.resid_pearson[rows], r["residuals"]["pearson"])
    assert_close(fit.resid_anscombe[rows], exact["anscombe"] or r["residuals"]["anscombe"])
    assert_close(fit._log_likelihood("poisson"), r["loglik_poisson"])
    assert_close([fit.llf, fit.qic], [exact["logLik"], exact["QIC"]])
    if not case["args"]["init.drop"]:
        assert_close([fit.aic, fit.bic], [r["AIC"], r["BIC"]])
    gradients, means = fit._gradients, fit._laws.mean
    score, information = (fit.observed / means - 1) @ gradients, gram(gradients, 1 / means)
    assert_close(score, exact["score"], np.sqrt(np.diag(information)))
    assert_matrix_close(information, exact["info.matrix"])
    assert_matrix_close(gram(gradients, fit._laws.var / means**2), exact["info.matrix_corrected"])
    assert_matrix_close(fit._hessian, exact["info_hessian"])
    assert_close(fit.bse[:k], exact["se"])


@pytest.mark.parametrize("case", CASES)
def test_diagnostics_at_r_coefficients(case):
    fit, r = at_r_coefficients(case), case["results"]
    assert_close(fit.marginal_calibration()[r["marcal"]["x"]], r["marcal"]["y"])
    assert_close(fit.pit(), r["pit"])
    scores = fit.scores()
    # R stops its sums at 1000, which is too soon for a wide law.
    reached = (fit._laws.mean + 30 * np.sqrt(fit._laws.var)).max() < 1000
    for name in scores.index if reached else ("logarithmic", "dawseb", "normsq", "sqerror"):
        assert_close(scores[name], r["scoring"][name])


@pytest.mark.parametrize("case", CASES)
def test_short_derivative_gives_r_score_and_information(case):
    fit, r = at_r_coefficients(case), case["results"]
    short, means = short_gradients(fit), fit._laws.mean
    information = gram(short, 1 / means)
    assert_matrix_close(information, r["info.matrix"])
    assert_close(fit.resid / means @ short, r["score"], np.sqrt(np.diag(information)))


@pytest.mark.parametrize("case", CASES)
def test_estimates_reach_the_best_likelihood(case):
    r = case["results"]
    with collect_warnings() as warned:
        fit = model_of(case, case["args"]["distr"]).fit("qmle")
    kinds = {type(warning) for warning in warned}
    margin = 1e-6 * (1 + r["best_on_boundary"] * np.abs(r["exact"]["score"]).sum())
    excess = fit._log_likelihood("poisson") - r["loglik_best"]
    assert fit.converged
    assert excess >= -margin
    assert (ci.PoissonLimitWarning in kinds) == (r["distr"] != case["args"]["distr"])
    if excess < 1e-6:
        gaps = abs(fit.params[: fit.model._spec.n_mean] - r["coef_best"]) / r["exact"]["se"]
        assert gaps.max() < 0.01
        assert (ci.BoundaryWarning in kinds) == r["best_on_boundary"]
    if r["distr"] == "nbinom":
        pearson = (fit.resid_pearson**2).sum()
        assert pearson == pytest.approx(fit.nobs - fit.df_model + 1, rel=1e-10)
        assert excess > 1e-6 or fit.params["size"] == pytest.approx(r["size_best"], rel=1e-3)


def data(name):
    return ci.datasets.load(name).to_numpy() if name == "earthquakes" else series(name)


# Goto and Fujimori's estimators (2023), recomputed in NumPy.
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ecoli", {"method": "qmle"}, [2.6478204931, 0.3751683377, 0.4946189589]),
        (
            "ecoli",
            {"method": "negbin_qmle", "size": 20},
            [2.5280231229, 0.3440075113, 0.5308725055],
        ),
        ("ecoli", {"method": "exponential_qmle"}, [2.4464216484, 0.3245906970, 0.5539098212]),
        ("ecoli", {"method": "ls"}, [2.7558586676, 0.4515883578, 0.4128062056]),
        ("ecoli", {"method": "wls"}, [2.6152912779, 0.3657841222, 0.5056183924]),
        ("earthquakes", {"method": "qmle"}, [2.6426715014, 0.4046794252, 0.4573136265]),
        (
            "earthquakes",
            {"method": "negbin_qmle", "size": 20},
            [2.6834751179, 0.4070338887, 0.4528686390],
        ),
        ("earthquakes", {"method": "exponential_qmle"}, [2.7805825696, 0.4071468406, 0.4476041164]),
        ("earthquakes", {"method": "ls"}, [2.6076464394, 0.3977937713, 0.4659678188]),
        ("earthquakes", {"method": "wls"}, [2.6423651686, 0.4046387827, 0.4573690010]),
    ],
)
def test_worked_estimates(name, options, expected):
    assert_allclose(ci.INGARCH(data(name), init="mean").fit(**options).params, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "errors", "criterion", "tic"),
    [
        ("ecoli", [0.7218321527, 0.0666552758, 0.0873120404], 26931.592402, -53838.425729),
        ("earthquakes", [1.5640003721, 0.0963468174, 0.1386758670], 4119.916172, -8229.330144),
    ],
)
def test_worked_sandwich_and_tic(name, errors, criterion, tic):
    fit = ci.INGARCH(data(name), init="mean").fit("qmle", cov_type="sandwich")
    assert_allclose(fit.bse, errors, rtol=1e-8)
    assert_allclose([fit.quasi_llf, fit.tic], [criterion, tic], rtol=0, atol=1e-6)


def tics(name):
    orders = [(0, 0), *((p, q) for p in range(1, 6) for q in range(6))]
    with collect_warnings():
        return {pq: ci.INGARCH(data(name), *pq, init="mean").fit("qmle").tic for pq in orders}


def test_tic_over_orders_on_ecoli():
    found = tics("ecoli")
    expected = {
        (0, 0): -52858.75362,
        (1, 0): -53714.74932,
        (4, 0): -53829.70740,
        (2, 1): -53831.48465,
        (1, 2): -53831.51533,
        (5, 4): -53810.17286,
    }
    assert {pq: found[pq] for pq in expected} == pytest.approx(expected, abs=1e-4)
    assert min(found, key=found.get) == (1, 1)


def test_tic_picks_first_order_on_earthquakes():
    found = tics("earthquakes")
    assert min(found, key=found.get) == (1, 1)


# The fits behind the compounding test of Weiss, Goncalves and Mendes Lopes (2017).
@pytest.mark.parametrize(
    ("name", "model", "method", "expected"),
    [
        ("earthquakes", {"init": "estimate"}, "ml", [2.6988037, 0.3921551, 0.46981021, 9.1187185]),
        ("ecoli", {"init": "estimate"}, "ml", [2.6694415, 0.37254726, 0.49674836, 11.180035]),
        ("earthquakes", {"q": 0}, "ml", [7.9478924336, 0.5902588074]),
        ("ecoli", {"q": 0}, "ml", [9.0572442945, 0.5554429193]),
        ("earthquakes", {"p": 2, "q": 0}, "ml", [6.4264839245, 0.4734071627, 0.1954543018]),
        ("earthquakes", {"q": 0}, "moments", [8.3285641317, 0.5699052306]),
        ("ecoli", {"q": 0}, "moments", [7.4816333610, 0.6320694921]),
    ],
)
def test_conditional_fits(name, model, method, expected):
    fit = ci.INGARCH(data(name), drop_initial=True, **model).fit(method)
    assert_allclose(fit.params, expected, rtol=1e-7)


def test_estimated_first_mean_with_the_first_count_in_the_likelihood():
    fit = ci.INGARCH(data("earthquakes"), init="estimate").fit()
    assert_allclose(fit.params, [2.592, 0.390, 0.477, 12.206], atol=5e-4)
