"""A grid of years by months, quarters or weeks, with the years down the side or across the top."""

from dataclasses import replace

import numpy as np

from countinar.core._types import Ints
from countinar.io.dates._columns import part_kind
from countinar.io.dates._weeks import has_week_53
from countinar.io.layouts._melt import melt
from countinar.io.tables._table import Column, Table
from countinar.io.text._cells import is_missing, readings, without_mark
from countinar.io.text._headers import TimesAcross
from countinar.io.text._names import role_of, says_total
from countinar.io.text._spellings import season_year, step_number, year_number

_PARTS = ("month", "quarter", "week", "period")
_PART_OF_LENGTH = {4: "quarter", 12: "month", 13: "period", 52: "week", 53: "week"}


def year_grid(table: Table, across: TimesAcross) -> Table | None:
    """The cells in time order, without the margins and the empty cells at either end."""
    others = [c for c in range(len(table.names)) if c not in across.labels]
    if across.kind == "year":
        side, part = next(((c, k) for c in others if (k := _part_of(table, c))), (None, None))
    else:
        side = next((c for c in others if _holds_years(table, c)), None)
        part = _PART_OF_LENGTH.get(len(across.labels)) if across.kind == "number" else across.kind
    if side is None or part not in _PARTS:
        return None
    table = table.with_column(side, table.columns[side].filled_down())
    table = table.take(~table.columns[side].map(says_total))
    long = melt(table, across.labels, "year" if across.kind == "year" else part)
    down, top = others.index(side), len(long.names) - 2
    year, within = (top, down) if across.kind == "year" else (down, top)

    # Parts keep the order of the file, which shows where a season or a fiscal year begins.
    parts = long.columns[within]
    years = long.columns[year].map(_year, np.int64)
    slots = years * len(parts.labels) + parts.codes
    is_filled = long.columns[-1].map(lambda cell: cell not in ("", "-") and not is_missing(cell))
    filled = np.unique(slots[is_filled])
    if not len(filled):
        return None
    is_inside = (filled[0] <= slots) & (slots <= filled[-1])
    is_53 = parts.map(lambda cell: step_number(cell) == 53)
    is_absent_week = is_53 & ~np.isin(slots, filled)
    is_zero = long.columns[-1].map(lambda cell: readings(cell) == {0})
    if all(season_year(cell) is None for cell in long.columns[year].labels):
        is_absent_week |= is_53 & _lacks_week_53(years, years[is_53 & is_filled & ~is_zero])
    rows = np.flatnonzero(is_inside & ~is_absent_week)
    long = long.take(rows[np.argsort(slots[rows], kind="stable")])
    return replace(long, times={"year": year, part: within}, kept=None)


def _lacks_week_53(years: Ints, counted: Ints) -> np.ndarray:
    """Where a 0 in week 53 only fills the grid, given the years that count something in it."""
    for first_day in ("Mon", "Sun"):
        if has_week_53(counted, first_day).all():
            return ~has_week_53(years, first_day)
    return np.zeros(len(years), dtype=bool)


def _year(cell: str) -> int:
    return year_number(without_mark(cell)) or 0


def _labels(column: Column) -> list[str]:
    return [cell for cell in column.labels if cell and not says_total(cell)]


def _holds_years(table: Table, column: int) -> bool:
    years = list(map(_year, _labels(table.columns[column])))
    is_named = role_of(table.names[column]) == "year"
    is_first = column == 0 or not any(map(str.isdigit, table.columns[column - 1].labels))
    lowest = 1 if is_named else 1500
    return bool(years) and (is_named or is_first) and lowest <= min(years) <= max(years) <= 2200


def _part_of(table: Table, column: int) -> str | None:
    """What a column counts, if it holds the parts of a year."""
    numbers = [step_number(without_mark(cell)) for cell in _labels(table.columns[column])]
    if len(numbers) < 2 or None in numbers:
        return None
    is_unnamed_run = not table.names[column] and numbers == list(range(1, len(numbers) + 1))
    return part_kind(table, column) or (
        _PART_OF_LENGTH.get(len(numbers)) if is_unnamed_run else None
    )
