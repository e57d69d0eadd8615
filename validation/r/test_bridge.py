"""The bridge, live. Most of it needs base R alone."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.r import spinar, tscount
from countinar.r._bridge import _registry
from countinar.r._bridge._session import require_package
from countinar.r._bridge._values import attribute, call, from_sexp, to_sexp
from validation.r.oracle import close, need

STRIKES, COAL = ci.datasets.load("strikes")[:48], ci.datasets.load("coal_disasters")
OUTPUT = ci.datasets.covariates("strikes")[:48]
AWKWARD_NAMES = ['a"); stop("b', "`x` \\ größe\n"]
MODELS = {
    "plain": lambda: ci.INGARCH(COAL.to_numpy()[:50], 1, 0),
    "no_lags": lambda: ci.INGARCH(COAL, 0, 0),
    "negbin": lambda: ci.INGARCH(STRIKES, 1, 1, "negbin", init="firstobs"),
    "dropped": lambda: ci.INGARCH(COAL, [2], 1, init="zero", drop_initial=True),
    "covariates": lambda: ci.INGARCH(STRIKES, 1, 1, "poisson", "log", OUTPUT, True, init="iid"),
}

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


@pytest.fixture(autouse=True)
def base_r():
    need()


def in_r(body, fit):
    """The value of a fixed R expression of `fit`."""
    return from_sexp(call(f"function(fit) {body}", fit))


def test_values_cross_unchanged():
    matrix = np.array([[1 / 3, np.inf, 2**40], [np.nan, -0.0, 1e-300]])
    sent = {"matrix": matrix, "texts": AWKWARD_NAMES, "nested": {"none": None, "empty": []}}
    back = from_sexp(call("function(x) x", sent))
    np.testing.assert_array_equal(back.pop("matrix"), matrix)
    assert back == {"texts": AWKWARD_NAMES, "nested": {"none": None, "empty": []}}
    assert in_r("fit[1, 3]", matrix) == 2**40
    assert np.isnan(in_r("c(NA, 1L)", None)[0])


def test_an_error_in_r_is_named():
    with pytest.raises(ci.EstimationError, match="R stopped with an error: no luck"):
        call("function(text) stop(text)", "no luck")


def test_a_missing_package_says_what_to_do():
    with pytest.raises(ci.MissingDependencyError, match=r'install.packages\("notAPackage"\)'):
        require_package("notAPackage")


def test_to_r_warns_without_tscount(monkeypatch):
    monkeypatch.setattr(_registry, "has_package", lambda name: False)
    with collect_warnings() as caught:
        assert "tsglm" in ci.r.to_r(MODELS["plain"]().fit()).rclass
    assert 'install.packages("tscount")' in str(caught[-1])


@pytest.mark.parametrize("key", MODELS)
def test_a_tsglm_object_holds_the_fit_and_comes_back(key):
    fit = MODELS[key]().fit("qmle")
    theirs = ci.r.to_r(fit)
    close(in_r("stats::coef(fit)", theirs), fit.params.drop("size", errors="ignore"), 0)
    close(in_r("stats::fitted(fit)", theirs), fit.fittedvalues, 0)
    size = "if (fit$sigmasq) fit$distrcoefs[['size']] else Inf"
    density = f"stats::dnbinom(fit$response, {size}, mu = fit$fitted.values, log = TRUE)"
    close(in_r(f"sum({density})", theirs), fit.llf, 1e-12)

    for obj in (theirs, call("function(fit) { fit$call <- quote(tsglm(y)); fit }", theirs)):
        back = ci.r.from_r(obj)
        assert back.model._spec == fit.model._spec
        pd.testing.assert_series_equal(back.params, fit.params)
        close([back.llf, *back.bse], [fit.llf, *fit.bse], 1e-12)
    if key != "plain":
        assert back.fittedvalues.index.equals(fit.fittedvalues.index)


def test_a_face_keeps_its_order_of_lags_and_its_names():
    xreg = dict(zip(AWKWARD_NAMES, [OUTPUT["output"], np.arange(48) % 2], strict=True))
    fit = tscount.tsglm(STRIKES, {"past_obs": [3, 1]}, xreg, "log", info="none")
    theirs = ci.r.to_r(fit)
    names = ["(Intercept)", "beta_3", "beta_1", *AWKWARD_NAMES]
    assert in_r("rownames(fit$info.matrix_corrected)", theirs) == names
    assert in_r("colnames(fit$xreg)", theirs) == AWKWARD_NAMES
    back = ci.r.from_r(theirs, face=True)
    pd.testing.assert_series_equal(back.coefficients, fit.coefficients)


@pytest.mark.parametrize(
    ("index", "start", "frequency"),
    [
        (pd.RangeIndex(1900, 1930), 1900, 1),
        (pd.period_range("2001-03", periods=30, freq="M"), 2001 + 2 / 12, 12),
        (pd.period_range("2001Q4", periods=30, freq="Q"), 2001.75, 4),
        (
            pd.Index([f"{1990 + t // 13}-P{t % 13 + 1:02d}" for t in range(2, 32)]),
            1990 + 2 / 13,
            13,
        ),
        (pd.Index(np.arange(1900.0, 2200, 10)), 1900, 0.1),
    ],
)
def test_dates_become_a_time_series_and_come_back(index, start, frequency):
    fit = ci.INGARCH(pd.Series(COAL.to_numpy()[:30], index), 1, 0, drop_initial=True).fit()
    theirs = ci.r.to_r(fit)
    close(in_r("stats::time(fit$response)", theirs), start + np.arange(1, 30) / frequency, 1e-12)
    assert ci.r.from_r(theirs).fittedvalues.index.equals(index[1:])


def test_daily_dates_become_a_plain_vector():
    daily = pd.Series(COAL.to_numpy(), pd.date_range("2020-01-01", periods=len(COAL)))
    assert not in_r("stats::is.ts(fit$ts)", ci.r.to_r(ci.INGARCH(daily, 1, 0).fit()))


@pytest.mark.parametrize(
    ("innovation", "names", "pmf"),
    [
        ("semiparametric", None, "fit[3:6]"),
        ("poisson", ["lambda"], "stats::dpois(0:3, fit['lambda'])"),
        ("geometric", ["prob"], "stats::dgeom(0:3, fit['prob'])"),
        ("negbin", ["r", "prob"], "stats::dnbinom(0:3, fit['r'], fit['prob'])"),
    ],
)
def test_a_spinar_vector_holds_the_fit_and_comes_back(innovation, names, pmf):
    fit = ci.INAR(COAL, 2, innovation).fit(solver="native")
    theirs = ci.r.to_r(fit)
    assert attribute(theirs, "names") == (names and ["alpha1", "alpha2", *names])
    close(in_r(pmf, theirs), fit.innovation_pmf[:4], 1e-12)
    close(ci.r.from_r(theirs, to_sexp(COAL.to_numpy())).params, fit.params, 1e-12)
    close(ci.r.from_r(theirs).mean, fit.process.mean, 1e-12)


def test_what_spinar_returns_crosses():
    chosen = spinar.spinar_penal_val(COAL[:30], 1, True, penal1=0, over="L2", folds=2)
    assert in_r("fit$penal2_opt", ci.r.to_r(chosen)) == chosen.penal2_opt
    close(ci.r.from_r(ci.r.to_r(chosen), COAL[:30]).params, chosen.parameters, 1e-15)
    estimate = spinar.spinar_est_param(COAL, 1, "mom", "geo")
    assert in_r("fit[['prob']]", ci.r.to_r(estimate)) == estimate["prob"]


def test_from_r_refuses_what_it_cannot_read():
    theirs = ci.r.to_r(MODELS["plain"]().fit())
    for change, message in [
        ("fit$coefficients[1] <- 9", "do not follow from its coefficients"),
        ("fit$coefficients <- NULL", "has no coefficients"),
        ("class(fit) <- 'lm'", "got R's lm"),
        ("fit <- quote(stop('evaluated'))", "got R's call"),
        ("fit <- c(a = 0.5, b = 1)", "are not spINAR's"),
        ("fit <- c(0.5, 0.2, 0.2)", "Pass p"),
    ]:
        with pytest.raises(ci.CountinarError, match=message):
            ci.r.from_r(call(f"function(fit) {{ {change}; fit }}", theirs))
    with pytest.raises(ci.ParameterError, match="takes an object of R's"):
        ci.r.from_r({"coefficients": 1})


def test_the_users_converters_do_not_matter():
    from rpy2.robjects import default_converter, pandas2ri

    fit = MODELS["negbin"]().fit("qmle")
    with (default_converter + pandas2ri.converter).context():
        close(ci.r.from_r(ci.r.to_r(fit)).params, fit.params, 0)


@pytest.mark.parametrize("key", MODELS)
def test_rs_own_methods_work(key):
    need("tscount")
    fit = MODELS[key]().fit("qmle")
    theirs = ci.r.to_r(fit)
    face = ci.r.from_r(theirs, face=True)
    table = tscount.summary(face).coefficients
    close(in_r("summary(fit)$coefficients[[2]]", theirs), table["Std.Error"])
    assert "Coefficients:" in in_r("utils::capture.output(print(summary(fit)), fit)", theirs)
    last = "if (ncol(fit$xreg)) fit$xreg[47:48, , drop = FALSE]"
    ahead = in_r(f"stats::predict(fit, 2, newxreg = {last}, B = 20)$pred", theirs)
    close(ahead, tscount.predict(face, 2, newxreg=face.xreg[-2:], level=0).pred)
    picture = "{ grDevices::pdf(NULL); on.exit(grDevices::dev.off()); plot(fit, ask = FALSE); 1 }"
    assert in_r(picture, theirs) == 1


def test_from_r_reads_rs_own_fit():
    need("tscount")
    source = """function(y, start) tscount::tsglm(
      stats::ts(y, start = 1968, frequency = 12), list(past_obs = 1), cbind(a = seq_along(y) %% 2),
      "log", "nbinom", init.method = start
    )"""
    theirs = call(source, STRIKES.to_numpy(), "firstobs")
    fit = ci.r.from_r(theirs)
    close([fit.llf, fit.aic], in_r("c(fit$logLik, stats::AIC(fit))", theirs))
    assert fit.fittedvalues.index.equals(STRIKES.index)
    shapes = "lapply(fit[names(fit) != 'call'], function(x) c(class(x), names(attributes(x))))"
    assert in_r(shapes, ci.r.to_r(fit)) == in_r(shapes, theirs)


def test_crosscheck_with_tscount():
    need("tscount")
    model = ci.INGARCH(STRIKES, 1, 0, "negbin", init="zero")
    table = ci.r.crosscheck(model.fit())
    assert set(table["verdict"].drop("QIC")) == {"agrees"}, table
    close(table.loc["obs.L1", "ours"], model.fit("qmle").params["obs.L1"], 0)
    assert 'refitted with method="qmle"' in str(table)
    assert "against tscount" in str(table)
    assert not ci.r.crosscheck(model.fix([1, 0.2, 5])).explained

    table = ci.r.crosscheck(tscount.tsglm(STRIKES, {"past_obs": 1}))
    assert table.explained, table
    assert table.index[:2].tolist() == ["(Intercept)", "beta_1"]


def test_crosscheck_with_spinar():
    need("spINAR")
    x = COAL[50:90].clip(upper=2)
    assert set(ci.r.crosscheck(ci.INAR(x, 1, "poisson").fit())["verdict"]) == {"agrees"}
    table = ci.r.crosscheck(spinar.spinar_penal(x, 1, 0, 1), x, penal2=1)
    assert table.explained, table
    table = ci.r.crosscheck(spinar.spinar_est_param(STRIKES, 2, "mom", "nb"), STRIKES, type="mom")
    assert table.loc["prob", "verdict"] == "known fault of R's: first-order moment formula"


def test_a_factor_gives_its_labels_and_not_its_codes():
    parameters = ci.r.to_r(ci.INAR(COAL, innovation="poisson").fit())
    counts = call("function(x) factor(x)", COAL.to_numpy())
    close(ci.r.from_r(parameters, counts).llf, ci.r.from_r(parameters, COAL).llf, 0)
    with pytest.raises(ci.InvalidCountsError):
        ci.r.from_r(parameters, call("function() factor(c('low', 'high', 'low'))"))


def test_starting_r_leaves_the_library_path_to_child_processes():
    need("base")
    program = "import os, countinar.r._bridge._session as s; s.interface(); os.system('env')"
    variables = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    shown = subprocess.check_output([sys.executable, "-c", program], env=variables, text=True)
    assert "\nLD_LIBRARY_PATH=" not in f"\n{shown}"
