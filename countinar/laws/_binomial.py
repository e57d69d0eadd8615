"""The binomial distribution."""

from typing import Any

import numpy as np

from countinar._ext.bindings.families import kernel_code
from countinar.core._arguments import check_integer, check_number
from countinar.core._caching import cached_property
from countinar.core._limits import MAX_COUNT
from countinar.core._types import Complexes
from countinar.laws._compiled import CompiledFamily
from countinar.laws._complex import log1p
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._family import Shape
from countinar.laws._member import ParametricLaw


class BoundedLaw(ParametricLaw):
    """A member of a bounded family, given by its trials and a probability."""

    def __init__(self, name: str, trials: int, probability: float, shape: Shape) -> None:
        chance = check_number(probability, "probability", at_least=0, at_most=1)
        trials = check_integer(trials, "trials", limit=MAX_COUNT)
        super().__init__(FAMILIES[name], trials * chance, shape, trials)
        self.probability = chance

    @property
    def trials(self) -> int:
        """The number of trials."""
        return self._trials or 0

    @cached_property
    def probability(self) -> float:
        """The probability of success in one trial."""
        return self._mean / self.trials if self.trials else 0.0

    def __repr__(self) -> str:
        pairs = zip(self.family.shape_names, self.shape, strict=True)
        rest = "".join(f", {name}={value:g}" for name, value in pairs)
        return (
            f"{type(self).__name__}(trials={self.trials}, probability={self.probability:g}{rest})"
        )


class Binomial(BoundedLaw):
    """The binomial distribution.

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

    def __init__(self, trials: int, probability: float) -> None:
        super().__init__("binomial", trials, probability, ())


@register_law
class _BinomialFamily(CompiledFamily):
    name, title, kernel = "binomial", "binomial", kernel_code("binomial")
    bounded = True
    _member = Binomial

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        return np.asarray(trials * log1p(mean / trials * (z - 1)))
