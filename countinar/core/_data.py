"""The data of a model: counts, with the covariates, exposure and trials of each time."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from countinar.core import _covariates as covariates
from countinar.core._arguments import check_choice, check_integer
from countinar.core._errors import CovariateError, InvalidCountsError
from countinar.core._limits import MAX_COUNT, MAX_STEPS
from countinar.core._order import in_time_order
from countinar.core._series import (
    MISSING,
    CountSeries,
    check_counts,
    checked_parts,
    describe_position,
)
from countinar.core._types import Floats, Ints, SeriesLike

INPUTS = ("exog", "exposure", "trials")
_MISSING_CHOICES = ("raise", "skip")


class FutureInputs(NamedTuple):
    """What is known in advance about a run of times. `CountData.future` makes one.

    Attributes
    ----------
    steps : int
        The number of times.
    exog, exposure, trials : numpy.ndarray or None
        A row or a value for each time; None where the model has none.

    Examples
    --------
    >>> from countinar.models import CountData
    >>> CountData([3, 1, 4], exposure=[2, 2, 3]).future(2, exposure=4).exposure
    array([4., 4.])
    """

    steps: int
    exog: Floats | None = None
    exposure: Floats | None = None
    trials: Ints | None = None


class CountData(CountSeries):
    """A checked, read-only copy of a series of counts and of what goes with each time.

    Parameters
    ----------
    x : array_like or CountData
        The counts. A `CountData` brings its own covariates, exposure and trials.
    exog : array_like, DataFrame or dict, optional
        Covariates, with a row for each time.
    exposure : float or array_like, optional
        Positive multipliers of the mean.
    trials : int or array_like, optional
        The largest possible count. A single number holds for future times too.
    missing : {"raise", "skip"}
        Whether gaps are allowed.
    real : bool
        Accept any non-negative numbers.

    Attributes
    ----------
    counts : numpy.ndarray
        The counts, with -1 in the gaps.
    exog, exposure, trials : numpy.ndarray or None
    exog_names : tuple of str
    index : pandas.Index or None
        None unless the counts came as a pandas object.

    Examples
    --------
    >>> from countinar.models import CountData
    >>> data = CountData([3, None, 4], exog={"price": [1.5, 2, 2]}, missing="skip")
    >>> data.counts, data.exog_names, len(data.extend(2, exog=[1.0]))
    (array([ 3, -1,  4]), ('price',), 4)
    """

    __slots__ = ("__dict__", "missing")

    exog: Floats | None = None
    exog_names: tuple[str, ...] = ()
    exposure: Floats | None = None
    trials: Ints | None = None
    #: The trials when one number was given for all times.
    constant_trials: int | None = None

    def __init__(
        self,
        x: SeriesLike,
        exog: Any = None,
        exposure: Any = None,
        trials: Any = None,
        missing: str | None = "raise",
        real: bool = False,
    ) -> None:
        if exog is not None or exposure is not None or trials is not None:
            x, exog, exposure, trials = in_time_order(x, exog, exposure, trials)
        self.values, extremes, self.index, self.name = checked_parts(x, missing, real)
        self.minimum, self.maximum, self.n_missing = extremes
        if isinstance(x, CountData):
            vars(self).update(vars(x))
        self.missing = missing
        if exog is not None:
            matrix, names = covariates.read_exog(exog, len(self), self.index)
            self.exog = _frozen(matrix) if matrix.shape[1] else None
            self.exog_names = names or covariates.default_names(matrix.shape[1])
        if exposure is not None:
            self.exposure = _frozen(covariates.read_exposure(exposure, len(self), self.index))
        if trials is not None:
            self.trials = _frozen(covariates.read_trials(trials, len(self), self.index))
            self.constant_trials = int(self.trials[0]) if np.ndim(trials) == 0 else None
            self._check_trials()

    def __copy__(self) -> Self:
        data = object.__new__(type(self))
        data._take(self)
        data.missing = self.missing
        vars(data).update(vars(self))
        return data

    @property
    def counts(self) -> np.ndarray:
        """The counts, with -1 in the gaps."""
        return self.values

    @property
    def inputs(self) -> dict[str, Any]:
        """Those of `exog`, `exposure` and `trials` that there are, as a model takes them."""
        inputs: dict[str, Any] = {}
        if self.exog is not None:
            inputs["exog"] = dict(zip(self.exog_names, self.exog.T, strict=True))
        if self.exposure is not None:
            inputs["exposure"] = self.exposure
        if self.trials is not None:
            inputs["trials"] = self.constant_trials or self.trials
        return inputs

    def to_series(self) -> pd.Series:
        """The counts as a pandas Series, with NaN in the gaps."""
        counts = self.as_floats() if self.n_missing else self.values
        return pd.Series(counts, index=self.index, name=self.name, copy=True)

    def complete_times(self, lags: int) -> Ints:
        """The positions of the counts that are observed, as are the `lags` before each."""
        return complete_times(self.values, lags)

    def head(self, length: int) -> Self:
        """The data of the first `length` times."""
        data = copy.copy(self)
        if length:
            data._take(CountSeries.head(self, length))
        else:
            index = None if self.index is None else self.index[:0]
            data._take(CountSeries(self.values[:0], (0, 0, 0), index, self.name))
        data.exog, data.exposure, data.trials = self.between(0, length)[1:]
        return data

    def between(self, start: int, stop: int) -> FutureInputs:
        """The inputs of the times from `start` up to `stop`, as seen from before them."""
        arrays: list[Any] = [self.exog, self.exposure, self.trials]
        rows = (None if array is None else array[start:stop] for array in arrays)
        return FutureInputs(min(stop, len(self)) - start, *rows)

    def extend(
        self, new: SeriesLike, exog: Any = None, exposure: Any = None, trials: Any = None
    ) -> Self:
        """These data followed by the counts `new`, with the inputs of their times."""
        data = copy.copy(self)
        if exog is exposure is trials is None and not self.inputs:
            data._take(self.extended(new, self.missing or "raise"))
            return data
        new, exog, exposure, trials = in_time_order(new, exog, exposure, trials)
        data._take(self.extended(new, self.missing or "raise"))
        following = self._following(len(data) - len(self), exog, exposure, trials)
        for name, rows in zip(INPUTS, following[1:], strict=True):
            if rows is not None:
                setattr(data, name, _frozen(np.concatenate([getattr(self, name), rows])))
        if following.trials is not None:
            if (following.trials != self.constant_trials).any():
                data.constant_trials = None
            data._check_trials()
        return data

    def with_counts(self, counts: SeriesLike) -> Self:
        """Other counts at the same times, with the same inputs. Gaps may be NaN or -1."""
        if isinstance(counts, np.ndarray) and self.missing == "skip":
            counts = np.where(counts == MISSING, np.nan, counts)
        series = check_counts(counts, self.missing, real=self.is_real)
        if len(series) != len(self):
            raise InvalidCountsError(f"There must be {len(self)} counts; got {len(series)}.")
        series.index, series.name = self.index, self.name
        data = copy.copy(self)
        data._take(series)
        data._check_trials()
        return data

    def check_batch(self, counts: Any) -> Ints:
        """Rows of other counts at the same times, with -1 in the gaps, as kernels take them."""
        rows = np.ascontiguousarray(counts)
        if rows.shape[1:] != (len(self),) or rows.dtype.kind not in "iu":
            raise InvalidCountsError(f"Each row must hold {len(self)} integers; got {rows.shape}.")
        if ((rows < MISSING) | (rows > (MAX_COUNT if self.trials is None else self.trials))).any():
            raise InvalidCountsError("A count is negative or too large. Mark gaps with -1.")
        return rows.astype(np.int64, copy=False)

    def future(
        self, steps: int, exog: Any = None, exposure: Any = None, trials: Any = None
    ) -> FutureInputs:
        """The checked inputs of the next `steps` times. None that the data have may be left out."""
        steps = check_integer(steps, "steps", minimum=1, limit=MAX_STEPS)
        return self._following(steps, exog, exposure, trials)

    def _following(self, steps: int, exog: Any, exposure: Any, trials: Any) -> FutureInputs:
        if trials is None:
            trials = self.constant_trials
        for what, given in zip(INPUTS, (exog, exposure, trials), strict=True):
            if given is None and getattr(self, what) is not None:
                named = f" ({', '.join(self.exog_names)})" if what == "exog" else ""
                raise CovariateError(
                    f"The model has {what}{named}, so pass its {steps} future values as {what}=."
                )
            if given is not None and getattr(self, what) is None:
                raise CovariateError(f"The model was built without {what}. Leave it out.")
        if exog is not None:
            exog = covariates.read_future_exog(exog, steps, self.exog_names, self.index)
        if exposure is not None:
            exposure = covariates.read_future_exposure(exposure, steps, self.index)
        if trials is not None:
            labels = covariates.future_labels(self.index, steps, trials)
            trials = covariates.read_trials(trials, steps, labels)
        return FutureInputs(steps, exog, exposure, trials)

    def _take(self, series: CountSeries) -> None:
        self.values, self.index, self.name = series.values, series.index, series.name
        self.minimum, self.maximum = series.minimum, series.maximum
        self.n_missing = series.n_missing

    def _check_trials(self) -> None:
        if self.trials is not None and (above := self.values > self.trials).any():
            position = int(above.argmax())
            raise InvalidCountsError(
                f"The count {self.values[position]} at {describe_position(position, self.index)} "
                f"is above its trials, {self.trials[position]}. Correct one of them."
            )


def check_missing(missing: Any) -> str:
    """The user's choice of what to do with gaps."""
    return check_choice(missing, "missing", _MISSING_CHOICES)


def complete_times(values: np.ndarray, lags: int) -> Ints:
    """See `CountData.complete_times`."""
    gaps_before = np.concatenate([[0], np.cumsum(values == MISSING)])
    complete = gaps_before[lags + 1 :] == gaps_before[: max(len(values) - lags, 0)]
    return lags + np.flatnonzero(complete)


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
