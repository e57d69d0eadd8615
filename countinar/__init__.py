"""Fast, exact models, tests and forecasts for time series of counts.

The public API is what this package and its subpackages list in ``__all__``. Names are imported
on first use; ``__init__.pyi`` shows the same names to editors and type checkers.
"""

import importlib
from typing import Any

from countinar import core
from countinar._version import __version__ as __version__

#: From the lowest layer up.
_SUBPACKAGES = (
    "io",
    "datasets",
    "plots",
    "laws",
    "processes",
    "models",
    "stats",
    "monitor",
    "workflows",
    "r",
    "adapters",
)
#: These import the layers below them only when they read a file or draw.
_MODELLING = ("laws", "processes", "models")
_HOMES = {
    **dict.fromkeys(core.__all__, "core"),
    "read_counts": "io",
    "read_panel": "io",
    "AutoINGARCH": "models",
    "BinomialAR": "models",
    "EndemicEpidemic": "models",
    "GLARMA": "models",
    "INARMA": "models",
    "ConvolutionAR": "models",
    "INAR": "models",
    "INGARCH": "models",
    "MeanModel": "models",
    "PowerLaw": "models",
    "Terms": "models",
    "ThinningAR": "models",
    "neighbour_order": "models",
    "load": "models",
    "analyze": "workflows",
    "backtest": "workflows",
    "fit_many": "workflows",
    "forecast_many": "workflows",
    "rejection_rate": "workflows",
    "select_order": "workflows",
    "get_include": "_config",
}

__all__ = [*_SUBPACKAGES, *_HOMES]


def _load(home: str) -> Any:
    # Threads that entered a package by different modules would find it half imported.
    if home in _SUBPACKAGES:
        for lower in _SUBPACKAGES[: _SUBPACKAGES.index(home)]:
            if home not in _MODELLING or lower in _MODELLING:
                importlib.import_module(f"{__name__}.{lower}")
    return importlib.import_module(f"{__name__}.{home}")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return _load(name)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(_load(_HOMES[name]), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
