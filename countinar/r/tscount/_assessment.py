"""Scores and calibration of one-step predictions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar import plots
from countinar.core._arguments import check_integer, check_vector
from countinar.core._errors import ApproximationWarning, ParameterError, warn
from countinar.core._limits import MAX_COUNT, check_limit
from countinar.core._series import check_counts
from countinar.core._types import Floats, Ints
from countinar.inference._scores import Diagnostics
from countinar.laws._base import check_table_size
from countinar.laws._family_laws import FamilyLaws
from countinar.r._lists import RList
from countinar.r.tscount._arguments import read_distr, read_flag
from countinar.r.tscount._graphics import decorate
from countinar.r.tscount._object import TSGLM

_R_CUTOFF = 1000


def scoring(
    object: Any = None,
    pred: Any = None,
    distr: str = "poisson",
    distrcoefs: Any = None,
    individual: bool = False,
    cutoff: int | None = None,
    *,
    response: Any = None,
    compat: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """Scoring rules, as ``scoring(fit, individual)`` or ``scoring(response, pred, distr, ...)``.

    Parameters
    ----------
    object, response : TSGLM or array_like
        A fit, or else the counts.
    pred : array_like
        Without a fit, the predicted means.
    distr, distrcoefs
        Without a fit, the distribution, as in `ddistr`.
    individual : bool
        Give a row for each time, not the means.
    cutoff : int, optional
        The last count in the sums over the support. By default they run to convergence, where R
        stops at 1000.
    compat : bool, optional
        Make 1000 the default cutoff. The default is the fit's.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        ``logarithmic``, ``quadratic``, ``spherical``, ``rankprob``, ``dawseb``, ``normsq`` and
        ``sqerror``. Rows are numbered from 1.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("coal_disasters"), {"past_obs": 1})
    >>> tscount.scoring(fit, individual=True).shape
    (112, 7)
    """
    if isinstance(object, TSGLM):
        compat = object._seen_with(compat)._layout.compat
        individual = individual if pred is None else pred
    laws, observed = _predictions(object, response, pred, distr, distrcoefs)
    scores = Diagnostics(laws, observed).scores()
    if cutoff is not None or compat:
        last = _R_CUTOFF if cutoff is None else check_integer(cutoff, "cutoff")
        scores |= _cut_scores(laws, observed, last)
    frame = pd.DataFrame(scores, index=pd.RangeIndex(1, len(observed) + 1))
    return frame if read_flag(individual, "individual") else frame.mean(skipna=False)


def pit(
    object: Any = None,
    pred: Any = None,
    distr: str = "poisson",
    distrcoefs: Any = None,
    bins: int = 10,
    *,
    response: Any = None,
    plot: bool = True,
    ax: Any = None,
    **graphics: Any,
) -> Floats:
    """Draw the PIT histogram, as ``pit(fit, bins)`` or ``pit(response, pred, distr, ...)``.

    Parameters
    ----------
    object, response, pred, distr, distrcoefs
        As in `scoring`.
    bins : int
    plot : bool
        False only computes it. Not in R.
    ax : matplotlib.axes.Axes, optional
    **graphics
        Of R's graphical parameters ``main``, ``xlab``, ``ylab``, ``xlim`` and ``ylim`` are used.

    Returns
    -------
    numpy.ndarray
        The bars' heights, where R returns nothing.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> histogram = tscount.pit(fit, bins=4)
    """
    if isinstance(object, TSGLM) and pred is not None:
        bins = pred
    heights = Diagnostics(*_predictions(object, response, pred, distr, distrcoefs)).pit(bins)
    if read_flag(plot, "plot"):
        decorate(plots.pit(heights, ax=ax), graphics)
    return heights


def marcal(
    object: Any = None,
    pred: Any = None,
    distr: str = "poisson",
    distrcoefs: Any = None,
    plot: bool = True,
    *,
    response: Any = None,
    ax: Any = None,
    **graphics: Any,
) -> RList:
    """Marginal calibration, as ``marcal(fit, plot)`` or ``marcal(response, pred, distr, ...)``.

    Parameters
    ----------
    object, response, pred, distr, distrcoefs, plot, ax, **graphics
        As in `pit`.

    Returns
    -------
    RList
        ``x``, the counts from the least observed to the greatest, and ``y``, the mean predictive
        less the empirical distribution function at each.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.marcal(fit, plot=False)["y"][:3].round(3)
    array([-0.005, -0.009, -0.038])
    """
    if isinstance(object, TSGLM) and pred is not None:
        plot = pred
    diagnostics = Diagnostics(*_predictions(object, response, pred, distr, distrcoefs))
    counts, differences = diagnostics.marginal_calibration()
    if read_flag(plot, "plot"):
        decorate(plots.marginal_calibration(counts, differences, ax=ax), graphics)
    return RList({"x": counts, "y": differences})


def _predictions(
    first: Any, response: Any, pred: Any, distr: Any, distrcoefs: Any
) -> tuple[Any, Ints]:
    if isinstance(first, TSGLM):
        return first.results.predictive.laws, first.results.observed
    if (first is None) == (response is None) or pred is None:
        raise ParameterError("Pass a fit from tsglm, or the counts `response` with their `pred`.")
    observed = check_counts(response if first is None else first).values
    means = check_vector(pred, "pred")
    if len(means) != len(observed) or means.min() < 0:
        raise ParameterError(
            f"pred must hold a mean of at least 0 for each of the {len(observed)} counts."
        )
    check_limit(float(means.max()), 1000 * MAX_COUNT, "pred")
    family, shape = read_distr(distr, distrcoefs)
    return FamilyLaws(family, means, family.to_public(shape)), observed


def _cut_scores(laws: FamilyLaws, observed: Ints, cutoff: int) -> dict[str, Floats]:
    """The three scores that sum over the support, with the sums ending at `cutoff`."""
    squares, ranked = np.empty((2, len(observed)))
    for t, (mean, count) in enumerate(zip(laws.mean, observed, strict=True)):
        law = laws.family.law(mean, laws.shape)
        last = min(cutoff, max(law.support()[1], count))
        check_table_size(last + 1)
        pmf = law.pmf_between(0, last)
        squares[t] = pmf @ pmf
        ranked[t] = np.sum((np.cumsum(pmf) - (np.arange(last + 1) >= count)) ** 2)
    if not squares.all():
        warn(
            f"Some predictions have no probability up to the cutoff of {cutoff}, so the spherical "
            "score is undefined. Leave the cutoff out.",
            ApproximationWarning,
        )
    hits = np.exp(laws.logpmf(observed))
    spherical = -hits / np.sqrt(np.where(squares > 0, squares, np.nan))
    return {"quadratic": squares - 2 * hits, "spherical": spherical, "rankprob": ranked}
