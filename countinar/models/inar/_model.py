"""The INAR(p) model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np

from countinar.core._arguments import check_choice, check_integer
from countinar.core._caching import cached_property
from countinar.core._data import CountData, FutureInputs, check_missing, complete_times
from countinar.core._errors import ParameterError, TooShortError
from countinar.core._parameters import Constraint, Parameter
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.inference._covariance import COV_TYPES
from countinar.laws import Family, get_family
from countinar.laws._families import FamilyNames, name_if_known
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._fit_warnings import issue_warnings
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.inar import _batch
from countinar.models.inar._covariance import has_moment_estimator
from countinar.models.inar._results import MAX_PERSISTENCE, INARResults, alpha_names
from countinar.models.regression._regression import Regression
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar import MAX_ORDER, INARProcess
from countinar.processes._inar_origin import forecast_origin

METHODS = ("ml", "moments", "cls")
SOLVERS = ("cvxpy", "native")
SEARCHES = ("local", "global")
_DEFAULTS = {"method": "ml", "solver": "cvxpy", "search": "local", "l1": 0, "l2": 0, "shape": None}


INNOVATIONS = FamilyNames(bounded=False, others=("semiparametric",))


@register_model
class INAR(Model):
    r"""The integer-valued autoregression X_t = alpha_1 o X_{t-1} + ... + alpha_p o X_{t-p} + e_t.

    Each ``o`` is an independent binomial thinning: every individual counted at that lag survives
    with probability alpha. The innovations e_t are independent, and share one
    distribution unless covariates or exposure move its mean.

    Parameters
    ----------
    x : array_like
        The counts: a list, a NumPy array, or a pandas or polars series.
    p : int
        The order, from 0 (independent counts) to 100. The likelihood is conditional on the first
        p values.
    innovation : str or Family
        "semiparametric" leaves their distribution free (Drost, van den Akker and Werker 2009).
        The families include "poisson", "geometric", "negbin", "genpoisson" (generalised Poisson),
        and "zip" and "zinb" (zero-inflated Poisson and negative binomial); see
        `countinar.laws.family_names`.
    missing : {"raise", "skip"}
        With "skip", a count enters the likelihood only if it and the p before it are present.
    exog : array_like, DataFrame or dict, optional
        Covariates, with a row for each time and no constant. They need a family.
    exposure : float or array_like, optional
        Positive multipliers of the innovation mean.
    in_mean : bool, list of bool or list of str
        Whether covariates act on the innovation mean. A list flags or names those that do.
    in_thinning : bool, list of bool or list of str
        Whether covariates act on the thinning probabilities. A list flags or names those that do.

    Notes
    -----
    Given the last p counts, the pmf is a convolution with the innovations' pmf :math:`g`:

    .. math:: P(X_t = \cdot \mid \text{past})
        = \mathrm{Bin}(x_{t-1}, \alpha_1) * \dots * \mathrm{Bin}(x_{t-p}, \alpha_p) * g .

    With exposure :math:`n_t`, covariates :math:`z_t` of the mean and :math:`w_t` of the thinning,

    .. math::

        E e_t = n_t \exp(b_0 + z_t'b), \qquad
        \alpha_{jt} = \frac{\exp(c_j + w_t'g)}{1 + \sum_i \exp(c_i + w_t'g)}.

    In `params` these are ``logit.L<j>``, ``thinning.<name>``, ``intercept`` and the covariates'
    names. Without :math:`w_t` the thinning probabilities are the constants ``alpha.L<j>``.

    References
    ----------
    Al-Osh, M. A. and Alzaid, A. A. (1987). First-order integer-valued autoregressive (INAR(1))
    process. *Journal of Time Series Analysis* 8, 261-275.

    Du, J.-G. and Li, Y. (1991). The integer-valued autoregressive (INAR(p)) model. *Journal of
    Time Series Analysis* 12, 129-142.

    Drost, F. C., van den Akker, R. and Werker, B. J. M. (2009). Efficient estimation of auto-
    regression parameters and innovation distributions for semiparametric integer-valued AR(p)
    models. *Journal of the Royal Statistical Society B* 71, 467-485.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.INAR(quakes, innovation="negbin").fit()
    >>> fit.params.round(2).to_dict()
    {'alpha.L1': 0.5, 'mean': 9.77, 'size': 5.14}
    >>> fit.forecast(2).interval(0.9).loc[2008].to_dict()
    {'lower': 8, 'upper': 29}
    """

    tags = Tags(exog=True, exposure=True, missing=True)
    methods = METHODS
    choices: ClassVar = {"innovation": INNOVATIONS, "solver": SOLVERS, "search": SEARCHES}
    batch_options: ClassVar = {"solver": "native"}
    #: The position in the data of the first of `_values`, which are the counts to be fitted.
    _offset = 0
    #: The innovations' family, unless their pmf is free, and the module that estimates.
    _family: Family | None = None
    _kind = "semiparametric"
    #: What does the work if there are covariates or exposure.
    _regression: Regression | None = None

    def __init__(
        self,
        x: SeriesLike,
        p: int = 1,
        innovation: str | Family = "semiparametric",
        missing: str = "raise",
        *,
        exog: Any = None,
        exposure: Any = None,
        in_mean: Any = True,
        in_thinning: Any = False,
    ) -> None:
        if type(p) is not int or not 0 <= p <= MAX_ORDER:
            p = check_integer(p, "p", limit=MAX_ORDER)
        self._p = p
        if not isinstance(innovation, str) or innovation != "semiparametric":
            self._family, self._kind = _read_family(innovation), "parametric"
        if missing is None:
            check_missing(missing)
        self.data = data = CountData(x, exog, exposure, None, missing)
        self._values: Ints = data.values
        self._nobs = len(self._times) if data.n_missing else len(data.values) - p
        if self._nobs < 1:
            self._refuse_length(p)
        has_inputs = data.exog is not None or data.exposure is not None or data.trials is not None
        if has_inputs or in_mean is not True or in_thinning is not False:
            regression = _estimator("regression").specify(self, in_mean, in_thinning)
            if has_inputs:
                self._regression, self._kind = regression, "regression"

    @property
    def name(self) -> str:
        """A short description, such as "Poisson INAR(1)"."""
        return f"{self._family.title if self._family else 'semi-parametric'} INAR({self._p})"

    @property
    def p(self) -> int:
        """The order."""
        return self._p

    @property
    def innovation(self) -> str:
        """The name of the innovations' family, or "semiparametric"."""
        return "semiparametric" if self._family is None else self._family.name

    @property
    def parameters(self) -> list[Parameter]:
        """The thinning probabilities, and then those of the innovations' distribution."""
        if self._regression:
            return self._regression.parameters
        alpha = [Parameter(name, 0, 1) for name in alpha_names(self._p)]
        return alpha + _estimator(self._kind).innovation_parameters(self)

    @property
    def constraints(self) -> list[Constraint]:
        """The thinning probabilities sum to less than 1."""
        if self._regression:
            return self._regression.constraints
        return [Constraint(dict.fromkeys(alpha_names(self._p), 1), MAX_PERSISTENCE)]

    @property
    def is_parametric(self) -> bool:
        return self._family is not None

    def fit(  # type: ignore[override]
        self,
        method: str = "ml",
        solver: str = "cvxpy",
        search: str = "local",
        l1: float | str = 0,
        l2: float | str = 0,
        shape: str | Callable[..., Any] | None = None,
        *,
        start_params: Any = None,
        cov_type: str | None = None,
    ) -> INARResults:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"ml", "moments", "cls"}
            Conditional maximum likelihood, Yule-Walker moments or conditional least squares. With
            the last two, a semi-parametric pmf maximises the likelihood at that alpha.
        solver : {"cvxpy", "native"}
            What maximises a semi-parametric likelihood over the innovations' pmf. The two agree
            to 1e-6 and "native" is far quicker. Parametric fits are always compiled.
        search : {"local", "global"}
            A semi-parametric fit climbs from the Yule-Walker estimate, or looks for the highest
            of all maxima. Parametric fits always look for the highest.
        l1, l2 : float or "cv"
            Penalties on the absolute and the squared steps of a semi-parametric pmf. "cv" chooses
            one by blocked cross-validation.
        shape : "decreasing" or callable, optional
            A constraint on a semi-parametric pmf. A function is given the cvxpy variable and
            returns constraints.
        start_params : array_like or dict, optional
            A point to start from, besides the built-in ones.
        cov_type : {"model", "sandwich"}, optional
            Whether the standard errors of a maximum likelihood fit trust the model's distribution.

        Returns
        -------
        INARResults
        """
        are_names = type(method) is type(solver) is type(search) is str
        if not (are_names and method in METHODS and solver in SOLVERS and search in SEARCHES):
            check_choice(method, "method", METHODS)
            check_choice(solver, "solver", SOLVERS)
            check_choice(search, "search", SEARCHES)
        options = {
            "method": method,
            "solver": solver,
            "search": search,
            "l1": l1,
            "l2": l2,
            "shape": shape,
        }
        if cov_type is not None:
            options["cov_type"] = check_choice(cov_type, "cov_type", COV_TYPES)
        start = None if start_params is None else self.check_params(start_params)
        results = self._fit(options, start)
        if not results.estimate.is_regular:
            issue_warnings(results)
        return results

    def fix(self, params: Any) -> INARResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : sequence, mapping or pandas.Series
            ``alpha.L1``, ..., then the innovations' ``mean`` (``lambda`` for Poisson) and their
            ``size``, ``dispersion`` or ``zero_prob``, or the probabilities ``g0``, ``g1``, ...
            With covariates, the coefficients that the class describes.

        Returns
        -------
        INARResults
        """
        return self.from_estimate(Estimate(self.check_params(params)), {})

    def check_params(self, params: Any) -> Floats:
        return _estimator(self._kind).check_params(self, params)

    def param_names(self, size: int) -> list[str]:
        return _estimator(self._kind).param_names(self, size)

    def start_params(self) -> Floats:
        """The Yule-Walker estimate or, where there is none, that of maximum likelihood."""
        has_moments = not self._regression and (
            not self._family or has_moment_estimator(self._family)
        )
        return self.estimate(method="moments" if has_moments else "ml", solver="native").params

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        if start_params is not None and not self._regression:
            start_params = np.atleast_2d(start_params)[0]
        return self._fit({**_DEFAULTS, **options}, start_params).estimate

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        estimator = _estimator(self._kind)
        return BatchEstimates(*estimator.fit_block(self, counts, {**_DEFAULTS, **options}))

    def group_batch(self, counts: Ints, params: Floats) -> Ints:
        return _batch.groups(self, counts, params)

    def infer_batch(
        self, counts: Ints, params: Floats, **options: Any
    ) -> tuple[Floats, Floats] | None:
        return _batch.inference(self, counts, params, options)

    def forecast_batch(
        self, counts: Ints, params: Floats, steps: int, levels: Floats
    ) -> tuple[Floats, Ints] | None:
        return _batch.forecasts(self, counts, params, steps, levels)

    def from_estimate(self, estimate: Estimate, options: Mapping[str, Any]) -> INARResults:
        return _estimator(self._kind).from_estimate(self, estimate, options)

    def loglike(self, params: Floats) -> float:
        if self._regression:
            return self._regression.likelihood(params, derivatives=False)[0]
        return super().loglike(params)

    def score(self, params: Floats) -> Floats:
        if self._regression:
            return self._regression.likelihood(params, derivatives=True)[1]
        return super().score(params)

    def hessian(self, params: Floats) -> Floats:
        if self._regression:
            return self._regression.likelihood(params, derivatives=True)[2]
        return super().hessian(params)

    def predictive(self, params: Floats) -> Predictive:
        if self._regression:
            return self._regression.predictive(params)
        return self.fix(params).predictive

    def process(self, params: Floats) -> INARProcess:
        return self.fix(params).process

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        if self._regression:
            return self._regression.simulate(params, size, history, future, rng)
        process, complete = self.process(params), history.complete_times(max(self._p - 1, 0))
        if not self._p or not len(complete):
            return process.simulate(steps, size, rng)
        pasts, weights, skipped = forecast_origin(process, history.values, int(complete[-1]))
        paths = [
            process.simulate(steps, int(count), rng, start=past[::-1], burn_in=skipped)
            for past, count in zip(
                pasts, rng.multinomial(size, weights / weights.sum()), strict=True
            )
            if count
        ]
        return rng.permutation(np.concatenate(paths))

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact, from the generating functions of the future counts."""
        return self.fix(params)._plug_in_forecast(future, n_paths, rng)

    def get_config(self) -> dict[str, Any]:
        innovation = name_if_known(self._family) if self._family else self.innovation
        config: dict[str, Any] = {
            "p": self._p,
            "innovation": innovation,
            "missing": self.data.missing,
        }
        if regression := self._regression:
            columns = range(len(self.data.exog_names))
            if len(regression.in_mean) < len(columns) or regression.in_thinning:
                config["in_mean"] = [column in regression.in_mean for column in columns]
                config["in_thinning"] = [column in regression.in_thinning for column in columns]
        return {**config, **self.data.inputs}

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{"p": p} for p in range(max_p + 1)]

    @property
    def n_conditioned(self) -> int:
        return self._p

    def hold_back(self, count: int) -> Self:
        model = copy.copy(self)
        if self._regression:
            model._regression = self._regression.holding_back(count)
            return model
        times = complete_times(self.data.values, max(count, self._p))
        if not len(times):
            self._refuse_length(count)
        # Each complete stretch loses the head that only the lower order could use.
        used = np.zeros(len(self.data), dtype=bool)
        for lag in range(self._p + 1):
            used[times - lag] = True
        model._offset = int(times[0]) - self._p
        model._values = np.where(used, self.data.values, MISSING)[model._offset :]
        model._times, model._nobs = times, len(times)
        return model

    def _fit(self, options: Mapping[str, Any], start: Floats | None) -> INARResults:
        if self.data.minimum == self.data.maximum:
            self.data.require_variation(f"The {self.name} fit")
        return _estimator(self._kind).fit(self, options, start)

    @cached_property
    def _times(self) -> Ints:
        """The positions in the data of the counts in the likelihood."""
        return complete_times(self.data.values, self._p)

    def _refuse_length(self, p: int) -> None:
        remedy = "Lower p, or use a longer series."
        self.data.require_length(p + 1, f"An INAR({p}) model", remedy)
        raise TooShortError(
            f"An INAR({p}) model needs {p + 1} observed values in a row, and the gaps leave no "
            f"such stretch. {remedy}"
        )


def read_innovation(innovation: Any) -> Family | None:
    """The family, or None for a free pmf."""
    is_free = isinstance(innovation, str) and innovation == "semiparametric"
    return None if is_free else _read_family(innovation)


def _read_family(innovation: Any) -> Family:
    try:
        family = get_family(innovation, "innovation")
    except ParameterError:
        if not isinstance(innovation, Family | type):
            check_choice(innovation, "innovation", list(INNOVATIONS))
        raise
    if family.bounded or family.continuous:
        raise ParameterError(
            f"innovation must be a distribution of unbounded counts, one of {list(INNOVATIONS)}; "
            f"got {family.name!r}."
        )
    return family


@cache
def _estimator(kind: str) -> ModuleType:
    return import_module(f"countinar.models.inar._{kind}")
