"""The functions of tscount that the grid does not reach."""

import inspect

import numpy as np
import pytest

import countinar as ci
from countinar.r import spinar, tscount
from countinar.r._lists import python_name
from validation.r.oracle import ask, close, close_matrix
from validation.r.scores import intervention_statistic

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
STRIKES = ci.datasets.load("strikes").to_numpy()[:60]
LAWS = {
    "poisson": {"meanvalue": 3.5, "distr": "poisson"},
    "large": {"meanvalue": 80, "distr": "poisson"},
    "nbinom": {"meanvalue": 6, "distr": "nbinom", "distrcoefs": 1.7},
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def at_r(ts, arguments, r, **options):
    size = 1 / r["sigmasq"] if r["sigmasq"] else None
    given = {"coefficients": np.ravel(r["coefficients"]), "distrcoefs": size}
    return tscount.tsglm(ts, **arguments, **given, **options)


@pytest.mark.parametrize(("package", "face"), [("tscount", tscount), ("spINAR", spinar)])
def test_every_function_is_there_with_rs_arguments(package, face):
    for name, arguments in ask(package, "signatures", package, package=package).items():
        expected = [python_name(each) for each in np.ravel(arguments) if each != "..."]
        ours = inspect.signature(getattr(face, python_name(name))).parameters
        assert [each for each in ours if each in expected] == expected, name


@pytest.mark.parametrize("key", LAWS)
def test_distributions(key):
    law, x, p = LAWS[key], np.array([0, 1, 4, 9, 70, 95]), np.array([0.001, 0.3, 0.5, 0.99])
    r = ask("tscount", "distribution", key, x=x, p=p, **law)
    close(tscount.ddistr(x, **law), r["d"])
    close(tscount.ddistr(x, **law, log=True), r["log_d"])
    close(tscount.pdistr(x, **law), r["p"])
    close(tscount.pdistr(x, **law, lower_tail=False, log_p=True), r["log_tail"])
    close(tscount.qdistr(p, **law), r["q"])
    close(tscount.qdistr(p, **law, lower_tail=False), r["upper_q"])
    close(tscount.sddistr(**law), r["sd"])
    close(tscount.ardistr(x, **law, compat=True), r["anscombe"])


def test_checkdistr():
    laws = [{"distr": "poisson"}]
    laws += [{"distr": "nbinom", "distrcoefs": size} for size in (2, -1, (1, 2), None)]
    for law, accepted in zip(laws, ask("tscount", "accepted_laws", "all", laws=laws), strict=True):
        if accepted:
            tscount.checkdistr(**law)
        else:
            with pytest.raises(ci.ParameterError):
                tscount.checkdistr(**law)


@pytest.mark.parametrize(
    ("key", "past_obs", "past_mean"),
    [("11", 0.3, 0.5), ("20", (0.4, 0.2), None), ("23", (0.2, 0.1), (0.1, 0, 0.4))],
)
def test_ingarch_moments(key, past_obs, past_mean):
    process = {"intercept": 1.5, "past_obs": past_obs, "past_mean": past_mean}
    r = ask("tscount", "moments", key, **process)
    close([tscount.ingarch_mean(**process), tscount.ingarch_var(**process)], [r["mean"], r["var"]])
    for kind in ("acf", "pacf", "acvf"):
        close(tscount.ingarch_acf(**process, lag_max=8, type=kind, plot=False), r[kind])


def test_invertinfo_and_interv_covariate():
    matrix, effects = np.array([[4, 1.5], [1.5, 2]]), {"tau": (1, 4, 9), "delta": (1, 0.8, 0)}
    r = ask("tscount", "small_functions", "all", matrix=matrix, **effects)
    close(tscount.invertinfo(matrix).vcov, r["inverse"])
    close(tscount.invertinfo(-matrix).vcov, r["failure"])
    covariates = tscount.interv_covariate(9, **effects)
    close(covariates, r["covariates"])
    assert covariates.columns.tolist() == r["names"]


@pytest.mark.parametrize("law", [{"distr": "poisson"}, {"distr": "nbinom", "distrcoefs": 3}])
def test_assessment_without_a_fit(law):
    given = {"response": STRIKES[1:13], "pred": 2 + STRIKES[:12] / 2, **law}
    r = ask("tscount", "without_a_fit", law["distr"], **given)
    scores = tscount.scoring(**given, individual=True)
    assert scores.columns.tolist() == r["names"]
    close(scores, r["scores"])
    close(tscount.scoring(**given, cutoff=6), r["cut"])
    close(tscount.pit(**given, bins=7), r["pit"])
    for name, expected in r["marcal"].items():
        close(tscount.marcal(**given, plot=False)[name], expected)


@pytest.mark.parametrize("info", ["score", "hessian", "sandwich"])
def test_tsglm_meanfit(info):
    # With this start and no lag of the mean, none of R's faults applies.
    arguments = {"model": {"past_obs": (1, 2)}, "link": "log", "info": info}
    r = ask("tscount", "mean_fit", info, ts=STRIKES, **arguments, **{"init.method": "zero"})
    arguments |= {"xreg": None, "init_method": "zero"}
    ours = tscount.tsglm_meanfit(STRIKES, **arguments)
    assert sorted(ours) == sorted(r["fields"])
    close(ours.coefficients, r["coefficients"], 1e-3)
    close(ours.start, r["start"], 2e-6)
    there = tscount.tsglm_meanfit(STRIKES, **arguments, coefficients=r["coefficients"])
    close(there.logLik, r["logLik"])
    close_matrix(there.info_matrix, r["info.matrix"])
    if info == "score":  # R keeps them for no other
        close_matrix(there.outerscoreprod[4], r["products"])


@pytest.mark.parametrize("distr", ["poisson", "nbinom"])
def test_printed_text(distr):
    arguments = {"model": {"past_obs": 1, "past_mean": 1}, "distr": distr}
    r = ask("tscount", "printed_fit", distr, ts=STRIKES, arguments=arguments)
    fit = at_r(STRIKES, arguments, r, compat=True)

    def comparable(lines):
        return [line.partition("QIC: ")[0] for line in lines[lines.index("Coefficients:") :]]

    assert comparable(str(fit).split("\n")) == comparable(r["fit"])
    assert comparable(str(tscount.summary(fit)).split("\n")) == comparable(r["summary"])
    assert sorted(tscount.summary(fit)) == sorted(r["fields"])
    assert repr(tscount.logLik(fit)) == r["logLik"]
    close(tscount.coef(fit), r["coefficients"])
    tscount.plot(fit)


@pytest.mark.parametrize(
    ("key", "model", "link", "distr", "external"),
    [
        ("no_lags", {}, "identity", "poisson", False),
        ("identity", {"past_obs": 1, "past_mean": 1}, "identity", "nbinom", False),
        ("external", {"past_obs": 1}, "identity", "poisson", True),
        ("log", {"past_obs": 1}, "log", "poisson", False),
    ],
)
def test_interv_test_and_interv_detect(key, model, link, distr, external):
    arguments = {"model": model, "link": link, "distr": distr}
    effects, taus = {"tau": (16, 27), "delta": (0.8, 0)}, tuple(range(13, 20))
    r = ask(
        "tscount", "interventions", key,
        ts=STRIKES, arguments=arguments, **effects, taus=taus, external=external,
    )  # fmt: skip
    fit = at_r(STRIKES, arguments, r)
    test = tscount.interv_test(fit, **effects, external=external, est_interv=True)
    detect = tscount.interv_detect(fit, taus, 0.8, external)

    # One formula gives R's statistics with its two faults, and ours without them.
    for as_r, joint, by_time in [
        (True, r["test"]["test_statistic"], r["detect"]["test_statistic_tau"]),
        (False, test.test_statistic, detect.test_statistic_tau),
    ]:
        close(intervention_statistic(fit, *effects.values(), external, as_r), joint)
        close([intervention_statistic(fit, tau, 0.8, external, as_r) for tau in taus], by_time)
    assert (test.df, detect.tau_max) == (r["test"]["df"], r["detect"]["tau_max"])
    assert (sorted(test), sorted(detect)) == (sorted(r["test_fields"]), sorted(r["detect_fields"]))
    if not model:
        close(test.p_value, r["test"]["p_value"])
        assert str(test).split("\n")[:6] == r["test_text"]
        assert str(detect).split("\n")[:6] == r["detect_text"]

    design = STRIKES, test.model_interv, test.xreg_interv, link
    assert tscount.tsglm(*design, coefficients=test.fit_interv.coefficients).logLik >= (
        tscount.tsglm(*design, coefficients=r["enlarged"]).logLik - 1e-6
    )
    tscount.plot(detect)


def test_interv_multiple():
    ts = ci.datasets.load("coal_disasters").to_numpy()[:40] + 25 * (np.arange(40) == 19)
    given = {"taus": (19, 20, 21), "deltas": (0, 0.8)}
    r = ask("tscount", "several_interventions", "spike", ts=ts, **given)
    fit = tscount.tsglm(ts, {"past_obs": 1})
    found = tscount.interv_multiple(fit, **given, signif_level=0.01, rng=0)
    assert (sorted(found), list(found.track)) == (sorted(r["fields"]), r["track"])
    assert found.interventions.columns.tolist() == list(r["found"])
    for name in ("tau", "delta"):
        close(found.interventions[name], r["found"][name])
    close(found.interventions["size"], r["found"]["size"], 1e-2)
    close(found.ts_cleaned[-1], r["cleaned"])
    assert str(found).split("\n")[:4] == r["text"][:4]
    tscount.plot(found)
