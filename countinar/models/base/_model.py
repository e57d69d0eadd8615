"""The base class of models. A model supplies four members, and this derives the rest."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from countinar.core._arguments import check_choice
from countinar.core._caching import cached_property
from countinar.core._data import INPUTS, CountData, FutureInputs, check_missing
from countinar.core._errors import CovariateError, ParameterError, UnsupportedError
from countinar.core._parameters import Constraint, Parameter
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.inference._covariance import COV_TYPES
from countinar.models.base._estimate import (
    BatchEstimates,
    Estimate,
    differentiate,
    estimate_each,
    maximise_likelihood,
    numerical_hessian,
)
from countinar.models.base._fit_warnings import issue_warnings
from countinar.models.base._forecasting import simulated_forecast
from countinar.models.base._parameter_space import ParameterSpace, ordered_params
from countinar.models.base._predictive import Predictive
from countinar.models.base._results import Results

if TYPE_CHECKING:
    from countinar.processes._base import Process
    from countinar.processes._forecast_distribution import ForecastDistribution


class Tags(NamedTuple):
    """What a model can do, for the shared code to ask.

    Attributes
    ----------
    exog, exposure, trials : bool
        Its constructor takes that argument.
    missing : bool
        It takes ``missing="skip"``.
    multivariate : bool
        Its data are a `UnitData`, times by units. `predictive` then gives positions in
        ``counts.ravel()``, `simulate` adds a last axis, and ``forecast[unit]`` is a `Forecast`.
    likelihood : bool
        Its default estimator is maximum likelihood, so that AIC and BIC can rank it.
    automatic : bool
        Once registered, `select_order` and `analyze` consider it unasked, if it `suits` the data.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.ThinningAR.tags.exog, ci.ThinningAR.tags.missing
    (False, True)
    """

    exog: bool = False
    exposure: bool = False
    trials: bool = False
    missing: bool = False
    multivariate: bool = False
    likelihood: bool = True
    automatic: bool = True


class Model(ABC):
    """Data and a specification. `fit` estimates the parameters and `fix` takes them as given.

    A subclass supplies `parameters`, `start_params`, `predictive` and `simulate`. Every other
    member has a default, which it may replace for speed or exactness.

    Parameters
    ----------
    x, exog, exposure, trials, missing
        As for `CountData`. The class's `tags` say which of them it takes.

    Attributes
    ----------
    data : CountData
    tags : Tags
    key : str
        The name for ``family=`` and ``--model``; by default the class's, in lower case.
    methods : tuple of str
        The estimators that `fit` takes, the default first.
    choices : mapping
        For each option of the constructor that takes a name, the names.
    constraints : sequence of Constraint
    batch_options : mapping
        Arguments of `fit` that loops over many series or models use unless told otherwise.

    Examples
    --------
    Independent Poisson counts:

    >>> import countinar as ci
    >>> import numpy as np
    >>> class Level(ci.models.Model):
    ...     parameters = [ci.models.Parameter("level", lower=1e-9)]
    ...
    ...     def start_params(self):
    ...         return [1.0]
    ...
    ...     def predictive(self, params):
    ...         times = np.arange(len(self.data))
    ...         return ci.laws.get_family("poisson").at(params[0] + 0 * times, ()), times
    ...
    ...     def simulate(self, params, steps, size, history, future, rng):
    ...         return rng.poisson(params[0], (size, steps))
    >>> fit = Level([3, 5, 4, 4]).fit()
    >>> fit.params.round(3).to_dict(), fit.bse.round(3).to_dict()
    ({'level': 4.0}, {'level': 1.0})
    """

    data: CountData
    tags: ClassVar[Tags] = Tags()
    key: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ("ml",)
    choices: ClassVar[Mapping[str, Any]] = {}
    batch_options: ClassVar[Mapping[str, Any]] = {}
    results_class: ClassVar[type[Results]] = Results
    _arguments: Mapping[str, Any] = {}
    #: Whether intervals need the profile likelihood, the normal approximation covering too seldom.
    _needs_profile_intervals = False

    def __init__(
        self,
        x: SeriesLike,
        exog: Any = None,
        exposure: Any = None,
        trials: Any = None,
        missing: str = "raise",
    ) -> None:
        if missing != "raise" and check_missing(missing) and not self.tags.missing:
            raise UnsupportedError(f"{type(self).__name__} takes no gaps. Use a complete stretch.")
        self.data = CountData(x, exog, exposure, trials, missing if self.tags.missing else None)
        for name in self.data.inputs:
            if not getattr(self.tags, name):
                raise CovariateError(f"{type(self).__name__} takes no {name}. Leave it out.")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = vars(cls)
        if "key" not in own:
            cls.key = cls.__name__.lower()
        # What a class inherits for speed must not bypass what it has replaced.
        if "estimate" in own and "fit_batch" not in own:
            cls.fit_batch = Model.fit_batch  # type: ignore[method-assign]
        for name in {"group_batch", "infer_batch", "forecast_batch"} - set(own):
            setattr(cls, name, getattr(Model, name))
        if "get_config" not in own and ("__init__" in own or cls.__init__ is Model.__init__):
            cls.__init__ = _recording(cls.__init__)  # type: ignore[method-assign]
            cls.get_config = Model.get_config  # type: ignore[method-assign]

    # What a model supplies.

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """The names and ranges of the parameters, in the order of `params`."""

    @abstractmethod
    def start_params(self) -> Any:
        """Where the search starts: one value for each parameter, or several rows of them."""

    @abstractmethod
    def predictive(self, params: Floats) -> Predictive:
        """The distribution of each count in the likelihood given its past, and their times."""

    @abstractmethod
    def simulate(
        self,
        params: Floats,
        steps: int,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw `size` paths of `steps` counts, a path to a row, that continue `history`.

        For a forecast `history` is all of the data. For the bootstrap it is what comes before the
        likelihood's first time, which may be nothing.
        """

    # Estimation.

    @property
    def name(self) -> str:
        """A short description, such as "Poisson INAR(1)"."""
        return type(self).__name__

    @property
    def constraints(self) -> Sequence[Constraint]:
        """Linear inequalities among the parameters."""
        return ()

    def fit(
        self,
        method: str | None = None,
        *,
        start_params: Any = None,
        cov_type: str | None = None,
        **options: Any,
    ) -> Results:
        """Estimate the parameters.

        Parameters
        ----------
        method : str, optional
            One of `methods`; by default the first.
        start_params : array_like or dict, optional
            A point to start from, besides the model's own.
        cov_type : {"model", "sandwich"}, optional
            Whether standard errors trust the model's distribution.
        **options
            Passed to `estimate`.

        Returns
        -------
        Results

        Warns
        -----
        BoundaryWarning, PoissonLimitWarning, IdentificationWarning, ConvergenceWarning
        """
        method = self.methods[0] if method is None else method
        options["method"] = check_choice(method, "method", self.methods)
        if cov_type is not None:
            check_choice(cov_type, "cov_type", COV_TYPES)
        starts = None if start_params is None else self.check_params(start_params)[None]
        return self._announce(self.estimate(starts, **options), options, cov_type)

    def fix(self, params: Any) -> Results:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : array_like or dict
            In the order of `parameters`, or by their names.

        Returns
        -------
        Results
        """
        return self.from_estimate(Estimate(self.check_params(params)), {})

    def check_params(self, params: Any) -> Floats:
        """A user's parameters, in order or by name, as a vector that is within their ranges."""
        values = ordered_params(params, self._space.names, allow_infinite=True)
        if violation := self._space.violation(values):
            raise ParameterError(f"In the {self.name}, {violation}; got {values.tolist()}.")
        return values

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        """Search for the estimate, without warnings. By default Newton's method on the likelihood.

        `start_params` holds further starting points, one to a row; `options` are those of `fit`.
        """
        self._refuse_options(options)
        self.data.require_length(len(self.parameters) + 1, f"The {self.name}")
        self.data.require_variation(f"The {self.name}")
        space, own = self._space, self.start_params()
        rows = [own] if isinstance(own, Mapping) or np.ndim(own) < 2 else list(own)
        starts = [ordered_params(row, space.names, allow_infinite=True) for row in rows]
        inside = [np.clip(space.to_search(start), space.lower, space.upper) for start in starts]
        starts = [self.check_params(space.to_public(point)) for point in inside]
        return maximise_likelihood(self, np.array([*starts, *_rows(start_params)]))

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        """`estimate` for each row of `counts`, which stand in for the data's; -1 is a gap."""
        return estimate_each(self, counts, options)

    def group_batch(self, counts: Ints, params: Floats) -> Ints:
        """Numbers that are equal for rows whose fits have the same names and warnings, or -1.

        This and the next two members take rows of `counts` with no gaps and their estimates from
        `fit_batch`, for a model with no other inputs. They only save time: `fit_many` takes a
        series alone where they give no answer, as they do by default. A class that defines this
        one promises that its constructor gives one specification for all counts of a length.
        """
        return np.full(len(counts), -1)

    def infer_batch(
        self, counts: Ints, params: Floats, **options: Any
    ) -> tuple[Floats, Floats] | None:
        """The `bse` and the `llf` of each row, or NaN. Its `nobs` and `df_model` are the data's."""
        return None

    def forecast_batch(
        self, counts: Ints, params: Floats, steps: int, levels: Floats
    ) -> tuple[Floats, Ints] | None:
        """Means by row and step, or NaN, and quantiles by row, step and rising level."""
        return None

    def from_estimate(self, estimate: Estimate, options: Mapping[str, Any]) -> Results:
        """The results of `fit(**options)` if it ends at `estimate`. No options stand for `fix`."""
        return self.results_class(self, estimate, options)

    def param_names(self, size: int) -> list[str]:
        """The labels of `size` parameters, for a model whose number of them depends on the data."""
        return [parameter.name for parameter in self.parameters]

    def loglike_obs(self, params: Floats) -> Floats:
        """The log probability of each count in the likelihood."""
        laws, times = self.predictive(params)
        return laws.logpmf(self.data.counts.ravel()[times])

    def loglike(self, params: Floats) -> float:
        """The log-likelihood."""
        return float(self.loglike_obs(params).sum())

    def score_obs(self, params: Floats) -> Floats:
        """The gradient of each log probability, a row for each, on the parameters' search scale."""
        return differentiate(self, self.loglike_obs, params)

    def score(self, params: Floats) -> Floats:
        """The gradient of the log-likelihood, on the parameters' search scale."""
        return self.score_obs(params).sum(axis=0)

    def hessian(self, params: Floats) -> Floats:
        """The Hessian of the log-likelihood, on the parameters' search scale."""
        return numerical_hessian(self, params)

    def mean_gradient(self, params: Floats) -> Floats:
        """The gradient of each one-step mean, a row for each, on the parameters' search scale."""
        scale = self.predictive(params)[0].mean
        relative = differentiate(self, lambda at: self.predictive(at)[0].mean / (1 + scale), params)
        return relative * (1 + scale)[:, None]

    # The future.

    def future(self, steps: int, exog: Any, exposure: Any, trials: Any) -> FutureInputs:
        """The checked inputs of a forecast. A model that makes covariates adds them here."""
        return self.data.future(steps, exog, exposure, trials)

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """The distributions of the next `steps` counts; by default from `n_paths` paths."""
        return simulated_forecast(self, params, future, n_paths, rng)

    def process(self, params: Floats) -> Process:
        """The process at these parameters, which gives stationary moments. By default, none."""
        raise UnsupportedError(
            f"The {self.name} has no process, since its moments and stationary distribution are "
            "unknown. Use forecast or bootstrap, which simulate from it."
        )

    # Related models.

    def get_config(self) -> dict[str, Any]:
        """Keyword arguments such that ``type(self)(counts, **them)`` is this model again."""
        inputs = self.data.inputs
        return {name: inputs.get(name, value) for name, value in self._arguments.items()}

    def with_data(self, data: CountData | SeriesLike) -> Self:
        """This specification on other data. Counts alone come with no covariates."""
        config = {name: value for name, value in self.get_config().items() if name not in INPUTS}
        if not isinstance(data, CountData):
            if trials := self.data.constant_trials:
                config["trials"] = trials
            return type(self)(data, **config)
        if inputs := data.inputs:
            takes = inspect.signature(type(self)).parameters
            is_open = any(each.kind is each.VAR_KEYWORD for each in takes.values())
            inputs = {name: rows for name, rows in inputs.items() if is_open or name in takes}
        return type(self)(data, **config, **inputs)

    @property
    def is_parametric(self) -> bool:
        """Whether the number of parameters is fixed, as AIC and BIC require."""
        return True

    @property
    def n_conditioned(self) -> int:
        """How many first counts the likelihood conditions on."""
        start = self.start_params()
        first = start if isinstance(start, Mapping) or np.ndim(start) < 2 else start[0]
        values = ordered_params(first, self._space.names, allow_infinite=True)
        observed = self.data.counts[: self.predictive(values)[1][0]] >= 0
        return int(np.argmin(np.append(observed[::-1], False)))

    def hold_back(self, count: int) -> Self:
        """This model without its first `count` times in the likelihood, if it can drop them."""
        return self

    @classmethod
    def suits(cls, data: CountData) -> bool:
        """Whether these data call for the model, so that an automatic choice should try it."""
        takes_all = all(getattr(cls.tags, name) for name in data.inputs)
        return takes_all and not cls.tags.multivariate and (cls.tags.missing or not data.n_missing)

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        """The specifications to compare, as arguments of the constructor, nested ones first."""
        return [{}]

    @classmethod
    def equivalent_to(cls, data: CountData, config: Mapping[str, Any]) -> str | None:
        """The key of another model that has this same candidate, so that a grid fits it once."""
        return None

    def __repr__(self) -> str:
        return f"<{self.name} model of {len(self.data)} values>"

    def __getstate__(self) -> dict[str, Any]:
        # A transform may not pickle, and a copy may go on to have other parameters.
        return {name: value for name, value in vars(self).items() if name != "_space"}

    @cached_property
    def _space(self) -> ParameterSpace:
        return ParameterSpace(self.parameters, self.constraints)

    def _refuse_options(self, options: Mapping[str, Any]) -> None:
        if len(options) > ("method" in options):
            unknown = min(set(options) - {"method"})
            raise ParameterError(f"The {self.name} has no option {unknown!r}. Leave it out.")

    def _announce(self, estimate: Estimate, options: dict[str, Any], cov_type: str | None) -> Any:
        """The results of a search that has just ended, with its warnings."""
        if cov_type is not None:
            options["cov_type"] = cov_type
        results = self.from_estimate(estimate, options)
        if not estimate.is_regular:
            issue_warnings(results)
        return results


def _rows(points: Floats | None) -> list[Floats]:
    return [] if points is None else list(np.atleast_2d(points))


def _recording(constructor: Callable[..., None]) -> Any:
    """The constructor, made to keep its arguments for the default `get_config`."""
    signature = inspect.signature(constructor)

    @wraps(constructor)
    def construct(self: Model, *args: Any, **kwargs: Any) -> None:
        constructor(self, *args, **kwargs)
        bound = signature.bind(self, *args, **kwargs)
        named = dict(list(bound.arguments.items())[2:])
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                named.update(named.pop(name, {}))
            elif parameter.kind is parameter.VAR_POSITIONAL and named.pop(name, ()):
                raise ParameterError(f"Pass the options of {type(self).__name__} by name.")
        # The data keep checked copies of these, so the caller's own are not held on to.
        inputs = {name: None for name in INPUTS if name in named and name in self.data.inputs}
        self._arguments = {**named, **inputs}

    return construct
