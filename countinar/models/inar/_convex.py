"""The innovation pmf at a fixed alpha as a convex programme, solved through cvxpy."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from countinar.core._errors import EstimationError, ParameterError
from countinar.core._runner import run_aside
from countinar.core._types import Floats, Ints

_TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
#: Clarabel's settings, tried in turn. An early switch to its dual scaling ends nearer the optimum,
#: so that a looser tolerance will do. Where it stalls, shorter steps usually get through.
_ATTEMPTS = (
    dict.fromkeys(_TOLERANCES, 1e-10)
    | {"min_switch_step_length": 0.7, "iterative_refinement_enable": False},
    dict.fromkeys(_TOLERANCES, 1e-11),
    dict.fromkeys(_TOLERANCES, 1e-12) | {"max_step_fraction": 0.8, "min_switch_step_length": 0.5},
)
#: Up to this size the matrix is a dense parameter of a programme that is compiled once.
_REUSED_CELLS = 1200
#: Rows are padded to a multiple of this, so that similar series share a programme.
_ROW_STEP = 4
#: A solution that breaks one of the user's constraints by more than this is discarded.
_MAX_VIOLATION = 1e-6
#: A probability that the constraints hold below this is taken to be exactly 0.
_FORCED_ZERO = 1e-9

# A programme holds its parameters' values, so threads cannot share one.
_per_thread = threading.local()
# Older releases of cvxpy keep global state while they build and compile a programme.
_compiling = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


class Restrictions(NamedTuple):
    """The roughness penalties on the innovation pmf, and the constraint on its shape."""

    l1: float = 0.0
    l2: float = 0.0
    shape: str | Callable[[Any], Any] | None = None

    @property
    def is_plain(self) -> bool:
        """Whether they leave the plain likelihood."""
        return not (self.l1 or self.l2) and self.shape is None

    def penalty(self, pmf: Floats) -> float:
        """The penalty for each observation."""
        steps = np.diff(pmf)
        return float(self.l1 * np.abs(steps).sum() + self.l2 * (steps @ steps))


UNRESTRICTED = Restrictions()


class Solution(NamedTuple):
    """A pmf, and the solver's duality gap for each observation."""

    pmf: Floats
    gap: float


class _Programme:
    """Maximise shares @ log(matrix @ pmf) less the penalties. The inputs may be parameters."""

    def __init__(self, matrix: Any, shares: Any, l1: Any, l2: Any, shape: Any) -> None:
        import cvxpy as cp

        self.inputs = matrix, shares, l1, l2
        rows, columns = matrix.shape
        self.pmf = pmf = cp.Variable(columns, name="pmf")
        logs = cp.Variable(rows)
        objective = shares @ logs
        constraints = [pmf >= 0, cp.sum(pmf) == 1, cp.ExpCone(logs, np.ones(rows), matrix @ pmf)]
        if columns > 1:
            steps = pmf[1:] - pmf[:-1]
            if l1 is not None:
                objective -= l1 * cp.norm1(steps)
            if l2 is not None:
                objective -= l2 * cp.sum_squares(steps)
            if isinstance(shape, str):
                constraints.append(steps <= 0)
        self.user_constraints = _user_constraints(shape, pmf) if callable(shape) else []
        self.problem = cp.Problem(cp.Maximize(objective), constraints + self.user_constraints)

    def solutions(self, divisor: float) -> Iterator[Solution]:
        import cvxpy as cp

        # A reused programme is small, and an abandoned solve must not share it.
        reused = isinstance(self.inputs[0], cp.Parameter)
        for values, gap in _solve(self.problem, self.user_constraints, interruptible=not reused):
            pmf = np.maximum(values[self.pmf.id], 0)
            if np.isfinite(pmf).all() and pmf.max() > 0:
                yield Solution(pmf / pmf.sum(), gap * divisor)


def _solve(
    problem: Any, checked: list[Any], interruptible: bool
) -> Iterator[tuple[dict[int, Floats], float]]:
    """The variables' values by id, and the duality gap, from each attempt that finds a solution.

    An attempt counts if its status reports a solution and that meets the `checked` constraints.
    """
    import cvxpy as cp

    # Problem.solve would hide the dual objective, and warn where we have a better check.
    with _compiling:
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    for options in _ATTEMPTS:
        solve = partial(chain.solve_via_data, problem, data, solver_opts=dict(options))
        try:
            raw = run_aside(solve) if interruptible else solve()
        except cp.SolverError:
            continue
        found = chain.invert(raw, inverse)
        if found.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            continue
        for variable in problem.variables() if checked else ():
            variable.save_value(found.primal_vars.get(variable.id))
        if all(np.max(c.violation(), initial=0) <= _MAX_VIOLATION for c in checked if c.size):
            gap = max(abs(raw.obj_val - raw.obj_val_dual), raw.r_prim, raw.r_dual)
            yield found.primal_vars, gap


def allowed_counts(shape: Callable[[Any], Any], size: int) -> Ints:
    """The counts below `size` to which the user's constraints let a pmf give any mass.

    The solver meets ``g[k] == 0`` only to its tolerance, and that trace of mass would make
    impossible data look possible. Maximising the sum of min(g[k], cap) finds the true zeros.
    """
    import cvxpy as cp

    with _compiling:
        pmf = cp.Variable(size, name="pmf")
        constraints = _user_constraints(shape, pmf)
        spread = cp.Maximize(cp.sum(cp.minimum(pmf, 0.1 / size)))
        problem = cp.Problem(spread, [pmf >= 0, cp.sum(pmf) == 1, *constraints])
    for values, _ in _solve(problem, constraints, interruptible=size > _REUSED_CELLS):
        return np.flatnonzero(values[pmf.id] > _FORCED_ZERO)
    raise EstimationError(
        f"No innovation pmf on 0, ..., {size - 1} meets the constraints. Relax shape."
    )


def _user_constraints(shape: Callable[[Any], Any], pmf: Any) -> list[Any]:
    import cvxpy as cp

    given = shape(pmf)
    constraints = list(given) if isinstance(given, list | tuple) else [given]
    for constraint in constraints:
        if not isinstance(constraint, cp.Constraint) or not constraint.is_dcp():
            raise ParameterError(
                "shape must return convex cvxpy constraints on the pmf, as in "
                f"lambda g: [g[0] >= 0.2]; it returned {constraint!r}."
            )
    return constraints


def _reusable(shape: Any, rows: int, columns: int, has_l1: bool, has_l2: bool) -> _Programme:
    import cvxpy as cp

    return _Programme(
        cp.Parameter((rows, columns)),
        cp.Parameter(rows),
        cp.Parameter(nonneg=True) if has_l1 else None,
        cp.Parameter(nonneg=True) if has_l2 else None,
        shape,
    )


class PmfSolver:
    """Solves the programmes of one fit, which differ in their matrix alone."""

    def __init__(self, weights: Floats, restrictions: Restrictions) -> None:
        # A heavy penalty would otherwise swamp the solver's tolerances.
        self._divisor = max(1.0, restrictions.l1, restrictions.l2) ** 0.5
        self._shares = weights / weights.sum() / self._divisor
        self._l1, self._l2 = (size / self._divisor or None for size in restrictions[:2])
        self._shape = restrictions.shape
        if not hasattr(_per_thread, "programme"):
            _per_thread.programme = lru_cache(maxsize=64)(_reusable)
        # A user's function may give other constraints next time, so it lasts for one fit.
        own = callable(self._shape)
        self._programme = lru_cache(1)(partial(_reusable, self._shape)) if own else None

    def solutions(self, rows: tuple[Any, Any, Any], columns: int) -> Iterator[Solution]:
        """The best pmf for a matrix in CSR form, found with more care each time it is asked for."""
        entries, places, starts = rows
        count = len(self._shares)
        if count * columns > _REUSED_CELLS:
            from scipy.sparse import csr_array

            matrix = csr_array(rows, shape=(count, columns))
            with _compiling:
                programme = _Programme(matrix, self._shares, self._l1, self._l2, self._shape)
            return programme.solutions(self._divisor)

        # The padding repeats the heaviest row, and shares its weight.
        heaviest, extra = int(np.argmax(self._shares)), -count % _ROW_STEP
        dense, shares = np.zeros((count + extra, columns)), np.empty(count + extra)
        dense[np.repeat(np.arange(count), np.diff(starts)), places] = entries
        dense[count:] = dense[heaviest]
        shares[:count] = self._shares
        shares[count:] = shares[heaviest] = self._shares[heaviest] / (extra + 1)
        find = self._programme or partial(_per_thread.programme, self._shape)
        with _compiling:
            programme = find(count + extra, columns, bool(self._l1), bool(self._l2))
        values = dense, shares, self._l1, self._l2
        for parameter, value in zip(programme.inputs, values, strict=True):
            if parameter is not None:
                parameter.save_value(np.asarray(value))  # the setter's checks cost a tenth of a fit
        return programme.solutions(self._divisor)
