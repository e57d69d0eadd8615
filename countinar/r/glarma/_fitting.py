"""glarma, and the object that it returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_vector
from countinar.core._errors import ParameterError, collect_warnings
from countinar.core._types import Floats
from countinar.inference._covariance import likelihood_covariance, warn_if_unidentified
from countinar.models import GLARMA, Results
from countinar.r._lists import Deferred, RList
from countinar.r._printing import format_number, format_numbers, named_vector
from countinar.r.glarma._layout import Layout, read_model


class Glarma(RList):
    """A fit, as `glarma` returns it.

    Its fields are R's, less ``call`` and ``iter``: ``delta``, ``cov``, ``logLik``, ``logLikDeriv``,
    ``logLikDeriv2``, ``aic``, ``eta``, ``W``, ``mu``, ``fitted.values``, ``residuals``,
    ``null.deviance``, ``df.null``, ``errCode``, ``WError``, ``min``, ``r``, ``pq``, ``residType``
    and the arguments.

    Attributes
    ----------
    results : GLARMAResults
        The same fit in countinar's own form.
    layout
        R's names and order of the parameters.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2], [1, 1, 1], thetaLags=1, coefficients=[0, 0.25])
    >>> fit.W.round(3), fit.results.params.to_dict()
    (array([ 0.   ,  0.5  , -0.321]), {'intercept': 0.0, 'ma.L1': 0.25})
    """

    def __init__(self, results: Any, layout: Layout, method: str) -> None:
        self.results, self.layout = results, layout
        data, names = results.model.data, layout.names
        lazy: dict[str, Callable[[], Any]] = {
            "delta": lambda: pd.Series(results.estimate.params[layout.order], index=names),
            "logLik": lambda: results.llf,
            "logLikDeriv": self._gradient,
            "logLikDeriv2": lambda: -self._in_r(self._information, self._slopes),
            "eta": lambda: results.linear_predictor - results.arma_term,
            "W": lambda: results.linear_predictor,
            "residuals": lambda: results.resid_scaled,
            "mu": lambda: results.fittedvalues,
            "fitted.values": lambda: results.fittedvalues,
            "cov": self._covariance,
            "null.deviance": self._null_deviance,
            "y": self._response,
            "X": self._design,
            "offset": lambda: None if data.exposure is None else np.log(data.exposure),
            "min": lambda: float(self["logLikDeriv"].abs().max()),
            "aic": lambda: results.aic,
        }
        known = {
            "df.null": len(data) - (layout.constant is not None),
            "r": len(layout.columns),
            "pq": len(layout.phi_lags + layout.theta_lags),
            "phiLags": np.array(layout.phi_lags, dtype=np.int64),
            "thetaLags": np.array(layout.theta_lags, dtype=np.int64),
            "type": layout.type,
            "method": method,
            "residType": layout.residuals,
            "errCode": int(not results.converged),
            "WError": 0,
        }
        super().__init__({**{name: Deferred(compute) for name, compute in lazy.items()}, **known})

    def __reduce__(self) -> tuple[Any, ...]:
        return Glarma, (self.results, self.layout, self["method"])

    def __repr__(self) -> str:
        lines = []
        for title, positions in self.layout.sections.items():
            if len(part := self["delta"].iloc[positions]):
                lines += [f"{title}:", *named_vector(list(part.index), format_numbers(part), 2), ""]
        residual = self.results.nobs - len(self["delta"])
        return "\n".join(
            [
                *lines,
                f"Degrees of Freedom: {self['df.null']} Total (i.e. Null);  {residual} Residual",
                f"Null Deviance: {format_number(self['null.deviance'])}",
                f"Residual Deviance: {format_number(np.sum(self['residuals'] ** 2))}",
                f"AIC: {format_number(self['aic'])}",
            ]
        )

    @cached_property
    def regression(self) -> Results:
        """The fit with the same covariates and no lags."""
        model = self.results.model
        with collect_warnings():
            return GLARMA(model.data, **{**model.get_config(), "p": 0, "q": 0}).fit()

    @cached_property
    def _slopes(self) -> Floats:
        """The derivatives of the search scale in the parameters: that of 1 / size, and ones."""
        slopes = np.ones(len(self.layout.names))
        if self["type"] == "NegBin":
            slopes[-1] = -(self.results.estimate.params[-1] ** -2)
        return slopes

    @cached_property
    def _information(self) -> Floats:
        """What R's method takes for the information, on the search scale."""
        model, params = self.results.model, self.results.estimate.params
        is_negbin, laws = self["type"] == "NegBin", self.results.predictive.laws
        if self["method"] == "NR":
            information = -model.hessian(params)
            if is_negbin and params[-1] < np.inf:  # off the maximum, it depends on the scale
                information[-1, -1] -= 2 * params[-1] * model.score(params)[-1]
            return information
        if is_negbin and self["residType"] == "Pearson":
            scores = model.score_obs(params)
            return scores.T @ scores
        gradients = model.mean_gradient(params)
        if not is_negbin:
            return gradients.T @ (gradients / laws.var[:, None])
        # Here R keeps the observed curvature in W and in the size, and drops their cross terms.
        counts, size = self.results.observed, params[-1]
        weights = (1 + counts / size) * laws.mean / laws.var**2
        information = gradients.T @ (gradients * weights[:, None])
        _, first, second = laws.family.derivatives(counts, laws.mean, (size,))
        rescaling = 2 * size * first[:, 1].sum() if size < np.inf else 0
        information[-1, -1] -= second[:, 1, 1].sum() + rescaling
        return information

    def _in_r(self, matrix: Floats, scales: Floats) -> pd.DataFrame:
        names, order = self.layout.names, self.layout.order
        with np.errstate(invalid="ignore"):
            ordered = (matrix * np.outer(scales, scales))[np.ix_(order, order)]
        return pd.DataFrame(ordered, index=names, columns=names)

    def _gradient(self) -> pd.Series:
        gradient = self.results.model.score(self.results.estimate.params) * self._slopes
        return pd.Series(gradient[self.layout.order], index=self.layout.names)

    def _covariance(self) -> pd.DataFrame:
        covariance = likelihood_covariance(self._information, lambda: self._information, "model")
        warn_if_unidentified(covariance, list(self.results.params.index))
        with np.errstate(divide="ignore"):
            return self._in_r(covariance, 1 / self._slopes)

    def _response(self) -> Any:
        data = self.results.model.data
        if data.trials is None:
            return data.label(data.values.copy())
        return np.column_stack([data.values, data.trials - data.values])

    def _design(self) -> pd.DataFrame:
        data, constant = self.results.model.data, self.layout.constant
        design = np.empty((len(data), 0)) if data.exog is None else data.exog.copy()
        if constant is not None:
            design = np.insert(design, constant, 1, axis=1)
        return pd.DataFrame(design, index=data.index, columns=self.layout.columns)

    def _null_deviance(self) -> float:
        """That of a constant rate, at the size of the regression without lags."""
        from scipy.optimize import brentq
        from scipy.special import xlogy

        data = self.results.model.data
        counts, exposure = data.values, 1.0 if data.exposure is None else data.exposure
        size = self.regression.estimate.params[-1] if self["type"] == "NegBin" else np.inf

        def means_at(level: float) -> Any:
            odds = exposure * np.exp(level)
            return odds if data.trials is None else data.trials * (odds / (1 + odds))

        def score(level: float) -> float:
            return float(np.sum((counts - means_at(level)) / (1 + means_at(level) / size)))

        means = means_at(0 if self.layout.constant is None else brentq(score, -150, 150))
        if data.trials is not None:
            rest = xlogy(data.trials - counts, (data.trials - counts) / (data.trials - means))
        elif size < np.inf:
            rest = -(counts + size) * np.log1p((counts - means) / (means + size))
        else:
            rest = means - counts
        return float(2 * np.sum(xlogy(counts, counts / means) + rest))


def glarma(
    y: Any,
    X: Any,
    offset: Any = None,
    type: str = "Poi",
    method: str = "FS",
    residuals: str = "Pearson",
    phiLags: Any = None,
    thetaLags: Any = None,
    phiInit: Any = None,
    thetaInit: Any = None,
    beta: Any = None,
    alphaInit: float | None = None,
    alpha: float = 1,
    maxit: int = 30,
    grad: float = 2.22e-16,
    *,
    coefficients: Any = None,
) -> Glarma:
    """Fit a GLARMA model by maximum likelihood. `countinar.GLARMA` has the formulas.

    Parameters
    ----------
    y : array_like
        The counts; for ``type="Bin"``, two columns of successes and failures.
    X : array_like or DataFrame
        The design, with its own column of ones.
    offset : array_like, optional
        Added to the linear predictor.
    type : {"Poi", "NegBin", "Bin"}
    method : {"FS", "NR"}
        The estimates are the same. "NR" takes standard errors from the observed information. "FS"
        takes them from the expected information. For the negative binomial it takes the outer
        product of the scores (Pearson residuals) or a Gauss-Newton approximation, as R does.
    residuals : {"Pearson", "Score", "Identity"}
    phiLags, thetaLags : int or sequence of int, optional
        The autoregressive and the moving-average lags. A single number is that one lag.
    phiInit, thetaInit, beta, alphaInit : array_like, optional
        A further start for the search.
    alpha, maxit, grad
        Without effect.
    coefficients : array_like, optional
        Take these as ``delta``, with no search.

    Returns
    -------
    Glarma

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import glarma
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = glarma.glarma(quakes, {"Intercept": [1] * 107}, type="NegBin", phiLags=1)
    >>> fit.delta.round(2).to_dict()
    {'Intercept': 2.94, 'phi_1': 0.16, 'alpha': 20.33}
    """
    check_choice(method, "method", ("FS", "NR"))
    model, layout = read_model(y, X, offset, type, residuals, phiLags, thetaLags)
    if coefficients is not None:
        return Glarma(model.fix(layout.to_ours(coefficients)), layout, method)
    given = {"beta": beta, "phiInit": phiInit, "thetaInit": thetaInit, "alphaInit": alphaInit}
    return Glarma(model.fit(start_params=_start(model, layout, given)), layout, method)


def check_glarma(fit: Any) -> Glarma:
    """Refuse anything but a fit from `glarma`."""
    if not isinstance(fit, Glarma):
        raise ParameterError(f"Pass a fit from glarma.glarma; got {type(fit).__name__}.")
    return fit


def _start(model: GLARMA, layout: Layout, given: dict[str, Any]) -> Floats | None:
    if all(values is None for values in given.values()):
        return None
    delta = model.estimate().params[layout.order]
    ends = np.cumsum([len(layout.columns), len(layout.phi_lags), len(layout.theta_lags)])
    for (name, values), part in zip(given.items(), np.split(delta, ends), strict=True):
        if values is not None and len(part):
            if len(checked := check_vector(np.ravel(values), name)) != len(part):
                raise ParameterError(f"{name} must hold {len(part)} values; got {len(checked)}.")
            part[:] = checked
    return layout.to_ours(delta)
