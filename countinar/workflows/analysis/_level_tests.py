"""Tests and standard errors for slow changes of level, which hold under persistent dependence.

The likelihood ratio of a count model finds a trend in up to half of all stationary series, since
its lags underestimate persistence and may have the wrong form. Here the residuals of a regression
are given ARMA(1,1) errors, the autocorrelation of both INAR(1) and INGARCH(1,1) models. The
restricted likelihood is averaged over a grid of such errors. A statistic then costs a few matrix
products, so that it can be bootstrapped.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from countinar.core._types import Floats
from countinar.workflows.analysis._regression import Regression, room_for_a_break

#: A longer series is summed in blocks, which lose little about slow changes.
_MOST_BLOCKS = 80
#: Dependence may take this many observations to fall by a factor of e, which is a persistence of
#: 0.9, or this share of the series. A slower swing counts as a change of level.
_MEMORY, _MEMORY_SHARE = 10, 0.05
#: The bootstrap goes on to the larger number while a p-value lies in this range.
_RESAMPLES, _MORE_RESAMPLES, _UNDECIDED = 199, 1800, (0.015, 0.12)


class LevelTests(NamedTuple):
    """The p-values of a constant level, against a trend and against a break at an unknown time."""

    trend: float
    shift: float


def level_tests(regression: Regression, rng: np.random.Generator) -> LevelTests:
    """Both tests, with null distributions from a residual bootstrap.

    Each resample draws its autocorrelation from the likelihood under the null, since a single
    estimate would make the swings of a persistent series look rarer than they are.
    """
    blocks = _Blocks(regression)
    base = blocks.basis(regression.design)
    if len(base) < base.shape[1] + 10:
        return LevelTests(1.0, 1.0)
    times = regression.times[blocks.rows]
    firsts = np.flatnonzero(room_for_a_break(times, ())[blocks.starts])
    steps = blocks.columns(np.ones((len(regression.times), 1))) * np.tri(len(base))[:, firsts]
    added = np.column_stack([blocks.columns(regression.times[:, None] - times.mean()), steps])
    fits = [_Projection(errors, base, added) for errors in blocks.errors]

    def statistics(series: Floats) -> Floats:
        likelihoods = np.logaddexp.reduce([fit.log_likelihoods(series) for fit in fits])
        return likelihoods[1:] - likelihoods[0]

    observed, weights = statistics(blocks.residuals), _weights(fits, blocks.residuals)
    noise = fits[weights.argmax()].residuals(blocks.residuals)[:, 0]
    beyond, total = np.ones(2), 1
    for number in (_RESAMPLES, _MORE_RESAMPLES):
        resampled = [
            fit.errors.factor @ rng.choice(noise, (len(noise), share))
            for fit, share in zip(fits, rng.multinomial(number, weights), strict=True)
            if share
        ]
        beyond += np.sum(statistics(np.hstack(resampled)) >= observed - 1e-9, axis=1)
        total += number
        if not _UNDECIDED[0] < beyond.min() / total < _UNDECIDED[1]:
            break
    return LevelTests(*(beyond / total).tolist())


def cycle_pvalue(regression: Regression, period: float) -> float:
    """The likelihood ratio test of a long cycle's first harmonic, on the log scale."""
    blocks = _Blocks(regression)
    base, angles = blocks.basis(regression.design), 2 * np.pi * regression.times / period
    waves = blocks.columns(np.column_stack([np.cos(angles), np.sin(angles)]))
    # On their own scale the peaks of epidemics differ so much that they hide their regularity.
    logs = np.log((regression.counts + 1) / (regression.mean + 1))
    series, likelihoods = blocks.sums(logs[blocks.rows, None]), []
    for errors in blocks.errors:
        fit = _Projection(errors, base, waves)
        residuals = fit.residuals(series)
        rest = residuals - fit.directions.T @ np.linalg.lstsq(fit.directions.T, residuals)[0]
        likelihoods.append(fit.log_likelihood(np.sum(np.hstack([residuals, rest]) ** 2, axis=0)))
    without, with_cycle = np.logaddexp.reduce(likelihoods)
    return math.exp(min(without - with_cycle, 0))  # the tail of chi-squared with 2 df


def standard_error(regression: Regression, column: int) -> float:
    """The standard error of a trend's or a break's coefficient."""
    blocks = _Blocks(regression)
    others = blocks.basis(np.delete(regression.design, column, axis=1))
    own = blocks.columns(regression.design[:, [column]])
    own -= others @ (others.T @ own)
    fits = [_Projection(errors, np.hstack([others, own]), own) for errors in blocks.errors]
    if fits[0].df < 3 or not own.any():
        return math.inf
    variances = [
        np.sum(fit.residuals(blocks.residuals) ** 2)
        / (fit.df - 2)
        * np.sum((own.T @ fit.errors.factor) ** 2)
        for fit in fits
    ]
    return math.sqrt(_weights(fits, blocks.residuals) @ variances) / float(np.sum(own**2))


class _Blocks:
    """The linearised regression, summed over consecutive blocks and scaled to equal variance."""

    def __init__(self, regression: Regression) -> None:
        self.rows, residuals, self._weights = regression.linearised()
        n = len(self.rows)
        size = math.ceil(n / _MOST_BLOCKS)
        self.starts = np.arange(0, n, size)
        self._roots = np.sqrt(np.diff(self.starts, append=n))[:, None]
        self.residuals = self.sums(residuals[:, None])
        decay = math.exp(-size / max(_MEMORY, _MEMORY_SHARE * n))
        grid = [(0, 0), (-0.4, -0.4), (0.2, 0.2), *((decay**k, decay**k) for k in (1, 2, 4, 8))]
        for persistence in (decay, decay**3):
            # Noise lowers the first correlation, and summing in blocks raises it.
            firsts = [*(persistence * share for share in (0.2, 0.45, 0.75)), persistence ** (2 / 3)]
            grid += [(persistence, first) for first in firsts]
        self.errors = [_errors(len(self.starts), *point) for point in grid]

    def sums(self, matrix: Floats) -> Floats:
        return np.add.reduceat(matrix, self.starts) / self._roots

    def columns(self, covariates: Floats) -> Floats:
        return self.sums(covariates[self.rows] * self._weights[:, None])

    def basis(self, covariates: Floats) -> Floats:
        """An orthonormal basis, without short cycles, which all but cancel within a block."""
        weighted = covariates[self.rows] * self._weights[:, None]
        weighted /= np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
        return _basis(self.sums(_basis(weighted, 1e-8)), 0.2)


class _Errors:
    """Errors whose correlation is `first` at lag 1, and falls by `persistence` with each lag."""

    def __init__(self, n: int, persistence: float, first: float) -> None:
        from scipy import linalg

        correlations = np.append(1, first * persistence ** np.arange(n - 1.0))
        #: Gives independent noise these correlations; `whitener` is its inverse.
        self.factor = np.linalg.cholesky(linalg.toeplitz(correlations))
        self.whitener = linalg.lapack.dtrtri(self.factor, lower=True)[0]
        self.log_determinant = 2 * np.log(np.diag(self.factor)).sum()


# The tests and standard errors of one analysis share their grid.
_errors = lru_cache(maxsize=32)(_Errors)


class _Projection:
    """Generalised least squares on `base`, alone and with each column of `added` in turn."""

    def __init__(self, errors: _Errors, base: Floats, added: Floats) -> None:
        self.errors, self.df = errors, len(base) - base.shape[1]
        basis, triangle = np.linalg.qr(errors.whitener @ base)
        self._residual_maker = errors.whitener - basis @ (basis.T @ errors.whitener)
        diagonal = np.maximum(np.abs(np.diag(triangle)), 1e-300)
        self._penalty = errors.log_determinant / 2 + np.log(diagonal).sum()
        new = self.residuals(added)
        lengths, whole = np.linalg.norm(new, axis=0), np.linalg.norm(added, axis=0)
        self.directions = (new / np.where(lengths > 1e-4 * whole, lengths, np.inf)).T

    def residuals(self, series: Floats) -> Floats:
        return self._residual_maker @ series

    def log_likelihood(self, squares: Floats) -> Floats:
        """The restricted log-likelihood at these residual sums of squares."""
        return -self.df / 2 * np.log(np.maximum(squares, 1e-200)) - self._penalty

    def log_likelihoods(self, series: Floats) -> Floats:
        """Rows for the base alone, with the first added column, and with the best of the others."""
        residuals = self.residuals(series)
        total = np.einsum("ij,ij->j", residuals, residuals)
        gains = np.square(self.directions @ residuals)
        best = gains[1:].max(axis=0, initial=0)
        return self.log_likelihood(np.array([total, total - gains[0], total - best]))


def _weights(fits: list[_Projection], series: Floats) -> Floats:
    """The likelihood of each kind of errors, scaled to sum to 1."""
    logs = np.array([fit.log_likelihoods(series)[0, 0] for fit in fits])
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _basis(matrix: Floats, tolerance: float) -> Floats:
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, values > tolerance * values[0]]
