"""The one-step predictive distributions of an INAR model."""

from collections.abc import Iterator

import numpy as np

from countinar._ext.bindings.inar import past_numbers
from countinar.core._caching import cached_property
from countinar.core._types import Floats, Ints
from countinar.laws._predictive import BLOCK_CELLS, PmfBlock, PredictiveLaws
from countinar.processes._inar import INARProcess


class INARLaws(PredictiveLaws):
    """The laws of the counts at `times`, each of which ends a complete window of `values`."""

    def __init__(self, process: INARProcess, values: Ints, times: Ints) -> None:
        self._process, self._values, self._times = process, values, times
        self.mean = np.full(len(times), process.innovation.mean)
        self.var = np.full(len(times), process.innovation.var)
        for lag, alpha in enumerate(process.alpha, start=1):
            survivors = alpha * values[times - lag]
            self.mean += survivors
            self.var += (1 - alpha) * survivors

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""
        order = self._groups[0]
        counts = np.broadcast_to(counts, order.shape)
        logs = np.empty(len(order))
        size = BLOCK_CELLS // (len(self._process.alpha) + 1)
        for first in range(0, len(order), size):
            chosen = order[first : first + size]
            logs[chosen] = self._process._log_transitions(self._pasts(chosen), counts[chosen])
        return logs

    def blocks(self) -> Iterator[PmfBlock]:
        """Every distribution's pmf, a block at a time so that memory stays bounded."""
        order, bounds = self._groups
        starts: list[int] = []
        pmfs: list[Floats] = []
        begin = cells = 0
        for end, past in enumerate(self._pasts(order[bounds[:-1]]), start=1):
            start, pmf = self._process._transition_pmf(past)
            starts.append(start)
            pmfs.append(pmf)
            cells += len(pmf)
            if cells >= BLOCK_CELLS or end == len(bounds) - 1:
                yield PmfBlock(
                    order[bounds[begin] : bounds[end]],
                    np.repeat(np.arange(end - begin), np.diff(bounds[begin : end + 1])),
                    np.array(starts, dtype=np.int64),
                    np.cumsum([0, *map(len, pmfs)]),
                    np.concatenate(pmfs),
                )
                starts, pmfs, begin, cells = [], [], end, 0

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        """The laws sorted by their past, and where each run of equal pasts starts and ends."""
        numbers = past_numbers(self._values, len(self._process.alpha), self._times)
        order = np.argsort(numbers, kind="stable")
        return order, np.flatnonzero(np.diff(numbers[order], prepend=-1, append=-1))

    def _pasts(self, laws: Ints) -> Ints:
        lags = np.arange(1, len(self._process.alpha) + 1)
        return self._values[self._times[laws, None] - lags]
