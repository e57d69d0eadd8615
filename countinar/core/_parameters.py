"""Descriptions of the parameters of distributions and models."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Transform:
    """A monotone change of scale, on which a parameter is searched for and differentiated.

    Parameters
    ----------
    to_search, to_public : callable
        The map from the parameter to the search scale, and its inverse.
    derivative : callable
        The derivative of `to_public`, which carries standard errors back by the delta method.

    Examples
    --------
    >>> import math
    >>> from countinar.laws import Transform
    >>> Transform(math.log, math.exp, math.exp).to_search(1.0)
    0.0
    """

    to_search: Callable[[float], float]
    to_public: Callable[[float], float]
    derivative: Callable[[float], float]


def _unit_slope(_: float) -> float:
    return 1.0


def _reciprocal(value: float) -> float:
    return 1 / value if value else math.inf


def _reciprocal_slope(value: float) -> float:
    return -_reciprocal(value) * _reciprocal(value)


IDENTITY = Transform(float, float, _unit_slope)
#: For a negative binomial's size, whose Poisson limit then lies at 0.
RECIPROCAL = Transform(_reciprocal, _reciprocal, _reciprocal_slope)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a distribution or a model.

    Parameters
    ----------
    name : str
    lower, upper : float
        The ends of its range. An estimate may lie on one, and is then reported as on a bound.
        For an open range, give an end just inside it.
    transform : Transform
        The scale of the search; the parameter itself by default.
    poisson : float, optional
        The value at which the distribution is Poisson, on a bound or inside the range.

    Examples
    --------
    >>> from countinar.laws import Parameter
    >>> Parameter("dispersion", lower=1, poisson=1).search_bounds
    (1.0, inf)
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    transform: Transform = IDENTITY
    poisson: float | None = None

    @property
    def search_bounds(self) -> tuple[float, float]:
        """The ends of the range on the search scale, the lower first."""
        ends = self.transform.to_search(self.lower), self.transform.to_search(self.upper)
        return min(ends), max(ends)


@dataclass(frozen=True)
class Constraint:
    """A linear inequality: the weighted sum of some parameters is at most `limit`.

    Parameters
    ----------
    weights : mapping of str to float
        The weight of each parameter, by name. These parameters must have no transform.
    limit : float
    description : str
        What it means to reach the limit, in words that follow "The estimate is on a bound:".

    Examples
    --------
    >>> from countinar.models import Constraint
    >>> Constraint({"a": 1, "b": 1}, 0.999, "a + b has reached 1").limit
    0.999
    """

    weights: Mapping[str, float]
    limit: float
    description: str = ""
