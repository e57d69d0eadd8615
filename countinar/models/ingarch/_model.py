"""The INGARCH model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from countinar._ext.bindings import ingarch as ingarch_calls
from countinar.core import _covariates as covariates
from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._data import CountData, FutureInputs, check_missing
from countinar.core._errors import CovariateError, ParameterError
from countinar.core._parameters import Constraint, Parameter
from countinar.core._series import MISSING
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.inference._covariance import COV_TYPES
from countinar.laws import Family
from countinar.laws._compiled import MIN_SIZE
from countinar.laws._families import FamilyNames, name_if_known
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model
from countinar.models.ingarch import _batch, _checks, _future
from countinar.models.ingarch._results import INGARCHResults, State
from countinar.models.ingarch._specification import INITS, LINKS, METHODS, design, specify
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._ingarch import INGARCHProcess, check_link

_BOOLEANS = (bool, np.bool_)


@register_model
class INGARCH(Model):
    r"""A regression of the conditional mean on past counts, past means and covariates.

    Under the identity link the mean at time t is
    ``intercept + sum(obs.Li * x[t - i]) + sum(mean.Lj * mean[t - j]) + covariates' effects``.
    Under the log link the same holds with log(mean) and log(x + 1). The softplus link applies
    ``softness * log(1 + exp(u / softness))`` to that sum u, so that any term may be negative.
    With `trials` N the recursion gives the probability q of a success: from x / N under the
    identity link, and as logit(q) from log((x + 0.5) / (N - x + 0.5)) under the logit link.

    Parameters
    ----------
    x : array_like
        The counts.
    p, q : int or list of int
        Lags of the counts and of the mean. An int k means 1, ..., k; a list means those lags.
    dist : str or Family
        The distribution of a count given its past: one of `countinar.laws.family_names`, or a
        family. "negbin" has a fixed size, and "negbin1" a fixed ratio of variance to mean; "cmp"
        allows under-dispersion. The recursion gives the overall mean, extra zeros included.
    link : {"identity", "log", "logit", "softplus"}
        The identity link allows no negative coefficients or covariates. Bounded counts take
        "identity" or "logit".
    exog : array_like, DataFrame or dict, optional
        Covariates, with a row for each time and no constant column.
    external : bool, list of bool or list of str
        Which covariates act on their own time alone, and do not feed back through past means.
    exposure : array_like, optional
        Positive multipliers of the mean, such as a population. The recursion then gives a rate.
    init : {"marginal", "iid", "firstobs", "zero", "mean", "estimate"}
        What stands for counts and means before the sample: the stationary mean, the intercept,
        the first count, zero, the sample mean, or a parameter ``first_mean``.
    drop_initial : bool or int
        Leave the first max(p) observations out of the likelihood; an int leaves out that many.
    missing : {"raise", "skip"}
        With "skip" a missing count leaves the likelihood, and its mean stands in for it as a lag.
    real : bool
        Accept any non-negative numbers. Such data have quasi-likelihood estimates only.
    falling : bool, list of bool or list of str
        Under the identity link, which covariates lower the mean. They must lie in [0, 1], like
        those of interventions, and their coefficients are at most 0.
    origin : float or list of float, optional
        Under any link but the identity, the covariates' values before the sample. By default 0, as
        in tscount, but the mean for a covariate that lies farther from 0 than it is wide, such as
        the year.
    trials : int or array_like, optional
        The largest possible count, for "binomial" and "betabinom": one number, or one for each
        time. In that case forecasts need the future ones.
    softness : float
        The scale of the softplus link, which is not estimated. The link is nearly the identity for
        means above three times this.

    Notes
    -----
    Under the identity link, without covariates, the conditional mean is

    .. math:: \mu_t = \omega + \sum_i \beta_i X_{t-i} + \sum_j \alpha_j \mu_{t-j} ,

    and under the log link :math:`\log \mu` and :math:`\log(X + 1)` take those places.

    References
    ----------
    Ferland, R., Latour, A. and Oraichi, D. (2006). Integer-valued GARCH process. *Journal of
    Time Series Analysis* 27, 923-942.

    Fokianos, K. and Tjøstheim, D. (2011). Log-linear Poisson autoregression. *Journal of
    Multivariate Analysis* 102, 563-578.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), init="mean").fit()
    >>> fit.params.round(3).to_dict()
    {'intercept': 2.643, 'obs.L1': 0.405, 'mean.L1': 0.457}
    """

    tags = Tags(exog=True, exposure=True, trials=True, missing=True)
    methods = tuple(METHODS)
    choices: ClassVar = {"dist": FamilyNames(), "link": LINKS, "init": INITS}

    def __init__(
        self,
        x: SeriesLike,
        p: int | Sequence[int] = 1,
        q: int | Sequence[int] = 1,
        dist: str | Family = "poisson",
        link: str = "identity",
        exog: Any = None,
        external: Any = False,
        exposure: Any = None,
        init: str = "marginal",
        drop_initial: bool | int = False,
        missing: str = "raise",
        *,
        real: bool = False,
        falling: Any = False,
        origin: Any = None,
        trials: Any = None,
        softness: float = 1.0,
    ) -> None:
        self._spec = specify(p, q, link, init, dist, softness)
        if missing is None:
            check_missing(missing)
        self.data = data = CountData(x, exog, exposure, trials, missing, real)
        if isinstance(drop_initial, _BOOLEANS):
            self._drop = max(self._spec.obs_lags, default=0) if drop_initial else 0
        else:
            self._drop = check_integer(drop_initial, "drop_initial")
        if data.exog is not None:
            matrix, names = data.exog, data.exog_names
            if link == "identity":
                covariates.refuse_negative(matrix, names)
            self._set_covariates(
                covariates.read_flags(external, "external", names),
                _checks.read_falling(falling, names, matrix, link),
                _checks.read_origin(origin, matrix, link),
            )
        elif external is not False or falling is not False:
            covariates.read_flags(external, "external", ())
            covariates.read_flags(falling, "falling", ())
        _checks.check_structure(self)

    @property
    def name(self) -> str:
        """A short description, such as "Poisson INGARCH(1,1)"."""
        return self._spec.name

    @property
    def parameters(self) -> list[Parameter]:
        """The intercept, the lags' coefficients, the covariates' and the distribution's own."""
        return self._spec.parameters(self.data.exog_names)

    @property
    def constraints(self) -> list[Constraint]:
        """The lags' coefficients sum to less than 1 in size."""
        return self._spec.constraints()

    def fit(  # type: ignore[override]
        self,
        method: str = "ml",
        *,
        size: float | None = None,
        cov_type: str | None = None,
        start_params: Any = None,
    ) -> INGARCHResults:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"ml", "qmle", "negbin_qmle", "exponential_qmle", "ls", "wls", "moments"}
            Maximum likelihood; Poisson, negative binomial or exponential quasi-likelihood; least
            squares, plain or weighted by the distribution's variance at the plain estimate; or
            moments. All but "ml" estimate the mean first, and then the distribution's dispersion
            from the residuals.
        size : float, optional
            The size in the criterion of "negbin_qmle". By default it is taken from a Poisson fit.
        cov_type : {"model", "sandwich"}, optional
            Whether standard errors trust the variance of `dist`. By default they do for "ml" and
            "qmle" on counts.
        start_params : array_like or dict, optional
            A point to start from, besides the built-in ones.

        Returns
        -------
        INGARCHResults

        Warns
        -----
        BoundaryWarning, PoissonLimitWarning, IdentificationWarning, ConvergenceWarning
        """
        options: dict[str, Any] = {"method": check_choice(method, "method", METHODS)}
        if size is not None:
            if method != "negbin_qmle":
                raise ParameterError('size belongs to method="negbin_qmle". Leave it out.')
            options["size"] = check_number(size, "size", at_least=MIN_SIZE)
        if cov_type is not None:
            check_choice(cov_type, "cov_type", COV_TYPES)
        starts = None if start_params is None else self.check_params(start_params)[None]
        return self._announce(self.estimate(starts, **options), options, cov_type)

    def fix(self, params: Any) -> INGARCHResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : array_like or dict
            In the order of `params` of a fit, or under the same names.

        Returns
        -------
        INGARCHResults
        """
        results = INGARCHResults(self, Estimate(self.check_params(params)), {})
        _ = results._state  # refuses an explosive recursion now
        return results

    def check_params(self, params: Any) -> Floats:
        return _checks.check_params(self, params)

    def param_names(self, size: int) -> list[str]:
        return self._spec.parameter_names(self.data.exog_names)

    def start_params(self) -> Floats:
        """The Poisson quasi-likelihood estimate, which the compiled searches start from."""
        return self.estimate(method="qmle" if self.data.trials is None else "ml").params

    def estimate(self, start_params: Floats | None = None, **options: Any) -> Estimate:
        method, spec = options.get("method", "ml"), self._spec
        form, inputs = design(spec), self._inputs
        if method != "ml" or self.data.is_real:
            _checks.check_method(self, method)
        if start_params is not None:
            start_params = np.array([spec.to_kernel(row) for row in np.atleast_2d(start_params)])
        theta, status, _, _ = ingarch_calls.fit(
            form,
            inputs,
            METHODS[method],
            options.get("size", 0),
            start_params,
            options.get("only_given_starts", False),
        )
        if status > NOT_CONVERGED:
            _checks.refuse_data(self, method)
        is_regular = status == OK and ingarch_calls.is_regular(form, inputs, theta, self._nobs)
        return Estimate(spec.to_public(theta), status, None, None, None, is_regular)

    def fit_batch(self, counts: np.ndarray, **options: Any) -> BatchEstimates:
        _checks.check_method(self, options.get("method", "ml"))
        thetas, statuses = self._fit_thetas(counts, options)
        return BatchEstimates(self._spec.to_public(thetas), statuses)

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

    def from_estimate(self, estimate: Estimate, options: Mapping[str, Any]) -> INGARCHResults:
        return INGARCHResults(self, estimate, options)

    def predictive(self, params: Floats) -> Predictive:
        return self.fix(params).predictive

    def mean_gradient(self, params: Floats) -> Floats:
        fit = self.fix(params)
        return _pad_columns(fit._gradients, len(fit._values))

    def process(self, params: Floats) -> INGARCHProcess:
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
        return _future.continued_paths(self.fix(params), history, future, size, rng)

    def future(self, steps: int, exog: Any, exposure: Any, trials: Any) -> FutureInputs:
        future = self.data.future(steps, exog, exposure, trials)
        _checks.check_covariates(self, future.exog)
        return future

    def forecast_distribution(
        self,
        params: Floats,
        steps: int,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
    ) -> ForecastDistribution:
        """Exact under the identity link for compound Poisson distributions, and up to the shortest
        lag of the counts for any model. Otherwise conditional pmfs are averaged over paths."""
        return self.fix(params)._plug_in_forecast(future, n_paths, rng)

    # Related models.

    def get_config(self) -> dict[str, Any]:
        spec, data = self._spec, self.data
        return {
            "p": list(spec.obs_lags),
            "q": list(spec.mean_lags),
            "dist": name_if_known(spec.family),
            "link": spec.link,
            "exog": None if data.exog is None else data.inputs["exog"],
            "external": list(spec.external),
            "exposure": data.exposure,
            "init": spec.init,
            "drop_initial": self._drop,
            "missing": data.missing,
            "real": data.is_real,
            "falling": list(spec.falling),
            "origin": list(spec.origin) or 0,
            # Left out unless they are used, so that earlier releases can open the saved fit.
            **({} if data.trials is None else {"trials": data.inputs["trials"]}),
            **({"softness": spec.softness} if spec.link == "softplus" else {}),
        }

    def with_data(self, data: CountData | SeriesLike) -> Self:
        own = self.data
        alike = isinstance(data, CountData) and data.exog_names == own.exog_names
        if not alike or type(self).__init__ is not INGARCH.__init__:
            return super().with_data(data)
        # A copy is quicker, and a covariate that is constant over a short stretch does no harm.
        model = copy.copy(self)
        model.data = data
        _checks.check_covariates(model, data.exog)
        _checks.check_structure(model)
        return model

    def __copy__(self) -> Self:
        model = object.__new__(type(self))
        vars(model).update(self.__getstate__())
        return model

    @property
    def n_conditioned(self) -> int:
        return self._drop

    def hold_back(self, count: int) -> Self:
        model = copy.copy(self)
        model._drop = max(count, self._drop)
        _checks.check_structure(model)
        if model.data.exog is not None:
            covariates.refuse_collinear(model.data.exog[model._times()], model.data.exog_names)
        return model

    @classmethod
    def candidates(cls, data: CountData, max_p: int, max_q: int) -> list[dict[str, Any]]:
        return [{"p": p, "q": q} for p in range(max_p + 1) for q in range(max_q + 1 if p else 1)]

    # The kernels' view.

    @property
    def _inputs(self) -> tuple[np.ndarray, Floats | None, Floats | None, int]:
        """The sample, as the kernels take it."""
        data = self.data
        if data.exog is None and data.trials is None:
            return data.values, None, data.exposure, self._drop
        return data.values, self._spec.from_origin(data.exog), _future.scale_of(data), self._drop

    @property
    def _nobs(self) -> int:
        if self.data.n_missing:
            return len(self._times())
        return max(len(self.data.values) - self._drop, 0)

    def _times(self) -> Ints:
        """The positions of the observations in the likelihood."""
        return np.flatnonzero(self.data.values[self._drop :] != MISSING) + self._drop

    def _fit(
        self, options: Mapping[str, Any], starts: Any = None, only_given_starts: bool = False
    ) -> INGARCHResults:
        """`fit` without its warnings. `starts` holds rows of public parameters to try as well."""
        estimate = self.estimate(starts, **options, only_given_starts=only_given_starts)
        return INGARCHResults(self, estimate, options)

    def _fit_thetas(self, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
        """`fit_batch` on the kernels' scale."""
        return ingarch_calls.fit_block(
            design(self._spec),
            self._inputs,
            np.ascontiguousarray(paths, dtype=np.int64),
            METHODS[options.get("method", "ml")],
            options.get("size", 0),
        )

    def _state(self, theta: Floats) -> State:
        """The recursion at parameters on the kernels' scale."""
        state, status = ingarch_calls.filter_series(design(self._spec), self._inputs, theta)
        if status != OK:
            raise ParameterError(
                "At these parameters the conditional mean explodes. Use smaller coefficients."
            )
        return State(*state)

    def _with_options(self, **changes: Any) -> Self:
        """This model with fields of its `Specification` replaced."""
        model = copy.copy(self)
        model._spec = self._spec._replace(**changes)
        return model

    def _with_covariates(
        self,
        columns: Floats,
        names: Sequence[str],
        external: Sequence[bool],
        falling: Sequence[bool] = (),
    ) -> Self:
        """This model with further covariates. See `Specification` for `falling`."""
        spec, model = self._spec, self._with_options()
        model.data = data = copy.copy(self.data)
        matrix = np.column_stack([columns] if data.exog is None else [data.exog, columns])
        data.exog = np.ascontiguousarray(matrix, dtype=np.float64)
        data.exog_names = (*data.exog_names, *names)
        old = spec.falling or (False,) * len(spec.external)
        model._set_covariates(
            (*spec.external, *map(bool, external)),
            (*old, *map(bool, falling)),
            spec.origin and (*spec.origin, *[0.0] * len(names)),
        )
        return model

    def _set_covariates(
        self,
        external: tuple[bool, ...],
        falling: tuple[bool, ...],
        origin: tuple[float, ...],
    ) -> None:
        matrix, names = self.data.exog, self.data.exog_names
        if matrix is None or not names:
            return
        check_link(self._spec.link, self._spec.family, any(external))
        labels = self._spec.parameter_names(names)
        if len(set(labels)) < len(labels):
            name = next(name for name in names if labels.count(name) > 1)
            raise CovariateError(f"The name {name!r} belongs to another parameter. Rename it.")
        covariates.refuse_collinear(matrix[self._times()], names)
        falling = (*falling, *[False] * len(names))[: len(names)] if any(falling) else ()
        self._spec = self._spec._replace(external=external, falling=falling, origin=origin)


def _pad_columns(matrix: Floats, width: int) -> Floats:
    return np.pad(matrix, [(0, 0), (0, width - matrix.shape[1])])
