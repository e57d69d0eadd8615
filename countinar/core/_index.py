"""The spacing of a pandas index, and carrying it on into the future."""

import re
from datetime import date

import numpy as np
import pandas as pd

from countinar.core._cycles import continue_cycle
from countinar.core._errors import DataWarning, ParameterError, warn

#: Whole-number labels in this range are taken for years, and others for row numbers.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_ISO_DATE = re.compile(r"\d{4}-\d\d")


def check_spacing(index: pd.Index, *, are_times: bool = False) -> None:
    """Warn of times that run backwards or skip. With `are_times`, any whole numbers count."""
    if len(index) > 2 and not _is_even_or_undated(index, are_times):
        warn(
            "The times are not evenly spaced and increasing, and the rows are taken as if they "
            "were. Sort them, and add a row for each absent time.",
            DataWarning,
        )


def _is_even_or_undated(index: pd.Index, are_times: bool) -> bool:
    """Quick in the usual cases, since every fit of a pandas series asks."""
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return True
    if isinstance(index, pd.PeriodIndex):
        return _stride(index.asi8) > 0
    if not isinstance(index, pd.DatetimeIndex) and isinstance(index[0], date | str):
        index = _as_dates(index)
    if isinstance(index, pd.DatetimeIndex):
        if index.freq or not index.is_monotonic_increasing:
            return index.is_monotonic_increasing
        # Months and half months vary in length, but an absent one doubles a gap.
        gaps = np.diff(index.asi8)
        return bool(gaps.max() < 1.5 * gaps.min() or _date_spacing(index))
    if not _holds_integers(index) or _stride(ticks := np.asarray(index, dtype=np.int64)) > 0:
        return True
    return not (are_times or _FIRST_YEAR <= ticks.min() <= ticks.max() <= _LAST_YEAR)


def _as_dates(index: pd.Index) -> pd.Index:
    """Date objects and ISO text as dates; any other labels as they are."""
    if isinstance(index[0], str) and not _ISO_DATE.match(index[0]):
        return index
    try:
        return pd.to_datetime(index, format="ISO8601")
    except (TypeError, ValueError):
        return index


def first_difference(first: pd.Index, second: pd.Index) -> int | None:
    """Where indexes of one length first differ. Before pandas 3, `equals` minds the dates' unit."""
    if first.equals(second):
        return None
    return next((i for i, (a, b) in enumerate(zip(first, second, strict=True)) if a != b), None)


def continue_index(index: pd.Index, steps: int) -> pd.Index:
    """The next `steps` labels, or the next positions if the labels follow no pattern."""
    future = regular_continuation(index, steps)
    if future is not None:
        return future.rename(index.name)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        warn(
            "The dates are not evenly spaced and increasing, so future values are labelled by "
            "position.",
            DataWarning,
        )
    return pd.RangeIndex(len(index), len(index) + steps)


def join_indexes(old: pd.Index, new: pd.Index | None, length: int) -> pd.Index:
    """The index of a series after `length` values, labelled `new` or not at all, are added."""
    expected = regular_continuation(old, length)
    unlabelled = new is None or (isinstance(new, pd.RangeIndex) and new.start == 0)
    if expected is None:
        return pd.RangeIndex(len(old) + length) if unlabelled else old.append(new)
    position = None if unlabelled else first_difference(new, expected)
    if new is not None and position is not None:
        raise ParameterError(
            "The new values must follow on from the series: expected the label "
            f"{expected[position]}, got {new[position]}. Fill any gap with NaN, or pass the "
            "values without an index."
        )
    return old.append(expected).rename(old.name)


def regular_continuation(index: pd.Index, steps: int) -> pd.Index | None:
    """The next `steps` labels, or None if the labels follow no pattern."""
    if isinstance(index, pd.DatetimeIndex):
        frequency = index.freq or _date_spacing(index)
        if frequency is None or not index.is_monotonic_increasing:
            return None
        return pd.date_range(index[-1], periods=steps + 1, freq=frequency)[1:]
    if (labels := continue_cycle(index, steps)) is not None:
        return labels
    is_period = isinstance(index, pd.PeriodIndex)
    if index.hasnans if is_period else not _holds_integers(index):
        return None
    ticks = np.asarray(index.asi8 if is_period else index, dtype=np.int64)
    if (stride := _stride(ticks)) <= 0:
        return None
    future = pd.RangeIndex(ticks[-1] + stride, ticks[-1] + stride * (steps + 1), stride)
    return (
        pd.PeriodIndex.from_ordinals(np.asarray(future), freq=index.freq) if is_period else future
    )


def _stride(ticks: np.ndarray) -> int:
    """The one step between the ticks; 0 if they have several."""
    gaps = ticks[1:] - ticks[:-1]
    stride = int(gaps[0]) if len(gaps) else 1
    return 0 if (gaps != stride).any() else stride


def _holds_integers(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index.dtype) and not index.hasnans


def _date_spacing(index: pd.DatetimeIndex) -> pd.DateOffset | None:
    if len(index) < 3 or index.hasnans:
        return None
    inferred = pd.DatetimeIndex(index, freq="infer").freq
    if inferred is not None:
        return inferred
    # pandas infers nothing for dates such as the 15th of every month.
    months = np.unique(np.diff(index.year * 12 + index.month))
    if len(months) == 1 and months[0] > 0 and index.day.nunique() == 1:
        return pd.DateOffset(months=int(months[0]))
    return None
