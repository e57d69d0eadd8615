"""What a search hands back, and the default search."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from countinar._ext.bindings.base import maximise_function
from countinar.core._errors import CountinarError, EstimationError, collect_warnings
from countinar.core._status import DEGENERATE, NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints
from countinar.inference._bootstrap import stack_padded
from countinar.inference._derivatives import VectorFunction, jacobian, scaled_steps

if TYPE_CHECKING:
    from countinar.models.base._model import Model

#: Steps with the scores' outer product are cheap and safe far from the maximum. They give way to
#: Newton steps when they promise less log-likelihood than this.
_OUTER_PRODUCT_UNTIL = 1e-2
_OUTER_PRODUCT_STEPS = 30
_TOLERANCE = 1e-9
_NEWTON_STEPS = 100
#: The Hessian's difference step, over the gradient's.
_HESSIAN_STEP = 20


class Estimate(NamedTuple):
    """Where a search ended. `Model.estimate` returns one.

    Attributes
    ----------
    params : numpy.ndarray
    status : int
        0 if the search met its optimality condition, and 1 if this is only the best point found.
    optimality_gap : float or None
        The log-likelihood that a further Newton step promises, if the search knows it.
    active_bounds : tuple of str or None
        The bounds that the estimate lies on, in words. None has them worked out from the model's
        `parameters` and `constraints`.
    llf : float or None
        The log-likelihood, if the search knows it.
    is_regular : bool
        The search has made sure that there is nothing to warn of, so `fit` need not look.
    latent : dict or None
        Fitted arrays that are not parameters, such as random effects. They are saved too.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.INAR([2, 3, 1, 4, 5, 3, 6, 4], p=0, innovation="poisson").estimate().params.round(2)
    array([3.5])
    """

    params: Floats
    status: int = OK
    optimality_gap: float | None = None
    active_bounds: tuple[str, ...] | None = None
    llf: float | None = None
    is_regular: bool = False
    latent: dict[str, Floats] | None = None


class BatchEstimates(NamedTuple):
    """The estimates for many series. `Model.fit_batch` returns one.

    Attributes
    ----------
    params : numpy.ndarray
        A row for each series, padded with zeros if the number of parameters depends on the data.
    status : numpy.ndarray
        As for `Estimate`; above 1 where a series has no estimate.

    Examples
    --------
    >>> import countinar as ci
    >>> import numpy as np
    >>> model = ci.INAR([2, 3, 1, 4], p=0, innovation="poisson")
    >>> model.fit_batch(np.array([[1, 2, 3, 2], [4, 6, 5, 5]])).params.round(2).tolist()
    [[2.0], [5.0]]
    """

    params: Floats
    status: Ints


def on_search_scale(model: Model, function: Callable[[Floats], Any]) -> VectorFunction:
    """`function` of the parameters, as one of the search point; None where it is undefined."""
    space = model._space

    def at(point: Floats) -> Floats | None:
        try:
            with np.errstate(all="ignore"), collect_warnings():
                return np.atleast_1d(function(space.to_public(point)))
        except (CountinarError, ArithmeticError):
            return None

    return at


def differentiate(model: Model, function: Callable[[Floats], Any], params: Floats) -> Floats:
    """The Jacobian of a vector `function` of the parameters, on the search scale."""
    space, at = model._space, on_search_scale(model, function)
    point = space.to_search(params)
    steps = scaled_steps(at, point, space.lower, space.upper)
    return jacobian(at, point, steps, space.lower, space.upper)


def numerical_hessian(model: Model, params: Floats) -> Floats:
    """Differences of the model's gradient, with steps that suit the log probabilities."""
    space = model._space
    point = space.to_search(params)
    steps = scaled_steps(on_search_scale(model, model.loglike_obs), point, space.lower, space.upper)
    steps = np.minimum(_HESSIAN_STEP * steps, (space.upper - space.lower) / 4)
    hessian = jacobian(on_search_scale(model, model.score), point, steps, space.lower, space.upper)
    return (hessian + hessian.T) / 2


def maximise_likelihood(model: Model, starts: Floats) -> Estimate:
    """The highest of the maxima that Newton's method reaches from these rows of parameters."""
    space, loglike = model._space, on_search_scale(model, model.loglike)
    constraints = space.lower, space.upper, space.rows, space.limits

    def criterion(newton: bool) -> Callable[[Floats, bool], tuple[Any, ...]]:
        def evaluate(point: Floats, with_derivatives: bool) -> tuple[Any, ...]:
            value = loglike(point)
            if value is None or not np.isfinite(value[0]):
                return -math.inf, np.zeros(len(point)), np.eye(len(point))
            if not with_derivatives:
                return value[0], None, None
            params = space.to_public(point)
            if newton:
                return value[0], model.score(params), -model.hessian(params)
            scores = model.score_obs(params)
            return value[0], scores.sum(axis=0), scores.T @ scores

        return evaluate

    found = []
    for start in starts:
        with np.errstate(all="ignore"):
            model.loglike(start)  # so that an error in the model shows as itself
        point, _, status = maximise_function(
            criterion(newton=False),
            space.to_search(start),
            *constraints,
            _OUTER_PRODUCT_UNTIL,
            _OUTER_PRODUCT_STEPS,
        )
        if status <= NOT_CONVERGED:
            found.append(
                maximise_function(
                    criterion(newton=True), point, *constraints, _TOLERANCE, _NEWTON_STEPS
                )
            )
    usable = [outcome for outcome in found if outcome[2] <= NOT_CONVERGED]
    if not usable:
        raise EstimationError(
            f"The likelihood of the {model.name} is 0 or undefined at its starting values. Pass "
            "other start_params."
        )
    point, _, status = max(usable, key=lambda outcome: outcome[1])
    return Estimate(space.to_public(point), status)


def estimate_each(model: Model, counts: np.ndarray, options: dict[str, Any]) -> BatchEstimates:
    """`Model.estimate` on each row of `counts`, in Python."""
    rows, statuses = [], []
    for row in counts:
        try:
            with collect_warnings():
                estimate = model.with_data(model.data.with_counts(row)).estimate(**options)
        except CountinarError:
            estimate = Estimate(np.zeros(1), DEGENERATE)
        rows.append(np.asarray(estimate.params)[None])
        statuses.append(estimate.status)
    width = len(model.parameters)
    return BatchEstimates(stack_padded([np.empty((0, width)), *rows]), np.array(statuses, np.int64))
