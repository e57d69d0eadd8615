"""The variance functions that a null hypothesis can state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_COUNT
from countinar.core._types import Floats

_SIZE_MEANINGS = {"negbin": "size", "binomial": "number of trials", "gamma": "shape"}
_STEP = 6e-6  # the cube root of the machine's precision suits a central difference


@dataclass(frozen=True)
class QuadraticVariance:
    """linear mean + quadratic mean^2, which fixes the higher moments of these four families."""

    title: str
    linear: float
    quadratic: float
    ceiling: float = math.inf  # of the observations and their means

    def evaluate(self, means: Floats) -> tuple[Floats, Floats]:
        """The variances and their derivatives; NaN where the family cannot have the mean."""
        if not self.quadratic:
            return means, np.ones(means.shape)
        if self.quadratic < 0:
            means = np.where(means < self.ceiling, means, np.nan)
        part = self.quadratic * means
        return means * (self.linear + part), self.linear + 2 * part


@dataclass(frozen=True)
class UserVariance:
    """A user's function from an array of means to their variances."""

    function: Callable[[Floats], Any]
    title: str = "the given function"
    quadratic: float = math.nan
    ceiling: float = math.inf

    def evaluate(self, means: Floats) -> tuple[Floats, Floats]:
        """The variances and their derivatives; NaN where the mean is."""
        known = ~np.isnan(means)
        at = means[known]
        steps = _STEP * np.where(at > 0, at, 1e-6)
        above, below = at + steps, np.maximum(at - steps, 0)
        variances, slopes = np.full((2, *means.shape), np.nan)
        variances[known] = self._call(at)
        slopes[known] = (self._call(above) - self._call(below)) / (above - below)
        return variances, slopes

    def _call(self, means: Floats) -> Floats:
        returned = self.function(means.copy())
        try:
            values = np.broadcast_to(np.asarray(returned, dtype=np.float64), means.shape)
        except (TypeError, ValueError) as error:
            raise ParameterError(
                "The variance function must take an array of means and return a number for each."
            ) from error
        bad = ~((values >= 0) & (values < np.inf))
        if bad.any():
            raise ParameterError(
                f"The variance function gives {values[bad][0]:g} at the mean {means[bad][0]:g}. A "
                "variance must be finite and not negative."
            )
        return values


VarianceFunction = QuadraticVariance | UserVariance


def variance_function(null: Any, size: Any) -> VarianceFunction:
    """The variance function that the arguments `null` and `size` describe."""
    if not callable(null):
        check_choice(null, "null, unless it is a function,", ("poisson", *_SIZE_MEANINGS))
    if callable(null) or null == "poisson":
        if size is not None:
            raise ParameterError(
                'size belongs to null="negbin", "binomial" or "gamma". Leave it out.'
            )
        return UserVariance(null) if callable(null) else QuadraticVariance("Poisson", 1.0, 0.0)
    if size is None:
        hint = (
            " To see which sizes suit the data, use negbin_size_scan." if null == "negbin" else ""
        )
        raise ParameterError(
            f'null="{null}" needs size, the {_SIZE_MEANINGS[null]}, known in advance: the test is '
            f"not valid for a value estimated from the same series.{hint}"
        )
    if null == "binomial":
        trials = check_integer(size, "size, the number of trials,", minimum=2, limit=MAX_COUNT)
        return QuadraticVariance(f"binomial with {trials} trials", 1.0, -1 / trials, trials)
    size = check_number(size, "size", at_least=1e-12)
    if null == "gamma":
        return QuadraticVariance(f"gamma with shape {size:g}", 0.0, 1 / size)
    return QuadraticVariance(f"negative binomial with size {size:g}", 1.0, 1 / size)
