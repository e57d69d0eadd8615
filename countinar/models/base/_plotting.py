"""The panel of pictures that checks a fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar import plots
from countinar.core._autocorrelation import sample_acf
from countinar.core._errors import ParameterError
from countinar.core._types import Floats
from countinar.inference._scores import standardised
from countinar.plots._style import prepare, pyplot

if TYPE_CHECKING:
    from countinar.models.base._one_step import OneStepChecks

_LEVEL = 0.95
_PANELS = 5


def draw_diagnostics(results: OneStepChecks, axes: Any) -> np.ndarray:
    """See `Results.plot_diagnostics`."""
    data, diagnostics = results.model.data, results._diagnostics
    table = data.as_floats().reshape(len(data), -1)
    unit = int(np.nansum(table, axis=0).argmax())  # of several, the one with the most cases

    def at_all_times(values: Any) -> Floats:
        spread = np.full(table.size, np.nan)
        spread[results._times] = values
        return spread.reshape(table.shape)[:, unit]

    lower, upper = (at_all_times(diagnostics.quantiles((1 + s * _LEVEL) / 2)) for s in (-1, 1))
    residuals = at_all_times(standardised(results.observed, results._laws))
    calibration = results.marginal_calibration()
    panels = _panels(axes)

    counts = pd.Series(table[:, unit], name=getattr(data, "units", [data.name])[unit])
    fitted = at_all_times(results._laws.mean)
    plots.series(data.index, counts, fitted, (lower, upper), panels[0], level=_LEVEL)
    _retitle(panels[0], f"{results.model.name}: one-step predictions")
    plots.residuals(data.index, residuals, panels[1])
    _draw_residual_acf(residuals, panels[2])
    plots.pit(results.pit(), panels[3], n=len(results.observed))
    plots.marginal_calibration(calibration.index, calibration, panels[4])
    return panels


def _panels(axes: Any) -> np.ndarray:
    if axes is None:
        figure = pyplot().figure(figsize=(10, 8), layout="constrained")
        named = figure.subplot_mosaic("aaa;bbb;cde", height_ratios=[1.5, 0.9, 1.1])
        named["b"].sharex(named["a"])
        axes = [named[key] for key in "abcde"]
    panels = np.array(axes, dtype=object).ravel()
    if len(panels) != _PANELS:
        raise ParameterError(f"axes must hold {_PANELS} matplotlib Axes; got {len(panels)}.")
    return panels


def _draw_residual_acf(residuals: Floats, ax: Any) -> None:
    known = np.isfinite(residuals)
    n = int(known.sum())
    if n > 2 and np.ptp(residuals[known]) > 0:
        lags = min(round(10 * math.log10(n)), n - 1)
        plots.acf(sample_acf(np.where(known, residuals, np.nan), lags), n, ax)
    else:
        prepare(ax, "", "lag", "correlation")
        ax.text(0.5, 0.5, "The residuals do not vary.", ha="center", transform=ax.transAxes)
    _retitle(ax, "Residual autocorrelation")


def _retitle(ax: Any, title: str) -> None:
    prepare(ax, title, ax.get_xlabel(), ax.get_ylabel())
