"""A family written in Python, in the form in which the compiled kernels call it."""

from __future__ import annotations

from typing import Any

import numpy as np

from countinar._ext.bindings.families import LentKernel, callback_kernel
from countinar.core._errors import ParameterError
from countinar.core._types import Floats
from countinar.laws._numerical import given, log_pmfs, typical_value

#: An unbounded parameter is searched for up to this size, as those of the built-in families are.
_LARGEST_SHAPE = 1e11

Searched = tuple[float, float]


def kernel_for(family: Any) -> LentKernel:
    """A kernel that calls the methods of `family`."""
    lower = [max(each.search_bounds[0], -_LARGEST_SHAPE) for each in family.parameters]
    upper = [min(each.search_bounds[1], _LARGEST_SHAPE) for each in family.parameters]
    nested = [
        typical_value(each) if each.poisson is None else each.transform.to_search(each.poisson)
        for each in family.parameters
    ]
    return callback_kernel(Callbacks(family), family.bounded, lower, upper, nested)


class Callbacks:
    """Each method takes the shapes on the scale of the search, and the trials, first."""

    def __init__(self, family: Any) -> None:
        self._family = family

    def variance(self, searched: Searched, trials: float, mean: float) -> Any:
        """The variance at one mean."""
        with np.errstate(all="ignore"):
            return self._family.variance(*self._arguments(searched, trials, mean))

    def log_terms(
        self,
        searched: Searched,
        common_trials: float,
        raw_means: bytes,
        raw_counts: bytes,
        raw_trials: bytes | None,
        derivatives: bool,
    ) -> Floats:
        """A row with the fields of a LogTerm for each count."""
        family, shape = self._family, self._family.to_public(searched)
        means, counts = np.frombuffer(raw_means), np.frombuffer(raw_counts, dtype=np.int64)
        trials = None if raw_trials is None else np.frombuffer(raw_trials)
        if trials is None and family.bounded:
            trials = np.full(len(means), common_trials)
        terms, size = np.zeros((len(means), 13)), 1 + len(shape)
        if not derivatives:
            terms[:, 0] = log_pmfs(family, counts, means, shape, trials)
            return terms
        with np.errstate(all="ignore"):
            value, gradient, hessian = family.derivatives(counts, means, shape, *given(trials))
        terms[:, 0], terms[:, 1 : 1 + size] = value, gradient
        terms[:, 4:].reshape(-1, 3, 3)[:, :size, :size] = hessian
        terms[terms[:, 0] == -np.inf, 1:] = 0
        return terms

    def support(self, searched: Searched, trials: float, mean: float, tail: float) -> Any:
        """The first and the last count to tabulate at one mean."""
        means, shape, *sizes = self._arguments(searched, trials, mean)
        low, high = np.ravel(self._family.support(means, shape, *sizes or [None], tail))
        if not 0 <= low <= high < 4e18:
            raise ParameterError(
                f"The support of the {self._family.title} distribution must be two counts in "
                f"order; got {low} and {high} at the mean {mean:g}."
            )
        return low, high

    def from_moments(self, _: Searched, trials: float, mean: float, variance: float) -> Any:
        """The shapes to start a search from."""
        family = self._family
        sizes = (trials,) if family.bounded else ()
        return family.to_kernel(family.start_params(mean, variance, *sizes))

    def _arguments(self, searched: Searched, trials: float, mean: float) -> tuple[Any, ...]:
        sizes = (np.array([trials]),) if self._family.bounded else ()
        return np.array([mean]), self._family.to_public(searched), *sizes
