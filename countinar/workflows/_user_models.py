"""Calling a user's function from a series to a model."""

from collections.abc import Callable, Mapping
from typing import Any

from countinar.core._errors import ParameterError
from countinar.models.base._model import Model
from countinar.models.base._results import Results

ModelMaker = Callable[..., Model | Results]


class NotAModelError(ParameterError):
    """The function is at fault, not one series, so the whole job stops."""


def check_maker(model: Any) -> None:
    """Refuse what is not a function, such as a model that is already built."""
    if not callable(model):
        _refuse(f"model is a {type(model).__name__}")


def make_model(maker: ModelMaker, series: Any, **covariates: Any) -> Model | Results:
    """The model, or the finished fit, that `maker` gives for `series`."""
    made = maker(series, **covariates)
    if not isinstance(made, Model | Results):
        _refuse(f"model returned a {type(made).__name__}")
    return made


def as_fit(made: Model | Results, options: Mapping[str, Any]) -> Results:
    """Fit a model; a fit is taken as it is."""
    return made.fit(**options) if isinstance(made, Model) else made


def _refuse(fact: str) -> None:
    raise NotAModelError(
        f"{fact}. It must be a function from a series to a model, such as "
        "lambda x: countinar.INGARCH(x, 1, 1)."
    )
