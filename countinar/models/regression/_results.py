"""The results of a model that hands its work to a `Regression`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from countinar.core._data import FutureInputs
from countinar.core._parameters import Parameter
from countinar.core._types import Ints
from countinar.models.base._estimate import Estimate
from countinar.models.base._fit_warnings import poisson_limits
from countinar.models.base._model import Model
from countinar.models.base._predictive import Predictive
from countinar.models.base._results import Results
from countinar.models.regression._regression import Regression
from countinar.processes._forecast_distribution import ForecastDistribution


class RegressionResults(Results):
    """A chain with covariates, at estimated or given parameters."""

    _regression: Regression

    def __init__(
        self, model: Model, estimate: Estimate, options: Mapping[str, Any], regression: Regression
    ) -> None:
        Results.__init__(self, model, estimate, options)
        self.__dict__["_regression"], self.__dict__["nobs"] = regression, regression.nobs

    @cached_property
    def predictive(self) -> Predictive:
        """The one-step distribution of each observation in the likelihood, and their positions."""
        return self._regression.predictive(self._values)

    @property
    def innovation_means(self) -> Any:
        """The mean of the innovations at each time in the likelihood."""
        return self._label(self._chain.means[self._times - self._regression.p], "innovation_mean")

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds and constraints that the parameters lie on, in words."""
        known = self.estimate.active_bounds
        return self._regression.bounds(self._values) if known is None else known

    def bootstrap_samples(self, seed: int, first: int, count: int) -> Ints:
        return self._regression.bootstrap_samples(self._values, seed, first, count)

    @property
    def _chain(self) -> Any:
        data, p = self.model.data, self._regression.p
        return self._regression.chain(self._values, data.between(p, len(data)), p)

    @property
    def _times(self) -> Ints:
        return self._regression.times

    @property
    def _poisson_limits(self) -> list[Parameter]:
        shapes = self._regression.family.parameters
        return poisson_limits(shapes, self._values[-len(shapes) :]) if shapes else []

    def _plug_in_forecast(
        self, future: FutureInputs, n_paths: int, source: np.random.Generator
    ) -> ForecastDistribution:
        return self._regression.forecast(self._values, future, n_paths, source)
