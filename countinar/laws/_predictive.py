"""One-step predictive laws: the first of the two things that a model hands to the diagnostics."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from countinar.core._types import Floats, Ints

#: A tabulated pmf leaves at most this much probability out on each side.
TAIL = 1e-17
#: A block of pmfs holds about this many probabilities at most, unless one row needs more.
BLOCK_CELLS = 2**21


@dataclass(frozen=True)
class PmfBlock:
    """The pmfs of some of the laws, each kept only where it has mass.

    Law `times[i]` uses row `rows[i]`, so equal laws can share one. Row r gives the probabilities
    of `starts[r]`, `starts[r] + 1`, ... in `values[offsets[r]:offsets[r + 1]]`.
    """

    times: Ints
    rows: Ints
    starts: Ints
    offsets: Ints
    values: Floats


class PredictiveLaws(ABC):
    """The law of each count given its past, for the observations in the likelihood."""

    mean: Floats
    var: Floats

    @abstractmethod
    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each law, free of underflow."""

    @abstractmethod
    def blocks(self) -> Iterator[PmfBlock]:
        """Every law's pmf, a block at a time so that memory stays bounded."""
