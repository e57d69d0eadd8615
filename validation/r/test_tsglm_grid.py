"""tsglm and the methods of a fit, on the grid and on the bundled series."""

import numpy as np
import pytest

import countinar as ci
from countinar.r import tscount
from countinar.r.tscount._judge import judge_tsglm
from countinar.r.tscount._translation import as_tsglm
from validation.r.grid import TSGLM_CASES
from validation.r.oracle import ask, chosen, close, close_matrix

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


class Pair:
    """R's answer, our own fit, and ours at R's coefficients."""

    def __init__(self, case):
        self.arguments = case["arguments"]
        if "truth" in case:
            given = {"truth": case["truth"]}
        else:
            given = {"ts": ci.datasets.load(case["data"]).to_numpy()}
            if case["covariates"]:
                given["xreg"] = ci.datasets.covariates(case["data"]).to_numpy()
        self.r = r = ask(
            "tscount", "tsglm_case", case["key"], recorded=case["recorded"],
            arguments=self.arguments, **given,
        )  # fmt: skip
        self.xreg = None if r["xreg"] is None else np.array(r["xreg"], dtype=float)
        self.ours = tscount.tsglm(r["ts"], xreg=self.xreg, **self.arguments)
        self.there = tscount.tsglm(
            r["ts"],
            xreg=self.xreg,
            **self.arguments | {"distr": r["distr"]},
            coefficients=np.ravel(r["coefficients"]),
            distrcoefs=1 / r["sigmasq"] if r["sigmasq"] else None,
            compat=True,
        )

    def table(self):
        names = self.ours.coefficients.index
        return judge_tsglm(as_tsglm(self.ours), self.r, self.arguments["distr"], names)


@pytest.mark.parametrize("case", chosen(TSGLM_CASES))
def test_tsglm(case):
    pair = Pair(case)
    check_fields(pair.there, pair.r)
    check_assessment(pair.there, pair.r)
    check_predictions(pair.there, pair.r, pair.xreg)
    check_estimate(pair)


def check_fields(fit, r):
    assert list(fit) == r["fields"]
    lags = 1 + fit.results.model._spec.n_lags
    assert fit.coefficients.index[:lags].tolist() == np.ravel(r["names"])[:lags].tolist()
    assert fit.n_eff == r["n_eff"]
    close(tscount.fitted(fit), r["fitted.values"])
    close(fit.linear_predictors[-5:], r["last"]["linear.predictors"])
    for kind in ("response", "pearson", "anscombe"):
        close(tscount.residuals(fit, kind)[-5:], r["last"][kind])
    close(fit.score, r["score"], scale=np.sqrt(np.diag(fit.info_matrix)))
    close_matrix(fit.info_matrix, r["info.matrix"])
    close_matrix(fit.info_matrix_corrected, r["info.matrix_corrected"])
    if fit.n_eff == fit.n_obs:  # otherwise R pairs counts with the wrong means
        close([tscount.logLik(fit), tscount.AIC(fit), tscount.BIC(fit)], r["criteria"])

    # An inverse is only as accurate as its matrix is well conditioned.
    roots = np.sqrt(np.diag(fit.info_matrix))
    tolerance = 1e-8 + 1e-15 * np.linalg.cond(fit.info_matrix / np.outer(roots, roots)) ** 2
    if tolerance < 1:
        k = len(roots)
        close_matrix(tscount.vcov(fit), r["vcov"], tolerance)
        close(tscount.se(fit).se[:k], r["se"], tolerance)
        scale = np.repeat(np.maximum(1, r["se"]), 2)
        close(tscount.se(fit, level=0.9).ci[:k], r["ci"][:k], 2 * tolerance, scale)


def check_assessment(fit, r):
    close(tscount.scoring(fit), r["scores"])
    close(tscount.pit(fit, plot=False), r["pit"])
    close(tscount.marcal(fit, plot=False).y[:12], r["marcal"])


def check_predictions(fit, r, xreg):
    if any(fit.model["external"]) and len(fit.model["past_mean"] or ()) > 1:
        return  # R's are wrong; check_estimate sees that the fault is named
    newxreg = None if xreg is None else xreg[:4]
    close(tscount.predict(fit, 4, newxreg=newxreg, level=0).pred, r["pred"])
    for kind, ends in r["intervals"].items():
        close(tscount.predict(fit, newxreg=newxreg, level=0.9, type=kind).interval, ends)
    rolling = tscount.predict(fit, 4, r["ts"][:3], newxreg, level=0.8, global_=True)
    for name, expected in r["rolling"].items():
        close(rolling[name], expected)


def check_estimate(pair):
    ours = pair.ours
    reached = tscount.ddistr(ours.response, ours.fitted_values, log=True).sum()
    # We stay 1e-6 inside a strict bound, where the score need not vanish.
    assert reached >= pair.r["objective"] - 1e-6 * (1 + np.abs(ours.score).sum())
    table = pair.table()
    assert table.explained, table
