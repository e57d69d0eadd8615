"""How coconots writes a model's parameters.

Without covariates they are (lambda, alphas, eta), and with them (alphas, eta, betas). R's lambda
and betas describe L, which is the innovation mean times 1 - eta, and eta = 1 - dispersion^(-1/2).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice, check_integer
from countinar.core._covariates import read_exog
from countinar.core._errors import CovariateError, ParameterError, UnsupportedError
from countinar.core._types import Floats
from countinar.models.base._parameter_space import ordered_params

DISTS = {"Poisson": "poisson", "GP": "genpoisson"}


@dataclass(frozen=True)
class Layout:
    """A specification in R's terms. Column `constant` of the design holds `level` throughout."""

    type: str
    order: int
    link: str = "log"
    columns: tuple[str, ...] = ()
    constant: int = 0
    level: float = 1.0

    @cached_property
    def names(self) -> list[str]:
        """R's names for the parameters."""
        alphas = ["alpha"] if self.order == 1 else ["alpha1", "alpha2", "alpha3"]
        own = alphas + ["eta"] * (self.type == "GP")
        return [*own, *self.columns] if self.columns else ["lambda", *own]

    def split(self, par: Any) -> tuple[Floats, float, Floats]:
        """The alphas, eta, and lambda or the betas, from a user's vector in R's order."""
        par, count = ordered_params(par, self.names), 2 * self.order - 1
        own = count + (self.type == "GP")
        par = par if self.columns else np.roll(par, -1)
        eta = float(par[count]) if self.type == "GP" else 0.0
        if not 0 <= eta < 1:
            raise ParameterError(f"eta must be at least 0 and below 1; got {eta:g}.")
        return par[:count], eta, par[own:]

    def from_r(self, par: Any) -> Floats:
        """Our parameters, from R's."""
        alpha, eta, betas = self.split(par)
        betas = np.append(betas[self.constant] * self.level, np.delete(betas, self.constant))
        if self.columns and self.link == "log":
            betas[0] -= np.log1p(-eta)
            betas = betas if len(betas) > 1 else np.exp(betas.clip(max=700))
        else:
            betas /= 1 - eta
        return np.concatenate([alpha, betas, [(1 - eta) ** -2] * (self.type == "GP")])

    def to_r(self, values: Floats) -> tuple[Floats, Floats]:
        """R's parameters from ours, and their Jacobian."""
        count, size, has_eta = 2 * self.order - 1, len(values), self.type == "GP"
        par, jacobian, betas = np.array(values), np.eye(size), np.arange(count, size - has_eta)
        keep = values[-1] ** -0.5 if has_eta else 1.0
        slope = np.zeros(size)  # of log(1 - eta)
        if has_eta:
            slope[-1] = -0.5 / values[-1]
            par[-1], jacobian[-1] = 1 - keep, -keep * slope
        if self.columns and self.link == "log":
            if len(betas) == 1:
                par[count], jacobian[count, count] = np.log(values[count]), 1 / values[count]
            par[count] += np.log(keep)
            jacobian[count] += slope
        else:
            par[betas] *= keep
            jacobian[betas] = keep * jacobian[betas] + np.outer(par[betas], slope)
        par[count] /= self.level
        jacobian[count] /= self.level
        own = [*range(count), *[size - 1] * has_eta]
        order = (
            [*own, *np.insert(betas[1:], self.constant, count)] if self.columns else [count, *own]
        )
        return par[order], jacobian[order]


def read_model(type: Any, order: Any, link: Any) -> tuple[str, int, str]:
    """R's type, order and link_function, checked."""
    check_choice(type, "type", DISTS)
    if (order := check_integer(order, "order", minimum=1)) > 2:
        raise ParameterError(f"order must be 1 or 2; got {order}.")
    if isinstance(link, str) and link == "relu":
        raise UnsupportedError(
            'link_function="relu" has no smooth likelihood. Use "identity", which keeps the '
            "innovation mean positive."
        )
    return type, order, check_choice(link, "link_function", ("log", "identity"))


def read_design(xreg: Any, n: int, index: Any = None) -> tuple[Floats, tuple[str, ...]]:
    """A checked copy of R's design, and R's names for its columns."""
    matrix, names = read_exog(xreg, n, index)
    return matrix, names or tuple(f"beta{column}" for column in range(1, matrix.shape[1] + 1))


def constant_column(matrix: Floats) -> int:
    """The position of the design's constant."""
    is_constant = (matrix == matrix[0]).all(axis=0) & (matrix[0] != 0)
    if not is_constant.any():
        raise CovariateError(
            "xreg needs a column of ones: coconots adds no constant, and every model here has one."
        )
    return int(is_constant.argmax())
