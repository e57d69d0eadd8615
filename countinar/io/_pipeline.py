"""The steps of reading, in order: bytes, table, layout, time axis, counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar.core._errors import DataWarning, FileFormatError, ParameterError, warn
from countinar.core._limits import MAX_COUNT, check_limit
from countinar.io._options import Options
from countinar.io._roles import Request, Roles, find_roles
from countinar.io._source import PANEL_LIMITS, SERIES_LIMITS, Source
from countinar.io.counts._arrange import DatedRows, Grid, arrange, show_time
from countinar.io.counts._corrections import difference, note_running_totals, settle_negatives
from countinar.io.counts._events import tally
from countinar.io.counts._numbers import read_numbers
from countinar.io.counts._series import number_series
from countinar.io.dates._axis import TimeAxis, number_axis, seconds_of
from countinar.io.dates._columns import TimeColumns
from countinar.io.dates._conventions import DateConventions
from countinar.io.dates._scope import date_group_rows, date_rows
from countinar.io.dates._spacing import with_true_spacing
from countinar.io.layouts import to_long
from countinar.io.layouts._melt import melt
from countinar.io.tables import _rows
from countinar.io.tables._formats import read_table
from countinar.io.tables._table import Table
from countinar.io.text._strings import fold, quote


class Reading(NamedTuple):
    """Tables of times by series: the counts, then the extra columns, then the exposure."""

    index: pd.Index
    values: list[np.ndarray]
    names: list[str]
    keys: pd.Index
    conventions: DateConventions


def read(path: Source, request: Request, options: Options) -> Reading:
    """Read one series or a panel."""
    # Bytes, table and layout.
    whole = read_table(path, options, PANEL_LIMITS if request.is_panel else SERIES_LIMITS)
    whole, request, options = _apply_layout(whole, request, options)
    table, roles = _select(whole, request, options)
    name = (roles.counts and table.names[roles.counts[0]]) or "count"
    if table.times and options.where:
        name = " / ".join(table.columns[table.find(key, "where")][0] for key in options.where)

    # Time axis and counts.
    rows = _on_time_axis(table, whole, roles, options)
    rows, columns = _read_values(rows, roles, options)
    grid = _count(rows, columns, "count" if len(roles.counts) > 1 else name, request, options)

    time_names = {role: table.names[c] for role, c in roles.times.items()}
    return Reading(
        grid.index if options.events else _named(grid.index, time_names),
        grid.values,
        [name, *map(table.title, roles.others)],
        pd.Index(
            [name] if rows.series is None else rows.keys,
            name=" / ".join(table.names[c] for c in roles.series) or None,
        ),
        rows.axis.conventions._replace(names=time_names or None),
    )


def _apply_layout(
    table: Table, request: Request, options: Options
) -> tuple[Table, Request, Options]:
    """The long table. A `column` that names one of its former rows becomes a choice of group."""
    _rows.refuse_formulas(table, ())
    wanted = request.column
    if request.date is False or (
        wanted is not None and (not isinstance(wanted, str) or table.has(wanted))
    ):
        return table, request, options
    long = to_long(table)
    if wanted is None or not long.times or long.has(wanted):
        return long, request, options
    for column, cells in enumerate(long.columns[:-2]):
        if fold(wanted) in map(fold, cells.labels):
            where = {**(options.where or {}), f"column {column + 1}": wanted}
            return long, request._replace(column=None), replace(options, where=where)
    return table, request, options


def _select(whole: Table, request: Request, options: Options) -> tuple[Table, Roles]:
    """The rows that belong to the result, without their marks, and the roles of the columns."""
    marked = _rows.without_totals(_rows.select_group(whole, options.where or {}), options.totals)
    table = _rows.without_marks(marked)
    roles = find_roles(table, request, options)
    _rows.note_marks(marked, [*roles.counts, *roles.times.values()])
    for column in roles.series:  # "3b" is a ward here, not a 3 with a mark
        table = _rows.with_block_labels(table.with_column(column, marked.columns[column]), column)
    return _without_undated(table, roles, options), roles


def _without_undated(table: Table, roles: Roles, options: Options) -> Table:
    """Leave out a last row of totals, or events that have no date."""
    if options.events and roles.times:
        undated = _rows.is_undated(table, roles.times, options.na_values)
        if undated.any() and not undated.all():
            warn(
                f"{undated.sum():,} of the {len(table):,} rows have no date and were left out, the "
                f"first on line {table.lines[undated.argmax()]}.",
                DataWarning,
            )
            return table.take(~undated)
    elif roles.counts and not any(table.columns[c][-1] for c in roles.times.values()):
        counts = read_numbers(table, roles.counts[0], options, counts=True, signed=True)
        if _rows.ends_in_bare_total(table, counts, roles.times.values(), options.totals):
            return table.take(np.arange(len(table) - 1))
    return table


def _on_time_axis(table: Table, whole: Table, roles: Roles, options: Options) -> DatedRows:
    series, keys = number_series(table, roles.series) if roles.series else (None, [""])
    taken = [*roles.counts, *roles.others]
    if not roles.times:
        if len(table.names) == 1 and not options.events:
            _note_empty_lines(table)
        times = np.arange(len(table))
        if series is not None:
            times = pd.Series(series).groupby(series).cumcount().to_numpy()
        axis = number_axis(np.arange(times.max() + 1))
    elif options.where and (options.events or options.gaps == "zero"):
        axis, times = date_group_rows(table, whole, roles.times, options, taken)
    else:
        axis, times = date_rows(table, roles.times, options, taken)
    if options.events:
        axis = _event_axis(axis, table, roles.times, options.events)
    else:
        axis = with_true_spacing(axis, options)._replace(conventions=axis.conventions)
    return DatedRows(table, axis, times, series, keys)


def _event_axis(axis: TimeAxis, table: Table, times: TimeColumns, by: str) -> TimeAxis:
    is_yearly = list(times) == ["year"]
    if is_yearly:
        axis = axis._replace(starts=seconds_of((axis.ordinals - 1970).astype("datetime64[Y]")))
    if axis.starts is None:
        raise FileFormatError(
            f"Counting events needs their dates, and none were found in {table.titles()}. Name "
            "the column with date=...."
        )
    has_periods = isinstance(axis.label(axis.ordinals[:1]), pd.PeriodIndex)
    if (has_periods and by in ("day", "week")) or (is_yearly and by != "year"):
        raise FileFormatError(
            f"The dates are too coarse to count events by {by}. Give events=... a longer period."
        )
    return axis


def _read_values(rows: DatedRows, roles: Roles, options: Options) -> tuple[DatedRows, list[Any]]:
    """The numbers in each row. The columns of a wide panel become rows."""
    table, width = rows.table, max(len(roles.counts), 1)
    others = [read_numbers(table, c, options, counts=False).repeat(width) for c in roles.others]
    if not roles.counts:
        return rows, [None, *others]
    column = roles.counts[0]
    if width > 1:
        labels = {c: table.title(c) for c in roles.counts}
        if len(set(labels.values())) < width:
            name = pd.Index(labels.values())[pd.Index(labels.values()).duplicated()][0]
            raise FileFormatError(f"Two series are called {quote(name)}. Give each its own name.")
        table = replace(melt(table, labels, "series"), times=roles.times or {"step": 0})
        column, series = len(table.names) - 1, table.columns[-2]
        rows = DatedRows(
            table,
            rows.axis._replace(group=None),
            rows.times.repeat(width),
            series.codes,
            series.labels,
        )
    is_summed = options.events or options.repeated in ("sum", "sum_counts")
    signed = bool(options.negative or (is_summed and not options.cumulative))
    counts = read_numbers(table, column, options, counts=True, signed=signed)
    if np.isnan(counts).all():
        raise FileFormatError(
            f"The column {table.titles([column])} has no values. Choose another with column=...."
        )
    if is_summed and (is_negative := counts < 0).any():
        warn(
            f"Negative rows were subtracted as returns or corrections: {is_negative.sum():,} of "
            f"them, the first {table.place(column, is_negative.argmax())}. If they mark missing "
            "values, pass na_values=....",
            DataWarning,
        )
    return rows, [counts, *others]


def _count(
    rows: DatedRows, columns: list[Any], name: str, request: Request, options: Options
) -> Grid:
    has_exposure = request.exposure is not None
    if options.events:
        if options.cumulative and columns[0] is None:
            raise ParameterError("Name the column of running totals with column=....")
        grid = tally(rows, columns, name, options, has_exposure)
    else:
        grid = arrange(rows, columns, options, has_exposure=has_exposure)
        columns.clear()  # a large panel needs the memory
        _check_absent_rows(grid, rows.keys, options)
        if options.cumulative:
            grid = difference(grid, options)
        elif options.cumulative is None:
            note_running_totals(grid.values[0], name, rows.keys)
        if options.gaps == "zero" and not options.cumulative:
            grid.values[0][~grid.has_row] = 0
    settle_negatives(grid, rows.keys, options)
    largest = np.fmax.reduce(grid.values[0], axis=None, initial=0)
    check_limit(float(largest), MAX_COUNT, "The largest count", "Count in larger units.")
    if not np.isnan(grid.values[0]).any():
        grid.values[0] = grid.values[0].astype(np.int64)
    return grid


def _check_absent_rows(grid: Grid, keys: Sequence[str], options: Options) -> None:
    """In a panel, a series may lack a time that others have."""
    if options.gaps is not None or grid.has_row.all():
        return
    has_begun = np.logical_or.accumulate(grid.has_row)
    inside = has_begun & np.logical_or.accumulate(grid.has_row[::-1])[::-1] & ~grid.has_row
    absent = inside if inside.any() else ~grid.has_row
    time, series = divmod(int(absent.argmax()), len(keys))
    message = (
        f"{quote(keys[series])} has no row for {show_time(grid.index[time])} ({absent.sum():,} "
        'absent in all). Pass gaps="zero" if nothing happened then, or gaps="missing" if the '
        "counts are unknown."
    )
    if inside.any():
        raise FileFormatError(f"The dates have a gap: {message}")
    warn(f"Some series begin late or end early, and were padded with NaN: {message}", DataWarning)


def _note_empty_lines(table: Table) -> None:
    """Say so if lines were skipped inside a series that has no dates to show what they mean."""
    steps = np.diff(table.lines)
    if len(steps) and np.ptp(steps):
        warn(
            f"Line {table.lines[steps.argmax()] + 1} holds no count and was skipped. If it stands "
            "for a missing count, write NA there.",
            DataWarning,
        )


def _named(index: pd.Index, names: dict[str, str]) -> pd.Index:
    if not names:
        return pd.RangeIndex(len(index))
    if len(names) == 1:
        return index.rename(next(iter(names.values())) or None)
    return index.rename("date" if {"date", "day"} & set(names) else list(names)[1])
