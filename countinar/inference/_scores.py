"""Checks of one-step predictions: scores, PIT and marginal calibration.

The definitions are those of Czado, Gneiting and Held (2009).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from countinar._ext.bindings.base import add_pmfs, row_quantiles, score_sums
from countinar.core._arguments import check_integer
from countinar.core._caching import cached_property
from countinar.core._errors import DegenerateSeriesWarning, warn
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats, Ints

if TYPE_CHECKING:
    from countinar.laws._predictive import PredictiveLaws

MAX_BINS = 1000


class Diagnostics:
    """Predictive distributions set against the counts that they were meant to predict."""

    def __init__(self, laws: PredictiveLaws, observed: Ints) -> None:
        self._laws = laws
        self._observed = observed

    def scores(self) -> dict[str, Floats]:
        """The seven scores of each observation."""
        _, squares, ranked = self._sums
        probability = np.exp(self._log_probability)
        if not np.isfinite(self._log_probability).all():
            warn(
                "The model gives probability 0 to an observation, so its logarithmic score is "
                "infinite.",
                DegenerateSeriesWarning,
            )
        normalised = standardised(self._observed, self._laws) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            dawid_sebastiani = normalised + np.log(self._laws.var)
        return {
            "logarithmic": -self._log_probability,
            "quadratic": squares - 2 * probability,
            "spherical": -probability / np.sqrt(squares),
            "rankprob": ranked.copy(),
            "dawseb": np.where(np.isinf(normalised), np.inf, dawid_sebastiani),
            "normsq": normalised,
            "sqerror": (self._observed - self._laws.mean) ** 2,
        }

    def pit(self, bins: int) -> Floats:
        """The heights of the non-randomised PIT histogram."""
        bins = check_integer(bins, "bins", minimum=1, limit=MAX_BINS)
        below = self._sums[0]
        probability = np.maximum(np.exp(self._log_probability), 1e-300)
        # The ends are fixed, so an observation of vanishing probability keeps its whole weight.
        inner = [np.clip((k / bins - below) / probability, 0, 1).mean() for k in range(1, bins)]
        return bins * np.diff([0.0, *inner, 1.0])

    def marginal_calibration(self) -> tuple[Ints, Floats]:
        """The counts in the observed range, and the predictive less the empirical cdf at each."""
        low, high = int(self._observed.min()), int(self._observed.max())
        check_limit(high - low + 1, MAX_TABLE_CELLS, "The range of the counts")
        expected = np.zeros(high - low + 1)
        for block in self._laws.blocks():
            add_pmfs(block, low, expected)
        excess = expected - np.bincount(self._observed - low)
        return np.arange(low, high + 1), np.cumsum(excess) / len(self._observed)

    def quantiles(self, probability: float) -> Ints:
        """That quantile of each one-step distribution."""
        quantiles = np.empty(len(self._observed), dtype=np.int64)
        for block in self._laws.blocks():
            quantiles[block.times] = row_quantiles(block, probability)[block.rows]
        return quantiles

    @cached_property
    def _log_probability(self) -> Floats:
        return self._laws.logpmf(self._observed)

    @cached_property
    def _sums(self) -> Floats:
        sums = np.empty((3, len(self._observed)))
        for block in self._laws.blocks():
            sums[:, block.times] = score_sums(block, self._observed[block.times])
        return sums


def standardised(observed: np.ndarray, laws: PredictiveLaws) -> Floats:
    """Pearson residuals. Under a law without spread a hit gives 0 and a miss an infinity."""
    residuals = observed - laws.mean
    if laws.var.all():
        return residuals / np.sqrt(laws.var)
    warn(
        "Some predictive distributions have no variance. There a Pearson residual is 0 if the "
        "prediction is met and infinite if not, and the Dawid-Sebastiani score is infinite.",
        DegenerateSeriesWarning,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(residuals == 0, 0.0, residuals / np.sqrt(laws.var))
