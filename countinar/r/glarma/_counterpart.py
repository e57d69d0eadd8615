"""GLARMA fits across the bridge to R's glarma.

Each quantity is computed again at R's parameters. If that gives R's number, the estimates alone
differ. If not, a known fault is blamed only where the model exposes it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import EstimationError, ParameterError
from countinar.models import GLARMAResults
from countinar.r._bridge._registry import FILL_GAPS, Counterpart, refuse
from countinar.r._bridge._session import require_package
from countinar.r._bridge._values import Attributed, call, from_sexp, has_class, listed, to_sexp
from countinar.r._bridge._verdicts import (
    DISAGREES,
    Crosscheck,
    Row,
    by_objective,
    close,
    fault,
    tabulate,
)
from countinar.r.glarma._checks import likTests
from countinar.r.glarma._fitting import Glarma, glarma
from countinar.r.glarma._layout import DISTS, Layout

FIT_GLARMA = """function(y, X, offset, type, method, residuals, phiLags, thetaLags) {
  fit <- glarma::glarma(
    y, X, offset, type, method, residuals, phiLags, thetaLags, maxit = 300, grad = 1e-7
  )
  tests <- if (fit$pq) tryCatch(glarma::likTests(fit)[, 1], error = function(e) NULL)
  list(
    delta = c(fit$delta), se = sqrt(diag(fit$cov)), logLik = fit$logLik, aic = fit$aic,
    tests = tests, mean = mean(fit$mu), gradient = fit$min
  )
}"""
_AGREEMENT, _SAME_POINT, _OF_STANDARD_ERROR = 1e-3, 1e-5, 0.01
_LARGEST_FACTORIAL = 170
_ARGUMENTS = ("y", "X", "offset", "type", "method", "phiLags", "thetaLags")


class GlarmaPackage(Counterpart):
    """`GLARMA` fits are glarma objects."""

    package = "glarma"

    def matches(self, fit: Any) -> bool:
        return isinstance(fit, Glarma | GLARMAResults)

    def crosscheck(self, fit: Any) -> Crosscheck:
        fit = as_glarma(fit)
        layout = fit.layout
        if set(layout.phi_lags) & set(layout.theta_lags):
            refuse("glarma", "a lag of both kinds", "Its search cannot start there.")
        if layout.residuals == "Identity" and layout.type != "Bin":
            refuse("glarma", "identity residuals of unbounded counts", "Use another kind.")
        if layout.constant is None:
            refuse("glarma", "no intercept", "Give it one.")
        require_package("glarma")
        try:
            return _by_method(fit, fit["method"])
        except EstimationError:
            other = "FS" if fit["method"] == "NR" else "NR"
            table = _by_method(fit, other)
            table.attrs["notes"].append(f"R's {fit['method']} search failed, so both use {other}.")
            return table

    def to_r(self, fit: Any) -> Any:
        fit = as_glarma(fit)
        fit = Glarma(fit.results, _ordered(fit.layout), fit["method"])
        fields = {name: value for name, value in fit.items() if value is not None}
        for name in ("y", "W", "mu", "fitted.values", "residuals", "cov", "logLikDeriv2"):
            fields[name] = np.asarray(fields[name])
        fields["eta"] = np.asarray(fields["eta"])[:, None]
        fields["delta"] = Attributed(fit["delta"], {"dim": (len(fit["delta"]), 1)})
        fields["delta"] = Attributed(fields["delta"], {"names": np.array(fit.layout.names)})
        value = to_sexp(Attributed({**fields, "iter": 0}, {"class": "glarma"}))
        self.warn_if_absent()
        return value

    def reads(self, obj: Any) -> bool:
        return has_class(obj, "glarma")

    def from_r(self, obj: Any, x: Any, p: int | None, face: bool) -> Any:
        if x is not None or p is not None:
            raise ParameterError("A glarma object holds its data and lags. Leave out x and p.")
        fields = from_sexp(obj)
        if absent := [name for name in ("delta", "y", "X", "type") if fields.get(name) is None]:
            raise ParameterError(f"This glarma object has no {absent[0]}. Fit it again in R.")
        given = {name: fields[name] for name in _ARGUMENTS if name in fields}
        names = listed(from_sexp(call("function(fit) colnames(fit[['X']])", obj)))
        if names and all(names) and len(set(names)) == len(names):
            given["X"] = pd.DataFrame(given["X"], columns=names)
        if given["type"] != "Bin":
            given["y"] = np.ravel(given["y"])
        residuals = fields.get("residType", "Pearson")
        fit = glarma(**given, residuals=residuals, coefficients=fields["delta"])
        return fit if face else fit.results


COUNTERPART = GlarmaPackage()


def as_glarma(fit: Any) -> Glarma:
    """The fit as glarma would hold it, with standard errors from the observed information."""
    if isinstance(fit, Glarma):
        return fit
    data, config = fit.model.data, fit.model.get_config()
    if data.n_missing:
        refuse("glarma", "missing values", FILL_GAPS)
    kind = next(kind for kind, dist in DISTS.items() if dist == config["dist"])
    columns = (*["intercept"] * config["intercept"], *data.exog_names)
    constant, lags = 0 if config["intercept"] else None, (tuple(config["p"]), tuple(config["q"]))
    return Glarma(fit, Layout(kind, config["residuals"].title(), columns, constant, *lags), "NR")


def arguments(fit: Glarma) -> dict[str, Any]:
    """Those of R's glarma that give this model."""
    given = {name: fit[name] for name in _ARGUMENTS}
    return {**given, "y": np.asarray(fit["y"]), "residuals": fit["residType"]}


def judge_glarma(fit: Glarma, answer: Mapping[str, Any]) -> Crosscheck:
    """Compare `fit` with what FIT_GLARMA says of R's fit."""
    layout, delta = fit.layout, np.ravel(np.asarray(answer["delta"], dtype=float))
    try:
        there = Glarma(fit.results.model.fix(layout.to_ours(delta)), layout, fit["method"])
        again = _quantities(there)
    except (ParameterError, EstimationError) as error:
        raise EstimationError(
            f"R's search ended at {delta.tolist()}, where the model is undefined, so there is "
            "nothing to compare."
        ) from error
    shortfall = fit["logLik"] - there["logLik"]
    estimates = by_objective(shortfall, 1e-7)
    ours = _quantities(fit)

    # An undetermined parameter has a huge standard error, which must not hide a difference.
    errors = np.array([ours[f"se {name}"] for name in layout.names])
    scales = _OF_STANDARD_ERROR * np.fmin(errors, np.maximum(1, np.abs(delta)))
    cells = zip(layout.names, fit["delta"], delta, scales, strict=True)
    rows = [Row(*cell, estimates) for cell in cells]
    tests = listed(answer["tests"])
    theirs = dict(zip(ours, [*listed(answer["se"]), answer["logLik"], answer["aic"]], strict=False))
    theirs |= {"mean fitted": answer["mean"], **dict(zip(("LR", "Wald"), tests, strict=False))}
    for label, value in theirs.items():
        is_criterion = label in ("logLik", "aic", "LR")
        scale = max(1, abs(again[label])) if is_criterion else abs(again[label])
        if close(again[label], value, (1e-7 if is_criterion else _SAME_POINT) * scale + 1e-6):
            otherwise = estimates
        else:
            otherwise = _known_fault(fit, label, value - again[label], answer["gradient"])
        tolerance = 1e-4 if is_criterion else _AGREEMENT * abs(ours[label])
        rows.append(Row(label, ours[label], value, tolerance, otherwise))
    return tabulate(rows, shortfall)


def _by_method(fit: Glarma, method: str) -> Crosscheck:
    fit = Glarma(fit.results, _ordered(fit.layout), method)
    return judge_glarma(fit, from_sexp(call(FIT_GLARMA, **arguments(fit))))


def _ordered(layout: Layout) -> Layout:
    """As R needs it: the lags rising, and the column of ones first."""
    columns, constant = list(layout.columns), layout.constant
    if constant is not None:
        columns.insert(0, columns.pop(constant))
    lags = tuple(sorted(layout.phi_lags)), tuple(sorted(layout.theta_lags))
    return Layout(layout.type, layout.residuals, tuple(columns), constant and 0, *lags)


def _quantities(fit: Glarma) -> dict[str, float]:
    errors = np.sqrt(np.diag(fit["cov"]))
    found = {f"se {name}": error for name, error in zip(fit.layout.names, errors, strict=True)}
    found |= {"logLik": fit["logLik"], "aic": fit["aic"], "mean fitted": np.mean(fit["mu"])}
    if fit["pq"]:
        found["LR"], found["Wald"] = likTests(fit)["Statistic"]
    return found


def _known_fault(fit: Glarma, label: str, excess: float, gradient: float) -> str:
    """The verdict on a number of R's that is `excess` above its value at R's own parameters."""
    layout, is_criterion = fit.layout, label in ("logLik", "aic", "LR")
    if layout.type == "NegBin" and close(excess, {"aic": -2, "LR": 2}.get(label, np.inf), 1e-3):
        return fault("alpha is not counted")
    if layout.phi_lags and layout.theta_lags and not is_criterion and label != "mean fitted":
        return fault("derivatives with both kinds of lag")
    is_newton = (layout.type, layout.residuals, fit["method"]) == ("Poi", "Score", "NR")
    if is_newton and not is_criterion and label != "mean fitted":
        return fault("second derivatives under score residuals")
    if is_criterion and not np.isfinite(excess) and fit.results.observed.max() > _LARGEST_FACTORIAL:
        return fault("factorials overflow")
    if not gradient < 1e-6:
        return fault("its search did not converge, and its results lag a step behind")
    return DISAGREES
