"""The length of the season that an index implies."""

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._cycles import find_cycle
from countinar.core._index import to_dates

_DAYS_A_YEAR = 365.25


def seasonal_period(x: Any) -> float | None:
    """The number of observations in the natural cycle of a series' dates.

    The cycle is the day for times less than a day apart, the week for daily data, and the year
    for longer steps. This looks at the dates alone, not at whether the counts have a season.

    Parameters
    ----------
    x : pandas.Series, pandas.DataFrame or pandas.Index
        Anything else has no dates, and gives None.

    Returns
    -------
    float or None
        24 for hours, 7 for days, 5 for working days, 52.18 for weeks, 12 for months, 4 for
        quarters, 13 for thirteen periods a year. None for years, and for no or uneven dates.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.io.seasonal_period(ci.datasets.load("strikes"))
    12
    """
    index = x.index if isinstance(x, pd.Series | pd.DataFrame) else x
    if not isinstance(index, pd.Index) or len(index) < 2:
        return None
    if isinstance(index, pd.PeriodIndex) or index.inferred_type in ("date", "datetime"):
        index = to_dates(index)
    if not isinstance(index, pd.DatetimeIndex):
        cycle = find_cycle(index)
        return cycle.per_year if cycle else None
    period = None if index.hasnans else _period_of_dates(index.tz_localize(None))
    if period is None or period < 2:
        return None
    return round(period) if abs(period - round(period)) < 1e-6 else period


def _period_of_dates(index: pd.DatetimeIndex) -> float | None:
    days = np.abs(np.diff(index.to_numpy()) / np.timedelta64(1, "D"))
    usual = float(np.median(days))
    n_open = index.day_of_week.nunique()
    if usual == 1 and 4 <= n_open < min(7, len(index)):  # working days
        return n_open if (days <= 8 - n_open).mean() > 0.9 else None
    # The tolerance admits months of unequal length, and the rare gap or change of clocks.
    if usual == 0 or (np.abs(days - usual) <= 0.11 * usual).mean() < 0.9:
        return None
    if usual < 1:
        return 1 / usual
    if usual == 1:
        return 7
    if usual > 28 and not (days % 7 == 0).all():
        return 12 / round(usual * 12 / _DAYS_A_YEAR)
    return _DAYS_A_YEAR / usual
