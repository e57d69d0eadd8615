"""The effects of covariates on the log mean, beside a level that moves."""

from typing import NamedTuple

import numpy as np

from countinar._ext.bindings.auto import triangular_sums
from countinar.core._types import Floats
from countinar.models.auto._seasons import Periods
from countinar.models.auto._series import estimate_seasons, find_span

#: The level is a triangular average that reaches this many times to each side.
_LEVEL_WIDTH = 20
_NEWTON_STEPS = 7
#: The seasons are estimated again before these steps.
_SEASON_STEPS = (2, 4)
#: Covariates move the log mean by at most this much, however far they leave their past range.
_LARGEST_EFFECT = 12


class Effects(NamedTuple):
    """A normal distribution for each coefficient."""

    mean: Floats
    precision: Floats


def covariate_means(counts: Floats, exog: Floats) -> Floats:
    """Over the times with a count. Effects are measured from here."""
    return exog[: len(counts)][counts >= 0].mean(axis=0)


def covariate_offset(counts: Floats, exog: Floats, coefficients: Floats) -> Floats:
    """What the covariates add to the log mean at each of their times."""
    effect = ((exog - covariate_means(counts, exog)) * coefficients).sum(axis=1)
    return np.nan_to_num(effect).clip(-_LARGEST_EFFECT, _LARGEST_EFFECT)


def weak_prior(counts: Floats, exog: Floats) -> Effects:
    """Over its range, or a quarter of its size, a covariate moves the log mean by about 1.5."""
    seen = exog[: len(counts)][counts >= 0]
    reach = np.maximum(np.ptp(seen, axis=0), np.abs(seen).min(axis=0) / 4)
    return Effects(0 * reach, (np.where(reach > 1e-100, reach, 1) / 1.5) ** 2)


def estimate_effects(
    counts: Floats, exog: Floats, offset: Floats, periods: Periods, prior: Effects
) -> Effects:
    """The posterior, by Newton steps on a Poisson quasi-likelihood with the level profiled out."""
    span = find_span(counts, periods)
    rows = slice(span.seasons, span.end)
    observed, y = counts[rows] >= 0, np.fmax(counts[rows], 0)
    centred = np.where(observed, (exog[rows] - covariate_means(counts, exog)).T, 0)
    local_counts = triangular_sums(y[None], _LEVEL_WIDTH)[0].clip(0)
    coefficients, season = prior.mean.copy(), np.zeros(len(offset))
    for step in range(_NEWTON_STEPS):
        known = offset + covariate_offset(counts, exog, coefficients)
        if step in _SEASON_STEPS:
            season = estimate_seasons(counts, known, span, periods)[0]
        scale = observed * np.exp((known + season)[rows])
        sums = triangular_sums(np.ascontiguousarray([scale, *(scale * centred)]), _LEVEL_WIDTH)
        local_scale = np.maximum(sums[0], scale) + 1e-300
        mean = scale * local_counts / local_scale
        design = observed * (centred - sums[1:] / local_scale)
        index = max(((y - mean) ** 2).sum() / (mean.sum() + 1e-9), 1)
        gradient = (design * (y - mean)).sum(axis=1) / index
        information = np.einsum("it,jt->ij", design * (mean / index), design)
        covariance = _inverse(information + np.diag(prior.precision))
        move = covariance @ (gradient - prior.precision * (coefficients - prior.mean))
        coefficients += move / max(np.abs(move @ design).max(), 1)
    return Effects(coefficients, 1 / np.diag(covariance))


def _inverse(matrix: Floats) -> Floats:
    """At a unit diagonal, since covariates come in any units."""
    scales = np.outer(*[1 / np.sqrt(np.diag(matrix))] * 2)
    return np.linalg.inv(matrix * scales + 1e-10 * np.eye(len(matrix))) * scales
