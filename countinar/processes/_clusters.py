"""Generating functions of the linear INGARCH process with a compound Poisson distribution.

Such a process is a branching one. Write b_t for the conditional mean if every future count were
0. Clusters start at time t at the rate b_t, and each member raises the later means. With K_t the
log generating function, per unit of rate, of what such a cluster adds to the quantity of
interest, that quantity has the log generating function sum_t b_t K_t, and K runs backward in time.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from countinar.core._errors import LimitError
from countinar.core._types import Complexes, Floats
from countinar.processes._recursion import Recursion

#: Generations that the stationary law may need: about 40 times the longest lag / (1 - persistence).
MAX_GENERATIONS = 10**5
#: Older clusters are dropped once all that they could add to a log generating function is less.
_NEGLIGIBLE = 1e-17
_WORKING_CELLS = 2**21


def has_clusters(recursion: Recursion) -> bool:
    """Whether the generating functions of this module apply."""
    compound = recursion.family.is_compound_poisson or _is_poisson(recursion)
    return compound and recursion.link == "identity"


def _is_poisson(recursion: Recursion) -> bool:
    return recursion.family.is_poisson(recursion.family.to_public(recursion.shape))


class Clusters:
    """The log generating functions for the rates b_t of the coming times, and their exposure."""

    def __init__(self, recursion: Recursion, rates: Floats, exposure: Floats | None = None) -> None:
        self._obs_terms, self._mean_terms = recursion.obs_terms, recursion.mean_terms
        self._depth = max(1, recursion.depth)
        self._unit_law = recursion.law(1.0)
        self._is_poisson = _is_poisson(recursion)
        self._rates = rates
        # A constant exposure cancels from the feedback.
        self._exposure = exposure if exposure is not None and np.ptp(exposure) else None
        persistence = sum(self._obs_terms.values()) + sum(self._mean_terms.values())
        self._reach = self._depth / max(1 - persistence, 1e-12)

    def by_step(self, points: Complexes) -> Complexes:
        """One row for the count at each coming time."""
        if self._exposure is None:
            return self._convolved(points)
        steps = len(self._rates)
        stride = max(1, _WORKING_CELLS // (steps * min(steps, self._depth + 4)))
        parts = np.split(points, range(stride, len(points), stride))
        return np.hstack([self._with_exposure(part, self._exposure) for part in parts])

    def total(self, points: Complexes) -> Complexes:
        """For the sum of the counts over all coming times."""
        parts = np.array_split(points, 1 + len(points) * self._depth // _WORKING_CELLS)
        return np.concatenate([self._total(part) for part in parts])

    def stationary(self, points: Complexes) -> Complexes:
        """For one count after an endless run at the first rate."""
        if 40 * self._reach > MAX_GENERATIONS and self._obs_terms:
            raise LimitError(
                "The process forgets its past too slowly for its stationary distribution to be "
                f"computed: that would take over {MAX_GENERATIONS:,} generations. Use simulate."
            )
        parts = np.array_split(points, 1 + len(points) * self._depth // _WORKING_CELLS)
        sums = [sum(islice(self._generations(part), 2 * MAX_GENERATIONS)) for part in parts]
        return self._rates[0] * np.concatenate(sums)

    def _cumulant(self, exponents: Complexes) -> Complexes:
        """log E exp(exponent X) for each unit of the mean of X."""
        values = np.expm1(exponents)
        if self._is_poisson:
            return values
        # 1 + values rounds small ones away, so they take the first two terms of the series.
        series = exponents * (1 + self._unit_law.var / 2 * exponents)
        exact = self._unit_law.log_pgf((1 + values).ravel()).reshape(values.shape)
        return np.where(np.abs(exponents) * self._unit_law.var < 1e-6, series, exact)

    def _generations(self, points: Complexes) -> Iterator[Complexes]:
        """K for clusters that start 0, 1, ... times before the count, until it is negligible."""
        later: deque[Complexes] = deque(maxlen=self._depth)
        floor = _NEGLIGIBLE / (self._reach * max(self._rates.max(), 1.0))
        cumulant, quiet = self._cumulant(np.log(points)), 0
        while quiet < self._depth:
            yield cumulant
            later.appendleft(cumulant + _lagged(self._mean_terms, later, len(points)))
            sizes = np.abs(later[0])
            quiet = 0 if ((sizes > floor) & (sizes < np.inf)).any() else quiet + 1
            cumulant = self._cumulant(_lagged(self._obs_terms, later, len(points)))

    def _convolved(self, points: Complexes) -> Complexes:
        steps = len(self._rates)
        cumulants = np.array(list(islice(self._generations(points), steps)))
        ages = len(cumulants)
        diverged = np.logical_or.accumulate(~np.isfinite(cumulants), axis=0)
        cumulants[diverged] = 0
        # Row h holds the rates at h, h - 1, ..., and zeros before the first time.
        windows = sliding_window_view(np.concatenate([np.zeros(ages - 1), self._rates]), ages)
        blocks = np.array_split(windows[:, ::-1], 1 + steps * ages // _WORKING_CELLS)
        parts = [np.ascontiguousarray(block) @ cumulants.view(np.float64) for block in blocks]
        logs = np.vstack(parts).view(np.complex128)
        logs[diverged[np.minimum(np.arange(steps), ages - 1)]] = np.inf
        return logs

    def _with_exposure(self, points: Complexes, exposure: Floats) -> Complexes:
        """Each horizon has its own K. At one age, row t is for the horizon t + age."""
        steps = len(self._rates)
        logs = np.zeros((steps, len(points)), dtype=np.complex128)
        later: deque[Complexes] = deque(maxlen=self._depth)
        exponents = np.log(points)[None]
        for age in range(steps):
            rows = steps - age
            scale = exposure[:rows, None]
            aligned = [terms[lag:] for lag, terms in enumerate(later, start=1)]
            if age:
                exponents = _lagged(self._obs_terms, aligned, len(points)) / scale
            cumulant = self._cumulant(exponents)
            logs[age:] += self._rates[:rows, None] * cumulant
            later.appendleft(scale * cumulant + _lagged(self._mean_terms, aligned, len(points)))
        return logs

    def _total(self, points: Complexes) -> Complexes:
        exposure = np.ones(len(self._rates)) if self._exposure is None else self._exposure
        direct, logs = np.log(points), np.zeros(len(points), dtype=np.complex128)
        later: deque[Complexes] = deque(maxlen=self._depth)
        for rate, scale in zip(self._rates[::-1], exposure[::-1], strict=True):
            cumulant = self._cumulant(direct + _lagged(self._obs_terms, later, len(points)) / scale)
            logs += rate * cumulant
            later.appendleft(scale * cumulant + _lagged(self._mean_terms, later, len(points)))
        return logs


def _lagged(
    terms: dict[int, float], later: deque[Complexes] | list[Complexes], width: int
) -> Complexes:
    """The sum of each coefficient times the entry of `later` that lies its lag ahead."""
    products = (weight * later[lag - 1] for lag, weight in terms.items() if lag <= len(later))
    return sum(products, np.zeros(width, dtype=np.complex128))
