from functools import partial

import numpy as np
import pandas as pd
import pytest

import countinar as ci

WEEKS = pd.date_range("2024-01-01", periods=40, freq="7D", name="week")
PATHS = ci.processes.INGARCHProcess(1.0, [0.4], [0.3]).simulate(40, size=4, rng=1)
WIDE = pd.DataFrame(PATHS.T, WEEKS, list("abcd"))
PRICE = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, WIDE.shape), WEEKS, WIDE.columns)
LONG = pd.concat({"sold": WIDE.stack(), "price": PRICE.stack()}, axis=1)
LONG = LONG.rename_axis(["week", "shop"]).reset_index()
COLUMNS = {"series": "shop", "time": "week", "value": "sold"}
pytestmark = pytest.mark.filterwarnings("ignore::countinar.ConvergenceWarning")


def rows_of(result, name):
    rows = result.forecasts[result.forecasts["series"] == name]
    return rows.drop(columns="series").reset_index(drop=True)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_series_gets_its_own_backtest_from_the_same_origins(n_jobs):
    table, design = WIDE.assign(b=WIDE["b"][10:]), {"horizon": 2, "stride": 3, "refit": 2}
    result = ci.backtest(table, ci.INGARCH, initial=30, n_jobs=n_jobs, **design)
    for name, x, initial in [("a", WIDE["a"], 30), ("b", WIDE["b"][10:], 20)]:
        alone = ci.backtest(x, ci.INGARCH, initial=initial, **design).forecasts
        pd.testing.assert_frame_equal(rows_of(result, name), alone)
    assert "of 4 series over 4 origins" in str(result)


def test_a_long_table_with_a_covariate():
    def model(x, exog):
        return ci.INGARCH(x, 1, 0, link="log", exog=exog)

    result = ci.backtest(LONG[::-1], model, initial=38, exog="price", **COLUMNS)
    alone = ci.backtest(WIDE["c"], model, initial=38, exog=PRICE["c"])
    pd.testing.assert_frame_equal(rows_of(result, "c"), alone.forecasts)
    wide = ci.backtest(WIDE, model, initial=38, exog={"price": PRICE})
    pd.testing.assert_frame_equal(rows_of(wide, "c"), alone.forecasts)


def test_forecast_many_sees_only_the_window_before_each_origin():
    pooled = partial(ci.forecast_many, period=4)
    design = {"initial": 34, "stride": 4, "window": 30, "level": 0.8}
    result = ci.backtest(LONG, pooled, 3, exog="price", **design, **COLUMNS)
    assert len(result.forecasts) == 4 * (3 + 2)
    forecast = pooled(WIDE[4:34], 3, exog={"price": PRICE}, future={"price": PRICE})["b"]
    rows, observed = rows_of(result, "b")[:3], WIDE["b"][34:37]
    assert (rows["origin"] == WEEKS[33]).all()
    assert rows["time"].tolist() == observed.index.tolist()
    np.testing.assert_allclose(rows[["mean", "median", "lower", "upper"]], forecast.to_frame(0.8))
    np.testing.assert_allclose(rows["logarithmic"], -forecast.logpmf(observed))
    reached = np.arange(forecast.pmf.shape[1]) >= observed.to_numpy()[:, None]
    ranked = ((forecast.pmf.cumsum(axis=1) - reached) ** 2).sum(axis=1)
    np.testing.assert_allclose(rows["rankprob"], ranked, rtol=1e-6)


@pytest.mark.parametrize("model", [ci.forecast_many, ci.AutoINGARCH])
def test_a_bad_series_fails_alone_and_a_new_one_waits_for_its_first_count(model):
    table = WIDE.assign(a=-WIDE["a"], d=WIDE["d"][38:])
    with pytest.warns(ci.ResamplingWarning, match="1 of 4 series"):
        result = ci.backtest(table, model, initial=37)
    assert result.forecasts["series"].value_counts().to_dict() == {"b": 3, "c": 3, "d": 1}
    assert result.failures["series"].tolist() == ["a"]
    assert "negative" in result.failures["reason"][0]


def test_absent_rows_may_be_zeros():
    sparse = LONG[LONG["sold"] > 0].drop(columns="price")
    result = ci.backtest(sparse, initial=38, gaps="zero", **COLUMNS)
    pd.testing.assert_frame_equal(rows_of(result, "a"), rows_of(ci.backtest(WIDE, initial=38), "a"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refit": False}, "neither refit"),
        ({"model": partial(ci.forecast_many, gaps="zero")}, "to backtest itself"),
        ({"model": len}, "function from a series"),
        ({"model": partial(ci.INGARCH, dist="normal")}, "dist"),
        ({"initial": 40}, "Lower initial"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ci.CountinarError, match=message):
        ci.backtest(WIDE, **{"initial": 38, **options})
