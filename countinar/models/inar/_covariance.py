"""Covariance matrices of the parametric INAR estimators, on the kernels' scale."""

import numpy as np

from countinar._ext.bindings.families import describe
from countinar._ext.bindings.inar import likelihood_derivatives
from countinar._ext.bindings.laws import variances
from countinar.core._types import Floats, Ints
from countinar.inference._covariance import (
    likelihood_covariance,
    mark_unidentified,
    pinv_information,
)
from countinar.laws import Family


def ml_covariance(values: Ints, family: Family, theta: Floats, cov_type: str) -> Floats:
    """The covariance of the maximum likelihood estimator."""
    p = len(theta) - 1 - len(family.shape_names)

    def information(outer: bool) -> Floats:
        return likelihood_derivatives(values, p, family.code, theta, outer)[2]

    return likelihood_covariance(information(False), lambda: information(True), cov_type)


def moment_covariance(values: Ints, times: Ints, family: Family, theta: Floats) -> Floats:
    """The sandwich of the moment and least squares estimators, which agree to first order.

    Both solve equations in the residuals: their mean and their covariance with each lag, then as
    many further powers as the distribution has shapes. Each term is a martingale difference.
    """
    n_shapes = len(family.shape_names)
    p = len(theta) - 1 - n_shapes
    alpha, mean = theta[:p], theta[p]
    pasts = values[times[:, None] - np.arange(1, p + 1)].astype(np.float64)
    residuals = values[times] - pasts @ alpha - mean
    level = pasts.mean(axis=0)

    # The influence of each observation on each estimate.
    inverse, unknown = pinv_information((pasts - level).T @ (pasts - level) / len(times))
    on_alpha = (pasts - level) @ inverse * residuals[:, None]
    on_mean = residuals - on_alpha @ level
    influence = [on_alpha, on_mean]
    is_flat = False
    if n_shapes:
        spread = alpha * (1 - alpha)
        second = residuals**2 - pasts @ spread
        on_cumulants = [second - on_alpha @ (level * (1 - 2 * alpha))]
        if n_shapes == 2:
            third = residuals**3 - pasts @ (spread * (1 - 2 * alpha))
            by_alpha = 3 * residuals**2 @ pasts / len(times) + level * (1 - 6 * spread)
            on_cumulants.append(third - on_alpha @ by_alpha - 3 * np.mean(residuals**2) * on_mean)
        slopes = _cumulant_slopes(family, theta[p:])[:n_shapes]
        net = np.array(on_cumulants) - np.outer(slopes[:, 0], on_mean)
        # Innovations that are always 0 have the same variance under every shape.
        is_flat = np.linalg.det(slopes[:, 1:]) == 0
        influence.append(0 * net.T if is_flat else np.linalg.solve(slopes[:, 1:], net).T)
    terms = np.column_stack(influence)
    terms -= terms.mean(axis=0)
    # With no more observations than regressors the residuals vanish and say nothing.
    unknown = np.append(unknown, [False, *[is_flat] * n_shapes]) | (len(times) <= p + 1)
    return mark_unidentified(terms.T @ terms / len(times) ** 2, unknown)


def _cumulant_slopes(family: Family, law: Floats) -> Floats:
    """The derivatives of the variance, and with two shapes of the third cumulant, in `law`."""
    if len(law) == 2:
        low, high = (ends[0] for ends in describe(family.code)[:2])
        mean, shape = law
        step = min(1e-5 * max(abs(shape), 0.01), (high - low) / 2)
        below, above = max(shape - step, low), min(shape + step, high)
        by_mean = variances(family.code, (shape, 0), mean * np.array([1 - 1e-5, 1 + 1e-5]))
        by_shape = [variances(family.code, (at, 0), law[:1])[0] for at in (below, above)]
        return np.diff([by_mean, by_shape]).T / [2e-5 * mean, above - below]
    # Only the zero-inflated negative binomial has a moment estimator with two shapes.
    step = 1e-30  # a complex step, which has no cancellation
    mean, inverse_size, zeros = (law + step * 1j * np.eye(len(law))).T
    # Factorial cumulants, over powers of the mean.
    second = (inverse_size + zeros) / (1 - zeros)
    third = (1 + second) * (1 + 2 * inverse_size) / (1 - zeros) - 3 * second - 1
    variance = mean + second * mean**2
    return np.array([variance, mean + 3 * second * mean**2 + third * mean**3]).imag / step


def has_moment_estimator(family: Family) -> bool:
    """Whether the innovations' first moments determine all of the family's parameters."""
    return len(family.parameters) < 2 or describe(family.code)[3] == 2
