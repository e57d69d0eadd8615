"""One chunk of a simulation study: draw the paths, then run every test on them."""

import inspect
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from countinar.core._errors import (
    DegenerateSeriesError,
    EstimationError,
    ParameterError,
    UnsupportedError,
    collect_warnings,
)
from countinar.core._random import default_source, replicate_rng
from countinar.core._series import check_counts
from countinar.core._types import Floats
from countinar.processes._base import Process, replicate_paths
from countinar.stats._batch import BlockOutcome, find_block_form, one_block
from countinar.stats._result import TestResult

#: From (first, count) to that many paths.
Sampler = Callable[[int, int], np.ndarray]
BlockForm = Callable[..., BlockOutcome]

#: Trouble with one series. Any other error would recur on every series, and stops the study.
_FAILURES = (DegenerateSeriesError, EstimationError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Tally:
    """A test's outcome on some replicates. `decisions`, by level, stands in for p-values."""

    statistics: Floats
    pvalues: Floats
    tail: str | None
    resampled: Floats | None
    decisions: np.ndarray | None


def make_sampler(process: Any, name: str, n: int, start: Any, seed: int) -> Sampler:
    """Paths of a process of ours or of a user's function."""
    if isinstance(process, Process):
        return partial(
            replicate_paths, process, n, seed, **({} if start is None else {"start": start})
        )
    if not callable(process) or isinstance(process, type):
        raise ParameterError(
            f"{name} must be a process from countinar.processes, such as fit.process, or a "
            f"function of (n, rng) that returns a series; got {type(process).__name__}."
        )
    if start is not None:
        raise ParameterError(f"start applies to a built-in process, and {name} is a function.")
    return partial(_paths_of_function, process, n, seed)


def make_block_form(test: Any) -> BlockForm:
    """The compiled form of a test, or else a loop over it."""
    if not callable(test):
        raise ParameterError(
            "A test must be a function of a series, such as countinar.stats.serial_test or a "
            f"functools.partial of it; got {type(test).__name__}."
        )
    return find_block_form(test) or partial(_series_by_series, test, _takes_rng(test))


def run_block(
    sampler: Sampler,
    forms: Sequence[BlockForm],
    seed: int,
    warp_speed: bool,
    levels: Sequence[float],
    first: int,
    count: int,
) -> list[Tally]:
    """Every test's tally on replicates first, ..., first + count - 1."""
    tallies = []
    with collect_warnings(), one_block():
        paths = sampler(first, count)
        for form in forms:
            outcome = form(paths, seed, first, warp_speed)
            reject = outcome.reject
            decisions = np.array([reject(level) for level in levels]).T if reject else None
            tail = None if np.isnan(outcome.statistic).all() else outcome.tail
            tallies.append(
                Tally(outcome.statistic, outcome.pvalue, tail, outcome.resampled, decisions)
            )
    return tallies


def join(tallies: Sequence[Tally]) -> Tally:
    """One test's tallies end to end. Chunks in which every replicate failed say nothing else."""
    resampled = decisions = None
    if any(tally.resampled is not None for tally in tallies):
        resampled = np.concatenate(
            [t.statistics * np.nan if t.resampled is None else t.resampled for t in tallies]
        )
    if tallies[0].decisions is not None:
        decisions = np.concatenate([t.decisions for t in tallies if t.decisions is not None])
    return Tally(
        np.concatenate([tally.statistics for tally in tallies]),
        np.concatenate([tally.pvalues for tally in tallies]),
        next((tally.tail for tally in tallies if tally.tail), None),
        resampled,
        decisions,
    )


def _paths_of_function(function: Any, n: int, seed: int, first: int, count: int) -> np.ndarray:
    paths = np.empty((count, n))
    for row in range(count):
        rng = replicate_rng(seed, first + row)
        with default_source(rng):
            values = check_counts(function(n, rng), real=True).values
        if len(values) != n:
            raise ParameterError(f"The process must return {n} values; it returned {len(values)}.")
        paths[row] = values
    return paths.astype(np.int64) if (paths == np.floor(paths)).all() else paths


def _takes_rng(test: Any) -> bool:
    try:
        return "rng" in inspect.signature(test).parameters
    except (TypeError, ValueError):  # a compiled function may have no signature
        return False


def _series_by_series(
    test: Any, takes_rng: bool, paths: np.ndarray, seed: int, first: int, warp_speed: bool
) -> BlockOutcome:
    from joblib import parallel_config

    statistics, pvalues, resampled = np.full((3, len(paths)), np.nan)
    tail, resamples = "lower", False
    with parallel_config(n_jobs=1):  # the study itself already uses the cores
        for row, path in enumerate(paths):
            rng = replicate_rng(seed, first + row)
            try:
                with default_source(rng):
                    result = test(path.copy(), rng=rng) if takes_rng else test(path.copy())
            except _FAILURES:
                continue
            statistics[row] = pvalues[row] = _pvalue_of(result)
            if isinstance(result, TestResult):
                statistics[row], tail = result.statistic, result.tail
                null = result.null_distribution
                if warp_speed and null is not None:
                    resampled[row], resamples = null[0] if len(null) else np.nan, True
    return BlockOutcome(statistics, pvalues, tail, resampled if resamples else None)


def _pvalue_of(result: Any) -> float:
    pvalue = getattr(result, "pvalue", result)  # SciPy's results have the attribute too
    if isinstance(pvalue, numbers.Real) and not isinstance(pvalue, bool):
        if 0 <= float(pvalue) <= 1 or math.isnan(pvalue):
            return float(pvalue)
        raise ParameterError(f"The test returned {pvalue}, and a p-value lies between 0 and 1.")
    raise UnsupportedError(
        f"The test must return a TestResult or a p-value; it returned {type(result).__name__}."
    )
