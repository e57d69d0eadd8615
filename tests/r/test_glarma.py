"""glarma's functions against the recorded results of R's, and their refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import countinar as ci
from countinar.r import glarma
from tests.models.glarma.twin import recorded_inputs
from tests.reference import recorded_cases

QUAKES = ci.datasets.load("earthquakes")
DESIGN = pd.DataFrame({"one": 1.0, "wave": np.sin(np.arange(107) / 5)}, index=QUAKES.index)


@pytest.mark.parametrize("case", recorded_cases("glarma", "cases"))
def test_recorded_cases(case):
    (y, design, inputs), theirs = recorded_inputs(case), case["results"]
    given = {**case["args"], "X": design}
    given["offset"] = np.log(inputs["exposure"]) if "exposure" in inputs else None
    if "trials" in inputs:
        y = np.column_stack([y, inputs["trials"] - y])
    fit = glarma.glarma(y, **given, coefficients=theirs["delta"])
    uncounted = 2 * (given["type"] == "NegBin")
    assert list(fit.delta.index) == theirs["names"]
    assert_allclose([fit.logLik, fit.aic - uncounted], [theirs["logLik"], theirs["aic"]], 1e-11)
    assert_allclose(glarma.fitted(fit)[np.array(theirs["t"]) - 1], theirs["fitted"], atol=1e-6)
    lr, wald = glarma.likTests(fit)["Statistic"]
    assert lr + uncounted == pytest.approx(theirs["likTests"]["LR"], abs=1e-5)
    if not (given["phiLags"] and given["thetaLags"]):
        assert_allclose(np.sqrt(np.diag(fit.cov)), theirs["se"], rtol=1e-5)
        assert wald == pytest.approx(theirs["likTests"]["Wald"], rel=1e-5)
    ahead = theirs["forecast"]
    found = glarma.forecast(fit, 1, ahead["newdata"], ahead["newoffset"], ahead["newm"])
    assert_allclose([found.W[0], found.mu[0]], [ahead["W"], ahead["mu"]], atol=1e-6)
    assert glarma.glarma(y, **given).logLik >= theirs["logLik"] - 1e-9


def test_the_order_of_columns_and_lags_is_the_users():
    usual = glarma.glarma(QUAKES, DESIGN, type="NegBin", thetaLags=[1, 2])
    other = glarma.glarma(QUAKES, DESIGN[["wave", "one"]], type="NegBin", thetaLags=[2, 1])
    names = ["wave", "one", "theta_2", "theta_1", "alpha"]
    pd.testing.assert_series_equal(other.delta, usual.delta[names])
    pd.testing.assert_frame_equal(other.cov, usual.cov.loc[names, names])
    again = glarma.glarma(
        QUAKES, other.X, type="NegBin", thetaLags=[2, 1], thetaInit=[0, 0.1], alphaInit=5
    )
    assert pickle.loads(pickle.dumps(again)).logLik == pytest.approx(usual.logLik)
    assert list(glarma.coef(other)) == ["ARMA", "NB", "beta"]
    assert "theta_2" in repr(other)
    assert "Wald Test" in repr(glarma.summary(other))


def test_a_simulation_follows_its_own_recursion():
    fit = glarma.glarma(QUAKES, DESIGN, np.full(107, 0.5), "NegBin", phiLags=1)
    drawn = glarma.glarmaSim(glarma.extractGlarmaSimModel(fit), rng=1)
    assert_allclose(drawn.eta, fit.eta)
    assert_allclose(
        drawn.e, (drawn.Y - drawn.mu) / np.sqrt(drawn.mu + drawn.mu**2 / fit.delta.alpha)
    )
    arma = drawn.W - drawn.eta
    assert_allclose(arma[1:], fit.delta.phi_1 * (arma + drawn.e)[:-1], atol=1e-12)


def test_a_new_offset_moves_a_forecast():
    fit = glarma.glarma(QUAKES, DESIGN[["one"]], thetaLags=1)
    assert pytest.approx(glarma.forecast(fit).W + 1) == glarma.forecast(fit, newoffset=1).W


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: glarma.glarma(QUAKES, DESIGN, type="Bin"), "two columns"),
        (lambda fit: glarma.glarma(QUAKES, DESIGN, phiLags=1.5), "whole numbers"),
        (lambda fit: glarma.glarma(QUAKES, DESIGN, offset=[1, 2]), "107 values"),
        (lambda fit: glarma.glarma(QUAKES, DESIGN, coefficients=[1]), "'one', 'wave'"),
        (lambda fit: glarma.glarma(QUAKES, DESIGN, beta=[1]), "beta must hold 2"),
        (lambda fit: glarma.forecast(fit), "newdata"),
        (lambda fit: glarma.forecast(fit, 1, [2, 0]), "must hold ones"),
        (lambda fit: glarma.likTests(fit), "no lags"),
        (lambda fit: glarma.coef(fit.results), "Pass a fit"),
        (lambda fit: glarma.glarmaSim(fit), "glarmaSimModel"),
        (lambda fit: glarma.glarmaSimModel(DESIGN, [1, 0], type="Bin"), "needs mBin"),
        (lambda fit: glarma.glarmaSimModel(DESIGN, [1, 0], phiLags=1), "phi must hold 1"),
        (lambda fit: ci.r.crosscheck(ci.GLARMA(QUAKES, 1, 1).fix([3, 0, 0])), "both kinds"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ci.CountinarError, match=words):
        call(glarma.glarma(QUAKES, DESIGN))
