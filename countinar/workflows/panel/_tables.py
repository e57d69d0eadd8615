"""Many series in a wide or a long frame, handed out a slice at a time without copying the whole."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from countinar.core._arguments import check_choice
from countinar.core._caching import cached_property
from countinar.core._errors import InvalidCountsError, ParameterError
from countinar.core._index import check_spacing, sortable_times, to_dates
from countinar.core._order import in_time_order
from countinar.core._types import Ints
from countinar.io.dates._spacing import with_absent_times

#: The long layout of the Nixtla libraries is recognised by its column names.
_KNOWN_LONG_COLUMNS = ("unique_id", "ds", "y")


class Member(NamedTuple):
    """One series. Its values belong to `index[start:]`; `fault` says why it cannot be used."""

    key: Hashable
    values: np.ndarray
    index: pd.Index
    start: int
    fault: str = ""
    ready: pd.Series | None = None

    def series(self) -> pd.Series:
        if self.ready is not None:
            return self.ready
        index = self.index
        if len(index) != len(self.values):
            index = index[self.start : self.start + len(self.values)]
        return pd.Series(self.values, index=index, name=self.key, copy=False)


@dataclass(frozen=True)
class WidePanel:
    """A column for each series. Empty cells before a series' first or after its last count are
    padding."""

    frame: pd.DataFrame

    @property
    def keys(self) -> pd.Index:
        return self.frame.columns

    @property
    def typical_length(self) -> int:
        return len(self.frame)

    def has_absent_rows(self) -> np.ndarray:
        return np.zeros(len(self.keys), dtype=bool)

    def part(self, first: int, count: int) -> WidePanel:
        return WidePanel(self.frame.iloc[:, first : first + count])

    def members(self, labelled: bool) -> Iterator[Member]:
        # pandas hands out its own columns in a third of the time that it takes to build a Series.
        columns = (column for _, column in self.frame.items())
        index, spans = self.frame.index, zip(*(each.tolist() for each in self._spans), strict=True)
        for key, values, (start, length) in zip(self.keys.tolist(), self._rows, spans, strict=True):
            ready = next(columns) if labelled else None
            if length < len(values):
                values, ready = values[start : start + length], None
            yield Member(key, values, index, start, "", ready)

    def member(self, position: int) -> Member:
        start, length = (int(each[position]) for each in self._spans)
        values = self._rows[position, start : start + length]
        return Member(self.keys[position], values, self.frame.index, start)

    def tables(self, same_times: bool) -> Iterator[tuple[Ints, np.ndarray]]:
        """The positions of numeric series of one length, or at the same times, and their rows."""
        rows, (starts, lengths) = self._rows, self._spans
        if rows.dtype.kind not in "iuf":
            return
        for positions, length in _alike(np.arange(len(rows)), starts * same_times, lengths):
            if length == rows.shape[1]:
                yield positions, rows if len(positions) == len(rows) else rows[positions]
            else:
                yield positions, sliding_window_view(rows, length, 1)[positions, starts[positions]]

    @cached_property
    def _rows(self) -> np.ndarray:
        rows = self.frame.to_numpy()
        if rows.dtype == object and all(kind.kind in "iuf" for kind in self.frame.dtypes):
            rows = self.frame.to_numpy(np.float64, na_value=np.nan)  # pandas' nullable numbers
        return rows.T

    @cached_property
    def _spans(self) -> tuple[Ints, Ints]:
        """Where each series starts, and its length."""
        count, length = self._rows.shape
        starts, lengths = np.zeros(count, dtype=np.int64), np.full(count, length)
        if len(padded := np.flatnonzero(pd.isna(self._rows[:, [0, -1]]).any(axis=1))):
            present = pd.notna(self._rows[padded])
            starts[padded] = present.argmax(axis=1)
            lengths[padded] -= starts[padded] + present[:, ::-1].argmax(axis=1)
        return starts, lengths


@dataclass(frozen=True)
class LongPanel:
    """Rows sorted by series and time. `slots` are positions in `index`, the times of all series.

    With `fill_zeros` each series runs over all of `index`, and is 0 where it has no row.
    """

    keys: pd.Index
    offsets: Ints
    values: np.ndarray
    slots: np.ndarray | None
    index: pd.Index
    fill_zeros: bool = False

    @property
    def typical_length(self) -> int:
        return len(self.index) if self.fill_zeros else len(self.values) // len(self.keys)

    def has_absent_rows(self) -> np.ndarray:
        """For each series, whether it lacks a time between two that it has."""
        if self.slots is None:
            return np.zeros(len(self.keys), dtype=bool)
        spans = self.slots[self.offsets[1:] - 1] - self.slots[self.offsets[:-1]] + 1
        return spans > np.diff(self.offsets)

    def part(self, first: int, count: int) -> LongPanel:
        offsets = self.offsets[first : first + count + 1]
        rows = slice(offsets[0], offsets[-1])
        slots = None if self.slots is None else self.slots[rows]
        keys = self.keys[first : first + count]
        return LongPanel(
            keys, offsets - offsets[0], self.values[rows], slots, self.index, self.fill_zeros
        )

    def members(self, labelled: bool) -> Iterator[Member]:
        return map(self._member, range(len(self.keys)), self.keys.tolist())

    def member(self, position: int) -> Member:
        return self._member(position, self.keys[position])

    def tables(self, same_times: bool) -> Iterator[tuple[Ints, np.ndarray]]:
        """As for `WidePanel`, leaving out series with a missing or a repeated time."""
        if self.values.dtype.kind not in "iuf":
            return
        firsts, lengths = self.offsets[:-1], np.diff(self.offsets)
        if self.fill_zeros and self.slots is not None:
            rows = np.zeros((len(firsts), len(self.index)), dtype=self.values.dtype)
            rows[np.repeat(np.arange(len(firsts)), lengths), self.slots] = self.values
            positions = np.flatnonzero(~self._has_step(np.diff(self.slots) == 0))
            yield positions, rows[positions]
            return
        starts = 0 * firsts if self.slots is None else self.slots[firsts] * same_times
        for positions, length in _alike(np.flatnonzero(~self._is_irregular), starts, lengths):
            yield positions, sliding_window_view(self.values, length)[firsts[positions]]

    @cached_property
    def _is_irregular(self) -> np.ndarray:
        if self.slots is None:
            return np.zeros(len(self.keys), dtype=bool)
        return self._has_step(np.diff(self.slots) != 1)

    def _has_step(self, flagged: np.ndarray) -> np.ndarray:
        """For each series, whether a step from one of its rows to the next is flagged."""
        flagged = np.append(flagged, False)
        flagged[self.offsets[1:] - 1] = False
        return np.logical_or.reduceat(flagged, self.offsets[:-1])

    def _member(self, position: int, key: Hashable) -> Member:
        rows = slice(self.offsets[position], self.offsets[position + 1])
        if self.slots is None:
            return Member(key, self.values[rows], self.index, 0)
        if self.fill_zeros or self._is_irregular[position]:
            return self._with_gaps(key, self.values[rows], self.slots[rows])
        return Member(key, self.values[rows], self.index, self.slots[rows.start])

    def _with_gaps(self, key: Hashable, values: np.ndarray, slots: np.ndarray) -> Member:
        start = int(slots[0])
        if len(repeats := np.flatnonzero(np.diff(slots) == 0)):
            time = self.index[slots[repeats[0]]]
            fault = f"The time {time} has more than one row. Add those rows up, or keep one."
            return Member(key, values, self.index, start, fault)
        if self.fill_zeros:
            filled = np.zeros(len(self.index), dtype=values.dtype)
            filled[slots] = values
            return Member(key, filled, self.index, 0)
        spread = np.full(slots[-1] - start + 1, np.nan, dtype=np.result_type(values.dtype, float))
        spread[slots - start] = values
        return Member(key, spread, self.index, start)


Panel = WidePanel | LongPanel


def _alike(positions: Ints, starts: Ints, lengths: Ints) -> Iterator[tuple[Ints, int]]:
    """The positions in groups of one start and length, with that length."""
    keys = starts[positions].astype(np.int64) * (lengths.max() + 1) + lengths[positions]
    order = np.argsort(keys, kind="stable")
    for group in np.split(positions[order], 1 + np.flatnonzero(np.diff(keys[order]))):
        if len(group):
            yield group, int(lengths[group[0]])


def read_panel(
    frame: Any, series: Hashable, time: Hashable, value: Hashable, gaps: str | None = None
) -> Panel:
    """The series of a pandas or polars frame, mapping or 2-D array; long if `series` is given."""
    if gaps is not None:
        check_choice(gaps, "gaps", ("zero", "missing"))
    frame = as_frame(frame)
    if not frame.size:
        raise InvalidCountsError("The frame is empty. Pass at least one series.")
    series, time, value = long_columns(frame, series, time, value)
    if series is not None:
        return _long_panel(frame, series, time, value, gaps)
    if value is not None:
        raise ParameterError("value= belongs to a long frame. Name its column of ids as series=.")
    if time is not None:
        frame = frame.set_index(_as_times(frame[time])).drop(columns=time).sort_index()
    _check_wide(frame)
    (frame,) = in_time_order(frame)
    if gaps is not None:
        if sortable_times(frame.index) is not None:
            frame = frame.set_axis(_as_times(frame.index.to_series()))
        if frame.index.is_unique and frame.index.is_monotonic_increasing:
            frame = frame.reindex(with_absent_times(frame.index))
        frame = frame.fillna(0) if gaps == "zero" else frame
    check_spacing(frame.index, are_times=True)
    return WidePanel(frame)


def long_columns(
    frame: pd.DataFrame, series: Hashable, time: Hashable, value: Hashable
) -> tuple[Hashable, Hashable, Hashable]:
    """The checked names of the columns of ids, times and counts; None where there is none."""
    if (series, time, value) == (None, None, None) and _has_columns(frame, _KNOWN_LONG_COLUMNS):
        series, time, value = _KNOWN_LONG_COLUMNS
    for argument, column in (("series", series), ("time", time), ("value", value)):
        if column is not None and not _has_columns(frame, [column]):
            raise ParameterError(
                f"{argument}={column!r} is not the name of one column of the frame."
            )
    return series, time, value


def as_frame(frame: Any) -> pd.DataFrame:
    """A pandas frame from one of pandas or polars, a dict or a 2-D array."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if hasattr(frame, "get_columns"):  # polars, which would need pyarrow to convert itself
        return pd.DataFrame({column.name: column.to_numpy() for column in frame.get_columns()})
    if isinstance(frame, dict):
        return pd.DataFrame({key: pd.Series(values) for key, values in frame.items()})
    if isinstance(frame, np.ndarray) and frame.ndim == 2:
        return pd.DataFrame(frame, copy=False)
    raise ParameterError(
        "frame must be a DataFrame, a dict of series, or a 2-D array with a column for each "
        f"series; got {type(frame).__name__}."
    )


def _has_columns(frame: pd.DataFrame, names: Any) -> bool:
    return all(name in frame.columns and frame[name].ndim == 1 for name in names)


def _check_wide(frame: pd.DataFrame) -> None:
    if not frame.columns.is_unique:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ParameterError(f"Two series are named {name!r}. Give each its own name.")
    if all(kind.kind in "iuf" for kind in frame.dtypes.iloc[:3]):
        return
    for name, column in frame.iloc[:, :3].items():
        if _holds_labels(column):
            raise ParameterError(
                f"The column {name!r} holds dates or text. If it gives the times, name it as "
                "time=; if the frame is long, name its columns as series=, time= and value=."
            )


def _holds_labels(column: pd.Series) -> bool:
    """Whether it is all dates or text. One count, even a censored "<5", makes it a series."""
    cells = column.dropna()
    if cells.empty or not isinstance(cells.iloc[0], pd.Timestamp | pd.Period | str):
        return False
    return pd.to_numeric(cells.astype(str).str.lstrip("<>=≤≥ "), errors="coerce").isna().all()


def _as_times(column: pd.Series) -> pd.Index:
    times = pd.Index(column)
    if isinstance(times, pd.CategoricalIndex) and not times.ordered:
        times = times.astype(times.categories.dtype)
    if times.inferred_type not in ("string", "date", "mixed", "mixed-integer") and not (
        times.dtype == object and times.inferred_type == "datetime"
    ):
        return times
    try:
        return to_dates(times)
    except (TypeError, ValueError) as error:
        raise ParameterError(
            f"The times in {column.name!r} are text that is not in ISO form, so their order is "
            "unknown. Convert them with pandas.to_datetime."
        ) from error


def _long_panel(
    frame: pd.DataFrame, series: Hashable, time: Hashable, value: Hashable, gaps: str | None
) -> LongPanel:
    if gaps is not None and time is None:
        raise ParameterError("gaps= needs the times. Name their column as time=.")
    if value is None:
        others = [name for name in frame.columns if name not in (series, time)]
        if len(others) != 1:
            raise ParameterError(f"The counts could be any of {others}. Name one as value=.")
        value = others[0]
    codes, keys = _factorize(frame[series])
    values, slots = frame[value].to_numpy(), None
    in_order = codes[1:] >= codes[:-1]
    numbers = np.arange(len(keys) + 1, dtype=codes.dtype)
    offsets = np.searchsorted(codes if in_order.all() else np.sort(codes), numbers)
    index: pd.Index = pd.RangeIndex(np.diff(offsets).max())
    if time is not None:
        slots, labels = _factorize(frame[time])
        ranks, index = _as_times(pd.Series(labels, name=time)).factorize(sort=True)
        if gaps is not None:
            known, index = index, with_absent_times(index)
            ranks = index.get_indexer(known)[ranks]
        if (ranks != np.arange(len(ranks))).any():
            slots = ranks.astype(np.int32)[slots]
        index = index.rename(time)
        in_order &= (codes[1:] > codes[:-1]) | (slots[1:] >= slots[:-1])
        check_spacing(index, are_times=True)
    if not in_order.all():
        order = np.lexsort([codes] if slots is None else [slots, codes])
        values, slots = values[order], None if slots is None else slots[order]
    return LongPanel(keys, offsets, values, slots, index, gaps == "zero")


def _factorize(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    # Ids usually come in runs, and comparing neighbours is far quicker than hashing them.
    heads = _heads_of_runs(column)
    codes, labels = (column if heads is None else column.iloc[heads]).factorize()
    codes = codes.astype(np.int32)
    if heads is not None:
        codes = np.repeat(codes, np.diff(heads, append=len(column)))
    if (codes < 0).any():
        raise ParameterError(
            f"The column {column.name!r} is empty in row {int(np.argmin(codes))}. Fill it in."
        )
    return codes, labels


def _heads_of_runs(column: pd.Series) -> Ints | None:
    """The rows that differ from the one before, if the first few suggest that they are rare."""
    cells = column.array
    if column.dtype == object or len(pd.unique(cells[:16])) > 2:
        return None
    differs = cells[1:] != cells[:-1]
    if not isinstance(differs, np.ndarray):
        differs = differs.to_numpy(dtype=bool, na_value=True)
    return np.append(0, 1 + np.flatnonzero(differs))
