"""The model whose conditional mean is a user's function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_integer, check_number, check_vector
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._limits import MAX_CELLS, check_limit
from countinar.core._parameters import Parameter
from countinar.core._random import job_seed
from countinar.core._series import check_counts
from countinar.core._status import DEGENERATE, NOT_CONVERGED, OK
from countinar.core._types import Floats, SeriesLike
from countinar.inference._covariance import COV_TYPES
from countinar.inference._quasi import QUASI_METHODS, QuasiLikelihood
from countinar.laws import Family, get_family
from countinar.laws._compiled import MIN_SIZE
from countinar.laws._families import FamilyNames, name_if_known
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._parameter_space import ordered_params
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.mean import _simulation
from countinar.models.mean._function import MeanFunction, usable
from countinar.models.mean._results import MeanModelResults
from countinar.processes._forecast_distribution import ForecastDistribution

MAX_PARAMETERS = 200


@register_model
class MeanModel(Model):
    r"""A conditional mean of your own, which may be nonlinear, fitted by quasi-likelihood.

    Parameters
    ----------
    x : array_like
        The counts, without gaps.
    means : callable
        ``means(params, x)`` takes two arrays of floats and returns the mean of each value of `x`
        given the values before it. It must be differentiable in the parameters.
    start : sequence or dict
        Where the search starts. A dict names the parameters.
    bounds : sequence or dict of (lower, upper), optional
        None is no bound, and equal bounds fix a parameter.
    dist : str or Family
        The distribution behind the likelihood, the diagnostics, the forecasts and the weights of
        "wls".
    drop_initial : int
        Leave out this many first values, whose means may then be anything.
    real : bool
        Accept any non-negative numbers. Whatever needs the distribution of a count is then
        unavailable.
    size, dispersion, zero_prob : float, optional
        The known parameters of `dist`.

    Notes
    -----
    The estimate solves :math:`\sum_t w_t (x_t - \mu_t) \, \partial \mu_t / \partial \theta = 0`,
    with the weight :math:`w_t` of the method, which is :math:`1 / \mu_t` for "qmle".

    References
    ----------
    Ahmad, A. and Francq, C. (2016). Poisson QMLE of count time series models. *Journal of Time
    Series Analysis* 37, 291-314.

    Examples
    --------
    A threshold model, whose slope changes above 20:

    >>> import countinar as ci
    >>> import numpy as np
    >>> def threshold(params, x):
    ...     last = np.concatenate([[x.mean()], x[:-1]])
    ...     return params[0] + np.where(last <= 20, params[1], params[2]) * last
    >>> x = ci.datasets.load("earthquakes")
    >>> fit = ci.MeanModel(x, threshold, {"intercept": 8, "low": 0.5, "high": 0.5}).fit()
    >>> fit.params.round(2).to_dict()
    {'intercept': 9.45, 'low': 0.47, 'high': 0.54}
    """

    tags = Tags(likelihood=False, automatic=False)
    methods = QUASI_METHODS
    choices: ClassVar = {"dist": FamilyNames(bounded=False)}
    results_class = MeanModelResults

    def __init__(
        self,
        x: SeriesLike,
        means: Callable[[Floats, Floats], Any],
        start: Any,
        bounds: Any = None,
        *,
        dist: str | Family = "poisson",
        drop_initial: int = 0,
        real: bool = False,
        size: float | None = None,
        dispersion: float | None = None,
        zero_prob: float | None = None,
    ) -> None:
        self.data = CountData(check_counts(x, real=real), missing=None, real=real)
        if not callable(means):
            raise ParameterError("means must be a function of (params, x) that returns the means.")
        self._family = get_family(dist)
        if self._family.bounded or self._family.continuous:
            check_choice(self._family.name, "dist", self.choices["dist"])
        given = {"size": size, "dispersion": dispersion, "zero_prob": zero_prob}
        shapes = {name: value for name, value in given.items() if value is not None}
        if set(shapes) != set(self._family.shape_names):
            wanted = " and ".join(self._family.shape_names) or "no further argument"
            raise ParameterError(f"dist={dist!r} takes {wanted}; got {list(shapes) or 'none'}.")
        self._shapes = shapes
        self._shape = self._family.to_kernel([shapes[name] for name in self._family.shape_names])
        names, self._start = _read_start(start)
        check_limit(len(names) * len(self.data), MAX_CELLS, "The length times the parameters")
        drop = check_integer(drop_initial, "drop_initial")
        self.data.require_length(drop + 1, f"A model with drop_initial={drop}")
        lower, upper = _read_bounds(bounds, names)
        self._mean = MeanFunction(means, self.data.as_floats(), drop, names, lower, upper)
        self._refuse_outside(self._start, "start")

    @property
    def name(self) -> str:
        """A short description."""
        return "custom-mean" if self.data.is_real else f"{self._family.title} custom-mean"

    @property
    def parameters(self) -> list[Parameter]:
        """The names of `start`, with `bounds`."""
        mean = self._mean
        return list(map(Parameter, mean.names, mean.lower.tolist(), mean.upper.tolist()))

    def fit(  # type: ignore[override]
        self,
        method: str = "qmle",
        *,
        size: float | None = None,
        cov_type: str | None = None,
        start_params: Any = None,
    ) -> MeanModelResults:
        """Estimate the parameters by a local search from `start`.

        Parameters
        ----------
        method : {"qmle", "negbin_qmle", "exponential_qmle", "ls", "wls"}
            Poisson, negative binomial or exponential quasi-likelihood; or least squares, plain or
            weighted by the distribution's variance at the plain estimate.
        size : float, optional
            The size in the criterion of "negbin_qmle"; by default that of ``dist="negbin"``.
        cov_type : {"sandwich", "model"}, optional
            Whether standard errors trust the variance of `dist`. By default they do not.
        start_params : array_like or dict, optional
            Where to start, in place of `start`.

        Returns
        -------
        MeanModelResults

        Warns
        -----
        BoundaryWarning, IdentificationWarning, ConvergenceWarning
        """
        options: dict[str, Any] = {"method": check_choice(method, "method", QUASI_METHODS)}
        if method == "negbin_qmle":
            size = self._shapes.get("size") if size is None else size
            options["size"] = check_number(size, 'The size of "negbin_qmle"', at_least=MIN_SIZE)
        elif size is not None:
            raise ParameterError('size belongs to method="negbin_qmle". Leave it out.')
        if cov_type is not None:
            check_choice(cov_type, "cov_type", COV_TYPES)
        start = None if start_params is None else self.check_params(start_params)
        return self._announce(self.estimate(start, **options), options, cov_type)

    def start_params(self) -> Floats:
        return self._start.copy()

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        mean = self._mean
        start = self._start if start_params is None else np.atleast_2d(start_params)[0]
        if not len(mean.free):
            raise ParameterError("The bounds fix every parameter. Use fix, or free one.")
        self.data.require_length(mean.drop + len(mean.free) + 1, "This mean model")
        self.data.require_variation("A mean model")
        mean.checked_means(start, "start")
        mean.refuse_look_ahead(start)
        mean.refuse_jumps(start)
        theta, converged = mean.estimate(self._criterion(mean, options, start), start)
        mean.refuse_look_ahead(theta)
        mean.refuse_jumps(theta)
        return Estimate(np.array(theta), OK if converged else NOT_CONVERGED)

    def fix(self, params: Any) -> MeanModelResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : array_like or dict
            In the order of `start`, or under the same names.

        Returns
        -------
        MeanModelResults
        """
        results = MeanModelResults(self, Estimate(self.check_params(params)), {})
        self._mean.refuse_look_ahead(results._values)
        return results

    def check_params(self, params: Any) -> Floats:
        values = ordered_params(params, self._mean.names)
        self._refuse_outside(values, "params")
        return values

    def predictive(self, params: Floats) -> Predictive:
        means = self._mean.checked_means(self.check_params(params), "params")
        times = np.arange(self._mean.drop, len(self.data))
        return Predictive(self._family.at(means, self._family.to_public(self._shape)), times)

    def mean_gradient(self, params: Floats) -> Floats:
        mean, theta = self._mean, self.check_params(params)
        gradient = np.zeros((len(self.data) - mean.drop, len(theta)))
        gradient[:, mean.free] = mean.gradients(theta, mean.steps(theta))
        return gradient

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        self._require_counts("distribution to simulate from")
        return _simulation.paths(
            self, self.check_params(params), history.as_floats(), steps, size, rng
        )

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact for one step, then simulated. The mean function must work on a longer series."""
        self._require_counts("forecast distribution")
        return _simulation.forecast(self, self.check_params(params), steps, n_paths, job_seed(rng))

    @property
    def n_conditioned(self) -> int:
        return self._mean.drop

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return []  # it cannot be built without a function

    def _require_counts(self, what: str) -> None:
        if self.data.is_real:
            raise UnsupportedError(f"A model of real-valued data has no {what}.")

    def _criterion(
        self, mean: MeanFunction, options: Mapping[str, Any], start: Floats
    ) -> QuasiLikelihood:
        method = options.get("method", "qmle")
        if method != "wls":
            return QuasiLikelihood(method, options.get("size", np.inf))
        plain = mean.means(mean.estimate(QuasiLikelihood("ls"), start)[0])
        variances = self._family.variance(plain, self._family.to_public(self._shape))
        return QuasiLikelihood(method, fixed_weights=1 / variances)

    def get_config(self) -> dict[str, Any]:
        mean = self._mean
        return {
            "means": mean.function,
            "start": dict(zip(mean.names, self._start, strict=True)),
            "bounds": list(zip(mean.lower, mean.upper, strict=True)),
            "dist": name_if_known(self._family),
            "drop_initial": mean.drop,
            "real": self.data.is_real,
            **self._shapes,
        }

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        thetas = np.zeros((len(counts), len(self._start)))
        statuses = np.full(len(counts), DEGENERATE, dtype=np.int64)
        for row, path in enumerate(counts):
            mean = replace(self._mean, x=path.astype(np.float64))
            if np.ptp(path) and usable(mean.means(self._start)).all():
                criterion = self._criterion(mean, options, self._start)
                thetas[row], converged = mean.estimate(criterion, self._start)
                statuses[row] = OK if converged else NOT_CONVERGED
        return BatchEstimates(thetas, statuses)

    def _refuse_outside(self, values: Floats, what: str) -> None:
        mean = self._mean
        for name, value, low, high in zip(mean.names, values, mean.lower, mean.upper, strict=True):
            if not low <= value <= high:
                raise ParameterError(
                    f"In {what}, {name} is {value:g}, outside its bounds ({low:g}, {high:g})."
                )


def _read_start(start: Any) -> tuple[tuple[str, ...], Floats]:
    if isinstance(start, pd.Series) and not isinstance(start.index, pd.RangeIndex):
        start = start.to_dict()
    named = isinstance(start, Mapping)
    values = check_vector(list(start.values()) if named else start, "start")
    check_integer(len(values), "The number of parameters", minimum=1, limit=MAX_PARAMETERS)
    return tuple(map(str, start) if named else (f"theta{j}" for j in range(len(values)))), values


def _read_bounds(bounds: Any, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    if bounds is None or isinstance(bounds, Mapping):
        if unknown := set(bounds or ()) - set(names):
            raise ParameterError(f"bounds names {unknown.pop()!r}, which is none of {list(names)}.")
        bounds = [(bounds or {}).get(name, (None, None)) for name in names]
    problem = f"bounds must hold a (lower, upper) pair for each of the {len(names)} parameters."
    try:
        lower = np.array([-np.inf if low is None else float(low) for low, _ in bounds])
        upper = np.array([np.inf if high is None else float(high) for _, high in bounds])
    except (TypeError, ValueError) as error:
        raise ParameterError(problem) from error
    if len(lower) != len(names):
        raise ParameterError(problem)
    return lower, upper
