"""Goto and Fujimori's tests of the conditional variance, and Neumann's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from countinar._ext.bindings.stats import variance_statistics
from countinar.core._arguments import check_choice, check_integer
from countinar.core._errors import DegenerateSeriesError, ParameterError
from countinar.core._types import Floats, SeriesLike
from countinar.models.base._results import Results
from countinar.stats._batch import BlockOutcome, block_form_of
from countinar.stats._limit_laws import Normal
from countinar.stats._mean_paths import MeanPaths, fitted_means, given_means, given_means_of_rows
from countinar.stats._result import TestResult
from countinar.stats._variance_laws import VarianceFunction, variance_function

_TAILS = {"two-sided": "two-sided", "greater": "upper", "less": "lower"}
_RELATIONS = {"two-sided": "is not", "upper": "is above", "lower": "is below"}


def variance_test(
    fit: Results,
    null: Any = "poisson",
    size: float | None = None,
    m: int | None = None,
    variance: str | None = None,
    *,
    alternative: str = "two-sided",
    correction: bool = True,
) -> TestResult:
    """Test that the conditional variance is a stated function of the conditional mean.

    T sums the squared residuals less their null variances, and z is T over its standard error.
    A positive z means more variance than the null allows. Errors of opposite sign cancel.

    Parameters
    ----------
    fit : results of INGARCH or MeanModel
        The test allows for the fit's own estimating equations. A fit that also estimated a
        dispersion, or used moments, has its mean refitted by Poisson quasi-likelihood.
    null : {"poisson", "negbin", "binomial", "gamma"} or callable
        A law, or a function from an array of means to their variances.
    size : float, optional
        The negative binomial's size, the binomial's number of trials or the gamma's shape. It is
        treated as known, and never taken from the fit.
    m : int, optional
        Sum the first `m` terms only, which gives T_M. By default all are summed, which gives T_n.
    variance : {"model", "empirical"}, optional
        How the variance of T is found: from the null law's moments, the default for a named law,
        or from the residuals, which rejects too often in short series.
    alternative : {"two-sided", "greater", "less"}
        How the true variance compares with the null's.
    correction : bool
        False leaves out the effect of estimating the mean, as the paper does for T_M.

    Returns
    -------
    TestResult
        Its `statistic` is z, and its `estimates` hold ``T`` and its ``variance``.

    References
    ----------
    Goto, Y. and Fujimori, K. (2023). Test for conditional variance of integer-valued time series.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), init="mean").fit()
    >>> round(ci.stats.variance_test(fit).statistic, 3)
    4.699
    >>> round(ci.stats.variance_test(fit, "negbin", size=20).statistic, 3)
    -1.207
    """
    hypothesis = Hypothesis.of(null, size, m, variance, alternative, correction)
    return hypothesis.result(fitted_means(fit), "Conditional variance test")


def dispersion_test(
    fit: Results, m: int | None = None, *, alternative: str = "two-sided"
) -> TestResult:
    """Test that the conditional variance equals the conditional mean, whatever the law.

    This is `variance_test` of the Poisson variance with ``variance="empirical"``. A positive z
    points to overdispersion. It rejects too often in short series.

    Parameters
    ----------
    fit : results of INGARCH or MeanModel
    m : int, optional
        Sum the first `m` terms only.
    alternative : {"two-sided", "greater", "less"}
        "greater" is overdispersion.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), init="mean").fit()
    >>> round(ci.stats.dispersion_test(fit).statistic, 3)
    2.597
    """
    return equal_dispersion(m, alternative).result(fitted_means(fit), "Dispersion test")


def specification_test(
    x: SeriesLike,
    means: Any,
    null: Any = "poisson",
    size: float | None = None,
    m: int | None = None,
    variance: str | None = None,
    *,
    alternative: str = "two-sided",
) -> TestResult:
    """Test conditional means and a variance function that are both specified in advance.

    Parameters
    ----------
    x : array_like
        The series, without gaps.
    means : float, array_like, callable or INGARCHProcess
        The mean of each value given its past; a function from the series to those means; or a
        process, whose recursion starts from the sample mean.
    null, size, m, variance, alternative
        As in `variance_test`.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import countinar as ci
    >>> x, process = ci.datasets.load("earthquakes"), ci.processes.INGARCHProcess(8, 0.6)
    >>> round(ci.stats.specification_test(x, process).statistic, 3)
    5.291
    """
    hypothesis = Hypothesis.of(null, size, m, variance, alternative)
    return hypothesis.result(given_means(x, means, _takes_reals(null)), "Specification test")


def neumann_test(x: SeriesLike, means: Any, *, alternative: str = "two-sided") -> TestResult:
    """Neumann's test that counts are Poisson with conditional means specified in advance.

    The statistic is the sum of ``(x - mean)**2 - x`` over the root of twice the sum of
    ``mean**2``.

    Parameters
    ----------
    x : array_like
        The counts, without gaps.
    means : float, array_like, callable or INGARCHProcess
        As in `specification_test`.
    alternative : {"two-sided", "greater", "less"}

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import countinar as ci
    >>> x, process = ci.datasets.load("earthquakes"), ci.processes.INGARCHProcess(8, 0.6)
    >>> round(ci.stats.neumann_test(x, process).statistic, 3)
    5.464
    """
    tail, paths = _tail(alternative), given_means(x, means, False)
    z = float(_neumann_statistics(paths)[0])
    if math.isnan(z):
        raise DegenerateSeriesError("Every mean is 0, so the statistic has no scale.")
    return _z_result(z, tail, "Neumann's specification test", "Poisson", paths)


@dataclass(frozen=True)
class Hypothesis:
    """A variance function, and how to test it."""

    function: VarianceFunction
    m: int | None
    variance: str
    tail: str
    correction: bool

    @classmethod
    def of(
        cls, null: Any, size: Any, m: Any, variance: Any, alternative: Any, correction: bool = True
    ) -> "Hypothesis":
        """From the arguments of `variance_test`."""
        function = variance_function(null, size)
        if variance is None:
            variance = "empirical" if callable(null) else "model"
        if check_choice(variance, "variance", ("model", "empirical")) == "model" and callable(null):
            raise ParameterError(
                'A variance function says nothing of higher moments, so use variance="empirical".'
            )
        m = None if m is None else check_integer(m, "m", minimum=1)
        return cls(function, m, variance, _tail(alternative), bool(correction))

    def figures(self, paths: MeanPaths) -> Floats:
        """Three rows: z, T and its variance for each series; NaN where they are undefined."""
        n = paths.means.shape[1]
        if self.m is not None and self.m > n:
            raise ParameterError(f"m must be at most the {n} observations; got {self.m}.")
        total, spread = variance_statistics(
            paths.observed,
            paths.means,
            *self.function.evaluate(paths.means),
            paths.gradients if self.correction else None,
            paths.weights,
            self.m or n,
            self.function.quadratic if self.variance == "model" else math.nan,
        )
        if self.function.ceiling < math.inf:
            total[paths.observed.max(axis=1) > self.function.ceiling] = np.nan
        return np.array([total / np.sqrt(spread), total, spread])

    def checked_figures(self, paths: MeanPaths) -> list[float]:
        """z, T and its variance for a single series, or a refusal."""
        ceiling = self.function.ceiling
        if ceiling < math.inf and (paths.observed.max() > ceiling or paths.means.max() >= ceiling):
            raise ParameterError(
                f"With {ceiling} trials no count can be above that and every mean must be below "
                f"it, but they reach {paths.observed.max():g} and {paths.means.max():.6g}. "
                "Check size."
            )
        figures = self.figures(paths)[:, 0].tolist()
        if math.isnan(figures[0]):
            raise DegenerateSeriesError(
                "The statistic has no positive, finite variance on this series. Use a longer one, "
                "or check the means and the variance function."
            )
        return figures

    def result(self, paths: MeanPaths, title: str) -> TestResult:
        """The test on a single series."""
        z, total, spread = self.checked_figures(paths)
        notes = [f"{self.variance} variance", paths.note, "" if self.correction else "uncorrected"]
        return _z_result(
            z,
            self.tail,
            f"{title} ({', '.join(filter(None, notes))})",
            self.function.title,
            paths,
            parameters={} if self.m is None else {"M": self.m},
            estimates={"T": total, "variance": spread},
        )

    def outcome(self, paths: MeanPaths) -> BlockOutcome:
        """The test on a block of series."""
        return _z_outcome(self.figures(paths)[0], self.tail)


def equal_dispersion(m: int | None, alternative: str) -> Hypothesis:
    """From the arguments of `dispersion_test`."""
    return Hypothesis.of("poisson", None, m, "empirical", alternative)


def _takes_reals(null: Any) -> bool:
    return null == "gamma" or callable(null)


def _tail(alternative: Any) -> str:
    return _TAILS[check_choice(alternative, "alternative", _TAILS)]


def _neumann_statistics(paths: MeanPaths) -> Floats:
    total = (np.square(paths.observed - paths.means) - paths.observed).sum(axis=1)
    scale = np.sqrt(2 * np.square(paths.means).sum(axis=1))
    return total / np.where(scale > 0, scale, np.nan)


def _z_result(
    z: float, tail: str, name: str, null: str, paths: MeanPaths, **more: Any
) -> TestResult:
    law = Normal(tail)
    return TestResult(
        name=name,
        statistic=z,
        pvalue=law.pvalue(z),
        _symbol="z",
        alternative=f"the conditional variance {_RELATIONS[tail]} that of the null ({null})",
        _data_name=paths.name,
        tail=tail,
        _critical=law.critical_value,
        **more,
    )


def _z_outcome(z: Floats, tail: str) -> BlockOutcome:
    return BlockOutcome(z, Normal(tail).pvalue(z), tail)


@block_form_of(specification_test)
def _specification_block(
    paths: np.ndarray, seed: int, first: int, warp_speed: bool, /, means: Any, **options: Any
) -> BlockOutcome:
    real = _takes_reals(options["null"])
    return Hypothesis.of(**options).outcome(given_means_of_rows(paths, means, real))


@block_form_of(neumann_test)
def _neumann_block(
    paths: np.ndarray, seed: int, first: int, warp_speed: bool, /, means: Any, alternative: str
) -> BlockOutcome:
    tail = _tail(alternative)
    return _z_outcome(_neumann_statistics(given_means_of_rows(paths, means, False)), tail)
