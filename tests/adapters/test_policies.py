"""What the adapters do with their input, which needs neither framework."""

import importlib.util
import pickle

import numpy as np
import pytest

import countinar as ci
from countinar.adapters import SktimeForecaster, StatsForecastModel

QUAKES = ci.datasets.load("earthquakes").to_numpy()


def test_fractions_are_rounded_with_a_warning_silently_or_not_at_all():
    expected = ci.AutoINGARCH(QUAKES).fit().forecast(2).mean
    with pytest.warns(ci.DataWarning, match="rounded"):
        warned = StatsForecastModel().forecast(QUAKES + 0.3, 2)
    silent = StatsForecastModel(non_integer="round").forecast(QUAKES - 0.3, 2)
    np.testing.assert_array_equal([warned["mean"], silent["mean"]], [expected, expected])
    with pytest.raises(ci.InvalidCountsError):
        StatsForecastModel(non_integer="raise").fit(QUAKES + 0.3)
    with pytest.raises(ci.InvalidCountsError, match="negative"):
        StatsForecastModel(non_integer="round").fit([3, 1, -0.2, 4])


def test_counts_that_float32_cannot_hold_are_refused():
    with pytest.raises(ci.LimitError, match="float64"):
        StatsForecastModel().fit(np.full(9, 2**24 + 1, dtype=np.float32))


def test_forward_keeps_the_estimates_for_another_series():
    model = pickle.loads(pickle.dumps(StatsForecastModel("ingarch").fit(QUAKES[:80])))
    expected = ci.INGARCH(QUAKES[20:]).fix(ci.INGARCH(QUAKES[:80]).fit().params).forecast(2).mean
    np.testing.assert_allclose(model.forward(QUAKES[20:], 2)["mean"], expected)
    assert len(model.model_.model.data) == 80


def test_a_window_that_slides_keeps_the_season_in_phase():
    counts = np.tile([1, 1, 1, 30], 12)
    model = StatsForecastModel(season_length=4).fit(counts[:40])
    assert model.forward(counts[1:41], 4)["mean"].argmax() == 2


def test_a_mean_and_its_intervals_come_from_the_same_paths():
    model = StatsForecastModel("ingarch", options={"link": "log"}).fit(QUAKES)
    np.testing.assert_array_equal(model.predict(3)["mean"], model.predict(3, level=[80])["mean"])


def test_mistakes_are_named():
    with pytest.raises(ci.ParameterError, match="'auto'"):
        StatsForecastModel("arima")
    with pytest.raises(ci.ParameterError, match="period"):
        StatsForecastModel("inar", season_length=12)
    with pytest.raises(ci.CovariateError, match="no X"):
        StatsForecastModel(exposure=0).fit(QUAKES)
    with pytest.raises(ci.CovariateError):
        StatsForecastModel().fit(QUAKES, np.arange(len(QUAKES))[:, None]).predict(2)
    with pytest.raises(ci.UnsupportedError, match="fit first"):
        StatsForecastModel().predict(2)


@pytest.mark.skipif(importlib.util.find_spec("sktime") is not None, reason="sktime is installed")
def test_the_missing_extra_is_named():
    with pytest.raises(ci.MissingDependencyError, match="'sktime' extra"):
        SktimeForecaster()
