"""The covariance of the estimates, and the bounds that they lie on or run to."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from countinar.core._types import Floats
from countinar.models.endemic._search import (
    MIN_VARIANCE,
    Inverse,
    Search,
    Step,
    invert,
    penalised,
    totals,
)

if TYPE_CHECKING:
    from countinar.models.endemic._model import EndemicEpidemic

#: A part has vanished when the information on its intercept, about its number of cases, is less.
_VANISHED = 1e-6
#: At a maximum a Newton step is nil. If it still moves a log rate so far, there is none.
_RUNAWAY = 0.1
MOST_NAMES = 6


class Uncertainty:
    """What the information at one point says. Unknown `variances` hold the effects fixed."""

    def __init__(self, model: EndemicEpidemic, point: Floats, variances: Floats) -> None:
        self._model, self._design, self._point = model, model._design, point
        self._variances = np.where(np.isnan(variances), MIN_VARIANCE, variances)
        self._plain = model._derivatives(point)
        self._found = penalised(self._plain, point, self._variances)
        self._on_bound = (point <= self._design.lower) | (point >= self._design.upper)

    @cached_property
    def _search(self) -> Search:
        return Search(self._model._likelihood)

    @cached_property
    def step(self) -> Step:
        """The Newton step from the point."""
        return self._search.step(self._point, self._found)

    @cached_property
    def void(self) -> np.ndarray:
        """Laid out as a point: the parameters that act only through parts that have vanished."""
        design, void = self._design, np.zeros(self._point.shape, dtype=bool)
        sizes = abs(np.einsum("nkk->nk", self._plain.information)) + abs(self._plain.gradient)
        names = [term.parameter.name for term in design.terms]
        weight = {part: sizes[:, names.index(f"{part}.intercept")] for part in design.parts}
        for column, term in zip(void.T, design.terms[: design.n_fixed], strict=False):
            reach = sum(weight[part] for part in term.parts)
            column[:] = (reach if term.by_unit else np.sum(reach)) < _VANISHED
        return void

    def bounds(self) -> tuple[str, ...]:
        """See `Results.active_bounds`."""
        design, found = self._design, []
        params, moves = design.to_params(self._point), self.step.change * self._search.reach
        void, on_bound, moves = map(design.arrange, (self.void, self._on_bound, moves))
        for j in np.flatnonzero((on_bound & ~void) | (abs(moves) > _RUNAWAY)):
            name = design.parameters[j].name
            if on_bound[j]:
                found += [f"{name} is {params[j]:g}"] * bool(np.isfinite(params[j]))
            elif void[j]:
                is_intercept = name.split(".")[1:2] == ["intercept"]
                found += [
                    f"{name} runs to minus infinity, so the data do not need that part"
                ] * is_intercept
            elif not design.is_size[j]:
                found.append(f"{name} runs to {'minus ' * bool(moves[j] < 0)}infinity")
        for part, variance in zip(design.random, self._variances, strict=True):
            found += [f"the variance of the {part} intercepts is 0"] * bool(
                variance <= MIN_VARIANCE
            )
        more = len(found) - MOST_NAMES
        return (*found[:MOST_NAMES], *[f"and {more} more"] * (more > 0))

    @cached_property
    def _inverse(self) -> Inverse:
        return invert(self._found.information, self._design.n_shared, self.void | self._on_bound)

    @cached_property
    def _products(self) -> Floats:
        return self._model._derivatives(self._point, "products").information

    @cached_property
    def variances(self) -> Floats:
        """Of the parameters, on the search scale; infinite where the data do not determine one."""
        variances = self._inverse.variances()
        if self._on_bound.any():
            # There the observed information may be negative, and the scores' squares stand in.
            squares = totals(np.einsum("nkk->nk", self._products), self._design.n_shared)
            variances[self._on_bound] = 1 / np.maximum(squares[self._on_bound], 1e-300)
        variances[self.void | self._inverse.unidentified] = np.inf
        return self._design.arrange(variances)

    def covariance(self, cov_type: str) -> Floats:
        """The whole matrix, on the search scale."""
        design, meat = self._design, None
        if cov_type == "sandwich":
            products = self._plain._replace(information=self._products)
            meat = penalised(products, self._point, self._variances).information
        matrix = self._inverse.dense(design, meat)
        held = np.flatnonzero(design.arrange(self._on_bound))
        matrix[held, held] = self.variances[held]
        return matrix

    def draw_effects(self, params: Floats, rng: np.random.Generator) -> Floats:
        """The point of `params`, with effects from their normal approximation given those."""
        first = self._design.n_fixed
        point = self._design.to_point(params, self._point[:, first:])
        if self._design.random:
            rows = self._found.information[:, first:]
            values, vectors = np.linalg.eigh(rows[:, :, first:])
            values = np.maximum(values, 1 / self._variances.max())
            pull = np.einsum("nuk,nk,nuv->nv", rows, point - self._point, vectors)
            moves = rng.standard_normal(values.shape) / np.sqrt(values) - pull / values
            point[:, first:] += np.einsum("nuv,nv->nu", vectors, moves)
        return point
