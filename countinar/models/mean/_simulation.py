"""Future values and bootstrap series of a model with a user's mean function."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from countinar._ext.bindings.laws import sample_law
from countinar.core._errors import EstimationError, UnsupportedError
from countinar.core._limits import check_limit
from countinar.core._random import job_seed, replicate_rng
from countinar.core._types import Floats, Ints
from countinar.models.mean._function import usable
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._mixture import Mixture, log_probability, tabulate

if TYPE_CHECKING:
    from countinar.models.mean._model import MeanModel

#: The calls of the user's function that one forecast may make.
MAX_CALLS = 10**7


def forecast(
    model: MeanModel, theta: Floats, steps: int, n_paths: int, seed: int
) -> ForecastDistribution:
    """The first law exactly, and each later one as the average law over simulated pasts."""
    check_limit(steps * n_paths, MAX_CALLS, "steps times n_paths", "Use fewer paths.")
    family, shape = model._family, model._shape
    # Paths with the same past share one call of the user's function.
    pasts, path_past = np.zeros((1, 0), dtype=np.int64), np.zeros(n_paths, dtype=np.int64)
    laws, expected, means = [], np.empty(steps), np.empty(0)
    for step in range(steps):
        if step:
            draws = _draw_by_past(model, means, path_past, job_seed(replicate_rng(seed, step)))
            pairs, inverse = np.unique([path_past, draws], axis=1, return_inverse=True)
            pasts, path_past = np.column_stack([pasts[pairs[0]], pairs[1]]), inverse.ravel()
        means = np.array([_next_mean(model, theta, model._mean.x, past) for past in pasts])
        weights = np.bincount(path_past) / n_paths
        expected[step] = weights @ means
        laws.append(
            [Mixture.of(family, shape, means, weights)]
            if step
            else [Mixture.single(family, shape, means[0])]
        )
    total = (
        Mixture.of(family, shape, means, weights, pasts.sum(axis=1)) if steps > 1 else laws[0][0]
    )
    method = "exact" if steps == 1 else "simulation"
    return ForecastDistribution(
        tabulate(laws), expected, method, partial(_pmf, total), partial(log_probability, laws)
    )


def paths(
    model: MeanModel, theta: Floats, past: Floats, steps: int, size: int, rng: np.random.Generator
) -> Ints:
    """Paths that follow `past`, a path to a row."""
    check_limit(steps * size, MAX_CALLS, "steps times size", "Use fewer paths.")
    drawn = np.zeros((size, steps), dtype=np.int64)
    for step in range(steps):
        pasts, path_past = np.unique(drawn[:, : step + 1], axis=0, return_inverse=True)
        means = np.array([_next_mean(model, theta, past, row[:-1]) for row in pasts])
        drawn[:, step] = _draw_by_past(model, means, path_past.ravel(), job_seed(rng))
    return drawn


def bootstrap_path(model: MeanModel, theta: Floats, seed: int) -> Ints:
    """A series like the data; all zero, which counts as a failure, if a mean is unusable.

    It overwrites the data one time after another, so the function always sees their full length.
    """
    mean = model._mean
    path = mean.x.copy()
    for t in range(mean.drop, len(path)):
        level = mean.evaluate(theta, path)[t]
        if not usable(level):
            return np.zeros(len(path), dtype=np.int64)
        path[t] = sample_law(model._family.code, model._shape, level, 1, seed, t, 1).item()
    return path.astype(np.int64)


def _draw_by_past(model: MeanModel, means: Floats, path_past: Ints, seed: int) -> Ints:
    draws = np.empty(len(path_past), dtype=np.int64)
    draws[np.argsort(path_past, kind="stable")] = np.concatenate(
        [
            sample_law(model._family.code, model._shape, mean, int(paths), seed, past, 1).ravel()
            for past, (mean, paths) in enumerate(zip(means, np.bincount(path_past), strict=True))
        ]
    )
    return draws


def _next_mean(model: MeanModel, theta: Floats, x: Floats, future: Ints) -> float:
    # The last value is a placeholder, chosen so as not to move a start from the sample mean.
    extended = np.concatenate([x, future, [model._mean.x.mean()]])
    try:
        level = float(model._mean.evaluate(theta, extended)[-1])
    except (ValueError, IndexError) as error:
        raise UnsupportedError(
            f"A forecast needs means(params, x) to work on a longer series, and it failed on "
            f"{len(extended)} values. Let it cut its covariates, future ones included, to len(x)."
        ) from error
    if not usable(level):
        raise EstimationError(
            f"The mean {len(future) + 1} step(s) ahead can be {level:g}, which no count can have. "
            "Bound the parameters so that it stays positive and finite."
        )
    return level


def _pmf(mixture: Mixture) -> Floats:
    return tabulate([[mixture]])[0]
