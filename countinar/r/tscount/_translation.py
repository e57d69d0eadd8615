"""Which INGARCH fits tscount has, and the arguments that give them there."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from countinar.models.base._estimate import Estimate
from countinar.models.ingarch._internal import specification, with_options
from countinar.models.ingarch._results import INGARCHResults
from countinar.r._bridge._registry import FILL_GAPS, refuse
from countinar.r.tscount._arguments import INIT_METHODS
from countinar.r.tscount._object import QMLE, TSGLM, Layout


def as_tsglm(fit: TSGLM | INGARCHResults) -> TSGLM:
    """The fit as tscount would hold it, with every field. Refuses a model that tscount lacks."""
    results = fit.results if isinstance(fit, TSGLM) else fit
    model, spec = results.model, specification(results.model)
    name = spec.family.name
    lacks = (
        (spec.dist not in ("poisson", "negbin"), f'dist="{name}"', 'Use dist="negbin".'),
        (spec.link == "softplus", 'link="softplus"', 'Use link="log".'),
        (spec.init not in INIT_METHODS, f'init="{spec.init}"', 'Use init="marginal".'),
        (model.data.exposure is not None, "exposure", "Leave it out."),
        (any(spec.falling), "falling covariates", 'Use link="log".'),
        (model.data.n_missing, "missing values", FILL_GAPS),
        (model.data.is_real, "real-valued data", "Use counts."),
        (
            model.n_conditioned not in (0, max(spec.obs_lags, default=0)),
            f"drop_initial={model.n_conditioned}",
            "Use drop_initial=True or False.",
        ),
    )
    for applies, what, remedy in lacks:
        if applies:
            refuse("tscount", what, remedy)
    if origin_matters(results):
        refuse("tscount", "covariates that start away from 0", "Fit with origin=0.")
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
    """The arguments of R's tsglm that follow the data and do not concern the distribution."""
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
