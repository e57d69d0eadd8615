"""R's packages under their own names, and the bridge to R.

The packages' functions need no R. `crosscheck`, `to_r` and `from_r` start R through rpy2 when they
are first called.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from countinar.r import coconots, glarma, spinar, tscount
    from countinar.r._bridge._convert import from_r, to_r
    from countinar.r._bridge._crosscheck import crosscheck
    from countinar.r._bridge._verdicts import Crosscheck

__all__ = ["Crosscheck", "coconots", "crosscheck", "from_r", "glarma", "spinar", "to_r", "tscount"]

_HOMES = {
    "Crosscheck": "_verdicts",
    "crosscheck": "_crosscheck",
    "from_r": "_convert",
    "to_r": "_convert",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}._bridge.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
