"""glarma's functions against R, on series that are not among the recorded reference cases."""

import inspect
import itertools

import numpy as np
import pytest

import countinar as ci
from countinar.r import glarma
from countinar.r._bridge._values import call, from_sexp
from countinar.r._lists import python_name
from countinar.r.glarma._counterpart import judge_glarma
from validation.r.oracle import ask, chosen, close, need, same_law

N = 100
DESIGN = np.column_stack([np.ones(N + 1), np.round(np.sin(np.arange(N + 1) / 2), 3)])
OFFSET = np.resize([0, 0.25, -0.1], N + 1)
TRIALS = np.resize([4, 9, 6, 1], N + 1)
KINDS = [*itertools.product(("Poi", "NegBin", "Bin"), ("Pearson", "Score")), ("Bin", "Identity")]
LAGS = {"ar": ([1], []), "ma": ([], [1, 3]), "arma": ([1], [2])}
QUAKES = ci.datasets.load("earthquakes").to_numpy()


def grid():
    choices = itertools.product((1, 2), KINDS, LAGS, ("FS", "NR"))
    for number, (seed, (kind, residuals), lags, method) in enumerate(choices):
        own = {"type": kind, "residuals": residuals, "method": method}
        own |= {"phiLags": np.array(LAGS[lags][0]), "thetaLags": np.array(LAGS[lags][1])}
        key = f"{kind}-{residuals}-{lags}-{method}-{seed}"
        recorded = seed == 1 and (lags, method) in (("ar", "FS"), ("ma", "NR"), ("arma", "NR"))
        yield {"key": key, "recorded": recorded, "seed": number, "own": own}


@pytest.mark.filterwarnings("ignore::countinar.UnstableFitWarning")
@pytest.mark.parametrize("case", chosen(grid()))
def test_a_fit_and_what_follows(case):
    own, has_offset = case["own"], case["seed"] % 4 < 2
    inputs = {"X": DESIGN, "offset": OFFSET if has_offset else None, "trials": TRIALS}
    question = {"seed": case["seed"], **inputs, **own}
    r = ask("glarma", "glarma_case", case["key"], recorded=case["recorded"], **question)
    y = np.column_stack([r["y"], TRIALS[:N] - r["y"]]) if own["type"] == "Bin" else r["y"]
    given = {"y": y, "X": DESIGN[:N], "offset": OFFSET[:N] if has_offset else None, **own}
    fit = glarma.glarma(**given)
    if r.get("answer") is None:  # R's search has failed
        assert fit.errCode == 0
        return
    there = glarma.glarma(**given, coefficients=r["answer"]["delta"])
    table = judge_glarma(fit, r["answer"])
    assert table.explained, table
    assert fit.logLik >= there.logLik - 1e-9
    if r["answer"]["gradient"] > 1e-6:  # R's results then belong to its previous step
        return
    assert there.logLik == pytest.approx(r["answer"]["logLik"], abs=1e-8, rel=0)
    last = slice(N - 5, N)
    for name in ("eta", "W", "mu", "residuals"):
        close(there[name][last], r[name], 1e-6)
    summary = glarma.summary(there)
    close([summary.null_deviance, summary.deviance, summary.df_residual], r["deviances"], 1e-4)
    close(glarma.normRandPIT(there).rtMid[last], r["rtMid"], 1e-6)
    close(glarma.glarmaPIT(there, 4).PIT[:, -1] * N / (N - 1), r["PIT"], 1e-6)
    ahead = glarma.forecast(there, 1, DESIGN[N:], OFFSET[N:] if has_offset else None, TRIALS[N])
    close([ahead.eta, ahead.W, ahead.mu], r["forecast"], 1e-6)


@pytest.mark.parametrize(("kind", "residuals"), [("Poi", "Pearson"), ("Bin", "Score")])
def test_simulated_series_have_one_distribution(kind, residuals):
    own = {"X": DESIGN[:6], "beta": np.array([0.5, 0.4]), "type": kind, "residType": residuals}
    own |= {"mBin": TRIALS[:6], "phiLags": 1, "phi": 0.3, "thetaLags": 2, "theta": -0.2}
    theirs = ask("glarma", "glarma_draws", kind, count=600, model=own)
    model, rng = glarma.glarmaSimModel(**own), np.random.default_rng(1)
    same_law([glarma.glarmaSim(model, rng=rng).Y.sum() for _ in range(300)], theirs)


def test_arguments_are_rs_in_rs_order():
    for name, theirs in ask("glarma", "glarma_arguments", "all").items():
        wanted = [python_name(each) for each in np.atleast_1d(theirs) if each != "..."]
        assert list(inspect.signature(getattr(glarma, name)).parameters)[: len(wanted)] == wanted


def test_the_bridge():
    need("glarma")
    fit = ci.GLARMA(QUAKES[:N], 1, 0, "negbin", exog={"wave": DESIGN[:N, 1]}, exposure=2).fit()
    verdicts = ci.r.crosscheck(fit)["verdict"]
    assert set(verdicts.drop(["aic", "LR"])) == {"agrees"}
    assert verdicts["aic"] == verdicts["LR"] == "known fault of R's: alpha is not counted"
    in_r = ci.r.to_r(fit)
    ahead = "function(fit) glarma::forecast(fit, 1, matrix(c(1, 0.5), 1), log(2))$mu"
    close(from_sexp(call(ahead, in_r)), fit.forecast(1, [0.5], 2).mean)
    error = "function(fit) summary(fit, tests = FALSE)$coefficients2[, 2]"
    close(from_sexp(call(error, in_r)), fit.bse["ar.L1"])
    back = ci.r.from_r(in_r)
    assert list(back.params.index) == list(fit.params.index)
    close(back.llf, fit.llf)
