"""The derivative of the mean as tscount takes it, for checking results that came from R.

It treats the counts before the sample as fixed, though under two initialisations they depend on
the parameters, and it removes only part of an external effect from a past mean.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from countinar.core._errors import UnsupportedError
from countinar.core._types import Floats
from countinar.models.ingarch._internal import kernel_params, recursion_state, specification

if TYPE_CHECKING:
    from countinar.models.ingarch._results import INGARCHResults


def short_gradients(fit: INGARCHResults) -> Floats:
    """A row of derivatives for each time in the likelihood."""
    from scipy.signal import lfilter

    model, spec, state = fit.model, specification(fit.model), recursion_state(fit)
    if model.data.n_missing or model.data.exposure is not None or spec.init == "estimate":
        raise UnsupportedError('tscount has no gaps, no exposure and no init="estimate".')
    n = len(model.data)
    _, past_obs, past_mean, effects = spec.split(kernel_params(fit))
    exog = np.empty((n, 0)) if model.data.exog is None else model.data.exog
    external = np.array(spec.external, dtype=bool)
    outside = exog[:, external] @ effects[external]

    def lagged(values: Floats, lag: int) -> Floats:
        return np.concatenate([np.full(lag, state.v), values])[:n]

    feedback = list(zip(spec.mean_lags, past_mean, strict=True))
    sources = np.column_stack(
        [
            np.ones(n),
            *(lagged(state.z, lag) for lag in spec.obs_lags),
            *(lagged(state.m + (1 - weight) * outside, lag) for lag, weight in feedback),
            exog * ~external,
        ]
    )
    start = np.zeros(spec.n_mean)
    start[0] = spec.init in ("marginal", "iid")
    if spec.init == "marginal":
        start[1 : 1 + spec.n_lags] = state.v
        start /= 1 - past_obs.sum() - past_mean.sum()
    denominator = np.zeros(1 + max(spec.mean_lags, default=0))
    denominator[0] = 1
    for lag, weight in feedback:
        sources[:lag] += weight * start
        denominator[lag] = -weight
    rows = lfilter([1], denominator, sources, axis=0)
    rows[:, 1 + spec.n_lags :] += exog * external
    return (rows * state.means[:, None] if spec.link == "log" else rows)[fit.predictive.times]
