"""Extra zeros, added to any family."""

from functools import cache
from typing import Any

import numpy as np

from countinar._ext.bindings.families import LentKernel, inflated_kernel, kernel_code
from countinar.core._errors import ParameterError
from countinar.core._parameters import Parameter
from countinar.core._random import job_seed
from countinar.core._types import Complexes, Floats, Ints, RandomSource
from countinar.laws._compiled import BELOW_ONE, CompiledFamily
from countinar.laws._families import FAMILIES, WRAPPERS, get_family, register_law
from countinar.laws._family import Family, Shape
from countinar.laws._member import ParametricLaw, require_counts
from countinar.laws._negative_binomial import NegativeBinomial
from countinar.laws._numerical import given, log_pmfs
from countinar.laws._poisson import Poisson
from countinar.laws._predictive import TAIL

_PREFIX = "zero_inflated_"


class ZeroInflatedPoisson(ParametricLaw):
    """A Poisson distribution with extra zeros.

    Parameters
    ----------
    mean : float
        The overall mean, extra zeros included.
    zero_prob : float
        Probability of an extra zero, at least 0 and below 1.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.ZeroInflatedPoisson(2, zero_prob=0.5).var
    6.0
    """

    def __init__(self, mean: float, zero_prob: float) -> None:
        super().__init__(FAMILIES["zip"], mean, (zero_prob,))

    @property
    def zero_prob(self) -> float:
        """The probability of an extra zero."""
        return self.shape[0]


class ZeroInflatedNegativeBinomial(ParametricLaw):
    """A negative binomial distribution with extra zeros.

    Parameters
    ----------
    mean : float
        The overall mean, extra zeros included.
    size : float
        Positive, and not necessarily whole; `inf` gives the Poisson distribution.
    zero_prob : float
        Probability of an extra zero, at least 0 and below 1.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.ZeroInflatedNegativeBinomial(2, size=2, zero_prob=0.5).var
    10.0
    """

    def __init__(self, mean: float, size: float, zero_prob: float) -> None:
        super().__init__(FAMILIES["zinb"], mean, (size, zero_prob))

    @property
    def size(self) -> float:
        """The size: the variance of the negative binomial is mean + mean**2 / size."""
        return self.shape[0]

    @property
    def zero_prob(self) -> float:
        """The probability of an extra zero."""
        return self.shape[1]


def zero_inflated(family: str | Family | type[Family]) -> Family:
    r"""The family that adds extra zeros to another.

    Parameters
    ----------
    family : str or Family

    Returns
    -------
    Family
        Its parameters are those of `family` and then `zero_prob`. Its mean is the overall one.
        Models know it by the name ``"zero_inflated_"`` followed by that of `family`.

    Notes
    -----
    With :math:`\omega` for `zero_prob` and :math:`f` for the pmf of `family`,

    .. math:: P(X = k) = \omega 1\{k = 0\} + (1 - \omega) f(k; \mu / (1 - \omega)).

    Examples
    --------
    >>> import countinar as ci
    >>> family = ci.laws.zero_inflated("genpoisson")
    >>> family.name, family.shape_names
    ('zero_inflated_genpoisson', ('dispersion', 'zero_prob'))
    >>> ci.laws.zero_inflated("poisson").name
    'zip'
    """
    base = get_family(family, "family")
    registered = (each for each in FAMILIES.values() if isinstance(each, _ZeroInflated))
    return next((each for each in registered if each.base is base), None) or _inflate(base)


class _ZeroInflated(Family):
    def __init__(self, base: Family) -> None:
        require_counts(base)
        if "zero_prob" in base.shape_names:
            raise ParameterError(f"The {base.title} distribution has extra zeros already.")
        self.base, self.bounded = base, base.bounded
        self.name, self.title = _PREFIX + base.name, f"zero-inflated {base.title}"
        has_limit = base.is_poisson([parameter.poisson or 0.0 for parameter in base.parameters])
        zero_prob = Parameter("zero_prob", 0, BELOW_ONE, poisson=0 if has_limit else None)
        self.parameters = (*base.parameters, zero_prob)

    def logpmf(self, k: Any, mean: Any, shape: Shape, trials: Any = None) -> Floats:
        *inner, zeros = shape
        scaled = np.divide(mean, 1 - zeros)
        logs = np.log1p(-zeros) + log_pmfs(self.base, k, scaled, inner, trials)
        with np.errstate(divide="ignore"):
            logs = np.where(np.equal(k, 0), np.logaddexp(np.log(zeros), logs), logs)
        return logs if trials is None else np.where(scaled <= trials, logs, -np.inf)

    def variance(self, mean: Any, shape: Shape, trials: Any = None) -> Floats:
        *inner, zeros = shape
        scaled = np.divide(mean, 1 - zeros)
        within = self.base.variance(scaled, inner, *given(trials))
        return np.asarray((1 - zeros) * (within + zeros * scaled**2))

    def support(
        self, mean: Any, shape: Shape, trials: Any = None, tail: float = TAIL
    ) -> tuple[Ints, Ints]:
        *inner, zeros = shape
        low, high = self.base.support(np.divide(mean, 1 - zeros), inner, trials, tail)
        return np.zeros_like(low) if zeros else low, high

    def sample(self, mean: Any, shape: Shape, rng: RandomSource, trials: Any = None) -> Ints:
        *inner, zeros = shape
        generator = np.random.default_rng(job_seed(rng))
        draws = self.base.sample(np.divide(mean, 1 - zeros), inner, generator, *given(trials))
        return np.where(generator.random(draws.shape) < zeros, 0, draws)

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        *inner, zeros = shape
        logs = self.base.log_pgf(z, mean / (1 - zeros), inner, *given(trials))
        if zeros == 0:
            return logs
        shift = np.maximum(logs.real, 0)
        with np.errstate(all="ignore"):
            return shift + np.log(zeros * np.exp(-shift) + (1 - zeros) * np.exp(logs - shift))

    def _new_kernel(self) -> LentKernel:
        return inflated_kernel(self.base)


class _CompiledZeroInflated(CompiledFamily, _ZeroInflated):
    def __init__(self, name: str, base: Family, member: type[ParametricLaw]) -> None:
        super().__init__(base)
        self.name, self.kernel, self._member = name, kernel_code(name), member


_inflate = cache(_ZeroInflated)
WRAPPERS[_PREFIX] = zero_inflated
register_law(_CompiledZeroInflated("zip", Poisson(1).family, ZeroInflatedPoisson))
register_law(
    _CompiledZeroInflated("zinb", NegativeBinomial(1, 1).family, ZeroInflatedNegativeBinomial)
)
