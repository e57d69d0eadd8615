"""Counting dated events."""

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice
from countinar.core._errors import MissingValueError, ParameterError, TooShortError
from countinar.core._types import Floats, Ints
from countinar.io._clocks import DAY, moment_clock
from countinar.io._options import CHOICES
from countinar.io._timeline import check_span


def count_events(dates: Any, by: str = "day") -> pd.Series:
    """Count events by the day, week, month, quarter or year in which they fall.

    Parameters
    ----------
    dates : array_like
        The time of each event, in any order: dates, timestamps or ISO 8601 text. Times with a
        zone count on their local day. For a file, use ``read_counts(path, events=by)``.
    by : {"day", "week", "month", "quarter", "year"}
        Weeks begin on Monday.

    Returns
    -------
    pandas.Series
        A count for every period from the first event to the last, zeros included. The first and
        the last period may have been observed only in part.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.io.count_events(["2024-01-31", "2024-03-02", "2024-01-05"], by="month").tolist()
    [2, 0, 1]
    """
    check_choice(by, "by", CHOICES["events"])
    try:
        given = pd.Index(dates)
        if len(given) and pd.api.types.is_numeric_dtype(given):
            raise TypeError("they are numbers")
        if isinstance(given, pd.PeriodIndex):
            given = given.to_timestamp()
        moments = pd.to_datetime(given, format="ISO8601").tz_localize(None)
    except (TypeError, ValueError) as error:
        raise ParameterError(
            "dates must be a sequence of dates, or of text such as '2024-01-31': "
            + str(error).splitlines()[0]
        ) from error
    if not len(moments):
        raise TooShortError("There are no events to count. Pass at least one date.")
    if moments.hasnans:
        raise MissingValueError(
            f"The event at position {moments.isna().argmax()} has no date. Date it or leave it out."
        )
    index, counts = tally(moments.to_numpy().astype("datetime64[s]").astype(np.int64), by)
    return pd.Series(counts.astype(np.int64), index=index, name="count")


def tally(seconds: Ints, by: str, weights: Floats | None = None) -> tuple[pd.Index, Floats]:
    """The periods that the moments span, and the number or the weight of those in each."""
    if by in ("day", "week"):
        days, lead = (1, 0) if by == "day" else (7, 3)  # 1970 began three days after a Monday
        ticks = (seconds // DAY + lead) // days
    else:
        months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        ticks = months // {"month": 1, "quarter": 3, "year": 12}[by]
    check_span(int(np.ptp(ticks)) + 1)
    span = np.arange(ticks.min(), ticks.max() + 1)
    if by in ("day", "week"):
        clock = moment_clock((span * days - lead) * DAY)
        index = clock.label(clock.ticks)
    elif by == "year":
        index = pd.Index(span + 1970)
    else:
        index = pd.PeriodIndex.from_ordinals(span, freq=by[0].upper())
    return index.rename(by), np.bincount(ticks - ticks.min(), weights).astype(np.float64)
