"""Anscombe residuals."""

from typing import Any

import numpy as np

from countinar.core._types import Floats

_NODES = 24


def anscombe_residuals(y: np.ndarray, means: Floats, linear: float, quadratic: float) -> Floats:
    """(A(y) - A(mean)) / V(mean)^(1/6), where A' = V^(-1/3) and V = linear m + quadratic m^2."""

    def transform(values: np.ndarray) -> Floats:
        plain = 1.5 * np.cbrt(values.astype(np.float64) ** 2 / linear)
        if not quadratic:
            return plain
        from scipy.special import hyp2f1

        return plain * hyp2f1(1 / 3, 2 / 3, 5 / 3, -values * (quadratic / linear))

    return (transform(y) - transform(means)) / (means * (linear + quadratic * means)) ** (1 / 6)


def anscombe_by_quadrature(y: np.ndarray, laws: Any) -> Floats:
    """The same for any variance function, with `laws` from `Family.at`."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    trials, total = () if laws.trials is None else (laws.trials,), np.zeros(len(y))
    # The path y + (mean - y) s^3 removes the singularity where the variance at y is 0.
    for s, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        variances = laws.family.variance(y + (laws.mean - y) * s**3, laws.shape, *trials)
        total += 3 * weight * s**2 / np.cbrt(np.maximum(variances, 1e-16 * laws.var))
    return (y - laws.mean) * total / laws.var ** (1 / 6)
