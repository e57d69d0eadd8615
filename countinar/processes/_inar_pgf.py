"""Generating functions of an INAR(p) process: of its next values, their total, and its margin.

The process is a branching process with immigration. An individual has a descendant j steps later
with probability alpha[j - 1], so what it adds to a later count has a pgf f that obeys a recursion.
We carry f - 1, which keeps its digits as it dies out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from countinar.core._types import Complexes, Floats, Ints
from countinar.laws._base import Law
from countinar.laws._complex import log1p

_BLOCK_CELLS = 2**18


def _lineages(alpha: Floats, z: Complexes, counted: int) -> Iterator[Complexes]:
    """f - 1 for an individual 0, 1, ... steps before the end, when the last `counted` count."""
    lags = [(lag, float(a)) for lag, a in enumerate(alpha, start=1) if a > 0]
    recent: list[Complexes] = []
    step = 0
    while True:
        excess = z - 1 if step < counted else None
        for lag, a in lags:
            if lag <= step:
                term = a * recent[-lag]
                excess = term if excess is None else excess + term + excess * term
        recent.append(np.zeros_like(z) if excess is None else excess)
        yield recent[-1]
        del recent[: -len(alpha) - 1]
        step += 1


def _innovation_logs(innovation: Law, lineages: Complexes) -> Complexes:
    logs = innovation.log_pgf(1 + lineages.ravel()).reshape(lineages.shape)
    return np.where(np.isfinite(lineages), logs, np.inf)


def stationary_log_pgf(alpha: Floats, innovation: Law, steps: int, z: Complexes) -> Complexes:
    """The log pgf of the stationary law, from the innovations of the last `steps` times."""
    lineages = _lineages(alpha, z, 1)
    total = np.zeros_like(z)
    rows = max(len(alpha), _BLOCK_CELLS // len(z), 1)
    for done in range(0, steps, rows):
        block = np.array(list(islice(lineages, min(rows, steps - done))))
        total += _innovation_logs(innovation, block).sum(axis=0)
    # Where the lineages have not died out, the series diverges or nearly so.
    left = np.abs(list(islice(lineages, len(alpha) + 1))).max(axis=0)
    return np.where(left < 1e-6, total, np.inf)


@dataclass(frozen=True)
class Future:
    """The `steps` values that follow `skipped` unobserved ones.

    Before those came one of the rows of `pasts`, latest count first, with the chances `weights`.
    """

    alpha: Floats
    innovation: Law
    pasts: Ints
    weights: Floats
    skipped: int
    steps: int

    def means(self) -> Floats:
        """The mean at each step."""
        recent, mean = self.weights @ self.pasts, self.innovation.mean
        means = np.empty(self.skipped + self.steps)
        for step in range(len(means)):
            means[step] = mean + self.alpha @ recent
            recent = np.concatenate([means[step : step + 1], recent])[: len(recent)]
        return means[self.skipped :]

    def step_log_pgfs(self, z: Complexes) -> Complexes:
        """The log pgf of each value, a row for each step."""
        return self._in_blocks(z, 1, self.skipped)

    def total_log_pgf(self, z: Complexes) -> Complexes:
        """The log pgf of their sum."""
        return self._in_blocks(z, self.steps, self.skipped + self.steps - 1)

    def _in_blocks(self, z: Complexes, counted: int, first: int) -> Complexes:
        size = max(16, 4 * _BLOCK_CELLS // (self.skipped + self.steps))
        blocks = (z[start : start + size] for start in range(0, len(z), size))
        return np.hstack([self._log_pgfs(block, counted, first) for block in blocks])

    def _log_pgfs(self, z: Complexes, counted: int, first: int) -> Complexes:
        """Row h - 1 - first is for the sum of the `counted` values that end at horizon h."""
        p, horizon = len(self.alpha), self.skipped + self.steps
        lineages = np.array(list(islice(_lineages(self.alpha, z, counted), horizon)))
        newcomers = np.cumsum(_innovation_logs(self.innovation, lineages), axis=0)[first:]
        # One counted `age` steps before the origin has only its lags above `age` left.
        by_age = np.zeros((p, horizon - first, len(z)), dtype=np.complex128)
        for lag in np.flatnonzero(self.alpha) + 1:
            logs = np.concatenate([np.zeros((lag, len(z))), log1p(self.alpha[lag - 1] * lineages)])
            for age in range(lag):
                by_age[age] += logs[first + 1 + age : horizon + 1 + age]
        return add_survivors(newcomers, by_age, self.pasts, self.weights)


def add_survivors(
    newcomers: Complexes, by_age: Complexes, pasts: Ints, weights: Floats
) -> Complexes:
    """Add to a log pgf that of a mixture of pasts. `by_age[j]` is for one count at lag j + 1."""

    def survivors(past: Ints) -> Complexes | int:
        return sum(count * logs for count, logs in zip(past, by_age, strict=True) if count)

    if len(pasts) == 1:
        return newcomers + survivors(pasts[0])
    top = np.full(newcomers.shape, -1e300)
    mixture = np.zeros_like(newcomers)
    for weight, past in zip(weights, pasts, strict=True):
        logs = np.log(weight) + survivors(past) + np.zeros_like(newcomers)
        higher = np.maximum(top, logs.real)
        mixture = mixture * np.exp(top - higher) + np.exp(logs - higher)
        top = higher
    return newcomers + top + np.log(mixture)
