"""The binomial distribution."""

from typing import Any

import numpy as np

from countinar._ext.bindings.families import kernel_code
from countinar.core._arguments import check_integer, check_number
from countinar.core._limits import MAX_COUNT
from countinar.core._types import Complexes
from countinar.laws._base import Law
from countinar.laws._compiled import CompiledFamily
from countinar.laws._complex import log1p
from countinar.laws._families import FAMILIES, register_law
from countinar.laws._family import Shape
from countinar.laws._member import ParametricLaw


class Binomial(ParametricLaw):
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
        chance = check_number(probability, "probability", at_least=0, at_most=1)
        trials = check_integer(trials, "trials", limit=MAX_COUNT)
        super().__init__(FAMILIES["binomial"], trials * chance, (), trials)
        self._probability = chance

    @property
    def trials(self) -> int:
        """The number of trials."""
        return self._trials or 0

    @property
    def probability(self) -> float:
        """The probability of success in one trial."""
        return self._probability

    def __repr__(self) -> str:
        return f"Binomial(trials={self.trials}, probability={self.probability:g})"


@register_law
class _BinomialFamily(CompiledFamily):
    name, title, kernel = "binomial", "binomial", kernel_code("binomial")
    bounded = True

    def log_pgf(self, z: Complexes, mean: float, shape: Shape, trials: Any = None) -> Complexes:
        return np.asarray(trials * log1p(mean / trials * (z - 1)))

    def law(self, mean: float, shape: Shape = (), trials: Any = None) -> Law:
        super().law(mean, shape, trials)  # checks the arguments
        return Binomial(trials, mean / trials if trials else 0.0)
