"""Finding the true spacing of dates that are not exactly evenly spaced.

Each rule takes an axis of dates that seems to have gaps, and gives a better axis or None.
"""

import calendar
from functools import partial

import numpy as np
import pandas as pd

from countinar.core._cycles import weeks_restart
from countinar.core._errors import DataWarning, collect_warnings, warn
from countinar.core._index import localize, to_dates
from countinar.core._limits import check_limit
from countinar.core._types import Ints
from countinar.io._options import Options
from countinar.io.dates._axis import (
    DAY,
    TimeAxis,
    count_gaps,
    date_index,
    moment_axis,
    number_axis,
    period_axis,
    seconds_of,
    stride,
)

#: Fewer dates than this can show a pattern by chance.
_FEWEST_DATES = 8
_NEAR_MIDNIGHT = 3 * 3600
#: Absent times for each one that is there.
_MOST_ABSENT = 1000
_UNEVEN = "Round the times to days or hours, and look for a mistyped year."


def with_true_spacing(axis: TimeAxis, options: Options) -> TimeAxis:
    """The axis by the first rule that explains its gaps."""
    if axis.starts is None or axis.numbered is not None or not count_gaps(axis.ordinals):
        return axis
    axis = _whole_days(axis.starts) or axis
    if axis.label is not date_index or (axis.ordinals % DAY).any():
        return axis
    days = axis.ordinals // DAY
    if len(np.unique(days)) < _FEWEST_DATES // 2 or stride(days) > 1 or not count_gaps(days):
        return axis
    if options.gaps == "ignore":
        return axis
    return _restarting_weeks(days) or _open_days(days, options) or _shifted(days) or axis


def with_absent_times(index: pd.Index) -> pd.Index:
    """Increasing times with the absent ones put in. Labels without a calendar stay as they are."""
    if len(index) < 2:
        return index
    if isinstance(index, pd.DatetimeIndex):
        local = index.tz_localize(None)
        is_utc = index.tz is not None and not local.is_normalized
        seconds = seconds_of((index.tz_convert(None) if is_utc else local).to_numpy())
        axis = moment_axis(seconds)
        with collect_warnings():
            better = with_true_spacing(axis, Options(gaps="zero", closed_days="keep"))
    elif isinstance(index, pd.PeriodIndex):
        better = axis = TimeAxis(index.asi8, partial(pd.PeriodIndex.from_ordinals, freq=index.freq))
    elif pd.api.types.is_integer_dtype(index):
        better = axis = number_axis(index.to_numpy(dtype=np.int64))
    else:
        return index
    ordinals = better.ordinals if (np.diff(better.ordinals) > 0).all() else axis.ordinals
    if not count_gaps(ordinals):
        return index
    check_limit(
        count_gaps(ordinals), _MOST_ABSENT * len(index), "The number of absent times", _UNEVEN
    )
    due = np.arange(ordinals[0], ordinals[-1] + 1, stride(ordinals))
    absent = (better if ordinals is better.ordinals else axis).label(np.setdiff1d(due, ordinals))
    if isinstance(index, pd.DatetimeIndex):
        absent = to_dates(absent).as_unit(index.unit)
        if index.tz is not None:
            absent = (
                absent.tz_localize("UTC").tz_convert(index.tz)
                if is_utc
                else localize(absent, index.tz)
            )
    return index.append(absent).sort_values().rename(index.name)


def _whole_days(seconds: Ints) -> TimeAxis | None:
    """One time a day, at an hour that varies: a time of publication, or UTC across summer time."""
    moments, time_of_day = np.unique(seconds), seconds % DAY
    if not np.ptp(time_of_day) or len(moments) < 3:
        return None
    days = seconds // DAY
    is_late = time_of_day >= DAY - _NEAR_MIDNIGHT
    if (is_late | (time_of_day <= _NEAR_MIDNIGHT)).all() and 0 < is_late.mean() < 1:
        # Around midnight, the stragglers join the day of the rest.
        days += is_late - (1 if is_late.mean() > 0.5 and time_of_day.all() else 0)
    steps = np.diff(np.unique(days))
    if len(steps) + 1 < 0.9 * len(moments) or np.mean(steps <= 1.5 * np.median(steps)) < 0.7:
        return None
    return moment_axis(DAY * days)


def _restarting_weeks(days: Ints) -> TimeAxis | None:
    """Weeks that begin again on 1 January, so that one a year is longer or shorter."""
    known = np.unique(days)
    if not weeks_restart(known.astype("datetime64[D]")):
        return None
    numbers = np.append(0, np.cumsum(np.maximum(1, np.rint(np.diff(known) / 7)))).astype(np.int64)
    odd = known[np.argmax(np.diff(known) % 7 != 0)].astype("datetime64[D]")
    warn(
        f"The weeks begin again at New Year, so the one from {odd} "
        "does not have seven days. They were read as consecutive weeks.",
        DataWarning,
    )

    def label(at: Ints) -> pd.Index:
        before = (np.searchsorted(numbers, at, side="right") - 1).clip(0)
        after = np.searchsorted(numbers, at).clip(max=len(known) - 1)
        forward, backward = (known[i] + 7 * (at - numbers[i]) for i in (before, after))
        years = [
            d.astype("datetime64[D]").astype("datetime64[Y]") for d in (backward, known[after])
        ]
        return date_index(DAY * np.where(years[0] == years[1], backward, forward))

    return TimeAxis(numbers[np.searchsorted(known, days)], label, DAY * days)


def _open_days(days: Ints, options: Options) -> TimeAxis | None:
    """Working days: some days of the week never occur, and the others nearly always."""
    dates = days.astype("datetime64[D]")
    is_open = np.bincount((days + 3) % 7, minlength=7) > 0  # 1970 began on a Thursday
    n_open, n_dates = int(is_open.sum()), len(np.unique(days))
    if options.closed_days == "keep" or n_open == 7:
        return None
    ordinals = np.busday_count(dates.min(), dates, weekmask=is_open).astype(np.int64)
    n_absent = count_gaps(ordinals)
    if options.closed_days is None:
        is_usual = n_open == 5 and is_open[:5].all()
        if n_open < 4 or n_dates < (_FEWEST_DATES if is_usual else 3 * n_open):
            return None
        # With no holiday to fill, gaps= can only be meant for the closed days. And a day without
        # sales in a six-day week is a zero like any other.
        if 4 * n_absent > n_dates or (options.gaps and not n_absent):
            return None
        if options.gaps == "zero" and not is_usual:
            return None
        closed = " or ".join(f"{calendar.day_name[day]}s" for day in range(7) if not is_open[day])
        warn(
            f"The file has no {closed}, so it was read as a series of working days. Pass "
            'closed_days="keep" with gaps="zero" or gaps="missing" to put those days in.',
            DataWarning,
        )
    frequency = pd.offsets.CustomBusinessDay(weekmask=is_open.astype(int).tolist())

    def label(at: Ints) -> pd.Index:
        index = date_index(seconds_of(np.busday_offset(dates.min(), at, weekmask=is_open)))
        is_unbroken = index.freq is None and len(at) > 7 and (np.diff(at) == 1).all()
        return pd.DatetimeIndex(index, freq=frequency) if is_unbroken else index

    return TimeAxis(ordinals, label, DAY * days)


def _shifted(days: Ints) -> TimeAxis | None:
    """Weekly or monthly reports, of which some came a few days early or late."""
    known = np.unique(days)
    steps, weekdays = np.diff(known), np.bincount(known % 7)
    if len(known) < _FEWEST_DATES:
        return None
    usual = days - ((days - weekdays.argmax() + 3) % 7 - 3)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    if np.mean(steps == 7) >= 0.6 and len(np.unique(usual)) == len(known):
        axis, what = moment_axis(DAY * usual), "week, and were moved to its usual day"
    elif np.mean(abs(steps - 30) <= 5) >= 0.8 and len(np.unique(months)) == len(known):
        axis, what = (
            period_axis(months // 12 + 1970, months % 12 + 1, 12),
            "month, and stand for it",
        )
    else:
        return None
    warn(
        f'The dates fall on different days of the {what}. Pass gaps="ignore" to keep them as they '
        "are.",
        DataWarning,
    )
    return axis
