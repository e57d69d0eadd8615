"""The six questions about a series, each answered with its evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from countinar.core._autocorrelation import sample_acf
from countinar.core._errors import CountinarError, collect_warnings
from countinar.core._series import CountSeries
from countinar.core._types import Floats, Ints
from countinar.stats import serial_test
from countinar.stats._result import resampled_pvalue
from countinar.workflows.analysis._checks import randomised_pit
from countinar.workflows.analysis._parts import Finding, figure, listing, p_text, percent, time_of
from countinar.workflows.analysis._screening import too_sparse
from countinar.workflows.analysis._terms import Contender, Structure, Terms, best_of
from countinar.workflows.selection._candidates import Sample

ZERO_INFLATED = ("zip", "zinb")
NO_LOG_MODEL = "No log-linear model could be fitted to test it in."
_LEVEL = 0.05
#: Negative dependence and underdispersion are rare, so they take stronger evidence.
_STRICT_LEVEL = 0.005
_PERMUTATION_CELLS = 2 * 10**7
#: Beyond this factor a ratio rests on a level near zero, and says less than the levels do.
_LARGEST_RATIO = 50
#: A rank correlation with time that anyone would see in a plot.
_VISIBLE_DRIFT = 0.7


def dependence(
    sample: Sample, ranked: Sequence[Contender], rng: np.random.Generator, n_jobs: int | None
) -> Finding:
    """Whether a count tells anything about the next, beyond what exposure and covariates do."""
    question = "Does a count depend on the ones before it?"
    given = _given(sample)
    static = best_of([c for c in ranked if not (c.entry.candidate.p or c.terms.names)])
    try:
        # Independent counts stay exchangeable when the gaps are closed up.
        values = sample.data.present
        if given:
            if static is None:
                return Finding(question, None, f"No model of {listing(given)} could be fitted.")
            values = _residual_ranks(static, rng)
        resamples = min(9999, max(199, _PERMUTATION_CELLS // len(values)))
        test = serial_test(values, n_resamples=resamples, rng=rng, n_jobs=n_jobs)
    except CountinarError as error:
        return Finding(question, None, str(error))
    # Sparse counts tie in most shuffles, so the lower tail is not one minus the upper.
    lower = resampled_pvalue(test.statistic, np.asarray(test.null_distribution), "lower")
    correlation = sample_acf(values, 1)[1]
    positive = bool(test.pvalue <= _LEVEL and correlation > 0)
    negative = bool(lower <= _STRICT_LEVEL and correlation < 0)
    pvalue = lower if negative else test.pvalue

    evidence = f"correlation {round(correlation, 2) + 0:.2f}"
    if positive or negative or pvalue > _LEVEL:
        evidence += f", {p_text(pvalue)}"
    if given:
        evidence += f", allowing for {listing(given)}"
    if sample.data.n_missing:
        evidence += ", with the gaps closed up"
    if not (positive or negative):
        text = f"Neighbouring counts are no more alike than chance explains ({evidence})."
        return Finding(question, False, text, pvalue)
    text = f"High counts tend to follow {'high counts' if positive else 'low ones'} ({evidence})."
    if (terms := ranked[0].terms.names) and not ranked[0].entry.candidate.p:
        text += f" The best model puts this down to the {listing(terms)}, and uses no past counts."
    return Finding(question, True, text, pvalue)


def overdispersion(data: CountSeries, ranked: Sequence[Contender], spikes: str) -> Finding:
    """Whether a law wider than Poisson is needed once the mean is modelled."""
    from scipy import special

    question = "Do the counts vary more than chance alone explains?"
    poisson = _best_with_law(ranked, lambda law: law == "poisson")
    wider = _best_with_law(ranked, lambda law: law != "poisson")
    if poisson is None or wider is None:
        return Finding(question, None, "The models to compare could not both be fitted.")
    gain, best = poisson.bic - wider.bic, ranked[0]
    causes = _given(best.entry.sample, best.terms)
    causes += [f"the {name}" for name in best.terms.names]
    allowed = listing(causes + ["the past"] * bool(best.entry.candidate.p))
    index, df = data.present.var(ddof=1) / data.present.mean(), len(data.present) - 1
    text = f"The variance is {figure(index)} times the mean"
    if gain > 0:
        text += f", and an excess remains after allowing for {allowed}" * bool(allowed)
        text += " (overdispersion). Limits based on the Poisson law would be too narrow."
    elif special.chdtr(df, df * index) <= _STRICT_LEVEL:
        text += (
            ", so they vary less than Poisson counts do. None of the laws tried is that narrow, "
            "so intervals may be too wide."
        )
    elif allowed:
        text += f". After allowing for {allowed}, Poisson variation is enough."
    else:
        text += ", which Poisson variation can explain."
    return Finding(question, gain > 0, f"{text} {spikes}".strip(), bic_gain=gain)


def excess_zeros(data: CountSeries, ranked: Sequence[Contender]) -> Finding:
    """Whether a zero-inflated law beats every other."""
    question = "Are there too many zeros?"
    if data.minimum > 0:
        return Finding(question, False, "The series has no zeros.")
    if why_not := too_sparse(data):
        return Finding(question, None, why_not)
    inflated = _best_with_law(ranked, lambda law: law in ZERO_INFLATED)
    ordinary = _best_with_law(ranked, lambda law: law not in ZERO_INFLATED)
    if inflated is None or ordinary is None:
        return Finding(question, None, "The models to compare could not both be fitted.")
    fit, gain = ordinary.entry.fit, ordinary.bic - inflated.bic
    expected = np.exp(fit._laws.logpmf(np.zeros(fit.nobs, dtype=np.int64))).mean()
    share = np.mean(data.present == 0)
    text = f"Zeros make up {percent(share)} of the counts"
    if gain > 0 and share - expected < 0.02:
        # A very wide law can match the zeros, at the cost of the other counts.
        text += ", too many for the size of the others: a model with extra zeros fits best."
    else:
        text += f"; a model without extra zeros expects {percent(expected)}."
    return Finding(question, bool(gain > 0), text, bic_gain=gain)


def about_structure(
    structure: Structure, data: CountSeries, period: float | None, no_season: str, no_terms: str
) -> dict[str, Finding]:
    """The findings on trend, season and break. `no_terms` says why none was looked for."""
    findings = {
        "trend": trend(structure),
        "season": season(structure, period, no_season),
        "break": level_break(structure, data),
    }
    if no_terms:
        return {name: replace(finding, text=no_terms) for name, finding in findings.items()}
    return findings


def season(structure: Structure, period: float | None, why_not: str) -> Finding:
    """Whether seasonal terms earn their place."""
    question = "Is there a seasonal pattern?"
    if period is None or structure.season is None or structure.plain is None:
        return Finding(question, None, why_not or NO_LOG_MODEL)
    gain = structure.plain.bic - structure.season.bic
    if gain > 0:
        text = f"The level rises and falls in a cycle of {figure(period)} observations."
    else:
        text = f"A cycle of {figure(period)} observations explains too little to count as one."
    return Finding(question, gain > 0, text, bic_gain=gain)


def trend(structure: Structure) -> Finding:
    """Whether a steady drift beats both a constant level and a break."""
    question = "Is there a trend?"
    model, rival = structure.trend, structure.base
    if model is None or rival is None:
        return Finding(question, None, NO_LOG_MODEL)
    gain, sample = rival.bic - model.bic, rival.entry.sample
    if structure.break_gain > 0:
        gain = min(gain, -structure.break_gain)
    counts = sample.data.present
    ends = (
        f"the counts average {figure(counts[: len(counts) // 4].mean())} in the first quarter of "
        f"the series and {figure(counts[-(len(counts) // 4) :].mean())} in the last"
    )
    if gain > 0:
        text = f"From start to end the level {_change(model, 'trend.linear', ends)}."
    elif structure.break_gain > 0:
        text = "A single break describes the change in level better than a steady drift."
    elif rival.entry.candidate.p and _drifts(rival):
        text = (
            f"The level moves: {ends}. But a level that wanders, following the recent counts, "
            "explains this as well as growth or decline at a steady rate."
        )
        return Finding(question, None, text, bic_gain=gain)
    else:
        text = "Any drift in the level is within what the series' ordinary swings produce."
    return Finding(question, gain > 0, text, bic_gain=gain)


def level_break(structure: Structure, data: CountSeries) -> Finding:
    """Whether one step beats both a constant level and a trend."""
    question = "Is there a break in the level?"
    model, rival = structure.shift, best_of([structure.base, structure.trend])
    if model is None or rival is None or model.terms.shift is None:
        return Finding(question, None, NO_LOG_MODEL)
    gain, position = structure.break_gain, model.terms.shift
    if gain > 0:
        counts = model.entry.sample.data.as_floats()
        before, after = (figure(float(np.nanmean(side))) for side in np.split(counts, [position]))
        sides = f"the counts average {before} before and {after} from then on"
        text = f"Around {time_of(data, position)} the level {_change(model, 'break.level', sides)}."
    elif rival is structure.trend:
        text = "A steady trend describes the change in level better than a single step."
    else:
        text = "No lasting step stands out from the series' ordinary swings."
    return Finding(question, gain > 0, text, bic_gain=gain)


def _given(sample: Sample, terms: Terms | None = None) -> list[str]:
    """What the user supplied besides the counts."""
    exposure = sample.exposure is not None
    return ["the exposure"] * exposure + ["the covariates"] * _has_covariates(sample, terms)


def _has_covariates(sample: Sample, terms: Terms | None) -> bool:
    """Whether there are any besides the columns of `terms`."""
    added = terms.columns(np.arange(0)) if terms else {}
    return any(name not in added for name in sample.exog or ())


def _residual_ranks(model: Contender, rng: np.random.Generator) -> Ints:
    """Ranks of the randomised PIT. Plain residuals of small counts would still track the mean."""
    with collect_warnings():
        return randomised_pit(model.entry.refit(), rng).argsort().argsort()


def _drifts(model: Contender) -> bool:
    """Whether the rate plainly moves with time, and no covariate could be the reason."""
    sample = model.entry.sample
    if _has_covariates(sample, model.terms):
        return False
    rates: Floats = sample.data.as_floats() / (1 if sample.exposure is None else sample.exposure)
    ranks = pd.Series(rates).dropna().rank()
    return bool(abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > _VISIBLE_DRIFT)


def _best_with_law(ranked: Sequence[Contender], wanted: Callable[[str], bool]) -> Contender | None:
    return best_of([contender for contender in ranked if wanted(contender.entry.candidate.dist)])


def _change(model: Contender, column: str, levels: str) -> str:
    """The change in the fitted level that a term stands for, from the fitted means themselves."""
    fit = model.entry.fit
    times, logs = fit._times, np.log(np.maximum(fit._laws.mean, 1e-300))
    if fit.model.data.exposure is not None:
        logs = logs - np.log(fit.model.data.exposure[times])
    design = np.column_stack([np.ones(len(times)), fit.model.data.exog[times]])
    slopes = np.linalg.lstsq(design, logs, rcond=None)[0]
    ratio = math.exp(min(slopes[1 + fit.model.data.exog_names.index(column)], 700))
    if not 1 / _LARGEST_RATIO < ratio < _LARGEST_RATIO:
        return f"{'falls' if ratio < 1 else 'rises'} steeply: {levels}"
    if ratio < 1:
        return f"falls by about {1 - ratio:.0%}"
    return f"rises by about {ratio - 1:.0%}" if ratio < 2 else f"rises about {ratio:.2g}-fold"
