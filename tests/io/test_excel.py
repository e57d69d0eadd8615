"""What spreadsheets store, as opposed to what they show."""

import datetime
import io
from pathlib import Path

import pandas as pd
import pytest

import countinar as ci
from tests.io.test_layouts import read, workbook
from tests.io.test_published import COUNTS, DAYS, MONTHS, NAMES, assert_is, grid, zipped


def written(rows, merged=(), results=None, **settings):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    pytest.importorskip("openpyxl")
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, settings) as book:
        sheet = book.add_worksheet()
        for cells, label in merged:
            sheet.merge_range(cells, label)
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for cell, (formula, value) in (results or {}).items():
            sheet.write_formula(cell, formula, None, value)
    return stream.getvalue()


@pytest.mark.parametrize("write", [written, lambda rows: workbook(Data=rows)])
def test_a_formula_that_was_never_calculated_is_named(write):
    content = write([["year", "men", "all"], [2001, 4, 9], [2002, 1, "=B3*2"], [2003, 6, 7]])
    for column in None, "all":
        with pytest.raises(ci.FileFormatError, match=r'"=B3\*2" on line 3 .*never calculated'):
            read(content, column)
    assert read(content, "men").tolist() == [4, 1, 6]


def test_formulas_with_results_are_read():
    results = {"B2": ("=2+2", 4), "B3": ("=2-2", 0)}
    assert read(written([["year", "n"], [2001], [2002]], results=results)).tolist() == [4, 0]


@pytest.mark.parametrize("labels", [("North", "South"), (17, 23)])
def test_a_merged_group_cell_holds_for_all_its_rows(labels):
    rows = [[None, 2001 + i % 3, count] for i, count in enumerate(COUNTS[:6])]
    content = written([["area", "year", "n"], *rows], zip(("A2:A4", "A5:A7"), labels, strict=True))
    assert read(content, "n", where={"area": labels[1]}).tolist() == COUNTS[3:6]
    assert ci.read_panel(io.BytesIO(content)).T.to_numpy().ravel().tolist() == COUNTS[:6]


def test_so_does_a_label_beside_the_first_row_of_its_group():
    with pytest.warns(ci.DataWarning, match="hold for the empty cells"):
        x = read("area,year,n\nA,2001,4\n,2002,1\nB,2001,6\n,2002,2\n", where={"area": "B"})
    assert x.tolist() == [6, 2]


def test_a_merged_count_is_not_repeated():
    rows = [["year", "n", "note"], [2001, None, "a"], [2002, None, "b"], [2003, 5, "c"]]
    assert read(written(rows, [("B2:B3", 9)])).fillna(-1).tolist() == [9, -1, 5]


def test_stored_numbers_have_no_marks():
    content = workbook(
        Data=[["year", "n", "heat"], [2001, 0.07 * 100, 2.5], [2002, "1.234", 1.234]]
    )
    frame = ci.io.read_frame(io.BytesIO(content), extra="heat", thousands=".")
    assert frame.to_dict("list") == {"n": [7, 1234], "heat": [2.5, 1.234]}
    assert read(f"year,n\n2001,{0.07 * 100}\n2002,1\n").tolist() == [7, 1]


def test_serial_numbers_follow_the_1904_system():
    serials = [(day - datetime.datetime(1904, 1, 1)).days for day in DAYS]
    content = written([["date", "n"], *zip(serials, COUNTS, strict=False)], date_1904=True)
    with pytest.warns(ci.DataWarning, match="2024-01-13"):
        assert_is(read(content), DAYS)


def test_serial_numbers_under_any_name_can_be_chosen():
    text = "published,n\n45304.4,3\n45305.5,1\n45306.4,4\n"
    with pytest.warns(ci.DataWarning, match="not read as times.*date="):
        read(text)
    with pytest.warns(ci.DataWarning, match="2024-01-13"):
        assert_is(read(text, date="published"), DAYS[:3], [3, 1, 4])
    with pytest.warns(ci.DataWarning, match="2024-01-13"):
        assert read("onset\n45304\n45306\n", date="onset", events="day").tolist() == [1, 0, 1]


def test_times_of_day_and_merged_cells_in_excel_97():
    pytest.importorskip("xlrd")
    x = ci.read_counts(Path(__file__).with_name("hours97.xls"), where={"ward": "B"})
    assert_is(x, pd.date_range("2024-01-13", periods=4, freq="6h"), COUNTS[4:])


def test_layouts_in_a_zipped_workbook():
    assert_is(read(zipped({"grid.xlsx": workbook(Data=grid(NAMES))})), MONTHS)
    content = workbook(Data=[["Title"], [], [None, "Area", *DAYS], [None, "East", *COUNTS[:30]]])
    assert_is(read(content), DAYS)
