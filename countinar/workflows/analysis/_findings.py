"""The questions on dependence, spread and zeros, each answered with its evidence."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from countinar.core._autocorrelation import sample_acf
from countinar.core._data import CountData
from countinar.core._errors import CountinarError, collect_warnings
from countinar.core._types import Ints
from countinar.laws import get_family
from countinar.stats import serial_test
from countinar.stats._result import resampled_pvalue
from countinar.workflows.analysis._checks import randomised_pit
from countinar.workflows.analysis._parts import Finding, figure, listing, p_text, percent
from countinar.workflows.analysis._ranking import ZERO_INFLATED, RankedFit, best_of
from countinar.workflows.analysis._screening import too_sparse
from countinar.workflows.analysis._terms import Terms
from countinar.workflows.selection._candidates import Sample

_LEVEL = 0.05
#: Negative dependence and underdispersion are rare, so they take stronger evidence.
_STRICT_LEVEL = 0.005
_PERMUTATION_CELLS = 2 * 10**7


def dependence(
    sample: Sample, ranked: Sequence[RankedFit], rng: np.random.Generator, n_jobs: int | None
) -> Finding:
    """Whether a count tells anything about the next, beyond what exposure and covariates do."""
    question = "Does a count depend on the ones before it?"
    given = _given(sample)
    static = best_of(fit for fit in ranked if not (_has_lags(fit) or fit.terms.names))
    try:
        # Independent counts stay exchangeable when the gaps are closed up.
        values = sample.data.present
        if given:
            if static is None:
                return Finding(question, None, f"No model of {listing(given)} could be fitted.")
            values = _residual_ranks(static, rng)
        resamples = min(1999, max(199, _PERMUTATION_CELLS // len(values)))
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
    if (terms := ranked[0].terms.names) and not _has_lags(ranked[0]):
        text += f" The best model puts this down to the {listing(terms)}, and uses no past counts."
    return Finding(question, True, text, pvalue)


def overdispersion(data: CountData, ranked: Sequence[RankedFit], spikes: str) -> Finding:
    """Whether a distribution wider than Poisson is needed once the mean is modelled."""
    from scipy import special

    question = "Do the counts vary more than chance alone explains?"
    chance = "poisson" if data.trials is None else "binomial"
    poisson = _best_with_law(ranked, lambda law: law == chance)
    wider = _best_with_law(ranked, lambda law: law != chance)
    if poisson is None or wider is None:
        return Finding(question, None, "The models to compare could not both be fitted.")
    gain, best = poisson.bic - wider.bic, ranked[0]
    causes = _given(best.entry.sample, best.terms)
    causes += [f"the {name}" for name in best.terms.names]
    allowed = listing(causes + ["the past"] * _has_lags(best))
    index, df = data.present.var(ddof=1) / data.present.mean(), len(data.present) - 1
    text = f"The variance is {figure(index)} times the mean"
    title = get_family(chance).title
    if gain > 0 and np.mean(poisson.entry.fit.resid_pearson**2) < 1:
        text += f", and after allowing for {allowed}" if allowed else ", so"
        text += f" they vary less than {title} counts do (underdispersion)."
        gain = -gain
    elif gain > 0:
        text += f", and an excess remains after allowing for {allowed}" * bool(allowed)
        text += f" (overdispersion). Limits based on the {title} distribution would be too narrow."
    elif data.trials is None and special.chdtr(df, df * index) <= _STRICT_LEVEL:
        text += (
            ", so they vary less than Poisson counts do. No distribution that was tried is that "
            "narrow, so intervals may be too wide."
        )
    elif allowed:
        text += f". After allowing for {allowed}, {title} variation is enough."
    else:
        text += f", which {title} variation can explain."
    return Finding(question, gain > 0, f"{text} {spikes}".strip(), bic_gain=gain)


def excess_zeros(data: CountData, ranked: Sequence[RankedFit]) -> Finding:
    """Whether a zero-inflated distribution beats every other."""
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
    expected = np.exp(fit.predictive.laws.logpmf(np.zeros(fit.nobs, dtype=np.int64))).mean()
    share = np.mean(data.present == 0)
    text = f"Zeros make up {percent(share)} of the counts"
    if gain > 0 and share - expected < 0.02:
        # A very wide distribution can match the zeros, at the cost of the other counts.
        text += ", too many for the size of the others: a model with extra zeros fits best."
    else:
        text += f"; a model without extra zeros expects {percent(expected)}."
    return Finding(question, bool(gain > 0), text, bic_gain=gain)


def _given(sample: Sample, terms: Terms | None = None) -> list[str]:
    """What the user supplied besides the counts."""
    given = ["the exposure"] * (sample.exposure is not None)
    given += ["the trials"] * bool(np.ndim(sample.trials))
    return given + ["the covariates"] * _has_covariates(sample, terms)


def _has_lags(fit: RankedFit) -> bool:
    return bool(fit.candidate.p or fit.candidate.q) or "p" not in fit.candidate.arguments


def _has_covariates(sample: Sample, terms: Terms | None) -> bool:
    """Whether there are any besides the columns of `terms`."""
    added = terms.columns(np.arange(0)) if terms else {}
    return any(name not in added for name in sample.exog or ())


def _residual_ranks(model: RankedFit, rng: np.random.Generator) -> Ints:
    """Ranks of the randomised PIT. Plain residuals of small counts would still track the mean."""
    with collect_warnings():
        return randomised_pit(model.entry.refit(), rng).argsort().argsort()


def _best_with_law(ranked: Sequence[RankedFit], wanted: Callable[[str], bool]) -> RankedFit | None:
    return best_of(fit for fit in ranked if fit.candidate.dist and wanted(fit.candidate.dist))
