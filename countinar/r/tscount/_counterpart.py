"""INGARCH fits across the bridge to R's tscount."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import (
    ParameterError,
    UnsupportedError,
    collect_warnings,
)
from countinar.models.ingarch._internal import fit_quietly, specification, with_options
from countinar.models.ingarch._results import INGARCHResults
from countinar.r._bridge._registry import Counterpart
from countinar.r._bridge._session import require_package
from countinar.r._bridge._times import Clock, clock_of
from countinar.r._bridge._values import call, from_sexp, has_class, listed
from countinar.r._bridge._verdicts import Crosscheck
from countinar.r.tscount._arguments import INIT_METHODS
from countinar.r.tscount._fitting import tsglm
from countinar.r.tscount._judge import judge_tsglm
from countinar.r.tscount._object import QMLE, TSGLM
from countinar.r.tscount._translation import as_tsglm, model_arguments, origin_matters

FIT_TSGLM = """function(ts, model, xreg, link, distr, init.method, init.drop) tscount::tsglm(
  ts, model = model, xreg = xreg, link = link, distr = distr, init.method = init.method,
  init.drop = init.drop
)"""

# The forecast holds the covariates at their last values.
DESCRIBE_TSGLM = """function(fit) {
  k <- length(fit$coefficients)
  or_missing <- function(value, size = 1) tryCatch(value, error = function(e) rep(NA_real_, size))
  last <- if (ncol(fit$xreg)) fit$xreg[fit$n_obs, , drop = FALSE]
  list(
    coefficients = fit$coefficients,
    sigmasq = fit$sigmasq,
    se = or_missing(tscount::se(fit)$se[seq_len(k)], k),
    objective = sum(stats::dpois(fit$response, fit$fitted.values, log = TRUE)),
    criteria = c(stats::logLik(fit), stats::AIC(fit), stats::BIC(fit)),
    QIC = or_missing(tscount::QIC(fit)),
    forecast = stats::predict(fit, n.ahead = 1, newxreg = last, level = 0)$pred,
    scores = tscount::scoring(fit)
  )
}"""

_SERIES = ("residuals", "fitted.values", "linear.predictors", "response", "ts")
_NEEDED = ("coefficients", "fitted.values", "ts", "model", "xreg", "link", "distr", "n_eff")

_FINISH_TSGLM = """function(fit, arguments) {
  model <- as.call(c(quote(list), Filter(length, fit$model)))
  xreg <- if (ncol(fit$xreg)) list(xreg = quote(xreg))
  fit$call <- as.call(c(quote(tsglm), ts = quote(ts), model = model, xreg, arguments))
  fit$n_obs <- as.integer(fit$n_obs)
  fit$n_eff <- as.integer(fit$n_eff)
  structure(fit, class = "tsglm")
}"""

# The call is searched for a literal, and never run.
_READ_TSGLM = """function(fit) list(
  tsp = attr(fit[["ts"]], "tsp"),
  names = names(fit[["coefficients"]]),
  init = Filter(is.character, as.list(fit[["call"]]))[["init.method"]]
)"""


class Tscount(Counterpart):
    """`INGARCH` and `tsglm` fits are tsglm objects."""

    package = "tscount"

    def matches(self, fit: Any) -> bool:
        return isinstance(fit, TSGLM | INGARCHResults)

    def crosscheck(self, fit: Any) -> Crosscheck:
        return _against_tscount(fit)

    def to_r(self, fit: Any) -> Any:
        value = _tsglm_object(as_tsglm(fit))
        self.warn_if_absent()
        return value

    def reads(self, obj: Any) -> bool:
        return has_class(obj, "tsglm")

    def from_r(self, obj: Any, x: Any, p: int | None, face: bool) -> Any:
        if x is not None or p is not None:
            raise ParameterError("A tsglm object holds its data and lags. Leave out x and p.")
        fit = _read_tsglm(obj)
        return fit if face else fit.results


COUNTERPART = Tscount()


def _against_tscount(fit: TSGLM | INGARCHResults) -> Crosscheck:
    results = fit.results if isinstance(fit, TSGLM) else fit
    distr = "poisson" if specification(results.model).dist == "poisson" else "nbinom"
    if results.method not in ("ml", "qmle", "fixed"):
        raise UnsupportedError(
            f'R\'s tscount has no estimator like method="{results.method}". Use method="qmle".'
        )
    is_joint = results.method == "ml" and specification(results.model).dist != "poisson"
    changes = ['method="qmle"'] if is_joint else []
    changes += ["origin=0"] if origin_matters(results) and results.method != "fixed" else []
    face = as_tsglm(fit_quietly(with_options(results.model, origin=()), QMLE) if changes else fit)
    require_package("tscount")
    theirs = call(
        FIT_TSGLM,
        ts=results.model.data.values,
        xreg=results.model.data.exog,
        distr=distr,
        **model_arguments(face),
    )
    answer = from_sexp(call(DESCRIBE_TSGLM, theirs))
    names = face._layout.names
    if not isinstance(fit, TSGLM):
        names = results.params.index[: len(names)]
    table = judge_tsglm(face, answer, distr, names)
    if changes:
        note = f'"ours" is this model refitted with {" and ".join(changes)}, as tscount fits it.'
        table.attrs["notes"].append(note)
    return table


def _tsglm_object(fit: TSGLM) -> Any:
    arguments, fields = model_arguments(fit), dict(fit)
    clock = clock_of(fit.results.model.data.index)
    for name in _SERIES:
        values = np.asarray(fields[name])
        fields[name] = clock.stamp(values, fit["n_obs"] - len(values)) if clock else values
    fields["model"] = arguments.pop("model")
    defaults = {
        "link": "identity",
        "distr": "poisson",
        "init.method": "marginal",
        "init.drop": False,
    }
    arguments["distr"] = fit["distr"]
    given = {name: arguments[name] for name in defaults if arguments[name] != defaults[name]}
    return call(_FINISH_TSGLM, fields, given)


def _read_tsglm(obj: Any) -> TSGLM:
    fields = from_sexp(obj)
    if absent := [name for name in _NEEDED if name not in fields]:
        raise ParameterError(
            f"This tsglm object has no {absent[0]}. Fit it in full, without final.control = NULL."
        )
    extras = from_sexp(call(_READ_TSGLM, obj))
    counts: Any = np.ravel(fields["ts"])
    if extras["tsp"] is not None:
        counts = pd.Series(counts, Clock(*extras["tsp"][::2]).labels(len(counts)))
    model = {name: listed(fields["model"].get(name)) for name in ("past_obs", "past_mean")}
    first_covariate = 1 + sum(map(len, model.values()))
    model["external"] = [bool(flag) for flag in listed(fields["model"].get("external"))]
    columns = listed(extras["names"])[first_covariate:]
    xreg = pd.DataFrame(np.reshape(fields["xreg"], (len(counts), len(columns))), columns=columns)

    # R does not keep init.method, so it is the one that gives R's fitted values.
    expected = np.ravel(fields["fitted.values"])
    for init in sorted(INIT_METHODS, key=lambda method: method != extras["init"]):
        with collect_warnings():
            fit = tsglm(
                counts,
                model,
                xreg,
                fields["link"],
                fields["distr"],
                coefficients=np.ravel(fields["coefficients"]),
                distrcoefs=fields.get("distrcoefs"),
                init_method=init,
                init_drop=fields["n_eff"] < len(counts),
            )
        means = np.asarray(fit["fitted.values"])
        if means.shape == expected.shape and np.allclose(means, expected, rtol=1e-8, atol=0):
            return fit
    raise ParameterError(
        "The fitted values of this tsglm object do not follow from its coefficients and data. "
        "Refit it in R, or pass the coefficients to tscount.tsglm."
    )
