"""Time axes: times as whole-number ordinals, in which gaps and repeats are easy to find."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._cycles import cycle_label
from countinar.core._index import with_frequency
from countinar.core._types import Ints
from countinar.io.dates._conventions import NO_CONVENTIONS, DateConventions

DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class TimeAxis(NamedTuple):
    """The ordinal of each row, and the index that any increasing ordinals stand for."""

    ordinals: Ints
    label: Callable[[Ints], pd.Index]
    #: Seconds since 1970 at which each row begins, by the local calendar, where that is known.
    starts: Ints | None = None
    #: For numbered weeks and periods, the axis that keeps their numbers as labels.
    numbered: "TimeAxis | None" = None
    #: A column that seems to split times without a year into several series.
    group: int | None = None
    conventions: DateConventions = NO_CONVENTIONS


def day_number(year: int, month: int, day: int) -> int | None:
    """Days since 1970, or None if there is no such date."""
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def stride(ordinals: Ints) -> int:
    """The longest step that lands on every ordinal."""
    return int(np.gcd.reduce(ordinals - ordinals.min())) or 1


def count_gaps(ordinals: Ints) -> int:
    """How many steps between the first ordinal and the last have no row."""
    return int(np.ptp(ordinals)) // stride(ordinals) + 1 - len(np.unique(ordinals))


def number_axis(values: Ints) -> TimeAxis:
    """Years, or steps without a calendar."""
    return TimeAxis(values, pd.Index)


def period_axis(years: Ints, parts: Ints, per_year: int) -> TimeAxis:
    """Months (12 a year) or quarters (4)."""
    ordinals = (years - 1970) * per_year + parts - 1
    months = (ordinals * (12 // per_year)).astype("datetime64[M]")
    freq = "M" if per_year == 12 else "Q"
    return TimeAxis(
        ordinals, lambda at: pd.PeriodIndex.from_ordinals(at, freq=freq), seconds_of(months)
    )


def moment_axis(seconds: Ints, offsets: Ints | None = None) -> TimeAxis:
    """Dates, or dates with times of day; `offsets` are their distances from UTC."""
    if offsets is not None and np.ptp(seconds % DAY):
        return TimeAxis(seconds - offsets, lambda at: date_index(at).tz_localize("UTC"), seconds)
    months = seconds.astype("datetime64[s]").astype("datetime64[M]")
    # The same distance from the start of every month, or from its end, means monthly data.
    for shift in (0, 1):
        within = seconds - seconds_of(months + shift)
        if np.ptp(within) == 0 and abs(within[0]) < 28 * DAY and np.ptp(seconds):
            return _monthly_axis(months.astype(np.int64) + shift, int(within[0]), seconds)
    return TimeAxis(seconds, date_index, seconds)


def cycle_axis(years: Ints, parts: Ints, letter: str, per_year: int) -> TimeAxis:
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

    return TimeAxis(origins[place] + parts, index)


def _monthly_axis(ordinals: Ints, within: int, starts: Ints) -> TimeAxis:
    return TimeAxis(
        ordinals, lambda at: date_index(seconds_of(at.astype("datetime64[M]")) + within), starts
    )


def seconds_of(moments: np.ndarray) -> Ints:
    """Seconds since 1970."""
    return moments.astype("datetime64[s]").astype(np.int64)


def date_index(seconds: Ints) -> pd.DatetimeIndex:
    """The dates at these seconds since 1970, with their frequency if they have one."""
    return with_frequency(
        pd.DatetimeIndex(seconds.astype("datetime64[s]").astype("datetime64[us]"))
    )
