"""Fits to R and back."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import (
    CountinarWarning,
    ParameterError,
    UnsupportedError,
    collect_warnings,
    warn,
)
from countinar.core._types import SeriesLike
from countinar.models.inar._model import INAR
from countinar.models.inar._results import INARResults
from countinar.models.ingarch._results import INGARCHResults
from countinar.r._bridge._counterparts import (
    as_spinar,
    as_tsglm,
    model_arguments,
    read_spinar,
    spinar_vector,
)
from countinar.r._bridge._session import has_package, interface, missing_package
from countinar.r._bridge._times import Clock, clock_of
from countinar.r._bridge._values import attribute, call, from_sexp, listed, to_sexp
from countinar.r._lists import RList
from countinar.r.tscount._arguments import INIT_METHODS
from countinar.r.tscount._fitting import tsglm
from countinar.r.tscount._object import TSGLM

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


def to_r(fit: Any) -> Any:
    """Hand a fit to R, with our estimates and no refit.

    Parameters
    ----------
    fit
        The results of `INGARCH` or `INAR`, a fit from `tscount.tsglm`, or what an estimator of
        `spinar` returned.

    Returns
    -------
    rpy2.robjects.ListVector or rpy2.robjects.FloatVector
        A ``tsglm`` object, on which R's ``summary``, ``predict``, ``plot`` and the rest of tscount
        work, or spINAR's parameter vector. Yearly, quarterly and monthly series become ``ts``.

    Raises
    ------
    UnsupportedError
        If R lacks the model.
    MissingDependencyError
        If R or a matching rpy2 is not installed. Without tscount there is only a warning, since
        the object can still be read or saved.

    Examples
    --------
    >>> import countinar as ci
    >>> from rpy2.robjects import r  # doctest: +SKIP
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    >>> print(r["summary"](ci.r.to_r(fit)))  # doctest: +SKIP
    """
    if isinstance(fit, TSGLM | INGARCHResults):
        value = _tsglm_object(as_tsglm(fit))
        if not has_package("tscount"):
            message = f"{missing_package('tscount')} Until then R has no methods for this object."
            warn(message, CountinarWarning)
    elif isinstance(fit, INARResults):
        value = to_sexp(as_spinar(fit))
    else:
        vector = spinar_vector(fit)
        named = isinstance(vector, pd.Series) and vector.index.inferred_type == "string"
        if named or np.ndim(vector) != 1 or vector.dtype.kind != "f" or not (vector <= 1).all():
            read_spinar(vector, None, None)  # refuses what is not spINAR's
        value = to_sexp(
            dict(fit) if isinstance(fit, RList) else vector if named else np.array(vector)
        )
    # Not through a converter, which would follow the user's rules and might leave R behind.
    robjects = importlib.import_module("rpy2.robjects")
    is_list = value.typeof == interface().RTYPES.VECSXP
    return (robjects.ListVector if is_list else robjects.FloatVector)(value)


def from_r(
    obj: Any, x: SeriesLike | None = None, *, p: int | None = None, face: bool = False
) -> Any:
    """Take a fit from R, with R's estimates and no refit.

    Parameters
    ----------
    obj
        A ``tsglm`` object, or what an estimator of spINAR returned, as rpy2 gives them.
    x : array_like, optional
        The series behind spINAR's parameters, which hold no data.
    p : int, optional
        The order of an unnamed vector of spINAR's. It is needed only if the vector and `x` leave it
        in doubt, as when a coefficient is exactly 0.
    face : bool
        Return a ``tsglm`` object as a `tscount.TSGLM`, for the functions of `tscount`.

    Returns
    -------
    INGARCHResults, INARResults or INARProcess
        spINAR's parameters give results with `x`, and the process without it.

    Examples
    --------
    >>> import countinar as ci
    >>> from rpy2.robjects import r  # doctest: +SKIP
    >>> theirs = r("tscount::tsglm(tscount::campy, list(past_obs = 1))")  # doctest: +SKIP
    >>> ci.r.from_r(theirs).forecast(3).interval(0.9)  # doctest: +SKIP
    """
    if x is not None and hasattr(x, "typeof"):
        x = np.ravel(from_sexp(x))
    vector = obj
    if not isinstance(obj, np.ndarray | pd.Series | RList):
        kind = _kind_of(obj)
        if kind == "tsglm":
            if x is not None or p is not None:
                raise ParameterError("A tsglm object holds its data and lags. Leave out x and p.")
            fit = _read_tsglm(obj)
            return fit if face else fit.results
        if kind == "list":
            obj = call("function(result) result[['parameters']]", obj)
        vector = pd.Series(listed(from_sexp(obj)), listed(attribute(obj, "names")) or None)
    order, innovation, values = read_spinar(spinar_vector(vector), x, p)
    if x is None:  # a process does not depend on the series
        return INAR(np.zeros(order + 1), order, innovation).fix(values).process
    return INAR(x, order, innovation).fix(values)


def _kind_of(obj: Any) -> str:
    r = interface()
    if not isinstance(obj, r.Sexp):
        raise ParameterError(
            f"from_r takes an object of R's, and got {type(obj).__name__}. Fetch it with rpy2's "
            "default converter, so that it stays an R object."
        )
    if obj.typeof == r.RTYPES.VECSXP:
        if "tsglm" in obj.rclass:
            return "tsglm"
        if "parameters" in listed(attribute(obj, "names")):
            return "list"
    elif obj.typeof == r.RTYPES.REALSXP and attribute(obj, "dim") is None:
        return "vector"
    raise UnsupportedError(
        f"from_r takes a tsglm object or spINAR's parameters, and got R's {obj.rclass[0]}."
    )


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
