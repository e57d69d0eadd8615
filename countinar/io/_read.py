"""The public readers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import FileFormatError, ParameterError
from countinar.core._types import Floats
from countinar.io._columns import (
    TimeColumns,
    count_column,
    event_weights,
    note_unread_times,
    time_columns,
)
from countinar.io._dates import read_clock
from countinar.io._events import tally
from countinar.io._habits import NO_HABITS, Habits
from countinar.io._names import CALENDAR, role_of
from countinar.io._numbers import read_numbers
from countinar.io._options import Options
from countinar.io._rows import ends_in_bare_total, select_group, without_totals
from countinar.io._source import Source
from countinar.io._table import Table, note_empty_rows, read_table
from countinar.io._timeline import arrange

Column = str | int


def read_counts(
    path: Source,
    column: Column | None = None,
    date: Column | Sequence[Column] | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    events: str | None = None,
    gaps: str | None = None,
    repeated: str | None = None,
    totals: str | None = None,
    censored: str | int | None = None,
    blanks: str = "missing",
    na_values: Any = (),
    decimal: str | None = None,
    thousands: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    fiscal_year: str | None = None,
    season_start: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
) -> pd.Series:
    """Read a series of counts from a CSV, TSV, plain-text or Excel file.

    The encoding, the delimiter, the header, the columns and the spelling of numbers and dates are
    found from the file. Where it can be read in two ways, the error names the option to pass.

    Parameters
    ----------
    path : path or file object
        "-" is standard input. The content decides the format, and gzip is unpacked.
    column : str or int, optional
        The column of counts: its name in any letter case, or its position from 0. By default the
        one called "count", or else the only one of whole numbers that are not dates or row numbers.
    date : str, int, list or False, optional
        The column of dates, or several, such as ``["year", "week"]``. False ignores dates.
    where : dict, optional
        Keep the rows with these values, such as ``{"region": "North"}``.
    events : {"day", "week", "month", "quarter", "year"}, optional
        Count events by this period. A row stands for as many as `column` says, or a column called
        "count"; without one, or with ``column=False``, for one.
    gaps : {"missing", "zero", "ignore"}, optional
        What absent dates mean. "ignore" takes the rows as consecutive.
    repeated : {"sum", "sum_counts", "first", "last"}, optional
        What to do with rows of the same date. "sum" adds up the exposure of `read_frame` as well.
    totals : {"drop", "keep"}, optional
        What to do with rows of totals.
    censored : "missing" or int, optional
        What stands in for cells such as "<5".
    blanks : {"missing", "zero"}
        What an empty cell of counts means. With "zero", a dash is 0 too.
    na_values : scalar or list, optional
        Marks for a missing value, beyond NA, NaN, null and the like.
    decimal, thousands : str, optional
        The marks in numbers. One of them is enough.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 01/02/2024.
    date_format : str, optional
        A `datetime.strptime` layout, for dates in an unusual spelling.
    fiscal_year : {"start", "end"}, optional
        Whether years that run across New Year go by the year in which they start or end.
    season_start : int, optional
        The month or week in which such years begin, where the order of the rows does not show it.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0.
    encoding : str, optional
        The encoding of a text file.
    delimiter : str, optional
        One character, "tab", "space" (any run of blanks), or "none" for a single column.
    header : bool, optional
        Whether the first row, after `skip_rows`, holds the names of the columns.
    skip_rows, skip_footer : int
        Lines to leave out at the top, and rows at the bottom.

    Returns
    -------
    pandas.Series
        The counts in time order: integers, or floats if some are missing (NaN). Years give an
        integer index, months and quarters periods, and dates and weeks a DatetimeIndex.

    Raises
    ------
    FileFormatError
        If the file cannot be read, or can be read in more than one way.
    InvalidCountsError
        If a count is negative or fractional.

    Warns
    -----
    DataWarning
        If rows were reordered, or dates interpreted in a way that is worth a look.

    See Also
    --------
    countinar.io.read_frame : The counts with covariates or exposure beside them.

    Examples
    --------
    >>> import io
    >>> import countinar as ci
    >>> text = "Cases by month\\n\\nMonth;Cases\\nJan 2024;987\\nFeb 2024;1 204\\nApr 2024;15\\n"
    >>> x = ci.read_counts(io.StringIO(text), gaps="zero")
    >>> x.tolist(), str(x.index[2])
    ([987, 1204, 0, 15], '2024-03')
    """
    options = Options(
        where=where,
        events=events,
        gaps=gaps,
        repeated=repeated,
        totals=totals,
        censored=censored,
        blanks=blanks,
        na_values=na_values,
        decimal=decimal,
        thousands=thousands,
        date_order=date_order,
        date_format=date_format,
        fiscal_year=fiscal_year,
        season_start=season_start,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        header=header,
        skip_rows=skip_rows,
        skip_footer=skip_footer,
    )
    return read_series(path, column, date, (), None, options)[0].iloc[:, 0]


def read_frame(
    path: Source,
    column: Column | None = None,
    date: Column | Sequence[Column] | None = None,
    *,
    extra: Column | Sequence[Column] = (),
    exposure: Column | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read counts together with other numeric columns, such as covariates and exposure.

    Parameters
    ----------
    path, column, date, **options
        As in `read_counts`.
    extra : str, int or list
        The other columns. They are NaN in rows that `gaps` puts in.
    exposure : str or int, optional
        A last column, the population or time at risk, which ``repeated="sum"`` adds up.

    Returns
    -------
    pandas.DataFrame
        The counts, the `extra` columns in the order given and `exposure`, under the file's names.

    Examples
    --------
    >>> import io
    >>> import countinar as ci
    >>> text = "year;cases;people\\n2021;4;1,5\\n2022;7;1,6\\n"
    >>> ci.io.read_frame(io.StringIO(text), extra=["people"]).to_dict("list")
    {'cases': [4, 7], 'people': [1.5, 1.6]}
    """
    others = [extra] if isinstance(extra, str | int) else list(extra)
    return read_series(path, column, date, others, exposure, Options(**options))[0]


def read_series(
    path: Source,
    column: Column | None,
    date: Any,
    extra: Sequence[Column],
    exposure: Column | None,
    options: Options,
) -> tuple[pd.DataFrame, Habits]:
    """What `read_frame` returns, and how the file writes its times."""
    table = without_totals(
        select_group(read_table(path, options), options.where or {}), options.totals
    )
    others = [table.find(name, "extra") for name in extra]
    others += [] if exposure is None else [table.find(exposure, "exposure")]
    counts_rows = column is False and options.events is not None
    chosen = [] if column is None or counts_rows else [table.find(column, "column")]
    if len({*chosen, *others}) < len(chosen) + len(others):
        raise ParameterError("A column is asked for twice. Name each of them once.")
    # A population that grows by one is no row number, but a year may serve as a covariate too.
    measures = [c for c in others if role_of(table.names[c]) not in CALENDAR]
    times = time_columns(table, date, [*chosen, *measures])
    if options.events is not None:
        if column is None and times and not others:
            weights = event_weights(table, times.values(), options.na_values)
            chosen = [] if weights is None else [weights]
        return _read_events(table, times, chosen, others, options), NO_HABITS

    counts = (
        chosen[0] if chosen else count_column(table, [*times.values(), *others], options.na_values)
    )
    values = np.column_stack(
        [read_numbers(table, c, options, counts=c == counts) for c in (counts, *others)]
    )
    if np.isnan(values[:, 0]).all():
        raise FileFormatError(
            f"The column {table.titles([counts])} has no values. Choose another with column=...."
        )
    if ends_in_bare_total(table, values[:, 0], times.values(), options.totals):
        table, values = table.take(range(len(values) - 1)), values[:-1]
    if date is None:
        note_unread_times(table, times, [counts, *others])
    habits = NO_HABITS
    if times:
        clock = read_clock(table, times, options, [counts, *others])
        habits = clock.habits._replace(names={role: table.names[c] for role, c in times.items()})
        index, values = arrange(table, clock, values, options, has_exposure=exposure is not None)
        index = index.rename(_index_name(table, times))
    else:
        index = pd.RangeIndex(len(values))
        if len(table.names) == 1:
            note_empty_rows(table)
    return _frame(
        values, index, [table.names[counts] or "count", *map(table.title, others)]
    ), habits


def _read_events(
    table: Table, times: TimeColumns, chosen: list[int], others: list[int], options: Options
) -> pd.DataFrame:
    if others:
        raise ParameterError("Covariates and exposure cannot be read from a list of events.")
    by = str(options.events)
    clock = read_clock(table, times, options) if times else None
    starts = clock.starts if clock else None
    if clock and list(times) == ["year"]:
        starts = (
            (clock.ticks - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
        )
    if clock is None or starts is None:
        raise FileFormatError(
            f"Counting events needs their dates, and none were found in {table.titles()}. Name "
            "the column with date=...."
        )
    periods = isinstance(clock.label(clock.ticks[:1]), pd.PeriodIndex)
    if (periods and by in ("day", "week")) or (list(times) == ["year"] and by != "year"):
        raise FileFormatError(
            f"The dates are too coarse to count events by {by}. Give events=... a longer period."
        )
    weights = read_numbers(table, chosen[0], options, counts=True) if chosen else None
    index, counts = tally(starts, by, weights)
    return _frame(counts[:, None], index, [(chosen and table.names[chosen[0]]) or "count"])


def _index_name(table: Table, times: TimeColumns) -> str | None:
    if len(times) == 1:
        return table.names[next(iter(times.values()))] or None
    return "date" if {"date", "day"} & set(times) else list(times)[1]


def _frame(values: Floats, index: pd.Index, names: list[str]) -> pd.DataFrame:
    columns: dict[int, np.ndarray] = dict(enumerate(values.T))
    if not np.isnan(columns[0]).any():
        columns[0] = columns[0].astype(np.int64)
    return pd.DataFrame(columns, index=index).set_axis(names, axis="columns")
