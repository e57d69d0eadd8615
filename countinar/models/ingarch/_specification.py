"""What an INGARCH model is, apart from its data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from countinar._ext.bindings import ingarch as kernel
from countinar._ext.bindings.ingarch import Design
from countinar.core._arguments import check_choice, check_integer
from countinar.core._errors import ParameterError
from countinar.core._limits import check_limit
from countinar.core._parameters import Constraint, Parameter
from countinar.core._types import Floats
from countinar.laws import Family
from countinar.laws._families import FAMILIES

#: The most lags of the counts, and of the mean.
MAX_ORDER = 100
MAX_LAG = 10**5
#: Estimates keep the sum of the lags' coefficients within this, as the kernels do.
MAX_PERSISTENCE = 1 - 1e-6

LINKS, INITS, METHODS = tuple(kernel.LINKS), tuple(kernel.INITS), kernel.METHODS
NATURAL, STANDARDISED, SEARCH = kernel.COORDINATES.values()

DISTS = ("poisson", "negbin", "negbin1", "genpoisson", "neyman", "zip", "zinb")


class Specification(NamedTuple):
    """Lags, link, start and law, with flags for each covariate.

    A `falling` covariate lies in [0, 1] and lowers the mean under the identity link: its
    coefficient is at most 0. An empty tuple means that there are none. The kernels see each
    covariate less its `origin`, with the intercept shifted to match; an empty tuple means zeros.
    """

    obs_lags: tuple[int, ...]
    mean_lags: tuple[int, ...]
    link: str
    init: str
    dist: str
    external: tuple[bool, ...] = ()
    falling: tuple[bool, ...] = ()
    origin: tuple[float, ...] = ()

    @property
    def family(self) -> Family:
        """The conditional law's family."""
        return FAMILIES[self.dist]

    @property
    def n_lags(self) -> int:
        """The number of lags of both kinds."""
        return len(self.obs_lags) + len(self.mean_lags)

    @property
    def n_mean(self) -> int:
        """The number of parameters before the law's own."""
        return 1 + self.n_lags + len(self.external) + (self.init == "estimate")

    @property
    def name(self) -> str:
        """Such as "Poisson INGARCH(1,1)"."""
        orders = ",".join(
            str(len(lags) if lags == tuple(range(1, len(lags) + 1)) else list(lags))
            for lags in (self.obs_lags, self.mean_lags)
        )
        link = " log-linear" if self.link == "log" else ""
        return f"{self.family.title}{link} INGARCH({orders})"

    def parameter_names(self, exog_names: Sequence[str]) -> list[str]:
        """The labels of the parameters, in order."""
        return [
            "intercept",
            *(f"obs.L{lag}" for lag in self.obs_lags),
            *(f"mean.L{lag}" for lag in self.mean_lags),
            *exog_names,
            *(["first_mean"] if self.init == "estimate" else []),
            *self.family.shape_names,
        ]

    def parameters(self, exog_names: Sequence[str]) -> list[Parameter]:
        """The parameters with their ranges."""
        names, is_log = self.parameter_names(exog_names), self.link == "log"
        level = (-np.inf if is_log else 0, np.inf)
        falling = self.falling or (False,) * len(self.external)
        ranges = [
            level,
            *[(-1 if is_log else 0, 1)] * self.n_lags,
            *((-np.inf, 0) if falls else level for falls in falling),
            *[level] * (self.init == "estimate"),
        ]
        means = (Parameter(name, *ends) for name, ends in zip(names, ranges, strict=False))
        return [*means, *self.family.parameters]

    def constraints(self) -> list[Constraint]:
        """Stationarity."""
        lags = self.parameter_names(())[1 : 1 + self.n_lags]
        signs = ((1, -1) if self.link == "log" else (1,)) if lags else ()
        return [Constraint(dict.fromkeys(lags, sign), MAX_PERSISTENCE) for sign in signs]

    def split(self, values: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The intercept, and the coefficients of past counts, past means and covariates."""
        means, effects = 1 + len(self.obs_lags), 1 + self.n_lags
        end = effects + len(self.external)
        return float(values[0]), values[1:means], values[means:effects], values[effects:end]

    def to_kernel(self, values: Floats) -> Floats:
        """Public parameters with the law's own on the kernels' scale; their ranges are checked."""
        theta, size = np.array(values, dtype=np.float64), self.n_mean
        theta[size:] = self.family.to_kernel(theta[size:].tolist())[: len(theta) - size]
        if self.origin:
            theta[0] += self._origin_effect(theta)
        return theta

    def to_public(self, theta: Floats) -> Floats:
        """The inverse of `to_kernel`, for one point or a row for each."""
        if self.dist == "poisson" and not self.origin:
            return theta
        values, size = theta.copy(), self.n_mean
        for row in np.atleast_2d(values):
            row[size:] = self.family.to_public(row[size:].tolist())
            if self.origin:
                row[0] -= self._origin_effect(row)
        return values

    def from_origin(self, exog: Floats | None) -> Floats | None:
        """Covariates as the kernels see them."""
        return exog - np.array(self.origin) if exog is not None and self.origin else exog

    def origin_slopes(self, theta: Floats) -> Floats:
        """The derivative, in each parameter, of what the origins add to the kernels' intercept."""
        _, _, past_mean, effects = self.split(theta)
        origin, external = np.array(self.origin), np.array(self.external)
        slopes = np.zeros(len(theta))
        _, _, by_past_mean, by_effect = self.split(slopes)
        by_past_mean[:] = -(origin * effects)[external].sum()
        by_effect[:] = origin * np.where(external, 1 - past_mean.sum(), 1)
        return slopes

    def _origin_effect(self, theta: Floats) -> float:
        return float(self.split(self.origin_slopes(theta))[3] @ self.split(theta)[3])

    def violation(self, values: Floats) -> str | None:
        """The first constraint on the mean's parameters that `values` breaks, in words."""
        intercept, _, _, effects = self.split(values)
        lagged = values[1 : 1 + self.n_lags]
        if self.link == "log":
            if (abs(lagged) >= 1).any() or abs(lagged.sum()) >= 1:
                return "the lags' coefficients, and their sum, must lie between -1 and 1"
            return None
        falling = np.array(self.falling or [False] * len(effects), dtype=bool)
        if intercept + effects[falling].clip(max=0).sum() <= 0:
            return "the intercept must be positive"
        if (lagged < 0).any() or (effects[~falling] < 0).any():
            return "no coefficient may be negative"
        if lagged.sum() >= 1:
            return "the lags' coefficients must sum to less than 1"
        if self.init == "estimate" and values[self.n_mean - 1] <= 0:
            return "first_mean must be positive"
        return None


def specify(p: Any, q: Any, link: Any, init: Any, dist: Any) -> Specification:
    """A checked specification without covariates."""
    if type(p) is type(q) is int and type(link) is type(init) is type(dist) is str:
        return _remembered(p, q, link, init, dist)
    return _remembered.__wrapped__(p, q, link, init, dist)


@lru_cache(maxsize=256)
def _remembered(p: Any, q: Any, link: Any, init: Any, dist: Any) -> Specification:
    return Specification(
        check_lags(p, "p"),
        check_lags(q, "q"),
        check_choice(link, "link", LINKS),
        check_choice(init, "init", INITS),
        check_choice(dist, "dist", DISTS),
    )


def check_lags(lags: Any, name: str) -> tuple[int, ...]:
    """Lags in rising order, from a list of them or from the longest of 1, 2, ...."""
    if not isinstance(lags, list | tuple | range | set) and not getattr(lags, "ndim", 0):
        return tuple(range(1, check_integer(lags, name, limit=MAX_ORDER) + 1))
    check_limit(len(lags), MAX_ORDER, f"The number of lags in {name}")
    checked = [check_integer(lag, f"A lag in {name}", minimum=1, limit=MAX_LAG) for lag in lags]
    if len(set(checked)) < len(checked):
        raise ParameterError(f"{name} repeats a lag: {checked}. Give each lag once.")
    return tuple(sorted(checked))


@lru_cache(maxsize=256)
def design(spec: Specification) -> Design:
    """The specification in the kernels' form."""
    falling = spec.falling or [False] * len(spec.external)
    return Design(
        spec.obs_lags,
        spec.mean_lags,
        kernel.LINKS[spec.link],
        kernel.INITS[spec.init],
        spec.family.code,
        [external + 2 * falls for external, falls in zip(spec.external, falling, strict=True)],
    )
