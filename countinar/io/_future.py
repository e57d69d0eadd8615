"""A file of covariates and exposure for new times, matched to the series by its dates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._cycles import cycle_label
from countinar.core._errors import (
    CovariateError,
    DataWarning,
    FileFormatError,
    collect_warnings,
    warn,
)
from countinar.core._index import regular_continuation
from countinar.core._types import Floats, Ints
from countinar.io._options import Options
from countinar.io._plain import time_labels
from countinar.io._source import Source
from countinar.io.counts._arrange import DatedRows, arrange
from countinar.io.counts._numbers import read_numbers
from countinar.io.counts._series import number_series
from countinar.io.dates._axis import TimeAxis
from countinar.io.dates._columns import note_unread_times, part_kind, time_columns
from countinar.io.dates._conventions import NO_CONVENTIONS, DateConventions
from countinar.io.dates._line_up import conventions_of_index, line_up
from countinar.io.dates._parse import read_time_axis
from countinar.io.tables._formats import read_table
from countinar.io.tables._rows import refuse_formulas, select_group, without_marks
from countinar.io.tables._table import Table
from countinar.io.text._names import CALENDAR, role_of
from countinar.io.text._strings import fold


def read_future(
    path: Source,
    exog: Sequence[str],
    exposure: str | None,
    *,
    date: Any,
    options: Options,
    past: pd.Index | None,
    steps: int | None,
    conventions: DateConventions = NO_CONVENTIONS,
    series: pd.Index | None = None,
) -> Floats:
    """The columns `exog` and then `exposure`, in time order.

    With `past`, only the rows that follow on from it: `steps` of them, or all on hand. `date` and
    `options.where` may be meant for the series' own file, so they hold where their columns exist.
    `conventions` are those of that file. Given the `series` of a panel, each column becomes one for
    each series in turn, with NaN where it has no row; a file that names none holds for them all.
    """
    table = read_table(path, options)
    where = {name: value for name, value in (options.where or {}).items() if table.has(name)}
    table = without_marks(select_group(table, where))
    columns = [table.find(name, "exog") for name in exog]
    columns += [] if exposure is None else [table.find(exposure, "exposure")]
    refuse_formulas(table, columns)
    named = [] if series is None else _series_columns(table, series, columns)
    if date and not all(table.has(name) for name in date):
        date = None
    # A year or a month may be a covariate as well as a part of the date.
    taken = [*(c for c in columns if role_of(table.names[c]) not in CALENDAR), *named]
    names = conventions.names or {}
    if date is None and names and all(name and table.has(name) for name in names.values()):
        times = {role: table.find(name, "date") for role, name in names.items()}
    else:
        times = time_columns(table, date, [c for c in taken if not _is_time(table, c, past)])
    if date is None and times.get("step") in columns and not _is_time(table, times["step"], past):
        times = {}
    values = np.column_stack([read_numbers(table, c, options, counts=False) for c in columns])
    if date is None:
        note_unread_times(table, times, [*columns, *named])
    codes, keys = number_series(table, named) if named else (None, [""])
    if not times:
        return _for_each(series, keys, values if codes is None else _in_turn(values, codes))

    wanted = None if past is None else regular_continuation(past, steps or len(values))
    with collect_warnings() as notes:
        axis = read_time_axis(table, times, options, [*columns, *named], conventions)
    if past is not None and axis.conventions.yearless and _is_numbered(past):
        own = conventions.yearless
        if own is None and not conventions.names and _is_time(table, times["step"], past):
            own = conventions_of_index(axis.conventions.yearless[0].kinds, past)
        following = past[-1] + 1 if wanted is None else wanted[0]
        ordinals = line_up(table, times["step"], axis.conventions.yearless, own, int(following))
        axis, notes = axis._replace(ordinals=ordinals), []
    for note in notes:
        warn(str(note), type(note))
    shown = None if wanted is None else time_labels(wanted)
    if wanted is not None and axis.numbered is not None:
        axis, wanted = _by_number(axis, axis.numbered, wanted)
    options = replace(options, gaps="ignore")
    dated = DatedRows(table, axis, np.arange(len(table)), codes, keys)
    grid = arrange(dated, [np.zeros(len(table)), *values.T], options, has_exposure=bool(exposure))
    index, values = grid.index, _for_each(series, keys, np.hstack(grid.values[1:]))
    if past is None:
        return values
    rows = np.array([-1]) if wanted is None else _positions(index, wanted)
    if rows[0] < 0 and "step" in times and _counts_steps(table, times["step"], index, past):
        return values
    if wanted is None or shown is None or _is_undated(past):
        return values[_after(index, past)]
    found = int(np.argmax(np.append(rows, -1) < 0))
    if found < (steps or 1):
        first, last = time_labels(index[[0, -1]])
        raise CovariateError(
            f"There is no row for {shown[found]}, step {found + 1} of the forecast; the rows run "
            f"from {first} to {last}. Give a row for each time after {time_labels(past)[-1]}, or "
            "take the rows as they stand with date=False."
        )
    return values[rows[:found]]


def _series_columns(table: Table, series: pd.Index, taken: Sequence[int]) -> list[int]:
    """The columns that named the series in their own file, or else one that holds their names."""
    names = str(series.name).split(" / ") if series.name else []
    if any(map(table.has, names)):
        for name in filterfalse(table.has, names):
            raise FileFormatError(f"The series are named by {name!r} too. Add that column.")
        return [table.find(name, "series") for name in names]
    holds_names = (series.isin(cells.labels).mean() for cells in table.columns)
    return [c for c, share in enumerate(holds_names) if share > 0.5 and c not in taken][:1]


def _in_turn(values: Floats, codes: np.ndarray) -> Floats:
    """Undated rows as steps by columns and series."""
    steps = pd.Series(codes).groupby(codes).cumcount()
    return pd.DataFrame(values, index=[steps, codes]).unstack().to_numpy()


def _for_each(series: pd.Index | None, keys: Sequence[str], values: Floats) -> Floats:
    """From the file's own series, `keys`, to the panel's."""
    if series is None:
        return values
    places = np.zeros(len(series), int) if keys == [""] else pd.Index(keys).get_indexer(series)
    by_series = values.reshape(len(values), -1, len(keys))[:, :, places]
    return np.where(places < 0, np.nan, by_series).reshape(len(values), -1)


def _is_time(table: Table, column: int, past: pd.Index | None) -> bool:
    return past is not None and fold(table.title(column)) == fold(str(past.name))


def _is_undated(past: pd.Index) -> bool:
    return past.name is None and past.equals(pd.RangeIndex(len(past)))


def _is_numbered(past: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(past) and not _is_undated(past)


def _counts_steps(table: Table, column: int, index: pd.Index, past: pd.Index) -> bool:
    """Whether a column numbers the steps ahead, as opposed to the times of the series."""
    return (
        pd.api.types.is_integer_dtype(index)
        and index[0] <= 1
        and index[-1] - index[0] == len(index) - 1
        and part_kind(table, column) is None
        and not _is_time(table, column, past)
    )


def _after(index: pd.Index, past: pd.Index) -> Ints:
    """The rows to use when the series does not say what its next times are."""
    later = np.arange(len(index))
    if index.dtype == past.dtype and not _is_undated(past):
        later = later[index > past[-1]]
    if len(later):
        warn(
            "The series has no evenly spaced dates to match the future values to, so they were "
            f"taken in order from {time_labels(index)[later[0]]}.",
            DataWarning,
        )
    return later


def _by_number(axis: TimeAxis, numbered: TimeAxis, wanted: pd.Index) -> tuple[TimeAxis, pd.Index]:
    """Match weeks and periods by number: a few rows cannot show which calendar they follow."""
    if isinstance(wanted[0], str):
        return numbered, wanted
    if isinstance(wanted, pd.DatetimeIndex) and set(wanted.day_of_week) in ({0}, {6}):
        # In both calendars, a week belongs to the year of its fourth day.
        days = wanted + pd.Timedelta(days=3)
        labels = [cycle_label(day.year, "W", (day.day_of_year + 6) // 7) for day in days]
        return numbered, pd.Index(labels)
    return axis, wanted


def _positions(index: pd.Index, wanted: pd.Index) -> Ints:
    """Where each wanted time is, or -1. A month or a year may be written as one of its days."""
    if isinstance(index, pd.DatetimeIndex):
        index = _coarsened(index, wanted)
    elif isinstance(wanted, pd.DatetimeIndex):
        wanted = _coarsened(wanted, index)
    if not (index.is_unique and wanted.is_unique):
        raise FileFormatError(
            "The rows are not spaced as the series is. Give one for each time of the forecast."
        )
    places = {label: place for place, label in enumerate(index)}
    return np.array([places.get(label, -1) for label in wanted], dtype=np.int64)


def _coarsened(dates: pd.DatetimeIndex, like: pd.Index) -> pd.Index:
    if isinstance(like, pd.DatetimeIndex) and like.is_normalized and like.tz is None:
        days = dates.tz_localize(None).normalize()
        return days if days.is_unique else dates
    if isinstance(like, pd.PeriodIndex):
        return dates.tz_localize(None).to_period(like.freq)
    return dates.year if pd.api.types.is_integer_dtype(like) and like[0] > 1000 else dates
