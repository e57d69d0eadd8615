"""What a GLARMA model is, apart from its data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from countinar._ext.bindings.glarma import SCALINGS
from countinar.core._arguments import check_choice
from countinar.core._errors import ParameterError
from countinar.core._parameters import Parameter
from countinar.core._types import Floats
from countinar.laws import get_family
from countinar.models.ingarch._specification import check_lags

DISTS = ("poisson", "negbin", "binomial")


class Specification:
    """The checked lags, distribution and residuals. `design` is their form for the kernels."""

    def __init__(self, p: Any, q: Any, dist: Any, residuals: Any, intercept: Any) -> None:
        if not isinstance(intercept, bool | np.bool_):
            raise ParameterError(f"intercept must be True or False; got {intercept!r}.")
        self.ar, self.ma, self.intercept = check_lags(p, "p"), check_lags(q, "q"), bool(intercept)
        self.family = get_family(check_choice(getattr(dist, "name", dist), "dist", DISTS))
        self.residuals = check_choice(residuals, "residuals", SCALINGS)
        self.has_size = bool(self.family.parameters)
        self.depth = max(self.ar + self.ma, default=0)
        #: Where the coefficients of the lags lie among the parameters.
        self.lags = slice(self.intercept, self.intercept + len(self.ar) + len(self.ma))
        lags = np.array(self.ar + self.ma, dtype=np.int64)
        self.design = self.family.code, SCALINGS[residuals], self.intercept, len(self.ar), lags
        self.own_names = (
            *["intercept"] * self.intercept,
            *(f"ar.L{lag}" for lag in self.ar),
            *(f"ma.L{lag}" for lag in self.ma),
        )
        self.reserved = frozenset(self.own_names + self.family.shape_names)

    @property
    def name(self) -> str:
        """Such as "Poisson GLARMA(0,1)"."""
        orders = ",".join(
            str(len(lags) if len(lags) == max(lags, default=0) else list(lags))
            for lags in (self.ar, self.ma)
        )
        kind = "" if self.residuals == "pearson" else f" with {self.residuals} residuals"
        return f"{self.family.title} GLARMA({orders}){kind}"

    def parameters(self, exog_names: Sequence[str]) -> list[Parameter]:
        """In the order of `params`."""
        return [*map(Parameter, (*self.own_names, *exog_names)), *self.family.parameters]

    def invert_size(self, values: Floats) -> Floats:
        """Rows of parameters with any size inverted: to the kernels' scale, and back."""
        values = np.array(values, dtype=np.float64, order="C")
        if self.has_size:
            with np.errstate(divide="ignore"):
                values[..., -1] = 1 / values[..., -1]
        return values


_remembered = lru_cache(maxsize=256, typed=True)(Specification)


def specify(p: Any, q: Any, dist: Any, residuals: Any, intercept: Any) -> Specification:
    """The specification, remembered if its arguments are plain: checks outlast a small fit."""
    if type(dist) is type(residuals) is str and type(intercept) is bool:
        ar, ma = _as_key(p), _as_key(q)
        if ar is not None and ma is not None:
            return _remembered(ar, ma, dist, residuals, intercept)
    return Specification(p, q, dist, residuals, intercept)


def _as_key(lags: Any) -> int | tuple[int, ...] | None:
    if type(lags) in (list, tuple):
        return tuple(lags) if set(map(type, lags)) <= {int} else None
    return lags if type(lags) is int else None
