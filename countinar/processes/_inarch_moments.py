"""Cumulants, moments and inverse moments of the stationary Poisson INARCH(1).

The formulas are those of Weiß, Gonçalves and Mendes Lopes (2017), rearranged so that sums have
terms of one sign wherever they can.
"""

import math
from collections.abc import Iterator
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from itertools import count, islice
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from countinar._ext.bindings import markov
from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._errors import LimitError, ParameterError
from countinar.core._status import OK
from countinar.core._types import Floats

MAX_POWER = 64
MAX_ALPHA = 0.99999
MAX_SUMMANDS = 1000
#: A quadrature node with a numerator costs about (30 + k^2) / (1 - alpha) operations.
_MAX_NODE_WORK = 2e7
_SERIES_DIGITS = 60


class SeriesSum(NamedTuple):
    """A partial sum of the series for an inverse moment.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.inverse_moment_series(2, 0.2, power=1).converged
    True
    """

    #: The sum of the summands 0, ..., last_index.
    value: float
    last_index: int
    #: Whether the series converges, and its last summand was below the tolerance.
    converged: bool


def inarch_cumulants(intercept: float, alpha: float, order: int = 4) -> Floats:
    r"""Cumulants of the stationary Poisson INARCH(1).

    Parameters
    ----------
    intercept, alpha : float
        The conditional mean is ``intercept + alpha * X[t-1]``, with 0 <= alpha < 1.
    order : int
        The highest order, at most 64.

    Returns
    -------
    numpy.ndarray
        The cumulants of orders 1, ..., `order`.

    Notes
    -----
    The cumulant generating function obeys :math:`K(s) = \omega (e^s - 1) + K(\alpha (e^s - 1))`.

    References
    ----------
    Weiß, C. H., Gonçalves, E. and Mendes Lopes, N. (2017). Testing the compounding structure of
    the CP-INARCH model.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.inarch_cumulants(1, 0.6, order=2)
    array([2.5    , 3.90625])
    """
    order = check_integer(order, "order", minimum=1, limit=MAX_POWER)
    return _finite(np.array(list(islice(_cumulants(*_checked(intercept, alpha)), order))))


def inarch_moments(intercept: float, alpha: float, order: int = 4) -> Floats:
    r"""Raw moments of the stationary Poisson INARCH(1).

    Parameters
    ----------
    intercept, alpha : float
        The conditional mean is ``intercept + alpha * X[t-1]``, with 0 <= alpha < 1.
    order : int
        The highest order, at most 64.

    Returns
    -------
    numpy.ndarray
        E[X], E[X**2], ..., E[X**order].

    Notes
    -----
    The cumulant generating function obeys :math:`K(s) = \omega (e^s - 1) + K(\alpha (e^s - 1))`.

    References
    ----------
    Weiß, C. H., Gonçalves, E. and Mendes Lopes, N. (2017). Testing the compounding structure of
    the CP-INARCH model.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.inarch_moments(1, 0.6, order=2).round(3)
    array([ 2.5  , 10.156])
    """
    cumulants = inarch_cumulants(intercept, alpha, order).tolist()
    return _finite(np.array(list(_moments(iter(cumulants)))))


def inverse_moment(
    intercept: float, alpha: float, *, power: int, numerator_power: int = 0, method: str = "chain"
) -> float:
    r"""E[X**numerator_power / (intercept + alpha X)**power] in the stationary Poisson INARCH(1).

    Parameters
    ----------
    intercept, alpha : float
        The conditional mean is ``intercept + alpha * X[t-1]``, with 0 <= alpha <= 0.99999.
    power, numerator_power : int
        From 0 to 64.
    method : {"chain", "integral", "series"}
        "chain" sums over the stationary distribution of the Markov chain, cut where Chernoff's
        inequality leaves less than 1e-16; the integral takes over when that chain is too large.
        "integral" integrates the Laplace transform, and is the quickest. "series" sums the paper's
        series, and refuses alpha >= log 2, where it diverges.

    Returns
    -------
    float

    Notes
    -----
    The moment is :math:`E[X^k / (\omega + \alpha X)^l]` for the stationary process with
    :math:`X_t \mid X_{t-1} \sim \mathrm{Poisson}(\omega + \alpha X_{t-1})`.

    References
    ----------
    Weiß, C. H., Gonçalves, E. and Mendes Lopes, N. (2017). Testing the compounding structure of
    the CP-INARCH model.

    Examples
    --------
    >>> import countinar as ci
    >>> round(ci.processes.inverse_moment(0.5, 0.8, power=2), 9)
    1.116755171
    """
    intercept, alpha = _checked(intercept, alpha)
    power = check_integer(power, "power", limit=MAX_POWER)
    k = check_integer(numerator_power, "numerator_power", limit=MAX_POWER)
    check_choice(method, "method", ("chain", "integral", "series"))
    if alpha > MAX_ALPHA:
        raise LimitError(f"alpha is {alpha}, above the limit of {MAX_ALPHA} for inverse moments.")
    if method == "chain":
        value, status = markov.inverse_moment(intercept, alpha, k, power, True)
        if status == OK:
            return value
    if power == 0 or (method == "series" and alpha == 0):
        moment = inarch_moments(intercept, alpha, k)[-1] if k else 1.0
        with np.errstate(all="ignore"):
            return float(_finite(moment / np.float64(intercept) ** power))
    if method == "series":
        return _finite(_by_series(intercept, alpha, k, power))
    if k and (30 + k * k) / (1 - alpha) > _MAX_NODE_WORK:
        raise LimitError(f"alpha = {alpha} is too near 1 for numerator_power = {k}. Lower either.")
    return _finite(markov.inverse_moment(intercept, alpha, k, power, False)[0])


def inverse_moment_series(
    intercept: float, alpha: float, *, power: int, tolerance: float = 1e-8, max_index: int = 100
) -> SeriesSum:
    r"""A partial sum of the series for E[1 / (intercept + alpha X)**power], convergent or not.

    This is for studying the series; `inverse_moment` gives the moment itself. The defaults are
    those of Table 1 in Weiß, Gonçalves and Mendes Lopes (2017).

    Parameters
    ----------
    intercept, alpha : float
        The conditional mean is ``intercept + alpha * X[t-1]``, with 0 < alpha < 1.
    power : int
        From 1 to 64.
    tolerance : float
        The sum ends with the first summand that is smaller than this in size.
    max_index : int
        Otherwise it ends with this summand, counted from 0. At most 1,000.

    Returns
    -------
    SeriesSum
        With `value`, `last_index` and `converged`.

    Notes
    -----
    The moment is :math:`E[X^k / (\omega + \alpha X)^l]` for the stationary process with
    :math:`X_t \mid X_{t-1} \sim \mathrm{Poisson}(\omega + \alpha X_{t-1})`.

    References
    ----------
    Weiß, C. H., Gonçalves, E. and Mendes Lopes, N. (2017). Testing the compounding structure of
    the CP-INARCH model.

    Examples
    --------
    >>> import countinar as ci
    >>> total = ci.processes.inverse_moment_series(2, 0.2, power=1)
    >>> round(total.value, 7), total.last_index
    (0.4064081, 11)
    """
    intercept, alpha = _checked(intercept, check_number(alpha, "alpha", above=0, below=1))
    power = check_integer(power, "power", minimum=1, limit=MAX_POWER)
    smallest = Decimal(check_number(tolerance, "tolerance", at_least=0))
    max_index = check_integer(max_index, "max_index", limit=MAX_SUMMANDS)
    with _precision(_SERIES_DIGITS + max_index // 2):
        total, summand, index = Decimal(0), Decimal(0), -1
        for summand in islice(_summands(Decimal(intercept), Decimal(alpha), power), max_index + 1):
            total, index = total + summand, index + 1
            if abs(summand) < smallest:
                break
        return SeriesSum(float(total), index, abs(summand) < smallest and alpha < math.log(2))


def _checked(intercept: float, alpha: float) -> tuple[float, float]:
    return (
        check_number(intercept, "intercept", at_least=1e-100, at_most=1e100),
        check_number(alpha, "alpha", at_least=0, below=1),
    )


def _finite(values: Any) -> Any:
    if not np.isfinite(values).all():
        raise LimitError("The result is too large for double precision. Use a lower order.")
    return values


def _precision(digits: int) -> Any:
    return localcontext(Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN))


def _cumulants(intercept: Any, alpha: Any) -> Iterator[Any]:
    """The cumulants of X, of orders 1, 2, ..., in the arithmetic of the arguments."""
    zero = alpha * 0
    partitions = [zero + 1]  # a row of Stirling numbers of the second kind
    damped: list[Any] = []  # alpha^j times cumulant j
    geometric_sum = zero
    for n in count(1):
        geometric_sum = 1 + alpha * geometric_sum
        cumulant = (intercept + sum(map(mul, partitions, damped))) / ((1 - alpha) * geometric_sum)
        yield cumulant
        damped.append(alpha**n * cumulant)
        pairs = zip([*partitions, zero], [zero, *partitions], strict=True)
        partitions = [j * same + fewer for j, (same, fewer) in enumerate(pairs, 1)]


def _moments(cumulants: Iterator[Any]) -> Iterator[Any]:
    """The raw moments of orders 1, 2, ... from the cumulants."""
    seen: list[Any] = []
    scaled: list[Any] = [1]  # moment n over n!, the latest first
    for n, cumulant in enumerate(cumulants, 1):
        seen.append(cumulant / math.factorial(n - 1))
        scaled.insert(0, sum(map(mul, seen, scaled)) / n)
        yield scaled[0] * math.factorial(n)


def _moments_of_mean(intercept: Decimal, alpha: Decimal) -> Iterator[Decimal]:
    """E[M^n] for n = 0, 1, ..., where M = intercept + alpha X."""
    yield Decimal(1)
    cumulants = enumerate(_cumulants(intercept, alpha), 1)
    yield from _moments(value if n == 1 else alpha**n * value for n, value in cumulants)


def _summands(intercept: Decimal, alpha: Decimal, power: int) -> Iterator[Decimal]:
    """The summands of the series for E[M^-power].

    The paper's inner alternating sum equals n! times the product of 1 / (intercept / alpha + j)
    over j <= n, times their complete symmetric polynomial of degree power - 1.
    """
    factor = -(alpha**-power)
    symmetric = [Decimal(1)] + [Decimal(0)] * (power - 1)
    for n, moment in enumerate(_moments_of_mean(intercept, alpha)):
        inverse = 1 / (intercept / alpha + n)
        factor *= -inverse
        for degree in range(1, power):
            symmetric[degree] += inverse * symmetric[degree - 1]
        yield moment * factor * symmetric[-1]


def _by_series(intercept: float, alpha: float, k: int, power: int) -> float:
    if alpha >= math.log(2):
        raise ParameterError(
            f"The series diverges for alpha >= log 2 = 0.693; got {alpha}. Use method='chain' or "
            "method='integral'."
        )
    # Expanding X^k in powers of M cancels about this many digits.
    lost = k and math.ceil(k * math.log10(2 / alpha) - power * min(0, math.log10(intercept)))
    with _precision(_SERIES_DIGITS + lost):
        a0, a = Decimal(intercept), Decimal(alpha)
        positive = list(islice(_moments_of_mean(a0, a), k + 1))
        tolerance = Decimal(10) ** -(14 + lost)
        total = Decimal(0)
        for j in range(k + 1):
            moment = positive[j - power] if j >= power else _sum(a0, a, power - j, tolerance)
            total += math.comb(k, j) * (-a0) ** (k - j) * moment
        return float(total / a**k)


def _sum(intercept: Decimal, alpha: Decimal, power: int, tolerance: Decimal) -> Decimal:
    least = tolerance * ((1 - alpha) / intercept) ** power  # relative, by Jensen's inequality
    total = Decimal(0)
    for summand in islice(_summands(intercept, alpha, power), MAX_SUMMANDS + 1):
        total += summand
        if abs(summand) < least:
            return total
        if abs(summand) > least * 10 ** (_SERIES_DIGITS - 4) / (tolerance * 10**14):
            break  # its rounding error alone would show
    raise LimitError(
        f"The series does not settle within {MAX_SUMMANDS:,} summands at these parameters. Use "
        "method='chain' or method='integral'."
    )
