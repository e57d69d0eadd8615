"""Counts by time and unit, with inputs that are matched to them by label."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from countinar._ext.bindings.base import copy_counts
from countinar.core import _covariates as covariates
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import CovariateError, InvalidCountsError, TooShortError
from countinar.core._index import check_spacing, join_indexes, regular_continuation
from countinar.core._limits import MAX_COUNT, MAX_LENGTH, check_limit
from countinar.core._order import in_time_order
from countinar.core._series import CountSeries, check_counts, describe_position, refuse_count
from countinar.core._types import Floats, Ints


class UnitData(CountData):
    """The data of a model with a unit axis. A position in it indexes ``counts.ravel()``.

    Parameters
    ----------
    x : pandas.DataFrame or array_like
        The counts, times by units. One series is one unit.
    missing : {"raise", "skip"}
        Whether gaps are allowed.

    Attributes
    ----------
    counts : numpy.ndarray
        Times by units, with -1 in the gaps.
    index, units : pandas.Index
    exog, exposure : dict or None
        The inputs that vary in time, by name. Each has one column, or one for each unit.

    Examples
    --------
    >>> import pandas as pd
    >>> from countinar.models import UnitData
    >>> data = UnitData(pd.DataFrame({"north": [3, 1], "south": [0, 2]}))
    >>> data.extend([4, 5]).counts.tolist()
    [[3, 0], [1, 2], [4, 5]]
    """

    index: pd.Index
    exog: Any = None
    exposure: Any = None

    def __init__(self, x: Any, missing: str | None = "raise") -> None:
        frame = in_time_order(_as_frame(x))[0]
        self.index, self.units, self.name, self.missing = frame.index, frame.columns, None, missing
        if self.units.has_duplicates:
            twice = self.units[self.units.duplicated()][0]
            raise InvalidCountsError(f"Two columns are called {twice!r}. Add them, or rename one.")
        self._take_counts(_numbers(frame))
        check_spacing(self.index)

    @property
    def inputs(self) -> dict[str, Any]:
        """Those of `exog` and `exposure` that there are."""
        return {name: given for name in ("exog", "exposure") if (given := getattr(self, name))}

    def to_series(self) -> pd.DataFrame:
        """The counts as a frame, with NaN in the gaps."""
        counts = self.as_floats() if self.n_missing else self.values
        return pd.DataFrame(counts, index=self.index, columns=self.units, copy=True)

    def series_of(self, unit: int) -> CountSeries:
        """The counts of the unit at this position."""
        column = self.values[:, unit]
        series = check_counts(np.where(column < 0, np.nan, column), "skip", allow_all_missing=True)
        series.index, series.name = self.index, self.units[unit]
        return series

    def label(self, values: np.ndarray, times: Any = slice(None), name: Any = None) -> pd.DataFrame:
        """A frame like the counts, with `values` at the positions `times` and NaN elsewhere."""
        cells = np.full(self.values.size, np.nan)
        cells[times] = values.ravel()
        return pd.DataFrame(cells.reshape(self.values.shape), self.index, self.units)

    def labels_at(self, positions: Ints) -> pd.Index:
        """The time and the unit of each position."""
        times, units = np.divmod(positions, len(self.units))
        levels = [self.index[times].to_flat_index(), self.units[units].to_flat_index()]
        return pd.MultiIndex.from_arrays(levels, names=[self.index.name or "time", "unit"])

    def head(self, length: int) -> Self:
        """The data of the first `length` times."""
        data = copy.copy(self)
        data.index = self.index[:length]
        data._take_counts(self.as_floats()[:length])
        data.exog, data.exposure = self.between(0, length)[1:3]
        return data

    def between(self, start: int, stop: int) -> FutureInputs:
        """The inputs of the times from `start` up to `stop`, as seen from before them."""
        rows: list[Any] = [
            given and {name: values[start:stop] for name, values in given.items()}
            for given in (self.exog, self.exposure)
        ]
        return FutureInputs(min(stop, len(self)) - start, *rows)

    def extend(self, new: Any, exog: Any = None, exposure: Any = None, trials: Any = None) -> Self:
        """These data followed by the rows `new`, or by one row, with the inputs of their times."""
        if len(self.units) > 1 and np.ndim(new) == 1:
            is_dated = isinstance(new, pd.Series) and new.name is not None
            new = new.to_frame().T if is_dated else pd.DataFrame([new]).reset_index(drop=True)
        is_labelled = isinstance(new, pd.DataFrame) and not isinstance(new.columns, pd.RangeIndex)
        new, exog, exposure = in_time_order(new if np.ndim(new) else [new], exog, exposure)
        frame = _as_frame(new)
        if is_labelled:
            frame = frame.iloc[:, match_units(frame.columns, self.units, "The new counts")]
        elif frame.shape[1] != len(self.units):
            raise InvalidCountsError(
                f"The new counts must have {len(self.units)} columns, one for each unit; got "
                f"{frame.shape[1]}."
            )
        data = copy.copy(self)
        data.index = join_indexes(self.index, frame.index, len(frame))
        data._take_counts(np.concatenate([self.as_floats(), _numbers(frame)]))
        following: Any = self._following(len(frame), exog, exposure, trials)
        for kind, past in self.inputs.items():
            rows = getattr(following, kind)
            setattr(data, kind, {name: np.concatenate([past[name], rows[name]]) for name in past})
        return data

    def with_counts(self, counts: Any) -> Self:
        """Other counts at the same times, with the same inputs. Gaps may be NaN or -1."""
        raw = _numbers(_as_frame(counts))
        if raw.shape != self.values.shape:
            raise InvalidCountsError(f"The counts must be {self.values.shape}; got {raw.shape}.")
        data = copy.copy(self)
        data._take_counts(np.where(raw == -1, np.nan, raw) if self.missing == "skip" else raw)
        return data

    def read(self, values: Any, what: str) -> Floats:
        """An input as a matrix with one row (by unit), one column (by time), or a full table."""
        return _read(values, what, len(self), self.index, self.units, by_unit=True)

    def _following(self, steps: int, exog: Any, exposure: Any, trials: Any) -> FutureInputs:
        if trials is not None:
            raise CovariateError("The model was built without trials. Leave them out.")
        exog = self._future(steps, exog, self.exog or {}, "exog")
        exposure = self._future(steps, exposure, self.exposure or {}, "offset")
        if any((values < 0).any() for values in (exposure or {}).values()):
            raise CovariateError("An offset is negative. Give the multiplier, not its logarithm.")
        return FutureInputs(steps, exog, exposure)

    def _future(self, steps: int, given: Any, past: Mapping[str, Floats], kind: str) -> Any:
        if isinstance(given, pd.DataFrame) and past and set(given.columns) == set(past):
            given = dict(given.items())
        if not isinstance(given, Mapping):
            given = {} if given is None else {next(iter(past), kind): given}
        if set(given) != set(past):
            raise CovariateError(
                f"{kind}= must hold {steps} future values of just those that vary in time, "
                f"{list(past)}; got {list(given)}."
            )
        index, future = regular_continuation(self.index, steps) if past else None, {}
        for name, values in given.items():
            what = f"The future {kind} {name!r}"
            rows = _read(values, what, steps, index, self.units, by_unit=False)
            if past[name].shape[1] == 1 and np.ptp(rows, axis=1).any():
                raise CovariateError(f"{what} differs by unit, and its past did not.")
            future[name] = np.broadcast_to(
                rows[:, : past[name].shape[1]], (steps, past[name].shape[1])
            )
        return future or None

    def _take_counts(self, raw: np.ndarray) -> None:
        self.values = np.zeros(raw.shape, dtype=np.int64)
        self.minimum = self.maximum = self.n_missing = 0
        if raw.size:
            flat = raw.ravel()
            values, offender, extremes = copy_counts(flat, MAX_COUNT, False, self.missing == "skip")
            if offender >= 0:
                time, unit = divmod(offender, raw.shape[1])
                where = f"{describe_position(time, self.index)} of the unit {self.units[unit]!r}"
                refuse_count(flat[offender], where, self.missing)
            self.values = values.reshape(raw.shape)
            self.minimum, self.maximum, self.n_missing = extremes


def match_units(labels: pd.Index, units: pd.Index, what: str) -> Ints:
    """Where each unit is among `labels`, which must be the units in some order."""
    if labels.equals(units):
        return np.arange(len(units))
    if labels.has_duplicates:
        fault = f"{labels[labels.duplicated()].tolist()[0]!r} is there twice"
    elif ((positions := labels.get_indexer(units)) < 0).any():
        fault = f"{units[positions < 0].tolist()[0]!r} is not among {labels[:3].tolist()}"
        fault += ", ..." * (len(labels) > 3)
    elif len(labels) > len(units):
        fault = f"the counts have no unit {labels[~labels.isin(units)].tolist()[0]!r}"
    else:
        return positions
    raise CovariateError(f"{what} must be labelled by the units of the counts, but {fault}.")


def _as_frame(x: Any) -> pd.DataFrame:
    if isinstance(x, UnitData):
        return x.to_series()
    if isinstance(x, pd.Series):
        x = x.to_frame()
    elif hasattr(x, "columns") and not isinstance(x, pd.DataFrame):
        x = pd.DataFrame(x.to_numpy(), columns=list(x.columns))
    elif not isinstance(x, pd.DataFrame):
        if np.ndim(x if hasattr(x, "ndim") else np.array(x, dtype=object)) == 2:
            x = pd.DataFrame(x)
        else:
            series = check_counts(x, "skip", allow_all_missing=True)
            x = pd.DataFrame(series.as_floats(), index=series.index)
    if not x.size:
        raise TooShortError(
            "The counts are empty. Pass a row for each time and a column for each unit."
        )
    check_limit(x.size, MAX_LENGTH, "The number of counts")
    return x


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    raw = frame.to_numpy()
    if raw.dtype.kind in "iuf":
        return raw
    columns = []
    for unit, column in frame.items():
        try:
            columns.append(check_counts(column.to_numpy(), "skip", allow_all_missing=True))
        except InvalidCountsError as error:
            raise InvalidCountsError(f"In the column {unit!r}: {error}") from None
    return np.column_stack([column.as_floats() for column in columns])


def _read(
    values: Any, what: str, n: int, index: pd.Index | None, units: pd.Index, by_unit: bool
) -> Floats:
    if isinstance(values, Mapping):
        values = pd.Series(values)
    matrix = covariates.as_floats(values, what)
    if isinstance(values, pd.DataFrame):
        matrix = matrix[_match_times(values.index, n, index, what)]
        matrix = matrix[:, match_units(values.columns, units, f"The columns of {_lower(what)}")]
    elif isinstance(values, pd.Series):
        if _is_by_unit(values.index, what, n, index, units, by_unit):
            matrix = matrix[match_units(values.index, units, what)][None]
        else:
            matrix = matrix[_match_times(values.index, n, index, what)][:, None]
    elif matrix.ndim < 2:
        if by_unit and matrix.size == n == len(units) > 1:
            raise CovariateError(f"{what} could be by unit or by time. Pass a labelled Series.")
        matrix = matrix.reshape((-1, 1) if matrix.size == n else (1, -1))
    if matrix.ndim != 2 or len(matrix) not in (1, n) or matrix.shape[1] not in (1, len(units)):
        raise CovariateError(
            f"{what} must have a value for each of the {n} times, the {len(units)} units, or both; "
            f"got shape {np.shape(values)}."
        )
    if not (valid := abs(matrix) <= covariates.MAX_MAGNITUDE).all():
        row, column = divmod(int(valid.argmin()), matrix.shape[1])
        where = f" at {describe_position(row, index)}" * (len(matrix) > 1)
        where += f" for the unit {units[column]!r}" * (matrix.shape[1] > 1)
        raise CovariateError(
            f"{what} is {matrix[row, column]:g}{where}. It must be known and finite."
        )
    return matrix


def _is_by_unit(
    own: pd.Index, what: str, n: int, index: pd.Index | None, units: pd.Index, by_unit: bool
) -> bool:
    """Which axis a Series lies along, or is meant to. With `by_unit` either is as likely."""
    has_units = len(own) == len(units) and (own.equals(units) or bool(own.isin(units).all()))
    if len(own) == n and (own.equals(index) or (index is None and not has_units)):
        if has_units and by_unit and n > 1:
            raise CovariateError(f"{what} could be by unit or by time. Give the units names.")
        return False
    if has_units:
        return by_unit or not own.equals(pd.RangeIndex(n))
    if isinstance(own, pd.DatetimeIndex | pd.PeriodIndex) or own.equals(pd.RangeIndex(n)):
        return False
    return index is None or not index.isin(own).any()


def _match_times(own: pd.Index, n: int, index: pd.Index | None, what: str) -> Any:
    """The rows of the wanted times. Dated inputs may cover more, and plain rows go by position."""
    positions = pd.RangeIndex(n)
    if len(own) == n and (index is None or own.equals(index) or own.equals(positions)):
        return slice(None)
    if index is None or (len(own) != n and pd.api.types.is_integer_dtype(own)):
        raise CovariateError(f"{what} must have a row for each of the {n} times; got {len(own)}.")
    if own.has_duplicates:
        raise CovariateError(f"{what} has the time {own[own.duplicated()][0]} twice.")
    if ((rows := own.get_indexer(index)) < 0).any():
        raise CovariateError(
            f"{what} has no row for the time {index[rows < 0][0]}. Reindex it, or pass an array."
        )
    return rows


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]
