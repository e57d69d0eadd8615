"""Hypothesis tests."""

from countinar.stats._after_fit import after_fit
from countinar.stats._compounding import CompoundingTestResult, compounding_test
from countinar.stats._compounding_laws import compounding_approximation
from countinar.stats._intervention_effects import intervention_covariates
from countinar.stats._intervention_score import InterventionTest, intervention_test
from countinar.stats._intervention_search import InterventionSearch, detect_interventions
from countinar.stats._pgf import PGFTestResult, pgf_statistic, pgf_test
from countinar.stats._result import TestResult
from countinar.stats._serial import serial_test
from countinar.stats._size_scan import SizeScan, negbin_size_scan
from countinar.stats._variance import (
    dispersion_test,
    neumann_test,
    specification_test,
    variance_test,
)

__all__ = [
    "CompoundingTestResult",
    "InterventionSearch",
    "InterventionTest",
    "PGFTestResult",
    "SizeScan",
    "TestResult",
    "after_fit",
    "compounding_approximation",
    "compounding_test",
    "detect_interventions",
    "dispersion_test",
    "intervention_covariates",
    "intervention_test",
    "negbin_size_scan",
    "neumann_test",
    "pgf_statistic",
    "pgf_test",
    "serial_test",
    "specification_test",
    "variance_test",
]
