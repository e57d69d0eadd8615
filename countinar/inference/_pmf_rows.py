"""Summaries of a table of pmfs, whose column k is P(X = k)."""

import math

import numpy as np

from countinar.core._arguments import check_choice, check_level, check_number
from countinar.core._types import Floats, Ints

INTERVAL_KINDS = ("quantiles", "shortest", "onesided")
#: Rounding must not move a quantile when the cdf meets its level exactly.
_CDF_SLACK = 1e-13


def quantiles(pmf: Floats, level: float) -> Ints:
    """The least count whose cdf reaches `level`, for each row."""
    short = np.cumsum(pmf, axis=1) < level * (1 - _CDF_SLACK)
    return np.minimum(short.sum(axis=1), pmf.shape[1] - 1)


def intervals(pmf: Floats, level: float, kind: str) -> Ints:
    """The lower and upper end for each row of `pmf`."""
    level = check_level(level)
    if check_choice(kind, "kind", INTERVAL_KINDS) == "shortest":
        return np.array([_most_probable_range(row, level) for row in pmf], dtype=np.int64)
    if kind == "onesided":
        return np.column_stack([np.zeros(len(pmf), dtype=np.int64), quantiles(pmf, level)])
    return np.column_stack([quantiles(pmf, (1 - level) / 2), quantiles(pmf, (1 + level) / 2)])


def upper_tails(pmf: Floats, k: float) -> Floats:
    """P(X > k) for each row."""
    first = min(max(math.floor(check_number(k, "k")) + 1, 0), pmf.shape[1])
    return np.minimum(pmf[:, first:].sum(axis=1), 1.0)


def variances(pmf: Floats) -> Floats:
    """The variance of each row."""
    counts = np.arange(pmf.shape[1])
    return np.array([row @ (counts - row @ counts) ** 2 for row in pmf])


def _most_probable_range(pmf: Floats, level: float) -> tuple[int, int]:
    # Equal probabilities that differ by rounding still tie, and the smaller count goes first.
    order = np.argsort(-np.round(pmf / pmf.max(), 12), kind="stable")
    taken = order[: quantiles(pmf[None, order], level)[0] + 1]
    return taken.min(), taken.max()
