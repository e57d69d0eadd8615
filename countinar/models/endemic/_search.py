"""Newton's method, and the covariance of the estimates, in time that is linear in the units.

A unit's own parameters and effects meet no other unit's in the likelihood. So the information has a
small block D_i for each unit, bordered by B_i and the block A of the shared parameters, and is
inverted through the Schur complement S = A - sum_i B_i' D_i^-1 B_i.

Random intercepts follow Paul and Held (2011): the penalised likelihood is maximised in turn with
the variances, each of which solves variance = mean(b_i^2 + (F^-1)_ii).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from countinar.core._types import Floats
from countinar.core._units import UnitData
from countinar.models.endemic._design import DECAY, RATIO, Design
from countinar.models.endemic._likelihood import Derivatives, Likelihood

MIN_VARIANCE = 1e-10
#: Random effects with fewer effective degrees of freedom than this have a variance of 0.
_NO_FREEDOM = 1e-3
_TOLERANCE = 1e-9
_NEWTON_STEPS, _VARIANCE_STEPS, _HALVINGS = 300, 300, 40
#: An eigenvalue at a unit diagonal that is only rounding noise.
_SINGULAR = 1e-12
#: No step of the shared parameters changes a log rate by more than about this.
_LONGEST_STEP = 4.0


class Inverse(NamedTuple):
    """The inverse information, in factors: S^-1, the D_i^-1, and the D_i^-1 B_i."""

    shared: Floats
    own: Floats
    coupling: Floats
    #: Laid out as a point: what loads on an eigenvalue that is not positive.
    unidentified: np.ndarray

    def variances(self) -> Floats:
        """The diagonal, laid out as a point."""
        own = np.einsum("nuu->nu", self.own) + ((self.coupling @ self.shared) * self.coupling).sum(
            2
        )
        return _join(np.diag(self.shared), own)

    def dense(self, design: Design, meat: Floats | None = None) -> Floats:
        """The whole matrix of the parameters; or the sandwich around the units' matrices `meat`."""
        design.check_dense()
        first, n_own = design.n_shared, design.n_fixed - design.n_shared
        rows, shared, own = design.positions[:, first:], self.shared, self.own
        # The estimates' errors are `loadings` times those of the shared ones, plus units' own.
        loadings = np.zeros((design.n_params, first))
        loadings[design.positions[0, :first]] = np.eye(first)
        loadings[rows] = -self.coupling[:, :n_own]
        cross = np.zeros_like(loadings)
        if meat is not None:
            reduced = meat[:, :first] - self.coupling.swapaxes(1, 2) @ meat[:, first:]
            corner = (reduced[:, :, :first] - reduced[:, :, first:] @ self.coupling).sum(axis=0)
            cross[rows] = (shared @ reduced[:, :, first:] @ own).swapaxes(1, 2)[:, :n_own]
            shared, own = shared @ corner @ shared, own @ meat[:, first:, first:] @ own
        matrix = (loadings @ shared + cross) @ loadings.T + loadings @ cross.T
        matrix[rows[:, :, None], rows[:, None]] += own[:, :n_own, :n_own]
        return (matrix + matrix.T) / 2


class Step(NamedTuple):
    """A Newton step, laid out as a point, and the log-likelihood that it promises."""

    change: Floats
    gain: float
    inverse: Inverse


class Maximum(NamedTuple):
    """Where a search ended. `llf` has no penalty."""

    point: Floats
    variances: Floats
    llf: float
    converged: bool
    step: Step


def totals(values: Floats, n_shared: int) -> Floats:
    """Units' shares of a derivative, with those of the shared parameters added up."""
    return _join(values[:, :n_shared].sum(axis=0), values[:, n_shared:])


def _join(shared: np.ndarray, own: np.ndarray) -> np.ndarray:
    joined = np.empty((len(own), len(shared) + own.shape[1]), dtype=own.dtype)
    joined[:, : len(shared)], joined[:, len(shared) :] = shared, own
    return joined


def penalised(found: Derivatives, point: Floats, variances: Floats) -> Derivatives:
    """With the normal log density of the random effects, which are the last columns."""
    if not len(variances):
        return found
    columns = np.arange(-len(variances), 0)
    gradient, information = found.gradient.copy(), found.information.copy()
    gradient[:, columns] -= point[:, columns] / variances
    information[:, columns, columns] += 1 / variances
    penalty = (point[:, columns] ** 2 / variances).sum() / 2
    return Derivatives(found.llf - penalty, gradient, information)


def invert(
    information: Floats, n_shared: int, held: np.ndarray, ridge: Floats | None = None
) -> Inverse:
    """The inverse with the eigenvalues made positive, and with zeros for what is `held`."""
    if held.any():
        information = information * ~(held[:, :, None] | held[:, None, :])
    corner = information.sum(axis=0)[:n_shared, :n_shared]
    border, blocks = information[:, n_shared:, :n_shared], information[:, n_shared:, n_shared:]
    own, own_singular, coupling, schur = blocks, held[:, n_shared:], border, corner
    if blocks.size:
        own, own_singular = _positive_inverse(blocks, np.einsum("nuu->nu", blocks), ridge)
        coupling = own @ border
        schur = corner - np.tensordot(border, coupling, axes=([0, 1], [0, 1]))
    shared, singular = _positive_inverse(schur, corner.diagonal())
    if singular.any() and blocks.size:
        own_singular = own_singular | (abs(coupling[:, :, singular]) > 1e-6).any(axis=2)
    return Inverse(shared, own, coupling, _join(singular, own_singular) & ~held)


def _positive_inverse(
    matrices: Floats, diagonals: Floats, ridge: Floats | None = None
) -> tuple[Floats, np.ndarray]:
    sizes = abs(diagonals) + (0 if ridge is None else ridge)
    scales = (sizes > 1e-200) / np.sqrt(np.maximum(sizes, 1e-200))
    outer = scales[..., :, None] * scales[..., None, :]
    values, vectors = np.linalg.eigh(matrices * outer)
    singular: Any = ((abs(vectors) > 1e-6) & (values <= _SINGULAR)[..., None, :]).any(axis=-1)
    values = np.maximum(abs(values), _SINGULAR)[..., None, :]
    if ridge is None:
        return (vectors / values) @ vectors.swapaxes(-1, -2) * outer, singular
    positive = (vectors * values) @ vectors.swapaxes(-1, -2)
    positive += (ridge * scales**2 + _SINGULAR)[..., None] * np.eye(sizes.shape[-1])
    return np.linalg.inv(positive) * outer, singular


def start_point(design: Design, data: UnitData) -> Floats:
    """See `EndemicEpidemic.start_params`."""
    counts, n = data.counts.clip(min=0) if data.n_missing else data.counts, len(data)
    sums, start = counts.sum(axis=0), {"decay": 2.0, "lag_ratio": 0.5, "size": 1.0}
    sources = {"ar": sums}
    if part := design.parts.get("endemic"):
        calendar = part.columns(0, data.between(0, n), design.period)[: len(part.calendar)]
        matrix = np.hstack([np.ones((n, 1)), *calendar])
        slopes = np.linalg.lstsq(matrix, np.log1p(counts.sum(axis=1)), rcond=None)[0][1:]
        slopes *= n > 4 * len(slopes) and np.ptp(matrix[:, 1:] @ slopes) < 20
        start |= {f"endemic.{key}": slope for key, slope in zip(part.calendar, slopes, strict=True)}
        sources["endemic"] = np.exp((matrix[:, 1:] @ slopes).clip(-50, 50)).sum()
    if weights := design.weights:
        flows = weights.at(start["decay"])[:, 0] * sums[weights.sources]
        sources["neighbour"] = np.bincount(weights.targets, flows, len(sums))
    cases = sums / len(design.parts)
    for name, part in design.parts.items():
        offset = (data.exposure or {}).get(name, part.unit_offset[None]).mean(axis=0)
        reached = offset * sources[name] * np.ones(len(sums))
        rate = cases.sum() / reached.sum() if reached.any() and cases.any() else 1
        is_own = part.intercept == "unit"
        start[f"{name}.intercept"] = np.log((cases + 1) / (reached + 1 / rate) if is_own else rate)
    point = np.zeros(design.factors.shape)
    for column, term in zip(point.T, design.terms, strict=True):
        column[:] = start.get(term.parameter.name, 0)
    return point


class Search:
    """The maximisation of one likelihood."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._design = likelihood, (design := likelihood.design)
        # A change of the coefficients moves a part's log rate by change @ centres at the middle
        # of the covariates' ranges, and by up to |change| @ spreads more at their ends.
        self._centres, self._spreads = np.zeros((2, design.n_coefficients, 6))
        for slot, column in enumerate(likelihood.columns):
            part = sum(slot >= first for first in design.first[1:])
            low, high = (1, 1) if column is None else (column.min(), column.max())
            self._centres[slot, part], self._spreads[slot, part] = (
                (high + low) / 2,
                (high - low) / 2,
            )
        self._centres[[DECAY, RATIO], [DECAY, RATIO]] = 2, 8
        #: Roughly how far a unit change in each column of a point moves a log rate.
        reach = np.where(self._spreads.any(axis=1), self._spreads.sum(axis=1), 1)
        self.reach = reach[design.slots] * abs(design.factors).max(axis=0)

    def run(self, point: Floats, variances: Floats) -> Maximum | None:
        """The maximum from this start; None if the likelihood is 0 there."""
        found = self._newton(point, variances)
        if found is None or not len(variances):
            return found
        previous = np.zeros(len(variances))
        for _ in range(_VARIANCE_STEPS):
            # MacKay's form of the equation has the same solution, and nears it faster.
            columns = slice(self._design.n_fixed, None)
            freedom = (1 - found.step.inverse.variances()[:, columns] / variances).sum(axis=0)
            squares = ((found.point + found.step.change)[:, columns] ** 2).sum(axis=0)
            target = np.maximum(squares / np.maximum(freedom, 1e-300), MIN_VARIANCE)
            target[(freedom < _NO_FREEDOM) | (variances <= MIN_VARIANCE)] = MIN_VARIANCE
            change = np.log(target / variances)
            if abs(change).max() < 1e-6 or not found.converged:
                return found
            # Aitken's extrapolation, at every other step.
            rate = np.divide(change, previous, out=0 * change, where=previous != 0).clip(0, 0.95)
            previous = 0 * change if previous.any() else change
            step = (change / (1 - rate)).clip(-2, 2)
            variances = np.where(target > MIN_VARIANCE, variances * np.exp(step), MIN_VARIANCE)
            found = self._newton(found.point, variances)
            assert found is not None
        return found._replace(converged=False)

    def step(self, point: Floats, found: Derivatives) -> Step:
        """The Newton step, within the bounds that hold."""
        design, first = self._design, self._design.n_shared
        gradient = totals(found.gradient, first)
        held = np.where(gradient < 0, point <= design.lower, point >= design.upper)
        gradient[held] = 0
        own, reduced, ridge = gradient[:, first:], gradient[0, :first], None
        if own.size:
            # The ridge bounds each unit's own step, and vanishes at the maximum.
            scales = self.reach / np.where(design.size_columns, 1 + point, 1)
            ridge = abs(own) * scales[:, first:] / _LONGEST_STEP
        inverse = invert(found.information, first, held, ridge)
        if own.size:
            reduced = reduced - np.einsum("nug,nu->g", inverse.coupling, own)
        shared = inverse.shared @ reduced
        step = _join(shared, -inverse.coupling @ shared)
        change = design.coefficients(step)
        lengths = (abs(change @ self._centres) + abs(change) @ self._spreads).sum(axis=0)
        step *= _LONGEST_STEP / max(lengths.max() / len(step), _LONGEST_STEP)
        gain = gradient[0, :first] @ step[0, :first]
        if own.size:
            step[:, first:] += np.einsum("nuv,nv->nu", inverse.own, own)
            gain += (own * step[:, first:]).sum()
        return Step(step, float(gain) / 2, inverse)

    def _newton(self, point: Floats, variances: Floats) -> Maximum | None:
        design = self._design
        plain = self._likelihood.derivatives(point)
        if plain is None:
            return None
        found = penalised(plain, point, variances)
        for _ in range(_NEWTON_STEPS):
            step = self.step(point, found)
            if step.gain < _TOLERANCE:
                break
            noise = 1e-14 * abs(found.llf) + 1e-11
            for halvings in range(_HALVINGS):
                trial = np.clip(point + step.change / 2**halvings, design.lower, design.upper)
                if (tried := self._likelihood.derivatives(trial)) is not None:
                    candidate = penalised(tried, trial, variances)
                    if candidate.llf > found.llf - (0 if halvings else noise):
                        point, plain, found = trial, tried, candidate
                        break
            else:
                break
        return Maximum(point, variances, plain.llf, step.gain < 1e-6, step)
