"""Pictures of probability mass functions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._errors import ParameterError
from countinar.core._types import Floats
from countinar.plots._style import VERMILION, as_vector, bars, legend, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A bar this much lower than the highest cannot be seen.
_VISIBLE = 1e-3


def pmf(probabilities: Any, ax: Axes | None = None) -> Axes:
    """Draw a probability mass function, without tails that are too low to see.

    Parameters
    ----------
    probabilities : array_like
        Entry k is P(X = k), as in a row of ``forecast.pmf``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ci.plots.pmf(ci.laws.Poisson(3).table()).get_ylabel()
    'probability'
    """
    mass = _as_mass(probabilities, "probabilities")
    ax = prepare(ax, "Distribution", "count", "probability")
    counts = _visible_counts(mass)
    bars(ax, counts, mass[counts])
    ax.set_ylim(bottom=0)
    return ax


def innovation_pmf(
    probabilities: Any, reference: Any = None, ax: Axes | None = None, *, label: str = "reference"
) -> Axes:
    """Draw the estimated distribution of an INAR model's innovations, beside another if given.

    Parameters
    ----------
    probabilities : array_like
        Entry k is the probability of k arrivals, as in ``fit.innovation_pmf``.
    reference : array_like, optional
        A pmf to compare with, such as the Poisson one of the same mean.
    ax : matplotlib.axes.Axes, optional
    label : str
        The name of `reference` in the legend.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import countinar as ci
    >>> ax = ci.plots.innovation_pmf([0.5, 0.2, 0.3], ci.laws.Poisson(0.8).table(), label="limit")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['estimated', 'limit']
    """
    mass = _as_mass(probabilities, "probabilities")
    other = np.zeros(1) if reference is None else _as_mass(reference, "reference")
    length = max(len(mass), len(other))
    mass, other = (np.pad(law, (0, length - len(law))) for law in (mass, other))
    ax = prepare(ax, "Innovation distribution", "new arrivals", "probability")
    counts = _visible_counts(np.maximum(mass, other))
    drawn = bars(ax, counts, mass[counts])
    if reference is not None:
        marker = "o" if len(counts) <= 40 else ""
        (line,) = ax.plot(counts, other[counts], color=VERMILION, lw=1.2, marker=marker, ms=4)
        legend(ax, [(drawn, "estimated"), (line, label)])
    ax.set_ylim(bottom=0)
    return ax


def _as_mass(values: Any, name: str) -> Floats:
    mass = as_vector(values, name)
    if not (np.isfinite(mass).all() and mass.min() >= 0 and mass.max() > 0):
        raise ParameterError(f"{name} must be 0 or more, and not all 0.")
    return mass


def _visible_counts(mass: Floats) -> np.ndarray:
    first, last = np.flatnonzero(mass >= _VISIBLE * mass.max())[[0, -1]]
    return np.arange(first if first > last / 3 else 0, last + 1)
