"""The INGARCH model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from countinar._ext.bindings import ingarch as ingarch_calls
from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._errors import (
    CovariateError,
    ParameterError,
    warn,
)
from countinar.core._series import MISSING, check_counts
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.laws._compiled import MIN_SIZE
from countinar.models.base._model import Model
from countinar.models.ingarch import _covariates as covariates
from countinar.models.ingarch._cautions import cautions
from countinar.models.ingarch._checks import (
    check_future,
    check_method,
    check_params,
    check_structure,
    refuse_data,
)
from countinar.models.ingarch._inference import COV_TYPES
from countinar.models.ingarch._results import INGARCHResults, State
from countinar.models.ingarch._specification import METHODS, design, specify


class INGARCH(Model):
    """A regression of the conditional mean on past counts, past means and covariates.

    Under the identity link the mean at time t is
    ``intercept + sum(obs.Li * x[t - i]) + sum(mean.Lj * mean[t - j]) + covariates' effects``.
    Under the log link the same holds with log(mean) and log(x + 1).

    Parameters
    ----------
    x : array_like
        The counts.
    p, q : int or list of int
        Lags of the counts and of the mean. An int k means 1, ..., k; a list means those lags.
    dist : {"poisson", "negbin", "negbin1", "genpoisson", "neyman", "zip", "zinb"}
        The law of a count given its past. "negbin" has a fixed size, and "negbin1" a fixed ratio
        of variance to mean. The recursion gives the overall mean, for zero-inflated laws too.
    link : {"identity", "log"}
        The identity link allows no negative coefficients or covariates.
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
        Under the log link, the covariates' values before the sample. By default 0, as in tscount,
        but the mean for a covariate that lies farther from 0 than it is wide, such as the year.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), init="mean").fit()
    >>> fit.params.round(3).to_dict()
    {'intercept': 2.643, 'obs.L1': 0.405, 'mean.L1': 0.457}
    """

    _exog: Floats | None = None
    _exog_names: tuple[str, ...] = ()
    _exposure: Floats | None = None

    def __init__(
        self,
        x: SeriesLike,
        p: int | Sequence[int] = 1,
        q: int | Sequence[int] = 1,
        dist: str = "poisson",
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
    ) -> None:
        self._spec = specify(p, q, link, init, dist)
        self._missing = check_choice(missing, "missing", ("raise", "skip"))
        self._data = data = check_counts(x, missing, real=real)
        if isinstance(drop_initial, bool | np.bool_):
            self._drop = max(self._spec.obs_lags, default=0) if drop_initial else 0
        else:
            self._drop = check_integer(drop_initial, "drop_initial")
        if exposure is not None:
            self._exposure = covariates.read_exposure(exposure, len(data), data.index)
        if exog is not None:
            matrix, names = covariates.read_exog(exog, len(data), link, data.index)
            names = names or covariates.default_names(matrix.shape[1])
            self._set_covariates(
                matrix,
                names,
                covariates.read_flags(external, "external", names),
                covariates.read_falling(falling, names, matrix, link),
                covariates.read_origin(origin, matrix, link),
            )
        elif external is not False or falling is not False:
            covariates.read_flags(external, "external", ())
            covariates.read_flags(falling, "falling", ())
        check_structure(self)

    @property
    def name(self) -> str:
        """A short description, such as "Poisson INGARCH(1,1)"."""
        return self._spec.name

    def fit(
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
            squares, plain or weighted by the law's variance at the plain estimate; or moments.
            All but "ml" estimate the mean first, and then the law's dispersion from the residuals.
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
            options["cov_type"] = check_choice(cov_type, "cov_type", COV_TYPES)
        starts = None if start_params is None else [check_params(self, start_params)]
        results = self._fit(options, starts)
        for message, category in cautions(results):
            warn(message, category)
        return results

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
        results = self._restore(check_params(self, params), {}, True)
        _ = results._state  # refuses an explosive recursion now
        return results

    # Fitting.

    @property
    def _inputs(self) -> tuple[np.ndarray, Floats | None, Floats | None, int]:
        """The sample, as the kernels take it."""
        return self._data.values, self._spec.from_origin(self._exog), self._exposure, self._drop

    @property
    def _nobs(self) -> int:
        if self._data.n_missing:
            return len(self._times())
        return max(len(self._data.values) - self._drop, 0)

    def _times(self) -> Ints:
        """The positions of the observations in the likelihood."""
        return np.flatnonzero(self._data.values[self._drop :] != MISSING) + self._drop

    def _fit(
        self, options: Mapping[str, Any], starts: Any = None, only_given_starts: bool = False
    ) -> INGARCHResults:
        """`fit` without its warnings. `starts` holds rows of public parameters to try as well."""
        method = options["method"]
        if method == "moments" or self._data.is_real:
            check_method(self, method)
        if starts is not None:
            starts = np.array([self._spec.to_kernel(start) for start in starts])
        theta, status, _, _ = ingarch_calls.fit(
            design(self._spec),
            self._inputs,
            METHODS[method],
            options.get("size", 0),
            starts,
            only_given_starts,
        )
        if status not in (OK, NOT_CONVERGED):
            refuse_data(self, method)
        if self._spec.dist == "poisson" and not self._spec.origin:
            return INGARCHResults(self, theta, options, status == OK)
        # Through the public scale, so that a saved or appended fit is this one to the last bit.
        return self._restore(self._spec.to_public(theta), options, status == OK)

    def _fit_block(self, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
        thetas, statuses = self._fit_thetas(paths, options)
        return self._spec.to_public(thetas), statuses

    def _fit_thetas(self, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
        """`_fit_block` on the kernels' scale."""
        return ingarch_calls.fit_block(
            design(self._spec),
            self._inputs,
            np.ascontiguousarray(paths, dtype=np.int64),
            METHODS[options.get("method", "ml")],
            options.get("size", 0),
        )

    def _restore(
        self, values: Floats, options: Mapping[str, Any], converged: bool
    ) -> INGARCHResults:
        theta = self._spec.to_kernel(values)
        return INGARCHResults(self, theta, options, converged, np.array(values))

    def _state(self, theta: Floats) -> State:
        """The recursion at parameters on the kernels' scale."""
        state, status = ingarch_calls.filter_series(design(self._spec), self._inputs, theta)
        if status != OK:
            raise ParameterError(
                "At these parameters the conditional mean explodes. Use smaller coefficients."
            )
        return State(*state)

    def _admissible(self, values: Floats) -> bool:
        """Whether the parameters of the mean meet the model's constraints."""
        return self._spec.violation(values) is None

    # Related models.

    def _specification(self) -> dict[str, Any]:
        spec = self._spec
        columns = () if self._exog is None else self._exog.T
        return {
            "p": list(spec.obs_lags),
            "q": list(spec.mean_lags),
            "dist": spec.dist,
            "link": spec.link,
            "exog": dict(zip(self._exog_names, columns, strict=True)) or None,
            "external": list(spec.external),
            "exposure": self._exposure,
            "init": spec.init,
            "drop_initial": self._drop,
            "missing": self._missing,
            "real": self._data.is_real,
            "falling": list(spec.falling),
            "origin": list(spec.origin) or 0,
        }

    def _extended(self, new: SeriesLike, exog: Any, exposure: Any) -> Self:
        model = copy.copy(self)
        model._data = self._data.extended(new, self._missing)
        steps = len(model._data) - len(self._data)
        exog, exposure = check_future(self, steps, exog, exposure)
        if self._exog is not None:
            model._exog = np.concatenate([self._exog, exog])
        if self._exposure is not None:
            model._exposure = np.concatenate([self._exposure, exposure])
        return model

    def _head(self, length: int) -> Self:
        model = copy.copy(self)
        model._data = self._data.head(length)
        if self._exog is not None:
            model._exog = self._exog[:length]
        if self._exposure is not None:
            model._exposure = self._exposure[:length]
        return model

    def _with_data(self, counts: SeriesLike) -> Self:
        """This model, with its index and covariates, on other counts of the same length."""
        model = copy.copy(self)
        model._data = check_counts(counts, self._missing, real=self._data.is_real)
        model._data.index, model._data.name = self._data.index, self._data.name
        return model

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
        spec, model = self._spec, copy.copy(self)
        matrix = np.column_stack([columns] if self._exog is None else [self._exog, columns])
        old = spec.falling or (False,) * len(spec.external)
        model._set_covariates(
            np.ascontiguousarray(matrix, dtype=np.float64),
            (*self._exog_names, *names),
            (*spec.external, *map(bool, external)),
            (*old, *map(bool, falling)),
            spec.origin and (*spec.origin, *[0.0] * len(names)),
        )
        return model

    def _set_covariates(
        self,
        matrix: Floats,
        names: tuple[str, ...],
        external: tuple[bool, ...],
        falling: tuple[bool, ...],
        origin: tuple[float, ...],
    ) -> None:
        if not names:
            return
        labels = self._spec.parameter_names(names)
        if len(set(labels)) < len(labels):
            name = next(name for name in names if labels.count(name) > 1)
            raise CovariateError(f"The name {name!r} belongs to another parameter. Rename it.")
        covariates.refuse_collinear(matrix[self._times()], names)
        self._exog, self._exog_names = matrix, names
        falling = (*falling, *[False] * len(names))[: len(names)] if any(falling) else ()
        self._spec = self._spec._replace(external=external, falling=falling, origin=origin)
