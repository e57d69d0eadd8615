"""Hypothesis tests."""

from countinar.stats._intervention_effects import intervention_covariates
from countinar.stats._interventions import (
    InterventionSearch,
    InterventionTest,
    detect_interventions,
    intervention_test,
)
from countinar.stats._pgf import PGFTestResult, pgf_statistic, pgf_test
from countinar.stats._result import TestResult
from countinar.stats._serial import serial_test

__all__ = [
    "InterventionSearch",
    "InterventionTest",
    "PGFTestResult",
    "TestResult",
    "detect_interventions",
    "intervention_covariates",
    "intervention_test",
    "pgf_statistic",
    "pgf_test",
    "serial_test",
]
