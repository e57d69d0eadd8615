"""The distribution of a sum of independent counts."""

import numpy as np

from countinar.core._types import Floats


def convolve(first: Floats, second: Floats) -> Floats:
    """The convolution of two pmfs; long ones go through the FFT, with noise of about 1e-17."""
    if min(len(first), len(second)) < 300:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    size = 1 << (length - 1).bit_length()
    spectrum = np.fft.rfft(first, size) * np.fft.rfft(second, size)
    return np.maximum(np.fft.irfft(spectrum, size)[:length], 0)
