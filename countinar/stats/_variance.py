"""Goto and Fujimori's tests of the conditional variance, and Neumann's."""

import math
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice
from countinar.core._errors import DegenerateSeriesError
from countinar.core._types import Floats, SeriesLike
from countinar.models.base._results import Results
from countinar.stats._batch import BlockOutcome, block_form_of
from countinar.stats._limit_laws import Normal
from countinar.stats._mean_paths import MeanPaths, fitted_means, given_means, given_means_of_rows
from countinar.stats._result import TestResult
from countinar.stats._variance_hypothesis import Hypothesis, check_tail, z_outcome, z_result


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
    r"""Test that the conditional variance is a stated function of the conditional mean.

    T sums the squared residuals less their null variances, and z is T over its standard error.
    A positive z means more variance than the null allows. Errors of opposite sign cancel.

    Parameters
    ----------
    fit : results of INGARCH or MeanModel
        The test allows for the fit's own estimating equations. A fit that also estimated a
        dispersion, or used moments, has its mean refitted by Poisson quasi-likelihood.
    null : {"poisson", "negbin", "binomial", "gamma"} or callable
        A distribution, or a function from an array of means to their variances.
    size : float, optional
        The negative binomial's size, the binomial's number of trials or the gamma's shape. It is
        treated as known, and never taken from the fit.
    m : int, optional
        Sum the first `m` terms only, which gives T_M. By default all are summed, which gives T_n.
    variance : {"model", "adjusted", "empirical"}, optional
        How the variance of T is found. "model", the default for a named distribution, uses its
        moments. "adjusted", the default for a function, uses the residuals, as `dispersion_test`
        does. "empirical" is the paper's version of that, which rejects too often in short series.
    alternative : {"two-sided", "greater", "less"}
        How the true variance compares with the null's.
    correction : bool
        False leaves out the effect of estimating the mean, as the paper does for T_M.

    Returns
    -------
    TestResult
        Its `statistic` is z, and its `estimates` hold ``T`` and its ``variance``.

    Notes
    -----
    With fitted means :math:`\lambda_t` and the null's variance function :math:`\kappa`,

    .. math:: T = M^{-1/2} \sum_{t=1}^M \{(X_t - \lambda_t)^2 - \kappa(\lambda_t)\}.

    For M = n its variance is that of each term less :math:`h^\top s_t`, where :math:`s_t` is the
    estimator's score, :math:`h = J^{-1} L`, J is its information, and L is the average of
    :math:`\kappa'(\lambda_t)\, \partial\lambda_t / \partial\theta`.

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
    fit: Results,
    m: int | None = None,
    *,
    alternative: str = "two-sided",
    variance: str = "adjusted",
) -> TestResult:
    r"""Test that the conditional variance equals the conditional mean, whatever the distribution.

    This is `variance_test` of the Poisson variance, with a standard error from the residuals. A
    positive z points to overdispersion.

    Parameters
    ----------
    fit : results of INGARCH or MeanModel
    m : int, optional
        Sum the first `m` terms only.
    alternative : {"two-sided", "greater", "less"}
        "greater" is overdispersion.
    variance : {"adjusted", "empirical"}
        Both give the same z. "empirical" refers it to the standard normal distribution, as Goto
        and Fujimori do, and rejects about 10% of true nulls at the 5% level in short series.

    Returns
    -------
    TestResult
        The adjusted null distribution is not symmetric, so a two-sided `critical_value` is the
        bound on the absolute value of z on the side where z fell.

    Notes
    -----
    z is the studentised mean of the terms :math:`(X_t - \lambda_t)^2 - \lambda_t`, which are
    skewed. The adjustment scales the squares by n / (n - k) for k estimated parameters, and
    centres the variance. It refers the result u to the normal distribution through Hall's
    transformation

    .. math:: u + \gamma u^2 / 3 + \gamma^2 u^3 / 27 + \gamma / 6,

    where :math:`\gamma` is the skewness of the mean. A sample without large counts understates
    that skewness just when u is negative, so there it is raised halfway to its Poisson value.

    References
    ----------
    Goto, Y. and Fujimori, K. (2023). Test for conditional variance of integer-valued time series.

    Hall, P. (1992). On the removal of skewness by transformation.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), init="mean").fit()
    >>> test = ci.stats.dispersion_test(fit)
    >>> round(test.statistic, 3), round(test.pvalue, 4)
    (2.597, 0.0004)
    """
    return equal_dispersion(m, alternative, variance).result(fitted_means(fit), "Dispersion test")


def specification_test(
    x: SeriesLike,
    means: Any,
    null: Any = "poisson",
    size: float | None = None,
    m: int | None = None,
    variance: str | None = None,
    *,
    alternative: str = "two-sided",
    drop_initial: bool = True,
) -> TestResult:
    r"""Test conditional means and a variance function that are both specified in advance.

    Parameters
    ----------
    x : array_like
        The series, without gaps.
    means : float, array_like, callable or INGARCHProcess
        The mean of each value given its past; a function from the series to those means; or a
        process, whose recursion starts from the sample mean.
    null, size, m, variance, alternative
        As in `variance_test`.
    drop_initial : bool
        With a process as `means`, leave out the first terms, whose means depend on unknown values
        before the series. False keeps them, as Goto and Fujimori do, and rejects too often under
        strong dependence.

    Returns
    -------
    TestResult

    Notes
    -----
    z is :math:`\sum_t e_t / \sqrt{\sum_t \operatorname{Var} e_t}`, where
    :math:`e_t = (X_t - \lambda_t)^2 - \kappa(\lambda_t)`. Wrong means raise it too.

    References
    ----------
    Goto, Y. and Fujimori, K. (2023). Test for conditional variance of integer-valued time series.

    Examples
    --------
    >>> import countinar as ci
    >>> x, process = ci.datasets.load("earthquakes"), ci.processes.INGARCHProcess(8, 0.6)
    >>> round(ci.stats.specification_test(x, process).statistic, 3)
    5.233
    """
    hypothesis = Hypothesis.of(null, size, m, variance, alternative)
    paths = given_means(x, means, _takes_reals(null), drop_initial)
    return hypothesis.result(paths, "Specification test")


def neumann_test(
    x: SeriesLike, means: Any, *, alternative: str = "two-sided", drop_initial: bool = True
) -> TestResult:
    r"""Neumann's test that counts are Poisson with conditional means specified in advance.

    Parameters
    ----------
    x : array_like
        The counts, without gaps.
    means : float, array_like, callable or INGARCHProcess
        As in `specification_test`.
    alternative : {"two-sided", "greater", "less"}
        How the true variance compares with the mean.
    drop_initial : bool
        As in `specification_test`.

    Returns
    -------
    TestResult

    Notes
    -----
    .. math:: z = \sum_t \{(X_t - \lambda_t)^2 - X_t\} \Big/ \sqrt{2 \sum_t \lambda_t^2}

    References
    ----------
    Neumann, M. H. (2011). Absolute regularity and ergodicity of Poisson count processes.
    Bernoulli 17, 1268-1284.

    Examples
    --------
    >>> import countinar as ci
    >>> x, process = ci.datasets.load("earthquakes"), ci.processes.INGARCHProcess(8, 0.6)
    >>> round(ci.stats.neumann_test(x, process).statistic, 3)
    5.384
    """
    tail, paths = check_tail(alternative), given_means(x, means, False, drop_initial)
    z = float(_neumann_statistics(paths)[0])
    if math.isnan(z):
        raise DegenerateSeriesError("Every mean is 0, so the statistic has no scale.")
    return z_result(z, Normal(tail), "Neumann's specification test", "Poisson", paths)


def equal_dispersion(m: int | None, alternative: str, variance: str) -> Hypothesis:
    """From the arguments of `dispersion_test`."""
    check_choice(variance, "variance", ("adjusted", "empirical"))
    return Hypothesis.of("poisson", None, m, variance, alternative)


def _takes_reals(null: Any) -> bool:
    return null == "gamma" or callable(null)


def _neumann_statistics(paths: MeanPaths) -> Floats:
    total = (np.square(paths.observed - paths.means) - paths.observed).sum(axis=1)
    scale = np.sqrt(2 * np.square(paths.means).sum(axis=1))
    return total / np.where(scale > 0, scale, np.nan)


@block_form_of(specification_test)
def _specification_block(
    paths: np.ndarray, seed: int, first: int, warp_speed: bool, /, means: Any, **options: Any
) -> BlockOutcome:
    real, drop_initial = _takes_reals(options["null"]), options.pop("drop_initial")
    return Hypothesis.of(**options).outcome(given_means_of_rows(paths, means, real, drop_initial))


@block_form_of(neumann_test)
def _neumann_block(
    paths: np.ndarray, seed: int, first: int, warp_speed: bool, /, means: Any, **options: Any
) -> BlockOutcome:
    rows = given_means_of_rows(paths, means, False, options["drop_initial"])
    return z_outcome(_neumann_statistics(rows), Normal(check_tail(options["alternative"])))
