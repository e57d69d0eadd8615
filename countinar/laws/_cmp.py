"""The Conway-Maxwell-Poisson distribution."""

import math

from countinar._ext.bindings.families import kernel_code
from countinar.core._parameters import Parameter, Transform
from countinar.laws._compiled import CompiledFamily
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._member import ParametricLaw


class ConwayMaxwellPoisson(ParametricLaw):
    r"""The Conway-Maxwell-Poisson distribution, which can be less dispersed than the Poisson.

    Parameters
    ----------
    mean : float
        The exact mean, at least 0.
    nu : float
        Positive and at most 1,000. The variance is about mean / nu, and 1 gives the Poisson.

    Notes
    -----
    :math:`P(X = k)` is proportional to :math:`r^k / (k!)^\nu`, and :math:`r` is solved for so
    that the mean is the one given.

    References
    ----------
    Huang, A. (2017). Mean-parametrized Conway-Maxwell-Poisson regression models for dispersed
    counts. *Statistical Modelling* 17, 359-380.

    Examples
    --------
    >>> import countinar as ci
    >>> law = ci.laws.ConwayMaxwellPoisson(3, nu=2)
    >>> round(float(law.pmf(2)), 4), round(law.var, 3)
    (0.2605, 1.638)
    """

    def __init__(self, mean: float, nu: float) -> None:
        super().__init__(FAMILIES["cmp"], mean, (nu,))

    @property
    def nu(self) -> float:
        """The power of k!, which is above 1 for under-dispersion."""
        return self.shape[0]


@register_law
class _CmpFamily(CompiledFamily):
    name, title, kernel = "cmp", "Conway-Maxwell-Poisson", kernel_code("cmp")
    parameters = (Parameter("nu", 1e-12, 1e3, Transform(math.log, math.exp, math.exp), poisson=1),)
    _member = ConwayMaxwellPoisson
