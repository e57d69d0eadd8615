"""A user's mean function: its checked values, its derivatives and its estimation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from countinar._ext.bindings.base import maximise_function
from countinar.core._errors import ParameterError
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats
from countinar.inference._quasi import QuasiLikelihood, gram

MAX_MEAN = 1e12
#: A difference quotient moves the means by about this share.
_RELATIVE_STEP = 6e-6
_MAX_ITERATIONS = 150


@dataclass(frozen=True)
class MeanFunction:
    """`function(params, x)` on one series, without its first `drop` values."""

    function: Callable[[Floats, Floats], Any]
    x: Floats
    drop: int
    names: tuple[str, ...]
    lower: Floats
    upper: Floats

    @property
    def free(self) -> np.ndarray:
        """The positions of the parameters that their bounds do not fix."""
        return np.flatnonzero(self.lower < self.upper)

    def evaluate(self, theta: Floats, x: Floats) -> Floats:
        """Every mean of the series `x`, usable or not."""
        with np.errstate(all="ignore"):  # a search may try points where the function overflows
            returned = self.function(theta.copy(), x.copy())
        try:
            means = np.array(returned, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ParameterError(
                f"means(params, x) must return numbers; got {returned!r}."
            ) from error
        if means.shape != x.shape:
            raise ParameterError(
                f"means(params, x) must return one mean for each of the {len(x)} values of x; got "
                f"shape {means.shape}."
            )
        return means

    def means(self, theta: Floats) -> Floats:
        """The means in the criterion, usable or not."""
        return self.evaluate(theta, self.x)[self.drop :]

    def checked_means(self, theta: Floats, what: str) -> Floats:
        """The means in the criterion, or a refusal that calls the parameters `what`."""
        means = self.means(theta)
        if not usable(means).all():
            first = int(np.argmin(usable(means)))
            raise ParameterError(
                f"At {what} the mean at position {first + self.drop} is {means[first]:g}, and it "
                f"must be positive, from {1 / MAX_MEAN:g} to {MAX_MEAN:g}. Change {what}, or leave "
                "out first values that have no mean with drop_initial."
            )
        return means

    def refuse_look_ahead(self, theta: Floats) -> None:
        """Refuse a mean that uses its own value. A start from the sample mean moves every mean."""
        moved = self.x.copy()
        moved[-1] += 1
        means = self.means(theta)
        shifts = np.abs(self.evaluate(theta, moved)[self.drop :] - means)
        if len(means) > 2 and shifts[-1] > 10 * shifts[:-1].max() + 1e-9 * means[-1]:
            raise ParameterError(
                "The mean at time t depends on x[t] itself, and may use earlier values only. Lag x "
                "inside means(params, x)."
            )

    def refuse_jumps(self, theta: Floats) -> None:
        """Refuse a parameter in which the means jump, which its derivative shows by its step."""
        steps = _first_steps(theta) * 1e-2
        fine, coarse = (self.gradients(theta, scale * steps) for scale in (1, 4))
        noise = 1e-13 * np.linalg.norm(self.means(theta)) / steps[self.free]
        jumps = np.linalg.norm(fine - coarse, axis=0) > 0.5 * np.linalg.norm(fine, axis=0) + noise
        if jumps.any():
            raise ParameterError(
                f"The means jump as {self.names[self.free[jumps.argmax()]]} changes, as they do at "
                "a threshold. Fix it with equal bounds, and compare the fits at several values."
            )

    def steps(self, theta: Floats) -> Floats:
        """Steps for the derivatives that suit the scale of each parameter."""
        steps = _first_steps(theta)
        lengths = np.linalg.norm(self.gradients(theta, steps), axis=0)
        wanted = _RELATIVE_STEP * np.linalg.norm(self.means(theta)) / np.maximum(lengths, 1e-100)
        largest = 1e-4 * np.maximum(np.abs(theta[self.free]), 1)
        steps[self.free] = np.minimum(wanted, largest)
        return steps

    def gradients(self, theta: Floats, steps: Floats) -> Floats:
        """Times by free parameters: central differences, one-sided at the edge of the domain."""
        columns = np.zeros((len(self.free), len(self.x) - self.drop))
        for column, j in zip(columns, self.free, strict=True):
            ends = []
            for step in (-steps[j], steps[j]):
                point = theta.copy()
                point[j] = min(max(theta[j] + step, self.lower[j]), self.upper[j])
                means = self.means(point)
                finite = np.isfinite(means).all()
                ends.append((point[j], means) if finite else (theta[j], self.means(theta)))
            (low, below), (high, above) = ends
            if high > low:
                column[:] = (above - below) / (high - low)
        return columns.T

    def estimate(self, quasi: QuasiLikelihood, start: Floats) -> tuple[Floats, bool]:
        """Fisher scoring within the bounds; also says whether it converged."""
        theta, status = start, OK
        for _ in range(2):  # the first pass finds the scales for the second
            theta, status = self._climb(quasi, theta)
        return theta, status == OK

    def _climb(self, quasi: QuasiLikelihood, start: Floats) -> tuple[Floats, int]:
        y, free, steps = self.x[self.drop :], self.free, self.steps(start)
        means = self.means(start)
        reference = quasi.terms(y, means)
        # In units of the residuals' dispersion a gain means the same for every criterion.
        scale = float(np.mean(quasi.weights(means) * ((y - means) ** 2 + 1e-12 * means**2)))
        rounding = 4e-16 * float(np.abs(reference).sum()) / scale / math.sqrt(len(y))

        best: list[Any] = [0.0, start]

        def criterion(values: Floats, with_derivatives: bool) -> tuple[Any, ...]:
            theta = start.copy()
            theta[free] = values
            means = self.means(theta)
            if not usable(means).all():
                return -math.inf, np.zeros(len(free)), np.eye(len(free))
            value = float((quasi.terms(y, means) - reference).sum()) / scale
            if value > best[0]:
                best[:] = value, theta
            if not with_derivatives:
                return value, None, None
            gradients, weights = self.gradients(theta, steps), quasi.weights(means) / scale
            return value, (weights * (y - means)) @ gradients, gram(gradients, weights)

        bounds, theta = (self.lower[free], self.upper[free]), start.copy()
        theta[free], _, status = maximise_function(
            criterion, start[free], *bounds, None, None, max(1e-12, 10 * rounding), _MAX_ITERATIONS
        )
        if usable(self.means(theta)).all():
            return theta, status
        return best[1], NOT_CONVERGED  # the last small step left the domain


def usable(means: Any) -> Any:
    """Which of these can be the mean of a count."""
    return (means > 1 / MAX_MEAN) & (means < MAX_MEAN)


def _first_steps(theta: Floats) -> Floats:
    return _RELATIVE_STEP * np.maximum(np.abs(theta), 1e-2)
