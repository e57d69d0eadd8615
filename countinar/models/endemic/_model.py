"""The endemic-epidemic model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._covariates import as_floats, refuse_collinear
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import (
    CovariateError,
    DegenerateSeriesError,
    EstimationError,
    ParameterError,
    TooShortError,
)
from countinar.core._limits import MAX_CELLS, check_limit
from countinar.core._parameters import Parameter
from countinar.core._series import describe_position
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints
from countinar.core._units import UnitData, match_units
from countinar.laws import get_family
from countinar.models.base._estimate import Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.endemic._design import DECAY, RATIO, SHAPE, Design
from countinar.models.endemic._dynamics import Dynamics
from countinar.models.endemic._laws import laws_at
from countinar.models.endemic._likelihood import Derivatives, Likelihood, has_mean
from countinar.models.endemic._results import EndemicEpidemicResults
from countinar.models.endemic._search import Search, start_point, totals
from countinar.models.endemic._terms import PARTS, Part, Terms
from countinar.models.endemic._weights import Weights

_MAX_LAGS = 1000
_CONSTANT = Terms()
_CACHED = ("_likelihood", "_has_mean", "_used", "_space")


@register_model
class EndemicEpidemic(Model):
    r"""Counts by time and unit that arise by themselves, within a unit, and from other units.

    This is the model of ``hhh4`` in R's surveillance package.

    Parameters
    ----------
    counts : pandas.DataFrame or array_like
        Times by units. One series is one unit.
    endemic, ar, neighbour : Terms or None
        The terms of the three rates; None leaves a part out.
    weights : pandas.DataFrame or PowerLaw, optional
        How strongly each unit (a row) infects each other (a column). Bools will do, and so will a
        SciPy sparse array in the order of the units.
    normalize : bool
        Make each source's weights sum to 1.
    dist : {"negbin", "poisson"}
    size : {"shared", "unit"}
        Whether each unit has a negative binomial size of its own.
    lags : int
        The number of past times that count, with geometrically falling weights.
    period : float, optional
        The length of the harmonics' cycle; by default from the dates.
    missing : {"raise", "skip", "skip_rows"}
        "skip" leaves out a count that is missing or whose mean needs one. "skip_rows" is R's rule:
        with a neighbour part, one gap voids the whole of the rows that follow it within `lags`.

    Notes
    -----
    Given the past, the counts are independent, with the variance :math:`\mu + \mu^2 / \text{size}`
    and the mean

    .. math::

        \mu_{it} = \nu_{it} + \lambda_{it} z_{it} + \phi_{it} \sum_j w_{ji} z_{jt}, \qquad
        z_{it} = \sum_{q=1}^Q u_q x_{i,t-q},

    where :math:`u_q \propto \text{lag\_ratio}^{q-1}` sums to 1. The likelihood leaves out the first
    :math:`Q` rows. Random intercepts are estimated by penalised likelihood.

    References
    ----------
    Held, L., Höhle, M. and Hofmann, M. (2005). A statistical framework for the analysis of
    multivariate infectious disease surveillance counts. *Statistical Modelling* 5, 187-199.

    Paul, M. and Held, L. (2011). Predictive assessment of a non-linear random effects model for
    multivariate time series of infectious disease counts. *Statistics in Medicine* 30, 1118-1136.

    Bracher, J. and Held, L. (2022). Endemic-epidemic models with discrete-time serial interval
    distributions for infectious disease prediction. *International Journal of Forecasting* 38,
    1221-1233.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.EndemicEpidemic(ci.datasets.load("strikes"), ar=ci.Terms()).fit()
    >>> fit.params.round(2).to_dict()
    {'endemic.intercept': 0.96, 'ar.intercept': -0.7, 'size': 4.69}
    """

    data: UnitData
    tags = Tags(missing=True, multivariate=True, automatic=False)
    key = "endemic"
    choices: ClassVar = {"dist": ("negbin", "poisson"), "size": ("shared", "unit")}
    results_class = EndemicEpidemicResults

    def __init__(
        self,
        counts: Any,
        endemic: Terms | None = _CONSTANT,
        ar: Terms | None = None,
        neighbour: Terms | None = None,
        weights: Any = None,
        normalize: bool = True,
        dist: str = "negbin",
        size: str = "shared",
        lags: int = 1,
        period: float | None = None,
        missing: str = "raise",
    ) -> None:
        self._missing = check_choice(missing, "missing", ("raise", "skip", "skip_rows"))
        self._family = get_family(check_choice(dist, "dist", self.choices["dist"]))
        if check_choice(size, "size", self.choices["size"]) == "unit" and dist == "poisson":
            raise ParameterError('The Poisson distribution has no size. Leave out size="unit".')
        if not isinstance(normalize, bool | np.bool_):
            raise ParameterError(f"normalize must be True or False; got {normalize!r}.")
        if (neighbour is None) != (weights is None):
            raise ParameterError("A neighbour part needs both neighbour=Terms(...) and weights=.")
        self.data = data = UnitData(counts, "raise" if missing == "raise" else "skip")
        given = zip(PARTS, (endemic, ar, neighbour), strict=True)
        parts = [Part(name, terms, data) for name, terms in given if terms is not None]
        if not parts:
            raise ParameterError("The model needs an endemic, an ar or a neighbour part.")
        self._design = Design(
            parts,
            None if weights is None else Weights(weights, data.units, bool(normalize)),
            data.units,
            size if dist == "negbin" else None,
            check_integer(lags, "lags", minimum=1, limit=_MAX_LAGS),
            _read_period(period, data.index, max(part.harmonics for part in parts)),
        )
        if self._design.random and len(data.units) < 2:
            raise ParameterError("Random intercepts need several units.")
        self._effects = np.zeros((len(data.units), len(self._design.random)))
        self._check_data()

    @property
    def name(self) -> str:
        """A short description."""
        title = self._family.title
        return f"{title[0].upper()}{title[1:]} endemic-epidemic model"

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Each part's intercept, trend, harmonics and covariates; then decay, lag_ratio, size."""
        return self._design.parameters

    @property
    def n_conditioned(self) -> int:
        """The number of first rows that the likelihood leaves out."""
        return self._design.lags

    def fix(self, params: Any, random_effects: Any = None) -> EndemicEpidemicResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : array_like or dict
            In the order of `parameters`, or by their names.
        random_effects : pandas.DataFrame, optional
            A row for each unit, and a column for each part with random intercepts. By default 0,
            or those of the fit if this is a fit's `model`.

        Returns
        -------
        EndemicEpidemicResults
        """
        effects = self._effects if random_effects is None else self._read_effects(random_effects)
        latent = {"effects": effects} if effects.size else None
        return self.from_estimate(Estimate(self.check_params(params), latent=latent), {})

    def from_estimate(self, estimate: Estimate, options: Mapping[str, Any]) -> Any:
        """The results at `estimate`, whose model has its random effects."""
        model = self._with_effects(estimate.latent["effects"]) if estimate.latent else self
        return self.results_class(model, estimate, options)

    def start_params(self) -> Floats:
        """The season and trend of the total; each part gives an equal share of the counts."""
        return self._design.to_params(start_point(self._design, self.data))

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        """Newton's method, from the model's own start and from any rows of `start_params`."""
        self._refuse_options(options)
        self._check_estimable()
        starts = [self.start_params(), *([] if start_params is None else start_params)]
        points = [self._design.to_point(start, 0 * self._effects) for start in starts]
        return self._maximise(points, np.ones(len(self._design.random)))

    def _maximise(self, points: Sequence[Floats], variances: Floats) -> Estimate:
        design, search = self._design, Search(self._likelihood)
        maxima = [found for point in points if (found := search.run(point, variances))]
        if not maxima:
            raise self._impossible(points[0])
        best = max(maxima, key=lambda found: (found.converged, found.llf))
        latent = {"effects": best.point[:, design.n_fixed :], "variances": best.variances}
        return Estimate(
            design.to_params(best.point),
            OK if best.converged else NOT_CONVERGED,
            best.step.gain,
            llf=best.llf,
            latent=latent if design.random else None,
        )

    def predictive(self, params: Floats) -> Predictive:
        """The distribution of each count in the likelihood, and its place in ``counts.ravel()``."""
        point, n_units = self._point(params), len(self.data.units)
        cells = np.flatnonzero(self._used)
        means = self._components(point).sum(axis=0).ravel()[cells]
        shapes = self._design.coefficients(point)[:, SHAPE]
        return Predictive(
            laws_at(self._family, means, shapes[cells % n_units]),
            cells + self._design.lags * n_units,
        )

    def loglike(self, params: Floats) -> float:
        """The log-likelihood, with no penalty for random effects."""
        return self._likelihood.loglike(self._point(params))

    def score(self, params: Floats) -> Floats:
        """The gradient of the log-likelihood, with 1 / size in the place of the size."""
        gradient = self._derivatives(self._point(params)).gradient
        return self._design.arrange(totals(gradient, self._design.n_shared))

    def hessian(self, params: Floats) -> Floats:
        """The Hessian of the log-likelihood, on the scale of `score`."""
        return -self._design.dense(self._derivatives(self._point(params)).information)

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: Any,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> Ints:
        """Joint paths that continue `history`: `size` by `steps` by units."""
        dynamics = Dynamics(
            self._design, self._point(params), history, future._replace(steps=steps)
        )
        return dynamics.draw(size, rng)[0]

    def get_config(self) -> dict[str, Any]:
        """Keyword arguments that give this model again, in a form that can be saved."""
        design, weights = self._design, self._design.weights
        return {
            **dict.fromkeys(PARTS),
            **{name: part.stored(self.data) for name, part in design.parts.items()},
            "weights": weights and weights.stored(),
            "normalize": weights.normalize if weights else True,
            "dist": self._family.name,
            "size": design.size or "shared",
            "lags": design.lags,
            "period": design.period,
            "missing": self._missing,
        }

    def with_data(self, data: Any) -> Self:
        """This specification on other counts of the same units."""
        own = self.data
        if not isinstance(data, UnitData):
            data = UnitData(data, own.missing)
        if not data.units.equals(own.units) and len(own.units) + len(data.units) > 2:
            data = UnitData(
                data.to_series().iloc[:, match_units(data.units, own.units, "The counts")],
                own.missing,
            )
        names = [{kind: set(given) for kind, given in each.inputs.items()} for each in (data, own)]
        if names[0] != names[1] or not data.units.equals(own.units):
            return type(self)(data, **self.get_config())
        model = type(self).__new__(type(self))
        vars(model).update(self.__getstate__(), data=data)
        model._check_data()
        return model

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        """None: the model is not one of those that are chosen for a single series."""
        return []

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _CACHED}

    def __repr__(self) -> str:
        return "<{} of {} times by {} units>".format(self.name, *self.data.counts.shape)

    def _point(self, params: Floats) -> Floats:
        return self._design.to_point(params, self._effects)

    def _with_effects(self, effects: Any) -> Self:
        model = type(self).__new__(type(self))
        vars(model).update(vars(self), _effects=self._read_effects(effects))
        return model

    def _read_effects(self, given: Any) -> Floats:
        parts, units = self._design.random, self.data.units
        if isinstance(given, Mapping):
            given = pd.DataFrame(dict(given))
            given = (
                given.set_axis(units) if given.index.equals(pd.RangeIndex(len(units))) else given
            )
        if isinstance(given, pd.DataFrame):
            if sorted(map(str, given.columns)) != sorted(parts):
                raise ParameterError(f"random_effects must have the columns {parts}.")
            given = given[parts].iloc[match_units(given.index, units, "random_effects")]
        effects = as_floats(given, "random_effects")
        if effects.shape != self._effects.shape or not np.isfinite(effects).all():
            raise ParameterError(
                f"random_effects must be finite, with {len(units)} rows and the columns {parts}."
            )
        return effects

    @cached_property
    def _has_mean(self) -> np.ndarray:
        return has_mean(self._design, self.data, self._missing == "skip_rows")

    @cached_property
    def _used(self) -> np.ndarray:
        """The cells, after the first rows, that are in the likelihood."""
        return self._has_mean & (self.data.counts[self._design.lags :] >= 0)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._design, self.data, self._used)

    def _derivatives(self, point: Floats, wanted: str = "information") -> Derivatives:
        if (found := self._likelihood.derivatives(point, wanted)) is None:
            raise self._impossible(point)
        return found

    def _components(self, point: Floats, start: int = 0, stop: int | None = None) -> Floats:
        """The summands of the mean after the first rows, with gaps among the lags taken as 0."""
        design, coefficients = self._design, self._design.coefficients(point)
        start, stop = max(start, design.lags), stop or len(self.data)
        summands = design.rates(coefficients, start, self.data.between(start, stop))
        weights = enumerate(design.lag_weights(coefficients[0, RATIO])[0], 1)
        z = sum(u * self.data.counts[start - q : stop - q].clip(min=0) for q, u in weights)
        summands[1] *= z
        if design.weights:
            summands[2] *= z @ design.weights.matrix(coefficients[0, DECAY])
        return summands

    def _check_data(self) -> None:
        design, data = self._design, self.data
        if not self._used.any():
            raise TooShortError(
                f"No count is left for the likelihood, which needs the {design.lags} rows before "
                "each. Use more rows or fewer lags."
            )
        check_limit(
            len(data.units) * (design.n_coefficients + len(design.terms)) ** 2,
            MAX_CELLS,
            "The number of units times the square of the number of terms",
        )
        if part := design.parts.get("endemic"):
            offset = (data.exposure or {}).get("endemic", part.unit_offset)
            if not offset.all() and (found := (offset == 0) & (data.counts > 0)).any():
                raise CovariateError(
                    f"The endemic offset is 0 where there are cases, {self._where(found, 0)}. "
                    "Correct the offset or the count."
                )

    def _check_estimable(self) -> None:
        design, data = self._design, self.data
        if (nobs := int(self._used.sum())) <= design.n_params:
            raise TooShortError(
                f"The model has {design.n_params} parameters and only {nobs} counts in its "
                "likelihood. Use more rows or fewer terms."
            )
        if not (data.counts[design.lags :] > 0)[self._used].any():
            raise DegenerateSeriesError("Every count in the likelihood is 0. Use a longer period.")
        data.require_variation("The endemic-epidemic model")
        inputs = data.between(design.lags, len(data))
        for name, part in design.parts.items():
            columns = part.columns(design.lags, inputs, design.period)
            named = dict(zip(part.column_names, columns, strict=True))
            by_time = {key: values[:, 0] for key, values in named.items() if values.shape[1] == 1}
            by_unit = {key: values for key, values in part.exog.items() if values is not None}
            for group in filter(None, (by_time, by_unit)):
                names = [f"{name}.{key}" for key in group]
                refuse_collinear(np.column_stack(list(group.values())), names)

    def _impossible(self, point: Floats) -> Exception:
        lags = self._design.lags
        is_empty = self._components(point).sum(axis=0) == 0
        if (found := is_empty & self._used & (self.data.counts[lags:] > 0)).any():
            return CovariateError(
                f"The mean is 0 where there are cases, {self._where(found, lags)}. Add an endemic "
                "part, or correct an offset of 0."
            )
        return EstimationError("The likelihood overflows. Rescale the covariates and offsets.")

    def _where(self, found: np.ndarray, first_row: int) -> str:
        time, unit = divmod(int(found.argmax()), found.shape[1])
        place = describe_position(first_row + time, self.data.index)
        return f"in the unit {self.data.units[unit]!r} at {place}"


def _read_period(period: Any, index: pd.Index, harmonics: int) -> float | None:
    from countinar.io import seasonal_period

    if period is None and harmonics and (period := seasonal_period(index)) is None:
        raise ParameterError("The counts have no dates that give a season. Pass period=.")
    if period is not None and check_number(period, "period", at_least=1) <= 2 * harmonics:
        raise ParameterError(f"harmonics must be less than half of the period, {period:g}.")
    return None if period is None else float(period)
