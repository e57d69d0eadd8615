"""The result of `forecast_many`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_level, check_vector
from countinar.core._errors import InvalidCountsError, ParameterError
from countinar.core._series import check_counts
from countinar.core._tables import Summary, Table
from countinar.core._types import Floats
from countinar.inference._forecast import Forecast, ForecastTotal
from countinar.models.auto import _mixtures
from countinar.workflows.panel._forecast_passes import Piece

STATUSES = ("ok", "short", "constant", "ended early", "all zero", "empty", "failed")
#: Summaries are computed for so many mixtures at a time, which bounds their working memory.
_CHUNK = 2**14
_PLOTTED = 6
_MOST_PLOTTED = 48


class _Distributions:
    """A distribution for each series and step. A series that failed has NaN throughout."""

    def __init__(self, mixtures: Floats, keys: pd.Index, times: pd.Index | None) -> None:
        self._mixtures, self._keys, self._times = mixtures, keys, times
        self._usable = ~np.isnan(mixtures[:, 0, 0, 0])

    @property
    def mean(self) -> Any:
        """The means."""
        return self._label(self._each(lambda part, rows: _mixtures.means(part)))

    @property
    def var(self) -> Any:
        """The variances."""
        return self._label(self._each(lambda part, rows: _mixtures.variances(part)))

    @property
    def median(self) -> Any:
        """The medians."""
        return self.quantile(0.5)

    def quantile(self, q: Any) -> Any:
        """The least count whose cdf reaches `q`.

        Parameters
        ----------
        q : float or list of float
            Strictly between 0 and 1. With a list, ``result[0.9]`` is the answer for 0.9.

        Returns
        -------
        pandas.DataFrame or pandas.Series
            Labelled like `mean`. Integers, or floats if a series failed.
        """
        if np.ndim(q) == 0:
            return self._label(self._quantiles([check_level(q, "q")])[..., 0])
        levels = [check_level(level, "q") for level in check_vector(q, "q")]
        return self._label_several(self._quantiles(levels), levels)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Whole-number intervals with equal tails, that each hold at least `level`.

        Parameters
        ----------
        level : float
            The coverage.

        Returns
        -------
        pandas.DataFrame
            ``result["lower"]`` and ``result["upper"]``, both included, are labelled like `mean`.
        """
        tail = (1 - check_level(level)) / 2
        return self._label_several(self._quantiles([tail, 1 - tail]), ["lower", "upper"])

    def prob_above(self, k: Any) -> Any:
        """The probability of more than `k`.

        Parameters
        ----------
        k : float, or a pandas.Series or dict with one for each series
            The threshold, itself excluded.

        Returns
        -------
        pandas.DataFrame or pandas.Series
            Labelled like `mean`.
        """
        if isinstance(k, pd.Series | Mapping):
            k = pd.Series(k).reindex(self._keys)
        try:
            limits = np.broadcast_to(np.asarray(k, dtype=np.float64), len(self._keys))
        except (TypeError, ValueError):
            limits = np.full(len(self._keys), np.nan)
        if np.isnan(limits[self._usable]).any():
            raise ParameterError("k must be a number, or hold one for each series.")
        return self._label(
            self._each(lambda part, rows: _mixtures.upper_tails(part, limits[rows, None]))
        )

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._keys)

    def __contains__(self, name: Hashable) -> bool:
        return name in self._keys

    def _position(self, name: Hashable) -> int:
        if name not in self._keys:
            raise KeyError(f"There is no series {name!r}.")
        return int(self._keys.get_loc(name))

    def _each(self, summarise: Any, *trailing: int) -> Floats:
        """`summarise(mixtures, rows)` of the series that did not fail."""
        result = np.full((*self._mixtures.shape[:2], *trailing), np.nan)
        usable, size = np.flatnonzero(self._usable), _CHUNK // result.shape[1] + 1
        for first in range(0, len(usable), size):
            rows = usable[first : first + size]
            result[rows] = summarise(self._mixtures[rows], rows)
        return result

    def _quantiles(self, levels: Sequence[float]) -> np.ndarray:
        def of_part(part: Floats, rows: Any) -> np.ndarray:
            flat = _mixtures.quantiles(part.reshape(-1, *part.shape[2:]), levels)
            return flat.reshape(*part.shape[:2], len(levels))

        table = self._each(of_part, len(levels))
        return table.astype(np.int64) if self._usable.all() else table

    def _label(self, table: np.ndarray) -> Any:
        if self._times is None:
            return pd.Series(table[:, 0], index=self._keys)
        return pd.DataFrame(table.T, index=self._times, columns=self._keys)

    def _label_several(self, tables: np.ndarray, names: Sequence[Any]) -> pd.DataFrame:
        if not len(names):
            raise ParameterError("q is empty. Give at least one probability.")
        return pd.concat([self._label(t) for t in np.moveaxis(tables, 2, 0)], axis=1, keys=names)


class ManyForecasts(_Distributions):
    """The forecast distributions of many series. `forecast_many` makes one.

    Summaries are frames of future times by series, and ``forecasts[name]`` is one series'
    `Forecast`. A series that failed has NaN in the frames.

    Attributes
    ----------
    status : pandas.DataFrame
        A row for each ``series``, labelled by it too: its ``status``, the ``reason``, which says
        what the forecast rests on, and ``nobs``, its counts from the first above zero. The status
        is "ok", "short", "constant", "ended early", "all zero", "empty" or "failed".
    periods : tuple of float
        The lengths of the seasons that were allowed for.

    Examples
    --------
    >>> import countinar as ci
    >>> sales = {"bolts": [4, 6, 3, 5, 7, 4, 6, 5, 3, 6], "nuts": [0, 0, 0, 0, 0, 0, 0, 2, 0, 1]}
    >>> forecasts = ci.forecast_many(sales, 2)
    >>> forecasts.status["status"].to_dict()
    {'bolts': 'ok', 'nuts': 'short'}
    >>> forecasts.median["bolts"].tolist()
    [5, 5]
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        keys: pd.Index,
        index: pd.Index,
        future_index: pd.Index,
        periods: tuple[float, ...],
    ) -> None:
        fields: list[Any] = [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
        whole = Piece(*fields)
        super().__init__(whole.mixtures[:, :-1], keys, future_index)
        self._with_totals, self._index = whole.mixtures, index
        self._history, self._ends = whole.history, whole.ends
        self.periods = periods
        columns = {
            "series": keys.to_flat_index(),
            "status": pd.Categorical(whole.statuses, STATUSES),
            "reason": [reason for piece in pieces for reason in piece.reasons],
            "nobs": whole.nobs,
        }
        self.status = pd.DataFrame(columns, index=keys.set_names([None] * keys.nlevels))

    def __getitem__(self, name: Hashable) -> Forecast:
        """The forecast of one series. It remembers the last 120 counts, for its plot."""
        row = self._position(name)
        if not self._usable[row]:
            reason = self.status["reason"].iloc[row]
            raise InvalidCountsError(f"The series {name!r} has no forecast. {reason}")
        end, counts = self._ends[row], np.full(len(self._index), np.nan)
        kept = min(end, self._history.shape[1])
        counts[end - kept : end] = self._history[row, -kept:]
        past = check_counts(
            pd.Series(counts, index=self._index, name=name), "skip", allow_all_missing=True
        )
        return Forecast(_mixtures.forecast_distribution(self._with_totals[row]), past)

    def total(self) -> ManyTotals:
        """The distribution of each series' sum over the horizon, such as demand over a lead time.

        Returns
        -------
        ManyTotals
        """
        return ManyTotals(self._with_totals[:, -1:], self._keys, self._mixtures.shape[1])

    def to_frame(self, quantiles: Any = (0.05, 0.25, 0.5, 0.75, 0.95)) -> pd.DataFrame:
        """A long table, with a row for each series and future time.

        Parameters
        ----------
        quantiles : list of float
            Each gives a column, such as ``q0.95``.

        Returns
        -------
        pandas.DataFrame
            With the columns ``unique_id``, ``ds``, ``mean`` and the quantiles.
        """
        assert self._times is not None
        levels = [check_level(q, "quantiles") for q in np.atleast_1d(quantiles).tolist()]
        steps, table = len(self._times), self._quantiles(levels)
        columns = {
            "unique_id": self._keys.to_flat_index().repeat(steps),
            "ds": self._times.take(np.tile(np.arange(steps), len(self))),
            "mean": self.mean.to_numpy().T.ravel(),
        }
        return pd.DataFrame(
            columns | {f"q{q}": table[..., j].ravel() for j, q in enumerate(levels)}
        )

    def plot(self, names: Any = None, history: int | None = 60) -> Any:
        """Draw a fan chart for each of some series.

        Parameters
        ----------
        names : hashable or list, optional
            The series; by default the first six that have a forecast.
        history : int or None
            How many observations to show, of the last 120.

        Returns
        -------
        numpy.ndarray of matplotlib Axes
        """
        from countinar.plots._style import pyplot

        if names is None:
            names = self._keys[self._usable][:_PLOTTED]
        elif (isinstance(names, tuple) and names in self) or not pd.api.types.is_list_like(names):
            names = [names]
        if not 0 < len(names) <= _MOST_PLOTTED:
            raise ParameterError(f"Name from 1 to {_MOST_PLOTTED} series; got {len(names):,}.")
        forecasts = [self[name] for name in names]
        columns = min(len(names), 2)
        rows = -(-len(names) // columns)
        size = (6.4 * columns, 3 * rows)
        figure = pyplot().figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(rows, columns, cell + 1) for cell in range(len(names))]
        for ax, name, forecast in zip(axes, names, forecasts, strict=True):
            forecast.plot(ax, history)
            ax.set_title(str(name), parse_math=False)
            ax.set_ylabel("count")
        return np.array(axes)

    def summary(self) -> Summary:
        """How many series ended with each status."""
        counts = self.status["status"].value_counts(sort=False)
        rows = [(status, count) for status, count in counts.items() if count]
        title = f"Forecasts of {len(self):,} series to step {self._mixtures.shape[1]:,}"
        return Summary(title, [Table(["status", "series"], rows)])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class ManyTotals(_Distributions):
    """The distribution of each series' sum over the horizon. `ManyForecasts.total` makes one.

    Summaries are pandas Series labelled by the series' names, and ``totals[name]`` is one
    series' `ForecastTotal`.

    Examples
    --------
    >>> import countinar as ci
    >>> totals = ci.forecast_many({"bolts": [4, 6, 3, 5, 7, 4, 6, 5, 3, 6]}, 4).total()
    >>> totals.mean.round().to_dict()
    {'bolts': 20.0}
    """

    def __init__(self, mixtures: Floats, keys: pd.Index, steps: int) -> None:
        super().__init__(mixtures, keys, None)
        self._steps = steps

    def __getitem__(self, name: Hashable) -> ForecastTotal:
        """The total of one series."""
        row = self._position(name)
        if not self._usable[row]:
            raise InvalidCountsError(f"The series {name!r} has no forecast; .status says why.")
        mixture, method = self._mixtures[row, 0], _mixtures.forecast_method(self._steps)
        return ForecastTotal(_mixtures.total_pmf(mixture), float(_mixtures.means(mixture)), method)

    def __repr__(self) -> str:
        return f"<Totals of {len(self):,} series over {self._steps:,} steps>"
