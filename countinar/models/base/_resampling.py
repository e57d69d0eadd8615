"""Parameters that vary as the estimates would: by the bootstrap or the normal approximation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from countinar.core._arguments import check_resamples
from countinar.core._errors import EstimationError
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._status import OK
from countinar.core._types import Floats, RandomSource
from countinar.inference._bootstrap import Bootstrap, stack_padded, used_width, warn_of_failures

if TYPE_CHECKING:
    from countinar.models.base._results import Results

#: Normal draws are given up when fewer than one in this many meets the constraints.
_MOST_REDRAWS = 100


def run_bootstrap(
    results: Results, n_resamples: int, rng: RandomSource, n_jobs: int | None
) -> Bootstrap:
    """Run the replicates of `results` and gather those that were fitted."""
    n_resamples = check_resamples(n_resamples, minimum=2)
    estimate = results._values
    check_limit(
        n_resamples * len(estimate),
        MAX_TABLE_CELLS,
        "n_resamples times the number of parameters",
        "Use fewer resamples.",
    )
    task = partial(results._estimation._replicates, job_seed(rng))
    chunks = run_chunks(
        task, n_resamples, n_jobs=n_jobs, cells=results.model.data.counts.size, label="bootstrap"
    )
    draws = stack_padded([values[status == OK] for values, status in chunks], len(estimate))
    width = used_width(draws, len(estimate))

    n_failed = n_resamples - len(draws)
    if len(draws) < 2:
        raise EstimationError(
            f"Only {len(draws)} of {n_resamples} bootstrap series could be fitted. The fitted "
            "model gives degenerate series; use a longer series or a simpler model."
        )
    warn_of_failures(n_failed, n_resamples)
    padded_estimate = np.concatenate([estimate, np.zeros(width - len(estimate))])
    names = results.model.param_names(width)
    ranges = np.pad(results._ranges(), [(0, 0), (0, width - len(estimate))], mode="edge")
    draws = np.ascontiguousarray(draws[:, :width])
    return Bootstrap(padded_estimate, draws, names, n_failed, ranges)


def normal_draws(
    centre: Floats,
    covariance: Floats,
    admissible: Callable[[Floats], np.ndarray],
    count: int,
    source: np.random.Generator,
) -> Floats:
    """Rows from the normal distribution, of those that `admissible` marks."""
    kept = np.empty((0, len(centre)))
    if np.isfinite(covariance).all():
        # Through the correlations, so that covariates of very different sizes lose no digits.
        spreads = np.sqrt(np.diag(covariance))
        scales = np.where(spreads > 0, spreads, 1)
        eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
        factor = spreads[:, None] * vectors * np.sqrt(eigenvalues.clip(min=0))
        for _ in range(_MOST_REDRAWS):
            draws = centre + source.standard_normal((count, len(centre))) @ factor.T
            kept = np.concatenate([kept, draws[admissible(draws)]])
            if len(kept) >= count:
                return kept[:count]
    raise EstimationError(
        "The normal approximation of these estimates is undefined, or lies almost wholly outside "
        "the model's constraints. Take their uncertainty from the bootstrap instead."
    )
