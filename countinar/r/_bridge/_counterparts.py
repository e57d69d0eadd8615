"""Which of our fits have a counterpart in R, and how its parameters are written there."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_vector
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._series import check_counts
from countinar.core._types import Floats, Labelled
from countinar.models.base._estimate import Estimate
from countinar.models.base._results import Results
from countinar.models.inar._results import INARResults
from countinar.models.ingarch._internal import specification, with_options
from countinar.models.ingarch._results import INGARCHResults
from countinar.r._lists import RList
from countinar.r.spinar._parametric import INNOVATIONS, LARGEST_SIZE, NAMES, Estimator
from countinar.r.tscount._arguments import INIT_METHODS
from countinar.r.tscount._object import QMLE, TSGLM, Layout

DISTRS = {innovation: distr for distr, innovation in INNOVATIONS.items()}
_SUM_TOLERANCE = 1e-9
_FILL_GAPS = "Use a stretch of the series without gaps."


def as_tsglm(fit: TSGLM | INGARCHResults) -> TSGLM:
    """The fit as tscount would hold it, with every field. Refuses a model that tscount lacks."""
    results = fit.results if isinstance(fit, TSGLM) else fit
    model, spec = results.model, specification(results.model)
    lacks = (
        (spec.dist not in ("poisson", "negbin"), f'dist="{spec.dist}"', 'Use dist="negbin".'),
        (spec.init not in INIT_METHODS, f'init="{spec.init}"', 'Use init="marginal".'),
        (model.data.exposure is not None, "exposure", "Leave it out."),
        (any(spec.falling), "falling covariates", 'Use link="log".'),
        (model.data.n_missing, "missing values", _FILL_GAPS),
        (model.data.is_real, "real-valued data", "Use counts."),
        (
            model.n_conditioned not in (0, max(spec.obs_lags, default=0)),
            f"drop_initial={model.n_conditioned}",
            "Use drop_initial=True or False.",
        ),
    )
    for applies, what, remedy in lacks:
        if applies:
            _refuse("tscount", what, remedy)
    if origin_matters(results):
        _refuse("tscount", "covariates that start away from 0", "Fit with origin=0.")
    model = with_options(model, origin=())
    if isinstance(fit, TSGLM):
        layout = replace(fit._layout, score=True, info="score")
    else:
        layout = Layout(spec.obs_lags, spec.mean_lags, model.data.exog_names)
    return TSGLM(model.from_estimate(Estimate(*results.estimate[:2]), QMLE), layout)


def origin_matters(fit: INGARCHResults) -> bool:
    """Whether the means depend on where the covariates stand before the sample. In R that is 0."""
    spec = specification(fit.model)
    from_intercept = spec.obs_lags and spec.init in ("marginal", "iid")
    return bool(any(spec.origin) and (spec.mean_lags or from_intercept))


def model_arguments(fit: TSGLM) -> dict[str, Any]:
    """The arguments of R's tsglm that follow the data and do not concern the law."""
    model, layout = fit.results.model, fit._layout
    return {
        "model": {
            "past_obs": layout.past_obs or None,
            "past_mean": layout.past_mean or None,
            "external": np.array(specification(model).external, dtype=bool),
        },
        "link": specification(model).link,
        "init.method": specification(model).init,
        "init.drop": model.n_conditioned > 0,
    }


def as_spinar(fit: INARResults) -> Labelled:
    """The parameters as spINAR writes them. Refuses a model that spINAR lacks."""
    model = fit.model
    if model.p not in (1, 2):
        _refuse("spINAR", f"order {model.p}", "Use p=1 or p=2.")
    if model.data.n_missing:
        _refuse("spINAR", "missing values", _FILL_GAPS)
    if model.innovation == "semiparametric":
        return np.pad(
            fit.estimate.params,
            (0, max(model.p + model.data.maximum + 1 - len(fit.estimate.params), 0)),
        )
    if model.innovation not in DISTRS:
        remedy = 'Use "semiparametric", "poisson", "geometric" or "negbin".'
        _refuse("spINAR", f'innovation="{model.innovation}"', remedy)
    distr = DISTRS[model.innovation]
    rows = Estimator("ml", distr, False)._convert(
        fit.estimate.params[None].copy(), model.data.counts, model.p
    )
    return pd.Series(rows[0], index=_spinar_names(model.p, distr))


def read_spinar(vector: Any, x: Any, p: int | None) -> tuple[int, str, Floats]:
    """The order, the innovations' name and our parameters, from one of spINAR's vectors."""
    values = check_vector(vector, "spINAR's parameters")
    names = vector.index.tolist() if isinstance(vector, pd.Series) else []
    p = None if p is None else check_integer(p, "p", minimum=1)
    if not any(isinstance(name, str) for name in names):
        return p or _order_of(values, x), "semiparametric", values
    for distr, own in NAMES.items():
        order = len(names) - len(own)
        if order > 0 and p in (None, order) and names == _spinar_names(order, distr):
            if distr != "poi" and not 0 < values[-1] <= 1:
                raise ParameterError(f"prob must be above 0 and at most 1; got {values[-1]}.")
            law = Estimator("ml", distr, False).law(values)
            size = [values[-2] if values[-2] < LARGEST_SIZE else np.inf] if distr == "nb" else []
            return order, INNOVATIONS[distr], np.array([*values[:order], law.mean, *size])
    raise ParameterError(
        f"The names {names} are not spINAR's{f' for p={p}' if p else ''}. It writes alpha1, "
        "alpha2, and then lambda, or prob, or r and prob."
    )


def spinar_vector(fit: Any) -> Labelled:
    """The parameters in what a function of `spinar` returned. Refuses anything else."""
    if isinstance(fit, RList) and "parameters" in fit:
        return fit["parameters"]
    if isinstance(fit, np.ndarray | pd.Series):
        return fit
    if isinstance(fit, Results):
        raise UnsupportedError(
            f"Neither tscount nor spINAR has the {fit.model.name} model. Use INGARCH or INAR."
        )
    raise ParameterError(
        "Pass a fit: what fit() of INGARCH or INAR returns, or tscount.tsglm, or an estimator of "
        f"spinar. Got {type(fit).__name__}."
    )


def _order_of(values: Floats, x: Any) -> int:
    """Where the thinning probabilities end and the pmf begins."""
    tails = np.cumsum(values[::-1])[::-1]
    orders = [p for p in range(1, len(values)) if abs(tails[p] - 1) < _SUM_TOLERANCE]
    if x is not None and (usual := len(values) - check_counts(x).maximum - 1) in orders:
        return usual
    if len(orders) != 1:
        raise ParameterError(
            "An unnamed vector of spINAR's holds p thinning probabilities and then a pmf, and "
            f"{'several values of p fit' if orders else 'no p fits'} this one. Pass p."
        )
    return orders[0]


def _spinar_names(p: int, distr: str) -> list[str]:
    return [*(f"alpha{lag}" for lag in range(1, p + 1)), *NAMES[distr]]


def _refuse(package: str, what: str, remedy: str) -> NoReturn:
    raise UnsupportedError(f"R's {package} has no model with {what}. {remedy}")
