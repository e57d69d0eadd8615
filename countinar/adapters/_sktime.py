"""A forecaster for sktime."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from countinar.adapters._specification import Specification, model_class
from countinar.core._errors import CovariateError, MissingDependencyError
from countinar.core._index import check_spacing
from countinar.core._lazy import import_extra
from countinar.inference._forecast import Forecast

try:
    BaseForecaster: Any = import_extra("sktime.forecasting.base", "sktime", __name__).BaseForecaster
except MissingDependencyError:

    class BaseForecaster:  # type: ignore[no-redef]
        """Without sktime the forecaster can be read about, and says what it needs when called."""

        def __init__(self) -> None:
            import_extra("sktime.forecasting.base", "sktime", "SktimeForecaster")


#: Forecasts have no greatest count, so the levels 0 and 1 stand for these.
_LEAST_TAIL = 1e-12


class SktimeForecaster(BaseForecaster):
    """A countinar model as an sktime forecaster.

    `predict` gives the mean. Quantiles and the ends of intervals are whole numbers, so an interval
    holds at least its coverage. Each series of a panel or a hierarchy gets its own fit.

    Parameters
    ----------
    model : str or type
        A registered model, by its key or its class; `AutoINGARCH` by default.
    sp : float or list of float, optional
        The model's `period`, which `AutoINGARCH` otherwise reads from the dates.
    options, fit_options : dict, optional
        Arguments of the model's constructor and of its `fit`.
    exposure : str, optional
        The column of `X` that is the exposure. The others are covariates.
    non_integer : {"warn", "round", "raise"}
        Round values that are not whole numbers with a warning, round them silently, or refuse them.
    random_state : int, optional
        The seed of forecasts that simulate.

    Attributes
    ----------
    results_ : Results
        The fit, with its summary, diagnostics and whole forecast distributions.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.adapters import SktimeForecaster
    >>> forecaster = SktimeForecaster("ingarch", options={"dist": "negbin"})  # doctest: +SKIP
    >>> forecaster.fit(ci.datasets.load("strikes")).predict(fh=[1, 3]).shape  # doctest: +SKIP
    (2,)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "countinar",
        "maintainers": "countinar",
        "requires-fh-in-fit": False,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        model: Any = "auto",
        sp: Any = None,
        options: Mapping[str, Any] | None = None,
        fit_options: Mapping[str, Any] | None = None,
        exposure: Hashable = None,
        non_integer: str = "warn",
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.sp = sp
        self.options = options
        self.fit_options = fit_options
        self.exposure = exposure
        self.non_integer = non_integer
        self.random_state = random_state
        super().__init__()
        tags = model_class(model).tags
        takes_X = tags.exog or exposure is not None
        self.set_tags(
            **{"capability:exogenous": takes_X, "capability:missing_values": tags.missing}
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that sktime's ``check_estimator`` tries. Its series are not whole numbers.

        Parameters
        ----------
        parameter_set : str
            Has no effect.

        Returns
        -------
        list of dict
        """
        thinning = {"model": "inar", "options": {"innovation": "poisson"}}
        return [{"non_integer": "round"}, {**thinning, "non_integer": "round", "random_state": 0}]

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> SktimeForecaster:
        settings = (self.options, self.fit_options, self.exposure, self.non_integer)
        self._specification = Specification(self.model, self.sp, *settings, self.random_state)
        self._counts, self._inputs = self._specification.counts(y), X
        self.results_ = self._specification.fit(self._counts, X)
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> SktimeForecaster:
        """New values replace old ones of the same time, and the series ends where they do."""
        counts = self._specification.counts(y).combine_first(self._counts).loc[: y.index[-1]]
        inputs = self._inputs
        if inputs is not None:
            inputs = (inputs if X is None else X.combine_first(inputs)).reindex(counts.index)
        check_spacing(counts.index, are_times=True)
        if update_params:
            self.results_ = self._specification.fit(counts, inputs)
        else:
            self.results_ = self._specification.moved_to(self.results_, counts, inputs)
        self._counts, self._inputs = counts.rename(self._counts.name), inputs
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.Series:
        forecast = self._forecast(fh, X)
        return self._at(fh, {0: forecast.mean})[0].rename(self._counts.name)

    def _predict_quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: Any) -> pd.DataFrame:
        forecast, (name,) = self._forecast(fh, X), self._get_varnames()
        levels = np.clip(alpha, _LEAST_TAIL, 1 - _LEAST_TAIL)
        columns = {(name, a): forecast.quantile(q) for a, q in zip(alpha, levels, strict=True)}
        return self._at(fh, columns)

    def _predict_var(self, fh: Any, X: pd.DataFrame | None = None, cov: bool = False) -> Any:
        return self._at(fh, {self._get_varnames()[0]: self._forecast(fh, X).var})

    def _forecast(self, fh: Any, X: pd.DataFrame | None) -> Forecast:
        """Of every step up to the last of `fh`, which may have gaps."""
        steps = int(fh.to_relative(self.cutoff).to_numpy().max())
        if self._inputs is None:
            return self._specification.forecast(self.results_, steps, None)
        every = type(fh)(np.arange(1, steps + 1), is_relative=True, freq=fh.freq)
        times = every.to_absolute_index(self.cutoff)
        absent = times if X is None else times[~times.isin(X.index)]
        if X is None or len(absent):
            raise CovariateError(
                f"X has no row for {absent[0]}. It needs one at every step up to the last of fh."
            )
        return self._specification.forecast(self.results_, steps, X.loc[times])

    def _at(self, fh: Any, columns: Mapping[Any, Any]) -> pd.DataFrame:
        rows = fh.to_relative(self.cutoff).to_numpy() - 1
        chosen = {name: np.asarray(each, dtype=np.float64)[rows] for name, each in columns.items()}
        return pd.DataFrame(chosen, index=fh.to_absolute_index(self.cutoff))
