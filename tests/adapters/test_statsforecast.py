from functools import partial

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.adapters import StatsForecastModel

statsforecast = pytest.importorskip(
    "statsforecast", reason="needs statsforecast: run scripts/test-adapters"
)
PATHS = ci.processes.INGARCHProcess(1.0, [0.5], [0.2]).simulate(84, size=3, rng=1)
MONTHS = pd.date_range("2018-01-01", periods=84, freq="MS")
TABLE = pd.concat(
    [
        pd.DataFrame({"unique_id": name, "ds": MONTHS, "y": y})
        for name, y in zip("abc", PATHS, strict=True)
    ],
    ignore_index=True,
)
pytestmark = pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")


@pytest.mark.parametrize("refit", [True, False, 2])
@pytest.mark.parametrize("key", ["auto", "ingarch"])
def test_cross_validation_agrees_with_backtest(key, refit):
    period = {"period": 12} if key == "auto" else {}
    models = [
        StatsForecastModel(key, *period.values(), alias="ours"),
        pytest.importorskip("statsforecast.models").Naive(),
    ]
    found = statsforecast.StatsForecast(models, freq="MS").cross_validation(
        1, TABLE, n_windows=4, level=[95, 80], refit=refit
    )
    model = partial(ci.models.registered_models()[key], **period)
    expected = ci.backtest(PATHS[1], model, initial=80, refit=refit, level=0.8).forecasts
    found = found[found["unique_id"] == "b"][["y", "ours", "ours-lo-80", "ours-hi-80"]]
    np.testing.assert_allclose(found, expected[["observed", "mean", "lower", "upper"]], rtol=1e-6)


def test_exogenous_columns_in_several_processes():
    inputs = np.random.default_rng(0).choice([1.0, 2.0], (len(TABLE), 2))
    table = TABLE.assign(price=inputs[:, 0], days=inputs[:, 1])
    past, future = (
        table[table["ds"] < MONTHS[80]],
        table[table["ds"] >= MONTHS[80]].drop(columns="y"),
    )
    models = [StatsForecastModel(exposure=1), StatsForecastModel("thinning")]
    engine = statsforecast.StatsForecast(models, freq="MS", n_jobs=2)
    found = engine.fit(past).predict(4, future, level=[90])
    fit = ci.AutoINGARCH(PATHS[0, :80], exog=inputs[:80, 0], exposure=inputs[:80, 1]).fit()
    expected = fit.forecast(4, inputs[80:84, 0], inputs[80:84, 1])
    np.testing.assert_allclose(found["AutoINGARCH"][:4], expected.mean, rtol=1e-6)
    np.testing.assert_array_equal(found["AutoINGARCH-hi-90"][:4], expected.quantile(0.95))
    assert found["ThinningAR"].notna().all()


def test_fitted_values():
    model = StatsForecastModel("inar", options={"innovation": "poisson"})
    engine = statsforecast.StatsForecast([model], freq="MS")
    engine.forecast(2, TABLE, level=[80], fitted=True)
    found = engine.forecast_fitted_values()[:84]
    alpha, mean = ci.INAR(PATHS[0], innovation="poisson").fit().params
    np.testing.assert_allclose(found["INAR"], [np.nan, *(alpha * PATHS[0, :-1] + mean)], rtol=1e-6)
    assert (found["INAR-lo-80"][1:] < found["INAR-hi-80"][1:]).all()
