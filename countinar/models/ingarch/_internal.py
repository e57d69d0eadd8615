"""What the hypothesis tests and the R face may know of an INGARCH model. None of it is public."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._types import Floats, Ints

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH
    from countinar.models.ingarch._results import INGARCHResults, State
    from countinar.models.ingarch._specification import Specification


def specification(model: INGARCH) -> Specification:
    """The lags, link, start and distribution."""
    return model._spec


def with_options(model: INGARCH, **changes: Any) -> INGARCH:
    """The model with fields of its `Specification` replaced."""
    return model._with_options(**changes)


def with_covariates(
    model: INGARCH,
    columns: Floats,
    names: Sequence[str],
    external: Sequence[bool],
    falling: Sequence[bool] = (),
) -> INGARCH:
    """The model with further covariates."""
    return model._with_covariates(columns, names, external, falling)


def fit_quietly(
    model: INGARCH, options: Mapping[str, Any], starts: Any = None, only_given_starts: bool = False
) -> INGARCHResults:
    """`fit` without its warnings. `starts` holds rows of parameters to try as well."""
    return model._fit(options, starts, only_given_starts)


def kernel_inputs(model: INGARCH) -> Any:
    """The sample, as the kernels take it."""
    return model._inputs


def kernel_params(fit: INGARCHResults) -> Floats:
    """The parameters on the kernels' scale."""
    return fit._theta


def fit_kernel_params(
    model: INGARCH, paths: np.ndarray, options: Mapping[str, Any]
) -> tuple[Floats, Ints]:
    """`fit_batch` on the kernels' scale."""
    return model._fit_thetas(paths, options)


def recursion_state(fit: INGARCHResults) -> State:
    """The recursion at every time, those outside the likelihood included."""
    return fit._state


def mean_gradients(fit: INGARCHResults) -> Floats:
    """The derivative of each mean in the parameters of the recursion, a row for each time."""
    return fit._gradients


def poisson_information(fit: INGARCHResults) -> Floats:
    """Minus the Hessian of the Poisson likelihood."""
    return fit._hessian


def poisson_loglike(fit: INGARCHResults) -> float:
    """The Poisson log-likelihood at the fit's means."""
    return fit._log_likelihood("poisson")
