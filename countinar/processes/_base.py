"""What every process with known parameters offers."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from countinar.core._arguments import check_integer
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._limits import MAX_LENGTH, check_limit
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._series import check_counts
from countinar.core._types import Floats, RandomSource

MAX_ACF_LAG = 10**6


class Process(ABC):
    """A count process with known parameters.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INARProcess(0.5, ci.laws.Poisson(2))
    >>> isinstance(process, ci.processes.Process), process.mean, process.acf(2)
    (True, 4.0, array([1.  , 0.5 , 0.25]))
    """

    @property
    @abstractmethod
    def mean(self) -> float:
        """The stationary mean."""

    @property
    @abstractmethod
    def var(self) -> float:
        """The stationary variance."""

    @abstractmethod
    def _autocorrelations(self, max_lag: int) -> Floats:
        """The autocorrelations at lags 0, ..., max_lag."""

    @abstractmethod
    def _paths(self, n: int, seed: int, first: int, count: int) -> np.ndarray:
        """Replicates first, ..., first + count - 1 of the job `seed`, one path to a row.

        Runs without the GIL. Subclasses may add keyword options, which `_simulate` passes on.
        """

    def acf(self, lags: Any = 10) -> Floats:
        """Autocorrelations of the stationary process.

        Parameters
        ----------
        lags : int or sequence of int
            An int k gives lags 0, ..., k, so that entry j is lag j. A sequence gives those lags.

        Returns
        -------
        numpy.ndarray
        """
        if np.ndim(lags) == 0:
            return self._autocorrelations(check_integer(lags, "lags", limit=MAX_ACF_LAG))
        wanted = [check_integer(lag, "A lag", limit=MAX_ACF_LAG) for lag in lags]
        if not wanted:
            raise ParameterError("lags is empty. Give at least one lag.")
        return self._autocorrelations(max(wanted))[wanted]

    def simulate(self, n: int, size: int | None = None, rng: RandomSource = None) -> np.ndarray:
        """Draw paths of the stationary process.

        Parameters
        ----------
        n : int
            Length of a path.
        size : int, optional
            Number of paths.
        rng : int or numpy.random.Generator, optional
            Source of randomness. For one seed, path i is the same whatever `size` is.

        Returns
        -------
        numpy.ndarray
            Of shape (n,), or (size, n) when `size` is given.
        """
        return self._simulate(n, size, rng)

    def conditional_moments(self, x: Any) -> tuple[Floats, Floats]:
        """The mean and the variance of each count of a series, given those before it.

        Parameters
        ----------
        x : array_like
            Counts. The process starts at its usual level, and a gap takes its conditional mean.

        Returns
        -------
        mean, variance : numpy.ndarray

        Examples
        --------
        >>> import countinar as ci
        >>> ci.processes.INARProcess(0.5, ci.laws.Poisson(2)).conditional_moments([8, 3])
        (array([4., 6.]), array([3., 4.]))
        """
        return self._conditional_moments(
            check_counts(x, "skip", allow_all_missing=True).as_floats()
        )

    def _conditional_moments(self, counts: Floats) -> tuple[Floats, Floats]:
        raise UnsupportedError(f"{type(self).__name__} has no formula for its conditional moments.")

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """The matrix of P(X_t = column | X_{t-1} = row) on the counts 0, ..., max_count."""
        raise UnsupportedError(
            f"{type(self).__name__} is not a first-order Markov chain, so it has no transition "
            "matrix."
        )

    def stationary_pmf(self) -> Floats:
        """The stationary distribution: entry k is P(X = k), up to a negligible tail."""
        raise UnsupportedError(
            f"The stationary distribution of {type(self).__name__} has no exact form. Use simulate."
        )

    def _simulate(self, n: int, size: int | None, rng: RandomSource, **options: Any) -> np.ndarray:
        n = check_integer(n, "n", minimum=1, limit=MAX_LENGTH)
        if size is None:
            return self._paths(n, job_seed(rng), 0, 1, **options)[0]
        size = check_integer(size, "size", minimum=1)
        check_limit(n * size, MAX_LENGTH, "n times size", "Simulate in several calls.")
        task = partial(self._paths, n, job_seed(rng), **options)
        return np.concatenate(run_chunks(task, size, cells=n, label="paths"))


def replicate_paths(
    process: Process, n: int, seed: int, first: int, count: int, **options: Any
) -> np.ndarray:
    """One chunk of a job of paths, without the checks and the threads of `simulate`."""
    return process._paths(n, seed, first, count, **options)
