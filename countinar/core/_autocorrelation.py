"""The sample autocorrelation and partial autocorrelation functions."""

from typing import Any

import numpy as np

from countinar._ext.bindings.base import acf_of, pacf_of
from countinar.core._arguments import check_integer
from countinar.core._errors import DegenerateSeriesError, TooShortError
from countinar.core._types import Floats

MAX_SAMPLE_LAG = 10**4


def sample_acf(values: Any, max_lag: int) -> Floats:
    """Autocorrelations at lags 0, ..., max_lag, with every autocovariance divided by the length.

    NaN marks a gap, which adds nothing to any sum.
    """
    floats = np.asarray(values, dtype=np.float64)
    max_lag = check_integer(max_lag, "The largest lag", limit=MAX_SAMPLE_LAG)
    if max_lag >= len(floats):
        raise TooShortError(
            f"An autocorrelation at lag {max_lag} needs more than {len(floats)} values. Use fewer "
            "lags."
        )
    gaps = np.isnan(floats)
    present = floats[~gaps]
    varies = len(present) > 0 and present.min() < present.max()
    acf = acf_of(np.where(gaps, 0, floats - present.mean()), max_lag) if varies else None
    if acf is None:
        raise DegenerateSeriesError("A constant series has no autocorrelations.")
    return acf


def sample_pacf(values: Any, max_lag: int) -> Floats:
    """Partial autocorrelations at lags 0, ..., max_lag, from `sample_acf`."""
    return pacf_of(sample_acf(values, max_lag))
