"""Covariance matrices and information criteria of an INGARCH fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings import ingarch as ingarch_calls
from countinar._ext.bindings.families import describe
from countinar._ext.bindings.laws import variances as kernel_variances
from countinar.core._caching import cached_property
from countinar.core._types import Floats
from countinar.inference._quasi import EstimatingEquations, gram, inverse_root
from countinar.laws._numerical import given
from countinar.models.ingarch._specification import METHODS, STANDARDISED, design

if TYPE_CHECKING:
    from countinar.models.ingarch._results import INGARCHResults

_REDUNDANT = 1e-4


class Inference:
    """The algebra runs on standardised covariates and the kernels' shapes, and is mapped back."""

    def __init__(self, fit: INGARCHResults) -> None:
        self._fit, self._spec = fit, fit.model._spec
        self._arguments = design(self._spec), fit.model._inputs, fit._theta
        self._means = fit._laws.mean
        self._residuals = fit.observed - self._means
        rows, self._centres, self._scales, _ = ingarch_calls.gradients(*self._arguments, True)
        self._gradients = rows[:, fit._times].T

    def covariance(self, cov_type: str) -> Floats:
        """The covariance of the public parameters."""
        return self._to_public(self.inner_covariance(cov_type))

    def inner_covariance(self, cov_type: str) -> Floats:
        """The covariance with standardised covariates and the kernels' shapes."""
        if not self._fit._uses_full_likelihood:
            return self._quasi_covariance(cov_type)
        root, scores = self._likelihood_parts
        inner = root @ root.T
        if cov_type == "sandwich":
            influence = scores @ inner
            inner = influence.T @ influence
        return inner

    def penalty(self) -> float:
        """The trace of J^-1 I, for Takeuchi's criterion."""
        if self._fit._uses_full_likelihood:
            root, scores = self._likelihood_parts
            return float(((scores @ root) ** 2).sum())
        weights = self._fit._weights
        return EstimatingEquations(self._distinct(weights), weights).penalty(self._residuals)

    def qic_penalty(self) -> float:
        """The trace of the Poisson Hessian times the Poisson estimator's covariance."""
        equations = EstimatingEquations(self._gradients, 1 / self._means)
        hessian = ingarch_calls.criterion(*self._arguments, METHODS["qmle"], STANDARDISED)[2]
        return float((hessian * equations.covariance(self._fit._laws.var)).sum())

    def _distinct(self, weights: Floats) -> Floats:
        """The gradients less any mix of the lags that only the start of the recursion sets apart.

        One arises when a past mean is itself a sum of past counts that the model has anyway.
        """
        if not self._spec.mean_lags:
            return self._gradients
        level, lagged, rest = np.hsplit(self._gradients, [1, 1 + self._spec.n_lags])
        weighted = level[:, 0] * weights
        beyond = lagged - level * (weighted @ lagged / (weighted @ level))
        beyond[:, np.linalg.norm(beyond, axis=0) < 1e-11 * np.linalg.norm(lagged, axis=0)] = 0
        root = inverse_root(beyond * np.sqrt(weights)[:, None], _REDUNDANT)
        return np.column_stack([level, beyond @ root, rest])

    def _to_public(self, inner: Floats) -> Floats:
        spec = self._spec
        effects = 1 + spec.n_lags + np.arange(len(self._scales))
        slopes = np.concatenate([np.ones(spec.n_mean), spec.family.jacobian(self._fit._shape)])
        unbounded = np.isinf(slopes)  # a size at the Poisson limit
        jacobian = np.diag(np.where(unbounded, 0, slopes))
        jacobian[effects, effects] = 1 / self._scales
        jacobian[0, effects] = -self._centres / self._scales
        if spec.origin:
            jacobian[0] -= spec.origin_slopes(self._fit._theta) @ jacobian
        covariance = jacobian @ inner @ jacobian.T
        covariance[unbounded, unbounded] = np.inf
        return (covariance + covariance.T) / 2

    @cached_property
    def _law_derivatives(self) -> tuple[Floats, Floats]:
        laws: Any = self._fit._laws
        arguments = self._fit.observed, self._means, laws.shape, *given(laws.trials)
        _, gradients, hessians = self._spec.family.derivatives(*arguments)
        return gradients, hessians

    @cached_property
    def _likelihood_parts(self) -> tuple[Floats, Floats]:
        """A root of the inverse observed information, and each time's score."""
        by_law = self._law_derivatives[0]
        scores = np.column_stack([self._gradients * by_law[:, :1], by_law[:, 1:]])
        information = ingarch_calls.criterion(*self._arguments, METHODS["ml"], STANDARDISED)[2]
        # A shape on its bound was held there, so it takes nothing from the other estimates.
        size, held = self._spec.n_mean, np.zeros(len(information), dtype=bool)
        for j, (low, high) in enumerate(self._spec.inner_shapes, start=size):
            held[j] = not low < self._fit._theta[j] < high
        root = np.zeros_like(information)
        for block in np.flatnonzero(~held), *np.flatnonzero(held)[:, None]:
            part = _information_root(information[np.ix_(block, block)], scores[:, block])
            root[np.ix_(block, block[: part.shape[1]])] = part
        return root, scores

    def _quasi_covariance(self, cov_type: str) -> Floats:
        influence = self._mean_influence()
        moves = influence * self._residuals[:, None]
        if self._spec.family.parameters:
            values, by_shape, by_mean = self._shape_equations()
            carried = values + moves @ (self._gradients.T @ by_mean)
            moves = np.column_stack([moves, -carried @ np.linalg.pinv(by_shape).T])
        covariance = moves.T @ moves
        if cov_type == "model":
            size = self._spec.n_mean
            covariance[:size] = covariance[:, :size] = 0
            covariance[:size, :size] = gram(influence, self._fit._laws.var)
        return covariance

    def _mean_influence(self) -> Floats:
        fit = self._fit
        if fit.method != "moments" or not self._spec.mean_lags or not fit._theta[1]:
            return EstimatingEquations(self._gradients, fit._weights).influence()
        errors = np.zeros(len(fit.model.data))
        errors[fit._times] = self._residuals
        instruments = _autocorrelation_instruments(errors, *fit._theta[1:3])[fit._times]
        instruments /= np.linalg.norm(instruments, axis=0)
        lengths = np.linalg.norm(self._gradients, axis=0)
        return instruments @ np.linalg.pinv((self._gradients / lengths).T @ instruments) / lengths

    def _shape_equations(self) -> tuple[Floats, Floats, Floats]:
        """Their terms at each time, and the derivatives of the sum in the shapes and means."""
        if not self._spec.matches_pearson:
            gradients, hessians = self._law_derivatives
            return gradients[:, 1:], hessians[:, 1:, 1:].sum(axis=0), hessians[:, 1:, 0]
        means, variances = self._means, self._fit._laws.var
        linear, quadratic = self._fit._variance_terms or (0, 0)
        code, shape = self._spec.family.code, self._fit._shape[0]
        step = 1e-5 * min(1 + shape, describe(code)[1][0] + 1e-9 - shape) or 1
        above, below = (kernel_variances(code, (shape + h, 0), means) for h in (step, -step))
        by_shape = (above - below) / (2 * step)
        return (
            (self._residuals**2 / variances - 1)[:, None],
            np.array([[-(by_shape / variances).sum()]]),
            (-(linear + 2 * quadratic * means) / variances)[:, None],
        )


def _information_root(information: Floats, scores: Floats) -> Floats:
    """B with B B' the inverse information. On a bound that matrix need not be positive, and the
    scores' outer product, which has the same limit, takes its place."""
    root = inverse_root(scores)
    values, vectors = np.linalg.eigh(root.T @ information @ root)
    return root @ (vectors / np.sqrt(values)) if (values > 1e-8).all() else root


def _autocorrelation_instruments(errors: Floats, obs: float, feedback: float) -> Floats:
    """What multiplies each error in the sample mean and the first two autocorrelations.

    This is Bartlett's expansion, which needs the errors to be uncorrelated but not independent.
    """
    from scipy.signal import oaconvolve

    total = obs + feedback
    reach = min(len(errors), 3 + int(40 / (1 - total)))
    first = obs * (1 - feedback * total) / (1 - total**2 + obs**2)
    rho = np.concatenate([[1], first * total ** np.arange(reach + 2)])
    lags = np.arange(reach)
    filters = [rho[lags + k] + rho[abs(lags - k)] - 2 * rho[k] * rho[lags] for k in (1, 2)]
    filtered = [oaconvolve(errors, weights)[: len(errors)] for weights in filters]
    return np.column_stack([np.ones(len(errors)), *filtered])
