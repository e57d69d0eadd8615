"""One-step predictive distributions that belong to one family."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countinar.core._errors import ParameterError
from countinar.core._types import Floats
from countinar.laws._base import check_table_size
from countinar.laws._member import (
    check_has_trials,
    check_shape,
    require_counts,
    tabulate,
)
from countinar.laws._numerical import given, log_pmfs
from countinar.laws._predictive import BLOCK_CELLS, PmfBlock, PredictiveLaws


class FamilyLaws(PredictiveLaws):
    """Distributions of one family and shape, each with its own mean, and its own trials if any."""

    def __init__(self, family: Any, means: ArrayLike, shape: Any, trials: Any = None) -> None:
        check_has_trials(family, trials)
        self.family = family
        self.mean = np.ascontiguousarray(means, dtype=np.float64)
        self.shape = check_shape(family, shape)
        self.trials = None if trials is None else _check_trials(trials, self.mean)
        _check_means(self.mean, self.trials)

    @cached_property
    def var(self) -> Floats:  # type: ignore[override]
        """The variance of each distribution."""
        if self.family.kernel is not None:
            return np.asarray(self.family.variance(self.mean, self.shape, *given(self.trials)))
        with np.errstate(divide="ignore", invalid="ignore"):
            variances = self.family.variance(self.mean, self.shape, *given(self.trials))
        return np.where(self.mean > 0, variances, 0.0)

    def logpmf(self, counts: ArrayLike) -> Floats:
        """The log probability of one count under each distribution, free of underflow."""
        require_counts(self.family)
        values = np.broadcast_to(counts, self.mean.shape)
        if values.dtype.kind != "i":
            whole = (values == np.floor(values)) & (np.abs(values) < 2.0**62)
            values = np.where(whole, values, -1).astype(np.int64)
        return log_pmfs(self.family, values, self.mean, self.shape, self.trials)

    def blocks(self) -> Iterator[PmfBlock]:
        """Every pmf, a block at a time so that memory stays bounded. Equal ones share a row."""
        require_counts(self.family)
        keys = self.mean if self.trials is None else self.mean + 1j * self.trials
        times = np.argsort(keys)
        _, firsts, repeats = np.unique(keys[times], return_index=True, return_counts=True)
        means = self.mean[times[firsts]]
        trials = None if self.trials is None else self.trials[times[firsts]]
        lows, highs = (
            np.ascontiguousarray(ends, dtype=np.int64)
            for ends in self.family.support(means, self.shape, *given(trials))
        )
        check_table_size(int((highs - lows).max(initial=0)) + 1)
        offsets = np.concatenate([[0], np.cumsum(highs - lows + 1)])
        firsts = np.append(firsts, len(times))
        begin = 0
        while begin < len(means):
            fitting = int(np.searchsorted(offsets, offsets[begin] + BLOCK_CELLS, side="right")) - 1
            end = max(fitting, begin + 1)
            starts, local = lows[begin:end], offsets[begin : end + 1] - offsets[begin]
            sizes = None if trials is None else trials[begin:end]
            yield PmfBlock(
                times[firsts[begin] : firsts[end]],
                np.repeat(np.arange(end - begin), repeats[begin:end]),
                starts,
                local,
                tabulate(self.family, means[begin:end], self.shape, sizes, starts, local),
            )
            begin = end


def _check_trials(trials: Any, means: Floats) -> Floats:
    sizes = np.asarray(trials, dtype=np.float64)
    if sizes.shape not in ((), means.shape) or not ((sizes >= 0) & (sizes % 1 == 0)).all():
        raise ParameterError("trials must be one whole number, or one for each mean.")
    return np.ascontiguousarray(np.broadcast_to(sizes, means.shape))


def _check_means(means: Floats, trials: Floats | None) -> None:
    if means.ndim != 1:
        raise ParameterError(f"means must be one-dimensional; got shape {means.shape}.")
    valid = (means >= 0) & (means < np.inf if trials is None else means <= trials)
    if not valid.all():
        position = int(np.argmin(valid))
        largest = "finite" if trials is None else "at most its trials"
        raise ParameterError(
            f"Each mean must be at least 0 and {largest}; entry {position} is {means[position]}."
        )
