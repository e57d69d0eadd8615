"""Telling running totals from counts per period."""

import re
from typing import Any

import numpy as np

_NAME = re.compile(
    r"[ck]umul|acumul|(?<![a-z])(?:cum|kum|acum|ytd)(?![a-z])|cumsum|running.?(?:total|sum)"
    r"|to.?date|so.?far|\u7d2f[\u8ba1\u8a08\u7a4d]",
    re.IGNORECASE,
)
#: Twelve rises without a fall have a chance of 1 in 4,096 even in a random walk.
_FEWEST_RISES = 12


def is_named_cumulative(name: Any) -> bool:
    """Whether a name, such as "cumulative_cases" or "cumCases", says that it is a running total."""
    return bool(_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))))


def looks_cumulative(values: Any, name: Any = None) -> bool:
    """Whether a series in time order, with NaN in its gaps, seems to hold running totals.

    Totals rise many times and fall seldom: by a little where they were revised, and to near 0
    where a year's total starts again. A name that says so lowers the evidence needed.
    """
    totals = np.asarray(values, dtype=np.float64)
    totals = totals[~np.isnan(totals)]
    steps = np.diff(totals)
    rises, falls = np.count_nonzero(steps > 0), steps < 0
    if is_named_cumulative(name):
        return bool(rises and 3 * np.count_nonzero(falls) <= rises)
    if not falls.any():  # totals of rare events mostly stand still
        is_likely = len(steps) >= 2 * _FEWEST_RISES or "total" in str(name).lower()
        return bool(rises >= (_FEWEST_RISES // 2 if is_likely else _FEWEST_RISES))
    restarts = falls & (3 * totals[1:] < totals[:-1])
    revised = -steps[falls & ~restarts]
    return bool(
        rises >= _FEWEST_RISES
        and rises >= 10 * (len(revised) + np.count_nonzero(restarts))
        and 10 * revised.sum() <= steps[steps > 0].sum()
    )
