"""AutoINGARCH. test_conformance.py runs check_model on its defaults."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import countinar as ci


def promoted(n):
    source = np.random.default_rng(0)
    promo, days = source.random(n + 4) < 0.2, source.integers(1, 4, n + 4)
    week = np.array([1, 1, 1, 1, 1.5, 2, 0.5])[np.arange(n + 4) % 7]
    return source.poisson(8 * days * week * np.exp(0.7 * promo))[:n], promo, days


@pytest.mark.parametrize("n", [60, 800])
def test_it_is_forecast_many_for_one_series(n):
    counts, promo, days = promoted(n)
    counts = np.where(np.arange(n) % 17 == 3, np.nan, counts * (np.arange(n) > 4))
    fit = ci.AutoINGARCH(counts, 7, {"promo": promo[:n]}, days[:n], "skip").fit()
    future = {"promo": promo[n:], "exposure": days[n:]}
    many = ci.forecast_many(
        counts, 4, 7, exog={"promo": promo[:n]}, exposure=days[:n], future=future
    )
    forecast = fit.forecast(4, promo[n:], days[n:])
    assert_allclose(forecast.mean, many.mean[0], rtol=1e-5)
    assert_allclose(forecast.total().var, many.total().var[0], rtol=1e-4)
    # Four standard errors of a Poisson regression.
    assert abs(fit.params["promo"] - 0.7) < 4 / np.sqrt(np.nansum(counts * promo[:n]) * 0.6)


def test_appended_counts_get_the_forecasts_made_before_them():
    counts, promo, days = promoted(70)
    fit = ci.AutoINGARCH(counts[:60], 7, promo[:60], days[:60]).fit()
    later = fit.append(counts[60:65], promo[60:65], days[60:65])
    last = fit.append(counts[60:], promo[60:70], days[60:70])
    assert_allclose(later.forecast(1, promo[65:66], days[65:66]).mean, last.fittedvalues[-5], 1e-5)


def test_the_total_has_the_variance_of_paths():
    model = ci.AutoINGARCH(ci.datasets.load("earthquakes"))
    fit, source = model.fit(), np.random.default_rng(0)
    paths = model.simulate(fit.params.to_numpy(), 8, 8000, model.data, model.data.future(8), source)
    forecast = fit.forecast(8)
    assert forecast.total().var > 2 * forecast.var.sum()
    assert_allclose(forecast.total().var, paths.sum(axis=1).var(), rtol=0.25)


def test_the_period_is_kept_and_named():
    fit = ci.AutoINGARCH(ci.datasets.load("strikes")).fit()
    assert fit.model.name == "AutoINGARCH with period 12"
    assert fit.append([3]).params.index.equals(fit.params.index)
    assert fit.forecast().mean.index[0] > fit.model.data.index[-1]


def test_a_constant_series_is_forecast_with_a_warning():
    with pytest.warns(ci.DegenerateSeriesWarning, match="Every count is 0"):
        assert ci.AutoINGARCH([0] * 20).fit().forecast().median.tolist() == [0]


@settings(max_examples=40, deadline=None)
@given(
    st.lists(st.sampled_from([0, 0, 1, 7, 10**4, 10**9, None]), min_size=1, max_size=40),
    st.sampled_from([1, 2, 5.5]),
)
def test_any_series_gets_finite_forecasts(counts, period):
    many = ci.forecast_many(pd.Series(counts, dtype=float), 30, period)
    assert (many.mean > 0).all(axis=None)
    assert np.isfinite(many.var).all(axis=None)
    assert np.isfinite(many.total().var).all()
    if len(set(counts) - {None}) > 1:
        assert np.isfinite(ci.AutoINGARCH(counts, period, missing="skip").fit().llf)
