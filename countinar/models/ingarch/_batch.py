"""Warnings, standard errors and forecasts of INGARCH for many series at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings.batch import ingarch_forecasts, ingarch_information
from countinar._ext.bindings.families import describe
from countinar._ext.bindings.ingarch import warning_groups
from countinar.core._types import Floats, Ints
from countinar.models.base._batch import map_shapes, standard_errors
from countinar.models.ingarch._specification import design

if TYPE_CHECKING:
    from countinar.models.ingarch._model import INGARCH


def groups(model: INGARCH, counts: Ints, params: Floats) -> Ints:
    """See `Model.group_batch`."""
    return warning_groups(design(model._spec), counts, _thetas(model, params), model._nobs)


def inference(
    model: INGARCH, counts: Ints, params: Floats, options: Mapping[str, Any]
) -> tuple[Floats, Floats] | None:
    """See `Model.infer_batch`. This is `Inference` for maximum likelihood, trusting the model."""
    spec = model._spec
    likelihoods = ("ml", "qmle") if spec.is_poisson else ("ml",)
    if options.get("method", "ml") not in likelihoods or options.get("cov_type") == "sandwich":
        return None
    thetas, size = _thetas(model, params), spec.n_mean
    llf, information = ingarch_information(design(spec), counts, model._drop, thetas)
    slopes = np.abs(map_shapes(spec.family.jacobian, thetas, size))
    slopes[:, :size] = 1
    lower, upper, _, _ = describe(spec.family.code)
    for j, ends in enumerate(zip(lower, upper, strict=True), size):
        held = np.isclose(thetas[:, j, None], ends, 1e-12, 0).any(axis=1)
        information[held, j, :j] = information[held, j + 1 :, j] = 0
        information[np.isinf(slopes[:, j]), j, j] = 1
    # With no effect of past counts the mean is constant, whatever its own lags are.
    is_idle = ~thetas[:, 1 : 1 + len(spec.obs_lags)].any(axis=1)
    is_constant = is_idle & (spec.is_poisson and spec.init == "marginal")
    return slopes * standard_errors(information, is_constant), llf


def forecasts(
    model: INGARCH, counts: Ints, params: Floats, steps: int, levels: Floats
) -> tuple[Floats, Ints] | None:
    """See `Model.forecast_batch`. Forecasts that `ingarch_outlook` simulates are left out."""
    spec, family = model._spec, model._spec.family
    if spec.link not in ("identity", "log") or family.kernel is None:
        return None
    is_poisson = np.full(len(params), spec.is_poisson)
    if family.parameters:
        is_poisson[:] = [family.is_poisson(shape) for shape in params[:, spec.n_mean :].tolist()]
    rows = counts, _thetas(model, params), is_poisson.view(np.uint8)
    return ingarch_forecasts(design(spec), *rows, family.is_compound_poisson, steps, levels)


def _thetas(model: INGARCH, params: Floats) -> Floats:
    return map_shapes(model._spec.family.to_kernel, params, model._spec.n_mean)
