"""What the first-order chains with a known marginal distribution share."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countinar.core._arguments import check_integer
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_COUNT, MAX_TABLE_CELLS, check_limit
from countinar.core._series import check_counts
from countinar.core._types import Floats, Ints, RandomSource
from countinar.laws._base import Law
from countinar.processes._base import Process

#: The kernels' code for a stationary start.
STATIONARY = -1
#: A law with a wider window is drawn directly, since its alias table would not stay in cache.
MAX_ALIAS_WINDOW = 2**16


class FirstOrderProcess(Process):
    """A Markov chain with the stationary law `marginal` and the autocorrelations rho**lag."""

    marginal: Law
    rho: float

    @abstractmethod
    def _matrix(self, size: int) -> Floats:
        """The transition probabilities among the counts below `size`."""

    @abstractmethod
    def _log_transitions(self, previous: Ints, current: Ints) -> Floats:
        """log P(current[i] | previous[i])."""

    @property
    def mean(self) -> float:
        """The stationary mean."""
        return self.marginal.mean

    @property
    def var(self) -> float:
        """The stationary variance."""
        return self.marginal.var

    def simulate(
        self, n: int, size: int | None = None, rng: RandomSource = None, *, start: int | None = None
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
        start : int, optional
            The count before the first step, which is not part of the path.

        Returns
        -------
        numpy.ndarray
            Of shape (n,), or (size, n) when `size` is given.
        """
        return self._simulate(n, size, rng, start=start)

    def stationary_pmf(self) -> Floats:
        """The stationary distribution: entry k is P(X = k), up to a tail of 1e-17."""
        return self.marginal.table()

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """The matrix of P(X_t = column | X_{t-1} = row).

        Parameters
        ----------
        max_count : int, optional
            The last row and column; by default the end of the stationary distribution. A row lacks
            the probability of going beyond it.

        Returns
        -------
        numpy.ndarray
        """
        if max_count is None:
            max_count = self.marginal.support()[1]
        size = check_integer(max_count, "max_count") + 1
        check_limit(size * size, MAX_TABLE_CELLS, "The size of the matrix", "Lower max_count.")
        return self._matrix(size)

    def transition_logpmf(self, previous: ArrayLike, current: ArrayLike) -> Any:
        """log P(X_t = current | X_{t-1} = previous), free of underflow.

        Parameters
        ----------
        previous, current : int or array_like
            Counts, which are broadcast together. The sum over ``x[:-1], x[1:]`` is the
            log-likelihood of a series given its first value.

        Returns
        -------
        float or numpy.ndarray
        """
        try:
            pair = np.broadcast_arrays(np.asarray(previous), np.asarray(current))
        except ValueError as error:
            raise ParameterError("previous and current must have matching shapes.") from error
        logs = self._log_transitions(*(check_counts(side.ravel()).values for side in pair))
        return logs.reshape(pair[0].shape)[()]

    def _autocorrelations(self, max_lag: int) -> Floats:
        return self.rho ** np.arange(max_lag + 1.0)


def check_start(start: Any, order: int = 1) -> list[int]:
    """The `order` counts before a path, oldest first, from one count or from all of them."""
    if start is None:
        return [STATIONARY] * order
    given = [start] * order if np.ndim(start) == 0 else list(start)
    if len(given) != order:
        others = f", or {order} with the oldest first" if order > 1 else ""
        raise ParameterError(f"start must be one count{others}; got {start}.")
    return [check_integer(count, "start", limit=MAX_COUNT) for count in given]
