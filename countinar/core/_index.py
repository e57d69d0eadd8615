"""The spacing of a pandas index, and carrying it on into the future."""

import re
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._cycles import CYCLE_LABEL, continue_cycle, continue_restarting_weeks
from countinar.core._errors import DataWarning, ParameterError, warn

#: Whole-number labels in this range are taken for years, and others for row numbers.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_LOCAL_FORMS = (
    *("%d %m %Y", "%m %d %Y", "%m %Y", "%b %Y", "%B %Y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"),
)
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
        return bool(gaps.max() < 1.5 * gaps.min() or _next_dates(index, 1) is not None)
    if not _holds_integers(index) or _stride(ordinals := np.asarray(index, dtype=np.int64)) > 0:
        return True
    return not (are_times or _FIRST_YEAR <= ordinals.min() <= ordinals.max() <= _LAST_YEAR)


def sortable_times(index: pd.Index) -> np.ndarray | None:
    """Values that sort as the times do, or None if the labels are not all dates or years."""
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    if not isinstance(index, pd.DatetimeIndex) and len(index) and isinstance(index[0], date | str):
        if all(CYCLE_LABEL.fullmatch(str(label)) for label in index):
            return index.to_numpy(dtype=str)
        index = _as_dates(index)
        if isinstance(index[0], str):
            index = _as_local_dates(index)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return None if index.hasnans else index.asi8
    if not len(index) or not _holds_integers(index) or not _FIRST_YEAR <= index[0] <= _LAST_YEAR:
        return None
    years = np.asarray(index, dtype=np.int64)
    return years if _FIRST_YEAR <= years.min() <= years.max() <= _LAST_YEAR else None


def _as_local_dates(index: pd.Index) -> pd.Index:
    """Text such as 31/01/2020 or "Jan 2020" as dates, if it reads one way or runs in order."""
    if not re.search(r"\d{4}$", index[0]):
        return index
    text = index.astype(str).str.replace(r"[-./, ]+", " ", regex=True)
    readings = [pd.to_datetime(text, format=form, errors="coerce") for form in _LOCAL_FORMS]
    whole = [dates for dates in readings if not dates.hasnans]
    rising = [dates for dates in whole if dates.is_monotonic_increasing]
    falling = [dates for dates in whole if dates.is_monotonic_decreasing]
    return next(iter(rising or falling or (whole if len(whole) == 1 else [])), index)


def _as_dates(index: pd.Index) -> pd.Index:
    """Date objects and ISO text as dates; any other labels as they are."""
    if isinstance(index[0], str) and not _ISO_DATE.match(index[0]):
        return index
    try:
        return to_dates(index)
    except (TypeError, ValueError):
        return index


def to_dates(values: pd.Index, *, local: bool = False) -> pd.DatetimeIndex:
    """Periods, date objects or ISO 8601 text as dates; ValueError or TypeError for anything else.

    Where the offset from UTC changes, as with summer time, daily and longer steps keep their local
    time and shorter ones are given in UTC. With `local`, all keep their local time and no zone.
    """
    if isinstance(values, pd.PeriodIndex):
        # Before pandas 3, to_timestamp overflows before 1677.
        seconds = values.asfreq("s", how="start").asi8.astype("datetime64[s]")
        return pd.DatetimeIndex(seconds.astype("datetime64[us]"), name=values.name)
    if len(values) and pd.api.types.is_numeric_dtype(values):
        raise TypeError("they are numbers")
    if not isinstance(values, pd.DatetimeIndex):
        codes, distinct = values.factorize()
        values = (
            _parse_dates(distinct, local)
            .take(codes, allow_fill=True, fill_value=pd.NaT)
            .rename(values.name)
        )
    return values.tz_localize(None) if local else values


def _parse_dates(distinct: pd.Index, local: bool) -> pd.DatetimeIndex:
    """pandas refuses offsets that differ and, before version 3, dates before 1677."""
    moments = list(map(_to_datetime, distinct))
    known = [moment for moment in moments if moment is not None]
    zones = {moment.tzinfo for moment in known}
    if len(zones) > 1 and None in zones:
        raise ValueError("some times have a zone and others have none")
    is_daily = len(zones) > 1 and len({moment.date() for moment in known}) == len(known)
    zone = None if local or is_daily or not zones else zones.pop() if len(zones) == 1 else UTC
    naive = [
        moment and (moment.astimezone(UTC) if zone else moment).replace(tzinfo=None)
        for moment in moments
    ]
    dates = pd.DatetimeIndex(np.array(naive, dtype="datetime64[us]"))
    return dates.tz_localize(UTC).tz_convert(zone) if zone else dates


def _to_datetime(value: Any) -> datetime | None:
    if isinstance(value, str):
        try:
            return datetime.fromisoformat(f"{value}-01" if _ISO_DATE.fullmatch(value) else value)
        except ValueError:
            value = pd.to_datetime(value, format="ISO8601")
    if value is pd.NaT:
        return None
    if not isinstance(value, date | np.datetime64):
        raise TypeError(f"{value!r} is not a date")
    return pd.Timestamp(value).to_pydatetime(warn=False)


def with_frequency(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The dates with their frequency, if pandas can infer one."""
    try:
        return pd.DatetimeIndex(index, freq="infer")
    except (ValueError, OverflowError):  # before pandas 3, for dates before 1677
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
        return _next_dates(index, steps) if index.is_monotonic_increasing else None
    if (labels := continue_cycle(index, steps)) is not None:
        return labels
    is_period = isinstance(index, pd.PeriodIndex)
    if index.hasnans if is_period else not _holds_integers(index):
        return None
    ordinals = np.asarray(index.asi8 if is_period else index, dtype=np.int64)
    if (stride := _stride(ordinals)) <= 0:
        return None
    future = pd.RangeIndex(ordinals[-1] + stride, ordinals[-1] + stride * (steps + 1), stride)
    return (
        pd.PeriodIndex.from_ordinals(np.asarray(future), freq=index.freq) if is_period else future
    )


def _stride(ordinals: np.ndarray) -> int:
    """The one step between the ordinals; 0 if they have several."""
    gaps = ordinals[1:] - ordinals[:-1]
    stride = int(gaps[0]) if len(gaps) else 1
    return 0 if (gaps != stride).any() else stride


def _holds_integers(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index.dtype) and not index.hasnans


def _next_dates(index: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    if index.tz is not None and (local := _local_schedule(index)) is not None:
        future = _next_dates(local, steps)
        if future is not None:
            return with_frequency(localize(future, index.tz))
    frequency = index.freq or _date_spacing(index)
    is_even = index.tz is not None and len(index) > 2 and _stride(index.asi8) > 0
    if is_even and not (frequency and frequency.rule_code in ("h", "min", "s", "ms", "us", "ns")):
        # Equal lengths of time at a local time that moves, as when UTC days were converted.
        hours, rest = divmod(index[1] - index[0], pd.Timedelta(hours=1))
        frequency = frequency if rest else pd.offsets.Hour(hours)
    if frequency is not None:
        return pd.date_range(index[-1], periods=steps + 1, freq=frequency, unit=index.unit)[1:]
    if len(index) < 3 or index.tz is not None or not index.is_normalized:
        return None
    days = continue_restarting_weeks(index.to_numpy().astype("datetime64[D]"), steps)
    return None if days is None else pd.DatetimeIndex(days.astype(index.dtype))


def _local_schedule(index: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """The dates without their zone, if they are at one local time of day where clocks allow."""
    if isinstance(index.freq, pd.offsets.Tick) and index.freq.rule_code != "D":
        return None
    local = index.tz_localize(None)
    days = local.normalize()
    schedule = days + (local - days).min()
    if not days.is_unique or (local != localize(schedule, index.tz).tz_localize(None)).any():
        return None
    try:
        return pd.DatetimeIndex(schedule, freq=index.freq)
    except ValueError:
        return schedule


def localize(dates: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """A time that a change of clocks skips moves forward; one that it repeats is the first."""
    is_first = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(zone, ambiguous=is_first, nonexistent="shift_forward")


def _date_spacing(index: pd.DatetimeIndex) -> pd.DateOffset | None:
    if len(index) < 3 or index.hasnans:
        return None
    inferred = with_frequency(index).freq
    if inferred is not None:
        return inferred
    # pandas infers nothing for dates such as the 15th of every month.
    months = np.unique(np.diff(index.year * 12 + index.month))
    if len(months) == 1 and months[0] > 0 and index.day.nunique() == 1:
        return pd.DateOffset(months=int(months[0]))
    return None
