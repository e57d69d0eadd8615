"""The scores that a control chart gives to counts, in whole steps of its grid."""

from functools import cached_property

import numpy as np

from countinar.core._errors import LimitError, UnsupportedError
from countinar.core._types import Floats
from countinar.processes import Process

SCORES = ("count", "pearson", "lr")
#: The largest count of a table of transitions.
MAX_STATE = 3000
#: A score that is half-way between two steps but for rounding errors still goes up.
_TIE = 1e-9


def last_state(*processes: Process) -> int:
    """A count that none of these Markov chains passes, but for a negligible probability."""
    for process in processes:
        process.transition_matrix(1)  # refuses any other kind of process
        if process.mean + 8 * process.var**0.5 > MAX_STATE:
            raise LimitError(f"The counts of this process pass the limit of {MAX_STATE:,}.")
    return min(max(len(process.stationary_pmf()) for process in processes) + 10, MAX_STATE)


class Scorer:
    """Scores the move from one count to the next, less `k`, rounded to the grid."""

    def __init__(
        self, process: Process, kind: str, shifted: Process | None, k: float, grid: float
    ) -> None:
        self.processes = (process,) if shifted is None else (process, shifted)
        self.kind, self.k, self.grid = kind, k, grid
        #: Whether scores come from a table of moves, and not from the whole past.
        self.is_tabulated = kind != "count"
        if self.is_tabulated:
            try:
                self.table(self.reach)
            except (UnsupportedError, LimitError) as error:
                if kind == "lr":
                    raise type(error)(f'{error} So score="lr" is not available.') from None
                process.conditional_moments([0])  # refuses a process that has none
                self.is_tabulated = False

    @cached_property
    def reach(self) -> int:
        """The largest count that the processes reach."""
        return last_state(*self.processes)

    def standardisation(self, counts: Floats) -> tuple[Floats, Floats]:
        """The centre and the scale that turn counts, a series to a row, into untabulated scores."""
        if self.kind == "count":
            return np.zeros((1, 1)), np.ones((1, 1))
        moments = np.array([self.processes[0].conditional_moments(series) for series in counts])
        return moments[:, 0], np.sqrt(np.maximum(moments[:, 1], 1e-200))

    def steps(self, scores: Floats) -> Floats:
        """Scores less `k`, in whole steps of the grid."""
        return np.floor((scores - self.k) / self.grid + 0.5 + _TIE)

    def table(self, last: int) -> Floats:
        """The steps of every move among the counts 0, ..., last. An impossible one is infinite."""
        if self.kind == "count":
            return np.tile(self.steps(np.arange(last + 1.0)), (last + 1, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.kind == "pearson":
                mean, variance = self.moments(last)
                scores = (np.arange(last + 1) - mean[:, None]) / np.sqrt(variance[:, None])
            else:
                usual, shifted = (np.log(p.transition_matrix(last)) for p in self.processes)
                scores = np.where(usual > -700, shifted - usual, np.inf)
        return self.steps(np.nan_to_num(scores, nan=0, posinf=np.inf, neginf=-np.inf))

    def moments(self, last: int) -> tuple[Floats, Floats]:
        """The mean and the variance of the count that follows each of 0, ..., last."""
        rows = self.processes[0].transition_matrix(max(2 * last, self.reach) + 20)[: last + 1]
        counts = np.arange(rows.shape[1])
        mean = rows @ counts
        return mean, (rows * (counts - mean[:, None]) ** 2).sum(axis=1)

    def along(self, counts: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """The steps of series in rows, the table of moves, and each count's row in that table.

        A count with no usable predecessor has the row -1 and no score. One past the table is
        taken as impossible.
        """
        largest = counts[counts <= MAX_STATE].max(initial=0)
        last = int(min(max(1.5 * largest, self.reach), MAX_STATE))
        states = np.where(counts <= last, counts, -1).astype(np.int64)
        previous = np.pad(states[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        table = self.table(last)
        steps = np.where(counts > last, np.inf, table[previous, states])
        return np.where((previous < 0) | np.isnan(counts), np.nan, steps), table, previous
