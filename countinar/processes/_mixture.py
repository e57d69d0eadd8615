"""Forecast distributions as averages of conditional pmfs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from countinar._ext.bindings import laws as law_arrays
from countinar.core._errors import ApproximationWarning, LimitError, warn
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats, Ints
from countinar.laws import Family
from countinar.laws._member import tabulate as tabulate_family
from countinar.laws._predictive import BLOCK_CELLS, TAIL

#: A table of simulated laws grows past this only as far as their central intervals need.
USUAL_CELLS = 2**20
#: The probability that each part of a simulated law may leave out.
_SIMULATED_TAIL = 1e-12
#: Gathering less probability than this into the last column is within simulation error.
_HARMLESS = 1e-4

Searched = Sequence[float]


@dataclass(frozen=True)
class Mixture:
    """Weighted distributions of one family, each moved up by its shift.

    They share their `shape`, which is on the scale of the search, and any trials.
    """

    family: Family
    shape: Searched
    means: Floats
    weights: Floats
    bounds: Ints
    shifts: Ints
    trials: float

    @classmethod
    def single(cls, family: Family, shape: Searched, mean: float, trials: float = 0) -> Mixture:
        """One distribution."""
        return cls.of(family, shape, np.array([mean]), np.ones(1), tail=TAIL, trials=trials)

    @classmethod
    def condensed(
        cls, family: Family, shape: Searched, means: Floats, weight: float, trials: float = 0
    ) -> Mixture:
        """Laws that each have the same weight, stood in for by far fewer."""
        nodes, multiplicities = law_arrays.condense(family.code, shape, np.sort(means), trials)
        return cls.of(family, shape, nodes, weight * multiplicities, trials=trials)

    @classmethod
    def of(
        cls,
        family: Family,
        shape: Searched,
        means: Floats,
        weights: Floats,
        shifts: Ints | None = None,
        tail: float = _SIMULATED_TAIL,
        trials: float = 0,
    ) -> Mixture:
        """The distributions as they are given."""
        sizes = _each(family, trials, means)
        if family.kernel is None:
            bounds = np.array(family.support(means, family.to_public(shape), sizes, tail), np.int64)
        else:
            bounds = np.array(law_arrays.supports(family.code, shape, means, tail, sizes))
        if shifts is None:
            shifts = np.zeros(len(means), dtype=np.int64)
        return cls(family, shape, means, weights, bounds, shifts, trials)

    @property
    def width(self) -> int:
        """The number of columns that hold all of it."""
        return int((self.bounds[1] + self.shifts).max()) + 1

    @property
    def cells(self) -> float:
        """The number of probabilities to compute."""
        return float((self.bounds[1] - self.bounds[0] + 1).sum(dtype=np.float64))

    def add_to(self, row: Floats) -> None:
        """Add the weighted pmfs to `row`, as far as it reaches."""
        if self.family.kernel is None:
            return self._add_in_python(row)
        arrays = (self.means, self.weights, self.bounds, self.shifts)
        if law_arrays.add_pmfs(self.family.code, self.shape, *arrays, row, self.trials):
            raise LimitError("The counts are too large for this distribution to be tabulated.")

    def _add_in_python(self, row: Floats) -> None:
        """With a few calls of the family's `logpmf`, where the kernel would make one for each."""
        starts, shape, trials = self.bounds[0], self.family.to_public(self.shape), self._trials
        widths = (np.minimum(self.bounds[1] + 1, len(row) - self.shifts) - starts).clip(min=0)
        for part in np.array_split(np.arange(len(widths)), 1 + widths.sum() // BLOCK_CELLS):
            offsets = np.concatenate([[0], np.cumsum(widths[part])])
            sizes = None if trials is None else trials[part]
            pmfs = tabulate_family(
                self.family, self.means[part], shape, sizes, starts[part], offsets
            )
            firsts = starts[part] + self.shifts[part] - offsets[:-1]
            columns = np.arange(offsets[-1]) + np.repeat(firsts, widths[part])
            row += np.bincount(
                columns, pmfs * np.repeat(self.weights[part], widths[part]), len(row)
            )

    @property
    def _trials(self) -> Floats | None:
        return _each(self.family, self.trials, self.means)

    def log_terms(self, count: int) -> Floats:
        """The log of what each distribution, unshifted, adds to the probability of `count`."""
        counts = np.full(len(self.means), count)
        logs = law_arrays.log_pmfs(self.family.code, self.shape, self.means, counts, self._trials)
        with np.errstate(divide="ignore"):
            return logs + np.log(self.weights)


def _each(family: Family, trials: float, means: Floats) -> Floats | None:
    return np.full(len(means), float(trials)) if family.bounded else None


def tabulate(rows: Sequence[Sequence[Mixture]], essential: int | None = None) -> Floats:
    """The pmf of each row's mixtures taken together.

    Given the number of `essential` columns, a very long tail is gathered into the last column.
    """
    widths = np.array([max(part.width for part in row) for row in rows])
    width = int(widths.max())
    if essential is not None:
        width = min(width, max(essential, USUAL_CELLS // len(rows)))
    check_table(len(rows), width)
    pmf = np.zeros((len(rows), width))
    for target, row, needed in zip(pmf, rows, widths, strict=True):
        for part in row:
            part.add_to(target[:needed])
        if needed > width:
            target[-1] += max(1 - target.sum(), 0.0)
        else:
            target[:needed] /= target[:needed].sum()
    if (widths > width).any():
        warn_of_cut_tail(pmf[widths > width, -1].max(), width)
    return pmf


def log_probability(rows: Sequence[Sequence[Mixture]], step: int, count: int) -> float:
    """The log probability of `count` under one row's mixtures, free of underflow."""
    terms = np.concatenate([part.log_terms(count) for part in rows[step]])
    return float(np.logaddexp.reduce(terms))


def check_table(rows: int, width: int) -> None:
    """Refuse a table of probabilities that is too large."""
    check_limit(
        rows * width,
        MAX_TABLE_CELLS,
        "The number of probabilities to tabulate",
        "Use fewer steps, or count in larger units.",
    )


def warn_of_cut_tail(probability: float, width: int) -> None:
    """Say so if the last of `width` columns has gathered a probability that matters."""
    if probability > _HARMLESS:
        warn(
            f"The forecast has so long a tail that the last column of its pmf stands for "
            f"{width - 1:,} or more, with a probability of up to {probability:.2g}. Quantiles "
            "beyond that and variances come out too low; the means are unaffected.",
            ApproximationWarning,
        )
