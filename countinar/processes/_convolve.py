"""The law of a sum of independent counts."""

import numpy as np

from countinar.core._types import Floats


def convolve(first: Floats, second: Floats) -> Floats:
    """The convolution of two pmfs; long ones go through the FFT, with noise of about 1e-17."""
    if min(len(first), len(second)) < 300:
        return np.convolve(first, second)
    from scipy.signal import oaconvolve

    return np.maximum(oaconvolve(first, second), 0)
