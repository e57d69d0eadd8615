"""The numerical defaults of a family, which need only its `logpmf` and `variance`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from countinar.core._limits import MAX_TABLE_CELLS
from countinar.core._parameters import Parameter
from countinar.core._types import Floats, Ints

#: The relative step of a central second difference: about the fourth root of the rounding error.
_STEP = 1e-4
#: A parameter near zero or near a bound is stepped as if it were this far from it.
_LEAST_SCALE = 0.03


def given(trials: Any) -> tuple[Any, ...]:
    """The last argument of a bounded family's methods, which no other family takes."""
    return () if trials is None else (trials,)


def log_pmfs(family: Any, k: Any, mean: Any, shape: Any, trials: Any) -> Floats:
    """`family.logpmf`, with the edge cases that a family need not handle itself."""
    if family.kernel is not None:
        return np.asarray(family.logpmf(k, mean, shape, *given(trials)))
    k, mean = np.broadcast_arrays(k, mean)
    regular = (k >= 0) & (mean > 0)
    if trials is not None:
        regular &= (k <= trials) & (mean < trials)
    with np.errstate(all="ignore"):
        if regular.size and regular.all():
            return np.asarray(family.logpmf(k, mean, shape, *given(trials)), dtype=np.float64)
        logs = np.where((k == mean) & (trials is None or k <= trials), 0.0, -np.inf)
        if regular.any():
            sizes = [np.broadcast_to(size, k.shape)[regular] for size in given(trials)]
            logs[regular] = family.logpmf(k[regular], mean[regular], shape, *sizes)
    return logs


def derivatives(
    family: Any, k: Any, mean: Any, shape: Any, trials: Any
) -> tuple[Floats, Floats, Floats]:
    """Central differences in the mean and the parameters on the scale of the search.

    Beside a bound the differences are centred one step inside, and the Hessian carries the
    gradient back, so that it stays accurate to second order.
    """
    k, mean = np.broadcast_arrays(k, np.asarray(mean, dtype=np.float64))
    point = family.to_kernel(shape)[: len(shape)]
    stencils = [_stencil(*pair) for pair in zip(family.parameters, point, strict=True)]
    centre = np.array([middle for middle, _ in stencils])
    size = 1 + len(point)
    steps = np.empty((*mean.shape, size))
    steps[..., 0] = _STEP * (mean if trials is None else np.minimum(mean, trials - mean))
    steps[..., 1:] = [step for _, step in stencils]
    shape_steps = np.array([step for _, step in stencils])

    def moved(direction: Floats) -> Floats:
        there = family.to_public(centre + direction[1:] * shape_steps)
        return log_pmfs(family, k, mean + direction[0] * steps[..., 0], there, trials)

    axes, middle = np.eye(size), moved(np.zeros(size))
    gradient, hessian = np.empty(steps.shape), np.empty((*steps.shape, size))
    with np.errstate(all="ignore"):
        for i, axis in enumerate(axes):
            up, down = moved(axis), moved(-axis)
            gradient[..., i], hessian[..., i, i] = (up - down) / 2, up + down - 2 * middle
        for i, j in itertools.combinations(range(size), 2):
            both = moved(axes[i] + axes[j]) + moved(-axes[i] - axes[j]) - 2 * middle
            cross = (both - hessian[..., i, i] - hessian[..., j, j]) / 2
            hessian[..., i, j] = hessian[..., j, i] = cross
        gradient /= steps
        hessian /= steps[..., :, None] * steps[..., None, :]
        if tuple(centre) == point:
            return middle, gradient, hessian
        gradient += hessian[..., 1:] @ (point - centre)
    return log_pmfs(family, k, mean, shape, trials), gradient, hessian


def _stencil(parameter: Parameter, value: float) -> tuple[float, float]:
    """The centre and the step of a central difference that stays within the bounds."""
    low, high = parameter.search_bounds
    step = _STEP * max(min(abs(value), value - low, high - value), _LEAST_SCALE)
    step = min(step, (high - low) / 100)
    return min(max(value, low + step), high - step), step


def support(family: Any, mean: Any, shape: Any, trials: Any, tail: float) -> tuple[Ints, Ints]:
    """Step outward until the probability there, times the distance travelled, is below `tail`.

    That product bounds the rest of any tail that falls at least as fast as 1 / k**2.
    """
    means = np.asarray(mean, dtype=np.float64)
    ceilings = np.broadcast_to(np.inf if trials is None else trials, means.shape)
    with np.errstate(all="ignore"):
        spread = np.sqrt(family.variance(means, shape, *given(trials)))
    first_reach = 4 + 7 * np.where(np.isfinite(spread), spread, means)

    def negligible(rows: Ints, counts: Floats, distance: Floats) -> Any:
        # Four neighbours, since some distributions favour even counts or other multiples.
        neighbours = np.maximum(counts, 0).astype(np.int64)[:, None] + np.arange(4)
        sizes = None if trials is None else np.repeat(ceilings[rows], 4)
        logs = log_pmfs(family, neighbours.ravel(), np.repeat(means[rows], 4), shape, sizes)
        return ~(logs.reshape(-1, 4).max(axis=1) + np.log(distance) > math.log(tail))

    ends = []
    for side in (-1, 1):
        reach, rows = first_reach.copy(), np.arange(len(means))
        if side < 0:  # extra zeros are a mode of their own
            rows = rows[means > reach]
            reach[rows[~negligible(rows, np.zeros(len(rows)), means[rows])]] = np.inf
        while len(rows):
            counts = means[rows] + side * reach[rows]
            inside = (counts > 0) & (counts < ceilings[rows]) & (reach[rows] < MAX_TABLE_CELLS)
            rows, counts = rows[inside], counts[inside]
            rows = rows[~negligible(rows, counts, reach[rows])]
            reach[rows] *= 1.4
        ends.append(np.clip(np.round(means + side * reach), 0, ceilings).astype(np.int64))
    return ends[0], np.where(means > 0, ends[1], 0)


def quadratic_variance(
    variance: Callable[[Floats], Floats], typical: float
) -> tuple[float, float] | None:
    """(a, b) if variance(m) = a m + b m**2 at means up to `typical`, and otherwise None."""
    points = 2.0 ** math.floor(math.log2(typical)) * np.array([1, 0.5, 0.7, 0.01])
    means, ratios = points.tolist(), (variance(points) / points).tolist()
    linear, quadratic = 2 * ratios[1] - ratios[0], (ratios[0] - ratios[1]) / means[1]
    errors = (abs(linear + quadratic * means[j] - ratios[j]) for j in (2, 3))
    return (linear, quadratic) if max(errors) <= 1e-9 * max(ratios) else None


def match_variance(family: Any, mean: float, variance: float, trials: Any) -> tuple[float, ...]:
    """Solve for the first parameter by bisection, with the others just inside their ranges."""
    if not family.parameters:
        return ()
    point = [typical_value(parameter) for parameter in family.parameters]

    def excess(first: float) -> float:
        shape = family.to_public([first, *point[1:]])
        with np.errstate(all="ignore"):
            return float(family.variance(np.array([mean]), shape, *given(trials))[0]) - variance

    # On the scale of asinh the bisection finds small and large values alike.
    low, high = (math.asinh(min(max(end, -1e6), 1e6)) for end in family.parameters[0].search_bounds)
    near, at_near = math.asinh(point[0]), excess(point[0])
    slope = excess(math.sinh(min(near + 1e-3, high))) - at_near
    if slope and math.isfinite(slope):
        far = low if slope * at_near > 0 else high
        for _ in range(30):
            middle = (near + far) / 2
            near, far = (middle, far) if excess(math.sinh(middle)) * at_near > 0 else (near, middle)
        point[0] = math.sinh(near)
    shape: tuple[float, ...] = family.to_public(point)
    return shape


def typical_value(parameter: Parameter) -> float:
    """A value on the scale of the search, near the Poisson one if there is one."""
    low, high = parameter.search_bounds
    margin = min(0.1, (high - low) / 10)
    if parameter.poisson is not None:
        wanted = parameter.transform.to_search(parameter.poisson)
    else:
        wanted = (low + high) / 2 if high - low <= 4 else 1.0
    return min(max(wanted, low + margin), high - margin)
