"""What the compiled first-order models of at most three parameters share."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from countinar._ext.bindings import chains
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import DegenerateSeriesError, LimitError, TooShortError
from countinar.core._random import job_seed
from countinar.core._series import MISSING
from countinar.core._status import DEGENERATE, TOO_LARGE
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._model import Model
from countinar.models.base._results import Results

#: Where each entry of a Hessian lies in a row of terms.
_HESSIAN_COLUMNS = np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]])


class ChainResults(Results):
    """Results whose bootstrap series are drawn in compiled code, from the first observed count."""

    model: ChainModel

    def bootstrap_samples(self, seed: int, first: int, count: int) -> Ints:
        counts, start = self.model.data.values, int(self.model.times[0])
        paths = np.tile(counts, (count, 1))
        paths[:, start:] = self.model._paths(
            self._values, counts[:start], len(counts) - start, seed, first, count
        )
        paths[:, counts == MISSING] = MISSING
        return paths

    @property
    def nobs(self) -> int:
        """The number of counts in the likelihood."""
        return len(self.model.times)


class ChainModel(Model):
    """A model whose likelihood has the counts that follow an observed one, at `times`."""

    results_class = ChainResults
    #: The arguments that choose the model in the kernels' `fit_rows`.
    _kind: tuple[Any, ...] = ()

    def __init__(self, x: SeriesLike, trials: Any, missing: str) -> None:
        super().__init__(x, trials=trials, missing=missing)
        data = self.data
        self.times = data.complete_times(1) if data.n_missing else np.arange(1, len(data))
        if not len(self.times):
            raise TooShortError(
                "A first-order model needs two observed values in a row. Use a longer series."
            )

    @abstractmethod
    def _terms(self, params: Floats) -> Floats:
        """For each of `times`: the log probability, its gradient and its Hessian's triangle."""

    @abstractmethod
    def _paths(self, params: Floats, past: Ints, n: int, seed: int, first: int, count: int) -> Ints:
        """Replicates of the n counts that follow `past`."""

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        self._refuse_options(options)
        size, starts = len(self.parameters), None
        if start_params is not None:
            rows = [self.check_params(row) for row in np.atleast_2d(start_params)]
            starts = np.pad(rows, ((0, 0), (0, 3 - size)))
        thetas, statuses, ends = chains.fit_rows(self.data.values[None], starts, *self._kind)
        self._refuse(statuses[0])
        llf, gap = ends[0].tolist()
        return Estimate(thetas[0, :size], int(statuses[0]), gap, llf=llf)

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        thetas, statuses, _ = chains.fit_rows(self.data.check_batch(counts), None, *self._kind)
        return BatchEstimates(thetas[:, : len(self.parameters)], statuses)

    def loglike_obs(self, params: Floats) -> Floats:
        return self._terms(params)[:, 0]

    def score_obs(self, params: Floats) -> Floats:
        return self._terms(params)[:, 1 : 1 + len(params)]

    def hessian(self, params: Floats) -> Floats:
        return hessian_of(self._terms(params).sum(axis=0))[: len(params), : len(params)]

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return self._paths(params, history.values, steps, job_seed(rng), 0, size)

    @property
    def n_conditioned(self) -> int:
        return 1

    def _refuse(self, status: int) -> None:
        if status == TOO_LARGE:
            raise LimitError(
                f"The counts are too large for the likelihood of the {self.name}, which sums over "
                "all ways to split each. Count in larger units, or use INGARCH."
            )
        if status == DEGENERATE:
            if len(self.times) <= len(self.parameters):
                raise TooShortError(
                    f"The {self.name} needs more than {len(self.parameters)} pairs of successive "
                    f"counts; there are {len(self.times)}. Use a longer series."
                )
            self.data.require_variation(f"The {self.name}")
            raise DegenerateSeriesError(
                f"The {self.name} cannot be fitted, because the counts in its sample do not vary. "
                "Use a longer period."
            )


def hessian_of(terms: Floats) -> Floats:
    """The Hessians in rows of terms, as matrices."""
    return terms[..., _HESSIAN_COLUMNS]
