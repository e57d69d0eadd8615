"""Joe's convolution-closed autoregressions of order 1 and 2."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from countinar.core._arguments import check_choice, check_integer
from countinar.core._data import CountData, FutureInputs, check_missing
from countinar.core._errors import CovariateError, ParameterError, UnsupportedError
from countinar.core._parameters import Constraint, Parameter
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.laws import get_family
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.regression._regression import Regression
from countinar.models.regression._results import RegressionResults
from countinar.processes._convolution import ConvolutionARProcess
from countinar.processes._forecast_distribution import ForecastDistribution

DISTS = ("poisson", "genpoisson")
LINKS = ("log", "identity")
#: Order 2 costs the cube of a count at each time, in the data and in series from the fitted model.
#: So it is tried unasked only up to this count, this variance over the mean, and this length.
_LOW_COUNT, _LOW_DISPERSION, _SHORT = 20, 4, 2000
#: A forecast from fewer paths than this is one of many, for drawn parameters, and must be quick.
_FEW_PATHS = 500


class ConvolutionARResults(RegressionResults):
    """A convolution-closed autoregression at estimated or given parameters.

    Attributes
    ----------
    model : ConvolutionAR

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.ConvolutionAR([2, 3, 1, 4], p=2).fix([0.2, 0.1, 0.3, 1.0])
    >>> fit.alpha, fit.innovation_means
    (array([0.2, 0.1, 0.3]), array([1., 1.]))
    """

    model: ConvolutionAR

    @property
    def alpha(self) -> Floats:
        """``alpha.L1`` and, at order 2, ``alpha.L2`` and ``alpha.both``."""
        return self._values[: self._regression.n_alphas].copy()


@register_model
class ConvolutionAR(Model):
    r"""An autoregression whose counts are all Poisson, or all generalised Poisson.

    Each count is a part carried over from the last one or two, plus an independent innovation.
    These are the models of R's coconots.

    Parameters
    ----------
    x : array_like
        The counts.
    p : {1, 2}
        The order. The likelihood is conditional on the first p counts.
    dist : {"poisson", "genpoisson"}
        The distribution of the innovations and, without covariates, of the counts.
    exog : array_like, DataFrame or dict, optional
        Covariates of the innovation mean, with a row for each time and no constant.
    exposure : float or array_like, optional
        Positive multipliers of the innovation mean.
    link : {"log", "identity"}
        How the innovation mean depends on the covariates.
    missing : {"raise", "skip"}
        With "skip", a count enters the likelihood only if it and the p before it are present.

    Notes
    -----
    The innovation mean is :math:`m_t = e_t \exp(b_0 + z_t'b)`, or :math:`e_t (b_0 + z_t'b)`.
    Without covariates the counts have the mean :math:`m / (1 - a_1 - a_2 - a_3)`. A count shares
    the part :math:`a_1` (``alpha.L1``) with the last count alone, :math:`a_2` (``alpha.L2``) with
    the one before alone, and :math:`a_3` (``alpha.both``) with both. So the first two
    autocorrelations are :math:`a_1 + a_3` and :math:`a_2 + a_3`. ``dispersion`` is the variance
    over the mean.

    References
    ----------
    Joe, H. (1996). Time series models with univariate margins in the convolution-closed infinitely
    divisible class. Journal of Applied Probability 33, 664-677.

    Jung, R. C. and Tremayne, A. R. (2011). Convolution-closed models for count time series with
    applications. Journal of Time Series Analysis 32, 268-280.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.ConvolutionAR(ci.datasets.load("strikes"), p=2, dist="genpoisson").fit()
    >>> fit.params.round(2).to_dict()
    {'alpha.L1': 0.25, 'alpha.L2': 0.17, 'alpha.both': 0.25, 'mean': 1.73, 'dispersion': 3.2}
    >>> fit.forecast(3).method
    'exact'
    """

    key = "convolution"
    tags = Tags(exog=True, exposure=True, missing=True)
    choices: ClassVar = {"dist": DISTS, "link": LINKS}
    results_class = ConvolutionARResults

    def __init__(
        self,
        x: SeriesLike,
        p: int = 1,
        dist: str = "poisson",
        exog: Any = None,
        exposure: Any = None,
        link: str = "log",
        missing: str = "raise",
    ) -> None:
        if type(p) is not int or not 0 < p < 3:
            p = check_integer(p, "p", minimum=1)
            if p > 2:
                raise ParameterError(f"p must be 1 or 2; got {p}. INAR has higher orders.")
        family = get_family(check_choice(getattr(dist, "name", dist), "dist", DISTS))
        self._link = check_choice(link, "link", LINKS)
        if missing is None:
            check_missing(missing)
        self.data = data = CountData(x, exog, exposure, None, missing)
        if data.trials is not None:
            raise CovariateError("ConvolutionAR takes no trials. Leave them out.")
        name, columns = f"{family.title} convolution AR({p})", [*range(len(data.exog_names))]
        self._regression = Regression(name, data, p, family, True, link, columns, [])

    @property
    def name(self) -> str:
        """A short description, such as "Poisson convolution AR(2)"."""
        is_identity = self._regression.in_mean and self._link == "identity"
        return self._regression.name + (", identity link" if is_identity else "")

    @property
    def parameters(self) -> list[Parameter]:
        """The alphas, the coefficients of the innovation mean, and any dispersion."""
        return self._regression.parameters

    @property
    def constraints(self) -> list[Constraint]:
        """The alphas sum to less than 1, as does 2 alpha.L1 + alpha.both."""
        return self._regression.constraints

    @property
    def n_conditioned(self) -> int:
        return self._regression.p

    def start_params(self) -> Floats:
        """The estimate, since the compiled search has starts of its own."""
        return self._regression.estimate().params

    def check_params(self, params: Any) -> Floats:
        return self._regression.check_means(super().check_params(params))

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        self._refuse_options(options)
        return self._regression.estimate(start_params)

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        return self._regression.fit_batch(counts)

    def from_estimate(self, estimate: Estimate, options: Mapping[str, Any]) -> ConvolutionARResults:
        return ConvolutionARResults(self, estimate, options, self._regression)

    def loglike(self, params: Floats) -> float:
        return self._regression.likelihood(params, derivatives=False)[0]

    def score(self, params: Floats) -> Floats:
        return self._regression.likelihood(params, derivatives=True)[1]

    def hessian(self, params: Floats) -> Floats:
        return self._regression.likelihood(params, derivatives=True)[2]

    def predictive(self, params: Floats) -> Predictive:
        return self._regression.predictive(params)

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> Ints:
        return self._regression.simulate(params, size, history, future, rng)

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact, unless the counts range too widely to tabulate the transitions."""
        return self._regression.forecast(params, future, n_paths, rng, n_paths < _FEW_PATHS)

    def process(self, params: Floats) -> ConvolutionARProcess:
        """The stationary process, which a model with covariates or exposure does not have."""
        if self.data.inputs:
            raise UnsupportedError(
                "With covariates or exposure the counts are not stationary, so there is no "
                "process. Use forecast or bootstrap, which simulate from the model."
            )
        count = self._regression.n_alphas
        return ConvolutionARProcess(params[:count], *params[count:])

    def get_config(self) -> dict[str, Any]:
        regression = self._regression
        own = {"p": regression.p, "dist": regression.family.name, "link": self._link}
        return {**own, "missing": self.data.missing, **self.data.inputs}

    def hold_back(self, count: int) -> Self:
        model = copy.copy(self)
        model._regression = self._regression.holding_back(count)
        return model

    @classmethod
    def suits(cls, data: CountData) -> bool:
        """For low counts, where order 2 is quick to fit."""
        if not super().suits(data) or data.maximum > _LOW_COUNT or len(data) > _SHORT:
            return False
        return bool(data.present.var() <= _LOW_DISPERSION * data.present.mean())

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{"p": p} for p in range(1, min(max_p, 2) + 1)]

    @classmethod
    def equivalent_to(cls, data: CountData, config: Mapping[str, Any]) -> str | None:
        if config.get("p", 1) > 1 or (data.exog is not None and config.get("link") == "identity"):
            return None
        if config.get("dist", "poisson") == "poisson":
            return "inar"
        return None if data.inputs else "thinning"
