"""Likelihood-ratio charts for a lasting rise above a regression baseline."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from countinar._ext.bindings import monitor as kernels
from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._errors import CountinarError, ParameterError, collect_warnings
from countinar.core._limits import MAX_LENGTH
from countinar.core._types import Floats
from countinar.io import seasonal_period
from countinar.models import INGARCH
from countinar.monitor._detection import Detection, warn_if_unjudged
from countinar.monitor._table import CountTable, check_table, for_each_series

MAX_HARMONICS = 20
#: A baseline without a season gets this many rows by default, and one with a season two periods.
_DEFAULT_HISTORY = 24


def glr(
    x: Any,
    start: Any = None,
    threshold: float = 5,
    shift: float | None = None,
    window: int | None = None,
    dist: str = "negbin",
    harmonics: int = 1,
    trend: bool = False,
    period: float | None = None,
    means: Any = None,
    size: float | None = None,
    *,
    n_jobs: int | None = None,
) -> Detection:
    r"""Accumulate the evidence that the mean has risen by a common factor.

    The baseline is fitted once, by maximum likelihood, to the rows before `start`. It is constant
    if they hold too few cases for its terms, and there is no bound if they hold none. After an
    alarm the chart starts afresh.

    Parameters
    ----------
    x : array_like, pandas.Series or pandas.DataFrame
        Counts; each column is treated alone. A gap adds no evidence and raises no alarm.
    start : int or date, optional
        The first row to monitor, from 0. By default it follows two periods, and at least 24 rows.
    threshold : float
        The log likelihood ratio above which an alarm is raised.
    shift : float, optional
        The logarithm of the factor to detect. By default the best-fitting rise is used.
    window : int, optional
        Without `shift`, consider only rises that began at most so many rows ago.
    dist : {"negbin", "poisson"}
    harmonics : int
        Pairs of sines and cosines in the baseline's log mean.
    trend : bool
        Whether it has a linear trend.
    period : float, optional
        Rows in a season; by default from the dates.
    means : array_like, optional
        Known in-control means, for every row or for those from `start`. Nothing is then fitted.
    size : float, optional
        The known size of the negative binomial. It is needed with `means`.
    n_jobs : int, optional
        Workers for a table; all cores by default.

    Returns
    -------
    Detection
        A bound of -1 means that any count raises an alarm.

    Notes
    -----
    For a mean :math:`\mu` multiplied by :math:`e^k`, a count :math:`x` has the log ratio
    :math:`k x - (x + r) \log((r + \mu e^k) / (r + \mu))` at the size :math:`r`, and
    :math:`k x - \mu (e^k - 1)` in the Poisson limit. With `shift` the statistic is the CUSUM of
    these. Otherwise it is their largest sum over :math:`k \ge 0` and over the row where the rise
    began.

    References
    ----------
    Höhle and Paul (2008), Comput. Stat. Data Anal. 52, 4357-4368.

    Examples
    --------
    >>> import countinar as ci
    >>> m = ci.monitor.glr([3, 5, 7, 8, 9, 4], means=4, dist="poisson")
    >>> m.statistic.round(2)
    array([0.  , 0.12, 0.92, 2.43, 4.64, 3.67])
    >>> m.upper
    array([11., 11., 11., 11.,  9.,  6.])
    """
    table = check_table(x)
    if check_choice(dist, "dist", ("negbin", "poisson")) == "poisson" and size is not None:
        raise ParameterError('size belongs to dist="negbin". Leave it out.')
    if size is not None and size != math.inf:
        size = check_number(size, "size", at_least=1e-6)
    if window is not None:
        if shift is not None:
            raise ParameterError("window applies only without shift. Leave one of them out.")
        window = check_integer(window, "window", limit=MAX_LENGTH)
    size = math.inf if dist == "poisson" else size

    terms = None
    if means is None:
        terms, history = _terms(table, harmonics, bool(trend), period)
        needed = terms.shape[1] + 3
        start = table.first_row(start, needed, f"The baseline needs {needed} rows", history)
    else:
        if size is None:
            raise ParameterError('With means, give the size as well, or pass dist="poisson".')
        start = table.first_row(start, 0, "")
        means = table.positive(means, "means", slice(start, None))
    chart = _Chart(
        start,
        check_number(threshold, "threshold", above=0, at_most=1e6),
        None if shift is None else check_number(shift, "shift", above=0, at_most=20),
        table.length if window is None else window,
        size,
        terms,
    )
    expected, upper, statistic, sizes = for_each_series(chart, table.values, means, n_jobs=n_jobs)
    warn_if_unjudged(table, upper)
    method = "GLR chart" if shift is None else "Likelihood-ratio CUSUM"
    return Detection(method, table, expected, upper, statistic, size=sizes)


def _terms(table: CountTable, harmonics: Any, trend: bool, period: Any) -> tuple[Floats, int]:
    """The baseline's covariates at every row, and the rows that it gets by default."""
    harmonics = check_integer(harmonics, "harmonics", limit=MAX_HARMONICS)
    rows = np.arange(1.0, table.length + 1)
    columns, history = [rows / table.length] if trend else [], _DEFAULT_HISTORY
    if harmonics:
        if period is None and (period := seasonal_period(table.index)) is None:
            raise ParameterError(
                "The series has no dates with a season. Give one, such as period=52, or pass "
                "harmonics=0."
            )
        period = check_number(period, "period", above=2 * harmonics)
        history = max(history, round(2 * period))
        for j in range(1, harmonics + 1):
            columns += [wave(2 * np.pi * j * rows / period) for wave in (np.sin, np.cos)]
    return np.reshape(columns, (-1, table.length)).T, max(history, 4 * len(columns))


@dataclass(frozen=True)
class _Chart:
    """Runs on a block of series, and gives expected count, bound, statistic and size."""

    start: int
    threshold: float
    shift: float | None
    window: int
    size: float | None
    terms: Floats | None

    def __call__(self, counts: Floats, known: Floats | None) -> Floats:
        fields = np.full((4, len(counts), counts.shape[1] - self.start), np.nan)
        for i, series in enumerate(counts):
            means, size = self._baseline(series) if known is None else (known[i], self.size)
            if size is not None:
                fields[0, i], fields[3, i] = means, size
                fields[2, i], fields[1, i] = self._run(series[self.start :], means, 1 / size)
        return fields

    def _baseline(self, series: Floats) -> tuple[Floats, float | None]:
        """The monitored rows' means and the size, which is None if nothing can be fitted."""
        assert self.terms is not None
        history, terms = series[: self.start], self.terms
        # With cases at fewer times than there are coefficients, some estimate is infinite.
        if (history > 0).sum() <= terms.shape[1]:
            terms = terms[:, :0]
        exog = terms[: self.start] if terms.size else None
        dist = "poisson" if self.size == math.inf else "negbin"
        if not (history > 0).any():
            return history, None
        try:
            with collect_warnings():
                model = INGARCH(history, 0, 0, dist, "log", exog, missing="skip")
                if self.size in (None, math.inf):
                    fit = model.fit()
                else:
                    fit = model.fit("negbin_qmle", size=self.size)
        except CountinarError:
            return history, None
        params = fit.params.to_numpy()
        log_means = params[0] + terms[self.start :] @ params[1 : 1 + terms.shape[1]]
        return np.exp(log_means.clip(-30, 30)), self.size or float(params[-1])

    def _run(self, counts: Floats, means: Floats, shape: float) -> tuple[Floats, Floats]:
        """The statistic and the bound."""
        if self.shift is None:
            unknown = np.isnan(means)  # only in gaps
            means = np.where(unknown, 1, means)
            statistic, upper = kernels.glr(counts, means, shape, self.threshold, self.window)
            return statistic, np.where(unknown, np.nan, upper)
        # The log ratio is slope * count - offset.
        rise = means * math.expm1(self.shift) / (1 + shape * means)
        offset = np.log1p(shape * rise) / shape if shape else rise
        slope = self.shift - shape * offset
        before, statistic = kernels.cusum((slope * counts - offset)[None], self.threshold)[:, 0]
        return statistic, (self.threshold - before + offset) / slope
