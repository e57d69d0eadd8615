"""A forecast that allows for doubt about the estimates, and about how steady the level is."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from countinar.core._data import FutureInputs
from countinar.core._errors import CountinarError, CountinarWarning, collect_warnings
from countinar.inference._forecast import Forecast
from countinar.models import Results
from countinar.models.base._forecasting import mixture
from countinar.workflows.analysis._parts import Skipped
from countinar.workflows.analysis._ranking import RankedFit
from countinar.workflows.analysis._screening import too_sparse
from countinar.workflows.analysis._terms import Terms
from countinar.workflows.selection._candidates import Candidate, Sample, fit_candidates

_PATHS, _FEW_PATHS = 4000, 400
#: A wandering level stays plausible while its BIC trails by the price of this many parameters.
_PLAUSIBLE = 4


class Outlook(NamedTuple):
    """A candidate fitted to the whole series, its forecast, and what the report says of them."""

    fit: Results
    forecast: Forecast | None
    uncertainty: str | None
    pooled_with: str | None
    skipped: Skipped
    warnings: list[CountinarWarning]

    @property
    def explodes(self) -> bool:
        """Whether a few paths, too rare for `Results.instability` to meet, carry off the mean."""
        if self.forecast is None:
            return False
        return bool(np.any(self.forecast.mean > self.forecast.quantile(0.99) + 1))


def outlook_of(candidate: RankedFit, sample: Sample, future: FutureInputs | None) -> Outlook:
    """Refit and forecast. Notes are held back, since the candidate may yet be passed over."""
    skipped = Skipped()
    with collect_warnings() as warnings:
        fit = candidate.entry.refit()
        forecast = _forecast_with(fit, candidate, sample, future, skipped)
    return Outlook(fit, *forecast, skipped, warnings)


def _forecast_with(
    fit: Results, winner: RankedFit, sample: Sample, future: FutureInputs | None, skipped: Skipped
) -> tuple[Forecast | None, str | None, str | None]:
    """The forecast, how it carries the uncertainty of the estimates, and any model pooled in."""
    if future is None:
        skipped.add(
            "The forecast",
            "It needs the covariates, exposure or trials of the times to come. Give them as "
            "future_exog, future_exposure and future_trials, or in a file as last rows with an "
            "empty count.",
        )
        return None, None, None
    inputs, why = _inputs(sample, future, winner.terms), too_sparse(sample.data)
    try:
        own = None if why else _with_uncertainty(fit, inputs, ("normal", "bootstrap"))
        if own is None:
            why = why or "Some values that the data allow make the forecast explode."
            skipped.add("The uncertainty of the estimates", f"{why} Intervals may be too narrow.")
            return fit.forecast(**inputs), None, None
    except CountinarError as error:
        skipped.add("The forecast", error)
        return None, None, None
    forecast, uncertainty = own
    try:
        with collect_warnings():
            rival = _wandering_level(winner, sample)
            other = rival and _with_uncertainty(
                rival.entry.refit(), _inputs(sample, future, rival.terms), ("normal",)
            )
    except CountinarError:
        rival = other = None
    if not (rival and other):
        return forecast, uncertainty, None
    pooled = mixture([forecast.distribution, other[0].distribution])
    return Forecast(pooled, fit.model.data), uncertainty, rival.name


def _wandering_level(winner: RankedFit, sample: Sample) -> RankedFit | None:
    """The model whose level follows the counts, if the data cannot rule it out.

    BIC prefers few lags, and takes breaks to lie in the past. Either makes intervals too narrow
    for a level that goes on moving.
    """
    if sample.trials is not None or (winner.candidate.q and not winner.terms.breaks):
        return None
    terms = replace(winner.terms, breaks=())
    exog = {**(sample.exog or {}), **terms.columns()} or None
    candidate = Candidate("ingarch", 1, 1, "negbin", "log" if exog else "identity")
    (entry,) = fit_candidates(replace(sample, exog=exog), [candidate])
    rival, margin = RankedFit(entry, terms), _PLAUSIBLE * math.log(len(sample.times))
    return rival if entry.error is None and rival.bic < winner.bic + margin else None


def _inputs(sample: Sample, future: FutureInputs, terms: Terms) -> dict[str, Any]:
    exog = {} if future.exog is None else dict(zip(sample.exog, future.exog.T, strict=True))
    exog |= terms.columns(terms.n + np.arange(future.steps))
    return {**future._asdict(), "exog": exog or None}


def _with_uncertainty(
    fit: Results, inputs: dict[str, Any], kinds: tuple[str, ...]
) -> tuple[Forecast, str] | None:
    """The forecast under the first kind of uncertainty that gives a sane one."""
    with collect_warnings():
        ceiling = 2 * np.asarray(fit.forecast(**inputs, n_paths=_FEW_PATHS).mean) + 1
    for kind in kinds:
        n_paths = _PATHS if kind == "normal" else _FEW_PATHS
        try:
            with collect_warnings() as cut_tails:
                forecast = fit.forecast(**inputs, uncertainty=kind, n_paths=n_paths)
        except CountinarError:
            continue
        # Where the data hardly determine a parameter, a few draws explode and take the mean along.
        if not cut_tails and (np.asarray(forecast.mean) < ceiling).all():
            return forecast, kind
    return None
