"""The results of a fit. Everything downstream of one is written here once, for every model."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_resamples
from countinar.core._caching import cached_property
from countinar.core._errors import CountinarWarning, UnsupportedError
from countinar.core._random import as_generator, job_seed, replicate_rng
from countinar.core._series import MISSING
from countinar.core._status import OK
from countinar.core._tables import Summary
from countinar.core._types import Floats, RandomSource, SeriesLike
from countinar.inference._bootstrap import Bootstrap
from countinar.inference._covariance import (
    COV_TYPES,
    delta_method,
    likelihood_covariance,
    pinv_information,
    warn_if_unidentified,
)
from countinar.inference._forecast import Forecast
from countinar.models.base import _summary
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._fit_warnings import fit_warnings, poisson_limits
from countinar.models.base._forecasting import checked_paths, mixture
from countinar.models.base._intervals import interval_ends
from countinar.models.base._one_step import OneStepChecks
from countinar.models.base._resampling import normal_draws, run_bootstrap
from countinar.models.base._saving import save
from countinar.models.base._stability import find_instability
from countinar.processes._ingarch_forecast import default_paths
from countinar.processes._mixture import check_table

if TYPE_CHECKING:
    from countinar.core._data import FutureInputs
    from countinar.core._parameters import Parameter
    from countinar.models.base._model import Model
    from countinar.processes._base import Process
    from countinar.processes._forecast_distribution import ForecastDistribution

UNCERTAINTIES = ("normal", "bootstrap")
#: The sets of parameters that stand for the uncertainty of the estimates in a forecast.
PARAMETER_DRAWS = 200
#: A numerical Hessian's eigenvalues, at a unit diagonal, are noise below this.
_NUMERICAL_NOISE = 1e-8


class Results(OneStepChecks):
    """A model at estimated or given parameters. `Model.fit` and `Model.fix` make one.

    Results cannot be changed, and derived values are computed on first use.

    Attributes
    ----------
    model : Model
        The data and the specification.
    estimate : Estimate
        Where the search ended, with the parameters as an array.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INAR(ci.datasets.load("earthquakes"), innovation="poisson").fit()
    >>> isinstance(fit, ci.models.Results), round(fit.aic, 1), fit.nobs
    (True, 716.4, 106)
    """

    model: Model
    estimate: Estimate
    _values: Floats
    _options: Mapping[str, Any]
    _estimated_on: int | None = None

    def __init__(self, model: Model, estimate: Estimate, options: Mapping[str, Any]) -> None:
        own = self.__dict__
        own["model"], own["estimate"], own["_options"] = model, estimate, options
        own["_values"] = values = estimate.params
        values.setflags(False)  # type: ignore[call-arg]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            self.__delattr__(name)
        self.__dict__[name] = value

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"Results cannot be changed, so neither can {name!r}. Use model.fix.")

    # Estimates.

    @property
    def converged(self) -> bool:
        """Whether the search met its optimality condition. True when there was no search."""
        return bool(self.estimate.status == OK)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `fit` that gave these results; empty after `fix`."""
        return dict(self._options)

    @property
    def estimated_on(self) -> int | None:
        """After `append` with no refit, the length of the series that gave the estimates."""
        return self._estimated_on

    @cached_property
    def llf(self) -> float:
        """The log-likelihood."""
        known = self.estimate.llf
        return self.model.loglike(self._values) if known is None else known

    @cached_property
    def nobs(self) -> int:
        """The number of observations in the likelihood."""
        return len(self._times)

    @property
    def df_model(self) -> int:
        """The number of parameters that AIC and BIC count: those that their bounds do not fix."""
        return sum(parameter.lower < parameter.upper for parameter in self.model.parameters)

    @cached_property
    def optimality_gap(self) -> float:
        """The log-likelihood that a further Newton step promises, within the active bounds."""
        if self.estimate.optimality_gap is not None:
            return self.estimate.optimality_gap
        free = self.model._space.free_directions(self._values)
        gradient = self.model.score(self._values) @ free
        inverse, _ = pinv_information(-free.T @ self.model.hessian(self._values) @ free)
        return float(gradient @ inverse @ gradient / 2)

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds and constraints that the parameters lie on, in words."""
        known = self.estimate.active_bounds
        return self.model._space.active_bounds(self._values) if known is None else known

    @cached_property
    def instability(self) -> str | None:
        """Why the forecasts explode, in words; None for a stable fit.

        `select_order` and `analyze` never choose an unstable fit.
        """
        return find_instability(self) if self._may_explode else None

    @property
    def fit_warnings(self) -> list[CountinarWarning]:
        """The warnings that `fit` gave about the estimate."""
        return self._estimation._find_warnings() if self._options else []

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind `bse` and `conf_int`: "model" or "sandwich"."""
        return self._options.get("cov_type") or self._default_cov_type

    @cached_property
    def process(self) -> Process:
        """The fitted process, for simulation, moments and stationary distributions."""
        return self.model.process(self._values)

    @property
    def method(self) -> str:
        """The estimator, or "fixed" for given parameters."""
        return self._options.get("method", "ml") if self._options else "fixed"

    @property
    def params(self) -> pd.Series:
        """The parameters, by name."""
        return pd.Series(self._values, index=self._labels, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors, labelled like `params`."""
        return pd.Series(np.sqrt(np.diag(self._cov)), index=self._labels)

    def cov_params(self, cov_type: str | None = None) -> pd.DataFrame:
        """The covariance matrix of the estimates.

        Parameters
        ----------
        cov_type : {"model", "sandwich"}, optional
            "model" trusts the model's distribution, and "sandwich" estimates the variance of the
            scores from the data. The default is the fit's `cov_type`.

        Returns
        -------
        pandas.DataFrame

        Notes
        -----
        With the observed information :math:`J` and the scores' outer product :math:`I`, "model" is
        :math:`J^{-1}` and "sandwich" is :math:`J^{-1} I J^{-1}`.

        References
        ----------
        White, H. (1982). Maximum likelihood estimation of misspecified models. *Econometrica*
        50, 1-25.

        Examples
        --------
        >>> import countinar as ci
        >>> quakes = ci.datasets.load("earthquakes")
        >>> fit = ci.INGARCH(quakes, dist="negbin").fit()
        >>> fit.cov_params("sandwich").shape
        (4, 4)
        """
        matrix = self._cov
        if cov_type is not None and check_choice(cov_type, "cov_type", COV_TYPES) != self.cov_type:
            matrix = self._estimation._covariance(cov_type)
        return pd.DataFrame(matrix, index=self._labels, columns=self._labels, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals from the normal approximation, within each parameter's range.

        For a negative binomial size the approximation is made for its logarithm, or at the Poisson
        limit for 1 / size, which gives a lower end. Near a lower bound, where a standard error
        shrinks with its estimate, the upper end reaches at least as far as the likelihood ratio
        allows with the other parameters held. For `INARMA` and `BinomialAR` both ends reach at
        least as far as the profile likelihood allows.

        Parameters
        ----------
        alpha : float
            One minus the coverage.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with columns ``lower`` and ``upper``.
        """
        return pd.DataFrame(interval_ends(self, alpha).T, self._names, ["lower", "upper"])

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.df_model - self.llf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self.df_model * math.log(self.nobs) - 2 * self.llf

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates with standard errors, intervals and criteria.

        Wald's z and p are given for the coefficients that may be 0, unless the estimate lies on a
        bound or is not identified. A freely estimated pmf is shown without its zeros.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.

        Returns
        -------
        Summary
            It prints as a table, in notebooks too.
        """
        return _summary.summary(self, alpha)

    def bootstrap(
        self, n_resamples: int = 999, rng: RandomSource = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Simulate series from the fitted model and refit each with the same estimator.

        Parameters
        ----------
        n_resamples : int
            The number of series.
        rng : int or numpy.random.Generator, optional
            Source of randomness. A seed gives the same result for every `n_jobs` and backend.
        n_jobs : int, optional
            The number of threads; every core by default.

        Returns
        -------
        Bootstrap

        References
        ----------
        Jentsch, C. and Weiß, C. H. (2019). Bootstrapping INAR models. *Bernoulli* 25,
        2359-2408.

        Examples
        --------
        >>> import countinar as ci
        >>> quakes = ci.datasets.load("earthquakes")
        >>> fit = ci.INGARCH(quakes, dist="negbin").fit()
        >>> fit.bootstrap(99, rng=1).replicates.shape
        (99, 4)
        """
        self._require_estimated("there is no estimator to bootstrap")
        return run_bootstrap(self, n_resamples, rng, n_jobs)

    def bootstrap_samples(self, seed: int, first: int, count: int) -> np.ndarray:
        """Series from the fitted model, with the data's length, inputs and gaps (as -1).

        Parameters
        ----------
        seed : int
        first, count : int
            The rows are the replicates first, ..., first + count - 1. Each depends on the seed and
            its own number alone.

        Returns
        -------
        numpy.ndarray
        """
        model = self.model
        start = int(self._times[0]) // model.data.counts[0].size
        history, future = model.data.head(start), model.data.between(start, len(model.data))
        paths = np.repeat(model.data.counts[None], count, axis=0)
        for row, path in enumerate(paths, first):
            rng = replicate_rng(seed, row)
            drawn = self._generating_model(rng).simulate(
                self._values, future.steps, 1, history, future, rng
            )
            path[start:] = checked_paths(drawn, 1, future.steps, model)[0]
        paths[:, model.data.counts == MISSING] = MISSING
        return paths

    # The future.

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        exposure: Any = None,
        *,
        trials: Any = None,
        uncertainty: str | None = None,
        n_paths: int | None = None,
        rng: RandomSource = None,
    ) -> Forecast:
        """The distribution of each of the next values. Its `method` says whether it is exact.

        Parameters
        ----------
        steps : int
            The horizon.
        exog, exposure, trials : array_like, optional
            Their future values, a row for each step. A model that has them needs them.
        uncertainty : {"normal", "bootstrap"}, optional
            Carry the uncertainty of the estimates, by averaging over parameters from the normal
            approximation, kept within the constraints, or from bootstrap refits. By default the
            estimates count as the truth.
        n_paths : int, optional
            The number of paths if any are simulated; usually 10,000, and fewer beyond 400 steps.
        rng : int or numpy.random.Generator, optional
            Source of randomness. Exact forecasts ignore it.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
        >>> fit.forecast(5).method, fit.forecast(5, uncertainty="normal", rng=1).method
        ('exact', 'simulation')
        """
        future, source = self.model.future(steps, exog, exposure, trials), as_generator(rng)
        if n_paths is None:
            n_paths = self._default_paths(future.steps)
        n_paths = check_resamples(n_paths, "n_paths", minimum=self._fewest_paths)
        if uncertainty is None:
            distribution = self._plug_in_forecast(future, n_paths, source)
        else:
            check_choice(uncertainty, "uncertainty", UNCERTAINTIES)
            self._require_estimated("they have no uncertainty to carry")
            source = np.random.default_rng(job_seed(source))
            distribution = self._uncertain_forecast(future, uncertainty, n_paths, source)
        return Forecast(distribution, self.model.data)

    def append(
        self,
        new: SeriesLike,
        exog: Any = None,
        exposure: Any = None,
        *,
        trials: Any = None,
        refit: bool = False,
    ) -> Results:
        """Results for the series extended by new observations.

        Parameters
        ----------
        new : int or array_like
            The counts that follow the series.
        exog, exposure, trials : array_like, optional
            Their values at the new times, for a model that has them.
        refit : bool
            Estimate the parameters again. By default they are kept, with their standard errors.

        Returns
        -------
        Results

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INAR([2, 3, 1, 4], innovation="poisson").fix([0.5, 1.0])
        >>> fit.append([6]).forecast().mean
        array([4.])
        """
        model = self.model.with_data(self.model.data.extend(new, exog, exposure, trials))
        if refit:
            return model.fit(**self._options)
        results = self._moved_to(model)
        if self._options:
            results._estimated_on = self._estimated_on or len(self.model.data)
        return results

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the model and the parameters to a JSON file for `countinar.load`.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced, whole or not at all.
        """
        save(self, path)

    def __repr__(self) -> str:
        return _summary.one_line(self)

    def _repr_html_(self) -> str:
        return _summary.without_errors(self)._repr_html_()

    # What the results of one of our models may replace.

    _default_cov_type = "model"
    _fewest_paths = 2
    #: Whether to look for instability, which takes a simulation.
    _may_explode: Any = False

    def _search_covariance(self, cov_type: str) -> Floats:
        """The covariance on the parameters' search scale. Fixed parameters have none."""
        model, space = self.model, self.model._space
        free = np.flatnonzero(space.lower < space.upper)

        def score_products() -> Floats:
            scores = model.score_obs(self._values)[:, free]
            return scores.T @ scores

        information = -model.hessian(self._values)[np.ix_(free, free)]
        covariance = np.zeros((len(self._values),) * 2)
        covariance[np.ix_(free, free)] = likelihood_covariance(
            information, score_products, cov_type, _NUMERICAL_NOISE
        )
        return covariance

    def _covariance(self, cov_type: str) -> Floats:
        covariance = self._search_covariance(cov_type)
        warn_if_unidentified(covariance, self._names)
        return delta_method(covariance, self.model._space.derivatives(self._values))

    def _inverse_size_variance(self, position: int) -> float:
        """The variance of 1 / size, for the size at this position when it is infinite."""
        return float(self._search_covariance(self.cov_type)[position, position])

    def _ranges(self) -> Floats:
        """The lower ends of the parameters' ranges, and the upper ends."""
        return np.array([(p.lower, p.upper) for p in self.model.parameters], dtype=np.float64).T

    def _find_warnings(self) -> list[CountinarWarning]:
        return fit_warnings(self)

    @property
    def _fewest_parameters(self) -> int:
        return len(self._values)

    @property
    def _poisson_limits(self) -> list[Parameter]:
        return poisson_limits(self.model.parameters, self._values)

    def _generating_model(self, rng: np.random.Generator) -> Model:
        """What one bootstrap series is drawn from."""
        return self.model

    def _replicates(self, seed: int, first: int, count: int) -> BatchEstimates:
        """One chunk of the bootstrap."""
        options = {name: value for name, value in self._options.items() if name != "cov_type"}
        return self.model.fit_batch(self.bootstrap_samples(seed, first, count), **options)

    def _default_paths(self, steps: int) -> int:
        return default_paths(steps)

    def _plug_in_forecast(
        self, future: FutureInputs, n_paths: int, source: np.random.Generator
    ) -> ForecastDistribution:
        return self.model.forecast_distribution(self._values, future.steps, future, n_paths, source)

    def _uncertain_forecast(
        self, future: FutureInputs, kind: str, n_paths: int, source: np.random.Generator
    ) -> ForecastDistribution:
        draws = self._parameter_draws(kind, min(n_paths, PARAMETER_DRAWS), source)
        each, parts = max(n_paths // len(draws), 2), []
        for params in draws:
            parts.append(
                self.model.forecast_distribution(params, future.steps, future, each, source)
            )
            check_table(len(draws) * future.steps, parts[-1].pmf.shape[1])
        return mixture(parts)

    def _parameter_draws(self, kind: str, count: int, source: np.random.Generator) -> Floats:
        """Rows of parameters that vary as the estimates would."""
        if kind == "bootstrap":
            return run_bootstrap(self, count, source, None).replicates.to_numpy()
        space, covariance = self.model._space, self._estimation._search_covariance(self.cov_type)
        centre = space.to_search(self._values)
        points = normal_draws(centre, covariance, space.contains, count, source)
        return np.array([space.to_public(point) for point in points])

    def _mean_equations(self) -> tuple[Floats, Floats] | None:
        """See `mean_equations`. Under a Poisson distribution the score has that form."""
        family = getattr(self._laws, "family", None)
        if family is None or family.name != "poisson" or self.method not in ("ml", "fixed"):
            return None
        return self.model.mean_gradient(self._values), 1 / self._laws.mean

    def _facts(self) -> dict[str, Any]:
        """The figures under the summary's table."""
        if self.model.data.is_real:  # such data have no likelihood
            return {"observations": self.nobs}
        return {
            "observations": self.nobs,
            "log-likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.3f}",
            "BIC": f"{self.bic:.3f}",
        }

    def _notes(self) -> list[str]:
        """Sentences for the foot of the summary."""
        if not self._options:
            return []
        return [f"Standard errors: {COV_TYPES[self.cov_type]}.", *map(str, self._find_warnings())]

    # Shared parts.

    def _require_estimated(self, consequence: str) -> None:
        if not self._options:
            raise UnsupportedError(
                f"These parameters were given, not estimated, so {consequence}. Call fit() first."
            )

    def _moved_to(self, model: Model) -> Any:
        """These parameters and options on other data."""
        params, status, _, bounds, *_ = self.estimate
        estimate = Estimate(params, status, None, bounds, latent=self.estimate.latent)
        return model.from_estimate(estimate, self._options)

    @cached_property
    def _names(self) -> list[str]:
        return self.model.param_names(len(self._values))

    @property
    def _labels(self) -> pd.Index:
        return _index_of(tuple(self._names)).view()  # the user may rename it

    @cached_property
    def _cov(self) -> Floats:
        return self._estimation._covariance(self.cov_type)

    @property
    def _estimation(self) -> Self:
        """These results on the sample that gave the estimates, and so their uncertainty."""
        return self._before_append if self._estimated_on else self

    @cached_property
    def _before_append(self) -> Any:
        return self._moved_to(self.model.with_data(self.model.data.head(self._estimated_on or 0)))


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """pandas takes longer to make an index of text than the kernels take to fit."""
    return pd.Index(names)


def mean_equations(fit: Results) -> tuple[Floats, Floats] | None:
    """Gradients and weights if the estimate solves sum weight (count - mean) gradient = 0."""
    return fit._mean_equations()


def estimated_on_all(fit: Any) -> Any:
    """The fit, refitted if values were appended, for tests that need the full estimate."""
    return fit.model.fit(**fit.options) if fit.estimated_on else fit
