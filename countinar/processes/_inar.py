"""The INAR(p) process with known parameters."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings.inar import (
    draw_paths,
    log_probabilities,
    steps_to_forget,
    survivor_rows,
)
from countinar.core._arguments import check_integer, check_vector
from countinar.core._caching import cached_property
from countinar.core._errors import LimitError, ParameterError
from countinar.core._limits import MAX_COUNT, MAX_LENGTH, MAX_TABLE_CELLS, check_limit
from countinar.core._status import OK
from countinar.core._types import Floats, Ints, RandomSource
from countinar.laws._base import Law
from countinar.laws._convert import as_law
from countinar.laws._member import ParametricLaw
from countinar.processes._base import Process
from countinar.processes._convolve import convolve
from countinar.processes._forecast_distribution import (
    ForecastDistribution,
    exact_outlook,
    invert_pgf,
)
from countinar.processes._inar_pgf import Future, stationary_log_pgf

MAX_ORDER = 100
#: Steps back that the stationary law may have to look, times the square root of its mean.
MAX_STATIONARY_WORK = 10**7
#: Possible pasts times horizon, when gaps leave the last values uncertain.
MAX_MIXTURE_WORK = 10**6

_NEGLIGIBLE = 1e-20


class INARProcess(Process):
    r"""The process X_t = alpha_1 o X_{t-1} + ... + alpha_p o X_{t-p} + e_t of Du and Li (1991).

    Each ``o`` is an independent binomial thinning, and the innovations e_t are independent.

    Parameters
    ----------
    alpha : float or sequence of float
        The thinning probabilities of lags 1, ..., p: none negative, with a sum below 1.
    innovation : Law, array_like or frozen SciPy distribution
        The distribution of e_t. Entry k of an array is P(e_t = k).

    Attributes
    ----------
    alpha : numpy.ndarray
    innovation : countinar.laws.Law

    Notes
    -----
    Given the last p counts, the pmf is a convolution with the innovations' pmf :math:`g`:

    .. math:: P(X_t = \cdot \mid \text{past})
        = \mathrm{Bin}(x_{t-1}, \alpha_1) * \dots * \mathrm{Bin}(x_{t-p}, \alpha_p) * g .

    References
    ----------
    Al-Osh, M. A. and Alzaid, A. A. (1987). First-order integer-valued autoregressive (INAR(1))
    process. *Journal of Time Series Analysis* 8, 261-275.

    Du, J.-G. and Li, Y. (1991). The integer-valued autoregressive (INAR(p)) model. *Journal of
    Time Series Analysis* 12, 129-142.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INARProcess(0.5, ci.laws.Poisson(2))
    >>> process.mean, process.var
    (4.0, 4.0)
    >>> process.acf(2)
    array([1.  , 0.5 , 0.25])
    >>> process.simulate(100, size=3, rng=1).shape
    (3, 100)
    """

    def __init__(self, alpha: ArrayLike, innovation: Any) -> None:
        self.alpha = check_alpha(alpha)
        self.innovation: Law = as_law(innovation, "innovation")

    @property
    def mean(self) -> float:
        """The stationary mean."""
        return self.innovation.mean / (1 - float(self.alpha.sum()))

    @property
    def var(self) -> float:
        """The stationary variance."""
        noise = self.innovation.var + self.mean * (self.alpha @ (1 - self.alpha))
        return float(noise / (1 - self.alpha @ self._autocorrelations(len(self.alpha))[1:]))

    def simulate(
        self,
        n: int,
        size: int | None = None,
        rng: RandomSource = None,
        *,
        start: Any = None,
        burn_in: int | None = None,
    ) -> np.ndarray:
        """Draw paths, by default of the stationary process.

        Parameters
        ----------
        n : int
            Length of a path.
        size : int, optional
            Number of paths.
        rng : int or numpy.random.Generator, optional
            Source of randomness. For one seed, path i is the same whatever `size` is.
        start : int or sequence of int, optional
            The p counts before the first step, oldest first, or one count for all of them. By
            default the rounded mean.
        burn_in : int, optional
            Steps to leave out. By default none after a given `start`, and otherwise so many that
            the start's effect has shrunk by a factor of 1e9.

        Returns
        -------
        numpy.ndarray
            Of shape (n,), or (size, n) when `size` is given.
        """
        return self._simulate(n, size, rng, start=start, burn_in=burn_in)

    def _conditional_moments(self, counts: Floats) -> tuple[Floats, Floats]:
        order, weights = len(self.alpha), self.alpha[::-1]
        past = np.concatenate([np.full(order, self.mean), counts[:-1]])
        for t in np.flatnonzero(np.isnan(past)):
            past[t] = past[t - order : t] @ weights + self.innovation.mean
        return (
            np.correlate(past, weights) + self.innovation.mean,
            np.correlate(past, weights * (1 - weights)) + self.innovation.var,
        )

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """The matrix of P(X_t = column | X_{t-1} = row) of a first-order process.

        Parameters
        ----------
        max_count : int, optional
            The last row and column; by default the end of the stationary distribution. A row lacks
            the probability of going beyond it.

        Returns
        -------
        numpy.ndarray
        """
        if self.alpha[1:].any():
            return super().transition_matrix(max_count)
        if max_count is None:
            max_count = len(self.stationary_pmf()) - 1
        size = check_integer(max_count, "max_count") + 1
        check_limit(size * size, MAX_TABLE_CELLS, "The size of the matrix", "Lower max_count.")
        alpha = self.alpha.sum()
        matrix = np.empty((size, size))
        matrix[0] = self.innovation.pmf(np.arange(size))
        for row in range(1, size):  # one more individual, who survives or does not
            matrix[row] = (1 - alpha) * matrix[row - 1]
            matrix[row, 1:] += alpha * matrix[row - 1, :-1]
        return matrix

    def stationary_pmf(self) -> Floats:
        """The stationary law, for any order: entry k is P(X = k), up to a tail of 1e-17."""
        check_limit(self.mean, MAX_TABLE_CELLS, "The mean", "Count in larger units.")
        steps = 2 * self._memory + 1
        check_limit(
            steps * np.sqrt(1 + self.mean),
            MAX_STATIONARY_WORK,
            "The memory of the process, in steps, times the root of its mean",
            "The sum of alpha is too near 1 for an exact stationary distribution; use simulate.",
        )
        return invert_pgf(partial(stationary_log_pgf, self.alpha, self.innovation, int(steps)))[0]

    def __repr__(self) -> str:
        alpha = ", ".join(f"{a:g}" for a in self.alpha)
        return f"INARProcess(alpha=[{alpha}], innovation={self.innovation!r})"

    def _autocorrelations(self, max_lag: int) -> Floats:
        p = len(self.alpha)
        # Yule-Walker: rho_h = sum over j of alpha_j rho_|h - j|, with rho_0 = 1.
        system = np.eye(p + 1)
        for lag in range(1, p + 1):
            np.subtract.at(system[lag], np.abs(lag - np.arange(1, p + 1)), self.alpha)
        rho = np.zeros(max(p, max_lag) + 1)
        rho[: p + 1] = np.linalg.solve(system, np.eye(p + 1)[0])
        backwards = self.alpha[::-1]
        for lag in range(p + 1, int(min(max_lag, 40 * self._memory)) + 1):  # then it underflows
            rho[lag] = backwards @ rho[lag - p : lag]
        return rho[: max_lag + 1]

    def _paths(
        self,
        n: int,
        seed: int,
        first: int,
        count: int,
        start: Any = None,
        burn_in: int | None = None,
    ) -> Ints:
        if start is None:
            check_limit(self.mean, MAX_COUNT, "The mean of the process", "Count in larger units.")
            start = round(self.mean)
            if burn_in is None:
                remedy = "The sum of alpha is too near 1; pass start or burn_in."
                check_limit(self._memory, MAX_LENGTH, "The burn-in that is needed", remedy)
                burn_in = int(self._memory)
        burn_in = check_integer(burn_in or 0, "burn_in", limit=MAX_LENGTH)
        past = _check_start(start, len(self.alpha))
        return run_paths(self.alpha, self.innovation, past, burn_in, n, seed, first, count)

    def _log_transitions(self, pasts: Ints, counts: Ints) -> Floats:
        """log P(counts[i] | pasts[i]), lag 1 first, free of underflow."""
        return log_probabilities(
            self.alpha,
            _for_kernels(self.innovation),
            np.ascontiguousarray(pasts, dtype=np.int64),
            np.ascontiguousarray(counts, dtype=np.int64),
        )

    def _transition_pmf(self, past: Ints) -> tuple[int, Floats]:
        """The first count that matters after `past`, lag 1 first, and the pmf from there on."""
        start, pmf = self._innovation_window
        if not len(past):
            return start, pmf
        low, rows, _, _ = survivor_rows(past, self.alpha, cutoff=_NEGLIGIBLE)
        return start + low, convolve(rows[0], pmf)

    def _outlook(
        self, pasts: Ints, weights: Floats, skipped: int, steps: int
    ) -> ForecastDistribution:
        """The exact distributions of the values that `Future` describes."""
        check_limit(
            len(pasts) * (skipped + steps),
            MAX_MIXTURE_WORK,
            "The horizon, with any missing last values, times the number of possible pasts",
            "Use fewer steps, or forecast from a stretch that ends in observed values.",
        )
        future = Future(self.alpha, self.innovation, pasts, weights, skipped, steps)
        return exact_outlook(future.step_log_pgfs, future.total_log_pgf, future.means())

    @cached_property
    def _memory(self) -> float:
        return steps_to_forget(self.alpha)

    @cached_property
    def _innovation_window(self) -> tuple[int, Floats]:
        return self.innovation.window()


def check_alpha(alpha: ArrayLike) -> Floats:
    """Return the thinning probabilities of a stationary process, as a read-only vector."""
    values = check_vector(alpha, "alpha")
    check_limit(len(values), MAX_ORDER, "The order")
    if (values < 0).any():
        lag = int(np.argmax(values < 0)) + 1
        raise ParameterError(f"alpha must not be negative; at lag {lag} it is {values[lag - 1]:g}.")
    if values.sum() >= 1:
        raise ParameterError(
            f"alpha must sum to less than 1 for a stationary process; it sums to {values.sum():g}."
        )
    values.flags.writeable = False
    return values


def run_paths(
    alpha: Floats, law: Law, past: Ints, burn_in: int, n: int, seed: int, first: int, count: int
) -> Ints:
    """Paths that follow `past`, oldest count first. They need not be stationary."""
    paths, status = draw_paths(alpha, _for_kernels(law), past, burn_in, n, seed, first, count)
    if status != OK:
        raise LimitError("The simulated counts grew beyond 1e13. Lower alpha or the innovations.")
    return paths


def _check_start(start: Any, p: int) -> Ints:
    given = [start] * max(p, 1) if np.ndim(start) == 0 else list(start)
    counts = [check_integer(count, "start", limit=MAX_COUNT) for count in given]
    if p and len(counts) != p:
        raise ParameterError(f"start must be one count, or {p} with the oldest first; got {start}.")
    return np.array(counts[:p], dtype=np.int64)


def _for_kernels(law: Law) -> Floats | tuple[int, float, float, float]:
    if isinstance(law, ParametricLaw) and not law.family.bounded and law.mean > 0:
        first, second = law.family.to_kernel(law.shape)
        return law.family.code, law.mean, first, second
    return law.table()
