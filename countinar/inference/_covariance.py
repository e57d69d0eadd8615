"""Covariance matrices of maximum likelihood estimates, from information that may be singular."""

from collections.abc import Callable, Sequence

import numpy as np

from countinar.core._errors import IdentificationWarning, warn
from countinar.core._types import Floats

COV_TYPES = {"model": "from the model", "sandwich": "sandwich"}
#: An eigenvalue of a correlation matrix that is only rounding noise.
_SINGULAR = 1e-12
_MOST_NAMES = 12


def pinv_information(information: Floats, singular: float = _SINGULAR) -> tuple[Floats, np.ndarray]:
    """Pseudo-invert an information matrix by eigendecomposition, at a unit diagonal.

    Returns the covariance and a mask of unidentified parameters: those that load on an eigenvalue
    of at most `singular`.
    """
    diagonal = np.diag(information)
    if not np.isfinite(information).all():
        return np.zeros_like(information), np.ones(len(information), dtype=bool)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    eigenvalues, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    positive = eigenvalues > singular
    roots = scale[:, None] * vectors[:, positive] / np.sqrt(eigenvalues[positive])
    loadings = np.abs(vectors[:, ~positive])
    return roots @ roots.T, (loadings > np.sqrt(singular)).any(axis=1)


def likelihood_covariance(
    information: Floats,
    score_products: Callable[[], Floats],
    cov_type: str = "model",
    singular: float = _SINGULAR,
) -> Floats:
    """The inverse of the observed information, or the sandwich around the scores' outer product.

    On a bound the observed information need not be positive definite, and the outer product, which
    has the same limit, stands in. An unidentified parameter gets an infinite variance.
    """
    covariance, unidentified = pinv_information(information, singular)
    if unidentified.any():
        covariance, unidentified = pinv_information(score_products(), singular)
    elif cov_type == "sandwich":
        covariance = covariance @ score_products() @ covariance
    return mark_unidentified((covariance + covariance.T) / 2, unidentified)


def mark_unidentified(covariance: Floats, unidentified: np.ndarray) -> Floats:
    """Give these parameters an infinite variance, in place."""
    positions = np.flatnonzero(unidentified)
    covariance[positions] = covariance[:, positions] = 0
    covariance[positions, positions] = np.inf
    return covariance


def delta_method(covariance: Floats, derivatives: Floats) -> Floats:
    """The covariance after each parameter is transformed by a map with this derivative."""
    unbounded = np.isinf(derivatives)  # a size at the Poisson limit
    slopes = np.where(unbounded, 1, derivatives)
    return mark_unidentified(covariance * np.outer(slopes, slopes), unbounded)


def warn_if_unidentified(covariance: Floats, names: Sequence[str]) -> None:
    """Name the parameters whose variance is infinite, given the matrix or its diagonal."""
    variances = np.diag(covariance) if covariance.ndim == 2 else covariance
    unidentified = [names[j] for j in np.flatnonzero(np.isinf(variances)).tolist()]
    if len(unidentified) > _MOST_NAMES:
        unidentified[_MOST_NAMES:] = [f"and {len(unidentified) - _MOST_NAMES} more"]
    if unidentified:
        warn(
            f"The data do not determine {', '.join(unidentified)}, so the standard errors are "
            "infinite. Use a longer series or a simpler model.",
            IdentificationWarning,
        )
