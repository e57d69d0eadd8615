"""Published cells, and how our values are judged against them."""

import csv
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

#: A simulated cell is a miss beyond this many standard errors of the difference.
MISS = 3.0
#: Chance takes one of 2,200 cells this far in about one run of 800.
FAR_MISS = 5.0

Row = dict[str, str]


@dataclass(frozen=True)
class Settings:
    """What the user chose for a run."""

    replications: int = 10_000
    seed: int = 1
    ecoli: Path | None = None

    def rng(self, *design: Any) -> np.random.Generator:
        """A stream that depends on the seed and the design, and not on what else is run."""
        return np.random.default_rng([self.seed, zlib.crc32(" ".join(map(str, design)).encode())])


@dataclass(frozen=True)
class Cell:
    """A published figure beside ours.

    `error` is the standard error of their difference, and None for an exact cell. `slack` is what
    rounding alone can account for. `skipped` says why there is no value of ours.
    """

    row: Row
    ours: float = math.nan
    error: float | None = None
    slack: float = 0.0
    skipped: str = ""

    @property
    def z(self) -> float:
        """The difference beyond rounding, in standard errors."""
        gap = self.ours - float(self.row["published"])
        if abs(gap) <= self.slack:
            return 0.0
        excess = gap - math.copysign(self.slack, gap)
        return excess / self.error if self.error else excess * math.inf

    @property
    def verdict(self) -> str:
        """One of "agrees", "miss", "far miss", "apart" and "skipped"."""
        if self.skipped:
            return "skipped"
        if self.row["apart"]:
            return "apart"
        if abs(self.z) <= MISS:
            return "agrees"
        return "miss" if abs(self.z) <= FAR_MISS else "far miss"

    @property
    def chance(self) -> float:
        """The probability of a miss if both runs are right, with a uniform rounding error."""
        if not self.error or self.row["apart"]:
            return 0.0
        room = (np.arange(50) + 0.5) / 50 * 2 * self.slack / self.error
        return float(2 * ndtr(-MISS - room).mean())

    @property
    def label(self) -> str:
        """The cell's place in its table."""
        hidden = ("table", "published", "apart")
        parts = [(key, value) for key, value in self.row.items() if value and key not in hidden]
        return " ".join(value if "=" in value else f"{key}={value}" for key, value in parts)


class Point(NamedTuple):
    """A point of a power curve."""

    figure: str
    panel: str
    test: str
    parameter: str
    effect: float
    power: float


#: One design's share of a paper. Jobs are independent, so any sample of them can be run.
Job = Callable[[Settings], Iterable[Cell | Point]]


def published(name: str) -> list[Row]:
    """The rows of a file of published cells, as text, so that the printed digits are kept."""
    with open(Path(__file__).parent / "published" / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def job_for_each(function: Callable[..., Any], name: str, *columns: str) -> Iterator[Job]:
    """A job ``function(rows, settings)`` for each group of rows that agree in `columns`."""
    groups = defaultdict(list)
    for row in published(name):
        groups[tuple(row[column] for column in columns)].append(row)
    return (partial(function, rows) for rows in groups.values())


def rounding(row: Row) -> float:
    """Half a unit of the last printed digit."""
    return 0.5 * 10.0 ** int(Decimal(row["published"]).as_tuple().exponent)


def exact_cell(row: Row, ours: float) -> Cell:
    """A cell that must agree to its last printed digit."""
    return Cell(row, float(ours), None, rounding(row))


def simulated_cell(row: Row, ours: float, error: float, our_runs: int, their_runs: int) -> Cell:
    """A cell where ours has the standard error `error`, and the paper's is that scaled by runs."""
    return Cell(row, float(ours), error * math.sqrt(1 + our_runs / their_runs), rounding(row))


def rate_cell(row: Row, study: Any, their_runs: int, scale: float = 1) -> Cell:
    """A rejection rate from `countinar.rejection_rate`; `scale` is 100 for per cent."""
    runs, rate = study.replications - study.n_failed, study.rate
    # No rate is printed coarser than 0.001: "1" stands for 1.000.
    printed, half_unit = float(row["published"]) / scale, min(rounding(row) / scale, 0.0005)
    # Pooling with the nearest rate that rounds to the printed one gives a sound error at 0 and 1.
    theirs = min(max(rate, printed - half_unit), printed + half_unit)
    pooled = (runs * rate + their_runs * theirs) / (runs + their_runs)
    from_critical_value = max(0.0, study.standard_error**2 - rate * (1 - rate) / runs)
    variance = (pooled * (1 - pooled) / runs + from_critical_value) * (1 + runs / their_runs)
    slack = half_unit + 0.5 / runs  # our rate moves in steps of 1 / runs
    return Cell(row, scale * rate, scale * math.sqrt(variance), scale * slack)


def upper_quantile(values: np.ndarray, level: float) -> tuple[float, float]:
    """The value that a share `level` exceeds, and its standard error from the order statistics."""
    values = values[~np.isnan(values)]
    step = 2 * math.sqrt(level * (1 - level) / len(values))
    shares = np.clip(1 - level + np.array([-step, 0, step]), 0, 1)
    low, middle, high = np.quantile(values, shares)
    return float(middle), float((high - low) * step / 2 / (shares[2] - shares[0]))
