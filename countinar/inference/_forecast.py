"""Forecast distributions, and the summaries that decisions need."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_level, check_vector
from countinar.core._caching import cached_property
from countinar.core._errors import ParameterError
from countinar.core._series import CountSeries, check_counts
from countinar.core._tables import Summary, Table
from countinar.core._types import Floats, Labelled, SeriesLike
from countinar.inference._pmf_rows import intervals, quantiles, upper_tails, variances

if TYPE_CHECKING:
    from countinar.processes._forecast_distribution import ForecastDistribution


class Forecast:
    """The distribution of each of the next values. `Results.forecast` makes one.

    Summaries are pandas objects that continue the index if the data had one, else NumPy arrays.

    Attributes
    ----------
    pmf : numpy.ndarray
        Steps by support: column k is P(X = k).
    method : str
        "exact"; "simulation" when conditional pmfs were averaged over simulated paths; or "moments"
        when the automatic forecaster's filters gave means and variances.
    index : pandas.Index or None
        The labels of the steps, if the data had an index.
    distribution : ForecastDistribution
        What the model computed.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> forecast = ci.INAR(quakes, innovation="poisson").fit().forecast(3)
    >>> forecast.mean.index.tolist()
    [2007, 2008, 2009]
    >>> forecast.method
    'exact'
    """

    def __init__(self, distribution: ForecastDistribution, data: CountSeries) -> None:
        self.pmf = distribution.pmf
        self.pmf.flags.writeable = False
        self.method = distribution.method
        self.distribution = distribution
        self._data = data
        self.index = data.future_index(len(distribution.pmf))

    @property
    def mean(self) -> Labelled:
        """The mean at each step."""
        return self._label(np.array(self.distribution.mean), "mean")

    @property
    def var(self) -> Labelled:
        """The variance at each step."""
        return self._label(variances(self.pmf), "var")

    @property
    def median(self) -> Labelled:
        """The median at each step."""
        return self._label(quantiles(self.pmf, 0.5), "median")

    def quantile(self, q: Any) -> Labelled:
        """The least count whose cdf reaches `q`, at each step.

        Parameters
        ----------
        q : float or list of float
            Strictly between 0 and 1. A list gives a column for each.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
        """
        if np.ndim(q) == 0:
            return self._label(quantiles(self.pmf, check_level(q, "q")), "quantile")
        levels = [check_level(level, "q") for level in check_vector(q, "q")]
        columns = np.array([quantiles(self.pmf, level) for level in levels], dtype=np.int64)
        return self._label_columns(columns.reshape(len(levels), len(self.pmf)).T, levels)

    def interval(self, level: float = 0.95, kind: str = "quantiles") -> Labelled:
        """Whole-number intervals that each hold at least `level` of the probability.

        Parameters
        ----------
        level : float
            The coverage.
        kind : {"quantiles", "shortest", "onesided"}
            Equal tails; the range of the most probable counts; or from 0 to a quantile.

        Returns
        -------
        pandas.DataFrame or numpy.ndarray
            A row for each step, with the columns ``lower`` and ``upper``, both included.
        """
        return self._label_columns(intervals(self.pmf, level, kind), ["lower", "upper"])

    def prob_above(self, k: float) -> Labelled:
        """Probability that each future count exceeds a threshold.

        Parameters
        ----------
        k : float
            The threshold, itself excluded.

        Returns
        -------
        pandas.Series or numpy.ndarray
            One probability for each step.

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INAR([2, 3, 1, 4], innovation="poisson").fix([0.5, 1.0])
        >>> fit.forecast(2).prob_above(4).round(2)
        array([0.14, 0.1 ])
        """
        return self._label(upper_tails(self.pmf, k), "prob_above")

    def logpmf(self, observed: SeriesLike) -> Labelled:
        """The log probability of one count for each step, accurate in the far tails too.

        Parameters
        ----------
        observed : array_like
            A count for each step.

        Returns
        -------
        pandas.Series or numpy.ndarray
        """
        counts = check_counts(np.atleast_1d(observed)).values
        if len(counts) != len(self.pmf):
            raise ParameterError(
                f"observed must hold one count for each of the {len(self.pmf)} steps; got "
                f"{len(counts)}."
            )
        logs = [self.distribution.logpmf(step, int(count)) for step, count in enumerate(counts)]
        return self._label(np.array(logs), "logpmf")

    def total(self) -> ForecastTotal:
        """The distribution of the sum over all steps, such as demand over a lead time."""
        return self._total

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The mean, median and interval of coverage `level`, a row for each step."""
        lower, upper = intervals(self.pmf, level, "quantiles").T
        median = quantiles(self.pmf, 0.5)
        columns = {"mean": self.distribution.mean, "median": median, "lower": lower, "upper": upper}
        steps = pd.RangeIndex(1, len(self.pmf) + 1, name="step")
        return pd.DataFrame(columns, index=steps if self.index is None else self.index)

    def plot(self, ax: Any = None, history: int | None = 60) -> Any:
        """Draw a fan chart after the last observations.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        history : int or None
            How many observations to show; None shows all.

        Returns
        -------
        matplotlib Axes
        """
        from countinar import plots

        past = pd.Series(self._data.as_floats(), index=self._data.index, name=self._data.name)
        times = self.index
        if times is None or (isinstance(times, pd.RangeIndex) and times.dtype != past.index.dtype):
            past = past.reset_index(drop=True)
            times = pd.RangeIndex(len(past), len(past) + len(self.pmf))
        bands = {c: tuple(intervals(self.pmf, c, "quantiles").T) for c in (0.5, 0.8, 0.95)}
        shown = past if history is None else past.tail(history)
        shown = shown if shown.notna().any() else None
        return plots.forecast_fan(times, quantiles(self.pmf, 0.5), bands, history=shown, ax=ax)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _summary(self) -> Summary:
        frame = self.to_frame()
        rows = zip(frame.index.astype(str), *(frame[name] for name in frame), strict=True)
        header = ["", "mean", "median", "95% lower", "95% upper"]
        return Summary(f"Forecast ({self.method})", [Table(header, list(rows))])

    @cached_property
    def _total(self) -> ForecastTotal:
        return ForecastTotal(
            self.distribution.total(), float(self.distribution.mean.sum()), self.method
        )

    def _label(self, values: np.ndarray, name: str) -> Labelled:
        return values if self.index is None else pd.Series(values, index=self.index, name=name)

    def _label_columns(self, values: np.ndarray, columns: list[Any]) -> Labelled:
        if self.index is None:
            return values
        return pd.DataFrame(values, index=self.index, columns=columns)


class ForecastTotal:
    """The distribution of the sum of the next values. `Forecast.total` makes one.

    Attributes
    ----------
    pmf : numpy.ndarray
        Entry k is the probability that the sum is k.
    mean : float
    method : str
        As for the forecast.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> total = ci.INAR(quakes, 0, "poisson").fix([2]).forecast(5).total()
    >>> total.mean, total.interval(0.9)
    (10.0, (5, 15))
    """

    def __init__(self, pmf: Floats, mean: float, method: str) -> None:
        self.pmf = pmf
        self.pmf.flags.writeable = False
        self.mean = mean
        self.method = method

    @property
    def var(self) -> float:
        """The variance of the sum."""
        return float(variances(self.pmf[None])[0])

    @property
    def median(self) -> int:
        """The median of the sum."""
        return self.quantile(0.5)

    def quantile(self, q: float) -> int:
        """The least sum whose cdf reaches `q`."""
        return int(quantiles(self.pmf[None], check_level(q, "q"))[0])

    def interval(self, level: float = 0.95, kind: str = "quantiles") -> tuple[int, int]:
        """The ends, both included, of an interval as in `Forecast.interval`."""
        lower, upper = intervals(self.pmf[None], level, kind)[0]
        return int(lower), int(upper)

    def prob_above(self, k: float) -> float:
        """The probability that the sum is above `k`."""
        return float(upper_tails(self.pmf[None], k)[0])

    def plot(self, ax: Any = None) -> Any:
        """Draw the pmf; returns the Axes."""
        from countinar import plots

        return plots.pmf(self.pmf, ax=ax)

    def __repr__(self) -> str:
        lower, upper = self.interval()
        return (
            f"<Forecast total ({self.method}): mean {self.mean:.4g}, median {self.median}, "
            f"95% interval {lower} to {upper}>"
        )
