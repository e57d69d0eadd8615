"""The results of a fit. Everything downstream of one is written here once, for every model."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_level
from countinar.core._errors import UnsupportedError
from countinar.core._limits import MAX_STEPS
from countinar.core._tables import Summary, Table
from countinar.core._types import Floats, Ints, Labelled, RandomSource, SeriesLike
from countinar.inference._bootstrap import Bootstrap, run_bootstrap
from countinar.inference._forecast import Forecast
from countinar.inference._scores import Diagnostics, standardised

if TYPE_CHECKING:
    from countinar.laws._predictive import PredictiveLaws
    from countinar.models.base._model import Model
    from countinar.processes._base import Process
    from countinar.processes._forecast_distribution import ForecastDistribution


class Results(ABC):
    """A model at estimated or given parameters. Results never change; derived values are cached.

    Attributes
    ----------
    model : Model
        The data and the specification.
    llf : float
        The log-likelihood.
    nobs : int
        The number of observations in the likelihood.
    converged : bool
        Whether the search met its optimality condition. True when there was no search.
    """

    llf: float
    nobs: int
    #: After `append` with no refit, the length of the series that gave the estimates.
    _estimated_on: int | None = None

    def __init__(
        self, model: Model, values: Floats, options: Mapping[str, Any], converged: bool
    ) -> None:
        self.model = model
        self.converged = converged
        self._values = values
        self._options = options  # the arguments of fit(); empty after fix()

    # What each model supplies.

    @property
    @abstractmethod
    def process(self) -> Process:
        """The fitted process, for simulation, moments and stationary laws."""

    @abstractmethod
    def _parameter_names(self) -> Sequence[str]:
        """The labels of `_values`."""

    @abstractmethod
    def _likelihood_times(self) -> Ints:
        """The positions of the `nobs` observations in the likelihood."""

    @abstractmethod
    def _predictive_laws(self) -> PredictiveLaws:
        """The one-step law at each of those positions."""

    @abstractmethod
    def _covariance(self) -> Floats:
        """The default covariance matrix of the estimates."""

    @abstractmethod
    def _outlook(self, steps: int) -> ForecastDistribution:
        """The laws of the next values. A model with forecast options also overrides `forecast`."""

    # What a model may replace.

    @property
    def df_model(self) -> int:
        """The number of parameters that AIC and BIC count."""
        return len(self._values)

    def _null_paths(self, seed: int, first: int, count: int) -> np.ndarray:
        """Bootstrap series like the data, with the same length and the same gaps."""
        data = self.model._data
        paths = self.process._paths(len(data), seed, first, count)
        if data.n_missing:
            gaps = data.values < 0
            paths[:, gaps] = data.values[gaps]
        return paths

    def _replicates(self, seed: int, first: int, count: int) -> tuple[Floats, Ints]:
        """One chunk of the bootstrap: the parameters and the status of each refit."""
        return self.model._fit_block(self._null_paths(seed, first, count), self._options)

    def _replicate_names(self, width: int) -> Sequence[str]:
        """Labels for bootstrap rows, which may be wider than `params`."""
        return self._parameter_names()

    def _inverse_size_variance(self, position: int) -> float:
        """The variance of 1 / size, for the size at this position when it is infinite."""
        return math.inf

    def _facts(self) -> dict[str, Any]:
        """The figures under the summary's table."""
        if self.model._data.is_real:  # such data have no likelihood
            return {"observations": self.nobs}
        return {
            "observations": self.nobs,
            "log-likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.3f}",
            "BIC": f"{self.bic:.3f}",
        }

    def _notes(self) -> list[str]:
        """Sentences for the foot of the summary."""
        return [] if self.converged else ["The search did not converge."]

    # Estimates.

    @property
    def method(self) -> str:
        """The estimator, or "fixed" for given parameters."""
        return self._options.get("method", "ml") if self._options else "fixed"

    @property
    def params(self) -> pd.Series:
        """The parameters, by name."""
        return pd.Series(self._values, index=self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors, labelled like `params`."""
        return pd.Series(np.sqrt(np.diag(self._cov)), index=self._names)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        return pd.DataFrame(self._cov, index=self._names, columns=self._names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals from the normal approximation.

        For a size at its Poisson limit the approximation is made for 1 / size, which gives a
        lower end.

        Parameters
        ----------
        alpha : float
            One minus the coverage.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with columns ``lower`` and ``upper``.
        """
        quantile = -NormalDist().inv_cdf(check_level(alpha, "alpha") / 2)
        margin = quantile * self.bse
        intervals = pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})
        for position in np.flatnonzero(np.isinf(self._values)):
            reach = quantile * math.sqrt(self._estimation._inverse_size_variance(int(position)))
            intervals.iloc[position] = 1 / reach if reach else math.inf, math.inf
        return intervals

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.df_model - self.llf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self.df_model * math.log(self.nobs) - 2 * self.llf

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates with standard errors, intervals and criteria.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.

        Returns
        -------
        Summary
            It prints as a table, in notebooks too.
        """
        coverage = f"{100 * (1 - check_level(alpha, 'alpha')):g}%"
        header, columns = ["", "value"], [self._names, self._values]
        if self._options:
            intervals = self.conf_int(alpha)
            header = ["", "estimate", "std. error", f"{coverage} lower", f"{coverage} upper"]
            columns += [self.bse, intervals["lower"], intervals["upper"]]
        facts, notes = self._facts(), self._estimation._notes()
        if self._estimated_on:
            notes = [*notes, f"The estimates come from the first {self._estimated_on:,} values."]
        return Summary(
            f"{self.model.name}, method: {self.method}",
            [
                Table(header, list(zip(*columns, strict=True))),
                Table(list(facts), [list(facts.values())]),
                *notes,
            ],
        )

    def bootstrap(
        self, n_resamples: int = 999, rng: RandomSource = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Simulate series from the fitted model and refit each with the same estimator.

        Parameters
        ----------
        n_resamples : int
            The number of series.
        rng : int or numpy.random.Generator, optional
            Source of randomness. A seed gives the same result for every `n_jobs` and backend.
        n_jobs : int, optional
            The number of threads; every core by default.

        Returns
        -------
        Bootstrap
        """
        if not self._options:
            raise UnsupportedError(
                "These parameters were given, not estimated, so there is no estimator to "
                "bootstrap. Call fit() first."
            )
        return run_bootstrap(self, n_resamples, rng, n_jobs)

    # Residuals and checks.

    @property
    def fittedvalues(self) -> Labelled:
        """The one-step conditional means of the observations in the likelihood."""
        return self._label(self._laws.mean.copy(), "fitted")

    @property
    def resid(self) -> Labelled:
        """The observations less their conditional means."""
        return self._label(self._observed - self._laws.mean, "resid")

    @property
    def resid_pearson(self) -> Labelled:
        """The residuals over their conditional standard deviations."""
        return self._label(standardised(self._observed, self._laws), "resid_pearson")

    def pit(self, bins: int = 10) -> Floats:
        """The non-randomised probability integral transform histogram.

        Parameters
        ----------
        bins : int
            The number of equal bins on [0, 1].

        Returns
        -------
        numpy.ndarray
            The bars' heights, all near 1 for a good model. A U shape means that the predictive
            laws are too narrow, and a hump that they are too wide.
        """
        return self._diagnostics.pit(bins)

    def scores(self, individual: bool = False) -> pd.Series | pd.DataFrame:
        """Seven scores of the one-step predictions, with every sum taken to convergence.

        They are ``logarithmic``, ``quadratic``, ``spherical``, ``rankprob`` (ranked probability),
        ``dawseb`` (Dawid-Sebastiani), ``normsq`` and ``sqerror``. Lower is better, except that
        ``normsq`` should be near 1.

        Parameters
        ----------
        individual : bool
            Give a row for each observation, not the means.

        Returns
        -------
        pandas.Series or pandas.DataFrame
        """
        index = self.model._data.index
        frame = pd.DataFrame(
            self._diagnostics.scores(), index=self._times if index is None else index[self._times]
        )
        return frame if individual else frame.mean(skipna=False)

    def marginal_calibration(self) -> pd.Series:
        """The mean predictive cdf less the empirical cdf, from the least count to the greatest."""
        counts, differences = self._diagnostics.marginal_calibration()
        return pd.Series(differences, index=pd.Index(counts, name="count"), name="calibration")

    def plot_diagnostics(self, axes: Any = None) -> Any:
        """Draw the fit with its band, the residuals, their ACF, the PIT and the calibration.

        Parameters
        ----------
        axes : sequence of five matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        numpy.ndarray of matplotlib Axes
        """
        from countinar.models.base._plotting import draw_diagnostics

        return draw_diagnostics(self, axes)

    # The future.

    def forecast(
        self, steps: int = 1, exog: Any = None, exposure: Any = None, *, rng: RandomSource = None
    ) -> Forecast:
        """The distribution of each of the next values.

        Parameters
        ----------
        steps : int
            The horizon.
        exog, exposure : array_like, optional
            Their future values, for a model that has them.
        rng : int or numpy.random.Generator, optional
            Source of randomness, for a model that simulates. Exact forecasts ignore it.

        Returns
        -------
        Forecast
        """
        self.model._refuse_covariates(exog, exposure)
        steps = check_integer(steps, "steps", minimum=1, limit=MAX_STEPS)
        return Forecast(self._outlook(steps), self.model._data)

    def append(
        self, new: SeriesLike, exog: Any = None, exposure: Any = None, *, refit: bool = False
    ) -> Results:
        """Results for the series extended by new observations.

        Parameters
        ----------
        new : int or array_like
            The counts that follow the series.
        exog, exposure : array_like, optional
            Their values at the new times, for a model that has them.
        refit : bool
            Estimate the parameters again. By default they are kept, with their standard errors.

        Returns
        -------
        Results
        """
        model = self.model._extended(new, exog, exposure)
        if refit:
            return model.fit(**self._options)
        results = model._restore(self._values, self._options, self.converged)
        if self._options:
            results._estimated_on = self._estimated_on or len(self.model._data)
        return results

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the model and the parameters to a JSON file for `countinar.load`.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced, whole or not at all.
        """
        from countinar.models.base._saving import save

        save(self, path)

    def __repr__(self) -> str:
        if self.model._data.is_real:
            return f"<{self.model.name} results for {self.nobs} real values, method: {self.method}>"
        pairs = [f"{n}={v:.4g}" for n, v in zip(self._names[:6], self._values, strict=False)]
        more = ", ..." if len(self._values) > len(pairs) else ""
        return f"<{self.model.name} results: {', '.join(pairs)}{more}; llf={self.llf:.3f}>"

    def _repr_html_(self) -> str:
        # No standard errors here: showing a result must never start a bootstrap.
        facts = self._facts()
        values = Table(["", "value"], list(zip(self._names, self._values, strict=True)))
        parts = [values, Table(list(facts), [list(facts.values())])]
        return Summary(self.model.name, parts)._repr_html_()

    @cached_property
    def _names(self) -> list[str]:
        return list(self._parameter_names())

    @cached_property
    def _cov(self) -> Floats:
        return self._estimation._covariance()

    @property
    def _estimation(self) -> Self:
        """These results on the sample that gave the estimates, and so their uncertainty."""
        return self._before_append if self._estimated_on else self

    @cached_property
    def _before_append(self) -> Any:
        model = self.model._head(self._estimated_on or len(self.model._data))
        return model._restore(self._values, self._options, self.converged)

    def _estimated_on_all(self) -> Any:
        """Refitted if values were appended, for tests that need the whole sample's estimates."""
        return self.model.fit(**self._options) if self._estimated_on else self

    @cached_property
    def _times(self) -> Ints:
        return self._likelihood_times()

    @cached_property
    def _laws(self) -> PredictiveLaws:
        return self._predictive_laws()

    @property
    def _observed(self) -> np.ndarray:
        return self.model._data.values[self._times]

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        if self.model._data.is_real:
            raise UnsupportedError(
                "This check needs counts, and the model was fitted to real-valued data."
            )
        return Diagnostics(self._laws, self._observed)

    def _label(self, values: np.ndarray, name: str) -> Labelled:
        return self.model._data.label(values, self._times, name)
