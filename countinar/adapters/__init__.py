"""countinar's models for sktime and statsforecast.

`SktimeForecaster` needs the ``sktime`` extra, and is imported on first use.
"""

from typing import TYPE_CHECKING, Any

from countinar.adapters._statsforecast import StatsForecastModel

if TYPE_CHECKING:
    from countinar.adapters._sktime import SktimeForecaster

__all__ = ["SktimeForecaster", "StatsForecastModel"]


def __getattr__(name: str) -> Any:
    if name != "SktimeForecaster":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from countinar.adapters._sktime import SktimeForecaster

    return SktimeForecaster


def __dir__() -> list[str]:
    return __all__
