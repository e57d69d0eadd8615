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
