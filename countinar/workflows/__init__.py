"""Whole jobs built from the models and tests."""

from countinar.workflows._backtest import Backtest, backtest
from countinar.workflows._rejection_rate import RejectionRate, rejection_rate
from countinar.workflows.analysis._analysis import Analysis
from countinar.workflows.analysis._analyze import analyze
from countinar.workflows.analysis._parts import Check, Finding
from countinar.workflows.panel._fit_many import ManyFits, fit_many
from countinar.workflows.panel._forecast_many import forecast_many
from countinar.workflows.panel._many_forecasts import ManyForecasts, ManyTotals
from countinar.workflows.selection._select_order import OrderSelection, select_order

__all__ = [
    "Analysis",
    "Backtest",
    "Check",
    "Finding",
    "ManyFits",
    "ManyForecasts",
    "ManyTotals",
    "OrderSelection",
    "RejectionRate",
    "analyze",
    "backtest",
    "fit_many",
    "forecast_many",
    "rejection_rate",
    "select_order",
]
