"""R's generic functions, for a fit from `cocoReg`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from countinar.core._arguments import check_number
from countinar.core._types import Floats, Labelled
from countinar.r._lists import RList
from countinar.r._printing import table
from countinar.r.coconots._fitting import Coco, check_coco, criteria


class CocoSummary(RList):
    """The fields of a fit, with the table ``coefficients`` and the criteria ``score``."""

    def __repr__(self) -> str:
        frame, score = self["coefficients"], self["score"]
        cells = {name: [f"{value:.4f}" for value in frame[name]] for name in frame}
        figures = {"Log-likelihood": self["likelihood"], "AIC": score["aic"], "BIC": score["bic"]}
        return "\n".join(
            [
                "Coefficients:",
                *table(list(frame.index), cells, gap=3),
                "",
                f"Type: {self['type']}",
                f"Order: {self['order']}",
                "",
                *(f"{name}: {value:.4f}" for name, value in figures.items()),
            ]
        )


def summary(object: Coco) -> RList:
    """The estimates with their standard errors, and the criteria. It prints as in R.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    RList

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> list(coconots.summary(fit).coefficients)
    ['Estimate', 'Std. Error', 't']
    """
    par, se = coef(object), object["se"]
    frame = pd.DataFrame({"Estimate": par, "Std. Error": se, "t": par / se})
    return CocoSummary({**object, "coefficients": frame, "score": RList(criteria(object))})


def coef(object: Coco) -> pd.Series:
    """The parameters, under R's names.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    pandas.Series

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> coconots.coef(fit).to_dict()
    {'lambda': 1.0, 'alpha': 0.5}
    """
    return check_coco(object)["par"].copy()


def vcov(object: Coco) -> pd.DataFrame:
    """The covariance matrix of the estimates.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> list(coconots.vcov(fit))
    ['lambda', 'alpha']
    """
    names = coef(object).index
    return pd.DataFrame(object["inv hessian"], index=names, columns=names, copy=True)


def fitted(object: Coco) -> Labelled:
    """The conditional means of the counts after the first `order`.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    numpy.ndarray or pandas.Series

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> coconots.fitted(fit)
    array([2. , 2.5, 2.5, 3. , 1.5])
    """
    return check_coco(object).results.fittedvalues


def residuals(object: Coco) -> Labelled:
    """The counts after the first `order`, less their conditional means.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    numpy.ndarray or pandas.Series

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> coconots.residuals(fit)
    array([ 1. ,  0.5,  1.5, -2. , -1.5])
    """
    return check_coco(object).results.resid


def rstandard(object: Coco) -> Labelled:
    """Pearson's residuals.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    numpy.ndarray or pandas.Series

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> coconots.rstandard(fit).round(2)
    array([ 0.82,  0.38,  1.13, -1.41, -1.34])
    """
    return check_coco(object).results.resid_pearson


def logLik(object: Coco) -> float:
    """The log-likelihood, given the first `order` counts.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    float

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> round(coconots.logLik(fit), 3)
    -8.781
    """
    return check_coco(object)["likelihood"]


def nobs(object: Coco) -> int:
    """The length of the series.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    int

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> coconots.nobs(fit)
    6
    """
    return len(check_coco(object).results.model.data)


def AIC(object: Coco) -> float:
    """Akaike's information criterion.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    float

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> round(coconots.AIC(fit), 3)
    21.563
    """
    return criteria(check_coco(object))["aic"]


def BIC(object: Coco) -> float:
    """The Bayesian information criterion, with the length of the series as its sample size.

    Parameters
    ----------
    object : Coco

    Returns
    -------
    float

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> round(coconots.BIC(fit), 3)
    21.146
    """
    return criteria(check_coco(object))["bic"]


def extractAIC(object: Coco, scale: float = 0, k: float = 2) -> Floats:
    """The number of parameters, and the criterion that charges `k` for each.

    Parameters
    ----------
    object : Coco
    scale : float
        No effect.
    k : float

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 3, 4, 1, 0], coefficients=[1, 0.5])
    >>> coconots.extractAIC(fit).round(3)
    array([ 2.   , 21.563])
    """
    size = check_coco(object).results.df_model
    return np.array([size, check_number(k, "k", at_least=0) * size - 2 * object["likelihood"]])
