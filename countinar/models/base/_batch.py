"""What the compiled batch members of models share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from countinar.core._types import Floats

#: At a unit diagonal, an information matrix inverts to about eight digits down to this eigenvalue.
_WELL_CONDITIONED = 1e-7
_ROUNDING = 1e-13


def map_shapes(convert: Callable[[list[float]], Any], params: Floats, first: int) -> Floats:
    """The rows of `params` with a family's `to_kernel` or `jacobian` applied from `first` on."""
    rows, size = np.array(params, dtype=np.float64, order="C"), params.shape[1] - first
    if size and len(rows):
        rows[:, first:] = [convert(shape)[:size] for shape in params[:, first:].tolist()]
    return rows


def standard_errors(information: Floats, is_singular: Any = False) -> Floats:
    """From the lower triangles of a stack of information matrices; NaN where rounding would show.

    Those that are known to be singular get their pseudo-inverse at a unit diagonal.
    """
    diagonals = np.einsum("rii->ri", information)
    usable = (diagonals > 0).all(axis=1) & np.isfinite(information).all(axis=(1, 2))
    scales = 1 / np.sqrt(np.where(usable[:, None], diagonals, 1))
    scaled = np.where(usable[:, None, None], information, 0) * scales[:, None] * scales[:, :, None]
    values, vectors = np.linalg.eigh(scaled)
    values[(np.abs(values) < _ROUNDING) & np.reshape(usable & is_singular, (-1, 1))] = np.inf
    values[values < _WELL_CONDITIONED] = np.nan
    return scales * np.sqrt((vectors**2 / values[:, None]).sum(axis=2))
