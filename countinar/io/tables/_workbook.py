"""The rows of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from countinar.core._errors import CountinarError, FileFormatError, MissingDependencyError
from countinar.core._lazy import import_extra
from countinar.core._limits import check_limit
from countinar.io._source import SERIES_LIMITS, TOO_LARGE, ZIP
from countinar.io.text._cells import Formula, Row, cell_text, is_value, readings
from countinar.io.text._strings import fold, listing, quote

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SHEET_ROWS = 2**20


class _Sheet(NamedTuple):
    """Rows and columns are numbered from 0."""

    values: Iterable[Sequence[Any]]
    #: The column, the first row and the last row of each merged range.
    merged: list[tuple[int, int, int]]
    uncalculated: dict[tuple[int, int], Formula]


#: A loader for each sheet, and whether days are counted from 1904.
_Book = tuple[dict[str, Callable[[], _Sheet]], bool]


def is_workbook(content: bytes) -> bool:
    """Whether the content begins as a workbook does, whatever the file is called."""
    return content.startswith((ZIP, _OLD_EXCEL))


def workbook_rows(content: bytes, sheet: str | int | None) -> tuple[list[Row], bool]:
    """The rows of the chosen sheet, or of the only one with data, and its `Table.date1904`."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # remarks on styles
            sheets, date1904 = (_open_xlsx if content.startswith(ZIP) else _open_xls)(content)
            if sheet is not None:
                return _rows(sheets[_sheet_name(list(sheets), sheet)]()), date1904
            filled = {name: rows for name in sheets if _holds_data(rows := _rows(sheets[name]()))}
    except (CountinarError, MissingDependencyError):
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything in its reader
        raise FileFormatError(
            "The file is not a readable Excel workbook: it is damaged, locked by a password or of "
            f"another kind ({quote(str(error))}). Save it again as .xlsx or CSV."
        ) from error
    if len(filled) > 1:
        raise FileFormatError(
            f"Several sheets hold data: {listing(list(filled))}. Choose one, as in "
            f"sheet={quote(next(iter(filled)))}."
        )
    return next(iter(filled.values()), []), date1904


def _open_xlsx(content: bytes) -> _Book:
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    check_limit(size, SERIES_LIMITS.size, "The unpacked size of the workbook in bytes", TOO_LARGE)
    openpyxl = import_extra("openpyxl", "excel", "Reading an Excel workbook")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # In this mode openpyxl shows neither merged ranges nor which values come from formulas.
    parser = openpyxl.reader.excel.ExcelReader(io.BytesIO(content), read_only=True)
    parser.read_manifest()
    parser.read_workbook()
    parts = {sheet.name: link.target for sheet, link in parser.parser.find_sheets()}
    settings = archive.read(parser.parser.workbook_part_name)
    is_stale = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', settings))

    def load(sheet: Any) -> _Sheet:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the data
        found = _scan_xml(archive.read(parts[sheet.title]), is_stale, openpyxl.utils.cell)
        return _Sheet(sheet.iter_rows(values_only=True), *found)

    return {sheet.title: partial(load, sheet) for sheet in book.worksheets}, book.epoch.year == 1904


def _scan_xml(xml: bytes, is_stale: bool, utils: Any) -> tuple[Any, Any]:
    """A sheet's merged ranges, and its formulas that have no result."""
    merged, empty, zeros, has_results = [], {}, {}, False
    if not re.search(rb"<(?:\w+:)?(?:f|mergeCell)[ />]", xml):
        return [], {}
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            left, top, _, bottom = utils.range_boundaries(element.get("ref"))
            merged.append((left - 1, top - 1, bottom - 1))
        elif tag == "c" and element.find("{*}f") is not None and element.get("r"):
            row, column = utils.coordinate_to_tuple(element.get("r"))
            formula, result = Formula(f"={element.findtext('{*}f')}"), element.findtext("{*}v")
            if not result and element.get("t") != "str":
                empty[row - 1, column - 1] = formula
            elif result == "0":
                zeros[row - 1, column - 1] = formula
            else:
                has_results = True
        elif tag == "row":
            element.clear()
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate when it opens the file.
    return merged, empty | (zeros if is_stale and not has_results else {})


def _open_xls(content: bytes) -> _Book:
    xlrd = import_extra("xlrd", "excel", "Reading an Excel 97 workbook")
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value < 1:
            return (datetime.datetime.min + datetime.timedelta(0, round(cell.value * 86400))).time()
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def load(sheet: Any) -> _Sheet:
        merged = [(left, top, end - 1) for top, end, left, _ in sheet.merged_cells]
        return _Sheet(([value(cell) for cell in row] for row in sheet.get_rows()), merged, {})

    return {sheet.name: partial(load, sheet) for sheet in book.sheets()}, bool(book.datemode)


def _sheet_name(names: list[str], sheet: str | int) -> str:
    for position, name in enumerate(names):
        if sheet == position or (isinstance(sheet, str) and fold(sheet) == fold(name)):
            return name
    raise FileFormatError(
        f"The workbook has no sheet {quote(str(sheet))}. Give sheet=... one of {listing(names)}."
    )


def _rows(sheet: _Sheet) -> list[Row]:
    grid, n_cells = [], 0
    for line, values in enumerate(sheet.values, start=1):
        n_cells += len(values)
        check_limit(n_cells, SERIES_LIMITS.cells, "The number of cells in the sheet", TOO_LARGE)
        check_limit(line, _SHEET_ROWS, "The number of rows in the sheet", TOO_LARGE)
        grid.append(list(map(cell_text, values)))
    for (row, column), formula in sheet.uncalculated.items():
        grid[row][column] = formula
    # A merged label holds for each of its rows. A merged count, which has a date or a label of
    # its own to the left, must not be repeated.
    for column, top, bottom in sorted(sheet.merged, reverse=True):
        label = "".join(grid[top][column : column + 1]) if top < len(grid) else ""
        for cells in grid[top + 1 : bottom + 1]:
            if any(cells[column + 1 :]) and not (readings(label) and any(cells[:column])):
                cells[column] = label
            elif any(cells) and not is_value(label):
                cells[column:] = [*[""] * (column - len(cells)), label]
    return [Row(line, tuple(cells)) for line, cells in enumerate(grid, start=1) if any(cells)]


def _holds_data(rows: list[Row]) -> bool:
    """Whether a sheet is more than a cover or a page of notes."""
    return 2 * sum(any(map(is_value, row.cells)) for row in rows[:200]) >= len(rows[:200]) > 1
