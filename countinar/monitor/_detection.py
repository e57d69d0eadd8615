"""What every detector and chart returns."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar.core._errors import DegenerateSeriesWarning, ParameterError, warn
from countinar.core._types import Floats, Labelled
from countinar.monitor._table import CountTable
from countinar.plots import alarms as plot_alarms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALARM, NO_ALARM, NO_COUNT, NO_HISTORY = "alarm", "no alarm", "no count", "too little history"


class Detection:
    """Bounds and alarms for each monitored time. The detectors make it.

    The attributes by time take the form of the counts: a Series, a frame with the same columns, or
    an array. Those that a detector does not define are absent.

    Attributes
    ----------
    method : str
    start : int
        The first monitored row.
    observed, expected : array_like
        The count, and its mean if nothing has changed.
    upper : array_like
        A count above this bound is an alarm. NaN where the history is too short.
    alarm : array_like of bool
    statistic : array_like
        The detector's own measure of the excess.
    pvalue : array_like
        The probability of a count at least as large: `scan`, `farrington` and `predictive`.
    dispersion, trend : array_like
        The variance over the mean, and whether a trend was kept: `scan` and `farrington`.
    seasonal : array_like of bool
        Whether `scan` compared with earlier seasons, rather than with recent counts.
    size : array_like
        The negative binomial size of `glr`; infinite for the Poisson distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> m = ci.monitor.ears([3, 5, 4, 6, 2, 4, 4, 5, 12])
    >>> m.to_frame().round(2)
       observed  expected  upper  alarm  statistic
    7       5.0      4.00   7.99  False       0.77
    8      12.0      4.29   8.16   True       6.15
    """

    observed: Labelled
    expected: Labelled
    upper: Labelled
    alarm: Labelled
    statistic: Labelled
    pvalue: Labelled
    dispersion: Labelled
    trend: Labelled
    seasonal: Labelled
    size: Labelled

    def __init__(
        self,
        method: str,
        table: CountTable,
        expected: Floats,
        upper: Floats,
        statistic: Floats,
        alarm: np.ndarray | None = None,
        **others: np.ndarray,
    ) -> None:
        self.method, self.start = method, table.length - upper.shape[1]
        observed = table.values[:, self.start :]
        self._table = table
        self._fields: dict[str, Any] = {
            "observed": observed,
            "expected": expected,
            "upper": upper,
            "alarm": observed > upper if alarm is None else alarm,
            "statistic": statistic,
            **others,
        }

    def __getattr__(self, name: str) -> Labelled:
        # Labelling every field at once would take as long as a detector does.
        if name not in self.__dict__.get("_fields", ()):
            raise AttributeError(f"This detection has no attribute {name!r}.")
        values = self.__dict__[name] = self._table.label(self._fields[name].copy(), name)
        return values

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    def __repr__(self) -> str:
        series, times = self._fields["alarm"].shape
        each = "" if self._table.is_single else f" of {series:,} series"
        return f"<{self.method}: {self._fields['alarm'].sum():,} alarms at {times:,} times{each}>"

    def to_frame(self) -> pd.DataFrame:
        """Everything by time, or by series and time for a table of counts.

        Returns
        -------
        pandas.DataFrame
        """
        index = self._times[self.start :]
        if not self._table.is_single:
            names = ["series", index.name or "time"]
            index = pd.MultiIndex.from_product([self._table.names, index], names=names)
        return pd.DataFrame({name: values.ravel() for name, values in self._fields.items()}, index)

    def latest(self) -> pd.DataFrame:
        """The last time of every series: alarms first, the most unusual at the top.

        Returns
        -------
        pandas.DataFrame
            The columns of `to_frame`, after a status: "alarm", "no alarm", "no count" or
            "too little history". The order is by p-value, and otherwise by statistic.

        Examples
        --------
        >>> import countinar as ci, pandas as pd
        >>> counts = pd.DataFrame({"east": [3, 5, 4, 6, 2, 4, 4, 5], "west": [1, 0] * 3 + [1, 6]})
        >>> ci.monitor.ears(counts).latest()["status"].to_dict()
        {'west': 'alarm', 'east': 'no alarm'}
        """
        last = {name: values[:, -1] for name, values in self._fields.items()}
        rank: Any = np.select(
            [last["alarm"], np.isnan(last["observed"]), np.isnan(last["expected"])],
            np.array([0, 2, 3]),
            1,
        )
        status = np.array([ALARM, NO_ALARM, NO_COUNT, NO_HISTORY])[rank]
        order = np.lexsort((-last["statistic"], last.get("pvalue", rank), rank))
        frame = pd.DataFrame({"status": status, **last}, self._table.names.set_names("series"))
        return frame.iloc[order]

    def plot(self, column: Hashable = None, ax: Axes | None = None) -> Axes:
        """Draw the counts with the expected count, the bound and the alarms.

        Parameters
        ----------
        column : label, optional
            The series of a table. By default the first of `latest`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        names = self._table.names
        if self._table.is_single:
            i, title = 0, self.method
        else:
            column = self.latest().index[0] if column is None else column
            if column not in names:
                raise ParameterError(f"column must be one of the table's series; got {column!r}.")
            i, title = list(names).index(column), str(column)
        fields = {name: self._fields[name][i] for name in ("expected", "upper", "alarm")}
        counts = self._fields["observed"][i]
        return plot_alarms(self._times[self.start :], counts, **fields, ax=ax, title=title)

    @property
    def _times(self) -> Any:
        table = self._table
        return pd.RangeIndex(table.length) if table.index is None else table.index


def warn_if_unjudged(table: CountTable, upper: Floats) -> None:
    """Say so if the last count of a series has no bound."""
    unjudged = np.flatnonzero(np.isnan(upper[:, -1]) & ~np.isnan(table.values[:, -1]))
    if len(unjudged):
        others = f" and of {len(unjudged) - 1:,} more" if len(unjudged) > 1 else ""
        warn(
            f"There is too little history for the last count{table.of_series(unjudged[0])}"
            f"{others}, so the bound is NaN and no alarm can be raised.",
            DegenerateSeriesWarning,
        )


def exceedance(observed: Floats, expected: Floats, upper: Floats) -> Floats:
    """Farrington's score: 0 at the expected count and 1 at the bound."""
    with np.errstate(divide="ignore", invalid="ignore"):
        score = (observed - expected) / np.maximum(upper - expected, 0)
    # A rare count's bound can lie below its mean.
    return np.where((upper <= expected) & (observed <= upper), 0.0, score)
