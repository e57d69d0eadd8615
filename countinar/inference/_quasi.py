"""Quasi-likelihood estimators of a conditional mean, and their sandwich algebra.

Each maximises the sum of a term l(y, mean), and so solves sum w (y - mean) gradient = 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from countinar.core._types import Floats

QUASI_METHODS = ("qmle", "negbin_qmle", "exponential_qmle", "ls", "wls")
#: Directions in which unit-length gradients move the means by less than this are not identified.
_RANK_TOLERANCE = 1e-11


@dataclass(frozen=True)
class QuasiLikelihood:
    """One of `QUASI_METHODS`, with the `size` of "negbin_qmle" or the `fixed_weights` of "wls"."""

    method: str
    size: float = math.inf
    fixed_weights: Floats | None = None

    def terms(self, y: np.ndarray, means: Floats) -> Floats:
        """l at each time."""
        if self.method == "exponential_qmle":
            return -y / means - np.log(means)
        if self.method in ("ls", "wls"):
            return -0.5 * self.weights(means) * (y - means) ** 2
        if math.isinf(self.size):
            return y * np.log(means) - means
        return y * np.log(means / (self.size + means)) - self.size * np.log1p(means / self.size)

    def weights(self, means: Floats) -> Floats:
        """w at each time."""
        if self.fixed_weights is not None:
            return self.fixed_weights
        if self.method == "ls":
            return np.ones_like(means)
        if self.method == "exponential_qmle":
            return 1 / means**2
        return 1 / (means * (1 + means / self.size))


def gram(rows: Floats, weights: Floats) -> Floats:
    """The weighted sum of the rows' outer products."""
    return (rows.T * weights) @ rows


def inverse_root(rows: Floats, tolerance: float = _RANK_TOLERANCE) -> Floats:
    """B such that B B' inverts rows' rows, with a column for each identified direction.

    It works on the rows themselves, since forming their product would square the condition
    number. A singular product gets its pseudo-inverse, taken at a unit diagonal.
    """
    triangle = np.linalg.qr(rows, mode="r")
    lengths = np.linalg.norm(triangle, axis=0)
    lengths[lengths == 0] = 1
    _, values, directions = np.linalg.svd(triangle / lengths, full_matrices=False)
    kept = values > tolerance * values[0]
    return directions[kept].T / values[kept] / lengths[:, None]


class EstimatingEquations:
    """The equations sum w (y - mean) gradient = 0, linearised. `gradients` has a row a time."""

    def __init__(self, gradients: Floats, weights: Floats) -> None:
        self._weights = weights
        self._root = inverse_root(gradients * np.sqrt(weights)[:, None])
        self._whitened = gradients @ self._root

    @property
    def rank(self) -> int:
        """How many directions of the parameters the equations determine."""
        return self._root.shape[1]

    def influence(self) -> Floats:
        """Row t is how far the estimates move for a unit of error at time t: J^-1 w gradient."""
        return (self._whitened * self._weights[:, None]) @ self._root.T

    def covariance(self, variances: Floats) -> Floats:
        """J^-1 I J^-1. Squared residuals as `variances` give the sandwich."""
        return gram(self.influence(), variances)

    def penalty(self, residuals: Floats) -> float:
        """The trace of J^-1 I; Takeuchi's criterion is twice this, less twice the sum of l."""
        return float((self._weights * residuals) ** 2 @ (self._whitened**2).sum(axis=1))
