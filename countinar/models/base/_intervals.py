"""Confidence intervals from the normal approximation, mended where that is known to be poor."""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings.base import maximise_function
from countinar.core._arguments import check_level
from countinar.core._errors import CountinarError
from countinar.core._types import Floats
from countinar.models.base._parameter_space import ParameterSpace

if TYPE_CHECKING:
    from countinar.models.base._model import Model
    from countinar.models.base._results import Results

#: A parameter within so many margins of its lower bound may have a skewed likelihood.
_NEAR_BOUND = 2
_DOUBLINGS, _BISECTIONS, _NEWTON_STEPS = 12, 7, 8


def interval_ends(fit: Results, alpha: float) -> Floats:
    """The lower ends and the upper ends; see `Results.conf_int`."""
    quantile = -NormalDist().inv_cdf(check_level(alpha, "alpha") / 2)
    values, margins = fit._values, quantile * fit.bse.to_numpy()
    with np.errstate(invalid="ignore"):  # an infinite size is dealt with below
        ends = np.array([values - margins, values + margins])
    trusts_likelihood = fit.method == "ml" and fit.cov_type == "model" and fit.model.is_parametric
    rows = zip(fit.model.parameters, values.tolist(), margins.tolist(), strict=False)
    for k, (parameter, value, margin) in enumerate(rows):
        if math.isinf(value):
            reach = quantile * math.sqrt(fit._estimation._inverse_size_variance(k))
            ends[:, k] = 1 / reach if reach else math.inf, math.inf
        elif parameter.poisson == math.inf and value > 0:
            factor = math.exp(min(margin / value, 700))
            ends[:, k] = value / factor, value * factor
        elif trusts_likelihood and 0 < margin < math.inf:
            if value - parameter.lower < _NEAR_BOUND * margin:
                ends[1, k] = _likelihood_end(fit, k, margin * np.eye(len(values))[k], quantile)
            if fit.model._needs_profile_intervals:
                # To first order, the other estimates follow this one by their regression on it.
                step = np.nan_to_num(margin * fit._cov[k] / fit._cov[k, k], posinf=0, neginf=0)
                ends[0, k] = _likelihood_end(fit, k, -step, quantile, profile=True)
                upper = _likelihood_end(fit, k, step, quantile, profile=True)
                ends[1, k] = max(ends[1, k], upper)
    return np.clip(ends, *fit._ranges())


def _likelihood_end(
    fit: Results, k: int, step: Floats, quantile: float, profile: bool = False
) -> float:
    """Parameter k after one `step`, or after more if the likelihood ratio still allows that.

    With `profile` the other parameters are estimated again at each trial. Either way every value
    that is added lies in the profile likelihood's interval.
    """
    fit = fit._estimation
    lowest, highest = fit._ranges()
    # A search starts off the others' bounds, where the likelihood may be 0.
    start_box = np.array([lowest, highest])
    if profile:
        start_box = 0.1 * fit._values + 0.9 * start_box
    start_box[:, k] = lowest[k], highest[k]

    def is_plausible(length: float) -> bool:
        try:
            params = fit.model.check_params(np.clip(fit._values + length * step, *start_box))
            llf = _profile(fit.model, params, k) if profile else fit.model.loglike(params)
        except CountinarError:
            return False
        return llf > fit.llf - quantile**2 / 2

    def at(length: float) -> float:
        return float(fit._values[k] + length * step[k])

    inside, outside = 1.0, 1.0
    while outside < 2**_DOUBLINGS and lowest[k] < at(inside) < highest[k] and is_plausible(outside):
        inside, outside = outside, 2 * outside
    if outside > inside and lowest[k] < at(inside) < highest[k]:
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_plausible(middle) else (inside, middle)
    return at(inside)


def _profile(model: Model, params: Floats, k: int) -> float:
    """The highest log-likelihood that a few Newton steps find with parameter k held."""
    parameters = list(model.parameters)
    parameters[k] = replace(parameters[k], lower=params[k], upper=params[k])
    space = ParameterSpace(parameters, model.constraints)

    def criterion(point: Floats, with_derivatives: bool) -> tuple[Any, ...]:
        at = space.to_public(point)
        if not with_derivatives:
            return model.loglike(at), None, None
        return model.loglike(at), model.score(at), -model.hessian(at)

    limits = space.lower, space.upper, space.rows, space.limits
    return maximise_function(criterion, space.to_search(params), *limits, 1e-3, _NEWTON_STEPS)[1]
