"""The innovation pmf at a fixed alpha as a convex programme, solved through cvxpy."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from countinar.core._errors import ParameterError
from countinar.core._runner import run_aside
from countinar.core._types import Floats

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
        if callable(shape):
            constraints += _user_constraints(shape, pmf)
        self.problem = cp.Problem(cp.Maximize(objective), constraints)

    def solutions(self, divisor: float) -> Iterator[Solution]:
        import cvxpy as cp

        # Problem.solve would hide the dual objective, and warn where we have a better check.
        with _compiling:
            data, chain, inverse = self.problem.get_problem_data(cp.CLARABEL, solver_opts={})
        for options in _ATTEMPTS:
            solve = partial(chain.solve_via_data, self.problem, data, solver_opts=dict(options))
            try:
                # A reused programme is small, and an abandoned solve must not share it.
                raw = solve() if isinstance(self.inputs[0], cp.Parameter) else run_aside(solve)
            except cp.SolverError:
                continue
            pmf = chain.invert(raw, inverse).primal_vars.get(self.pmf.id)
            if pmf is not None and np.isfinite(pmf).all() and pmf.max() > 0:
                pmf = np.maximum(pmf, 0)
                gap = max(abs(raw.obj_val - raw.obj_val_dual), raw.r_prim, raw.r_dual)
                yield Solution(pmf / pmf.sum(), gap * divisor)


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
