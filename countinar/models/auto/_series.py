"""One series made ready for the bank of filters. Counts are floats, with NaN in the gaps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from countinar._ext.bindings import auto as kernels
from countinar.core._types import Floats, Ints
from countinar.models.auto._candidates import FLAT_PRIOR, Candidates, candidate_settings
from countinar.models.auto._seasons import LEAST_CYCLES, Periods

#: The filters start at most this long before the last count; earlier ones no longer matter.
WINDOW = 512
#: Seasons are estimated from this many cycles of the longest, and from at least so many times.
_CYCLES, _LEAST_SAMPLE = 12, 730
_EARLY_WEIGHTS = 0.85 ** np.arange(40)
_OFFSET, _COMMON, _SEASON, _BESIDE = (
    kernels.DRIVERS[name] for name in ("offset", "common", "season", "season_beside_common")
)


class Span(NamedTuple):
    """Where a series, its seasons' sample and its filters begin, and one past its last count."""

    launch: int
    seasons: int
    filters: int
    end: int


class Scale(NamedTuple):
    """The first log level; a typical count; its squared coefficient of variation beyond Poisson."""

    level: float
    typical: float
    dispersion: float


class Prepared(NamedTuple):
    """What the filters need. `drivers` has a row for each time, future ones too."""

    counts: Floats
    span: Span
    drivers: Floats
    scale: Scale
    profiles: Floats
    with_common: bool

    def filtered(self, candidates: Candidates | None = None) -> kernels.Bank:
        """The bank after all the counts."""
        rows = slice(self.span.filters, len(self.counts))
        candidates = candidates or Candidates(candidate_settings(self.with_common), FLAT_PRIOR)
        bank = start_bank(self.scale, self.counts[rows], self.drivers[rows], candidates)
        bank.observe(self.counts[rows], self.drivers[rows], 1)
        return bank


def find_span(counts: Floats, periods: Periods) -> Span:
    """A series is launched at its first count above zero, if it has one."""
    observed, positive = counts >= 0, counts > 0
    launch = int(positive.argmax())
    launch = launch if positive[launch] else int(observed.argmax())
    end = len(counts) - int(observed[::-1].argmax())
    sample = max(_LEAST_SAMPLE, math.ceil(_CYCLES * max(periods, default=0)))
    return Span(launch, max(launch, end - sample), max(launch, end - WINDOW), end)


def usable_periods(span: Span, periods: Periods) -> Periods:
    """The periods that the series is long enough to show."""
    return tuple(period for period in periods if LEAST_CYCLES * period <= span.end - span.launch)


def log_relative_exposure(counts: Floats, exposure: Floats) -> Floats:
    """The log exposure over its mean at the times with a count; 0 where it is unknown."""
    seen = exposure[: len(counts)][counts >= 0]
    relative = np.nan_to_num(exposure / seen.mean() if len(seen) else 0 * exposure + 1, nan=1)
    return np.log(relative.clip(1e-30, 1e30))


def prepare(
    counts: Floats, offset: Floats, periods: Periods, common: Floats | None = None
) -> Prepared:
    """`offset` and `common` are known parts of the log mean, at the future times too."""
    span = find_span(counts, periods)
    season, profiles = estimate_seasons(counts, offset, span, periods)
    drivers = make_drivers(offset, season)
    if common is not None:
        drivers[:, _COMMON] = common
        drivers[:, _BESIDE] = estimate_seasons(counts, offset + common, span, periods)[0]
    rows = slice(span.filters, span.end)
    known = offset[rows] + (season if common is None else common)[rows]
    typical, dispersion = kernels.estimate_dispersion(counts[rows], known)
    scale = Scale(early_level(counts[rows], offset[rows]), typical, dispersion)
    return Prepared(counts, span, drivers, scale, profiles, common is not None)


def estimate_seasons(
    counts: Floats, offset: Floats, span: Span, periods: Periods
) -> tuple[Floats, Floats]:
    """The log factor of each time, from the other cycles; the profiles from all."""
    factors, profiles = np.zeros(len(offset)), np.zeros(sum(map(math.ceil, periods)))
    if usable := usable_periods(span, periods):
        first = span.seasons
        factors[first:], fitted = kernels.estimate_seasons(
            counts[first : span.end], offset[first:], first, usable
        )
        profiles[: len(fitted)] = fitted
    return factors, profiles


def make_drivers(offset: Floats, season: Floats) -> Floats:
    """The drivers of a series on its own."""
    drivers = np.zeros((len(offset), len(kernels.DRIVERS)))
    drivers[:, _OFFSET], drivers[:, _SEASON] = offset, season
    return drivers


def early_level(counts: Floats, offset: Floats) -> float:
    """The log rate of the first few counts."""
    times = _early_times(counts)
    weights = _EARLY_WEIGHTS[: len(times)]
    total = math.fsum((weights * np.fmax(counts[times], 0)).tolist())
    return math.log((total + 0.5) / math.fsum((weights * np.exp(offset[times])).tolist()))


def _early_times(counts: Floats) -> Ints:
    times = (counts >= 0).nonzero()[0][: len(_EARLY_WEIGHTS)]
    return times if len(times) else np.zeros(1, dtype=np.int64)


def start_bank(
    scale: Scale, counts: Floats, drivers: Floats, candidates: Candidates | None = None
) -> kernels.Bank:
    """The filters before the first of these counts."""
    settings, prior = candidates or (candidate_settings(False), FLAT_PRIOR)
    return kernels.Bank(settings, prior, *scale, drivers.take(_early_times(counts), axis=0))
