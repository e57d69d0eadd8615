"""Models with known parameters."""

from countinar.processes._base import Process
from countinar.processes._inar import INARProcess
from countinar.processes._inarch_moments import (
    SeriesSum,
    inarch_cumulants,
    inarch_moments,
    inverse_moment,
    inverse_moment_series,
)
from countinar.processes._ingarch import INGARCHProcess
from countinar.processes._markov import stationary_distribution

__all__ = [
    "INARProcess",
    "INGARCHProcess",
    "Process",
    "SeriesSum",
    "inarch_cumulants",
    "inarch_moments",
    "inverse_moment",
    "inverse_moment_series",
    "stationary_distribution",
]
