"""Independent counts, and the discrete autoregression that repeats them."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from countinar._ext.bindings import laws as law_arrays
from countinar._ext.bindings import thinning
from countinar.core._arguments import check_number
from countinar.core._types import Floats, Ints
from countinar.laws._convert import as_law
from countinar.processes._first_order import MAX_ALIAS_WINDOW, FirstOrderProcess, check_start


class DARProcess(FirstOrderProcess):
    """The DAR(1): a count repeats the last with probability rho, and is otherwise drawn afresh.

    Parameters
    ----------
    law : Law, array_like or frozen SciPy law
        The marginal law.
    rho : float
        The autocorrelation at lag 1, at least 0 and below 1.

    Attributes
    ----------
    marginal : countinar.laws.Law
    rho : float

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.DARProcess([0.5, 0.5], rho=0.6).transition_matrix()
    array([[0.8, 0.2],
           [0.2, 0.8]])
    """

    def __init__(self, law: Any, rho: float) -> None:
        self.marginal = as_law(law)
        self.rho = check_number(rho, "rho", at_least=0, below=1)

    def __repr__(self) -> str:
        return f"DARProcess({self.marginal!r}, rho={self.rho:g})"

    def _paths(self, n: int, seed: int, first: int, count: int, start: Any = None) -> Ints:
        if self._alias is None:
            paths = self.marginal.sample_rows(n, seed, first, count)
        else:
            paths = law_arrays.sample_alias(*self._alias, n, seed, first, count)
        if self.rho:
            thinning.repeat_values(paths, self.rho, check_start(start)[0], seed, first)
        return paths

    def _matrix(self, size: int) -> Floats:
        matrix = np.tile((1 - self.rho) * self.marginal.pmf(np.arange(size)), (size, 1))
        matrix[np.diag_indices(size)] += self.rho
        return matrix

    def _log_transitions(self, previous: Ints, current: Ints) -> Floats:
        fresh = math.log1p(-self.rho) + self.marginal.logpmf(current)
        if not self.rho:
            return fresh
        return np.where(previous == current, np.logaddexp(fresh, math.log(self.rho)), fresh)

    @cached_property
    def _alias(self) -> tuple[NDArray[np.uint64], int] | None:
        low, high = self.marginal.support()
        if high - low >= MAX_ALIAS_WINDOW:
            return None
        return law_arrays.alias_table(self.marginal.pmf_between(low, high)), low


class IIDProcess(DARProcess):
    """Independent counts from one law.

    Parameters
    ----------
    law : Law, array_like or frozen SciPy law

    Attributes
    ----------
    marginal : countinar.laws.Law

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.IIDProcess(ci.laws.Poisson(3)).simulate(50, size=1000, rng=1).shape
    (1000, 50)
    """

    def __init__(self, law: Any) -> None:
        super().__init__(law, 0.0)

    def __repr__(self) -> str:
        return f"IIDProcess({self.marginal!r})"
