"""INAR(p) with thinning probabilities and innovation means that change with time.

An individual counted at time s adds to a later count, or to a total, a number with the generating
function F_s = c_s prod_j (1 - a[j, s + j] + a[j, s + j] F_{s + j}), where c_s is z if time s counts
and 1 otherwise. We carry F - 1, which keeps its digits as it dies out.
"""

from functools import partial

import numpy as np

from countinar.core._types import Complexes, Floats, Ints
from countinar.laws._complex import log1p
from countinar.processes._forecast_distribution import ForecastDistribution, exact_outlook
from countinar.processes._inar_origin import Origin
from countinar.processes._inar_pgf import add_survivors
from countinar.processes._varying import VaryingChain

_BLOCK_CELLS = 2**21
_DIED_OUT = 1e-25


class VaryingINAR(VaryingChain):
    """Each count is a binomial thinning of each of the last p, plus an innovation."""

    is_convolution = False

    def carried_moments(self, pasts: Ints) -> tuple[Floats, Floats]:
        survivors = self.alphas * pasts
        return survivors.sum(axis=1), (survivors * (1 - self.alphas)).sum(axis=1)

    def forecast(self, origin: Origin, is_hurried: bool = False) -> ForecastDistribution:
        recent, means = origin.weights @ origin.pasts, np.empty(len(self))
        for step in range(len(self)):
            means[step] = self.means[step] + self.alphas[step] @ recent
            recent = np.concatenate([means[step : step + 1], recent])[: self.p]
        each, total = (partial(self._in_blocks, origin, total) for total in (False, True))
        return exact_outlook(each, total, means[origin.skipped :])

    def _in_blocks(self, origin: Origin, total: bool, z: Complexes) -> Complexes:
        rows = 1 if total else len(self) - origin.skipped
        size = max(16, _BLOCK_CELLS // (rows * (self.p + 2)))
        blocks = (z[start : start + size] for start in range(0, len(z), size))
        return np.hstack([self._log_pgfs(origin, total, rows, block) for block in blocks])

    def _log_pgfs(self, origin: Origin, total: bool, rows: int, z: Complexes) -> Complexes:
        """A row for each step after the skipped ones, or one for their total."""
        p, horizon, end = self.p, len(self), rows
        lineages = np.zeros((p + 1, rows, len(z)), dtype=np.complex128)  # time s is at s % (p + 1)
        newcomers = np.zeros_like(lineages[0])
        for s in reversed(range(horizon)):
            begin = 0 if total else max(s - origin.skipped, 0)
            excess = np.zeros_like(newcomers[begin:end])
            if s >= origin.skipped:
                excess[0] = z - 1
            for lag in range(1, min(p, horizon - 1 - s) + 1):
                if alpha := self.alphas[s + lag, lag - 1]:
                    term = alpha * lineages[(s + lag) % (p + 1), begin:end]
                    excess += term + excess * term
            lineages[s % (p + 1), begin:end] = excess
            logs = self.family.log_pgf(1 + excess.ravel(), float(self.means[s]), self.shape)
            newcomers[begin:end] += np.where(
                np.isfinite(excess), logs.reshape(excess.shape), np.inf
            )
            # Earlier times add nothing to a step so far ahead that its lineages have died out.
            while end > begin + 1 and not (abs(lineages[:, end - 1]) > _DIED_OUT).any():
                end -= 1
                lineages[:, end] = 0
        # One counted `age` steps before the origin has only its lags above `age` left.
        by_age = np.zeros((p, rows, len(z)), dtype=np.complex128)
        for age in range(p):
            for s in range(min(p - age, horizon)):
                if alpha := self.alphas[s, age + s]:
                    by_age[age] += log1p(alpha * lineages[s])
        return add_survivors(newcomers, by_age, origin.pasts, origin.weights)
