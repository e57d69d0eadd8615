"""The Poisson INAR(2) of Alzaid and Al-Osh (1990)."""

import math
from typing import Any, Self

import numpy as np

from countinar._ext.bindings.thinning import second_order_paths
from countinar.core._arguments import check_integer, check_number
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_COUNT, check_limit
from countinar.core._types import Floats, Ints, RandomSource
from countinar.laws import Binomial, Poisson
from countinar.laws._base import check_table_size
from countinar.processes._base import Process
from countinar.processes._first_order import check_start

_ROUNDING = 1e-12


class AlzaidAlOshProcess(Process):
    r"""An INAR(2) in which each individual returns at most once, so that the marginal is Poisson.

    A member of X_t is counted again at t + 1 with probability `a1`, at t + 2 with probability
    `a2`, or never. `INARProcess` thins each lag independently, and is a different process.

    Parameters
    ----------
    a1, a2 : float
        Not negative, with a sum below 1.
    lam : float
        The mean of the Poisson innovations.

    Attributes
    ----------
    a1, a2, lam : float
    marginal : countinar.laws.Poisson

    Notes
    -----
    .. math:: X_t = a_1 \circ X_{t-1} + a_2 \circ X_{t-2} + e_t ,

    where the two thinnings of one count are a multinomial split of it.

    References
    ----------
    Alzaid, A. A. and Al-Osh, M. A. (1990). An integer-valued pth-order autoregressive structure
    (INAR(p)) process. *Journal of Applied Probability* 27, 314-324.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.AlzaidAlOshProcess(0.5, 0.25, lam=1).acf(2)
    array([1. , 0.5, 0.5])
    """

    def __init__(self, a1: float, a2: float, lam: float) -> None:
        self.a1 = check_number(a1, "a1", at_least=0, below=1)
        self.a2 = check_number(a2, "a2", at_least=0, below=1)
        self.lam = check_number(lam, "lam", above=0)
        mean = self.lam / (1 - check_number(self.a1 + self.a2, "a1 + a2", below=1))
        check_limit(mean, MAX_COUNT, "The mean of the process", "Count in larger units.")
        self.marginal = Poisson(mean)

    @classmethod
    def from_gamma(cls, alpha: float, gamma: float, lam: float) -> Self:
        """The process in the parameters of Larsson (2020).

        Parameters
        ----------
        alpha : float
            a1 + a2, at least 0 and below 1.
        gamma : float
            (acf(1) - acf(2)) / alpha, from -1 to 1 - alpha. The upper end is the INAR(1).
        lam : float
            The mean of the innovations.

        Returns
        -------
        AlzaidAlOshProcess
        """
        alpha = check_number(alpha, "alpha", at_least=0, below=1)
        gamma = check_number(gamma, "gamma")
        if not -1 <= gamma <= 1 - alpha + _ROUNDING:
            raise ParameterError(
                f"gamma must lie between -1 and 1 - alpha = {1 - alpha:g}; got {gamma:g}."
            )
        product = alpha * (1 + gamma)
        a1 = min(product / (1 + math.sqrt(max(1 - product, 0))), alpha)
        return cls(a1, alpha - a1, lam)

    @property
    def mean(self) -> float:
        """The stationary mean."""
        return self.marginal.mean

    @property
    def var(self) -> float:
        """The stationary variance."""
        return self.marginal.var

    def simulate(
        self, n: int, size: int | None = None, rng: RandomSource = None, *, start: Any = None
    ) -> np.ndarray:
        """Draw paths, by default of the stationary process. No burn-in is needed.

        Parameters
        ----------
        n : int
            Length of a path.
        size : int, optional
            Number of paths.
        rng : int or numpy.random.Generator, optional
            Source of randomness. For one seed, path i is the same whatever `size` is.
        start : int or pair of int, optional
            The two counts before the first step, oldest first, or one count for both.

        Returns
        -------
        numpy.ndarray
            Of shape (n,), or (size, n) when `size` is given.
        """
        return self._simulate(n, size, rng, start=start)

    def stationary_pmf(self) -> Floats:
        """The stationary distribution: entry k is P(X = k), up to a tail of 1e-17."""
        return self.marginal.table()

    def state_transition_pmf(self, count: int, due: int) -> Floats:
        """The distribution of the next state.

        The counts alone are not second-order Markov. The state is a count together with
        the number of members of the count before it that are due at the next step.

        Parameters
        ----------
        count, due : int
            The present state.

        Returns
        -------
        numpy.ndarray
            Entry (x, b) is the probability that the next count is x and that b are then due.
        """
        count, due = check_integer(count, "count"), check_integer(due, "due")
        arrivals = Poisson(self.lam).table()
        shape = due + count + len(arrivals), count + 1
        check_table_size(math.prod(shape))
        returning = self.a1 / (1 - self.a2)
        pmf = np.zeros(shape)
        for deferred in range(count, -1, -1):  # each pass has one more who may return at once
            pmf[due : due + len(arrivals), deferred] = arrivals
            arrivals = np.convolve(arrivals, [1 - returning, returning])
        pmf *= Binomial(count, self.a2).pmf(np.arange(count + 1))
        return pmf

    def __repr__(self) -> str:
        return f"AlzaidAlOshProcess(a1={self.a1:g}, a2={self.a2:g}, lam={self.lam:g})"

    def _autocorrelations(self, max_lag: int) -> Floats:
        rho = [1.0, self.a1]
        for _ in range(max_lag - 1):
            rho.append(self.a1 * rho[-1] + self.a2 * rho[-2])
        return np.array(rho[: max_lag + 1])

    def _paths(self, n: int, seed: int, first: int, count: int, start: Any = None) -> Ints:
        older, last = check_start(start, 2)
        return second_order_paths(self.a1, self.a2, self.lam, older, last, n, seed, first, count)
