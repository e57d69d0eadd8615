"""Inverses of information matrices that may be singular."""

import numpy as np

from countinar.core._types import Floats

#: An eigenvalue of a correlation matrix that is only rounding noise.
_SINGULAR = 1e-12


def invert(matrix: Floats) -> tuple[Floats, np.ndarray]:
    """The inverse on the directions where `matrix` is positive, and who has a part in the rest."""
    diagonal = np.diag(matrix)
    if not np.isfinite(matrix).all():
        return np.zeros_like(matrix), np.ones(len(matrix), dtype=bool)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    eigenvalues, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    positive = eigenvalues > _SINGULAR
    roots = scale[:, None] * vectors[:, positive] / np.sqrt(eigenvalues[positive])
    return roots @ roots.T, (np.abs(vectors[:, ~positive]) > 1e-6).any(axis=1)


def mark_unknown(covariance: Floats, unknown: np.ndarray) -> Floats:
    """Give the unknown parameters an infinite variance, in place."""
    positions = np.flatnonzero(unknown)
    covariance[positions] = covariance[:, positions] = 0
    covariance[positions, positions] = np.inf
    return covariance
