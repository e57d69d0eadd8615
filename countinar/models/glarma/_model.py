"""The GLARMA model and its maximum likelihood fit."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np

from countinar._ext.bindings import glarma as kernel
from countinar.core._covariates import refuse_collinear
from countinar.core._data import CountData, FutureInputs, check_missing
from countinar.core._errors import (
    ApproximationWarning,
    CovariateError,
    DegenerateSeriesError,
    EstimationError,
    ParameterError,
    TooShortError,
    warn,
)
from countinar.core._limits import MAX_CELLS, MAX_TABLE_CELLS, check_limit
from countinar.core._parameters import Parameter
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._series import MISSING, describe_position
from countinar.core._status import DEGENERATE
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.glarma._results import GLARMAResults
from countinar.models.glarma._specification import DISTS, specify
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._ingarch_forecast import forecast_from_paths, independent_forecast

#: A forecast is refused if a larger share of its paths explodes.
_MOST_EXPLODED = 0.05
_SEPARATED = ("a fitted variance is all but 0, so some coefficient has no finite estimate",)


@register_model
class GLARMA(Model):
    r"""A regression for counts whose linear predictor has an ARMA term in past prediction errors.

    Parameters
    ----------
    x : array_like
        The counts.
    p, q : int or list of int
        The autoregressive and the moving-average lags. An int k means 1, ..., k.
    dist : {"poisson", "negbin", "binomial"}
        The distribution of a count given the past. The binomial needs `trials`.
    residuals : {"pearson", "score", "identity"}
        Whether a prediction error is divided by its standard deviation, by the derivative of the
        mean in the linear predictor, or by nothing. The last suits only small binomial counts.
    exog : array_like, DataFrame or dict, optional
        Covariates, with a row for each time and no constant column.
    exposure : float or array_like, optional
        Positive multipliers of the mean, or of the binomial's odds. Its logarithm is an offset.
    trials : int or array_like, optional
        The binomial's number of trials: one for all times, or one for each.
    intercept : bool
        Whether the linear predictor has a constant.
    missing : {"raise", "skip"}
        "skip" leaves each gap out of the likelihood, and gives it a prediction error of 0.

    Notes
    -----
    The logarithm of the mean :math:`\mu_t`, or the logit of the binomial probability, is

    .. math:: W_t = \text{intercept} + z_t^\top b + \log(\text{exposure}_t) + Z_t,

    .. math:: Z_t = \sum_i \text{ar}_i (Z_{t-i} + e_{t-i}) + \sum_j \text{ma}_j e_{t-j},

    where :math:`e_t` is the scaled error :math:`x_t - \mu_t`. Before the sample :math:`Z = e = 0`,
    and every count enters the likelihood. `params` holds ``intercept``, ``ar.L<lag>``,
    ``ma.L<lag>``, the covariates' coefficients and the negative binomial's ``size``.

    References
    ----------
    Davis, R. A., Dunsmuir, W. T. M. and Streett, S. B. (2003). Observation-driven models for
    Poisson counts. *Biometrika*, 90, 777-790.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.GLARMA(ci.datasets.load("earthquakes"), p=1, q=0, dist="negbin").fit()
    >>> fit.params.round(2).to_dict()
    {'intercept': 2.94, 'ar.L1': 0.16, 'size': 20.33}
    """

    tags = Tags(exog=True, exposure=True, trials=True, missing=True)
    choices: ClassVar = {"dist": DISTS, "residuals": tuple(kernel.SCALINGS)}
    results_class = GLARMAResults

    def __init__(
        self,
        x: SeriesLike,
        p: Any = 0,
        q: Any = 1,
        dist: str = "poisson",
        residuals: str = "pearson",
        exog: Any = None,
        exposure: Any = None,
        trials: Any = None,
        intercept: bool = True,
        missing: str = "raise",
    ) -> None:
        self._spec = spec = specify(p, q, dist, residuals, intercept)
        self.data = data = CountData(x, exog, exposure, trials, check_missing(missing))
        if spec.family.bounded and data.trials is None:
            raise CovariateError('dist="binomial" needs the number of trials. Pass trials=.')
        if data.trials is not None and not spec.family.bounded:
            raise CovariateError('trials belong to dist="binomial". Use it, or leave them out.')
        self._size = len(spec.own_names) + len(data.exog_names) + spec.has_size
        if not self._size:
            raise ParameterError("The model has no parameter. Give it an intercept, lags or exog.")
        what = "The length times the number of parameters"
        check_limit(len(data.values) * self._size, MAX_CELLS, what, "Use fewer.")
        if data.exog is not None:
            if taken := spec.reserved.intersection(data.exog_names):
                raise CovariateError(
                    f"The covariate {min(taken)!r} has the name of a parameter. Rename it, or "
                    "leave it out if it is a constant."
                )
            rows = data.exog[data.values != MISSING] if data.n_missing else data.exog
            refuse_collinear(rows, data.exog_names, spec.intercept)

    @property
    def name(self) -> str:
        """A short description, such as "Poisson GLARMA(0,1)"."""
        return self._spec.name

    @property
    def link(self) -> str:
        """The link of the mean: "logit" for the binomial, and otherwise "log"."""
        return "logit" if self._spec.family.bounded else "log"

    @property
    def parameters(self) -> list[Parameter]:
        """The names and ranges of the parameters. Only the size is bounded."""
        return self._spec.parameters(self.data.exog_names)

    def start_params(self) -> Floats:
        """Independent counts at the sample's level. The search finds its own, better start."""
        data, start = self.data, np.zeros(self._size)
        events = data.present.sum() + 0.5
        room = next((a for a in (data.trials, data.exposure) if a is not None), np.ones(len(data)))
        room = room[data.values != MISSING].sum()
        if self._spec.intercept:
            start[0] = np.log(events / (room if data.trials is None else room + 1 - events))
        if self._spec.has_size:
            start[-1] = 1
        return start

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        self._refuse_options(options)
        spec, data = self._spec, self.data
        starts = None if start_params is None else spec.invert_size(np.atleast_2d(start_params))
        if starts is not None and starts.shape[1:] != (self._size,):
            raise ParameterError(f"Each start must hold {self._size} values; got {starts.shape}.")
        theta, status, gap, llf, separated, _ = kernel.fit_series(
            spec.design, (data.exog, data.exposure, data.trials), data.values, starts
        )
        if status == DEGENERATE:
            self._refuse_data()
        if spec.has_size:
            theta[-1] = 1 / theta[-1] if theta[-1] else np.inf
        return Estimate(theta, status, gap, _SEPARATED if separated else (), llf)

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        thetas, statuses = kernel.fit_rows(
            self._spec.design, _inputs(self.data), self.data.check_batch(counts)
        )
        return BatchEstimates(self._spec.invert_size(thetas), statuses)

    def predictive(self, params: Floats) -> Predictive:
        data, times = self.data, np.flatnonzero(self.data.values != MISSING)
        means = self.filter(params)[3, times]
        trials = None if data.trials is None else data.trials[times]
        return Predictive(self._spec.family.at(means, self._shape(params), trials), times)

    def filter(self, params: Floats, data: CountData | None = None) -> Floats:
        """Run the recursion through the data, or through others of the same kind.

        Parameters
        ----------
        params : numpy.ndarray
        data : CountData, optional

        Returns
        -------
        numpy.ndarray
            Four rows, with a column for each time: W, Z, e and the conditional mean.
        """
        data = self.data if data is None else data
        reached, rows = kernel.run_filter(
            self._spec.design, self._like_own(data), data.values, self._theta(params)
        )
        if reached < len(data):
            raise EstimationError(
                f"The recursion of the {self.name} explodes at "
                f"{describe_position(reached, data.index)}. Use smaller coefficients or fewer "
                'lags, or dist="negbin" if the counts are overdispersed.'
            )
        return rows

    def loglike(self, params: Floats) -> float:
        return self._evaluate(params, derivatives=False)[0]

    def score(self, params: Floats) -> Floats:
        return self._evaluate(params)[1]

    def hessian(self, params: Floats) -> Floats:
        return -self._evaluate(params)[2]

    def mean_gradient(self, params: Floats) -> Floats:
        laws, times = self.predictive(params)
        slopes = laws.var if self._spec.family.bounded else laws.mean
        return (self._evaluate(params)[3][:, times] * slopes).T

    def score_obs(self, params: Floats) -> Floats:
        laws, times = self.predictive(params)
        counts, gradients = self.data.values[times], self._evaluate(params)[3][:, times]
        errors = counts - laws.mean
        if not self._spec.has_size:
            return (gradients * errors).T
        scores = (gradients * (errors / (1 + laws.mean / params[-1]))).T
        scores[:, -1] += self._spec.family.derivatives(counts, laws.mean, params[-1:])[1][:, 1]
        return scores

    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        paths, _ = self._path_task(params, history, future, False, job_seed(rng))(0, size)
        if exploded := int(np.count_nonzero(paths[:, :1] == MISSING)):
            raise EstimationError(self._explosions(exploded, size, steps))
        return paths

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact up to the shortest lag; then the average of the conditional pmfs over paths."""
        spec = self._spec
        settled = min(*spec.ar, *spec.ma, steps, steps)
        check_limit(n_paths * steps, MAX_TABLE_CELLS, "n_paths times steps", "Use fewer paths.")
        task = self._path_task(params, self.data, future, True, job_seed(rng))
        n_paths = 1 if settled == steps else n_paths
        pieces = run_chunks(task, n_paths, cells=steps, label="paths")
        paths, means = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        kept = paths[:, 0] != MISSING
        if exploded := n_paths - int(np.count_nonzero(kept)):
            message = self._explosions(exploded, n_paths, steps)
            if exploded > _MOST_EXPLODED * n_paths:
                raise EstimationError(message)
            warn(
                f"{message} They are left out, and the mean and upper tail are unreliable.",
                ApproximationWarning,
            )
            paths, means = paths[kept], means[kept]
        shape = 1 / params[-1] if spec.has_size else 0.0, 0.0
        if settled == steps:
            return independent_forecast(spec.family, shape, means[0], future.trials)
        shapes = np.tile(shape, (len(paths), 1))
        return forecast_from_paths(spec.family, shapes, paths, means, settled, None, future.trials)

    def get_config(self) -> dict[str, Any]:
        spec = self._spec
        return {
            "p": list(spec.ar),
            "q": list(spec.ma),
            "dist": spec.family.name,
            "residuals": spec.residuals,
            "intercept": spec.intercept,
            "missing": self.data.missing,
            **self.data.inputs,
        }

    @property
    def n_conditioned(self) -> int:
        return 0

    @classmethod
    def suits(cls, data: CountData) -> bool:
        """With covariates: it is a regression, and INGARCH covers the rest."""
        return data.exog is not None

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        dist = {} if data.trials is None else {"dist": "binomial"}
        orders = [(p, q) for p in range(max_p + 1) for q in range(max_q + 1) if p or q]
        return [{"p": p, "q": q, **dist} for p, q in orders]

    def _shape(self, params: Floats) -> tuple[float, ...]:
        return (float(params[-1]),) if self._spec.has_size else ()

    def _theta(self, params: Floats) -> Floats:
        theta = self._spec.invert_size(params)
        if theta.shape != (self._size,):
            raise ParameterError(f"params must hold {self._size} values; got shape {theta.shape}.")
        return theta

    def _like_own(self, inputs: CountData | FutureInputs) -> Any:
        """The arrays of other times, which the kernels trust to match the model's."""
        arrays: Any = _inputs(inputs)
        length = len(inputs) if isinstance(inputs, CountData) else inputs.steps
        for own, other in zip(_inputs(self.data), arrays, strict=True):
            wanted = None if own is None else (length, *own.shape[1:])
            if getattr(other, "shape", None) != wanted:
                raise CovariateError(
                    "The inputs must be the model's own, with a row for each time."
                )
        return tuple(None if a is None else np.ascontiguousarray(a) for a in arrays)

    def _evaluate(
        self, params: Floats, derivatives: bool = True
    ) -> tuple[float, Floats, Floats, Floats]:
        design, data = self._spec.design, self.data
        results = kernel.evaluate(
            design, _inputs(data), data.values, self._theta(params), derivatives
        )
        if derivatives and results[0] == -np.inf:
            self.filter(params)  # which says where it explodes
        return results

    def _path_task(
        self, params: Floats, history: CountData, future: FutureInputs, with_means: bool, seed: int
    ) -> partial[tuple[Ints, Floats]]:
        """A function from the first replicate and their number to paths and their means."""
        latest = max(len(history) - self._spec.depth, 0)
        state = self.filter(params, history)[1:3, latest:].copy()
        arguments = self._like_own(future), future.steps, self._theta(params), state, with_means
        return partial(kernel.draw_paths, self._spec.design, *arguments, seed)

    def _explosions(self, exploded: Any, count: int, steps: int) -> str:
        return (
            f"{exploded:,} of {count:,} paths of the {self.name} explode within {steps} steps. "
            "Use fewer steps, other residuals, or INGARCH."
        )

    def _refuse_data(self) -> NoReturn:
        data, depth = self.data, self._spec.depth
        if len(data.present) <= self._size or len(data) <= depth:
            raise TooShortError(
                f"The {self.name} needs more than {self._size} counts, and more than {depth} "
                f"times; there are {len(data.present)} and {len(data)}. Use a longer series or "
                "fewer lags."
            )
        data.require_variation(f"The {self.name}")
        if data.trials is not None and np.all((data.values == data.trials)[data.values != MISSING]):
            raise DegenerateSeriesError(
                f"Every count equals its trials, so the {self.name} has no estimate. Use a period "
                "with some failures."
            )
        raise EstimationError(
            f"The likelihood of the {self.name} is 0 or undefined where the search starts. Give it "
            "an intercept, rescale the exposure, or pass start_params."
        )


def _inputs(data: CountData | FutureInputs) -> tuple[Floats | None, Floats | None, Ints | None]:
    return data.exog, data.exposure, data.trials
