"""The search over alpha around the convex programme for the innovation pmf."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from countinar._ext.bindings.base import maximise_function
from countinar._ext.bindings.semiparametric import fit_series
from countinar.core._errors import EstimationError
from countinar.core._limits import check_limit
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints
from countinar.models.inar._convex import PmfSolver, Restrictions, Solution, allowed_counts
from countinar.models.inar._native import GLOBAL_SEARCH, LOCAL_SEARCH, load_likelihood, refuse

#: Limits of a penalised or constrained fit, near which one solve takes half a minute.
MAX_CONVEX_COUNT = 20_000
MAX_CONVEX_WINDOWS = 20_000
MAX_CONVEX_ENTRIES = 10**6
#: A plain fit with more distinct windows than this stays in compiled code.
MAX_PLAIN_WINDOWS = 3_000
#: The largest gap, for each observation, of a fit that has converged.
GAP_TOLERANCE = 1e-6

_MAX_PERSISTENCE = 1 - 1e-8
_MAX_STEPS = 100
_NEGLIGIBLE_ENTRY = 1e-14
_SCREENED_COLUMNS = 64
_REMEDY = "Leave out l1, l2 and shape, or use a parametric distribution."


class Estimate(NamedTuple):
    """An alpha with its best pmf. `objective` is the log-likelihood less the penalty."""

    alpha: Floats
    pmf: Floats
    llf: float
    objective: float
    gap: float
    slope: Floats
    converged: bool


class ConvexProfile:
    """The objective of one series as a function of alpha, with the pmf found by cvxpy."""

    def __init__(self, values: Ints, order: int, largest: int, restrictions: Restrictions) -> None:
        self._values, self._order, self._restrictions = values, order, restrictions
        self._likelihood = load_likelihood(values, order, largest)
        self._size = max(largest, int(values.max())) + 1
        weights = self._likelihood.weights
        self.n_windows, self.nobs = len(weights), float(weights.sum())
        if not restrictions.is_plain:
            subject = "of a penalised or constrained fit"
            check_limit(self._size - 1, MAX_CONVEX_COUNT, f"The largest count {subject}", _REMEDY)
            check_limit(
                self.n_windows, MAX_CONVEX_WINDOWS, f"The number of windows {subject}", _REMEDY
            )
        self._solver = PmfSolver(weights, restrictions)
        shape = restrictions.shape
        self._allowed = (
            allowed_counts(shape, self._size) if callable(shape) else np.arange(self._size)
        )

    def at(self, alpha: Floats) -> Estimate | None:
        """The best pmf at this alpha; None if the solver finds none."""
        likelihood, plain = self._likelihood, self._restrictions.is_plain
        if (status := likelihood.set_alpha(alpha)) != OK:
            refuse(status, self._values)
        columns = self._allowed
        if plain and self._size > _SCREENED_COLUMNS:
            columns = self._promising_columns(alpha)
        entries, places, starts = likelihood.matrix(columns, _NEGLIGIBLE_ENTRY)
        if not np.diff(starts).all():  # some window is impossible under every allowed pmf
            return None
        width = len(columns)
        if not plain:
            check_limit(len(entries), MAX_CONVEX_ENTRIES, "The size of the programme", _REMEDY)
            # Penalties and constraints see the whole pmf.
            places, width = columns[places], self._size
        best = None
        for solution in self._solver.solutions((entries, places, starts), width):
            found = self._judge(alpha, columns, solution)
            if best is None or found.gap < best.gap:
                best = found
            if best.gap <= (1e-7 if plain else 1e-9) * self.nobs:
                break
        return best

    def _judge(self, alpha: Floats, columns: Ints, solution: Solution) -> Estimate:
        likelihood, plain = self._likelihood, self._restrictions.is_plain
        pmf = np.zeros(self._size)
        pmf[columns] = solution.pmf if plain else solution.pmf[columns]
        if plain:
            # An interior-point method leaves traces of mass where the constraint pmf >= 0 binds.
            score = likelihood.evaluate(pmf)[2]
            pmf[pmf < np.minimum(1 - score / self.nobs, 1e-6)] = 0
        else:
            pmf[pmf < min(1e-9, 1e-4 / self.nobs)] = 0
        pmf /= pmf.sum()
        llf, slope, score = likelihood.evaluate(pmf)
        gap = max(float(score.max()) - self.nobs, 0.0) if plain else solution.gap * self.nobs
        objective = llf - self.nobs * self._restrictions.penalty(pmf)
        return Estimate(alpha, pmf, llf, objective, gap, slope, gap <= GAP_TOLERANCE * self.nobs)

    def _promising_columns(self, alpha: Floats) -> Ints:
        """Only counts whose score reaches nobs can carry mass, so the lowest are left out.

        The certificate of the solution still looks at every count.
        """
        status, pmf, *_ = self._likelihood.profile(alpha)
        if status > NOT_CONVERGED:
            refuse(status, self._values)
        score = self._likelihood.evaluate(pmf)[2]
        kept = _SCREENED_COLUMNS + np.count_nonzero(pmf)
        return np.sort(np.argsort(-score, kind="stable")[:kept])

    def _initial_neg_hessian(self, alpha: Floats) -> Floats:
        """A positive definite stand-in for minus the Hessian, from the plain profile."""
        packed = self._likelihood.profile(alpha)[5]
        matrix = np.zeros((self._order, self._order))
        if packed is not None and np.isfinite(packed).all():
            matrix[np.tril_indices(self._order)] = packed
        sizes, axes = np.linalg.eigh(matrix)
        return (axes * np.maximum(np.abs(sizes), 0.5 * self.nobs)) @ axes.T

    def ascend(self, point: Estimate, radius: float = 0.1, tolerance: float = 1e-11) -> Estimate:
        """Quasi-Newton steps in a trust region, until the predicted gain is `tolerance` * nobs."""
        neg_hessian = self._initial_neg_hessian(point.alpha)
        gain = math.inf
        for _ in range(_MAX_STEPS):
            step, gain = _trust_region_step(point, neg_hessian, radius)
            if gain <= tolerance * self.nobs:
                return point
            trial = self.at(np.maximum(point.alpha + step, 0))
            length = float(np.abs(step).max())
            if trial is not None and trial.converged:
                neg_hessian = _bfgs_update(neg_hessian, point, trial)
                if trial.objective >= point.objective - 1e-9 * self.nobs:
                    point, radius = trial, max(radius, 2 * length)
                    continue
            radius = 0.4 * length
        return point._replace(converged=point.converged and gain <= 1e-8 * self.nobs)

    def scan(self, best: Estimate, origin: Floats, direction: Floats) -> Estimate:
        """Maximise from the peaks of the line origin + t direction, 0 <= t < 1; return the best."""
        mean = float(self._values[self._values >= 0].mean())
        size = int(min(12 + 4 * mean, 100))
        grid = np.sin(0.5 * np.pi * np.arange(size) / (size - 0.5)) ** 2
        points = [found for t in grid if (found := self.at(origin + t * direction))]
        for i, point in enumerate(points):
            rise = float(point.slope @ direction)
            uphill = i + (1 if rise > 0 else -1)
            passed = 0 <= uphill < len(points) and points[uphill].objective > point.objective
            reach = point.objective + 4 * abs(rise) / size + (0.1 if self._order == 1 else 3)
            if not passed and reach > best.objective:
                best = max(best, self.ascend(point, 1 / size), key=_objective)
        return best

    def maximise(self, search: int, start: Floats, tolerance: float = 1e-11) -> Estimate:
        """The estimate under one of the kernel's searches, from that search's own alpha."""
        searches = search in (LOCAL_SEARCH, GLOBAL_SEARCH) and self._order > 0
        point = self.at(start)
        if point is None and searches:  # an alpha of 0 can rule out data that others allow
            point = self.at((start + 0.5 / self._order) / 2)
        if point is None:
            raise EstimationError(
                "cvxpy found no innovation pmf that meets the constraints and makes the data "
                "possible. Relax shape, or lower l1 and l2."
            )
        if not searches:
            return point
        best = self.ascend(point, tolerance=tolerance)
        if search == LOCAL_SEARCH or self._restrictions.is_plain:
            return best
        local = self.at(compiled_alpha(self._values, self._order, LOCAL_SEARCH))
        if local is not None and not np.allclose(local.alpha, start, rtol=0, atol=1e-6):
            best = max(best, self.ascend(local), key=_objective)
        if self._order > 1 and best.alpha.any():
            best = self.scan(best, 0 * start, best.alpha / best.alpha.sum())
        for axis in np.eye(self._order):
            origin = best.alpha * (1 - axis)
            best = self.scan(best, origin, axis * max(_MAX_PERSISTENCE - origin.sum(), 0))
        return best


def compiled_alpha(values: Ints, order: int, search: int) -> Floats:
    """The plain estimate of alpha, where the search through cvxpy starts."""
    status, estimate, _, _ = fit_series(values, order, search)
    if status > NOT_CONVERGED:
        refuse(status, values)
    return estimate[:order]


def _objective(point: Estimate) -> float:
    return point.objective


def _trust_region_step(point: Estimate, neg_hessian: Floats, radius: float) -> tuple[Floats, float]:
    """The step that maximises the quadratic model within the bounds, and its predicted gain."""
    alpha = point.alpha

    def model(step: Floats, _: bool) -> tuple[float, Floats, Floats]:
        product = neg_hessian @ step
        return float(step @ (point.slope - product / 2)), point.slope - product, neg_hessian

    step, gain, _ = maximise_function(
        model,
        np.zeros(len(alpha)),
        np.maximum(-alpha, -radius),
        np.full(len(alpha), radius),
        np.ones((1, len(alpha))),
        np.array([max(_MAX_PERSISTENCE - alpha.sum(), 0.0)]),
        1e-14,
    )
    return step, gain


def _bfgs_update(neg_hessian: Floats, old: Estimate, new: Estimate) -> Floats:
    """The BFGS update, with Powell's damping where the profile is not concave."""
    step, change = new.alpha - old.alpha, old.slope - new.slope
    if (secant := step @ change) > 1e-3:
        # Above the solver's noise, cubic interpolation gives the curvature at the new point.
        excess = 6 * (new.objective - old.objective) - 3 * (step @ (old.slope + new.slope))
        change = change * (1 + np.clip(excess / secant, -0.5, 0.5))
    product = neg_hessian @ step
    expected, found = step @ product, step @ change
    if found < 0.1 * expected:
        share = 0.9 * expected / (expected - found)
        change = share * change + (1 - share) * product
    return (
        neg_hessian
        - np.outer(product, product) / expected
        + np.outer(change, change) / (step @ change)
    )
