"""The Farrington detector, original and improved."""

import math
from typing import Any

import numpy as np

from countinar._ext.bindings.monitor import BOUNDS
from countinar.core._arguments import check_choice, check_integer, check_level, check_number
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_LENGTH
from countinar.core._types import Ints
from countinar.io import seasonal_period
from countinar.monitor._baselines import (
    Rule,
    calendar_anchors,
    fit_baselines,
    period_anchors,
    seasonal_levels,
)
from countinar.monitor._detection import Detection, exceedance, warn_if_unjudged
from countinar.monitor._table import CountTable, check_table

MAX_YEARS = 100
MAX_LEVELS = 10**4


def farrington(
    x: Any,
    start: Any = None,
    years: int = 5,
    half_window: int = 3,
    levels: int = 10,
    skip_recent: int = 26,
    trend: float = 1.0,
    reweight: float = 2.58,
    alpha: float = 0.05,
    bound: str = "negbin",
    power: float = 2 / 3,
    min_cases: tuple[int, int] = (5, 4),
    period: float | None = None,
    exposure: Any = None,
    like_r: bool = False,
    *,
    n_jobs: int | None = None,
) -> Detection:
    r"""Compare each count with the same time of year in earlier years.

    The defaults are the improved method of Noufaily et al. for weekly counts. The original has
    ``levels=1, skip_recent=3, trend=0.05, reweight=1, bound="delta"``. Both raise more false
    alarms than `alpha`; ``bound="predictive"`` and `scan` come closer.

    Parameters
    ----------
    x : array_like, pandas.Series or pandas.DataFrame
        Counts; each column is treated alone. A gap leaves the baseline and raises no alarm.
    start : int or date, optional
        The first row to monitor, from 0. By default the first with enough history.
    years : int
        Earlier years in the baseline.
    half_window : int
        Rows on each side of the same time of year that share its level.
    levels : int
        Seasonal levels. With 1, only the windows are used.
    skip_recent : int
        Rows just before the monitored one that are left out, so that an outbreak cannot hide.
    trend : float or False
        The p-value below which a trend is kept. It also needs three years, and a current mean no
        larger than the baseline's largest count.
    reweight : float or False
        The Anscombe residual above which a past count loses weight.
    alpha : float
        The nominal probability of a false alarm at each time.
    bound : {"negbin", "delta", "muan", "predictive"}
        See the notes.
    power : float
        The transformation of the "delta" bound.
    min_cases : (int, int)
        An alarm needs so many cases in so many last rows.
    period : float, optional
        Rows in a year. By default earlier years are matched by date.
    exposure : array_like, optional
        The population at each time, or at each time of each series.
    like_r : bool
        Scale :math:`v` and the trend's test as R's ``farringtonFlexible`` does, by the working
        residuals rather than by :math:`\phi`.
    n_jobs : int, optional
        Workers for a table; all cores by default.

    Returns
    -------
    Detection
        Its statistic is the exceedance score, (count - expected) / (upper - expected).

    Notes
    -----
    A quasi-Poisson regression on level and time is fitted, reweighted and fitted again. It gives
    the current mean :math:`m`, the variance :math:`v` of :math:`\log m` and the dispersion
    :math:`\phi \ge 1`. With :math:`z` the normal :math:`1 - \alpha` point, the bounds are:

    - "negbin": the quantile of the negative binomial with mean :math:`m`, variance :math:`\phi m`.
    - "muan": the same around :math:`m \exp(z \sqrt v)`.
    - "delta": :math:`(m^p + z p m^{p - 1/2} \sqrt{\phi + m v})^{1/p}`.
    - "predictive": as "negbin" with the dispersion :math:`\phi + m v`, widened as Student's t is
      for an estimated :math:`\phi`, and with :math:`\phi / 2` cases added to the current level.

    References
    ----------
    Farrington, Andrews, Beale and Catchpole (1996), J. R. Stat. Soc. A 159, 547-563.

    Noufaily, Enki, Farrington, Garthwaite, Andrews and Charlett (2013), Stat. Med. 32, 1206-1222.

    Examples
    --------
    >>> import countinar as ci
    >>> x = ci.datasets.load("strikes")
    >>> m = ci.monitor.farrington(x, "1974-01", half_window=1, levels=4, skip_recent=3, alpha=0.01)
    >>> m.to_frame().loc[m.alarm, ["observed", "expected", "upper"]].round(1)
             observed  expected  upper
    month
    1974-02       9.0       2.0    8.0
    1974-03      10.0       2.2    8.0
    1974-05      15.0       3.5   12.0
    1974-06      18.0       4.1   13.0
    """
    table = check_table(x)
    years = check_integer(years, "years", minimum=1, limit=MAX_YEARS)
    half_window = check_integer(half_window, "half_window", limit=MAX_LENGTH)
    levels = check_integer(levels, "levels", minimum=1, limit=MAX_LEVELS)
    skip_recent = check_integer(skip_recent, "skip_recent", limit=MAX_LENGTH)
    if trend is None or isinstance(trend, bool):
        trend = float(bool(trend))
    trend = check_number(trend, "trend", at_least=0, at_most=1)
    rule = Rule(
        bound=check_choice(bound, "bound", BOUNDS),
        alpha=check_level(alpha, "alpha"),
        reweight=check_number(reweight, "reweight", above=0) if reweight else math.inf,
        trend=trend if years >= 3 else 0,
        power=check_number(power, "power", at_least=0.01, at_most=1),
        like_r=bool(like_r),
        dated=period is None and table.dates is not None,
    )
    enough_cases = has_enough_cases(table, min_cases)
    anchors = _anchors(table, period, years)
    complete = anchors[:, -1] + half_window <= np.arange(table.length)
    earliest = int(complete.argmax() if complete.any() else anchors[-1, -1] + half_window)
    start = table.first_row(start, earliest, f"The baseline reaches back {years} years")
    if skip_recent >= earliest:
        raise ParameterError(f"skip_recent is {skip_recent}, which leaves no baseline. Lower it.")

    # Consecutive rows mostly share their anchors.
    changes = np.append(True, np.diff(anchors[start:], axis=0).any(axis=1))
    distinct, pattern_of = np.unique(anchors[start:][changes], axis=0, return_inverse=True)
    expected, upper, pvalue, dispersion, has_trend = fit_baselines(
        table.values,
        None if exposure is None else table.positive(exposure, "exposure"),
        seasonal_levels(distinct, half_window, levels, skip_recent),
        pattern_of.ravel()[changes.cumsum() - 1],
        rule,
        n_jobs,
    )
    warn_if_unjudged(table, upper)
    observed = table.values[:, start:]
    return Detection(
        "Farrington",
        table,
        expected,
        upper,
        exceedance(observed, expected, upper),
        (observed > upper) & enough_cases[:, start:],
        pvalue=pvalue,
        dispersion=dispersion,
        trend=has_trend > 0,
    )


def has_enough_cases(table: CountTable, min_cases: Any) -> np.ndarray:
    """Whether each row ends a stretch that holds the cases which an alarm needs."""
    if np.shape(min_cases := min_cases if min_cases is not None else (0, 1)) != (2,):
        raise ParameterError(f"min_cases must be (cases, rows), such as (5, 4); got {min_cases!r}.")
    cases = check_integer(min_cases[0], "The cases of min_cases")
    rows = check_integer(min_cases[1], "The rows of min_cases", minimum=1, limit=MAX_LENGTH)
    totals = np.nan_to_num(table.values).astype(np.int64).cumsum(axis=1)
    totals[:, rows:] -= totals[:, :-rows].copy()
    return totals >= cases


def _anchors(table: CountTable, period: float | None, years: int) -> Ints:
    if period is None and (dates := table.dates) is not None:
        if len(dates) < 2 or not (dates.is_monotonic_increasing and dates.is_unique):
            raise ParameterError("Matching years by date needs increasing dates. Sort the rows.")
        return calendar_anchors(dates, years)
    if period is None and (period := seasonal_period(table.index)) is None:
        raise ParameterError(
            "The series has no dates, so give the number of rows in a year, such as period=52."
        )
    anchors = period_anchors(check_number(period, "period", at_least=1, at_most=MAX_LENGTH), years)
    return np.broadcast_to(anchors, (table.length, years))
