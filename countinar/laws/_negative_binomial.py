"""The negative binomial distribution, in its two forms, and the geometric."""

import math
from typing import Any

import numpy as np

from countinar._ext.bindings.families import kernel_code
from countinar.core._types import Complexes
from countinar.laws._base import Law
from countinar.laws._compiled import DISPERSION, SIZE, CompiledFamily
from countinar.laws._complex import log1p
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._family import Shape
from countinar.laws._member import ParametricLaw


class Geometric(ParametricLaw):
    """The geometric distribution on 0, 1, 2, ...

    Parameters
    ----------
    mean : float
        At least 0.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.Geometric(1).pmf([0, 1, 2])
    array([0.5  , 0.25 , 0.125])
    """

    def __init__(self, mean: float) -> None:
        super().__init__(FAMILIES["geometric"], mean)


class NegativeBinomial(ParametricLaw):
    """The negative binomial distribution, with variance mean + mean**2 / size.

    Parameters
    ----------
    mean : float
        At least 0.
    size : float
        Positive, and not necessarily whole; `inf` gives the Poisson distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.NegativeBinomial(4, size=2).var
    12.0
    """

    def __init__(self, mean: float, size: float) -> None:
        super().__init__(FAMILIES["negbin"], mean, (size,))

    @property
    def size(self) -> float:
        """The size: the variance of the negative binomial is mean + mean**2 / size."""
        return self.shape[0]


@register_law
class _GeometricFamily(CompiledFamily):
    name, title, kernel = "geometric", "geometric", kernel_code("geometric")
    _member = Geometric

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        return _log_pgf(z, mean, 1.0)


@register_law
class _NegativeBinomialFamily(CompiledFamily):
    name, title, kernel = "negbin", "negative binomial", kernel_code("negbin")
    parameters = (SIZE,)
    _member = NegativeBinomial

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        return _log_pgf(z, mean, 1 / shape[0])


@register_law
class _FixedDispersionFamily(CompiledFamily):
    name, title, kernel = "negbin1", "negative binomial (fixed dispersion)", kernel_code("negbin1")
    parameters = (DISPERSION,)
    is_compound_poisson = True

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        return _log_pgf(z, mean, (shape[0] - 1) / mean)

    def law(self, mean: float, shape: Shape = (), trials: Any = None) -> Law:
        super().law(mean, shape, trials)  # checks the arguments
        excess = self.to_kernel(shape)[0]
        return NegativeBinomial(mean, mean / excess if mean and excess else math.inf)


def _log_pgf(z: Complexes, mean: float, inverse_size: float) -> Complexes:
    excess = mean * inverse_size
    if excess < 1e-100:
        return mean * (z - 1)
    with np.errstate(invalid="ignore"):
        values = -log1p(excess * (1 - z)) / inverse_size
    return np.where(excess * (np.abs(z) - 1) < 1, values, np.inf)
