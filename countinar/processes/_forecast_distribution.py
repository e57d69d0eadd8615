"""The laws of a process's next values, and their exact computation from a generating function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._types import Complexes, Floats

#: Maps points z to log E[z^X], one row for each variable X (or a vector for a single one). The
#: points lie on a circle or on the positive real axis; where the series diverges it must give a
#: value that is not finite.
LogPgf = Callable[[Complexes], Complexes]

_LOG_TAIL = math.log(1e-17)
_TILTS = np.geomspace(1e-9, 20.0, 160)
_CHUNK_CELLS = 2**20
#: Below this, rounding noise of the inversion spoils the logarithm of a probability.
_RELIABLE_PROBABILITY = 1e-7


@dataclass(frozen=True)
class ForecastDistribution:
    """The distributions of the next counts, as `Model.forecast_distribution` returns them.

    Attributes
    ----------
    pmf : numpy.ndarray
        Steps by support: column k is P(X = k).
    mean : numpy.ndarray
    method : {"exact", "simulation"}
    total : callable
        ``total()`` gives the pmf of the sum over all steps.
    log_probability : callable, optional
        ``log_probability(step, k)``, for accuracy in the tails beyond `pmf`.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INAR([2, 3, 1, 4], innovation="poisson").fix([0.5, 1.0])
    >>> fit.forecast(2).distribution.mean
    array([3. , 2.5])
    """

    pmf: Floats
    mean: Floats
    method: str
    total: Callable[[], Floats]
    log_probability: Callable[[int, int], float] | None = None

    def logpmf(self, step: int, count: int) -> float:
        """The log probability of `count` at `step`, counted from 0."""
        if self.log_probability is not None:
            return self.log_probability(step, count)
        probability = self.pmf[step, count] if count < self.pmf.shape[1] else 0
        return math.log(probability) if probability > 0 else -math.inf


def exact_outlook(steps: LogPgf, total: LogPgf, mean: Floats) -> ForecastDistribution:
    """The outlook of a process whose generating functions, by step and in total, are known."""
    pmf = invert_pgf(steps)
    return ForecastDistribution(
        pmf, mean, "exact", partial(_single_pmf, total), partial(_log_probability, steps, pmf)
    )


def invert_pgf(log_pgf: LogPgf) -> Floats:
    """The pmfs on 0, 1, ..., one to a row, each leaving out a tail of at most 1e-17."""
    cumulants = _cumulant_function(log_pgf, _TILTS)
    # Chernoff's inequality, on each side.
    highs = np.min((cumulants - _LOG_TAIL) / _TILTS, axis=1)
    lows = np.max((_LOG_TAIL - _cumulant_function(log_pgf, -_TILTS)) / _TILTS, axis=1)
    check_limit(
        float(len(highs) * (highs.max() + 1)),
        MAX_TABLE_CELLS,
        "The number of probabilities to tabulate",
        "Use fewer steps, or count in larger units.",
    )
    # Each law fits on a circle as long as its own range, however far from 0 that lies.
    span = math.ceil((highs - lows.clip(min=0)).max()) + 2
    folded = _fold(log_pgf, 0.0, np.zeros(len(highs)), span)
    counts = np.arange(math.ceil(highs.max()) + 1)
    pmf = folded.take(counts, axis=1, mode="wrap")
    pmf[(pmf < 0) | (counts < lows[:, None]) | (counts > np.ceil(highs)[:, None])] = 0
    return pmf / pmf.sum(axis=1, keepdims=True)


def _single_pmf(log_pgf: LogPgf) -> Floats:
    return invert_pgf(log_pgf)[0]


def _evaluate(log_pgf: LogPgf, points: Complexes) -> Complexes:
    with np.errstate(all="ignore"):
        return np.atleast_2d(log_pgf(points))


def _cumulant_function(log_pgf: LogPgf, tilts: Floats) -> Floats:
    """log E exp(tilt X) for tilts of one sign and growing size; inf once it stops being finite."""
    values = _evaluate(log_pgf, np.exp(tilts).astype(np.complex128))
    return np.where(np.logical_and.accumulate(np.isfinite(values), axis=1), values.real, np.inf)


def _fold(log_pgf: LogPgf, tilt: float, log_scales: Floats, width: int) -> Floats:
    """The tilted pmfs, wrapped round a circle of at least `width` points."""
    unit = 2 ** max(3, width.bit_length() - 3)
    size = -(-width // unit) * unit  # at most 8 times a power of two: a quick transform
    points = np.exp(tilt - 2j * np.pi * np.arange(size // 2 + 1) / size)
    spectrum = np.empty((len(log_scales), len(points)), dtype=np.complex128)
    stride = max(1, _CHUNK_CELLS // len(log_scales))
    for first in range(0, len(points), stride):
        logs = _evaluate(log_pgf, points[first : first + stride])
        # A generating function may vanish on the circle, which leaves a log with no phase.
        with np.errstate(all="ignore"):
            values = np.exp(logs - log_scales[:, None])
        spectrum[:, first : first + stride] = np.where(np.isfinite(values), values, 0)
    return np.fft.irfft(spectrum, size, axis=1)


def _log_probability(log_pgf: LogPgf, pmf: Floats, step: int, count: int) -> float:
    """log P(X = count), tilting the law so that a count in the far tail lies near its centre."""
    if count < pmf.shape[1] and pmf[step, count] > _RELIABLE_PROBABILITY:
        return math.log(pmf[step, count])

    def row(points: Complexes) -> Complexes:
        return np.atleast_2d(log_pgf(points))[step]

    side = 1 if count > pmf[step] @ np.arange(pmf.shape[1]) else -1
    tilts = side * _TILTS
    for _ in range(3):  # each pass refines the grid around the saddle point
        cumulants = _cumulant_function(row, tilts)[0]
        best = int(np.argmin(cumulants - tilts * count))
        tilt, cumulant = float(tilts[best]), cumulants[best : best + 1]
        tilts = np.linspace(tilts[max(best - 1, 0)], tilts[min(best + 1, len(tilts) - 1)], 33)
    beyond = _cumulant_function(row, tilt + _TILTS)[0] - cumulant
    reach = max(float(np.min((beyond - _LOG_TAIL) / _TILTS)), count) + 1
    check_limit(reach, MAX_TABLE_CELLS, "The number of probabilities to tabulate")
    tilted = _fold(row, tilt, cumulant, math.ceil(reach))[0, count]
    if tilted < 1e-13:  # nothing but rounding noise: the count is impossible
        return -math.inf
    return math.log(tilted) + float(cumulant[0]) - tilt * count
