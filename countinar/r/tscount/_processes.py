"""Simulation, and the moments of the Poisson INGARCH process."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar import plots
from countinar._ext.bindings.base import pacf_of
from countinar._ext.bindings.ingarch_rows import draw_paths
from countinar.core._arguments import check_integer, check_vector
from countinar.core._autocorrelation import MAX_SAMPLE_LAG
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_LENGTH
from countinar.core._random import job_seed
from countinar.core._types import RandomSource
from countinar.models.ingarch._future import final_states
from countinar.models.ingarch._internal import kernel_params
from countinar.processes._ingarch import INGARCHProcess, process_of, recursion_of
from countinar.processes._recursion import PathInputs, raise_if_failed
from countinar.r._lists import RList
from countinar.r.tscount._arguments import (
    LINKS,
    match_arg,
    read_distr,
    read_flag,
    read_list,
    read_model,
    read_xreg,
)
from countinar.r.tscount._fitting import check_fit
from countinar.r.tscount._graphics import decorate
from countinar.r.tscount._object import TSGLM


def tsglm_sim(
    n: int | None = None,
    param: Any = None,
    model: Any = None,
    xreg: Any = None,
    link: str = "identity",
    distr: str | None = None,
    distrcoefs: Any = None,
    fit: TSGLM | None = None,
    n_start: int = 50,
    *,
    rng: RandomSource = None,
) -> RList:
    """Simulate a series.

    Parameters
    ----------
    n : int
        The length.
    param : dict, optional
        The coefficients ``intercept`` (1 by default), ``past_obs``, ``past_mean`` and ``xreg``.
    model, xreg, link
        As in `tsglm`. `model` must list as many lags as `param` has coefficients.
    distr, distrcoefs
        As in `ddistr`; Poisson by default.
    fit : TSGLM, optional
        Supplies `param`, `model` and `link`, and the defaults of `n`, `xreg` and the distribution.
    n_start : int
        The burn-in, during which the covariates are 0. With a fit, 0 continues its series.
    rng : int or numpy.random.Generator, optional
        Takes the place of R's ``set.seed``.

    Returns
    -------
    RList
        ``ts``, ``linear.predictors`` and ``xreg.effects``.

    Examples
    --------
    >>> from countinar.r import tscount
    >>> drawn = tscount.tsglm_sim(200, {"intercept": 2, "past_obs": 0.4}, {"past_obs": 12}, rng=1)
    >>> drawn.ts.shape
    (200,)
    """
    burn_in = check_integer(n_start, "n_start", limit=MAX_LENGTH)
    if fit is None:
        recursion = recursion_of(_given_process(param, model, link))
    else:
        recursion = recursion_of(check_fit(fit, "fit").results.process)
        n = fit["n_obs"] if n is None else n
        xreg = fit["xreg"] if xreg is None else xreg
        distr = fit["distr"] if distr is None else distr
        distrcoefs = fit["distrcoefs"] if distrcoefs is None else distrcoefs
    family, shape = read_distr("poisson" if distr is None else distr, distrcoefs)
    recursion = recursion._replace(family=family, shapes=np.array([shape]))
    n = check_integer(n, "n", minimum=1, limit=MAX_LENGTH)
    exog = read_xreg(xreg, n, "log" if recursion.log_link else "identity")[0]
    effects = process_of(recursion).exog_coefs
    if exog.shape[1] != len(effects):
        raise ParameterError(
            f"xreg must have a column for each of its {len(effects)} coefficient(s); got "
            f"{exog.shape[1]}."
        )

    if fit is not None and not burn_in:
        states = final_states(fit.results, kernel_params(fit.results)[None])
    else:
        # R draws the counts before the burn-in too.
        states, burn_in = (
            recursion.level_states(recursion.resting_levels()),
            burn_in + recursion.depth,
        )
    paths, means, statuses = draw_paths(
        recursion, states, PathInputs(n, exog), burn_in, True, job_seed(rng), 0, 1
    )
    raise_if_failed(statuses)
    with np.errstate(divide="ignore"):
        predictors = np.log(means[0]) if recursion.log_link else means[0]
    return RList({"ts": paths[0], "linear.predictors": predictors, "xreg.effects": exog @ effects})


def ingarch_mean(intercept: float, past_obs: Any = None, past_mean: Any = None) -> float:
    """The mean of a Poisson INGARCH process with these coefficients of lags 1, 2, ...

    Examples
    --------
    >>> from countinar.r import tscount
    >>> round(tscount.ingarch_mean(0.5, past_obs=[0.3], past_mean=[0.2]), 6)
    1.0
    """
    return INGARCHProcess(intercept, past_obs, past_mean).mean


def ingarch_var(intercept: float, past_obs: Any = None, past_mean: Any = None) -> float:
    """The variance of a Poisson INGARCH process with these coefficients of lags 1, 2, ...

    Examples
    --------
    >>> from countinar.r import tscount
    >>> round(tscount.ingarch_var(0.5, past_obs=[0.3], past_mean=[0.2]), 3)
    1.12
    """
    return INGARCHProcess(intercept, past_obs, past_mean).var


def ingarch_acf(
    intercept: float,
    past_obs: Any = None,
    past_mean: Any = None,
    lag_max: int = 10,
    type: str = "acf",
    plot: bool = True,
    *,
    ax: Any = None,
    **graphics: Any,
) -> pd.Series:
    """The autocorrelations of a Poisson INGARCH process.

    Parameters
    ----------
    intercept : float
    past_obs, past_mean : array_like, optional
        The coefficients of lags 1, 2, ...
    lag_max : int
    type : {"acf", "pacf", "acvf"}
        Autocorrelations, partial ones, or autocovariances.
    plot : bool
        Whether to draw them.
    ax, **graphics
        As in `pit`.

    Returns
    -------
    pandas.Series
        By lag, from 0, or from 1 for "pacf".

    Examples
    --------
    >>> from countinar.r import tscount
    >>> tscount.ingarch_acf(0.5, [0.3], [0.2], lag_max=2, plot=False).round(3).tolist()
    [1.0, 0.321, 0.161]
    """
    process, kind = (
        INGARCHProcess(intercept, past_obs, past_mean),
        match_arg(type, "type", ("acf", "pacf", "acvf")),
    )
    values = process.acf(check_integer(lag_max, "lag_max", minimum=1, limit=MAX_SAMPLE_LAG))
    if kind != "acf":
        values = pacf_of(values) if kind == "pacf" else process.var * values
    if read_flag(plot, "plot"):
        ax = (plots.pacf if kind == "pacf" else plots.acf)(values, ax=ax)
        if kind == "acvf":
            decorate(ax, {"main": "Autocovariances", "ylab": "autocovariance"})
            ax.set_ylim(0, 1.1 * max(values[1:].max(), 1e-3))
        decorate(ax, graphics)
    return pd.Series(values, index=pd.RangeIndex(len(values), name="lag")).iloc[
        int(kind == "pacf") :
    ]


def _given_process(param: Any, model: Any, link: Any) -> INGARCHProcess:
    entries = read_list(param, "param", ("intercept", "past_obs", "past_mean", "xreg"))
    past_obs, past_mean, external = read_model(model)
    return INGARCHProcess(
        entries.get("intercept", 1),
        _by_lag(entries, "past_obs", past_obs),
        _by_lag(entries, "past_mean", past_mean),
        link=match_arg(link, "link", LINKS),
        exog_coefs=() if entries.get("xreg") is None else entries["xreg"],
        external=external,
    )


def _by_lag(param: Mapping[str, Any], name: str, lags: tuple[int, ...]) -> dict[int, float]:
    values = check_vector(() if param.get(name) is None else param[name], f"{name} of param")
    if len(values) != len(lags):
        raise ParameterError(
            f"model lists {len(lags)} lag(s) in {name}, and param has {len(values)} coefficient(s) "
            "for them. Give as many of each."
        )
    return dict(zip(lags, values.tolist(), strict=True))
