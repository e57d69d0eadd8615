"""Complex arithmetic for generating functions."""

import numpy as np

from countinar.core._types import Complexes


def log1p(u: Complexes) -> Complexes:
    """log(1 + u). NumPy's own loses the digits of a small complex argument."""
    x, y = u.real, u.imag
    with np.errstate(all="ignore"):
        near = 0.5 * np.log1p(x * (2 + x) + y * y)
        modulus = np.where(np.abs(u) < 0.5, near, np.log(np.hypot(1 + x, y)))
    return modulus + 1j * np.arctan2(y, 1 + x)


def negbin_log_pgf(z: Complexes, mean: float, inverse_size: float) -> Complexes:
    """log E[z^X] for the negative binomial law, the Poisson limit included."""
    excess = mean * inverse_size
    if excess < 1e-100:
        return mean * (z - 1)
    with np.errstate(invalid="ignore"):
        values = -log1p(excess * (1 - z)) / inverse_size
    return np.where(excess * (np.abs(z) - 1) < 1, values, np.inf)
