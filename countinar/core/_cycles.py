"""Labels such as "1990-P03" for parts of a year that have no calendar dates.

They serve 13 periods a year, and week numbers that follow neither the ISO nor the US calendar.
"""

import re
import statistics
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

_LABEL = re.compile(r"(\d{4})-([PW])(\d{2,3})", re.ASCII)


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
    matches = [match for label in index if (match := _LABEL.fullmatch(str(label)))]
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
