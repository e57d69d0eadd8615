"""Prediction."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_number, check_resamples
from countinar.core._errors import CovariateError, DataWarning, ParameterError, warn
from countinar.core._limits import MAX_STEPS
from countinar.core._random import job_seed
from countinar.core._series import MISSING, check_counts
from countinar.core._types import Floats, Ints, Labelled, RandomSource
from countinar.inference._pmf_rows import INTERVAL_KINDS, intervals, quantiles
from countinar.models.ingarch._checks import check_params
from countinar.models.ingarch._future import final_states, forecast_at, parameter_draws
from countinar.models.ingarch._internal import kernel_params, specification
from countinar.processes._ingarch import recursion_of
from countinar.processes._recursion import PathInputs
from countinar.r._lists import RList
from countinar.r.tscount._arguments import match_arg, read_flag, read_xreg
from countinar.r.tscount._fitting import check_fit, native_values
from countinar.r.tscount._object import GENERICS, TSGLM

_ESTIMS = ("ignore", "bootstrap", "normapprox", "given")


def predict(
    object: TSGLM,
    n_ahead: int = 1,
    newobs: Any = None,
    newxreg: Any = None,
    level: float = 0.95,
    global_: bool = False,
    type: str = "quantiles",
    method: str | None = None,
    B: int = 1000,
    estim: str = "ignore",
    B_estim: int | None = None,
    coefs_given: Any = None,
    *,
    rng: RandomSource = None,
) -> RList:
    """Predict the next values, with intervals.

    Parameters
    ----------
    object : TSGLM
    n_ahead : int
    newobs : array_like, optional
        Values observed since the fit. Each prediction uses those before it; where there is none,
        or NaN, the prediction for that time stands in.
    newxreg : array_like, optional
        The future covariates, matched by position. A model with covariates needs them, where R
        would use zeros. If there are too few rows the last is repeated, with a warning.
    level : float
        The intervals' coverage; 0 gives ``pred`` alone.
    global_ : bool
        Make `level` hold for all steps at once (Bonferroni).
    type : {"quantiles", "shortest", "onesided"}
    method : {"conddistr", "bootstrap"}, optional
        "conddistr" needs every prediction to be one step ahead, and is then the default. Where R's
        "bootstrap" counts the values of `B` paths, this gives the distribution that those counts
        estimate: exactly if it can, and otherwise by averaging conditional distributions over `B`
        paths.
    B : int
    estim : {"ignore", "bootstrap", "normapprox", "given"}
        Where each path takes its coefficients from: the fit, bootstrap refits, their normal
        approximation, or the rows of `coefs_given`.
    B_estim : int, optional
        The number of refits or normal draws; `B` by default.
    coefs_given : array_like, optional
        Rows of coefficients, each followed by the size for a negative binomial fit.
    rng : int or numpy.random.Generator, optional
        Takes the place of R's ``set.seed``.

    Returns
    -------
    RList
        ``pred`` and, with a `level`, ``interval``, ``level``, ``global``, ``type``, ``method``,
        ``B``, ``estim``, ``B_estim``, ``warning_messages`` and ``median``. Under the log link
        ``pred`` beyond one step is R's plug-in value, not the mean; ``fit.results.forecast`` has
        the mean.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.predict(fit, n_ahead=2).interval.columns.tolist()
    ['lower', 'upper']
    """
    results = check_fit(object).results
    steps = check_integer(n_ahead, "n_ahead", minimum=1, limit=MAX_STEPS)
    level = check_number(level, "level", at_least=0, below=1)
    future = PathInputs(steps, _future_xreg(object, newxreg, steps), None, _known(newobs, steps))
    recursion = recursion_of(results.process)
    means = recursion.expected_means(final_states(results, kernel_params(results)[None]), future)
    index = results.model.data.future_index(steps)
    if not level:
        return RList({"pred": _labelled(means, index)})

    kind, estim = match_arg(type, "type", INTERVAL_KINDS), match_arg(estim, "estim", _ESTIMS)
    method = _choose_method(method, future, estim)
    coverage = 1 - (1 - level) / steps if read_flag(global_, "global_") else level
    if method == "conddistr":
        n_paths = n_draws = None
        pmfs: Any = (recursion.law(mean).table() for mean in means)
    else:
        n_paths = check_resamples(B, "B", minimum=10)
        source = np.random.default_rng(job_seed(rng))
        count = n_paths if B_estim is None else check_resamples(B_estim, "B_estim", minimum=2)
        thetas = _parameters(object, estim, count, coefs_given, source)
        n_draws = 0 if estim == "ignore" else len(thetas)
        pmfs = forecast_at(results, thetas[:n_paths], future, n_paths, source).pmf
    ends = np.array([_interval_and_median(pmf, coverage, kind) for pmf in pmfs])
    return RList(
        {
            "pred": _labelled(means, index),
            "interval": pd.DataFrame(ends[:, :2], index=index, columns=["lower", "upper"]),
            "level": level,
            "global": bool(global_),
            "type": kind,
            "method": method,
            "B": n_paths,
            "estim": estim,
            "B_estim": n_draws,
            "warning_messages": [],
            "median": _labelled(ends[:, 2], index),
        }
    )


def _known(newobs: Any, steps: int) -> Floats | None:
    if newobs is None or not np.size(newobs):
        return None
    values = [newobs] if np.ndim(newobs) == 0 else newobs
    return check_counts(values, "skip", allow_all_missing=True).values[:steps].astype(np.float64)


def _future_xreg(fit: TSGLM, newxreg: Any, steps: int) -> Floats | None:
    names = fit._layout.xreg_names
    if newxreg is None:
        if names:
            raise CovariateError(
                f"The model has covariates ({', '.join(names)}), so pass their {steps} future "
                "values as newxreg."
            )
        return None
    first = next(iter(newxreg.values()), ()) if isinstance(newxreg, dict) else newxreg
    is_one_row = first is newxreg and np.ndim(first) == 1 and len(first) == len(names) > 1
    rows = 1 if is_one_row or np.ndim(first) == 0 else len(first)
    matrix = read_xreg(newxreg, rows, fit["link"])[0]
    if matrix.shape[1] != len(names) or not rows:
        raise CovariateError(
            f"newxreg must have rows of the model's {len(names)} covariate(s); got shape "
            f"{matrix.shape}."
        )
    if rows < steps and names:
        warn(f"newxreg has {rows} of {steps} rows, so its last row is repeated.", DataWarning)
    return matrix[np.minimum(np.arange(steps), rows - 1)]


def _choose_method(method: Any, future: PathInputs, estim: str) -> str:
    known = np.empty(0) if future.known is None else future.known[: future.length - 1]
    one_step = np.count_nonzero(known != MISSING) == future.length - 1
    if method is None:
        method = "conddistr" if one_step and estim == "ignore" else "bootstrap"
    method = match_arg(method, "method", ("conddistr", "bootstrap"))
    if method == "conddistr" and not (one_step and estim == "ignore"):
        raise ParameterError(
            'method="conddistr" needs estim="ignore", and newobs for every time but the last. Use '
            'method="bootstrap".'
        )
    if method == "bootstrap" and future.known is not None:
        raise ParameterError(
            'With newobs, intervals need method="conddistr", estim="ignore" and a value for every '
            "time but the last. Set level=0 for the predictions alone."
        )
    return method


def _parameters(
    fit: TSGLM, estim: str, count: int, given: Any, source: np.random.Generator
) -> Floats:
    """Rows of parameters on the kernels' scale, in random order."""
    results = fit.results
    if estim == "ignore":
        return kernel_params(results)[None]
    if estim != "given":
        return parameter_draws(results, "normal" if estim == "normapprox" else estim, count, source)
    size = len(fit._layout.names)
    if np.ndim(given) != 2 or not len(given) or np.shape(given)[1] != len(results.estimate.params):
        raise ParameterError(
            f'With estim="given", coefs_given must have rows of {len(results.params)} values: '
            "the coefficients, and then the size of a negative binomial."
        )
    rows = [
        check_params(
            results.model, [*native_values(fit._layout, row[:size], "coefs_given"), *row[size:]]
        )
        for row in np.asarray(given)
    ]
    return source.permutation([specification(results.model).to_kernel(row) for row in rows])


def _interval_and_median(pmf: Floats, coverage: float, kind: str) -> Ints:
    return np.append(intervals(pmf[None], coverage, kind), quantiles(pmf[None], 0.5))


def _labelled(values: np.ndarray, index: pd.Index | None) -> Labelled:
    return values if index is None else pd.Series(values, index=index)


GENERICS["predict"] = predict
