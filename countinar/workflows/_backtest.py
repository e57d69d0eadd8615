"""Rolling-origin evaluation of forecasts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from countinar._ext.stopping import raise_if_abandoned
from countinar.core._arguments import check_integer, check_level
from countinar.core._errors import (
    ConvergenceWarning,
    CountinarError,
    ParameterError,
    ResamplingWarning,
    TooShortError,
    collect_warnings,
    warn,
)
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._order import in_time_order
from countinar.core._random import default_source, job_seed, replicate_rng
from countinar.core._runner import run_chunks
from countinar.core._series import CountSeries, check_counts
from countinar.core._tables import Summary, Table
from countinar.core._types import Floats, Ints, RandomSource, SeriesLike
from countinar.core._units import UnitData
from countinar.inference._forecast import Forecast
from countinar.inference._pmf_rows import intervals
from countinar.inference._scores import Diagnostics
from countinar.models.base._predictive import TabulatedLaws
from countinar.models.base._results import Results
from countinar.workflows._splitting import require_rows, rows_between, unlabelled
from countinar.workflows._user_models import (
    ModelMaker,
    NotAModelError,
    as_fit,
    check_maker,
    make_model,
)
from countinar.workflows.panel import _backtest as panels
from countinar.workflows.panel._forecast_many import forecast_many
from countinar.workflows.panel._many_forecasts import ManyForecasts

MAX_FORECASTS, MAX_TABLE_FORECASTS = 10**6, 2 * 10**7
_SCORES = ["logarithmic", "quadratic", "spherical", "rankprob", "dawseb", "normsq", "sqerror"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The outcome of `backtest`.

    Attributes
    ----------
    forecasts : pandas.DataFrame
        A row for each origin and step whose count was observed: ``origin`` (the last time used),
        ``step``, ``time``, ``observed``, ``mean``, ``median``, ``lower``, ``upper``, ``covered``
        and the seven scores of `Results.scores`. With several units there is a row for each, and a
        column ``unit``; with separate series, a column ``series``.
    failures : pandas.DataFrame
        Each ``origin`` at which the model could not be fitted or forecast, with the ``reason``.
        For separate series also the ``series``, and no origin if all of it failed.
    level : float
        The nominal coverage of the intervals.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> result = ci.backtest(quakes, ci.INGARCH, initial=100)
    >>> result.scores["rankprob"].round(2).to_dict()
    {1: 1.6}
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    level: float

    @property
    def scores(self) -> pd.DataFrame:
        """The mean of each score, a row for each step."""
        return self.forecasts.groupby("step")[_SCORES].mean()

    @property
    def coverage(self) -> pd.Series:
        """The share of observations inside their intervals, for each step."""
        return self.forecasts.groupby("step")["covered"].mean().rename("coverage")

    def summary(self) -> Summary:
        """The main scores and the coverage, by step."""
        table = self.scores[["rankprob", "logarithmic", "sqerror"]].assign(coverage=self.coverage)
        of = (
            f"of {self.forecasts['series'].nunique():,} series "
            if "series" in self.forecasts
            else ""
        )
        return Summary(
            f"Backtest {of}over {self.forecasts['origin'].nunique()} origins, "
            f"{len(self.failures)} failed",
            [
                Table(["step", *table.columns], list(table.itertuples(name=None))),
                f"Lower scores are better. Coverage is of {100 * self.level:g}% intervals.",
            ],
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def backtest(
    x: SeriesLike,
    model: ModelMaker | Callable[..., ManyForecasts] = forecast_many,
    horizon: int = 1,
    *,
    initial: int | None = None,
    stride: int = 1,
    refit: bool | int = True,
    window: int | None = None,
    level: float = 0.95,
    exog: Any = None,
    exposure: Any = None,
    trials: Any = None,
    rng: RandomSource = None,
    n_jobs: int | None = None,
    series: Hashable = None,
    time: Hashable = None,
    value: Hashable = None,
    gaps: str | None = None,
) -> Backtest:
    r"""Forecast from one origin after another, with the data up to it alone, and score the results.

    Parameters
    ----------
    x : array_like
        The counts. Missing ones are not scored, and need a model with ``missing="skip"``. A table
        holds separate series, as in `forecast_many`, unless the model has a unit axis.
    model : callable
        From a series to a model, or to a fit if the estimator needs options. It also gets the
        past values of `exog`, `exposure` and `trials`, if they are given, under those names.
        Or `forecast_many`, the default, or a ``functools.partial`` of it with options.
    horizon : int
        Steps ahead from each origin.
    initial : int, optional
        The number of values before the first forecast; half of the series by default.
    stride : int
        The distance between origins.
    refit : bool or int
        Estimate again at every origin, never, or at every so many origins.
    window : int, optional
        Estimate from only so many of the latest values.
    level : float
        The coverage of the intervals.
    exog, exposure, trials : array_like, optional
        Their values at every time of `x`, taken as known in advance. For separate series, as in
        `forecast_many`.
    rng : int or numpy.random.Generator, optional
        Source of randomness for forecasts that simulate.
    n_jobs : int, optional
        The number of threads; every core by default.
    series, time, value, gaps : optional
        For a table of separate series, as in `forecast_many`.

    Returns
    -------
    Backtest

    Notes
    -----
    At origin :math:`t` and step :math:`h`, the scores of `Results.scores` compare :math:`x_{t+h}`
    with the forecast distribution given :math:`x_1, \dots, x_t`.

    References
    ----------
    Czado, C., Gneiting, T. and Held, L. (2009). Predictive model assessment for count data.
    *Biometrics* 65, 1254-1261.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> result = ci.backtest(quakes, lambda x: ci.INGARCH(x, dist="negbin1"), initial=80)
    >>> int(result.forecasts["time"].iloc[0]), len(result.forecasts)
    (1980, 27)
    """
    check_maker(model)
    horizon = check_integer(horizon, "horizon", minimum=1, limit=MAX_STEPS)
    inputs = {"exog": exog, "exposure": exposure, "trials": trials}
    inputs = {name: given for name, given in inputs.items() if given is not None}
    layout: dict[str, Any] = {"series": series, "time": time, "value": value, "gaps": gaps}
    if (
        panels.is_pooled(model)
        or any(given is not None for given in layout.values())
        or panels.holds_separate_series(x, model, initial, inputs)
    ):
        level, seed = check_level(level), job_seed(rng)
        return _of_table(
            x,
            model,
            horizon,
            initial,
            stride,
            refit,
            window,
            level,
            seed,
            n_jobs,
            **inputs,
            **layout,
        )
    x, exog, exposure, trials = in_time_order(x, exog, exposure, trials)
    is_table = len(getattr(x, "shape", ())) == 2 and np.shape(x)[1] > 1
    data = UnitData(x, "skip") if is_table else check_counts(x, "skip")
    n = len(data)
    if is_table:
        exog, exposure = (_by_time(given, data.index) for given in (exog, exposure))
    require_rows(exog, n, "exog")
    require_rows(exposure, n, "exposure")
    require_rows(None if np.isscalar(trials) else trials, n, "trials")
    origins = _origins(data.values, horizon, initial, stride, MAX_FORECASTS)
    if isinstance(refit, bool):
        refit = 1 if refit else len(origins)
    plan = _Plan(
        data,
        cast(ModelMaker, model),
        {
            name: given
            for name, given in [("exog", exog), ("exposure", exposure), ("trials", trials)]
            if given is not None
        },
        origins,
        horizon,
        check_integer(refit, "refit", minimum=1),
        n if window is None else check_integer(window, "window", minimum=1),
        check_level(level),
        job_seed(rng),
    )
    chunks = run_chunks(plan.run, -(-len(origins) // plan.refit), n_jobs=n_jobs, label="backtest")
    return _gather([outcome for chunk in chunks for outcome in chunk], plan)


def _origins(
    counts: np.ndarray, horizon: int, initial: int | None, stride: int, most: int
) -> range:
    n = len(counts)
    initial = max(n // 2, 1) if initial is None else check_integer(initial, "initial", minimum=1)
    if not (counts[initial:] >= 0).any():
        raise TooShortError(
            f"No observed count follows the first {initial} of the {n} values. Lower initial."
        )
    origins = range(initial, n, check_integer(stride, "stride", minimum=1))
    n_forecasts = len(origins) * horizon * counts[0].size
    check_limit(n_forecasts, most, "The number of forecasts", "Raise stride.")
    return origins


def _of_table(
    x: Any,
    model: Any,
    horizon: int,
    initial: int | None,
    stride: int,
    refit: bool | int,
    window: int | None,
    level: float,
    seed: int,
    n_jobs: int | None,
    trials: Any = None,
    **inputs: Any,
) -> Backtest:
    if np.ndim(trials):
        raise ParameterError("For separate series, trials must be one number.")
    table, faults = panels.read_table(x, **inputs)
    origins = _origins(table.counts.to_numpy(), horizon, initial, stride, MAX_TABLE_FORECASTS)
    window = origins.stop if window is None else check_integer(window, "window", minimum=1)
    if not panels.is_pooled(model):
        design: dict[str, Any] = {
            "stride": stride,
            "refit": refit,
            "window": window,
            "level": level,
        }
        one = partial(backtest, model=model, horizon=horizon, **design, trials=trials, n_jobs=1)
        scored = panels.score_separately(table, origins, one, seed, n_jobs)
    elif refit != 1 or trials is not None:
        raise ParameterError("forecast_many takes neither refit nor trials. Leave them out.")
    else:
        options = {"n_jobs": n_jobs, **getattr(model, "keywords", {})}
        scored = panels.score_pooled(table, origins, horizon, window, level, options)
    forecasts, failures = panels.gather(scored, faults, table.counts.columns)
    if len(failures):
        warn(
            f"{failures['series'].nunique():,} of {len(faults):,} series failed at some or all "
            "origins, which are left out of the scores. See .failures.",
            ResamplingWarning,
        )
    return Backtest(forecasts, failures, level)


def _by_time(given: Any, index: Any) -> Any:
    """Inputs with labelled rows, since a stretch of times may be as long as the units are many."""
    if isinstance(given, Mapping):
        return {name: _by_time(values, index) for name, values in given.items()}
    is_plain = np.ndim(given) == 1 and not isinstance(given, pd.Series) and len(given) == len(index)
    return pd.Series(given, index=index) if is_plain else given


#: The number of values before a forecast, with its columns or the error that stopped it.
_Outcome = tuple[int, "dict[str, np.ndarray] | CountinarError"]


@dataclass(frozen=True)
class _Plan:
    data: CountSeries
    maker: ModelMaker
    covariates: dict[str, Any]
    origins: range
    horizon: int
    refit: int
    window: int
    level: float
    seed: int

    def run(self, first: int, count: int) -> list[_Outcome]:
        """The origins of `count` estimations, each of which serves `refit` of them."""
        values = self.data.as_floats() if self.data.n_missing else self.data.values
        series = self.data.label(values, name=self.data.name)
        outcomes: list[_Outcome] = []
        for group in range(first, first + count):
            with collect_warnings(), default_source(replicate_rng(self.seed, group)):
                origins = self.origins[group * self.refit : (group + 1) * self.refit]
                outcomes += self._follow(series, origins)
        return outcomes

    def _follow(self, series: Any, origins: range) -> Iterator[_Outcome]:
        fit: Results | None = None
        for origin in origins:
            raise_if_abandoned()
            start = max(origin - self.window, 0) if fit is None else origin - origins.step
            new = rows_between(series, start, origin)
            try:
                if fit is None:
                    fit = as_fit(make_model(self.maker, new, **self._covariates(start, origin)), {})
                else:
                    fit = fit.append(unlabelled(new), **self._following(start, origin))
                yield origin, self._score(fit, origin)
            except NotAModelError:
                raise
            except CountinarError as error:
                fit = None
                yield origin, error

    def _covariates(self, start: int, stop: int) -> dict[str, Any]:
        labelled = self.data.values.ndim > 1
        return {
            name: rows_between(given, start, stop, labelled)
            for name, given in self.covariates.items()
        }

    def _following(self, start: int, stop: int) -> dict[str, Any]:
        """By position, since the next row need not bear the date that the past ones suggest."""
        return {name: unlabelled(rows) for name, rows in self._covariates(start, stop).items()}

    def _score(self, fit: Results, origin: int) -> dict[str, np.ndarray]:
        if not np.array_equal(
            np.ravel(fit.model.data.values[-1]), self.data.values[origin - 1].ravel()
        ):
            raise ParameterError("The model's series does not end at the origin. Do not alter it.")
        future = self.data.values[origin : origin + self.horizon]
        forecast: Any = fit.forecast(len(future), **self._following(origin, origin + len(future)))
        if not fit.model.tags.multivariate:
            return self._compare(forecast, future, origin, fit.converged)
        pairs = zip(forecast.units, future.reshape(len(future), -1).T, strict=True)
        parts = [self._compare(forecast[unit], own, origin, fit.converged) for unit, own in pairs]
        units = np.repeat(np.arange(len(parts)), [len(part["step"]) for part in parts])
        return {"unit": units, **_joined(parts)} if future.ndim > 1 else parts[0]

    def _compare(
        self, forecast: Forecast, future: Ints, origin: int, converged: bool
    ) -> dict[str, np.ndarray]:
        steps = np.flatnonzero(future >= 0)
        observed = future[steps]
        lower, upper = intervals(forecast.pmf, self.level, "quantiles")[steps].T
        laws = _ForecastLaws(forecast, steps)
        return {
            "origin": np.full(len(steps), origin - 1),
            "step": steps + 1,
            "time": origin + steps,
            "observed": observed,
            "mean": laws.mean,
            "median": np.asarray(forecast.median)[steps],
            "lower": lower,
            "upper": upper,
            "covered": (lower <= observed) & (observed <= upper),
            **Diagnostics(laws, observed).scores(),
            "converged": np.full(len(steps), converged),
        }


class _ForecastLaws(TabulatedLaws):
    """Some steps of a forecast, in the form that the scores take."""

    def __init__(self, forecast: Forecast, steps: Ints) -> None:
        super().__init__(forecast.pmf[steps])
        self._distribution, self._steps = forecast.distribution, steps
        self.mean = np.asarray(forecast.mean)[steps]

    def logpmf(self, counts: Ints) -> Floats:
        pairs = zip(self._steps.tolist(), counts.tolist(), strict=True)
        return np.array([self._distribution.logpmf(*pair) for pair in pairs])


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _gather(outcomes: list[_Outcome], plan: _Plan) -> Backtest:
    errors = {origin: error for origin, error in outcomes if isinstance(error, CountinarError)}
    scored = [columns for _, columns in outcomes if isinstance(columns, dict)]
    if not scored:
        raise errors[max(errors)]
    labels = pd.RangeIndex(len(plan.data)) if plan.data.index is None else plan.data.index
    frame = pd.DataFrame(_joined(scored))
    if isinstance(plan.data, UnitData):
        frame["unit"] = plan.data.units[frame["unit"].to_numpy()].to_flat_index()
    unconverged = frame["origin"][~frame.pop("converged")].nunique()
    for column in ("origin", "time"):
        frame[column] = labels[frame[column].to_numpy()]
    failures = pd.DataFrame(
        {
            "origin": labels[[origin - 1 for origin in errors]],
            "reason": list(map(str, errors.values())),
        }
    )
    if errors:
        warn(
            f"The model failed at {len(errors)} of {len(outcomes)} origins, which are left out of "
            "the scores. See .failures.",
            ResamplingWarning,
        )
    if unconverged:
        warn(f"The search did not converge at {unconverged} origins.", ConvergenceWarning)
    return Backtest(frame, failures, plan.level)
