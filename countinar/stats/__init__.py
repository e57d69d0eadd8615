"""Hypothesis tests."""

from countinar.stats._pgf import PGFTestResult, pgf_statistic, pgf_test
from countinar.stats._result import TestResult
from countinar.stats._serial import serial_test

__all__ = [
    "PGFTestResult",
    "TestResult",
    "pgf_statistic",
    "pgf_test",
    "serial_test",
]
