"""Counting dated events, and adding up dated counts, by the day, week, month, quarter or year."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice
from countinar.core._errors import (
    DataWarning,
    FileFormatError,
    MissingValueError,
    ParameterError,
    TooShortError,
    collect_warnings,
    warn,
)
from countinar.core._index import to_dates
from countinar.core._types import Floats, Ints
from countinar.io._options import CHOICES, WEEKDAYS, Options
from countinar.io.counts._arrange import (
    DatedRows,
    Grid,
    add_up,
    arrange,
    average,
    check_span,
    show_time,
)
from countinar.io.counts._corrections import difference, note_running_totals
from countinar.io.dates._axis import DAY, count_gaps, date_index, moment_axis, seconds_of, stride
from countinar.io.dates._spacing import with_true_spacing

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
#: Fewer times than this can be evenly spaced by chance.
_FEWEST_REGULAR = 7


def count_events(
    dates: Any,
    by: str = "day",
    *,
    week_start: str | None = None,
    partial: str | None = None,
    missing: str = "raise",
) -> pd.Series:
    """Count events by the day, week, month, quarter or year in which they fall.

    Parameters
    ----------
    dates : array_like
        The time of each event, in any order: dates, timestamps or ISO 8601 text. Times with a
        zone count on their local day. For a file, use ``read_counts(path, events=by)``.
    by : {"day", "week", "month", "quarter", "year"}
        The period.
    week_start : str, optional
        The day on which weeks begin, such as "sunday". Monday by default.
    partial : {"keep", "drop"}, optional
        What to do with a first or last period that the events do not span. By default it is kept,
        with a warning.
    missing : {"raise", "skip"}
        Whether to refuse events without a date, or leave them out with a warning.

    Returns
    -------
    pandas.Series
        A count for every period from the first event to the last, zeros included.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.io.count_events(["2024-03-31", "2024-01-01", "2024-01-05"], by="month")
    month
    2024-01    2
    2024-02    0
    2024-03    1
    Freq: M, Name: count, dtype: int64
    """
    options = Options(
        events=check_choice(by, "by", CHOICES["events"]), week_start=week_start, partial=partial
    )
    check_choice(missing, "missing", ("raise", "skip"))
    try:
        moments = to_dates(pd.Index(dates), local=True)
    except (TypeError, ValueError) as error:
        raise ParameterError(
            "dates must be a sequence of dates, or of text such as '2024-01-31': "
            + str(error).splitlines()[0]
        ) from error
    if moments.hasnans and missing == "raise":
        raise MissingValueError(
            f"The event at position {moments.isna().argmax()} has no date. Date it, or pass "
            'missing="skip" to leave such events out.'
        )
    if moments.hasnans:
        warn(f"Events without a date were left out: {moments.isna().sum():,}.", DataWarning)
    seconds = seconds_of(moments.dropna().to_numpy())
    if not len(seconds):
        raise TooShortError("There are no events to count. Pass at least one date.")
    slots, index = _periods(seconds, options)
    kept = _whole_periods(index, seconds, _days_around(seconds), False, options)
    return pd.Series(np.bincount(slots), index=index, name="count").iloc[kept]


def tally(
    rows: DatedRows,
    columns: Sequence[Floats | None],
    name: str,
    options: Options,
    has_exposure: bool,
) -> Grid:
    """The sum of the first column in each period, or the number of rows if that is None.

    The other columns are averaged, except for exposure, which is added up.
    """
    seconds = rows.axis.starts
    assert seconds is not None
    slots, index = _periods(seconds, options)
    shape = (len(index), len(rows.keys))
    check_span(*shape, len(columns))
    cells, (weights, *others) = rows.cells(slots), columns
    values = [add_up(cells, weights, shape)]
    values += [average(cells, column, shape) for column in others if column is not None]
    if has_exposure:
        values[-1] *= add_up(cells, None, shape)
    schedule = None if weights is None else _schedule(rows, seconds)
    if weights is not None and options.cumulative:
        values[0] = _sum_of_differences(rows, weights, slots, shape, options)
    elif weights is not None and schedule is not None and options.cumulative is None:
        by_time = np.unique(seconds, return_inverse=True)[1]
        totals = add_up(by_time[rows.times], weights, (by_time.max() + 1, 1))
        note_running_totals(
            totals[np.bincount(by_time[rows.times], minlength=len(totals)) > 0], name, [""]
        )
    around = _days_around(seconds)
    if schedule is not None:
        around, absent = schedule
        if len(absent) and options.gaps == "missing":
            values[0][_ordinals(absent, options) - _ordinals(seconds, options).min()] = np.nan
        elif len(absent) and options.gaps is None and not options.cumulative:
            warn(
                f"The rows are regular, but there is none for {show_time(date_index(absent)[0])} "
                f'({len(absent):,} absent in all), which was counted as 0. Pass gaps="missing" if '
                'the counts are unknown, or gaps="zero" to agree.',
                DataWarning,
            )
    kept = _whole_periods(index, seconds, around, schedule is not None, options)
    return Grid(index[kept], [table[kept] for table in values], np.ones(shape, dtype=bool)[kept])


def _ordinals(seconds: Ints, options: Options) -> Ints:
    """The number of the period that each moment falls in."""
    if options.events in _MONTHS:
        months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        return months // _MONTHS[options.events]
    return seconds // DAY if options.events == "day" else (seconds // DAY + _lead(options)) // 7


def _lead(options: Options) -> int:
    """Days from the start of a week to 1 January 1970, a Thursday."""
    return 3 - WEEKDAYS.index(options.week_start or "monday")


def _periods(seconds: Ints, options: Options) -> tuple[Ints, pd.Index]:
    """Each moment's position among the periods from the first to the last, and those periods."""
    ordinals, by = _ordinals(seconds, options), str(options.events)
    check_span(int(np.ptp(ordinals)) + 1, 1)
    span = np.arange(ordinals.min(), ordinals.max() + 1)
    if by in ("day", "week"):
        index = date_index(DAY * (span if by == "day" else 7 * span - _lead(options)))
    elif by == "year":
        index = pd.Index(span + 1970)
    else:
        index = pd.PeriodIndex.from_ordinals(span, freq=by[0].upper())
    return ordinals - span[0], index.rename(by)


def _days_around(seconds: Ints) -> Ints:
    """The day before the first moment and the day after the last, or such a month or year."""
    months = seconds.astype("datetime64[s]").astype("datetime64[M]")
    if np.ptp(seconds) and (seconds_of(months) == seconds).all():
        step = np.gcd(stride(months.astype(np.int64)), 12)
        return seconds_of(np.array([months.min() - step, months.max() + step]))
    return np.array([seconds.min() - DAY, seconds.max() + DAY])


def _schedule(rows: DatedRows, seconds: Ints) -> tuple[Ints, Ints] | None:
    """For regular rows, the times due before the first and after the last, and those absent.

    Rows are regular if nearly every step of an even spacing has them, and equally many.
    """
    with collect_warnings():
        axis = with_true_spacing(moment_axis(seconds), Options())
    ordinals, slots = np.unique(axis.ordinals, return_inverse=True)
    n_rows = np.bincount(slots[rows.times], minlength=len(ordinals))
    own, step = ordinals[n_rows > 0], stride(ordinals)
    if len(own) < _FEWEST_REGULAR or np.ptp(n_rows[n_rows > 0]) or 10 * count_gaps(own) > len(own):
        return None
    if stride(own) > step:  # the file's other groups are spaced more finely
        return None
    check_span(int(np.ptp(ordinals)) // step, 1)
    due = np.arange(ordinals[0] - step, ordinals[-1] + 2 * step, step)
    labels = axis.label(due)
    times = seconds_of(to_dates(labels).to_numpy())
    return times[[0, -1]], times[1:-1][~np.isin(due[1:-1], own)]


def _sum_of_differences(
    rows: DatedRows, totals: Floats, slots: Ints, shape: tuple[int, int], options: Options
) -> Floats:
    grid = arrange(rows, [totals], replace(options, gaps="ignore"))
    counts = difference(grid, options).values[0]
    by_time = slots[np.unique(rows.axis.ordinals, return_index=True)[1]]
    sums = np.zeros(shape)
    np.add.at(sums, by_time[-len(counts) :], counts)
    if len(counts) < len(by_time):  # the first total gave no count
        sums[0] = np.nan
    return sums


def _whole_periods(
    index: pd.Index, seconds: Ints, around: Ints, is_regular: bool, options: Options
) -> slice:
    """The periods to keep. An end is partial if the time `around` it lies in the same period."""
    ends = np.array([seconds.min(), seconds.max()])
    is_partial = _ordinals(around, options) == _ordinals(ends, options)
    whole = slice(int(is_partial[0]), len(index) - int(is_partial[1]))
    if not is_partial.any() or options.partial == "keep":
        return slice(None)
    which = " and ".join(
        f"the {end} {options.events} ({show_time(index[place])})"
        for end, place, flag in zip(("first", "last"), (0, -1), is_partial, strict=True)
        if flag
    )
    span = " to ".join(map(str, ends.astype("datetime64[s]").astype("datetime64[D]")))
    if options.partial == "drop":
        if not len(index[whole]):
            raise FileFormatError(
                f'The dates, {span}, cover no whole {options.events}. Pass partial="keep".'
            )
        return whole
    if is_regular and len(index[whole]):
        warn(
            f"The rows run from {span} and cover {which} only in part. Partial periods were "
            'dropped; pass partial="keep" to keep them.',
            DataWarning,
        )
        return whole
    warn(
        f"The events run from {span}, so {which} may be covered only in part. Pass "
        'partial="drop" to leave partial periods out, or partial="keep" if they are complete.',
        DataWarning,
    )
    return slice(None)
