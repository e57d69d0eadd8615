"""The rows of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from countinar.core._errors import CountinarError, FileFormatError, MissingDependencyError
from countinar.core._lazy import import_extra
from countinar.core._limits import check_limit
from countinar.io._cells import Row, is_value
from countinar.io._source import MAX_FILE_BYTES, MAX_FILE_CELLS, TOO_LARGE
from countinar.io._text import clean, fold, listing, quote

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHEET_ROWS = 2**20
_Sheets = dict[str, Iterable[Sequence[Any]]]


def is_workbook(content: bytes) -> bool:
    """Whether the content begins as a workbook does, whatever the file is called."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_rows(content: bytes, sheet: str | int | None) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds data."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # remarks on styles
            sheets = _xlsx_sheets(content) if content.startswith(_ZIP) else _xls_sheets(content)
            if sheet is not None:
                return _rows(sheets[_sheet_name(list(sheets), sheet)])
            filled = {name: rows for name in sheets if _holds_data(rows := _rows(sheets[name]))}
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
    return next(iter(filled.values()), [])


def _xlsx_sheets(content: bytes) -> _Sheets:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(unpacked, MAX_FILE_BYTES, "The unpacked size of the workbook in bytes", TOO_LARGE)
    openpyxl = import_extra("openpyxl", "excel", "Reading an Excel workbook")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the data
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _xls_sheets(content: bytes) -> _Sheets:
    xlrd = import_extra("xlrd", "excel", "Reading an Excel 97 workbook")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: rows(sheet) for sheet in book.sheets()}


def _sheet_name(names: list[str], sheet: str | int) -> str:
    for position, name in enumerate(names):
        if sheet == position or (isinstance(sheet, str) and fold(sheet) == fold(name)):
            return name
    raise FileFormatError(
        f"The workbook has no sheet {quote(str(sheet))}. Give sheet=... one of {listing(names)}."
    )


def _rows(values: Iterable[Sequence[Any]]) -> list[Row]:
    rows, n_cells = [], 0
    for line, cells in enumerate(values, start=1):
        n_cells += len(cells)
        check_limit(n_cells, MAX_FILE_CELLS, "The number of cells in the sheet", TOO_LARGE)
        check_limit(line, _SHEET_ROWS, "The number of rows in the sheet", TOO_LARGE)
        texts = tuple(map(_as_text, cells))
        if any(texts):
            rows.append(Row(line, texts))
    return rows


def _holds_data(rows: list[Row]) -> bool:
    """Whether a sheet is more than a cover or a page of notes."""
    return 2 * sum(any(map(is_value, row.cells)) for row in rows[:200]) >= len(rows[:200]) > 1


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A stored 1.234 is no thousand: a fourth decimal says so.
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return clean(str(value))
