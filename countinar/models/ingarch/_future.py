"""What a fitted INGARCH model says about series that were not observed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from countinar._ext.bindings.ingarch_rows import draw_paths, follow
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import UnsupportedError
from countinar.core._limits import MAX_COUNT, MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed
from countinar.core._series import MISSING
from countinar.core._types import Floats, RandomSource
from countinar.models.base._resampling import normal_draws, run_bootstrap
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._ingarch import INGARCHProcess, process_of
from countinar.processes._ingarch_forecast import ingarch_forecast
from countinar.processes._recursion import PathInputs, Recursion, raise_if_failed

if TYPE_CHECKING:
    from countinar.models.ingarch._results import INGARCHResults

#: The most sets of parameters that stand for the uncertainty of the estimates.
MAX_PARAMETER_DRAWS = 1000
#: Steps from the stationary mean to the start of a bootstrap series, as in tscount.
_BURN_IN = 50


def fitted_process(fit: INGARCHResults) -> INGARCHProcess:
    """The process at the fit's parameters, which takes covariates as the user has them."""
    theta = np.concatenate([fit._values[:1], fit._theta[1:]])
    recursion, trials = recursion_at(fit, theta[None]), fit.model.data.trials
    if trials is not None and trials.min() == trials.max():
        recursion = recursion._replace(trials=int(trials[0]))
        if recursion.link == "identity":  # with fixed trials a process gives the mean
            recursion.thetas[0, 0] *= trials[0]
            recursion.thetas[0, 1 + fit.model._spec.n_lags :] *= trials[0]
    return process_of(recursion)


def scale_of(inputs: CountData | FutureInputs) -> Floats | None:
    """What multiplies the recursion's result in the kernels: the exposure, or the trials."""
    return inputs.exposure if inputs.trials is None else inputs.trials.astype(np.float64)


def recursion_at(fit: INGARCHResults, thetas: Floats) -> Recursion:
    """The fit's specification at rows of parameters on the kernels' scale."""
    spec = fit.model._spec
    shapes = np.zeros((len(thetas), 2))
    shapes[:, : thetas.shape[1] - spec.n_mean] = thetas[:, spec.n_mean :]
    return Recursion(
        spec.link,
        np.array(spec.obs_lags, dtype=np.int64),
        np.array(spec.mean_lags, dtype=np.int64),
        np.array(spec.external, dtype=np.uint8),
        spec.family,
        np.array(thetas[:, : 1 + spec.n_lags + len(spec.external)], order="C"),
        shapes,
        softness=spec.softness,
    )


def final_states(fit: INGARCHResults, thetas: Floats) -> Floats:
    """The state after the last observation, under each row of parameters."""
    model, recursion = fit.model, recursion_at(fit, thetas)
    check_limit(2 * recursion.depth * len(thetas), MAX_TABLE_CELLS, "The lags times the draws")
    past = _sample_inputs(fit, len(model.data))
    states, _, statuses = follow(recursion, _first_states(fit, recursion, thetas), past, False)
    raise_if_failed(statuses)
    return states


def bootstrap_samples(fit: INGARCHResults, seed: int, first: int, count: int) -> np.ndarray:
    """Bootstrap series with the data's covariates, exposure and gaps.

    A stationary model gets a burn-in. Any other starts as its likelihood does, and repeats the
    observations that the likelihood conditions on. A series that explodes is all zeros, which
    no estimator accepts.
    """
    model, recursion = fit.model, recursion_at(fit, fit._theta[None])
    _refuse_real(fit, "simulate")
    stationary = model._spec.init == "marginal" and model.data.exog is model.data.exposure is None
    inputs = _sample_inputs(fit, 0 if stationary else model._drop)
    if inputs.hold_first and not recursion.depth:  # an idle lag gives the first mean a place
        thetas = np.insert(recursion.thetas, 1, 0, axis=1)
        recursion = recursion._replace(mean_lags=np.ones(1, dtype=np.int64), thetas=thetas)
    states = _first_states(fit, recursion, fit._theta[None])
    burn_in = _BURN_IN if stationary else 0
    paths = draw_paths(recursion, states, inputs, burn_in, False, seed, first, count)[0]
    if paths.max(initial=0) > MAX_COUNT:
        paths[paths.max(axis=1) > MAX_COUNT] = 0
    if model.data.n_missing:
        paths[:, model.data.values == MISSING] = MISSING
    return paths


def continued_paths(
    fit: INGARCHResults, history: CountData, future: FutureInputs, size: int, rng: RandomSource
) -> np.ndarray:
    """Paths that follow `history`, a path to a row."""
    _refuse_real(fit, "simulate")
    spec, thetas = fit.model._spec, fit._theta[None]
    recursion = recursion_at(fit, thetas)
    states = _first_states(fit, recursion, thetas)
    past = PathInputs(
        len(history),
        spec.from_origin(history.exog),
        scale_of(history),
        history.values.astype(np.float64),
        spec.init == "estimate",
    )
    if len(history):
        states, _, statuses = follow(recursion, states, past, False)
        raise_if_failed(statuses)
    inputs = path_inputs(fit, future)
    paths, _, statuses = draw_paths(recursion, states, inputs, 0, False, job_seed(rng), 0, size)
    raise_if_failed(statuses)
    return paths


def forecast_at(
    fit: INGARCHResults, thetas: Floats, future: PathInputs, n_paths: int, rng: RandomSource
) -> ForecastDistribution:
    """The forecast when paths take the rows of parameters in turn."""
    _refuse_real(fit, "forecast")
    recursion, states = recursion_at(fit, thetas), final_states(fit, thetas)
    return ingarch_forecast(recursion, states, future, job_seed(rng), n_paths)


def parameter_draws(
    fit: INGARCHResults, kind: str, count: int, source: np.random.Generator
) -> Floats:
    """Parameters, on the kernels' scale, that vary as the estimates would."""
    if kind == "bootstrap":
        draws = run_bootstrap(fit, count, source, None).replicates.to_numpy()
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
    draws, spec = np.tile(fit._theta, (count, 1)), fit.model._spec

    def admissible(rows: Floats) -> np.ndarray:
        return np.array([spec.violation(row, fit.model.data.exog) is None for row in rows])

    draws[:, :size] = normal_draws(fit._theta[:size], covariance, admissible, count, source)
    return draws


def path_inputs(fit: INGARCHResults, future: FutureInputs) -> PathInputs:
    """The inputs as the kernels take them."""
    return PathInputs(future.steps, fit.model._spec.from_origin(future.exog), scale_of(future))


def _sample_inputs(fit: INGARCHResults, n_known: int) -> PathInputs:
    model = fit.model
    known = model.data.values[:n_known].astype(np.float64) if n_known else None
    hold_first = model._spec.init == "estimate"
    return PathInputs(len(model.data), *model._inputs[1:3], known, hold_first)


def _first_states(fit: INGARCHResults, recursion: Recursion, thetas: Floats) -> Floats:
    spec = fit.model._spec
    if spec.init == "marginal":
        return recursion.level_states(recursion.resting_levels())
    if spec.init == "iid" and spec.link == "softplus":
        return recursion.level_states(recursion.inverse_link(thetas[:, 0]))
    if spec.init in ("iid", "estimate"):
        return recursion.level_states(thetas[:, 0 if spec.init == "iid" else spec.n_mean - 1])
    return recursion.level_states(np.full(len(thetas), fit._state.v))


def _refuse_real(fit: INGARCHResults, verb: str) -> None:
    if fit.model.data.is_real:
        raise UnsupportedError(
            f"A model of real-valued data describes their mean alone, so it has no distribution "
            f"to {verb} from."
        )
