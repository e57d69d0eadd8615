"""Pictures that check a model: dependence left over, and calibration."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._arguments import check_integer
from countinar.core._errors import DegenerateSeriesError, TooShortError
from countinar.plots._style import (
    BLUE,
    GREY,
    GUIDE,
    INK,
    PALE_BLUE,
    as_vector,
    prepare,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NORMAL_95, _KOLMOGOROV_95 = 1.959964, 1.358099


def acf(correlations: Any, n: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw autocorrelations.

    Parameters
    ----------
    correlations : array_like
        Entry j belongs to lag j. Lag 0 is not drawn.
    n : int, optional
        The length of the series, to shade where 95% of an independent series' values fall.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ci.plots.acf([1, 0.6, 0.3, 0.1], n=100).get_title("left")
    'Autocorrelation'
    """
    return _correlogram(correlations, n, ax, "Autocorrelation")


def pacf(correlations: Any, n: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw partial autocorrelations.

    Parameters
    ----------
    correlations : array_like
        Entry j belongs to lag j. Lag 0 is not drawn.
    n : int, optional
        The length of the series, to shade where 95% of an independent series' values fall.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ci.plots.pacf([1, 0.6, -0.1, 0], n=100).get_title("left")
    'Partial autocorrelation'
    """
    return _correlogram(correlations, n, ax, "Partial autocorrelation")


def pit(heights: Any, ax: Axes | None = None, *, n: int | None = None) -> Axes:
    """Draw a histogram of the probability integral transform, which is flat for a good model.

    Parameters
    ----------
    heights : array_like
        The density in equal bins on [0, 1], as ``fit.pit()`` gives it.
    ax : matplotlib.axes.Axes, optional
    n : int, optional
        The number of observations, to shade where 95% of a correct model's bars end. The band
        holds binomial quantiles. Small counts spread over several bins, so their bars vary less.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    >>> ci.plots.pit(fit.pit(), n=fit.nobs).get_title("left")
    'PIT histogram'
    """
    density = as_vector(heights, "heights")
    ax = prepare(ax, "PIT histogram", "probability integral transform", "density")
    width = 1 / len(density)
    ax.bar((np.arange(len(density)) + 0.5) * width, density, 0.94 * width, color=BLUE, linewidth=0)
    ax.axhline(1, **{**GUIDE, "color": INK})
    top = np.nanmax(density)
    if n is not None:
        from scipy import special

        n = check_integer(n, "n", minimum=1)
        cdf = special.bdtr(np.arange(n + 1), n, width)
        lower, upper = np.searchsorted(cdf, [0.025, 0.975]) / (n * width)
        ax.axhspan(lower, upper, color=PALE_BLUE, linewidth=0, zorder=0.6)
        ax.axhline(lower, color=PALE_BLUE, linewidth=1)  # the bars hide the band's own edge
        top = max(top, upper)
    ax.set(xlim=(0, 1), ylim=(0, max(1.5, 1.08 * top)))
    return ax


def marginal_calibration(counts: Any, differences: Any, ax: Axes | None = None) -> Axes:
    """Draw the mean predictive cdf less the empirical cdf, which is near 0 for a good model.

    Parameters
    ----------
    counts, differences : array_like
        The index and the values of ``fit.marginal_calibration()``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    >>> differences = fit.marginal_calibration()
    >>> ci.plots.marginal_calibration(differences.index, differences).get_ylabel()
    'predicted less observed cdf'
    """
    x = as_vector(counts, "counts")
    heights = as_vector(differences, "differences", len(x))
    ax = prepare(ax, "Marginal calibration", "count", "predicted less observed cdf")
    ax.fill_between(x, heights, color=PALE_BLUE, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.9)
    ax.plot(x, heights, color=BLUE, linewidth=1.4, marker="o" if len(x) <= 40 else "", markersize=3)
    reach = max(0.05, 1.15 * np.nanmax(np.abs(heights)))
    ax.set_ylim(-reach, reach)
    whole_ticks(ax.xaxis)
    return ax


def cumulative_periodogram(values: Any, ax: Axes | None = None) -> Axes:
    """Draw the cumulative periodogram of residuals, with Bartlett's 95% band for white noise.

    Parameters
    ----------
    values : array_like
        The residuals in time order. NaN counts as their mean.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    >>> ci.plots.cumulative_periodogram(fit.resid_pearson).get_xlabel()
    'cycles per observation'
    """
    series = as_vector(values, "values")
    if len(series) < 4:
        raise TooShortError(f"A periodogram needs at least 4 values; got {len(series)}.")
    known = np.isfinite(series)
    if np.ptp(series[known]) == 0:
        raise DegenerateSeriesError("A periodogram needs values that vary, and these are constant.")
    power = np.abs(np.fft.rfft(np.where(known, series - series[known].mean(), 0))[1:]) ** 2
    shares = np.concatenate([[0], np.cumsum(power) / power.sum()])
    ax = prepare(ax, "Cumulative periodogram", "cycles per observation", "share of the variance")
    # Stephens' (1970) finite-sample form of the Kolmogorov limit.
    root = math.sqrt(len(power))
    margin = _KOLMOGOROV_95 / (root + 0.12 + 0.11 / root)
    lower, upper = [-margin, 1 - margin], [margin, 1 + margin]
    ax.fill_between([0, 0.5], lower, upper, color=PALE_BLUE, linewidth=0)
    ax.plot([0, 0.5], [0, 1], **GUIDE)
    ax.step(np.fft.rfftfreq(len(series)), shares, where="post", color=BLUE, linewidth=1.4)
    ax.set(xlim=(0, 0.5), ylim=(0, 1.01))
    return ax


def _correlogram(correlations: Any, n: int | None, ax: Axes | None, title: str) -> Axes:
    heights = as_vector(correlations, "correlations")[1:]
    lags = np.arange(1, len(heights) + 1)
    ax = prepare(ax, title, "lag", "correlation")
    if n is not None:
        margin = _NORMAL_95 / math.sqrt(check_integer(n, "n", minimum=1))
        ax.axhspan(-margin, margin, color=PALE_BLUE, linewidth=0, zorder=0.6)
    ax.axhline(0, color=GREY, linewidth=0.9)
    ax.vlines(lags, 0, heights, color=BLUE, linewidth=1.4)
    ax.plot(lags, heights, "o", color=BLUE, markersize=4 if len(lags) <= 40 else 2)
    ax.margins(y=0.1)
    ax.set_xlim(0.3, len(lags) + 0.7)
    whole_ticks(ax.xaxis)
    return ax
