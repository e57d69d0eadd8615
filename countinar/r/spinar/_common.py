"""Conventions that spINAR's functions share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from countinar.core._arguments import check_integer
from countinar.core._errors import DegenerateSeriesWarning, ParameterError, warn
from countinar.core._types import Floats, SeriesLike
from countinar.models.inar._model import INAR
from countinar.processes._inar import MAX_ORDER


def check_order(p: Any) -> int:
    """Return the order of a model."""
    return check_integer(p, "p", minimum=1, limit=MAX_ORDER)


def check_flag(value: Any, name: str) -> bool:
    """Return one of R's logical arguments."""
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def model_of(x: SeriesLike, p: Any, innovation: str = "semiparametric") -> INAR:
    """The model behind a call."""
    return INAR(x, check_order(p), innovation)


def is_constant(model: INAR) -> bool:
    """Whether the series is constant, with a warning if it is."""
    if model.data.minimum != model.data.maximum:
        return False
    warn(
        f"Every value of the series is {model.data.maximum}, so it cannot be fitted. The result "
        "is spINAR's convention: alpha1 is 1 and every innovation is 0.",
        DegenerateSeriesWarning,
    )
    return True


def constant_estimate(p: int, rest: Sequence[float] | Floats) -> Floats:
    """What spINAR gives for a constant series, where `rest` describes innovations that are 0."""
    return np.concatenate([np.eye(1, p)[0], rest])
