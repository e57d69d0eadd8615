"""Tables of laws and models by name, to which other packages can add."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

from countinar.core._errors import ParameterError

Item = TypeVar("Item")


class Registry(Mapping[str, Item], Generic[Item]):
    """Items by name, in the order of their registration. `kind` names them in messages."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._items: dict[str, Item] = {}

    def add(self, name: str, item: Item) -> None:
        """Register `item`. Only the same definition, run again in a notebook, replaces one."""
        if not isinstance(name, str) or not name:
            raise ParameterError(f"A {self._kind} needs a name to be registered; got {name!r}.")
        if name in self._items and _origin(self._items[name]) != _origin(item):
            raise ParameterError(
                f"The name {name!r} belongs to the {self._kind} {_origin(self._items[name])}. "
                "Choose another."
            )
        self._items[name] = item

    def remove(self, name: str) -> None:
        """Forget the item of this name."""
        del self._items[name]

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


def _origin(item: object) -> str:
    definition = item if isinstance(item, type) else type(item)
    return f"{definition.__module__}.{definition.__qualname__}"
