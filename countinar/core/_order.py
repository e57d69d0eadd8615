"""Putting pandas data in time order, and refusing several series in one."""

import calendar
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import DataWarning, InvalidCountsError, warn
from countinar.core._index import sortable_times

_TIME_NAME = re.compile(
    r"year|yr|season|quarter|month|week|wk|period|day|date|hour|minute|time|shift|^(?:t|ds)$", re.I
)
_CALENDAR_WORDS = {name.lower() for name in (*calendar.month_abbr, *calendar.day_abbr) if name}


def in_time_order(x: Any, *companions: Any) -> tuple[Any, ...]:
    """`x` with its rows in time order, followed by the `companions` with theirs to match.

    A companion has a row for each row of `x`, as covariates and exposure do. One that has times of
    its own is put in order by those. Anything without rows, such as None or a number, is kept.
    """
    order = time_order(x.index) if isinstance(x, pd.Series | pd.DataFrame) else None
    if order is None:
        return (x, *companions)
    return (x.iloc[order], *(_reordered(values, order) for values in companions))


def time_order(index: pd.Index) -> np.ndarray | None:
    """The order of the rows in time, with a warning; None if they are in order or undated."""
    if isinstance(index, pd.MultiIndex):
        times = _times_of_levels(index)
    elif len(index) < 2 or (index.is_monotonic_increasing and index.is_unique):
        return None  # pandas caches both, and every fit of a Series asks
    elif (times := sortable_times(index)) is None:
        _check_labels(index)
    if times is None or (times[1:] > times[:-1]).all():
        return None
    order = np.argsort(times, kind="stable")
    is_repeat = times[order][1:] == times[order][:-1]
    if is_repeat.any():
        # Hours may stand under their day or months under their year, and clocks repeat an hour.
        is_coarse = (times[1:] >= times[:-1]).all() and pd.api.types.is_integer_dtype(index)
        if 4 * is_repeat.sum() >= len(times) and not is_coarse:
            _refuse(f"it has the time {index[order[is_repeat.argmax()]]} more than once")
        if not (times[1:] <= times[:-1]).all():
            return None
    if (times[1:] <= times[:-1]).all():
        order, what = np.arange(len(times))[::-1], "ran from the latest to the earliest"
    else:
        what = "were out of order"
    warn(
        f"The times {what}, and the rows were put in order: a series must be evenly spaced and "
        "increasing in time.",
        DataWarning,
    )
    return order


def _reordered(values: Any, order: np.ndarray) -> Any:
    if isinstance(values, Mapping):
        return {key: _reordered(column, order) for key, column in values.items()}
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0:
        return values
    if isinstance(values, pd.Series | pd.DataFrame):
        if (times := sortable_times(values.index)) is not None and len(set(times)) == len(times):
            return values.iloc[np.argsort(times)]
        if len(values) != len(order):
            return values
        is_positional = values.index.equals(pd.RangeIndex(len(order)))
        return values.iloc[order].reset_index(drop=True) if is_positional else values.iloc[order]
    if len(values) != len(order):  # its own check will say so
        return values
    return [values[row] for row in order] if isinstance(values, list | tuple) else values[order]


def _times_of_levels(index: pd.MultiIndex) -> np.ndarray | None:
    """Levels such as (year, month) give a time together. A level such as a region does not."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [level for level in levels if level.nunique() > 1]
    times = [sortable_times(level) for level in levels]
    first = next((place for place, found in enumerate(times) if found is not None), None)
    if first is not None and levels[first].is_unique:
        return times[first]
    for place, level in enumerate(levels):
        if times[place] is not None or _TIME_NAME.search(str(level.name)):
            continue
        is_before_time = first is not None and place < first
        if _are_names(level) or (len(levels) > 1 and (level.name is not None or is_before_time)):
            name = "a level" if level.name is None else f"the level {level.name!r}"
            _refuse(f"{name} has {level.nunique():,} values, such as {level[:1].tolist()[0]!r}")
    is_numeric = all(map(pd.api.types.is_integer_dtype, levels[1:]))
    if first == 0 and is_numeric and index[::-1].is_monotonic_increasing:
        return -np.arange(len(index))
    return None


def _check_labels(index: pd.Index) -> None:
    """Refuse an index such as North, North, ..., South, South, ...."""
    if isinstance(index[0], str) and index[0] == index[1]:
        codes, labels = index.factorize()
        if len(labels) > 1 and (np.diff(codes) >= 0).all() and _are_names(labels):
            _refuse(f"it has the labels {labels[0]!r} and {labels[1]!r}, and no times")


def _are_names(labels: pd.Index) -> bool:
    """Whether labels are words, other than months, days of the week, "Q1" and the like."""
    return any(
        isinstance(label, str)
        and not re.match(r"\d|[qwmp]\d|week", label, re.I)
        and label[:3].lower() not in _CALENDAR_WORDS
        for label in labels.unique()
    )


def _refuse(evidence: str) -> None:
    raise InvalidCountsError(
        f"The index seems to hold several series: {evidence}. Choose one of them, add them up, or "
        "fit each with countinar.fit_many, naming the columns of x.reset_index() as series= and "
        "time=. If the rows are one series, pass x.to_numpy()."
    )
