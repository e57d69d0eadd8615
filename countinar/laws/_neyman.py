"""Neyman's type A distribution."""

from typing import Any

import numpy as np

from countinar._ext.bindings.families import kernel_code
from countinar.core._types import Complexes
from countinar.laws._compiled import DISPERSION, CompiledFamily
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._family import Shape
from countinar.laws._member import ParametricLaw


class NeymanTypeA(ParametricLaw):
    """Neyman's type A distribution: Poisson many clusters, each of size Poisson(dispersion - 1).

    Parameters
    ----------
    mean : float
        At least 0.
    dispersion : float
        Variance over mean, at least 1; 1 gives the Poisson distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.NeymanTypeA(4, dispersion=3).pmf([0, 1]).round(4)
    array([0.1774, 0.096 ])
    """

    def __init__(self, mean: float, dispersion: float) -> None:
        super().__init__(FAMILIES["neyman"], mean, (dispersion,))

    @property
    def dispersion(self) -> float:
        """The variance over the mean."""
        return self.shape[0]


@register_law
class _NeymanTypeAFamily(CompiledFamily):
    name, title, kernel = "neyman", "Neyman type A", kernel_code("neyman")
    parameters = (DISPERSION,)
    is_compound_poisson = True
    _member = NeymanTypeA

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        size = shape[0] - 1
        if size == 0:
            return mean * (z - 1)
        return np.asarray(mean / size * np.expm1(size * (z - 1)), dtype=np.complex128)
