"""Moments, transitions and stationary distributions of an INGARCH process without covariates."""

import math
from functools import partial

import numpy as np

from countinar.core._arguments import check_integer
from countinar.core._errors import UnsupportedError
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._types import Floats
from countinar.laws._numerical import quadratic_variance
from countinar.processes._clusters import Clusters, has_clusters
from countinar.processes._forecast_distribution import invert_pgf
from countinar.processes._interpolation import interpolated
from countinar.processes._markov import stationary_distribution
from countinar.processes._recursion import Recursion

#: A chain is cut where the stationary flow out of its states is less than this.
_LEAK = 1e-12
#: The most unknowns in a dense system: states of a chain, or lags for the autocovariances.
MAX_STATES = 4096


def stationary_mean(recursion: Recursion) -> float:
    """The mean of the stationary process."""
    if recursion.link == "identity" or not recursion.obs_terms:
        return recursion.resting_mean()
    pmf = _required_chain(recursion)[1]
    return float(pmf @ np.arange(len(pmf)))


def autocovariances(recursion: Recursion, max_lag: int, *, up_to_scale: bool = False) -> Floats:
    """The autocovariances at lags 0, ..., max_lag."""
    if recursion.link != "identity" and recursion.obs_terms:
        return _chain_autocovariances(*_required_chain(recursion), max_lag)
    # The process is an ARMA one in the errors X - mean, whose variance is E v(mean). That has a
    # closed form if the variance function is v(m) = linear m + quadratic m^2.
    unit, mean = _arma_autocovariances(recursion, max_lag), stationary_mean(recursion)
    terms = quadratic_variance(recursion.variances, mean) if recursion.obs_terms else (0.0, 0.0)
    if terms is None:
        return unit if up_to_scale else _chain_autocovariances(*_required_chain(recursion), max_lag)
    feedback = terms[1] * (unit[0] - 1)
    if feedback >= 1:
        raise UnsupportedError(
            "The variance of this process is infinite: its distribution is too overdispersed for "
            "so strong a dependence. It has a mean, but no variance or autocorrelations."
        )
    return unit * recursion.variances(np.array([mean]))[0] / (1 - feedback)


def transition_matrix(recursion: Recursion, max_count: int | None) -> Floats:
    """The transition probabilities among the counts 0, ..., max_count."""
    if not _is_chain(recursion):
        raise UnsupportedError(
            "Only a count process whose mean depends on the last count alone is a first-order "
            "Markov chain, so this one has no transition matrix."
        )
    if max_count is None:
        max_count = len(stationary_pmf(recursion)) - 1
    states = check_integer(max_count, "max_count") + 1
    check_limit(states**2, MAX_TABLE_CELLS, "The size of the matrix", "Pass a lower max_count.")
    if recursion.obs_terms:
        past = recursion.transformed(np.arange(states, dtype=np.float64))
        means = recursion.inverse_link(recursion.thetas[0, 0] + recursion.obs_terms[1] * past)
    else:
        means = np.full(states, recursion.resting_mean())
    if recursion.family.bounded:
        if means[: recursion.trials + 1].max() > recursion.trials:
            raise UnsupportedError("A conditional mean is above its trials.")
        means = np.minimum(means, recursion.trials)  # the rows of counts that cannot occur
    matrix = np.empty((states, states))
    for row, mean in zip(matrix, means, strict=True):
        row[:] = recursion.law(mean).pmf(np.arange(states))
    return matrix


def stationary_pmf(recursion: Recursion) -> Floats:
    """The stationary probabilities of 0, 1, ..."""
    if recursion.family.continuous:
        raise UnsupportedError("The distribution is continuous, so it has no pmf.")
    if not recursion.obs_terms:
        return recursion.law(stationary_mean(recursion)).table()
    if has_clusters(recursion):
        rate = recursion.thetas[0, :1] / (1 - sum(recursion.mean_terms.values()))
        return invert_pgf(partial(interpolated, Clusters(recursion, rate).stationary))[0]
    if _is_chain(recursion):
        return _solve_chain(recursion)[1]
    raise UnsupportedError(
        "With this link and family, the stationary distribution has an exact form only if the "
        "mean depends on the last count alone. Use simulate."
    )


def _is_chain(recursion: Recursion) -> bool:
    lags = set(recursion.obs_terms)
    return not recursion.family.continuous and (
        not lags or (lags == {1} and not recursion.mean_terms)
    )


def _required_chain(recursion: Recursion) -> tuple[Floats, Floats]:
    if not _is_chain(recursion):
        raise UnsupportedError(
            f"Under the {recursion.link} link and the {recursion.family.title} distribution, this "
            "has an exact form only if the mean depends on the last count alone. Use simulate."
        )
    return _solve_chain(recursion)


def _solve_chain(recursion: Recursion) -> tuple[Floats, Floats]:
    """The chain on enough states, with rows that sum to 1, and its stationary distribution."""
    states = 32 + math.ceil(2 * recursion.resting_mean())
    if recursion.family.bounded:
        states = recursion.trials + 1
    while True:
        check_limit(
            states,
            MAX_STATES,
            "The number of states that the stationary distribution needs",
            "Its counts are too large or its tail is too heavy; use simulate.",
        )
        matrix = transition_matrix(recursion, states - 1)
        kept = matrix.sum(axis=1)
        if kept.min() > 0:
            matrix /= kept[:, None]
            pmf = stationary_distribution(matrix)
            if pmf @ (1 - kept) < _LEAK:
                return matrix, pmf
        states = min(2 * states, max(MAX_STATES, states + 1))


def _chain_autocovariances(matrix: Floats, pmf: Floats, max_lag: int) -> Floats:
    centred = np.arange(len(pmf)) - pmf @ np.arange(len(pmf))
    covariances, expected = np.zeros(max_lag + 1), centred
    for lag in range(max_lag + 1):
        covariances[lag] = (pmf * centred) @ expected
        if abs(covariances[lag]) < 1e-17 * covariances[0]:
            break
        expected = matrix @ expected
    return covariances


def _arma_autocovariances(recursion: Recursion, max_lag: int) -> Floats:
    """For errors of variance 1: AR terms beta + alpha, and MA terms -alpha."""
    if not recursion.obs_terms:
        return np.eye(1, max_lag + 1)[0]
    order = recursion.depth
    check_limit(order, MAX_STATES, "For exact second moments, the longest lag", "Use simulate.")
    ar, ma = np.zeros(order + 1), np.eye(1, order + 1)[0]
    for lag, weight in recursion.obs_terms.items():
        ar[lag] += weight
    for lag, weight in recursion.mean_terms.items():
        ar[lag] += weight
        ma[lag] = -weight
    responses = ma.copy()
    for lag in range(1, order + 1):
        responses[lag] += ar[1 : lag + 1] @ responses[lag - 1 :: -1]
    lags = np.arange(order + 1)
    system = np.eye(order + 1)
    for lag in np.flatnonzero(ar).tolist():
        system[lags, np.abs(lags - lag)] -= ar[lag]
    head = np.linalg.solve(system, np.correlate(ma, responses, "full")[order:])
    if max_lag <= order:
        return head[: max_lag + 1]

    from scipy.signal import lfilter, lfiltic

    polynomial = np.concatenate([[1.0], -ar[1:]])
    initial = lfiltic([1.0], polynomial, head[:0:-1])
    return np.concatenate(
        [head, lfilter([1.0], polynomial, np.zeros(max_lag - order), zi=initial)[0]]
    )
