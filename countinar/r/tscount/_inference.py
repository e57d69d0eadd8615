"""What R's generic functions give for a fit: estimates, criteria, residuals and the summary."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_level, check_number, check_resamples
from countinar.core._errors import EstimationError, IdentificationWarning, ParameterError, warn
from countinar.core._types import Floats, Labelled, RandomSource
from countinar.models.base._resampling import run_bootstrap
from countinar.models.ingarch._internal import poisson_information
from countinar.r._lists import RList
from countinar.r._printing import format_number, format_numbers, table
from countinar.r.tscount._arguments import match_arg, read_flag
from countinar.r.tscount._distributions import ardistr
from countinar.r.tscount._fitting import check_fit, check_refit_options
from countinar.r.tscount._object import GENERICS, TSGLM


class LogLik(float):
    """A log-likelihood that carries R's attributes ``df`` and ``nobs``."""

    df: int
    nobs: int

    def __repr__(self) -> str:
        return f"'log Lik.' {format_number(self)} (df={self.df})"


class SummaryTSGLM(RList):
    """What `summary` returns. It prints as R's does."""

    def __repr__(self) -> str:
        frame = self["coefficients"]
        columns = {name: format_numbers(frame[name], 3) for name in frame}
        source = "normal approximation"
        if self["se.type"] == "bootstrap":
            source = f"parametric bootstrap with {self['se.bootstrapsamples']} replications"
        family = self["distr"]
        if family == "nbinom":
            family += " (with overdispersion coefficient 'sigmasq')"
        criteria = {"Log-likelihood": "logLik", "AIC": "AIC", "BIC": "BIC", "QIC": "QIC"}
        lines = ["", "Call:", self["call"], "", "Coefficients:"]
        lines += table(list(frame.index), columns, gap=2)
        lines += [
            "Standard errors and confidence intervals "
            f"(level =  {format_number(100 * self['level'])} %) obtained",
            f"by {source}.",
            "",
            f"Link function: {self['link']} ",
            f"Distribution family: {family} ",
            f"Number of coefficients: {self['number.coef']} ",
            *(f"{label}: {format_number(self[field])} " for label, field in criteria.items()),
            "",
        ]
        return "\n".join(lines)


def coef(object: TSGLM) -> pd.Series:
    """The coefficients of a fit.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.coef(fit).round(2).to_dict()
    {'(Intercept)': 7.87, 'beta_1': 0.59}
    """
    return check_fit(object)["coefficients"].copy()


def fitted(object: TSGLM) -> Labelled:
    """The conditional means of a fit.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.fitted(fit).round(1).tolist()[:3]
    [19.1, 15.5, 16.1]
    """
    return check_fit(object).results.fittedvalues


def residuals(object: TSGLM, type: str = "response", *, compat: bool | None = None) -> Labelled:
    """The residuals of a fit.

    Parameters
    ----------
    object : TSGLM
    type : {"response", "pearson", "anscombe"}
    compat : bool, optional
        Use R's formula for negative binomial Anscombe residuals. The default is the fit's.

    Returns
    -------
    pandas.Series or numpy.ndarray

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.residuals(fit, type="pearson").round(2).tolist()[:3]
    [-1.39, -0.38, -2.02]
    """
    fit = check_fit(object)._seen_with(compat)
    results = fit.results
    kind = match_arg(type, "type", ("response", "pearson", "anscombe"))
    if kind != "anscombe":
        return results.resid if kind == "response" else results.resid_pearson
    law = fit["distr"], fit["distrcoefs"]
    values = ardistr(
        results.observed, results.predictive.laws.mean, *law, compat=fit._layout.compat
    )
    return results.model.data.label(values, results.predictive.times, "resid_anscombe")


def logLik(object: TSGLM) -> LogLik:
    """The log-likelihood of a fit: a float with the attributes ``df`` and ``nobs``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> round(float(tscount.logLik(fit)), 1)
    -345.6
    """
    results = check_fit(object).results
    value = LogLik(results.llf)
    value.df, value.nobs = results.df_model, results.nobs
    return value


def AIC(object: TSGLM, *, k: float = 2) -> float:
    """Akaike's information criterion of a fit, with the penalty `k` for each parameter.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> round(tscount.AIC(fit), 1)
    695.2
    """
    value = logLik(object)
    return check_number(k, "k") * value.df - 2 * value


def BIC(object: TSGLM) -> float:
    """The Bayesian information criterion of a fit.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> round(tscount.BIC(fit), 1)
    700.6
    """
    return check_fit(object).results.bic


def QIC(object: TSGLM) -> float:
    """The quasi-likelihood information criterion of a fit, with the true Hessian.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> round(tscount.QIC(fit), 1)
    695.2
    """
    return check_fit(object).results.qic


def invertinfo(mat: Any, silent: bool = True, stopOnError: bool = False) -> RList:
    """Invert an information matrix by its Cholesky factor.

    Parameters
    ----------
    mat : array_like
        A symmetric matrix.
    silent : bool
        Give no warning if it is not positive definite.
    stopOnError : bool
        Raise an error if it is not positive definite.

    Returns
    -------
    RList
        ``vcov``, all NaN on failure, and ``error_message``, None on success.

    Examples
    --------
    >>> from countinar.r import tscount
    >>> tscount.invertinfo([[4, 0], [0, 2]])["vcov"].round(2).tolist()
    [[0.25, 0.0], [0.0, 0.5]]
    """
    try:
        matrix = np.array(mat, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise ParameterError("mat must be a square matrix of numbers.") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ParameterError(f"mat must be a square matrix; got shape {matrix.shape}.")
    inverse, message = _inverse(matrix), None
    if np.isnan(inverse).any():
        message = "The information matrix is not positive definite, so it cannot be inverted."
        if read_flag(stopOnError, "stopOnError"):
            raise EstimationError(message)
        if not read_flag(silent, "silent"):
            warn(message, IdentificationWarning)
    if isinstance(mat, pd.DataFrame):
        inverse = pd.DataFrame(inverse, index=mat.index, columns=mat.columns)
    return RList({"vcov": inverse, "error_message": message})


def vcov(object: TSGLM, *, compat: bool | None = None) -> pd.DataFrame:
    """The covariance matrix of the coefficients.

    It allows for the negative binomial's overdispersion whatever the fit's `info` is.

    Parameters
    ----------
    object : TSGLM
    compat : bool, optional
        Use R's shortened derivative. The default is the fit's.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.vcov(fit).round(3).to_numpy()
    array([[ 1.401, -0.068],
           [-0.068,  0.004]])
    """
    fit = check_fit(object)._seen_with(compat)
    layout = fit._layout
    by_hessian = layout.info in ("hessian", "sandwich")
    if not by_hessian and not layout.compat:
        return layout.matrix(fit.results.cov_params().to_numpy())
    bread = poisson_information(fit.results) if by_hessian else fit._poisson_information
    meat = fit._score_variance
    if layout.info == "hessian":  # so that a Poisson fit gets the inverse Hessian itself
        meat = meat - fit._poisson_information + bread
    inverse = invertinfo(bread, silent=False)["vcov"]
    return layout.matrix(inverse @ meat @ inverse)


def se(
    object: TSGLM,
    B: int | None = None,
    parallel: bool = False,
    level: float = 0.95,
    *,
    compat: bool | None = None,
    rng: RandomSource = None,
    **options: Any,
) -> RList:
    """Standard errors and confidence intervals.

    Parameters
    ----------
    object : TSGLM
    B : int, optional
        The number of series for a parametric bootstrap; by default the normal approximation.
    parallel : bool
        No effect: a bootstrap runs on every core.
    level : float
        The intervals' coverage.
    compat : bool, optional
        As in `vcov`.
    rng : int or numpy.random.Generator, optional
        Takes the place of R's ``set.seed``.
    **options
        As in `tsglm`. Refits always use the fit's `init_method` and `init_drop`.

    Returns
    -------
    RList
        ``est``, ``se``, ``ci`` (columns ``lower`` and ``upper``), ``level``, ``type`` and, for a
        bootstrap, ``B``. A negative binomial fit has a last entry ``sigmasq``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.se(fit)["se"].round(2).tolist()
    [1.18, 0.06]
    """
    fit, level = check_fit(object), check_level(level)
    check_refit_options(fit, options)
    layout, extra = fit._layout, int(fit["distr"] == "nbinom")
    names = layout.names + ["sigmasq"] * extra
    estimates = np.append(fit["coefficients"], [fit["sigmasq"]] * extra)
    tails = np.array([1 - level, 1 + level]) / 2
    if B is None:
        errors = np.append(np.sqrt(np.diag(vcov(fit, compat=compat))), [np.nan] * extra)
        ends = estimates + np.outer([-1, 1], errors) * -NormalDist().inv_cdf(tails[0])
        kind: dict[str, Any] = {"type": "normapprox"}
    else:
        B = check_resamples(B, "B", minimum=2)
        refits = run_bootstrap(fit.results, B, rng, None).replicates.to_numpy()
        draws = np.hstack([refits[:, layout.order], 1 / refits[:, len(layout.order) :]])
        errors, ends = draws.std(axis=0, ddof=1), np.quantile(draws, tails, axis=0)
        kind = {"type": "bootstrap", "B": B}
    return RList(
        {
            "est": pd.Series(estimates, index=names),
            "se": pd.Series(errors, index=names),
            "ci": pd.DataFrame(ends.T, index=names, columns=["lower", "upper"]),
            "level": level,
            **kind,
        }
    )


def summary(
    object: TSGLM,
    B: int | None = None,
    parallel: bool = False,
    level: float = 0.95,
    *,
    compat: bool | None = None,
    rng: RandomSource = None,
    **options: Any,
) -> SummaryTSGLM:
    """The table of coefficients, with the criteria.

    Parameters
    ----------
    object, B, parallel, level, compat, rng, **options
        As in `se`.

    Returns
    -------
    RList
        ``call``, ``link``, ``distr``, ``residuals``, ``coefficients``, ``level``,
        ``number.coef``, ``se.type``, ``se.bootstrapsamples`` (with `B`), ``logLik``, ``AIC``,
        ``BIC``, ``QIC`` and ``pearson.resid``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("coal_disasters"), {"past_obs": 1})
    >>> list(tscount.summary(fit).coefficients)
    ['Estimate', 'Std.Error', 'CI(lower)', 'CI(upper)']
    """
    errors = se(object, B, parallel, level, compat=compat, rng=rng, **options)
    coefficients = pd.DataFrame(
        np.column_stack([errors["est"], errors["se"], errors["ci"]]),
        index=errors["est"].index,
        columns=["Estimate", "Std.Error", "CI(lower)", "CI(upper)"],
    )
    return SummaryTSGLM(
        {
            **{name: object[name] for name in ("call", "link", "distr", "residuals")},
            "coefficients": coefficients,
            "level": errors["level"],
            "number.coef": len(coefficients),
            "se.type": errors["type"],
            **({} if B is None else {"se.bootstrapsamples": errors["B"]}),
            "logLik": logLik(object),
            "AIC": AIC(object),
            "BIC": BIC(object),
            "QIC": QIC(object),
            "pearson.resid": residuals(object, "pearson"),
        }
    )


def _inverse(matrix: Floats) -> Any:
    """The inverse of a positive definite matrix, or NaN throughout."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(matrix.T))
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)
    return root.T @ root if np.isfinite(matrix).all() else np.full_like(matrix, np.nan)


GENERICS["summary"] = summary
