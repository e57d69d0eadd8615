"""The parameters of a specification, and how they reach each unit's coefficients.

A *point* is a matrix with a row for each unit, on the search scale. Its columns are the shared
parameters (the same in every row), those that differ by unit, and the random effects. The kernel
takes *coefficients*: for each part an intercept and the slopes of what varies in time, and then the
decay, the lag ratio and 1 / size. Covariates by unit and random effects only move an intercept.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._data import FutureInputs
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._parameters import RECIPROCAL, Parameter
from countinar.core._types import Floats
from countinar.models.endemic._terms import PARTS, Part
from countinar.models.endemic._weights import Weights

#: Places in a row of coefficients.
DECAY, RATIO, SHAPE = -3, -2, -1
_DECAY = Parameter("decay", -20, 50)
_RATIO = Parameter("lag_ratio", 1e-8, 1)
_SIZE = Parameter("size", 1e-8, np.inf, RECIPROCAL, poisson=np.inf)


class Term(NamedTuple):
    """A column of a point. It adds `factor` times its value to the coefficient `slot`."""

    parameter: Parameter
    slot: int
    by_unit: bool = False
    parts: tuple[str, ...] = ()  # those through which it acts
    factor: Floats | float = 1.0


class Design:
    """A specification for some units, apart from the counts and what varies in time."""

    def __init__(
        self,
        parts: list[Part],
        weights: Weights | None,
        units: pd.Index,
        size: str | None,
        lags: int,
        period: float | None,
    ) -> None:
        self.parts, self.weights, self.units = {part.name: part for part in parts}, weights, units
        self.size, self.lags, self.period = size, lags, period
        self.epidemic = tuple(name for name in self.parts if name != "endemic")
        self.random = [part.name for part in parts if part.intercept == "random"]
        widths = [1 + len(self.parts[n].column_names) if n in self.parts else 0 for n in PARTS]
        self.first = np.cumsum([0, *widths]).tolist()
        self.intercepts = {name: self.first[PARTS.index(name)] for name in self.parts}
        self.n_coefficients = self.first[-1] + 3

        self._public = public = self._list_terms()
        starts = np.cumsum([0, *(len(units) if term.by_unit else 1 for term in public)])
        order = sorted(range(len(public)), key=lambda k: public[k].by_unit)
        effects = [Term(Parameter(name), self.intercepts[name], True) for name in self.random]
        self.terms = [*(public[k] for k in order), *effects]
        self.n_shared, self.n_fixed = sum(not term.by_unit for term in public), len(public)
        self.n_params = int(starts[-1])
        #: Where each entry of a point, random effects aside, is among the parameters.
        self.positions = starts[order] + np.outer(
            np.arange(len(units)), [public[k].by_unit for k in order]
        )
        self.slots = np.array([term.slot for term in self.terms]) % self.n_coefficients
        self.factors = np.ones((len(units), len(self.terms)))
        for column, term in zip(self.factors.T, self.terms, strict=True):
            column[:] = term.factor
        self.lower, self.upper = np.array([t.parameter.search_bounds for t in self.terms]).T
        self.size_columns = self.slots == self.n_coefficients - 1
        #: Which of the parameters are sizes.
        self.is_size = self.arrange(np.broadcast_to(self.size_columns, self.factors.shape))
        self._first_lag = np.eye(3, 1) @ np.eye(1, lags)
        self._gather = np.eye(self.n_coefficients)[self.slots]

    def _list_terms(self) -> list[Term]:
        terms = []
        for name, part in self.parts.items():
            first, varying = self.intercepts[name], ["intercept", *part.column_names]
            for key in ("intercept", *part.calendar, *part.exog):
                by_unit = (part.intercept if key == "intercept" else part.slopes) == "unit"
                term = Term(Parameter(f"{name}.{key}"), first, by_unit, (name,))
                if (values := part.exog.get(key)) is None:
                    terms.append(term._replace(slot=first + varying.index(key)))
                else:
                    terms.append(term._replace(factor=values))
        if self.weights and self.weights.has_decay:
            terms.append(Term(_DECAY, DECAY, parts=("neighbour",)))
        if self.lags > 1 and self.epidemic:
            terms.append(Term(_RATIO, RATIO, parts=self.epidemic))
        if self.size:
            terms.append(Term(_SIZE, SHAPE, self.size == "unit", tuple(self.parts)))
        return terms

    @cached_property
    def parameters(self) -> list[Parameter]:
        """In their public order."""
        return [
            replace(term.parameter, name=term.parameter.name + suffix)
            for term in self._public
            for suffix in ([f".{unit}" for unit in self.units] if term.by_unit else [""])
        ]

    def to_point(self, params: Floats, effects: Floats) -> Floats:
        """The point of these parameters and random effects."""
        point = np.hstack([np.asarray(params)[self.positions], effects])
        point[:, self.size_columns] = 1 / point[:, self.size_columns]
        return point

    def to_params(self, point: Floats) -> Floats:
        """The parameters at a point."""
        with np.errstate(divide="ignore"):
            return self.arrange(np.where(self.size_columns, 1 / point, point))

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """Values that are laid out as a point, in the order of the parameters."""
        arranged = np.empty(self.n_params, dtype=values.dtype)
        arranged[self.positions] = values[:, : self.n_fixed]
        return arranged

    def dense(self, information: Floats) -> Floats:
        """The sum of the units' matrices, with a row and a column for each parameter."""
        self.check_dense()
        matrix, n = np.zeros((self.n_params,) * 2), self.n_fixed
        np.add.at(
            matrix, (self.positions[:, :, None], self.positions[:, None]), information[:, :n, :n]
        )
        return matrix

    def check_dense(self) -> None:
        """Refuse a matrix of all the parameters if it is too large."""
        what = "The square of the number of parameters"
        check_limit(
            self.n_params**2, MAX_TABLE_CELLS, what, "bse and conf_int need no such matrix."
        )

    def coefficients(self, point: Floats) -> Floats:
        """The kernel's coefficients, a row for each unit."""
        return (point * self.factors) @ self._gather

    def lag_weights(self, ratio: float) -> Floats:
        """Three rows: the weights of the lags, and two derivatives in their ratio."""
        if self.lags == 1 or not self.epidemic:
            return self._first_lag
        powers = np.arange(self.lags)
        terms = [
            factor * ratio ** np.maximum(powers - k, 0)
            for k, factor in enumerate([np.ones_like(powers), powers, powers * (powers - 1)])
        ]
        total, slope, curvature = (row.sum() for row in terms)
        weights = terms[0] / total
        first = (terms[1] - weights * slope) / total
        return np.array(
            [weights, first, (terms[2] - 2 * first * slope - weights * curvature) / total]
        )

    def rates(self, coefficients: Floats, start: int, inputs: FutureInputs) -> Floats:
        """Parts by times by units: nu, lambda and phi from the row `start` on."""
        rates = np.zeros((len(PARTS), inputs.steps, len(self.units)))
        for name, part in self.parts.items():
            first, rate = self.intercepts[name], rates[PARTS.index(name)]
            rate += coefficients[:, first]
            for slot, column in enumerate(part.columns(start, inputs, self.period), first + 1):
                rate += column * coefficients[:, slot]
            np.exp(np.minimum(rate, 600), out=rate)
            rate *= part.unit_offset
            if (offset := part.varying_offset(inputs)) is not None:
                rate *= offset
        return rates
