"""The binomial and beta-binomial AR(1) processes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from countinar._ext.bindings import chains
from countinar.core._arguments import check_integer, check_number
from countinar.core._errors import InvalidCountsError, ParameterError
from countinar.core._limits import MAX_COUNT, MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats, Ints
from countinar.laws import BetaBinomial, Binomial, Law, Tabulated
from countinar.processes._first_order import STATIONARY, check_start
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._mixture import check_table
from countinar.processes._thinning import LinearChain

#: The probability that a forecast may lose from the range of counts that it follows.
_LEAK = 1e-13
_MAX_PRODUCTS = 2e11
_MAX_BURN_IN = 10**7


class BinomialARProcess(LinearChain):
    r"""The number of `trials` units that are in a state, which each may enter or leave at any step.

    Parameters
    ----------
    trials : int
        The number of units.
    prob : float
        The share of them in the state, in the long run; strictly between 0 and 1.
    rho : float
        The autocorrelation at lag 1: below 1, and above minus the smaller odds of `prob`.
    corr : float
        The correlation between the moves of two like units; 0 gives the binomial AR(1).

    Attributes
    ----------
    stay, enter : float
        The probabilities of being in the state at the next step, from inside and from outside it.

    Notes
    -----
    :math:`X_t = (b + \rho) \circ X_{t-1} + b \circ (N - X_{t-1})` with :math:`b = \text{prob}\,(1 -
    \rho)`, where the two thinnings are independent, and binomial or beta-binomial.

    References
    ----------
    McKenzie, E. (1985). Some simple models for discrete variate time series. *Water Resources
    Bulletin*, 21, 645-650.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.BinomialARProcess(10, prob=0.5, rho=-0.5)
    >>> process.mean, process.var, process.acf(2)
    (5.0, 2.5, array([ 1.  , -0.5 ,  0.25]))
    """

    def __init__(self, trials: int, prob: float, rho: float, corr: float = 0.0) -> None:
        self.trials = check_integer(trials, "trials", minimum=1, limit=MAX_COUNT)
        self.prob = check_number(prob, "prob", above=0, below=1)
        self.rho = check_number(rho, "rho", below=1)
        self.corr = check_number(corr, "corr", at_least=0, below=1)
        self.enter = self.prob * (1 - self.rho)
        self.stay = self.enter + self.rho
        if not (0 < self.stay < 1 and 0 < self.enter < 1):
            least = -min(self.prob, 1 - self.prob) / max(self.prob, 1 - self.prob)
            raise ParameterError(
                f"With prob {prob:g}, rho must lie strictly between {least:g} and 1; got {rho:g}."
            )
        self._chain = self.trials, self.stay, self.enter, self.corr

    def __repr__(self) -> str:
        return (
            f"BinomialARProcess({self.trials}, prob={self.prob:g}, rho={self.rho:g}, "
            f"corr={self.corr:g})"
        )

    @property
    def mean(self) -> float:
        """The stationary mean."""
        return self.trials * self.prob

    @property
    def var(self) -> float:
        """The stationary variance."""
        # The conditional variance is quadratic in the count, with this leading coefficient.
        quadratic = self.corr * (self.stay * (1 - self.stay) + self.enter * (1 - self.enter))
        return float(self._conditional_variance(self.mean)) / (1 - self.rho**2 - quadratic)

    @cached_property
    def marginal(self) -> Law:  # type: ignore[override]
        """The stationary distribution, which is binomial if `corr` is 0."""
        if not self.corr:
            return Binomial(self.trials, self.prob)

        def stationary(low: int, matrix: Floats) -> Floats:
            system = (matrix / matrix.sum(axis=1, keepdims=True)).T - np.eye(len(matrix))
            system[0] = 1
            return np.linalg.solve(system, np.eye(1, len(matrix))[0]).clip(min=0)[None] @ matrix

        low, _, pmfs = self._within_range(round(self.mean), stationary)
        return Tabulated(np.pad(pmfs[0] / pmfs.sum(), (low, 0)))

    def _paths(self, n: int, seed: int, first: int, count: int, start: Any = None) -> Ints:
        start, burn_in = check_start(start)[0], 0
        self._refuse_excess(start)
        if start == STATIONARY and self.corr:
            # The mean is right from the start, and the variance forgets it at this rate.
            rate = 1 - float(self._conditional_variance(self.mean)) / self.var
            burn_in = math.ceil(20 / max(1 - max(rate, 0), 1e-300)) + 1
            check_limit(burn_in, _MAX_BURN_IN, "The number of steps to stationarity", "Give start.")
        return chains.binomial_paths(self._chain, start, burn_in, n, seed, first, count)

    def _log_transitions(self, previous: Ints, current: Ints) -> Floats:
        self._refuse_excess(int(previous.max()))
        possible = np.minimum(current, self.trials)
        logs = chains.binomial_terms(self._chain, previous, possible, False)[:, 0]
        return np.where(current > self.trials, -np.inf, logs)

    def _conditional_variance(self, previous: Any) -> Floats:
        parts = (previous, self.stay), (self.trials - previous, self.enter)
        first, second = (q * (1 - q) * m * (1 + (m - 1) * self.corr) for m, q in parts)
        return first + second

    def _transition_pmf(self, previous: int) -> tuple[int, Floats]:
        (start, stayed), (more, entered) = (
            BetaBinomial(units, q, self.corr).window() if units else (0, np.ones(1))
            for units, q in ((previous, self.stay), (self.trials - previous, self.enter))
        )
        check_limit(len(stayed) * len(entered), _MAX_PRODUCTS / 100, "The terms of a transition")
        return start + more, np.convolve(stayed, entered)

    def _matrix(self, size: int) -> Floats:
        self._refuse_excess(size - 1)
        return self._matrix_between(0, size - 1)

    def _matrix_between(self, low: int, high: int) -> Floats:
        size = high - low + 1
        check_limit(size * size, MAX_TABLE_CELLS, "The size of the transition matrix")
        matrix = np.zeros((size, size))
        for previous, row in enumerate(matrix, low):
            start, pmf = self._transition_pmf(previous)
            inside = pmf[max(low - start, 0) : max(high + 1 - start, 0)]
            row[max(start - low, 0) :][: len(inside)] = inside
        return matrix

    def _within_range(
        self, count: int, pmfs_from: Callable[[int, Floats], Floats]
    ) -> tuple[int, Floats, Floats]:
        """A range of counts around `count` and the mean that is wide enough to hold some pmfs.

        Gives its first count, the transition matrix on it, and what `pmfs_from` makes of those.
        """
        ends, margin = (count, self.mean, self._conditional_means(count)), 8 * self.var**0.5 + 30
        while True:
            low, high = max(int(min(ends) - margin), 0), min(int(max(ends) + margin), self.trials)
            matrix = self._matrix_between(low, high)
            pmfs = pmfs_from(low, matrix)
            if high - low == self.trials or pmfs[-1].sum() > 1 - _LEAK * (len(pmfs) + len(matrix)):
                return low, matrix, pmfs
            margin *= 2

    def _outlook(self, last: int, skipped: int, steps: int) -> ForecastDistribution:
        def powers(low: int, matrix: Floats) -> Floats:
            check_table(skipped + steps + 1, low + len(matrix))
            pmfs = [np.eye(1, len(matrix), last - low)[0]]
            for _ in range(skipped + steps):
                pmfs.append(pmfs[-1] @ matrix)
            return np.array(pmfs[skipped:])

        low, matrix, pmfs = self._within_range(last, powers)
        pmfs /= pmfs.sum(axis=1, keepdims=True)
        return ForecastDistribution(
            np.pad(pmfs[1:], ((0, 0), (low, 0))),
            self._conditional_means(last, skipped + np.arange(1, steps + 1)),
            "exact",
            partial(_total, low, matrix, pmfs[1], steps),
            partial(self._log_probability, low, pmfs),
        )

    def _log_probability(self, low: int, earlier: Floats, step: int, count: int) -> float:
        states = np.flatnonzero(earlier[step])
        logs = self._log_transitions(low + states, np.full(len(states), count))
        return float(np.logaddexp.reduce(logs + np.log(earlier[step, states])))

    def _refuse_excess(self, count: int) -> None:
        if count > self.trials:
            raise InvalidCountsError(f"The count {count} is above the trials, {self.trials}.")


def _total(low: int, matrix: Floats, first: Floats, steps: int) -> Floats:
    """The pmf of the sum of `steps` counts, from their joint one with the latest count."""
    size = len(matrix)
    check_table(size, size * steps)
    check_table(1, (low + size) * steps)
    check_limit(size**3 * steps**2 / 2, _MAX_PRODUCTS, "The terms of the total", "Use fewer steps.")
    joint = np.diag(first)
    for _ in range(steps - 1):
        moved = matrix.T @ joint
        joint = np.zeros((size, moved.shape[1] + size - 1))
        for count, row in enumerate(moved):
            joint[count, count : count + len(row)] = row
    return np.pad(joint.sum(axis=0) / joint.sum(), (low * steps, 0))
