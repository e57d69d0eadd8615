"""The ThinningAR model and its maximum likelihood fit."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from countinar._ext.bindings import thinning
from countinar.core._arguments import check_choice
from countinar.core._data import CountData, FutureInputs
from countinar.core._errors import (
    DegenerateSeriesError,
    LimitError,
    TooShortError,
)
from countinar.core._limits import check_limit
from countinar.core._parameters import Parameter
from countinar.core._status import DEGENERATE, TOO_LARGE
from countinar.core._types import Floats, SeriesLike
from countinar.models.base._estimate import BatchEstimates, Estimate, maximise_likelihood
from countinar.models.base._model import Model, Tags
from countinar.models.base._parameter_space import ordered_params
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.thinning._results import ThinningARResults
from countinar.processes._branching import NBIINARProcess, NBINARProcess
from countinar.processes._common_component import GPQINARProcess, NBRCINARProcess
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._thinning import ThinningProcess, kernel_kind
from countinar.processes._thinning_predictive import (
    TransitionLaws,
    last_observed,
    thinning_forecast,
)

KINDS: dict[str, type[ThinningProcess]] = {
    "nb_rcinar": NBRCINARProcess,
    "nb_inar": NBINARProcess,
    "nb_iinar": NBIINARProcess,
    "gp_qinar": GPQINARProcess,
}
#: The kernels take the dispersion less 1.
_EXCESS = np.array([0.0, 1.0, 0.0])


@register_model
class ThinningAR(Model):
    r"""A first-order thinning model with a negative binomial or generalised Poisson marginal law.

    All four kinds have the same parameters: the marginal `mean`, the marginal `dispersion`
    (variance over mean) and the autocorrelation `rho`. At a dispersion of 1 each is the Poisson
    INAR(1). The likelihood is conditional on the first count.

    Parameters
    ----------
    x : array_like
        The counts, up to 200,000.
    kind : {"nb_rcinar", "nb_inar", "nb_iinar", "gp_qinar"}
        Thinning with a random probability, binomial thinning or iterated thinning, each with a
        negative binomial distribution; or quasi-binomial thinning with a generalised Poisson
        distribution.
    missing : {"raise", "skip"}
        "skip" leaves each gap, and the count after it, out of the likelihood.

    Notes
    -----
    Every kind has :math:`E(X_t \mid X_{t-1}) = \rho X_{t-1} + (1 - \rho) \mu`, and the
    autocorrelations :math:`\rho^k`. The classes in `countinar.processes` give their transitions.

    References
    ----------
    Kim, H.-Y. and Park, Y. (2010). Effects of overdispersion on testing for serial dependence
    in the time series of counts data.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.ThinningAR(ci.datasets.load("earthquakes"), kind="nb_iinar").fit()
    >>> fit.params.index.tolist()
    ['mean', 'dispersion', 'rho']
    >>> fit.forecast(3).method
    'exact'
    """

    key = "thinning"
    tags = Tags(missing=True, automatic=False)
    choices: ClassVar = {"kind": tuple(KINDS)}
    results_class = ThinningARResults
    parameters = (
        Parameter("mean", thinning.MIN_MEAN),
        Parameter("dispersion", 1, poisson=1),
        Parameter("rho", 0, 1),
    )

    def __init__(self, x: SeriesLike, kind: str = "nb_rcinar", missing: str = "raise") -> None:
        self._kind = check_choice(kind, "kind", KINDS)
        self._process_type = KINDS[kind]
        super().__init__(x, missing=missing)
        data = self.data
        data.require_length(2, "A first-order model")
        remedy = "Count in larger units, or use INGARCH."
        check_limit(data.maximum, thinning.MAX_COUNT, "The largest count", remedy)
        self._nobs = len(data.complete_times(1)) if data.n_missing else len(data) - 1
        if not self._nobs:
            raise TooShortError(
                "A first-order model needs two observed values in a row, and the gaps leave none. "
                "Use a longer series."
            )

    @property
    def name(self) -> str:
        """A short description, such as "NB-RCINAR(1)"."""
        return f"{self._kind.upper().replace('_', '-')}(1)"

    def check_params(self, params: Any) -> Floats:
        values = ordered_params(params, self.param_names(3))
        self._process_type.from_marginal(*values.tolist())  # which checks the ranges
        return values

    def start_params(self) -> list[float]:
        """The sample's mean and dispersion, with moderate dependence."""
        counts = self.data.present
        mean = max(float(counts.mean()), thinning.MIN_MEAN)
        return [mean, max(float(counts.var()) / mean, 1), 0.5]

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        self._refuse_options(options)
        thetas, llfs, statuses = thinning.fit_rows(self._code, self.data.values[None])
        self._refuse(statuses[0])
        estimate = Estimate(thetas[0] + _EXCESS, int(statuses[0]), llf=float(llfs[0]))
        if start_params is not None:
            other = maximise_likelihood(self, np.atleast_2d(start_params))
            if self.loglike(other.params) > llfs[0] + 1e-8:
                return other
        return estimate

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        paths = np.ascontiguousarray(counts, dtype=np.int64)
        thetas, _, statuses = thinning.fit_rows(self._code, paths)
        return BatchEstimates(thetas + _EXCESS, statuses)

    def process(self, params: Floats) -> ThinningProcess:
        return self._process_type.from_marginal(*map(float, params))

    def predictive(self, params: Floats) -> Predictive:
        times = self.data.complete_times(1)
        return Predictive(TransitionLaws(self.process(params), self.data.values[times - 1]), times)

    def loglike(self, params: Floats) -> float:
        return self._evaluate(params, derivatives=False)[0]

    def score(self, params: Floats) -> Floats:
        return self._evaluate(params, derivatives=True)[1]

    def hessian(self, params: Floats) -> Floats:
        return -self._evaluate(params, derivatives=True)[2]

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        last, skipped = last_observed(history.values) if len(history.present) else (None, 0)
        return self.process(params).simulate(skipped + steps, size, rng, start=last)[:, skipped:]

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact, from generating functions or powers of the transition matrix."""
        return thinning_forecast(self.process(params), self.data.values, steps)

    def get_config(self) -> dict[str, Any]:
        return {"kind": self._kind, "missing": self.data.missing}

    @property
    def n_conditioned(self) -> int:
        return 1

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{"kind": kind} for kind in KINDS] if max_p else []

    @property
    def _code(self) -> int:
        return kernel_kind(self._process_type)

    def _evaluate(self, params: Floats, derivatives: bool) -> tuple[float, Floats, Floats, Floats]:
        """The log-likelihood, its gradient, the observed information and the scores' product."""
        theta = tuple((self.check_params(params) - _EXCESS).tolist())
        found = thinning.evaluate(self._code, self.data.values, theta, derivatives)
        self._refuse(found[0])
        return found[1:]

    def _refuse(self, status: int) -> None:
        if status == TOO_LARGE:
            raise LimitError(
                f"The likelihood of the {self.name} has more than {thinning.MAX_WORK:,.0f} "
                "terms. Count in larger units, use a shorter series, or use INGARCH."
            )
        if status == DEGENERATE:
            self.data.require_variation(f"The {self.name} fit")
            raise DegenerateSeriesError(
                f"The {self.name} cannot be fitted, because the counts in its sample do not vary. "
                "Use a longer period."
            )
