"""A model's one-step distributions, with the times that they belong to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from countinar.core._errors import ParameterError
from countinar.core._types import Floats, Ints
from countinar.inference._pmf_rows import variances
from countinar.laws._predictive import PmfBlock, PredictiveLaws


class Predictive(NamedTuple):
    """The distribution of each count in the likelihood, given its past.

    Attributes
    ----------
    laws : countinar.laws.PredictiveLaws
        One distribution for each time.
    times : numpy.ndarray
        The positions of those counts in the data, in rising order.

    Examples
    --------
    >>> from countinar.models import Predictive
    >>> Predictive.from_pmfs([[0.5, 0.5], [0.1, 0.9]], times=[1, 2]).laws.mean
    array([0.5, 0.9])
    """

    laws: PredictiveLaws
    times: Ints

    @classmethod
    def from_pmfs(cls, pmfs: ArrayLike, times: ArrayLike) -> Predictive:
        """From a table with a row for each time, whose column k is the probability of k."""
        table = np.array(pmfs, dtype=np.float64, order="C")
        if table.ndim != 2 or len(table) != np.size(times):
            raise ParameterError(f"pmfs must have a row for each time; got shape {table.shape}.")
        if not (table >= 0).all() or (abs(table.sum(axis=1) - 1) > 1e-6).any():
            raise ParameterError("Each row of pmfs must hold probabilities that sum to 1.")
        return cls(TabulatedLaws(table), np.asarray(times, dtype=np.int64))


class TabulatedLaws(PredictiveLaws):
    """Distributions given as the rows of a table."""

    def __init__(self, pmfs: Floats) -> None:
        self._pmfs = pmfs
        self.mean = pmfs @ np.arange(pmfs.shape[1])
        self.var = variances(pmfs)

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution."""
        rows, width = self._pmfs.shape
        chosen = self._pmfs[np.arange(rows), np.minimum(counts, width - 1)]
        with np.errstate(divide="ignore"):
            return np.log(np.where(counts < width, chosen, 0))

    def blocks(self) -> Iterator[PmfBlock]:
        """The whole table, as one block."""
        rows, width = self._pmfs.shape
        each = np.arange(rows)
        yield PmfBlock(each, each, 0 * each, width * np.arange(rows + 1), self._pmfs.ravel())


def pmf_table(laws: PredictiveLaws, chosen: Ints) -> Floats:
    """The pmfs of the chosen distributions, as rows whose column k is the probability of k."""
    windows = {}
    for block in laws.blocks():
        wanted = np.isin(block.times, chosen)
        for time, row in zip(block.times[wanted], block.rows[wanted], strict=True):
            values = block.values[block.offsets[row] : block.offsets[row + 1]]
            windows[time] = block.starts[row], values
    table = np.zeros((len(chosen), max(start + len(pmf) for start, pmf in windows.values())))
    for target, time in zip(table, chosen, strict=True):
        start, pmf = windows[time]
        target[start : start + len(pmf)] = pmf
    return table
