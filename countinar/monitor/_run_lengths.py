"""Average run lengths of the control charts: exact for Markov chains, and otherwise simulated.

Scores and limits are in whole steps of the grid. A chart signals above its limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from countinar._ext.bindings.monitor import cusum
from countinar.core._errors import LimitError, ParameterError
from countinar.core._limits import check_limit
from countinar.core._random import replicate_rng
from countinar.core._types import Floats
from countinar.monitor._scores import Scorer, last_state
from countinar.processes import Process, stationary_distribution

#: Transitions between pairs of statistic and count.
MAX_TRANSITIONS = 2 * 10**7
#: Counts drawn for one simulated run length.
MAX_DRAWS = 3 * 10**8
#: Elimination is the quicker up to here, and is still affordable up to the second number.
_FEW_STATES, _MOST_ELIMINATED = 400, 5000
_NEGLIGIBLE = 1e-20
_BLOCK_CELLS = 2**21


class RunLength(float):
    """An average run length: a float that also carries its standard error.

    Attributes
    ----------
    se : float
        The standard error of a simulated value, and 0 for an exact one.
    method : {"exact", "simulation"}

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INARProcess(0.5, ci.laws.Poisson(2))
    >>> arl = ci.monitor.Shewhart(process, h=11).arl()
    >>> round(arl, 2), arl.se, arl.method
    (1198.73, 0.0, 'exact')
    """

    se: float = 0.0
    method: str = "exact"


class Chain:
    """The Markov chain of the pair (statistic, count), when the counts follow `actual`."""

    def __init__(self, scorer: Scorer, actual: Process, accumulates: bool) -> None:
        self._accumulates = accumulates
        process = scorer.processes[0]
        last = last_state(process, actual)
        moves, start = actual.transition_matrix(last), np.zeros(last + 1)
        pmf = process.stationary_pmf()[: last + 1]
        start[: len(pmf)] = pmf
        visits = np.maximum(start, np.pad(actual.stationary_pmf(), (0, last + 1))[: last + 1])
        first = int(np.argmax(visits > _NEGLIGIBLE))
        moves = np.where(moves > _NEGLIGIBLE, moves, 0)[first:, first:]
        # What leaves the table is negligible; a row with nothing left stays where it is.
        moves[np.diag_indices_from(moves)] += moves.sum(axis=1) == 0
        self._moves, self._start = moves / moves.sum(axis=1, keepdims=True), start[first:]
        self._steps = scorer.table(last)[first:, first:]
        possible = np.abs(self._steps[self._moves > 0])
        self.unit = max(int(np.gcd.reduce(possible[possible < 2**53].astype(np.int64))), 1)

    def __call__(self, limit: int) -> RunLength:
        from scipy import sparse

        top, n = limit // self.unit, len(self._start)
        levels = top + 1 if self._accumulates else 1
        steps = self._steps / self.unit
        source, target = np.nonzero(self._moves * (steps <= top))
        check_limit(
            levels * len(source),
            MAX_TRANSITIONS,
            "The number of the chart's transitions",
            'Use a coarser grid or a larger k, or pass method="simulation".',
        )
        before = np.arange(levels)[:, None]
        after = np.maximum(before + steps[source, target] * self._accumulates, 0)
        chances = np.broadcast_to(self._moves[source, target], after.shape)
        rows, stays = before * n + source, after < levels
        staying = sparse.csr_array(
            (chances[stays], (rows[stays], (after * n + target)[stays].astype(np.int64))),
            shape=(levels * n,) * 2,
        )
        # Summed, not subtracted from 1, so that a rare signal keeps its digits.
        signal = np.tile((self._moves * (steps > top)).sum(axis=1), levels)
        signal += np.bincount(rows[~stays], chances[~stays], levels * n)
        return RunLength(_time_to_signal(staying, signal, np.pad(self._start, (0, levels * n - n))))


def _time_to_signal(staying: Any, signal: Floats, start: Floats) -> float:
    """start' (I - staying)^-1 1."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order
    from scipy.sparse.linalg import LinearOperator, gmres, splu

    # A signal that restarts the chart closes the chain. It then recurs every ARL + 1 steps.
    closed = sparse.block_array(
        [[None, start[None] / start.sum()], [signal[:, None], staying]], format="csr"
    )
    reached = np.sort(breadth_first_order(closed, 0, return_predecessors=False))
    closed = closed[reached][:, reached]
    if len(breadth_first_order(closed.T, 0, return_predecessors=False)) < len(reached):
        return math.inf
    if len(reached) > _FEW_STATES:
        system, ones = (
            sparse.eye_array(len(reached) - 1) - closed[1:, 1:],
            np.ones(len(reached) - 1),
        )
        # One Gauss-Seidel sweep accounts for every run of rises, however long.
        rises = splu(sparse.triu(system, format="csc"), "NATURAL", diag_pivot_thresh=0)
        sweep = LinearOperator(system.shape, rises.solve, dtype=float)
        times = None
        for _ in range(4):
            times = gmres(system, ones, times, rtol=1e-11, restart=100, maxiter=1, M=sweep)[0]
            # The inverse is positive, so the largest residual bounds the relative error. Rounding
            # keeps it from falling below about 1e-15 of the longest time.
            if np.abs(system @ times - ones).max() < np.clip(1e-14 * times.max(), 1e-9, 1e-4):
                return float((closed[[0], 1:] @ times)[0])
        if len(reached) > _MOST_ELIMINATED:
            raise LimitError(
                "The run length is too long to compute on so many states. Use a coarser grid or "
                "a lower limit."
            )
    return float(1 / max(stationary_distribution(closed)[0], 1e-300) - 1)


class Simulation:
    """Run lengths on common paths of `actual`, which keep them monotone in the limit."""

    unit = 1

    def __init__(
        self, scorer: Scorer, actual: Process, accumulates: bool, n_paths: int, seed: int
    ) -> None:
        self._scorer, self._actual, self._accumulates = scorer, actual, accumulates
        self._n_paths, self._seed = n_paths, seed
        self._length = 0
        self._records: tuple[np.ndarray, ...] = ()

    def prepare(self, length: int) -> None:
        """Draw paths of this length, and keep the times at which each statistic set a record."""
        check_limit(
            length * self._n_paths,
            MAX_DRAWS,
            "The number of counts to simulate",
            "The run length is very long; lower n_paths or the limit.",
        )
        size = max(_BLOCK_CELLS // length, 1)
        found = []
        for first in range(0, self._n_paths, size):
            rng = replicate_rng(self._seed, first)
            paths = self._actual.simulate(length + 1, min(size, self._n_paths - first), rng)
            steps = self._score(paths.astype(np.float64))
            if self._accumulates:
                steps = cusum(steps, math.inf)[1]
            highest = np.fmax.accumulate(steps, axis=1)
            earlier = np.pad(highest[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf)
            records = np.nonzero(highest > earlier)
            found.append((earlier[records], highest[records], records[1] + 1))
        self._length, self._records = length, tuple(map(np.concatenate, zip(*found, strict=True)))

    def _score(self, paths: Floats) -> Floats:
        if self._scorer.is_tabulated:
            steps = self._scorer.along(paths)[0]
        else:
            centre, scale = self._scorer.standardisation(paths)
            steps = self._scorer.steps((paths - centre) / scale)
        return np.ascontiguousarray(steps[:, 1:])

    def _signal_times(self, limit: int) -> np.ndarray:
        earlier, highest, times = self._records
        return times[(earlier <= limit) & (highest > limit)]

    def estimate(self, limit: int) -> RunLength:
        """The mean time to a signal. Paths without one count as having a geometric remainder."""
        times = self._signal_times(limit)
        if not len(times):
            return RunLength(math.inf)
        lengths = np.pad(times, (0, self._n_paths - len(times)), constant_values=self._length)
        arl = RunLength(lengths.sum() / len(times))
        signalled = np.arange(self._n_paths) < len(times)
        arl.se = float(np.std(lengths - arl * signalled, ddof=1) * self._n_paths**0.5 / len(times))
        arl.method = "simulation"
        return arl

    def __call__(self, limit: int) -> RunLength:
        if not self._length:
            self.prepare(128)
        # The remainder of a run is close to geometric once most runs have ended.
        while len(self._signal_times(limit)) < 0.95 * self._n_paths:
            wanted = min(4 * self.estimate(limit), 100 * self._length)
            self.prepare(max(int(wanted), 2 * self._length))
        return self.estimate(limit)


def least_limit(arl: Callable[[int], float], target: float, unit: int, signed: bool) -> int:
    """The least multiple of `unit` whose run length reaches the target; negative if `signed`."""
    low, high, value = -1, 0, arl(0)
    while signed and value >= target and arl(low * unit) >= target:
        low, high = 2 * low, low
        if low < -(2**40):
            raise ParameterError("Every limit reaches target_arl. Raise it.")
    while value < target:
        # log ARL is nearly linear in the limit, and a high limit is costly, so aim just past it.
        following = 2 * high + 1
        if low >= 0 and (growth := math.log(value / arl(low * unit))) > 0:
            aim = high + 1 + int(1.1 * (high - low) * math.log(target / value) / growth)
            following = min(following, aim)
        low, high, value = high, following, arl(following * unit)
        if high > 2**50:
            raise ParameterError("No limit reaches target_arl. Lower it.")
    turn = 0
    while high - low > 1:
        middle, turn = (low + high) // 2, turn + 1
        if low >= 0 and turn % 3 and math.isfinite(ratio := arl(high * unit) / arl(low * unit)):
            aim = round((high - low) * math.log(target / arl(low * unit), ratio))
            middle = min(low + max(aim, 1), high - 1)
        low, high = (low, middle) if arl(middle * unit) >= target else (middle, high)
    return high * unit
