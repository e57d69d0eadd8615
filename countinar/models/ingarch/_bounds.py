"""The bounds that an INGARCH estimate lies on, and whether its feedback is identified."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from countinar.core._series import MISSING
from countinar.models.ingarch._specification import MAX_PERSISTENCE

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH
    from countinar.models.ingarch._results import INGARCHResults

#: The 95% point of chi-square with one degree of freedom.
_SIGNIFICANT = 3.84
_EDGE = MAX_PERSISTENCE - 1e-10
#: The search keeps the intercept above this share of the mean rate, or of 1 if that is less.
_FLOOR = 1e-8


def is_plainly_regular(fit: INGARCHResults) -> bool:
    """A quick test that the commonest estimates pass, and none that deserves a warning."""
    spec, theta = fit.model._spec, fit._theta.tolist()
    size = spec.n_mean
    if spec.link != "identity" or spec.init == "estimate" or spec.family.bounded:
        return False
    for j, (low, high) in enumerate(spec.inner_shapes):
        if not low < theta[size + j] < high:
            return False
    drive = sum(theta[1 : 1 + len(spec.obs_lags)])
    return (
        fit.converged
        and fit.nobs > len(theta)
        and min(theta[:size]) > 2 * _FLOOR
        and sum(theta[1 : 1 + spec.n_lags]) < _EDGE
        and fit.nobs * drive * drive > _SIGNIFICANT
    )


def has_weak_feedback(fit: INGARCHResults) -> bool:
    """Whether past counts matter too little for the lags of the mean to be identified."""
    spec, theta = fit.model._spec, fit._theta.tolist()
    means = 1 + len(spec.obs_lags)
    effects = means + len(spec.mean_lags)
    # The two sides compare a rough likelihood ratio against the model with no lags to chi-square.
    drive, feedback = sum(map(abs, theta[1:means])), sum(theta[means:effects])
    weak = fit.nobs * drive * drive <= _SIGNIFICANT * (1 - feedback * feedback)
    return weak and effects > means and not _covariates_feed_back(spec.external, theta[effects:])


def active_bounds(fit: INGARCHResults) -> tuple[str, ...]:
    """The bounds in words. The usual answer, none, must come quickly."""
    spec, theta = fit.model._spec, fit._theta.tolist()
    reached = _bounds_reached(fit, theta, theta[1 : 1 + spec.n_lags])
    if reached and has_weak_feedback(fit):  # arbitrary coefficients often end on a bound
        reached = []
    for j, (low, high) in enumerate(spec.inner_shapes):
        if not low < theta[spec.n_mean + j] < high:
            parameter, value = spec.family.parameters[j], fit._values[spec.n_mean + j]
            if value != parameter.poisson:  # which has a warning of its own
                note = ", as far as the search goes" if value else ""
                reached.append(f"{parameter.name} is {value:g}{note}")
    return tuple(reached)


def _covariates_feed_back(external: tuple[bool, ...], effects: list[float]) -> bool:
    return any(effect and not flag for flag, effect in zip(external, effects, strict=False))


def _bounds_reached(fit: INGARCHResults, theta: list[float], lagged: list[float]) -> list[str]:
    spec = fit.model._spec
    reached = []
    total = abs(sum(lagged))
    if spec.link == "softplus":
        feedback = lagged[len(spec.obs_lags) :]
        total, lagged = max(sum(max(value, 0) for value in lagged), sum(map(abs, feedback))), []
    if total >= _EDGE:
        reached.append("the lags' coefficients sum to the limit of stationarity")
    if spec.init == "estimate" and _first_mean_is_extreme(fit, theta[spec.n_mean - 1]):
        reached.append("first_mean is as far from the data as the search allows")
    if spec.link == "identity":
        if min(theta) <= 2 * _FLOOR:
            reached += [f"{name} is 0" for name in _vanished(fit, theta[: spec.n_mean])]
        data = fit.model.data
        if data.trials is not None and spec.largest_probability(fit._theta, data.exog) >= _EDGE:
            reached.append("the probability of a success can reach 1")
        return reached
    if lagged and max(map(abs, lagged)) >= _EDGE:
        pairs = zip(fit._names[1:], lagged, strict=False)
        reached += [f"{name} is {value:.0f}" for name, value in pairs if abs(value) >= _EDGE]
    if spec.external or spec.link == "softplus" or spec.init == "estimate" or abs(theta[0]) > 10:
        means, trials = fit._state.means[fit._times], fit.model.data.trials
        vanished = means < 1e-7 * min(1, means.mean())
        # Under the softplus link such means are usual, as long as the others fix the parameters.
        if vanished.any() and (spec.link != "softplus" or _lacks_rank(fit._gradients[~vanished])):
            reached.append("some fitted means are 0, so a coefficient is running off to infinity")
        if trials is not None and (trials[fit._times] - means).min() < 1e-7:
            reached.append("some fitted probabilities are 1, so a coefficient is running off")
    return reached


def _lacks_rank(gradients: np.ndarray) -> bool:
    lengths = np.linalg.norm(gradients, axis=0)
    return not lengths.all() or np.linalg.matrix_rank(gradients / lengths, 1e-7) < len(lengths)


def _first_mean_is_extreme(fit: INGARCHResults, first_mean: float) -> bool:
    largest = abs(fit._state.z[fit.model.data.values != MISSING]).max()
    link, limit = fit.model._spec.link, 10 * largest
    if link in ("log", "logit"):
        limit += 10
    elif fit.model.data.trials is not None:
        limit = _EDGE
    return bool(abs(first_mean) >= limit or (link == "softplus" and first_mean <= 2 * _FLOOR))


def _vanished(fit: INGARCHResults, mean_part: list[float]) -> list[str]:
    """The parameters at their lower bounds under the identity link."""
    model = fit.model
    scale = model._inputs[2]
    exposure = 1 if scale is None else scale[fit._times].mean()
    floor = 2 * _FLOOR * min(1, float(np.mean(fit.observed) / exposure))
    return [
        name
        for name, value in zip(fit._names, mean_part, strict=False)
        if value == 0 or (name in ("intercept", "first_mean") and value <= floor)
    ]


def origin_notes(model: INGARCH) -> list[str]:
    """A note on covariates that start from a value other than 0."""
    pairs = zip(model.data.exog_names, model._spec.origin, strict=False)
    starts = ", ".join(f"{name} = {value:g}" for name, value in pairs if value)
    return [f"Before the sample {starts}."] if starts and model._spec.n_lags else []
