"""INAR(p) with innovations from a family of laws."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntFlag
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from countinar._ext.bindings.inar import (
    BOUNDS,
    MAX_SURVIVORS,
    MAX_WORK,
    METHODS,
    fit_rows,
    fit_series,
)
from countinar.core import _errors as errors
from countinar.core._arguments import check_number
from countinar.core._errors import warn
from countinar.core._status import NOT_CONVERGED, OK, TOO_LARGE
from countinar.core._types import Floats, Ints
from countinar.laws import Family
from countinar.laws._base import Law
from countinar.laws._families import FAMILIES
from countinar.models.base._model import ordered_params
from countinar.models.inar._covariance import likelihood_covariance, moment_covariance
from countinar.models.inar._results import INARResults, alpha_names
from countinar.processes._inar import check_alpha

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR

METHOD_CODES = METHODS
MAX_MEAN = 1e12
_NUMBERS = (int, float, np.number)


class Bound(IntFlag):
    """The bounds that an estimate has reached."""

    ALPHA_AT_ZERO = BOUNDS["ALPHA_AT_ZERO"]
    AT_UNIT_ROOT = BOUNDS["AT_UNIT_ROOT"]
    MEAN_AT_ZERO = BOUNDS["MEAN_AT_ZERO"]
    FIRST_SHAPE_AT_ZERO = BOUNDS["FIRST_SHAPE_AT_ZERO"]
    SECOND_SHAPE_AT_ZERO = BOUNDS["SECOND_SHAPE_AT_ZERO"]
    AT_CEILING = BOUNDS["AT_CEILING"]


class ParametricINARResults(INARResults):
    """An INAR(p) model whose innovations come from a family of laws."""

    @cached_property
    def optimality_gap(self) -> float:  # type: ignore[override]
        """How much log-likelihood is left to gain."""
        model = self.model
        _, status, _, best, _ = fit_series(
            model._values, model._p, self._family.code, METHOD_CODES["ml"], self._theta
        )
        if status > NOT_CONVERGED:
            _refuse(model, status)
        return max(best - self.llf, 0.0)

    @property
    def _family(self) -> Family:
        return FAMILIES[self.model._innovation]

    @cached_property
    def _theta(self) -> Floats:
        """The parameters on the kernels' scale."""
        first = self.model._p + 1
        shapes = self._family.to_kernel(self._values[first:])
        return np.concatenate([self._values[:first], shapes[: len(self._values) - first]])

    def _innovation_law(self) -> Law:
        p = self.model._p
        return self._family.law(self._theta[p], self._family.to_public(self._theta[p + 1 :]))

    def _parameter_names(self) -> list[str]:
        return _names(self.model)

    @cached_property
    def _theta_covariance(self) -> Floats:
        model = self.model
        if self.method in ("moments", "cls"):
            covariance = moment_covariance(
                model._data.values, self._times, self._family, self._theta
            )
        else:
            covariance = likelihood_covariance(model._values, self._family, self._theta)
        unknown = np.isinf(np.diag(covariance))
        if unknown.any():
            warn(
                f"The data do not determine {', '.join(np.array(self._names)[unknown])}, so the "
                "standard errors are infinite. Use a longer series or a simpler model.",
                errors.IdentificationWarning,
            )
        return covariance

    def _inverse_size_variance(self, position: int) -> float:
        return float(self._theta_covariance[position, position])

    def _covariance(self) -> Floats:
        first = self.model._p + 1
        slopes = np.concatenate([np.ones(first), self._family.jacobian(self._theta[first:])])
        at_limit = np.flatnonzero(np.isinf(slopes))
        slopes[at_limit] = 1
        covariance = self._theta_covariance * np.outer(slopes, slopes)
        covariance[at_limit] = covariance[:, at_limit] = 0
        covariance[at_limit, at_limit] = np.inf
        return covariance


def fit(model: INAR, options: Mapping[str, Any]) -> ParametricINARResults:
    """Estimate the parameters; `options` are the arguments of `INAR.fit`."""
    _check_options(model, options)
    family, p, method = FAMILIES[model._innovation], model._p, options["method"]
    start = None if model._start is None else _nested_start(model)
    theta, status, bounds, llf, gain = fit_series(
        model._values, p, family.code, METHOD_CODES[method], start
    )
    if status > NOT_CONVERGED:
        _refuse(model, status)
    values = _to_public(family, theta) if family.shape_names else theta
    results = ParametricINARResults(model, values, options, status == OK)
    if method == "ml":
        results.llf, results.optimality_gap = llf, gain
    if status or bounds or model._nobs <= len(theta):
        _warn_of_trouble(results, Bound(bounds))
    return results


def fix(model: INAR, params: Any) -> ParametricINARResults:
    """Results at the user's parameters."""
    return restore(model, ordered_params(params, _names(model), allow_infinite=True), {}, True)


def restore(
    model: INAR, values: Floats, options: Mapping[str, Any], converged: bool
) -> ParametricINARResults:
    """Results at known parameters, which are checked."""
    names, p = _names(model), model._p
    values = ordered_params(values, names, allow_infinite=True)
    check_alpha(values[:p])
    check_number(float(values[p]), names[p], above=0, at_most=MAX_MEAN)
    FAMILIES[model._innovation].to_kernel(values[p + 1 :])
    return ParametricINARResults(model, values, options, converged)


def fit_block(model: INAR, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
    """The parameters and a status for each row of `paths`."""
    family = FAMILIES[model._innovation]
    method = METHOD_CODES[options.get("method", "ml")]
    paths = np.ascontiguousarray(paths, dtype=np.int64)
    thetas, statuses = fit_rows(paths, model._p, family.code, method)
    if family.shape_names:
        thetas = np.array([_to_public(family, theta) for theta in thetas]).reshape(thetas.shape)
    return thetas, statuses


def fit_with_size(model: INAR, start: Floats, size: float) -> ParametricINARResults:
    """The negative binomial fit whose size is held at `size`, climbing from `start`."""
    theta = np.append(start[:-1], 1 / size)
    theta, status, _, llf, _ = fit_series(
        model._values, model._p, FAMILIES["negbin"].code, METHOD_CODES["ml"], theta, True
    )
    return ParametricINARResults(model, np.append(theta[:-1], size), {}, status == OK, llf)


def _names(model: INAR) -> list[str]:
    mean = "lambda" if model._innovation == "poisson" else "mean"
    return [*alpha_names(model._p), mean, *FAMILIES[model._innovation].shape_names]


def _to_public(family: Family, theta: Floats) -> Floats:
    first = len(theta) - len(family.shape_names)
    theta[first:] = family.to_public(theta[first:].tolist())
    return theta


def _nested_start(model: INAR) -> Floats | None:
    lower = model._start
    if not isinstance(lower, ParametricINARResults) or lower._family.name != model._innovation:
        return None
    order = lower.model._p
    return np.insert(lower._theta, order, np.zeros(model._p - order)) if order <= model._p else None


def _check_options(model: INAR, options: Mapping[str, Any]) -> None:
    l1, l2 = options["l1"], options["l2"]
    plain = isinstance(l1, _NUMBERS) and isinstance(l2, _NUMBERS) and l1 == l2 == 0
    if not plain or options["shape"] is not None:
        raise errors.UnsupportedError(
            f"l1, l2 and shape act on a free pmf, and the {model.name} has none. Leave them out, "
            'or use innovation="semiparametric".'
        )


def _refuse(model: INAR, status: int) -> NoReturn:
    if status == TOO_LARGE:
        raise errors.LimitError(
            f"The likelihood of the {model.name} is past its limits: {MAX_SURVIVORS:,.0f} for a "
            f"count and the sum of its past together, and {MAX_WORK:.0e} operations for one "
            'evaluation. Lower p, count in larger units, or use method="moments" or "cls".'
        )
    raise errors.DegenerateSeriesError(
        f"The {model.name} cannot be fitted, because the counts in its sample do not vary. Use a "
        "longer period."
    )


def _warn_of_trouble(results: ParametricINARResults, bounds: Bound) -> None:
    names, values, p = results._names, results._values, results.model._p
    if not results.converged:
        warn(
            f"The search for the {results.model.name} did not converge, so the estimates are only "
            "the best that it found. Try a simpler model, and look for outliers.",
            errors.ConvergenceWarning,
        )
    if results.nobs <= len(values):
        warn(
            f"{len(values)} parameters were estimated from {results.nobs} observations, which "
            "cannot determine them. Lower p, or use a longer series.",
            errors.IdentificationWarning,
        )
    shape_bits = (Bound.FIRST_SHAPE_AT_ZERO, Bound.SECOND_SHAPE_AT_ZERO)
    at_zero = [name for name, bit in zip(names[p + 1 :], shape_bits, strict=False) if bit in bounds]
    for name in {"size", "dispersion"}.intersection(at_zero):
        simpler = "zip" if "zero_prob" in names else "poisson"
        warn(
            f"The innovations show no overdispersion, so {name} is at its Poisson limit, "
            f'{values[p + 1]:g}. innovation="{simpler}" says as much with fewer parameters.',
            errors.PoissonLimitWarning,
        )
    facts = [f"{name} is 0" for name, value in zip(names, values, strict=True) if value == 0]
    if Bound.AT_UNIT_ROOT in bounds:
        facts.append("alpha sums to all but 1, so the series may not be stationary")
    if Bound.MEAN_AT_ZERO in bounds:
        facts.append(f"{names[p]} is all but 0")
    if Bound.AT_CEILING in bounds:
        facts.append("the innovations are as dispersed as their law may be")
    if facts:
        warn(
            f"The estimate lies on a bound: {'; '.join(facts)}. Standard errors and intervals from "
            "the normal approximation are unreliable there.",
            errors.BoundaryWarning,
        )
