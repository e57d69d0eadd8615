"""A log-linear regression of the counts on time alone: their level, whatever the dependence."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from countinar.core._data import CountData
from countinar.core._types import Floats, Ints

#: A time whose mean is below this share of the usual one, as before a launch, tells nothing.
_NEGLIGIBLE_MEAN = 1e-4
#: A level between breaks lasts at least this share of the series, and this many observations.
_SHORTEST_SHARE, _SHORTEST_LEVEL = 0.05, 6


class Regression(NamedTuple):
    """A quasi-Poisson fit at the observed times. The design's first column is the intercept."""

    times: Ints
    counts: Floats
    design: Floats
    coefficients: Floats
    mean: Floats

    def linearised(self) -> tuple[Ints, Floats, Floats]:
        """The informative rows, their Pearson residuals, and the weights of their covariates."""
        rows = np.flatnonzero(self.mean > _NEGLIGIBLE_MEAN * np.median(self.mean[self.counts > 0]))
        counts, mean = self.counts[rows], self.mean[rows]
        deviation = np.sqrt(_variance(counts, mean))
        return rows, (counts - mean) / deviation, mean / deviation

    def likeliest_break(self, breaks: Sequence[int]) -> int | None:
        """Where one more step, besides `breaks`, raises the Poisson likelihood most."""
        from scipy.special import xlogy

        splits = np.flatnonzero(room_for_a_break(self.times, breaks))
        if not len(splits):
            return None
        edges = np.array([0, *np.searchsorted(self.times, sorted(breaks)), len(self.times)])
        following = np.searchsorted(edges, splits)
        observed, expected = (np.cumsum(np.append(0, v)) for v in (self.counts, self.mean))

        def gain(start: Ints, stop: Ints) -> Floats:
            total = observed[stop] - observed[start]
            return xlogy(total, total / np.maximum(expected[stop] - expected[start], 1e-100))

        start, stop = edges[following - 1], edges[following]
        gains = gain(start, splits) + gain(splits, stop) - gain(start, stop)
        return int(self.times[splits[gains.argmax()]])


def regress(data: CountData, columns: Iterable[Floats]) -> Regression:
    """Fit the data's covariates and then `columns`, by iteratively reweighted least squares."""
    times = np.flatnonzero(data.counts >= 0)
    counts = data.counts[times].astype(np.float64)
    offset = 0.0 if data.exposure is None else np.log(data.exposure[times])
    given = [] if data.exog is None else [data.exog]
    design = np.column_stack([np.ones(len(data)), *given, *columns])[times]
    design[:, 1:] -= design[:, 1:].mean(axis=0)
    scales = np.maximum(np.abs(design).max(axis=0), 1e-300)
    scaled, average = design / scales, counts.mean()
    mean = (counts + average) / 2
    for _ in range(30):
        weighted, previous = scaled.T * mean, mean
        response = np.log(mean) - offset + counts / mean - 1
        solution = np.linalg.lstsq(weighted @ scaled, weighted @ response, rcond=None)[0]
        mean = average * np.exp(np.clip(scaled @ solution + offset - np.log(average), -25, 25))
        if np.abs(mean - previous).max() < 1e-7 * average:
            break
    return Regression(times, counts, design, solution / scales, mean)


def room_for_a_break(times: Ints, breaks: Sequence[int]) -> np.ndarray:
    """Whether a new level may start at each of `times`."""
    margin = max(round(_SHORTEST_SHARE * len(times)), _SHORTEST_LEVEL)
    edges = np.array([0, *np.searchsorted(times, breaks), len(times)])
    return np.abs(np.arange(len(times))[:, None] - edges).min(axis=1) >= margin


def _variance(counts: Floats, mean: Floats) -> Floats:
    """The variance as a mean + b mean^2, by moments. If b is positive, a is at least 1."""
    dispersion, centred = (counts - mean) ** 2 / mean, mean - mean.mean()
    average = max(dispersion.mean(), 1e-12)
    slope = centred @ dispersion / max(centred @ centred, 1e-12 * mean.mean() ** 2)
    return mean * (average + np.clip(slope, 0, max(average - 1, 0) / mean.mean()) * centred)
