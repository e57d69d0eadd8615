"""One series or many, checked and laid out for the detectors' kernels."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer
from countinar.core._cycles import find_cycle
from countinar.core._errors import CountinarError, CovariateError, ParameterError, TooShortError
from countinar.core._index import to_dates
from countinar.core._limits import MAX_LENGTH, check_limit
from countinar.core._runner import run_chunks
from countinar.core._series import check_counts, describe_position
from countinar.core._types import Floats, Ints, Labelled


@dataclass(frozen=True)
class CountTable:
    """Counts with a series to a row, in time order, and NaN in the gaps."""

    values: Floats
    index: pd.Index | None
    #: One label for each series; `is_single` says whether the user gave a table at all.
    names: pd.Index
    is_single: bool
    #: The user's row of each time.
    order: Ints

    @property
    def length(self) -> int:
        return self.values.shape[1]

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The times as local dates, if they are dates."""
        if self.index is None or find_cycle(self.index):
            return None
        try:
            return to_dates(self.index, local=True)
        except (TypeError, ValueError):
            return None

    def label(self, values: np.ndarray, name: Hashable = None) -> Labelled:
        """Results for the last times, a series to a row, in the form that the counts came in."""
        if self.index is None:
            return values[0] if self.is_single else values.T
        index = self.index[self.length - values.shape[1] :]
        if self.is_single:
            return pd.Series(values[0], index, name=name)
        return pd.DataFrame(values.T, index, self.names)

    def first_row(self, start: Any, earliest: int, needs: str, default: int | None = None) -> int:
        """The row that `start` names. `needs` says why it cannot come before `earliest`."""
        row = (earliest if default is None else default) if start is None else self._row_of(start)
        if row < earliest or row >= self.length:
            found = f"the series has {self.length} rows" if start is None else f"start is row {row}"
            raise TooShortError(
                f"{needs}, so monitoring can start at row {max(earliest, row)}, and {found}. Use a "
                "longer series, a later start or a shorter baseline."
            )
        return row

    def positive(self, given: Any, name: str, rows: slice = slice(None)) -> Floats:
        """Positive numbers for these rows, from one for each time or one for each count."""
        if isinstance(given, pd.Series | pd.DataFrame) and self.index is not None:
            given = self._by_label(given, name, rows)
        elif np.ndim(given) and len(given) == self.length:
            given = np.asarray(given)[self.order][rows]
        shape = self.values[:, rows].shape
        try:
            values = np.array(np.broadcast_to(np.asarray(given, dtype=float).T, shape), order="C")
        except (TypeError, ValueError) as error:
            raise CovariateError(
                f"{name} must be numbers: one for each of the {shape[1]} rows, or one for each "
                "count."
            ) from error
        usable = (values >= 1e-100) & (values <= 1e100)
        bad = ~usable & ~np.isnan(self.values[:, rows])
        if bad.any():
            series, row = np.argwhere(bad)[0]
            where = describe_position(range(self.length)[rows][row], self.index)
            raise CovariateError(
                f"{name} must be positive and finite wherever there is a count; it is "
                f"{values[series, row]:g} at {where}{self.of_series(series)}."
            )
        return np.where(usable, values, np.nan)

    def of_series(self, position: int) -> str:
        """Words that name a series in a message, if there are several."""
        return "" if self.is_single else f" of the series {str(self.names[position])!r}"

    def _by_label(self, given: Any, name: str, rows: slice) -> Any:
        assert self.index is not None
        try:
            if isinstance(given, pd.DataFrame) and not self.is_single:
                given = given if given.columns.equals(self.names) else given[self.names]
            if given.index.equals(self.index):
                return given.iloc[rows]
            return given.loc[self.index[rows]]
        except (KeyError, TypeError) as error:
            raise CovariateError(
                f"{name} lacks some of the labels of the counts. Give it their times and columns, "
                "or pass an array."
            ) from error

    def _row_of(self, start: Any) -> int:
        if isinstance(start, numbers.Real):
            row = check_integer(start, "start")
        elif self.index is None:
            raise ParameterError(f"start is {start!r}, but the series has no dates. Give a row.")
        else:
            try:
                if (dates := self.dates) is None:
                    row = int(self.index.get_loc(start))
                else:
                    time = start.start_time if isinstance(start, pd.Period) else pd.Timestamp(start)
                    ends = self.index.end_time if isinstance(self.index, pd.PeriodIndex) else dates
                    row = int(ends.searchsorted(time.tz_localize(None)))
            except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError) as error:
                raise ParameterError(
                    f"start must be a row number or one of the series' times; got {start!r}."
                ) from error
        if row >= self.length:
            last = describe_position(self.length - 1, self.index)
            raise ParameterError(
                f"start is {start}, after the series' end at {last}. A whole number is a row, "
                "counted from 0."
            )
        return row


def check_table(x: Any) -> CountTable:
    """Check a series, or a frame or array with a series in each column."""
    names: Any
    if len(getattr(x, "shape", ())) != 2:
        index = x.index if isinstance(x, pd.Series) else None
        counts = check_counts(x if index is None else x.array, "skip", allow_all_missing=True)
        values, names, is_single = counts.as_floats()[None], [getattr(x, "name", None)], True
    else:
        if not all(x.shape):
            raise TooShortError("The table is empty. Pass at least one count.")
        check_limit(x.shape[0] * x.shape[1], MAX_LENGTH, "The size of the table", "Split it.")
        names, is_single = getattr(x, "columns", range(x.shape[1])), False
        index = getattr(x, "index", pd.RangeIndex(len(x)) if hasattr(x, "columns") else None)
        columns = (x.to_numpy() if hasattr(x, "to_numpy") else x).T
        values = np.empty(columns.shape)
        for i, column in enumerate(columns):
            try:
                values[i] = check_counts(column, "skip", allow_all_missing=True).as_floats()
            except CountinarError as error:
                raise type(error)(f"Column {str(names[i])!r}: {error}") from None
    # The row numbers go through the check of the times, which may sort them.
    rows = np.arange(values.shape[1])
    times = check_counts(rows if index is None else pd.Series(rows, index))
    values = np.ascontiguousarray(values[:, times.values])
    return CountTable(values, times.index, pd.Index(names), is_single, times.values)


def for_each_series(
    task: Callable[..., Floats], *arrays: Floats | None, n_jobs: int | None
) -> Floats:
    """Run `task` on blocks of the arrays' rows. It returns (field, series, time)."""
    counts = arrays[0]
    assert counts is not None

    def block(first: int, count: int) -> tuple[Floats | None, ...]:
        return tuple(None if array is None else array[first : first + count] for array in arrays)

    pieces = run_chunks(
        partial(_run_block, task),
        len(counts),
        n_jobs=n_jobs,
        cells=counts.shape[1],
        inputs=block,
        label="series",
    )
    return np.concatenate(pieces, axis=1)


def _run_block(task: Callable[..., Floats], first: int, count: int, *arrays: Any) -> Floats:
    # A cluster may hand over unaligned arrays.
    return task(*(None if a is None else np.require(a, requirements=("C", "A")) for a in arrays))
