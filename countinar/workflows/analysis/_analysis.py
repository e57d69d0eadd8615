"""The outcome of `analyze`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._data import CountData
from countinar.core._errors import CountinarError, collect_warnings
from countinar.inference._forecast import Forecast
from countinar.io._atomic import write_atomically
from countinar.io._plain import plain, time_labels
from countinar.models import Results
from countinar.stats._result import TestResult
from countinar.workflows.analysis import _report, _wording
from countinar.workflows.analysis._parts import Check, Finding
from countinar.workflows.analysis._terms import Terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """What `analyze` found. Printing it gives the report.

    Attributes
    ----------
    title : str
        What the report calls the data.
    findings : dict of Finding
        Under "dependence", "overdispersion", "zeros", "trend", "season" and "break".
    models : pandas.DataFrame
        The models that were compared, best first by BIC on one common sample. Those within 2 of
        the best are ``tied``.
    held_out : pandas.DataFrame
        The ranked probability score, on the last quarter of the series, of the best model of each
        family and of the models that BIC cannot rank.
    model_name : str
        The best model, with its terms.
    fit : Results
        That model on all of the data.
    checks : list of Check
    pgf_test : TestResult or None
        The test that some INAR model, whatever its innovations, fits.
    forecast : Forecast or None
    uncertainty : {"normal", "bootstrap", None}
        How the forecast carries the uncertainty of the estimates, as in `Results.forecast`.
    pooled_with : str or None
        A model with a wandering level, if the forecast is an equal mixture of its and `fit`'s.
    level : float
        The coverage of the intervals in the report.
    threshold : int or None
    skipped : dict
        From each step that was left out to the reason.
    notes : list of str
        Cautions about the data and the chosen fit.
    options : dict
        The arguments of the call, for the record.
    seed : int or None
        None if `rng` was no whole number.

    Examples
    --------
    >>> import countinar as ci
    >>> analysis = ci.analyze(ci.datasets.load("earthquakes"), horizon=2)
    >>> analysis.adequate, analysis.findings["trend"].answer
    (True, 'No')
    >>> analysis.forecast.median.to_dict()
    {2007: 13, 2008: 14}
    """

    title: str
    findings: dict[str, Finding]
    models: pd.DataFrame
    held_out: pd.DataFrame
    model_name: str
    fit: Results
    checks: list[Check]
    pgf_test: TestResult | None
    forecast: Forecast | None
    uncertainty: str | None
    pooled_with: str | None
    level: float
    threshold: int | None
    skipped: dict[str, str]
    notes: list[str]
    options: dict[str, Any]
    seed: int | None
    _terms: Terms
    _searched: CountData

    @property
    def adequate(self) -> bool:
        """Whether the best model converged and passes every check."""
        return self.fit.converged and all(check.passed for check in self.checks)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The best model's parameters: ``estimate``, and ``lower`` and ``upper`` at `level`."""
        table = self.fit.params.to_frame("estimate")
        try:
            with collect_warnings():
                return table.join(self.fit.conf_int(1 - self.level))
        except CountinarError:
            return table.assign(lower=np.nan, upper=np.nan)

    @property
    def effects(self) -> pd.DataFrame:
        """The factor by which one unit more of each covariate multiplies the mean, with limits.

        Past counts are held fixed. Under ``trials`` it multiplies the odds.
        """
        names = [name for name in self._searched.exog_names if name in self.estimates.index]
        return np.exp(self.estimates.loc[names].clip(upper=700))

    def to_dict(self) -> dict[str, Any]:
        """The analysis in JSON's own types, as ``countinar analyze --json`` prints it."""
        pgf = self.pgf_test
        return plain(
            {
                "title": self.title,
                "options": self.options,
                "seed": self.seed,
                "data": self._description(),
                "findings": self.findings,
                "models": self.models,
                "held_out": self.held_out,
                "best": {
                    "name": self.model_name,
                    "params": self.fit.params,
                    "estimates": self.estimates.reset_index(names="name"),
                    "effects": self.effects.reset_index(names="name"),
                    "converged": self.fit.converged,
                    "adequate": self.adequate,
                    "checks": self.checks,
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
        return _report.render(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write `to_html` to a file.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced, whole or not at all.
        """
        write_atomically(path, self.to_html())

    def __str__(self) -> str:
        return _wording.as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return "".join(section._repr_html_() for section in _wording.sections(self))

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
            "uncertainty": self.uncertainty,
            "pooled_with": self.pooled_with,
            "level": self.level,
            "threshold": self.threshold,
            "steps": steps,
            "total": {"mean": total.mean, "median": total.median, "lower": lower, "upper": upper},
        }
