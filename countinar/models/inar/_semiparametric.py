"""INAR(p) with a free innovation law: the estimator of Drost, van den Akker and Werker (2009)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings.semiparametric import fit_rows, fit_series
from countinar.core import _errors as errors
from countinar.core._arguments import check_choice, check_number
from countinar.core._errors import warn
from countinar.core._parameters import Parameter
from countinar.core._status import DEGENERATE, NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints
from countinar.inference._bootstrap import stack_padded
from countinar.laws._tabulated import Tabulated
from countinar.models.base._estimate import Estimate
from countinar.models.base._parameter_space import ordered_params
from countinar.models.inar._convex import UNRESTRICTED, Restrictions
from countinar.models.inar._convex_search import (
    MAX_PLAIN_WINDOWS,
    ConvexProfile,
    compiled_alpha,
)
from countinar.models.inar._cross_validation import CrossValidation
from countinar.models.inar._native import refuse, search_code
from countinar.models.inar._results import is_interior
from countinar.models.inar._semiparametric_results import SemiparametricResults, parameter_names
from countinar.processes._inar import check_alpha

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR

MAX_PENALTY = 1e6


def fit(
    model: INAR, options: Mapping[str, Any], start: Floats | None = None, folds: int | None = None
) -> SemiparametricResults:
    """Estimate the parameters; `options` are the arguments of `INAR.fit`.

    `folds` is the number of blocks when a penalty is cross-validated.
    """
    restrictions, searched = _check_restrictions(options)
    search, scores = search_code(options), None
    if searched:
        validation = CrossValidation(model._values, model._p, search, folds)
        restrictions, scores = validation.choose(restrictions, searched), validation.scores
        # A refit or a bootstrap keeps the penalties that were chosen.
        options = {**options, "l1": restrictions.l1, "l2": restrictions.l2}

    p = model._p
    alpha = None if start is None else np.array(start[:p])
    status, values, llf, gap = fit_series(model._values, p, search, alpha)
    if status > NOT_CONVERGED:
        refuse(status, model._values)
    is_regular = status == OK and model._nobs > p + 1 and is_interior(values[:p].tolist())
    estimate = Estimate(values, status, gap, None, llf, is_regular)
    results = SemiparametricResults(model, estimate, options)
    results.__dict__["_solver"] = "native"
    if restrictions is not UNRESTRICTED or options["solver"] == "cvxpy":
        results = _through_cvxpy(results, restrictions, search)
        results._validation_scores = scores
    return results


def innovation_parameters(model: INAR) -> list[Parameter]:
    """The probabilities of 0, 1, ... up to the largest count."""
    return [Parameter(name, 0, 1) for name in parameter_names(0, model.data.maximum + 1)]


def param_names(model: INAR, size: int) -> list[str]:
    """The labels of `size` parameters."""
    return parameter_names(model._p, size - model._p)


def check_params(model: INAR, params: Any) -> Floats:
    """A user's parameters as a vector: alpha, and then a pmf of any length."""
    size = len(params) - model._p if hasattr(params, "__len__") and np.ndim(params) < 2 else 1
    values = ordered_params(params, parameter_names(model._p, max(size, 1)))
    check_alpha(values[: model._p])
    Tabulated(values[model._p :])
    return values


def from_estimate(
    model: INAR, estimate: Estimate, options: Mapping[str, Any]
) -> SemiparametricResults:
    """See `Model.from_estimate`."""
    if options and _check_restrictions(options)[1]:
        raise errors.ParameterError('A finished fit holds its penalties as numbers, not as "cv".')
    return SemiparametricResults(model, estimate, options)


def fit_block(model: INAR, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
    """The parameters, padded with zeros, and a status for each row of `paths`."""
    paths, search = np.ascontiguousarray(paths, dtype=np.int64), search_code(options)
    restrictions, searched = _check_restrictions(options)
    if restrictions is UNRESTRICTED and not searched:
        return fit_rows(paths, model._p, search)
    rows, statuses = [np.empty((0, model._p + 1))], np.zeros(len(paths), dtype=np.int64)
    for i, path in enumerate(paths):
        try:
            chosen = restrictions
            if searched:
                chosen = CrossValidation(path, model._p, search).choose(restrictions, searched)
            profile = ConvexProfile(path, model._p, 0, chosen)
            found = profile.maximise(search, compiled_alpha(path, model._p, search))
        except errors.CountinarError:
            rows.append(np.zeros((1, 1)))
            statuses[i] = DEGENERATE
        else:
            rows.append(np.concatenate([found.alpha, found.pmf])[None])
            statuses[i] = OK if found.converged else NOT_CONVERGED
    return stack_padded(rows), statuses


def _check_restrictions(options: Mapping[str, Any]) -> tuple[Restrictions, tuple[str, ...]]:
    """The restrictions, with 0 for the penalties to be cross-validated, and the names of those."""
    l1, l2, shape = options.get("l1", 0), options.get("l2", 0), options.get("shape")
    if shape is None and type(l1) is int and type(l2) is int and l1 == l2 == 0:
        return UNRESTRICTED, ()
    sizes, searched = [], []
    for name, value in (("l1", l1), ("l2", l2)):
        if isinstance(value, str):
            check_choice(value, f"{name}, if it is not a number,", ("cv",))
            searched.append(name)
            value = 0
        sizes.append(check_number(value, name, at_least=0, at_most=MAX_PENALTY))
    if shape is not None and not callable(shape):
        check_choice(shape, "shape, if it is not a function,", ("decreasing",))
    restrictions = Restrictions(sizes[0], sizes[1], shape)
    return UNRESTRICTED if restrictions.is_plain else restrictions, tuple(searched)


def _through_cvxpy(
    compiled: SemiparametricResults, restrictions: Restrictions, search: int
) -> SemiparametricResults:
    """The fit through cvxpy, started at the compiled one, which also checks a plain fit."""
    model, options = compiled.model, compiled._options
    profile = ConvexProfile(model._values, model._p, model.data.maximum, restrictions)
    found: Any
    if not restrictions.is_plain:
        found = profile.maximise(search, compiled.alpha)
    elif profile.n_windows > MAX_PLAIN_WINDOWS:
        return compiled
    else:
        try:
            found = profile.maximise(search, compiled.alpha)
        except errors.EstimationError:
            found = None
        least = compiled.llf - 1e-6 - 1e-9 * model._nobs
        if found is None or not (found.converged and found.llf >= least):
            if compiled.converged:
                warn(
                    "cvxpy's answer failed the optimality check, so the compiled solver's is "
                    'used, which passed it. solver="native" goes there directly.',
                    errors.ConvergenceWarning,
                )
            return compiled
    values = np.concatenate([found.alpha, found.pmf])
    status = OK if found.converged else NOT_CONVERGED
    estimate = Estimate(values, status, found.gap, None, found.llf)
    results = SemiparametricResults(model, estimate, options)
    results._solver = "cvxpy"
    return results
