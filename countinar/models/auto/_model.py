"""The automatic forecaster of one series, as a model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from countinar._ext.bindings.auto import Bank
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import CountinarWarning, DegenerateSeriesWarning
from countinar.core._parameters import Parameter
from countinar.core._random import job_seed
from countinar.core._types import Floats, SeriesLike
from countinar.models.auto import _series
from countinar.models.auto._effects import covariate_offset, estimate_effects, weak_prior
from countinar.models.auto._mixtures import MixtureLaws, forecast_distribution
from countinar.models.auto._seasons import profile_factors, read_periods
from countinar.models.base._estimate import Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.base._results import Results
from countinar.processes._forecast_distribution import ForecastDistribution

_COVARIANCE_RESAMPLES = 100


class AutoINGARCHResults(Results):
    """The results of `AutoINGARCH`. Standard errors come from a bootstrap of 100 series.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.AutoINGARCH(ci.datasets.load("earthquakes")).fit()
    >>> fit.params.index.tolist()
    ['first_log_level', 'typical_count', 'excess_variance', 'fitted_length']
    """

    def _search_covariance(self, cov_type: str) -> Floats:
        return self._resampled_covariance

    @cached_property
    def _resampled_covariance(self) -> Floats:
        samples = self.bootstrap_samples(0, 0, _COVARIANCE_RESAMPLES)
        return np.cov(self.model.fit_batch(samples).params.T)

    def _find_warnings(self) -> list[CountinarWarning]:
        data = self.model.data
        if data.minimum < data.maximum:
            return []
        message = (
            f"Every count is {data.maximum}, so the forecasts' spread is assumed, not estimated."
        )
        return [DegenerateSeriesWarning(message)]

    def _notes(self) -> list[str]:
        return [
            f"Standard errors: bootstrap of {_COVARIANCE_RESAMPLES} series.",
            "The model averages over its filters' dynamics, which AIC and BIC do not count.",
            *map(str, self.fit_warnings),
        ]


class _Inputs(NamedTuple):
    """The parameters and the data as the filters take them."""

    counts: Floats
    offset: Floats
    #: The log seasonal factor of each time.
    season: Floats
    scale: _series.Scale
    #: The number of times that gave the estimates.
    fitted: int


@register_model
class AutoINGARCH(Model):
    r"""An average over many observation-driven models, for forecasts with no model to choose.

    It is `forecast_many` for one series, and takes any series: short, constant or all zeros.

    Parameters
    ----------
    x : array_like
        The counts. Zeros before the first count above zero are taken to precede its launch.
    period : float or list of float, optional
        The length of each season, or 1 for none. By default it is read from the dates.
    exog : array_like or DataFrame, optional
        Covariates, with a row for each count. They act on the log mean.
    exposure : array_like, optional
        Positive multipliers of the mean.
    missing : {"raise", "skip"}
        "skip" leaves gaps out of the likelihood.

    Notes
    -----
    The counts are run through 256 filters of the form

    .. math:: \log \lambda_t = \log e_t + z_t^\top \beta + \delta s_t + \mu_t + a_t,

    with exposure :math:`e`, covariates :math:`z`, a season :math:`s`, a level :math:`\mu` that is
    a random walk and a swing :math:`a` that dies away. Counts are negative binomial, and each
    filter has the weight of the square root of its discounted likelihood. The parameters are only
    what the filters share: where they start, the seasons' log factors and :math:`\beta`. Counts
    after the first ``fitted_length`` did not enter those estimates.

    References
    ----------
    West, M., Harrison, P. J. and Migon, H. S. (1985). Dynamic generalized linear models and
    Bayesian forecasting. *Journal of the American Statistical Association* 80, 73-83.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.AutoINGARCH(ci.datasets.load("earthquakes")).fit()
    >>> fit.forecast(3).median.tolist()
    [13, 13, 13]
    """

    key = "auto"
    tags = Tags(exog=True, exposure=True, missing=True, likelihood=False)
    methods = ("average",)
    results_class = AutoINGARCHResults

    def __init__(
        self,
        x: SeriesLike,
        period: Any = None,
        exog: Any = None,
        exposure: Any = None,
        missing: str = "raise",
    ) -> None:
        super().__init__(x, exog, exposure, missing=missing)
        self.periods = read_periods(period, self.data.index)

    @property
    def name(self) -> str:
        """A short description, such as "AutoINGARCH with period 12"."""
        periods = " and ".join(f"{period:.5g}" for period in self.periods)
        return f"AutoINGARCH with period {periods}" if periods else "AutoINGARCH"

    @cached_property
    def parameters(self) -> Sequence[Parameter]:
        """The filters' starting values, the seasons' log factors, and the coefficients."""
        seasons = [
            f"season{period:.5g}.{phase + 1}"
            for period in self.periods
            for phase in range(math.ceil(period))
        ]
        return (
            Parameter("first_log_level", -100, 100),
            Parameter("typical_count", 1e-12, 1e12),
            Parameter("excess_variance", 0, 1e18),
            *(Parameter(name, -50, 50) for name in seasons),
            *map(Parameter, self.data.exog_names),
            Parameter("fitted_length", 0),
        )

    @property
    def is_parametric(self) -> bool:
        """False: the dynamics are averaged over, so AIC and BIC do not apply."""
        return False

    @property
    def n_conditioned(self) -> int:
        """The likelihood starts at the first count above zero."""
        return _series.find_span(self.data.as_floats(), self.periods).launch

    def get_config(self) -> dict[str, Any]:
        return {"period": list(self.periods), "missing": self.data.missing, **self.data.inputs}

    def start_params(self) -> Floats:
        """The estimates, which need no search."""
        return self.estimate().params

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        self._refuse_options(options)
        data, counts, coefficients = self.data, self.data.as_floats(), np.zeros(0)
        offset = _offset(counts, None, data.exposure, coefficients, len(counts))
        if data.exog is not None:
            prior = weak_prior(counts, data.exog)
            coefficients = estimate_effects(counts, data.exog, offset, self.periods, prior).mean
            offset = offset + covariate_offset(counts, data.exog, coefficients)
        series = _series.prepare(counts, offset, self.periods)
        launch = series.span.launch
        scale = series.scale._replace(level=_series.early_level(counts[launch:], offset[launch:]))
        params = np.concatenate([scale, series.profiles, coefficients, [len(counts)]])
        return Estimate(params, optimality_gap=0.0, active_bounds=())

    def predictive(self, params: Floats) -> Predictive:
        inputs = self._inputs(params, self.data)
        counts, fitted = inputs.counts, inputs.fitted
        launch = _series.find_span(counts[:fitted], self.periods).launch
        drivers = _series.make_drivers(inputs.offset, inputs.season)[launch:fitted]
        bank = _series.start_bank(inputs.scale, counts[launch:fitted], drivers)
        mixtures = bank.observe(counts[launch:fitted], drivers, 1, True)
        if fitted < len(counts):
            bank, drivers = self._after_fitted(inputs)
            later = bank.observe(counts[fitted:], drivers[fitted:], 0, True)
            mixtures = np.concatenate([mixtures, later])
        observed = np.flatnonzero(counts[launch:] >= 0)
        return Predictive(MixtureLaws(mixtures[observed]), launch + observed)

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        if len(history) >= len(self.data):
            bank, drivers = self._at_end(self._inputs(params, history, future))
            return bank.draw_paths(bank.weights(), drivers, size, job_seed(rng))
        # A stretch of the data again, from the filters that the whole series favours.
        weights = self._at_end(self._inputs(params, self.data))[0].weights()
        inputs, n = self._inputs(params, self.data, future), len(history)
        launch = min(_series.find_span(inputs.counts, self.periods).launch, n)
        drivers = _series.make_drivers(inputs.offset, inputs.season)
        bank = _series.start_bank(inputs.scale, inputs.counts[launch:], drivers[launch:])
        bank.observe(history.as_floats()[launch:], drivers[launch:], 1)
        return bank.draw_paths(weights, drivers[n : n + steps], size, job_seed(rng))

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """From the filters' means and variances, with no paths."""
        bank, drivers = self._at_end(self._inputs(params, self.data, future))
        return forecast_distribution(bank.forecast(drivers, np.zeros(steps), 0))

    def _inputs(
        self, params: Floats, data: CountData, future: FutureInputs | None = None
    ) -> _Inputs:
        counts, exog, exposure = data.as_floats(), data.exog, data.exposure
        length = len(counts) + (future.steps if future else 0)
        if future and exog is not None and future.exog is not None:
            exog = np.concatenate([exog, future.exog])
        if future and exposure is not None and future.exposure is not None:
            exposure = np.concatenate([exposure, future.exposure])
        first_count = int((counts >= 0).argmax())
        fitted = round(min(max(params[-1], first_count + 1), len(counts)))
        profiles, coefficients = np.split(params[3:-1], [sum(map(math.ceil, self.periods))])
        offset = _offset(counts[:fitted], exog, exposure, coefficients, length)
        season = profile_factors(profiles, self.periods, length)
        return _Inputs(counts, offset, season, _series.Scale(*params[:3]), fitted)

    def _after_fitted(self, inputs: _Inputs) -> tuple[Bank, Floats]:
        """The filters after the counts that gave the estimates, and the drivers of all times.

        Here a count's own cycle is taken out of its season, or the season would always win.
        """
        counts, offset = inputs.counts[: inputs.fitted], inputs.offset
        span = _series.find_span(counts, self.periods)
        left_out, profiles = _series.estimate_seasons(counts, offset, span, self.periods)
        season = left_out + (inputs.season - profile_factors(profiles, self.periods, len(left_out)))
        drivers, scale = _series.make_drivers(offset, season), inputs.scale
        if span.filters > span.launch:
            level = _series.early_level(counts[span.filters :], offset[span.filters :])
            scale = scale._replace(level=level)
        return _series.Prepared(counts, span, drivers, scale, profiles, False).filtered(), drivers

    def _at_end(self, inputs: _Inputs) -> tuple[Bank, Floats]:
        """The filters after all the counts, and the drivers of the future."""
        bank, drivers = self._after_fitted(inputs)
        bank.observe(inputs.counts[inputs.fitted :], drivers[inputs.fitted :], 0)
        return bank, drivers[len(inputs.counts) :]


def _offset(
    counts: Floats, exog: Floats | None, exposure: Floats | None, coefficients: Floats, length: int
) -> Floats:
    offset = np.zeros(length)
    if exposure is not None:
        offset += _series.log_relative_exposure(counts, exposure)
    if exog is not None:
        offset += covariate_offset(counts, exog, coefficients)
    return offset
