"""Seasons, fiscal years, and times that come without a year."""

import io
from contextlib import nullcontext

import pandas as pd
import pytest

import countinar as ci
from tests.io.test_dates import counts_for, dated
from tests.io.test_layouts import read

WEEKS = pd.date_range("2019-09-30", periods=105, freq="7D")  # from week 40; 2020 has a week 53
MONTHS = pd.period_range("2020-04", periods=24, freq="M")


def season(first, layout="{}/{:02}"):
    return layout.format(first, (first + 1) % 100)


@pytest.mark.parametrize("date", [None, ["season", "week"], ["week", "season"]])
@pytest.mark.parametrize("layout", ["{}/{:02}", "{}-20{:02}", "FY{}-{:02}"])
def test_weeks_of_seasons(layout, date):
    numbered = WEEKS.isocalendar().to_numpy()
    times = [f"{season(year - (week < 40), layout)};{week}" for year, week, _ in numbered]
    x = dated(times, "season;week", date=date)
    assert x.index.tolist() == list(WEEKS)
    assert x.tolist() == counts_for(times)


@pytest.mark.parametrize(("goes_by", "shift"), [("start", -1), ("end", 0)])
@pytest.mark.filterwarnings("ignore:The rows")
def test_months_of_fiscal_years(goes_by, shift):
    years = MONTHS.asfreq("Q-MAR").qyear + shift
    rows = [f"{years[k]},{month.strftime('%b')},{k % 5}" for k, month in enumerate(MONTHS)]
    for order in (rows, rows[::-1], [*rows[1::-1], *rows[2:]], rows + rows):
        text = "\n".join(["year,month,n", *order])
        with pytest.raises(ci.FileFormatError, match="begin in month 4"):
            read(text, repeated="first")
        x = read(text, fiscal_year=goes_by, repeated="first")
        assert x.to_dict() == {month: k % 5 for k, month in enumerate(MONTHS)}


def test_quarters_are_numbered_within_a_season():
    x = dated(["2010/11;Q3", "2010/11;Q4", "2011/12;Q1"], "FY;Quarter")
    assert x.index.tolist() == ["2010-P03", "2010-P04", "2011-P01"]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("header", "times", "first"),
    [
        ("week", [*range(40, 53), *range(1, 40)], 40),
        ("week", [*range(40, 54), *range(1, 53), 1], 40),
        ("when", ["Week 52", "Week 1"], 52),
        ("Month", MONTHS.strftime("%B"), 4),
        ("month;day", pd.date_range("2023-02-20", periods=50).strftime("%b;%d"), 20),
    ],
)
@pytest.mark.filterwarnings("ignore:The rows ran")
def test_times_without_a_year_run_on(header, times, first, way):
    with nullcontext() if ";" in header else pytest.warns(ci.DataWarning, match="start again"):
        x = dated(times[::way], header)
    assert x.tolist() == counts_for(times)[::way]
    assert x.index.tolist() == list(range(first, first + len(times)))


@pytest.mark.parametrize("labels", ["AB", "12"])
@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("week", range(1, 53)),
        ("week", range(52, 0, -1)),
        ("week", [*range(1, 53)] * 2),
        ("week", [*range(27, 53), *range(1, 27)]),
        ("day", range(1, 21)),
        ("t", range(1, 21)),
        ("month", MONTHS.strftime("%b")),
        ("month;day", pd.date_range("2023-01-01", periods=365).strftime("%b;%d")),
    ],
)
@pytest.mark.filterwarnings("ignore:The rows ran", "ignore:The .* start again")
def test_groups_are_not_joined_end_to_end(header, times, labels):
    rows = [f"{label};{time};{k % 5}" for label in labels for k, time in enumerate(times)]
    text = "\n".join([f"region;{header};count", *rows])
    with pytest.raises(ci.FileFormatError, match=f'repeated.*where=."region": "{labels[0]}"'):
        read(text)
    one = [k % 5 for k in range(len(times))][:: -1 if times[0] == 52 else 1]
    assert read(text, where={"region": labels[1]}).tolist() == one
    assert read(text, repeated="sum").tolist() == [2 * count for count in one]


@pytest.mark.filterwarnings("ignore:The weeks start again")
def test_other_columns_are_no_groups():
    rows = [f"{k % 52 + 1},{k % 5},{'ab'[k > 70]},{100 + k // 52}" for k in range(104)]
    frame = ci.io.read_frame(io.StringIO("\n".join(["week,count,phase,pop", *rows])), extra="pop")
    assert frame.index.tolist() == [*range(1, 105)]


@pytest.mark.parametrize("is_named", [False, True])
@pytest.mark.parametrize(
    ("header", "layout", "times", "absent"),
    [
        ("month;day", "%b;%d", pd.date_range("2023-01-01", periods=70), [29, 30]),
        ("month;day", "%m;%d", pd.date_range("2023-12-01", periods=130), range(31, 62)),
        ("week;day", "%V;%u", pd.date_range("2023-01-02", periods=35), range(7, 14)),
        ("day;hour", "%d;%H", pd.date_range("2023-01-01", periods=96, freq="h"), range(48, 72)),
        ("month;day;hour", "%m;%d;%H", pd.date_range("2023-01-30", periods=96, freq="h"), [47]),
    ],
)
@pytest.mark.filterwarnings("ignore:The months start again")
def test_the_outer_time_shows_gaps(header, layout, times, absent, is_named):
    kept = times.delete(list(absent)).strftime(layout)
    text = "\n".join([f"{header};count", *(f"{time};1" for time in kept)])
    date = header.split(";") if is_named else None
    with pytest.raises(ci.FileFormatError, match=f"gap.*{len(absent)} absent"):
        read(text, date=date)
    x = read(text, date=date, gaps="zero")
    assert x.tolist() == [int(k not in absent) for k in range(len(times))]


def test_days_that_fit_no_calendar_are_refused():
    with pytest.raises(ci.FileFormatError, match="no week or month ends"):
        dated([*range(1, 21)] * 2, "day")
    with pytest.raises(ci.FileFormatError, match="not a day of its month"):
        dated(["Apr;29", "Apr;30", "Apr;31"], "month;day")


def test_a_season_out_of_order_is_refused():
    with pytest.raises(ci.FileFormatError, match="date=False"):
        dated([*range(40, 53), 1, 3, 2, *range(4, 40)], "week")


def test_months_sorted_as_text_are_no_season():
    with pytest.warns(ci.DataWarning, match="were sorted"):
        assert dated(sorted(range(1, 13), key=str), "month").index.tolist() == [*range(1, 13)]


@pytest.mark.parametrize("date", [None, "Week"])
def test_labelled_weeks_show_their_order_and_gaps(date):
    text = "Week,n\nWeek 6,9\nWeek 5,4\nWeek 2,7\nWeek 1,1\n"
    with pytest.warns(ci.DataWarning), pytest.raises(ci.FileFormatError, match="gap"):
        read(text, date=date)
    with pytest.warns(ci.DataWarning, match="reversed"):
        assert read(text, date=date, gaps="zero").tolist() == [1, 7, 0, 0, 4, 9]


@pytest.mark.parametrize(
    "layout",
    [
        *("{0:%d.%m.%Y} - {1:%d.%m.%Y}", "{0:%d.%m.%Y}\u2013{1:%d.%m.%Y}", "{0:%F} to {1:%F}"),
        *("w/e {0:%d/%m/%Y}", "Week of {0:%b %d, %Y}"),
    ],
)
def test_spans_and_weeks_named_by_a_day(layout):
    times = [layout.format(day, day + pd.Timedelta(days=6)) for day in WEEKS[::-1]]
    with pytest.warns(ci.DataWarning, match="reversed"):
        x = dated(times, "Period")
    assert x.index.tolist() == list(WEEKS)
    assert x.tolist() == counts_for(times)[::-1]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Period", ["late", "early"]),
        ("Week ending", ["Jan 14", "Jan 7"]),
        ("x", ["H2 20", "H1 20"]),
    ],
)
def test_times_that_are_not_understood_get_a_note(header, times):
    with pytest.warns(ci.DataWarning, match=f'"{header}".* not read as times'):
        assert dated(times, header).tolist() == counts_for(times)
    assert dated(times, header, date=False).tolist() == counts_for(times)
