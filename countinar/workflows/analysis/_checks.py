"""The tests that apply to the chosen model, and the pgf test of the INAR family."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from countinar import stats
from countinar.core._autocorrelation import sample_acf
from countinar.core._errors import CountinarError, LimitError, collect_warnings
from countinar.core._series import CountSeries
from countinar.core._types import Floats
from countinar.workflows.analysis._parts import Check, Skipped
from countinar.workflows.selection._candidates import Candidate

#: The chance that a correct model fails at least one check is at most about this.
LEVEL = 0.05
_PIT_BINS = 10
#: The pgf test's bootstrap costs about n mean^(1 + p/2) a replicate; this much takes a second.
_PGF_BUDGET = 1e7
_PGF_RESAMPLES = 199, 999

_Trial = tuple[str, str, str, Callable[[], float]]


def run_checks(
    fit: Any, candidate: Candidate, rng: np.random.Generator, n_jobs: int | None, skipped: Skipped
) -> list[Check]:
    """Every check that applies, judged together by Bonferroni's rule."""
    done = []
    for name, test, failure, pvalue_of in _trials(fit, candidate, rng, n_jobs):
        try:
            with collect_warnings():
                pvalue = float(pvalue_of())
        except CountinarError as error:
            skipped.add(f"The check that {name}", error)
            continue
        if np.isnan(pvalue):
            skipped.add(f"The check that {name}", "Its statistic is undefined for this fit.")
        else:
            done.append((name, test, pvalue, failure))
    return [Check(name, test, p, p > LEVEL / len(done), why) for name, test, p, why in done]


def inar_test(
    data: CountSeries, p: int, innovation: str, rng: np.random.Generator, n_jobs: int | None
) -> stats.TestResult:
    """The pgf test one lag beyond `p`, where it has most power, with affordable resamples."""
    affordable = int(_PGF_BUDGET / (len(data) * float(np.mean(data.present) + 1) ** (1 + p / 2)))
    if affordable < _PGF_RESAMPLES[0] // 12 or data.maximum > 2000:
        raise LimitError(
            "With a series this long or counts this large it takes more than a few seconds. "
            "countinar.stats.pgf_test runs it."
        )
    return stats.pgf_test(
        data,
        p,
        p + 1,
        innovation=innovation,
        n_resamples=int(np.clip(affordable, *_PGF_RESAMPLES)),
        missing="skip",
        rng=rng,
        n_jobs=n_jobs,
    )


def _trials(
    fit: Any, candidate: Candidate, rng: np.random.Generator, n_jobs: int | None
) -> Iterator[_Trial]:
    data, uniforms = fit.model.data, randomised_pit(fit, rng)
    yield (
        "no dependence is left over",
        "Ljung-Box test of the quantile residuals",
        "its errors still depend on one another, so better forecasts are possible",
        partial(_ljung_box, uniforms, fit._times, candidate.p + candidate.q),
    )
    yield (
        "its intervals have the right shape",
        "chi-square test of the PIT",
        "its predictions are too narrow, too wide or lopsided",
        partial(_uniformity, uniforms),
    )
    yield (
        "no count is far out of its reach",
        "the most extreme tail probability",
        "the series has outbursts that it thinks all but impossible",
        partial(_most_extreme, fit),
    )
    if candidate.family == "inar":
        yield (
            "the INAR model with this law fits",
            "pgf test",
            "the joint behaviour of neighbouring counts is not that of this model",
            lambda: inar_test(data, candidate.p, candidate.dist, rng, n_jobs).pvalue,
        )
    elif candidate.dist == "poisson":
        yield (
            "the variance equals the mean",
            "conditional variance test",
            "the spread is not that of a Poisson law",
            lambda: stats.variance_test(fit).pvalue,
        )
        plain = (
            fit.model.data.exog is None and fit.model.data.exposure is None and not data.n_missing
        )
        orders = (candidate.p, candidate.q)
        if plain and candidate.link == "identity" and orders in ((1, 0), (2, 0), (1, 1)):
            yield (
                "events come singly",
                "compounding test",
                "events come in clusters, which a Poisson law does not allow",
                lambda: stats.compounding_test(data, *orders).pvalue,
            )


def randomised_pit(fit: Any, rng: np.random.Generator) -> Floats:
    """Under a correct model these are independent and uniform, however small the counts."""
    diagnostics = fit._diagnostics
    return diagnostics._sums[0] + rng.random(fit.nobs) * np.exp(diagnostics._log_probability)


def _ljung_box(uniforms: Floats, times: np.ndarray, n_lag_terms: int) -> float:
    from scipy import special

    n = len(uniforms)
    lags = max(min(10, n // 5), n_lag_terms + 1)
    residuals = np.full(times[-1] + 1, np.nan)
    residuals[times] = special.ndtri(np.clip(uniforms, 1e-6, 1 - 1e-6))
    squares = sample_acf(residuals, lags)[1:] ** 2
    statistic = n * (n + 2) * np.sum(squares / (n - np.arange(1, lags + 1)))
    return special.chdtrc(lags - n_lag_terms, statistic)


def _uniformity(uniforms: Floats) -> float:
    from scipy import special

    bins = int(np.clip(len(uniforms) // 5, 2, _PIT_BINS))
    counts = np.histogram(np.clip(uniforms, 0, 1), bins, (0, 1))[0]
    return special.chdtrc(bins - 1, np.sum((counts - counts.mean()) ** 2) / counts.mean())


def _most_extreme(fit: Any) -> float:
    """The chance that some count of a correct model lies as far out as the worst one here."""
    below, at = fit._diagnostics._sums[0], np.exp(fit._diagnostics._log_probability)
    tail = 2 * np.minimum(below + at, np.maximum(1 - below, at)).min()
    return -np.expm1(fit.nobs * np.log1p(-min(tail, 1 - 1e-16)))
