"""What an INGARCH model refuses: specifications, parameters, estimators and data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from countinar.core._errors import (
    CovariateError,
    DegenerateSeriesError,
    EstimationError,
    ParameterError,
    TooShortError,
    UnsupportedError,
)
from countinar.core._limits import check_limit
from countinar.core._types import Floats
from countinar.models.base._model import ordered_params
from countinar.models.ingarch import _covariates as covariates
from countinar.models.ingarch._specification import MAX_CELLS, design

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH


def check_structure(model: INGARCH) -> None:
    """Refuse a specification that no data of this length could identify."""
    spec, n = model._spec, len(model._data.values)
    if spec.mean_lags and not spec.obs_lags and all(spec.external):
        raise ParameterError(
            "Lags of the mean are not identified without lags of the counts or an internal "
            "covariate. Use q=0, or p of at least 1."
        )
    if spec.init == "estimate" and not spec.mean_lags and model._drop >= max([1, *spec.obs_lags]):
        raise ParameterError(
            'With q=0 and drop_initial the first mean is never used, so init="estimate" has '
            "nothing to estimate. Use another init."
        )
    if n > 10**5:
        check_limit(
            n * spec.n_mean,
            MAX_CELLS,
            "The length times the number of parameters",
            "Use fewer.",
        )
    if not model._nobs:
        raise TooShortError(
            f"Dropping the first {model._drop} observations leaves none. Use a longer series."
        )


def check_params(model: INGARCH, params: Any) -> Floats:
    """A user's parameters as a vector, if they meet the constraints."""
    spec = model._spec
    values = ordered_params(params, spec.parameter_names(model._exog_names), allow_infinite=True)
    if np.isinf(values[: spec.n_mean]).any():
        raise ParameterError(f"The parameters of the mean must be finite; got {values}.")
    if violation := spec.violation(values):
        raise ParameterError(f"Under the {spec.link} link {violation}; got {values.tolist()}.")
    return values


def check_method(model: INGARCH, method: str) -> None:
    """Refuse an estimator that the specification or the data rule out."""
    spec = model._spec
    if model._data.is_real and (method == "ml" or spec.dist == "zinb"):
        raise UnsupportedError(
            'Real-valued data have no likelihood. Use method="qmle" or another '
            'quasi-likelihood estimator, with any dist but "zinb".'
        )
    plain = model._exog is None and model._exposure is None and spec.init != "estimate"
    orders = not spec.mean_lags or spec.obs_lags == spec.mean_lags == (1,)
    if method == "moments" and not (plain and orders and spec.link == "identity"):
        raise UnsupportedError(
            'method="moments" needs the identity link, q=0 or p=q=1, and no covariates, '
            'exposure or init="estimate". Use method="qmle".'
        )


def refuse_data(model: INGARCH, method: str) -> NoReturn:
    """Say why the kernels found no estimate."""
    spec, data = model._spec, model._data
    needed = design(spec).width + 1
    lead = max((*spec.obs_lags, *spec.mean_lags), default=0)
    if model._nobs < needed or len(data) <= lead:
        raise TooShortError(
            f"The {model.name} needs at least {needed} observations in its likelihood and more "
            f"than {lead} in all; there are {model._nobs} and {len(data)}. Use a longer series "
            "or fewer lags."
        )
    if not data.values[model._times()].any():
        raise DegenerateSeriesError(
            "Every count in the likelihood is zero, so the mean cannot be estimated. Use a "
            "period with some events."
        )
    data.require_variation(f"The {model.name}")
    raise EstimationError(
        f'The {model.name} has no estimate by method="{method}" for these data: the rate never '
        "varies, or gaps leave too few pairs. Try p=0 and q=0, or another method."
    )


def check_future(
    model: INGARCH, steps: int, exog: Any, exposure: Any
) -> tuple[Floats | None, Floats | None]:
    """Checked covariates and exposure for `steps` further times."""
    for what, given, own in ("exog", exog, model._exog), ("exposure", exposure, model._exposure):
        if given is None and own is not None:
            named = f" ({', '.join(model._exog_names)})" if what == "exog" else ""
            raise CovariateError(
                f"The model has {what}{named}, so pass its {steps} future values as {what}=."
            )
        if given is not None and own is None:
            raise CovariateError(f"The model was built without {what}. Leave it out.")
    past = model._data.index
    if exposure is not None:
        exposure = covariates.read_future_exposure(exposure, steps, past)
    if exog is not None:
        exog = covariates.read_future_exog(exog, steps, model._spec.link, model._exog_names, past)
        covariates.read_falling(model._spec.falling, model._exog_names, exog, model._spec.link)
    return exog, exposure
