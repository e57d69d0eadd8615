"""Whole jobs built from the models and tests."""

from countinar.workflows._rejection_rate import RejectionRate, rejection_rate

__all__ = [
    "RejectionRate",
    "rejection_rate",
]
