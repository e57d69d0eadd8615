"""The results of an INGARCH fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from countinar._ext.bindings import ingarch as ingarch_calls
from countinar.core._arguments import check_choice
from countinar.core._errors import UnsupportedError
from countinar.core._status import OK
from countinar.core._types import Floats, Ints, Labelled, RandomSource
from countinar.inference._forecast import Forecast
from countinar.inference._quasi import QUASI_METHODS, QuasiLikelihood
from countinar.laws._family import padded_shape
from countinar.laws._family_laws import FamilyLaws
from countinar.models.base._results import Results
from countinar.models.ingarch import _future
from countinar.models.ingarch._cautions import cautions, origin_notes
from countinar.models.ingarch._inference import COV_TYPES, Inference
from countinar.models.ingarch._residuals import anscombe_residuals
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
    _laws: FamilyLaws

    def __init__(
        self,
        model: INGARCH,
        theta: Floats,
        options: Mapping[str, Any],
        converged: bool,
        values: Floats | None = None,
    ) -> None:
        public = model._spec.to_public(theta) if values is None else values
        super().__init__(model, public, options, converged)
        self.nobs = model._nobs
        self._theta = theta  # the law's own parameters are on the kernels' scale

    # Criteria.

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The full log-likelihood under `dist`, whichever estimator was used."""
        return self._log_likelihood(self.model._spec.dist)

    @property
    def quasi_llf(self) -> float:
        """The sum that the estimator maximises. For "ml" it is `llf`."""
        if self.method == "moments":
            raise UnsupportedError('The method of moments has no criterion. Use method="qmle".')
        if self.method == "ml":
            return self.llf
        return float(self._quasi.terms(self._observed, self._laws.mean).sum())

    @property
    def tic(self) -> float:
        """Takeuchi's information criterion, which ranks fits by one estimator on one sample."""
        return 2 * (-self.quasi_llf + self._inference.penalty())

    @property
    def qic(self) -> float:
        """Pan's quasi-likelihood information criterion, from the Poisson likelihood."""
        return 2 * (self._inference.qic_penalty() - self._log_likelihood("poisson"))

    def cov_params(self, cov_type: str | None = None) -> pd.DataFrame:
        """The covariance matrix of the estimates.

        Parameters
        ----------
        cov_type : {"model", "sandwich"}, optional
            "model" trusts the variance of `dist`, and "sandwich" needs only the mean to be right.
            The default is the fit's `cov_type`.

        Returns
        -------
        pandas.DataFrame
        """
        if cov_type is None:
            return super().cov_params()
        cov_type = check_choice(cov_type, "cov_type", COV_TYPES)
        matrix = self._estimation._inference.covariance(cov_type)
        return pd.DataFrame(matrix, index=self._names, columns=self._names)

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind `bse` and `conf_int`: "model" or "sandwich"."""
        trusted = self.method in ("ml", "qmle", "fixed") and not self.model._data.is_real
        return self._options.get("cov_type") or ("model" if trusted else "sandwich")

    @property
    def resid_anscombe(self) -> Labelled:
        """Residuals on the scale that makes the law most nearly symmetric."""
        values = anscombe_residuals(self._observed, self._laws.mean, *self._variance_terms)
        return self._label(values, "resid_anscombe")

    # The future.

    @cached_property
    def process(self) -> INGARCHProcess:
        """The fitted process, for simulation, moments and autocorrelations."""
        return _future.fitted_process(self)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        exposure: Any = None,
        *,
        uncertainty: str | None = None,
        n_paths: int | None = None,
        rng: RandomSource = None,
    ) -> Forecast:
        """The distribution of each of the next values.

        It is exact under the identity link with the laws "poisson", "negbin1", "genpoisson" and
        "neyman", and for any model up to its shortest lag of the counts. Otherwise conditional
        pmfs are averaged over simulated paths. The result's `method` says which.

        Parameters
        ----------
        steps : int
            The horizon.
        exog, exposure : array_like, optional
            Their future values, a row for each step. A model that has them needs them.
        uncertainty : {"normal", "bootstrap"}, optional
            Carry the uncertainty of the estimates: paths take their parameters from the normal
            approximation, kept within the constraints, or from bootstrap refits. Only the latter
            vary the law's own parameters. By default the estimates count as the truth.
        n_paths : int, optional
            The number of paths if any are simulated: 10,000 by default, fewer beyond 400 steps.
        rng : int or numpy.random.Generator, optional
            Source of randomness for those paths.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
        >>> fit.forecast(5).method
        'exact'
        >>> fit.forecast(5, uncertainty="normal", rng=1).method
        'simulation'
        """
        outlook = _future.outlook(
            self, steps, exog, exposure, uncertainty=uncertainty, n_paths=n_paths, rng=rng
        )
        return Forecast(outlook, self.model._data)

    def _null_paths(self, seed: int, first: int, count: int) -> np.ndarray:
        return _future.null_paths(self, seed, first, count)

    def _outlook(self, steps: int) -> ForecastDistribution:
        return _future.outlook(self, steps)

    # What the shared code needs.

    def _parameter_names(self) -> Sequence[str]:
        return self.model._spec.parameter_names(self.model._exog_names)

    def _likelihood_times(self) -> Ints:
        return self.model._times()

    def _predictive_laws(self) -> FamilyLaws:
        family = self.model._spec.family
        return FamilyLaws(family, self._state.means[self._times], family.to_public(self._shape))

    def _covariance(self) -> Floats:
        return self._inference.covariance(self.cov_type)

    def _inverse_size_variance(self, position: int) -> float:
        return float(self._inference.inner_covariance(self.cov_type)[position, position])

    def _facts(self) -> dict[str, Any]:
        facts = super()._facts()
        if self.method in QUASI_METHODS:
            facts["TIC"] = f"{self.tic:.3f}"
        return facts

    def _notes(self) -> list[str]:
        if not self._options:
            return []
        notes = [f"Standard errors: {COV_TYPES[self.cov_type]}."]
        return notes + [message for message, _ in cautions(self)] + origin_notes(self.model)

    # The parts of the estimating equations, in natural parameters and at the likelihood's times.

    @cached_property
    def _state(self) -> State:
        return self.model._state(self._theta)

    @cached_property
    def _shape(self) -> tuple[float, float]:
        return padded_shape(self._theta[self.model._spec.n_mean :].tolist())

    @property
    def _variance_terms(self) -> tuple[float, float]:
        """(a, b) such that the law's variance is a mean + b mean^2."""
        dist, (first, second) = self.model._spec.dist, self._shape
        if dist in ("negbin", "zinb"):
            return 1, (first + second) / (1 - second)
        return (1, first / (1 - first)) if dist == "zip" else (1 + first, 0)

    @property
    def _uses_full_likelihood(self) -> bool:
        """Whether the mean and the law's own parameters were estimated together."""
        return self.method == "ml" and self.model._spec.dist != "poisson"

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
            if model._spec.dist == "zinb":  # the same variance function
                model = model._with_options(dist="negbin")
            return QuasiLikelihood(method, fixed_weights=1 / model._fit({"method": "ls"})._laws.var)
        return QuasiLikelihood({"ml": "qmle", "fixed": "qmle", "moments": "ls"}.get(method, method))

    @property
    def _weights(self) -> Floats:
        return self._quasi.weights(self._laws.mean)

    @cached_property
    def _gradients(self) -> Floats:
        """The derivative of the mean, with a row for each time."""
        model = self.model
        rows = ingarch_calls.gradients(design(model._spec), model._inputs, self._theta, False)[0]
        return rows[:, self._times].T

    @property
    def _short_gradients(self) -> Floats:
        """The derivative as tscount takes it."""
        from countinar.models.ingarch._short_derivative import short_gradients

        return short_gradients(self)

    @property
    def _hessian(self) -> Floats:
        """Minus the Hessian of the Poisson likelihood."""
        arguments = design(self.model._spec), self.model._inputs, self._theta
        return ingarch_calls.criterion(*arguments, METHODS["qmle"], NATURAL)[2]

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self)

    def _log_likelihood(self, dist: str) -> float:
        model = self.model
        if model._data.is_real:
            raise UnsupportedError("Real-valued data have no likelihood. Compare fits by tic.")
        form = design(model._spec._replace(dist=dist))
        value, status = ingarch_calls.log_likelihood(form, model._inputs, self._theta[: form.width])
        if status != OK:
            model._state(self._theta)  # raises the named error
        return value
