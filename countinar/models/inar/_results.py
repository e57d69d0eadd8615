"""What the results of every INAR fit share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.laws._base import Law
from countinar.models.base._results import Results
from countinar.models.inar._origin import forecast_origin
from countinar.models.inar._predictive import INARLaws
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar import INARProcess

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR

#: Near a unit root the stationary law says little about the data, so bootstrap series start at
#: the sample mean and run in for no longer than this.
_LONGEST_BURN_IN = 500


class INARResults(Results):
    """An INAR(p) model at estimated or given parameters.

    Attributes
    ----------
    model : INAR
    llf : float
        The log-likelihood, conditional on the first p values.
    nobs : int
        The number of counts in it.
    converged : bool
    optimality_gap : float
        How much log-likelihood is left to gain. For a semi-parametric fit it is a bound over all
        pmfs at this alpha. For a parametric one it is what a further Newton step promises or,
        when the estimator is not maximum likelihood, the distance to the maximum.
    """

    model: INAR
    optimality_gap: float

    def __init__(
        self,
        model: INAR,
        values: Floats,
        options: Mapping[str, Any],
        converged: bool,
        llf: float | None = None,
    ) -> None:
        Results.__init__(self, model, values, options, converged)
        self.nobs = model._nobs
        if llf is not None:
            self.llf = llf

    @abstractmethod
    def _innovation_law(self) -> Law:
        """The law of the innovations."""

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The log-likelihood, conditional on the first p values."""
        return float(self._laws.logpmf(self._observed).sum())

    @property
    def alpha(self) -> Floats:
        """The thinning probabilities of lags 1, ..., p."""
        return self._values[: self.model._p].copy()

    @property
    def innovation_pmf(self) -> Floats:
        """Entry k is the probability of an innovation of k, up to a negligible tail."""
        return self.process.innovation.table()

    @cached_property
    def process(self) -> INARProcess:
        """The fitted process, for simulation, moments and stationary laws."""
        return INARProcess(self.alpha, self._innovation_law())

    def _likelihood_times(self) -> Ints:
        return self.model._times

    def _predictive_laws(self) -> INARLaws:
        return INARLaws(self.process, self.model._data.values, self._times)

    def _outlook(self, steps: int) -> ForecastDistribution:
        origin = forecast_origin(self.process, self.model._data.values, int(self._times[-1]))
        return self.process._outlook(*origin, steps)

    def _null_paths(self, seed: int, first: int, count: int) -> Ints:
        values = self.model._values
        burn_in = int(min(self.process._memory, _LONGEST_BURN_IN))
        paths = self.process._paths(len(values), seed, first, count, self._level, burn_in)
        if self.model._data.n_missing:
            paths[:, values == MISSING] = MISSING
        return paths

    @cached_property
    def _level(self) -> int:
        return round(float(self.model._data.present.mean()))


def alpha_names(p: int) -> list[str]:
    """The labels of the thinning probabilities."""
    return [f"alpha.L{lag}" for lag in range(1, p + 1)]
