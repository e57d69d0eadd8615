"""Putting dated rows into a table of times by series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._limits import check_limit
from countinar.core._types import Floats, Ints
from countinar.io._options import Options
from countinar.io._source import SERIES_LIMITS
from countinar.io.dates._axis import DAY, TimeAxis, count_gaps, stride
from countinar.io.tables._table import Table
from countinar.io.text._names import CALENDAR, hints_of, role_of
from countinar.io.text._strings import quote

MAX_PANEL_CELLS = 2 * 10**8


class DatedRows(NamedTuple):
    """The rows of a table, each with its time and its series."""

    table: Table
    #: It may also hold times that only the file's other groups have.
    axis: TimeAxis
    #: The position of each row's time in `axis`.
    times: np.ndarray
    #: The number of each row's series, and the names of the series; None for a single series.
    series: np.ndarray | None = None
    keys: Sequence[str] = ("",)

    def cells(self, slots: np.ndarray) -> np.ndarray:
        """Each row's place in a flat table of times by series, given the slot of each time."""
        cells = (slots * len(self.keys)).astype(np.int32)[self.times]
        if self.series is not None:
            np.add(cells, self.series, out=cells, casting="unsafe")
        return cells


class Grid(NamedTuple):
    """Tables of times by series. The first holds the counts, and NaN stands where no row is."""

    index: pd.Index
    values: list[Floats]
    has_row: np.ndarray


def arrange(
    rows: DatedRows, columns: Sequence[Floats], options: Options, *, has_exposure: bool = False
) -> Grid:
    """One value for each time and series. `columns` has the counts first and the exposure last."""
    ordinals, slots = np.unique(rows.axis.ordinals, return_inverse=True)
    n_absent, step = count_gaps(ordinals), stride(ordinals)
    if n_absent and options.gaps in ("zero", "missing"):
        check_span(len(ordinals) + n_absent, len(rows.keys), len(columns))
        slots = (rows.axis.ordinals - ordinals[0]) // step
        ordinals = np.arange(ordinals[0], ordinals[-1] + 1, step)
    shape = (len(ordinals), len(rows.keys))
    check_span(*shape)
    cells, has_row = rows.cells(slots), np.zeros(shape, dtype=bool)
    has_row.ravel()[cells] = True
    if np.count_nonzero(has_row) == len(cells):
        values = [_scatter(cells, column, shape) for column in columns]
    elif options.repeated is None:
        raise _repeat_error(rows, cells)
    else:
        values = _merge(rows, cells, columns, shape, options.repeated, has_exposure)
    if rows.series is None:
        _note_order(rows.table, cells, options.repeated is not None)
    if n_absent and options.gaps is None:
        raise _gap_error(rows, ordinals)
    return Grid(rows.axis.label(ordinals), values, has_row)


def check_span(n_times: int, n_series: int, n_columns: int = 1) -> None:
    """Refuse to fill in more steps than a file could hold."""
    what, remedy = "The number of values from first date to last", "Look for a mistyped year."
    check_limit(
        n_times * n_columns, SERIES_LIMITS.rows * (1 if n_series == 1 else 10), what, remedy
    )
    check_limit(n_times * n_series * n_columns, MAX_PANEL_CELLS, what, remedy)


def add_up(cells: np.ndarray, values: Floats | None, shape: tuple[int, ...]) -> Floats:
    """The sum of the values, or the number of rows, in each cell of a table."""
    return np.bincount(cells, values, np.prod(shape)).astype(np.float64, copy=False).reshape(shape)


def average(cells: np.ndarray, values: Floats, shape: tuple[int, ...]) -> Floats:
    """The mean of the known values in each cell of a table."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return add_up(cells[known], values[known], shape) / add_up(cells[known], None, shape)


def show_time(label: object) -> str:
    """A time for a message."""
    return str(label).removesuffix(" 00:00:00")


def _scatter(cells: np.ndarray, values: Floats, shape: tuple[int, int]) -> Floats:
    """Of several values for one cell, the last stays."""
    table = np.full(shape, np.nan)
    table.ravel()[cells] = values
    return table


def _note_order(table: Table, slots: np.ndarray, may_repeat: bool) -> None:
    steps = np.diff(slots)
    if (steps < 0).any() and (steps <= 0).all():
        warn("The rows ran from the latest date to the earliest, and were reversed.", DataWarning)
    elif (steps < 0).any() and not may_repeat:
        line = table.lines[int(np.argmax(steps < 0)) + 1]
        warn(
            f"The rows were out of date order, first on line {line}, and were sorted.", DataWarning
        )


def _time_of(rows: DatedRows, row: int) -> str:
    return show_time(rows.axis.label(rows.axis.ordinals[[rows.times[row]]])[0])


def _repeat_error(rows: DatedRows, cells: np.ndarray) -> FileFormatError:
    table, group = rows.table, rows.axis.group
    other = int(pd.Index(cells).duplicated().argmax())
    one = int(np.argmax(cells == cells[other]))
    differing = [c for c, column in enumerate(table.columns) if column[one] != column[other]]
    likely = [
        c
        for c in differing
        if (table.columns[c][one][:1].isalpha() or hints_of(table.names[c]) == {"identifier"})
        and (role_of(table.names[c]) not in CALENDAR or table.times)
    ]
    likely.sort(key=lambda c: not table.columns[c][one][:1].isalpha())
    likely = [group] if group in differing else likely or (differing[:-1] if table.times else [])
    advice = ""
    if likely:
        name, label = (
            quote(text, whole=True)
            for text in (table.title(likely[0]), table.columns[likely[0]][one])
        )
        advice = f", or choose a group, as in where={{{name}: {label}}}"
    if rows.series is not None:
        advice += ". If further columns tell the series apart, name them all with series=..."
    elif likely:
        advice += ". To read every group, use read_panel"
    if group is not None:
        advice += ". If the rows are one series, add a column of years or pass date=False"
    within = "" if rows.series is None else f" for {quote(rows.keys[rows.series[one]])}"
    return FileFormatError(
        f"The date {_time_of(rows, one)} is repeated{within}, on lines {table.lines[one]} and "
        f'{table.lines[other]}. Pass repeated="sum" to add such rows up, repeated="first" or '
        f'repeated="last" to keep one{advice}.'
    )


def _merge(
    rows: DatedRows,
    cells: np.ndarray,
    columns: Sequence[Floats],
    shape: tuple[int, int],
    how: str,
    has_exposure: bool,
) -> list[Floats]:
    chosen = ~pd.Index(cells).duplicated(keep="last" if how == "last" else "first")
    merged = [_scatter(cells[chosen], column[chosen], shape) for column in columns]
    if how in ("first", "last"):
        return merged
    added = [0, len(columns) - 1] if has_exposure and how == "sum" else [0]
    for c, column in enumerate(columns):
        same = np.isclose(column, merged[c].ravel()[cells], 0, 0, equal_nan=True)
        if c in added:
            merged[c].ravel()[cells] = add_up(cells, column, shape).ravel()[cells]
            if c and same.all():
                warn(
                    "Rows of the same date have the same exposure, which was added up like their "
                    'counts. If they share one population, pass repeated="sum_counts".',
                    DataWarning,
                )
        elif rows.series is not None and not (has_exposure and c == len(columns) - 1):
            merged[c] = average(cells, column, shape)
        elif not same.all():
            raise FileFormatError(
                f"Line {rows.table.lines[same.argmin()]} has other covariates or exposure than an "
                "earlier row of its date, so the rows cannot be added up. Choose a group with "
                'where=..., or combine them first. Only the counts and, with repeated="sum", the '
                "column in exposure=... are added."
            )
    if how == "sum" and not has_exposure and len(columns) > 1 and rows.series is None:
        warn(
            "The counts of each date were added up, and the other columns were not. Name a "
            'population with exposure=... to add it up too, or pass repeated="sum_counts".',
            DataWarning,
        )
    return merged


def _gap_error(rows: DatedRows, ordinals: Ints) -> FileFormatError:
    place, n_absent = int(np.argmax(np.diff(ordinals) > stride(ordinals))), count_gaps(ordinals)
    ends = (
        int(np.argmax((rows.axis.ordinals == at)[rows.times])) for at in ordinals[place : place + 2]
    )
    before, after = (f"{_time_of(rows, row)} on line {rows.table.lines[row]}" for row in ends)
    start = f"The dates have a gap: {before} is followed by {after} ({n_absent:,} absent in all)."
    has_hours = rows.axis.starts is not None and np.ptp(rows.axis.starts % DAY) > 0
    # Filling would give minutes or seconds, where the step is no multiple of five minutes.
    if has_hours and stride(ordinals) % 300 and n_absent > len(ordinals):
        return FileFormatError(
            f'{start} The times follow no schedule. Pass events="day" with column=... to add up '
            'the rows of each day, or gaps="ignore" to take the rows as consecutive.'
        )
    return FileFormatError(
        f'{start} Pass gaps="zero" if nothing happened then, gaps="missing" if the counts are '
        'unknown, or gaps="ignore" to take the rows as consecutive.'
    )
