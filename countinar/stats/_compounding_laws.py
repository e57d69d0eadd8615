"""The normal approximations of the compounding statistic in a Poisson INARCH(1)."""

import math

import numpy as np

from countinar._ext.bindings.stats import MAX_COMPOUNDING_ORDER, row_inverse_moments
from countinar.core._arguments import check_integer, check_number
from countinar.core._errors import LimitError
from countinar.core._limits import MAX_LENGTH
from countinar.core._types import Floats
from countinar.processes._inarch_moments import MAX_ALPHA

MAX_FACTORIAL_ORDER = MAX_COMPOUNDING_ORDER


def compounding_approximation(
    intercept: float, alpha: float, n: int, r: int = 2, *, estimated: bool = True
) -> tuple[float, float]:
    r"""The approximate mean and standard deviation of the compounding statistic under the null.

    Parameters
    ----------
    intercept, alpha : float
        The true Poisson INARCH(1), whose conditional mean is ``intercept + alpha * X[t-1]``.
    n : int
        The length of the series.
    r : int
        The order of the factorial moment.
    estimated : bool
        Whether the statistic uses moment estimates, or the true parameters.

    Returns
    -------
    mean, sd : float

    Notes
    -----
    At the true parameters the mean is 1 and the variance is
    :math:`\sum_{k=1}^r \binom{r}{k}^2 k!\, E[M^{-k}] / (n - 1)`, where M is the conditional mean.
    Under moment estimates they are (20) and (21) of Weiß et al., which omit the end effect that
    `compounding_test` corrects for.

    References
    ----------
    Weiß, C. H., Gonçalves, E. and Mendes Lopes, N. (2017). Testing the compounding structure of
    the CP-INARCH model.

    Examples
    --------
    >>> import countinar as ci
    >>> [round(value, 3) for value in ci.stats.compounding_approximation(2, 0.2, n=100)]
    [0.999, 0.058]
    """
    intercept = check_number(intercept, "intercept", at_least=1e-8, at_most=1e15)
    thetas = np.array([[intercept, check_number(alpha, "alpha", at_least=0, at_most=MAX_ALPHA)]])
    n = check_integer(n, "n", minimum=2, limit=MAX_LENGTH)
    r = check_integer(r, "r", minimum=2, limit=MAX_FACTORIAL_ORDER)
    if estimated:
        mean, sd = (float(row[0]) for row in moment_law(thetas, inverse_moments(thetas, r), n, r))
    else:
        mean, sd = 1.0, known_sd(thetas, n, r)
    if not sd > 0:
        raise LimitError(
            "The approximation is out of the range of double precision. Use a lower r."
        )
    return mean, sd


def inverse_moments(thetas: Floats, powers: int) -> Floats:
    """For each row (intercept, alpha): Cov(X, 1 / M), then E[M^-1], ..., E[M^-powers]."""
    return row_inverse_moments(np.where(thetas[:, 1:] <= MAX_ALPHA, thetas, np.nan), powers)


def known_sd(theta: Floats, n: int, r: int) -> float:
    """The standard deviation at the true parameters, a single row."""
    return math.sqrt(_weighted_sum(inverse_moments(theta, r), 1, r)[0] / (n - 1))


def moment_law(thetas: Floats, moments: Floats, n: int, r: int) -> tuple[Floats, Floats]:
    """The mean and the standard deviation under moment estimates, for each row.

    These are (20) and (21) of Weiss et al., with the terms that cancel at large means taken out.
    """
    intercept, a = thetas.T
    d, inverse_mean = moments[:, 0], moments[:, 1]
    skew = a * (1 + 2 * a * a) / (1 + a + a * a)
    bias = d * (1 + 3 * a + a * (1 + 2 * skew) / intercept) + inverse_mean * a / (1 - a)
    alpha_variance = (1 - a * a) * (1 + skew / intercept)
    variance = _weighted_sum(moments, 2, r) + r * r * d * (a * inverse_mean + d * alpha_variance)
    return 1 + r * bias / (n - 1), np.sqrt(np.where(variance > 0, variance, np.nan) / (n - 1))


def _weighted_sum(moments: Floats, lowest: int, r: int) -> Floats:
    weights = {k: float(math.comb(r, k) * math.perm(r, k)) for k in range(lowest, r + 1)}
    return sum((weight * moments[:, k] for k, weight in weights.items()), np.zeros(len(moments)))
