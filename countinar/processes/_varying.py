"""Markov chains of counts whose parameters may change from step to step.

Each count is a part carried over from the last p, plus an independent innovation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from countinar._ext.bindings.inar_regression import Steps
from countinar.core._errors import LimitError
from countinar.core._limits import MAX_LENGTH, check_limit
from countinar.core._random import job_seed
from countinar.core._status import OK
from countinar.core._types import Floats, Ints
from countinar.laws import Family, PmfBlock, PredictiveLaws
from countinar.laws._predictive import BLOCK_CELLS
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar_origin import Origin, possible_pasts
from countinar.processes._mixture import check_table

_SCORED_PATHS = 1000


@dataclass(frozen=True, eq=False)
class VaryingChain(ABC):
    """Step i has the alphas in row i and the innovation mean `means[i]`. Pasts hold lag 1 first."""

    p: int
    family: Family
    shape: Floats
    alphas: Floats
    means: Floats

    is_convolution: ClassVar[bool]

    @abstractmethod
    def carried_moments(self, pasts: Ints) -> tuple[Floats, Floats]:
        """The mean and the variance of the part that step i carries over from `pasts[i]`."""

    @abstractmethod
    def forecast(self, origin: Origin, is_hurried: bool = False) -> ForecastDistribution | None:
        """The exact distributions after the skipped steps; None if they cost too much."""

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, steps: Any) -> Self:
        return replace(self, alphas=self.alphas[steps], means=self.means[steps])

    def repeated(self, step: int, count: int) -> Self:
        """One step, `count` times over."""
        alphas = np.broadcast_to(self.alphas[step], (count, self.alphas.shape[1]))
        return replace(self, alphas=alphas, means=np.broadcast_to(self.means[step], count))

    def simulate(self, pasts: Ints, seed: int, first: int = 0) -> Ints:
        """A path through every step after each past. Row i depends on `seed` and `first + i`."""
        return self._run("simulate", pasts, seed, first)[0]

    def continue_from(self, origin: Origin, size: int, rng: np.random.Generator) -> Ints:
        """Paths through every step, each led by its p counts at the origin, the oldest first."""
        chosen = rng.choice(len(origin.pasts), size, p=origin.weights / origin.weights.sum())
        pasts = origin.pasts[chosen]
        return np.hstack([pasts[:, ::-1], self.simulate(pasts, job_seed(rng))])

    def simulated_forecast(
        self, origin: Origin, n_paths: int, rng: np.random.Generator
    ) -> ForecastDistribution:
        """From paths, except for a first step whose past is known."""
        check_limit(n_paths * len(self), MAX_LENGTH, "steps times n_paths", "Use fewer paths.")
        paths, skipped = self.continue_from(origin, n_paths, rng), origin.skipped
        ahead = paths[:, self.p + skipped :]
        rows = [_frequencies(column) for column in ahead.T[:1]]
        if len(origin.pasts) == 1 and not skipped:
            start, window = self.transition_pmf(0, origin.pasts[0])
            rows = [np.concatenate([np.zeros(start), window])]
        width = max(len(rows[0]), int(ahead.max()) + 1)
        check_table(ahead.shape[1], width)
        rows += [_frequencies(column) for column in ahead.T[1:]]
        pmf = np.array([np.pad(row, (0, width - len(row))) for row in rows])
        total, logpmf = (
            partial(_frequencies, ahead.sum(axis=1)),
            partial(self._log_mean, paths, skipped),
        )
        return ForecastDistribution(pmf, pmf @ np.arange(width), "simulation", total, logpmf)

    def log_transitions(self, pasts: Ints, counts: Ints) -> Floats:
        """log P(counts[i] | pasts[i]) at each step i."""
        return self._run("log_probabilities", pasts, np.array(counts, dtype=np.int64))[0]

    def transition_pmf(self, step: int, past: Ints) -> tuple[int, Floats]:
        """The first count that matters after `past`, and the pmf from there on."""
        starts, _, pmf = self[step : step + 1]._run("tabulate", past[None], 0, 1)
        return int(starts[0]), pmf

    def origin(self, values: Ints, known: int) -> Origin:
        """`possible_pasts`, for a chain whose step 0 is the time after `known`."""
        return possible_pasts(
            values,
            known,
            self.p,
            lambda time, past: self.transition_pmf(time - known - 1, past),
            lambda time, pasts, counts: self.repeated(time - known - 1, len(pasts)).log_transitions(
                pasts, counts
            ),
        )

    def _log_mean(self, paths: Ints, skipped: int, step: int, count: int) -> float:
        """The log of the mean, over some paths, of the conditional probability of a count."""
        lagged = paths[:_SCORED_PATHS, skipped + step : skipped + step + self.p][:, ::-1]
        pasts, times = np.unique(lagged, axis=0, return_counts=True)
        return self._log_mixture(pasts, times / len(lagged), skipped + step, count)

    def _log_mixture(self, pasts: Ints, weights: Floats, step: int, count: int) -> float:
        logs = self.repeated(step, len(pasts)).log_transitions(pasts, np.full(len(pasts), count))
        return float(np.logaddexp.reduce(logs + np.log(weights)))

    def _run(self, method: str, pasts: Ints, *arguments: Any) -> list[Any]:
        shapes = self.family.to_kernel(self.shape)
        steps = Steps(
            self.is_convolution, self.p, self.family.code, shapes, self.alphas, self.means
        )
        status, *results = getattr(steps, method)(np.ascontiguousarray(pasts, np.int64), *arguments)
        if status != OK:
            raise LimitError(
                "The counts, or those that these parameters make possible, are too large for this "
                "model. Count in larger units, or use INGARCH."
            )
        return results


class ChainLaws(PredictiveLaws):
    """The distribution at each step of `chain`, given the past in that row of `pasts`."""

    def __init__(self, chain: VaryingChain, pasts: Ints) -> None:
        self._chain, self._pasts = chain, pasts

    @cached_property
    def mean(self) -> Floats:  # type: ignore[override]
        return self._carried[0] + self._chain.means

    @cached_property
    def var(self) -> Floats:  # type: ignore[override]
        return self._carried[1] + self._chain.family.variance(self._chain.means, self._chain.shape)

    def logpmf(self, counts: Ints) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""
        return self._chain.log_transitions(self._pasts, np.broadcast_to(counts, len(self._pasts)))

    def blocks(self) -> Iterator[PmfBlock]:
        """Every pmf, a block at a time so that memory stays bounded."""
        first = 0
        while first < len(self._pasts):
            starts, offsets, values = self._chain._run("tabulate", self._pasts, first, BLOCK_CELLS)
            rows = np.arange(len(starts))
            yield PmfBlock(first + rows, rows, starts, offsets, values)
            first += len(rows)

    @cached_property
    def _carried(self) -> tuple[Floats, Floats]:
        return self._chain.carried_moments(self._pasts)


def _frequencies(counts: Ints) -> Floats:
    check_table(1, int(counts.max()) + 1)
    return np.bincount(counts) / len(counts)
