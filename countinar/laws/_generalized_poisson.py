"""Consul's generalised Poisson distribution."""

import math
from typing import Any

import numpy as np

from countinar._ext.bindings.families import kernel_code
from countinar.core._types import Complexes
from countinar.laws._compiled import DISPERSION, CompiledFamily
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._family import Shape
from countinar.laws._member import ParametricLaw


class GeneralizedPoisson(ParametricLaw):
    """Consul's generalised Poisson distribution.

    P(X = k) = lam (lam + theta k)**(k - 1) exp(-lam - theta k) / k!, where
    theta = 1 - 1 / sqrt(dispersion) and lam = mean (1 - theta).

    Parameters
    ----------
    mean : float
        At least 0.
    dispersion : float
        Variance over mean, at least 1; 1 gives the Poisson distribution.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.GeneralizedPoisson(4, dispersion=2).var
    8.0
    """

    def __init__(self, mean: float, dispersion: float) -> None:
        super().__init__(FAMILIES["genpoisson"], mean, (dispersion,))

    @property
    def dispersion(self) -> float:
        """The variance over the mean."""
        return self.shape[0]


@register_law
class _GeneralizedPoissonFamily(CompiledFamily):
    name, title, kernel = "genpoisson", "generalised Poisson", kernel_code("genpoisson")
    parameters = (DISPERSION,)
    is_compound_poisson = True
    _member = GeneralizedPoisson

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        from scipy.special import lambertw

        root = math.sqrt(shape[0])
        theta = (shape[0] - 1) / (root * (1 + root))
        if theta == 0:
            return mean * (z - 1)
        # The pgf of one founder's progeny solves t = z exp(theta (t - 1)).
        argument = -theta * math.exp(-theta) * z
        progeny = z * np.exp(-theta - lambertw(argument, tol=1e-14))
        return np.where(np.abs(argument) < 1 / math.e, mean / root * (progeny - 1), np.inf)
