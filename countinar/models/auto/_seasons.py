"""The periods of a series' seasons, and the phase of each time in them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_vector
from countinar.core._errors import ParameterError
from countinar.core._index import to_dates
from countinar.core._limits import check_limit
from countinar.core._types import Floats

MAX_PERIOD = 20_000
MAX_PERIODS = 5
#: A season is estimated from this many cycles on.
LEAST_CYCLES = 1.5

Periods = tuple[float, ...]


def read_periods(period: Any, index: pd.Index | None) -> Periods:
    """The rising periods that a user's `period` stands for; none for no season."""
    if period is None:
        return () if index is None else _periods_of_dates(index)
    given = [period] if np.ndim(period) == 0 else period
    if not len(given):
        return ()
    periods = sorted(set(check_vector(given, "period").tolist()) - {1})
    if periods and not periods[0] >= 2:
        raise ParameterError(f"period must be at least 2, or 1 for no season; got {periods[0]:g}.")
    check_limit(max(periods, default=0), MAX_PERIOD, "period")
    check_limit(len(periods), MAX_PERIODS, "The number of periods")
    return tuple(int(each) if each.is_integer() else each for each in periods)


def _periods_of_dates(index: pd.Index) -> Periods:
    """The natural cycle, and given two of them also the week of hours or the year of days."""
    from countinar.io import seasonal_period

    period = seasonal_period(index)
    if period is None or period > MAX_PERIOD:
        return ()
    if isinstance(index[0], str):
        return (period,)
    dates = to_dates(index[:8])
    days = (dates[1:] - dates[:-1]).median() / pd.Timedelta(days=1)
    longer = 7 * period if days < 1 else period * 365.25 / 7 if days == 1 else math.inf
    return (period, longer) if longer <= min(len(index) // 2 + 1, MAX_PERIOD) else (period,)


def profile_factors(profiles: Floats, periods: Periods, length: int) -> Floats:
    """The log seasonal factor of each time from 0, given the periods' profiles in turn."""
    factors, used = np.zeros(length), 0
    for period in periods:
        phases = math.ceil(period)
        position = (np.arange(length) + 0.5) / period % 1
        factors += profiles[used + np.minimum(position * phases, phases - 1).astype(np.intp)]
        used += phases
    return factors
