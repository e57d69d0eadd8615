"""R's arguments as a GLARMA model, and R's order of its parameters."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from countinar.core._arguments import check_choice, check_vector
from countinar.core._covariates import default_names, read_exog
from countinar.core._errors import CovariateError, InvalidCountsError, ParameterError
from countinar.core._order import in_time_order
from countinar.core._series import check_counts
from countinar.core._types import Floats
from countinar.models import GLARMA

DISTS = {"Poi": "poisson", "NegBin": "negbin", "Bin": "binomial"}
RESIDUALS = ("Pearson", "Score", "Identity")


class Layout(NamedTuple):
    """R's view of a model. Its parameters are (beta, phi, theta, alpha)."""

    type: str
    residuals: str
    columns: tuple[str, ...]
    #: The position of the design's column of ones, if it has one.
    constant: int | None
    phi_lags: tuple[int, ...]
    theta_lags: tuple[int, ...]

    @property
    def names(self) -> list[str]:
        """R's labels."""
        return [
            *self.columns,
            *(f"phi_{lag}" for lag in self.phi_lags),
            *(f"theta_{lag}" for lag in self.theta_lags),
            *["alpha"] * (self.type == "NegBin"),
        ]

    @property
    def arma(self) -> slice:
        """Where phi and theta lie."""
        return slice(len(self.columns), len(self.columns) + len(self.phi_lags + self.theta_lags))

    @property
    def sections(self) -> dict[str, slice]:
        """The titles under which R prints the parameters."""
        return {
            "Negative Binomial Parameter": slice(self.arma.stop, None),
            "GLARMA Coefficients": self.arma,
            "Linear Model Coefficients": slice(self.arma.start),
        }

    @property
    def order(self) -> list[int]:
        """The position among our parameters of each of R's."""
        first = int(self.constant is not None)
        middle, end = first + len(self.phi_lags), first + len(self.phi_lags + self.theta_lags)
        betas = list(range(end, self.arma.stop))
        if self.constant is not None:
            betas.insert(self.constant, 0)
        return [
            *betas,
            *(first + sorted(self.phi_lags).index(lag) for lag in self.phi_lags),
            *(middle + sorted(self.theta_lags).index(lag) for lag in self.theta_lags),
            *[self.arma.stop] * (self.type == "NegBin"),
        ]

    def to_ours(self, delta: Any) -> Floats:
        """Our parameters, from R's."""
        values = np.ravel(np.asarray(delta, dtype=object))
        is_limit = (values == np.inf) & (np.arange(len(values)) >= self.arma.stop)
        checked = check_vector(np.where(is_limit, 0, values).tolist(), "The coefficients")
        if len(checked) != len(self.names):
            raise ParameterError(f"The coefficients must be {self.names}; got {len(checked)}.")
        return np.where(is_limit, np.inf, checked)[np.argsort(self.order)]

    def covariates(self, design: Floats) -> Floats | None:
        """R's design without its column of ones."""
        if self.constant is None:
            return design
        if (design[:, self.constant] != 1).any():
            raise CovariateError(f"The column {self.columns[self.constant]!r} must hold ones.")
        return np.delete(design, self.constant, axis=1) if design.shape[1] > 1 else None


def read_model(
    y: Any, X: Any, offset: Any, type: Any, residuals: Any, phiLags: Any, thetaLags: Any
) -> tuple[GLARMA, Layout]:
    """The model that these arguments of R's describe."""
    dist = DISTS[check_choice(type, "type", DISTS)]
    check_choice(residuals, "residuals", RESIDUALS)
    y, X, offset = in_time_order(y, X, offset)
    counts, trials = _successes_and_trials(y) if type == "Bin" else (check_counts(y), None)
    design, names = read_exog(X, len(counts), counts.index)
    is_ones = (design == 1).all(axis=0)
    constant = int(is_ones.argmax()) if is_ones.any() else None
    lags = read_lags(phiLags, "phiLags"), read_lags(thetaLags, "thetaLags")
    layout = Layout(type, residuals, names or default_names(len(is_ones)), constant, *lags)

    exog: Any = layout.covariates(design)
    own = [name for column, name in enumerate(layout.columns) if column != constant]
    if own and not {"intercept", "size"}.intersection(own):
        exog = dict(zip(own, exog.T, strict=True))
    exposure = read_offset(offset, len(counts))
    options: Any = dist, residuals.lower(), exog, exposure, trials, constant is not None
    return GLARMA(counts, *lags, *options), layout


def read_lags(lags: Any, name: str) -> tuple[int, ...]:
    """R's lags. A single number is that one lag."""
    values = check_vector(() if lags is None else lags, name)
    if (values != np.floor(values)).any():
        raise ParameterError(f"{name} must be whole numbers; got {values.tolist()}.")
    return tuple(int(lag) for lag in values)


def read_offset(offset: Any, n: int, name: str = "offset") -> Floats | None:
    """The exposure that an offset stands for."""
    if offset is None:
        return None
    values = check_vector(np.ravel(offset), name)
    if len(values) not in (1, n):
        raise CovariateError(f"{name} must have {n} values; got {len(values)}.")
    with np.errstate(over="ignore"):
        return np.exp(np.broadcast_to(values, n))


def _successes_and_trials(y: Any) -> tuple[Any, Any]:
    table = y.iloc if hasattr(y, "iloc") else np.asarray(y, dtype=object)
    if np.shape(y if hasattr(y, "iloc") else table)[1:] != (2,):
        raise InvalidCountsError('With type="Bin", y must have two columns: successes, failures.')
    successes, failures = check_counts(table[:, 0]), check_counts(table[:, 1])
    return successes, successes.values + failures.values
