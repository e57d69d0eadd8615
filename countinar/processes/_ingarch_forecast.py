"""The laws of the next values of an INGARCH process: exact if possible, else by simulation."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from countinar._ext.bindings.ingarch_rows import draw_paths
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._random import replicate_rng
from countinar.core._runner import run_chunks
from countinar.core._types import Complexes, Floats, Ints
from countinar.laws import Family
from countinar.processes._clusters import Clusters, has_clusters
from countinar.processes._forecast_distribution import (
    ForecastDistribution,
    exact_outlook,
    invert_pgf,
)
from countinar.processes._interpolation import interpolated
from countinar.processes._mixture import (
    USUAL_CELLS,
    Mixture,
    check_table,
    log_probability,
    tabulate,
    warn_of_cut_tail,
)
from countinar.processes._recursion import PathInputs, Recursion, raise_if_failed

#: Under a changing exposure the exact route takes time in the square of the horizon.
MAX_EXACT_EXPOSURE_STEPS = 400
#: Paths are pooled into about this many groups when their laws differ in shape.
_SHAPE_GROUPS = 9
#: A table reaches at least this quantile of the draws at every step.
_ESSENTIAL_QUANTILE = 0.995
#: Beyond this many probabilities the law of a total is the frequencies of the simulated sums.
_TOTAL_CELLS = 2 * 10**7


def default_paths(steps: int) -> int:
    """The number of paths to simulate when the user names none."""
    return min(10_000, max(1000, 4_000_000 // steps))


def ingarch_forecast(
    recursion: Recursion, states: Floats, future: PathInputs, seed: int, n_paths: int
) -> ForecastDistribution:
    """The outlook from `states`, averaged over the rows of parameters if there are several."""
    steps = future.length
    if len(recursion.thetas) > 1:
        return _simulated(recursion, states, future, seed, n_paths, 0, None)

    # No draw can reach the means before the shortest lag of the counts has passed.
    settled = min(recursion.obs_terms, default=steps)
    if settled >= steps:
        known, trials = recursion.expected_means(states, future), recursion.trials_at(future)
        return independent_forecast(recursion.family, recursion.shape, known, trials)
    means = recursion.expected_means(states, future) if recursion.link == "identity" else None
    changing = future.exposure is not None and np.ptp(future.exposure) > 0
    if (
        means is None
        or not has_clusters(recursion)
        or (changing and steps > MAX_EXACT_EXPOSURE_STEPS)
    ):
        return _simulated(recursion, states, future, seed, n_paths, settled, means)
    check_table(steps, math.ceil(means.max()))
    rates = recursion.expected_means(states, future._replace(known=np.zeros(steps)))
    clusters = Clusters(recursion, rates, future.exposure)
    return exact_outlook(
        partial(interpolated, clusters.by_step), partial(interpolated, clusters.total), means
    )


def independent_forecast(
    family: Family, shape: tuple[float, float], means: Floats, trials: Ints | None = None
) -> ForecastDistribution:
    """The forecast of independent counts. `shape` is on the scale of the search."""
    pairs = list(zip(means.tolist(), [0] * len(means) if trials is None else trials, strict=True))
    rows = [[Mixture.single(family, shape, mean, size)] for mean, size in pairs]
    pmf = tabulate(rows)
    total = pmf[0].copy if len(means) == 1 else partial(_independent_total, family, shape, pairs)
    return ForecastDistribution(pmf, means, "exact", total, partial(log_probability, rows))


def _independent_total(
    family: Family, shape: tuple[float, float], pairs: Sequence[tuple[float, int]]
) -> Floats:
    repeats = Counter(pair for pair in pairs if pair[0] > 0)
    laws = [family.law(mean, family.to_public(shape), size or None) for mean, size in repeats]

    def log_pgf(points: Complexes) -> Complexes:
        terms = (
            count * law.log_pgf(points) for law, count in zip(laws, repeats.values(), strict=True)
        )
        return sum(terms, np.zeros_like(points))

    return invert_pgf(log_pgf)[0]


def _simulated(
    recursion: Recursion,
    states: Floats,
    future: PathInputs,
    seed: int,
    n_paths: int,
    settled: int,
    exact_means: Floats | None,
) -> ForecastDistribution:
    """Average the conditional pmfs over paths. The first `settled` steps need no averaging."""
    check_limit(n_paths * future.length, MAX_TABLE_CELLS, "n_paths times steps", "Use fewer paths.")
    if recursion.family.kernel is None and not np.ptp(recursion.shapes, axis=0).any():
        paths, means = recursion.draw_in_step(states, future, n_paths, replicate_rng(seed, 0))
    else:
        task = partial(draw_paths, recursion, states, future, 0, True, seed)
        pieces = run_chunks(task, n_paths, cells=future.length, label="paths")
        paths, means, statuses = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        del pieces
        raise_if_failed(statuses)
    shapes = recursion.shapes[np.arange(n_paths) % len(recursion.shapes)]
    trials = recursion.trials_at(future)
    return forecast_from_paths(recursion.family, shapes, paths, means, settled, exact_means, trials)


def forecast_from_paths(
    family: Family,
    shapes: Floats,
    paths: Ints,
    means: Floats,
    settled: int,
    exact_means: Floats | None = None,
    trials: Ints | None = None,
) -> ForecastDistribution:
    """The average of the conditional pmfs of any model's paths.

    Each path has a row of `shapes`, on the scale of the search, and of conditional `means`, which
    are the same for all paths in the first `settled` steps. `trials` has a value for each step.
    """
    (n_paths, steps), groups = paths.shape, _shape_groups(shapes)
    sizes = [0] * steps if trials is None else trials.tolist()
    rows = [[Mixture.single(family, groups[0][1], means[0, t], sizes[t])] for t in range(settled)]
    essential = max([_essential_width(paths), *(row[0].width for row in rows[:1])])
    check_table(steps, essential)
    rows += [
        [
            Mixture.condensed(family, shape, means[members, t], 1 / n_paths, sizes[t])
            for members, shape in groups
        ]
        for t in range(settled, steps)
    ]
    pmf = tabulate(rows, essential)
    ends = (paths.sum(axis=1), paths[:, -1].copy(), means[:, -1].copy(), sizes[-1])
    return ForecastDistribution(
        pmf,
        means.mean(axis=0) if exact_means is None else exact_means,
        "simulation",
        pmf[0].copy if steps == 1 else partial(_simulated_total, family, groups, *ends),
        partial(log_probability, rows),
    )


def _simulated_total(
    family: Family,
    groups: Sequence[tuple[Ints, tuple[float, float]]],
    totals: Ints,
    last_draws: Ints,
    last_means: Floats,
    trials: float,
) -> Floats:
    """The last step's conditional pmf, moved up by the sum of the draws before it."""
    earlier, weights = totals - last_draws, np.full(len(totals), 1 / len(totals))
    parts = [
        Mixture.of(family, shape, last_means[rows], weights[rows], earlier[rows], trials=trials)
        for rows, shape in groups
    ]
    essential = _essential_width(totals)
    if sum(part.cells for part in parts) <= max(_TOTAL_CELLS, 200 * len(totals)):
        return tabulate([parts], essential)[0]
    width = min(int(totals.max()) + 1, max(essential, USUAL_CELLS))
    check_table(1, width)
    warn_of_cut_tail(float(np.mean(totals >= width)), width)
    return np.bincount(np.minimum(totals, width - 1)) / len(totals)


def _essential_width(draws: Ints) -> int:
    rank = int(_ESSENTIAL_QUANTILE * len(draws))
    return int(np.partition(draws, rank, axis=0)[rank].max()) + 2


def _shape_groups(shapes: Floats) -> list[tuple[Ints, tuple[float, float]]]:
    """Paths with similar shapes, and the mean shape of each group."""
    groups = [np.arange(len(shapes))]
    varying = [column for column in shapes.T if np.ptp(column) > 0]
    for column in varying:
        parts = round(_SHAPE_GROUPS ** (1 / len(varying)))
        ranked = (group[np.argsort(column[group], kind="stable")] for group in groups)
        groups = [part for group in ranked for part in np.array_split(group, parts) if len(part)]
    centres = (shapes[group].mean(axis=0) if varying else shapes[0] for group in groups)
    return [(group, (float(a), float(b))) for group, (a, b) in zip(groups, centres, strict=True)]
