"""The Poisson INARMA(1,1) process."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from countinar._ext.bindings import chains
from countinar.core._arguments import check_number
from countinar.core._limits import MAX_COUNT, check_limit
from countinar.core._types import Complexes, Floats, Ints
from countinar.processes._base import Process
from countinar.processes._forecast_distribution import (
    ForecastDistribution,
    exact_outlook,
    invert_pgf,
)

_MAX_BURN_IN = 10**7


class INARMAProcess(Process):
    r"""The Poisson INARMA(1,1): survivors, an echo of the last step's arrivals, and new arrivals.

    Parameters
    ----------
    alpha : float
        The probability of surviving a step, at least 0 and below 1.
    beta : float
        The probability that an arrival brings one more count at the next step, from 0 to 1.
    rate : float
        The mean number of arrivals.

    Notes
    -----
    :math:`X_t = \alpha \circ X_{t-1} + \beta \circ R_{t-1} + R_t`, with Poisson arrivals
    :math:`R_t` and binomial thinnings. From lag 2 on the autocorrelations fall by the factor
    :math:`\alpha`.

    References
    ----------
    Weiß, C. H., Feld, M. H.-J. M., Mamode Khan, N. and Sunecher, Y. (2019). INARMA modeling of
    count time series. *Stats*, 2, 284-320.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INARMAProcess(0, 1, 2)
    >>> process.mean, process.var, process.acf(2)
    (4.0, 4.0, array([1. , 0.5, 0. ]))
    """

    def __init__(self, alpha: float, beta: float, rate: float) -> None:
        self.alpha = check_number(alpha, "alpha", at_least=0, below=1)
        self.beta = check_number(beta, "beta", at_least=0, at_most=1)
        self.rate = check_number(
            rate, "The mean of the arrivals", at_least=1e-12, at_most=MAX_COUNT
        )

    def __repr__(self) -> str:
        return f"INARMAProcess(alpha={self.alpha:g}, beta={self.beta:g}, rate={self.rate:g})"

    @property
    def mean(self) -> float:
        """The stationary mean."""
        return self.rate * (1 + self.beta) / (1 - self.alpha)

    @property
    def var(self) -> float:
        """The stationary variance."""
        return self.mean + 2 * self.rate * self.alpha * self.beta / (1 - self.alpha**2)

    def stationary_pmf(self) -> Floats:
        """The stationary distribution: entry k is P(X = k), up to a tail of 1e-17."""

        def log_pgf(points: Complexes) -> Complexes:
            return (points - 1) * (self.mean + (self.var - self.mean) / 2 * (points - 1))

        return invert_pgf(log_pgf)[0]

    def _autocorrelations(self, max_lag: int) -> Floats:
        first = self.alpha + self.beta * self.rate / self.var
        return np.append(1.0, first * self.alpha ** np.arange(float(max_lag)))

    def _paths(
        self, n: int, seed: int, first: int, count: int, arrivals: Floats | None = None
    ) -> Ints:
        """`arrivals` is their pmf on 0, ..., the count before the path; by default, a burn-in."""
        burn_in = 0
        if arrivals is None:
            check_limit(self.mean, MAX_COUNT, "The mean")
            arrivals, burn_in = (
                np.ones(1),
                math.ceil((20 + math.log1p(self.mean)) / (1 - self.alpha)),
            )
            check_limit(burn_in, _MAX_BURN_IN, "The number of steps to stationarity")
        theta = np.array([self.alpha, self.beta, self.rate])
        return chains.inarma_paths(theta, arrivals, burn_in, n, seed, first, count)


def inarma_forecast(
    process: INARMAProcess, arrivals: Floats, skipped: int, steps: int
) -> ForecastDistribution:
    """The distributions from `skipped` + 1 steps after a count whose arrivals have this pmf."""
    alpha, beta, last = process.alpha, process.beta, len(arrivals) - 1
    ahead = skipped + np.arange(1.0, steps + 1)
    first = alpha * last + beta * (arrivals @ np.arange(last + 1)) + process.rate
    means = process.mean + (first - process.mean) * alpha ** (ahead - 1)
    return exact_outlook(
        partial(_log_pgf_by_step, process, arrivals, ahead),
        partial(_log_pgf_of_total, process, arrivals, skipped, steps),
        means,
    )


def _log_pgf_of_origin(process: INARMAProcess, arrivals: Floats, effect: Complexes) -> Complexes:
    """What the last count gives, if one count at the next step has the pgf 1 + `effect`."""
    support = np.flatnonzero(arrivals)
    echo = 1 + process.beta * effect
    logs = np.log(np.polyval(arrivals[support[0] : support[-1] + 1][::-1], echo))
    for power, base in ((support[0], echo), (len(arrivals) - 1, 1 + process.alpha * effect)):
        if power:
            logs += power * np.log(base)
    return logs


def _log_pgf_by_step(
    process: INARMAProcess, arrivals: Floats, ahead: Floats, points: Complexes
) -> Complexes:
    alpha, beta, moved = process.alpha, process.beta, points - 1
    kept = alpha ** (ahead[:, None] - 1)
    # An arrival k steps earlier is counted with probability alpha^k, and its echo with
    # beta alpha^(k - 1). These are the sums over k of the two, and of their product.
    either = (1 - alpha * kept + beta * (1 - kept)) / (1 - alpha)
    both = alpha * beta * (1 - kept**2) / (1 - alpha**2)
    later = process.rate * moved * (either + both * moved)
    return later + _log_pgf_of_origin(process, arrivals, kept * moved)


def _log_pgf_of_total(
    process: INARMAProcess, arrivals: Floats, skipped: int, steps: int, points: Complexes
) -> Complexes:
    effect, logs = np.zeros_like(points), np.zeros_like(points)
    for step in range(steps + skipped):  # backwards in time
        own = (points if step < steps else 1) * (1 + process.alpha * effect)
        logs += process.rate * (own * (1 + process.beta * effect) - 1)
        effect = own - 1
    return logs + _log_pgf_of_origin(process, arrivals, effect)
