"""What the results of every INAR fit share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings.inar import steps_to_forget
from countinar.core._caching import cached_property
from countinar.core._data import FutureInputs
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.laws._base import Law
from countinar.models.base._predictive import Predictive
from countinar.models.base._results import Results
from countinar.processes._base import replicate_paths
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar import INARProcess
from countinar.processes._inar_origin import inar_forecast
from countinar.processes._inar_predictive import INARLaws

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR

#: Near a unit root the stationary law says little about the data, so bootstrap series start at
#: the sample mean and run in for no longer than this.
_LONGEST_BURN_IN = 500
#: Estimates keep the sum of alpha within this, as the kernels do.
MAX_PERSISTENCE = 1 - 1e-8
UNIT_ROOT = 1 - 1e-7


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

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.INAR(quakes, innovation="poisson").fit()
    >>> fit.alpha.round(3), fit.innovation_pmf[10:13].round(3)
    (array([0.404]), array([0.112, 0.118, 0.113]))
    """

    model: INAR

    @property
    def nobs(self) -> int:
        """The number of counts in the likelihood."""
        return self.model._nobs

    @abstractmethod
    def _innovation_law(self) -> Law:
        """The distribution of the innovations."""

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, conditional on the first p values."""
        known = self.estimate.llf
        return float(self._laws.logpmf(self.observed).sum()) if known is None else known

    @property
    def df_model(self) -> int:
        """The number of parameters that AIC and BIC count."""
        return len(self._values)

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds and constraints that the parameters lie on, in words."""
        alpha = self._values[: self.model._p].tolist()
        reached = [f"alpha.L{lag} is 0" for lag, value in enumerate(alpha, 1) if value == 0]
        if sum(alpha) > UNIT_ROOT:
            reached.append("alpha sums to all but 1, so the series may not be stationary")
        return tuple(reached)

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
        """The fitted process, for simulation, moments and stationary distributions."""
        return INARProcess(self.alpha, self._innovation_law())

    @cached_property
    def predictive(self) -> Predictive:
        """The one-step distribution of each observation in the likelihood, and their positions."""
        return Predictive(INARLaws(self.process, self.model.data.values, self._times), self._times)

    @property
    def _times(self) -> Ints:
        return self.model._times

    def _plug_in_forecast(
        self, future: FutureInputs, n_paths: int, source: np.random.Generator
    ) -> ForecastDistribution:
        return inar_forecast(self.process, self.model.data.values, self._times[-1], future.steps)

    def bootstrap_samples(self, seed: int, first: int, count: int) -> Ints:
        values = self.model._values
        burn_in = int(min(steps_to_forget(self.process.alpha), _LONGEST_BURN_IN))
        paths = replicate_paths(
            self.process, len(values), seed, first, count, start=self._level, burn_in=burn_in
        )
        if self.model.data.n_missing:
            paths[:, values == MISSING] = MISSING
        return paths

    @cached_property
    def _level(self) -> int:
        return round(float(self.model.data.present.mean()))


def is_interior(alpha: list[float]) -> bool:
    """Whether thinning probabilities lie on no bound."""
    return 0 not in alpha and sum(alpha) <= UNIT_ROOT


def kernel_params(fit: Any) -> Floats:
    """The parameters as the kernels take them."""
    return fit._theta


def alpha_names(p: int) -> list[str]:
    """The labels of the thinning probabilities."""
    return [f"alpha.L{lag}" for lag in range(1, p + 1)]
