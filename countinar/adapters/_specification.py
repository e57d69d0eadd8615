"""What the adapters share: from a framework's arrays to a fit, and on to its forecasts."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice
from countinar.core._errors import CovariateError, DataWarning, ParameterError, warn
from countinar.core._random import job_seed
from countinar.core._types import RandomSource
from countinar.inference._forecast import Forecast
from countinar.models import Model, Results
from countinar.models.base._registry import find_model, load_plugins


def model_class(model: Any) -> type[Model]:
    """The class of a model of one series, from its key, its name or the class itself."""
    load_plugins()
    found = find_model(model, "model")
    if found.tags.multivariate:
        raise ParameterError(f"{found.__name__} models several series at once. Choose another.")
    return found


class Specification:
    """A model and its options, without data."""

    def __init__(
        self,
        model: Any,
        period: Any,
        options: Mapping[str, Any] | None,
        fit_options: Mapping[str, Any] | None,
        exposure: Hashable,
        non_integer: str,
        rng: RandomSource,
    ) -> None:
        self.model, self._exposure = model_class(model), exposure
        self._options = {**({} if period is None else {"period": period}), **(options or {})}
        self._fit_options = dict(fit_options or {})
        self._non_integer = check_choice(non_integer, "non_integer", ("warn", "round", "raise"))
        # One seed for all calls, so that a mean and its quantiles come from the same paths.
        self._seed = job_seed(rng)
        try:
            inputs = {} if exposure is None else {"exposure": None}
            inspect.signature(self.model).bind(None, **self._options, **inputs)
        except TypeError as error:
            raise ParameterError(f"{self.model.__name__}: {error}. Check the options.") from error

    def counts(self, y: Any) -> pd.Series:
        """`y` as floats, rounded if the policy allows. The model refuses what is still no count."""
        y = pd.Series(y).astype(np.float64)
        is_fractional = (y > 0) & (y != y.round())
        if self._non_integer == "raise" or not is_fractional.any():
            return y
        if self._non_integer == "warn":
            warn(
                "Some values are not whole numbers, and were rounded to counts. Pass "
                'non_integer="round" if that is meant, or non_integer="raise" to refuse them.',
                DataWarning,
            )
        return y.mask(is_fractional, y.round())

    def fit(self, counts: pd.Series, X: pd.DataFrame | None) -> Results:
        """Estimate the model."""
        return self._build(counts, X).fit(**self._fit_options)

    def moved_to(self, fit: Results, counts: pd.Series, X: pd.DataFrame | None) -> Results:
        """The estimates of `fit`, applied to a continuation of its series or to another one."""
        old = fit.model.data.as_floats()
        n, values = len(old), counts.to_numpy()
        if len(values) > n and np.array_equal(old, values[:n], equal_nan=True):
            later = None if X is None else X.iloc[n:]
            return fit.append(values[n:], **self._inputs(later))
        model = self._build(counts, X)
        # The parameters of other models, such as seasonal factors, belong to their own times.
        return model.fix(fit.params) if model.is_parametric else model.fit(**self._fit_options)

    def forecast(self, fit: Results, steps: int, X: pd.DataFrame | None) -> Forecast:
        """`X` has a row for each step."""
        inputs = self._inputs(X) if fit.model.data.inputs.keys() - {"trials"} else {}
        return fit.forecast(steps, **inputs, rng=self._seed)

    def _build(self, counts: pd.Series, X: pd.DataFrame | None) -> Model:
        skips = {"missing": "skip"} if self.model.tags.missing else {}
        if X is None and self._exposure is not None:
            raise CovariateError("exposure names a column of X, and there is no X. Pass it.")
        return self.model(counts, **{**skips, **self._options, **self._inputs(X)})

    def _inputs(self, X: pd.DataFrame | None) -> dict[str, Any]:
        """A model that takes no covariates leaves them out, as the frameworks expect."""
        if X is None:
            return {}
        X, inputs = X.reset_index(drop=True), {}
        if self._exposure is not None:
            if self._exposure not in X:
                raise CovariateError(f"X has no column {self._exposure!r} to be the exposure.")
            inputs["exposure"] = X[self._exposure].to_numpy()
            X = X.drop(columns=self._exposure)
        if self.model.tags.exog and X.shape[1]:
            inputs["exog"] = {str(name): column.to_numpy() for name, column in X.items()}
        return inputs
