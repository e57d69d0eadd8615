"""The results of a model with a user's mean function."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._errors import (
    CountinarWarning,
    IdentificationWarning,
)
from countinar.core._random import job_seed, replicate_rng
from countinar.core._types import Floats
from countinar.inference._quasi import EstimatingEquations, QuasiLikelihood
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._results import Results
from countinar.models.mean._simulation import bootstrap_path

if TYPE_CHECKING:
    from countinar.models.mean._model import MeanModel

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

    _default_cov_type = "sandwich"
    _fewest_paths = 1

    def __init__(self, model: MeanModel, estimate: Estimate, options: Mapping[str, Any]) -> None:
        super().__init__(model, estimate, options)
        self._means = self._laws.mean

    @cached_property
    def llf(self) -> float:
        """The log-likelihood under `dist`, whichever estimator was used."""
        self.model._require_counts("likelihood")
        return float(self._laws.logpmf(self.observed).sum())

    @property
    def quasi_llf(self) -> float:
        """The sum that the estimator maximises."""
        return float(self._quasi.terms(self.observed, self._means).sum())

    @property
    def tic(self) -> float:
        """Takeuchi's information criterion, which ranks fits by one estimator on one sample."""
        return 2 * (self._equations.penalty(self.observed - self._means) - self.quasi_llf)

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds that the parameters lie on, in words."""
        vanishing = self._means.min() < 1e-7 * min(1, self._means.mean())
        return super().active_bounds + ("some means are 0",) * bool(vanishing)

    def bootstrap_samples(self, seed: int, first: int, count: int) -> np.ndarray:
        self.model._require_counts("distribution to draw bootstrap series from")
        seeds = (job_seed(replicate_rng(seed, first + row)) for row in range(count))
        return np.array([bootstrap_path(self.model, self._values, one) for one in seeds])

    def _replicates(self, seed: int, first: int, count: int) -> BatchEstimates:
        model = copy.copy(self.model)
        model._start = self._values
        return model.fit_batch(self.bootstrap_samples(seed, first, count), **self._options)

    def _default_paths(self, steps: int) -> int:
        return _PATHS

    @property
    def _fewest_parameters(self) -> int:
        return self.df_model

    def _covariance(self, cov_type: str) -> Floats:
        return self._search_covariance(cov_type)

    def _search_covariance(self, cov_type: str) -> Floats:
        variances = self._laws.var if cov_type == "model" else (self.observed - self._means) ** 2
        free, size = self.model._mean.free, len(self._values)
        matrix = np.zeros((size, size))
        matrix[np.ix_(free, free)] = self._equations.covariance(variances)
        idle = free[~self._gradients.any(axis=0)]
        matrix[idle, idle] = np.inf
        return matrix

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | ({"TIC": f"{self.tic:.3f}"} if self._options else {})

    def _find_warnings(self) -> list[CountinarWarning]:
        found, mean = super()._find_warnings(), self.model._mean
        if self._rank < len(mean.free):
            message = (
                f"The means determine only {self._rank} of the {len(mean.free)} parameters, so "
                "some estimates and standard errors are arbitrary. Fix some with equal bounds."
            )
            found.append(IdentificationWarning(message))
        return found

    @cached_property
    def _quasi(self) -> QuasiLikelihood:
        return self.model._criterion(self.model._mean, self._options, self.model._start)

    def _mean_equations(self) -> tuple[Floats, Floats]:
        return self._gradients, self._weights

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
