"""Checking a fit against R."""

from __future__ import annotations

from typing import Any

from countinar.core._errors import collect_warnings
from countinar.core._types import SeriesLike
from countinar.r._bridge._registry import counterpart_of
from countinar.r._bridge._values import versions
from countinar.r._bridge._verdicts import Crosscheck


def crosscheck(
    fit: Any,
    x: SeriesLike | None = None,
    *,
    type: str = "ml",
    penal1: float = 0,
    penal2: float = 0,
) -> Crosscheck:
    """Fit the same model in R, by the package that has it, and explain each difference.

    It takes as long as R does: seconds, or a minute for a semi-parametric fit of large counts.

    Parameters
    ----------
    fit
        The results of a model that one of these packages has, or a fit from one of their functions
        here, such as `tscount.tsglm`. A negative binomial INGARCH fit by full likelihood is
        repeated with ``method="qmle"``, and one whose covariates start away from 0 with
        ``origin=0``, since that is all that tscount does. The table then says so.
    x : array_like, optional
        The series. Only `spinar`'s vectors need it, as they hold no data.
    type, penal1, penal2
        The arguments that gave such a vector.

    Returns
    -------
    Crosscheck
        A DataFrame with a row for each estimate and criterion, and the columns ``ours``, ``R``,
        ``difference`` and ``verdict``. A verdict is "agrees", "R stopped short by ...
        log-likelihood", "known fault of R's: ..." or "disagrees".

    Raises
    ------
    UnsupportedError
        If R lacks the model or the estimator.
    MissingDependencyError
        If R, its package or a matching rpy2 is not installed.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), link="log").fit()
    >>> ci.r.crosscheck(fit).loc["intercept", "verdict"]  # doctest: +SKIP
    'R stopped short by 0.23 log-likelihood'
    """
    counterpart = counterpart_of(fit)
    with collect_warnings():  # of fits that the user never sees
        fit = counterpart.with_series(fit, x, type, penal1, penal2)
        table = counterpart.crosscheck(fit)
    name = getattr(fit, "results", fit).model.name
    table.attrs["title"] = f"{name} against {versions(counterpart.package)}"
    return table
