"""Models with known parameters."""

from countinar.processes._base import Process
from countinar.processes._ingarch import INGARCHProcess

__all__ = [
    "INGARCHProcess",
    "Process",
]
