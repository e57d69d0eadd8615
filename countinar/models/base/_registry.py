"""The registered models, which saving, selection, the command line and the manual all read."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from countinar.core._errors import ParameterError
from countinar.core._registry import Registry

if TYPE_CHECKING:
    from countinar.models.base._model import Model

ModelType = TypeVar("ModelType", bound="type[Model]")

#: By class name, which is what a saved fit records.
MODELS: Registry[type[Model]] = Registry("model")


def register_model(model: ModelType) -> ModelType:
    """Make a model known to `select_order`, `analyze` and the command line; a class decorator.

    Parameters
    ----------
    model : subclass of Model

    Returns
    -------
    The same class.

    Examples
    --------
    >>> import countinar as ci
    >>> @ci.models.register_model
    ... class MyINGARCH(ci.INGARCH):
    ...     tags = ci.INGARCH.tags._replace(automatic=False)
    >>> ci.models.registered_models()["myingarch"] is MyINGARCH
    True
    >>> ci.models.unregister_model(MyINGARCH)
    """
    if not isinstance(model, type) or not hasattr(model, "from_estimate"):
        raise ParameterError(f"Only a subclass of Model can be registered; got {model!r}.")
    if missing := sorted(getattr(model, "__abstractmethods__", ())):
        raise ParameterError(f"{model.__name__} must first define {', '.join(missing)}.")
    holder = registered_models().get(model.key, model)
    if holder.__name__ != model.__name__:
        raise ParameterError(f"The key {model.key!r} belongs to {holder.__name__}. Choose another.")
    MODELS.add(model.__name__, model)
    return model


def unregister_model(model: type[Model]) -> None:
    """Undo `register_model`, which has an example.

    Parameters
    ----------
    model : subclass of Model
    """
    if MODELS.get(model.__name__) is model:
        MODELS.remove(model.__name__)


def registered_models() -> dict[str, type[Model]]:
    """The registered models, by the key that ``family=`` and ``--model`` take.

    Returns
    -------
    dict

    Examples
    --------
    >>> import countinar as ci
    >>> ci.models.registered_models()["ingarch"].tags.exog
    True
    """
    return {model.key: model for model in MODELS.values()}


def find_model(given: Any, argument: str) -> type[Model]:
    """The model that a key, a class name or a class stands for."""
    if isinstance(given, type) and hasattr(given, "from_estimate"):
        return given
    known = {**MODELS, **registered_models()}
    if not isinstance(given, str) or given not in known:
        keys = ", ".join(map(repr, registered_models()))
        raise ParameterError(f"{argument} must be one of {keys}, or a model class; got {given!r}.")
    return known[given]


@cache
def load_plugins() -> None:
    """Import the installed modules that offer models or distributions as ``countinar.plugins``."""
    from importlib.metadata import entry_points

    for entry in entry_points(group="countinar.plugins"):
        entry.load()
