"""Confidence intervals from the normal approximation, mended where that is known to be poor."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from countinar.core._arguments import check_level
from countinar.core._errors import CountinarError
from countinar.core._types import Floats

if TYPE_CHECKING:
    from countinar.models.base._results import Results

#: A parameter within so many margins of its lower bound may have a skewed likelihood.
_NEAR_BOUND = 2
_DOUBLINGS, _BISECTIONS = 12, 8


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
        elif trusts_likelihood and value - parameter.lower < _NEAR_BOUND * margin < math.inf:
            ends[1, k] = _likelihood_end(fit._estimation, k, margin, quantile**2 / 2)
    return np.clip(ends, *fit._ranges())


def _likelihood_end(fit: Results, k: int, margin: float, cutoff: float) -> float:
    """The upper end, moved out to where the log-likelihood has fallen by `cutoff` if that is later.

    The other parameters stay put, so every value added lies in the profile likelihood's interval.
    """

    def is_plausible(distance: float) -> bool:
        params = fit._values.copy()
        params[k] += distance
        try:
            return fit.model.fix(params).llf > fit.llf - cutoff
        except CountinarError:
            return False

    inside = margin
    if is_plausible(inside):
        while inside < 2**_DOUBLINGS * margin and is_plausible(2 * inside):
            inside *= 2
        for halving in 0.5 ** np.arange(1, _BISECTIONS + 1):
            if is_plausible(trial := inside + halving * inside):
                inside = trial
    return float(fit._values[k] + inside)
