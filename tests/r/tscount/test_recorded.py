"""Everything that was recorded from tscount, through the functions of the same names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from countinar.r import tscount
from countinar.stats._intervention_effects import cleaned_counts
from tests.reference import recorded, recorded_cases, series

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
CASES = recorded_cases("tscount", "cases")


def close(found, expected, scale=None, tolerance=1e-8):
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    assert found.shape == expected.shape
    scale = np.maximum(1, np.abs(expected)) if scale is None else scale
    assert_allclose(found / scale, expected / scale, rtol=0, atol=tolerance)


def close_matrix(found, expected):
    roots = np.sqrt(np.abs(np.diag(expected)))
    close(found, expected, np.outer(roots, roots))


def covariate(column, n):
    t, kind = np.arange(1, n + 1), column["type"]
    if kind == "trend":
        return (t - column["center"]) / column["scale"]
    if kind == "interv":
        return tscount.interv_covariate(n, column["tau"], column["delta"])["interv_1"]
    if kind == "values":
        return column["values"]
    return column["shift"] + getattr(np, kind)(2 * np.pi * t / column["period"])


def build(data, args, **options):
    x = pd.Series(series(data), name=data)
    model = {name: args[name] for name in ("past_obs", "past_mean", "external")}
    xreg = {column["name"]: covariate(column, len(x)) for column in args["xreg"]} or None
    init = {name: args[name] for name in ("init.method", "init.drop")}
    return tscount.tsglm(x, model, xreg, args["link"], args["distr"], **init, **options)


def at_r(case, **options):
    results = case["results"]
    size = results["distrcoefs"]
    return build(
        case["data"], case["args"], coefficients=results["coefficients"], distrcoefs=size, **options
    )


def named(name):
    return next(case for case in recorded("tscount")["cases"] if case["name"] == name)


@pytest.mark.parametrize("case", CASES)
def test_fields_and_checks_at_rs_coefficients(case):
    fit, results = at_r(case), case["results"]
    exact, rows = results["exact"], np.array(results["t"]) - 1
    assert fit.coefficients.index.tolist() == results["coef_names"]
    assert [fit.n_obs, fit.n_eff, fit.distr] == [results[k] for k in ("n_obs", "n_eff", "distr")]
    close(fit.sigmasq, results["sigmasq"])
    close(fit.fitted_values.loc[rows], results["fitted"])
    for kind, expected in results["residuals"].items():
        close(tscount.residuals(fit, kind, compat=True).loc[rows], expected)
    if exact["anscombe"]:
        close(tscount.residuals(fit, "anscombe").loc[rows], exact["anscombe"])
    close([tscount.logLik(fit), tscount.QIC(fit)], [exact["logLik"], exact["QIC"]])
    if not case["args"]["init.drop"]:
        close([tscount.AIC(fit), tscount.BIC(fit)], [results["AIC"], results["BIC"]])
    close(
        tscount.scoring(fit, compat=True)[list(results["scoring"])],
        list(results["scoring"].values()),
    )
    close(tscount.pit(fit, plot=False), results["pit"])
    calibration = tscount.marcal(fit, plot=False)
    close(pd.Series(calibration.y, calibration.x)[results["marcal"]["x"]], results["marcal"]["y"])


@pytest.mark.parametrize("compat", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_information_at_rs_coefficients(case, compat):
    fit = at_r(case, compat=compat)
    expected = case["results"] if compat else case["results"]["exact"]
    close(fit.score, expected["score"], np.sqrt(np.diag(expected["info.matrix"])))
    close_matrix(fit.info_matrix, expected["info.matrix"])
    close_matrix(fit["info.matrix_corrected"], expected["info.matrix_corrected"])
    errors, k = tscount.se(fit), len(fit.coefficients)
    close(errors.se[:k], expected["se"][:k])
    if compat:
        close_matrix(tscount.vcov(fit), expected["vcov"])
        close(errors.ci[:k], expected["ci"][:k])
    else:
        close_matrix(at_r(case, info="hessian").info_matrix, expected["info_hessian"])


@pytest.mark.parametrize("case", CASES)
def test_predictions_at_rs_coefficients(case):
    fit, expected = at_r(case), case["results"]["predict"]
    newxreg = expected["newxreg"]
    close(tscount.predict(fit, 5, newxreg=newxreg, level=0).pred, case["results"]["exact"]["pred"])
    if any(case["args"]["external"]) and len(case["args"]["past_mean"]) > 1:
        return  # R's own predictions are wrong for this model
    for level in (95, 80):
        for kind, ends in expected[f"interval_{level}"].items():
            one = tscount.predict(fit, newxreg=newxreg, level=level / 100, type=kind)
            assert_array_equal(one.interval, [ends])
            assert_array_equal(one.median, [expected["median"]])
    rolling = expected["rolling"]
    found = tscount.predict(fit, 5, rolling["newobs"], newxreg, rolling["level"], rolling["global"])
    assert found.method == "conddistr"
    close(found.pred, rolling["pred"])
    assert_array_equal(found.interval, rolling["interval"])


@pytest.mark.parametrize("case", CASES)
def test_estimates_reach_the_maximum(case):
    results, exact = case["results"], case["results"]["exact"]
    fit = build(case["data"], case["args"])
    assert fit.distr == results["distr"]
    poisson = tscount.ddistr(fit.response, fit.fitted_values, log=True).sum()
    margin = 1e-6 * (1 + results["best_on_boundary"] * np.abs(exact["score"]).sum())
    assert poisson >= results["loglik_best"] - margin
    if poisson < results["loglik_best"] + 1e-6:
        close(fit.coefficients, results["coef_best"], np.array(exact["se"][: len(fit.score)]), 0.01)
    if exact["size"]:
        sized = build(case["data"], case["args"], coefficients=results["coefficients"])
        close(sized.distrcoefs["size"], exact["size"])


@pytest.mark.parametrize("entry", recorded_cases("tscount", "printed"))
def test_printed_text(entry):
    fit = at_r(named(entry["case"]), compat=True)

    def comparable(lines):
        body = lines[lines.index("Coefficients:") :]
        return lines[:2] + [line[:4] if line.startswith("QIC") else line for line in body]

    assert comparable(str(fit).split("\n")) == comparable(entry["print"])
    assert comparable(str(tscount.summary(fit)).split("\n")) == comparable(entry["summary"])
    if not fit.xreg.size:
        assert str(fit).split("\n") == entry["print"]


@pytest.mark.parametrize("entry", recorded_cases("tscount", "scoring_cutoff"))
def test_scoring_cutoff(entry):
    cutoff = 1000 if entry["cutoff"] == 1000 else None
    scores = tscount.scoring(at_r(named(entry["case"])), cutoff=cutoff)
    close(
        scores[list(entry["results"])],
        list(entry["results"].values()),
        None,
        1e-8 if cutoff else 1e-6,
    )


@pytest.mark.parametrize("case", recorded_cases("tscount", "interv_covariate"))
def test_interv_covariate(case):
    close(tscount.interv_covariate(**case["args"]), case["results"])


@pytest.mark.parametrize("case", recorded_cases("tscount", "ingarch"))
def test_ingarch_moments(case):
    *coefficients, lag_max = case["args"].values()
    results = case["results"]
    close(tscount.ingarch_mean(*coefficients), results["mean"])
    close(tscount.ingarch_var(*coefficients), results["var"])
    for kind in ("acf", "pacf", "acvf"):
        close(tscount.ingarch_acf(*coefficients, lag_max, kind, plot=False), results[kind])


@pytest.mark.parametrize("case", recorded_cases("tscount", "distributions"))
def test_distributions(case):
    args, results = case["args"], case["results"]
    law = args["meanvalue"], args["distr"], args["size"]
    close(tscount.ddistr(args["x"], *law), results["ddistr"])
    close(tscount.pdistr(args["x"], *law), results["pdistr"])
    assert_array_equal(tscount.qdistr(args["p"], *law), results["qdistr"])
    close(tscount.sddistr(*law), results["sddistr"])
    close(tscount.ardistr(args["x"], *law, compat=True), results["ardistr"])
    close(tscount.ardistr(args["x"], *law), results["exact"]["ardistr"] or results["ardistr"])


@pytest.mark.parametrize(
    "case", recorded_cases("tscount", "start_values", lambda case: case["args"]["method"] == "iid")
)
def test_default_start(case):
    args = case["args"]
    model = {name: args[name] for name in ("past_obs", "past_mean")}
    fit = tscount.tsglm(series(case["data"]), model, link=args["link"], final_control=None)
    close(fit.start, case["results"]["start"], tolerance=2e-6)  # R moves it 1e-6 inside


def cleaned_as_r_did(ts, case, tau, delta, coefficients):
    spec = case["fit_args"]
    model = {key: spec[key] for key in ("past_obs", "past_mean")}
    model["external"] = case["args"]["external"]
    xreg = tscount.interv_covariate(len(ts), tau, delta)
    fit = tscount.tsglm(ts, model, xreg, spec["link"], coefficients=coefficients)
    return cleaned_counts(fit.results, 1, as_tscount=True)


@pytest.mark.parametrize("case", recorded_cases("tscount", "interventions"))
def test_interventions(case):
    args, results = case["args"], case["results"]
    size = 1 / results["sigmasq"] if results["sigmasq"] else None
    fit = build(
        case["data"], case["fit_args"], coefficients=results["coefficients"], distrcoefs=size
    )
    if case["fn"] == "interv_test":
        found = tscount.interv_test(fit, **args)
        close(found.test_statistic, results["exact"]["test_statistic"])
        assert found.df == results["df"]
    elif case["fn"] == "interv_detect":
        found = tscount.interv_detect(fit, **args)
        exact = results["exact"]["test_statistic_tau"]
        close(found.test_statistic_tau, exact)
        assert found.tau_max == args["taus"][np.argmax(exact)] == results["tau_max"]
        cleaned = cleaned_as_r_did(
            fit.ts, case, found.tau_max, args["delta"], results["coef_interv"]
        )
        assert_array_equal(cleaned, results["cleaned"])
    else:
        found = tscount.interv_multiple(fit, **{**args, "B": 199}, rng=0)
        steps = [[step["tau"], step["delta"]] for step in results["steps"]]
        assert found.interventions[["tau", "delta"]].to_numpy().tolist() == steps
        assert found.track.tau_max.iloc[0].tolist() == results["track"]["tau_max"][0]
        ts = fit.ts
        for step in results["steps"]:
            ts = cleaned_as_r_did(ts, case, step["tau"], step["delta"], step["coef_interv"])
            assert_array_equal(ts, step["cleaned"])

    # The fit with the interventions is at least as good as R's.
    ours, spec = found.fit_interv, case["fit_args"]
    theirs = tscount.tsglm(
        fit.ts, found.model_interv, found.xreg_interv, spec["link"],
        coefficients=results["coef_interv"], init_method=spec["init.method"],
    )  # fmt: skip
    assert tscount.ddistr(ours.ts, ours.fitted_values, log=True).sum() >= theirs.logLik - 1e-6
