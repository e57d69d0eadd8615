"""Automatic forecasts from earlier origins, set against what happened and against naive ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar.core._types import Floats
from countinar.workflows.panel._forecast_many import forecast_many
from countinar.workflows.panel._many_forecasts import ManyForecasts

OURS = "countinar"
#: The quantiles whose pinball loss is averaged, and whose coverage is counted.
LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99)


class WideInputs(NamedTuple):
    """Counts, covariates and exposure as frames of the same times by the same series."""

    counts: pd.DataFrame
    exog: Mapping[Any, pd.DataFrame]
    exposure: pd.DataFrame | None

    def carried_forward(self) -> WideInputs:
        """With the latest covariates and exposure at times that have none."""
        return self.apply(lambda frame: frame if frame is self.counts else frame.ffill().bfill())

    def between(self, start: int, stop: int) -> WideInputs:
        """The rows start, ..., stop - 1."""
        return self.apply(lambda frame: frame.iloc[start:stop])

    def apply(self, function: Callable[[pd.DataFrame], Any]) -> WideInputs:
        """With `function` of each frame."""
        exog = {name: function(frame) for name, frame in self.exog.items()}
        exposure = None if self.exposure is None else function(self.exposure)
        return WideInputs(function(self.counts), exog, exposure)

    def forecast(self, horizon: int, future: Mapping[Any, Any], **options: Any) -> ManyForecasts:
        """`forecast_many`, given each covariate and the "exposure" at the new times."""
        options |= {"exog": self.exog or None, "exposure": self.exposure, "future": future or None}
        return forecast_many(self.counts, horizon, **options)

    def forecast_from(
        self, origin: int, horizon: int, start: int = 0, **options: Any
    ) -> ManyForecasts:
        """From the rows before `origin` alone, with the later covariates taken as known."""
        known = self.between(start, origin + horizon)
        named = {**known.exog, **({} if known.exposure is None else {"exposure": known.exposure})}
        # An unknown value must not stop the other series, so the latest one stands in for it.
        future = {
            name: each.ffill().fillna(1).to_numpy()[-horizon:] for name, each in named.items()
        }
        return self.between(start, origin).forecast(horizon, future, **options)


def held_out_origins(length: int, horizon: int, wanted: int) -> tuple[list[int], int]:
    """The origins of the last few periods, and their length. They spare the first half."""
    steps = min(horizon, length // 2)
    count = min(wanted, length // 2 // steps) if steps else 0
    return [length - steps * back for back in range(count, 0, -1)], steps


class HeldOut:
    """Accuracy and coverage, from each origin's forecasts in turn.

    Errors are divided by a series' mean one-step change since its first count above zero, as in
    MASE and RMSSE. A series that never changed before an origin is not scored there.

    Attributes
    ----------
    accuracy : pandas.DataFrame
        A row for each method: ``mase`` of the median, ``rmsse`` of the mean, scaled ``pinball``
        loss over `LEVELS` and ``bias``, the forecasts' sum over the counts', less one.
    coverage : pandas.DataFrame
        For the interval and each quantile: its ``level``, the share of ``counts`` that it held,
        and that of the ``totals`` over a period.
    by_series : pandas.DataFrame
        The mean absolute error of each method's median.
    """

    def __init__(
        self,
        counts: pd.DataFrame,
        forecasts: Iterable[tuple[int, ManyForecasts]],
        level: float,
        periods: tuple[float, ...],
    ) -> None:
        self._counts, self._period = counts, round(min(periods, default=0))
        self._levels = [(1 - level) / 2, (1 + level) / 2, *LEVELS]
        rounds = {origin: self._score(origin, each) for origin, each in forecasts}
        self.origins = [origin for origin, (errors, _) in rounds.items() if len(errors)]
        self.steps = self.n_series = 0
        if not self.origins:
            return
        errors, held = zip(*(rounds[origin] for origin in self.origins), strict=True)
        table = pd.concat(errors)
        # A method that some origin lacks would be judged on other data than the rest.
        methods = [m for m in errors[0]["method"].unique() if m in set(errors[-1]["method"])]
        groups = table.groupby("method")
        self.accuracy = groups[["mase", "rmsse", "pinball"]].mean().loc[methods]
        observed = groups["observed"].sum()
        self.accuracy["bias"] = groups["forecast"].sum() / observed.where(observed > 0) - 1
        self.by_series = table.groupby(["series", "method"])["mae"].mean().unstack()[methods]
        self.n_series, self.steps = len(self.by_series), len(counts) - max(rounds)
        self.by_series = self.by_series.reindex(range(counts.shape[1])).set_axis(counts.columns)
        shares = [np.concatenate(kind, axis=1) for kind in zip(*held, strict=True)]
        self.coverage = pd.DataFrame(
            {
                "kind": ["interval", *["quantile"] * len(LEVELS)],
                "level": [level, *LEVELS],
                "counts": shares[0].mean(axis=1),
                "totals": shares[1].mean(axis=1) if shares[1].size else np.nan,
            }
        )

    def _score(self, origin: int, forecasts: ManyForecasts) -> tuple[pd.DataFrame, list[Any]]:
        """The errors of each series and method, and which counts and totals were covered."""
        mean = forecasts.mean.to_numpy()
        past = self._counts.iloc[:origin].to_numpy(np.float64, copy=True)
        later = self._counts.iloc[origin : origin + len(mean)].to_numpy(np.float64)
        past[~np.logical_or.accumulate(past > 0)] = np.nan
        changes = np.abs(np.diff(past, axis=0))
        scored = np.flatnonzero((changes > 0).any(axis=0) & (later + mean >= 0).any(axis=0))
        if not len(scored):
            return pd.DataFrame(), []
        past, later, changes = past[:, scored], later[:, scored], changes[:, scored]
        scale, squared_scale = np.nanmean(changes, axis=0), np.nanmean(changes**2, axis=0)

        quantiles = forecasts.quantile(self._levels).to_numpy()
        quantiles = quantiles.reshape(len(mean), len(self._levels), -1).swapaxes(0, 1)[..., scored]
        methods = {OURS: (mean[:, scored], quantiles[2:]), **_naive(past, len(mean), self._period)}
        errors = []
        for method, (centre, points) in methods.items():
            misses = later - points
            loss = np.maximum(misses.T * LEVELS, misses.T * (np.array(LEVELS) - 1)).mean(axis=2).T
            absolute = np.nanmean(np.abs(misses[0]), axis=0)
            columns = {
                "mae": absolute,
                "mase": absolute / scale,
                "rmsse": np.sqrt(np.nanmean((later - centre) ** 2, axis=0) / squared_scale),
                "pinball": np.nanmean(loss, axis=0) / scale if len(points) > 1 else np.nan,
                "forecast": np.where(np.isnan(later), 0, centre).sum(axis=0),
                "observed": np.nansum(later, axis=0),
            }
            errors.append(pd.DataFrame({"series": scored, "method": method, **columns}))
        totals = forecasts.total().quantile(self._levels).to_numpy().T[:, scored]
        return pd.concat(errors), [_covered(later, quantiles), _covered(later.sum(axis=0), totals)]


def _naive(past: Floats, steps: int, period: int) -> dict[str, tuple[Floats, Floats]]:
    """Each naive method's means, and its quantiles or else its point forecasts alone."""
    latest = pd.DataFrame(past).ffill().to_numpy()[-1:]
    methods = {"last count": (latest, latest[None])}
    if 1 < period <= len(past):
        season = past[len(past) - period + np.arange(steps) % period]
        season = np.where(np.isnan(season), latest, season)
        methods["last season"] = season, season[None]
    ranks = np.ceil(np.outer(LEVELS, (past >= 0).sum(axis=0))).astype(np.int64) - 1
    quantiles = np.take_along_axis(np.sort(past, axis=0), ranks, axis=0)
    methods["all past counts"] = np.nanmean(past, axis=0), quantiles[:, None]
    return methods


def _covered(observed: Floats, quantiles: Floats) -> np.ndarray:
    """For the interval and then each level, whether it held each count that is known."""
    known = ~np.isnan(observed)
    observed, (lower, upper, *others) = observed[known], quantiles[:, known]
    return np.array([(lower <= observed) & (observed <= upper), *(observed <= np.array(others))])
