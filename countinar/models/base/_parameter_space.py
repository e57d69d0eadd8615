"""A model's parameters taken together: their ranges, their constraints and the search scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_vector
from countinar.core._errors import ParameterError
from countinar.core._parameters import IDENTITY, Constraint, Parameter
from countinar.core._types import Floats

#: A linear constraint this near to its limit is active; the search meets it only to rounding.
_ACTIVE = 1e-10


class ParameterSpace:
    """`lower`, `upper` and the constraints `rows @ point <= limits` are on the search scale."""

    def __init__(self, parameters: Sequence[Parameter], constraints: Sequence[Constraint]) -> None:
        self.parameters, self.constraints = tuple(parameters), tuple(constraints)
        self.names = [parameter.name for parameter in self.parameters]
        if len(set(self.names)) < len(self.names):
            name = next(name for name in self.names if self.names.count(name) > 1)
            raise ParameterError(f"Two parameters are called {name!r}. Rename one.")
        bounds = [parameter.search_bounds for parameter in self.parameters]
        self.lower, self.upper = np.array(bounds, dtype=np.float64).reshape(-1, 2).T.copy()
        self._transformed = [
            (j, parameter.transform)
            for j, parameter in enumerate(self.parameters)
            if parameter.transform is not IDENTITY
        ]
        self.rows = np.zeros((len(self.constraints), len(self.names)))
        self.limits = np.array([constraint.limit for constraint in self.constraints], dtype=float)
        plain = {p.name for p in self.parameters if p.transform is IDENTITY}
        for row, constraint in zip(self.rows, self.constraints, strict=True):
            if unfit := set(constraint.weights) - plain:
                raise ParameterError(
                    f"A constraint names {unfit.pop()!r}, which must be a parameter of the model "
                    "that has no transform."
                )
            row[:] = [constraint.weights.get(name, 0) for name in self.names]

    def to_search(self, params: Floats) -> Floats:
        """The point on the search scale."""
        point = np.array(params, dtype=np.float64)
        for j, transform in self._transformed:
            point[j] = transform.to_search(float(point[j]))
        return point

    def to_public(self, point: Floats) -> Floats:
        """The parameters at a point of the search scale. One on a bound equals that bound."""
        params = np.array(point, dtype=np.float64)
        for j, transform in self._transformed:
            ends = self.parameters[j].lower, self.parameters[j].upper
            reached = [end for end in ends if transform.to_search(end) == point[j]]
            params[j] = reached[0] if reached else transform.to_public(float(point[j]))
        return params

    def derivatives(self, params: Floats) -> Floats:
        """The derivative of each parameter in its own search coordinate."""
        derivatives = np.ones(len(params))
        for j, transform in self._transformed:
            derivatives[j] = transform.derivative(transform.to_search(float(params[j])))
        return derivatives

    def contains(self, points: Floats) -> np.ndarray:
        """Whether each point of the search scale meets the bounds and the constraints."""
        within = ((self.lower <= points) & (points <= self.upper)).all(axis=-1)
        return within & (points @ self.rows.T <= self.limits + _ACTIVE).all(axis=-1)

    def violation(self, params: Floats) -> str | None:
        """The first bound or constraint that `params` breaks, in words."""
        for parameter, value in zip(self.parameters, params.tolist(), strict=True):
            unbounded = np.isinf(value) and np.isinf(parameter.transform.to_search(value))
            if unbounded or not parameter.lower <= value <= parameter.upper:
                ends = f"{parameter.lower:g} and {parameter.upper:g}"
                return f"{parameter.name} must be finite and lie between {ends}"
        for constraint, total in zip(self.constraints, self._totals(params), strict=True):
            if total > constraint.limit + _ACTIVE:
                return f"{_formula(constraint)} must be at most {constraint.limit:g}"
        return None

    def active_bounds(self, params: Floats) -> tuple[str, ...]:
        """The bounds and constraints on which `params` lies, in words; Poisson limits aside."""
        reached = [
            f"{parameter.name} is {value:g}"
            for parameter, value in zip(self.parameters, params.tolist(), strict=True)
            if (value <= parameter.lower) != (value >= parameter.upper)
            and value != parameter.poisson
        ]
        for constraint, total in zip(self.constraints, self._totals(params), strict=True):
            if total >= constraint.limit - _ACTIVE:
                default = f"{_formula(constraint)} has reached {constraint.limit:g}"
                reached.append(constraint.description or default)
        return tuple(reached)

    def free_directions(self, params: Floats) -> Floats:
        """Columns that span the moves on the search scale which keep every active bound."""
        point = self.to_search(params)
        basis = np.eye(len(point))[:, (self.lower < point) & (point < self.upper)]
        active = self.rows[self.rows @ point >= self.limits - _ACTIVE] @ basis
        if not active.size:
            return basis
        _, singular_values, directions = np.linalg.svd(active)
        return basis @ directions[np.count_nonzero(singular_values > 1e-12) :].T

    def _totals(self, params: Floats) -> list[float]:
        return (
            (self.rows @ np.where(np.isinf(params), 0, params)).tolist() if self.constraints else []
        )


def _formula(constraint: Constraint) -> str:
    terms = (
        name if weight == 1 else f"{weight:g} {name}" for name, weight in constraint.weights.items()
    )
    return " + ".join(terms)


def ordered_params(params: Any, names: Sequence[str], *, allow_infinite: bool = False) -> Floats:
    """A user's parameters, given in order or by name, as a vector in the order of `names`.

    `allow_infinite` lets +inf through, which is a negative binomial's size at its Poisson limit.
    """
    if isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex):
        params = params.to_dict()
    if isinstance(params, Mapping):
        if set(params) != set(names):
            raise ParameterError(f"params must be named {list(names)}; got {list(params)}.")
        params = [params[name] for name in names]
    entries = np.array(params, dtype=object, ndmin=1)
    infinite = (entries == np.inf) & allow_infinite
    values = check_vector(np.where(infinite, 0, entries).tolist(), "params")
    if len(values) != len(names):
        raise ParameterError(
            f"params must hold {len(names)} values, {list(names)}; got {len(values)}."
        )
    values[infinite] = np.inf
    return values
