"""Anscombe residuals."""

import numpy as np

from countinar.core._types import Floats


def anscombe_residuals(y: np.ndarray, means: Floats, linear: float, quadratic: float) -> Floats:
    """(A(y) - A(mean)) / V(mean)^(1/6), where A' = V^(-1/3) and V = linear m + quadratic m^2."""

    def transform(values: np.ndarray) -> Floats:
        plain = 1.5 * np.cbrt(values.astype(np.float64) ** 2 / linear)
        if not quadratic:
            return plain
        from scipy.special import hyp2f1

        return plain * hyp2f1(1 / 3, 2 / 3, 5 / 3, -values * (quadratic / linear))

    return (transform(y) - transform(means)) / (means * (linear + quadratic * means)) ** (1 / 6)
