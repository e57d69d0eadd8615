"""INAR forecasts from the end of a series, where gaps may hide some of the last p values."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from countinar.core._errors import EstimationError
from countinar.core._limits import check_limit
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar import INARProcess

#: Combinations of values that the gaps near the end of the series may take.
MAX_POSSIBLE_PASTS = 10**6
_NEGLIGIBLE = 1e-18


class Origin(NamedTuple):
    """The possible last p values, latest first, and the number of missing values after them."""

    pasts: Ints
    weights: Floats
    skipped: int


def inar_forecast(
    process: INARProcess, values: Ints, known: int, steps: int
) -> ForecastDistribution:
    """The exact distributions of the counts after `values`; `known` as for `forecast_origin`."""
    return process._outlook(*forecast_origin(process, values, known), steps)


def forecast_origin(process: INARProcess, values: Ints, known: int) -> Origin:
    """`possible_pasts` under one process. Lags whose alpha is 0 need not be filled in."""
    if len(process.alpha) and process.alpha[-1] and known == len(values) - 1:
        return Origin(values[None, : -len(process.alpha) - 1 : -1].copy(), np.ones(1), 0)
    p = len(np.trim_zeros(process.alpha, "b"))
    shorter = (
        process if p == len(process.alpha) else INARProcess(process.alpha[:p], process.innovation)
    )
    pasts, weights, skipped = possible_pasts(
        values,
        known,
        p,
        lambda _, past: shorter._transition_pmf(past),
        lambda _, pasts, counts: shorter._log_transitions(pasts, counts),
    )
    return Origin(np.pad(pasts, ((0, 0), (0, len(process.alpha) - p))), weights, skipped)


def possible_pasts(
    values: Ints,
    known: int,
    p: int,
    transition_pmf: Callable[[int, Ints], tuple[int, Floats]],
    log_transitions: Callable[[int, Ints, Ints], Floats],
) -> Origin:
    """Filter a chain of order p through the gaps after `known`, which ends p observed values.

    At a time, `transition_pmf` gives the first count that matters after a past and the pmf from
    there on, and `log_transitions` the log probability of a count after each of some pasts.
    """
    last = known + int(np.flatnonzero(values[known:] != MISSING)[-1])
    origin = last
    while (values[origin + 1 - p : origin + 1] == MISSING).any():
        origin -= 1
    pasts = values[None, origin - np.arange(p)]
    weights: Floats = np.ones(1)
    for time, count in enumerate(values[origin + 1 : last + 1], origin + 1):
        if count == MISSING:
            # The gaps that follow while this one is still a lag multiply the ways again.
            later = int((values[time + 1 : min(time + p, last)] == MISSING).sum())
            pasts, weights = _branch(partial(transition_pmf, time), pasts, weights, later)
        else:
            pasts, weights = _condition(partial(log_transitions, time), pasts, weights, count)
        pasts, inverse = np.unique(pasts[:, :p], axis=0, return_inverse=True)
        weights = np.bincount(inverse.ravel(), weights).astype(np.float64)
        pasts, weights = pasts[weights > 0], weights[weights > 0] / weights.sum()
    kept = weights > _NEGLIGIBLE * weights.max()
    return Origin(pasts[kept], weights[kept], len(values) - 1 - last)


def _branch(
    transition_pmf: Callable[[Ints], tuple[int, Floats]], pasts: Ints, weights: Floats, later: int
) -> tuple[Ints, Floats]:
    """Put each value that a missing count may have in front of each past."""
    branches, chances, total = [], [], 0
    for past, weight in zip(pasts, weights, strict=True):
        start, pmf = transition_pmf(past)
        total += len(pmf)
        check_limit(
            max(total, min(len(pmf) ** (1 + later), 10**18)),
            MAX_POSSIBLE_PASTS,
            "The number of ways to fill the gaps among the last values",
            "Lower p, or forecast from a stretch that ends in p observed values.",
        )
        counts = start + np.arange(len(pmf))
        branches.append(np.column_stack([counts, np.tile(past, (len(pmf), 1))]))
        chances.append(weight * pmf)
    return np.concatenate(branches), np.concatenate(chances)


def _condition(
    log_transitions: Callable[[Ints, Ints], Floats], pasts: Ints, weights: Floats, count: int
) -> tuple[Ints, Floats]:
    """Put an observed count in front of each past, and reweigh them by Bayes' rule."""
    counts = np.full(len(pasts), count)
    logs = np.log(weights) + log_transitions(pasts, counts)
    if logs.max() == -np.inf:
        raise EstimationError(
            f"The model gives probability 0 to the count {count} near the end of the series, so "
            "it cannot fill the gap before it. Use a parametric innovation distribution."
        )
    return np.column_stack([counts, pasts]), np.exp(logs - logs.max())
