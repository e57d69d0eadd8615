"""Calendars: each turns times into whole-number ticks, so that gaps and repeats are plain."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._cycles import cycle_label
from countinar.core._errors import DataWarning, warn
from countinar.core._types import Ints
from countinar.io._habits import NO_HABITS, Habits

DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SHORTEST_WORKING_SERIES = 10


class Clock(NamedTuple):
    """The tick of each row, and the index that any increasing ticks stand for."""

    ticks: Ints
    label: Callable[[Ints], pd.Index]
    #: Seconds since 1970 at which each row begins, by the local calendar, where that is known.
    starts: Ints | None = None
    #: For numbered weeks and periods, the clock that keeps their numbers as labels.
    numbered: "Clock | None" = None
    #: A column that seems to split times without a year into several series.
    group: int | None = None
    habits: Habits = NO_HABITS


def day_number(year: int, month: int, day: int) -> int | None:
    """Days since 1970, or None if there is no such date."""
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def stride(ticks: Ints) -> int:
    """The longest step that lands on every tick."""
    return int(np.gcd.reduce(ticks - ticks.min())) or 1


def count_gaps(ticks: Ints) -> int:
    """How many steps between the first tick and the last have no row."""
    return int(np.ptp(ticks)) // stride(ticks) + 1 - len(np.unique(ticks))


def number_clock(values: Ints) -> Clock:
    """Years, or steps without a calendar."""
    return Clock(values, pd.Index)


def period_clock(years: Ints, parts: Ints, per_year: int) -> Clock:
    """Months (12 a year) or quarters (4)."""
    ticks = (years - 1970) * per_year + parts - 1
    months = (ticks * (12 // per_year)).astype("datetime64[M]")
    freq = "M" if per_year == 12 else "Q"
    return Clock(ticks, lambda at: pd.PeriodIndex.from_ordinals(at, freq=freq), _seconds(months))


def moment_clock(seconds: Ints, offsets: Ints | None = None) -> Clock:
    """Dates, or dates with times of day; `offsets` are their distances from UTC."""
    if offsets is not None and np.ptp(seconds % DAY):
        return Clock(seconds - offsets, lambda at: _dates(at).tz_localize("UTC"), seconds)
    months = seconds.astype("datetime64[s]").astype("datetime64[M]")
    # The same distance from the start of every month, or from its end, means monthly data.
    for shift in (0, 1):
        within = seconds - _seconds(months + shift)
        if np.ptp(within) == 0 and abs(within[0]) < 28 * DAY and np.ptp(seconds):
            return _monthly_clock(months.astype(np.int64) + shift, int(within[0]), seconds)
    return Clock(seconds, _dates, seconds)


def working_day_clock(clock: Clock) -> Clock:
    """The clock without weekends, if it has every working day and no other; else as it is."""
    if clock.label is not _dates or (clock.ticks % DAY).any() or not count_gaps(clock.ticks):
        return clock
    days = (clock.ticks // DAY).astype("datetime64[D]")
    if len(days) < _SHORTEST_WORKING_SERIES or not np.is_busday(days).all():
        return clock
    ticks = np.busday_count(days.min(), days).astype(np.int64)
    if count_gaps(ticks) or stride(ticks) > 1:
        return clock
    warn(
        "The file has no Saturdays or Sundays, so it was read as a series of working days. Pass "
        'gaps="zero" or gaps="missing" to put the weekends in.',
        DataWarning,
    )
    return Clock(ticks, lambda at: _dates(_seconds(np.busday_offset(days.min(), at))), clock.starts)


def week_clock(years: Ints, weeks: Ints) -> Clock:
    """Numbered weeks: by the ISO calendar, the US (MMWR) one, or failing both as they stand."""
    numbered = cycle_clock(years, weeks, "W", 52)
    for weekmask in ("Mon", "Sun"):
        starts = _first_week(years, weekmask) + 7 * (weeks - 1)
        if weeks.min() >= 1 and (starts < _first_week(years + 1, weekmask)).all():
            seconds = _seconds(starts)
            if count_gaps(seconds) <= count_gaps(numbered.ticks) or weeks.max() == 53:
                return Clock(seconds, _dates, seconds, numbered)
    return numbered._replace(numbered=numbered)


def cycle_clock(years: Ints, parts: Ints, letter: str, per_year: int) -> Clock:
    """Numbered parts of years. A year has a part 0, or more than `per_year`, only if it shows."""
    first_year = int(years.min())
    place = years - first_year
    lowest = np.ones(int(place.max()) + 1, dtype=np.int64)
    highest = np.full_like(lowest, per_year)
    np.minimum.at(lowest, place, parts)
    np.maximum.at(highest, place, parts)
    ends = np.cumsum(highest - lowest + 1)
    origins = ends - highest - 1

    def index(at: Ints) -> pd.Index:
        places = np.searchsorted(ends, at, side="right")
        pairs = zip((places + first_year).tolist(), (at - origins[places]).tolist(), strict=True)
        return pd.Index([cycle_label(year, letter, part) for year, part in pairs])

    return Clock(origins[place] + parts, index)


def _first_week(years: Ints, weekmask: str) -> np.ndarray:
    """In both calendars, week 1 is the week that holds 4 January."""
    fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
    return np.busday_offset(fourth, 0, roll="backward", weekmask=weekmask)


def _monthly_clock(ticks: Ints, within: int, starts: Ints) -> Clock:
    return Clock(ticks, lambda at: _dates(_seconds(at.astype("datetime64[M]")) + within), starts)


def _seconds(moments: np.ndarray) -> Ints:
    return moments.astype("datetime64[s]").astype(np.int64)


def _dates(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]").astype("datetime64[us]"), freq="infer")
