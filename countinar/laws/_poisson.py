"""The Poisson distribution."""

from typing import Any

from countinar._ext.bindings.families import kernel_code
from countinar.core._types import Complexes
from countinar.laws._compiled import CompiledFamily
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._family import Shape
from countinar.laws._member import ParametricLaw


class Poisson(ParametricLaw):
    """The Poisson distribution.

    Parameters
    ----------
    mean : float
        At least 0.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.Poisson(2).quantile([0.05, 0.5, 0.95])
    array([0, 2, 5])
    """

    def __init__(self, mean: float) -> None:
        super().__init__(FAMILIES["poisson"], mean)


@register_law
class _PoissonFamily(CompiledFamily):
    name, title, kernel = "poisson", "Poisson", kernel_code("poisson")
    is_compound_poisson = True
    _member = Poisson

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        return mean * (z - 1)

    def is_poisson(self, shape: Shape) -> bool:
        return True
