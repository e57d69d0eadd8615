"""The conditional means that the variance tests read: fitted or given, for one series or many."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from countinar._ext.bindings.ingarch_rows import fit_rows
from countinar.core._arguments import check_vector
from countinar.core._errors import ConvergenceWarning, ParameterError, UnsupportedError, warn
from countinar.core._index import first_difference
from countinar.core._limits import check_limit
from countinar.core._order import in_time_order
from countinar.core._series import CountSeries, check_counts
from countinar.core._types import Floats, SeriesLike
from countinar.inference._quasi import QuasiLikelihood
from countinar.models import Results
from countinar.models.base._results import estimated_on_all, mean_equations
from countinar.models.ingarch._checks import check_method
from countinar.models.ingarch._internal import (
    fit_quietly,
    kernel_inputs,
    specification,
    with_options,
)
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._results import INGARCHResults
from countinar.models.ingarch._specification import METHODS, Specification, design
from countinar.models.mean._function import MAX_MEAN
from countinar.processes._ingarch import INGARCHProcess, recursion_of
from countinar.stats._batch import count_paths, shared
from countinar.stats._result import name_of

_MIN_LENGTH = 3
_PURPOSE = "A test of the conditional variance"


@dataclass(frozen=True)
class MeanPaths:
    """A row for each series; the means are NaN in a row that cannot be tested.

    Estimated means come with their gradients (series by parameters by times) and the weights of
    their estimating equations.
    """

    observed: Floats
    means: Floats
    gradients: Floats | None = None
    weights: Floats | None = None
    name: str = "x"
    note: str = ""


def fitted_means(fit: Any) -> MeanPaths:
    """From a fit whose estimator of the mean is a quasi-likelihood one, or can be made one."""
    if not isinstance(fit, Results) or mean_equations(fit) is None:
        raise UnsupportedError(
            "This test takes the results of INGARCH(...).fit() or MeanModel(...).fit(), or of a "
            f"model whose counts are Poisson given the past; got {type(fit).__name__}. "
            "The mean of an INAR(p) is that of INGARCH(x, p, q=0)."
        )
    data, note = fit.model.data, ""
    _require_testable(data)
    if fit.estimated_on:
        fit, note = estimated_on_all(fit), "refitted with the appended values"
    if isinstance(fit, INGARCHResults) and data.trials is not None:
        if fit.method != "fixed" and specification(fit.model).dist != "binomial":
            fit = fit_quietly(with_options(fit.model, dist="binomial"), {"method": "ml"})
            note = "mean refitted by the binomial likelihood"
    elif isinstance(fit, INGARCHResults) and _needs_refit(fit.model, fit.method):
        fit = fit_quietly(with_options(fit.model, dist="poisson"), {"method": "qmle"})
        note = "mean refitted by Poisson quasi-likelihood"
    if not fit.converged:
        warn("The fit did not converge, so the test may be off.", ConvergenceWarning)
    gradients = weights = None
    if fit.method != "fixed":
        gradients, weights = (_floats(part.T)[None] for part in mean_equations(fit) or ())
    observed, means = _floats(fit.observed)[None], _floats(fit.predictive.laws.mean)[None]
    return MeanPaths(observed, means, gradients, weights, name_of(data), note)


def fitted_means_of_rows(paths: np.ndarray, model: INGARCH, method: str, size: float) -> MeanPaths:
    """What `fitted_means` gives for `model` fitted to each row in place of its own data."""
    check_method(model, method)
    if model.data.trials is not None:
        raise UnsupportedError("A compiled study takes no trials. Pass a function of the series.")
    if _needs_refit(model, method) or method == "ml":
        method, size = "qmle", 0
    spec, drop = specification(model)._replace(dist="poisson"), model.n_conditioned

    def compute() -> MeanPaths:
        rows = _floats(paths) if model.data.is_real else count_paths(paths)
        fit = partial(fit_rows, design(spec), rows, kernel_inputs(model)[1:])
        _, means, gradients, _ = fit(METHODS[method], size, with_gradients=True)
        fixed = 1 / fit(METHODS["ls"])[1] if method == "wls" else None
        weights = QuasiLikelihood(method, size or np.inf, fixed).weights(means)
        kept = [_floats(part[..., drop:]) for part in (rows, means, gradients, weights)]
        return MeanPaths(kept[0], kept[1], kept[2], kept[3])

    inputs = [
        None if part is None else part.tobytes() for part in (model.data.exog, model.data.exposure)
    ]
    return shared(("fitted means", spec, drop, method, size, *inputs), compute)


def given_means(x: SeriesLike, means: Any, real: bool, drop_initial: bool) -> MeanPaths:
    """From a series and the `means` argument of a specification test."""
    x, means = in_time_order(x, means)
    data = check_counts(x, real=real)
    _require_testable(data)
    if hasattr(means, "iloc") and data.index is not None and len(means) == len(data):
        _require_same_labels(means.index, data.index)
    paths, start = data.values[None], _start_up(means, len(data)) if drop_initial else 0
    values = _evaluate(means, paths)
    return MeanPaths(_floats(paths[:, start:]), _floats(values[:, start:]), name=name_of(data))


def given_means_of_rows(paths: np.ndarray, means: Any, real: bool, drop_initial: bool) -> MeanPaths:
    """The same for each row."""
    check_counts(paths[0], real=True).require_length(_MIN_LENGTH, _PURPOSE)
    rows = _floats(paths) if real else count_paths(paths)
    values = shared(("given means", id(means)), partial(_evaluate, means, rows))
    constant = (rows == rows[:, :1]).all(axis=1, keepdims=True)
    start = _start_up(means, rows.shape[1]) if drop_initial else 0
    return MeanPaths(_floats(rows[:, start:]), np.where(constant, np.nan, values[:, start:]))


def _start_up(means: Any, n: int) -> int:
    """How many of a process's first means depend much on the values before the series."""
    if not isinstance(means, INGARCHProcess):
        return 0
    feedback = sum(map(abs, means.past_mean.values()))
    # Through past means the error of the start decays geometrically; wait until it is a third.
    rounds = math.ceil(math.log(1 / 3) / math.log(feedback)) if 0 < feedback < 1 else 0
    return min(max(means.past_obs, default=0) + rounds * max(means.past_mean, default=0), n // 3)


def _needs_refit(model: INGARCH, method: str) -> bool:
    return method == "moments" or (method != "fixed" and specification(model).dist != "poisson")


def _floats(values: np.ndarray) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def _require_testable(data: CountSeries) -> None:
    data.require_length(_MIN_LENGTH, _PURPOSE)
    data.require_variation(_PURPOSE)


def _require_same_labels(own: Any, wanted: Any) -> None:
    if first_difference(own, wanted) is not None and list(own) != list(range(len(own))):
        raise ParameterError(
            "means has another index than the series. Align them, or pass means as an array."
        )


def _evaluate(means: Any, paths: np.ndarray) -> Floats:
    n = paths.shape[1]
    if isinstance(means, INGARCHProcess):
        return _filtered(means, paths)
    if callable(means):
        return np.array([_checked(means(path.astype(np.float64)), n) for path in paths])
    return np.tile(_checked(means, n), (len(paths), 1))


def _filtered(process: INGARCHProcess, paths: np.ndarray) -> Floats:
    if len(process.exog_coefs):
        raise UnsupportedError(
            "A process with covariates needs their values. Pass means as an array."
        )
    obs, past, recursion = process.past_obs, process.past_mean, recursion_of(process)
    if process.link == "logit" or (recursion.family.bounded and not recursion.trials):
        raise UnsupportedError("This process gives a probability. Pass means as an array.")
    spec = Specification(tuple(obs), tuple(past), process.link, "mean", "poisson")
    spec = spec._replace(softness=recursion.softness)
    theta = [process.intercept, *obs.values(), *past.values()]
    return fit_rows(design(spec), paths, (None, None, 0), METHODS["qmle"], given=theta)[1]


def _checked(means: Any, n: int) -> Floats:
    values = check_vector(means, "means")
    if len(values) != n and np.ndim(means):
        raise ParameterError(
            f"means must hold one mean for each of the {n} values; got {len(values)}."
        )
    if (values < 0).any():
        position = int(np.argmax(values < 0))
        raise ParameterError(
            f"means must not be negative; entry {position} is {values[position]:g}."
        )
    check_limit(float(values.max()), MAX_MEAN, "The largest of the means")
    return np.broadcast_to(values, n)
