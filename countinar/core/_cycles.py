"""Parts of a year for which pandas has no frequency.

Labels such as "1990-P03" serve 13 periods a year, and week numbers that follow neither the ISO nor
the US calendar. Weekly dates may also begin again on each 1 January.
"""

import re
import statistics
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

CYCLE_LABEL = re.compile(r"(\d{4})-([PW])(\d{2,3})", re.ASCII)


class Cycle(NamedTuple):
    """Where a run of such labels ends, and the usual number of parts in its years."""

    year: int
    letter: str
    part: int
    per_year: int


def cycle_label(year: int, letter: str, part: int) -> str:
    """The label of one part of a year: `letter` is W for weeks and P for other periods."""
    return f"{year:04d}-{letter}{part:02d}"


def find_cycle(index: pd.Index) -> Cycle | None:
    """The pattern of an index of consecutive labels, or None for any other index."""
    if not len(index) or not isinstance(index[-1], str):
        return None
    matches = [match for label in index if (match := CYCLE_LABEL.fullmatch(str(label)))]
    if len(matches) < len(index):
        return None
    parts = [(int(match[1]), int(match[3])) for match in matches]
    year_ends = []
    for (year, part), following in pairwise(parts):
        if following in ((year + 1, 0), (year + 1, 1)):
            year_ends.append(part)
        elif following != (year, part + 1):
            return None
    letter = matches[-1][2]
    if not year_ends and letter != "W":
        return None
    return Cycle(parts[-1][0], letter, parts[-1][1], min(statistics.multimode(year_ends or [52])))


def continue_cycle(index: pd.Index, steps: int) -> pd.Index | None:
    """The next `steps` labels of such an index, or None for any other index."""
    cycle = find_cycle(index)
    if cycle is None:
        return None
    year, part, labels = cycle.year, cycle.part, []
    for _ in range(steps):
        year, part = (year + 1, 1) if part >= cycle.per_year else (year, part + 1)
        labels.append(cycle_label(year, cycle.letter, part))
    return pd.Index(labels)


def weeks_restart(days: np.ndarray) -> bool:
    """Whether increasing dates are whole weeks apart, except where a new year begins."""
    steps, years = np.diff(days).astype(np.int64), days.astype("datetime64[Y]")
    is_odd = steps % 7 != 0
    # A week may also be split in two at New Year, which leaves a short step on either side.
    day_of_year, to_next_year = (days - years).astype(np.int64), (years + 1 - days).astype(np.int64)
    at_new_year = (years[1:] > years[:-1]) | (day_of_year[:-1] == 0) | (to_next_year[1:] == 1)
    return bool(is_odd.any() and at_new_year[is_odd].all() and np.mean(steps == 7) > 0.5)


def continue_restarting_weeks(days: np.ndarray, steps: int) -> np.ndarray | None:
    """The next `steps` dates of such weeks, or None for other dates or if some weeks are absent."""
    if not weeks_restart(days) or np.diff(days).max() > np.timedelta64(9, "D"):
        return None
    years = days.astype("datetime64[Y]")
    day_of_year = (days - years).astype(np.int64)
    starts = years[-1] + np.arange(steps // 52 + 2)
    if np.ptp(day_of_year[day_of_year < 364] % 7):  # split weeks keep their day of the week
        last = int(np.flatnonzero(np.diff(days).astype(np.int64) == 7)[-1])
        is_dated_by_end = (years + 1 - days).astype(np.int64).min() == 1 and day_of_year.min() > 0
        splits = starts.astype("datetime64[D]") - int(is_dated_by_end)
        due = np.union1d(days[last] + 7 * np.arange(steps + 4), splits)
    else:
        first = int(day_of_year[day_of_year < 364][0] % 7)
        due = (starts.astype("datetime64[D]")[:, None] + np.arange(first, 364, 7)).ravel()
        if (day_of_year >= 364).any():  # the last day or two are a week of their own
            ends = starts.astype("datetime64[D]") + 364
            due = np.union1d(due, (starts + 1).astype("datetime64[D]") - 1 if first else ends)
    return due[due > days[-1]][:steps]
