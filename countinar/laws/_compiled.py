"""The built-in families, whose methods run in the kernels of ext/laws/."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from countinar._ext.bindings import laws as law_arrays
from countinar._ext.bindings.families import shape_from_moments
from countinar.core._parameters import RECIPROCAL, Parameter, Transform
from countinar.core._random import job_seed
from countinar.core._types import Floats, Ints, RandomSource
from countinar.laws._families import get_family
from countinar.laws._family import Family, Shape
from countinar.laws._family_laws import FamilyLaws
from countinar.laws._member import require_counts
from countinar.laws._predictive import TAIL

MIN_SIZE = 1e-20
#: The upper end of a range that is open at 1.
BELOW_ONE = math.nextafter(1, 0)
#: Searched for as its distance from 1, which keeps its digits near the Poisson limit.
EXCESS = Transform(lambda value: value - 1, lambda excess: 1 + excess, lambda _: 1.0)

SIZE = Parameter("size", MIN_SIZE, math.inf, RECIPROCAL, poisson=math.inf)
DISPERSION = Parameter("dispersion", 1, 1e12, EXCESS, poisson=1)


class CompiledFamily(Family):
    """A family whose `kernel` is a row of the table in ext/laws/table.pyx."""

    def logpmf(self, k: Any, mean: Any, shape: Shape, trials: Any = None) -> Floats:
        require_counts(self)
        layout, counts, means, sizes = _vectors(np.asarray(k, dtype=np.int64), mean, trials)
        logs = law_arrays.log_pmfs(self.code, self.to_kernel(shape), means, counts, sizes)
        return logs.reshape(layout)

    def variance(self, mean: Any, shape: Shape, trials: Any = None) -> Floats:
        layout, _, means, sizes = _vectors(None, mean, trials)
        return law_arrays.variances(self.code, self.to_kernel(shape), means, sizes).reshape(layout)

    def derivatives(
        self, k: Any, mean: Any, shape: Shape, trials: Any = None
    ) -> tuple[Floats, Floats, Floats]:
        require_counts(self)
        layout, counts, means, sizes = _vectors(np.asarray(k, dtype=np.int64), mean, trials)
        terms = law_arrays.derivatives(self.code, self.to_kernel(shape), means, counts, sizes)
        terms, size = terms.reshape(*layout, terms.shape[1]), 1 + len(self.parameters)
        hessian = terms[..., 4:].reshape(*layout, 3, 3)
        return terms[..., 0], terms[..., 1 : 1 + size], hessian[..., :size, :size]

    def support(
        self, mean: Any, shape: Shape, trials: Any = None, tail: float = TAIL
    ) -> tuple[Ints, Ints]:
        _, _, means, sizes = _vectors(None, mean, trials)
        return law_arrays.supports(self.code, self.to_kernel(shape), means, tail, sizes)

    def sample(self, mean: Any, shape: Shape, rng: RandomSource, trials: Any = None) -> Ints:
        require_counts(self)
        layout, _, means, sizes = _vectors(None, mean, trials)
        FamilyLaws(self, means, shape, sizes)  # checks the means and the trials
        draws = np.empty((1, len(means)), dtype=np.int64)
        law_arrays.draw(self.code, self.to_kernel(shape), means, sizes, job_seed(rng), 0, draws)
        return draws.reshape(layout)

    def start_params(self, mean: float, variance: float, trials: Any = None) -> tuple[float, ...]:
        if self.continuous:
            return super().start_params(mean, variance)
        return self.to_public(shape_from_moments(self.code, mean, variance, trials or 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return get_family, (self.name,)


def _vectors(counts: Any, mean: Any, trials: Any) -> tuple[tuple[int, ...], Any, Floats, Any]:
    """The common shape of the arrays that are given, and each as a vector of that many entries."""
    means = np.asarray(mean, dtype=np.float64)
    if trials is None and means.ndim == 1 and (counts is None or counts.shape == means.shape):
        return means.shape, counts, means, None
    arrays = (counts, means, None if trials is None else np.asarray(trials, dtype=np.float64))
    layout = np.broadcast_shapes(*(array.shape for array in arrays if array is not None))
    flat: Any = [a if a is None else np.broadcast_to(a, layout).reshape(-1) for a in arrays]
    return layout, flat[0], flat[1], flat[2]
