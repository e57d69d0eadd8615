"""The shapes of tables that forecast_many takes, and what it says of bad ones."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import countinar as ci

N, STEPS = 60, 3
DAYS = pd.date_range("2024-01-01", periods=N + STEPS, name="ds")
NAMES = ["a", "b", "c", "d"]


def table(values):
    return pd.DataFrame(values, index=DAYS, columns=NAMES)


SOURCE = np.random.default_rng(0)
PRICE = table(SOURCE.choice([2.0, 2.5, 3.0], (N + STEPS, 4)))
HOLIDAY = pd.Series(SOURCE.random(N + STEPS) < 0.2, index=DAYS, name="holiday")
OPEN = table(SOURCE.integers(1, 4, (N + STEPS, 4)))
SALES = table(SOURCE.poisson(20 * OPEN / PRICE**2)).iloc[:N]


def long(**tables):
    columns = {name: each.rename_axis(columns="unique_id").stack() for name, each in tables.items()}
    return pd.concat(columns, axis=1, join="inner").reset_index()


def assert_same(first, second):
    np.testing.assert_allclose(first.mean, second.mean[first.mean.columns], rtol=1e-9)


def test_long_wide_and_unlabelled_tables_agree():
    wide = ci.forecast_many(SALES, STEPS)
    assert wide.mean.index.equals(DAYS[N:])
    assert wide.periods == (7,)
    shuffled = long(y=SALES).sample(frac=1, random_state=0)
    assert_same(wide, ci.forecast_many(shuffled, STEPS))
    renamed = shuffled.set_axis(["day", "item", "sold"], axis=1)
    assert_same(wide, ci.forecast_many(renamed, STEPS, series="item", time="day"))
    with pytest.warns(ci.DataWarning, match="put in order"):
        assert_same(wide, ci.forecast_many(SALES.iloc[::-1], STEPS))
    np.testing.assert_array_equal(wide.mean, ci.forecast_many(SALES.to_numpy(), STEPS, 7).mean)
    one = ci.forecast_many(SALES["a"], STEPS)
    assert_frame_equal(one.mean, ci.forecast_many(SALES[["a"]], STEPS).mean)


def test_every_way_to_give_covariates_and_exposure_agrees():
    past = {"price": PRICE.iloc[:N], "holiday": HOLIDAY.iloc[:N]}
    later = {"price": PRICE.iloc[N:], "holiday": HOLIDAY.iloc[N:], "exposure": OPEN.iloc[N:]}
    wide = ci.forecast_many(SALES, STEPS, exog=past, future=later, exposure=OPEN.iloc[:N])
    holiday = table(np.tile(HOLIDAY.to_numpy()[:, None], 4))
    rows = long(y=SALES, price=PRICE, holiday=holiday, open=OPEN)
    ahead = long(price=PRICE.iloc[N:], holiday=holiday, open=OPEN).iloc[::-1]
    for exog in (["price", "holiday"], None, rows[["unique_id", "ds", "price", "holiday"]]):
        assert_same(wide, ci.forecast_many(rows, STEPS, exog=exog, future=ahead, exposure="open"))

    shared = ci.forecast_many(SALES, STEPS, exog=HOLIDAY.iloc[:N], future=HOLIDAY.iloc[N:])
    flags = HOLIDAY.to_frame()
    for frame, exog, future in [
        (SALES, flags.iloc[:N], flags.iloc[N:]),
        (SALES, flags, flags),
        (SALES, flags.to_numpy()[:N], flags.to_numpy()[N:]),
        (SALES, flags.iloc[:N], {"holiday": HOLIDAY.iloc[N:].tolist()}),
        (SALES.join(flags), "holiday", flags.iloc[N:]),
        (rows, "holiday", flags.iloc[N:].reset_index()),
    ]:
        assert_same(shared, ci.forecast_many(frame, STEPS, exog=exog, future=future))


def test_an_exposure_for_each_series_needs_no_future():
    sizes = pd.Series([1e3, 2e4, 5.0, 7.0], index=NAMES)
    assert_same(ci.forecast_many(SALES, STEPS), ci.forecast_many(SALES, STEPS, exposure=sizes))


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "future values of 'price' are missing"),
        ({"cost": PRICE.iloc[N:]}, "future values of 'price' are missing"),
        ({"price": PRICE.iloc[N:-1]}, "no finite 'price' for the series 'a' at 2024-03-03"),
        ({"price": PRICE.iloc[N:, :3]}, "for the series 'd'"),
        ({"price": PRICE.iloc[:STEPS]}, "no value at any time"),
        ({"price": [2.0, 2.0]}, "a row for each of the 3 times"),
        ({"price": ["low"] * 3}, "must hold numbers"),
    ],
)
def test_future_covariates_left_out_are_named(future, message):
    with pytest.raises(ci.CovariateError, match=message):
        ci.forecast_many(SALES, STEPS, exog={"price": PRICE.iloc[:N]}, future=future)


def test_future_exposure_is_checked():
    with pytest.raises(ci.CovariateError, match="'exposure' are missing"):
        ci.forecast_many(SALES, STEPS, exposure=OPEN.iloc[:N])
    with pytest.raises(ci.CovariateError, match="negative"):
        ci.forecast_many(SALES, STEPS, exposure=OPEN, future={"exposure": -OPEN})
    with pytest.raises(ci.CovariateError, match="without exog"):
        ci.forecast_many(SALES, STEPS, future={"price": PRICE})


def test_repeated_dates_are_named():
    rows = long(y=SALES)
    with pytest.raises(ci.ParameterError, match=r"series 'b' the time 2024-01-02.* more than one"):
        ci.forecast_many(pd.concat([rows, rows.iloc[[5]]]), STEPS)
    with (
        pytest.raises(ci.ParameterError, match=r"2024-02-29.* more than one"),
        pytest.warns(ci.DataWarning, match="not evenly spaced"),
    ):
        ci.forecast_many(pd.concat([SALES, SALES.iloc[-1:]]), STEPS)


@pytest.mark.parametrize(
    "arguments",
    [
        {"horizon": 0},
        {"period": 0},
        {"period": "week"},
        {"period": 1e9},
        {"pool": "no"},
        {"rng": -1},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ci.CountinarError, match=next(iter(arguments))):
        ci.forecast_many(SALES, **{"horizon": 1, **arguments})


@pytest.mark.parametrize("bad", [-1, 0.5, np.inf, 2e9, "<5"])
def test_a_series_with_an_impossible_value_fails_alone(bad):
    column = SALES["a"].astype(object if isinstance(bad, str) else float)
    column.iloc[7] = bad
    with pytest.warns(ci.DataWarning, match="1 of 5 series.* bad: .*2024-01-08"):
        forecasts = ci.forecast_many(SALES.assign(bad=column), STEPS)
    assert_same(ci.forecast_many(SALES, STEPS), forecasts)
    assert forecasts.status["status"].tolist() == ["ok"] * 4 + ["failed"]
    assert forecasts.quantile(0.5)["bad"].isna().all()
    assert np.isnan(forecasts.total().mean["bad"])
    with pytest.raises(ci.InvalidCountsError, match="2024-01-08"):
        forecasts["bad"]


def test_absent_rows_are_unknown_or_zero_as_told():
    sparse = SALES.where(SALES > 4, 0)
    sparse.iloc[[0, -1]] = 5
    rows = long(y=sparse).query("y > 0")
    assert_same(ci.forecast_many(sparse, STEPS), ci.forecast_many(rows, STEPS, gaps="zero"))
    with pytest.warns(ci.DataWarning, match='gaps="zero"'):
        unknown = ci.forecast_many(rows, STEPS)
    assert_same(ci.forecast_many(sparse.where(sparse > 0), STEPS), unknown)


def test_counts_without_their_covariate_are_left_out_and_reported():
    price, sales = PRICE.copy(), SALES.astype(float)
    price.iloc[10:12, 0] = sales.iloc[10:12, 0] = np.nan
    holes = ci.forecast_many(SALES, STEPS, exog={"price": price}, future={"price": price})
    assert_same(
        holes, ci.forecast_many(sales, STEPS, exog={"price": PRICE}, future={"price": PRICE})
    )
    assert "2 counts lack inputs" in holes.status.loc["a", "reason"]


@pytest.mark.parametrize(
    ("frequency", "length", "periods"),
    [("D", 800, (7, 365.25)), ("h", 400, (24, 168)), ("MS", 30, (12,)), ("YS", 30, ())],
)
def test_periods_are_read_from_the_dates(frequency, length, periods):
    counts = pd.Series(1, index=pd.date_range("1990-01-01", periods=length, freq=frequency))
    assert ci.forecast_many(counts, 1).periods == periods
