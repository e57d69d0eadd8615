"""The results of an INGARCH fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from countinar._ext.bindings import ingarch as ingarch_calls
from countinar.core._arguments import check_choice
from countinar.core._caching import cached_property
from countinar.core._data import FutureInputs
from countinar.core._errors import CountinarWarning, IdentificationWarning, UnsupportedError
from countinar.core._parameters import Parameter
from countinar.core._status import OK
from countinar.core._types import Floats, Ints, Labelled
from countinar.inference._quasi import QUASI_METHODS, QuasiLikelihood
from countinar.laws import Family
from countinar.laws._family import padded_shape
from countinar.laws._numerical import quadratic_variance
from countinar.models.base._fit_warnings import fit_warnings, poisson_limits
from countinar.models.base._predictive import Predictive
from countinar.models.base._results import Results
from countinar.models.ingarch import _bounds, _future, _intervals
from countinar.models.ingarch._inference import Inference
from countinar.models.ingarch._residuals import anscombe_by_quadrature, anscombe_residuals
from countinar.models.ingarch._specification import METHODS, NATURAL, design

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH
    from countinar.processes._forecast_distribution import ForecastDistribution
    from countinar.processes._ingarch import INGARCHProcess


class State(NamedTuple):
    """The recursion at every time. ext/models/ingarch/types.pxd defines z, m and v."""

    means: Floats
    z: Floats
    m: Floats
    v: float


class INGARCHResults(Results):
    """An INGARCH model at estimated or given parameters. `INGARCH.fit` and `fix` make one.

    Attributes
    ----------
    model : INGARCH
        The data and the specification.
    nobs : int
        The number of observations in the likelihood.
    converged : bool
        Whether the search met its optimality condition, bounds included.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.INGARCH(quakes, init="mean").fit("qmle", cov_type="sandwich")
    >>> fit.bse.round(3).tolist(), round(fit.tic, 2)
    ([1.564, 0.096, 0.139], -8229.33)
    """

    model: INGARCH

    @cached_property
    def nobs(self) -> int:
        """The number of observations in the likelihood."""
        return self.model._nobs

    @cached_property
    def _theta(self) -> Floats:
        """The parameters on the kernels' scale."""
        # From the public scale, so that a saved or appended fit is this one to the last bit.
        spec, values = self.model._spec, self._values
        return values if len(values) == spec.n_mean and not spec.origin else spec.to_kernel(values)

    @property
    def df_model(self) -> int:
        """The number of parameters that AIC and BIC count."""
        return len(self._values)

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds and constraints that the parameters lie on, in words."""
        return _bounds.active_bounds(self)

    @cached_property
    def predictive(self) -> Predictive:
        """The one-step distribution of each observation in the likelihood, and their positions."""
        means = self._state.means[self._times]
        spec, trials = self.model._spec, self.model.data.trials
        shape = self._values[spec.n_mean :].tolist()
        laws = spec.family.at(means, shape, None if trials is None else trials[self._times])
        return Predictive(laws, self._times)

    def conf_int(self, alpha: float = 0.05, *, method: str = "auto") -> pd.DataFrame:
        """Confidence intervals, within each parameter's range.

        Parameters
        ----------
        alpha : float
            One minus the coverage.
        method : {"auto", "wald"}
            "wald" is the estimate plus or minus a normal quantile times `bse`. That covers too
            seldom when dependence is strong for the length of the series, or too weak to identify
            the lags of the mean. There "auto" allows for the bias and the standard error of a
            bootstrap with a fixed seed.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with columns ``lower`` and ``upper``.

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), q=0).fit()
        >>> fit.conf_int().loc["obs.L1"].round(2).tolist()
        [0.47, 0.71]
        """
        intervals = super().conf_int(alpha)
        if check_choice(method, "method", ("auto", "wald")) == "auto":
            fit = self._estimation
            if (found := fit._bootstrap_errors) is not None:
                intervals.iloc[: found.shape[1]] = _intervals.widened(
                    fit, found[0], found[1], alpha
                )
        return intervals

    @cached_property
    def _bootstrap_errors(self) -> Floats | None:
        return _intervals.bootstrap_bias_and_error(self)

    # Criteria.

    @cached_property
    def llf(self) -> float:
        """The full log-likelihood under `dist`, whichever estimator was used."""
        return self._log_likelihood(self.model._spec.dist)

    @property
    def quasi_llf(self) -> float:
        """The sum that the estimator maximises. For "ml" it is `llf`."""
        if self.method == "moments":
            raise UnsupportedError('The method of moments has no criterion. Use method="qmle".')
        if self.method == "ml":
            return self.llf
        return float(self._quasi.terms(self.observed, self._laws.mean).sum())

    @property
    def tic(self) -> float:
        """Takeuchi's information criterion, which ranks fits by one estimator on one sample."""
        return 2 * (-self.quasi_llf + self._inference.penalty())

    @property
    def qic(self) -> float:
        """Pan's quasi-likelihood information criterion, from the Poisson likelihood."""
        if self.model.data.trials is not None:
            raise UnsupportedError("QIC is for unbounded counts. Use aic, bic or tic.")
        return 2 * (self._inference.qic_penalty() - self._log_likelihood("poisson"))

    @property
    def resid_anscombe(self) -> Labelled:
        """Residuals on the scale that makes the distribution most nearly symmetric."""
        if self._variance_terms is None:
            values = anscombe_by_quadrature(self.observed, self._laws)
        else:
            values = anscombe_residuals(self.observed, self._laws.mean, *self._variance_terms)
        return self._label(values, "resid_anscombe")

    # The future.

    @cached_property
    def process(self) -> INGARCHProcess:
        """The fitted process, for simulation, moments and autocorrelations."""
        return _future.fitted_process(self)

    def bootstrap_samples(self, seed: int, first: int, count: int) -> np.ndarray:
        return _future.bootstrap_samples(self, seed, first, count)

    def _plug_in_forecast(
        self, future: FutureInputs, n_paths: int, source: np.random.Generator
    ) -> ForecastDistribution:
        return _future.forecast_at(
            self, self._theta[None], _future.path_inputs(self, future), n_paths, source
        )

    def _uncertain_forecast(
        self, future: FutureInputs, kind: str, n_paths: int, source: np.random.Generator
    ) -> ForecastDistribution:
        count = min(n_paths, _future.MAX_PARAMETER_DRAWS)
        thetas = _future.parameter_draws(self, kind, count, source)
        return _future.forecast_at(self, thetas, _future.path_inputs(self, future), n_paths, source)

    # What the shared code needs.

    @cached_property
    def _times(self) -> Ints:
        return self.model._times()

    @property
    def _default_cov_type(self) -> str:  # type: ignore[override]
        trusted = self.method in ("ml", "qmle", "fixed") and not self.model.data.is_real
        return "model" if trusted else "sandwich"

    def _covariance(self, cov_type: str) -> Floats:
        return self._inference.covariance(cov_type)

    @property
    def _poisson_limits(self) -> list[Parameter]:
        spec = self.model._spec
        if len(self._values) == spec.n_mean:
            return []
        return poisson_limits(spec.family.parameters, self._values[spec.n_mean :])

    @property
    def _may_explode(self) -> bool:
        spec = self.model._spec
        if spec.link != "log" or not spec.n_lags or self.model.data.is_real:
            return False
        coefficients = self._theta[1 : spec.n_mean].tolist()
        # Weak feedback is safe, unless so few events are left that coefficients can run off.
        few_events = np.count_nonzero(self.model.data.counts > 0) < 5 * spec.n_mean
        return bool(few_events) or sum(map(abs, coefficients[: spec.n_lags])) > 0.95

    def _find_warnings(self) -> list[CountinarWarning]:
        if _bounds.is_plainly_regular(self):
            return []
        found = fit_warnings(self)
        if _bounds.has_weak_feedback(self):
            message = (
                "Past counts have no clear effect, so the lags of the mean are not identified and "
                "their coefficients are arbitrary. Use q=0."
            )
            found.append(IdentificationWarning(message))
        return found

    def _inverse_size_variance(self, position: int) -> float:
        return float(self._inference.inner_covariance(self.cov_type)[position, position])

    def _facts(self) -> dict[str, Any]:
        facts = super()._facts()
        if self.method in QUASI_METHODS:
            facts["TIC"] = f"{self.tic:.3f}"
        return facts

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._bootstrap_errors is not None:
            notes.append(f"Intervals: widened by a bootstrap of {_intervals.RESAMPLES} series.")
        return notes + (_bounds.origin_notes(self.model) if self._options else [])

    # The parts of the estimating equations, in natural parameters and at the likelihood's times.

    @cached_property
    def _state(self) -> State:
        return self.model._state(self._theta)

    @cached_property
    def _shape(self) -> tuple[float, ...]:
        return padded_shape(self._theta[self.model._spec.n_mean :].tolist())

    @cached_property
    def _variance_terms(self) -> tuple[float, float] | None:
        """(a, b) if the variance is a mean + b mean^2 at every time."""
        spec = self.model._spec
        if spec.family.bounded:
            return None
        shape = self._values[spec.n_mean :].tolist()
        typical = max(self._laws.mean.max(), 1.0)
        return quadratic_variance(lambda means: spec.family.variance(means, shape), typical)

    @property
    def _uses_full_likelihood(self) -> bool:
        """Whether the mean and the distribution's own parameters were estimated together."""
        return self.method == "ml" and not self.model._spec.is_poisson

    @cached_property
    def _quasi(self) -> QuasiLikelihood:
        """The estimator of the mean; the Poisson one for "ml" and for given parameters."""
        method, model = self.method, self.model
        if method == "negbin_qmle":
            size = self._options.get("size")
            if size is None:
                size = model._with_options(dist="negbin")._fit({"method": "qmle"})._values[-1]
            return QuasiLikelihood(method, size=size)
        if method == "wls":
            if len(model._spec.family.parameters) == 2:  # the same variance function
                model = model._with_options(dist="negbin")
            return QuasiLikelihood(method, fixed_weights=1 / model._fit({"method": "ls"})._laws.var)
        return QuasiLikelihood({"ml": "qmle", "fixed": "qmle", "moments": "ls"}.get(method, method))

    def _mean_equations(self) -> tuple[Floats, Floats]:
        return self._gradients, self._weights

    @property
    def _weights(self) -> Floats:
        means, trials = self._laws.mean, self.model.data.trials
        if trials is None:
            return self._quasi.weights(means)
        return 1 / (means * (1 - means / trials[self._times]))

    @cached_property
    def _gradients(self) -> Floats:
        """The derivative of the mean, with a row for each time."""
        model = self.model
        rows = ingarch_calls.gradients(design(model._spec), model._inputs, self._theta, False)[0]
        return rows[:, self._times].T

    @property
    def _hessian(self) -> Floats:
        """Minus the Hessian of the Poisson likelihood."""
        arguments = design(self.model._spec), self.model._inputs, self._theta
        return ingarch_calls.criterion(*arguments, METHODS["qmle"], NATURAL)[2]

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self)

    def _log_likelihood(self, dist: str | Family) -> float:
        model = self.model
        if model.data.is_real:
            raise UnsupportedError("Real-valued data have no likelihood. Compare fits by tic.")
        form = design(model._spec._replace(dist=dist))
        value, status = ingarch_calls.log_likelihood(form, model._inputs, self._theta[: form.width])
        if status != OK:
            model._state(self._theta)  # raises the named error
        return value
