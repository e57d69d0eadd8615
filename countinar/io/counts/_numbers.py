"""From a column of text to numbers."""

import math
import re
from collections.abc import Iterable

import numpy as np

from countinar.core._errors import (
    DataWarning,
    FileFormatError,
    InvalidCountsError,
    LimitError,
    warn,
)
from countinar.core._limits import MAX_COUNT
from countinar.core._types import Floats
from countinar.io._options import Options
from countinar.io.tables._table import Table
from countinar.io.text._cells import BOUND, is_missing, readings, to_number
from countinar.io.text._spellings import split_date
from countinar.io.text._strings import fold, quote

_EVIDENCE_ROWS = 1000
_LEDGER_NEGATIVE = re.compile(r"^(?:\((.+)\)|(.+)-)$")


def read_numbers(
    table: Table, column: int, options: Options, *, counts: bool, signed: bool = False
) -> Floats:
    """A column's values, with NaN where they are missing.

    `counts` demands whole numbers, which may be negative only if `signed`.
    """
    cells = table.columns[column]
    codes = {fold(str(code)) for code in options.na_values}
    coded = {number for code in codes if (number := to_number(code, ".")) is not None}
    values = dict.fromkeys(cells.labels, math.nan)
    written = [cell for cell in values if not is_missing(cell) and fold(cell) not in codes]
    decimal = options.decimal or _decimal_mark(table, column, written, counts)
    for cell in written:
        number = to_number(cell if counts and not signed else _signed(cell), decimal)
        if number is None or math.isinf(number):
            number = _stand_in(table, column, cell, options, counts)
        elif number in coded:
            number = math.nan
        elif counts:
            # A program that writes 0.07 * 100 in full gives 7.000000000000001.
            is_whole = math.isclose(number, round(number), rel_tol=1e-14)
            if not is_whole or abs(number) > MAX_COUNT or (number < 0 and not signed):
                raise _not_a_count(table.place(column, cells.index(cell)), cell, number, signed)
            number = round(number)
        values[cell] = number
    return cells.map(values.__getitem__, np.float64)


def _signed(cell: str) -> str:
    """Accountants write -5 as (5) or 5-."""
    return _LEDGER_NEGATIVE.sub(r"-\1\2", cell) if cell.endswith((")", "-")) else cell


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if to_number(cell, mark) is not None]
            marks.update(possible if len(possible) == 1 else ())
    return marks


def _decimal_mark(table: Table, column: int, cells: list[str], counts: bool) -> str:
    marks = _marks_shown(map(_signed, cells))
    if len(marks) == 1:
        return marks.pop()
    marked = (cell for cell in cells if not cell.isdigit())
    unclear = next((cell for cell in marked if len(readings(_signed(cell))) > 1), None)
    if unclear is None:
        return "."
    others = {cell for other in table.columns for cell in other.labels[:_EVIDENCE_ROWS]}
    marks = _marks_shown(cell for cell in others if not split_date(cell))
    if len(marks) == 1:
        return marks.pop()
    mark = "." if "." in unclear else ","
    # Where commas part the cells, the decimal mark is a point. Yet a count of 1.234 is suspect.
    if table.delimiter in (",", None) and not (counts and mark == "."):
        return "."
    place = table.place(column, table.columns[column].index(unclear))
    # Semicolons go with decimal commas. Elsewhere "1,234" among plain counts is a thousand.
    if counts and mark == "," and table.delimiter != ";" and any(map(str.isdigit, cells)):
        warn(f"{place} was read as {unclear.replace(',', '')}.", DataWarning)
        return "."
    raise FileFormatError(
        f"{place} may mean "
        f'{unclear.replace(mark, "")} or a decimal fraction. Pass thousands="{mark}" for the '
        f'first, or decimal="{mark}" for the second.'
    )


def _stand_in(table: Table, column: int, cell: str, options: Options, counts: bool) -> float:
    """The value that the options give to a cell which is not a number."""
    if counts and options.blanks == "zero" and cell in ("", "-"):
        return 0.0
    if not cell:
        return math.nan
    is_bound = counts and BOUND.fullmatch(cell)
    if is_bound and options.censored is not None:
        return math.nan if options.censored == "missing" else float(options.censored)
    place = table.place(column, table.columns[column].index(cell))
    if is_bound:
        raise FileFormatError(
            f'{place} is a bound, not a count. Pass censored="missing" to treat such cells as '
            "missing, or a count to stand in for them, as in censored=2."
        )
    if counts and cell == "-":
        raise FileFormatError(
            f'{place} may mean none or unknown. Pass blanks="zero" or na_values="-".'
        )
    if readings(cell) - {math.inf, -math.inf}:
        raise FileFormatError(
            f"{place} does not use the decimal mark of the other numbers. Correct it, or name the "
            'mark with decimal="." or decimal=",".'
        )
    raise FileFormatError(
        f"{place} is not a number. Correct it, or pass na_values={quote(cell)} if it marks a "
        "missing value."
    )


def _not_a_count(place: str, cell: str, number: float, signed: bool) -> ValueError:
    if number < 0 and not signed:
        return InvalidCountsError(
            f"{place} is negative, and counts are 0 or more. If it marks a missing value, pass "
            f"na_values={quote(cell)}. If it corrects earlier counts, pass "
            'negative="earlier" to take it off those.'
        )
    if abs(number) > MAX_COUNT:
        return LimitError(f"{place} is above the limit of {MAX_COUNT:,}. Count in larger units.")
    grouped = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", cell)
    remedy = (
        f'If it means {cell.replace(grouped[1], "")}, pass thousands="{grouped[1]}".'
        if grouped
        else "Correct it, or choose the column of counts with column=...."
    )
    return InvalidCountsError(f"{place} is not a whole number, as a count must be. {remedy}")
