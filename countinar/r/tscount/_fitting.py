"""Fitting."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from countinar._ext.bindings.ingarch import pearson_shape
from countinar.core._arguments import check_vector
from countinar.core._errors import ParameterError, PoissonLimitWarning, UnsupportedError, warn
from countinar.core._order import in_time_order
from countinar.core._series import check_counts
from countinar.core._types import Floats, SeriesLike
from countinar.models.base._estimate import Estimate
from countinar.models.ingarch._internal import (
    kernel_inputs,
    recursion_state,
    specification,
    with_options,
)
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._results import INGARCHResults
from countinar.models.ingarch._specification import design
from countinar.processes._ingarch import check_flags
from countinar.r._lists import Deferred, RList
from countinar.r.tscount._arguments import (
    DISTRS,
    FIT_OPTIONS,
    INFOS,
    INIT_METHODS,
    LINKS,
    match_arg,
    read_distr,
    read_flag,
    read_list,
    read_model,
    read_xreg,
)
from countinar.r.tscount._object import (
    QMLE,
    TSGLM,
    Layout,
    call_text,
    model_list,
    start_values,
    xreg_frame,
)

_START_ENTRIES = ("method", "use", "intercept", "past_obs", "past_mean", "xreg")
_SEARCH_ENTRIES = ("constrained", "optim_method", "optim_control")


def tsglm(
    ts: SeriesLike,
    model: Any = None,
    xreg: Any = None,
    link: str = "identity",
    distr: str = "poisson",
    *,
    coefficients: Any = None,
    distrcoefs: Any = None,
    compat: bool = False,
    **options: Any,
) -> Any:
    """Fit a count time series that follows a generalised linear model.

    The coefficients maximise the Poisson likelihood whatever `distr` is. The negative binomial
    size then comes from Pearson's statistic; if there is no overdispersion the fit is a Poisson
    one, with a warning.

    Parameters
    ----------
    ts : array_like
        The counts. A pandas index is kept in every series returned.
    model : dict, optional
        ``past_obs`` and ``past_mean`` list the lags, so that 13 is lag 13 alone. ``external`` is
        a flag for each covariate, or one for all.
    xreg : array_like, DataFrame or dict, optional
        Covariates, with a row for each time.
    link : {"identity", "log"}
    distr : {"poisson", "nbinom"}
    coefficients : array_like, optional
        Build the fit at these coefficients, such as R's own, with no search. Not in R.
    distrcoefs : float, optional
        The size to go with `coefficients`; by default it is estimated at them. Not in R.
    compat : bool
        Give R's numbers where they are not the right ones: its shortened derivative in the score,
        the information and the standard errors, its negative binomial Anscombe residuals, and its
        cutoff of 1000 in `scoring`. The estimates are the true maximiser either way.
    **options
        The further arguments of `tsglm_meanfit`.

    Returns
    -------
    TSGLM

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = tscount.tsglm(quakes, model={"past_obs": 1, "past_mean": 1}, distr="nbinom")
    >>> fit.coefficients.index.tolist()
    ['(Intercept)', 'beta_1', 'alpha_1']
    >>> round(tscount.AIC(fit))
    673
    """
    settings = FIT_OPTIONS | read_list(options, "The list of further arguments", FIT_OPTIONS)
    native, layout = _specify(ts, model, xreg, link, distr, settings, read_flag(compat, "compat"))
    if coefficients is not None:
        return TSGLM(_at_coefficients(native, layout, coefficients, distrcoefs), layout)
    if distrcoefs is not None:
        raise ParameterError("distrcoefs goes with coefficients. Give both, or leave it out.")
    if settings["final_control"] is None:
        return _start_only(native, layout)
    return TSGLM(native.fit("qmle"), layout)


def tsglm_meanfit(
    ts: SeriesLike,
    model: Any,
    xreg: Any,
    link: str,
    score: bool = True,
    info: str = "score",
    init_method: str = "marginal",
    init_drop: bool = False,
    epsilon: float = 1e-6,
    slackvar: float = 1e-6,
    start_control: Any = (),
    final_control: Any = (),
    inter_control: Any = None,
    *,
    coefficients: Any = None,
    compat: bool = False,
) -> RList:
    """Fit the conditional mean alone.

    Parameters
    ----------
    ts, model, xreg, link, coefficients, compat
        As in `tsglm`.
    score : bool
        Whether to give the field ``score``.
    info : {"score", "none", "hessian", "sandwich"}
        What ``info.matrix`` holds: the conditional information G, nothing, minus the Hessian H,
        or H G^-1 H.
    init_method : {"marginal", "iid", "firstobs", "zero"}
        What stands for counts and means before the sample.
    init_drop : bool
        Leave the first max(past_obs) observations out of the likelihood.
    epsilon, slackvar, start_control, final_control, inter_control
        These steer R's optimiser and have no effect: the search always keeps to the constraints
        and ends at a checked maximum, and ``start`` is always R's default start. As in R,
        ``final_control=None`` returns that start and no fit.

    Returns
    -------
    RList
        The fields of a `tsglm` fit that concern the mean, with ``inter``, ``final``,
        ``outerscoreprod`` and ``durations``. Its ``logLik`` leaves out the terms -log(y!).
    """
    began = time.perf_counter()
    fit = tsglm(
        ts,
        model,
        xreg,
        link,
        coefficients=coefficients,
        compat=compat,
        score=score,
        info=info,
        init_method=init_method,
        init_drop=init_drop,
        start_control=start_control,
        final_control=final_control,
        inter_control=inter_control,
    )
    if not isinstance(fit, TSGLM):
        return fit
    seconds, results = time.perf_counter() - began, fit.results
    final = {"par": fit["coefficients"], "value": results.quasi_llf}
    gradients = fit._gradients[:, fit._layout.order]
    return RList(
        {
            **_share(fit, "coefficients", "start"),
            "inter": None,
            "final": RList({**final, "convergence": int(not results.converged)}),
            **_share(fit, "residuals", "fitted.values", "linear.predictors", "response"),
            "logLik": results.quasi_llf,
            **_share(fit, "score", "info.matrix"),
            "outerscoreprod": Deferred(partial(np.einsum, "ti,tj->tij", gradients, gradients)),
            "call": call_text(results.model, fit._layout, "tsglm.meanfit"),
            **_share(fit, "n_obs", "n_eff"),
            "durations": pd.Series(
                {"start": 0, "inter": np.nan, "final": seconds, "total": seconds}
            ),
            **_share(fit, "ts", "model", "xreg"),
        }
    )


def check_fit(fit: Any, name: str = "object") -> TSGLM:
    """Refuse anything but what `tsglm` returns."""
    if not isinstance(fit, TSGLM):
        raise ParameterError(f"{name} must be a fit from tsglm; got {type(fit).__name__}.")
    return fit


def check_refit_options(fit: TSGLM, options: Mapping[str, Any]) -> None:
    """Accept R's dots for refits, which here always start the recursion as the fit did."""
    given = read_list(options, "The list of further arguments", FIT_OPTIONS)
    model = fit.results.model
    init = match_arg(
        given.get("init_method", specification(model).init), "init_method", INIT_METHODS
    )
    drops = read_flag(given.get("init_drop", model.n_conditioned > 0), "init_drop")
    if init != specification(model).init or (
        specification(model).obs_lags and drops != (model.n_conditioned > 0)
    ):
        raise UnsupportedError(
            "Refits use the init_method and init_drop of the fit. Pass them to tsglm instead."
        )


def native_values(layout: Layout, coefficients: Any, name: str) -> Floats:
    """Coefficients in R's order, or under R's names, in the order of our parameters."""
    labels = list(coefficients.keys()) if hasattr(coefficients, "keys") else []
    if sorted(map(str, labels)) == sorted(set(layout.names)) == sorted(layout.names):
        coefficients = [coefficients[label] for label in layout.names]
    given = check_vector(coefficients, name)
    if len(given) != len(layout.names):
        raise ParameterError(f"{name} must hold {layout.names}; got {len(given)} values.")
    return given[np.argsort(layout.order)]


def _specify(
    ts: Any, model: Any, xreg: Any, link: Any, distr: Any, settings: Mapping[str, Any], compat: bool
) -> tuple[INGARCH, Layout]:
    read_list(settings["start_control"], "start_control", _START_ENTRIES)
    for name in ("final_control", "inter_control"):
        read_list(settings[name], name, _SEARCH_ENTRIES)
    ts, xreg = in_time_order(ts, xreg)
    data, link = check_counts(ts), match_arg(link, "link", LINKS)
    past_obs, past_mean, external = read_model(model)
    matrix, names = read_xreg(xreg, len(data), link)
    # Our labels must differ from each other and from those of the other parameters.
    labels = [
        name if names.count(name) == 1 and name.isidentifier() and name not in ("intercept", "size")
        else f"{name} (column {number})"
        for number, name in enumerate(names, start=1)
    ]  # fmt: skip
    native = INGARCH(
        data,
        past_obs,
        past_mean,
        "poisson" if match_arg(distr, "distr", DISTRS) == "poisson" else "negbin",
        link,
        dict(zip(labels, matrix.T, strict=True)) or None,
        check_flags(external, len(names), "external").tolist() if names else False,
        init=match_arg(settings["init_method"], "init_method", INIT_METHODS),
        drop_initial=read_flag(settings["init_drop"], "init_drop"),
        origin=0,
    )
    score, info = read_flag(settings["score"], "score"), match_arg(settings["info"], "info", INFOS)
    return native, Layout(past_obs, past_mean, names, score, info, compat)


def _at_coefficients(
    model: INGARCH, layout: Layout, coefficients: Any, distrcoefs: Any
) -> INGARCHResults:
    values = native_values(layout, coefficients, "coefficients")
    poisson = with_options(model, dist="poisson").fix(values)
    if specification(model).dist == "negbin":
        if distrcoefs is None:
            shape: Any = pearson_shape(
                design(specification(model)), kernel_inputs(model), recursion_state(poisson).means
            )
        else:
            shape = read_distr("nbinom", distrcoefs)[1]
        if not shape[0]:
            warn(
                "The counts are not overdispersed, so the fit is a Poisson one.",
                PoissonLimitWarning,
            )
        values = np.append(values, specification(model).family.to_public(shape))
    return model.from_estimate(Estimate(np.array(values, dtype=np.float64)), QMLE)


def _start_only(model: INGARCH, layout: Layout) -> RList:
    data, spec = model.data, specification(model)
    return RList(
        {
            "start": start_values(data.values, spec.link, layout),
            "call": call_text(model, layout),
            "n_obs": len(data),
            "ts": data.label(data.values.copy(), name=data.name),
            "model": model_list(layout, spec.external),
            "xreg": xreg_frame(model.data.exog, len(data), layout.xreg_names),
            "link": spec.link,
        }
    )


def _share(fit: TSGLM, *names: str) -> dict[str, Deferred]:
    return {name: Deferred(partial(fit.__getitem__, name)) for name in names}
