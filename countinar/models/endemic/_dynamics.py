"""What follows given counts: exact moments, generating functions and joint paths.

With A = diag(lambda) + diag(phi) W', the next mean is nu + A z, where z is the weighted sum of the
last counts. Means and covariances follow by linearity (Held, Meyer and Bracher 2017). Poisson
counts are a branching process with immigration, so the generating function of any sum of them
follows from a recursion backward in time.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from countinar.core._data import FutureInputs
from countinar.core._limits import MAX_CELLS, MAX_COUNT, MAX_TABLE_CELLS, check_limit
from countinar.core._types import Complexes, Floats, Ints
from countinar.core._units import UnitData
from countinar.laws import get_family
from countinar.models.endemic._design import DECAY, RATIO, SHAPE, Design
from countinar.processes._forecast_distribution import (
    ForecastDistribution,
    exact_outlook,
    invert_pgf,
)
from countinar.processes._ingarch_forecast import forecast_from_paths, independent_forecast

#: Gaps are filled from the model over at most this many last rows; earlier ones by the unit's mean.
_LONGEST_LEAD_IN = 26
#: Simulated means stop here, far above any count that is accepted.
_LARGEST_MEAN = 1e13
_CHUNK_CELLS = 2**20


class Dynamics:
    """The model over some future steps, after a lead-in through any recent rows with gaps."""

    def __init__(
        self, design: Design, point: Floats, history: UnitData, future: FutureInputs
    ) -> None:
        coefficients, lags, n = design.coefficients(point), design.lags, len(history)
        check_limit(future.steps * len(design.units), MAX_TABLE_CELLS, "steps times units")
        self.shapes = coefficients[:, SHAPE]
        self._lag_weights = design.lag_weights(coefficients[0, RATIO])[0]
        self._matrix = design.weights.matrix(coefficients[0, DECAY]) if design.weights else None
        start, counts = n, history.counts
        earliest = max(lags, n - _LONGEST_LEAD_IN) if design.epidemic else n
        while start > earliest and (counts[start - lags : start] < 0).any():
            start -= 1
        past = counts[start - lags : start]
        if (past < 0).any():
            usual = counts.clip(min=0).sum(axis=0) / np.maximum((counts >= 0).sum(axis=0), 1)
            past = np.where(past < 0, usual, past)
        self._past = list(past[::-1].astype(np.float64))  # the latest first
        self._lead, self.steps = n - start, future.steps
        self._known = np.concatenate([counts[start:], np.full((self.steps, counts.shape[1]), -1)])
        self._rates = design.rates(coefficients, n, future)
        if self._lead:
            before = design.rates(coefficients, start, history.between(start, n))
            self._rates = np.concatenate([before, self._rates], axis=1)
        #: A gap is drawn given its past alone, which is exact unless counts were seen after it.
        self.is_exact = not design.epidemic or not (
            (counts[start - lags : start] < 0).any() or (counts[start + 1 :] >= 0).any()
        )

    def _spread(self, step: int, z: Any) -> Any:
        """z A', for rows z."""
        spread = z * self._rates[1, step]
        return (
            spread if self._matrix is None else spread + (z @ self._matrix) * self._rates[2, step]
        )

    def _mean(self, step: int, past: list[Any]) -> Floats:
        z = sum(weight * row for weight, row in zip(self._lag_weights, past, strict=True))
        return self._rates[0, step] + self._spread(step, z)

    @cached_property
    def _all_means(self) -> Floats:
        past, means = self._past, np.empty(self._known.shape)
        for step, known in enumerate(self._known):
            means[step] = np.where(known < 0, self._mean(step, past), known)
            remedy = "The model explodes; use fewer steps."
            check_limit(float(means[step].max()), MAX_COUNT, "A forecast mean", remedy)
            past = [means[step], *past[:-1]]
        return means

    @property
    def means(self) -> Floats:
        """Steps by units."""
        return self._all_means[self._lead :]

    def covariances(self) -> Iterator[Floats]:
        """The covariance matrix of the units at each step."""
        n, lags = len(self.shapes), len(self._past)
        check_limit(
            (n * lags) ** 2, MAX_CELLS, "The square of units times lags", "Use f[unit].var."
        )
        past = np.zeros((lags, n, lags, n))
        for step, mean in enumerate(self._all_means):
            unknown = self._known[step] < 0
            with_z = np.tensordot(past, self._lag_weights, axes=(2, 0)).reshape(-1, n)
            cross = (self._spread(step, with_z) * unknown).reshape(lags, n, n)
            own = self._spread(step, np.tensordot(self._lag_weights, cross, axes=1).T) * unknown
            own = (own + own.T) / 2
            own[np.diag_indices(n)] += unknown * (mean + self.shapes * (mean**2 + np.diag(own)))
            past[1:, :, 1:] = past[:-1, :, :-1].copy()
            past[1:, :, 0], past[0, :, 1:] = cross[:-1], cross[:-1].transpose(2, 0, 1)
            past[0, :, 0] = own
            if step >= self._lead:
                yield own

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Joint paths, and the conditional mean of each count: paths by steps by units."""
        shape = size, len(self.shapes)
        remedy = "Use fewer paths."
        check_limit(
            size * self.means_size, MAX_TABLE_CELLS, "paths times steps times units", remedy
        )
        paths = np.empty((size, self.steps, shape[1]), dtype=np.int64)
        means, past = np.empty(paths.shape), self._past
        sizes = 1 / np.maximum(self.shapes, 1e-30) if self.shapes.any() else None
        for step in range(-self._lead, self.steps):
            mean = np.minimum(self._mean(step + self._lead, past), _LARGEST_MEAN)
            rate = mean if sizes is None else mean * rng.standard_gamma(sizes, shape) / sizes
            drawn = rng.poisson(np.minimum(rate, _LARGEST_MEAN), shape)
            if step < 0:
                known = self._known[step + self._lead]
                drawn = np.where(known < 0, drawn, known)
            else:
                paths[:, step], means[:, step] = drawn, mean
            past = [drawn, *past[:-1]]
        return paths, means

    @property
    def means_size(self) -> int:
        """The number of future cells."""
        return self.steps * len(self.shapes)

    def log_pgf(self, chosen: np.ndarray, points: Complexes) -> Complexes:
        """log E z^total of the `chosen` cells, steps by units, in the Poisson family."""
        stride = max(_CHUNK_CELLS // (len(self.shapes) * len(self._past)), 1)
        pieces = [
            self._log_pgf(chosen, points[k : k + stride]) for k in range(0, len(points), stride)
        ]
        return np.concatenate(pieces)

    def _log_pgf(self, chosen: np.ndarray, points: Complexes) -> Complexes:
        # pending[q] is the coefficient, in the exponent, of the counts q steps back.
        pending = [np.zeros((len(points), len(self.shapes)), np.complex128) for _ in self._past]
        total = np.zeros(len(points), dtype=np.complex128)
        for step in range(self._lead + np.flatnonzero(chosen.any(axis=1))[-1], -1, -1):
            exponent, known = pending.pop(0), self._known[step]
            if step < self._lead:
                total += exponent @ known.clip(min=0)
            gains, reached = np.zeros_like(exponent), exponent.any(axis=0) & (known < 0)
            gains[:, reached] = np.expm1(exponent[:, reached])
            if step >= self._lead:
                cells = chosen[step - self._lead]
                gains[:, cells] = gains[:, cells] * points[:, None] + (points[:, None] - 1)
            total += gains @ self._rates[0, step]
            back = gains * self._rates[1, step]
            if self._matrix is not None:
                back += (gains * self._rates[2, step]) @ self._matrix.T
            pending = [s + u * back for s, u in zip([*pending, 0], self._lag_weights, strict=True)]
        return total + sum(s @ x for s, x in zip(pending, self._past, strict=True))

    @property
    def settled(self) -> int:
        """How many first steps have means that no draw can reach."""
        if not self._rates[1:].any():
            return self.steps
        return 0 if self._lead else 1


class Outlook:
    """The forecast distributions at one set of parameters. Paths are drawn when first needed."""

    def __init__(self, dynamics: Dynamics, n_paths: int, seed: int) -> None:
        self.dynamics, self._n_paths, self._seed = dynamics, n_paths, seed
        self._is_poisson = not dynamics.shapes.any()
        self._family = get_family("poisson" if self._is_poisson else "negbin")

    @property
    def method(self) -> str:
        """That of the distributions."""
        is_known = self._is_poisson or self.dynamics.settled == self.dynamics.steps
        return "exact" if is_known else "simulation"

    @cached_property
    def _paths(self) -> tuple[Ints, Floats]:
        return self.dynamics.draw(self._n_paths, np.random.default_rng(self._seed))

    def of_unit(self, unit: int) -> ForecastDistribution:
        """One unit's distribution at each step."""
        dynamics = self.dynamics
        means, shape = dynamics.means[:, unit], (float(dynamics.shapes[unit]), 0.0)
        if dynamics.settled == dynamics.steps:
            return independent_forecast(self._family, shape, means)
        if self._is_poisson:
            cells = np.zeros(dynamics.means.shape, dtype=bool)
            cells[:, unit] = True
            return exact_outlook(
                partial(self._by_step, cells), partial(dynamics.log_pgf, cells), means
            )
        paths = np.ascontiguousarray(self._paths[0][:, :, unit])
        conditional = np.ascontiguousarray(self._paths[1][:, :, unit])
        shapes = np.tile(shape, (len(paths), 1))
        return forecast_from_paths(
            self._family, shapes, paths, conditional, dynamics.settled, means
        )

    def _by_step(self, cells: np.ndarray, points: Complexes) -> Complexes:
        steps = np.arange(len(cells))[:, None]
        return np.array([self.dynamics.log_pgf(cells & (steps == k), points) for k in steps])

    def total(self, cells: np.ndarray) -> tuple[Floats, str]:
        """The pmf of the sum over these cells, steps by units, and the method."""
        dynamics = self.dynamics
        if self._is_poisson:
            return invert_pgf(partial(dynamics.log_pgf, cells))[0], "exact"
        steps, units = np.nonzero(cells)
        means = dynamics.means[cells]
        if steps[-1] < dynamics.settled:
            return invert_pgf(partial(_independent_log_pgf, means, dynamics.shapes[units]))[
                0
            ], "exact"
        # The largest cell of the last step adds its conditional pmf, and the others their draws.
        last = int(np.argmax(np.where(steps == steps[-1], means, -1)))
        paths, conditional = self._paths
        own, mean = paths[:, steps[last], units[last]], conditional[:, steps[last], units[last]]
        others = paths[:, cells].sum(axis=1) - own
        shapes = np.tile((dynamics.shapes[units[last]], 0.0), (len(own), 1))
        pair = np.column_stack([others, own]), np.column_stack([mean, mean])
        return forecast_from_paths(self._family, shapes, *pair, 0).total(), "simulation"


def _independent_log_pgf(means: Floats, shapes: Floats, points: Complexes) -> Complexes:
    family, total = get_family("negbin"), np.zeros(len(points), dtype=np.complex128)
    for mean, shape in zip(means[means > 0], shapes[means > 0], strict=True):
        total += family.law(mean, family.to_public((shape, 0.0))).log_pgf(points)
    return total
