"""Tests of serial dependence, and probability integral transforms."""

from __future__ import annotations

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer
from countinar.core._errors import UnsupportedError
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._random import as_generator
from countinar.core._types import RandomSource
from countinar.r._lists import RList
from countinar.r.glarma._fitting import Glarma, check_glarma


def likTests(object: Glarma) -> pd.DataFrame:
    """The likelihood ratio and Wald tests of the regression without lags against the fit.

    Both take the chi-squared distribution with a degree of freedom for each lag. That fails if the
    two kinds share a lag, whose coefficients are then not identified under the null hypothesis.

    Parameters
    ----------
    object : Glarma

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.likTests(fit).round(2).values.tolist()
    [[0.74, 0.39], [0.85, 0.36]]
    """
    from scipy.special import chdtrc

    arma = check_glarma(object).layout.arma
    if not object["pq"]:
        raise UnsupportedError("This fit has no lags to test. Give phiLags or thetaLags.")
    values, covariance = object["delta"].to_numpy()[arma], object["cov"].to_numpy()[arma, arma]
    is_known = np.isfinite(covariance).all()
    wald = values @ np.linalg.solve(covariance, values) if is_known else np.nan
    statistics = np.array([2 * (object["logLik"] - object.regression.llf), wald])
    columns = {"Statistic": statistics, "p-value": chdtrc(len(values), statistics.clip(min=0))}
    return pd.DataFrame(columns, index=["LR Test", "Wald Test"])


def glarmaPredProb(object: Glarma) -> RList:
    """The predictive probabilities of less than each count, and of at most it.

    Parameters
    ----------
    object : Glarma

    Returns
    -------
    RList
        With the fields ``lower`` and ``upper``.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.glarmaPredProb(fit).upper[:3].round(2)
    array([0.73, 0.07, 0.67])
    """
    results = check_glarma(object).results
    laws, counts = results.predictive.laws, results.observed
    return RList({"lower": laws.cdf(counts - 1), "upper": laws.cdf(counts)})


def glarmaPIT(object: Glarma, bins: int = 10) -> RList:
    """The non-randomised probability integral transform, at 0, 1 / bins, ..., 1.

    Parameters
    ----------
    object : Glarma
    bins : int

    Returns
    -------
    RList
        ``ConditionalPIT`` has a column for each count, and ``PIT`` the means of the columns so far.
        R divides their sums by one fewer than their number.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.glarmaPIT(fit, bins=2).PIT[:, -1].round(2)
    array([0.  , 0.38, 1.  ])
    """
    lower, upper = glarmaPredProb(object).values()
    bins = check_integer(bins, "bins", minimum=1)
    check_limit(bins * len(lower), MAX_TABLE_CELLS, "bins times the length of the series")
    levels = np.linspace(0, 1, bins + 1)[:, None]
    each = (levels - lower).clip(0, upper - lower) / np.maximum(upper - lower, 1e-300)
    each[levels >= upper] = 1
    each[0], each[-1] = 0, 1
    means = each.cumsum(axis=1) / np.arange(1, len(lower) + 1)
    return RList({"ConditionalPIT": each, "PIT": means})


def normRandPIT(object: Glarma, *, rng: RandomSource = None) -> RList:
    """Quantile residuals, which are independent and standard normal under the model.

    Parameters
    ----------
    object : Glarma
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    RList
        ``rt`` takes a uniform point between each count's two probabilities; ``rtMid`` the midpoint.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.normRandPIT(fit).rtMid[:3].round(2)
    array([ 0.32, -1.84,  0.09])
    """
    from scipy.special import ndtri

    lower, upper = glarmaPredProb(object).values()
    drawn = lower + (upper - lower) * as_generator(rng).random(len(lower))
    return RList({"rt": ndtri(drawn), "rtMid": ndtri((lower + upper) / 2)})
