"""The BinomialAR model."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from countinar._ext.bindings import chains
from countinar.core._arguments import check_choice
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import CovariateError
from countinar.core._parameters import Parameter
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.laws import get_family
from countinar.models.base._chain import ChainModel, ChainResults, hessian_of
from countinar.models.base._model import Tags
from countinar.models.base._parameter_space import ordered_params
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.base._resampling import normal_draws
from countinar.processes._base import replicate_paths
from countinar.processes._binomial_ar import BinomialARProcess
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._thinning_predictive import (
    TransitionLaws,
    last_observed,
    thinning_forecast,
)

DISTS = ("binomial", "betabinom")
_PARAMETERS = (Parameter("prob", 0, 1), Parameter("rho", -1, 1))


class BinomialARResults(ChainResults):
    """Results whose bounds are on the two thinning probabilities."""

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds that the parameters lie on, in words."""
        near = 2 * chains.BINOMIAL_LIMITS[0]
        stay, enter = _probabilities(self._values)
        corr = self._values[2] if len(self._values) > 2 else 0.5
        bounds = {
            "no unit stays in the count": stay < near,
            "no unit leaves the count": stay > 1 - near,
            "no unit enters the count": enter < near,
            "every other unit enters the count": enter > 1 - near,
            "corr is 0, so the binomial model says as much": corr == 0,
            "corr is all but 1": corr > 1 - 1e-5,
        }
        return tuple(fact for fact, holds in bounds.items() if holds)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals from the normal approximation; for ``prob``, on the logit scale.

        Parameters
        ----------
        alpha : float
            One minus the coverage.

        Returns
        -------
        pandas.DataFrame
        """
        intervals, prob = super().conf_int(alpha), self._values[0]
        margin = -NormalDist().inv_cdf(alpha / 2) * self._cov[0, 0] ** 0.5 / (prob * (1 - prob))
        intervals.iloc[0] = prob / (
            prob + (1 - prob) * np.exp(min(margin, 300) * np.array([1, -1]))
        )
        return intervals

    def _parameter_draws(self, kind: str, count: int, source: np.random.Generator) -> Floats:
        if kind != "normal":
            return super()._parameter_draws(kind, count, source)

        def admissible(rows: Floats) -> np.ndarray:
            shares = np.array([*_probabilities(rows.T), rows[:, 0]])
            return ((shares > 0) & (shares < 1)).all(axis=0) & self.model._space.contains(rows)

        return normal_draws(self._values, self._cov, admissible, count, source)


@register_model
class BinomialAR(ChainModel):
    r"""The binomial or beta-binomial AR(1), for a count out of a fixed number of units.

    Parameters
    ----------
    x : array_like
        The counts, such as the beds occupied or the regions affected.
    trials : int
        The number of units, the same at all times.
    dist : {"binomial", "betabinom"}
        Whether the units move independently, or with the correlation ``corr``.
    missing : {"raise", "skip"}
        "skip" leaves each gap, and the count after it, out of the likelihood.

    Notes
    -----
    With :math:`N` trials and :math:`b = \text{prob}\,(1 - \rho)`,

    .. math:: X_t = (b + \rho) \circ X_{t-1} + b \circ (N - X_{t-1}).

    The mean is :math:`N\,\text{prob}` and the autocorrelations are :math:`\rho^k`, where
    :math:`\rho` may be negative. `params` holds ``prob``, ``rho`` and, for the beta-binomial,
    ``corr``. The likelihood is conditional on the first count, and forecasts are exact.

    References
    ----------
    McKenzie, E. (1985). Some simple models for discrete variate time series. *Water Resources
    Bulletin*, 21, 645-650.

    Weiß, C. H. and Kim, H.-Y. (2014). Diagnosing and modeling extra-binomial variation for
    time-dependent counts. *Applied Stochastic Models in Business and Industry*, 30, 588-608.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.BinomialAR([3, 4, 6, 5, 6, 4, 2, 3, 1, 2, 4, 5], trials=8).fit()
    >>> fit.params.round(2).to_dict()
    {'prob': 0.49, 'rho': 0.42}
    """

    key = "binomial"
    tags = Tags(trials=True, missing=True)
    _needs_profile_intervals = True
    choices: ClassVar = {"dist": DISTS}
    results_class = BinomialARResults

    def __init__(
        self, x: SeriesLike, trials: int, dist: str = "binomial", missing: str = "raise"
    ) -> None:
        self._family = get_family(check_choice(getattr(dist, "name", dist), "dist", DISTS))
        super().__init__(x, trials, missing)
        given = self.data.trials
        if given is None or given.min() < given.max():
            raise CovariateError(
                "BinomialAR needs one number of trials for all times. For trials that vary, use "
                "INGARCH or GLARMA."
            )
        self._trials = self.data.constant_trials = int(given[0])
        self._kind = self._trials, bool(self._family.parameters)
        if self._trials == 1 and self._family.parameters:
            raise CovariateError('One trial has no corr with another. Use dist="binomial".')

    @property
    def name(self) -> str:
        """A short description, such as "binomial AR(1)"."""
        return f"{self._family.title} AR(1)"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The names and ranges of the parameters. How low rho may be depends on prob."""
        return (*_PARAMETERS, *self._family.parameters)

    def check_params(self, params: Any) -> Floats:
        values = ordered_params(params, self.param_names(0))
        self.process(values)  # which checks the ranges
        return values

    def start_params(self) -> list[float]:
        """Independent counts at the sample's level. The search finds its own, better start."""
        counts = self.data.present
        prob = (counts.sum() + 0.5) / (self._trials * len(counts) + 1)
        return [float(prob), 0.0, 0.01][: len(self.parameters)]

    def process(self, params: Floats) -> BinomialARProcess:
        return BinomialARProcess(self._trials, *map(float, params))

    def predictive(self, params: Floats) -> Predictive:
        previous = self.data.values[self.times - 1]
        return Predictive(TransitionLaws(self.process(params), previous), self.times)

    def mean_gradient(self, params: Floats) -> Floats:
        gradient = np.zeros((len(self.times), len(params)))
        gradient[:, 0] = self._trials * (1 - params[1])
        gradient[:, 1] = self.data.values[self.times - 1] - self._trials * params[0]
        return gradient

    def future(self, steps: int, exog: Any, exposure: Any, trials: Any) -> FutureInputs:
        future = self.data.future(steps, exog, exposure, trials)
        if np.any(future.trials != self._trials):
            raise CovariateError(
                f"The {self.name} keeps its {self._trials} trials. Leave them out."
            )
        return future

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact, from powers of the transition matrix."""
        return thinning_forecast(self.process(params), self.data.values, steps)

    def get_config(self) -> dict[str, Any]:
        return {"trials": self._trials, "dist": self._family.name, "missing": self.data.missing}

    @classmethod
    def suits(cls, data: CountData) -> bool:
        """With the same, moderate number of trials at all times, and no covariates."""
        trials = data.trials
        return trials is not None and trials.min() == trials.max() <= 500 and super().suits(data)

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{}] if max_p else []

    def _terms(self, params: Floats) -> Floats:
        process, counts = self.process(params), self.data.values
        chain = self._trials, process.stay, process.enter, process.corr
        terms = chains.binomial_terms(chain, counts[self.times - 1], counts[self.times], True)
        # From (stay, enter, corr) to (prob, rho, corr).
        prob, kept = process.prob, 1 - process.rho
        jacobian = np.array([[kept, 1 - prob, 0], [kept, -prob, 0], [0, 0, 1]])
        hessians = jacobian.T @ hessian_of(terms) @ jacobian
        hessians[:, 1, 0] -= terms[:, 1] + terms[:, 2]
        terms[:, 1:4] = terms[:, 1:4] @ jacobian
        terms[:, 4:] = hessians[(slice(None), *np.tril_indices(3))]
        return terms

    def _paths(self, params: Floats, past: Ints, n: int, seed: int, first: int, count: int) -> Ints:
        last, skipped = last_observed(past) if (past != MISSING).any() else (None, 0)
        paths = replicate_paths(self.process(params), skipped + n, seed, first, count, start=last)
        return paths[:, skipped:]


def _probabilities(params: Any) -> tuple[Any, Any]:
    """Those of staying in the count and of entering it."""
    enter = params[0] * (1 - params[1])
    return enter + params[1], enter
