"""Warnings about an estimate, held as values so that summaries and tables can repeat them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from countinar.core._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    CountinarWarning,
    IdentificationWarning,
    PoissonLimitWarning,
    UnstableFitWarning,
    warn,
)
from countinar.core._parameters import Parameter
from countinar.core._types import Floats

if TYPE_CHECKING:
    from countinar.models.base._results import Results


def fit_warnings(fit: Results) -> list[CountinarWarning]:
    """What the search's status and the active bounds call for, whatever the model."""
    found: list[CountinarWarning] = []
    if not fit.converged:
        found.append(
            ConvergenceWarning(
                f"The search for the {fit.model.name} did not converge, so the estimates are only "
                "the best that it found. Try a simpler model or other start_params, and look for "
                "outliers."
            )
        )
    if fit.nobs <= fit._fewest_parameters:
        found.append(
            IdentificationWarning(
                f"{fit._fewest_parameters} parameters were estimated from {fit.nobs} observations, "
                "which cannot determine them. Use a simpler model or a longer series."
            )
        )
    if cause := fit.instability:
        found.append(
            UnstableFitWarning(
                f"The {fit.model.name} is unstable: {cause}. Do not forecast with it. Use fewer "
                "lags or covariates, or another link."
            )
        )
    if bounds := fit.active_bounds:
        found.append(
            BoundaryWarning(
                f"The estimate lies on a bound: {'; '.join(bounds)}. Standard errors and intervals "
                "from the normal approximation are unreliable there."
            )
        )
    if limits := fit._poisson_limits:
        facts = " and ".join(f"{p.name} is at its Poisson limit, {p.poisson:g}" for p in limits)
        advice = "A distribution with fewer parameters says as much."
        found.append(
            PoissonLimitWarning(f"The counts do not call for more spread: {facts}. {advice}")
        )
    return found


def poisson_limits(parameters: Sequence[Parameter], values: Floats) -> list[Parameter]:
    """The parameters that lie on a bound at which the distribution is Poisson."""
    pairs = zip(parameters, values.tolist(), strict=True)
    return [p for p, value in pairs if value == p.poisson and value in (p.lower, p.upper)]


def issue_warnings(fit: Results) -> None:
    """Give the warnings of a search that has just ended."""
    for warning in fit._find_warnings():
        warn(str(warning), type(warning))
