"""Hypothesis tests."""

from countinar.stats._result import TestResult
from countinar.stats._serial import serial_test

__all__ = [
    "TestResult",
    "serial_test",
]
