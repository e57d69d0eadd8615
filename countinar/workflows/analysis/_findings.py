"""The six questions about a series, each answered with its evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from countinar.core._autocorrelation import sample_acf
from countinar.core._errors import CountinarError
from countinar.core._series import CountSeries
from countinar.core._types import Floats
from countinar.stats import serial_test
from countinar.workflows.analysis._parts import Finding, figure, p_text, percent
from countinar.workflows.analysis._terms import Contender, Structure, best_of

ZERO_INFLATED = ("zip", "zinb")
_LEVEL = 0.05
_PERMUTATION_CELLS = 2 * 10**7
_NO_LOG_MODEL = "No log-linear model could be fitted to test it in."


def longest_stretch(values: Floats) -> Floats:
    """The longest run of values without a gap."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=True, append=True)).reshape(-1, 2)
    start, stop = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    return values[start:stop]


def dependence(data: CountSeries, rng: np.random.Generator, n_jobs: int | None) -> Finding:
    """Whether a count tells anything about the next."""
    question = "Does a count depend on the ones before it?"
    stretch = longest_stretch(data.as_floats())
    resamples = min(9999, max(199, _PERMUTATION_CELLS // len(stretch)))
    try:
        pvalue = serial_test(stretch, n_resamples=resamples, rng=rng, n_jobs=n_jobs).pvalue
    except CountinarError as error:
        return Finding(question, None, str(error))
    # The test looks for positive dependence; a p-value near 1 is evidence of the opposite.
    correlation = sample_acf(stretch, 1)[1]
    evidence = f"correlation {correlation:.2f}, {p_text(pvalue)}"
    if data.n_missing:
        evidence += f", on the longest stretch without gaps, of {len(stretch)} values"
    if pvalue <= _LEVEL:
        text = f"High counts tend to follow high counts ({evidence})."
    elif pvalue > 0.995 and correlation < 0:
        text = f"High counts tend to follow low ones (correlation {correlation:.2f})."
        return Finding(question, True, text, pvalue)
    else:
        text = f"Neighbouring counts are no more alike than chance explains ({evidence})."
    return Finding(question, pvalue <= _LEVEL, text, pvalue)


def overdispersion(data: CountSeries, ranked: Sequence[Contender]) -> Finding:
    """Whether a law wider than Poisson is needed once the mean is modelled."""
    question = "Do the counts vary more than chance alone explains?"
    poisson = _best_with_law(ranked, lambda law: law == "poisson")
    wider = _best_with_law(ranked, lambda law: law != "poisson")
    if poisson is None or wider is None:
        return Finding(question, None, "The models to compare could not both be fitted.")
    gain = poisson.bic - wider.bic
    raw = f"The variance is {figure(data.present.var(ddof=1) / data.present.mean())} times the mean"
    if gain > 0:
        text = (
            f"{raw}, and the excess remains once the past is allowed for (overdispersion). Limits "
            "based on the Poisson law would be too narrow."
        )
    else:
        text = f"{raw}. Once the past is allowed for, Poisson variation is enough."
    return Finding(question, gain > 0, text, bic_gain=gain)


def excess_zeros(data: CountSeries, ranked: Sequence[Contender]) -> Finding:
    """Whether a zero-inflated law beats every other."""
    question = "Are there too many zeros?"
    if data.minimum > 0:
        return Finding(question, False, "The series has no zeros.")
    inflated = _best_with_law(ranked, lambda law: law in ZERO_INFLATED)
    ordinary = _best_with_law(ranked, lambda law: law not in ZERO_INFLATED)
    if inflated is None or ordinary is None:
        return Finding(question, None, "The models to compare could not both be fitted.")
    fit, gain = ordinary.entry.fit, ordinary.bic - inflated.bic
    expected = np.exp(fit._laws.logpmf(np.zeros(fit.nobs, dtype=np.int64))).mean()
    text = (
        f"Zeros make up {percent(np.mean(fit._observed == 0))} of the counts; a model without "
        f"extra zeros expects {percent(expected)}."
    )
    return Finding(question, bool(gain > 0), text, bic_gain=gain)


def about_structure(
    structure: Structure | None, data: CountSeries, period: float | None, no_season: str
) -> dict[str, Finding]:
    """The findings on trend, season and break. `structure` is None for too short a series."""
    known = structure or Structure()
    findings = {
        "trend": trend(known),
        "season": season(known, period, no_season),
        "break": level_break(known, data),
    }
    if structure is None:
        short = "The series is too short to tell."
        return {name: replace(finding, text=short) for name, finding in findings.items()}
    return findings


def season(structure: Structure, period: float | None, why_not: str) -> Finding:
    """Whether seasonal terms earn their place."""
    question = "Is there a seasonal pattern?"
    if period is None or structure.season is None or structure.plain is None:
        return Finding(question, None, why_not or _NO_LOG_MODEL)
    gain = structure.plain.bic - structure.season.bic
    if gain > 0:
        text = f"The level rises and falls in a cycle of {figure(period)} observations."
    else:
        text = f"A cycle of {figure(period)} observations adds too little to the recent counts."
    return Finding(question, gain > 0, text, bic_gain=gain)


def trend(structure: Structure) -> Finding:
    """Whether a steady drift beats both a constant level and a break."""
    question = "Is there a trend?"
    model, rival = structure.trend, best_of([structure.base, structure.shift])
    if model is None or rival is None:
        return Finding(question, None, _NO_LOG_MODEL)
    gain = rival.bic - model.bic
    if gain > 0:
        text = f"From start to end the level {_change(model, 'trend.linear')}."
    elif rival is structure.shift:
        text = "A single break describes the change in level better than a steady drift."
    else:
        text = "Any drift in the level is within what the series' ordinary swings produce."
    return Finding(question, gain > 0, text, bic_gain=gain)


def level_break(structure: Structure, data: CountSeries) -> Finding:
    """Whether one step beats both a constant level and a trend."""
    question = "Is there a break in the level?"
    model, rival = structure.shift, best_of([structure.base, structure.trend])
    if model is None or rival is None or model.terms.shift is None:
        return Finding(question, None, _NO_LOG_MODEL)
    gain, position = rival.bic - model.bic, model.terms.shift
    if gain > 0:
        when = f"position {position}" if data.index is None else time_text(data.index[position])
        text = f"Around {when} the level {_change(model, 'break.level')}."
    elif rival is structure.trend:
        text = "A steady trend describes the change in level better than a single step."
    else:
        text = "No lasting step stands out from the series' ordinary swings."
    return Finding(question, gain > 0, text, bic_gain=gain)


def time_text(label: object) -> str:
    """A label of the index, without an empty time of day."""
    return str(label).removesuffix(" 00:00:00")


def _best_with_law(ranked: Sequence[Contender], wanted: Callable[[str], bool]) -> Contender | None:
    return best_of([contender for contender in ranked if wanted(contender.entry.candidate.dist)])


def _change(model: Contender, column: str) -> str:
    """The change in the fitted level that a term stands for, from the fitted means themselves."""
    fit = model.entry.fit
    times, logs = fit._times, np.log(fit._laws.mean)
    if fit.model._exposure is not None:
        logs = logs - np.log(fit.model._exposure[times])
    design = np.column_stack([np.ones(len(times)), fit.model._exog[times]])
    slopes = np.linalg.lstsq(design, logs, rcond=None)[0]
    ratio = math.exp(min(slopes[1 + fit.model._exog_names.index(column)], 700))
    if ratio < 1:
        return f"falls by {'about ' * (ratio >= 0.005)}{percent(1 - ratio)}"
    return f"rises by about {ratio - 1:.0%}" if ratio < 2 else f"rises about {ratio:.2g}-fold"
