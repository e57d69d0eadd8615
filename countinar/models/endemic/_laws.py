"""One-step distributions whose size may differ from cell to cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from countinar.core._types import Floats, Ints
from countinar.laws import Family
from countinar.laws._predictive import PmfBlock, PredictiveLaws


def laws_at(family: Family, means: Floats, shapes: Floats) -> PredictiveLaws:
    """The distributions with these means, and these values of 1 / size."""
    if np.ptp(shapes):
        return _GroupedLaws(family, means, shapes)
    return family.at(means, family.to_public((float(shapes[0]), 0.0)))


class _GroupedLaws(PredictiveLaws):
    def __init__(self, family: Family, means: Floats, shapes: Floats) -> None:
        self.mean, self.var = means, means * (1 + shapes * means)
        order = np.argsort(shapes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1)
        self._groups = [(cells, laws_at(family, means[cells], shapes[cells])) for cells in groups]

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution."""
        logs, counts = np.empty(len(self.mean)), np.broadcast_to(counts, self.mean.shape)
        for cells, laws in self._groups:
            logs[cells] = laws.logpmf(counts[cells])
        return logs

    def blocks(self) -> Iterator[PmfBlock]:
        """Every pmf, a group at a time."""
        for cells, laws in self._groups:
            for block in laws.blocks():
                yield replace(block, times=cells[block.times])
