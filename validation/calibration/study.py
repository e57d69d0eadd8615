"""The grid of designs, and the two kinds of study that run over it."""

import itertools
import math
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

import countinar as ci

LENGTHS = (50, 120, 500)
MEANS = (0.5, 5, 50, 1000)
PERSISTENCES = (0.2, 0.5, 0.9)


class Design(NamedTuple):
    """A length, and the mean and the sum of the lags' coefficients of a stationary process."""

    n: int
    mean: float
    persistence: float


#: Where power is measured.
POWER_DESIGN = Design(120, 5, 0.5)


class Rate(NamedTuple):
    """A share of the series on which the method gave a result, and its standard error."""

    value: float
    error: float


@dataclass(frozen=True, kw_only=True)
class Study:
    """A row of the table.

    `process` maps (mean, persistence) to a process. A costly study takes a `share` of the
    replications, and leaves out the designs past `max_mean` or `max_n`.
    """

    #: The rates that count as calibrated.
    band: ClassVar[tuple[float, float]]

    name: str
    process: Callable[[float, float], Any]
    share: float = 1
    max_mean: float = math.inf
    max_n: float = math.inf
    persistences: tuple[float, ...] = PERSISTENCES

    def designs(self) -> Iterator[Design]:
        """Its part of the grid."""
        grid = itertools.starmap(Design, itertools.product(LENGTHS, MEANS, self.persistences))
        return (each for each in grid if each.mean <= self.max_mean and each.n <= self.max_n)

    def rate(self, design: Design, replications: int, seed: int) -> Rate:
        """The size or the coverage in one design."""
        return self._run(self.process, design, replications, seed)

    def power(self, replications: int, seed: int) -> Rate | None:
        """The power in `POWER_DESIGN`, for a test that has an alternative."""
        return None

    def _run(self, source: Any, design: Design, replications: int, seed: int) -> Rate:
        # The stream does not depend on which other studies are run.
        rng = np.random.default_rng([seed, zlib.crc32(f"{self.name} {tuple(design)}".encode())])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ci.CountinarWarning)
            return self._measure(source, design, max(round(self.share * replications), 40), rng)

    def _measure(self, source: Any, design: Design, count: int, rng: np.random.Generator) -> Rate:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Size(Study):
    """A test at the 5% level, as `countinar.rejection_rate` takes it.

    `alternative` is like `process`. With `takes_null` the test is made from the null process.
    """

    band: ClassVar[tuple[float, float]] = (0.03, 0.07)

    test: Callable[..., Any]
    alternative: Callable[[float, float], Any] | None = None
    warp_speed: bool = False
    takes_null: bool = False

    def power(self, replications: int, seed: int) -> Rate | None:
        if self.alternative is None:
            return None
        return self._run(self.alternative, POWER_DESIGN, replications, seed)

    def _measure(self, source: Any, design: Design, count: int, rng: np.random.Generator) -> Rate:
        test = self.test(self.process(*design[1:])) if self.takes_null else self.test
        found = ci.rejection_rate(
            source(*design[1:]), test, design.n, count, self.warp_speed, rng=rng, n_jobs=1
        )
        return Rate(found.rate, found.standard_error)


@dataclass(frozen=True, kw_only=True)
class Coverage(Study):
    """95% intervals. A design's rate is that of the parameter that is covered least often.

    `intervals` maps a series to rows of (lower, upper), as ``conf_int()`` gives them, and `truth`
    maps (mean, persistence) to the values that the first rows should hold.
    """

    band: ClassVar[tuple[float, float]] = (0.91, 1.0)

    intervals: Callable[[np.ndarray], Any]
    truth: Callable[[float, float], list[float]]

    def _measure(self, source: Any, design: Design, count: int, rng: np.random.Generator) -> Rate:
        truth, covered = np.array(self.truth(*design[1:])), []
        for x in source(*design[1:]).simulate(design.n, count, rng=rng):
            try:
                lower, upper = np.asarray(self.intervals(x))[: len(truth)].T
            except (ci.DegenerateSeriesError, ci.EstimationError):
                continue
            covered.append((lower <= truth) & (truth <= upper))
        rate = float(np.mean(covered, axis=0).min())
        return Rate(rate, math.sqrt(rate * (1 - rate) / len(covered)))
