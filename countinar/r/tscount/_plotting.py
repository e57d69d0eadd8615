"""R's plot methods."""

from typing import Any

import numpy as np

from countinar import plots
from countinar.core._autocorrelation import sample_acf
from countinar.core._errors import ParameterError
from countinar.plots._style import pyplot
from countinar.r.tscount._assessment import marcal, pit
from countinar.r.tscount._graphics import decorate
from countinar.r.tscount._interventions import IntervDetect, IntervMultiple
from countinar.r.tscount._object import TSGLM


def plot(x: Any, ask: bool = True, *, ax: Any = None, **graphics: Any) -> Any:
    """Draw a fit's diagnostics, or the result of a search for interventions.

    Parameters
    ----------
    x
        From `tsglm`: the ACF, the time plot and the cumulative periodogram of the Pearson
        residuals, the PIT histogram and the marginal calibration. From `interv_detect`: the
        statistic at each time. From `interv_multiple`: the series, the cleaned series and the
        times found.
    ask : bool
        No effect: a fit's five pictures share one figure.
    ax : matplotlib.axes.Axes, optional
        Where to draw; five of them for a fit.
    **graphics
        Of R's graphical parameters ``main``, ``xlab``, ``ylab``, ``xlim`` and ``ylim`` are used.

    Returns
    -------
    matplotlib.axes.Axes, or a list of five

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> len(tscount.plot(fit))
    5
    """
    if isinstance(x, TSGLM):
        return [decorate(each, graphics) for each in _draw_fit(x, ax)]
    if isinstance(x, IntervDetect):
        statistics = x["test_statistic_tau"]
        return decorate(plots.intervention_scan(statistics.index, statistics, ax=ax), graphics)
    if isinstance(x, IntervMultiple):
        return decorate(_draw_cleaning(x, ax), graphics)
    raise ParameterError(
        "x must come from tsglm, interv_detect or interv_multiple; got " + type(x).__name__ + "."
    )


def _draw_fit(fit: TSGLM, axes: Any) -> list[Any]:
    if axes is None:
        figure = pyplot().figure(figsize=(10, 10), layout="constrained")
        panels = figure.subplot_mosaic("bb;ac;de")
        axes = [panels[name] for name in "abcde"]
    if np.size(axes) != 5:
        raise ParameterError(f"A fit has five pictures, so ax must hold five; got {np.size(axes)}.")
    axes, results = list(np.ravel(axes)), fit.results
    pearson, index = np.asarray(results.resid_pearson), results.model.data.index
    n = len(pearson)
    plots.acf(sample_acf(pearson, min(n - 1, int(10 * np.log10(n)))), n, ax=axes[0])
    plots.residuals(
        results.predictive.times + 1 if index is None else index[results.predictive.times],
        pearson,
        ax=axes[1],
    )
    plots.cumulative_periodogram(pearson, ax=axes[2])
    pit(fit, ax=axes[3])
    marcal(fit, ax=axes[4])
    return axes


def _draw_cleaning(found: IntervMultiple, ax: Any) -> Any:
    data = found["fit_H0"].results.model.data
    times = np.arange(1, len(data) + 1) if data.index is None else data.index
    cleaned = found["ts_cleaned"][-1] if found["ts_cleaned"] else data.values
    starts = found["interventions"]["tau"].to_numpy() - 1
    return plots.cleaned_series(times, data.values, cleaned, starts, ax=ax)
