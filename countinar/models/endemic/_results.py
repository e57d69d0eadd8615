"""The results of an endemic-epidemic model."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_resamples
from countinar.core._errors import ApproximationWarning, CovariateError, ParameterError, warn
from countinar.core._parameters import Parameter
from countinar.core._random import as_generator, job_seed
from countinar.core._types import Floats, RandomSource
from countinar.inference._covariance import mark_unidentified, warn_if_unidentified
from countinar.models.base._results import PARAMETER_DRAWS, UNCERTAINTIES, Results
from countinar.models.endemic._design import DECAY
from countinar.models.endemic._dynamics import Dynamics, Outlook
from countinar.models.endemic._forecast import UnitForecasts
from countinar.models.endemic._one_step import OneStepPredictions, predict_rows
from countinar.models.endemic._terms import PARTS
from countinar.models.endemic._uncertainty import MOST_NAMES, Uncertainty
from countinar.models.endemic._weights import spectral_radius

if TYPE_CHECKING:
    from countinar.models.endemic._model import EndemicEpidemic

#: By default the paths of a forecast hold at most this many counts.
_PATH_CELLS = 10**7
_MOST_PANELS = 100


class EndemicEpidemicResults(Results):
    """An `EndemicEpidemic` model at estimated or given parameters.

    Values for each count, such as `resid`, are frames like the counts, with NaN outside the
    likelihood.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.EndemicEpidemic(ci.datasets.load("strikes"), ar=ci.Terms()).fit()
    >>> round(fit.max_eigenvalue, 2), list(fit.components)
    (0.5, ['endemic', 'ar', 'neighbour'])
    """

    model: EndemicEpidemic

    @property
    def components(self) -> dict[str, pd.DataFrame]:
        """The summands of the mean, "endemic", "ar" and "neighbour", as frames like the counts."""
        data, has_mean = self.model.data, self.model._has_mean
        cells = slice(data.counts.size - has_mean.size, None)
        summands = np.where(has_mean, self.model._components(self._point), np.nan)
        return {name: data.label(part, cells) for name, part in zip(PARTS, summands, strict=True)}

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step means: NaN in the first rows, and where one needs a missing count."""
        endemic, ar, neighbour = self.components.values()
        return endemic + ar + neighbour

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each unit's departure from the intercept, for each part with random intercepts."""
        model = self.model
        return pd.DataFrame(model._effects, model.data.units, model._design.random, copy=True)

    @property
    def random_variance(self) -> pd.Series:
        """The variance of each part's random effects; NaN after `fix`."""
        return pd.Series(self._variances, index=self.model._design.random, copy=True)

    @property
    def weights(self) -> pd.DataFrame | None:
        """The weights as they enter the mean, with the sources in rows; None if there are none."""
        weights, units = self.model._design.weights, self.model.data.units
        if weights is None:
            return None
        return pd.DataFrame(weights.matrix(self._coefficients[0, DECAY], dense=True), units, units)

    @cached_property
    def max_eigenvalue(self) -> float | pd.Series:
        r"""The spectral radius of :math:`\mathrm{diag}(\lambda) + \mathrm{diag}(\phi) W^\top`.

        It is the number of cases that one case causes in the long run, over all lags. Below 1,
        outbreaks die out. If the two rates vary in time it is a Series by time.
        """
        design, data = self.model._design, self.model.data
        parts = [design.parts[name] for name in design.epidemic]
        varies = any(part.column_names or part.name in (data.exposure or {}) for part in parts)
        rates = design.rates(self._coefficients, 0, data.between(0, len(data) if varies else 1))
        matrix = design.weights and design.weights.matrix(self._coefficients[0, DECAY])
        radii = [spectral_radius(own, near, matrix) for own, near in zip(*rates[1:], strict=True)]
        return pd.Series(radii, index=data.index, name="max_eigenvalue") if varies else radii[0]

    @property
    def bse(self) -> pd.Series:
        """The standard errors, labelled like `params`."""
        if self.cov_type != "model":
            return super().bse
        errors = np.sqrt(self._estimation._uncertainty.variances)
        warn_if_unidentified(errors, self._names)
        is_size = self.model._design.is_size
        errors[is_size] = np.where(errors[is_size] > 0, errors[is_size], np.inf)
        errors[is_size] *= self._values[is_size] ** 2
        return pd.Series(errors, index=self._names)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; NaN with random intercepts, which have none."""
        return math.nan if self.model._design.random else super().aic

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; NaN with random intercepts."""
        return math.nan if self.model._design.random else super().bic

    @cached_property
    def nobs(self) -> int:
        """The number of counts in the likelihood."""
        return int(self.model._used.sum())

    @cached_property
    def optimality_gap(self) -> float:
        """The log-likelihood that a further Newton step promises, within the active bounds."""
        known = self.estimate.optimality_gap
        return self._uncertainty.step.gain if known is None else known

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds that the parameters lie on or run to, in words."""
        return self._estimation._uncertainty.bounds() if self._options else super().active_bounds

    def one_step(self, start: int) -> OneStepPredictions:
        """Predict each row from `start` on, with a refit to the rows before it.

        Parameters
        ----------
        start : int
            The first row to predict, counted from 0.

        Returns
        -------
        OneStepPredictions
            Its ``scores()`` compare models, those with random intercepts too.
        """
        return predict_rows(self, start)

    def forecast(  # type: ignore[override]
        self,
        steps: int = 1,
        exog: Any = None,
        offset: Any = None,
        *,
        exposure: Any = None,
        uncertainty: str | None = None,
        n_paths: int | None = None,
        rng: RandomSource = None,
    ) -> UnitForecasts:
        r"""The joint distribution of the next counts of all units.

        Parameters
        ----------
        steps : int
            The horizon.
        exog, offset : dict, optional
            The future of the covariates (by name) and of the offsets (by part) that vary in time.
        exposure : dict, optional
            Another name for `offset`, which `backtest` uses.
        uncertainty : {"normal", "bootstrap"}, optional
            Carry the uncertainty of the estimates, as in `Results.forecast`.
        n_paths : int, optional
            The number of paths if any are simulated; 10,000, or fewer for a large panel.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        UnitForecasts

        Notes
        -----
        With :math:`A = \mathrm{diag}(\lambda) + \mathrm{diag}(\phi) W^\top` and the weighted lags
        :math:`z`, each step has the mean :math:`m = \nu + A\,E z` and the covariance
        :math:`S + \mathrm{diag}(m + (m^2 + \mathrm{diag}\,S) / \text{size})`, where
        :math:`S = A\,\mathrm{Var}(z) A^\top`.

        References
        ----------
        Held, L., Meyer, S. and Bracher, J. (2017). Probabilistic forecasting in infectious disease
        epidemiology: the 13th Armitage lecture. *Statistics in Medicine* 36, 3443-3460.
        """
        model, source = self.model, np.random.default_rng(job_seed(as_generator(rng)))
        future = model.future(steps, exog, _one_of(offset, exposure), None)
        if n_paths is None:
            room = _PATH_CELLS // (future.steps * len(model.data.units))
            n_paths = min(self._default_paths(future.steps), max(room, PARAMETER_DRAWS))
        n_paths, points = check_resamples(n_paths, "n_paths", minimum=2), [self._point]
        if uncertainty is not None:
            check_choice(uncertainty, "uncertainty", UNCERTAINTIES)
            self._require_estimated("they have no uncertainty to carry")
            draws = self._parameter_draws(uncertainty, min(n_paths, PARAMETER_DRAWS), source)
            points = [self._estimation._uncertainty.draw_effects(row, source) for row in draws]
        each = max(n_paths // len(points), 2)
        outlooks = [
            Outlook(Dynamics(model._design, point, model.data, future), each, job_seed(source))
            for point in points
        ]
        if not outlooks[0].dynamics.is_exact:
            warn(
                "The forecast needs counts that are missing. Each is drawn given its past alone, "
                "which ignores what later counts say about it.",
                ApproximationWarning,
            )
        return UnitForecasts(outlooks, model.data)

    def append(  # type: ignore[override]
        self,
        new: Any,
        exog: Any = None,
        offset: Any = None,
        *,
        exposure: Any = None,
        refit: bool = False,
    ) -> Any:
        """Results for the counts extended by new rows.

        Parameters
        ----------
        new : pandas.DataFrame or array_like
            The rows that follow, or one row.
        exog, offset, exposure : dict, optional
            Their values at the new times, as for `forecast`.
        refit : bool
            Estimate the parameters again. By default they are kept, with their standard errors.

        Returns
        -------
        EndemicEpidemicResults
        """
        return super().append(new, exog, _one_of(offset, exposure), refit=refit)

    def plot_components(self, units: Any = None, total: bool = False, axes: Any = None) -> Any:
        """Draw the counts, over the three summands of their mean, in a panel for each unit.

        Parameters
        ----------
        units : label or list of labels, optional
            By default all, or the 100 with the most cases.
        total : bool
            Draw one panel, of the sum over those units (by default, all).
        axes : sequence of matplotlib Axes, optional
            One for each panel; a new figure by default.

        Returns
        -------
        numpy.ndarray of matplotlib Axes
        """
        from countinar.plots._components import component_panels

        counts, parts = self.model.data.to_series(), self.components
        if units is None:
            most = counts.shape[1] if total else _MOST_PANELS
            units = counts.columns[counts.columns.isin(counts.sum().nlargest(most).index)]
        units = list(units) if pd.api.types.is_list_like(units) else [units]
        if not units or not all(unit in counts.columns for unit in units):
            raise ParameterError(f"units must be among the columns of the counts; got {units}.")
        frames = [counts[units], *(parts[name][units] for name in self.model._design.parts)]
        if total:
            frames = [frame.sum(axis=1, skipna=False).to_frame("Total") for frame in frames]
        named = dict(zip(self.model._design.parts, frames[1:], strict=True))
        return component_panels(frames[0], {name: named.get(name) for name in PARTS}, axes)

    plot = plot_components

    @cached_property
    def _point(self) -> Floats:
        return self.model._point(self._values)

    @property
    def _coefficients(self) -> Floats:
        return self.model._design.coefficients(self._point)

    @property
    def _variances(self) -> Floats:
        unknown = np.full(len(self.model._design.random), np.nan)
        return np.reshape((self.estimate.latent or {}).get("variances", unknown), unknown.shape)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.model, self._point, self._variances)

    def _search_covariance(self, cov_type: str) -> Floats:
        covariance = self._uncertainty.covariance(cov_type)
        return mark_unidentified(covariance, np.isinf(self._uncertainty.variances))

    @property
    def _poisson_limits(self) -> list[Parameter]:
        design = self.model._design
        if not np.isinf(self._values).any():
            return []
        limits = np.isinf(self._values) & ~design.arrange(self._uncertainty.void)
        return [design.parameters[j] for j in np.flatnonzero(limits)[:MOST_NAMES]]

    def _inverse_size_variance(self, position: int) -> float:
        return float(self._uncertainty.variances[position])

    def _generating_model(self, rng: np.random.Generator) -> EndemicEpidemic:
        # New effects each time: the intercept's error includes their mean.
        if np.isnan(self._variances).all():
            return self.model
        spreads = np.sqrt(self._variances)
        return self.model._with_effects(rng.normal(0, spreads, self.model._effects.shape))

    def _mean_equations(self) -> None:
        return None

    def _facts(self) -> dict[str, Any]:
        facts = {name: value for name, value in super()._facts().items() if value != "nan"}
        variances = self.random_variance.dropna().items()
        return facts | {f"{name} variance": f"{value:.4g}" for name, value in variances}


def _one_of(offset: Any, exposure: Any) -> Any:
    if offset is not None and exposure is not None:
        raise CovariateError("offset and exposure are two names for one thing. Pass one.")
    return exposure if offset is None else offset
