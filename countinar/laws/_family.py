"""Families of count distributions that are indexed by their mean."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings.families import LentKernel
from countinar.core._caching import cached_property
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._parameters import Parameter
from countinar.core._random import job_seed
from countinar.core._types import Complexes, Floats, Ints, RandomSource
from countinar.laws import _numerical
from countinar.laws._base import Law
from countinar.laws._callbacks import kernel_for
from countinar.laws._family_laws import FamilyLaws
from countinar.laws._member import ParametricLaw, check_shape, require_counts
from countinar.laws._predictive import TAIL, PredictiveLaws
from countinar.laws._tabulated import Tabulated

#: The values of a family's parameters, in their order.
Shape: TypeAlias = Sequence[float] | Floats
#: The kernels hold this many parameters besides the mean.
MAX_SHAPES = 2


class Family(ABC):
    """Count distributions that differ in their mean and in a few shape parameters.

    A subclass sets `name` and `parameters`, and defines `logpmf` and `variance`. Models then take
    it as `dist=` or `innovation=`. The other methods have numerical defaults, to be overridden for
    speed or accuracy. Every method takes arrays of counts and means, and one `shape`: a value for
    each of `parameters`, on the scale on which it is reported.

    Attributes
    ----------
    name : str
        The name under which the family is registered and saved.
    parameters : tuple of Parameter
        The parameters besides the mean. A model can estimate at most two.
    title : str
        The name in summaries and messages.
    bounded : bool
        Whether counts are at most a known number of trials. `logpmf` and `variance` then take
        `trials` as a last argument, and the mean is the trials times a probability.
    continuous : bool
        Whether the values are real numbers. Such a family only simulates and gives moments.
    is_compound_poisson : bool
        Whether the log generating function is proportional to the mean. Forecasts of the linear
        INGARCH model are then exact.
    kernel : int or None
        The code of a built-in family's compiled kernel. Without one, the compiled fits call the
        methods of this class, which is slower.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import countinar as ci
    >>> class Polya(ci.laws.Family):
    ...     name = "polya"
    ...     parameters = (ci.laws.Parameter("size", lower=1e-3, upper=1e3),)
    ...     def logpmf(self, k, mean, shape):
    ...         return stats.nbinom.logpmf(k, shape[0], shape[0] / (shape[0] + mean))
    ...     def variance(self, mean, shape):
    ...         return mean + mean**2 / shape[0]
    >>> Polya().at([1.0, 10.0], [2.0]).quantile(0.9)
    array([ 3, 20])
    """

    name: str
    parameters: tuple[Parameter, ...] = ()
    bounded: bool = False
    continuous: bool = False
    is_compound_poisson: bool = False
    kernel: int | None = None
    _member: type[ParametricLaw] = ParametricLaw

    @cached_property
    def title(self) -> str:
        """The name in summaries and messages."""
        return self.name

    @abstractmethod
    def logpmf(self, k: Any, mean: Any, shape: Shape) -> Floats:
        """The log probability of each count at its mean.

        Parameters
        ----------
        k, mean : numpy.ndarray
            Non-negative counts and positive means, which broadcast together.
        shape : sequence of float

        Returns
        -------
        numpy.ndarray
        """

    @abstractmethod
    def variance(self, mean: Any, shape: Shape) -> Floats:
        """The variance at each mean.

        Parameters
        ----------
        mean : numpy.ndarray
        shape : sequence of float

        Returns
        -------
        numpy.ndarray
        """

    def derivatives(
        self, k: Any, mean: Any, shape: Shape, trials: Any = None
    ) -> tuple[Floats, Floats, Floats]:
        """`logpmf` with its gradient and Hessian; by default from central differences.

        Parameters
        ----------
        k, mean : numpy.ndarray
            Vectors of n counts and means.
        shape : sequence of float
        trials : numpy.ndarray, optional

        Returns
        -------
        logpmf, gradient, hessian : numpy.ndarray
            Of shapes (n,), (n, m) and (n, m, m). The m variables are the mean and then each
            parameter on the scale of its `transform`.
        """
        return _numerical.derivatives(self, k, mean, shape, trials)

    def support(
        self, mean: Any, shape: Shape, trials: Any = None, tail: float = TAIL
    ) -> tuple[Ints, Ints]:
        """The first and the last count to tabulate at each mean.

        The default steps outward from the mean until the probabilities are negligible. Override
        it for a distribution with a further mode beyond such a valley.

        Parameters
        ----------
        mean : numpy.ndarray
            A vector.
        shape : sequence of float
        trials : numpy.ndarray, optional
        tail : float
            The probability that may be left out on each side.

        Returns
        -------
        low, high : numpy.ndarray
        """
        return _numerical.support(self, mean, shape, trials, tail)

    def sample(self, mean: Any, shape: Shape, rng: RandomSource, trials: Any = None) -> Ints:
        """One draw at each mean; by default by inverting the distribution function.

        Parameters
        ----------
        mean : array_like
        shape : sequence of float
        rng : int or numpy.random.Generator
        trials : array_like, optional

        Returns
        -------
        numpy.ndarray
            Of the shape of `mean`.
        """
        means = np.asarray(mean, dtype=np.float64)
        sizes = None if trials is None else np.broadcast_to(trials, means.shape).ravel()
        levels = np.random.default_rng(job_seed(rng)).uniform(2.0**-53, 1, means.size)
        return self.at(means.ravel(), shape, sizes).quantile(levels).reshape(means.shape)

    def start_params(self, mean: float, variance: float, trials: Any = None) -> tuple[float, ...]:
        """A shape from which to search; by default one with about this variance at this mean.

        Parameters
        ----------
        mean, variance : float
        trials : int, optional

        Returns
        -------
        tuple of float
        """
        return _numerical.match_variance(self, mean, variance, trials)

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        """The log generating function, log E[z**X]; by default from a table of probabilities.

        Parameters
        ----------
        z : numpy.ndarray
            A vector of complex points. Where the series diverges, the result is not finite.
        mean : float
        shape : sequence of float
        trials : int, optional

        Returns
        -------
        numpy.ndarray
        """
        return Tabulated(self.law(mean, shape, trials).table()).log_pgf(z)

    def law(self, mean: float, shape: Shape = (), trials: Any = None) -> Law:
        """The one distribution with this mean and shape.

        Parameters
        ----------
        mean : float
        shape : sequence of float
        trials : int, optional

        Returns
        -------
        Law
        """
        law = object.__new__(self._member)
        ParametricLaw.__init__(law, self, mean, shape, trials)
        return law

    def at(self, means: ArrayLike, shape: Shape = (), trials: Any = None) -> PredictiveLaws:
        """The distributions with this shape and each of these means.

        Parameters
        ----------
        means : array_like
            A vector.
        shape : sequence of float
        trials : int or array_like, optional
            For a bounded family: one number, or one for each mean.

        Returns
        -------
        PredictiveLaws
        """
        return FamilyLaws(self, means, shape, trials)

    @cached_property
    def shape_names(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def code(self) -> int:
        """The number by which the compiled kernels know this family."""
        return self._lent_kernel.code if self.kernel is None else self.kernel

    @cached_property
    def _lent_kernel(self) -> LentKernel:
        require_counts(self)
        if len(self.parameters) > MAX_SHAPES:
            raise UnsupportedError(
                f"Models take a distribution with at most {MAX_SHAPES} parameters besides its "
                f"mean, and the {self.title} has {len(self.parameters)}. Fix the others."
            )
        return self._new_kernel()

    def _new_kernel(self) -> LentKernel:
        return kernel_for(self)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lent_kernel"}

    def to_kernel(self, shape: Shape = ()) -> tuple[float, ...]:
        """Check a shape, and put it on the scale of the search, padded with zeros to two values."""
        searched = [0.0] * max(MAX_SHAPES, len(self.parameters))
        for j, value in enumerate(check_shape(self, shape)):
            searched[j] = self.parameters[j].transform.to_search(value)
        return tuple(searched)

    def to_public(self, searched: Shape) -> tuple[float, ...]:
        """The shape for values on the scale of the search: the inverse of `to_kernel`."""
        shape = []
        for each, point in zip(self.parameters, searched, strict=False):
            value = each.transform.to_public(float(point))
            # Rounding in the transform must not carry a value on a bound across it.
            shape.append(min(max(value, each.lower), each.upper))
        return tuple(shape)

    def jacobian(self, searched: Shape) -> Floats:
        """The derivative of each parameter in its own value on the scale of the search."""
        pairs = zip(self.parameters, padded_shape(searched), strict=False)
        return np.array([parameter.transform.derivative(value) for parameter, value in pairs])

    def is_poisson(self, shape: Shape) -> bool:
        """Whether every parameter has the value at which the distribution is Poisson."""
        pairs = zip(self.parameters, shape, strict=True)
        return bool(self.parameters) and all(each.poisson == value for each, value in pairs)

    def __repr__(self) -> str:
        return f"<family {self.name!r}>"


def padded_shape(searched: Shape) -> tuple[float, ...]:
    """At least the two values that every kernel takes."""
    return (*map(float, searched), *(0.0,) * (MAX_SHAPES - len(searched)))


def check_definition(family: Family) -> None:
    """Refuse a family whose name or parameters are missing or malformed."""
    kind = type(family).__name__
    if not isinstance(getattr(family, "name", None), str) or not family.name:
        raise ParameterError(f"The family {kind} needs a name, such as name = {kind.lower()!r}.")
    if type(family).__hash__ is None:
        raise ParameterError(f"The family {kind} must be hashable. Make a dataclass frozen.")
    parameters: Any = family.parameters
    if not isinstance(parameters, tuple | list) or not all(
        isinstance(parameter, Parameter) for parameter in parameters
    ):
        raise ParameterError(
            f"The parameters of {kind} must be a tuple of countinar.laws.Parameter; "
            f"got {parameters!r}."
        )
    if len({*family.shape_names, "mean"}) <= len(parameters):
        raise ParameterError(f"The parameters of {kind} need distinct names other than 'mean'.")
    for parameter in parameters:
        low, high = parameter.search_bounds
        if not (parameter.lower < parameter.upper and low < high):
            raise ParameterError(f"The parameter {parameter.name!r} of {kind} has an empty range.")
