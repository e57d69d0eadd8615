"""The distributions that follow given counts of a thinning process."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.laws._predictive import BLOCK_CELLS, PmfBlock, PredictiveLaws
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._thinning import LinearChain


class TransitionLaws(PredictiveLaws):
    """The distributions that follow the given counts."""

    def __init__(self, process: LinearChain, previous: Ints) -> None:
        self._process, self._previous = process, previous
        self.mean = process._conditional_means(previous)
        self.var = process._conditional_variance(previous)

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""
        base = int(counts.max()) + 1
        pairs, places = np.unique(self._previous * base + counts, return_inverse=True)
        return self._process._log_transitions(*np.divmod(pairs, base))[places]

    def blocks(self) -> Iterator[PmfBlock]:
        """Every distribution's pmf, a block at a time so that memory stays bounded."""
        counts, rows = np.unique(self._previous, return_inverse=True)
        starts, pmfs, offsets = [], [], [0]
        for end, count in enumerate(counts.tolist(), 1):
            start, pmf = self._process._transition_pmf(count)
            starts.append(start)
            pmfs.append(pmf)
            offsets.append(offsets[-1] + len(pmf))
            if offsets[-1] >= BLOCK_CELLS or end == len(counts):
                begin = end - len(pmfs)
                times = np.flatnonzero((begin <= rows) & (rows < end))
                yield PmfBlock(
                    times,
                    rows[times] - begin,
                    np.array(starts, dtype=np.int64),
                    np.array(offsets, dtype=np.int64),
                    np.concatenate(pmfs),
                )
                starts, pmfs, offsets = [], [], [0]


def last_observed(values: Ints) -> tuple[int, int]:
    """The last count of a series, and the number of missing values after it."""
    skipped = int(np.argmax(values[::-1] != MISSING))
    check_limit(skipped, MAX_STEPS, "The number of missing values at the end of the series")
    return int(values[-1 - skipped]), skipped


def thinning_forecast(process: LinearChain, values: Ints, steps: int) -> ForecastDistribution:
    """The exact distributions of the counts after `values`."""
    return process._outlook(*last_observed(values), steps)
