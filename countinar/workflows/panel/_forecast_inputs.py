"""The counts, covariates and exposure of a panel, handed out as dense blocks of series."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar.core._covariates import MAX_COVARIATES, MAX_MAGNITUDE
from countinar.core._errors import CountinarError, CovariateError, ParameterError
from countinar.core._index import continue_index, sortable_times, to_dates
from countinar.core._limits import MAX_COUNT, check_limit
from countinar.core._series import check_counts
from countinar.core._types import Floats, Ints
from countinar.models.auto._series import log_relative_exposure
from countinar.workflows.panel._tables import (
    LongPanel,
    Member,
    Panel,
    as_frame,
    long_columns,
    read_panel,
)


class Block(NamedTuple):
    """Some series on the panel's times, with NaN in the gaps. Inputs run on into the future."""

    counts: Floats
    #: Why a series cannot be forecast, or "". Its counts are then all NaN.
    faults: list[str]
    #: How many counts of each series were left out for want of a covariate or an exposure.
    uncovered: Ints
    exog: Floats | None = None
    exposure: Floats | None = None

    def usable(self) -> list[int]:
        """The rows that can be forecast."""
        return [row for row, fault in enumerate(self.faults) if not fault]

    def log_exposure(self, row: int, horizon: int) -> Floats:
        """At every time, past and future."""
        if self.exposure is None:
            return np.zeros(self.counts.shape[1] + horizon)
        return log_relative_exposure(self.counts[row], self.exposure[row])


@dataclass(frozen=True)
class _Source:
    """One input at a run of times: a row for each series, or one row for all, or a long column."""

    values: Floats | LongPanel

    def rows(self, first: int, count: int) -> Floats:
        if isinstance(self.values, LongPanel):
            return _dense(self.values.part(first, count), len(self.values.index))[0]
        if len(self.values) == 1:
            return np.broadcast_to(self.values, (count, self.values.shape[1]))
        return self.values[first : first + count]


class PanelInputs:
    """The checked arguments of `forecast_many` that hold data.

    `times` imposes the times of a larger table on this part of it, which must be long.
    """

    def __init__(
        self,
        frame: Any,
        horizon: int,
        *,
        series: Hashable = None,
        time: Hashable = None,
        value: Hashable = None,
        gaps: str | None = None,
        exog: Any = None,
        exposure: Any = None,
        future: Any = None,
        times: pd.Index | None = None,
    ) -> None:
        if isinstance(frame, pd.Series | list | tuple) or getattr(frame, "ndim", 2) == 1:
            frame = pd.DataFrame(frame)
        frame = as_frame(frame)
        self._series, self._time, value = long_columns(frame, series, time, value)
        self._frame, self._fill, self._times = frame, gaps == "zero", times
        if exog is None and future is not None and self._series is not None:
            taken = (self._series, self._time, value, exposure if _is_name(exposure) else None)
            exog = [name for name in as_frame(future) if name in frame and name not in taken]
        given = _named_inputs(exog, self._series, self._time)
        named = [each for each in (*given.values(), exposure) if _is_name(each)]
        if absent := [name for name in named if name not in frame]:
            raise CovariateError(f"The frame has no column {absent[0]!r}. Check its spelling.")
        counts = frame.drop(columns=named) if named else frame
        self._gaps = gaps if gaps or self._series is None or self._time is None else "missing"
        self.panel = self._on_times(read_panel(counts, self._series, self._time, value, self._gaps))
        self.keys: pd.Index = self.panel.keys
        self.index: pd.Index = (
            self.panel.index if isinstance(self.panel, LongPanel) else self.panel.frame.index
        )
        self._refuse_repeated_times()
        self.future_index = continue_index(self.index, horizon)

        self.covariates = tuple(given)
        check_limit(len(given), MAX_COVARIATES, "The number of covariates")
        if future is not None and not given and exposure is None:
            raise CovariateError("future= was given without exog= or exposure=. Name them too.")
        self._exog = [self._read_input(name, past, future) for name, past in given.items()]
        name = exposure if _is_name(exposure) else "exposure"
        self._exposure = None if exposure is None else self._read_input(name, exposure, future)
        if self._exposure and (self._exposure[1].rows(0, len(self.keys)) < 0).any():
            raise CovariateError(f"A future {name!r} is negative. An exposure must be at least 0.")

    @property
    def cells(self) -> int:
        """The values that one series holds in a block."""
        return (len(self.index) + len(self.future_index)) * (1 + len(self._exog))

    @property
    def has_absent_rows(self) -> bool:
        """Whether some series lacks a time between two that it has."""
        return bool(self.panel.has_absent_rows().any())

    def block(self, first: int, count: int) -> Block:
        """The series `first`, ..., `first + count - 1`."""
        n = len(self.index)
        counts, faults = _dense(self.panel.part(first, count), n)
        with np.errstate(invalid="ignore"):
            invalid = (counts < 0) | (counts > MAX_COUNT) | (counts > np.floor(counts))
        for row in np.flatnonzero(invalid.any(axis=1)):
            faults[row] = _fault(pd.Series(counts[row], index=self.index))
        exog = exposure = None
        unknown = np.zeros(counts.shape, dtype=bool)
        if self._exog:
            exog = np.stack([self._rows(each, first, count) for each in self._exog], axis=2)
            exog[~(np.abs(exog) <= MAX_MAGNITUDE)] = np.nan
            unknown |= np.isnan(exog[:, :n]).any(axis=2)
        if self._exposure:
            exposure = self._rows(self._exposure, first, count)
            past = exposure[:, :n]
            impossible = (past < 0) | np.isinf(past) | ((past == 0) & (counts > 0))
            for row in np.flatnonzero(impossible.any(axis=1)):
                at = int(impossible[row].argmax())
                faults[row] = f"Its exposure at {self.index[at]} is {past[row, at]:g}. Correct it."
            counts[past == 0] = np.nan
            unknown |= np.isnan(past)
        uncovered = (unknown & (counts >= 0)).sum(axis=1)
        counts[unknown] = np.nan
        counts[[bool(fault) for fault in faults]] = np.nan
        return Block(counts, faults, uncovered, exog, exposure)

    def _rows(self, sources: tuple[_Source, _Source], first: int, count: int) -> Floats:
        past, future = (source.rows(first, count) for source in sources)
        if self._fill and np.isnan(past).any():  # a time with no row keeps the latest value
            past = pd.DataFrame(past.T).ffill().bfill().to_numpy().T
        return np.ascontiguousarray(np.hstack([past, future]))

    def _on_times(self, panel: Panel) -> Panel:
        if self._times is None or not isinstance(panel, LongPanel) or panel.slots is None:
            return panel
        slots = self._times.get_indexer(panel.index)[panel.slots]
        return replace(panel, slots=slots, index=self._times)

    def _refuse_repeated_times(self) -> None:
        remedy = "has more than one row. Add those rows up, or keep one."
        panel = self.panel
        if not self.index.is_unique:
            raise ParameterError(f"The time {self.index[self.index.duplicated()][0]} {remedy}")
        if isinstance(panel, LongPanel) and panel.slots is not None:
            repeats = np.flatnonzero(panel.slots[1:] == panel.slots[:-1]) + 1
            for row in np.setdiff1d(repeats, panel.offsets)[:1]:
                key = self.keys.tolist()[np.searchsorted(panel.offsets, row, side="right") - 1]
                time = self.index[panel.slots[row]]
                raise ParameterError(f"In the series {key!r} the time {time} {remedy}")

    def _read_input(self, name: Hashable, past: Any, future: Any) -> tuple[_Source, _Source]:
        """The past and the future of one covariate, or of the exposure."""
        if _is_name(past) and self._series is not None:
            gaps = self._gaps and "missing"
            column = self._on_times(read_panel(self._frame, self._series, self._time, past, gaps))
            assert isinstance(column, LongPanel)
            _as_floats(
                column.values[:1] if column.values.dtype.kind in "biuf" else column.values, name
            )
            before = _Source(column)
        else:
            past = self._column(self._frame, past) if _is_name(past) else past
            before = self._align(past, name, self.index)
        steps, later = len(self.future_index), self._future_values(name, future)
        if not steps:  # a backtest reads only the past
            return before, _Source(np.empty((1, 0)))
        if later is None and self._is_constant(past):
            later = past
        if later is None:
            raise CovariateError(
                f"The future values of {name!r} are missing. Pass its next {steps} in future=."
            )
        after = self._align(later, name, self.future_index)
        unknown = ~(np.abs(after.rows(0, len(self.keys))) <= MAX_MAGNITUDE)
        if unknown.any():
            row, step = divmod(int(unknown.argmax()), steps)
            raise CovariateError(
                f"future= has no finite {name!r} for the series {self.keys.tolist()[row]!r} at "
                f"{self.future_index[step]}. Give every series a value at all {steps} steps."
            )
        return before, after

    def _future_values(self, name: Hashable, future: Any) -> Any:
        if future is None or isinstance(future, Mapping):
            return None if future is None else future.get(name)
        if isinstance(future, pd.Series):
            future = future.to_frame(future.name if future.name in self.covariates else "x1")
        elif not hasattr(future, "columns"):
            return _named_inputs(future, None, None).get(name)
        future = as_frame(future)
        return self._column(future, name) if name in future else None

    def _column(self, frame: pd.DataFrame, name: Hashable) -> Any:
        """One column of a table by time, or by time and series if the table is long."""
        return _table_column(frame, name, self._series, self._time)

    def _is_constant(self, values: Any) -> bool:
        """Whether it is one number, or one for each series."""
        if isinstance(values, pd.Series) and not self.index.isin(values.index).all():
            return bool(self.keys.isin(values.index).all())
        return isinstance(values, int | float | np.number)

    def _align(self, values: Any, name: Hashable, times: pd.Index) -> _Source:
        if self._is_constant(values) and not (
            isinstance(values, pd.Series) and _by_time(values, times)
        ):
            each = values.reindex(self.keys) if isinstance(values, pd.Series) else [values]
            column = _as_floats(each, name)[:, None]
            return _Source(np.broadcast_to(column, (len(column), len(times))))
        if isinstance(values, pd.DataFrame):
            if not values.columns.is_unique or not self.keys.isin(values.columns).any():
                raise CovariateError(f"The columns of {name!r} must name the series, once each.")
            values = values.reindex(columns=self.keys)
        if isinstance(values, pd.Series | pd.DataFrame):
            values = _at_times(values, name, times)
        table = _as_floats(values, name)
        if table.shape not in ((len(times),), (len(times), len(self.keys))):
            raise CovariateError(
                f"{name!r} needs a row for each of the {len(times)} times from {times[0]}, and one "
                f"column or one for each series; got shape {table.shape}."
            )
        return _Source(np.atleast_2d(table.T))


def _is_name(given: Any) -> bool:
    return isinstance(given, str)


def _named_inputs(exog: Any, series: Hashable, time: Hashable) -> dict[Hashable, Any]:
    """Each covariate's values, or the name of its column."""
    if exog is None:
        return {}
    if isinstance(exog, Mapping):
        return dict(exog)
    if _is_name(exog) or (isinstance(exog, list | tuple | pd.Index) and all(map(_is_name, exog))):
        return {name: name for name in ([exog] if _is_name(exog) else exog)}
    if isinstance(exog, pd.Series):
        return {"x1" if exog.name is None else exog.name: exog}
    if hasattr(exog, "columns"):
        frame = as_frame(exog)
        names = frame.columns.unique(level=0).difference([series, time], sort=False)
        return {name: _table_column(frame, name, series, time) for name in names}
    columns = np.atleast_2d(_as_floats(exog, "exog").T)
    return {f"x{number}": column for number, column in enumerate(columns, 1)}


def _table_column(frame: pd.DataFrame, name: Hashable, series: Hashable, time: Hashable) -> Any:
    has_series, has_time = (label is not None and label in frame for label in (series, time))
    if not has_series:
        return frame.set_index(time)[name] if has_time else frame[name]
    times = frame[time] if has_time else frame.groupby(series, observed=True).cumcount()
    column = frame[name].set_axis(pd.MultiIndex.from_arrays([times, frame[series]]))
    if not column.index.is_unique:
        at, key = column.index[column.index.duplicated()][0]
        raise CovariateError(f"The series {key!r} has more than one {name!r} at {at}. Keep one.")
    return column.unstack()


def _by_time(values: pd.Series, times: pd.Index) -> bool:
    return len(values) == len(times) and (_is_unlabelled(values) or values.index.equals(times))


def _is_unlabelled(values: Any) -> bool:
    return values.index.equals(pd.RangeIndex(len(values)))


def _at_times(values: Any, name: Hashable, times: pd.Index) -> Any:
    """Rows by their labels, or by position if they have none."""
    if _is_unlabelled(values) and not times.isin(values.index).all():
        return values
    is_dated = values.index.dtype.kind not in "iuf" and sortable_times(values.index) is not None
    if is_dated and isinstance(times, pd.DatetimeIndex):
        values = values.set_axis(to_dates(values.index))
    if not values.index.is_unique:
        at = values.index[values.index.duplicated()][0]
        raise CovariateError(f"{name!r} has more than one value at {at}. Keep one.")
    if not times.isin(values.index).any():
        raise CovariateError(f"{name!r} has no value at any time from {times[0]} to {times[-1]}.")
    return values.reindex(times)


def _as_floats(values: Any, name: Hashable) -> Floats:
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        return _floats(np.asarray(values))
    except (TypeError, ValueError) as error:
        raise CovariateError(f"{name!r} must hold numbers. Code categories as 0 and 1.") from error


def _floats(values: np.ndarray) -> Floats:
    if values.dtype.kind not in "biufO":
        raise TypeError("not numbers")
    if values.dtype == object:
        values = np.where(pd.isna(values), np.nan, values)
    return values.astype(np.float64, copy=False)


def _dense(panel: Panel, n: int) -> tuple[Floats, list[str]]:
    """A row for each series, and why any of them is not numbers."""
    table, faults = np.full((len(panel.keys), n), np.nan), [""] * len(panel.keys)
    ends_together = isinstance(panel, LongPanel) and panel.slots is None
    member: Member
    for row, member in enumerate(panel.members(labelled=False)):
        start = n - len(member.values) if ends_together else member.start
        try:
            table[row, start : start + len(member.values)] = _floats(member.values)
        except (TypeError, ValueError, OverflowError):
            faults[row] = _fault(member.series())
    return table, faults


def _fault(values: pd.Series) -> str:
    try:
        check_counts(values, "skip")
    except CountinarError as error:
        return str(error)
    return "Its values are not counts."
