"""The outcome of `analyze`."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from countinar.inference._forecast import Forecast
from countinar.io._atomic import write_atomically
from countinar.io._plain import plain, time_labels
from countinar.models.base._results import Results
from countinar.stats._result import TestResult
from countinar.workflows.analysis._parts import Check, Finding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """What `analyze` found. Printing it gives the report.

    Attributes
    ----------
    findings : dict of Finding
        Under "dependence", "overdispersion", "zeros", "trend", "season" and "break".
    models : pandas.DataFrame
        Every model that was fitted, best first by BIC on one common sample.
    held_out : pandas.DataFrame
        The ranked probability score, on the last quarter of the series, of the best model of each
        family and of the semi-parametric INAR.
    model_name : str
        The best model, with its terms.
    fit : Results
        That model on all of the data.
    checks : list of Check
    pgf_test : TestResult or None
        The test that some INAR model, whatever its innovations, fits.
    forecast : Forecast or None
    level : float
        The coverage of the intervals in the report.
    threshold : int or None
    skipped : dict
        From each step that was left out to the reason.
    notes : list of str
        Cautions about the data and the chosen fit.
    """

    findings: dict[str, Finding]
    models: pd.DataFrame
    held_out: pd.DataFrame
    model_name: str
    fit: Results
    checks: list[Check]
    pgf_test: TestResult | None
    forecast: Forecast | None
    level: float
    threshold: int | None
    skipped: dict[str, str]
    notes: list[str]
    _terms: list[str]

    @property
    def adequate(self) -> bool:
        """Whether the best model converged and passes every check."""
        return self.fit.converged and all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The analysis in JSON's own types, as ``countinar analyze --json`` prints it."""
        pgf = self.pgf_test
        return plain(
            {
                "data": self._description(),
                "findings": self.findings,
                "models": self.models,
                "held_out": self.held_out,
                "best": {
                    "name": self.model_name,
                    "params": self.fit.params,
                    "converged": self.fit.converged,
                    "adequate": self.adequate,
                    "checks": [dataclasses.asdict(check) for check in self.checks],
                },
                "pgf_test": pgf
                and {"statistic": pgf.statistic, "pvalue": pgf.pvalue, **pgf.parameters},
                "forecast": self._forecast_fields(),
                "skipped": [{"step": step, "reason": why} for step, why in self.skipped.items()],
                "notes": self.notes,
            }
        )

    def to_html(self) -> str:
        """The report with pictures, as one self-contained page. It needs the ``plot`` extra."""
        from countinar.workflows.analysis._report import render

        return render(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write `to_html` to a file."""
        write_atomically(path, self.to_html())

    def __str__(self) -> str:
        from countinar.workflows.analysis._wording import as_text

        return as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from countinar.workflows.analysis._wording import sections

        return "".join(section._repr_html_() for section in sections(self))

    def _description(self) -> dict[str, Any]:
        data = self.fit.model.data
        ends = pd.Index([0, len(data) - 1]) if data.index is None else data.index[[0, -1]]
        start, end = time_labels(ends)
        return {
            "name": data.name,
            "length": len(data),
            "missing": data.n_missing,
            "start": start,
            "end": end,
            "mean": data.present.mean(),
            "variance": data.present.var(ddof=1),
            "minimum": data.minimum,
            "maximum": data.maximum,
            "zero_share": np.mean(data.present == 0),
        }

    def _forecast_fields(self) -> dict[str, Any] | None:
        if self.forecast is None:
            return None
        steps, total = self.forecast.to_frame(self.level), self.forecast.total()
        steps.insert(0, "time", time_labels(steps.index))
        if self.threshold is not None:
            steps["prob_above"] = np.asarray(self.forecast.prob_above(self.threshold))
        lower, upper = total.interval(self.level)
        return {
            "method": self.forecast.method,
            "level": self.level,
            "threshold": self.threshold,
            "steps": steps,
            "total": {"mean": total.mean, "median": total.median, "lower": lower, "upper": upper},
        }
