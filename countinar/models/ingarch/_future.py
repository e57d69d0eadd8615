"""What a fitted INGARCH model says about series that were not observed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings.ingarch_rows import draw_paths, follow
from countinar.core._arguments import check_choice, check_integer, check_resamples
from countinar.core._errors import EstimationError, UnsupportedError
from countinar.core._limits import MAX_COUNT, MAX_STEPS, MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed
from countinar.core._series import MISSING
from countinar.core._types import Floats, RandomSource
from countinar.inference._bootstrap import run_bootstrap
from countinar.models.ingarch._checks import check_future
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._ingarch import INGARCHProcess
from countinar.processes._ingarch_forecast import default_paths, ingarch_outlook
from countinar.processes._recursion import Drivers, Recursion, raise_if_failed

if TYPE_CHECKING:
    from countinar.models.ingarch._results import INGARCHResults

UNCERTAINTIES = ("normal", "bootstrap")
#: The most sets of parameters that stand for the uncertainty of the estimates.
MAX_PARAMETER_DRAWS = 1000
#: Steps from the stationary mean to the start of a bootstrap series, as in tscount.
_BURN_IN = 50
#: Normal draws are given up when fewer than one in this many meets the constraints.
_MOST_REDRAWS = 100


def fitted_process(fit: INGARCHResults) -> INGARCHProcess:
    """The process at the fit's parameters, which takes covariates as the user has them."""
    theta = np.concatenate([fit._values[:1], fit._theta[1:]])
    return INGARCHProcess._of(recursion_at(fit, theta[None]))


def recursion_at(fit: INGARCHResults, thetas: Floats) -> Recursion:
    """The fit's specification at rows of parameters on the kernels' scale."""
    spec = fit.model._spec
    shapes = np.zeros((len(thetas), 2))
    shapes[:, : thetas.shape[1] - spec.n_mean] = thetas[:, spec.n_mean :]
    return Recursion(
        spec.link == "log",
        np.array(spec.obs_lags, dtype=np.int64),
        np.array(spec.mean_lags, dtype=np.int64),
        np.array(spec.external, dtype=np.uint8),
        spec.family,
        np.array(thetas[:, : 1 + spec.n_lags + len(spec.external)], order="C"),
        shapes,
    )


def final_states(fit: INGARCHResults, thetas: Floats) -> Floats:
    """The state after the last observation, under each row of parameters."""
    model, recursion = fit.model, recursion_at(fit, thetas)
    check_limit(2 * recursion.depth * len(thetas), MAX_TABLE_CELLS, "The lags times the draws")
    past = _sample_drivers(fit, len(model._data))
    states, _, statuses = follow(recursion, _first_states(fit, recursion, thetas), past, False)
    raise_if_failed(statuses)
    return states


def null_paths(fit: INGARCHResults, seed: int, first: int, count: int) -> np.ndarray:
    """Bootstrap series with the data's covariates, exposure and gaps.

    A stationary model gets a burn-in. Any other starts as its likelihood does, and repeats the
    observations that the likelihood conditions on. A series that explodes is all zeros, which
    no estimator accepts.
    """
    model, recursion = fit.model, recursion_at(fit, fit._theta[None])
    _refuse_real(fit, "simulate")
    stationary = model._spec.init == "marginal" and model._exog is model._exposure is None
    drivers = _sample_drivers(fit, 0 if stationary else model._drop)
    if drivers.hold_first and not recursion.depth:  # an idle lag gives the first mean a place
        thetas = np.insert(recursion.thetas, 1, 0, axis=1)
        recursion = recursion._replace(mean_lags=np.ones(1, dtype=np.int64), thetas=thetas)
    states = _first_states(fit, recursion, fit._theta[None])
    burn_in = _BURN_IN if stationary else 0
    paths = draw_paths(recursion, states, drivers, burn_in, False, seed, first, count)[0]
    if paths.max(initial=0) > MAX_COUNT:
        paths[paths.max(axis=1) > MAX_COUNT] = 0
    if model._data.n_missing:
        paths[:, model._data.values == MISSING] = MISSING
    return paths


def outlook(
    fit: INGARCHResults,
    steps: int,
    exog: Any = None,
    exposure: Any = None,
    *,
    uncertainty: str | None = None,
    n_paths: int | None = None,
    rng: RandomSource = None,
) -> ForecastDistribution:
    """The laws of the next values, with the arguments of `INGARCHResults.forecast`."""
    _refuse_real(fit, "forecast")
    steps = check_integer(steps, "steps", minimum=1, limit=MAX_STEPS)
    exog, exposure = check_future(fit.model, steps, exog, exposure)
    future = Drivers(steps, fit.model._spec.from_origin(exog), exposure)
    n_paths = (
        default_paths(steps) if n_paths is None else check_resamples(n_paths, "n_paths", minimum=2)
    )
    thetas = fit._theta[None]
    if uncertainty is not None:
        check_choice(uncertainty, "uncertainty", UNCERTAINTIES)
        rng = np.random.default_rng(job_seed(rng))
        thetas = parameter_draws(fit, uncertainty, min(n_paths, MAX_PARAMETER_DRAWS), rng)
    return outlook_at(fit, thetas, future, n_paths, rng)


def outlook_at(
    fit: INGARCHResults, thetas: Floats, future: Drivers, n_paths: int, rng: RandomSource
) -> ForecastDistribution:
    """The outlook when paths take the rows of parameters in turn."""
    recursion, states = recursion_at(fit, thetas), final_states(fit, thetas)
    return ingarch_outlook(recursion, states, future, job_seed(rng), n_paths)


def parameter_draws(
    fit: INGARCHResults, kind: str, count: int, source: np.random.Generator
) -> Floats:
    """Parameters, on the kernels' scale, that vary as the estimates would."""
    if not fit._options:
        raise UnsupportedError(
            "These parameters were given, not estimated, so they have no uncertainty to carry."
        )
    if kind == "bootstrap":
        draws = run_bootstrap(fit, count, source, None)._draws
        return np.array([fit.model._spec.to_kernel(values) for values in draws])
    return _normal_draws(fit, count, source)


def _normal_draws(fit: INGARCHResults, count: int, source: np.random.Generator) -> Floats:
    """The mean's parameters from their normal law, within the constraints; the law's stay put."""
    size = fit.model._spec.n_mean
    covariance = fit._cov[:size, :size]
    if fit.model._spec.origin:  # to the kernels' intercept
        jacobian = np.eye(size)
        jacobian[0] += fit.model._spec.origin_slopes(fit._theta)[:size]
        covariance = jacobian @ covariance @ jacobian.T
    kept: list[Floats] = []
    if np.isfinite(covariance).all():
        # Through the correlations, so that covariates of very different sizes lose no digits.
        spreads = np.sqrt(np.diag(covariance))
        scales = np.where(spreads > 0, spreads, 1)
        eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
        factor = spreads[:, None] * vectors * np.sqrt(eigenvalues.clip(min=0))
        for _ in range(_MOST_REDRAWS):
            draws = np.tile(fit._theta, (count, 1))
            draws[:, :size] += source.standard_normal((count, size)) @ factor.T
            kept += filter(fit.model._admissible, draws)
            if len(kept) >= count:
                return np.array(kept[:count])
    raise EstimationError(
        "The normal approximation of these estimates is undefined, or lies almost wholly outside "
        "the model's constraints. Take their uncertainty from the bootstrap instead."
    )


def _sample_drivers(fit: INGARCHResults, n_known: int) -> Drivers:
    model = fit.model
    known = model._data.values[:n_known].astype(np.float64) if n_known else None
    hold_first = model._spec.init == "estimate"
    return Drivers(len(model._data), *model._inputs[1:3], known, hold_first)


def _first_states(fit: INGARCHResults, recursion: Recursion, thetas: Floats) -> Floats:
    spec = fit.model._spec
    if spec.init == "marginal":
        return recursion.level_states(recursion.resting_levels())
    if spec.init in ("iid", "estimate"):
        return recursion.level_states(thetas[:, 0 if spec.init == "iid" else spec.n_mean - 1])
    return recursion.level_states(np.full(len(thetas), fit._state.v))


def _refuse_real(fit: INGARCHResults, verb: str) -> None:
    if fit.model._data.is_real:
        raise UnsupportedError(
            f"A model of real-valued data describes their mean alone, so it has no law to {verb} "
            "from."
        )
