"""Pictures with time along the bottom."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_level
from countinar.core._errors import ParameterError
from countinar.core._types import Floats
from countinar.plots._style import (
    BLUE,
    GREY,
    GUIDE,
    INK,
    PALE_BLUE,
    PLAIN,
    VERMILION,
    WIDE,
    as_vector,
    legend,
    prepare,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 250


def series(
    times: Any,
    counts: Any,
    fitted: Any = None,
    band: tuple[Any, Any] | None = None,
    ax: Axes | None = None,
    *,
    level: float | None = None,
) -> Axes:
    """Draw a series, with its fitted means and their predictive band if given.

    Parameters
    ----------
    times : array_like or None
        Numbers, dates, periods or labels. None numbers the values from 0.
    counts : array_like
        The series. Here and in `fitted` and `band`, NaN leaves a gap.
    fitted : array_like, optional
        The conditional mean at each time.
    band : (array_like, array_like), optional
        The lower and the upper limit at each time.
    ax : matplotlib.axes.Axes, optional
    level : float, optional
        The band's coverage, for the legend.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> x = ci.datasets.load("earthquakes")
    >>> ci.plots.series(x.index, x).get_xlabel()
    'year'
    """
    values = as_vector(counts, "counts")
    index = _as_index(times, len(values))
    title = "Series" if fitted is None else "Series and one-step predictions"
    ax = prepare(ax, title, index.name, getattr(counts, "name", None) or "count", WIDE)
    x = _time_axis(ax, index)
    entries = [(_draw_counts(ax, x, values, GREY if fitted is not None else BLUE), "observed")]
    if fitted is not None:
        (line,) = ax.plot(x, as_vector(fitted, "fitted", len(x)), color=BLUE, linewidth=1.4)
        entries.append((line, "fitted mean"))
    if band is not None:
        area = ax.fill_between(x, *_limits(band, len(x)), step="mid", color=PALE_BLUE, linewidth=0)
        entries.append((area, "band" if level is None else f"{_percent(level)} band"))
    _count_axis(ax)
    if len(entries) > 1:
        legend(ax, entries)
    return ax


def level(
    times: Any,
    counts: Any,
    means: Any = None,
    breaks: Sequence[int] = (),
    outliers: Sequence[int] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw a series with its underlying level, its breaks and its outliers.

    Parameters
    ----------
    times : array_like or None
        Numbers, dates, periods or labels.
    counts : array_like
    means : array_like, optional
        The level at each time.
    breaks, outliers : sequence of int
        Positions, counted from 0, where a new level starts, and of counts to be ringed.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.level(None, [2, 4, 9, 7], [3, 3, 8, 8], breaks=[2])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['observed', 'level', 'break']
    """
    values = as_vector(counts, "counts")
    index = _as_index(times, len(values))
    if not all(0 <= position < len(values) for position in (*breaks, *outliers)):
        raise ParameterError(f"breaks and outliers must be positions from 0 to {len(values) - 1}.")
    ax = prepare(ax, "", index.name, getattr(counts, "name", None) or "count", WIDE)
    x = _time_axis(ax, index)
    entries = [(_draw_counts(ax, x, values, BLUE if means is None else GREY), "observed")]
    if means is not None:
        (line,) = ax.plot(x, as_vector(means, "means", len(x)), color=BLUE, linewidth=1.8)
        entries.append((line, "level"))
    marks = [ax.axvline(x[start], ymax=0.88, color=VERMILION, linewidth=1) for start in breaks]
    entries += [(mark, "break") for mark in marks[:1]]
    if ringed := list(outliers):
        (rings,) = ax.plot(x[ringed], values[ringed], "o", mfc="none", mec=VERMILION, ms=9)
        entries.append((rings, "outlier"))
    _count_axis(ax)
    if len(entries) > 1:
        legend(ax, entries)
    return ax


def season(
    phases: Any,
    factors: Any,
    ax: Axes | None = None,
    *,
    labels: Sequence[str] | None = None,
    title: str = "Season",
) -> Axes:
    """Draw the factor by which a season multiplies the level, over one cycle.

    Parameters
    ----------
    phases : array_like
        The places in the cycle, in any order; from 0 to 1 if there are `labels`.
    factors : array_like
        The factor at each.
    ax : matplotlib.axes.Axes, optional
    labels : sequence of str, optional
        The names of equal parts of the cycle, such as the days of the week.
    title : str

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.season([0, 0.5], [1.3, 0.7], labels=["winter", "summer"])
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['winter', 'summer']
    """
    x = as_vector(phases, "phases")
    order, heights = np.argsort(x), as_vector(factors, "factors", len(x))
    ax = prepare(ax, title, "place in the cycle" if labels is None else None, "factor on the level")
    ax.axhline(1, **GUIDE)
    ax.plot(x[order], heights[order], color=BLUE, marker="o" if len(x) <= 30 else "", ms=3.5)
    if labels is not None:
        ax.set_xticks(np.arange(len(labels)) / len(labels), labels, **PLAIN)
    return ax


def alarms(
    times: Any,
    counts: Any,
    expected: Any,
    upper: Any,
    alarm: Any,
    ax: Axes | None = None,
    *,
    title: str = "Alarms",
) -> Axes:
    """Draw monitored counts with their expected values, upper bounds and alarms.

    Parameters
    ----------
    times : array_like or None
        Numbers, dates, periods or labels.
    counts, expected, upper : array_like
        One value for each time. NaN leaves a gap.
    alarm : array_like of bool
    ax : matplotlib.axes.Axes, optional
    title : str

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ci.plots.alarms(None, [2, 3, 9], [2, 2, 2], [6, 6, 6], [False, False, True]).get_ylabel()
    'count'
    """
    values = as_vector(counts, "counts")
    index = _as_index(times, len(values))
    ax = prepare(ax, title, index.name, "count", WIDE)
    x = _time_axis(ax, index)
    entries = [(_draw_counts(ax, x, values, GREY), "observed")]
    if not pd.isna(np.asarray(upper)).all():
        bound = as_vector(upper, "upper", len(x)).clip(0)
        area = ax.fill_between(x, 0, bound, step="mid", color=PALE_BLUE, linewidth=0)
        (line,) = ax.plot(x, as_vector(expected, "expected", len(x)), color=BLUE, linewidth=1.4)
        entries += [(line, "expected"), (area, "within the bound")]
    raised = as_vector(alarm, "alarm", len(x)) > 0
    entries.append((ax.plot(x[raised], values[raised], "^", color=VERMILION, ms=7)[0], "alarm"))
    _count_axis(ax)
    legend(ax, entries)
    return ax


def residuals(times: Any, values: Any, ax: Axes | None = None) -> Axes:
    """Draw Pearson residuals over time, with guides at two standard deviations.

    Parameters
    ----------
    times : array_like or None
        Numbers, dates, periods or labels.
    values : array_like
        The residuals.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    >>> ci.plots.residuals(fit.resid_pearson.index, fit.resid_pearson).get_xlabel()
    'year'
    """
    heights = as_vector(values, "values")
    index = _as_index(times, len(heights))
    ax = prepare(ax, "Residuals", index.name, "Pearson residual", WIDE)
    size = 3.2 if len(heights) <= _MOST_MARKERS else 2
    ax.plot(_time_axis(ax, index), heights, "o", color=BLUE, markersize=size, markeredgewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.9)
    for guide in (-2, 2):
        ax.axhline(guide, **GUIDE)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -2.6), max(high, 2.6))
    return ax


def intervention_scan(
    times: Any, statistics: Any, threshold: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the test statistic for an intervention at each time, and mark the largest.

    Parameters
    ----------
    times : array_like or None
        Numbers, dates, periods or labels.
    statistics : array_like
        The statistic at each time.
    threshold : float, optional
        The critical value of their maximum.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.intervention_scan([2001, 2002, 2003], [0.4, 12.1, 3.0], threshold=9)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['largest, at 2002', 'critical value']
    """
    heights = as_vector(statistics, "statistics")
    index = _as_index(times, len(heights))
    ax = prepare(ax, "Scan for an intervention", index.name, "test statistic", WIDE)
    x, peak = _time_axis(ax, index), int(np.nanargmax(heights))
    ax.plot(x, heights, color=BLUE, linewidth=1.2)
    ax.fill_between(x, heights, color=PALE_BLUE, linewidth=0)
    (mark,) = ax.plot(x[peak : peak + 1], heights[peak : peak + 1], "o", color=VERMILION)
    entries = [(mark, f"largest, at {_label(index[peak])}")]
    if threshold is not None:
        entries.append((ax.axhline(threshold, **GUIDE), "critical value"))
    ax.set_ylim(bottom=min(0, np.nanmin(heights)))
    legend(ax, entries)
    return ax


def cleaned_series(
    times: Any, counts: Any, cleaned: Any, starts: Any, ax: Axes | None = None
) -> Axes:
    """Draw a series beside what is left once the effects of interventions are removed.

    Parameters
    ----------
    times : array_like or None
        Numbers, dates, periods or labels.
    counts, cleaned : array_like
        The series with and without the effects.
    starts : sequence of int
        The positions, counted from 0, where interventions start.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.cleaned_series(None, [2, 3, 19, 4], [2, 3, 3, 4], starts=[2])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['observed', 'cleaned', 'intervention']
    """
    values = as_vector(counts, "counts")
    index = _as_index(times, len(values))
    ax = prepare(ax, "Interventions", index.name, "count", WIDE)
    x = _time_axis(ax, index)
    entries = [(_draw_counts(ax, x, values, GREY), "observed")]
    entries.append((_draw_counts(ax, x, as_vector(cleaned, "cleaned", len(x)), BLUE), "cleaned"))
    marks = [ax.axvline(x[start], color=VERMILION, linewidth=1) for start in starts]
    entries += [(mark, "intervention") for mark in marks[:1]]
    _count_axis(ax)
    legend(ax, entries)
    return ax


def forecast_fan(
    times: Any,
    median: Any,
    bands: Mapping[float, tuple[Any, Any]],
    history: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a forecast's median and intervals, after the values that led up to it.

    Parameters
    ----------
    times : array_like or None
        The future times: numbers, dates, periods or labels.
    median : array_like
        The median at each of them.
    bands : dict
        From a coverage, such as 0.95, to the lower and the upper limits.
    history : pandas.Series, optional
        The past values to show.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.forecast_fan([2025, 2026], [5, 6], {0.9: ([2, 2], [9, 11])})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['median', '90%']
    """
    middle = as_vector(median, "median")
    past = pd.Series(np.nan, index=[]) if history is None else pd.Series(history)
    index = _after(past.index, _as_index(times, len(middle)), times is None)
    ax = prepare(ax, "Forecast", index.name, past.name or "count", WIDE)
    x = _time_axis(ax, index)
    before, ahead = x[: len(past)], x[len(past) :]
    entries = []
    if len(past):
        entries.append((_draw_counts(ax, before, as_vector(past, "history"), GREY), "observed"))
    marker = "o" if len(ahead) <= 30 else ""
    (line,) = ax.plot(ahead, middle, color=INK, linewidth=1.4, marker=marker, markersize=3.5)
    entries.append((line, "median"))
    edges = _edges(x)[len(past) :]
    for rank, level in enumerate(sorted(bands)):
        # Each step is a block of its own, so that a single step shows too.
        lower, upper = (np.append(limit, limit[-1]) for limit in _limits(bands[level], len(ahead)))
        shade = _tint(0.2 + 0.45 * (len(bands) - 1 - rank) / max(len(bands) - 1, 1))
        area = ax.fill_between(
            edges, lower, upper, step="post", color=shade, linewidth=0, zorder=1 + 1 / (rank + 2)
        )
        entries.append((area, _percent(level)))
    _count_axis(ax)
    legend(ax, entries)
    return ax


def _as_index(times: Any, length: int) -> pd.Index:
    index = pd.RangeIndex(length) if times is None else times
    if not isinstance(index, pd.Index):
        index = pd.Index(index)
    if len(index) != length:
        raise ParameterError(f"times must hold {length} values, as the data do; got {len(index)}.")
    return pd.DatetimeIndex(index) if index.inferred_type == "date" else index


def _after(past: pd.Index, future: pd.Index, unlabelled: bool) -> pd.Index:
    """One index for both, or the positions if the future does not carry on from the past."""
    if not len(past):
        return future
    joined = past.append(future).rename(past.name) if past.nlevels == future.nlevels == 1 else None
    if joined is not None and not unlabelled:
        is_text = joined.inferred_type == "string"
        if is_text or (joined.dtype != object and joined.is_monotonic_increasing):
            return joined
    return pd.RangeIndex(len(past) + len(future))


def _time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Set the ticks to suit the index, and return its coordinates."""
    from matplotlib import dates, ticker

    ax.margins(x=0.015)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        x = index.tz_localize(None).to_numpy().astype("datetime64[us]")
        ax.xaxis.update_units(x)
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return x
    if pd.api.types.is_float_dtype(index):
        return index.to_numpy(np.float64)
    whole_ticks(ax.xaxis)
    if pd.api.types.is_integer_dtype(index):
        return index.to_numpy(np.float64)

    def tick_label(position: float, _: Any) -> str:
        inside = 0 <= position < len(index)
        return _label(index[int(position)]).replace("$", r"\$") if inside else ""

    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(tick_label))
    return np.arange(len(index), dtype=np.float64)


def _edges(x: np.ndarray) -> np.ndarray:
    """The boundaries half-way between times, and as far beyond the two ends."""
    unit = np.timedelta64(86_400 * 10**6, "us") if x.dtype.kind == "M" else 1.0
    halves = (np.diff(x) if len(x) > 1 else np.array([unit])) / 2
    return np.concatenate([x[:1] - halves[:1], x[:-1] + halves[: len(x) - 1], x[-1:] + halves[-1:]])


def _draw_counts(ax: Axes, x: np.ndarray, counts: Floats, colour: str) -> Any:
    marker = "o" if len(x) <= _MOST_MARKERS else ""
    dots = INK if colour == GREY else colour
    return ax.plot(x, counts, color=colour, linewidth=0.8, marker=marker, ms=3, mfc=dots, mew=0)[0]


def _count_axis(ax: Axes) -> None:
    low, high = ax.get_ylim()
    # Counts far from zero keep their own range; others show the floor.
    if low < high / 3:
        ax.set_ylim(-0.025 * high, high)
    if high > 2:
        whole_ticks(ax.yaxis)


def _limits(band: Any, length: int) -> tuple[Floats, Floats]:
    if len(band) != 2:
        raise ParameterError("A band must be a pair: its lower limits and its upper limits.")
    lower, upper = (as_vector(limit, "each limit of a band", length) for limit in band)
    return lower, upper


def _tint(strength: float) -> tuple[float, ...]:
    from matplotlib.colors import to_rgb

    return tuple(1 - strength * (1 - channel) for channel in to_rgb(BLUE))


def _percent(level: float) -> str:
    return f"{100 * check_level(level):g}%"


def _label(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00")
