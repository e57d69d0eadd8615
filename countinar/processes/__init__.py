"""Models with known parameters."""

from countinar.processes._alzaid_al_osh import AlzaidAlOshProcess
from countinar.processes._base import Process
from countinar.processes._binomial_ar import BinomialARProcess
from countinar.processes._branching import NBIINARProcess, NBINARProcess
from countinar.processes._common_component import GPQINARProcess, NBRCINARProcess
from countinar.processes._convolution import ConvolutionARProcess
from countinar.processes._dar import DARProcess, IIDProcess
from countinar.processes._inar import INARProcess
from countinar.processes._inarch_moments import (
    SeriesSum,
    inarch_cumulants,
    inarch_moments,
    inverse_moment,
    inverse_moment_series,
)
from countinar.processes._inarma import INARMAProcess
from countinar.processes._ingarch import INGARCHProcess
from countinar.processes._markov import stationary_distribution

__all__ = [
    "AlzaidAlOshProcess",
    "BinomialARProcess",
    "ConvolutionARProcess",
    "DARProcess",
    "GPQINARProcess",
    "IIDProcess",
    "INARMAProcess",
    "INARProcess",
    "INGARCHProcess",
    "NBIINARProcess",
    "NBINARProcess",
    "NBRCINARProcess",
    "Process",
    "SeriesSum",
    "inarch_cumulants",
    "inarch_moments",
    "inverse_moment",
    "inverse_moment_series",
    "stationary_distribution",
]
