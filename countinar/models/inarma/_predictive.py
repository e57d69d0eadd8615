"""The one-step distributions of an INARMA(1,1), given the whole past."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from countinar._ext.bindings import chains
from countinar.core._errors import LimitError, ParameterError
from countinar.core._limits import MAX_CELLS, check_limit
from countinar.core._status import TOO_LARGE
from countinar.core._types import Floats, Ints
from countinar.laws import Poisson
from countinar.laws._predictive import BLOCK_CELLS, PmfBlock, PredictiveLaws


def run_filter(counts: Ints, params: Floats, **outputs: Any) -> None:
    """Fill the kernel's outputs."""
    if chains.inarma_filter(counts, params, **outputs) == TOO_LARGE:
        raise LimitError(
            "The counts are too large for the likelihood of the Poisson INARMA(1,1), which sums "
            "over all ways to split each. Count in larger units, or use INGARCH."
        )


class FilteredLaws(PredictiveLaws):
    """At each of `times`, the count carried over from the past plus Poisson arrivals."""

    def __init__(self, counts: Ints, times: Ints, params: Floats) -> None:
        self._counts, self._params = counts, params
        widths = 2 * counts[times - 1] + 1
        self._offsets = np.append(0, np.cumsum(widths))
        check_limit(int(self._offsets[-1]), MAX_CELLS // 4, "Twice the sum of the counts")
        self._carried = np.empty(self._offsets[-1])
        run_filter(counts, params, carried=self._carried)
        starts = self._offsets[:-1]
        values = np.arange(len(self._carried)) - np.repeat(starts, widths)
        mean = np.add.reduceat(self._carried * values, starts)
        variance = np.add.reduceat(self._carried * (values - np.repeat(mean, widths)) ** 2, starts)
        self.mean, self.var = mean + params[2], variance + params[2]

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""
        counts = np.array(np.broadcast_to(counts, self.mean.shape), dtype=np.int64)
        if counts.min() < 0:
            raise ParameterError("counts must not be negative.")
        terms = np.empty((len(counts), 10))
        run_filter(self._counts, self._params, terms=terms, others=counts)
        return terms[:, 0].copy()

    def blocks(self) -> Iterator[PmfBlock]:
        """Every pmf, a block at a time so that memory stays bounded."""
        start, arrivals = Poisson(self._params[2]).window()
        length = max(BLOCK_CELLS // int(np.diff(self._offsets).max() + len(arrivals)), 1)
        carried = np.split(self._carried, self._offsets[1:-1])
        for first in range(0, len(carried), length):
            pmfs = [np.convolve(pmf, arrivals) for pmf in carried[first : first + length]]
            rows, offsets = np.arange(len(pmfs)), np.cumsum([0, *map(len, pmfs)])
            yield PmfBlock(first + rows, rows, 0 * rows + start, offsets, np.concatenate(pmfs))
