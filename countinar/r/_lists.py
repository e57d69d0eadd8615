"""R's named lists."""

import keyword
from collections.abc import Callable, Iterator, Mapping
from typing import Any


class Deferred:
    """A field's value, computed when it is first read."""

    def __init__(self, compute: Callable[[], Any]) -> None:
        self.compute = compute


class RList(Mapping[str, Any]):
    """Fields under R's names.

    R's ``fit$fitted.values`` is ``fit["fitted.values"]`` or ``fit.fitted_values``. A field whose
    name is a Python keyword takes an underscore as an attribute, as in ``result.global_``.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = dict(fields)

    def __getitem__(self, name: str) -> Any:
        key = name if name in self._fields else self._key_of(name)
        value = self._fields[key]
        if isinstance(value, Deferred):
            value = self._fields[key] = value.compute()
        return value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self:
            raise AttributeError(f"{type(self).__name__} has no field {name!r}.")
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._fields or any(name == python_name(key) for key in self._fields)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(python_name, self._fields)]

    def __repr__(self) -> str:
        return "\n".join(
            f"${name}\n{'NULL' if value is None else value}\n" for name, value in self.items()
        )

    def _key_of(self, name: str) -> str:
        return next((key for key in self._fields if python_name(key) == name), name)


def python_name(name: str) -> str:
    """How one of R's names is spelt as an argument or an attribute."""
    return name.replace(".", "_") + "_" * keyword.iskeyword(name)
