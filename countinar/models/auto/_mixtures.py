"""Mixtures of negative binomials: arrays that end in (weights, means, excesses) by components."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings import auto as kernels
from countinar.core._types import Floats, Ints
from countinar.laws import PmfBlock, PredictiveLaws
from countinar.laws._base import check_table_size
from countinar.laws._predictive import BLOCK_CELLS
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._mixture import USUAL_CELLS, check_table, warn_of_cut_tail

#: A table of probabilities reaches at least this quantile of every step.
_ESSENTIAL_LEVEL = 0.999


def means(mixtures: Floats) -> Floats:
    """The mean of each mixture."""
    return (mixtures[..., 0, :] * mixtures[..., 1, :]).sum(axis=-1)


def variances(mixtures: Floats) -> Floats:
    """The variance of each mixture."""
    weight, mean, excess = np.moveaxis(mixtures, -2, 0)
    apart = mean - means(mixtures)[..., None]
    return (weight * (mean + excess * mean**2 + apart**2)).sum(axis=-1)


def upper_tails(mixtures: Floats, counts: ArrayLike) -> Floats:
    """P(X > count) under each mixture."""
    from scipy.special import betainc

    weight, mean, excess = np.moveaxis(mixtures, -2, 0)
    above = np.floor(np.clip(counts, -1, 1e18))[..., None] + 1
    tails = betainc(np.maximum(above, 1), 1 / excess, mean * excess / (1 + mean * excess))
    return np.where(above[..., 0] > 0, np.minimum((weight * tails).sum(axis=-1), 1), 1.0)


def quantiles(mixtures: Floats, levels: ArrayLike) -> Ints:
    """A row for each mixture, with the least count whose cdf reaches each level."""
    rising, columns = np.unique(levels, return_inverse=True)
    table = kernels.mixture_quantiles(mixtures, rising)
    rows, unknown = np.nonzero(table < 0)
    if len(rows):
        table[rows, unknown] = _bisect(mixtures[rows], rising[unknown])
    return table[:, columns]


def _bisect(mixtures: Floats, levels: Floats) -> Ints:
    low, high = kernels.mixture_supports(mixtures)
    while len(open_ := np.flatnonzero(low < high)):
        middle = (low[open_] + high[open_]) // 2
        reached = upper_tails(mixtures[open_], middle) <= 1 - levels[open_]
        high[open_[reached]], low[open_[~reached]] = middle[reached], middle[~reached] + 1
    return low


def pmf_table(mixtures: Floats) -> Floats:
    """A row for each mixture. A very long tail is gathered into the last column."""
    rows, needed = len(mixtures), kernels.mixture_supports(mixtures)[1] + 1
    width = int(needed.max())
    if width > USUAL_CELLS // rows:
        essential = int(quantiles(mixtures, [_ESSENTIAL_LEVEL]).max()) + 2
        width = min(width, max(essential, USUAL_CELLS // rows))
    check_table(rows, width)
    starts, offsets = np.zeros(rows, dtype=np.int64), width * np.arange(rows + 1, dtype=np.int64)
    pmf = kernels.mixture_pmfs(mixtures, starts, offsets).reshape(rows, width)
    if (cut := needed > width).any():
        pmf[cut, -1] = upper_tails(mixtures[cut], width - 2)
        warn_of_cut_tail(pmf[cut, -1].max(), width)
    return pmf / pmf.sum(axis=1, keepdims=True)


def forecast_distribution(mixtures: Floats) -> ForecastDistribution:
    """From the mixture of each step, followed by that of their total."""
    steps = mixtures[:-1]
    return ForecastDistribution(
        pmf_table(steps),
        means(steps),
        forecast_method(len(steps)),
        partial(total_pmf, mixtures[-1]),
        partial(_log_probability, steps),
    )


def forecast_method(steps: int) -> str:
    """Beyond one step the distributions are those with the filters' means and variances."""
    return "exact" if steps == 1 else "moments"


def total_pmf(mixture: Floats) -> Floats:
    """The probabilities of one mixture."""
    return pmf_table(mixture[None])[0]


def _log_probability(mixtures: Floats, step: int, count: int) -> float:
    return float(kernels.mixture_log_pmfs(mixtures[step : step + 1], np.array([float(count)]))[0])


class MixtureLaws(PredictiveLaws):
    """One-step distributions that are such mixtures."""

    def __init__(self, mixtures: Floats) -> None:
        self._mixtures = mixtures
        self.mean, self.var = means(mixtures), variances(mixtures)

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""
        values = self._one_each(np.asarray(counts, dtype=np.float64), "counts")
        possible = (values >= 0) & (values == np.floor(values)) & (values < np.inf)
        logs = kernels.mixture_log_pmfs(self._mixtures, np.where(possible, values, 0.0))
        return np.where(possible, logs, -np.inf)

    def blocks(self) -> Iterator[PmfBlock]:
        """Every pmf, a block at a time so that memory stays bounded."""
        lows, highs = kernels.mixture_supports(self._mixtures)
        check_table_size(int((highs - lows).max(initial=0)) + 1)
        offsets = np.concatenate([[0], np.cumsum(highs - lows + 1)])
        begin = 0
        while begin < len(lows):
            fitting = int(np.searchsorted(offsets, offsets[begin] + BLOCK_CELLS, side="right")) - 1
            end = max(fitting, begin + 1)
            starts, local = lows[begin:end], offsets[begin : end + 1] - offsets[begin]
            values = kernels.mixture_pmfs(self._mixtures[begin:end], starts, local)
            yield PmfBlock(np.arange(begin, end), np.arange(end - begin), starts, local, values)
            begin = end
