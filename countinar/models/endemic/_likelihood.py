"""The likelihood of a design on its data, by the compiled kernel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from countinar._ext.bindings.endemic import WANTED, unit_likelihoods
from countinar.core._types import Floats, Ints
from countinar.core._units import UnitData
from countinar.models.endemic._design import DECAY, RATIO, Design
from countinar.models.endemic._terms import PARTS


class Derivatives(NamedTuple):
    """The log-likelihood, and each unit's share of its derivatives in the columns of a point."""

    llf: float
    gradient: Floats
    information: Floats


def has_mean(design: Design, data: UnitData, by_rows: bool) -> np.ndarray:
    """The cells, after the first `lags` rows, whose mean needs no missing count."""
    n = max(len(data) - design.lags, 0)
    blocked = np.zeros((n, len(data.units)), dtype=bool)
    if data.n_missing and design.epidemic:
        gaps = np.any([data.counts[q : q + n] < 0 for q in range(design.lags)], axis=0)
        if "ar" in design.parts:
            blocked |= gaps
        if design.weights and by_rows:
            blocked |= gaps.any(axis=1, keepdims=True)
        elif design.weights:
            blocked |= gaps @ design.weights.matrix(0) > 0
    return ~blocked


def _positive(table: Ints) -> tuple[Ints, Ints, Floats]:
    """Where each row starts among the positive counts, their columns, and those counts."""
    rows, columns = np.divmod(np.flatnonzero(table > 0), table.shape[1])
    starts = np.searchsorted(rows, np.arange(len(table) + 1)).astype(np.int64)
    return starts, columns, table[rows, columns].astype(np.float64)


class Likelihood:
    """The data as the kernel reads them: see ``Panel`` in models/endemic/likelihood.pxd."""

    def __init__(self, design: Design, data: UnitData, used: np.ndarray) -> None:
        self.design, self.n_times, n_units = design, len(data), len(data.units)
        self.starts, self.times, self.counts = _positive(data.counts.T)
        self.used = None if used.all() else np.ascontiguousarray(used.T, dtype=np.uint8)
        weights = design.weights
        self.edge_starts = weights.starts if weights else np.zeros(n_units + 1, dtype=np.int64)
        self.sources = weights.sources if weights else np.zeros(0, dtype=np.int64)
        self.has_decay, self.first = bool(weights and weights.has_decay), design.first
        is_dense = self.has_decay and 8 * len(self.sources) > n_units**2
        self.by_time = _positive(data.counts) if is_dense else (None, None, None)

        inputs = data.between(design.lags, len(data))
        self.columns: list[Floats | None] = []
        self.offsets: list[Floats | None] = [None] * len(PARTS)
        self.unit_offsets = np.ones((n_units, len(PARTS)))
        for name, part in design.parts.items():
            columns = part.columns(design.lags, inputs, design.period)
            self.columns += [None, *(np.ascontiguousarray(column.T) for column in columns)]
            self.unit_offsets[:, PARTS.index(name)] = part.unit_offset
            if (offset := part.varying_offset(inputs)) is not None:
                self.offsets[PARTS.index(name)] = np.ascontiguousarray(offset.T)
        self._pairs = design.slots[:, None] * design.n_coefficients + design.slots
        self._scaled = np.flatnonzero((design.factors != 1).any(axis=0)).tolist()
        self._last: tuple[bytes, Derivatives | None] = b"", None

    def loglike(self, point: Floats) -> float:
        """The log-likelihood."""
        found = self._run(point, "loglike")
        return float(found[0].sum()) if found and np.isfinite(found[0]).all() else -np.inf

    def derivatives(self, point: Floats, wanted: str = "information") -> Derivatives | None:
        """With the observed information or the scores' "products"; None where they overflow."""
        key, last = point.tobytes() + wanted.encode(), self._last
        if key == last[0]:  # standard errors follow the search's last step
            return last[1]
        found = self._run(point, wanted)
        if found is None or not np.isfinite(found[0].sum() + found[2].sum()):
            return None
        slots, factors = self.design.slots, self.design.factors
        information = found[2].reshape(len(point), -1).take(self._pairs, axis=1)
        for k in self._scaled:
            information[:, k] *= factors[:, k, None]
            information[:, :, k] *= factors[:, k, None]
        result = Derivatives(float(found[0].sum()), found[1][:, slots] * factors, information)
        self._last = key, result
        return result

    def _run(self, point: Floats, wanted: str) -> tuple[Floats, Floats, Floats] | None:
        design, coefficients = self.design, self.design.coefficients(point)
        weights = design.weights.at(coefficients[0, DECAY]) if design.weights else np.zeros((0, 3))
        lag_weights = design.lag_weights(coefficients[0, RATIO])
        return unit_likelihoods(self, coefficients, weights, lag_weights, WANTED[wanted])
