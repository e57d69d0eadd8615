"""The parametric count laws."""

import math
from typing import ClassVar

import numpy as np

from countinar._ext.bindings import laws as law_arrays
from countinar.core._arguments import check_number
from countinar.core._types import Complexes, Floats, Ints
from countinar.laws._base import Law
from countinar.laws._complex import log1p, negbin_log_pgf
from countinar.laws._predictive import TAIL
from countinar.laws._shapes import SHAPES, Code

MAX_MEAN = 1e15


class ParametricLaw(Law):
    """A law that the kernels know by its family's code, its mean and two shapes."""

    _code: ClassVar[Code]
    _shape_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, mean: float, *shapes: float) -> None:
        self._mean = check_number(mean, "mean", at_least=0, at_most=MAX_MEAN)
        pairs = zip(self._shape_names, shapes, strict=True)
        self._shape = (*(SHAPES[name].to_kernel(value) for name, value in pairs), 0.0, 0.0)[:2]
        self._given = tuple(map(float, shapes))

    @property
    def mean(self) -> float:
        """The mean."""
        return self._mean

    @property
    def var(self) -> float:
        """The variance."""
        return float(law_arrays.variances(self._code, self._shape, np.array([self._mean]))[0])

    def __repr__(self) -> str:
        pairs = zip(("mean", *self._shape_names), (self._mean, *self._given), strict=True)
        return f"{type(self).__name__}({', '.join(f'{name}={value:g}' for name, value in pairs)})"

    def _log_pmf(self, counts: Ints) -> Floats:
        means = np.broadcast_to(self._mean, counts.shape)
        return law_arrays.log_pmfs(self._code, self._shape, means, counts)

    def _support(self) -> tuple[int, int]:
        low, high = law_arrays.supports(self._code, self._shape, np.array([self._mean]), TAIL)
        return int(low[0]), int(high[0])

    def _pmf_between(self, low: int, high: int) -> Floats:
        layout = np.array([low, 0, high - low + 1], dtype=np.int64)
        means = np.array([self._mean])
        return law_arrays.tabulate(self._code, self._shape, means, layout[:1], layout[1:])

    def _draw(self, n: int, seed: int, first: int, count: int) -> Ints:
        return law_arrays.sample_law(self._code, self._shape, self._mean, n, seed, first, count)


class Poisson(ParametricLaw):
    """The Poisson law.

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

    _code = Code.POISSON

    def __init__(self, mean: float) -> None:
        super().__init__(mean)

    def _log_pgf(self, z: Complexes) -> Complexes:
        return self._mean * (z - 1)


class Geometric(ParametricLaw):
    """The geometric law on 0, 1, 2, ...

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

    _code = Code.GEOMETRIC

    def __init__(self, mean: float) -> None:
        super().__init__(mean)

    def _log_pgf(self, z: Complexes) -> Complexes:
        return negbin_log_pgf(z, self._mean, 1.0)


class NegativeBinomial(ParametricLaw):
    """The negative binomial law, with variance mean + mean**2 / size.

    Parameters
    ----------
    mean : float
        At least 0.
    size : float
        Positive, and not necessarily whole; `inf` gives the Poisson law.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.NegativeBinomial(4, size=2).var
    12.0
    """

    _code = Code.NEGBIN
    _shape_names = ("size",)

    def __init__(self, mean: float, size: float) -> None:
        super().__init__(mean, size)

    @property
    def size(self) -> float:
        """The size: the variance of the negative binomial law is mean + mean**2 / size."""
        return self._given[0]

    def _log_pgf(self, z: Complexes) -> Complexes:
        return negbin_log_pgf(z, self._mean, self._shape[0])


class GeneralizedPoisson(ParametricLaw):
    """Consul's generalised Poisson law.

    P(X = k) = lam (lam + theta k)**(k - 1) exp(-lam - theta k) / k!, where
    theta = 1 - 1 / sqrt(dispersion) and lam = mean (1 - theta).

    Parameters
    ----------
    mean : float
        At least 0.
    dispersion : float
        Variance over mean, at least 1; 1 gives the Poisson law.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.GeneralizedPoisson(4, dispersion=2).var
    8.0
    """

    _code = Code.GENPOISSON
    _shape_names = ("dispersion",)

    def __init__(self, mean: float, dispersion: float) -> None:
        super().__init__(mean, dispersion)

    @property
    def dispersion(self) -> float:
        """The variance over the mean."""
        return self._given[0]

    def _log_pgf(self, z: Complexes) -> Complexes:
        from scipy.special import lambertw

        root = math.sqrt(1 + self._shape[0])
        theta = self._shape[0] / (root * (1 + root))
        if theta == 0 or self._mean == 0:
            return self._mean * (z - 1)
        # The pgf of one founder's family solves t = z exp(theta (t - 1)).
        argument = -theta * math.exp(-theta) * z
        family = z * np.exp(-theta - lambertw(argument, tol=1e-14))
        return np.where(np.abs(argument) < 1 / math.e, self._mean / root * (family - 1), np.inf)


class NeymanTypeA(ParametricLaw):
    """Neyman's type A law: a Poisson number of clusters, each of Poisson(dispersion - 1) size.

    Parameters
    ----------
    mean : float
        At least 0.
    dispersion : float
        Variance over mean, at least 1; 1 gives the Poisson law.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.NeymanTypeA(4, dispersion=3).pmf([0, 1]).round(4)
    array([0.1774, 0.096 ])
    """

    _code = Code.NEYMAN
    _shape_names = ("dispersion",)

    def __init__(self, mean: float, dispersion: float) -> None:
        super().__init__(mean, dispersion)

    @property
    def dispersion(self) -> float:
        """The variance over the mean."""
        return self._given[0]

    def _log_pgf(self, z: Complexes) -> Complexes:
        size = self._shape[0]
        if size == 0 or self._mean == 0:
            return self._mean * (z - 1)
        return np.asarray(self._mean / size * np.expm1(size * (z - 1)), dtype=np.complex128)


class ZeroInflatedPoisson(ParametricLaw):
    """A Poisson law with extra zeros.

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

    _code = Code.ZIP
    _shape_names = ("zero_prob",)

    def __init__(self, mean: float, zero_prob: float) -> None:
        super().__init__(mean, zero_prob)

    @property
    def zero_prob(self) -> float:
        """The probability of an extra zero."""
        return self._given[0]

    def _log_pgf(self, z: Complexes) -> Complexes:
        return _inflated_log_pgf(z, self._mean, 0.0, self._shape[0])


class ZeroInflatedNegativeBinomial(ParametricLaw):
    """A negative binomial law with extra zeros.

    Parameters
    ----------
    mean : float
        The overall mean, extra zeros included.
    size : float
        Positive, and not necessarily whole; `inf` gives the Poisson law.
    zero_prob : float
        Probability of an extra zero, at least 0 and below 1.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.ZeroInflatedNegativeBinomial(2, size=2, zero_prob=0.5).var
    10.0
    """

    _code = Code.ZINB
    _shape_names = ("size", "zero_prob")

    def __init__(self, mean: float, size: float, zero_prob: float) -> None:
        super().__init__(mean, size, zero_prob)

    @property
    def size(self) -> float:
        """The size: the variance of the negative binomial law is mean + mean**2 / size."""
        return self._given[0]

    @property
    def zero_prob(self) -> float:
        """The probability of an extra zero."""
        return self._given[1]

    def _log_pgf(self, z: Complexes) -> Complexes:
        return _inflated_log_pgf(z, self._mean, self._shape[0], self._shape[1])


class Binomial(ParametricLaw):
    """The binomial law.

    Parameters
    ----------
    trials : int
        Number of trials.
    probability : float
        Probability of success in each.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.Binomial(2, 0.5).table()
    array([0.25, 0.5 , 0.25])
    """

    _code = Code.BINOMIAL
    _shape_names = ("trials",)

    def __init__(self, trials: int, probability: float) -> None:
        self._probability = check_number(probability, "probability", at_least=0, at_most=1)
        super().__init__(SHAPES["trials"].to_kernel(trials) * self._probability, trials)

    @property
    def trials(self) -> int:
        """The number of trials."""
        return int(self._shape[0])

    @property
    def probability(self) -> float:
        """The probability of success in one trial."""
        return self._probability

    def __repr__(self) -> str:
        return f"Binomial(trials={self.trials}, probability={self.probability:g})"

    def _log_pgf(self, z: Complexes) -> Complexes:
        return self.trials * log1p(self._probability * (z - 1)) if self.trials else np.zeros_like(z)


def _inflated_log_pgf(z: Complexes, mean: float, inverse_size: float, zeros: float) -> Complexes:
    base = negbin_log_pgf(z, mean / (1 - zeros), inverse_size)
    if zeros == 0:
        return base
    shift = np.maximum(base.real, 0)
    with np.errstate(all="ignore"):
        return shift + np.log(zeros * np.exp(-shift) + (1 - zeros) * np.exp(base - shift))
