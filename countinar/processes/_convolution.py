"""Joe's convolution-closed processes with known parameters."""

from typing import Any

import numpy as np

from countinar.core._arguments import check_integer, check_number, check_vector
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_COUNT, MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats, Ints
from countinar.laws import get_family
from countinar.processes._base import Process
from countinar.processes._varying_convolution import VaryingConvolution
from countinar.processes._varying_inar import VaryingINAR


class ConvolutionARProcess(Process):
    """A stationary chain of order 1 or 2 whose counts are Poisson or generalised Poisson.

    Parameters
    ----------
    alpha : float or sequence of three floats
        ``alpha.L1``, or that with ``alpha.L2`` and ``alpha.both``, as in `ConvolutionAR`.
    innovation_mean : float
    dispersion : float
        The variance over the mean, of the innovations and of the counts. At 1 they are Poisson.

    Attributes
    ----------
    marginal : Law
        The stationary distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.ConvolutionARProcess([0.2, 0.1, 0.3], 1.0, dispersion=2)
    >>> round(process.mean, 6), round(process.var, 6), process.acf(2)
    (2.5, 5.0, array([1. , 0.5, 0.4]))
    """

    def __init__(self, alpha: Any, innovation_mean: float, dispersion: float = 1.0) -> None:
        self.alpha = alpha = check_vector(alpha, "alpha")
        is_valid = len(alpha) in (1, 3) and alpha.min() >= 0 and alpha.sum() < 1
        if not is_valid or (len(alpha) == 3 and 2 * alpha[0] + alpha[2] >= 1):
            raise ParameterError(
                "alpha must be one or three numbers of at least 0 that sum to less than 1, as does "
                f"twice the first of three plus the last; got {alpha.tolist()}."
            )
        self.innovation_mean = check_number(innovation_mean, "innovation_mean", above=0)
        self.dispersion = check_number(dispersion, "dispersion", at_least=1)
        mean = check_number(self.innovation_mean / (1 - alpha.sum()), "The mean", at_most=MAX_COUNT)
        family, shape = get_family("genpoisson"), np.array([self.dispersion])
        self.marginal = family.law(mean, shape)
        means = np.array([self.innovation_mean])
        self._step = VaryingConvolution((len(alpha) + 1) // 2, family, shape, alpha[None], means)

    @property
    def mean(self) -> float:
        """The stationary mean."""
        return self.marginal.mean

    @property
    def var(self) -> float:
        """The stationary variance."""
        return self.marginal.var

    def stationary_pmf(self) -> Floats:
        """The stationary distribution: entry k is P(X = k), up to a tail of 1e-17."""
        return self.marginal.table()

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """At order 1, the matrix of P(X_t = column | X_{t-1} = row).

        Parameters
        ----------
        max_count : int, optional
            The last row and column; by default the end of the stationary distribution.

        Returns
        -------
        numpy.ndarray
        """
        if self._step.p > 1:
            return super().transition_matrix()
        size = 1 + check_integer(
            self.marginal.support()[1] if max_count is None else max_count, "max_count"
        )
        check_limit(size * size, MAX_TABLE_CELLS, "The size of the matrix", "Lower max_count.")
        return np.matmul(*self._step._transition(size, self.innovation_mean))

    def __repr__(self) -> str:
        numbers = f"{self.alpha.tolist()}, {self.innovation_mean:g}, {self.dispersion:g}"
        return f"ConvolutionARProcess({numbers})"

    def _autocorrelations(self, max_lag: int) -> Floats:
        lags = np.arange(max_lag + 1.0)
        if self._step.p == 1:
            return self.alpha[0] ** lags
        if max_lag <= 2:
            return np.array([1, *(self.alpha[:2] + self.alpha[2])])[: max_lag + 1]
        return self._step.autocorrelations(self.marginal, max_lag)

    def _paths(self, n: int, seed: int, first: int, count: int) -> Ints:
        """Each starts from a stationary past: a part that its counts share, and a rest for each."""
        step, rho = self._step, self.alpha[0] + self.alpha[2] if self._step.p == 2 else 0
        means = self.mean * np.array([rho, 1 - rho, 1 - rho])
        independent = VaryingINAR(0, step.family, step.shape, np.empty((3, 0)), means)
        parts = independent.simulate(np.empty((count, 0), np.int64), seed ^ 1, first)
        return step.repeated(0, n).simulate(parts[:, :1] + parts[:, 1 : 1 + step.p], seed, first)
