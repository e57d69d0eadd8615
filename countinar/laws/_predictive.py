"""One-step predictive distributions, from which diagnostics and monitoring work."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings import laws as law_arrays
from countinar.core._errors import ParameterError
from countinar.core._types import Floats, Ints
from countinar.laws._base import as_levels, as_numbers

#: A tabulated pmf leaves at most this much probability out on each side.
TAIL = 1e-17
#: A block of pmfs holds about this many probabilities at most, unless one row needs more.
BLOCK_CELLS = 2**21


@dataclass(frozen=True)
class PmfBlock:
    """The pmfs of some predictive distributions, each kept only where it has mass.

    Parameters
    ----------
    times, rows : numpy.ndarray
        Distribution `times[i]` uses row `rows[i]`, so equal ones can share a row.
    starts, offsets, values : numpy.ndarray
        Row r has the probabilities of `starts[r]`, `starts[r] + 1`, ... in
        `values[offsets[r]:offsets[r + 1]]`.

    Examples
    --------
    >>> import countinar as ci
    >>> block = next(ci.laws.get_family("binomial").at([1.0, 1.0], trials=2).blocks())
    >>> block.rows, block.values
    (array([0, 0]), array([0.25, 0.5 , 0.25]))
    """

    times: Ints
    rows: Ints
    starts: Ints
    offsets: Ints
    values: Floats


class PredictiveLaws(ABC):
    """A sequence of count distributions, such as that of each count given its past.

    `Family.at` builds one. A model whose distributions belong to no family subclasses it, and
    supplies `mean`, `var`, `logpmf` and `blocks`.

    Attributes
    ----------
    mean, var : numpy.ndarray
        The mean and the variance of each distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> laws = ci.laws.get_family("poisson").at([1.0, 5.0])
    >>> laws.cdf([0, 4]).round(3), laws.quantile(0.95)
    (array([0.368, 0.44 ]), array([3, 9]))
    """

    mean: Floats
    var: Floats

    @abstractmethod
    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""

    @abstractmethod
    def blocks(self) -> Iterator[PmfBlock]:
        """Every pmf, a block at a time so that memory stays bounded."""

    def cdf(self, counts: ArrayLike) -> Floats:
        """P(X <= k) under each distribution, to a small absolute error.

        Parameters
        ----------
        counts : array_like
            One k for all, or one for each distribution.

        Returns
        -------
        numpy.ndarray
        """
        points = self._one_each(as_numbers(counts, "counts"), "counts")
        result = np.empty(len(points))
        for block in self.blocks():
            result[block.times] = law_arrays.block_cdf(block, points[block.times])
        return result

    def quantile(self, q: ArrayLike) -> Ints:
        """The smallest k with P(X <= k) >= q under each distribution.

        Parameters
        ----------
        q : array_like
            One probability for all, or one for each distribution; strictly between 0 and 1.

        Returns
        -------
        numpy.ndarray
        """
        # The allowance keeps rounding from pushing an exact tie on to the next count.
        levels = self._one_each(as_levels(q), "q") * (1 - 1e-15)
        result = np.empty(len(levels), dtype=np.int64)
        for block in self.blocks():
            result[block.times] = law_arrays.block_quantiles(block, levels[block.times])
        return result

    def _one_each(self, values: Floats, name: str) -> Floats:
        if values.shape not in ((), self.mean.shape):
            raise ParameterError(
                f"{name} must be one number, or one for each of the {len(self.mean)} "
                f"distributions; got shape {values.shape}."
            )
        return np.broadcast_to(values, self.mean.shape)
