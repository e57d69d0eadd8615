"""Pictures: arrays in, matplotlib axes out.

Each function draws on `ax`, or on a new figure, and returns the axes. None changes matplotlib's
global settings. They need the ``plot`` extra.
"""

from countinar.plots._checks import acf, cumulative_periodogram, marginal_calibration, pacf, pit
from countinar.plots._inference import (
    null_distribution,
    pgf_difference,
    power_curves,
    profile_likelihood,
)
from countinar.plots._laws import innovation_pmf, pmf
from countinar.plots._over_time import (
    alarms,
    cleaned_series,
    forecast_fan,
    intervention_scan,
    level,
    residuals,
    season,
    series,
)

__all__ = [
    "acf",
    "alarms",
    "cleaned_series",
    "cumulative_periodogram",
    "forecast_fan",
    "innovation_pmf",
    "intervention_scan",
    "level",
    "marginal_calibration",
    "null_distribution",
    "pacf",
    "pgf_difference",
    "pit",
    "pmf",
    "power_curves",
    "profile_likelihood",
    "residuals",
    "season",
    "series",
]
