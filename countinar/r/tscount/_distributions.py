"""The conditional distributions, by their mean."""

from typing import Any

import numpy as np

from countinar.core._arguments import check_integer, check_vector
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_COUNT, MAX_LENGTH, check_limit
from countinar.core._random import job_seed
from countinar.core._types import Floats, RandomSource
from countinar.models.ingarch._residuals import anscombe_residuals
from countinar.r.tscount._arguments import read_distr, read_flag


def checkdistr(distr: str = "poisson", distrcoefs: Any = None) -> None:
    """Raise an error unless `distr` is "poisson", or "nbinom" with one positive size.

    Examples
    --------
    >>> from countinar.r import tscount
    >>> tscount.checkdistr("nbinom", {"size": 2})
    """
    read_distr(distr, distrcoefs)


def ddistr(
    x: Any, meanvalue: Any, distr: str = "poisson", distrcoefs: Any = None, log: bool = False
) -> Any:
    """Probabilities.

    Parameters
    ----------
    x : array_like
        Counts. Any other number has probability 0.
    meanvalue : array_like
        Means. As in R, the shorter of the two is recycled.
    distr : {"poisson", "nbinom"}
    distrcoefs : float, optional
        The negative binomial's size: the variance is mean + mean**2 / size.
    log : bool
        Give logarithms.

    Returns
    -------
    numpy.ndarray, or a float for two numbers

    Examples
    --------
    >>> from countinar.r import tscount
    >>> round(tscount.ddistr(0, meanvalue=3, distr="nbinom", distrcoefs=1), 6)
    0.25
    """
    family, shape = read_distr(distr, distrcoefs)
    values, means = _recycled(x, "x", meanvalue)
    possible = (values >= 0) & (values == np.floor(values)) & (values < 2.0**62)
    logs = family.logpmf(np.where(possible, values, 0), means, family.to_public(shape))
    logs[~possible] = -np.inf
    return _shaped(logs if read_flag(log, "log") else np.exp(logs), x, meanvalue)


def pdistr(
    q: Any,
    meanvalue: Any,
    distr: str = "poisson",
    distrcoefs: Any = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    """The distribution function at `q`.

    Parameters
    ----------
    q : array_like
    meanvalue, distr, distrcoefs
        As in `ddistr`.
    lower_tail : bool
        False gives P(X > q).
    log_p : bool
        Give logarithms.

    Returns
    -------
    numpy.ndarray, or a float for two numbers

    Examples
    --------
    >>> from countinar.r import tscount
    >>> round(float(tscount.pdistr(3, 5)), 4)
    0.265
    """
    values, means = _recycled(q, "q", meanvalue)
    law = _frozen(means, read_distr(distr, distrcoefs)[1][0])
    tail, other = (law.cdf, law.sf) if read_flag(lower_tail, "lower_tail") else (law.sf, law.cdf)
    probabilities = tail(values)
    if read_flag(log_p, "log_p"):
        with np.errstate(divide="ignore"):
            near_one = probabilities > 0.5
            probabilities = np.where(near_one, np.log1p(-other(values)), np.log(probabilities))
    return _shaped(probabilities, q, meanvalue)


def qdistr(
    p: Any,
    meanvalue: Any,
    distr: str = "poisson",
    distrcoefs: Any = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    """Quantiles: the least counts whose distribution function reaches `p`.

    Parameters
    ----------
    p : array_like
        Probabilities.
    meanvalue, distr, distrcoefs, lower_tail, log_p
        As in `pdistr`.

    Returns
    -------
    numpy.ndarray, or a float for two numbers
        Floats, since the quantile of 1 is infinite.

    Examples
    --------
    >>> from countinar.r import tscount
    >>> int(tscount.qdistr(0.9, 5))
    8
    """
    levels, means = _recycled(p, "p", meanvalue)
    if read_flag(log_p, "log_p"):
        levels = np.exp(np.minimum(levels, 1))
    if ((levels < 0) | (levels > 1)).any():
        raise ParameterError(f"p must be probabilities, from 0 to 1; got {p!r}.")
    law = _frozen(means, read_distr(distr, distrcoefs)[1][0])
    quantiles = law.ppf(levels) if read_flag(lower_tail, "lower_tail") else law.isf(levels)
    return _shaped(np.where(means > 0, np.maximum(quantiles, 0), 0.0), p, meanvalue)


def rdistr(
    n: int,
    meanvalue: Any,
    distr: str = "poisson",
    distrcoefs: Any = None,
    *,
    rng: RandomSource = None,
) -> np.ndarray:
    """`n` random counts. The arguments are as in `ddistr`, and `rng` stands for ``set.seed``.

    Examples
    --------
    >>> from countinar.r import tscount
    >>> tscount.rdistr(4, 5, rng=1).shape
    (4,)
    """
    inverse_size = read_distr(distr, distrcoefs)[1][0]
    means = np.resize(_means(meanvalue), check_integer(n, "n", limit=MAX_LENGTH))
    source = np.random.default_rng(job_seed(rng))
    if inverse_size:
        means = source.gamma(1 / inverse_size, means * inverse_size)
    return source.poisson(means)


def sddistr(meanvalue: Any, distr: str = "poisson", distrcoefs: Any = None) -> Any:
    """Standard deviations. The arguments are as in `ddistr`.

    Examples
    --------
    >>> from countinar.r import tscount
    >>> round(float(tscount.sddistr(4, "nbinom", {"size": 2})), 3)
    3.464
    """
    family, shape = read_distr(distr, distrcoefs)
    return _shaped(np.sqrt(family.variance(_means(meanvalue), family.to_public(shape))), meanvalue)


def ardistr(
    response: Any,
    meanvalue: Any,
    distr: str = "poisson",
    distrcoefs: Any = None,
    *,
    compat: bool = False,
) -> Any:
    """Anscombe residuals.

    Parameters
    ----------
    response : array_like
        The counts.
    meanvalue, distr, distrcoefs
        As in `ddistr`.
    compat : bool
        Use R's formula for the negative binomial, which is not the Anscombe transform: it has
        the size where its reciprocal belongs, and no Poisson limit.

    Returns
    -------
    numpy.ndarray, or a float for two numbers

    Examples
    --------
    >>> from countinar.r import tscount
    >>> tscount.ardistr([3, 8], 5).round(2)
    array([-0.97,  1.23])
    """
    inverse_size = read_distr(distr, distrcoefs)[1][0]
    y, means = _recycled(response, "response", meanvalue)
    if (y < 0).any() or not means.all():
        raise ParameterError("Anscombe residuals need response at least 0 and meanvalue above 0.")
    if not (read_flag(compat, "compat") and inverse_size):
        return _shaped(anscombe_residuals(y, means, 1, inverse_size), response, meanvalue)
    size = 1 / inverse_size

    def transform(values: Floats) -> Floats:
        return 3 / size * (1 + size * values) ** (2 / 3) + 3 * values ** (2 / 3)

    values = (transform(y) - transform(means)) / (2 * (means + size * means**2) ** (1 / 6))
    return _shaped(values, response, meanvalue)


def _means(meanvalue: Any) -> Floats:
    means = check_vector(meanvalue, "meanvalue")
    if not len(means) or means.min() < 0:
        raise ParameterError(f"meanvalue must be one or more numbers of at least 0; got {means}.")
    check_limit(float(means.max()), 1000 * MAX_COUNT, "meanvalue")
    return means


def _recycled(values: Any, name: str, meanvalue: Any) -> tuple[Floats, Floats]:
    try:  # infinite values have a meaning here
        values = np.clip(np.asarray(values, dtype=np.float64), -1e300, 1e300)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{name} must be numbers; got {values!r}.") from error
    first, means = check_vector(values, name), _means(meanvalue)
    length = max(len(first), len(means)) if len(first) else 0
    return np.resize(first, length), np.resize(means, length)


def _shaped(values: Floats, *arguments: Any) -> Any:
    return values if any(map(np.ndim, arguments)) else float(values[0])


def _frozen(means: Floats, inverse_size: float) -> Any:
    from scipy import stats

    # Below this, 1 + mean / size loses more to rounding than the law differs from the Poisson.
    if inverse_size < 1e-9:
        return stats.poisson(means)
    return stats.nbinom(1 / inverse_size, 1 / (1 + means * inverse_size))
