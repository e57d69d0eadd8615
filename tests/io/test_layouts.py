"""However a table is saved, it reads as the clean file does."""

import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._index import continue_index
from tests import reference

YEARS, COUNTS = [2001, 2002, 2003, 2004, 2005], [7, 0, 1250, 3, 12]


def read(content, *args, **options):
    content = content.encode() if isinstance(content, str) else content
    return ci.read_counts(io.BytesIO(content), *args, **options)


def table(header="year,cases", row="{y},{c}", counts=COUNTS):
    rows = [
        row.format(y=y, c=c, i=i + 1) for i, (y, c) in enumerate(zip(YEARS, counts, strict=True))
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def with_large(text):
    return [7, 0, text, 3, 12]


CLEAN = table()
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "aligned": table("year  cases", "{y}  {c:5}"),
    "markdown": table("| year | cases |\n|---|---:|", "| {y} | {c} |"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": table('"year", "cases"', '"{y}", "{c}"'),
    "capitals": table(" YEAR , Cases "),
    "no header": table(""),
    "title and no header": "Cases by year\n" + table(""),
    "title": "Cases, by year\n\n" + CLEAN,
    "export details": "Exported,2024-01-31\nRows,5\n\n" + CLEAN,
    "comments": "# from the register\n#checked\n" + CLEAN,
    "header in a comment": table("# year beds cases count", "{y} 4 {i}0 {c}"),
    "fiscal years": "\n".join(f"{y}/{y - 1999:02},{c}" for y, c in zip(YEARS, COUNTS, strict=True)),
    "seasons": "\n".join(f"{y}-{y + 1},{c}" for y, c in zip(YEARS, COUNTS, strict=True)),
    "units": table("year,cases\n(AD),(n)"),
    "units with a dash": table("year,cases\nAD,-"),
    "no units": table("year,cases\n-,-"),
    "group names": table(",Measles\nyear,cases"),
    "empty rows": CLEAN.replace("2003", "\n ,\n2003") + ",\n\n",
    "footnotes": CLEAN + "\nSource: the register\n* provisional figures\n",
    "header repeated": CLEAN.replace("2003", "year,cases\n2003"),
    "columns swapped": table("cases,year", "{c},{y}"),
    "trailing delimiter": table("year,cases,", "{y},{c},"),
    "row numbers": table('"","year","cases"', '"{i}",{y},{c}'),
    "row numbers without a name": table('"year" "cases"', '"{i}" {y} {c}'),
    "row numbers under any name": table("line,when,cases", "{i},{y},{c}"),
    "pandas without names": table(",0"),
    "pandas without a series name": table("year,0"),
    "other columns": table("year,place,rate,cases", "{y},North,0.{i}5,{c}"),
    "line break in a cell": table("year,place,cases", '{y},"North\n# side",{c}'),
    "years with a thousands mark": table("", '"{y:,}",{c}'),
    "floats": table(row="{y}.0,{c}.0"),
    "exponents": table(row="{y},{c:.3e}"),
    "decimal commas": table("year;cases", "{y};{c},0"),
    "thousands comma": table(counts=with_large('"1,250"')),
    "thousands space": table("year;cases", "{y};{c}", with_large("1\u00a0250")).encode("cp1252"),
    "thousands apostrophe": table(counts=with_large("1\u2019250")),
    "thousands point": table("year;cases;rate", "{y};{c};0,5", with_large("1.250")),
    "full-width digits": table(counts=with_large("\uff11\uff12\uff15\uff10")),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_reads_as_the_clean_file(content):
    x = read(content)
    assert (x.index.tolist(), x.tolist(), x.dtype) == (YEARS, COUNTS, "int64")


@pytest.mark.parametrize(
    "text",
    [
        "7\n0\n1250\n3\n12",
        "My cases\ncount\n7\n0\n1250\n3\n12\n",
        "7,0,1250,3,12\n",
        "7 0 1250 3 12\n",
        "number of cases\n7\n0\n1 250\n3\n12\n",
    ],
)
def test_plain_columns(text):
    x = read(text)
    assert (x.tolist(), x.index.tolist()) == (COUNTS, [0, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("F\u00e4lle", "cp1252"),
        ("\u0447\u0438\u0441\u043b\u043e \u0441\u043b\u0443\u0447\u0430\u0435\u0432", "cp1251"),
    ],
)
def test_legacy_code_pages_keep_the_names(name, encoding):
    content = table(f"year;other;{name}", "{y};1;{c}").encode(encoding)
    assert read(content, name.upper()).tolist() == COUNTS
    assert read(content, 2, encoding=encoding).name == name


def test_paths_standard_input_and_text_streams(tmp_path, monkeypatch):
    path = tmp_path / "cases.xlsx"  # the content decides, not the name
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for source in (path, str(path), "-", io.StringIO(CLEAN)):
        assert ci.read_counts(source).tolist() == COUNTS


def test_missing_cells_are_nan():
    x = read(table(counts=["", "NA", 5, "#N/A", -99]), na_values=-99)
    np.testing.assert_array_equal(x, [np.nan, np.nan, 5, np.nan, np.nan])
    np.testing.assert_array_equal(read('count\n1\n""\n#N/A\n3\n'), [1, np.nan, np.nan, 3])


def test_an_empty_line_in_a_bare_column_is_noted():
    with pytest.warns(ci.DataWarning, match="Line 3 holds no count"):
        assert read("4\n9\n\n2\n").tolist() == [4, 9, 2]


def test_a_thousands_comma_among_plain_counts_is_noted():
    with pytest.warns(ci.DataWarning, match="read as 1250"):
        assert read("count\n7\n0\n1,250\n3\n12\n").tolist() == COUNTS


def test_a_last_remark_is_noted():
    with pytest.warns(ci.DataWarning, match="line 3 was skipped as a footnote"):
        assert read("4\n9\nno report this week\n").tolist() == [4, 9]


def test_other_columns_come_alongside():
    text = "year;people;cases;heat\n2002;1.200;4;(0,5)\n2001;1.100;9;1,25\n"
    with pytest.warns(ci.DataWarning, match="reversed"):
        frame = ci.io.read_frame(io.StringIO(text), extra=["HEAT", "people"])
    assert frame.to_dict("list") == {"cases": [9, 4], "heat": [1.25, -0.5], "people": [1100, 1200]}


def workbook(**sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the data"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def test_workbook_with_title_dates_and_fractions():
    days = pd.date_range("2024-02-27", periods=5)
    rows = [[None, day, float(c), 1.234] for day, c in zip(days, COUNTS, strict=True)]
    content = workbook(Data=[["Report"], [], [None, "Day", "Cases", "Heat"], *rows])
    frame = ci.io.read_frame(io.BytesIO(content), extra="heat")
    assert frame.index.tolist() == list(days)
    assert frame.to_dict("list") == {"Cases": COUNTS, "Heat": [1.234] * 5}
    assert read(content).tolist() == COUNTS


def test_excel_97_workbook():
    pytest.importorskip("xlrd")
    x = ci.read_counts(Path(__file__).with_name("excel97.xls"))
    assert x.tolist() == COUNTS
    assert x.index.tolist() == list(pd.date_range("2024-02-27", periods=5))


def test_several_sheets_need_a_choice():
    content = workbook(North=[["n"], [3], [1]], South=[["n"], [8], [2]])
    with pytest.raises(ci.FileFormatError, match='sheet="North"'):
        read(content)
    assert read(content, sheet="south").tolist() == read(content, sheet=2).tolist() == [8, 2]
    with pytest.raises(ci.FileFormatError, match="no sheet"):
        read(content, sheet="West")
    with pytest.raises(ci.FileFormatError, match="not a readable Excel workbook"):
        read(content[:900])


@pytest.mark.parametrize(
    ("name", "following", "period"),
    [
        ("campy", "2000-P11", 13),
        ("coal_disasters", 1963, None),
        ("cuts", pd.Period("1995-01"), 12),
        ("downloads", pd.Timestamp("2007-02-23"), 7),
        ("earthquakes", 2007, None),
        *[
            (name, pd.Timestamp.fromisocalendar(2013, 21, 1), 365.25 / 7)
            for name in ("ecoli", "ehec", "influenza", "measles")
        ],
        ("goldparticle", 381, None),
        ("polio", pd.Period("1984-01"), 12),
        ("skin_lesions", 85, None),
        ("strikes", pd.Period("1977-01"), 12),
    ],
)
def test_real_files(name, following, period):
    path = reference.reference_path("data", f"{name}.csv")
    x = ci.read_counts(path)
    np.testing.assert_array_equal(x, reference.series(name))
    assert x.equals(ci.read_counts(path, column="count"))
    assert continue_index(x.index, 1)[0] == following
    assert ci.io.seasonal_period(x) == period
