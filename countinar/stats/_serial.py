"""Tests of whether counts are independent."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from countinar._ext.bindings import stats as kernel
from countinar.core._arguments import check_choice, check_integer, check_resamples
from countinar.core._autocorrelation import MAX_SAMPLE_LAG
from countinar.core._errors import (
    ApproximationWarning,
    DegenerateSeriesWarning,
    ParameterError,
    TooShortError,
    warn,
)
from countinar.core._limits import check_limit
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._series import check_counts
from countinar.core._types import Floats, Ints, RandomSource, SeriesLike
from countinar.stats._batch import (
    BlockOutcome,
    block_form_of,
    count_paths,
    resampled_outcome,
    shared,
)
from countinar.stats._result import TestResult, name_of, resampled_pvalue
from countinar.stats._serial_statistics import (
    STATISTICS,
    SURFACE_LEVELS,
    ResponseSurface,
    SerialStatistic,
)

#: The exact likelihood costs about the square root of the counts at each time.
MAX_LR_COUNT = 10**6
_METHODS = ("permutation", "asymptotic", "response_surface")


def serial_test(
    x: SeriesLike,
    statistic: str = "modified_score",
    lags: int = 1,
    method: str = "permutation",
    x0: str = "condition",
    *,
    n_resamples: int = 9999,
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> TestResult:
    r"""Test the null hypothesis that the counts are independent and identically distributed.

    Parameters
    ----------
    x : array_like
        The counts, without gaps.
    statistic : str
        Against positive dependence at lag 1: ``"modified_score"`` (the scaled autocorrelation,
        right for any distribution), ``"centred_score"`` and ``"runs"``. Against a Poisson
        INAR(1): ``"lr"``, ``"score"``, and Larsson's approximate likelihood ratios ``"lr_tilde"``
        and ``"lr_star"``. Over several lags: ``"ljung_box"``, ``"q_acf"`` and ``"q_pacf"``.
    lags : int
        For the last three. ``"ljung_box"`` looks at lags 1 to `lags`; the two Q statistics skip
        lag 1, and look at lags 2 to `lags` + 1.
    method : {"permutation", "asymptotic", "response_surface"}
        A permutation test holds its level whatever the distribution. A response surface
        decides at the levels 0.01 and 0.05 only, so its `pvalue` is a bound: 0.01, 0.05 or 1.
    x0 : {"condition", "zero"}
        The four Poisson INAR(1) statistics condition on the first value, or take the series to
        follow a zero. The others do not depend on this.
    n_resamples : int
        The number of permutations.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    TestResult
        Its `estimates` hold the maximum likelihood estimates for ``"lr"``, and Larsson's
        approximations of them, which are biased towards independence, for his two statistics.

    Raises
    ------
    DegenerateSeriesError, TooShortError
        For a constant series, or one too short for the lags.

    Notes
    -----
    With :math:`r_k` the sample autocorrelations of n counts, the default statistic is
    :math:`S^* = \sqrt{n}\, r_1`, and that of Ljung and Box is
    :math:`n (n + 2) \sum_k r_k^2 / (n - k)`. The guide to the tests defines the others.

    References
    ----------
    Kim, H.-Y. and Park, Y. (2010). Effects of overdispersion on testing for serial dependence in
    the time series of counts data.

    Larsson, R. (2020). Testing for INAR effects. Communications in Statistics - Simulation and
    Computation 49, 2745-2764.

    Examples
    --------
    >>> import countinar as ci
    >>> test = ci.stats.serial_test(ci.datasets.load("earthquakes"), rng=1)
    >>> round(test.statistic, 3), test.pvalue < 0.01
    (5.895, True)
    """
    data = check_counts(x)
    plan = _plan(len(data), data.maximum, statistic, lags, method, x0)
    n_resamples = check_resamples(n_resamples)
    data.require_variation("A test for serial dependence")
    counts, chosen = data.values, plan.statistic
    decision: dict[str, Any] = {"pvalue": math.nan}
    if method == "response_surface":
        surface = ResponseSurface(statistic, x0, len(counts), float(counts.mean()))
        surface.require_mean()
    observed = float(kernel.statistic_and_shuffles(counts, *plan.arguments, 0, 0, 0)[0])
    parameters: dict[str, Any] = {"lags": plan.lags} if chosen.kind == "portmanteau" else {}

    if math.isnan(observed):
        warn(
            f"The {statistic!r} statistic has a zero denominator on this series, so it and its "
            "p-value are NaN. The default, 'modified_score', is always defined.",
            DegenerateSeriesWarning,
        )
    elif method == "permutation":
        task = partial(_shuffles, counts, plan.arguments, job_seed(rng))
        null = np.concatenate(run_chunks(task, n_resamples, n_jobs=n_jobs, label="permutations"))
        pvalue = resampled_pvalue(observed, null, chosen.tail)
        decision = {"pvalue": pvalue, "null_distribution": null}
        parameters["permutations"] = n_resamples
    elif method == "asymptotic":
        law = chosen.limit_law(plan.lags)
        decision = {"pvalue": float(law.pvalue(observed)), "_critical": law.critical_value}
    else:
        bound = next((level for level in SURFACE_LEVELS if surface.rejects(observed, level)), 1.0)
        decision = {
            "pvalue": bound,
            "_critical": surface.critical_value,
            "_pvalue_text": f"< {bound:g}" if bound < 1 else f"> {SURFACE_LEVELS[-1]:g}",
        }
    if method != "permutation" and chosen.assumes_poisson:
        _warn_if_overdispersed(counts)
    return TestResult(
        name=f"{chosen.title} for serial dependence ({method.replace('_', ' ')})",
        statistic=observed,
        _symbol=chosen.symbol,
        alternative=chosen.alternative.format(lags=plan.lags, after=plan.lags + 1),
        _data_name=name_of(data),
        tail=chosen.tail,
        parameters=parameters,
        estimates={} if math.isnan(observed) else _estimates(counts, statistic, plan, observed),
        **decision,
    )


@dataclass(frozen=True)
class _Plan:
    statistic: SerialStatistic
    lags: int
    from_zero: bool

    @property
    def arguments(self) -> tuple[int, int, bool]:
        return self.statistic.code, self.lags, self.from_zero


def _plan(n: int, largest: int, statistic: str, lags: int, method: str, x0: str) -> _Plan:
    """Check the options against each other and against the length of the series."""
    chosen = STATISTICS[check_choice(statistic, "statistic", STATISTICS)]
    check_choice(method, "method", _METHODS)
    check_choice(x0, "x0", ("condition", "zero"))
    lags = check_integer(lags, "lags", minimum=1, limit=MAX_SAMPLE_LAG)
    if lags != 1 and chosen.kind != "portmanteau":
        raise ParameterError(
            f"The {statistic!r} statistic looks at lag 1 only; got lags={lags}. For more lags use "
            "'ljung_box', 'q_acf' or 'q_pacf'."
        )
    needed = max(3, lags + (1 if statistic == "ljung_box" else 2))
    if n < needed:
        raise TooShortError(
            f"The {statistic!r} test with lags={lags} needs at least {needed} values, and the "
            f"series has {n}. Use a longer series{' or fewer lags' if lags > 1 else ''}."
        )
    if statistic == "lr":
        check_limit(largest, MAX_LR_COUNT, "The largest count", "Use another statistic than 'lr'.")
    return _Plan(chosen, lags, x0 == "zero")


def _shuffles(
    counts: Ints, arguments: tuple[int, int, bool], seed: int, first: int, count: int
) -> Floats:
    return kernel.statistic_and_shuffles(counts, *arguments, seed, first, count)[1:]


def _estimates(counts: Ints, statistic: str, plan: _Plan, observed: float) -> dict[str, float]:
    if statistic == "modified_score":
        return {"lag-1 autocorrelation": observed / math.sqrt(len(counts))}
    if plan.statistic.kind != "ratio":
        return {}
    series = np.concatenate([[0], counts]) if plan.from_zero else counts
    if statistic == "lr":
        return dict(zip(("alpha", "lambda"), kernel.exact_estimates(series), strict=True))
    mean, first_alpha, rate, alpha, denominator = kernel.approximate_estimates(
        series, counts.mean()
    )
    if statistic == "lr_tilde":
        return {"alpha": first_alpha, "lambda": mean}
    if rate <= 0 or denominator <= 0:
        effect = "forces Z* to 0" if rate <= 0 else "can make Z* large whatever the dependence"
        warn(
            f"Larsson's approximation of lambda, {rate:.4g}, has broken down on this series, which "
            f"{effect}. Use statistic='lr'.",
            ApproximationWarning,
        )
    return {"alpha": alpha, "lambda": rate}


def _warn_if_overdispersed(counts: Ints) -> None:
    index = counts.var(ddof=1) / counts.mean()
    # Three standard errors of the index for independent Poisson counts.
    if index > 1 + 3 * math.sqrt(2 / (len(counts) - 1)):
        warn(
            f"This p-value assumes Poisson counts, but the variance is {index:.3g} times the mean, "
            "so it is unreliable. Use method='permutation'.",
            ApproximationWarning,
        )


@block_form_of(serial_test)
def _serial_block(
    paths: np.ndarray,
    seed: int,
    first: int,
    warp_speed: bool,
    /,
    statistic: str,
    lags: int,
    method: str,
    x0: str,
    n_resamples: int,
) -> BlockOutcome:
    paths = count_paths(paths)
    largest = int(paths.max()) if statistic == "lr" else 0
    plan = _plan(paths.shape[1], largest, statistic, lags, method, x0)
    n_resamples, tail = check_resamples(n_resamples), plan.statistic.tail
    compute = partial(kernel.block_statistics, paths, *plan.arguments, seed, first)
    if method == "permutation":
        table = compute(1 if warp_speed else n_resamples)
        # An undefined shuffle ranks lowest; it has not failed.
        table[:, 1:][np.isnan(table[:, 1:])] = np.inf if tail == "lower" else -np.inf
        return resampled_outcome(table[:, 0], table[:, 1:], tail, warp_speed)
    observed = shared(("serial", plan), partial(compute, 0))[:, 0]
    if method == "asymptotic":
        return BlockOutcome(observed, plan.statistic.limit_law(plan.lags).pvalue(observed), tail)
    surface = ResponseSurface(statistic, x0, paths.shape[1], paths.mean(axis=1))
    observed = np.where(surface.covers_mean(), observed, np.nan)
    unknown = np.full(len(paths), np.nan)
    return BlockOutcome(observed, unknown, tail, reject=partial(surface.rejects, observed))
