"""Seasons, fiscal years, and times that come without a year."""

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
    with pytest.warns(ci.DataWarning, match="start again"):
        x = dated(times[::way], header)
    assert x.tolist() == counts_for(times)[::way]
    assert x.index.tolist() == list(range(first, first + len(times)))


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
