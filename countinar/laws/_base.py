"""What every count distribution offers."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countinar.core._arguments import check_integer
from countinar.core._caching import cached_property
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_LENGTH, MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed
from countinar.core._types import Complexes, Floats, Ints, RandomSource


class Law(ABC):
    """A probability distribution on the counts 0, 1, 2, ...

    Examples
    --------
    >>> import countinar as ci
    >>> law = ci.laws.Geometric(mean=1)
    >>> law.var, law.pmf([0, 1]).round(3).tolist(), int(law.quantile(0.9))
    (2.0, [0.5, 0.25], 3)
    """

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean."""

    @property
    @abstractmethod
    def var(self) -> float:
        """The variance."""

    @abstractmethod
    def _log_pmf(self, counts: Ints) -> Floats:
        """Log probabilities of a vector of non-negative counts."""

    @abstractmethod
    def support(self) -> tuple[int, int]:
        """The first and the last count that matter: at most 1e-17 lies beyond each."""

    @abstractmethod
    def pmf_between(self, low: int, high: int) -> Floats:
        """A new array of the probabilities of the counts low, ..., high."""

    @abstractmethod
    def log_pgf(self, z: Complexes) -> Complexes:
        """log E[z**X] at a vector of complex points; not finite where the series diverges."""

    @abstractmethod
    def sample_rows(self, n: int, seed: int, first: int, count: int) -> Ints:
        """Rows of n draws, one for each of the streams first, ..., first + count - 1 of `seed`."""

    def logpmf(self, k: ArrayLike) -> Any:
        """log P(X = k), accurate however far out k lies.

        Parameters
        ----------
        k : array_like
            Anything but a count has probability 0.

        Returns
        -------
        float or numpy.ndarray
        """
        points = as_numbers(k, "k")
        possible = (points >= 0) & (points == np.floor(points)) & (points < 2.0**62)
        logs = np.full(points.shape, -np.inf)
        logs[possible] = self._log_pmf(points[possible].astype(np.int64))
        return logs[()]

    def pmf(self, k: ArrayLike) -> Any:
        """P(X = k).

        Parameters
        ----------
        k : array_like

        Returns
        -------
        float or numpy.ndarray
        """
        return np.exp(self.logpmf(k))

    def cdf(self, k: ArrayLike) -> Any:
        """P(X <= k), to a small absolute error; a tail below 1e-17 counts as 0.

        Parameters
        ----------
        k : array_like

        Returns
        -------
        float or numpy.ndarray
        """
        start, cumulative = self._cumulative
        places = np.clip(np.floor(as_numbers(k, "k")) - start, -1, len(cumulative) - 1)
        return np.where(places < 0, 0.0, cumulative[places.astype(np.intp)])[()]

    def quantile(self, q: ArrayLike) -> Any:
        """The smallest count k with P(X <= k) >= q.

        Parameters
        ----------
        q : array_like
            Probabilities strictly between 0 and 1.

        Returns
        -------
        int or numpy.ndarray
        """
        levels = as_levels(q)
        start, cumulative = self._cumulative
        # The allowance keeps rounding from pushing an exact tie on to the next count.
        return start + np.searchsorted(cumulative, levels * (1 - 1e-15))

    def sample(self, size: int | tuple[int, ...] | None = None, rng: RandomSource = None) -> Any:
        """Independent draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            Shape of the result. By default, a single count.
        rng : int or numpy.random.Generator, optional
            Source of randomness.

        Returns
        -------
        int or numpy.ndarray
        """
        sides = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = [check_integer(side, "size", limit=MAX_LENGTH) for side in sides]
        check_limit(math.prod(shape), MAX_LENGTH, "size", "Draw in several calls.")
        return self.sample_rows(math.prod(shape), job_seed(rng), 0, 1).reshape(shape)[()]

    def table(self) -> Floats:
        """The probabilities of 0, 1, ..., K, where at most 1e-17 lies beyond K.

        Returns
        -------
        numpy.ndarray
        """
        low, high = self.support()
        check_table_size(high + 1)
        return np.concatenate([np.zeros(low), self.pmf_between(low, high)])

    def window(self) -> tuple[int, Floats]:
        """The first count that matters, and the pmf from there on."""
        low, high = self.support()
        check_table_size(high - low + 1)
        return low, self.pmf_between(low, high)

    @cached_property
    def _cumulative(self) -> tuple[int, Floats]:
        start, pmf = self.window()
        cumulative = np.cumsum(pmf)
        return start, cumulative / cumulative[-1]


def check_table_size(cells: float) -> None:
    """Refuse to tabulate more probabilities than the limit."""
    check_limit(
        cells, MAX_TABLE_CELLS, "The number of probabilities to tabulate", "Count in larger units."
    )


def as_levels(q: ArrayLike) -> Floats:
    """Probabilities strictly between 0 and 1."""
    levels = as_numbers(q, "q")
    outside = (levels <= 0) | (levels >= 1)
    if outside.any():
        raise ParameterError(f"q must be above 0 and below 1; got {levels[outside][0]}.")
    return levels


def as_numbers(values: ArrayLike, name: str) -> Floats:
    """An array of floats, none of them missing."""
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ParameterError(f"{name} must be numbers; got {values!r}.") from error
    if np.isnan(numbers).any():
        position = int(np.argmax(np.isnan(numbers)))
        raise ParameterError(f"{name} is missing at position {position}. Leave that entry out.")
    return numbers
