"""Models with known parameters."""

from countinar.processes._base import Process
from countinar.processes._inar import INARProcess
from countinar.processes._ingarch import INGARCHProcess

__all__ = [
    "INARProcess",
    "INGARCHProcess",
    "Process",
]
