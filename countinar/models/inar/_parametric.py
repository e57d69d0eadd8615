"""INAR(p) with innovations from a family of distributions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from countinar._ext.bindings.inar import (
    MAX_SURVIVORS,
    MAX_WORK,
    METHODS,
    fit_rows,
    fit_series,
)
from countinar.core import _errors as errors
from countinar.core._arguments import check_number
from countinar.core._caching import cached_property
from countinar.core._parameters import Parameter
from countinar.core._status import NOT_CONVERGED, OK, TOO_LARGE
from countinar.core._types import Floats, Ints
from countinar.laws import Family
from countinar.laws._base import Law
from countinar.laws._families import FAMILIES
from countinar.models.base._estimate import Estimate
from countinar.models.base._fit_warnings import poisson_limits
from countinar.models.base._parameter_space import ordered_params
from countinar.models.inar._covariance import has_moment_estimator, ml_covariance, moment_covariance
from countinar.models.inar._results import INARResults, alpha_names
from countinar.processes._inar import check_alpha

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR

#: The ranges of ext/models/inar/ranges.pxd.
MIN_MEAN, MAX_MEAN, _MAX_SHAPE = 1e-10, 1e12, 1e11
_NUMBERS = (int, float, np.number)


class ParametricINARResults(INARResults):
    """An INAR(p) model whose innovations come from a family of distributions."""

    @cached_property
    def optimality_gap(self) -> float:
        """How much log-likelihood is left to gain."""
        if self.estimate.optimality_gap is not None:
            return self.estimate.optimality_gap
        model = self.model
        _, status, _, best, _ = fit_series(
            model._values, model._p, self._family.code, METHODS["ml"], self._theta
        )
        if status > NOT_CONVERGED:
            _refuse(model, status)
        return max(best - self.llf, 0.0)

    @property
    def _family(self) -> Family:
        return family_of(self.model)

    @cached_property
    def _theta(self) -> Floats:
        """The parameters on the kernels' scale."""
        first = self.model._p + 1
        shapes = self._family.to_kernel(self._values[first:])
        return np.concatenate([self._values[:first], shapes[: len(self._values) - first]])

    def _innovation_law(self) -> Law:
        p = self.model._p
        return self._family.law(self._theta[p], self._family.to_public(self._theta[p + 1 :]))

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds and constraints that the parameters lie on, in words."""
        if self.estimate.active_bounds is not None:
            return self.estimate.active_bounds
        p, reached = self.model._p, list(super().active_bounds)
        mean, *public = self._values[p:].tolist()
        pairs = zip(self._family.parameters, public, strict=True)
        shapes = [parameter.transform.to_search(value) for parameter, value in pairs]
        if mean <= MIN_MEAN:
            reached.append(f"{self._names[p]} is all but 0")
        all_zero = "zero_prob" in self._family.shape_names and shapes[-1] >= 1 - 1e-9
        if mean >= MAX_MEAN or max(shapes, default=0) >= _MAX_SHAPE or all_zero:
            reached.append("the innovations are as dispersed as their distribution may be")
        return tuple(reached)

    @property
    def _poisson_limits(self) -> list[Parameter]:
        return poisson_limits(self._family.parameters, self._values[self.model._p + 1 :])

    @property
    def _default_cov_type(self) -> str:  # type: ignore[override]
        return "sandwich" if self.method in ("moments", "cls") else "model"

    def _search_covariance(self, cov_type: str) -> Floats:
        model = self.model
        if self.method not in ("moments", "cls"):
            return ml_covariance(model._values, self._family, self._theta, cov_type)
        if cov_type == "model":
            raise errors.UnsupportedError(
                f'method="{self.method}" has sandwich standard errors alone. Leave cov_type out.'
            )
        return moment_covariance(model.data.values, self._times, self._family, self._theta)


def fit(model: INAR, options: Mapping[str, Any], start: Floats | None) -> ParametricINARResults:
    """Estimate the parameters; `options` are the arguments of `INAR.fit`."""
    l1, l2 = options["l1"], options["l2"]
    if not (type(l1) is type(l2) is int and l1 == l2 == 0 and options["shape"] is None):
        refuse_restrictions(model, options)
    family, p, method = model._family, model._p, options["method"]
    assert family is not None
    code = METHODS["ml"] if method == "ml" else _method_code(family, method)
    if start is not None:
        start = ParametricINARResults(model, Estimate(np.array(start)), {})._theta.copy()
    theta, status, bounds, llf, gain = fit_series(model._values, p, family.code, code, start)
    if status > NOT_CONVERGED:
        _refuse(model, status)
    values = _to_public(family, theta) if len(theta) > p + 1 else theta
    gap, known = (gain, llf) if method == "ml" else (None, None)
    is_regular = status == OK and not bounds and model._nobs > len(values)
    estimate = Estimate(values, status, gap, None if bounds else (), known, is_regular)
    return ParametricINARResults(model, estimate, options)


from_estimate = ParametricINARResults


def _method_code(family: Family, method: str) -> int:
    if method != "ml" and not has_moment_estimator(family):
        raise errors.UnsupportedError(
            f"Moments do not give both parameters of the {family.title} distribution. Use "
            'method="ml".'
        )
    return METHODS[method]


def family_of(model: INAR) -> Family:
    """The family of a parametric model's innovations."""
    assert model._family is not None
    return model._family


def innovation_parameters(model: INAR) -> list[Parameter]:
    """The innovations' mean and shapes."""
    mean = Parameter(param_names(model)[model._p], MIN_MEAN, MAX_MEAN)
    return [mean, *family_of(model).parameters]


def check_params(model: INAR, params: Any) -> Floats:
    """A user's parameters as a vector, if they are within their ranges."""
    names, p = param_names(model), model._p
    values = ordered_params(params, names, allow_infinite=True)
    check_alpha(values[:p])
    check_number(float(values[p]), names[p], above=0, at_most=MAX_MEAN)
    family_of(model).to_kernel(values[p + 1 :])
    return values


def fit_block(model: INAR, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
    """The parameters and a status for each row of `paths`."""
    family = family_of(model)
    method = _method_code(family, options.get("method", "ml"))
    paths = np.ascontiguousarray(paths, dtype=np.int64)
    thetas, statuses = fit_rows(paths, model._p, family.code, method)
    if family.shape_names:
        thetas = np.array([_to_public(family, theta) for theta in thetas]).reshape(thetas.shape)
    return thetas, statuses


def fit_with_size(model: INAR, start: Floats, size: float) -> ParametricINARResults:
    """The negative binomial fit whose size is held at `size`, searching from `start`."""
    theta = np.append(start[:-1], 1 / size)
    theta, status, _, llf, _ = fit_series(
        model._values, model._p, FAMILIES["negbin"].code, METHODS["ml"], theta, True
    )
    return ParametricINARResults(model, Estimate(np.append(theta[:-1], size), status, llf=llf), {})


def param_names(model: INAR, size: int = 0) -> list[str]:
    """The labels of the parameters."""
    mean = "lambda" if model.innovation == "poisson" else "mean"
    return [*alpha_names(model._p), mean, *family_of(model).shape_names]


def _to_public(family: Family, theta: Floats) -> Floats:
    first = len(theta) - len(family.shape_names)
    theta[first:] = family.to_public(theta[first:].tolist())
    return theta


def refuse_restrictions(model: INAR, options: Mapping[str, Any]) -> None:
    """Refuse the options that belong to a free pmf."""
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
