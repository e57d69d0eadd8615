"""A pandas index as the clock of an R time series, and back."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._cycles import cycle_label, find_cycle
from countinar.r._bridge._values import Attributed

_PERIODS = {4: "Q", 12: "M"}


class Clock(NamedTuple):
    """The first time, in years or other units, and the number of observations in a unit."""

    start: float
    frequency: float

    def stamp(self, values: np.ndarray, skipped: int = 0) -> Attributed:
        """An R ``ts`` of values that begin after `skipped` observations."""
        first = self.start + skipped / self.frequency
        tsp = first, first + (len(values) - 1) / self.frequency, self.frequency
        return Attributed(values, {"tsp": tsp, "class": "ts"})

    def labels(self, n: int) -> pd.Index:
        """Labels for `n` observations: periods, whole numbers or, failing those, R's times."""
        tick, per_unit = round(self.start * self.frequency), round(self.frequency)
        on_a_tick = abs(tick - self.start * self.frequency) < 1e-5
        if on_a_tick and per_unit == self.frequency:
            year, part = divmod(tick, per_unit)
            if per_unit == 1:
                return pd.RangeIndex(tick, tick + n)
            if per_unit in _PERIODS and 1 <= year <= 9999:
                first = pd.Period(year=year, month=1 + part * 12 // per_unit, freq="M")
                return pd.period_range(first.asfreq(_PERIODS[per_unit]), periods=n)
            if 1000 <= year <= 9999 and per_unit < 1000:
                letter = "W" if per_unit == 52 else "P"
                parts = (divmod(each, per_unit) for each in range(tick, tick + n))
                return pd.Index([cycle_label(year, letter, part + 1) for year, part in parts])
        return pd.Index(self.start + np.arange(n) / self.frequency)


def clock_of(index: pd.Index | None) -> Clock | None:
    """The clock of evenly spaced years, quarters, months, parts of a year or numbers."""
    if index is None or len(index) < 2 or isinstance(index, pd.MultiIndex) or index.hasnans:
        return None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        months = np.asarray(index.year * 12 + index.month - 1)
        step = _step(months)
        return Clock(months[0] // step * step / 12, 12 / step) if step else None
    if cycle := find_cycle(index):
        last = cycle.year + (cycle.part - 1) / cycle.per_year
        return Clock(last - (len(index) - 1) / cycle.per_year, cycle.per_year)
    # Labels from 0 are positions, and R counts those from 1.
    if index.dtype.kind in "iuf" and index[0] != 0 and (step := _step(index.to_numpy(float))):
        return Clock(float(index[0]), float(f"{1 / step:.12g}"))
    return None


def _step(times: np.ndarray) -> float | None:
    step = (times[-1] - times[0]) / (len(times) - 1)
    even = 0 < step < np.inf and np.allclose(np.diff(times), step, rtol=1e-9, atol=0)
    return float(step) if even else None
