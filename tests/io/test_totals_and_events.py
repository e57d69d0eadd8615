"""Running totals, lists of events, returns, and periods that a file covers in part."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import countinar as ci
from countinar.core._running_totals import looks_cumulative
from tests.io.test_layouts import read
from tests.io.test_published import COUNTS, DAYS, MONTHS, assert_is, lines, quietly

NAN = np.nan
TOTALS = np.cumsum(COUNTS)


@pytest.mark.parametrize(
    ("name", "n"),
    [("cumulative_cases", 4), ("cumCases", 4), ("F\u00e4lle kumuliert", 4), ("n", 30)],
)
def test_running_totals_are_noted_and_differenced(name, n):
    text = lines(f"date,{name}", DAYS[:n].date, TOTALS)
    with pytest.warns(ci.DataWarning, match="running totals.*cumulative=True.*cumulative=False"):
        read(text)
    assert_is(read(text, cumulative=True), DAYS[:n])
    assert read(text, cumulative=False).tolist() == TOTALS[:n].tolist()


@pytest.mark.parametrize("alpha", [0.0, 0.9])
@pytest.mark.parametrize("mean", [0.5, 1000])
def test_counts_are_told_from_their_totals(alpha, mean):
    process = ci.processes.INARProcess([alpha], ci.laws.Poisson(mean * (1 - alpha)))
    paths = process.simulate(40, size=200, rng=1)
    assert not any(map(looks_cumulative, paths))
    assert all(looks_cumulative(x.cumsum()) for x in paths if np.count_nonzero(x) > 12)


def test_a_first_total_that_includes_earlier_periods_gives_no_count():
    with pytest.warns(ci.DataWarning, match="first total, 5,002"):
        x = read(lines("date,n", DAYS.date, TOTALS + 5000), cumulative=True)
    assert_is(x, DAYS[1:], COUNTS[1:])


@pytest.mark.parametrize(
    ("negative", "expected"),
    [("earlier", [3, 3, 0, 0, 4]), ("zero", [3, 4, 2, 0, 4]), ("missing", [3, 4, 2, NAN, 4])],
)
def test_a_total_revised_downward(negative, expected):
    text = lines("date,n", DAYS.date, [3, 7, 9, 6, 10])
    with pytest.raises(ci.InvalidCountsError, match=f'by 3 at 2024-01-16.*negative="{negative}"'):
        read(text, cumulative=True)
    with pytest.warns(ci.DataWarning, match="revised downward"):
        np.testing.assert_array_equal(read(text, cumulative=True, negative=negative), expected)


def test_totals_that_start_again():
    yearly = pd.Series(COUNTS[:30], MONTHS).groupby(MONTHS.year).cumsum()
    with pytest.warns(ci.DataWarning, match="start again from 0 at 2022-01"):
        assert_is(read(lines("month,n", MONTHS, yearly), cumulative=True), MONTHS)
    seasonal = lines("month,n", MONTHS + 6, yearly)
    with pytest.raises(ci.InvalidCountsError, match='negative="restart"'):
        read(seasonal, cumulative=True)
    assert_is(quietly(seasonal, cumulative=True, negative="restart"), MONTHS + 6)


def test_a_group_that_begins_late_gets_no_spike_from_its_first_total():
    text = lines("date,area,n", DAYS[[0, 1, 2, 2, 3, 3]].date, "aaabab", [1, 2, 3, 900, 4, 902])
    x = quietly(text, where={"area": "b"}, gaps="zero", cumulative=True)
    np.testing.assert_array_equal(x, [NAN, NAN, NAN, 2])
    x = read(text.replace(",90", ","), where={"area": "b"}, gaps="zero", cumulative=True)
    assert x.tolist() == [0, 0, 0, 2]


def test_totals_with_an_absent_day():
    text = lines("date,n", DAYS[[0, 1, 3, 4]].date, [3, 7, 9, 10])
    assert read(text, cumulative=True, gaps="zero").tolist() == [3, 4, 0, 2, 1]
    unknown = read(text, cumulative=True, gaps="missing")
    np.testing.assert_array_equal(unknown, [3, 4, NAN, NAN, 1])


@settings(max_examples=25)
@given(st.integers(0, 400), st.integers(70, 150), st.sampled_from(["sun", "mon", "thu", "month"]))
def test_regular_days_keep_whole_periods_only(offset, n, by):
    days = pd.date_range("2023-01-01", periods=offset + n)[offset:]
    periods = days.to_period({"sun": "W-SAT", "mon": "W-SUN", "thu": "W-WED", "month": "M"}[by])
    groups = pd.Series(COUNTS[:n]).groupby(periods)
    sums = groups.sum()
    whole = sums[groups.size() == (sums.index.days_in_month if by == "month" else 7)]
    options = {"events": "month"} if by == "month" else {"events": "week", "week_start": by}
    text = lines("date,count", days.date, COUNTS)
    x = quietly(text, **options)
    assert x.tolist() == whole.tolist()
    assert x.index[0] == (whole.index[0] if by == "month" else whole.index[0].start_time)
    assert read(text, partial="keep", **options).tolist() == sums.tolist()
    assert quietly(lines("date,count", days.date, TOTALS), cumulative=True, **options).equals(x)


@pytest.mark.parametrize(
    ("times", "by", "kept"),
    [
        (pd.bdate_range("2024-01-03", "2024-01-26"), "week", slice(3, 18)),
        (pd.date_range("2024-01-01 18:00", periods=60, freq="h"), "day", slice(6, 54)),
        (MONTHS, "year", slice(0, 24)),
        (DAYS.repeat(2), "week", slice(4, 60)),
    ],
)
def test_other_regular_rows_show_a_partial_period(times, by, kept):
    with pytest.warns(ci.DataWarning, match="only in part.*dropped"):
        assert read(lines("date,count", times, COUNTS), events=by).sum() == sum(COUNTS[kept])


def test_a_list_of_events_keeps_its_partial_periods():
    days = DAYS.repeat(COUNTS[:30])
    with pytest.warns(ci.DataWarning, match=r'first week \(2024-01-08\).*partial="drop"'):
        assert read(lines("onset", days.date), events="week").sum() == len(days)
    with pytest.warns(ci.DataWarning, match="only in part"):
        assert ci.io.count_events(days, "week").sum() == len(days)
    assert read(lines("onset", days.date), events="week", partial="drop").sum() == sum(COUNTS[2:30])


def test_a_day_that_regular_rows_lack_is_named():
    text = lines("date,count", DAYS[2:].delete(8).date, [1] * 30)
    with pytest.warns(ci.DataWarning, match="none for 2024-01-23"):
        assert read(text, events="week").equals(read(text, events="week", gaps="zero"))
    np.testing.assert_array_equal(read(text, events="week", gaps="missing"), [7, NAN, 7, 7])


SOLD = lines("date,item,count", DAYS[:9].date, "aabababaa", COUNTS)


@pytest.mark.parametrize("options", [{"events": "day"}, {"gaps": "zero"}])
def test_a_group_runs_over_the_whole_file(options):
    assert_is(read(SOLD, where={"item": "b"}, **options), DAYS[:9], [0, 0, 5, 0, 8, 0, 11, 0, 0])


def test_a_choice_of_period_narrows_the_span():
    days = pd.date_range("2023-12-20", periods=24)
    for name, labels in ("year", days.year), ("wave", np.where(days.year == 2023, "I", "II")):
        text = lines(f"date,{name},count", days.date, labels, COUNTS)
        assert_is(read(text, where={name: labels[0]}, events="day"), days[:12])


@pytest.mark.parametrize("blank", ["", "NA", "unknown", "nicht ermittelt", "0000-00-00", "-"])
@pytest.mark.parametrize("row", [0, 5, 11])
def test_events_without_a_date(blank, row):
    days = list(DAYS[[0, 0, 1, 3, 3, 3, 4, 4, 4, 4, 5]].date)
    days.insert(row, blank)
    text = lines("case,onset,ward", (f"c{100 + i}" for i in range(12)), days, "AB" * 6)
    with pytest.warns(ci.DataWarning, match=f"1 of the 12 rows have no date.*line {row + 2}"):
        assert read(text, events="day").tolist() == [2, 1, 0, 3, 4, 1]


def test_undated_events_in_memory():
    with pytest.warns(ci.DataWarning, match="without a date"):
        assert ci.io.count_events([None, "2024-01-02"], missing="skip").tolist() == [1]


@pytest.mark.parametrize("options", [{"events": "day"}, {"repeated": "sum"}])
@pytest.mark.parametrize("form", ["-{}", "({})", "{}-", "\u2212{}"])
def test_returns_as_negative_rows(form, options):
    def text(returned):
        return lines("date,qty", DAYS[[0, 1, 1, 2]].date, [5, 3, form.format(returned), 4])

    with pytest.warns(ci.DataWarning, match="subtracted.*line 4"):
        assert read(text(2), "qty", **options).tolist() == [5, 1, 4]
    with pytest.raises(ci.InvalidCountsError, match=r"2024-01-14 is negative, -1\b"):
        quietly(text(4), "qty", **options)
    assert quietly(text(4), "qty", negative="earlier", **options).tolist() == [4, 0, 4]


def test_a_negative_count_can_be_taken_off_earlier_ones():
    text = lines("date,n", DAYS.date, [5, 1, -2, 4])
    with pytest.raises(ci.InvalidCountsError, match='negative="earlier"'):
        read(text)
    assert quietly(text, negative="earlier").tolist() == [4, 0, 0, 4]
