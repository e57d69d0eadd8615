"""Wider intervals for the mean's parameters, where the information overstates their precision."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from countinar.core._errors import CountinarError, collect_warnings
from countinar.core._types import Floats

if TYPE_CHECKING:
    from countinar.models.ingarch._results import INGARCHResults

#: The seed is fixed, so that the intervals never change.
SEED = 2011
RESAMPLES = 199
#: These three are from simulation: see validation/calibration.
_LONG_SERIES = 1000
_SMALL_EFFECTIVE_SIZE = 20
_CLEAR_EFFECT = 4  # standard errors


def normal_approximation_fails(fit: INGARCHResults) -> bool:
    """Whether dependence is too strong for the length, or too weak to identify the feedback."""
    spec, n = fit.model._spec, fit.nobs
    if n > _LONG_SERIES or not spec.obs_lags or not fit.options or fit.model.data.is_real:
        return False
    lags = slice(1, 1 + len(spec.obs_lags))
    effect = abs(float(fit._values[lags].sum()))
    if n * (1 - effect) < _SMALL_EFFECTIVE_SIZE * (1 + effect):
        return True
    return bool(spec.mean_lags) and effect**2 < _CLEAR_EFFECT**2 * fit._cov[lags, lags].sum()


def bootstrap_bias_and_error(fit: INGARCHResults) -> Floats | None:
    """Two rows for the mean's parameters; None if the bootstrap is not needed, or fails."""
    if not normal_approximation_fails(fit):
        return None
    size = fit.model._spec.n_mean
    try:
        with collect_warnings():  # of a bootstrap that the user did not ask for
            draws = fit.bootstrap(RESAMPLES, SEED).replicates.to_numpy()[:, :size]
    except CountinarError:
        return None
    return np.array([draws.mean(axis=0) - fit._values[:size], draws.std(axis=0, ddof=1)])


def widened(fit: INGARCHResults, bias: Floats, error: Floats, alpha: float) -> Floats:
    """Rows (lower, upper) that hold the intervals about the estimate and the corrected estimate."""
    estimate = fit._values[: len(bias)]
    margin = -NormalDist().inv_cdf(alpha / 2) * np.maximum(error, fit.bse.to_numpy()[: len(bias)])
    ends = estimate - np.maximum(bias, 0) - margin, estimate - np.minimum(bias, 0) + margin
    return np.clip(ends, *fit._ranges()[:, : len(bias)]).T
