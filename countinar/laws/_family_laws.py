"""One-step predictive laws that belong to one family."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings import laws as law_arrays
from countinar.core._types import Floats, Ints
from countinar.laws._base import check_table_size
from countinar.laws._families import FAMILIES, Family, KernelShape, padded_shape, refuse_continuous
from countinar.laws._predictive import BLOCK_CELLS, TAIL, PmfBlock, PredictiveLaws
from countinar.laws._shapes import Code


class FamilyLaws(PredictiveLaws):
    """Laws of one family and shape, each with its own mean."""

    def __init__(self, family: Family | str, means: ArrayLike, shape: KernelShape) -> None:
        self.family = FAMILIES[family] if isinstance(family, str) else family
        self.mean = np.ascontiguousarray(means, dtype=np.float64)
        self.shape = padded_shape(shape)
        self.var = self.family.variance(self.mean, self.shape)

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each law, free of underflow."""
        counts = np.ascontiguousarray(np.broadcast_to(counts, self.mean.shape), dtype=np.int64)
        return law_arrays.log_pmfs(self._code, self.shape, self.mean, counts)

    def blocks(self) -> Iterator[PmfBlock]:
        """Every law's pmf, a block at a time so that memory stays bounded."""
        times = np.argsort(self.mean)
        means, firsts, repeats = np.unique(self.mean[times], return_index=True, return_counts=True)
        lows, highs = law_arrays.supports(self._code, self.shape, means, TAIL)
        check_table_size(int((highs - lows).max(initial=0)) + 1)
        offsets = np.concatenate([[0], np.cumsum(highs - lows + 1)])
        firsts = np.append(firsts, len(times))
        begin = 0
        while begin < len(means):
            fitting = int(np.searchsorted(offsets, offsets[begin] + BLOCK_CELLS, side="right")) - 1
            end = max(fitting, begin + 1)
            starts, local = lows[begin:end], offsets[begin : end + 1] - offsets[begin]
            yield PmfBlock(
                times[firsts[begin] : firsts[end]],
                np.repeat(np.arange(end - begin), repeats[begin:end]),
                starts,
                local,
                law_arrays.tabulate(self._code, self.shape, means[begin:end], starts, local),
            )
            begin = end

    @cached_property
    def _code(self) -> int:
        if self.family.code == Code.GAMMA:
            refuse_continuous()
        return self.family.code
