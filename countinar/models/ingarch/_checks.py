"""What an INGARCH model refuses: specifications, parameters, estimators and data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from countinar._ext.bindings.families import describe
from countinar.core._arguments import check_vector
from countinar.core._covariates import MAX_MAGNITUDE, read_flags, refuse_negative
from countinar.core._errors import (
    CovariateError,
    DegenerateSeriesError,
    EstimationError,
    ParameterError,
    TooShortError,
    UnsupportedError,
)
from countinar.core._limits import MAX_CELLS, check_limit
from countinar.core._types import Floats
from countinar.models.base._parameter_space import ordered_params
from countinar.models.ingarch._specification import design

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH


def check_trials(model: INGARCH) -> None:
    """Require trials for a bounded distribution, and refuse them for any other."""
    family, data = model._spec.family, model.data
    if family.bounded and data.trials is None:
        raise CovariateError(f"The {family.title} distribution needs trials. Pass trials=.")
    if data.trials is None:
        return
    if not family.bounded:
        raise CovariateError(
            f'The {family.title} distribution has no upper bound. With trials use dist="binomial" '
            'or "betabinom".'
        )
    if data.exposure is not None:
        raise CovariateError("The trials scale the mean already. Leave out exposure.")
    if data.is_real:
        raise UnsupportedError("Real-valued data take no trials. Leave out real.")


def check_structure(model: INGARCH) -> None:
    """Refuse a specification that no data of this length could identify."""
    spec, n = model._spec, len(model.data.values)
    if not spec.is_poisson or model.data.trials is not None:
        check_trials(model)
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
    values = ordered_params(
        params, spec.parameter_names(model.data.exog_names), allow_infinite=True
    )
    if np.isinf(values[: spec.n_mean]).any():
        raise ParameterError(f"The parameters of the mean must be finite; got {values}.")
    if violation := spec.violation(values, model.data.exog):
        raise ParameterError(f"Under the {spec.link} link {violation}; got {values.tolist()}.")
    return values


def check_method(model: INGARCH, method: str) -> None:
    """Refuse an estimator that the specification or the data rule out."""
    spec = model._spec
    family = spec.family
    if family.bounded and method != "ml":
        raise UnsupportedError('Bounded counts are fitted by maximum likelihood. Use method="ml".')
    if model.data.is_real and (method == "ml" or (family.parameters and not spec.matches_pearson)):
        raise UnsupportedError(
            'Real-valued data have no likelihood. Use method="qmle" or another quasi-likelihood '
            'estimator, with a dist whose variance gives its parameter, such as "negbin".'
        )
    if method == "wls" and family.parameters and not describe(family.code)[3]:
        raise UnsupportedError(
            f'method="wls" has no weights for the {family.title} distribution. Use method="qmle".'
        )
    plain = model.data.exog is None and model.data.exposure is None and spec.init != "estimate"
    orders = not spec.mean_lags or spec.obs_lags == spec.mean_lags == (1,)
    if method == "moments" and not (plain and orders and spec.link == "identity"):
        raise UnsupportedError(
            'method="moments" needs the identity link, q=0 or p=q=1, and no covariates, '
            'exposure or init="estimate". Use method="qmle".'
        )


def refuse_data(model: INGARCH, method: str) -> NoReturn:
    """Say why the kernels found no estimate."""
    spec, data = model._spec, model.data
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
    if data.trials is not None and (data.values == data.trials)[model._times()].all():
        raise DegenerateSeriesError(
            "Every count in the likelihood equals its trials, so the probability cannot be "
            "estimated. Use a period with some failures."
        )
    data.require_variation(f"The {model.name}")
    raise EstimationError(
        f'The {model.name} has no estimate by method="{method}" for these data: the rate never '
        "varies, or gaps leave too few pairs. Try p=0 and q=0, or another method."
    )


def check_covariates(model: INGARCH, matrix: Floats | None) -> None:
    """Refuse values of the model's covariates that its link does not allow."""
    spec, names = model._spec, model.data.exog_names
    if matrix is not None and spec.link == "identity":
        refuse_negative(matrix, names)
        read_falling(spec.falling, names, matrix, spec.link)


def read_origin(origin: Any, matrix: Floats, link: str) -> tuple[float, ...]:
    """Each covariate's value before the sample, or an empty tuple if all are 0."""
    if origin is None:
        # Starting such a covariate from 0 would open the series with a jump that biases the fit.
        far = np.abs(matrix).min(axis=0) > np.ptp(matrix, axis=0)
        values = np.where(far & (link != "identity"), matrix.mean(axis=0), 0)
    else:
        values = check_vector(origin, "origin")
        if len(values) not in (1, matrix.shape[1]) or np.abs(values).max() > MAX_MAGNITUDE:
            raise CovariateError(
                f"origin must be a number, or one for each of the {matrix.shape[1]} covariates, "
                f"below {MAX_MAGNITUDE:g} in size."
            )
        if values.any() and link == "identity":
            raise CovariateError('origin belongs to link="log", "logit" or "softplus". Drop it.')
    return tuple(np.broadcast_to(values, matrix.shape[1]).tolist()) if values.any() else ()


def read_falling(falling: Any, names: Sequence[str], matrix: Floats, link: str) -> tuple[bool, ...]:
    """Flags of the covariates that lower the mean, which must leave it positive."""
    flags = read_flags(falling, "falling", names)
    if any(flags) and link != "identity":
        raise CovariateError(
            f"Under the {link} link any covariate may lower the mean. Drop falling."
        )
    for column in np.flatnonzero(flags).tolist():
        if matrix[:, column].max() > 1:
            raise CovariateError(
                f"The falling covariate {names[column]!r} is above 1 at position "
                f"{(matrix[:, column] > 1).argmax()}. Rescale it to lie between 0 and 1."
            )
    return flags
