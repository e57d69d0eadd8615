"""Derivatives by finite differences, for models that supply none."""

from collections.abc import Callable

import numpy as np

from countinar.core._types import Floats

#: Maps a point to a vector. Where it is undefined it gives None or values that are not finite.
VectorFunction = Callable[[Floats], "Floats | None"]

#: A step should move the largest entry by about this much, which balances rounding and curvature.
_TARGET_CHANGE = 2e-5
_RESCALINGS = 6


def scaled_steps(function: VectorFunction, point: Floats, lower: Floats, upper: Floats) -> Floats:
    """A difference step for each coordinate that suits its scale, such as a covariate's units."""
    centre = function(point)
    steps = np.minimum(1e-5 * np.maximum(np.abs(point), 0.1), (upper - lower) / 4)
    if centre is None:
        return steps
    for j in np.flatnonzero(lower < upper).tolist():
        largest = min(1e-2 * max(abs(point[j]), 1), (upper[j] - lower[j]) / 4)
        for _ in range(_RESCALINGS):
            moved = _shifted(function, point, j, steps[j], lower, upper)
            if moved is None:
                moved = _shifted(function, point, j, -steps[j], lower, upper)
            change = 1e3 * _TARGET_CHANGE if moved is None else np.abs(moved - centre).max()
            wanted = min(steps[j] * _TARGET_CHANGE / max(change, 1e-3 * _TARGET_CHANGE), largest)
            if 0.2 < wanted / steps[j] < 5:
                break
            steps[j] = wanted
    return steps


def jacobian(
    function: VectorFunction, point: Floats, steps: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Outputs by coordinates, to second order: central, or one-sided at the domain's edge."""
    centre = function(point)
    if centre is None:
        raise FloatingPointError("The function is undefined at the point of differentiation.")
    columns = np.zeros((len(point), len(centre)))
    for j in np.flatnonzero(lower < upper).tolist():
        step = steps[j]
        above, below = (_shifted(function, point, j, h, lower, upper) for h in (step, -step))
        if above is not None and below is not None:
            columns[j] = (above - below) / (2 * step)
            continue
        near, step = (above, step) if below is None else (below, -step)
        if near is not None:
            far = _shifted(function, point, j, 2 * step, lower, upper)
            rise = near - centre if far is None else (4 * near - 3 * centre - far) / 2
            columns[j] = rise / step
    return columns.T


def _shifted(
    function: VectorFunction, point: Floats, j: int, step: float, lower: Floats, upper: Floats
) -> Floats | None:
    moved = point.copy()
    moved[j] += step
    if not lower[j] <= moved[j] <= upper[j]:
        return None
    values = function(moved)
    return values if values is not None and np.isfinite(values).all() else None
