"""What an INGARCH model is, apart from its data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from countinar._ext.bindings import ingarch as kernel
from countinar._ext.bindings.families import describe
from countinar._ext.bindings.ingarch import Design
from countinar.core._arguments import check_choice, check_integer
from countinar.core._caching import cached_property
from countinar.core._errors import ParameterError
from countinar.core._limits import check_limit
from countinar.core._parameters import Constraint, Parameter
from countinar.core._types import Floats
from countinar.laws import Family, get_family
from countinar.laws._families import FAMILIES
from countinar.processes._ingarch import check_link, check_softness

#: The most lags of the counts, and of the mean.
MAX_ORDER = 100
MAX_LAG = 10**5
#: Estimates keep the sum of the lags' coefficients within this, as the kernels do.
MAX_PERSISTENCE = kernel.MAX_PERSISTENCE
#: The likelihood is too flat beyond this shape for the search to end on its bound.
_VAST = 5e10

LINKS, INITS, METHODS = tuple(kernel.LINKS), tuple(kernel.INITS), kernel.METHODS
NATURAL, STANDARDISED, SEARCH = kernel.COORDINATES.values()
_EXTERNAL, _FALLING = kernel.COVARIATE_FLAGS
_LINK_TITLES = {"identity": "", "log": " log-linear", "logit": " logit", "softplus": " softplus"}


class _Fields(NamedTuple):
    obs_lags: tuple[int, ...]
    mean_lags: tuple[int, ...]
    link: str
    init: str
    dist: str | Family
    external: tuple[bool, ...] = ()
    falling: tuple[bool, ...] = ()
    origin: tuple[float, ...] = ()
    softness: float = 1.0


class Specification(_Fields):
    """Lags, link, start and distribution, with flags for each covariate.

    `dist` is the name of a built-in family, and any other family itself.

    A `falling` covariate lies in [0, 1] and lowers the mean under the identity link: its
    coefficient is at most 0. An empty tuple means that there are none. The kernels see each
    covariate less its `origin`, with the intercept shifted to match; an empty tuple means zeros.

    Equal specifications are shared among models, so what follows from one is computed once.
    """

    @cached_property
    def family(self) -> Family:
        """The family of the conditional distribution."""
        return FAMILIES[self.dist] if isinstance(self.dist, str) else self.dist

    @cached_property
    def is_poisson(self) -> bool:
        """Whether the likelihood is the Poisson quasi-likelihood."""
        return self.dist == "poisson"

    @cached_property
    def matches_pearson(self) -> bool:
        """Whether a quasi-likelihood fit takes its one shape from Pearson's statistic."""
        return len(self.family.parameters) == 1 and describe(self.family.code)[3] > 0

    @cached_property
    def inner_shapes(self) -> list[tuple[float, float]]:
        """For each shape, the open range in which it is clear of the ends of the search."""
        lower, upper, _, _ = describe(self.family.code)
        return [
            (low + 1e-12 * abs(low), min(high - 1e-8 * abs(high), _VAST))
            for low, high in zip(lower, upper, strict=True)
        ]

    @cached_property
    def n_lags(self) -> int:
        """The number of lags of both kinds."""
        return len(self.obs_lags) + len(self.mean_lags)

    @cached_property
    def n_mean(self) -> int:
        """The number of parameters before the distribution's own."""
        return 1 + self.n_lags + len(self.external) + (self.init == "estimate")

    @cached_property
    def name(self) -> str:
        """Such as "Poisson INGARCH(1,1)"."""
        orders = ",".join(
            str(len(lags) if lags == tuple(range(1, len(lags) + 1)) else list(lags))
            for lags in (self.obs_lags, self.mean_lags)
        )
        return f"{self.family.title}{_LINK_TITLES[self.link]} INGARCH({orders})"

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
        names, identity = self.parameter_names(exog_names), self.link == "identity"
        level, lag = (0 if identity else -np.inf, np.inf), (0 if identity else -1, 1)
        is_softplus = self.link == "softplus"
        falling = self.falling or (False,) * len(self.external)
        ranges = [
            level,
            *[(-np.inf, 1) if is_softplus else lag] * len(self.obs_lags),
            *[lag] * len(self.mean_lags),
            *((-np.inf, 0) if falls else level for falls in falling),
            *[(0, np.inf) if is_softplus else level] * (self.init == "estimate"),
        ]
        means = (Parameter(name, *ends) for name, ends in zip(names, ranges, strict=False))
        return [*means, *self.family.parameters]

    def constraints(self) -> list[Constraint]:
        """Stationarity, as far as one or two inequalities say it. `violation` checks it all."""
        first = 0 if self.link == "identity" and self.family.bounded else 1
        lags = self.parameter_names(())[first : 1 + self.n_lags]
        signs = ((1, -1) if self.link in ("log", "logit") else (1,)) if lags else ()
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
        if self.is_poisson and not self.origin:
            return theta
        values, size = theta.copy(), self.n_mean
        for row in [values] if values.ndim == 1 else values:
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

    def violation(self, values: Floats, exog: Floats | None = None) -> str | None:
        """The first constraint on the mean's parameters that `values` breaks, in words."""
        intercept, _, past_mean, effects = self.split(values)
        lagged = values[1 : 1 + self.n_lags]
        first_mean = values[self.n_mean - 1] if self.init == "estimate" else 0.5
        if self.link == "softplus":
            if lagged.clip(min=0).sum() >= 1:
                return "the lags' positive coefficients must sum to less than 1"
            if abs(past_mean).sum() >= 1:
                return "the sizes of the past means' coefficients must sum to less than 1"
            return None if first_mean > 0 else "first_mean must be positive"
        if self.link != "identity":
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
        if first_mean <= 0:
            return "first_mean must be positive"
        if self.family.bounded and max(self.largest_probability(values, exog), first_mean) >= 1:
            return (
                "the intercept, the lags' coefficients and the largest effect of the covariates "
                "must sum to less than 1, and any first_mean must be below 1"
            )
        return None

    def largest_probability(self, values: Floats, exog: Floats | None) -> float:
        """A bound on the probability of success, with trials and the identity link."""
        effects = self.split(values)[3].clip(min=0)
        largest = 0 if exog is None else (exog @ effects).max()
        return float(values[: 1 + self.n_lags].sum() + largest)


def specify(p: Any, q: Any, link: Any, init: Any, dist: Any, softness: Any = 1.0) -> Specification:
    """A checked specification without covariates."""
    family = get_family(dist)
    if type(p) is type(q) is int and type(link) is type(init) is str and type(softness) is float:
        return _remembered(p, q, link, init, family, softness)
    return _remembered.__wrapped__(p, q, link, init, family, softness)


@lru_cache(maxsize=256)
def _remembered(
    p: Any, q: Any, link: Any, init: Any, family: Family, softness: Any
) -> Specification:
    if family.continuous:
        raise ParameterError(f"dist must be a distribution of counts; got {family.name!r}.")
    check_link(check_choice(link, "link", LINKS), family, False)
    if family.bounded and link == "log":
        raise ParameterError('Bounded counts take link="identity" or "logit"; got "log".')
    return Specification(
        check_lags(p, "p"),
        check_lags(q, "q"),
        link,
        check_choice(init, "init", INITS),
        family if family.kernel is None else family.name,
        softness=check_softness(softness, link),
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
    flags = zip(spec.external, falling, strict=True)
    return Design(
        spec.obs_lags,
        spec.mean_lags,
        kernel.LINKS[spec.link],
        kernel.INITS[spec.init],
        spec.family,
        [_EXTERNAL * outside + _FALLING * falls for outside, falls in flags],
        spec.softness,
    )
