"""The tests that apply to the chosen model, and the pgf test of the INAR family."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from countinar import stats
from countinar.core._autocorrelation import sample_acf
from countinar.core._data import CountData
from countinar.core._errors import CountinarError, LimitError, collect_warnings
from countinar.core._types import Floats, Ints
from countinar.models import Results
from countinar.workflows.analysis._parts import Check, Skipped, figure, listing, time_of
from countinar.workflows.selection._candidates import Candidate

#: The chance that a correct model fails at least one check is at most about this.
LEVEL = 0.05
_PIT_BINS = 10
_MOST_TIMES = 5
#: The pgf test's bootstrap costs about n mean^(1 + p/2) a replicate; this much takes a few seconds.
_PGF_BUDGET, _PGF_RESAMPLES, _FEWEST_FOR_PGF = 6e5, 199, 10


class _Plan(NamedTuple):
    """A check to run. `explain` gives the positions and the advice if it fails."""

    name: str
    test: str
    failure: str
    pvalue: Callable[[], float]
    explain: Callable[[], tuple[Ints, str]]


def run_checks(
    fit: Results,
    candidate: Candidate,
    rng: np.random.Generator,
    n_jobs: int | None,
    skipped: Skipped,
) -> list[Check]:
    """Every check that applies, judged together by Bonferroni's rule."""
    done = []
    for plan in _plans(fit, candidate, rng, n_jobs):
        try:
            with collect_warnings():
                pvalue = float(plan.pvalue())
        except CountinarError as error:
            skipped.add(f"The check that {plan.name}", error)
            continue
        if np.isnan(pvalue):
            skipped.add(f"The check that {plan.name}", "Its statistic is undefined for this fit.")
        else:
            done.append((plan, pvalue))
    checks = []
    for plan, pvalue in done:
        passed = pvalue > LEVEL / len(done)
        positions, advice = ((), "") if passed else plan.explain()
        times = tuple(time_of(fit.model.data, int(position)) for position in positions)
        checks.append(Check(plan.name, plan.test, pvalue, passed, plan.failure, times, advice))
    return checks


def inar_family_test(
    data: CountData, order: int, rng: np.random.Generator, n_jobs: int | None, skipped: Skipped
) -> stats.TestResult | None:
    """The test that some INAR model of this order fits, if it can be run."""
    if data.inputs:
        skipped.add("The pgf test", "It is for series without covariates, exposure or trials.")
    elif (runs := len(data.complete_times(order + 1))) < _FEWEST_FOR_PGF:
        why = f"It needs {_FEWEST_FOR_PGF} runs of {order + 2} observed counts, and has {runs}."
        skipped.add("The pgf test", why)
    else:
        try:
            with collect_warnings():
                return _pgf_test(data, order, "semiparametric", rng, n_jobs)
        except CountinarError as error:
            skipped.add("The pgf test", error)
    return None


def randomised_pit(fit: Results, rng: np.random.Generator) -> Floats:
    """Under a correct model these are independent and uniform, however small the counts."""
    laws = fit.predictive.laws
    return laws.cdf(fit.observed) - rng.random(fit.nobs) * np.exp(laws.logpmf(fit.observed))


def _pgf_test(
    data: CountData, p: int, innovation: str, rng: np.random.Generator, n_jobs: int | None
) -> stats.TestResult:
    """The pgf test one lag beyond `p`, where it has most power."""
    cost = len(data) * float(np.mean(data.present) + 1) ** (1 + p / 2)
    if cost > _PGF_BUDGET or data.maximum > 2000:
        raise LimitError(
            "With a series this long or counts this large it takes more than a few seconds. "
            "countinar.stats.pgf_test runs it."
        )
    return stats.pgf_test(
        data,
        p,
        p + 1,
        innovation=innovation,
        n_resamples=_PGF_RESAMPLES,
        missing="skip",
        rng=rng,
        n_jobs=n_jobs,
    )


def _plans(
    fit: Results, candidate: Candidate, rng: np.random.Generator, n_jobs: int | None
) -> Iterator[_Plan]:
    data, residuals = fit.model.data, _Residuals(fit, candidate.p + candidate.q, rng)
    yield _Plan(
        "no dependence is left over",
        "Ljung-Box test of the quantile residuals",
        "its errors still depend on one another, so better forecasts are possible",
        residuals.ljung_box,
        residuals.explain_dependence,
    )
    yield _Plan(
        "its intervals have the right shape",
        "chi-square test of the PIT",
        "its predictions are too narrow, too wide or lopsided",
        residuals.uniformity,
        residuals.explain_shape,
    )
    yield _Plan(
        "no count is far out of its reach",
        "Sidak test of the most extreme count",
        "the series has counts that it thinks all but impossible",
        residuals.most_extreme,
        residuals.explain_outliers,
    )
    if candidate.family == "inar" and not data.inputs:
        yield _Plan(
            "the INAR model with this distribution fits",
            "pgf test",
            "the joint behaviour of neighbouring counts is not that of this model",
            lambda: _pgf_test(data, candidate.p, candidate.dist, rng, n_jobs).pvalue,
            residuals.explain_shape,
        )
    elif candidate.family == "ingarch" and candidate.dist == "poisson":
        yield _Plan(
            "the variance equals the mean",
            "conditional variance test",
            "the spread is not that of a Poisson distribution",
            lambda: stats.variance_test(fit).pvalue,
            residuals.explain_shape,
        )
        if candidate.p and candidate.link == "identity" and not (data.inputs or data.n_missing):
            yield _Plan(
                "events come singly",
                "compounding test",
                "events come in clusters, which a Poisson distribution does not allow",
                lambda: stats.compounding_test(data, candidate.p, candidate.q).pvalue,
                residuals.explain_shape,
            )


class _Residuals:
    """The randomised quantile residuals of a fit: the tests on them, and where they go wrong."""

    def __init__(self, fit: Results, n_lag_terms: int, rng: np.random.Generator) -> None:
        from scipy import special

        self._fit, self._n_lag_terms = fit, n_lag_terms
        self._laws, self._times = fit.predictive
        through, at = self._laws.cdf(fit.observed), np.exp(self._laws.logpmf(fit.observed))
        self._uniforms = through - rng.random(fit.nobs) * at
        tails = 2 * np.minimum(through, np.maximum(1 - through, 0) + at)
        #: The chance that some count of a correct model lies as far out as each does.
        self._surprise = -np.expm1(fit.nobs * np.log1p(-np.minimum(tails, 1 - 1e-16)))
        self._order = np.argsort(tails, kind="stable")
        self._normal = np.full(self._times[-1] + 1, np.nan)
        self._normal[self._times] = special.ndtri(np.clip(self._uniforms, 1e-6, 1 - 1e-6))
        lags = max(min(10, fit.nobs // 5), n_lag_terms + 1)
        self._correlations = sample_acf(self._normal, lags)[1:]

    def ljung_box(self) -> float:
        from scipy import special

        n, lags = self._fit.nobs, np.arange(1, len(self._correlations) + 1)
        statistic = n * (n + 2) * np.sum(self._correlations**2 / (n - lags))
        return special.chdtrc(len(lags) - self._n_lag_terms, statistic)

    def uniformity(self) -> float:
        from scipy import special

        bins = int(np.clip(len(self._uniforms) // 5, 2, _PIT_BINS))
        counts = np.histogram(np.clip(self._uniforms, 0, 1), bins, (0, 1))[0]
        return special.chdtrc(bins - 1, np.sum((counts - counts.mean()) ** 2) / counts.mean())

    def most_extreme(self) -> float:
        return self._surprise.min()

    def explain_dependence(self) -> tuple[Ints, str]:
        lag = int(np.abs(self._correlations).argmax()) + 1
        correlation, values = self._correlations[lag - 1], np.nan_to_num(self._normal)
        products = np.sign(correlation) * values[lag:] * values[:-lag]
        width = max(len(products) // 10, 2)
        sums = np.append(0, products).cumsum()
        start = int(np.argmax(sums[width:] - sums[:-width]))
        ends = np.array([start, start + width + lag - 1])
        first, last = (time_of(self._fit.model.data, end) for end in ends)
        return ends, (
            f"Errors {lag} apart have a correlation of {correlation:.2f}, most plainly from "
            f"{first} to {last}. If something happened then, give it as a covariate. If the counts "
            "have a cycle, give its length as period=. Otherwise try more lags with select_order."
        )

    def explain_shape(self) -> tuple[Ints, str]:
        inside = np.mean(np.abs(self._uniforms - 0.5) < 0.4)
        positions, misses = self._largest_misses(3)
        return positions, (
            f"Its 80% intervals hold {inside:.0%} of the counts, and it misses most at {misses}. "
            "If some periods are calmer than others, analyze the latest alone. If the counts have "
            "a ceiling, give it as trials=. Check the intervals with backtest before using them."
        )

    def explain_outliers(self) -> tuple[Ints, str]:
        number = int(np.sum(self._surprise <= LEVEL))
        positions, misses = self._largest_misses(min(number, _MOST_TIMES))
        more = f", and at {number - _MOST_TIMES} more times" * (number > _MOST_TIMES)
        return positions, (
            f"It is surprised at {misses}{more}. If these are errors or will not recur, leave them "
            'empty and pass missing="skip". If they have a known cause, such as an outbreak or a '
            "holiday, give it as a covariate. Otherwise expect more such counts."
        )

    def _largest_misses(self, number: int) -> tuple[Ints, str]:
        rows, data = np.sort(self._order[:number]), self._fit.model.data
        misses = [
            f"{time_of(data, t)} ({data.counts[t]:,} where it expects {figure(mean)})"
            for t, mean in zip(self._times[rows], self._laws.mean[rows], strict=True)
        ]
        return self._times[rows], listing(misses)
