"""The public readers."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from countinar.io._options import Options
from countinar.io._pipeline import Reading, read
from countinar.io._roles import Request
from countinar.io._source import Source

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
    cumulative: bool | None = None,
    negative: str | None = None,
    partial: str | None = None,
    week_start: str | None = None,
    closed_days: str | None = None,
    member: str | None = None,
) -> pd.Series:
    """Read a series of counts from a CSV, TSV, plain-text, Excel or Parquet file.

    The encoding, the delimiter, the header, the columns and the spelling of numbers and dates are
    found from the file. Where it can be read in two ways, the error names the option to pass.

    Parameters
    ----------
    path : path or file object
        "-" is standard input. The content decides the format, and zip and gzip are unpacked.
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
    cumulative : bool, optional
        True takes the differences of running totals. False says that the values are counts,
        although they look like running totals.
    negative : {"earlier", "zero", "missing", "restart"}, optional
        What to do where a count comes out below 0, because a total was revised downward or returns
        exceed sales. "earlier" takes the shortfall off the counts before it. "restart" does so too,
        but takes a running total that loses two thirds as starting again from 0.
    partial : {"keep", "drop"}, optional
        With `events`, what to do with a first or last period that the file covers only in part. By
        default regular rows drop it and a list of events keeps it, each with a warning.
    week_start : str, optional
        The day on which weeks begin, such as "sunday": for ``events="week"``, and for numbered
        weeks, where "monday" is the ISO calendar and "sunday" the US (MMWR) one.
    closed_days : {"skip", "keep"}, optional
        Whether days of the week that never occur are left out of the calendar, or are gaps.
    member : str, optional
        The file to read from a zip archive that holds several tables.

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
    read_panel : Several series from one file.
    countinar.io.read_frame : The counts with covariates or exposure beside them.

    Examples
    --------
    >>> import io
    >>> import countinar as ci
    >>> text = "Cases by month\\n\\nMonth;Cases\\nJan 2024;987\\nFeb 2024;1 204\\nApr 2024;15\\n"
    >>> ci.read_counts(io.StringIO(text), gaps="zero")
    Month
    2024-01     987
    2024-02    1204
    2024-03       0
    2024-04      15
    Freq: M, Name: Cases, dtype: int64
    """
    arguments = locals()
    options = Options(**{field.name: arguments[field.name] for field in fields(Options)})
    return series_frame(read(path, Request(column, date), options)).iloc[:, 0]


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
    request = Request(column, date, _as_list(extra), exposure)
    return series_frame(read(path, request, Options(**options)))


def read_panel(
    path: Source,
    column: Column | Sequence[Column] | None = None,
    date: Column | Sequence[Column] | None = None,
    *,
    series: Column | Sequence[Column] | None = None,
    extra: Column | Sequence[Column] = (),
    exposure: Column | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read several series of counts from one file.

    The table may be long (a row for each time and series), wide (a column for each series), have
    its dates across the header (a row for each series), or list events.

    Parameters
    ----------
    path, date, **options
        As in `read_counts`. With ``gaps="zero"`` or `events`, every series runs over the whole span
        of the file.
    column : str, int or list, optional
        The column of counts in a long table, or the columns to read from a wide one.
    series : str, int or list, optional
        The columns that name the series in a long table. By default, the fewest columns of text or
        of identifiers that tell the rows of a date apart. Several labels are joined by " / ".
    extra : str, int or list
        Covariates, such as a price. They are NaN where a series has no row, and averaged where
        rows are added up.
    exposure : str or int, optional
        The population or time at risk.

    Returns
    -------
    pandas.DataFrame
        A row for each time and a column for each series, in the order of the file: integers, or
        floats if some counts are missing. With `extra` or `exposure` the columns have two levels,
        and ``frame["price"]`` is such a table for that column of the file.

    See Also
    --------
    fit_many : A model for each series.

    Examples
    --------
    >>> import io
    >>> import countinar as ci
    >>> text = "item,date,units\\nnut,2025-06-02,2\\nbolt,2025-06-02,1\\nnut,2025-06-04,3\\n"
    >>> panel = ci.read_panel(io.StringIO(text + "nut,2025-06-05,1"), gaps="zero")
    >>> panel.to_dict("list")
    {'nut': [2, 0, 3, 1], 'bolt': [1, 0, 0, 0]}
    """
    request = Request(column, date, _as_list(extra), exposure, series, is_panel=True)
    reading = read(path, request, Options(**options))
    frames = panel_frames(reading)
    return frames[0] if len(frames) == 1 else pd.concat(frames, axis=1, keys=reading.names)


def series_frame(reading: Reading) -> pd.DataFrame:
    """The counts of a single series, and the other columns beside them."""
    columns = {place: values[:, 0] for place, values in enumerate(reading.values)}
    return pd.DataFrame(columns, index=reading.index).set_axis(reading.names, axis="columns")


def panel_frames(reading: Reading) -> list[pd.DataFrame]:
    """A frame of times by series for the counts, and one for each other column."""
    return [pd.DataFrame(v, reading.index, reading.keys, copy=False) for v in reading.values]


def _as_list(extra: Column | Sequence[Column]) -> list[Column]:
    return [extra] if isinstance(extra, str | int) else list(extra)
