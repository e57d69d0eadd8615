"""Inference on alpha by least squares, which needs no innovation distribution."""

import numpy as np

from countinar.core._types import Floats, Ints
from countinar.inference._covariance import mark_unidentified, pinv_information

_MAX_ROOT = 0.999


def corrected_least_squares(values: Ints, times: Ints, p: int) -> tuple[Floats, Floats]:
    """The regression of the counts at `times` on their p lags: alpha less its bias, and covariance.

    The covariance is HC3 (MacKinnon and White 1985), since the variance grows with the lags. No
    variance is left below the classical one, which is the steadier of the two in short series.
    """
    n = len(times)
    lags = values[times[:, None] - np.arange(1, p + 1)].astype(np.float64)
    lags, counts = lags - lags.mean(axis=0), values[times] - values[times].mean()
    inverse, unidentified = pinv_information(lags.T @ lags)
    weights = lags @ inverse
    alpha = counts @ weights
    residuals = counts - lags @ alpha
    leverages = 1 / n + (weights * lags).sum(axis=1)
    influence = weights * (residuals / np.maximum(1 - leverages, 1e-3))[:, None]
    covariance = influence.T @ influence
    classical = np.diag(inverse) * (residuals @ residuals) / max(n - p - 1, 1)
    covariance[np.diag_indices(p)] = np.maximum(np.diag(covariance), classical)
    # An exact fit leaves no residuals to judge the error by.
    unidentified = unidentified | (n <= p + 1) | (classical < 1e-20)
    # For p = 1 the corrected estimate is (1 + 3 / n) alpha + 1 / n.
    covariance = mark_unidentified(covariance * (1 + 3 / n) ** 2, unidentified)
    return alpha - autoregression_bias(alpha) / n, covariance


def autoregression_bias(coefficients: Floats) -> Floats:
    """n times the bias of least squares in an autoregression with an intercept (Pope 1990).

    With A the companion matrix, r its eigenvalues and Gamma the covariance of the lags for unit
    innovations, it is the first row of
    -[(I - A')^-1 + A' (I - A'^2)^-1 + sum r (I - r A')^-1] Gamma^-1; for one lag, -(1 + 3 alpha).
    """
    from scipy.linalg import solve_discrete_lyapunov

    identity = np.eye(len(coefficients))
    companion = np.vstack([coefficients, identity[:-1]])
    roots = np.linalg.eigvals(companion)
    shrink = _MAX_ROOT / max(np.abs(roots).max(), _MAX_ROOT)  # the formula needs stationarity
    companion[0] *= shrink ** np.arange(1, len(roots) + 1)
    first = identity[0]
    row = np.linalg.solve(identity - companion, first)
    row += companion @ np.linalg.solve(identity - companion @ companion, first)
    row += sum(r * np.linalg.solve(identity - r * companion, first) for r in shrink * roots).real
    return -np.linalg.solve(solve_discrete_lyapunov(companion, np.outer(first, first)), row)
