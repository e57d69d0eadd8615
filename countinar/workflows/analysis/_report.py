"""An analysis as one self-contained HTML page."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar import plots
from countinar.core._autocorrelation import sample_acf
from countinar.core._errors import collect_warnings
from countinar.plots import pages
from countinar.workflows.analysis import _wording as wording
from countinar.workflows.analysis._level_findings import Effects
from countinar.workflows.analysis._parts import time_of
from countinar.workflows.analysis._screening import is_telling
from countinar.workflows.analysis._terms import Cycle, as_dates

if TYPE_CHECKING:
    from countinar.workflows.analysis._analysis import Analysis

#: For each kind of cycle: where it starts, and the labels of its equal parts.
_CALENDARS = {
    "daily": ("D", ["0:00", "6:00", "12:00", "18:00"]),
    "weekly": ("W", ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]),
    "yearly": ("Y", list("JFMAMJJASOND")),
}


def render(analysis: Analysis) -> str:
    """The page."""
    pages.require_extras()
    with collect_warnings():
        pictures = _pictures(analysis)
    return pages.render(
        __package__,
        "report.html",
        title=wording.title(analysis),
        lead=wording.description(analysis),
        options=analysis.options,
        seed=analysis.seed,
        analysis=analysis,
        words=wording,
        pictures=pictures,
    )


def _pictures(analysis: Analysis) -> dict[str, pages.Picture]:
    effects = Effects(analysis._searched, analysis._terms, analysis.level)
    pictures = {
        "series": pages.picture(
            partial(_draw_series, analysis, effects), "The whole series, with its level"
        ),
        "patterns": pages.picture(
            partial(_draw_patterns, analysis, effects),
            "The autocorrelations, and the shape of any season",
            "The autocorrelation says how alike counts are at each distance in time. Chance alone "
            "seldom reaches beyond the shaded band.",
            height=2.6,
        ),
        "diagnostics": pages.picture(
            partial(_draw_diagnostics, analysis),
            "The fit, its residuals and its calibration",
            "For a good model about 19 counts in 20 lie inside the band, the residuals show no "
            "pattern, the PIT histogram ends within its band and the calibration stays near zero.",
            height=7.2,
        ),
    }
    if (forecast := analysis.forecast) is not None:
        history = max(60, 3 * len(forecast.pmf))
        pictures["forecast"] = pages.picture(
            lambda figure: forecast.plot(figure.subplots(), history),
            "The latest counts, followed by the forecast and its intervals",
        )
    return pictures


def _draw_series(analysis: Analysis, effects: Effects, figure: Any) -> None:
    data, terms, regression = analysis.fit.model.data, analysis._terms, effects.regression
    counts = data.to_series().rename(data.name if is_telling(data.name) else None)
    level = None
    if terms.names:
        level = np.full(len(data), np.nan)
        given = slice(1, 1 + len(analysis._searched.exog_names))
        shifts = np.exp(regression.design[:, given] @ regression.coefficients[given])
        level[regression.times] = regression.mean * shifts.mean() / shifts
        # A short cycle that repeats hundreds of times would cover the series.
        for cycle in terms.cycles:
            if len(data) > 60 * cycle.period:
                factors = effects.season(cycle, np.arange(len(data)))
                level *= factors.mean() / factors
    failed = [check for check in analysis.checks if check.name.startswith("no count")]
    flagged = {time for check in failed for time in check.times}
    extreme = np.argsort(-np.abs(np.asarray(analysis.fit.resid_pearson)))[: 20 * len(flagged)]
    outliers = [t for t in analysis.fit.predictive.times[extreme] if time_of(data, t) in flagged]
    plots.level(data.index, counts, level, terms.breaks, outliers, figure.subplots())


def _draw_patterns(analysis: Analysis, effects: Effects, figure: Any) -> None:
    values, cycles = analysis.fit.model.data.as_floats(), analysis._terms.cycles
    axes = figure.subplots(1, 1 + len(cycles), squeeze=False)[0]
    plots.acf(sample_acf(values, min(30, len(values) // 3)), len(values), axes[0])
    for cycle, ax in zip(cycles, axes[1:], strict=True):
        factors = effects.season(cycle)
        phases, labels = _phases(analysis, cycle, len(factors))
        title = cycle.name.capitalize() if cycle.kind else f"Cycle of {cycle.period:.4g}"
        plots.season(phases, factors / factors.mean(), ax, labels=labels, title=title)


def _phases(analysis: Analysis, cycle: Cycle, length: int) -> tuple[Any, list[str] | None]:
    """How far into the cycle each of the first observations lies, and the labels of its parts."""
    dates = as_dates(analysis.fit.model.data.index)
    if dates is None or not cycle.kind:
        return np.arange(length), None
    unit, labels = _CALENDARS[cycle.kind]
    periods = dates[:length].to_period(unit)
    starts = periods.to_timestamp()
    return (dates[:length] - starts) / ((periods + 1).to_timestamp() - starts), labels


def _draw_diagnostics(analysis: Analysis, figure: Any) -> None:
    axes = figure.subplot_mosaic("aaa;bbb;cde", height_ratios=[1.5, 0.9, 1.1])
    axes["b"].sharex(axes["a"])
    analysis.fit.plot_diagnostics([axes[key] for key in "abcde"])
