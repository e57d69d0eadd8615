"""What a user should be told about an INGARCH estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from countinar.core._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    CountinarWarning,
    IdentificationWarning,
    PoissonLimitWarning,
)
from countinar.models.ingarch._specification import MAX_PERSISTENCE

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH
    from countinar.models.ingarch._results import INGARCHResults

Caution = tuple[str, type[CountinarWarning]]

#: The 95% point of chi-square with one degree of freedom.
_SIGNIFICANT = 3.84
_EDGE = MAX_PERSISTENCE - 1e-10
#: The search keeps the intercept above this share of the mean rate, or of 1 if that is less.
_FLOOR = 1e-8
_UNRELIABLE = "Standard errors and intervals are unreliable there."


def cautions(fit: INGARCHResults) -> list[Caution]:
    """The warnings that this estimate deserves. The usual answer, none, must come quickly."""
    spec, theta = fit.model._spec, fit._theta.tolist()
    found: list[Caution] = []
    if not fit.converged:
        message = "The search did not converge. Try a simpler model, or other start_params."
        found.append((message, ConvergenceWarning))
    if spec.mean_lags and _feedback_is_idle(fit, theta):
        message = (
            "Past counts have no clear effect, so the lags of the mean are not identified and "
            "their coefficients are arbitrary. Use q=0."
        )
        found.append((message, IdentificationWarning))
    elif bounds := _bounds_reached(fit, theta):
        found.append((f"The estimate is on a bound: {bounds}. {_UNRELIABLE}", BoundaryWarning))
    if spec.dist != "poisson":
        found += _law_cautions(fit, theta[spec.n_mean :])
    return found


def _feedback_is_idle(fit: INGARCHResults, theta: list[float]) -> bool:
    spec = fit.model._spec
    means, effects = 1 + len(spec.obs_lags), 1 + spec.n_lags
    for external, effect in zip(spec.external, theta[effects:], strict=False):
        if effect and not external:
            return False
    # Roughly the likelihood-ratio statistic against a model with no lags.
    drive, feedback = sum(map(abs, theta[1:means])), sum(theta[means:effects])
    return fit.nobs * drive * drive <= _SIGNIFICANT * max(1 - feedback * feedback, 1e-6)


def _bounds_reached(fit: INGARCHResults, theta: list[float]) -> str:
    spec = fit.model._spec
    lagged = theta[1 : 1 + spec.n_lags]
    reached = []
    if abs(sum(lagged)) >= _EDGE:
        reached.append("the lags' coefficients sum to the limit of stationarity")
    if spec.link == "identity":
        mean_part = theta[: spec.n_mean]
        if min(mean_part) <= 2 * _FLOOR:
            reached += [f"{name} is 0" for name in _vanished(fit, mean_part)]
        return ", ".join(reached)
    if lagged and max(map(abs, lagged)) >= _EDGE:
        pairs = zip(fit._names[1:], lagged, strict=False)
        reached += [f"{name} is {value:.0f}" for name, value in pairs if abs(value) >= _EDGE]
    if spec.external or spec.init == "estimate" or theta[0] < -10:
        means = fit._laws.mean
        if means.min() < 1e-7 * min(1, means.mean()):
            reached.append("some fitted means are 0, so a coefficient is running off to infinity")
    return ", ".join(reached)


def _vanished(fit: INGARCHResults, mean_part: list[float]) -> list[str]:
    """The parameters at their lower bounds under the identity link."""
    model = fit.model
    exposure = 1 if model._exposure is None else model._exposure[fit._times].mean()
    floor = 2 * _FLOOR * min(1, float(np.mean(fit._observed) / exposure))
    return [
        name
        for name, value in zip(fit._names, mean_part, strict=False)
        if value == 0 or (name in ("intercept", "first_mean") and value <= floor)
    ]


def _law_cautions(fit: INGARCHResults, shape: list[float]) -> list[Caution]:
    family = fit.model._spec.family
    if all(shape):
        return []
    if not any(shape):
        message = (
            f"The counts are not overdispersed, so the {family.title} law is at its Poisson "
            'limit. Use dist="poisson".'
        )
        return [(message, PoissonLimitWarning)]
    if shape[1]:
        message = 'The size is infinite: the law is a zero-inflated Poisson. Use dist="zip".'
        return [(message, PoissonLimitWarning)]
    return [('zero_prob is 0: there are no extra zeros. Use dist="negbin".', BoundaryWarning)]


def far_covariates(model: INGARCH) -> list[str]:
    """A note on covariates whose origin, being far from their values, distorts the start."""
    spec = model._spec
    if model._exog is None or spec.init not in ("marginal", "iid") or not spec.n_lags:
        return []
    if not spec.mean_lags and model._drop >= spec.obs_lags[-1]:
        return []
    far = abs(model._exog).min(axis=0) > np.ptp(model._exog, axis=0)
    if not far.any():
        return []
    return [
        f"The recursion starts as if {model._exog_names[far.argmax()]} were 0, which is far from "
        'its values. Subtract a typical value from it, or use init="mean".'
    ]
