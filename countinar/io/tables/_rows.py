"""Leaving out what is not part of the series: other groups, totals, undated events and marks."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._types import Floats
from countinar.io.tables._table import Table
from countinar.io.text._cells import Formula, without_mark
from countinar.io.text._names import says_total
from countinar.io.text._spellings import month_number
from countinar.io.text._strings import fold, listing, quote

#: With fewer counts above zero, the last may well equal the sum of the others by chance.
_FEWEST_SUMMED = 6


def select_group(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows that have the given value in each of the given columns."""
    for name in where:
        table = with_block_labels(table, table.find(name, "where"))
    for name, value in where.items():
        cells = table.columns[table.find(name, "where")]
        wanted = fold(str(value))
        matches = {cell for cell in cells.labels if fold(cell) == wanted}
        matches = matches or {cell for cell in cells.labels if fold(without_mark(cell)) == wanted}
        if not matches:
            raise FileFormatError(
                f"No row has {quote(str(value))} in the column {quote(str(name))}. Give where=... "
                f"one of {listing(cells.labels)}."
            )
        table = table.take(cells.map(matches.__contains__))
    return table


def with_block_labels(table: Table, column: int) -> Table:
    """Fill in a group's label where it stands beside the first of its rows only."""
    cells = table.columns[column]
    if not cells[0] or "" not in cells.labels:
        return table
    starts = np.flatnonzero(cells.map(bool))
    if len(starts) != len(cells.labels) - 1 or np.diff(starts, append=len(cells)).min() < 2:
        return table
    if len(starts) > 1:
        warn(
            f"Labels such as {table.place(column, 0)} were taken to hold for the empty cells below "
            "them.",
            DataWarning,
        )
    return table.with_column(column, cells.filled_down()) if len(starts) > 1 else table


def without_totals(table: Table, totals: str | None) -> Table:
    """The table without rows labelled "Total" or the like, if the caller agrees."""
    found = {
        column: cells.map(says_total)
        for column, cells in enumerate(table.columns if totals != "keep" else ())
        if len(cells.labels) > 1 and any(map(says_total, cells.labels))
    }
    found = {column: rows for column, rows in found.items() if not rows.all()}
    if not found:
        return table
    is_total = np.any(list(found.values()), axis=0)
    if totals is None or is_total.all():
        row = is_total.argmax()
        column = next(column for column, rows in found.items() if rows[row])
        raise FileFormatError(
            f'{table.place(column, row)} marks a row of totals. Pass totals="drop" to leave '
            'such rows out, or totals="keep" if they belong to the series.'
        )
    return table.take(~is_total)


def ends_in_bare_total(
    table: Table, counts: Floats, times: Collection[int], totals: str | None
) -> bool:
    """Whether to drop a last row that has no label, no date, and the sum of the others."""
    is_dated = any(table.columns[column][-1] for column in times)
    if totals == "keep" or is_dated or counts[-1] != np.nansum(counts[:-1]):
        return False
    if np.count_nonzero(counts[:-1] > 0) < (_FEWEST_SUMMED if totals is None and not times else 1):
        return False
    if totals is None:
        raise FileFormatError(
            f"The last count, {counts[-1]:.0f} on line {table.lines[-1]}, is the sum of all the "
            'others. Pass totals="drop" if it is their total, or totals="keep" if it is not.'
        )
    return True


def is_undated(table: Table, times: Mapping[str, int], na_values: Collection[Any]) -> np.ndarray:
    """The rows whose date is empty, a word such as "unknown", or a code such as 0000-00-00."""
    codes = {fold(str(code)) for code in na_values}
    column = list(times.values())[0 if "date" in times else -1]

    def is_blank(cell: str) -> bool:
        has_digits = re.search("[1-9]" if "date" in times else "[0-9]", cell)
        return fold(cell) in codes or not (has_digits or month_number(cell))

    return table.columns[column].map(is_blank)


def without_marks(table: Table) -> Table:
    """The table with "42 p" as "42"."""
    return replace(table, columns=[cells.relabelled(without_mark) for cells in table.columns])


def note_marks(table: Table, columns: Collection[int]) -> None:
    """Say so if figures in these columns carry marks."""
    for column in columns:
        if any(without_mark(cell) != cell for cell in table.columns[column].labels):
            marked = table.columns[column].map(lambda cell: without_mark(cell) != cell)
            warn(
                f"Marks were ignored in {marked.sum():,} of the cells, first in "
                f"{table.place(column, marked.argmax())}. Such figures may be provisional.",
                DataWarning,
            )
            return


def refuse_formulas(table: Table, columns: Collection[int]) -> None:
    """Refuse a formula without a result in the header or in these columns."""
    places = [f"{quote(name)} in the header" for name in table.names if isinstance(name, Formula)]
    for column in columns:
        cells = table.columns[column]
        if formula := next((cell for cell in cells.labels if isinstance(cell, Formula)), None):
            places.append(table.place(column, cells.index(formula)))
    if places:
        raise FileFormatError(
            f"{places[0]} is a formula that was never calculated, so the workbook has no value for "
            "it. Open the workbook in a spreadsheet program and save it again, or write values in "
            "place of formulas."
        )
