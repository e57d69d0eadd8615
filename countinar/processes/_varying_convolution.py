"""Joe's convolution-closed chains, with innovation means that may change with time.

Forecasts push the joint distribution of the last p counts through the transitions, on counts below
a size that grows until nothing is lost.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats, Ints
from countinar.laws import Law
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar_origin import Origin
from countinar.processes._varying import VaryingChain

#: By order: the most counts in a table of transitions, and the most work on all of those tables.
_LARGEST_SIZE = {1: 4096, 2: 256}
_MOST_WORK = {1: 5e8, 2: 3e10}
_MOST_WORK_ON_TOTAL = 2e11
#: One of hundreds of forecasts, for drawn parameters, gets this many times less.
_HURRY = 4000
_LOST = 1e-11
#: Below this, a tabulated probability is worked out again from the likeliest pasts.
_RELIABLE_PROBABILITY, _LIKELIEST_PASTS = 1e-9, 1000

#: The distribution of the carried part for each past, and the matrix that adds an innovation.
Transition = tuple[Floats, Floats]


class VaryingConvolution(VaryingChain):
    """The alphas are (a1) or (a1, a2, a3), and the family is Poisson or generalised Poisson."""

    is_convolution = True

    def carried_moments(self, pasts: Ints) -> tuple[Floats, Floats]:
        mean, variance = self._run("carried_moments", pasts)[0]
        return mean, variance

    def forecast(self, origin: Origin, is_hurried: bool = False) -> ForecastDistribution | None:
        if len(self) == len(origin.pasts) == 1:
            start, window = self.transition_pmf(0, origin.pasts[0])
            pmf = np.concatenate([np.zeros(start), window])[None]
            total, logpmf = pmf[0].copy, partial(self._log_mixture, origin.pasts, origin.weights)
            return ForecastDistribution(pmf, pmf @ np.arange(pmf.shape[1]), "exact", total, logpmf)
        marginal = self.means.max() / (1 - self.alphas[0].sum())
        reach = self.family.support(np.array([marginal]), self.shape, tail=_LOST)[1][0]
        # Near a unit root the marginal distribution lies far beyond what these steps can reach.
        growth = self.family.support(np.array([self.means.sum()]), self.shape, tail=_LOST)[1][0]
        last = int(origin.pasts.max())
        size = (
            max(min(reach, growth + self.p * last), last + reach // 3 * (reach < growth), last) + 4
        )
        tables = 1 + np.count_nonzero(np.diff(self.means))
        work = _MOST_WORK[self.p] / tables / (_HURRY if is_hurried else 1)
        largest = min(_LARGEST_SIZE[self.p], int(work ** (0.5 / self.p)))
        while size <= largest:
            pmf = np.array([_latest(state[0]) for state in self._states(origin, size)][1:])
            if abs(pmf.sum(axis=1) - 1).max() < _LOST * len(self):
                pmf = pmf[origin.skipped :].clip(min=0)
                pmf /= pmf.sum(axis=1, keepdims=True)
                mean = pmf @ np.arange(size)
                total = partial(self._total, origin, size, mean.sum())
                logpmf = partial(self._log_probability, origin, pmf)
                return ForecastDistribution(pmf, mean, "exact", total, logpmf)
            size = size + 1 if size == largest else min(math.ceil(1.3 * size), largest)
        return None

    def autocorrelations(self, marginal: Law, max_lag: int) -> Floats:
        """Those of the stationary chain of order 2, whose conditional mean is not linear."""
        size = 2 + int(self.family.support([marginal.mean], self.shape, tail=_LOST / 100)[1][0])
        check_limit(size, _LARGEST_SIZE[2], "The range of the counts", "Use lags up to 2.")
        carried, innovate = self._transition(size, float(self.means[0]))
        rho, counts = self.alphas[0, 0] + self.alphas[0, 2], np.arange(size)
        shared, rest = (
            self.family.logpmf(counts, marginal.mean * share, self.shape)
            for share in (rho, 1 - rho)
        )
        spread = np.exp(_lagged(rest))
        state = (spread * np.exp(shared)) @ spread.T * (counts - marginal.mean)
        acf = np.append(1.0, np.zeros(max_lag))
        for lag in range(1, max_lag + 1):
            acf[lag] = _latest(state) @ (counts - marginal.mean) / marginal.var
            if abs(state).sum() < _LOST * marginal.var:
                break
            state = ((state[:, None] @ carried)[:, 0] @ innovate).T
        return acf

    def _states(self, origin: Origin, size: int, z: np.ndarray | None = None) -> Iterator[Floats]:
        """The distribution of the last p counts, at the origin and after each step.

        The first axis is for the points `z`, by whose power each count weighs its paths.
        """
        state: np.ndarray = np.zeros((1, *[size] * self.p))
        state[(0, *origin.pasts.T)] = origin.weights
        yield state
        transition: Callable[[float], Transition] = lru_cache(1)(partial(self._transition, size))
        for step, mean in enumerate(self.means.tolist()):
            carried, innovate = transition(mean)
            if self.p == 1:
                state = _times(_times(state, carried), innovate)
            else:
                state = _times(_times(state.swapaxes(0, 1), carried), innovate).transpose(1, 2, 0)
            if z is not None and step >= origin.skipped:
                state = state * (z[:, None] ** np.arange(size)).reshape(
                    -1, size, *[1] * (self.p - 1)
                )
            yield state

    def _total(self, origin: Origin, size: int, mean: float) -> Floats:
        """From its generating function, on a circle that grows until its far end is empty."""
        width, steps = 2 * math.ceil(0.75 * mean + size), len(self) - origin.skipped
        while True:
            what, remedy = "The work on the distribution of the total", "Use fewer steps."
            check_limit(width * len(self) * size ** (self.p + 1), _MOST_WORK_ON_TOTAL, what, remedy)
            z = np.exp(-2j * np.pi * np.arange(width // 2 + 1) / width)
            spectrum = []
            for block in np.array_split(z, 1 + 8 * len(z) * size**self.p // MAX_TABLE_CELLS):
                for state in self._states(origin, size, block):
                    values = state.reshape(len(state), -1).sum(axis=1)
                spectrum.append(values)
            pmf = np.fft.irfft(np.concatenate(spectrum), width).clip(min=0)
            if width > steps * size or pmf[-width // 8 :].sum() < _LOST:
                return pmf / pmf.sum()
            width *= 2

    def _log_probability(self, origin: Origin, pmf: Floats, step: int, count: int) -> float:
        if count < pmf.shape[1] and pmf[step, count] > _RELIABLE_PROBABILITY:
            return math.log(pmf[step, count])
        step += origin.skipped
        *_, (state,) = self[:step]._states(origin, pmf.shape[1])
        likeliest = np.argsort(state, axis=None)[-_LIKELIEST_PASTS:]
        likeliest = likeliest[state.flat[likeliest] > 1e-15]
        pasts = np.column_stack(np.unravel_index(likeliest, state.shape))
        return self._log_mixture(pasts, state.flat[likeliest], step, count)

    def _transition(self, size: int, mean: float) -> Transition:
        def logpmf(part: float) -> Floats:
            return self.family.logpmf(np.arange(size), max(part, 0.0), self.shape)

        parts = self.alphas[0] * mean / (1 - self.alphas[0].sum())
        innovate = np.exp(_lagged(logpmf(mean))).T
        if self.p == 1:
            return _shares(logpmf, parts[0], mean), innovate
        return _second_order(logpmf, parts, mean), innovate


def _latest(state: Floats) -> Floats:
    return state.reshape(len(state), -1).sum(axis=1)


def _times(state: np.ndarray, matrix: Floats) -> np.ndarray:
    """state @ matrix, without a complex copy of the matrix."""
    real = np.ascontiguousarray(state.real) @ matrix
    if state.dtype.kind != "c":
        return real
    return real + 1j * (np.ascontiguousarray(state.imag) @ matrix)


def _lagged(logs: Floats) -> Floats:
    """The matrix of logs[row - column], with -inf above the diagonal."""
    padded = np.concatenate([logs[::-1], np.full(len(logs) - 1, -np.inf)])
    return sliding_window_view(padded, len(logs))[::-1]


def _normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _shares(logpmf: Callable[[float], Floats], part: float, rest: float) -> Floats:
    """Row n is the quasi-binomial pmf of one of two parts, with these means, whose total is n."""
    return _normalised(_lagged(logpmf(rest if part > 0 else 1)) + logpmf(part))


def _second_order(logpmf: Callable[[float], Floats], shared: Floats, own: float) -> Floats:
    """Entry (y, v, r) is the probability that r are carried over from the last counts y and v.

    Given the m that y and v share, r is a sum of shares of m, y - m and v - m. At each point of a
    Fourier transform in r, the sum over m is a product of matrices.
    """
    neighbours, ends, all_three = shared.tolist()
    rest = logpmf(own + ends)
    size, counts = len(rest), np.arange(len(rest))
    parts = (all_three, neighbours), (neighbours, own + ends - neighbours), (ends, own)
    of_m, of_y, of_v = (np.fft.rfft(_shares(logpmf, *pair), 2 * size).T for pair in parts)
    # P(m | y, v) is proportional to left[y, m] right[m, v]. The tilt keeps both from underflow.
    tilt = counts * (rest[0] - rest[-1]) / (size - 1)
    left = _normalised(_lagged(rest) + logpmf(neighbours + all_three) + tilt)
    right = np.exp(_lagged(rest + tilt - (rest + tilt).max())).T
    lags = abs(counts[:, None] - counts)
    spectrum = np.empty((size + 1, size, size), dtype=np.complex128)
    for f, out in enumerate(spectrum):
        np.matmul(left * of_m[f] * of_y[f][lags], right * of_v[f][lags], out=out)
    carried = np.empty((size, size, size))
    for y in range(size):
        totals = np.maximum(spectrum[0, y].real, 1e-290)[:, None]
        carried[y] = np.fft.irfft(spectrum[:, y].T, 2 * size)[:, :size] / totals
    return carried
