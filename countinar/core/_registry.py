"""Tables of distributions and models by name, to which other packages can add."""

from __future__ import annotations

from typing import TypeVar

from countinar.core._errors import ParameterError

Item = TypeVar("Item")


class Registry(dict[str, Item]):
    """Items by name, in the order of their registration. `kind` names them in messages."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def add(self, name: str, item: Item) -> None:
        """Register `item`. Only the same definition, run again in a notebook, replaces one."""
        if not isinstance(name, str) or not name:
            raise ParameterError(f"A {self._kind} needs a name to be registered; got {name!r}.")
        if name in self and _origin(self[name]) != _origin(item):
            raise ParameterError(
                f"The name {name!r} belongs to the {self._kind} {_origin(self[name])}. "
                "Choose another."
            )
        self[name] = item

    def remove(self, name: str) -> None:
        """Forget the item of this name."""
        del self[name]


def _origin(item: object) -> str:
    definition = item if isinstance(item, type) else type(item)
    return f"{definition.__module__}.{definition.__qualname__}"
