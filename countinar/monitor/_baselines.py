"""Which earlier rows a count is compared with, and the quasi-Poisson bounds that they give."""

from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar._ext.bindings import monitor as kernels
from countinar.core._types import Floats, Ints
from countinar.monitor._table import for_each_series

UNUSED = -1


class Rule(NamedTuple):
    """How a baseline becomes a bound; see Settings in ext/monitor/farrington.pxd."""

    bound: str
    alpha: float
    reweight: float
    trend: float
    max_growth: float = 1
    power: float = 1
    like_r: bool = False
    dated: bool = False


def normal_point(alpha: float) -> float:
    """The point that a standard normal variable exceeds with probability `alpha`."""
    return -NormalDist().inv_cdf(alpha)


def period_anchors(period: float, years: int) -> Ints:
    """How many rows back the same time of year lies, in each of the earlier years."""
    return np.rint(period * np.arange(1, years + 1)).astype(np.int64)


def calendar_anchors(dates: pd.DatetimeIndex, years: int) -> Ints:
    """The same for each row, by the nearest date. Rows go on evenly before the first date."""
    days = dates.to_numpy().astype("datetime64[s]")
    months = days.astype("datetime64[M]")
    # Counting from the first of the month takes 29 February to 1 March.
    wanted = (months[:, None] - 12 * np.arange(1, years + 1)) + (days - months)[:, None]
    seconds, wanted = days.astype(np.int64), wanted.astype(np.int64)
    rows = np.arange(len(days))
    before = np.minimum(wanted - seconds[0], 0) * rows[-1] / (seconds[-1] - seconds[0])
    return rows[:, None] - np.rint(np.interp(wanted, seconds, rows) + before).astype(np.int64)


def seasonal_levels(anchors: Ints, half_window: int, levels: int, skip_recent: int) -> np.ndarray:
    """The level of the count j rows back, for each row of `anchors`."""
    patterns = np.full((len(anchors), anchors.max() + half_window + 1), UNUSED, dtype=np.intc)
    for pattern, lags in zip(patterns, anchors.tolist(), strict=True):
        for later, earlier in zip([0, *lags], lags, strict=False):
            between = pattern[later + half_window + 1 : max(earlier - half_window, 0)]
            if levels > 1:
                size, longer = divmod(len(between), levels - 1)
                blocks = np.arange(1, levels)
                between[::-1] = np.repeat(blocks, size + (blocks <= longer))
        for lag in [0, *lags]:
            pattern[max(lag - half_window, 0) : lag + half_window + 1] = 0
    patterns[:, : skip_recent + 1] = UNUSED
    return patterns


def fit_baselines(
    counts: Floats,
    exposure: Floats | None,
    patterns: np.ndarray,
    pattern_of: np.ndarray,
    rule: Rule,
    n_jobs: int | None,
) -> Floats:
    """Expected count, bound, p-value, dispersion and trend for the last rows of each series."""
    settings = rule._asdict() | {"bound": kernels.BOUNDS[rule.bound], "z": normal_point(rule.alpha)}
    task = partial(_fit_block, patterns, pattern_of.astype(np.intc), settings)
    return for_each_series(task, counts, exposure, n_jobs=n_jobs)


def _fit_block(
    patterns: np.ndarray, pattern_of: np.ndarray, settings: dict, counts: Floats, exposure: Floats
) -> Floats:
    return kernels.farrington(counts, exposure, patterns, pattern_of, settings)
