"""The detector that chooses its own baseline, which the `monitor` command runs."""

import math
from typing import Any, NamedTuple

import numpy as np

from countinar.core._arguments import check_level, check_number
from countinar.core._types import Floats
from countinar.io import seasonal_period
from countinar.monitor._baselines import (
    UNUSED,
    Rule,
    fit_baselines,
    period_anchors,
    seasonal_levels,
)
from countinar.monitor._detection import Detection, exceedance
from countinar.monitor._farrington import has_enough_cases
from countinar.monitor._table import check_table

MAX_PERIOD = 10**4
#: A baseline needs this many counts more than it has seasonal levels.
MIN_SPARE_COUNTS = 10
RECENT_ROWS = 16
_REWEIGHT = 4.0
_MAX_GROWTH = 2.0


class Baseline(NamedTuple):
    """The level of the count j rows back, and how many of those counts must be known."""

    levels: np.ndarray
    min_counts: int


def scan(
    x: Any,
    start: Any = None,
    alpha: float = 0.01,
    period: float | None = None,
    exposure: Any = None,
    min_cases: tuple[int, int] = (0, 1),
    *,
    n_jobs: int | None = None,
) -> Detection:
    r"""Detect outbreaks with a baseline chosen from the dates and each series' history.

    A count is compared with the same time of earlier seasons where there are two or more: five
    years for weekly and monthly counts, and the same weekday of eight weeks for daily ones.
    Otherwise it is compared with the last 16 rows. With fewer than 11 of those there is no bound.

    Parameters
    ----------
    x : array_like, pandas.Series or pandas.DataFrame
        Counts; each column is treated alone. A gap leaves the baseline and raises no alarm.
    start : int or date, optional
        The first row to monitor, from 0. By default the first with enough history.
    alpha : float
        The probability of a false alarm, for each series at each time.
    period : float, optional
        Rows in a season; by default from the dates. 0 means that there is none.
    exposure : array_like, optional
        The population at each time, or at each time of each series.
    min_cases : (int, int)
        An alarm needs so many cases in so many last rows.
    n_jobs : int, optional
        Workers for a table; all cores by default.

    Returns
    -------
    Detection
        A series with too little history has NaN bounds, and that status in `Detection.latest`.

    Notes
    -----
    This is the regression of `farrington` with its "predictive" bound, which allows for the error
    in the estimated mean, trend and dispersion. Only Anscombe residuals above 4 lose weight, since
    the usual limits take the tail off an overdispersed distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> m = ci.monitor.scan([3, 5, 4, 6, 2, 4, 4, 5, 3, 6, 4, 5, 19])
    >>> m.expected.round(1), m.upper, m.alarm
    (array([4.5, 4.7]), array([14., 14.]), array([False,  True]))
    """
    table = check_table(x)
    rule = Rule("predictive", check_level(alpha, "alpha"), _REWEIGHT, 1, _MAX_GROWTH)
    if period is None:
        period = seasonal_period(table.index if table.dates is None else table.dates)
    elif period != 0:
        period = check_number(period, "period", at_least=2, at_most=MAX_PERIOD)
    enough_cases = has_enough_cases(table, min_cases)
    exposure = None if exposure is None else table.positive(exposure, "exposure")
    recent = Baseline(np.array([UNUSED] + [0] * RECENT_ROWS), MIN_SPARE_COUNTS + 1)
    start = table.first_row(start, 0, "", min(recent.min_counts, table.length - 1))

    observed = table.values[:, start:]
    fields = np.full((5, *observed.shape), np.nan)
    seasonal = np.zeros(observed.shape, dtype=bool)
    for baseline in [seasonal_baseline(period), recent] if period else [recent]:
        wanted = np.isnan(fields[0]) & _has_history(table.values, start, baseline)
        if (series := wanted.any(axis=1)).any():
            found = fit_baselines(
                table.values[series],
                None if exposure is None else exposure[series],
                baseline.levels[None].astype(np.intc),
                np.zeros(observed.shape[1]),
                rule,
                n_jobs,
            )
            fields[:, wanted] = found[:, wanted[series]]
        if baseline is not recent:
            seasonal = ~np.isnan(fields[0])
    expected, upper, pvalue, dispersion, has_trend = fields
    return Detection(
        "Scan",
        table,
        expected,
        upper,
        exceedance(observed, expected, upper),
        (observed > upper) & enough_cases[:, start:],
        pvalue=pvalue,
        dispersion=dispersion,
        trend=has_trend > 0,
        seasonal=seasonal,
    )


def seasonal_baseline(period: float) -> Baseline:
    """Farrington's weekly baseline, scaled to the period. Short ones have a level for each row."""
    seasons = min(max(math.ceil(56 / period), 5), 10)
    half_window = 0 if period < 25 else round(period / 18)
    levels = round(period) if period < 25 else 10
    # An outbreak that has just begun must not raise its own bound: skip a week, or a quarter.
    skip_recent = int(period) - 1 if period in (5, 7) else int(period / 4)
    anchors = period_anchors(period, seasons)[None]
    pattern = seasonal_levels(anchors, half_window, levels, skip_recent)[0]
    return Baseline(pattern, max(int(2 * period) - skip_recent, levels + MIN_SPARE_COUNTS))


def _has_history(counts: Floats, start: int, baseline: Baseline) -> np.ndarray:
    """Whether enough counts are known in the baseline of each row from `start`."""
    lags = np.flatnonzero(baseline.levels != UNUSED)
    known = np.pad(~np.isnan(counts), ((0, 0), (1, 0))).cumsum(axis=1)
    rows = np.arange(start, counts.shape[1])
    found = known[:, np.maximum(rows - lags[0] + 1, 0)] - known[:, np.maximum(rows - lags[-1], 0)]
    return found >= baseline.min_counts
