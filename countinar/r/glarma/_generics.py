"""R's generic functions, for a fit from `glarma`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_integer
from countinar.core._types import Labelled
from countinar.r._lists import RList
from countinar.r._printing import format_number, format_numbers, named_vector, table
from countinar.r.glarma._checks import likTests
from countinar.r.glarma._fitting import Glarma, check_glarma

_TABLES = {
    "Negative Binomial Parameter": "coefficients3",
    "GLARMA Coefficients": "coefficients2",
    "Linear Model Coefficients": "coefficients1",
}


class GlarmaSummary(RList):
    """The fields of R's summary."""

    def __repr__(self) -> str:
        quartiles = format_numbers(np.quantile(self["deviance.resid"], np.linspace(0, 1, 5)), 4)
        lines = [f"{self['methods']['Resid.type'].iloc[0]} Residuals:"]
        lines += named_vector(["Min", "1Q", "Median", "3Q", "Max"], quartiles, 2)
        for title, field in _TABLES.items():
            if field in self:
                lines += ["", f"{title}:", *_lines_of(self[field])]
        lines.append("")
        for label, field, df in (
            ("    Null", "null.deviance", "df.null"),
            ("Residual", "deviance", "df.residual"),
        ):
            shown = format_number(self[field], 5)
            lines.append(f"{label} deviance: {shown}  on {self[df]}  degrees of freedom")
        lines.append(f"AIC: {format_number(self['aic'])}")
        if self["likTests"] is not None:
            lines += ["", "LRT and Wald Test:", *_lines_of(self["likTests"])]
        return "\n".join(lines)


def _lines_of(frame: pd.DataFrame) -> list[str]:
    return table(list(frame.index), {name: format_numbers(frame[name], 4) for name in frame})


def summary(object: Glarma, tests: bool = True) -> RList:
    """The estimates with their standard errors, the deviances and the tests.

    Parameters
    ----------
    object : Glarma
    tests : bool
        Whether to add `likTests`.

    Returns
    -------
    RList
        As in R, its ``deviance`` is the sum of the squared residuals.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> list(glarma.summary(fit).coefficients2)
    ['Estimate', 'Std.Error', 'z-ratio', 'Pr(>|z|)']
    """
    delta, layout = check_glarma(object)["delta"], object.layout
    errors = np.sqrt(np.diag(object["cov"]))
    frame = pd.DataFrame({"Estimate": delta, "Std.Error": errors, "z-ratio": delta / errors})
    frame["Pr(>|z|)"] = [math.erfc(abs(z) / math.sqrt(2)) for z in frame["z-ratio"]]
    parts = {_TABLES[title]: frame.iloc[rows] for title, rows in layout.sections.items()}
    methods = {"type": layout.type, "iter.method": object["method"], "Resid.type": layout.residuals}
    return GlarmaSummary(
        {
            "methods": pd.DataFrame([methods]),
            **{name: object[name] for name in ("null.deviance", "df.null", "aic", "pq")},
            "deviance": float(np.sum(object["residuals"] ** 2)),
            "df.residual": nobs(object) - len(delta),
            "phi.lags": object["phiLags"],
            "theta.lags": object["thetaLags"],
            "deviance.resid": object["residuals"],
            "likTests": likTests(object) if tests and object["pq"] else None,
            "tests": bool(tests),
            **{name: part for name, part in parts.items() if len(part)},
        }
    )


def coef(object: Glarma, types: str = "all") -> Any:
    """The parameters of one kind, or a list of all kinds.

    Parameters
    ----------
    object : Glarma
    types : {"all", "ARMA", "beta", "NB"}

    Returns
    -------
    pandas.Series or RList

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.coef(fit, "ARMA").round(2).to_dict()
    {'theta_1': 0.16}
    """
    delta, arma = check_glarma(object)["delta"], object.layout.arma
    parts = {
        "ARMA": delta.iloc[arma],
        "NB": delta.iloc[arma.stop :],
        "beta": delta.iloc[: arma.start],
    }
    if check_choice(types, "types", ("all", *parts)) != "all":
        return parts[types].copy()
    return RList({name: part.copy() for name, part in parts.items() if len(part)})


def fitted(object: Glarma) -> Labelled:
    """The conditional means.

    Parameters
    ----------
    object : Glarma

    Returns
    -------
    pandas.Series or numpy.ndarray

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.fitted(fit)[:3].round(2)
    array([2.61, 2.71, 2.02])
    """
    return check_glarma(object).results.fittedvalues


def residuals(object: Glarma) -> Labelled:
    """The residuals of the model's own kind.

    Parameters
    ----------
    object : Glarma

    Returns
    -------
    pandas.Series or numpy.ndarray

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.residuals(fit)[:3].round(2)
    array([ 0.24, -1.65, -0.02])
    """
    return check_glarma(object).results.resid_scaled


def logLik(object: Glarma, deriv: int = 0) -> Any:
    """The log-likelihood, its gradient, or what the fit's method takes for its Hessian.

    Parameters
    ----------
    object : Glarma
    deriv : {0, 1, 2}

    Returns
    -------
    float, pandas.Series or pandas.DataFrame

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> round(glarma.logLik(fit), 2)
    -20.3
    """
    fields = "logLik", "logLikDeriv", "logLikDeriv2"
    return check_glarma(object)[fields[check_integer(deriv, "deriv", limit=2)]]


def extractAIC(fit: Glarma) -> float:
    """Akaike's criterion. Unlike R's, it counts the negative binomial's alpha.

    Parameters
    ----------
    fit : Glarma

    Returns
    -------
    float

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> round(glarma.extractAIC(fit), 2)
    44.6
    """
    return check_glarma(fit)["aic"]


def nobs(object: Glarma) -> int:
    """The number of counts.

    Parameters
    ----------
    object : Glarma

    Returns
    -------
    int

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.nobs(fit)
    10
    """
    return check_glarma(object).results.nobs
