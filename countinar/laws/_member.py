"""One member of a family, as a Distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from countinar._ext.bindings import laws as law_arrays
from countinar.core._arguments import check_integer, check_number
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._limits import MAX_COUNT
from countinar.core._parameters import Parameter
from countinar.core._random import replicate_rng
from countinar.core._types import Complexes, Floats, Ints
from countinar.laws._base import Law
from countinar.laws._numerical import given, log_pmfs
from countinar.laws._predictive import TAIL

MAX_MEAN = 1e15


class ParametricLaw(Law):
    """The member of a family with a given mean and shape, and for a bounded family its trials."""

    def __init__(self, family: Any, mean: float, shape: Any = (), trials: Any = None) -> None:
        require_counts(family)
        check_has_trials(family, trials)
        self.family = family
        self._trials = None if trials is None else check_integer(trials, "trials", limit=MAX_COUNT)
        largest = MAX_MEAN if self._trials is None else self._trials
        self._mean = check_number(mean, "mean", at_least=0, at_most=largest)
        self.shape = check_shape(family, shape)
        pairs = zip(family.parameters, self.shape, strict=True)
        self._searched = [each.transform.to_search(value) for each, value in pairs] + [0.0, 0.0]

    @property
    def mean(self) -> float:
        """The mean."""
        return self._mean

    @property
    def var(self) -> float:
        """The variance."""
        if self._mean == 0:
            return 0.0
        return float(self.family.variance(np.array([self._mean]), self.shape, *self._given)[0])

    def __repr__(self) -> str:
        names = ("mean", *self.family.shape_names, "trials")
        pairs = zip(names, (self._mean, *self.shape, *self._given), strict=False)
        kind = self.family.name if type(self) is ParametricLaw else type(self).__name__
        return f"{kind}({', '.join(f'{name}={value:g}' for name, value in pairs)})"

    def support(self) -> tuple[int, int]:
        means = np.array([self._mean])
        if self.family.kernel is None or self._trials is not None:
            low, high = self.family.support(means, self.shape, *self._given)
        else:
            low, high = law_arrays.supports(self.family.kernel, self._searched, means, TAIL)
        return int(low[0]), int(high[0])

    def pmf_between(self, low: int, high: int) -> Floats:
        layout = np.array([low, 0, high - low + 1], dtype=np.int64)
        trials = None if self._trials is None else np.array([self._trials], dtype=np.float64)
        means = np.array([self._mean])
        if self.family.kernel is not None:
            code = self.family.kernel
            return law_arrays.tabulate(code, self._searched, means, layout[:1], layout[1:], trials)
        return tabulate(self.family, means, self.shape, trials, layout[:1], layout[1:])

    def log_pgf(self, z: Complexes) -> Complexes:
        if self._mean == 0:
            return np.zeros_like(z)
        return np.asarray(self.family.log_pgf(z, self._mean, self.shape, *self._given))

    def sample_rows(self, n: int, seed: int, first: int, count: int) -> Ints:
        family, means = self.family, np.broadcast_to(self._mean, n)
        rows = np.empty((count, n), dtype=np.int64)
        if family.kernel is None:
            for i, row in enumerate(rows, start=first):
                row[:] = family.sample(means, self.shape, replicate_rng(seed, i), *self._given)
            return rows
        trials = None if self._trials is None else np.broadcast_to(float(self._trials), n)
        law_arrays.draw(family.code, self._searched, means, trials, seed, first, rows)
        return rows

    def _log_pmf(self, counts: Ints) -> Floats:
        if self._mean > 0 and self._trials is None and self.family.kernel is not None:
            return self.family.logpmf(counts, np.full(len(counts), self._mean), self.shape)
        return log_pmfs(self.family, counts, self._mean, self.shape, self._trials)

    @property
    def _given(self) -> tuple[Any, ...]:
        return given(self._trials)


def tabulate(
    family: Any, means: Floats, shape: Any, trials: Floats | None, starts: Ints, offsets: Ints
) -> Floats:
    """One pmf for each mean, from its start on, packed end to end at the given offsets."""
    if family.kernel is not None:
        searched = family.to_kernel(shape)
        return law_arrays.tabulate(family.code, searched, means, starts, offsets, trials)
    rows = np.repeat(np.arange(len(means)), np.diff(offsets))
    counts = np.arange(offsets[-1]) + (starts - offsets[:-1])[rows]
    sizes = None if trials is None else trials[rows]
    pmf = np.exp(log_pmfs(family, counts, means[rows], shape, sizes))
    if np.isnan(pmf).any():
        cell = np.argmax(np.isnan(pmf))
        raise ParameterError(
            f"The logpmf of the {family.title} distribution is NaN at the count {counts[cell]}, "
            f"the mean {means[rows[cell]]:g} and the shape {tuple(shape)}. Narrow the ranges of "
            "its parameters."
        )
    return pmf


def require_counts(family: Any) -> None:
    """Refuse a continuous family where probabilities of counts are needed."""
    if family.continuous:
        raise UnsupportedError(
            f"The {family.title} distribution is continuous, so it has no probabilities of counts."
        )


def check_has_trials(family: Any, trials: Any) -> None:
    """Require trials for a bounded family, and refuse them for any other."""
    if family.bounded == (trials is None):
        advice = "needs trials" if family.bounded else "has no upper bound, so it takes no trials"
        raise ParameterError(f"The {family.title} distribution {advice}.")


def check_shape(family: Any, shape: Any) -> tuple[float, ...]:
    """Return one value within its range for each of the family's parameters."""
    if type(shape) not in (tuple, list) and np.isscalar(shape):
        shape = (shape,)
    if len(shape) != len(family.parameters):
        wanted = " and ".join(family.shape_names) or "no parameter"
        raise ParameterError(
            f"The {family.title} distribution takes {wanted} besides its mean; "
            f"got {len(shape)} values."
        )
    return tuple(map(_check_value, family.parameters, shape))


def _check_value(parameter: Parameter, value: Any) -> float:
    low, high = parameter.lower, parameter.upper
    within = isinstance(value, float) and low <= value <= high
    if within and (math.isfinite(value) or value == parameter.poisson):
        return float(value)
    # An open range ends one rounding error short of a round number, which the message names.
    end = math.nextafter(high, math.inf)
    upper = {"below": end} if end.is_integer() and end < 1e15 else {"at_most": high}
    return check_number(value, parameter.name, at_least=low, **upper)
