"""The processes in which consecutive counts share an independent part: NB-RCINAR and GP-QINAR.

The survivors are one part of a sum of two independent counts of the marginal's family, given
that sum. Forecasts multiply by the transition matrix.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice

import numpy as np

from countinar._ext.bindings import laws as law_arrays
from countinar._ext.bindings.thinning import KINDS
from countinar.core._arguments import check_number
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats, Ints
from countinar.laws._base import check_table_size
from countinar.laws._families import FAMILIES
from countinar.laws._predictive import TAIL
from countinar.processes._convolve import convolve
from countinar.processes._first_order import MAX_ALIAS_WINDOW
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._thinning import ThinningProcess, negbin_marginal, trimmed

#: Multiplications in the products with the transition matrix that one forecast may take.
MAX_FORECAST_WORK = 2 * 10**11

_REMEDY = 'Use fewer steps, or the kind "nb_iinar" or "nb_inar", whose forecasts need no matrix.'
#: Below this, what the window of states leaves out could show in a log probability.
_RELIABLE_PROBABILITY = 1e-8
_SMALL_CHAIN = 500
#: One sum over more states than this would keep Ctrl-C waiting.
_MAX_SUMMED_STATES = 40_000


class CommonComponentProcess(ThinningProcess):
    """A thinning process whose marginal family is closed under sums."""

    def _log_parts(self, share: float, size: int) -> Floats:
        """The log pmf on 0, ..., size - 1 of the part that has `share` of the mean."""
        means = np.broadcast_to(share * self.mean, size)
        counts = np.arange(size, dtype=np.int64)
        return law_arrays.log_pmfs(self._family.code, (self._excess, 0), means, counts)

    def _parts(self, size: int) -> tuple[Floats, Floats]:
        """The log pmfs of the shared and of the own part, to at least `size` entries."""
        parts = self.__dict__.get("_known_parts")
        if parts is None or len(parts[0]) < size:
            parts = self._log_parts(self.rho, 2 * size), self._log_parts(1 - self.rho, 2 * size)
            self._known_parts = parts
        return parts

    def _survivor_pmf(self, previous: int) -> Floats:
        shared, own = self._parts(previous + 1)
        logs = shared[: previous + 1] + own[previous::-1]
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def _arrival_pmfs(self, survivors: range, width: int) -> Floats:
        return np.broadcast_to(np.exp(self._parts(width)[1][:width]), (len(survivors), width))

    def _transition_pmf(self, previous: int) -> tuple[int, Floats]:
        low, survivors = trimmed(self._survivor_pmf(previous))
        return low + self._innovations[0], convolve(survivors, self._innovations[1])

    def _innovations_to_tabulate(self) -> tuple[int, Floats] | None:
        low, high = self._support(1 - self.rho, TAIL)
        return self._innovations if high - low < MAX_ALIAS_WINDOW else None

    @cached_property
    def _innovations(self) -> tuple[int, Floats]:
        low, high = self._support(1 - self.rho, TAIL)
        check_table_size(high - low + 1)
        layout = np.array([low, 0, high - low + 1], dtype=np.int64)
        means, shape = np.array([(1 - self.rho) * self.mean]), (self._excess, 0)
        return low, law_arrays.tabulate(self._family.code, shape, means, layout[:1], layout[1:])

    def _support(self, share: float, tail: float) -> tuple[int, int]:
        means = np.array([share * self.mean])
        low, high = law_arrays.supports(self._family.code, (self._excess, 0), means, tail)
        return int(low[0]), int(high[0])

    def _states(self, *visited: int) -> range:
        """The states that matter on a path through the given counts.

        By stationarity, a set's probability after x is at most its marginal one over that of x.
        Past an outlier, only new arrivals can carry the count higher.
        """
        tail = TAIL * float(self.marginal.pmf(visited).min())
        low, high = self._support(1, tail) if tail > 1e-300 else (0, math.inf)
        return range(low, int(min(high, max(visited) + self._support(1, TAIL * TAIL)[1])) + 1)

    def _chain(self, states: range, products: float, cutoff: float = 1e-20) -> Floats:
        cells = len(states) ** 2
        check_limit(cells, MAX_TABLE_CELLS, "The size of the transition matrix", _REMEDY)
        check_limit(float(cells * products), MAX_FORECAST_WORK, "The work of the forecast", _REMEDY)
        return self._matrix_between(states[0], states[-1], cutoff)

    def _pmfs_after(
        self, last: int, states: range, steps: int, cutoff: float = 1e-20
    ) -> Iterator[Floats]:
        """The distributions on `states` of the count `last` and of the `steps` that follow it."""
        pmf = np.zeros(len(states))
        pmf[states.index(last)] = 1
        yield pmf
        step = self._step_by_sums(states, steps) if len(states) > _SMALL_CHAIN else None
        step = step or self._chain(states, 10 * steps, cutoff).T.dot
        for _ in range(steps):
            pmf = step(pmf)
            yield pmf

    def _step_by_sums(self, states: range, steps: int) -> Callable[[Floats], Floats] | None:
        """One step of the chain with no matrix, unless its factors would leave double precision.

        The sums are direct, because the noise of an FFT would swamp their small terms.
        """
        marginal = self.marginal.pmf(np.array(states))
        if states.stop > _MAX_SUMMED_STATES or marginal.min() < 1e-280:
            return None
        work = 2.0 * steps * states.stop * len(states)
        check_limit(work, MAX_FORECAST_WORK, "The work of the forecast", _REMEDY)
        shared, own = (np.exp(logs[: states.stop]) for logs in self._parts(states.stop))
        padded = np.concatenate([np.zeros(len(states) - 1), own])

        def step(pmf: Floats) -> Floats:
            survivors = shared * np.correlate(padded, pmf / marginal)[::-1]
            return np.convolve(padded, survivors, "valid")

        return step

    def _outlook(self, last: int, skipped: int, steps: int) -> ForecastDistribution:
        means = self._conditional_means(last, skipped + np.arange(1, steps + 1))
        if skipped + steps == 1:
            low, window = self._transition_pmf(last)
            pmf = np.concatenate([np.zeros(low), window])[None]
        else:
            states = self._states(last)
            check_table_size(steps * states.stop)
            pmf = np.zeros((steps, states.stop))
            laws = islice(self._pmfs_after(last, states, skipped + steps), skipped + 1, None)
            for row, law in zip(pmf, laws, strict=True):
                row[states.start :] = law
            pmf = pmf[:, : np.count_nonzero(np.cumsum(pmf.max(axis=0)[::-1]) > TAIL)]
        pmf = pmf / pmf.sum(axis=1, keepdims=True)
        return ForecastDistribution(
            pmf,
            means,
            "exact",
            pmf[0].copy if steps == 1 else partial(self._total, last, skipped, steps),
            partial(self._log_probability, last, skipped, pmf),
        )

    def _total(self, last: int, skipped: int, steps: int) -> Floats:
        """The distribution of the sum, by carrying its transform through the chain."""
        states = self._states(last)
        counts = np.array(states)
        matrix = self._chain(states, 200 * steps)
        first = matrix[states.index(last)]
        for _ in range(skipped):
            first = first @ matrix

        def transform(tilts: np.ndarray) -> np.ndarray:
            """log E exp(tilt total) for each tilt."""
            centres = np.where(tilts.real > 0, states[-1], states[0])
            factors = np.exp((counts[:, None] - centres) * tilts)
            weights, logs = first[:, None] * factors, steps * centres * tilts
            for _ in range(steps - 1):
                scale = np.maximum(np.abs(weights).max(axis=0), 1e-300)
                weights, logs = weights / scale, logs + np.log(scale)
                weights = (matrix.T @ weights.view(np.float64)).view(tilts.dtype) * factors
            with np.errstate(divide="ignore"):
                return logs + np.log(weights.sum(axis=0))

        tilts = np.geomspace(1e-3, 200, 40) / len(states)
        low = max(math.floor(np.max((math.log(TAIL) - transform(-tilts)) / tilts)), 0)
        high = min(
            math.ceil(np.min((transform(tilts) - math.log(TAIL)) / tilts)), steps * counts[-1]
        )
        check_table_size(int(high) + 1)
        size = -(-(high - low + 1) // 64) * 64
        work = float(size) * steps * matrix.size
        check_limit(work, MAX_FORECAST_WORK, "The work of the total", _REMEDY)
        angles = -2j * np.pi * np.arange(size // 2 + 1) / size
        pieces = np.array_split(angles, -(-len(angles) // 128))
        folded = np.fft.irfft(np.exp(np.concatenate([transform(piece) for piece in pieces])), size)
        pmf = np.zeros(high + 1)
        pmf[low:] = np.maximum(folded[np.arange(low, high + 1) % size], 0)
        return pmf / pmf.sum()

    def _log_probability(self, last: int, skipped: int, pmf: Floats, step: int, k: int) -> float:
        if k < pmf.shape[1] and pmf[step, k] > _RELIABLE_PROBABILITY:
            return math.log(pmf[step, k])
        if skipped + step == 0:
            return float(self.transition_logpmf(last, k))
        states = self._states(last, k)
        laws = self._pmfs_after(last, states, skipped + step, cutoff=1e-150)
        before = next(islice(laws, skipped + step, None))
        logs = self.transition_logpmf(np.array(states)[before > 0], k)
        return float(np.logaddexp.reduce(logs + np.log(before[before > 0])))


class NBRCINARProcess(CommonComponentProcess):
    r"""The NB-RCINAR(1): binomial thinning with a random probability, and a negative binomial law.

    At each step the probability is drawn from Beta(r rho, r (1 - rho)), and the innovation from
    NB(r (1 - rho), p). `from_marginal` builds the process from the mean and the dispersion.

    Parameters
    ----------
    r, p : float
        The marginal distribution has size r > 0, mean r (1 - p) / p and dispersion 1 / p, with 0 <
        p < 1.
    rho : float
        The autocorrelation, at least 0 and below 1.

    Attributes
    ----------
    marginal : countinar.laws.Law
    rho : float

    Notes
    -----
    .. math:: X_t = \beta_t \circ X_{t-1} + e_t,
        \quad \beta_t \sim \mathrm{Beta}(r \rho, r (1 - \rho))

    References
    ----------
    Kim, H.-Y. and Park, Y. (2010). Effects of overdispersion on testing for serial dependence
    in the time series of counts data.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.NBRCINARProcess(r=3, p=0.5, rho=0.5)
    >>> process.mean, process.var
    (3.0, 6.0)
    """

    _kind = KINDS["nb_rcinar"]

    def __init__(self, r: float, p: float, rho: float) -> None:
        self._set(*negbin_marginal(r, p), rho)

    @property
    def r(self) -> float:
        """The size of the marginal distribution; infinite at the Poisson limit."""
        return self._size

    @property
    def p(self) -> float:
        """One over the dispersion."""
        return 1 / self.dispersion

    def _conditional_variance(self, previous: Ints) -> Floats:
        clumping = (self.mean + self._excess * previous) / (self.mean + self._excess)
        return (1 - self.rho) * (self.rho * previous * clumping + self.var)


class GPQINARProcess(CommonComponentProcess):
    r"""The GP-QINAR(1): quasi-binomial thinning, and a generalised Poisson marginal distribution.

    `from_marginal` builds it from the mean and the dispersion.

    Parameters
    ----------
    lam, theta : float
        The marginal distribution has mean lam / (1 - theta) and dispersion 1 / (1 - theta)**2, with
        lam > 0 and 0 <= theta < 1.
    rho : float
        The autocorrelation, at least 0 and below 1.

    Attributes
    ----------
    marginal : countinar.laws.Law
    rho : float

    Notes
    -----
    .. math:: X_t = S_t + \mathrm{GP}((1 - \rho) \lambda, \theta),
        \quad S_t \text{ quasi-binomial}

    References
    ----------
    Kim, H.-Y. and Park, Y. (2010). Effects of overdispersion on testing for serial dependence
    in the time series of counts data.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.GPQINARProcess(lam=3, theta=0.5, rho=0.4)
    >>> process.mean, process.dispersion
    (6.0, 4.0)
    """

    _kind = KINDS["gp_qinar"]
    _family = FAMILIES["genpoisson"]

    def __init__(self, lam: float, theta: float, rho: float) -> None:
        theta = check_number(theta, "theta", at_least=0, below=1)
        mean = check_number(lam, "lam", above=0) / (1 - theta)
        self._set(mean, theta * (2 - theta) / (1 - theta) ** 2, rho)

    @property
    def lam(self) -> float:
        """The marginal distribution's mean number of founders."""
        return self.mean / math.sqrt(self.dispersion)

    @property
    def theta(self) -> float:
        """The marginal distribution's mean number of offspring."""
        return 1 - 1 / math.sqrt(self.dispersion)

    def _conditional_variance(self, previous: Ints) -> Floats:
        counts, places = np.unique(previous, return_inverse=True)
        spreads = [self._survivor_pmf(x) @ (np.arange(x + 1) - self.rho * x) ** 2 for x in counts]
        return np.array(spreads)[places] + (1 - self.rho) * self.var
