"""The steps of the analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from countinar.core import _covariates as covariates
from countinar.core._arguments import check_integer, check_level, check_number
from countinar.core._errors import CountinarError, CovariateError, LimitError, collect_warnings
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._random import default_source, job_seed, replicate_rng
from countinar.core._series import CountSeries, check_counts
from countinar.core._types import RandomSource, SeriesLike
from countinar.inference._forecast import Forecast
from countinar.io import seasonal_period
from countinar.workflows.analysis import _findings as ask
from countinar.workflows.analysis import _screening as screen
from countinar.workflows.analysis._analysis import Analysis
from countinar.workflows.analysis._checks import inar_test, run_checks
from countinar.workflows.analysis._parts import Skipped
from countinar.workflows.analysis._terms import (
    ORDERS,
    Contender,
    Structure,
    Terms,
    best_of,
    contenders,
    find_structure,
)
from countinar.workflows.selection._candidates import (
    Candidate,
    Entry,
    Sample,
    fit_candidates,
    fitted,
)

MIN_LENGTH = 12
MAX_LENGTH = 10**5
_LEAD = max(p for p, _ in ORDERS)
_FEWEST_FOR_PGF = 10
#: Above these largest counts, by order, INAR fits take seconds and seldom compete.
_LARGEST_FOR_INAR = {1: 2000, 2: 200}
_LARGEST_FOR_HELD_OUT = 500
_HELD_OUT_SHARE = 0.25


def analyze(
    x: SeriesLike,
    horizon: int = 6,
    *,
    threshold: int | None = None,
    level: float = 0.95,
    period: float | None = None,
    exog: Any = None,
    exposure: Any = None,
    future_exog: Any = None,
    future_exposure: Any = None,
    missing: str = "raise",
    rng: RandomSource = 0,
    n_jobs: int | None = None,
) -> Analysis:
    """Describe a series of counts, choose and check a model, and forecast, all in plain words.

    Parameters
    ----------
    x : array_like
        From 12 to 100,000 counts. The dates of a pandas index suggest the season.
    horizon : int
        Steps to forecast.
    threshold : int, optional
        Also give the chance of a count above this.
    level : float
        The coverage of the forecast intervals.
    period : float, optional
        The number of observations in a season, if the dates do not say; 0 for none.
    exog, exposure : array_like, optional
        Covariates, and the population or time at risk, as for `INGARCH`.
    future_exog, future_exposure : array_like, optional
        Their values over the horizon. Without them the forecast is skipped.
    missing : {"raise", "skip"}
        Whether gaps are refused or left out.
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
    'Around 1887 the level falls by about 69%.'
    """
    data = check_counts(x, missing)
    check_limit(
        len(data), MAX_LENGTH, "The length of a series to analyze", "Use select_order, or a part."
    )
    data.require_length(MIN_LENGTH, "An analysis")
    data.require_variation("An analysis")
    horizon = check_integer(horizon, "horizon", minimum=1, limit=MAX_STEPS)
    threshold = None if threshold is None else check_integer(threshold, "threshold")
    level = check_level(level)
    sample = _read_sample(data, exog, exposure, missing)
    future = _read_future(sample, horizon, future_exog, future_exposure)
    period, no_season = _choose_period(data, period)
    generator, skipped = replicate_rng(job_seed(rng), 0), Skipped()

    with default_source(generator), collect_warnings() as cautions:
        spikes, no_terms = screen.spikes(sample), screen.why_no_terms(sample)
        structure = (
            Structure() if no_terms else find_structure(screen.capped(sample, spikes), period)
        )
        if structure.best is None:
            skipped.add("The search for a trend, season or break", no_terms or ask.NO_LOG_MODEL)
        terms = structure.best.terms if structure.best else Terms(len(data))
        ranked = _rank_models(sample, terms, skipped)
        spike_text = screen.spike_text(data, spikes) if len(spikes) else ""
        findings = {
            "dependence": ask.dependence(sample, ranked, generator, n_jobs),
            "overdispersion": ask.overdispersion(data, ranked, spike_text),
            "zeros": ask.excess_zeros(data, ranked),
            **ask.about_structure(structure, data, period, no_season, no_terms),
        }

        winner = ranked[0]
        fit = winner.entry.refit()
        checks = run_checks(fit, winner.entry.candidate, generator, n_jobs, skipped)
        best_inar = best_of([c for c in ranked if c.entry.candidate.family == "inar"])
        order = best_inar.entry.candidate.p if best_inar else 1
        pgf = _test_inar_family(sample, order, generator, n_jobs, skipped)
        held_out = _held_out(sample, ranked, order, skipped)
        forecast = _forecast(fit, winner.terms, horizon, future, skipped)

    return Analysis(
        findings=findings,
        models=_table(ranked),
        held_out=held_out,
        model_name=winner.name,
        fit=fit,
        checks=checks,
        pgf_test=pgf,
        forecast=forecast,
        level=level,
        threshold=threshold,
        skipped=skipped.reasons,
        notes=[*_caveats(spike_text, no_terms), *dict.fromkeys(map(str, cautions))],
        _terms=winner.terms.names,
    )


def _caveats(spikes: str, no_terms: str) -> list[str]:
    caveats = []
    if spikes:
        caveats.append(
            f"{spikes} Such a count sways every model and the forecast, though it is capped in any "
            "search for a trend, season or break. If it is an error or will not recur, leave it "
            'empty and pass missing="skip".'
        )
    if no_terms:
        caveats.append('With so little to go on, a "No" or a passed check is weak evidence.')
    return caveats


def _read_sample(data: CountSeries, exog: Any, exposure: Any, missing: str) -> Sample:
    if exposure is not None:
        exposure = covariates.read_exposure(exposure, len(data), data.index)
    if exog is not None:
        matrix, names = covariates.read_exog(exog, len(data), data.index)
        names = names or covariates.default_names(matrix.shape[1])
        exog = dict(zip(names, matrix.T, strict=True)) or None
    return screen.with_affordable_lead(Sample(data, _LEAD, exog, exposure, missing=missing))


def _read_future(sample: Sample, horizon: int, exog: Any, exposure: Any) -> dict[str, Any] | None:
    """The checked covariates and exposure over the horizon; None if some are not known."""
    future: dict[str, Any] = {"exog": {}, "exposure": None}
    for name, given in (("exog", exog), ("exposure", exposure)):
        if given is not None and getattr(sample, name) is None:
            raise CovariateError(f"future_{name} is given without {name}. Give both or neither.")
    index = sample.data.index
    if exog is not None:
        matrix = covariates.read_future_exog(exog, horizon, tuple(sample.exog), index)
        future["exog"] = dict(zip(sample.exog, matrix.T, strict=True))
    if exposure is not None:
        future["exposure"] = covariates.read_future_exposure(exposure, horizon, index)
    pairs = (sample.exog, exog), (sample.exposure, exposure)
    return None if any(past is not None and given is None for past, given in pairs) else future


def _choose_period(data: CountSeries, period: float | None) -> tuple[float | None, str]:
    """The length of a season, or None and the reason."""
    if period is None:
        period = seasonal_period(data.index)
        if period is None:
            return None, "The dates imply no season. If there is one, give it as period=."
    elif period == 0:
        return None, "The search for a season was turned off."
    else:
        period = check_number(period, "period", at_least=2)
    if len(data) < 2 * period:
        return None, "The series is shorter than two seasons."
    return period, ""


def _rank_models(sample: Sample, terms: Terms, skipped: Skipped) -> list[Contender]:
    """Every candidate that could be fitted, best first."""
    data, none = sample.data, Terms(len(sample.data))
    laws = ["poisson", "negbin", "negbin1", "genpoisson", *ask.ZERO_INFLATED * (data.minimum == 0)]

    def ingarch(link: str, orders: Sequence[tuple[int, int]] = ORDERS) -> list[Candidate]:
        return [Candidate("ingarch", p, q, law, link) for law in laws for p, q in orders]

    # Without lags or covariates the two links give the same model.
    candidates = ingarch("log") if sample.exog else ingarch("identity") + ingarch("log", ORDERS[1:])
    if sample.exog or sample.exposure is not None:
        skipped.add("INAR models", "They take neither covariates nor exposure.")
    else:
        quick = [p for p, largest in _LARGEST_FOR_INAR.items() if data.maximum <= largest]
        orders = [p for p in quick if p <= sample.lead]
        candidates += [
            Candidate("inar", p, 0, law) for law in laws if law != "negbin1" for p in orders
        ]
        if len(orders) < len(_LARGEST_FOR_INAR):
            slow = (
                f"With counts as large as {data.maximum:,} they take too long for this overview. "
                "countinar.INAR fits them."
            )
            why = screen.why_short_lead(sample) if len(orders) < len(quick) else slow
            skipped.add("INAR(2) models" if orders else "INAR models", why)
    ranked = [Contender(entry, none) for entry in fitted(fit_candidates(sample, candidates))]
    if terms.names:
        ranked += contenders(sample, terms, ingarch("log"))
    return _from_first_usable(sorted(ranked, key=lambda contender: contender.bic), skipped)


def _from_first_usable(ranked: list[Contender], skipped: Skipped) -> list[Contender]:
    """Drop leaders whose laws a huge count has made too wide to check or forecast with."""
    for place, contender in enumerate(ranked):
        try:
            next(iter(contender.entry.fit._laws.blocks()))
        except LimitError:
            continue
        if place:
            skipped.add(
                f"The {ranked[0].name}" + f" and {place - 1} more" * (place > 1),
                "BIC ranks such a model first, but its law is too wide to check or forecast with.",
            )
        return ranked[place:]
    return ranked


def _table(ranked: Sequence[Contender]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "model": contender.name,
            "family": contender.entry.candidate.family,
            "n_params": contender.entry.fit.df_model + bool(contender.terms.shift),
            "llf": contender.entry.llf,
            "bic": contender.bic,
        }
        for contender in ranked
    )


def _test_inar_family(
    sample: Sample, order: int, rng: np.random.Generator, n_jobs: int | None, skipped: Skipped
) -> Any:
    if sample.exog or sample.exposure is not None:
        skipped.add("The pgf test", "It is for series without covariates or exposure.")
        return None
    if (runs := len(replace(sample, lead=order + 1).times)) < _FEWEST_FOR_PGF:
        why = f"It needs {_FEWEST_FOR_PGF} runs of {order + 2} observed counts, and has {runs}."
        skipped.add("The pgf test", why)
        return None
    try:
        with collect_warnings():
            return inar_test(sample.data, order, "semiparametric", rng, n_jobs)
    except CountinarError as error:
        skipped.add("The pgf test", error)
        return None


def _held_out(
    sample: Sample, ranked: Sequence[Contender], order: int, skipped: Skipped
) -> pd.DataFrame:
    """The best of each family against the semi-parametric INAR, which BIC cannot rank."""
    # The time of a break was chosen with the held-out counts in view.
    leaders = {c.entry.candidate.family: c for c in reversed(ranked) if not c.terms.shift}
    cut = len(sample.data) - round(_HELD_OUT_SHARE * len(sample.data))
    rows = []
    if "inar" in leaders and sample.data.maximum <= _LARGEST_FOR_HELD_OUT:
        free = Entry(Candidate("inar", order, 0, "semiparametric"), sample)
        for contender in [*leaders.values(), Contender(free, leaders["inar"].terms)]:
            whole = contender.entry.sample
            try:
                entry = fitted(fit_candidates(whole.head(cut), [contender.entry.candidate]))[0]
                if (whole.times >= cut).any():
                    rows.append((contender.name, entry.held_out_scores(whole)["rankprob"]))
            except CountinarError as error:
                skipped.add(f"The held-out score of the {contender.name}", error)
    elif "inar" in leaders:
        skipped.add("The semi-parametric INAR fit", "The counts are too large for a free law.")
    return pd.DataFrame(sorted(rows, key=lambda row: row[1]), columns=["model", "rankprob"])


def _forecast(
    fit: Any, terms: Terms, horizon: int, future: dict[str, Any] | None, skipped: Skipped
) -> Forecast | None:
    if future is None:
        skipped.add(
            "The forecast",
            "It needs the covariates and exposure of the times to come. Give them as future_exog "
            "and future_exposure, or in a file as last rows with an empty count.",
        )
        return None
    exog = {**future["exog"], **terms.columns(terms.n + np.arange(horizon))}
    try:
        return fit.forecast(horizon, exog or None, future["exposure"])
    except CountinarError as error:
        skipped.add("The forecast", error)
        return None
