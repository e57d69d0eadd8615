"""What the four overdispersed first-order thinning processes share."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from countinar._ext.bindings import laws as law_arrays
from countinar._ext.bindings import thinning
from countinar.core._arguments import check_number
from countinar.core._limits import MAX_COUNT, check_limit
from countinar.core._types import Floats, Ints
from countinar.laws import Family
from countinar.laws._families import FAMILIES
from countinar.processes._first_order import FirstOrderProcess, check_start
from countinar.processes._forecast_distribution import ForecastDistribution

MIN_MEAN = 1e-9
MAX_DISPERSION = 1e10
#: Factors below this are dropped before matrices are multiplied, to keep clear of slow subnormals.
_TINY = 1e-150
_NEGLIGIBLE = 1e-20


class LinearChain(FirstOrderProcess):
    """A chain whose conditional mean is linear in the last count, with exact forecasts."""

    @abstractmethod
    def _transition_pmf(self, previous: int) -> tuple[int, Floats]:
        """The first count that matters after `previous`, and the pmf from there on."""

    @abstractmethod
    def _conditional_variance(self, previous: Ints) -> Floats:
        """Var(X_t | X_{t-1})."""

    @abstractmethod
    def _outlook(self, last: int, skipped: int, steps: int) -> ForecastDistribution:
        """The exact laws of `steps` values that begin `skipped` + 1 steps after a count `last`."""

    def _conditional_means(self, last: Any, steps: Any = 1) -> Floats:
        kept = np.power(self.rho, steps)
        return kept * last + (1 - kept) * self.mean


class ThinningProcess(LinearChain):
    """Some members of the last count survive, and new ones arrive."""

    _kind: ClassVar[int]  # the kernels' code for the process
    _family: ClassVar[Family] = FAMILIES["negbin1"]

    @abstractmethod
    def _survivor_pmf(self, previous: int) -> Floats:
        """The distribution of the number of survivors, on 0, ..., previous."""

    @abstractmethod
    def _arrival_pmfs(self, survivors: range, width: int) -> Floats:
        """For each number of survivors, a row with the probabilities of 0, 1, ... arrivals."""

    @classmethod
    def from_marginal(cls, mean: float, dispersion: float, rho: float) -> Self:
        """The process with a given marginal distribution and autocorrelation.

        Parameters
        ----------
        mean : float
            The stationary mean, above 0.
        dispersion : float
            The stationary variance over the mean. At its least, 1, this is the Poisson INAR(1).
        rho : float
            The autocorrelation at lag 1, at least 0 and below 1.

        Returns
        -------
        Process
        """
        process = cls.__new__(cls)
        process._set(mean, check_number(dispersion, "dispersion", at_least=1) - 1, rho)
        return process

    @property
    def dispersion(self) -> float:
        """The stationary variance over the mean."""
        return 1 + self._excess

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}.from_marginal(mean={self.mean:g}, "
            f"dispersion={self.dispersion:g}, rho={self.rho:g})"
        )

    def _set(self, mean: float, excess: float, rho: float) -> None:
        self.rho = check_number(rho, "rho", at_least=0, below=1)
        mean = check_number(mean, "The mean", at_least=MIN_MEAN, at_most=MAX_COUNT)
        check_limit(excess, MAX_DISPERSION, "The dispersion")
        self._excess = excess
        self._theta = mean, excess, self.rho
        self.marginal = self._family.law(mean, (1 + excess,))

    @property
    def _size(self) -> float:
        return self.mean / self._excess if self._excess else math.inf

    def _innovations_to_tabulate(self) -> tuple[int, Floats] | None:
        """The window of the innovations' pmf, if paths are to draw them from a table."""
        return None

    @cached_property
    def _alias(self) -> tuple[int, NDArray[np.uint64] | None]:
        window = self._innovations_to_tabulate()
        return (0, None) if window is None else (window[0], law_arrays.alias_table(window[1]))

    def _paths(self, n: int, seed: int, first: int, count: int, start: Any = None) -> Ints:
        return thinning.first_order_paths(
            self._kind, self._theta, *self._alias, check_start(start)[0], n, seed, first, count
        )

    def _log_transitions(self, previous: Ints, current: Ints) -> Floats:
        largest = int(max(previous.max(), current.max()))
        check_limit(largest, thinning.MAX_COUNT, "The largest count", "Count in larger units.")
        return thinning.log_transitions(self._kind, self._theta, previous, current)

    def _matrix(self, size: int) -> Floats:
        return self._matrix_between(0, size - 1, _TINY)

    def _matrix_between(self, low: int, high: int, cutoff: float) -> Floats:
        """The transition probabilities among low, ..., high, from factors above `cutoff`."""
        size = high - low + 1
        matrix = np.zeros((size, size))
        # Bands of rows keep the factors small, and each product short enough for Ctrl-C.
        for top in range(0, size, 256):
            counts = range(low + top, min(low + top + 256, high + 1))
            windows = [trimmed(self._survivor_pmf(count), cutoff) for count in counts]
            least = min(start for start, _ in windows)
            survivors = range(least, max(start + len(pmf) for start, pmf in windows))
            surviving = np.zeros((len(counts), len(survivors)))
            for row, (start, pmf) in zip(surviving, windows, strict=True):
                row[start - least : start - least + len(pmf)] = pmf
            arriving = np.zeros((len(survivors), size))
            pmfs = self._arrival_pmfs(survivors, high - least + 1)
            for row, pmf, kept in zip(arriving, pmfs, survivors, strict=True):
                row[max(kept - low, 0) :] = pmf[max(low - kept, 0) : high - kept + 1]
            arriving[arriving < _TINY] = 0
            matrix[top : top + 256] = surviving @ arriving
        return matrix


def kernel_kind(process: type[ThinningProcess]) -> int:
    """The code by which the kernels know this kind of process."""
    return process._kind


def trimmed(pmf: Floats, cutoff: float = _NEGLIGIBLE) -> tuple[int, Floats]:
    """The first count whose probability is above `cutoff`, and the pmf up to the last such."""
    kept = np.flatnonzero(pmf > cutoff)
    return int(kept[0]), pmf[kept[0] : kept[-1] + 1]


def negbin_marginal(r: float, p: float) -> tuple[float, float]:
    """The mean, and the dispersion less 1, of the negative binomial distribution NB(r, p)."""
    p = check_number(p, "p", above=0, below=1)
    return check_number(r, "r", above=0) * (1 - p) / p, (1 - p) / p
