"""The checked count series that every model and test starts from."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Set, Sized
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from countinar._ext.bindings.base import copy_counts
from countinar.core._arguments import check_choice
from countinar.core._errors import (
    DegenerateSeriesError,
    InvalidCountsError,
    LimitError,
    MissingValueError,
    TooShortError,
)
from countinar.core._index import check_spacing, continue_index, join_indexes
from countinar.core._limits import MAX_COUNT, MAX_LENGTH, check_limit
from countinar.core._order import time_order
from countinar.core._types import Floats, Labelled, SeriesLike

#: Stands for a missing value in `CountSeries.values`, here and in the kernels.
MISSING = -1


class CountSeries:
    """A private, read-only copy of the user's series. Make one with `check_counts`.

    `values` is contiguous int64, or float64 for real-valued data, with `MISSING` in the gaps.
    `index` is None unless the data came as a pandas object.
    """

    __slots__ = ("index", "maximum", "minimum", "n_missing", "name", "values")

    def __init__(
        self,
        values: np.ndarray,
        extremes: tuple[Any, Any, int],
        index: pd.Index | None,
        name: Hashable,
    ) -> None:
        self.values = values
        self.minimum, self.maximum, self.n_missing = extremes
        self.index = index
        self.name = name

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_real(self) -> bool:
        """Whether fractional values were allowed."""
        return self.values.dtype.kind == "f"

    @property
    def present(self) -> np.ndarray:
        """The values without the gaps."""
        return self.values[self.values != MISSING] if self.n_missing else self.values

    def as_floats(self) -> Floats:
        """A float copy, with NaN in the gaps."""
        floats = self.values.astype(np.float64)
        if self.n_missing:
            floats[self.values == MISSING] = np.nan
        return floats

    def require_length(self, minimum: int, purpose: str, remedy: str = "") -> None:
        """Refuse a series with fewer than `minimum` observed values."""
        length = self.values.size - self.n_missing
        if length < minimum:
            raise TooShortError(
                f"{purpose} needs at least {minimum} observed values, and the series has "
                f"{length}. {remedy or 'Use a longer series.'}"
            )

    def require_variation(self, purpose: str) -> None:
        """Refuse a constant series."""
        if self.minimum == self.maximum:
            raise DegenerateSeriesError(
                f"{purpose} needs a series that varies, and every value is {self.maximum}. "
                "A constant series says nothing about dependence or spread; use a longer period."
            )

    def label(self, values: np.ndarray, times: Any = slice(None), name: Any = None) -> Labelled:
        """Give `values`, which belong to the positions `times`, the index of the data."""
        if self.index is None:
            return values
        return pd.Series(values, index=self.index[times], name=name)

    def labels_at(self, positions: np.ndarray) -> Any:
        """The labels of these positions; themselves for data without an index."""
        return positions if self.index is None else self.index[positions]

    def future_index(self, steps: int) -> pd.Index | None:
        """The labels of the next `steps` values; None for data without an index."""
        return None if self.index is None else continue_index(self.index, steps)

    def head(self, length: int) -> CountSeries:
        """The first `length` values."""
        series = check_counts(self.as_floats()[:length], "skip", real=self.is_real)
        series.index = None if self.index is None else self.index[:length]
        series.name = self.name
        return series

    def extended(self, new: SeriesLike, missing: str) -> CountSeries:
        """This series followed by `new`, which may be a single count."""
        addition = check_counts(
            [new] if new is None or isinstance(new, numbers.Number) else new,
            "skip" if missing == "skip" else "raise",
            real=self.is_real,
            allow_all_missing=True,
        )
        joined = np.concatenate([self.values, addition.values])
        if self.n_missing or addition.n_missing:
            joined = np.where(joined == MISSING, np.nan, joined)
        series = check_counts(joined, missing, real=self.is_real)
        if self.index is not None:
            series.index = join_indexes(self.index, addition.index, len(addition))
        series.name = self.name
        return series


def check_counts(
    x: SeriesLike,
    missing: str | None = None,
    *,
    real: bool = False,
    allow_all_missing: bool = False,
) -> CountSeries:
    """Check the user's series and take a copy of it, in time order.

    `missing` is the caller's own option, "raise" or "skip"; None means that it offers no such
    option. With `real`, any non-negative numbers pass. A caller that also takes covariates or the
    like must first pass them, with `x`, through `in_time_order`.
    """
    return CountSeries(*checked_parts(x, missing, real, allow_all_missing))


def checked_parts(
    x: SeriesLike, missing: str | None, real: bool, allow_all_missing: bool = False
) -> tuple[np.ndarray, tuple[Any, Any, int], pd.Index | None, Hashable]:
    """What `check_counts` makes a series of."""
    if missing is not None and missing != "raise":
        check_choice(missing, "missing", ("raise", "skip"))
    index, name = None, None
    raw = x.values if type(x) is pd.Series else x
    if type(raw) is np.ndarray and raw.ndim == 1 and raw.dtype.kind in "if":
        if len(raw) > MAX_LENGTH:
            check_limit(len(raw), MAX_LENGTH, "The length of the series")
        if raw is not x:
            index, name = x.index, x.name
    elif isinstance(x, CountSeries):
        raw, index, name = x.as_floats() if x.n_missing else x.values, x.index, x.name
    else:
        raw, index, name = _unpack(x)
    if not len(raw):
        raise TooShortError("The series is empty. Pass at least one count.")

    values, offender, extremes = copy_counts(raw, MAX_COUNT, real, missing == "skip")
    if offender >= 0:
        refuse_count(raw[offender], describe_position(offender, index), missing)
    if extremes[2] == len(values) and not allow_all_missing:
        raise TooShortError("Every value of the series is missing. Pass at least one count.")
    if index is not None and not isinstance(x, CountSeries):
        if (order := time_order(index)) is not None:
            values, index = values[order], index[order]
            values.flags.writeable = False
        check_spacing(index)
    return values, extremes, index, name


def _unpack(x: Any) -> tuple[np.ndarray, pd.Index | None, Hashable]:
    """Split any accepted container into a numeric array (NaN in the gaps), index and name."""
    if isinstance(x, str | bytes | Mapping | Set) or not hasattr(x, "__iter__"):
        hint = " To read a file, use countinar.read_counts." if isinstance(x, str) else ""
        raise InvalidCountsError(
            f"The series must be a list, an array or a Series; got {type(x).__name__}.{hint}"
        )
    if not isinstance(x, Sized):
        raise InvalidCountsError("The series is an iterator. Turn it into a list first.")
    if getattr(x, "ndim", 1) == 0:
        raise InvalidCountsError("The series is a single number. Pass a sequence of counts.")
    check_limit(len(x), MAX_LENGTH, "The length of the series")
    if isinstance(x, pd.DataFrame) and x.shape[1] == 1:
        x = x.iloc[:, 0]
    index, name = (x.index, x.name) if isinstance(x, pd.Series) else (None, None)
    if isinstance(x, np.ma.MaskedArray):
        x = np.where(np.ma.getmaskarray(x), np.array(None), x.data.astype(object))
    try:
        raw = np.asarray(x.to_numpy() if hasattr(x, "to_numpy") else x)
    except ValueError as error:
        raise InvalidCountsError("The series must be flat, with one count at each time.") from error
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim != 1:
        raise InvalidCountsError(
            f"The series must be one-dimensional; got shape {raw.shape}. Pick one column, or use "
            "countinar.fit_many for several series."
        )
    if raw.dtype.kind in "mM":
        raise InvalidCountsError("The series holds dates or durations. Pass the counts instead.")
    if raw.dtype.kind not in "biuf":
        # NumPy turns a list of numbers with one stray word into text throughout.
        raw = _floats_from_objects(x if isinstance(x, list | tuple) else raw, index)
    return raw, index, name


def _floats_from_objects(items: Any, index: pd.Index | None) -> Floats:
    floats = np.empty(len(items))
    for position, item in enumerate(items):
        if item is None or item is pd.NA:
            floats[position] = np.nan
        elif isinstance(item, numbers.Real | Decimal | np.bool_):
            floats[position] = min(max(item, -1e300), 1e300) if isinstance(item, int) else item
        else:
            raise InvalidCountsError(
                f"The value {item!r} at {describe_position(position, index)} is not a real "
                "number. Convert the series to numbers first."
            )
    return floats


def describe_position(position: int, index: pd.Index | None) -> str:
    """A position for a message, with its label if that says more."""
    if index is None or str(index[position]) == str(position):
        return f"position {position}"
    return f"position {position} ({index[position]})"


def refuse_count(value: Any, where: str, missing: str | None) -> NoReturn:
    """Say what is wrong with a value that is no count."""
    if np.isnan(value):
        remedy = (
            'Pass missing="skip" to leave gaps out of the likelihood.'
            if missing == "raise"
            else "This needs a series without gaps; use a complete stretch of it."
        )
        raise MissingValueError(f"The series has a missing value at {where}. {remedy}")
    if np.isinf(value):
        raise InvalidCountsError(f"The series is infinite at {where}. Correct that value.")
    if value < 0:
        raise InvalidCountsError(
            f"The series has a negative value, {value:g}, at {where}. Counts are 0 or more; if it "
            "is a code for a gap, replace it by NaN."
        )
    if value > MAX_COUNT:
        raise LimitError(
            f"The value {value:g} at {where} is above the limit of {MAX_COUNT:,}. Correct it, or "
            "count in larger units."
        )
    raise InvalidCountsError(
        f"The series has a fractional value, {value}, at {where}. Counts are whole numbers; for "
        "rates, pass the counts themselves and give the denominator as INGARCH's exposure."
    )
