"""Tables as health agencies and statistical offices publish them."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._errors import collect_warnings
from tests.io.test_layouts import read

DAYS = pd.date_range("2024-01-13", periods=30)
MONTHS = pd.period_range("2021-01", periods=30, freq="M")
COUNTS = [(7 * i) % 11 + 2 for i in range(200)]


def lines(header, *columns, sep=","):
    rows = [sep.join(map(str, cells)) for cells in zip(*columns, strict=False)]
    return "\n".join([header, *rows]) + "\n"


def quietly(content, *args, **options):
    with collect_warnings():
        return read(content, *args, **options)


def assert_is(x, index, counts=COUNTS):
    assert x.index.tolist() == list(index)
    assert x.tolist() == counts[: len(index)]


def across(times, sep=",", corner="Area,Lat"):
    rows = [
        [*corner.split(","), *times],
        ["North", "51.2", *COUNTS[5 : 5 + len(times)]],
        ["East", "50.7", *COUNTS[: len(times)]],
    ]
    return "\n".join(sep.join(map(str, row)) for row in rows) + "\n"


MONDAYS = pd.date_range("2020-11-02", periods=30, freq="7D")
YEARS = range(1995, 2020)


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("times", "index"),
    [
        *[
            (DAYS.strftime(layout), DAYS)
            for layout in ("%F", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "X%Y.%m.%d", "cases_%Y_%m_%d")
        ],
        *[(MONTHS.strftime(layout), MONTHS) for layout in ("%Y-%m", "%b %Y", "%YM%m", "%b-%y")],
        (MONDAYS.strftime("%G-W%V"), MONDAYS),
        *[([form.format(y) for y in YEARS], YEARS) for form in ("{}", "{0} [YR{0}]", "{}*", "X{}")],
        ([f"d_{day}" for day in range(1, 31)], range(1, 31)),
        ([f"Week {week}" for week in range(1, 31)], range(1, 31)),
    ],
    ids=lambda value: str(value[0]) if len(value) > 1 else value,
)
def test_dates_across(times, index, sep):
    assert_is(quietly(across(times, sep), where={"area": "east"}), index)


def test_dates_across_with_titles_margins_and_notes():
    text = "Cases by area\nUpdated,2024-03-01\n\n" + across([*DAYS.strftime("%F"), "Total"])
    text += "\nSource: the register\n"
    with pytest.raises(ci.FileFormatError, match=r'where=\{"Area": "North"\}.*read_panel'):
        read(text)
    assert_is(read(text, "East"), DAYS)
    assert read(text, "East").name == "East"
    assert read(text, repeated="sum").tolist() == np.add(COUNTS[:30], COUNTS[5:35]).tolist()
    with pytest.raises(ci.FileFormatError, match=r'"x" on line 5 \(column "2024-01-13"\)'):
        read(text.replace("51.2,4,", "51.2,x,"), "North")


def test_one_row_of_dates_newest_first_above_one_of_counts():
    text = ",".join(DAYS[::-1].strftime("%F")) + "\n" + ",".join(map(str, COUNTS[29::-1]))
    with pytest.warns(ci.DataWarning, match="reversed"):
        assert_is(read(text), DAYS)


def test_years_above_their_months():
    years = [month.year if month.month == 1 else "" for month in MONTHS]
    text = ",," + ",".join(map(str, years)) + "\n" + across(MONTHS.strftime("%b"))
    assert_is(read(text, "East"), MONTHS)


def grid(parts, years=(2021, 2022, 2023), corner="Year", length=None):
    cells = [*COUNTS[: length or len(parts) * 5 // 2], *[""] * len(parts)]
    rows = [[y, *cells[i * len(parts) : (i + 1) * len(parts)]] for i, y in enumerate(years)]
    return [[corner, *parts], *rows]


def as_text(rows):
    return "\n".join(";".join(map(str, row)) for row in rows)


NAMES = list(MONTHS[:12].strftime("%b"))
GERMAN = "Januar Februar M\u00e4rz April Mai Juni Juli August September Oktober November Dezember"


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("rows", "index"),
    [
        (grid(NAMES), MONTHS),
        (grid(NAMES, corner=""), MONTHS),
        (grid(GERMAN.split(), corner="Jahr"), MONTHS),
        (grid(range(1, 13), corner=""), MONTHS),
        (grid(["Q1", "Q2", "Q3", "Q4"]), pd.period_range("2021Q1", periods=10, freq="Q")),
        (
            grid([f"W{w}" for w in range(1, 53)]),
            pd.date_range("2021-01-04", periods=130, freq="7D"),
        ),
        (grid(NAMES[3:] + NAMES[:3], ["2020/21", "2021/22", "2022/23"]), MONTHS - 9),
    ],
)
def test_grids_of_years(rows, index, turned):
    if turned:
        rows = [list(row) for row in zip(*rows, strict=True)]
        rows[0][0] = ""
    assert_is(read(as_text(rows)), index)


def test_a_grid_with_margins_and_the_latest_year_first():
    header, *rows = grid(NAMES)
    rows = [[*header, "Total"], *([*row, 99] for row in rows[::-1]), ["Total", *[50] * 13]]
    assert_is(read(as_text(rows)), MONTHS)


def test_a_grid_as_r_prints_it():
    header, *rows = grid(NAMES, length=36)
    text = as_text([header[1:], *rows]).replace(";", " ")
    assert_is(read(text), pd.period_range("2021-01", periods=36, freq="M"))


def test_two_seasons_side_by_side():
    text = lines("Week,2021/22,2022/23", [*range(40, 53), *range(1, 40)], COUNTS, COUNTS[52:])
    assert_is(read(text), pd.date_range("2021-10-04", periods=104, freq="7D"))


def test_a_grid_of_weeks_has_a_week_53_only_where_it_is_filled():
    rows = [["Week", 2020, 2021, 2022]]
    rows += [[w + 1, COUNTS[w], COUNTS[53 + w], COUNTS[105 + w]] for w in range(52)]
    text = as_text([*rows, [53, COUNTS[52], "", ""]])
    assert_is(read(text), pd.date_range("2019-12-30", periods=157, freq="7D"))
    assert read(text, "2020").tolist() == COUNTS[:53]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("MMWR Year,MMWR Week,n", "2026,{}"),
        ("year,mmwr_week,n", "2026,{}"),
        ("MMWRyear,MMWRweek,n", "2026,{}"),
        ("Current MMWR Year,MMWR WEEK,n", "2026,{}"),
        ("Cases by MMWR week\nyear,week,n", "2026,{}"),
        ("CDC week,n", "2026-{:02}"),
        ("MMWR week,n", "2026{:02}"),
        ("mmwr,n", "2026-W{:02}"),
    ],
)
def test_mmwr_weeks(header, form):
    # The CDC's calendar for 2026 has week 1 end on Saturday 10 January.
    text = lines(header, map(form.format, range(1, 9)), COUNTS)
    assert_is(read(text), pd.date_range("2026-01-04", periods=8, freq="7D"))
    assert read(text, week_start="Monday").index[0] == pd.Timestamp.fromisocalendar(2026, 1, 1)


def test_epidemiological_weeks_are_taken_as_mmwr_with_a_note():
    text = lines("year,epiweek,n", [2026] * 4, range(1, 5), COUNTS)
    with pytest.warns(ci.DataWarning, match='week_start="sunday"'):
        assert read(text).equals(read(text, week_start="sunday"))


@pytest.mark.parametrize("dated_by", [0, 6])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("first", "n"), [("2018-10-01", 200), ("2021-12-27", 9), ("2024-11-04", 9), ("2020-11-02", 10)]
)
def test_iso_weeks_beside_the_calendar_year(first, n, way, dated_by):
    mondays = pd.date_range(first, periods=n, freq="7D")
    years, weeks = (mondays + pd.Timedelta(days=dated_by)).year, mondays.strftime("%V")
    text = lines("year,week,n", years[::way], weeks[::way], COUNTS[:n][::way])
    assert_is(quietly(text), mondays)


def sorted_weeks(first, n, dated_by, way=1):
    mondays = pd.date_range(first, periods=n, freq="7D")
    years, weeks = (mondays + pd.Timedelta(days=dated_by)).year, mondays.strftime("%V")
    rows = sorted(zip(years, weeks, COUNTS, strict=False), key=lambda row: row[:2])[::way]
    return mondays, lines("year,week,n", *zip(*rows, strict=True))


@pytest.mark.parametrize("dated_by", [0, 4, 6])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("first", "n"),
    [("2015-06-01", 200), ("2019-12-30", 105), ("2018-10-01", 14), ("2022-10-03", 30)],
)
def test_weeks_sorted_by_calendar_year_and_number(first, n, way, dated_by):
    mondays, text = sorted_weeks(first, n, dated_by, way)
    assert_is(quietly(text), mondays)


def test_years_that_are_right_as_they_stand():
    _, text = sorted_weeks("2019-12-30", 105, 4)
    with pytest.warns(ci.DataWarning, match="season_start=1|out of date order"):
        read(text)
    assert read(text, season_start=1).index[-1] == "2021-W53"


def test_two_weeks_under_one_label_are_named_before_they_are_added_up():
    with pytest.warns(ci.DataWarning, match="may be the week of 2025"):
        read(sorted_weeks("2024-01-01", 53, 0)[1], repeated="sum")


def test_one_absent_week_moves_no_other():
    text = lines("year,week,n", [2019] * 52 + [2020] * 9, [*range(1, 53), *range(2, 11)], COUNTS)
    with pytest.warns(ci.DataWarning, match="may be the week of 2020"):
        assert read(text, gaps="zero").tolist() == [*COUNTS[:52], 0, *COUNTS[52:61]]


def test_days_added_up_by_calendar_year_and_iso_week_are_named():
    days = pd.date_range("2020-10-05", "2021-12-31")
    sums = pd.Series(1, days).groupby([days.year, days.isocalendar().week]).sum()
    with pytest.warns(ci.DataWarning, match="may be the week of 2020"):
        read(lines("year,week,n", *zip(*sums.index, strict=True), sums))


@pytest.mark.parametrize(("year", "first"), [(2019, "2018-12-31"), (2013, "2012-12-30")])
def test_zeros_that_fill_week_53_of_a_grid(year, first):
    columns = [*COUNTS[:52], 0], COUNTS[52:105], [*COUNTS[105:157], 0]
    text = lines(f"Week,{year},{year + 1},{year + 2}", range(1, 54), *columns)
    assert_is(read(text), pd.date_range(first, periods=157, freq="7D"))


def test_a_week_split_at_new_year_is_added_up():
    text = "year,week,n\n2020,51,4\n2020,52,5\n2020,53,2\n2021,53,1\n2021,1,7\n2021,2,6\n"
    with pytest.raises(ci.FileFormatError, match='repeated="sum"'):
        quietly(text)
    assert quietly(text, repeated="sum").tolist() == [4, 5, 3, 7, 6]


def test_groups_of_one_year_keep_their_year():
    weeks = [*range(1, 53)] * 2
    text = lines("area,year,week,n", ["A"] * 52 + ["B"] * 52, [2019] * 104, weeks, COUNTS)
    assert read(text, repeated="sum").tolist() == np.add(COUNTS[:52], COUNTS[52:104]).tolist()


def january_weeks(per_year, offset=0):
    starts = (pd.Timestamp(year, 1, 1 + offset) for year in range(2019, 2024))
    return pd.DatetimeIndex([s + pd.Timedelta(weeks=w) for s in starts for w in range(per_year)])


SPLIT = pd.date_range("2019-01-07", "2023-01-01", freq="7D").union(january_weeks(1))


@pytest.mark.parametrize(
    "weeks", [january_weeks(52), january_weeks(53), january_weeks(52, 6), SPLIT]
)
def test_weeks_that_begin_again_on_1_january(weeks):
    with pytest.warns(ci.DataWarning, match="begin again at New Year"):
        x = read(lines("date,n", weeks[30:150].date, COUNTS))
    assert_is(x, weeks[30:150])
    forecast = ci.INGARCH(x).fix([1, 0.3, 0.3]).forecast(30)
    assert forecast.mean.index.tolist() == list(weeks[150:180])
    holed = quietly(lines("date,n", weeks[30:150].delete(40).date, COUNTS), gaps="missing")
    assert holed.index.equals(x.index)
    assert np.flatnonzero(holed.isna()).tolist() == [40]


@pytest.mark.parametrize(
    "times",
    [
        DAYS + pd.to_timedelta(np.array(COUNTS[:30]) * 3777, "s"),
        (DAYS + pd.to_timedelta(COUNTS[:30], "h")).tz_localize("America/New_York"),
        DAYS + pd.to_timedelta([0] * 12 + [-1] * 18, "h"),  # midnight in London, given in UTC
        DAYS + pd.to_timedelta([1435, 1438, 1443] * 10, "min"),
    ],
)
def test_daily_rows_at_varying_times(times):
    assert_is(read(lines("published,n", times, COUNTS)), DAYS)
    assert len(read(lines("published,n", times.delete(9), COUNTS), gaps="zero")) == 30


def test_times_without_a_schedule_are_not_to_be_filled():
    times = DAYS[0] + pd.to_timedelta(np.cumsum(COUNTS[:40]) * 1931, "s")
    text = lines("time,n", times, COUNTS)
    with pytest.raises(ci.FileFormatError, match=r'no schedule. Pass events="day"'):
        read(text)
    expected = pd.Series(COUNTS[:40], times).resample("D").sum()
    assert read(text, "n", events="day").tolist() == expected.tolist()


def test_reports_that_come_a_day_late_or_on_the_last_working_day():
    late = MONDAYS + pd.to_timedelta([0, 0, 0, 0, 0, 1] * 5, "D")
    with pytest.warns(ci.DataWarning, match="different days of the week"):
        assert_is(read(lines("date,n", late.date, COUNTS)), MONDAYS)
    ends = pd.date_range("2021-01-01", periods=30, freq="BME")
    with pytest.warns(ci.DataWarning, match='gaps="ignore"'):
        assert_is(read(lines("date,n", ends.date, COUNTS)), MONTHS)
    assert_is(read(lines("date,n", ends.date, COUNTS), gaps="ignore"), ends)


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "1111110"])
def test_working_days_with_holidays(week):
    days = pd.bdate_range("2024-03-04", periods=45, freq="C", weekmask=week)
    text = lines("date,n", days[:40].delete([19, 20]).date, COUNTS)
    with pytest.raises(ci.FileFormatError, match=r"\(2 absent in all\)"):
        quietly(text)
    with pytest.warns(ci.DataWarning, match='closed_days="keep"'):
        x = read(text, gaps="missing")
    assert x.index.tolist() == list(days[:40])
    assert np.flatnonzero(x.isna()).tolist() == [19, 20]
    assert ci.io.seasonal_period(x) == days.day_of_week.nunique()
    forecast = ci.INGARCH(x, missing="skip").fix([1, 0.3, 0.3]).forecast(5)
    assert forecast.mean.index.tolist() == list(days[40:])
    assert len(read(text, gaps="zero", closed_days="skip")) == 40
    assert len(read(text, gaps="zero", closed_days="keep")) == (days[39] - days[0]).days + 1


@pytest.mark.parametrize(
    "mark",
    [" p", "p", "*", " (p)", "[p]", " [note 3]", "\u2020", " bp", " (provisional)", "\u1d56"],
)
def test_marks_for_provisional_figures(mark):
    marked = [*COUNTS[:8], *(f"{count}{mark}" for count in COUNTS[8:30])]
    with pytest.warns(ci.DataWarning, match="22 of the cells.*line 10"):
        assert_is(read(lines("month,n", MONTHS, marked)), MONTHS)
    for times in MONTHS, YEARS:
        with pytest.warns(ci.DataWarning, match="provisional"):
            assert_is(read(lines("when,n", [*times[:-1], f"{times[-1]}{mark}"], COUNTS)), times)


def test_a_marked_month():
    with pytest.warns(ci.DataWarning, match="provisional"):
        assert_is(read(lines("year,month,n", [2021] * 2, ["Jan", "Feb (p)"], COUNTS)), MONTHS[:2])


def test_a_letter_that_multiplies_is_no_mark():
    with pytest.raises(ci.FileFormatError, match='"12k" on line 3'):
        read("year,count\n2001,4\n2002,12k\n2003,5\n")


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    "opening", ['"---"', "Notes:", "\nErl\u00e4uterungen", "__________", "The counts may change"]
)
def test_long_notes_below_the_table(opening, sep):
    notes = [opening, *(f"{i}. Entries of 2021, 2022; and later are late." for i in range(60))]
    notes += ["Caveats", "2024", f"Exported{sep}by hand", "Help: see the manual"]
    header = sep.join(["Notes", "Month", "Month Code", "Deaths", "Population"])
    columns = [[""] * 30, MONTHS.strftime('"%b., %Y"'), MONTHS.strftime("%Y/%m"), COUNTS]
    text = lines(header, *columns, ["Not Applicable"] * 30, sep=sep) + "\n".join(notes)
    assert_is(quietly(text), MONTHS)


@pytest.mark.parametrize(
    ("header", "other", "meant"),
    [
        ("date,area_code,cases_per_100k", [40417] * 9, "{}.5"),
        ("date,population,incidence", range(5000, 5090, 10), "{}.25"),
        ("Datum,Gemeinde,Inzidenz", [8111] * 9, "{}.5"),
        ("date,beds,deaths", COUNTS[3:], "{} (3%)"),
        ("date,StoreID,avgSales", [4] * 9, "{}.5"),
    ],
)
def test_an_unrelated_column_is_not_taken_for_the_counts(header, other, meant):
    text, names = lines(header, DAYS.date, other, map(meant.format, COUNTS)), header.split(",")
    with pytest.raises(ci.FileFormatError, match=f'{names[2]}.*column="{names[1]}"'):
        read(text)
    assert read(text, names[1], cumulative=False).tolist() == list(other)[:30]


def test_a_doubtful_column_is_taken_with_a_note():
    rates = [count / 8 + 0.01 for count in COUNTS]
    with pytest.warns(ci.DataWarning, match='"rate"'):
        assert_is(read(lines("date,measles,rate", DAYS.date, COUNTS, rates)), DAYS)
    assert_is(read(lines("date,cases,cases_per_100k", DAYS.date, COUNTS, rates)), DAYS)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


PLAIN = lines("date,n", DAYS.date, COUNTS).encode()


@pytest.mark.parametrize(
    "content",
    [
        *(module.compress(PLAIN) for module in (gzip, bz2, lzma)),
        zipped({"cases": PLAIN}),
        zipped({"a/": "", "a/x.csv": PLAIN, "__MACOSX/a/._x.csv": "?", "README.txt": "Read me"}),
        zipped({"x.csv.gz": gzip.compress(PLAIN), "guide.pdf": "%PDF"}),
    ],
    ids=range(6),
)
def test_packed_tables(content):
    assert_is(read(content), DAYS)
    with pytest.raises(ci.FileFormatError, match="damaged"):
        read(content[:60])


def test_an_archive_of_several_tables_needs_a_choice():
    content = zipped({"data/cases.csv": PLAIN, "data/deaths.csv": "n\n3\n1\n"})
    with pytest.raises(ci.FileFormatError, match=r'member="data/cases\.csv"'):
        read(content)
    assert_is(read(content, member="data/cases.csv"), DAYS)
    assert read(content, member="deaths.csv").tolist() == [3, 1]
