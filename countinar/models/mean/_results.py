"""The results of a model with a user's mean function."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from countinar.core._arguments import check_integer
from countinar.core._errors import (
    ConvergenceWarning,
    IdentificationWarning,
    UnsupportedError,
)
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._random import job_seed, replicate_rng
from countinar.core._types import Floats, Ints, RandomSource
from countinar.inference._forecast import Forecast
from countinar.inference._quasi import EstimatingEquations, QuasiLikelihood
from countinar.laws._family_laws import FamilyLaws
from countinar.models.base._fit_warnings import Caution, on_bounds
from countinar.models.base._results import Results
from countinar.models.mean._simulation import null_path, outlook

if TYPE_CHECKING:
    from countinar.models.mean._model import MeanModel
    from countinar.processes._forecast_distribution import ForecastDistribution

#: The calls of the user's function that one forecast may make.
MAX_CALLS = 10**7
_PATHS = 2000


class MeanModelResults(Results):
    """A `MeanModel` at estimated or given parameters. Standard errors are the sandwich ones.

    Attributes
    ----------
    model : MeanModel
        The data and the specification.
    nobs : int
        The number of observations in the criterion.
    converged : bool
        Whether the search met its optimality condition, bounds included.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.MeanModel(quakes, lambda params, x: params[0] + 0 * x, {"level": 10}).fit()
    >>> fit.params.round(2).to_dict()
    {'level': 19.36}
    """

    model: MeanModel

    def __init__(
        self, model: MeanModel, values: Floats, options: Mapping[str, Any], converged: bool
    ) -> None:
        super().__init__(model, values, options, converged)
        self._means = model._mean.checked_means(values, "params")
        self.nobs = len(self._means)

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The log-likelihood under `dist`, whichever estimator was used."""
        self._require_counts("likelihood")
        return float(self._laws.logpmf(self._observed).sum())

    @property
    def df_model(self) -> int:
        """The number of parameters that their bounds do not fix."""
        return len(self.model._mean.free)

    @property
    def quasi_llf(self) -> float:
        """The sum that the estimator maximises."""
        return float(self._quasi.terms(self._observed, self._means).sum())

    @property
    def tic(self) -> float:
        """Takeuchi's information criterion, which ranks fits by one estimator on one sample."""
        return 2 * (self._equations.penalty(self._observed - self._means) - self.quasi_llf)

    @property
    def process(self) -> NoReturn:
        """Not available: an arbitrary function has no known stationary law."""
        raise UnsupportedError(
            "A MeanModel has no process, since its moments and stationary law are unknown. Use "
            "forecast or bootstrap, which simulate from it."
        )

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        exposure: Any = None,
        *,
        n_paths: int = _PATHS,
        rng: RandomSource = None,
    ) -> Forecast:
        """The distribution of each of the next values: exact for one step, then simulated.

        The mean function must work on a longer series.

        Parameters
        ----------
        steps : int
            The horizon.
        exog, exposure : None
            Covariates belong inside the mean function.
        n_paths : int
            The number of simulated futures; each calls the function at most once a step.
        rng : int or numpy.random.Generator, optional
            Source of randomness.

        Returns
        -------
        Forecast
        """
        self.model._refuse_covariates(exog, exposure)
        steps = check_integer(steps, "steps", minimum=1, limit=MAX_STEPS)
        n_paths = check_integer(n_paths, "n_paths", minimum=1)
        return Forecast(self._outlook(steps, n_paths, rng), self.model._data)

    def _outlook(
        self, steps: int, n_paths: int = _PATHS, rng: RandomSource = None
    ) -> ForecastDistribution:
        self._require_counts("forecast distribution")
        check_limit(steps * n_paths, MAX_CALLS, "steps times n_paths", "Use fewer paths.")
        return outlook(self.model, self._values, steps, n_paths, job_seed(rng))

    def _null_paths(self, seed: int, first: int, count: int) -> np.ndarray:
        self._require_counts("law to draw bootstrap series from")
        seeds = (job_seed(replicate_rng(seed, first + row)) for row in range(count))
        return np.array([null_path(self.model, self._values, one) for one in seeds])

    def _replicates(self, seed: int, first: int, count: int) -> tuple[Floats, Ints]:
        model = copy.copy(self.model)
        model._start = self._values
        return model._fit_block(self._null_paths(seed, first, count), self._options)

    def _parameter_names(self) -> Sequence[str]:
        return self.model._mean.names

    def _likelihood_times(self) -> Ints:
        return np.arange(self.model._mean.drop, len(self.model._data))

    def _predictive_laws(self) -> FamilyLaws:
        family = self.model._family
        return FamilyLaws(family, self._means, family.to_public(self.model._shape))

    def _covariance(self) -> Floats:
        free, size = self.model._mean.free, len(self._values)
        matrix = np.zeros((size, size))
        matrix[np.ix_(free, free)] = self._equations.covariance((self._observed - self._means) ** 2)
        idle = free[~self._gradients.any(axis=0)]
        matrix[idle, idle] = np.inf
        return matrix

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | ({"TIC": f"{self.tic:.3f}"} if self._options else {})

    def _notes(self) -> list[str]:
        if not self._options:
            return []
        return ["Standard errors: sandwich.", *(message for message, _ in self._cautions())]

    def _cautions(self) -> list[Caution]:
        mean = self.model._mean
        found: list[Caution] = []
        if not self.converged:
            found.append(("The search did not converge. Try another start.", ConvergenceWarning))
        ends = (self._values == mean.lower) != (self._values == mean.upper)
        reached = [f"{mean.names[j]} is {self._values[j]:g}" for j in np.flatnonzero(ends)]
        if self._means.min() < 1e-7 * min(1, self._means.mean()):
            reached.append("some means are 0")
        if reached:
            found.append(on_bounds(reached))
        if self._rank < len(mean.free):
            message = (
                f"The means determine only {self._rank} of the {len(mean.free)} parameters, so "
                "some estimates and standard errors are arbitrary. Fix some with equal bounds."
            )
            found.append((message, IdentificationWarning))
        return found

    def _require_counts(self, what: str) -> None:
        if self.model._data.is_real:
            raise UnsupportedError(f"A model of real-valued data has no {what}.")

    @cached_property
    def _quasi(self) -> QuasiLikelihood:
        return self.model._criterion(self.model._mean, self._options, self.model._start)

    @property
    def _weights(self) -> Floats:
        return self._quasi.weights(self._means)

    @cached_property
    def _gradients(self) -> Floats:
        mean = self.model._mean
        return mean.gradients(self._values, mean.steps(self._values))

    @cached_property
    def _equations(self) -> EstimatingEquations:
        return EstimatingEquations(self._gradients, self._weights)

    @cached_property
    def _rank(self) -> int:
        """Judged more coarsely than the equations do, since these derivatives are numerical."""
        lengths = np.linalg.norm(self._gradients, axis=0)
        return int(np.linalg.matrix_rank(self._gradients / np.where(lengths, lengths, 1), tol=1e-7))
