"""The INARMA model."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from countinar._ext.bindings import chains
from countinar.core._data import CountData, FutureInputs
from countinar.core._parameters import Parameter
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.models.base._chain import ChainModel
from countinar.models.base._model import Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.inarma._predictive import FilteredLaws, run_filter
from countinar.processes._base import replicate_paths
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inarma import INARMAProcess, inarma_forecast
from countinar.processes._thinning_predictive import last_observed

_MARGIN = chains.INARMA_LIMITS[0]


@register_model
class INARMA(ChainModel):
    r"""The Poisson INARMA(1,1), fitted by its exact likelihood.

    It suits counts with about Poisson spread, whose autocorrelation drops after lag 1 faster than
    an INAR(1) allows.

    Parameters
    ----------
    x : array_like
        The counts.
    missing : {"raise", "skip"}
        "skip" leaves each gap, and the count after it, out of the likelihood.

    Notes
    -----
    .. math:: X_t = \alpha \circ X_{t-1} + \beta \circ R_{t-1} + R_t,

    where the arrivals :math:`R_t` are Poisson with mean :math:`\lambda`, and unobserved. The
    forward algorithm sums over them. The likelihood is conditional on the first count, each member
    of which is an arrival with probability :math:`(1 - \alpha) / (1 + \beta)`; so :math:`\beta = 0`
    gives the INAR(1). `params` holds ``alpha.L1``, ``beta.L1`` and ``lambda``. Forecasts are exact.

    References
    ----------
    Weiß, C. H., Feld, M. H.-J. M., Mamode Khan, N. and Sunecher, Y. (2019). INARMA modeling of
    count time series. *Stats*, 2, 284-320.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INARMA([0, 4]).fix([0.25, 0.5, 1.0])
    >>> fit.forecast(2).mean
    array([4. , 2.5])
    """

    tags = Tags(missing=True)
    _needs_profile_intervals = True
    choices: ClassVar = {"dist": ("poisson",)}
    parameters = (
        Parameter("alpha.L1", 0, 1 - _MARGIN),
        Parameter("beta.L1", 0, 1),
        Parameter("lambda", _MARGIN),
    )

    def __init__(self, x: SeriesLike, missing: str = "raise") -> None:
        super().__init__(x, None, missing)

    @property
    def name(self) -> str:
        """A short description."""
        return "Poisson INARMA(1,1)"

    def start_params(self) -> list[float]:
        """Moderate dependence at the sample's level. The search finds its own, better start."""
        return [0.25, 0.5, max(float(self.data.present.mean()) / 2, _MARGIN)]

    def process(self, params: Floats) -> INARMAProcess:
        return INARMAProcess(*map(float, params))

    def predictive(self, params: Floats) -> Predictive:
        laws = FilteredLaws(self.data.values, self.times, self._theta(params))
        return Predictive(laws, self.times)

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact, from generating functions."""
        return inarma_forecast(self.process(params), *self._origin(params, self.data.values), steps)

    def get_config(self) -> dict[str, Any]:
        return {"missing": self.data.missing}

    @classmethod
    def suits(cls, data: CountData) -> bool:
        """For small counts of about Poisson spread, with less memory at lag 2 than an AR(1) has."""
        if data.inputs or len(times := data.complete_times(2)) < 30:
            return False
        mean, variance = data.present.mean(), data.present.var()
        if not (0.6 * mean < variance < 1.8 * mean and mean < 50):
            return False
        now, *past = (data.values[times - lag] - mean for lag in range(3))
        first, second = (now @ earlier / len(times) / variance for earlier in past)
        noise = len(times) ** -0.5
        return bool(first > 2 * noise and second - first**2 < -noise * (1 - first**2))

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{}] if max_p and max_q else []

    def _theta(self, params: Floats) -> Floats:
        self.process(params)  # which checks the ranges
        return np.array(params, dtype=np.float64)

    def _terms(self, params: Floats) -> Floats:
        terms = np.empty((len(self.times), 10))
        run_filter(self.data.values, self._theta(params), terms=terms)
        return terms

    def _origin(self, params: Floats, past: Ints) -> tuple[Floats, int]:
        """The pmf of the arrivals within the last observed count, and the gaps after that."""
        last, skipped = last_observed(past)
        arrivals = np.empty(last + 1)
        run_filter(past, self._theta(params), arrivals=arrivals)
        return arrivals, skipped

    def _paths(self, params: Floats, past: Ints, n: int, seed: int, first: int, count: int) -> Ints:
        arrivals, skipped = self._origin(params, past) if (past != MISSING).any() else (None, 0)
        process = self.process(params)
        paths = replicate_paths(process, skipped + n, seed, first, count, arrivals=arrivals)
        return paths[:, skipped:]
