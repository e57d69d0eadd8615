"""What a file leaves open is an error that names the line and the option, which then settles it."""

import io
import math

import numpy as np
import pytest

import countinar as ci
from tests.io.test_layouts import read, table

NAN = math.nan
GAP = "year,n\n2001,4\n2002,1\n2005,6\n"
TWICE = "year,area,n\n2001,North,4\n2001,South,1\n2002,North,6\n2002,South,2\n"
POINT = "year;n\n2001;987\n2002;1.234\n"
BOUND = "year,n\n2001,9\n2002,<5\n"
DAYS = "date,n\n01/02/2024,1\n01/03/2024,5\n01/04/2024,2\n"
WITHHELD = "Year,Deaths,Population\n2000,12,50100\n2001,Suppressed,50320\n2002,Suppressed,50410\n"
TALLIED = "date,cases\n2024-01-31,5\n2024-02-01,7\n2024-02-02,9\n"
FISCAL = "year,month,n\n2020,Nov,4\n2020,Dec,1\n2020,Jan,6\n2020,Feb,2\n"
SUMMED = "3\n1\n4\n1\n5\n9\n23\n"

# The file, what the message says, and the option with its result.
CASES = [
    (WITHHELD, '"Deaths", "Population"', {"column": 1, "na_values": "Suppressed"}, [12, NAN, NAN]),
    (FISCAL, 'line 4 .*fiscal_year="start"', {"fiscal_year": "start"}, [4, 1, 6, 2]),
    (
        FISCAL,
        "season_start=1",
        {"season_start": 1, "gaps": "ignore", "repeated": "first"},
        [6, 2, 4, 1],
    ),
    ("season,week,n\n2016/17,1,4\n2016/17,2,1\n", "season_start=40", {"season_start": 40}, [4, 1]),
    ("year,cases,deaths\n2001,4,1\n2002,9,0\n", 'column="cases"', {"column": "deaths"}, [1, 0]),
    ("4,1\n9,0\n2,2\n", 'column="column 1"', {"column": "column 2"}, [1, 0, 2]),
    ("n,n\n4,1\n9,0\n", "Several columns", {"column": -1}, [1, 0]),
    (POINT, r'"1\.234" on line 3 .*thousands="\."', {"thousands": "."}, [987, 1234]),
    (POINT.replace(";", ","), r'"1\.234" on line 3', {"decimal": ","}, [987, 1234]),
    ("n\n3.000\n1.000\n", r'decimal="\."', {"decimal": "."}, [3, 1]),
    ("n\n1,234\n1,100\n", 'line 2 .*thousands=","', {"thousands": ","}, [1234, 1100]),
    ("4,100\n9,250\n", 'line 1 .*delimiter="none"', {"delimiter": ",", "column": 1}, [100, 250]),
    (DAYS, 'line 2 .*day first or month first.*date_order="dmy"', {"date_order": "dmy"}, [1, 5, 2]),
    (GAP, '2002 on line 3 .* 2005 on line 4 .*gaps="zero"', {"gaps": "zero"}, [4, 1, 0, 0, 6]),
    (GAP, 'gaps="missing"', {"gaps": "missing"}, [4, 1, NAN, NAN, 6]),
    (GAP, 'gaps="ignore"', {"gaps": "ignore"}, [4, 1, 6]),
    (TWICE, '2001 is repeated, on lines 2 and 3.*repeated="sum"', {"repeated": "sum"}, [5, 8]),
    (TWICE, 'repeated="first"', {"repeated": "first"}, [4, 6]),
    (TWICE, 'repeated="last"', {"repeated": "last"}, [1, 2]),
    (TWICE, 'where={"area": "North"}', {"where": {"Area": "south"}}, [1, 2]),
    ("year,n\n2001,4\n2002,1\nTOTAL,5\n", 'line 4 .*totals="drop"', {"totals": "drop"}, [4, 1]),
    ("year,n\nGesamt,5\n2001,4\n2002,1\n", 'line 2 .*totals="drop"', {"totals": "drop"}, [4, 1]),
    ("Total,5\n2001,4\n2002,1\n", 'line 1 .*totals="drop"', {"totals": "drop"}, [4, 1]),
    ("year,n\n2001,4\n2002,1\n,5\n", 'line 4.*totals="drop"', {"totals": "drop"}, [4, 1]),
    (SUMMED, 'line 7.*totals="drop"', {"totals": "drop"}, [3, 1, 4, 1, 5, 9]),
    (SUMMED, 'totals="keep"', {"totals": "keep"}, [3, 1, 4, 1, 5, 9, 23]),
    (BOUND, '"<5" on line 3 .*censored="missing"', {"censored": "missing"}, [9, NAN]),
    (BOUND, "censored=2", {"censored": 2}, [9, 2]),
    ("year,n\n2001,9\n2002,-\n", 'line 3 .*blanks="zero"', {"blanks": "zero"}, [9, 0]),
    ("year,n\n2001,9\n2002,x\n2003,1\n", 'line 3 .*na_values="x"', {"na_values": "x"}, [9, NAN, 1]),
    ("year,n\n2001,x\n2002,9\n2003,1\n", 'line 2 .*na_values="x"', {"na_values": "x"}, [NAN, 9, 1]),
    ("cases\nx\n9\n1\n", 'line 2 .*na_values="x"', {"na_values": "x"}, [NAN, 9, 1]),
    ("year,n\n2001,9\n2002,1\nlater,4\n", "line 4 .*date=False", {"date": False}, [9, 1, 4]),
    ("date\n2024-01-01\n2024-01-03\n2024-01-03\n", 'events="day"', {"events": "day"}, [1, 0, 2]),
    ("year\n2001\n2002\n", "never taken for counts", {"column": "year"}, [2001, 2002]),
    ("2001\n2002\n2003\n", "never taken for counts", {"column": 0}, [2001, 2002, 2003]),
    ("x\n1\n2\n3\n4\n5\n", "never taken for counts", {"column": "x"}, [1, 2, 3, 4, 5]),
    (
        "ill,seen,n\n2024-01-01,2024-02-01,4\n2024-01-02,2024-02-05,7\n",
        'date="ill"',
        {"date": "ill"},
        [4, 7],
    ),
]


@pytest.mark.parametrize(("text", "message", "options", "expected"), CASES)
def test_the_named_option_settles_it(text, message, options, expected):
    with pytest.raises(ci.FileFormatError, match=message):
        read(text)
    np.testing.assert_array_equal(read(text, **options), expected)


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        ("", ci.FileFormatError, "no data"),
        ("year,count\n", ci.FileFormatError, "no rows"),
        ("year,count\n2001,\n2002,\n", ci.FileFormatError, '"count" has no values'),
        (bytes(range(256)), ci.FileFormatError, "neither text nor"),
        ('{"count": [1, 2]}', ci.FileFormatError, "JSON"),
        (b"\x1f\x8b\x08nonsense", ci.FileFormatError, "gzip"),
        ("year,n\n2001,987\n2002,1,234\n", ci.FileFormatError, "Line 3 has 3 cells"),
        ("year n m\n2001 4 1\n2002 6\n", ci.FileFormatError, "Line 3 has 2 cells"),
        ('year,n,a\n2001,4,"x\n2002,5,y\n', ci.FileFormatError, "line 2 is never closed"),
        ('year,n,a\n2001,4,"x\n2002,5,y\n2003,1,z"\n', ci.FileFormatError, "line 2 "),
        ("year,count\n2001,4\n2002,12\u00b9\n", ci.FileFormatError, "line 3 .* not a number"),
        ("year,count\n2001,4\n2002,1e999\n", ci.FileFormatError, "line 3 .* not a number"),
        ("year,n\n2001,4\n2002,-3\n", ci.InvalidCountsError, "line 3 .* negative"),
        ("year,n\n2001,4\n2002,2.5\n", ci.InvalidCountsError, "line 3 .* not a whole number"),
        ("year,n\n2001,4\n2002,5e12\n", ci.LimitError, "line 3 .* above the limit"),
        ("date,n\n2023-02-28,4\n2023-02-29,2\n", ci.FileFormatError, "line 3 .* calendar"),
        ("year,month,n\n2023,12,4\n2023,13,2\n", ci.FileFormatError, "line 3 .* 1 to 12"),
        ("date,n\n13/01/2024,4\n01/14/2024,2\n", ci.FileFormatError, "calendar"),
        ("1\n" * (2 * 10**6 + 1), ci.LimitError, "number of lines"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faulty_files_are_refused(content, error, message):
    with pytest.raises(error, match=message):
        read(content)


def test_a_mistyped_year_cannot_fill_the_memory():
    text = "time,n\n2024-01-01 00:00:00,1\n2024-01-01 00:00:01,1\n2924-01-01 00:00:02,1\n"
    with pytest.raises(ci.LimitError, match="mistyped year"):
        read(text, gaps="zero")


def test_a_faulty_count_does_not_move_the_choice_to_another_column():
    with pytest.raises(ci.FileFormatError, match="Several columns"):
        read(table("year,cases,beds", "{y},{c},40", [7, 0, 2.5, 3, "oops"]))


def test_a_group_called_total_can_be_chosen():
    text = TWICE.replace("South", "Total")
    assert read(text, where={"area": "total"}).tolist() == [1, 2]


def test_rows_with_different_covariates_are_not_added_up():
    text = "year,n,people\n2001,4,10\n2001,1,20\n"
    with pytest.raises(ci.FileFormatError, match="Line 3 has other covariates"):
        ci.io.read_frame(io.StringIO(text), extra="people", repeated="sum")


@pytest.mark.parametrize("name", ["Deaths", "Stillbirths"])
@pytest.mark.parametrize("options", [{}, {"na_values": "Suppressed"}])
def test_withheld_counts_do_not_move_the_choice_to_another_column(name, options):
    with pytest.raises(ci.FileFormatError, match=f'Several columns .*"{name}", "Population"'):
        read(WITHHELD.replace("Deaths", name), **options)


@pytest.mark.parametrize("mark", ["Suppressed", "NA", ""])
def test_nor_do_counts_that_are_all_withheld(mark):
    with pytest.raises(ci.FileFormatError, match="Several columns"):
        read(WITHHELD.replace("12", mark).replace("Suppressed", mark))


def test_a_list_of_events_may_say_how_many_each_row_is():
    options = {"events": "month", "partial": "keep"}
    assert read(TALLIED.replace("cases", "count"), **options).tolist() == [5, 16]
    with pytest.raises(ci.FileFormatError, match=r'column="cases" .* column=False'):
        read(TALLIED, **options)
    assert read(TALLIED, "cases", **options).tolist() == [5, 16]
    assert read(TALLIED, False, **options).tolist() == [1, 2]


def test_exposure_is_added_up_with_the_counts():
    def rows(south, **options):
        text = f"year,area,n,pop\n2001,North,4,100\n2001,South,1,{south}\n"
        return ci.io.read_frame(io.StringIO(text), "n", **options).to_numpy().tolist()

    assert rows(50, exposure="pop", repeated="sum") == [[5, 150]]
    with pytest.warns(ci.DataWarning, match="sum_counts"):
        assert rows(100, exposure="pop", repeated="sum") == [[5, 200]]
    assert rows(100, exposure="pop", repeated="sum_counts") == [[5, 100]]
    with pytest.warns(ci.DataWarning, match="exposure="):
        assert rows(100, extra="pop", repeated="sum") == [[5, 100]]
    with pytest.raises(ci.FileFormatError, match="Line 3 has other"):
        rows(50, exposure="pop", repeated="sum_counts")


def test_an_unknown_column_lists_the_known_ones():
    with pytest.raises(ci.FileFormatError, match=r'no column "count".*"year", "cases"'):
        read(table(), "count")


@pytest.mark.parametrize(
    "options",
    [
        {"gaps": "fill"},
        {"delimiter": "::"},
        {"encoding": "klingon"},
        {"decimal": ".", "thousands": "."},
        {"censored": -1},
        {"column": 1.5},
        {"where": "North"},
        {"date": []},
    ],
)
def test_faulty_options_are_refused(options):
    with pytest.raises(ci.ParameterError):
        read(table(), **options)
