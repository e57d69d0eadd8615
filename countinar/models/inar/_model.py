"""The INAR(p) model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np

from countinar.core._arguments import check_choice, check_integer
from countinar.core._data import CountData, FutureInputs, check_missing, complete_times
from countinar.core._errors import CovariateError, TooShortError
from countinar.core._parameters import Constraint, Parameter
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.inference._covariance import COV_TYPES
from countinar.laws._families import FAMILIES
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._fit_warnings import issue_warnings
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.inar._results import MAX_PERSISTENCE, INARResults, alpha_names
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar import MAX_ORDER, INARProcess
from countinar.processes._inar_origin import forecast_origin

INNOVATIONS = ("semiparametric", "poisson", "geometric", "negbin", "genpoisson", "zip", "zinb")
METHODS = ("ml", "moments", "cls")
SOLVERS = ("cvxpy", "native")
SEARCHES = ("local", "global")
_DEFAULTS = {"method": "ml", "solver": "cvxpy", "search": "local", "l1": 0, "l2": 0, "shape": None}


@register_model
class INAR(Model):
    r"""The integer-valued autoregression X_t = alpha_1 o X_{t-1} + ... + alpha_p o X_{t-p} + e_t.

    Each ``o`` is an independent binomial thinning: every individual counted at that lag survives
    with probability alpha. The innovations e_t are independent and share one law.

    Parameters
    ----------
    x : array_like
        The counts: a list, a NumPy array, or a pandas or polars series.
    p : int
        The order, from 0 (independent counts) to 100. The likelihood is conditional on the first
        p values.
    innovation : str
        "semiparametric" leaves the law of e_t free (Drost, van den Akker and Werker 2009). The
        families are "poisson", "geometric", "negbin", "genpoisson" (generalised Poisson), and
        "zip" and "zinb" (zero-inflated Poisson and negative binomial).
    missing : {"raise", "skip"}
        With "skip", a count enters the likelihood only if it and the p before it are present.

    Notes
    -----
    Given the last p counts, the pmf is a convolution with the innovations' pmf :math:`g`:

    .. math:: P(X_t = \cdot \mid \text{past})
        = \mathrm{Bin}(x_{t-1}, \alpha_1) * \dots * \mathrm{Bin}(x_{t-p}, \alpha_p) * g .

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

    tags = Tags(missing=True)
    methods = METHODS
    choices: ClassVar = {"innovation": INNOVATIONS, "solver": SOLVERS, "search": SEARCHES}
    batch_options: ClassVar = {"solver": "native"}
    #: The position in the data of the first of `_values`, which are the counts to be fitted.
    _offset = 0

    def __init__(
        self, x: SeriesLike, p: int = 1, innovation: str = "semiparametric", missing: str = "raise"
    ) -> None:
        if type(p) is not int or not 0 <= p <= MAX_ORDER:
            p = check_integer(p, "p", limit=MAX_ORDER)
        self._p = p
        self._innovation = check_choice(innovation, "innovation", INNOVATIONS)
        if missing is None:
            check_missing(missing)
        self.data = data = CountData(x, None, None, None, missing)
        if type(x) is CountData and data.inputs:
            raise CovariateError("INAR takes neither exog nor exposure. Leave them out.")
        self._values: Ints = data.values
        self._nobs = len(self._times) if data.n_missing else len(data.values) - p
        if self._nobs < 1:
            self._refuse_length(p)

    @property
    def name(self) -> str:
        """A short description, such as "Poisson INAR(1)"."""
        family = FAMILIES.get(self._innovation)
        return f"{family.title if family else 'semi-parametric'} INAR({self._p})"

    @property
    def p(self) -> int:
        """The order."""
        return self._p

    @property
    def innovation(self) -> str:
        """The name of the innovations' family, or "semiparametric"."""
        return self._innovation

    @property
    def parameters(self) -> list[Parameter]:
        """The thinning probabilities, and then those of the innovations' distribution."""
        alpha = [Parameter(name, 0, 1) for name in alpha_names(self._p)]
        return alpha + _estimator(self._innovation).innovation_parameters(self)

    @property
    def constraints(self) -> list[Constraint]:
        """The thinning probabilities sum to less than 1."""
        return [Constraint(dict.fromkeys(alpha_names(self._p), 1), MAX_PERSISTENCE)]

    @property
    def is_parametric(self) -> bool:
        return self._innovation != "semiparametric"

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
        options = {
            "method": check_choice(method, "method", METHODS),
            "solver": check_choice(solver, "solver", SOLVERS),
            "search": check_choice(search, "search", SEARCHES),
            "l1": l1,
            "l2": l2,
            "shape": shape,
        }
        if cov_type is not None:
            options["cov_type"] = check_choice(cov_type, "cov_type", COV_TYPES)
        results = self._fit(
            options, None if start_params is None else self.check_params(start_params)
        )
        issue_warnings(results)
        return results

    def fix(self, params: Any) -> INARResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : sequence, mapping or pandas.Series
            ``alpha.L1``, ..., then the innovations' ``mean`` (``lambda`` for Poisson) and their
            ``size``, ``dispersion`` or ``zero_prob``, or the probabilities ``g0``, ``g1``, ...

        Returns
        -------
        INARResults
        """
        return self.from_estimate(Estimate(self.check_params(params)), {})

    def check_params(self, params: Any) -> Floats:
        return _estimator(self._innovation).check_params(self, params)

    def param_names(self, size: int) -> list[str]:
        return _estimator(self._innovation).param_names(self, size)

    def start_params(self) -> Floats:
        """The Yule-Walker estimate."""
        return self.estimate(method="moments", solver="native").params

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        start = None if start_params is None else np.atleast_2d(start_params)[0]
        return self._fit({**_DEFAULTS, **options}, start).estimate

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        estimator = _estimator(self._innovation)
        return BatchEstimates(*estimator.fit_block(self, counts, {**_DEFAULTS, **options}))

    def from_estimate(self, estimate: Estimate, options: Mapping[str, Any]) -> INARResults:
        return _estimator(self._innovation).from_estimate(self, estimate, options)

    def predictive(self, params: Floats) -> Predictive:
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
        return {"p": self._p, "innovation": self._innovation, "missing": self.data.missing}

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{"p": p} for p in range(max_p + 1)]

    @property
    def n_conditioned(self) -> int:
        return self._p

    def hold_back(self, count: int) -> Self:
        model = copy.copy(self)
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
        return _estimator(self._innovation).fit(self, options, start)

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


@cache
def _estimator(innovation: str) -> ModuleType:
    kind = "semiparametric" if innovation == "semiparametric" else "parametric"
    return import_module(f"countinar.models.inar._{kind}")
