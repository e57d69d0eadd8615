"""Forecasts for any model: from simulated paths, and with the uncertainty of the estimates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from countinar.core._data import FutureInputs
from countinar.core._errors import EstimationError, ParameterError
from countinar.core._limits import MAX_COUNT, MAX_LENGTH, check_limit
from countinar.core._types import Floats, Ints
from countinar.inference._bootstrap import stack_padded
from countinar.models.base._predictive import pmf_table
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._mixture import check_table

if TYPE_CHECKING:
    from countinar.models.base._model import Model

#: So many paths add their conditional pmfs, not their counts, which gives the tails some mass.
_SMOOTHING_PATHS = 16
_PATHS_TO_A_SMOOTHING_PATH = 200


def checked_paths(paths: np.ndarray, size: int, steps: int, model: Model) -> np.ndarray:
    """What `Model.simulate` returned, if it has the shape that was asked for."""
    paths = np.asarray(paths)
    shape = (size, steps, *model.data.counts.shape[1:])
    if paths.shape != shape:
        raise ParameterError(
            f"{type(model).__name__}.simulate must return size by steps counts, {shape}; "
            f"got {paths.shape}."
        )
    return paths


def simulated_forecast(
    model: Model, params: Floats, future: FutureInputs, n_paths: int, rng: np.random.Generator
) -> ForecastDistribution:
    """The first step from the model's one-step distribution, and later ones from paths."""
    data, steps = model.data, future.steps
    check_limit(n_paths * steps, MAX_LENGTH, "steps times n_paths", "Use fewer paths.")
    paths = model.simulate(params, steps, n_paths, data, future, rng)
    paths = checked_paths(paths, n_paths, steps, model)
    if not (paths.min() >= 0 and paths.max() <= MAX_COUNT):
        raise EstimationError(
            f"Paths of the {model.name} explode or go below 0, so it has no forecast. Use fewer "
            "steps or a simpler model."
        )
    paths = paths.astype(np.int64)
    width = int(paths.max()) + 1
    check_table(steps, width)

    smoothing = min(_SMOOTHING_PATHS, 1 + n_paths // _PATHS_TO_A_SMOOTHING_PATH)
    tables = [_conditional_pmfs(model, params, future, path) for path in paths[:smoothing]]
    smoothed = [table for table in tables if table is not None]
    counted = paths[[*(table is None for table in tables), *[True] * (n_paths - len(tables))]]
    pmf = np.array([np.bincount(column, minlength=width) for column in counted.T], dtype=np.float64)
    if smoothed:
        conditional = _padded_sum(smoothed)
        pmf = _padded_sum([pmf, conditional])
        pmf[0] = 0
        pmf[0, : conditional.shape[1]] = conditional[0]
    pmf /= pmf.sum(axis=1, keepdims=True)
    total = pmf[0].copy if steps == 1 else partial(_frequencies, paths.sum(axis=1))
    method = "exact" if steps == 1 and smoothed else "simulation"
    return ForecastDistribution(pmf, pmf @ np.arange(pmf.shape[1]), method, total)


def mixture(parts: Sequence[ForecastDistribution]) -> ForecastDistribution:
    """The equal mixture of forecasts, one for each draw of the parameters."""
    return ForecastDistribution(
        _padded_sum([part.pmf for part in parts]) / len(parts),
        np.mean([part.mean for part in parts], axis=0),
        "simulation",
        partial(_mixed_total, parts),
        partial(_mixed_log_probability, parts),
    )


def _conditional_pmfs(
    model: Model, params: Floats, future: FutureInputs, path: Ints
) -> Floats | None:
    """The pmf of each step given the path before it; None if gaps leave some step without one."""
    n = len(model.data)
    laws, times = model.with_data(model.data.extend(path, *future[1:])).predictive(params)
    chosen = np.flatnonzero(np.asarray(times) >= n)
    return pmf_table(laws, chosen) if len(chosen) == len(path) else None


def _frequencies(totals: Ints) -> Floats:
    check_table(1, int(totals.max()) + 1)
    return np.bincount(totals) / len(totals)


def _padded_sum(tables: Sequence[Floats]) -> Floats:
    total = np.zeros((len(tables[0]), max(table.shape[1] for table in tables)))
    for table in tables:
        total[:, : table.shape[1]] += table
    return total


def _mixed_total(parts: Sequence[ForecastDistribution]) -> Floats:
    return stack_padded([part.total()[None] for part in parts]).mean(axis=0)


def _mixed_log_probability(parts: Sequence[ForecastDistribution], step: int, count: int) -> float:
    logs = [part.logpmf(step, count) for part in parts]
    return float(np.logaddexp.reduce(logs) - np.log(len(parts)))
