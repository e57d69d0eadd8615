"""Warnings, standard errors and forecasts of INAR for many series at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar._ext.bindings.batch import inar_forecasts, inar_information
from countinar._ext.bindings.families import describe
from countinar.core._types import Floats, Ints
from countinar.models.base._batch import map_shapes, standard_errors
from countinar.models.inar._results import UNIT_ROOT

if TYPE_CHECKING:
    from countinar.models.inar._model import INAR

#: Estimates farther than this from every bound, and below its inverse, lie on none.
_MARGIN = 1e-6


def groups(model: INAR, counts: Ints, params: Floats) -> Ints:
    """See `Model.group_batch`. Each bit of a number is one cause of a warning."""
    p, family = model._p, model._family
    alpha, causes = params[:, :p], []
    is_plain = alpha.sum(axis=1) < UNIT_ROOT - _MARGIN
    if family is None:
        numbers = counts.max(axis=1)  # which sets the length of the pmf
    else:
        numbers, thetas = np.zeros(len(params), dtype=np.int64), _thetas(model, params)
        is_plain &= (params[:, p] > _MARGIN) & (params[:, p] < 1 / _MARGIN)
        lower, upper, _, _ = describe(family.code)
        for shapes, low, high in zip(thetas.T[p + 1 :], lower, upper, strict=True):
            causes.append(shapes == low)
            room = np.minimum(shapes - low, min(high, 1 / _MARGIN) - shapes)
            is_plain &= causes[-1] | (room > _MARGIN)
    for cause in (*causes, *(alpha.T == 0)):
        numbers = 2 * numbers + cause
    return np.where(is_plain & (p <= 20), numbers, -1)


def inference(
    model: INAR, counts: Ints, params: Floats, options: Mapping[str, Any]
) -> tuple[Floats, Floats] | None:
    """See `Model.infer_batch`. The errors of a free pmf take a bootstrap, so they are left out."""
    p, family = model._p, model._family
    is_usual = options.get("method", "ml") == "ml" and options.get("cov_type") != "sandwich"
    if family is None or not is_usual:
        return None
    thetas = _thetas(model, params)
    llf, information = inar_information(counts, p, family.code, thetas)
    slopes = np.abs(map_shapes(family.jacobian, thetas, p + 1))
    slopes[:, : p + 1] = 1
    return slopes * standard_errors(information), llf


def forecasts(
    model: INAR, counts: Ints, params: Floats, steps: int, levels: Floats
) -> tuple[Floats, Ints] | None:
    """See `Model.forecast_batch`."""
    if model._family is None:
        return inar_forecasts(counts, model._p, None, np.ascontiguousarray(params), steps, levels)
    if model._family.kernel is None:
        return None
    thetas = _thetas(model, params)
    return inar_forecasts(counts, model._p, model._family.code, thetas, steps, levels)


def _thetas(model: INAR, params: Floats) -> Floats:
    assert model._family is not None
    return map_shapes(model._family.to_kernel, params, model._p + 1)
