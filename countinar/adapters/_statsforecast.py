"""Models for statsforecast, which asks only that they have certain members."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countinar.adapters._specification import Specification
from countinar.core._arguments import check_level
from countinar.core._errors import LimitError, UnsupportedError
from countinar.core._types import RandomSource
from countinar.models import Results

#: statsforecast casts whole numbers to float32, which holds all of them only up to here.
_EXACT_IN_FLOAT32 = 2**24

Levels = Sequence[float] | None


class StatsForecastModel:
    """A countinar model for the `models` of ``statsforecast.StatsForecast``.

    The forecast is the mean. Intervals have whole-number ends and hold at least their level.

    Parameters
    ----------
    model : str or type
        A registered model, by its key or its class; `AutoINGARCH` by default.
    season_length : float or list of float, optional
        The model's `period`. statsforecast hands over no dates, so by default there is no season.
    options, fit_options : dict, optional
        Arguments of the model's constructor and of its `fit`.
    exposure : int, optional
        Which of the exogenous columns, from 0, is the exposure. The others are covariates.
    non_integer : {"warn", "round", "raise"}
        Round values that are not whole numbers with a warning, round them silently, or refuse them.
    rng : int or numpy.random.Generator, optional
        Source of randomness for forecasts that simulate.
    alias : str, optional
        The name of its column in the results; by default that of the model's class.

    Attributes
    ----------
    model_ : Results
        The fit, after `fit`.

    Examples
    --------
    >>> from countinar.adapters import StatsForecastModel
    >>> model = StatsForecastModel("inar", options={"innovation": "poisson"})
    >>> found = model.forecast([2, 3, 1, 4, 2, 2, 5, 3, 1, 2], h=2, level=[80])
    >>> model, list(found), found["hi-80"].tolist()
    (INAR, ['mean', 'lo-80', 'hi-80'], [5, 5])
    """

    def __init__(
        self,
        model: Any = "auto",
        season_length: Any = None,
        *,
        options: Mapping[str, Any] | None = None,
        fit_options: Mapping[str, Any] | None = None,
        exposure: int | None = None,
        non_integer: str = "warn",
        rng: RandomSource = None,
        alias: str | None = None,
    ) -> None:
        self._specification = Specification(
            model, season_length, options, fit_options, exposure, non_integer, rng
        )
        found = self._specification.model
        self.alias = alias or found.__name__
        self.uses_exog = found.tags.exog or exposure is not None
        self.model_: Results | None = None

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> StatsForecastModel:
        """A copy, to be fitted to another series."""
        return copy.copy(self)

    def fit(self, y: Any, X: Any = None) -> StatsForecastModel:
        """Estimate the model.

        Parameters
        ----------
        y : array_like
            The counts, with NaN where one is missing.
        X : array_like, optional
            A column for each exogenous variable.

        Returns
        -------
        StatsForecastModel
            Itself.
        """
        self.model_ = self._specification.fit(self._counts(y), _frame(X))
        return self

    def predict(self, h: int, X: Any = None, level: Levels = None) -> dict[str, np.ndarray]:
        """Forecast from the fit.

        Parameters
        ----------
        h : int
            Steps ahead.
        X : array_like, optional
            The exogenous variables at those steps.
        level : list of float, optional
            Coverages of intervals, in percent.

        Returns
        -------
        dict
            ``mean``, and such as ``lo-80`` and ``hi-80``.
        """
        return self._results(self._fitted(), h, X, level, fitted=False)

    def predict_in_sample(self, level: Levels = None) -> dict[str, np.ndarray]:
        """The one-step forecasts of the fitted series, with NaN where the model makes none.

        Parameters
        ----------
        level : list of float, optional
            Coverages of intervals, in percent.

        Returns
        -------
        dict
            ``fitted``, and such as ``fitted-lo-80`` and ``fitted-hi-80``.
        """
        return _in_sample(self._fitted(), level)

    def forecast(
        self,
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, np.ndarray]:
        """Fit and forecast, and keep nothing.

        Parameters
        ----------
        y, X : array_like
            As in `fit`.
        h, X_future, level
            As in `predict`.
        fitted : bool
            Add the entries of `predict_in_sample`.

        Returns
        -------
        dict
        """
        fit = self._specification.fit(self._counts(y), _frame(X))
        return self._results(fit, h, X_future, level, fitted)

    def forward(
        self,
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, np.ndarray]:
        """Forecast `y` with the estimates of `fit`.

        A model that is not parametric, such as `AutoINGARCH`, is fitted again unless `y` continues
        the fitted series.

        Parameters
        ----------
        y, h, X, X_future, level, fitted
            As in `forecast`.

        Returns
        -------
        dict
        """
        fit = self._specification.moved_to(self._fitted(), self._counts(y), _frame(X))
        return self._results(fit, h, X_future, level, fitted)

    def _fitted(self) -> Results:
        if self.model_ is None:
            raise UnsupportedError(f"{self.alias} has not been fitted. Call fit first.")
        return self.model_

    def _counts(self, y: Any) -> pd.Series:
        y = np.asarray(y)
        if y.dtype == np.float32 and (y >= _EXACT_IN_FLOAT32).any():
            raise LimitError(
                f"Counts from {_EXACT_IN_FLOAT32:,} up lose digits in float32, to which "
                "statsforecast casts integers. Give it the column as float64."
            )
        return self._specification.counts(y)

    def _results(
        self, fit: Results, h: int, X: Any, level: Levels, fitted: bool
    ) -> dict[str, np.ndarray]:
        forecast = self._specification.forecast(fit, h, _frame(X))
        ends = {name: np.asarray(forecast.quantile(q)) for name, q in _tails(level).items()}
        found = {"mean": np.asarray(forecast.mean), **ends}
        return found | _in_sample(fit, level) if fitted else found


def _frame(X: Any) -> pd.DataFrame | None:
    return None if X is None else pd.DataFrame(np.asarray(X, dtype=np.float64))


def _tails(level: Levels) -> dict[str, float]:
    """The probability of each end, in statsforecast's order of columns."""
    shares = {each: check_level(each / 100, "level / 100") for each in sorted(level or ())}
    lower = {f"lo-{each}": (1 - share) / 2 for each, share in reversed(shares.items())}
    return lower | {f"hi-{each}": (1 + share) / 2 for each, share in shares.items()}


def _in_sample(fit: Results, level: Levels) -> dict[str, np.ndarray]:
    laws, times = fit.predictive.laws, fit.predictive.times
    ends = {f"fitted-{name}": laws.quantile(q) for name, q in _tails(level).items()}
    table = np.full((1 + len(ends), len(fit.model.data)), np.nan)
    table[:, times] = [laws.mean, *ends.values()]
    return dict(zip(["fitted", *ends], table, strict=True))
