"""Seasons, trends and breaks, as covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._data import CountData
from countinar.core._index import to_dates
from countinar.core._types import Floats, Ints
from countinar.io import seasonal_period

_DAYS = {"daily": 1, "weekly": 7, "yearly": 365.25}


class Cycle(NamedTuple):
    """A season of `period` observations. `kind` is "daily", "weekly", "yearly" or unknown."""

    period: float
    kind: str = ""
    #: The start of its covariates' names.
    prefix: str = "season"
    harmonics: int = 0

    @property
    def name(self) -> str:
        return f"{self.kind} cycle" if self.kind else f"cycle of {self.period:.4g} observations"

    def columns(self, times: Ints) -> dict[str, Floats]:
        columns = {}
        for k in range(1, self.harmonics + 1):
            angle = 2 * np.pi * k * times / self.period
            columns[f"{self.prefix}.cos{k}"] = np.cos(angle)
            if 2 * k < self.period:
                columns[f"{self.prefix}.sin{k}"] = np.sin(angle)
        return columns


@dataclass(frozen=True)
class Terms:
    """The deterministic terms of a model of `n` counts. `breaks` holds increasing positions."""

    n: int
    cycles: tuple[Cycle, ...] = ()
    trend: bool = False
    breaks: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        present = {"season": self.cycles, "trend": self.trend, "break": self.breaks}
        return [name for name, value in present.items() if value]

    @property
    def break_names(self) -> list[str]:
        return [f"break.level{k + 1 if k else ''}" for k in range(len(self.breaks))]

    def columns(self, times: Ints | None = None) -> dict[str, Floats]:
        """The covariates at these positions; by default those of the series."""
        times = np.arange(self.n) if times is None else times
        columns = {name: v for cycle in self.cycles for name, v in cycle.columns(times).items()}
        if self.trend:
            columns["trend.linear"] = times / (self.n - 1)
        for name, position in zip(self.break_names, self.breaks, strict=True):
            columns[name] = (times >= position).astype(float)
        return columns

    def with_cycle(self, cycle: Cycle) -> Terms:
        """These terms with `cycle` in place of any of its period. With no harmonics it is none."""
        others = [other for other in self.cycles if other.period != cycle.period]
        return replace(self, cycles=tuple(sorted(others + [cycle] * bool(cycle.harmonics))))

    def added_to(self, data: CountData) -> CountData:
        exog = {**data.inputs.get("exog", {}), **self.columns()}
        return CountData(data, exog or None, missing=data.missing)


def cycles_of(index: pd.Index | None) -> list[Cycle]:
    """The day, week and year, so far as the dates are closer together than they; shortest first."""
    natural = seasonal_period(index)
    if natural is None:
        return []
    dates = as_dates(index)
    if dates is None:
        return [Cycle(natural, "yearly")]
    days = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    kinds = [kind for kind, length in _DAYS.items() if 1.9 * np.median(days) < length]
    if np.median(days) > 1 or not kinds:
        return [Cycle(natural, "yearly")]
    first, *longer = kinds
    # Working days have no weekends, and perhaps no holidays.
    per_day = 1 / days.mean() if natural == 5 else natural / _DAYS[first]
    return [
        Cycle(natural, first),
        *(Cycle(per_day * _DAYS[kind], kind, f"season.{kind}") for kind in longer),
    ]


def as_dates(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """The index as local dates and times, if it holds any."""
    try:
        return None if index is None else to_dates(index, local=True)
    except (TypeError, ValueError):
        return None
