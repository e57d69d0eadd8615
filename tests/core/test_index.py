"""Indexes as people have them: newest first, with groups, with changes of clocks, and very old."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.core._index import continue_index
from countinar.core._order import in_time_order
from countinar.core._series import check_counts

COUNTS = [(7 * i) % 11 for i in range(24)]
DAYS = pd.date_range("2024-03-15", periods=24)


def fixed(index):
    return ci.INGARCH(pd.Series(COUNTS, index)).fix([1, 0.3, 0.3])


@pytest.mark.parametrize(
    "index",
    [
        *(DAYS, DAYS.to_period("D"), pd.Index(DAYS.date), DAYS.strftime("%F")),
        pd.RangeIndex(1990, 2014),
        pd.Index([f"2004-W{week:02}" for week in range(1, 25)]),
        pd.MultiIndex.from_product([["North"], DAYS]),
        pd.MultiIndex.from_product([[2023, 2024], range(1, 13)]),
    ],
    ids=range(8),
)
def test_newest_first_is_put_in_order(index):
    x = pd.Series(COUNTS, index)
    assert check_counts(x).values.tolist() == COUNTS
    with pytest.warns(ci.DataWarning, match="latest to the earliest"):
        data = check_counts(x[::-1])
    assert data.values.tolist() == COUNTS
    assert data.index.equals(index)


@pytest.mark.parametrize(
    "result",
    [
        lambda x, **inputs: ci.INGARCH(x, 1, 0, **inputs).fit().params,
        lambda x, **inputs: ci.select_order(x, max_p=1, max_q=0, **inputs).table["llf"],
        lambda x, **inputs: ci.backtest(x, ci.INGARCH, initial=22, n_jobs=1, **inputs).forecasts[
            "mean"
        ],
        lambda x, exog, exposure: ci.r.tscount.tsglm(x, xreg=exog).coefficients,
        lambda x, exog, exposure: ci.stats.specification_test(x, exposure).statistic,
    ],
    ids=["fit", "select_order", "backtest", "tsglm", "specification_test"],
)
def test_newest_first_gives_the_same_results(result):
    x, heat = pd.Series(COUNTS, DAYS), np.sqrt(np.add(COUNTS, np.arange(24)))
    people = np.arange(3.0, 27)
    with collect_warnings():
        expected = result(x, exog=heat, exposure=people)
        np.testing.assert_allclose(
            result(x[::-1], exog=heat[::-1], exposure=people[::-1]), expected
        )


def test_companions_follow_the_counts():
    x, heat = pd.Series(COUNTS, DAYS), pd.Series(np.arange(24.0), DAYS)
    order = np.random.default_rng(0).permutation(24)
    own = heat.iloc[order]
    forms = [own, heat, own.to_numpy(), own.tolist(), own.reset_index(drop=True), own.to_frame()]
    with pytest.warns(ci.DataWarning, match="out of order"):
        x, named, number, *forms = in_time_order(x.iloc[order], {"heat": forms[2]}, 5, *forms)
    assert (x.tolist(), number) == (COUNTS, 5)
    for values in named["heat"], *forms:
        assert np.ravel(values).tolist() == heat.tolist()


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([["North", "South"], DAYS[:12]]),
        pd.MultiIndex.from_product([DAYS[:12], [1, 2]], names=["date", "store"]),
        pd.MultiIndex.from_product([[1, 2], DAYS[:12]]),
        pd.MultiIndex.from_product([["a", "b"], range(12)]),
        DAYS[:12].append(DAYS[:12]),
        DAYS[:12].repeat(2),
        pd.Index([*range(2000, 2012)] * 2),
        pd.Index(["North"] * 12 + ["South"] * 12),
    ],
    ids=range(8),
)
def test_several_groups_are_refused(index):
    with pytest.raises(ci.InvalidCountsError, match=r"several series.*fit_many"):
        fixed(index)


def test_the_remedies_for_several_groups_work():
    index = pd.MultiIndex.from_product([["North", "South"], DAYS], names=["area", "date"])
    x = pd.Series([*COUNTS, *sorted(COUNTS)], index, name="n")
    with collect_warnings():
        many = ci.fit_many(x.reset_index(), ci.INGARCH, n_jobs=1, series="area", time="date")
        np.testing.assert_allclose(many.params.loc["North"], ci.INGARCH(x["North"]).fit().params)
    assert len(check_counts(x.to_numpy())) == 48


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product(
            [[2023, 2024], pd.period_range("2020", "2020-12", freq="M").strftime("%B")]
        ),
        pd.MultiIndex.from_product([DAYS[:2], range(12)], names=["date", "hour"]),
        pd.MultiIndex.from_arrays([DAYS, ["open", "shut"] * 12]),
    ],
)
def test_parts_of_a_time_are_no_groups(index):
    assert check_counts(pd.Series(COUNTS, index)).values.tolist() == COUNTS


@pytest.mark.parametrize("has_frequency", [True, False])
@pytest.mark.parametrize(
    ("zone", "last", "following"),
    [
        ("America/Santiago", "2024-09-06", ["07T00:00-04", "08T01:00-03", "09T00:00-03"]),
        ("America/Havana", "2024-11-01", ["02T00:00-04", "03T00:00-04", "04T00:00-05"]),
        ("Europe/Berlin", "2024-10-25 02:30", ["26T02:30+02", "27T02:30+02", "28T02:30+01"]),
    ],
)
def test_forecasts_cross_a_change_of_clocks(zone, last, following, has_frequency):
    index = pd.date_range(end=last, periods=24, tz=zone)
    fit = fixed(index if has_frequency else pd.DatetimeIndex(index, freq=None))
    expected = [pd.Timestamp(f"{last[:8]}{time}:00") for time in following]
    assert fit.forecast(3).mean.index.tolist() == expected
    assert fit.append([1, 2]).forecast(1).mean.index.tolist() == expected[2:]


def test_utc_days_in_another_zone_are_saved_and_continued(tmp_path):
    index = pd.date_range("2024-03-15", periods=26, tz="UTC").tz_convert("Europe/Berlin")
    fixed(index[:24]).save(tmp_path / "fit.json")
    # pandas 2 leaves such an index with the frequency of the days in UTC, which it then rejects.
    for path in tmp_path / "fit.json", Path(__file__).with_name("saved_under_pandas2.json"):
        assert ci.load(path).forecast(2).mean.index.tolist() == list(index[24:])


@pytest.mark.parametrize("freq", ["D", "h"])
def test_iso_times_whose_offset_changes(freq):
    times = pd.date_range(end="2024-03-31 12:00", periods=24, freq=freq, tz="Europe/Berlin")
    texts = [time.isoformat() for time in times]
    expected = times.tz_localize(None).normalize().value_counts().sort_index()
    assert ci.io.count_events(texts).tolist() == expected.tolist()
    frame = pd.DataFrame({"unique_id": "a", "ds": texts, "y": COUNTS})
    with collect_warnings() as notes:
        many = ci.fit_many(frame, ci.INGARCH, n_jobs=1, horizon=1, gaps="missing")
    assert not notes
    following = pd.Timestamp("2024-04-01 12:00" if freq == "D" else "2024-03-31 11:00Z")
    assert many.forecasts["time"].tolist() == [following]


@pytest.mark.parametrize(("unit", "step", "period"), [("D", 1, 7), ("D", 7, 52), ("M", 1, 12)])
@pytest.mark.parametrize("as_days", [True, False])
def test_dates_before_1677(unit, step, period, as_days, tmp_path):
    times = np.datetime64("1665-01-03", unit) + step * np.arange(25)
    texts = (times.astype("datetime64[D]") if as_days else times).astype(str).tolist()
    path = tmp_path / "bills.csv"
    path.write_text("\n".join(f"{time},{n}" for time, n in zip(texts, COUNTS, strict=False)))
    index = ci.read_counts(path).index
    assert str(continue_index(index, 1)[0]).startswith(texts[-1])
    assert round(ci.io.seasonal_period(index)) == period
    assert ci.io.count_events(texts, "year", partial="keep").index[0] == 1665
    fixed(index).save(path)
    assert ci.load(path).forecast(1).mean.index.equals(continue_index(index, 1))
