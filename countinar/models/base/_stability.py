"""Whether a fit's forecasts explode, found by simulating a few of them.

The coefficients do not tell. On a sparse series a log-linear recursion near the limit of
stationarity can start from a mean of almost 0 and climb all through the sample, which fits early
zeros well; or a few events let covariates' coefficients run off to infinity. Both fits meet the
constraints, and so do harmless ones of epidemics.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import CountinarError, collect_warnings

if TYPE_CHECKING:
    from countinar.models.base._results import Results

_STEPS, _PATHS = 24, 100
#: A forecast explodes if its mean exceeds the largest count by this factor.
_FACTOR = 4


def find_instability(fit: Results) -> str | None:
    """See `Results.instability`."""
    data = fit.model.data
    future = _repeated_inputs(data)
    try:
        with collect_warnings():
            paths = fit.model.simulate(
                fit.estimate.params, _STEPS, _PATHS, data, future, np.random.default_rng(0)
            )
    except CountinarError:
        return f"its paths overflow within {_STEPS} steps"
    if paths.min() >= 0 and paths.mean(axis=0).max() <= _FACTOR * max(data.maximum, 1):
        return None
    return f"within {_STEPS} steps it expects over {_FACTOR} times the largest count in the series"


def _repeated_inputs(data: CountData) -> FutureInputs:
    """The inputs that followed the past time most like the last, so that a season keeps in step."""
    n = len(data)
    last = max(n - 1 - min(_STEPS, n // 3), 0)
    if data.exog is not None and last > 1:
        scaled = (data.exog - data.exog[-1]) / np.maximum(data.exog.std(axis=0), 1e-300)
        before = scaled - scaled[-2]
        distances = np.sum(scaled[1 : last + 1] ** 2 + before[:last] ** 2, axis=1).round(9)
        last -= int(distances[::-1].argmin())
    rows = np.resize(np.arange(min(last + 1, n - 1), n), _STEPS)
    inputs: list[Any] = [data.exog, data.exposure, data.trials]
    return FutureInputs(_STEPS, *(None if values is None else values[rows] for values in inputs))
