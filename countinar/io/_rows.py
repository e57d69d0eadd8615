"""Leaving out the rows that are not part of the series: other groups, and totals."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from countinar.core._errors import FileFormatError
from countinar.core._types import Floats
from countinar.io._names import role_of
from countinar.io._table import Table
from countinar.io._text import fold, listing, quote

#: With fewer counts above zero, the last may well equal the sum of the others by chance.
_FEWEST_SUMMED = 6


def select_group(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows that have the given value in each of the given columns."""
    for name, value in where.items():
        cells = table.columns[table.find(name, "where")]
        matches = {cell for cell in set(cells) if fold(cell) == fold(str(value))}
        if not matches:
            raise FileFormatError(
                f"No row has {quote(str(value))} in the column {quote(str(name))}. Give where=... "
                f"one of {listing(list(dict.fromkeys(cells)))}."
            )
        table = table.take([row for row, cell in enumerate(cells) if cell in matches])
    return table


def without_totals(table: Table, totals: str | None) -> Table:
    """The table without rows labelled "Total" or the like, if the caller agrees."""
    found: dict[int, int] = {}
    for column, cells in enumerate(table.columns if totals != "keep" else ()):
        distinct = set(cells)
        labels = {cell for cell in distinct if cell[:1].isalpha() and _says_total(cell)}
        if labels and labels != distinct:
            found.update({row: column for row, cell in enumerate(cells) if cell in labels})
    if not found:
        return table
    if totals is None or len(found) == len(table.lines):
        row = min(found)
        raise FileFormatError(
            f'{table.place(found[row], row)} marks a row of totals. Pass totals="drop" to leave '
            'such rows out, or totals="keep" if they belong to the series.'
        )
    return table.take([row for row in range(len(table.lines)) if row not in found])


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


def _says_total(cell: str) -> bool:
    return role_of(cell) == "total" or fold(cell).startswith(("total ", "total:"))
