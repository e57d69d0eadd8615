import datetime

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._index import continue_index
from tests.io.test_layouts import read


def counts_for(times):
    return [(7 * row) % 11 for row in range(len(times))]


def dated(times, header="when", **options):
    rows = [f"{time};{count}" for time, count in zip(times, counts_for(times), strict=True)]
    x = read("\n".join([f"{header};n", *rows] if header else rows), **options)
    assert sorted(x) == sorted(counts_for(times))
    return x


DAYS = pd.date_range("2023-12-27", periods=70)
MONTHS = pd.period_range("1998-11", periods=30, freq="M")
MONDAYS = pd.date_range("2019-11-04", periods=120, freq="7D")  # 2020 has a week 53


@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y"),
        *("%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "%Y-%m-%d 00:00:00"),
        *("%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00 AM", "%Y\u5e74%m\u6708%d\u65e5"),
    ],
)
def test_spellings_of_days(layout):
    x = dated(DAYS.strftime(layout))
    assert x.index.tolist() == list(DAYS)
    assert x.index.freqstr == "D"


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        *[("when", layout) for layout in ("%Y-%m", "%m/%Y", "%b %Y", "%Y %B", "%YM%m", "%Y%m")],
        ("month", "%Y.%m"),
        ("Year;Month", "%Y;%m"),
        ("month;year", "%B;%Y"),
        ("", "%Y;%m"),
        ("", "%Y;%b"),
    ],
)
def test_spellings_of_months(header, layout):
    assert dated(MONTHS.strftime(layout), header).index.tolist() == list(MONTHS)


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        *[("when", layout) for layout in ("%G-W%V", "%GW%V", "%G-W%V-1", "KW %V/%G", "%G-%V")],
        ("yearweek", "%G%V"),
        ("ISO year;ISO week", "%G;%V"),
        ("Meldejahr;KW", "%G;%V"),
        ("", "%G;%V"),
    ],
)
def test_spellings_of_iso_weeks(header, layout):
    assert dated([day.strftime(layout) for day in MONDAYS], header).index.tolist() == list(MONDAYS)


def test_quarters_days_in_three_columns_and_foreign_names():
    quarters = pd.period_range("2020Q3", periods=7, freq="Q")
    assert dated(quarters.strftime("Q%q %Y")).index.tolist() == list(quarters)
    assert dated(quarters.strftime("%Y;Q%q"), "year;quarter").index.tolist() == list(quarters)
    assert dated(DAYS.strftime("%d;%m;%Y"), "day;month;year").index.tolist() == list(DAYS)
    assert dated(DAYS.strftime("%Y;%j"), "year;day").index.tolist() == list(DAYS)
    x = dated(["f\u00e9vr. 2024", "M\u00e4rz 2024", "abril de 2024"])
    assert x.index.tolist() == list(pd.period_range("2024-02", periods=3, freq="M"))


def test_a_year_printed_once_holds_for_its_months():
    x = dated(["2023;Nov", ";Dec", "2024;Jan", ";Feb"], "year;month")
    assert x.index.tolist() == list(pd.period_range("2023-11", periods=4, freq="M"))


def test_us_weeks_begin_on_sunday():
    # The CDC's calendar gives 2014 a week 53, which ended on 3 January 2015. ISO has none.
    x = dated(["2014;52", "2014;53", "2015;1"], "year;week")
    assert x.index.tolist() == list(pd.date_range("2014-12-21", periods=3, freq="7D"))


def test_weeks_of_no_calendar_keep_their_own_labels():
    weeks = [(year, week) for year in range(2003, 2007) for week in range(1, 53)]
    x = dated([f"{year};{week}" for year, week in weeks], "year;week")
    assert x.index.tolist() == [f"{year}-W{week:02}" for year, week in weeks]
    assert continue_index(x.index, 2).tolist() == ["2007-W01", "2007-W02"]
    assert ci.io.seasonal_period(x) == 52


def test_thirteen_periods_a_year():
    x = read("year,period,n\n1990,12,4\n1990,13,1\n1991,2,6\n", gaps="zero")
    assert x.to_dict() == {"1990-P12": 4, "1990-P13": 1, "1991-P01": 0, "1991-P02": 6}
    assert continue_index(x.index, 12)[[0, -1]].tolist() == ["1991-P03", "1992-P01"]


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "YE", "W-SAT", "14D", "h", "15min"])
def test_any_even_spacing_has_no_gaps(freq):
    times = pd.date_range("2020-01-01", periods=30, freq=freq)
    assert dated(times).index.tolist() == list(times)
    filled = read("\n".join(f"{time},1" for time in times.delete(4)), gaps="missing")
    assert filled.index.tolist() == list(times)
    assert np.flatnonzero(filled.isna()).tolist() == [4]


def test_a_change_of_clocks_is_no_gap():
    hours = pd.date_range("2024-03-30 22:00", periods=9, freq="h", tz="Europe/Berlin")
    days = pd.date_range("2024-03-28", periods=9, tz="Europe/Berlin")
    assert dated(hours).index.tolist() == list(hours.tz_convert("UTC"))
    assert dated(days).index.tolist() == list(days.tz_localize(None))


def test_date_and_time_in_two_columns():
    hours = pd.date_range("2024-03-30 22:00", periods=9, freq="h")
    assert dated(hours.strftime("%Y-%m-%d;%H:%M"), "date;time").index.tolist() == list(hours)
    assert dated(hours.strftime("%Y-%m-%d;%H"), "date;hour").index.tolist() == list(hours)


def test_a_layout_of_ones_own():
    assert dated(DAYS.strftime("%j of %Y"), "date", date_format="%j of %Y").index.tolist() == list(
        DAYS
    )


FIRSTS = MONTHS.to_timestamp()
FORTIES = pd.period_range("1948-11", periods=30, freq="M")
WORKING = pd.bdate_range("2024-01-01", periods=15)


@pytest.mark.parametrize(
    ("times", "note", "expected"),
    [
        (DAYS[::-1].strftime("%F"), "reversed", DAYS),
        (DAYS[[0, 2, 1, 3]].strftime("%F"), "first on line 4", DAYS[:4]),
        (FIRSTS.strftime("%d/%m/%Y"), "read day first", FIRSTS),
        (FIRSTS.strftime("%m/%d/%Y"), "read month first", FIRSTS),
        (MONTHS.strftime("%b-%y"), "1998 to 2001", MONTHS),
        (FORTIES.strftime("%b-%y"), "1948 to 1951", FORTIES),
        ([45292, 45293], "2024-01-01", pd.date_range("2024-01-01", periods=2)),
        (WORKING.strftime("%F"), "working days", WORKING),
    ],
)
def test_interpretations_come_with_a_note(times, note, expected):
    with pytest.warns(ci.DataWarning, match=note):
        assert dated(times, "date").index.tolist() == list(expected)


def test_reversed_rows_keep_their_counts():
    with pytest.warns(ci.DataWarning):
        assert read("2003,5\n2002,0\n2001,9\n").to_dict() == {2001: 9, 2002: 0, 2003: 5}


@pytest.mark.parametrize(
    ("by", "rule"),
    [("day", "D"), ("week", "W-SUN"), ("month", "M"), ("quarter", "Q"), ("year", "Y")],
)
def test_events_are_counted_as_pandas_counts_them(by, rule):
    hours = np.random.default_rng(1).integers(0, 20_000, 300)
    moments = pd.Timestamp("1969-03-01") + pd.to_timedelta(hours, "h")
    periods = moments.to_period(rule)
    span = pd.period_range(periods.min(), periods.max())
    expected = periods.value_counts().reindex(span, fill_value=0)
    text = "id,onset,age\n" + "\n".join(f"{i},{time},30" for i, time in enumerate(moments))
    with pytest.warns(ci.DataWarning, match='"age" was not used'):
        x = read(text, events=by, partial="keep")
    assert x.equals(read(text, False, events=by, partial="keep"))
    assert x.tolist() == expected.tolist()
    assert x.equals(ci.io.count_events(moments, by, partial="keep"))
    assert read(text, "age", events=by, partial="keep").tolist() == (30 * expected).tolist()
    if by == "week":
        assert x.index.tolist() == list(span.start_time)


def test_events_need_dates_that_are_fine_enough():
    with pytest.raises(ci.FileFormatError, match="too coarse"):
        read("2024-01\n2024-03\n", events="day")
    with pytest.raises(ci.FileFormatError, match="needs their dates"):
        read("4\n1\n", events="day")
    with pytest.raises(ci.MissingValueError, match="position 1"):
        ci.io.count_events([datetime.date(2024, 1, 1), None])
    with pytest.raises(ci.ParameterError, match="dates must be"):
        ci.io.count_events([1, 2])


@pytest.mark.parametrize(
    ("freq", "period"),
    [
        *{"h": 24, "30min": 48, "D": 7, "B": 5, "W": 365.25 / 7, "28D": 365.25 / 28}.items(),
        *{"MS": 12, "ME": 12, "BME": 12, "2MS": 6, "QE": 4, "YS": None}.items(),
    ],
)
def test_seasonal_period_of_any_dates(freq, period):
    index = pd.date_range("2020-01-01", periods=200, freq=freq, tz="America/New_York")
    assert ci.io.seasonal_period(pd.Series(0, index)) == period
    assert ci.io.seasonal_period(pd.DatetimeIndex(index.to_numpy())) == period


def test_no_season_without_even_dates():
    uneven = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-02-11", "2020-02-19"])
    for x in ([1, 2], pd.Series([1, 2, 3]), uneven, pd.Index(["a", "b"])):
        assert ci.io.seasonal_period(x) is None
