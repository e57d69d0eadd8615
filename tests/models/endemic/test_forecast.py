"""Forecasts, against the enumeration of all paths of a small model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import countinar as ci
from tests.models.endemic import panels, twin

NU, LAMBDA, PHI, LAGS = np.array([0.2, 0.1]), 0.25, 0.1, np.array([2, 1]) / 3
WEIGHTS = np.array([[0, 2.0], [1, 0]])


def small_fit(size, last=(2, 1)):
    model = ci.EndemicEpidemic(
        pd.DataFrame([[1, 1], [0, 2], [1, 0], last], columns=["a", "b"]),
        ci.Terms("unit"),
        ci.Terms(),
        ci.Terms(),
        WEIGHTS,
        normalize=False,
        dist="negbin" if size else "poisson",
        lags=2,
        missing="skip",
    )
    return model.fix([*np.log([*NU, LAMBDA, PHI]), 0.5, *[size] * bool(size)])


def next_pmf(latest, before, size, width):
    """For arrays of the last two rows, the joint pmf of the next row on two new axes."""
    z = LAGS[0] * np.asarray(latest) + LAGS[1] * np.asarray(before)
    means, k = (NU + LAMBDA * z + PHI * z @ WEIGHTS)[..., None], np.arange(width)
    pmfs = stats.nbinom.pmf(k, size, size / (size + means)) if size else stats.poisson.pmf(k, means)
    return pmfs[..., 0, :, None] * pmfs[..., 1, None, :]


@cache
def enumerated(size, width=12):
    """The joint pmf of three steps, and the counts along its six axes."""
    rows = np.stack(np.indices((width, width)), axis=-1)
    first, second = next_pmf([2, 1], [1, 0], size, width), next_pmf(rows, [2, 1], size, width)
    third = next_pmf(rows, rows[:, :, None, None], size, width)
    joint = (first[:, :, None, None] * second)[..., None, None] * third
    return joint, np.indices(joint.shape, sparse=True)


def pmf_of(joint, total):
    return np.bincount(np.broadcast_to(total, joint.shape).ravel(), joint.ravel())


@pytest.mark.parametrize("size", [0, 20])
def test_means_and_covariances_are_exact(size):
    forecast, (joint, _) = small_fit(size).forecast(3), enumerated(size)
    for step in range(3):
        pmf = joint.sum(axis=tuple(axis for axis in range(6) if axis // 2 != step))
        cells = np.indices(pmf.shape).reshape(2, -1)
        covariance = np.cov(cells, aweights=pmf.ravel(), bias=True)
        assert_allclose(forecast.mean.iloc[step], cells @ pmf.ravel(), rtol=1e-5)
        assert_allclose(forecast.cov(step + 1), covariance, rtol=1e-4, atol=1e-6)
        assert_allclose(forecast.var.iloc[step], np.diag(covariance), rtol=1e-4)


@pytest.mark.parametrize(("size", "tolerance"), [(0, 1e-7), (20, 0.02)])
def test_distributions_of_units_and_totals(size, tolerance):
    forecast, (joint, k) = small_fit(size).forecast(3, rng=1), enumerated(size)
    assert forecast.method == forecast.total().method == ("simulation" if size else "exact")
    pairs = [
        (forecast.total().pmf, sum(k)),
        (forecast.total("b").pmf, k[1] + k[3] + k[5]),
        (forecast["a"].total().pmf, k[0] + k[2] + k[4]),
        (forecast.total(steps=[1, 3]).pmf, k[0] + k[1] + k[4] + k[5]),
        (forecast["b"].pmf[2], k[5]),
    ]
    for found, total in pairs:
        assert_allclose(found[:7], pmf_of(joint, total)[:7], atol=tolerance)
    first = forecast.total(steps=1)
    assert first.method == "exact"
    assert_allclose(first.pmf[:7], pmf_of(joint, k[0] + k[1])[:7], atol=1e-6)


def test_a_gap_in_the_last_row_is_averaged_over():
    forecast = small_fit(0, (np.nan, 1)).forecast(2)
    chances = next_pmf([1, 0], [0, 2], 0, 14).sum(axis=1)
    filled = [small_fit(0, (count, 1)).forecast(2) for count in range(14)]
    assert_allclose(forecast.mean, np.tensordot(chances, [each.mean for each in filled], 1))
    assert_allclose(forecast.total().pmf[:8], chances @ [each.total().pmf[:8] for each in filled])
    assert_allclose(forecast.var["a"], forecast["a"].var)


def test_a_gap_before_later_counts_is_warned_of():
    with pytest.warns(ci.ApproximationWarning, match="past alone"):
        small_fit(0, (np.nan, 1)).append([1, 1]).forecast()


def test_future_covariates_enter_by_label():
    x, options = panels.counts(), panels.SPECIFICATIONS["everything"]
    fit = panels.model("everything", x[:-1]).fit()
    future = {"exog": {"cold": panels.COLD, "rain": panels.RAIN.iloc[-1:, ::-1]}}
    forecast = fit.forecast(1, **future, offset={"endemic": panels.GROWING[-1:]})
    assert forecast.mean.index.equals(x.index[-1:])
    assert_allclose(forecast.mean, twin.components(x, fit.params, options).sum(axis=0)[-1:])
    with pytest.raises(ci.CovariateError, match="offset= must hold 1 future values"):
        fit.forecast(1, **future)


def test_a_backtest_scores_every_unit_as_one_step_does():
    def maker(x, exog):
        return ci.EndemicEpidemic(x, ci.Terms("unit", exog=exog), ar=ci.Terms())

    x, exog = panels.counts(), {"cold": panels.COLD.to_numpy(), "rain": panels.RAIN}
    result = ci.backtest(x, maker, initial=127, exog=exog)
    expected = maker(x, exog).fit().one_step(127).scores(individual=True)
    found = result.forecasts.set_index(["time", "unit"])
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found[expected.columns], expected, rtol=1e-3, atol=1e-4)


def test_an_explosion_is_refused():
    fit = ci.EndemicEpidemic([1, 5], ar=ci.Terms(), dist="poisson").fix([0, 1])
    with pytest.raises(ci.LimitError, match="explodes"):
        fit.forecast(100)
