"""The steps of the analysis."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from countinar.core._arguments import check_integer, check_level, check_number, check_vector
from countinar.core._data import INPUTS, CountData, FutureInputs
from countinar.core._errors import CovariateError, collect_warnings
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._random import default_source, job_seed, replicate_rng
from countinar.core._types import RandomSource, SeriesLike
from countinar.workflows.analysis import _findings as ask
from countinar.workflows.analysis import _level_findings as ask_level
from countinar.workflows.analysis import _screening as screen
from countinar.workflows.analysis._analysis import Analysis
from countinar.workflows.analysis._checks import inar_family_test, run_checks
from countinar.workflows.analysis._forecasting import Outlook, outlook_of
from countinar.workflows.analysis._parts import Skipped, listing
from countinar.workflows.analysis._ranking import (
    MAX_LAGS,
    RankedFit,
    best_of,
    held_out_table,
    model_table,
    rank_models,
)
from countinar.workflows.analysis._structure import find_structure
from countinar.workflows.analysis._terms import Cycle, Terms, cycles_of
from countinar.workflows.selection._candidates import Sample

MIN_LENGTH = 12
MAX_LENGTH = 10**5


def analyze(
    x: SeriesLike,
    horizon: int = 6,
    *,
    threshold: int | None = None,
    level: float = 0.95,
    period: float | Sequence[float] | None = None,
    exog: Any = None,
    exposure: Any = None,
    trials: Any = None,
    future_exog: Any = None,
    future_exposure: Any = None,
    future_trials: Any = None,
    missing: str = "raise",
    cumulative: bool | None = None,
    title: str | None = None,
    rng: RandomSource = 0,
    n_jobs: int | None = None,
) -> Analysis:
    """Describe a series of counts, choose and check a model, and forecast, all in plain words.

    The model holds every season, trend and break that is found, and the forecast carries the
    uncertainty of its estimates.

    Parameters
    ----------
    x : array_like
        From 12 to 100,000 counts. The dates of a pandas index suggest the seasons.
    horizon : int
        Steps to forecast.
    threshold : int, optional
        Also give the chance of a count above this.
    level : float
        The coverage of the intervals.
    period : float or list of float, optional
        The number of observations in each season; 0 for none. By default the day, week and year,
        so far as the dates resolve them.
    exog, exposure, trials : array_like, optional
        Covariates, the population or time at risk, and the largest possible count, as for
        `INGARCH`.
    future_exog, future_exposure, future_trials : array_like, optional
        Their values over the horizon. Without them the forecast is skipped.
    missing : {"raise", "skip"}
        Whether gaps are refused or left out.
    cumulative : bool, optional
        True if `x` holds running totals, whose differences are then analysed; False if it does
        not. By default a series that looks like running totals is refused.
    title : str, optional
        What the report calls the data; by default the name of `x`.
    rng : int or numpy.random.Generator
        Source of randomness. The default is fixed, so the same data give the same report.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    Analysis
        It prints the report, and holds its parts.

    Examples
    --------
    >>> import countinar as ci
    >>> analysis = ci.analyze(ci.datasets.load("coal_disasters"))
    >>> analysis.findings["break"].text
    'Around 1892 the level falls by about 71% (95% interval -82% to -52%).'
    >>> analysis.model_name
    'Poisson log-linear INGARCH(0,0) with break'
    """
    data = screen.per_period(CountData(x, exog, exposure, trials, missing), cumulative)
    check_limit(
        len(data), MAX_LENGTH, "The length of a series to analyze", "Use select_order, or a part."
    )
    data.require_length(MIN_LENGTH, "An analysis")
    data.require_variation("An analysis")
    horizon = check_integer(horizon, "horizon", minimum=1, limit=MAX_STEPS)
    threshold = None if threshold is None else check_integer(threshold, "threshold")
    level = check_level(level)
    future = _read_future(data, horizon, (future_exog, future_exposure, future_trials))
    cycles, no_season = _choose_cycles(data, period)
    sample = screen.with_affordable_hold_back(
        Sample(data, MAX_LAGS, missing=missing, **data.inputs)
    )
    generator, skipped = replicate_rng(job_seed(rng), 0), Skipped()
    outlooks: dict[str, Outlook] = {}

    def outlook(candidate: RankedFit) -> Outlook:
        if candidate.name not in outlooks:
            outlooks[candidate.name] = outlook_of(candidate, sample, future)
        return outlooks[candidate.name]

    with default_source(generator), collect_warnings() as fit_warnings:
        spikes, no_terms = screen.spikes(data), screen.why_no_terms(sample)
        searched = screen.for_the_search(data, spikes)
        structure = None if no_terms else find_structure(searched, cycles, generator)
        terms = structure.terms if structure else Terms(len(data))
        ranked = rank_models(sample, terms, skipped, lambda candidate: outlook(candidate).explodes)
        winner = ranked[0]
        if structure is None or structure.terms != winner.terms:
            structure = None
            skipped.add("The search for a trend, season or break", no_terms or ask_level.NO_MODEL)

        spike_text = screen.spike_text(data, spikes) if len(spikes) else ""
        findings = {
            "dependence": ask.dependence(sample, ranked, generator, n_jobs),
            "overdispersion": ask.overdispersion(data, ranked, spike_text),
            "zeros": ask.excess_zeros(data, ranked),
            **ask_level.findings(searched, structure, cycles, level, no_season, no_terms),
        }
        fit, forecast, uncertainty, pooled_with, not_forecast, cautions = outlook(winner)
        checks = run_checks(fit, winner.candidate, generator, n_jobs, skipped)
        best_inar = best_of(each for each in ranked if each.candidate.family == "inar")
        order = max(best_inar.candidate.p, 1) if best_inar else 1
        pgf = inar_family_test(data, order, generator, n_jobs, skipped)
        held_out = held_out_table(sample, ranked, skipped)

    caveats = screen.caveats(spike_text, no_terms, cumulative)
    options: dict[str, Any] = {
        "horizon": horizon,
        "threshold": threshold,
        "level": level,
        "period": period,
    }
    options |= {"exog": ", ".join(data.exog_names) or None, "missing": missing}
    options |= {name: "given" for name in ("exposure", "trials") if name in data.inputs}
    return Analysis(
        title=screen.title_of(data) if title is None else str(title),
        findings=findings,
        models=model_table(ranked),
        held_out=held_out,
        model_name=winner.name,
        fit=fit,
        checks=checks,
        pgf_test=pgf,
        forecast=forecast,
        uncertainty=uncertainty,
        pooled_with=pooled_with,
        level=level,
        threshold=threshold,
        skipped=skipped.reasons | not_forecast.reasons,
        notes=[*caveats, *dict.fromkeys(map(str, [*cautions, *fit_warnings]))],
        options={**options, "cumulative": cumulative},
        seed=int(rng) if isinstance(rng, numbers.Integral) else None,
        _terms=winner.terms,
        _searched=searched,
    )


def _read_future(data: CountData, horizon: int, given: Sequence[Any]) -> FutureInputs | None:
    """The checked inputs over the horizon; None if some are not known."""
    complete = True
    for name, values in zip(INPUTS, given, strict=True):
        if values is not None and name not in data.inputs:
            raise CovariateError(f"future_{name} is given without {name}. Give both or neither.")
        if values is None and name in data.inputs:
            complete = complete and name == "trials" and data.constant_trials is not None
    return data.future(horizon, *given) if complete else None


def _choose_cycles(data: CountData, period: Any) -> tuple[list[Cycle], str]:
    """The cycles to look for, and why some or all are not."""
    cycles = cycles_of(data.index)
    if period is not None:
        periods = check_vector(np.atleast_1d(period), "period")
        if not periods.any():
            return [], "The search for a season was turned off."
        lengths = sorted({check_number(each, "period", at_least=2) for each in periods.tolist()})
        kinds = {round(cycle.period): cycle.kind for cycle in cycles}
        cycles = [
            Cycle(length, kinds.get(round(length), ""), f"season{rank + 1 if rank else ''}")
            for rank, length in enumerate(lengths)
        ]
    if not cycles:
        return [], "The dates imply no season. If there is one, give it as period=."
    shown = [cycle for cycle in cycles if screen.can_show(data, cycle)]
    longer = [cycle for cycle in cycles if cycle not in shown]
    if not shown:
        return [], "The series is shorter than two seasons."
    names = listing([cycle.name for cycle in longer], "or")
    return shown, f"The series is too short to show a {names}." * bool(longer)
