"""Pictures of estimates and tests."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_level
from countinar.core._errors import ParameterError
from countinar.plots._style import (
    BLUE,
    GREY,
    GUIDE,
    INK,
    PALE_BLUE,
    PALETTE,
    VERMILION,
    as_vector,
    legend,
    prepare,
    side_legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def profile_likelihood(
    grid: Any, loglik: Any, ax: Axes | None = None, *, level: float = 0.95, name: str = "alpha"
) -> Axes:
    """Draw a profile log-likelihood, with its maximum and the likelihood-ratio interval.

    Parameters
    ----------
    grid, loglik : array_like
        Increasing values of the parameter, and the profile log-likelihood at each.
    ax : matplotlib.axes.Axes, optional
    level : float
        The coverage of the shaded interval, by the chi-squared approximation.
    name : str
        The name of the parameter.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.profile_likelihood([0.2, 0.4, 0.6], [-104, -100, -105])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['maximum, at 0.4', '95% limit']
    """
    x = as_vector(grid, "grid")
    heights = as_vector(loglik, "loglik", len(x))
    heights = np.where(np.isfinite(heights), heights, np.nan)
    best = int(np.nanargmax(heights))
    cut = heights[best] - NormalDist().inv_cdf((1 - check_level(level)) / 2) ** 2 / 2
    ax = prepare(ax, "Profile likelihood", name, "log-likelihood")
    ax.fill_between(x, cut, heights, heights >= cut, interpolate=True, color=PALE_BLUE, linewidth=0)
    guide = ax.axhline(cut, **GUIDE)
    ax.plot(x, heights, color=BLUE, linewidth=1.6)
    (mark,) = ax.plot(x[best], heights[best], "o", color=VERMILION)
    # Far from the maximum the curve plunges, which would flatten the part that matters.
    depth = heights[best] - cut
    if heights[best] - np.nanmin(heights) > 12 * depth:
        ax.set_ylim(heights[best] - 12 * depth, heights[best] + 0.6 * depth)
    ax.ticklabel_format(axis="y", useOffset=False)
    legend(ax, [(mark, f"maximum, at {x[best]:.3g}"), (guide, f"{100 * level:g}% limit")])
    return ax


def pgf_difference(u: Any, v: Any, difference: Any, ax: Axes | None = None) -> Axes:
    """Map the difference between two joint probability generating functions.

    Parameters
    ----------
    u, v : array_like
        The grid of each argument, across and upwards.
    difference : array_like
        Entry [i, j] is the difference at ``u[i]`` and ``v[j]``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ci.plots.pgf_difference([0, 1], [0, 1], [[0.02, 0], [-0.01, 0]]).get_title("left")
    'Difference between the pgfs'
    """
    across, upwards = as_vector(u, "u"), as_vector(v, "v")
    shape = (len(across), len(upwards))
    if np.shape(difference) != shape or min(shape) < 2:
        raise ParameterError(
            f"difference must have a row for each u and a column for each v, two or more of each; "
            f"got shape {np.shape(difference)} for {shape[0]} and {shape[1]}."
        )
    surface = as_vector(np.ravel(difference), "difference").reshape(shape)
    ax = prepare(ax, "Difference between the pgfs", "u", "v", (5.2, 4.2))
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    reach = float(np.abs(surface[np.isfinite(surface)]).max()) or 1.0
    levels = MaxNLocator(20, symmetric=True).tick_values(-reach, reach)
    colours = LinearSegmentedColormap.from_list("countinar", [BLUE, "white", VERMILION])
    filled = ax.contourf(across, upwards, surface.T, levels=levels, cmap=colours)
    ax.grid(False)
    ax.spines[:].set(visible=True, color=GREY)
    scale = ax.figure.colorbar(filled, ax=ax, ticks=MaxNLocator(6, symmetric=True))
    scale.ax.spines[:].set_visible(False)
    scale.ax.tick_params(length=0, labelsize=9, labelcolor=INK)
    return ax


def null_distribution(values: Any, observed: float, ax: Axes | None = None) -> Axes:
    """Draw a statistic's resampled null distribution, and the value observed.

    Parameters
    ----------
    values : array_like
        The resampled statistics. Those that are not finite are left out.
    observed : float
        The statistic of the data.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.null_distribution([0.2, 1.1, 0.7, 2.4], observed=3.5)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['under the null', 'observed, 3.5']
    """
    sample = as_vector(values, "values")
    sample = sample[np.isfinite(sample)]
    ax = prepare(ax, "Null distribution", "statistic", "resamples")
    # Values that differ by rounding alone cannot be parted into bins.
    is_spread = np.ptp(sample) > 1e-9 * np.abs(sample).max()
    span = None if is_spread else sample[0] + np.array([-0.5, 0.5]) * max(1, abs(sample[0]))
    bins = int(np.clip(np.sqrt(len(sample)), 5, 50))
    _, _, drawn = ax.hist(sample, bins, range=span, color=BLUE, edgecolor="white", linewidth=0.4)
    line = ax.axvline(observed, ymax=0.86, color=VERMILION, linewidth=1.8)
    legend(ax, [(drawn, "under the null"), (line, f"observed, {observed:.4g}")])
    return ax


def power_curves(
    effects: Any,
    powers: Mapping[Any, Any] | pd.DataFrame,
    ax: Axes | None = None,
    *,
    level: float | None = 0.05,
    name: str = "effect",
) -> Axes:
    """Draw the rejection rates of several tests against the size of an effect.

    Parameters
    ----------
    effects : array_like
        The values of the parameter that varies.
    powers : dict or pandas.DataFrame
        From the name of a test to its rejection rate at each effect.
    ax : matplotlib.axes.Axes, optional
    level : float or None
        The significance level, drawn as a guide.
    name : str
        The name of the parameter.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.power_curves([0, 0.2, 0.4], {"score": [0.05, 0.6, 0.98]})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['score', 'level 0.05']
    """
    x = as_vector(effects, "effects")
    if not isinstance(powers, Mapping | pd.DataFrame):
        raise ParameterError("powers must map the name of each test to its rejection rates.")
    ax = prepare(ax, "Power", name, "rejection rate", (6.6, 3.8))
    # Shapes as well as colours, so that the curves can be told apart in grey.
    looks = zip(cycle(PALETTE), cycle("os^Dv<>PX*"))
    entries = []
    for (test, rates), (colour, marker) in zip(powers.items(), looks, strict=False):
        heights = as_vector(rates, f"powers[{test!r}]", len(x))
        (line,) = ax.plot(x, heights, color=colour, linewidth=1.4, marker=marker, markersize=4)
        entries.append((line, str(test)))
    if level is not None:
        entries.append((ax.axhline(check_level(level), **GUIDE), f"level {level:g}"))
    ax.set_ylim(0, 1.03)
    side_legend(ax, entries)
    return ax
