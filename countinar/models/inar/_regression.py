"""INAR(p) with covariates or exposure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from countinar.core._caching import cached_property
from countinar.core._covariates import read_flags
from countinar.core._errors import CovariateError, UnsupportedError
from countinar.core._types import Floats, Ints
from countinar.models.base._estimate import Estimate
from countinar.models.base._model import Model
from countinar.models.inar._parametric import refuse_restrictions
from countinar.models.inar._results import INARResults
from countinar.models.regression._regression import Regression
from countinar.models.regression._results import RegressionResults

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR


class INARRegressionResults(RegressionResults, INARResults):
    """An INAR(p) model with covariates or exposure, at estimated or given parameters."""

    @property
    def alpha(self) -> Floats:
        """The thinning probabilities; a row for each time in the likelihood if they vary."""
        regression = self._regression
        if regression.in_thinning:
            return self._chain.alphas[self._times - regression.p]
        return self._values[: regression.p].copy()

    @cached_property
    def process(self) -> NoReturn:
        """Refused, since the counts are not stationary."""
        self._innovation_law()

    def _innovation_law(self) -> NoReturn:
        raise UnsupportedError(
            "With covariates or exposure the counts are not stationary, so there is no one process "
            "or innovation pmf. Use innovation_means, forecast or bootstrap."
        )


def specify(model: INAR, in_mean: Any, in_thinning: Any) -> Regression:
    """Which covariates act where, checked."""
    data, names = model.data, model.data.exog_names
    if data.trials is not None:
        raise CovariateError("INAR takes no trials. Leave them out.")
    if model._family is None:
        raise UnsupportedError(
            "Covariates and exposure need a parametric distribution of the innovations. Pass "
            'innovation="poisson" or "negbin", for example.'
        )
    mean, thinning = (
        [column for column, flag in enumerate(read_flags(flags, what, names)) if flag]
        for flags, what in ((in_mean, "in_mean"), (in_thinning, "in_thinning"))
    )
    if in_thinning is True and not names:
        raise CovariateError("in_thinning needs covariates. Pass exog, or leave it out.")
    if names and not mean and not thinning:
        raise CovariateError("No covariate is in_mean or in_thinning. Use one, or leave exog out.")
    if thinning and not model._p:
        raise CovariateError("With p=0 there is no thinning. Leave in_thinning out.")
    return Regression(model.name, data, model._p, model._family, False, "log", mean, thinning)


def fit(model: INAR, options: Mapping[str, Any], start: Floats | None) -> INARRegressionResults:
    """Estimate the parameters; `options` are the arguments of `INAR.fit`."""
    _check_options(model, options)
    return from_estimate(model, _of(model).estimate(start), options)


def fit_block(model: INAR, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
    """The parameters and a status for each row of `paths`."""
    _check_options(model, options)
    return _of(model).fit_batch(paths)


def from_estimate(
    model: INAR, estimate: Estimate, options: Mapping[str, Any]
) -> INARRegressionResults:
    """The results at `estimate`."""
    return INARRegressionResults(model, estimate, options, _of(model))


def check_params(model: INAR, params: Any) -> Floats:
    """A user's parameters as a vector, if they are within their ranges."""
    return _of(model).check_means(Model.check_params(model, params))


def param_names(model: INAR, size: int = 0) -> list[str]:
    """The labels of the parameters."""
    return list(_of(model).names)


def _of(model: INAR) -> Regression:
    assert model._regression is not None
    return model._regression


def _check_options(model: INAR, options: Mapping[str, Any]) -> None:
    refuse_restrictions(model, options)
    if options["method"] != "ml":
        raise UnsupportedError(
            f'method="{options["method"]}" takes neither covariates nor exposure. Use method="ml".'
        )
