"""CUSUM and Shewhart charts for dependent counts."""

import math
from functools import cache
from typing import Any, ClassVar

import numpy as np

from countinar._ext.bindings.monitor import cusum
from countinar.core._arguments import check_choice, check_number, check_resamples
from countinar.core._errors import LimitError, ParameterError, UnsupportedError
from countinar.core._random import job_seed
from countinar.core._types import Floats, RandomSource
from countinar.monitor._detection import Detection
from countinar.monitor._run_lengths import Chain, RunLength, Simulation, least_limit
from countinar.monitor._scores import SCORES, Scorer
from countinar.monitor._table import check_table
from countinar.processes import Process

MAX_TARGET_ARL = 10**9
N_PATHS = 10_000


class _Chart:
    _accumulates: ClassVar[bool]

    def __init__(
        self,
        process: Process,
        k: float,
        h: float | None,
        target_arl: float | None,
        score: str,
        shifted: Process | None,
        grid: float,
        method: str | None,
        n_paths: int,
        rng: RandomSource,
    ) -> None:
        self.process = _check_process(process, "process")
        self.score = check_choice(score, "score", SCORES)
        if (score == "lr") != (shifted is not None):
            raise ParameterError('score="lr" and shifted, the process to detect, go together.')
        self.shifted = None if shifted is None else _check_process(shifted, "shifted")
        self.k = check_number(k, "k", at_least=-1e12, at_most=1e12)
        self.grid = check_number(grid, "grid", at_least=1e-6, at_most=1e9)
        if (h is None) == (target_arl is None):
            raise ParameterError("Give either the limit h or a target_arl to design it for.")
        self._method = method and check_choice(method, "method", ("exact", "simulation"))
        self._n_paths = check_resamples(n_paths, "n_paths", minimum=20)
        self._seed = job_seed(rng)
        self._scorer = Scorer(self.process, score, self.shifted, self.k, self.grid)
        if target_arl is None:
            least = 0 if self._accumulates else -1e12
            self._h = check_number(h, "h", at_least=least, at_most=1e12)
            self._limit = math.floor(self._h / self.grid + 1e-9)
        else:
            target = check_number(target_arl, "target_arl", above=1, at_most=MAX_TARGET_ARL)
            self._limit = self._design(target)
            self._h = round(self._limit * self.grid, 10)

    @property
    def h(self) -> float:
        """The limit. The chart signals when its statistic is above it."""
        return self._h

    def __repr__(self) -> str:
        k = f"k={self.k:g}, " if self._accumulates else ""
        return f"{type(self).__name__}({self.process!r}, {k}h={self.h:g}, score={self.score!r})"

    def arl(self, actual: Process | None = None) -> RunLength:
        """The average run length: the mean number of counts up to and including the first signal.

        Parameters
        ----------
        actual : Process, optional
            The process that the counts follow; by default the one in control.

        Returns
        -------
        RunLength
            A float, with a standard error `se` if it was simulated.

        Notes
        -----
        The chart starts at 0. In an exact run length the count before the first has the
        stationary distribution of the process in control. A simulated one uses stationary paths of
        `actual`, so the change is complete from the first count.
        """
        actual = self.process if actual is None else _check_process(actual, "actual")
        return self._solver(actual)(self._limit)

    def run(self, x: Any) -> Detection:
        """Apply the chart to counts. It starts afresh after each signal.

        Parameters
        ----------
        x : array_like, pandas.Series or pandas.DataFrame
            Counts; each column is treated alone. A gap leaves the statistic as it is. So does a
            first-order process's count with no predecessor, unless the score is "count".

        Returns
        -------
        Detection
            `expected` is the stationary mean for the score "count", and otherwise the mean given
            the past. `upper` is NaN where small counts signal, as in a chart for a fall.
        """
        table = check_table(x)
        counts, scorer = table.values, self._scorer
        if scorer.is_tabulated:
            steps, moves, previous = scorer.along(counts)
        else:
            centre, scale = scorer.standardisation(counts)
            steps = scorer.steps((counts - centre) / scale)
        if self._accumulates:
            before, statistic = cusum(steps, self._limit)
        else:
            before, statistic = np.zeros(steps.shape), steps
        room = self._limit - before
        expected = np.full(counts.shape, self.process.mean)
        if scorer.is_tabulated:
            upper = _largest_quiet_count(moves, previous, room)
            known = previous >= 0
            expected[known] = scorer.moments(max(previous.max(), 0))[0][previous[known]]
        else:
            signalling = centre + scale * (self.k + (room + 0.5 - 1e-9) * self.grid)
            upper = np.maximum(np.ceil(signalling) - 1, -1)
            expected = expected if self.score == "count" else centre
        statistic = np.round(statistic * self.grid, 10)
        method = "CUSUM chart" if self._accumulates else "Shewhart chart"
        return Detection(method, table, expected, upper, statistic, steps > room)

    def _solver(self, actual: Process) -> Chain | Simulation:
        if self._method != "simulation":
            try:
                return Chain(self._scorer, actual, self._accumulates)
            except (UnsupportedError, LimitError):
                if self._method == "exact":
                    raise
        return Simulation(self._scorer, actual, self._accumulates, self._n_paths, self._seed)

    def _design(self, target: float) -> int:
        solver = self._solver(self.process)
        if isinstance(solver, Simulation):
            solver.prepare(math.ceil(4 * target))
            return least_limit(cache(solver.estimate), target, 1, not self._accumulates)
        return least_limit(cache(solver), target, solver.unit, not self._accumulates)


class Cusum(_Chart):
    r"""A CUSUM chart, which detects a small and lasting change in dependent counts.

    Parameters
    ----------
    process : Process
        The process in control, such as ``fit.process``.
    k : float
        The reference value, subtracted from each score. For counts take one between the mean in
        control and the mean to detect; for Pearson residuals about 0.5; for "lr" 0.
    h : float, optional
        The limit.
    target_arl : float, optional
        Instead of `h`: take the least limit whose average run length in control reaches this.
    score : {"count", "pearson", "lr"}
        The count, its Pearson residual given the past, or the log ratio of its transition
        probabilities under `shifted` and `process`. The last needs first-order processes.
    shifted : Process, optional
        The process to detect, for "lr".
    grid : float
        Scores less `k` are rounded to multiples of this, halves up.
    method : {"exact", "simulation"}, optional
        How run lengths are found. By default exactly for first-order Markov processes.
    n_paths : int
        Paths for simulated run lengths.
    rng : int or numpy.random.Generator, optional
        Their source of randomness.

    Notes
    -----
    The statistic is :math:`C_t = \max(0, C_{t-1} + s_t - k)`, and signals at :math:`C_t > h`. For
    a first-order process :math:`(C_t, X_t)` is a Markov chain. With :math:`Q` its transitions
    among the states that do not signal, the average run length is :math:`\pi' (I - Q)^{-1} 1`.

    References
    ----------
    Weiß and Testik (2009), J. Qual. Technol. 41, 389-400.

    Examples
    --------
    >>> import countinar as ci
    >>> usual, raised = (ci.processes.INARProcess(0.5, ci.laws.Poisson(m)) for m in (2, 3))
    >>> chart = ci.monitor.Cusum(usual, k=5, target_arl=500)
    >>> chart.h, round(chart.arl(), 2), round(chart.arl(raised), 2)
    (21.0, 525.01, 23.41)
    >>> chart.run([4, 9, 12, 11, 10]).statistic
    array([ 0.,  4., 11., 17., 22.])
    """

    _accumulates = True

    def __init__(
        self,
        process: Process,
        k: float = 0,
        h: float | None = None,
        target_arl: float | None = None,
        score: str = "count",
        shifted: Process | None = None,
        grid: float = 0.05,
        *,
        method: str | None = None,
        n_paths: int = N_PATHS,
        rng: RandomSource = None,
    ) -> None:
        super().__init__(process, k, h, target_arl, score, shifted, grid, method, n_paths, rng)


class Shewhart(_Chart):
    """A Shewhart chart, which signals when a single score is above its limit.

    Parameters
    ----------
    process : Process
        The process in control, such as ``fit.process``.
    h : float, optional
        The limit.
    target_arl : float, optional
        Instead of `h`: take the least limit whose average run length in control reaches this.
    score : {"count", "pearson", "lr"}
    grid : float
    shifted : Process, optional
    method : {"exact", "simulation"}, optional
    n_paths : int
    rng : int or numpy.random.Generator, optional
        These six are as in `Cusum`.

    Notes
    -----
    Dependent counts pass a limit in clusters, so the average run length is longer than one over
    the probability of passing it. It comes from the Markov chain of the counts, as in `Cusum`.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INARProcess(0.5, ci.laws.Poisson(2))
    >>> chart = ci.monitor.Shewhart(process, target_arl=500)
    >>> chart.h, round(chart.arl(), 1)
    (11.0, 1198.7)
    """

    _accumulates = False

    def __init__(
        self,
        process: Process,
        h: float | None = None,
        target_arl: float | None = None,
        score: str = "count",
        grid: float = 0.05,
        *,
        shifted: Process | None = None,
        method: str | None = None,
        n_paths: int = N_PATHS,
        rng: RandomSource = None,
    ) -> None:
        super().__init__(process, 0, h, target_arl, score, shifted, grid, method, n_paths, rng)


def _check_process(process: Any, name: str) -> Process:
    if not isinstance(process, Process):
        raise ParameterError(
            f"{name} must be a process from countinar.processes, or a fit's .process; got "
            f"{type(process).__name__}."
        )
    return process


def _largest_quiet_count(moves: Floats, previous: np.ndarray, room: Floats) -> Floats:
    """The count above which the score passes `room`, where it rises with the count."""
    upper = np.full(room.shape, np.nan)
    for state in np.unique(previous[previous >= 0]):
        scores, here = moves[state], previous == state
        rising = np.maximum.accumulate(scores)
        quiet = np.searchsorted(rising, room[here], side="right")
        lowest_after = np.append(np.minimum.accumulate(scores[::-1])[::-1], -np.inf)
        upper[here] = np.where(lowest_after[quiet] > room[here], quiet - 1, np.nan)
    return upper
